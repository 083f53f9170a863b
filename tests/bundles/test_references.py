"""Known geometric phases and orders, reached through the general machinery."""

import numpy as np
import pytest
from numpy import pi

from dlc import DomainError, bundles
from dlc.bundles import TrivialBundle, measure_order
from dlc.lie import SO
from tests.bundles.systems import BUNDLE, gap, lagrangian_of, metric_on, potential_on

TWELVE_GON = 1.789206918076
ROTORS = TrivialBundle(SO(3), 3)
PLANAR = TrivialBundle(SO(2), 2)


def latitude(colatitude, sides):
    east, s = np.linspace(0, 2 * pi, sides + 1), np.sin(colatitude)
    return np.stack([s * np.cos(east), s * np.sin(east), np.cos(colatitude) + 0 * east], axis=-1)


def rotor_metric(x):
    rotors = 0.5 * np.eye(3)
    return np.block([[rotors, rotors], [rotors, np.diag([2.0, 3, 4])]])


def cat_metric(x):
    r2 = x[0] ** 2
    return [[1, 0, 0], [0, r2, r2], [0, r2, 1 + r2]]


def mechanical(bundle, metric):
    potential = bundles.mechanical_potential(bundle, metric)
    return bundles.transport_connection(bundle, potential, batched=True)


def test_foucault():
    loop = latitude(pi / 4, 12)
    assert gap(SO(3).log(bundles.tidal_connection().holonomy(loop)), TWELVE_GON * loop[0]) < 1e-9
    fine = bundles.tidal_connection().holonomy(latitude(pi / 4, 100_000))
    assert gap(SO(3).log(fine) @ loop[0], 2 * pi * (1 - np.cos(pi / 4))) < 1e-9


@pytest.mark.parametrize("tilt", [0, 2, 3 * pi / 4, pi])
def test_hopf_wherever_the_loop_lies(tilt):
    loop = latitude(pi / 4, 12) @ SO(3).exp([0, tilt, 0]).T
    assert gap(np.angle(bundles.hopf_connection().phase(loop)), -TWELVE_GON / 2) < 1e-9


def test_two_hinged_bodies():
    bundle = TrivialBundle(SO(2), 1)
    metric = np.array([[1.0, 1], [1, 3]])  # ½·2·θ̇² + ½·(θ̇ + φ̇)²
    discrete = lagrangian_of(bundle, lambda x: np.tile(metric, (len(x), 1, 1))).connection()
    for connection in mechanical(bundle, lambda x: metric), discrete:
        _, g = connection.lift_path(np.linspace([0], [2 * pi], 9))
        assert gap(SO(2).log(g[-1]), -2 * pi / 3) < 1e-9


def test_planar_cat():
    loop = [(1, 0), (2, 0), (2, pi / 2), (1, pi / 2), (1, 0)]
    discrete = lagrangian_of(PLANAR, lambda x: np.array([cat_metric(row) for row in x]))
    for connection in mechanical(PLANAR, cat_metric), discrete.connection():
        assert gap(SO(2).log(connection.phase(loop)), -0.15 * pi) < 1e-9


def test_rotors():
    square = 2 * pi * np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 0)])
    turn = SO(3).log(mechanical(ROTORS, rotor_metric).phase(square))
    assert gap(turn, [-0.546335738201, 0.946281256555, 0.946281256555]) < 1e-9


G, POTENTIAL, X = SO(3), potential_on(SO(3)), [0.3, -0.2]
TRANSPORT = bundles.transport_connection(BUNDLE, POTENTIAL, batched=True)


@pytest.mark.parametrize(
    ("order", "method", "expected"),
    [
        *[(1, "exp", 1), (2, "exp", 2), (2, "cayley", 2), (2, "pade", 2)],
        *[(4, "exp", 4), (4, "pade", 4), (4, "cayley", 2)],
    ],
)
def test_orders_of_approximate_transport(order, method, expected):
    options = {"order": order, "method": method, "batched": True}
    connection = bundles.approximate_connection(BUNDLE, POTENTIAL, **options)
    assert abs(measure_order(connection, X, reference=TRANSPORT).order - expected) < 0.2
    assert abs(measure_order(connection, X).order - expected) < 0.2


@pytest.mark.parametrize(
    ("at", "explicit", "expected"),
    [((0,), False, 1), ((1,), False, 1), ((0.5,), False, 2), ((0, 1), False, 2), ((0,), True, 1)],
)
def test_orders_of_mechanical_connections(at, explicit, expected):
    connection = lagrangian_of(BUNDLE, metric_on(G), at=at).connection(explicit=explicit)
    assert abs(measure_order(connection, X, reference=TRANSPORT).order - expected) < 0.2


@pytest.mark.parametrize(("method", "expected"), [("cayley", 2), ("pade", 4)])
def test_orders_against_the_exact_connection(method, expected):
    connection = bundles.exact_connection(BUNDLE, POTENTIAL, method=method)
    fit = measure_order(connection, X, reference=bundles.exact_connection(BUNDLE, POTENTIAL))
    assert abs(fit.order - expected) < 0.2


def test_the_ends_of_the_scale_of_orders():
    assert measure_order(TRANSPORT, [X, X]).order == np.inf
    trivial = bundles.trivial_connection(BUNDLE)
    assert abs(measure_order(trivial, X, reference=TRANSPORT).order) < 0.2
    with pytest.raises(DomainError, match="different positive steps"):
        measure_order(trivial, X, steps=[0.1])
    with pytest.raises(DomainError, match="the reference is on HopfBundle"):
        measure_order(trivial, X, reference=bundles.hopf_connection())
