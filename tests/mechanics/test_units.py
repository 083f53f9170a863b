"""Results do not depend on the unit of any coordinate, or are refused."""

import numpy as np
import pytest

from dlc import DomainError, SolveError
from dlc.bundles import GroupBundle, PoseBundle, TrivialBundle
from dlc.lie import SE, SO, Rn
from dlc.mechanics import DiscreteLagrangian, QuadratureLagrangian, Reduction, rigid_body_phase
from tests.bundles.systems import gap, metric_on

G = SO(3)
LINE, PLANE = TrivialBundle(SO(2), 1), GroupBundle(Rn(2))
EARTH, RADIUS, MASS, INERTIA = 3.986004418e14, 7e6, 1200.0, np.array([900.0, 1100.0, 1500.0])
RATE = np.sqrt(EARTH / RADIUS**3)


def turning(q0, q1):
    return SO(2).log(q0[1].mT @ q1[1])[..., 0] ** 2


def kepler(form, length=1.0, mass=1.0, time=1.0, steps=25):
    """An orbit of eccentricity 0.44, worked in these units and given back in the orbit's own."""
    h, pull = 0.05 * time, mass * length**3 / time**2

    def action(a, b):
        chord, radii = np.vecdot(b - a, b - a), np.linalg.norm([a, b], axis=-1)
        return mass * chord / (2 * h) + h * pull * (1 / radii).mean(axis=0)

    def derivatives(g0, g1):
        a, b = g0[:, :2, 2], g1[:, :2, 2]
        first, last = (-h * pull / 2 * x / np.vecdot(x, x)[:, None] ** 1.5 for x in (a, b))
        return first - mass * (b - a) / h, last + mass * (b - a) / h

    if form == "polar":
        bundle, q0 = LINE, LINE.section([length])
        place, covector = lambda q: q[0] * q[1][..., 0], [0, 1.2 * mass * length**2 / time]
    elif form == "shapes":
        bundle = TrivialBundle(SO(2), 2)
        q0, place, covector = (
            bundle.section([length, 0]),
            lambda q: q[0],
            [0, 1.2 * mass * length / time, 0],
        )
    else:
        bundle, q0 = PLANE, Rn(2).exp([length, 0])
        place, covector = lambda g: g[..., :2, 2], [0, 1.2 * mass * length / time]

    def function(q0, q1):
        spin = mass * length**2 / time * turning(q0, q1) if form == "shapes" else 0
        return action(place(q0), place(q1)) + spin

    own = derivatives if form == "own derivatives" else None
    system = DiscreteLagrangian(bundle, function, derivatives=own, batched=True)
    return place(system.flow(q0, system.legendre_inverse(q0, covector), steps)) / length


def verlet(steps):
    x, v, path = np.array([1.0, 0]), np.array([-0.025, 1.2]), [[1, 0]]
    for _ in range(steps + 1):
        x = x + 0.05 * v
        v = v - 0.05 * x / (x @ x) ** 1.5
        path.append(x)
    return np.array(path)


@pytest.mark.parametrize("form", ["polar", "shapes", "translations", "own derivatives"])
@pytest.mark.parametrize("name", ["length", "mass", "time"])
def test_a_kepler_orbit_is_the_same_in_any_units(form, name):
    for unit in [1e-9, 1e-6, 1e9] if name == "length" else [1e-9, 1e9]:
        assert gap(kepler(form, **{name: unit}), verlet(25)) < 1e-10, unit


def test_a_whole_orbit_in_units_that_all_differ():
    assert gap(kepler("polar", 1e-9, 1e9, 1e-9, steps=300), verlet(300)) < 1e-8


@pytest.mark.parametrize("s", [1e-12, 1e-5, 1, 1e9])
def test_a_weak_force_beside_a_stiff_kinetic_term(s):
    def function(q0, q1):
        return 50 * ((q1[0][0] - q0[0][0]) / s) ** 2 + 0.01 * s / q0[0][0] + turning(q0, q1)

    rest = LINE.section([s])
    assert gap(DiscreteLagrangian(LINE, function).legendre(rest, rest) * [s, 1], [0.01, 0]) < 1e-13


@pytest.mark.parametrize("momentum", [1e-12, 1e6, 1e15])
def test_a_free_particle_at_any_speed(momentum):
    free = DiscreteLagrangian(PLANE, lambda a, b: ((b - a) ** 2).sum() / 0.2)
    g1 = free.legendre_inverse(np.eye(3), [momentum, 0])
    path = Rn(2).log(free.flow(np.eye(3), g1, 9)) / momentum
    assert gap(path, np.outer(np.arange(11), [0.1, 0])) < 1e-12


def scaled_system(units):
    """A curved system on R² × SE(2), with its two shapes and its lengths in these three units."""
    group, metric = SE(2), metric_on(SE(2))
    scale = np.array([units[0], units[1], 1, units[2], units[2]])

    def function(q0, q1):
        (x0, g0), (x1, g1) = q0, q1
        v = np.concatenate([x1 - x0, group.log(group.inverse(g0) @ g1)], axis=-1) / scale
        x = (x0 + x1) / 2 / scale[:2]
        return 5 * np.einsum("ni,nij,nj->n", v, metric(x), v) - 0.05 * np.vecdot(x, x)

    return DiscreteLagrangian(TrivialBundle(group, 2), function, batched=True), scale


@pytest.mark.parametrize("units", [(1e-9, 1e9, 1e-6), (1e7, 1e-3, 1e9)])
def test_each_coordinate_may_have_its_own_unit(units):
    def results(units):
        system, scale = scaled_system(units)
        group, x0 = system.bundle.group, np.array([0.3, 0]) * scale[:2]
        q0 = x0, group.exp([1, 2, -3] * scale[2:])
        q1 = system.legendre_inverse(q0, [0.5, -0.3, 1, 0.7, 0] / scale)
        reduced = Reduction(system)
        x, w = reduced.flow(*reduced.connection.alpha(q0, q1), 6)
        return (
            x / scale[:2],
            group.log(w) / scale[2:],
            group.log(system.flow(q0, q1, 6)[1]) / scale[2:],
            system.momentum(q0, q1) * scale[2:],
            group.log(system.connection(explicit=True).local(x0, q1[0])) / scale[2:],
            reduced.connection.potential(x0) * scale[:2] / scale[2:, None],
        )

    assert gap(results(units), results((1, 1, 1))) < 1e-9


@pytest.mark.parametrize("length", [1e-9, 1, 1e9])
def test_a_lack_of_invariance_is_seen_in_any_unit(length):
    def function(g0, g1):
        x0, x1 = g0[:2, 2] / length, g1[:2, 2] / length
        return 5 * (x1 - x0) @ (x1 - x0) + 0.1 * np.cos(x0[0] + 1)

    with pytest.raises(DomainError, match="not invariant"):
        DiscreteLagrangian(PLANE, function).connection().one_form(np.eye(3), np.eye(3))


def test_a_molecules_phase_in_si_units():
    def phase(inertia, step):
        def function(g0, g1):
            return inertia * G.log(g0.mT @ g1) ** 2 @ [1, 2, 3] / (2 * step)

        body = DiscreteLagrangian(GroupBundle(G), function, batched=True)
        found = rigid_body_phase(body, np.array([2, 0, 1]) * inertia * 0.2 / step)
        return found.period, found.angle, found.solid_angle

    assert gap(phase(1e-47, 1e-15), phase(1, 0.2)) < 1e-9


def satellite_terms(pose, v):
    orbit = MASS * (
        np.vecdot(v[:, :3], v[:, :3]) / 2 + EARTH / np.linalg.norm(pose[:, :3, 3], axis=1)
    )
    return orbit, v[:, 3:] ** 2 @ INERTIA / 2


def satellite_derivatives(pose, v):
    x = pose[:, :3, 3]
    gravity = -MASS * EARTH * x / np.vecdot(x, x)[:, None] ** 1.5
    return np.hstack([gravity, 0 * x]), v * np.r_[[MASS] * 3, INERTIA]


def satellite_sum(pose, v):
    return sum(satellite_terms(pose, v))


@pytest.mark.parametrize(
    ("function", "derivatives"),
    [(satellite_terms, None), (satellite_sum, satellite_derivatives)],
    ids=["terms", "own derivatives"],
)
def test_a_tidally_locked_satellite_in_si_units(function, derivatives):
    Q, step = PoseBundle(), np.pi / 4 / RATE / 40
    system = QuadratureLagrangian(Q, function, step, order=4, derivatives=derivatives, batched=True)
    q0 = Q.section([RADIUS, 0, 0])
    covector = system.covector(q0, [0, RATE * RADIUS, 0, 0, 0, RATE])
    x, attitudes = Q.coordinates(system.flow(q0, system.legendre_inverse(q0, covector), 39))
    locked = G.exp(np.outer(np.arange(41) * np.pi / 160, [0, 0, 1]))
    assert gap(x / RADIUS, locked[..., 0]) < 1e-8 and gap(attitudes, locked) < 1e-10
    present = system.connection(momentum=covector[3:])
    assert gap(Q.coordinates(present.lift_path(x[:5]))[1], locked[:5]) < 1e-10


def test_a_spin_that_is_lost_beside_the_orbit_is_an_error():
    Q = PoseBundle()
    system = QuadratureLagrangian(Q, satellite_sum, 20, batched=True)
    q0 = Q.section([RADIUS, 0, 0])
    q1 = Q.move(q0, 20 * RATE * np.array([0, RADIUS, 0, 0, 0, 1]))
    for call in lambda: system.momentum(q0, q1), lambda: system.flow(q0, q1, 1):
        with pytest.raises(SolveError, match=r"component 3 of q. cannot be trusted.*as a tuple"):
            call()


def test_wrong_derivatives_are_refused():
    def system(derivatives):
        return DiscreteLagrangian(
            PLANE, lambda a, b: ((b - a) ** 2).sum() / 2, derivatives=derivatives
        )

    pair = np.eye(3), Rn(2).exp([1, 2])
    with pytest.raises(DomainError, match=r"component 0 of q1 is -1, but .* slope 1"):
        system(lambda a, b: ((a - b)[:2, 2], (a - b)[:2, 2])).legendre(*pair)
    with pytest.raises(DomainError, match="tuple of two covectors"):
        system(lambda a, b: (a - b)[:2, 2]).legendre(*pair)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_plain_transpose_in_a_batch_points_to_the_matrix_one(count):
    for function in (
        lambda g0, g1: G.log(g0.T @ g1) ** 2 @ [1, 2, 3],
        lambda g0, g1: np.trace(g0.T @ g1),
    ):
        system = DiscreteLagrangian(GroupBundle(G), function, batched=True)
        with pytest.raises(DomainError, match=r"\.mT"):
            system(*G.random(2, count, seed=0))


KNOTS = np.linspace(-2, 2, 41)
ROUGH = {
    "a small swing of 1 - cos": (lambda x: 1 - np.cos(x), np.sin, 1e-3, 1e-9),
    "a tiny one": (lambda x: 1 - np.cos(x), np.sin, 1e-6, 1e-6),
    "one of a few bits": (lambda x: 1 - np.cos(x), np.sin, 1e-7, 1e-5),
    "a slope from almost zero": (lambda x: (x - 1) ** 2 - 1, lambda x: 2 * (x - 1), 1e-17, 1e-11),
    "a step that is passed": (lambda x: 1e-3 * (x > 0.9) - np.cos(x), np.sin, 1, 1e-11),
    "single precision": (lambda x: -np.cos(x.astype(np.float32)), np.sin, 1, 1e-6),
    "a drop from the ground's potential": (
        lambda x: 4e14 / 6.4e6 - 4e14 / (6.4e6 + x),
        lambda x: 4e14 / (6.4e6 + x) ** 2,
        0,
        1e-9,
    ),
    "a table": (
        lambda x: np.interp(x, KNOTS, -np.cos(KNOTS)),
        lambda x: -10 * np.diff(np.cos(KNOTS))[np.searchsorted(KNOTS, x) - 1],
        1.03,
        1e-11,
    ),
    "at rest on a spring, whose force has a kink there": (
        lambda x: x + 50 * np.minimum(x, 0) ** 2,
        lambda x: 1 + 100 * min(x, 0),
        0,
        1e-7,
    ),
}


def swing(potential, start):
    def function(q0, q1):
        return 5 * (q1[0] - q0[0])[:, 0] ** 2 - 0.1 * potential(q0[0][:, 0]) + turning(q0, q1)

    rest = LINE.section([start])
    return DiscreteLagrangian(LINE, function, batched=True).flow(rest, rest, 25)[0][:, 0]


@pytest.mark.parametrize("name", ROUGH)
def test_potentials_with_hidden_round_off_or_kinks(name):
    potential, slope, start, tolerance = ROUGH[name]
    expected = [start, start]
    for _ in range(25):
        expected.append(2 * expected[-1] - expected[-2] - 0.01 * slope(expected[-1]))
    assert gap(swing(potential, start), expected) < tolerance * np.abs(expected).max()


@pytest.mark.parametrize(
    "potential",
    [
        lambda x: np.cos(x).round(4),
        lambda x: 1e13 + np.cos(x),
        lambda x: x + 5 * np.maximum(1 - x, 0) ** 1.2,
    ],
)
def test_a_flow_stops_at_a_derivative_that_cannot_be_trusted(potential):
    with pytest.raises(SolveError, match=r"step 1 of the flow.*cannot be trusted"):
        swing(potential, 1)
