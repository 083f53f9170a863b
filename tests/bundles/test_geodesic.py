"""The geodesic connection, against geodesics shot by SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dlc import DomainError, SolveError, bundles
from dlc.bundles import GroupBundle, TrivialBundle
from dlc.lie import SE, SO, U1
from tests.bundles.systems import BUNDLE, gap, metric_on, potential_on

X = np.array([0.3, -0.2])


def shoot(group, velocity):
    """The end (x, f) of the geodesic from (X, e), and f·A, by Euler-Lagrange and Noether."""
    metric, potential, size = metric_on(group), potential_on(group), group.size
    start = metric(X) @ velocity

    def rate(_, y):
        x, p, (g, a) = y[:2].real, y[2:4].real, y[4:].reshape(2, size, size)
        v = np.linalg.solve(metric(x), np.r_[p, group.coadjoint(g) @ start[2:]])
        near, far = (metric(x + t * np.eye(2)) - metric(x - t * np.eye(2)) for t in (1e-3, 2e-3))
        turns = g @ group.hat(v[2:]), group.hat(potential(x) @ v[:2]) @ a
        return np.r_[v[:2], (8 * near - far) @ v @ v / 24e-3, np.ravel(turns)]

    y0 = np.r_[X, start[:2], np.tile(group.identity.ravel(), 2)]
    y = solve_ivp(rate, (0, 1), y0, method="DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    f, a = y[4:].reshape(2, size, size)
    return (y[:2].real, f), f @ a


@pytest.mark.parametrize("group", [SO(3), SE(2), U1()], ids=repr)
@pytest.mark.parametrize("speed", [0, 1e-7, 0.1, 1, 2])
def test_short_and_long_geodesics(group, speed):
    end, expected = shoot(
        group, speed * np.array([0.6, -0.4, 0.5, 0.3, -0.4])[: 2 + group.dimension]
    )
    geodesic = bundles.geodesic_connection(TrivialBundle(group, 2), metric_on(group), batched=True)
    assert gap(geodesic.one_form((X, group.identity), end), expected) < 1e-10


@pytest.mark.parametrize("units", [(1e-9, 1e-9, 1e-9, 1e9), (1e9, 1e-3, 1e6, 1e-9)])
def test_any_units_of_length_and_mass(units):
    group, scale = SE(2), np.array([*units[:2], 1, units[2], units[2]])

    def metric(x):
        return units[3] * metric_on(group)(x / scale[:2]) / scale / scale[:, None]

    (x, f), expected = shoot(group, np.array([0.3, -0.2, 0.2, 0.1, -0.3]))
    geodesic = bundles.geodesic_connection(TrivialBundle(group, 2), metric, batched=True)
    found = geodesic.one_form(
        (X * scale[:2], group.identity), (x * scale[:2], group.exp(group.log(f) * scale[2:]))
    )
    assert gap(group.log(found) / scale[2:], group.log(expected)) < 1e-10


def test_a_fine_loop_asks_for_the_metric_at_few_points():
    calls, angles = [], np.linspace(0, 2 * np.pi, 51)

    def metric(x):
        calls.append(len(x))
        return metric_on(SO(3))(x)

    loop = np.stack([np.cos(angles), np.sin(angles)], axis=-1) / 2
    phase = bundles.geodesic_connection(BUNDLE, metric, batched=True).phase(loop)
    chords = bundles.transport_connection(BUNDLE, potential_on(SO(3)), batched=True).phase(loop)
    assert gap(phase, chords) < 3e-3 and sum(calls) <= 50 * 120


def test_a_rigid_body_has_no_shapes_to_lift():
    g0, g1 = SO(3).random(2, seed=0, scale=0.3)
    body = bundles.geodesic_connection(GroupBundle(SO(3)), lambda x: np.diag([1.0, 2, 3]))
    assert gap(body.one_form(g0, g1), g1 @ g0.T) < 1e-14


def test_metrics_that_are_indefinite_or_noisy_are_refused():
    with pytest.raises(DomainError, match="positive definite"):
        bundles.geodesic_connection(BUNDLE, lambda x: np.diag([1, -1, 1, 1, 1])).local(X, -X)
    noisy = bundles.geodesic_connection(
        BUNDLE, lambda x: metric_on(SO(3))(x).round(4), batched=True
    )
    with pytest.raises(SolveError, match=r"geodesic|cannot be trusted"):
        noisy.local(X, -X)
