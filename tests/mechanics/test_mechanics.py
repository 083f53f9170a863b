import numpy as np
import pytest

from dlc import DomainError, SolveError, bundles
from dlc.bundles import GroupBundle, HopfBundle, TrivialBundle
from dlc.lie import SE, SO, Rn
from dlc.mechanics import DiscreteLagrangian, QuadratureLagrangian, Reduction, rigid_body_phase
from tests.bundles.systems import BUNDLE, arbitrary, gap, lagrangian_of, metric_on, potential_on

G = SO(3)
SYSTEM = lagrangian_of(BUNDLE, metric_on(G), stiffness=1)
Q0 = np.array([0.3, -0.2]), G.exp([0.4, -1.0, 0.7])
Q1 = BUNDLE.move(Q0, [0.03, 0.05, 0.06, -0.04, 0.08])
CONNECTIONS = {
    "mechanical": SYSTEM.connection(),
    "trivial": bundles.trivial_connection(BUNDLE),
    "arbitrary": arbitrary(BUNDLE),
}
LINE = TrivialBundle(Rn(1), 1)


def rigid_body(step):
    """Moser and Veselov's, with inertia (1, 2, 3)."""
    masses = np.array([2.0, 1.0, 0.0])
    return DiscreteLagrangian(
        GroupBundle(G),
        lambda g0, g1: ((g1 - g0) ** 2).sum(axis=1) @ masses / (2 * step),
        batched=True,
    )


def smooth_body(step, order):
    return QuadratureLagrangian(
        GroupBundle(G), lambda g, v: v**2 @ [1, 2, 3] / 2, step, order=order, batched=True
    )


def on_line(potential, step=0.1):
    def function(q0, q1):
        kinetic = (q1[0][0] - q0[0][0]) ** 2 + (q1[1][0, 1] - q0[1][0, 1]) ** 2
        return kinetic / (2 * step) - step * potential(q0[0][0])

    return DiscreteLagrangian(LINE, function)


@pytest.fixture(scope="module")
def path():
    return SYSTEM.flow(Q0, Q1, 100)


@pytest.mark.parametrize("name", CONNECTIONS)
def test_the_reduced_flow_reconstructs_the_unreduced_one(path, name):
    connection = CONNECTIONS[name]
    reduced, momentum = Reduction(SYSTEM, connection=connection), SYSTEM.momentum(Q0, Q1)
    assert np.linalg.norm(momentum) > 1
    x, w = reduced.flow(*connection.alpha(Q0, Q1), 100)
    assert gap(reduced.reconstruct(x, w, start=Q0), path) < 1e-8
    assert gap(reduced.lagrange_poincare(x[:9], x[1:10], x[2:11], w[:9], w[1:10]), (0, 0)) < 1e-9
    body = reduced.momentum(x[:-1], x[1:], w)
    assert gap(np.einsum("kij,kj->ki", path[1][:-1], body), momentum) < 1e-9


@pytest.mark.parametrize("name", CONNECTIONS)
def test_the_operator_has_its_explicit_form_off_solutions(name):
    connection, rng = CONNECTIONS[name], np.random.default_rng(0)
    reduced, A = Reduction(SYSTEM, connection=connection), connection.local
    ell, (x0, x1, x2) = reduced.lagrangian, rng.normal(0, 0.1, (3, 2))
    w0, w1 = G.random(2, seed=1, scale=0.1)

    def rate(function, count):
        near, far = (
            function(t * np.eye(count)) - function(-t * np.eye(count)) for t in (1e-3, 2e-3)
        )
        return (8 * near - far) / 12e-3

    mu0 = rate(lambda d: ell(x0, x1, G.exp(d) @ w0), 3)
    mu1 = rate(lambda d: ell(x1, x2, G.exp(d) @ w1), 3)
    nu0, nu1 = (w0 @ A(x0, x1).T).T @ mu0, (w1 @ A(x1, x2).T).T @ mu1
    b2 = G.vee(rate(lambda d: A(x0, x1 + d), 2) @ A(x0, x1).T)
    b1 = G.vee(rate(lambda d: A(x1 + d, x2), 2) @ A(x1, x2).T)
    shape = rate(lambda d: ell(x0, x1 + d, w0) + ell(x1 + d, x2, w1), 2) + b2 @ nu0 + b1 @ nu1
    a = np.zeros((3, 2)) if name == "trivial" else potential_on(G)(x1)
    expected = shape - a.T @ (nu0 - mu1), nu0 - mu1
    assert gap(expected[1], 0) > 0.1
    assert gap(reduced.lagrange_poincare(x0, x1, x2, w0, w1), expected) < 1e-8


def test_momentum_is_kept_for_ten_thousand_steps():
    def function(q0, q1):  # a body with two sliding masses on springs
        (x0, g0), (x1, g1) = q0, q1
        change = g1 * (arms + x1 @ slides)[:, None] - g0 * (arms + x0 @ slides)[:, None]
        return 5 * np.einsum("nij,nij->n", change, change) - 0.2 * np.vecdot(x0, x0)

    arms, slides = np.array([1.0, 1.4, 0.7]), np.array([[1, 0.3, 0], [0, 0.2, 1]])
    body = DiscreteLagrangian(BUNDLE, function, batched=True)
    x, g = body.flow(Q0, Q1, 10_000)
    momenta = body.momentum((x[:-1:50], g[:-1:50]), (x[1::50], g[1::50]))
    assert np.linalg.norm(momenta[0]) > 1 and len(x) == 10_002
    assert gap(momenta, momenta[0]) < 1e-8
    assert gap(g @ g.mT, G.identity) < 1e-10


def test_the_flow_solves_the_equations_and_the_legendre_transform_inverts(path):
    x, g = path
    triple = [(x[i : i + 100], g[i : i + 100]) for i in range(3)]
    assert gap(SYSTEM.euler_lagrange(*triple), 0) < 1e-10
    assert gap(SYSTEM.legendre_inverse(Q0, SYSTEM.legendre(Q0, Q1)), Q1) < 1e-11


def test_momentum_and_flow_match_their_closed_forms():
    g0, g1 = Q0[1], Q1[1]
    skew = g1 @ np.diag([2.0, 1, 0]) @ g0.T
    assert gap(rigid_body(0.1).momentum(g0, g1), G.vee(skew - skew.T) / 0.1) < 1e-12
    x, _ = on_line(lambda x: x**2 / 2).flow(LINE.section([1]), LINE.section([0.995]), 50)
    assert gap(x[:, 0], np.cos(np.arccos(0.995) * np.arange(52))) < 1e-11


@pytest.mark.parametrize(
    ("potential", "force", "start"),
    [
        (abs, lambda x: -np.sign(x), (0.1003, 0.0901)),
        (lambda x: -1e-3 * np.sqrt(x), lambda x: 5e-4 / np.sqrt(x), (1e-3, 1.1e-3)),
        (lambda x: 1e-10 * np.cos(1e5 * x), lambda x: 1e-5 * np.sin(1e5 * x), (1e-5, 1.1e-5)),
        (lambda x: -4e14 / x, lambda x: -4e14 / x**2, (7e6, 7.0007e6)),
        (lambda x: x**2, lambda x: -2 * x, (0, 0)),
    ],
    ids=["kink", "edge of a domain", "small", "large", "rest"],
)
def test_plain_numpy_lagrangians_at_any_scale(potential, force, start):
    expected = list(start)
    for _ in range(20):
        expected.append(2 * expected[-1] - expected[-2] + 0.01 * force(expected[-1]))
    x, _ = on_line(potential).flow(*(LINE.section([value]) for value in start), 20)
    assert gap(x[:, 0], expected) <= 1e-8 * max(expected) + 1e-15


def test_a_batch_of_flows_is_each_of_them():
    starts = BUNDLE.move(Q0, np.random.default_rng(0).normal(0, 0.05, (2, 5)))
    x, g = SYSTEM.flow(Q0, starts, 3)
    assert gap((x[:, 1], g[:, 1]), SYSTEM.flow(Q0, (starts[0][1], starts[1][1]), 3)) < 1e-11
    reduced = Reduction(SYSTEM)
    shapes, w = reduced.flow(*reduced.connection.alpha(Q0, starts), 3)
    assert gap(reduced.reconstruct(shapes, w, start=Q0), (x, g)) < 1e-10


def test_reduction_on_rigid_motions():
    bundle = TrivialBundle(SE(2), 2)
    system = lagrangian_of(bundle, metric_on(SE(2)), stiffness=1)
    q0 = Q0[0], SE(2).exp([1, 20, -30])
    q1 = bundle.move(q0, [0.03, 0.05, 0.06, -0.04, 0.08])
    path, reduced = system.flow(q0, q1, 15), Reduction(system)
    assert gap(system.momentum(*bundle.pairs(path)), system.momentum(q0, q1)) < 1e-8
    x, w = reduced.flow(*reduced.connection.alpha(q0, q1), 15)
    assert gap(reduced.reconstruct(x, w, start=q0), path) < 1e-9


def test_a_free_particle_on_the_hopf_bundle_crosses_the_seam():
    free = DiscreteLagrangian(
        HopfBundle(), lambda a, b: np.linalg.norm(b - a, axis=-1) ** 2, batched=True
    )
    times = np.linspace(0, np.pi, 21)[:, None]
    through = np.cos(times) * [1, 0] + np.sin(times) * [0.6j, 0.8]
    meridian = np.cos(times) * [1, 0] + np.sin(times) * [0, 1j]
    reduced = Reduction(free)
    for z in through, meridian:
        assert gap(free.flow(z[0], z[1], 19), z) < 1e-10
        x, w = reduced.flow(*reduced.connection.alpha(z[0], z[1]), 19)
        assert gap(reduced.reconstruct(x, w, start=z[0]), z) < 1e-10
    pair = through[2], meridian[3]
    assert (
        gap(reduced.connection.one_form(*pair), bundles.hopf_connection().one_form(*pair)) < 1e-11
    )


def test_the_mechanical_connections_horizontal_pairs_have_no_momentum():
    assert gap(SYSTEM.momentum(*SYSTEM.connection().horizontal(Q0, Q1)), 0) < 1e-11


@pytest.mark.parametrize(
    ("momentum", "expected"),
    [
        ((1, 0, 2), (12.939093884998, 1.500645313808, 5.718093009595)),
        ((2, 0, 1), (5.560402978051, -0.773724772014, 5.266186633887)),
    ],
)
def test_the_rigid_body_phase_converges_at_order_two(momentum, expected):
    steps = np.array([0.08, 0.04, 0.02])
    phases = [rigid_body_phase(rigid_body(h), momentum) for h in steps]
    found = np.array(
        [(p.period * h, p.solid_angle, p.angle) for p, h in zip(phases, steps, strict=True)]
    )
    slopes = np.polyfit(np.log(steps), np.log(abs(found - expected)), 1)[0]
    assert gap(slopes, 2) < 0.2
    assert gap((4 * found[2] - found[1]) / 3, expected) < 1e-4


def wrapped(angle):
    return np.angle(np.exp(1j * angle))


@pytest.mark.parametrize("momentum", [(1, 0, 2), (2, 0, 1), (-0.4, 1, -0.9)])
@pytest.mark.parametrize("order", ["Moser-Veselov", 2, 4])
def test_the_discrete_phase_is_exact_at_a_long_step(order, momentum):
    momentum, step = np.array(momentum) * (0.6 if order == "Moser-Veselov" else 1), 0.5
    body = rigid_body(step) if order == "Moser-Veselov" else smooth_body(step, order)
    phase, size = rigid_body_phase(body, momentum), np.linalg.norm(momentum)
    assert abs(wrapped(phase.geometric + phase.dynamic + phase.drift - phase.angle)) < 1e-12
    assert (
        gap(phase.dynamic / (phase.period * step), momentum**2 @ [1, 1 / 2, 1 / 3] / size) < 1e-10
    )
    assert phase.geometric == -phase.solid_angle and abs(phase.drift) > 1e-6
    # The angle is the simulation's own: the attitude passes through it within the last step.
    path = body.flow(G.identity, body.legendre_inverse(G.identity, momentum), int(phase.period))
    before, after = G.log(G.exp(phase.angle * momentum / size).T @ path[-2:])
    part = phase.period % 1
    assert gap((1 - part) * before + part * after, 0) < 0.05 * gap(before, after)


@pytest.mark.parametrize("order", [2, 4])
def test_the_drift_falls_as_the_square_of_the_step(order):
    coarse, fine = (rigid_body_phase(smooth_body(h, order), [2, 0, 1]) for h in (0.2, 0.1))
    assert abs(np.log2(coarse.drift / fine.drift) - 2) < 0.1


def test_a_root_of_the_wrong_branch_is_outside_the_mechanical_connections_domain():
    def function(q0, q1):  # a unit mass at the angle x + θ, so A turns by Δx
        (x0, g0), (x1, g1) = q0, q1
        return ((g1 @ SO(2).exp(x1) - g0 @ SO(2).exp(x0)) ** 2).sum()

    connection = DiscreteLagrangian(TrivialBundle(SO(2), 1), function).connection()
    assert gap(SO(2).log(connection.local([0], [1])), 1) < 1e-12
    with pytest.raises(DomainError, match="at index 1 are too far apart"):
        connection.local([0], [[0.5], [3]])


def test_a_heavy_top_flows_but_does_not_reduce():
    free = rigid_body(0.1)
    top = DiscreteLagrangian(free.bundle, lambda a, b: free(a, b) - 0.1 * a[:, 2, 2], batched=True)
    momenta = top.momentum(*top.bundle.pairs(top.flow(Q0[1], Q1[1], 20)))
    assert np.ptp(momenta[:, 2]) < 1e-10 and np.ptp(momenta[:, 0]) > 0.1
    with pytest.raises(DomainError, match="not invariant"):
        top.connection().one_form(Q0[1], Q1[1])
    with pytest.raises(DomainError, match="not invariant"):
        Reduction(top, connection=bundles.euler_poincare_connection(G)).flow([], [], G.identity, 1)


def test_a_solve_that_fails_gives_step_and_residual():
    def function(q0, q1):  # no velocity has a momentum above 1, and the force adds 0.3 a step
        return np.hypot(1, q1[0][0] - q0[0][0]) + 0.3 * q0[0][0] + (q1[1] - q0[1])[0, 1] ** 2

    rest = LINE.section([0])
    with pytest.raises(SolveError, match=r"step 4 of the flow.* residual 0\.2"):
        DiscreteLagrangian(LINE, function).flow(rest, rest, 10)
    with pytest.raises(SolveError, match=r"step 1 of the flow.*degenerate, at residual 1"):
        DiscreteLagrangian(LINE, lambda q0, q1: q0[0][0]).flow(rest, rest, 10)
    with pytest.raises(SolveError, match=r"inverse Legendre.*residual"):
        rigid_body(1).legendre_inverse(G.identity, [0, 0, 10])
    with pytest.raises(SolveError, match="not returned by step 5"):
        rigid_body_phase(rigid_body(0.1), [1, 0, 2], max_steps=5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DiscreteLagrangian(BUNDLE, lambda a, b: a[0])(Q0, Q1), r"shape \(\), not \(2,\)"),
        (lambda: DiscreteLagrangian(BUNDLE, lambda a, b: 1j)(Q0, Q1), "must give float64"),
        (lambda: DiscreteLagrangian(BUNDLE, lambda a, b: 1.0, batched=True)(Q0, Q1), "shape"),
        (lambda: DiscreteLagrangian(BUNDLE, lambda a, b: np.nan).flow(Q0, Q1, 1), "step 1.*finite"),
        (lambda: DiscreteLagrangian(G, np.dot), "expected a bundle"),
        (lambda: SYSTEM.flow(Q0, Q1, -1), "steps must be"),
        (lambda: Reduction(SYSTEM, connection=bundles.hopf_connection()), "not on TrivialBundle"),
        (lambda: rigid_body_phase(SYSTEM, [1, 0, 2]), "GroupBundle"),
        (lambda: rigid_body_phase(rigid_body(0.1), [0, 0, 2]), "steady rotation"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DomainError, match=message):
        call()
