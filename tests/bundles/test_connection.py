import numpy as np
import pytest

from dlc import DomainError, SolveError, bundles
from dlc.bundles import Bundle, DiscreteConnection, HopfBundle, TrivialBundle, check_axioms
from dlc.bundles.bundle import chart_of
from dlc.lie import SE, SO, U1
from tests.bundles.systems import BUNDLE, arbitrary, gap, metric_on, potential_on
from tests.lie.groups import GROUPS

G, A = BUNDLE.group, arbitrary(BUNDLE)
X0, X1 = np.array([0.3, -0.2]), np.array([0.6, 0.1])
Q0, Q1 = (X0, G.exp([0.4, -1.0, 0.7])), (X1, G.exp([0.5, -0.8, 0.9]))
FORMS = {
    "from_one_form": "one_form",
    "from_local": "local",
    "from_lift": "lift",
    "from_form_splitting": "form_splitting",
    "from_lift_splitting": "lift_splitting",
}


@pytest.mark.parametrize("connection", [A, bundles.hopf_connection()], ids=["trivial", "hopf"])
def test_functions_of_single_points_serve_for_batches(connection):
    Q = connection.bundle
    x0, x1 = chart_of(Q).sample(3, np.random.default_rng(0))
    q0, q1 = Q.point(x0, Q.group.random(2, 1, seed=1)), Q.point(x1, Q.group.random(seed=2))
    parts = {"horizontal": connection.horizontal, "vertical": connection.vertical}
    others = [getattr(DiscreteConnection, a)(Q, getattr(connection, b)) for a, b in FORMS.items()]
    for other in [*others, DiscreteConnection.from_split(Q, **parts)]:
        assert other.one_form(q0, q1).shape == (2, 3, Q.group.size, Q.group.size)
        assert gap(other.one_form(q0, q1), connection.one_form(q0, q1)) < 1e-13
        assert check_axioms(other)


def test_the_hopf_connection_is_the_phase_of_the_inner_product_even_at_the_poles():
    z = np.random.default_rng(0).normal(size=(6, 2, 2)) @ [1, 1j]
    z[:4] = [[0, 1j], [1e-9j, -1], [1e-17, 1j], [1, 0.1]]
    z /= np.linalg.norm(z, axis=-1, keepdims=True)
    hopf, inner = bundles.hopf_connection(), z.conj() @ z.T
    assert gap(hopf.one_form(z[:, None], z)[..., 0, 0], inner / abs(inner)) < 1e-13
    assert gap(hopf.bundle.move(z[:, None], hopf.bundle.displacement(z[:, None], z)), z) < 1e-13
    assert gap(hopf.continuous(z, [0.3, -0.2, 0.5]), 0.5) < 1e-12


def test_a_bundle_of_ones_own_needs_only_points_and_coordinates():
    class PuncturedPlane(Bundle):
        def point(self, x, g):
            return np.exp(x[..., 0]) * g[..., 0, 0]

        def coordinates(self, q):
            return np.log(np.abs(q))[..., None], (np.asarray(q) / np.abs(q))[..., None, None]

    spiral = DiscreteConnection.from_lift(
        PuncturedPlane(U1(), 1), lambda z, x: z * np.exp((1 + 2j) * (x[0] - np.log(abs(z))))
    )
    assert check_axioms(spiral)
    assert gap(spiral.potential([0.3]), -2) < 1e-11


@pytest.mark.parametrize("group", GROUPS, ids=repr)
def test_the_continuous_limit(group):
    bundle, potential = TrivialBundle(group, 2), potential_on(group)
    g, v = group.random(seed=0), np.random.default_rng(0).normal(size=bundle.dimension)
    expected = group.adjoint(g) @ (v[2:] + potential(X0) @ v[:2])
    for connection in [
        arbitrary(bundle),
        bundles.transport_connection(bundle, potential, batched=True),
        bundles.exact_connection(bundle, potential),
    ]:
        assert gap(connection.continuous((X0, g), v), expected) < 1e-10
        assert gap(connection.potential([X0, X1]), potential(np.array([X0, X1]))) < 1e-10


def test_variations_are_the_derivatives_of_the_two_parts():
    v = np.array([0.3, -0.5, 0.2, 0.9, -0.4])
    for part, variation in (
        (A.horizontal, A.horizontal_variation),
        (A.vertical, A.vertical_variation),
    ):
        before, after = (part(Q0, BUNDLE.move(Q1, t * v))[1] for t in (-1e-5, 1e-5))
        assert gap(variation(Q0, Q1, v), BUNDLE.displacement(before, after) / 2e-5) < 1e-8
    assert gap(A.horizontal_variation(Q0, Q0, v) + A.vertical_variation(Q0, Q0, v), v) < 1e-10
    assert gap(A.horizontal_variation(Q0, Q1, [0, 0, 1, 2, 3]), 0) < 1e-10


def test_a_path_lifts_from_a_batch_of_starts():
    starts = G.random(3, seed=0)
    _, g = A.lift_path([X0, X1, X0], start=(X0, starts))
    assert gap(g, starts @ A.lift_path([X0, X1, X0])[1][:, None]) < 1e-14
    assert gap(A.holonomy([X0]), G.identity) == 0


def wrong_side(q0, q1):
    return q0[1].T @ q1[1]


def skewed(q0, q1):
    return q1[1] @ q0[1].T @ G.exp([*(q1[0] - q0[0]), 0])


def offset(x0, x1):
    return G.exp([0.1, 0, 0])


@pytest.mark.parametrize(
    ("maker", "function", "broken"),
    [
        ("from_one_form", wrong_side, {"splitting", "equivariance", "two-sided", "horizontality"}),
        ("from_one_form", skewed, {"equivariance", "two-sided"}),
        ("from_local", offset, {"identity", "splitting"}),
        ("from_local", lambda x0, x1: np.eye(3) + G.hat([*(x1 - x0), 0]), {"group-valued"}),
        ("from_lift", lambda q0, x1: q0, {"projection"}),
        ("from_lift", lambda q0, x1: (x1, 2 * q0[1]), {"group-valued"}),
        ("from_lift", lambda q, x: (x, A.local(q[0], x).T @ q[1]), {"equivariance", "two-sided"}),
    ],
)
def test_the_checker_names_the_broken_axioms(maker, function, broken):
    report = check_axioms(getattr(DiscreteConnection, maker)(BUNDLE, function))
    assert not report and set(report.broken) == broken
    assert str(report).count("BROKEN") == len(broken)


def test_the_checker_sees_parts_that_make_no_split():
    other = bundles.trivial_connection(BUNDLE)
    mixed = DiscreteConnection.from_split(BUNDLE, horizontal=A.horizontal, vertical=other.vertical)
    assert check_axioms(mixed).broken == ("decomposition",)
    backward = DiscreteConnection.from_split(BUNDLE, horizontal=lambda q0, q1: (q1, q1))
    assert check_axioms(backward).broken == ("projection",)


def test_the_exact_connection_is_two_sided_only_on_an_abelian_group():
    exact = bundles.exact_connection(BUNDLE, potential_on(G))
    assert check_axioms(exact, tolerance=1e-10).broken == ("two-sided", "horizontality")
    assert gap(exact.alpha_inverse(*exact.alpha(Q0, Q1), start=Q0), (Q0, Q1)) < 1e-13
    assert check_axioms(bundles.exact_connection(TrivialBundle(U1(), 2), potential_on(U1())))


def test_the_geodesic_connection_is_equivariant_with_the_mechanical_limit_but_not_two_sided():
    geodesic = bundles.geodesic_connection(BUNDLE, metric_on(G), batched=True)
    report = check_axioms(geodesic, shapes=([X0], [X1]), tolerance=1e-10)
    assert report.broken == ("splitting", "two-sided", "horizontality")
    assert gap(geodesic.potential(X0), potential_on(G)(X0)) < 1e-10


@pytest.mark.parametrize("group", [SO(3), SE(2), U1()], ids=repr)
def test_a_geodesic_that_starts_without_momentum_is_horizontal(group):
    # The shapes' own metric is Euclidean, so such geodesics are the lifts of straight lines.
    bundle, potential = TrivialBundle(group, 2), potential_on(group)

    def metric(x):
        a, inertia = potential(x), np.diag(np.arange(1.0, group.dimension + 1))
        locked = np.broadcast_to(inertia, (len(x), *inertia.shape))
        return np.block([[np.eye(2) + a.mT @ inertia @ a, a.mT @ inertia], [inertia @ a, locked]])

    q0 = X0, group.random(seed=0)
    q1 = bundles.transport_connection(bundle, potential).lift(q0, X1)
    geodesic = bundles.geodesic_connection(bundle, metric, batched=True)
    assert gap(geodesic.one_form(q0, q1), group.identity) < 1e-10


def test_a_domain_is_kept_by_every_form():
    near = A.restrict(lambda x0, x1: np.linalg.norm(x1 - x0) < 0.01)
    assert gap(near.potential(X0), A.potential(X0)) < 1e-10
    for call in (lambda: near.lift(Q0, X1), lambda: near.alpha(Q0, Q1), lambda: check_axioms(near)):
        with pytest.raises(DomainError, match="outside the connection's domain"):
            call()
    with pytest.raises(DomainError, match="pair at index 1 is outside"):
        near.lift_path([X0, X0, X1])


def local(function, **options):
    return DiscreteConnection.from_local(BUNDLE, function, **options).local([X0, X0], X1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bundles.hopf_connection().one_form([1, 0], [0, 1j]), "antipodal"),
        (lambda: bundles.hopf_connection().one_form([1, 1], [0, 1]), "not a unit vector"),
        (lambda: bundles.tidal_connection().local([1, 2, 3], [-2, -4, -6]), "opposite or zero"),
        (lambda: bundles.tidal_connection().local([0, 0, 0], [1, 0, 0]), "opposite or zero"),
        (lambda: bundles.trivial_connection(HopfBundle()), "no trivial connection"),
        (lambda: bundles.transport_connection(HopfBundle(), np.sin), "vector space"),
        (lambda: bundles.approximate_connection(BUNDLE, np.sin, order=3), "1, 2 or 4"),
        (lambda: bundles.exact_connection(BUNDLE, np.sin, method="taylor"), "exp, cayley, pade"),
        (lambda: bundles.mechanical_potential(BUNDLE, lambda x: -np.eye(5))(X0), "definite"),
        (lambda: bundles.mechanical_potential(BUNDLE, lambda x: np.tri(5))(X0), "symmetric"),
        (lambda: local(lambda x0, x1: np.full((3, 3), np.nan)), "not finite at index 0"),
        (lambda: local(lambda x0, x1: np.eye(2)), r"shape \(3, 3\), not \(2, 2\)"),
        (lambda: local(lambda x0, x1: x0, batched=True), r"shape \(2, 3, 3\), not \(2, 2\)"),
        (lambda: local(lambda x0, x1: None), "must give float64"),
        (lambda: local(np.eye(3)), "must be a function"),
        (lambda: A.holonomy([X0, X1]), "must end at its first shape"),
        (lambda: A.lift_path(X0), "a path lists"),
        (lambda: A.lift_path([X0, X1], start=Q1), "must have the first shape"),
        (lambda: A.alpha_path_inverse([X0, X1], G.random(2, seed=0)), "a w for each step"),
        (lambda: A.one_form(Q0, G.identity), "is a tuple"),
        (lambda: A.one_form(Q0, (X1, 2 * G.identity)), "not an element"),
        (lambda: A.local(X0, [0, np.inf]), "not finite"),
        (lambda: A.local([X0] * 2, [X1] * 3), "do not broadcast"),
        (lambda: BUNDLE.compose((Q0, Q1), (Q0, Q1)), "different shapes"),
        (lambda: TrivialBundle(SO, 2), "expected a group"),
        (lambda: DiscreteConnection.from_split(BUNDLE), "a split needs"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DomainError, match=message):
        call()


def test_transport_through_a_pole_fails_aloud():
    pole = bundles.transport_connection(TrivialBundle(SO(2), 1), lambda x: [1 / (x - 0.3)])
    with pytest.raises(SolveError, match="stalled 30% of the way"):
        pole.local([0], [1])
