import numpy as np
import pytest
from numpy import pi

from dlc import DomainError, SolveError, bundles
from dlc.bundles import TrivialBundle, find_loop, split_motion
from dlc.lie import SE, SO, U1
from dlc.mechanics import DiscreteLagrangian
from tests.bundles.systems import BUNDLE, arbitrary, gap, lagrangian_of, metric_on, potential_on
from tests.bundles.test_references import PLANAR, ROTORS, cat_metric, mechanical, rotor_metric

G = SO(3)


def test_a_tidally_locked_satellite_needs_no_turn():
    orbit, attitudes = G.exp([0, 0, pi / 4]), G.random(5, seed=0)
    x, tidal = np.array([7.0, 0, 0]), bundles.tidal_connection()
    start, goal = (x, attitudes.mT), (orbit @ x, (orbit @ attitudes).mT)
    motion = split_motion(tidal, start, goal)
    assert gap(motion.group, G.identity) < 1e-9
    assert gap(motion.shape, orbit @ x - x) < 1e-9 and gap(motion.carried, goal) < 1e-9
    naive = split_motion(bundles.trivial_connection(tidal.bundle), start, goal)
    assert gap(G.norm(naive.group), pi / 4) < 1e-9


def test_in_a_formation_only_the_satellite_that_slews_has_a_group_part():
    planes, attitudes = G.random(4, seed=1, scale=0.2), G.random(4, seed=2)
    x, orbits = planes @ [7.0, 0, 0], G.exp(planes @ [0, 0, 0.6])
    slews = G.exp([[0, 0, 0], [0, 0, 0], [0.2, -0.1, 0.3], [0, 0, 0]])
    goal = 1.1 * (orbits @ x[..., None])[..., 0], (orbits @ attitudes @ slews).mT
    tidal = bundles.tidal_connection()
    motion = split_motion(tidal, (x, attitudes.mT), goal)
    assert gap(motion.group, slews.mT) < 1e-12
    assert gap(tidal.bundle.act(motion.group, motion.carried), goal) < 1e-12


def test_a_formation_as_one_system_changes_shape_without_angular_momentum():
    def positions(q):
        (a, b, c), g = q
        triangle = np.array([[0, 0, 0], [a, 0, 0], [b, c, 0]])
        return (triangle - triangle.mean(axis=0)) @ g.T

    formation = DiscreteLagrangian(
        TrivialBundle(G, 3), lambda q0, q1: ((positions(q1) - positions(q0)) ** 2).sum() / 2
    )
    start, goal = ([2, 1, 1], G.random(seed=3)), ([2.2, 0.4, 1.3], G.random(seed=4))
    carried = split_motion(formation.connection(), start, goal).carried
    assert gap(np.cross(positions(start), positions(carried)).sum(axis=0), 0) < 1e-10


@pytest.mark.parametrize(
    ("connection", "x", "turn", "options"),
    [
        (
            bundles.approximate_connection(
                ROTORS, bundles.mechanical_potential(ROTORS, rotor_metric), batched=True
            ),
            [0, 0, 0],
            [0.5, -1, 0.8],
            {"radius": 3, "segments": 12},
        ),
        (mechanical(PLANAR, cat_metric), [1, 0], [pi], {"laps": 6, "segments": 8}),
        (arbitrary(TrivialBundle(SE(2), 2)), [0.3, 0.1], [0.3, -0.2, 0.1], {}),
        (bundles.hopf_connection(), [0, 0, -1], [-1.0], {}),
        (lagrangian_of(BUNDLE, metric_on(G)).connection(), [0, 0], [0.1, 0, 0.1], {"segments": 6}),
    ],
    ids=["rotors", "cat", "SE(2)", "hopf", "mechanical"],
)
def test_a_found_loop_gives_the_wanted_reorientation(connection, x, turn, options):
    bundle, wanted = connection.bundle, connection.bundle.group.exp(turn)
    start = bundle.point(x, bundle.group.random(seed=5))
    loop = find_loop(connection, start, wanted, **options)
    shapes, g = bundle.coordinates(connection.lift_path(loop, start=start))
    assert gap(bundle.point(shapes[-1], g[-1]), bundle.act(wanted, start)) < 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_two_joints_within_limits_reach_any_turn_in_space(seed):
    free = bundles.approximate_connection(BUNDLE, potential_on(G), batched=True)
    limited = free.restrict(lambda x0, x1: abs(x1).max(axis=-1) < 1.2, batched=True)
    wanted = G.random(seed=seed, scale=0.4)
    loop = find_loop(limited, BUNDLE.section([0, 0]), wanted, laps=16)
    assert abs(loop).max() < 1.2 and gap(free.phase(loop), wanted) < 1e-9


def test_a_flat_connection_reaches_no_phase_and_says_so():
    flat = bundles.trivial_connection(TrivialBundle(U1(), 2))
    with pytest.raises(SolveError, match=r"least residual was 0\.5"):
        find_loop(flat, flat.bundle.section([0, 0]), U1().exp([0.5]))
    with pytest.raises(DomainError, match="shapes that can move"):
        find_loop(bundles.euler_poincare_connection(G), G.identity, G.identity)
