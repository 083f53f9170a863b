"""Shortest loops for a phase, where the answer is a circle."""

import numpy as np
import pytest
from numpy import pi

from dlc import DomainError, SolveError, bundles
from dlc.bundles import TrivialBundle, find_loop, least_effort_loop
from dlc.bundles.loops import Loop
from dlc.lie import SE, SO, U1, Rn
from tests.bundles.systems import BUNDLE, arbitrary, gap, jittered, potential_on


def area_connection(group, unit=1.0):
    def potential(x):
        return np.stack([-x[:, 1:], x[:, :1]], axis=-1) / (2 * unit**2)

    return bundles.approximate_connection(TrivialBundle(group, 2), potential, batched=True)


def sides(loop):
    return np.linalg.norm(np.diff(loop, axis=0), axis=-1)


@pytest.mark.parametrize(
    ("group", "phase", "unit"),
    [
        (U1(), 1, 1),
        (SO(2), -3, 1),
        (U1(), 1e-6, 1),
        (Rn(1), 5e7, 1),
        (U1(), 0.5, 1e-9),
        (U1(), 0.5, 1e9),
    ],
)
def test_the_least_loop_for_the_area_form_is_a_circle(group, phase, unit):
    A = area_connection(group, unit)
    x0 = np.array([0.3, -0.1]) * unit
    loop = least_effort_loop(A, A.bundle.section(x0), group.exp([phase]), tries=1)
    assert gap(loop[[0, -1]], x0) == 0 and gap(group.log(A.phase(loop)) / phase, 1) < 1e-8
    assert abs(sides(loop).sum() / unit / np.sqrt(4 * pi * abs(phase)) - 1) < 1e-3
    radii = np.linalg.norm(loop[:-1] - loop[:-1].mean(axis=0), axis=-1)
    assert np.ptp(radii) < 1e-3 * radii.mean()


def test_on_the_sphere_it_is_a_cap_of_twice_the_phase():
    hopf = bundles.hopf_connection()
    loop = least_effort_loop(hopf, hopf.bundle.section([0, 0, -1]), U1().exp([1.0]), tries=1)
    assert gap(np.angle(hopf.phase(loop)), 1) < 1e-10
    assert abs(2 * np.arcsin(sides(loop) / 2).sum() / np.sqrt(2 * (4 * pi - 2)) - 1) < 1e-3


def test_a_metric_of_effort_in_polar_coordinates_gives_the_same_circle():
    def potential(x):
        return np.stack([0 * x[:, :1], x[:, :1] ** 2 / 2], axis=-1)

    A = bundles.approximate_connection(TrivialBundle(U1(), 2), potential, order=4, batched=True)
    options = {
        "metric": lambda x: x[:, :1, None] ** [0, 2] * np.eye(2),
        "batched": True,
        "tries": 1,
    }
    r, angle = least_effort_loop(A, A.bundle.section([2, 0]), U1().exp([0.5]), **options).T
    assert abs(abs(np.diff(r * np.exp(1j * angle))).sum() / np.sqrt(2 * pi) - 1) < 1e-3


@pytest.mark.parametrize(
    ("connection", "turn"),
    [
        (
            bundles.approximate_connection(BUNDLE, potential_on(SO(3)), batched=True),
            [0.2, -0.1, 0.3],
        ),
        (arbitrary(TrivialBundle(SE(2), 2)), [0.3, -0.2, 0.1]),
    ],
    ids=["SO(3)", "SE(2)"],
)
def test_on_a_non_abelian_bundle_no_nearby_loop_with_the_phase_costs_less(connection, turn):
    group = connection.bundle.group
    start, wanted = ([0.3, 0.1], group.random(seed=5, scale=0.3)), group.exp(turn)
    loop = least_effort_loop(connection, start, wanted, segments=24, tries=2)
    assert gap(connection.phase(loop, start=start), wanted) < 1e-9
    # At a constrained minimum the effort's gradient combines those of the phase.
    nudges = np.zeros((25, 46, 2))
    nudges[1:-1] = 1e-6 * np.eye(46).reshape(46, 23, 2).swapaxes(0, 1)
    ahead, behind = (group.log(connection.phase(loop[:, None] + s * nudges)) for s in (1, -1))
    pull = np.diff(loop, 2, axis=0).ravel()
    combined = (ahead - behind) @ np.linalg.lstsq(ahead - behind, pull)[0]
    assert gap(combined, pull) < 1e-3 * abs(pull).max()
    other = find_loop(connection, start, wanted, segments=24)
    assert (sides(loop) ** 2).sum() < (sides(other) ** 2).sum()


@pytest.mark.parametrize("seed", range(6))
def test_large_circles_of_the_hyperbolic_plane(seed):
    rng, Q = np.random.default_rng(seed), TrivialBundle(Rn(1), 2)
    area, height = rng.uniform(3, 6) * (-1) ** seed, jittered(10.0 ** rng.integers(-3, 4), rng)

    def metric(x):
        return np.eye(2) / x[:, 1:, None] ** 2

    A = bundles.approximate_connection(Q, lambda x: [1, 0] / x[:, 1:, None], order=4, batched=True)
    A = A.restrict(lambda a, b: (a[:, 1] > 0) & (b[:, 1] > 0), batched=True)
    options = {"metric": metric, "tries": 1, "seed": seed, "batched": True}
    loop = least_effort_loop(A, Q.section([0, height]), Rn(1).exp([area]), **options)
    length = (sides(loop) / (loop[1:, 1] + loop[:-1, 1]) * 2).sum()
    assert gap(Rn(1).log(A.phase(loop)), area) < 1e-9
    assert abs(length / np.sqrt(4 * pi * abs(area) + area**2) - 1) < 1e-3


def test_the_hessian_of_a_loop_is_that_of_its_effort_and_phase():
    A, rng = arbitrary(TrivialBundle(SE(2), 2)), np.random.default_rng(0)
    loop = Loop(
        A, np.zeros(2), lambda x: np.eye(2) * np.exp(x[..., :1, None]), rng.normal(0, 0.3, (5, 2))
    )
    multipliers, direction = rng.normal(size=3), rng.normal(size=10)

    def value(t):
        moved = loop.moved(t * direction)
        turn = SE(2).log(moved.products[-1] @ SE(2).inverse(loop.products[-1]))
        return moved.effort / (2 * loop.effort) - turn @ multipliers

    bend = (value(1e-4) + value(-1e-4) - 2 * value(0)) / 1e-8
    assert abs(direction @ loop.hessian(multipliers) @ direction / bend - 1) < 1e-4


def test_any_loop_is_found_in_any_units():
    A = area_connection(Rn(1))
    loop = find_loop(A, A.bundle.section([0, 0]), Rn(1).exp([1e-15]), radius=[1e-9, 1e-6])
    assert gap(Rn(1).log(A.phase(loop)) / 1e-15, 1) < 1e-9


def test_no_phase_needs_no_motion_and_an_impossible_one_is_an_error():
    A, flat = area_connection(U1()), bundles.trivial_connection(TrivialBundle(U1(), 2))
    start = A.bundle.section([1, 2])
    assert gap(least_effort_loop(A, start, U1().identity), [1, 2]) == 0
    with pytest.raises(SolveError, match="may not reach this phase"):
        least_effort_loop(flat, start, U1().exp([0.5]))
    with pytest.raises(DomainError, match="positive definite"):
        least_effort_loop(A, start, U1().exp([0.5]), metric=lambda x: -np.eye(2))


def test_an_orbit_whose_loops_turn_about_one_axis_only():
    tidal, radius, cap = bundles.tidal_connection(), 7e6, 0.3
    start, wanted = ([radius, 0, 0], np.eye(3)), SO(3).exp([cap, 0, 0])
    loop = least_effort_loop(tidal, start, wanted, tries=1)
    assert gap(tidal.phase(loop), wanted) < 1e-10
    # It is a straight line on the cone over that cap's rim.
    assert (
        abs(sides(loop).sum() / (2 * radius * np.sin(np.sqrt(cap * (4 * pi - cap)) / 2)) - 1) < 1e-3
    )
