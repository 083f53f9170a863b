"""The curvature 2-form and its limit, against closed forms."""

import numpy as np
import pytest

import dlc
from dlc import DomainError, bundles
from dlc.bundles import TrivialBundle
from dlc.lie import SE, SO, U1, Rn
from tests.bundles.systems import (
    BUNDLE,
    arbitrary,
    field_of,
    gap,
    lagrangian_of,
    metric_on,
    potential_on,
)

G, X = SO(3), np.array([0.3, -0.2])


def test_the_hopf_curvature_is_half_the_area_everywhere():
    hopf, rng = bundles.hopf_connection(), np.random.default_rng(0)
    centres = np.r_[rng.normal(size=(5, 3)), [[0, 0, 1], [0, 0, -1], [1e-9, 0, -1]]]
    centres /= np.linalg.norm(centres, axis=-1, keepdims=True)
    corners = centres + rng.normal(0, 0.2, (3, *centres.shape))
    a, b, c = corners / np.linalg.norm(corners, axis=-1, keepdims=True)
    dots = np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a)
    area = 2 * np.arctan2(np.vecdot(a, np.cross(b, c)), 1 + dots)
    assert gap(hopf.curvature(a, b, c)[:, 0], area / 2) < 1e-13
    assert gap(hopf.continuous_curvature(centres), [[0, 0.5], [-0.5, 0]]) < 1e-9


@pytest.mark.parametrize("group", [SO(3), SE(2), SE(3), U1()], ids=repr)
def test_the_limit_is_the_closed_form_and_small_triangles_tend_to_it(group):
    bundle, expected = TrivialBundle(group, 2), field_of(group, X)
    u, v, sizes = np.array([1, 0.3]), np.array([-0.2, 0.8]), np.array([[4e-3], [2e-3], [1e-3]])
    made = [
        bundles.approximate_connection(bundle, potential_on(group), order=k, batched=True)
        for k in (1, 4)
    ]
    for connection in *made, arbitrary(bundle):
        limit = connection.continuous_curvature(X)
        assert gap(limit[:, 0, 1], expected) < 1e-9 and gap(limit, -limit.mT) == 0
        densities = connection.curvature(X, X + sizes * u, X + sizes * v) / (0.43 * sizes**2)
        errors = abs(densities - expected).max(axis=1)
        assert errors[-1] < 3e-3 and gap(errors[:-1] / errors[1:], 2) < 0.1


def test_the_curvature_of_a_connection_that_is_solved_for():
    mechanical = lagrangian_of(BUNDLE, metric_on(G)).connection()
    assert gap(mechanical.continuous_curvature(X)[:, 0, 1], field_of(G, X)) < 1e-8


def test_curvature_alternates_is_equivariant_and_of_a_reversible_connection_is_holonomy():
    x, g = X + np.array([[0, 0], [0.3, 0], [0.1, 0.4]]), G.random(seed=0)
    A, midpoint = arbitrary(BUNDLE), bundles.approximate_connection(BUNDLE, potential_on(G))
    assert gap(A.curvature(*x), -A.curvature(*x[[0, 2, 1]])) == 0
    assert gap(A.curvature(*x, start=(X, g)), g @ A.curvature(*x)) < 1e-14
    assert gap(G.exp(midpoint.curvature(*x)), midpoint.holonomy(x[[0, 1, 2, 0]])) < 1e-14


def test_flat_connections_have_none():
    assert not bundles.trivial_connection(BUNDLE).continuous_curvature([X, 0 * X]).any()

    def gauge(x):
        return G.exp(np.stack([x[:, 0], np.sin(x[:, 1]), x.prod(axis=1)], axis=-1))

    twisted = bundles.DiscreteConnection.from_local(
        BUNDLE, lambda a, b: gauge(b).mT @ gauge(a), batched=True
    )
    assert gap(twisted.continuous_curvature(X), 0) < 1e-9 < abs(twisted.potential(X)).max()
    assert bundles.euler_poincare_connection(G).continuous_curvature([]).shape == (3, 0, 0)


def test_on_a_mesh_it_is_the_deficit_round_a_vertex_of_three_triangles():
    mesh = dlc.Manifold.from_points(
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
    )
    assert gap(abs(dlc.frame_bundle_connection(mesh).curvature(0, 1, 2)), np.pi / 2) < 1e-14


@pytest.mark.parametrize("units", [(1e-9, 1e-9, 1e-9), (1e9, 1e9, 1e9), (1e-6, 1e6, 1e3)])
@pytest.mark.parametrize("x", [X, 0 * X], ids=["generic", "origin"])
def test_limits_in_any_units(units, x):
    group, shape = SE(2), np.array(units[:2])
    bundle, algebra = TrivialBundle(group, 2), np.array([1, units[2], units[2]])

    def potential(y):
        return potential_on(group)(y / shape) * algebra[:, None] / shape

    made = bundles.approximate_connection(bundle, potential, batched=True)
    for A in made, bundles.DiscreteConnection.from_local(bundle, made.local, batched=True):
        assert gap(A.potential(x * shape) / potential(x * shape), 1) < 1e-10
        limit = A.continuous_curvature(x * shape)[:, 0, 1] * shape.prod() / algebra
        assert gap(limit, field_of(group, x)) < 1e-8


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_transport_and_loops_in_any_unit(unit):
    bundle = TrivialBundle(Rn(1), 1)
    A = bundles.transport_connection(bundle, lambda x: [np.cos(20 * x / unit)])
    assert gap(Rn(1).log(A.local([0], [unit])) / unit, np.sin(20) / 20) < 1e-12
    assert (
        gap(Rn(1).log(A.holonomy(unit * np.sin(np.linspace([0], [2 * np.pi], 5)))) / unit, 0)
        < 1e-12
    )
    with pytest.raises(DomainError, match="must end at its first shape"):
        A.holonomy([[0], [unit]])
    midpoint = bundles.approximate_connection(bundle, lambda x: [np.cos(x / unit)])
    reference = bundles.transport_connection(bundle, lambda x: [np.cos(x / unit)])
    steps = unit * np.array([0.1, 0.05])
    assert (
        abs(
            bundles.measure_order(midpoint, [0.3 * unit], reference=reference, steps=steps).order
            - 2
        )
        < 0.1
    )
