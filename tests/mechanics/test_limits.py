"""Derivatives of connections that are solved for: right, and found with bounded work."""

import numpy as np
import pytest

from dlc import SolveError, bundles
from dlc.bundles import DiscreteConnection, HopfBundle, PoseBundle, TrivialBundle
from dlc.lie import SE, SO, Rn
from dlc.mechanics import DiscreteLagrangian, NonholonomicSystem, QuadratureLagrangian, Reduction
from tests.bundles.systems import (
    BUNDLE,
    field_of,
    gap,
    jittered,
    lagrangian_of,
    metric_on,
    potential_on,
)

G, X = SO(3), np.array([0.3, -0.2])


def counted(function, calls):
    def counting(q, v):
        calls.append(len(v))
        return function(q, v)

    return counting


@pytest.mark.parametrize("seed", range(8))
def test_a_satellites_curvature_at_and_near_zero_rotor_angles(seed):
    rng, calls = np.random.default_rng(seed), []
    inertia, rotor = rng.uniform(900, 1500, 3) * 10.0 ** rng.integers(-9, 9), rng.uniform(1e-5, 0.1)
    rotor *= inertia[0]
    M = np.block([[rotor * np.eye(3), rotor * np.eye(3)], [rotor * np.eye(3), np.diag(inertia)]])
    energy = counted(lambda q, v: np.vecdot(v @ M, v) / 2, calls)
    options = {"order": 2 + 2 * (seed // 4), "batched": True}
    A = QuadratureLagrangian(TrivialBundle(G, 3), energy, 1.0, **options).connection()
    x, a = rng.normal(size=3) * [0, 1e-17, 1, 1e3][seed % 4], np.diag(rotor / inertia)
    expected = -np.cross(a[:, None], a).T.mT
    assert gap(A.continuous_curvature(x), expected) < 1e-7 * abs(expected).max()
    assert len(calls) < 100 and sum(calls) < 200_000


@pytest.mark.parametrize("seed", range(8))
def test_the_lagrange_poincare_operator_of_a_free_particle(seed):
    rng, Q = np.random.default_rng(seed), TrivialBundle(Rn(1), 1)
    mass, x, w = jittered(1, rng), jittered([[0], [1], [4]], rng), jittered([[1], [6]], rng)
    free = QuadratureLagrangian(Q, lambda q, v: mass * v @ v / 2, 1.0)
    assert gap(Reduction(free).lagrange_poincare(*x, *Q.group.exp(w)), ([-2], [-5])) < 1e-10


@pytest.mark.parametrize("group", [SO(3), SE(2), Rn(2)], ids=repr)
@pytest.mark.parametrize("explicit", [False, True])
def test_the_curvature_of_a_curved_kinetic_energy(group, explicit):
    system = lagrangian_of(TrivialBundle(group, 2), metric_on(group), stiffness=1)
    x = np.r_[[0 * X], np.random.default_rng(0).normal(size=(3, 2))]
    found = system.connection(explicit=explicit).continuous_curvature(x)[..., 0, 1]
    assert gap(found, [field_of(group, row) for row in x]) < 1e-9


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "mass", [0, 1, None], ids=["massless shapes", "heavy shapes", "no shape term"]
)
@pytest.mark.parametrize("group", [Rn(1), SO(2)], ids=repr)
def test_the_area_form_at_the_origin_in_any_unit(group, unit, mass):
    def energy(q, v):
        x, u = q[0] / unit, v[:, :2] / unit
        spin = v[:, 2] * turn
        drag = np.sin(x[:, 0]) * u[:, 1] + x[:, 1] ** 2 / (1 + x[:, 1] ** 2) * u[:, 0]
        return spin**2 + 2 * spin * drag + (0 if mass is None else drag**2 + mass * np.vecdot(u, u))

    turn = unit if group == Rn(1) else 1
    A = QuadratureLagrangian(TrivialBundle(group, 2), energy, 0.1, batched=True).connection()
    for x in np.array([[0, 0], [1e-17, -1e-17], [0.5, 0]]):
        assert gap(A.potential(x * unit) * unit * turn, [0, np.sin(x[0])]) < 1e-10
        assert gap(A.continuous_curvature(x * unit)[0, 0, 1] * unit**2 * turn, np.cos(x[0])) < 1e-9


@pytest.mark.parametrize(
    ("solved", "large"), [(False, 30), (False, 1e4), (False, 1e9), (True, 1e3), (True, 1e9)]
)
def test_round_off_that_is_hidden_in_every_output_costs_digits_or_is_refused(solved, large):
    def energy(q, v):
        return (np.einsum("ni,nij,nj->n", v, metric_on(G)(q[0]), v) / 2 + large) - large

    def local(x0, x1):
        return G.exp((np.vecdot(potential_on(G)(x0), (x1 - x0)[:, None]) + large) - large)

    A = DiscreteConnection.from_local(BUNDLE, local, batched=True)
    if solved:
        A = QuadratureLagrangian(BUNDLE, energy, 0.5, batched=True).connection()
    try:
        assert gap(A.potential(X), potential_on(G)(X)) < 1e-6
        assert gap(A.continuous_curvature(X)[:, 0, 1], field_of(G, X)) < 1e-5
    except SolveError:
        assert large == 1e9


def by_differences(connection):
    """The same connection, with nothing known of it but its values."""
    return DiscreteConnection.from_one_form(connection.bundle, connection.one_form, batched=True)


def curved(order, **options):
    def energy(q, v):
        return np.einsum("ni,nij,nj->n", v, metric_on(G)(q[0]), v) / 2 - np.sin(q[0]).sum(axis=1)

    return QuadratureLagrangian(BUNDLE, energy, 0.5, order=order, batched=True, **options)


def rolling():
    def forms(q):
        s, c = np.sin(q[0].T)
        return np.stack([s * c, 1 + 0 * s, 2 + c, s, 0.5 + 0 * s], axis=-1)[:, None]

    return NonholonomicSystem(curved(2), forms, batched=True)


SOLVED = {
    "order 4": lambda: curved(4).connection(),
    "constrained": lambda: rolling().connection(),
    "at a momentum": lambda: curved(2).connection(momentum=[0.3, -0.1, 0.2]),
}


@pytest.mark.parametrize("name", SOLVED)
def test_the_theorem_agrees_with_differences_of_the_solve(name):
    A, rng = SOLVED[name](), np.random.default_rng(1)
    q0, v = (X, G.random(seed=rng)), rng.normal(size=5)
    q1, plain = BUNDLE.move(q0, rng.normal(0, 0.2, 5)), by_differences(A)
    for method in "horizontal_variation", "vertical_variation":
        assert gap(getattr(A, method)(q0, q1, v), getattr(plain, method)(q0, q1, v)) < 1e-9
    if name != "at a momentum":
        assert gap(A.continuous(q0, v), plain.continuous(q0, v)) < 1e-9
        a = A.potential(X + np.multiply.outer([0, 1e-2, -1e-2, 2e-2, -2e-2], np.eye(2)))
        slopes = (8 * (a[1] - a[2]) - (a[3] - a[4])) / 12e-2
        field = slopes[0, :, 1] - slopes[1, :, 0] - G.bracket(*a[0, 0].T)
        assert gap(A.continuous_curvature(X)[:, 0, 1], field) < 1e-8


def test_a_solve_that_a_user_has_wrapped_is_called_few_times():
    solved, calls = lagrangian_of(BUNDLE, metric_on(G)).connection(), []
    wrapped = DiscreteConnection.from_local(BUNDLE, counted(solved.local, calls), batched=True)
    assert gap(wrapped.continuous_curvature(X)[:, 0, 1], field_of(G, X)) < 1e-8 and len(calls) < 60


@pytest.mark.parametrize("constrained", [False, True])
def test_a_free_particle_on_the_hopf_bundle_has_hopfs_curvature(constrained):
    system = DiscreteLagrangian(
        HopfBundle(), lambda a, b: np.linalg.norm(b - a, axis=-1) ** 2, batched=True
    )
    if constrained:
        system = NonholonomicSystem(system, lambda z: [[0, 0, 1]], batched=True)
    x = np.array([[0, 0, 1], [0, 0.6, 0.8], [1e-9, 0, -1], [0, 0, -1]])
    assert gap(system.connection().continuous_curvature(x), [[0, 0.5], [-0.5, 0]]) < 1e-9


@pytest.mark.parametrize("given", [False, True], ids=["terms", "own derivatives"])
def test_a_spin_that_is_coupled_to_a_far_heavier_orbit(given):
    radius, mass, inertia = 7e6, 1200, np.array([900, 1100, 1500])

    def slip(pose, v):
        return v[:, 3:] + np.cross(pose[:, :3, 3], v[:, :3]) / radius**2

    def terms(pose, v):
        orbit = np.vecdot(v[:, :3], v[:, :3]) / 2 + 4e14 / np.linalg.norm(pose[:, :3, 3], axis=1)
        return mass * orbit, slip(pose, v) ** 2 @ inertia / 2

    def derivatives(pose, v):
        x, spin = pose[:, :3, 3], slip(pose, v) * inertia
        pull = (
            np.cross(v[:, :3], spin) / radius**2 - mass * 4e14 * x / np.vecdot(x, x)[:, None] ** 1.5
        )
        return np.hstack([pull, 0 * x]), np.hstack(
            [mass * v[:, :3] + np.cross(spin, x) / radius**2, spin]
        )

    function = (lambda pose, v: sum(terms(pose, v))) if given else terms
    own = derivatives if given else None
    A = QuadratureLagrangian(PoseBundle(), function, 20, derivatives=own, batched=True).connection()
    x = radius * np.array([0.6, 0, 0.8])
    exact = bundles.approximate_connection(PoseBundle(), lambda x: G.hat(x) / radius**2)
    assert gap(A.potential(x) * radius, exact.potential(x) * radius) < 1e-8
    assert (
        gap(A.continuous_curvature(x) * radius**2, exact.continuous_curvature(x) * radius**2) < 1e-7
    )


@pytest.mark.parametrize(
    "coupling",
    [lambda x: np.sin(x).round(4), lambda x: np.cbrt(x - 0.3), lambda x: 1.0 * (x > 0.3)],
    ids=["four digits", "cusp", "jump"],
)
def test_a_curvature_that_does_not_exist_is_refused_after_bounded_work(coupling):
    calls = []

    def energy(q, v):
        return np.vecdot(v, v) + (v[:, 2] + coupling(q[0][:, 0]) * v[:, 1]) ** 2

    Q = TrivialBundle(SO(2), 2)
    A = QuadratureLagrangian(Q, counted(energy, calls), 1.0, batched=True).connection()
    with pytest.raises(SolveError, match="cannot be trusted"):
        A.continuous_curvature(X)
    assert len(calls) < 300
