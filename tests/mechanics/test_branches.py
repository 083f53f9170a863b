"""Implicit solves give the root that continues the motion, or raise, over families of inputs."""

import numpy as np
import pytest
from numpy import pi

from dlc import DlcError, DomainError, SolveError
from dlc.bundles import GroupBundle, HopfBundle, TrivialBundle
from dlc.lie import SO, Rn
from dlc.mechanics import DiscreteLagrangian, NonholonomicSystem, QuadratureLagrangian, Reduction
from tests.bundles.systems import gap, jittered

G, HINGE = SO(3), TrivialBundle(SO(2), 1)
FREE = DiscreteLagrangian(
    HopfBundle(), lambda a, b: np.linalg.norm(b - a, axis=-1) ** 2, batched=True
)


def angle(g):
    return np.arctan2(g[..., 1, 0], g[..., 0, 0])


def or_none(call, *arguments):
    try:
        return call(*arguments)
    except DlcError:
        return None


@pytest.mark.parametrize("seed", range(12))
def test_great_circles_through_and_beside_the_hopf_seam(seed):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, pi, rng.integers(5, 24))[:, None]
    lean = [0, 1e-9, 1e-3, 0.1][seed % 4]
    heading = np.array([1j * np.sin(lean), np.cos(lean) * np.exp(1j * rng.uniform(0, 6))])
    z = np.cos(t) * [1, 0] + np.sin(t) * heading
    z0, z1 = jittered(z[:2], rng)
    assert gap(FREE.flow(z0, z1, len(z) - 2), z) < 1e-10
    if seed < 4:
        reduced = Reduction(FREE)
        x, w = reduced.flow(*reduced.connection.alpha(z0, z1), len(z) - 2)
        assert gap(reduced.reconstruct(x, w, start=z0), z) < 1e-10


def chord(q0, q1):
    """Its momenta are sines of the two moves, so of many roots the right one is the arcsine."""
    return -np.cos(q1[0][:, 0] - q0[0][:, 0]) - np.cos(angle(q0[1].mT @ q1[1]))


def test_the_inverse_legendre_transform_is_the_principal_arcsine():
    system, rng = DiscreteLagrangian(HINGE, chord, batched=True), np.random.default_rng(0)
    momenta = np.sin(rng.uniform(-1.5, 1.5, (200, 2)))
    x, g = system.legendre_inverse(HINGE.section([0.3]), momenta)
    assert gap(np.c_[x - 0.3, angle(g)], np.arcsin(momenta)) < 1e-10


@pytest.mark.parametrize("seed", range(10))
def test_kicked_flows_keep_to_the_arcsine_until_it_ends(seed):
    rng = np.random.default_rng(seed)
    kick, rate, move = rng.uniform([0.1, 0.5, -1.5], [0.9, 3, 1.5])

    def function(q0, q1):
        return chord(q0, q1) + kick / rate * np.cos(rate * q0[0][:, 0])

    x, momentum = [0, move], np.sin(move)
    while len(x) < 12 and abs(momentum := momentum - kick * np.sin(rate * x[-1])) < 1:
        x.append(x[-1] + np.arcsin(momentum))
    system = DiscreteLagrangian(HINGE, function, batched=True)
    start = [HINGE.section(jittered([value], rng)) for value in x[:2]]
    assert gap(system.flow(*start, len(x) - 2)[0][:, 0], x) < 1e-7
    if len(x) < 12:
        with pytest.raises(SolveError, match=f"step {len(x) - 1} .*shorter time step"):
            system.flow(*start, len(x) - 1)


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("lobes", [1, 2, 5])
def test_a_connection_is_on_the_branch_of_rest_or_refuses(lobes, constrained):
    """A rotor with lobes looks the same after part of a turn, but the body turns back by Δx."""
    Q, rng = TrivialBundle(Rn(2), 1), np.random.default_rng(lobes)

    def function(q0, q1):
        move = (q1[1] - q0[1])[:, :2, 2]
        return -np.cos(lobes * (move[:, 0] + (q1[0] - q0[0])[:, 0])) + move[:, 1] ** 2

    system = DiscreteLagrangian(Q, function, batched=True)
    if constrained:
        system = NonholonomicSystem(system, lambda q: [[0, 0, 1]], batched=True)
    A = system.connection()
    for change in np.r_[rng.uniform(-1.2, 1.2, 3), rng.uniform(-30, 30, 9)] / lobes:
        found = or_none(A.local, [0.1], [0.1 + change])
        assert found is not None or abs(lobes * change) > 1.2
        assert found is None or gap(Rn(2).log(found), [change, 0]) < 1e-9
        if constrained:
            path = or_none(system.drive, np.cumsum([[0], [0.01], [0.01], [change]], axis=0))
            assert path is not None or abs(lobes * change) > 1.2
            assert path is None or gap(Rn(2).log(path[1])[:, 0], -path[0][:, 0]) < 1e-9


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_top_that_turns_over_half_a_turn_is_told_to_take_a_shorter_step(seed, order):
    rng, inertia = np.random.default_rng(seed), np.array([1, 1, 2.0])

    def top(**options):
        return QuadratureLagrangian(
            GroupBundle(G), lambda g, v: v**2 @ inertia / 2, 1.0, batched=True, **options
        )

    spin, g0 = [*rng.normal(0, 0.01 * seed, 2), rng.uniform(3.2, 9)], G.random(seed=rng)
    driven = top(order=order, force=lambda g, v: [0, 0, seed + 0.7])
    for call in (
        lambda: top(order=order).legendre_inverse(g0, inertia * spin),
        lambda: driven.flow(g0, g0 @ G.exp([0, 0, 2.5]), 4),
    ):
        with pytest.raises(SolveError, match="shorter time step") as caught:
            call()
        assert "tuple" not in str(caught.value)


def test_a_long_turn_short_of_half_is_found():
    top = QuadratureLagrangian(GroupBundle(G), lambda g, v: v**2 @ [1, 1, 2] / 2, 1, batched=True)
    turns = np.outer(np.random.default_rng(0).uniform(-3.1, 3.1, 8), [0, 0, 1])
    assert gap(G.log(top.legendre_inverse(G.identity, 2 * turns)), turns) < 1e-11


@pytest.mark.parametrize(
    ("energy", "momentum"),
    [(np.cosh, np.sinh(14)), (lambda v: v**4 + 1e-6 * v**2, 4 * 14**3 + 28e-6)],
    ids=["cosh", "quartic"],
)
def test_a_first_correction_that_is_far_too_long_is_cut_back(energy, momentum):
    system = QuadratureLagrangian(GroupBundle(Rn(1)), lambda g, v: energy(v[0]), 0.1)
    with np.errstate(over="ignore"):
        assert gap(Rn(1).log(system.legendre_inverse(np.eye(2), [momentum])), 1.4) < 1e-10


def test_a_flow_on_a_far_branch_stays_there():
    system, moves = DiscreteLagrangian(HINGE, chord, batched=True), np.array([[2.5], [7.0]])
    x, _ = system.flow(HINGE.section([0]), HINGE.section(moves), 5)
    assert gap(np.diff(x, axis=0), moves) < 1e-10


def test_dry_friction_that_reverses_is_crossed():
    line = GroupBundle(Rn(1))

    def force(g, v):
        return -0.05 * np.sign(v)

    system = QuadratureLagrangian(
        line, lambda g, v: (v[:, 0] ** 2 - g[:, 0, 1] ** 2) / 2, 0.2, force=force, batched=True
    )
    x = Rn(1).log(system.flow(Rn(1).exp([1]), Rn(1).exp([0.98]), 34))[:, 0]
    assert gap([x.min(), x[20:].max()], [-0.9, 0.8]) < 0.02  # each half swing loses 0.1


def test_momentum_at_rest_has_no_continuous_limit():
    charged = QuadratureLagrangian(HINGE, lambda q, v: v @ v / 2 + 0.3 * v[1], 1.0)
    with pytest.raises(DomainError, match="momentum at rest"):
        charged.connection().potential([0])
