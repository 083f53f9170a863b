"""Curvature tensors against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

import dlc
from dlc import Manifold, shapes
from tests.tensors import spaces
from tests.tensors.spaces import error, middle


def errors(space, mesh):
    """Of Riemann and Ricci, in the middle and over all vertices."""
    T = dlc.curvature_tensors(mesh)
    riemann = space.riemann(mesh.points, T.frames)
    pairs = (T.riemann, riemann), (T.ricci, np.einsum("vijil->vjl", riemann))
    return np.array([[error(*pair, middle(mesh.points)), error(*pair)] for pair in pairs])


@pytest.mark.parametrize("name", ["H3", "S2_R", "SCHWARZSCHILD"])
def test_three_manifolds_converge_inside_and_at_the_boundary(name):
    space = getattr(spaces, name)
    coarse, fine = (errors(space, space.mesh(divisions)) for divisions in (16, 32))
    assert (fine < [0.003, 0.03]).all()
    assert (coarse > 2 * fine).all()


@pytest.mark.parametrize("name", ["H4", "S2_S2"])
def test_four_manifolds_converge(name):
    space = getattr(spaces, name)
    coarse, fine = (errors(space, space.mesh(divisions)) for divisions in (4, 8))
    assert (fine < [0.01, 0.03]).all()
    assert (coarse > 2 * fine).all()


def test_lengths_alone_converge():
    def bare(mesh):
        lengths = mesh.simplices, mesh.edges, mesh.edge_lengths
        return Manifold.from_edge_lengths(*lengths, points=mesh.points)

    coarse, fine = (errors(spaces.H3, bare(spaces.H3.mesh(k))) for k in (10, 20))
    assert (fine < [0.01, 0.03]).all()
    assert (coarse > 2 * fine).all()


def test_tensors_at_vertices_do_as_well_as_a_function():
    points, cells = spaces.jittered(3, 8)
    metric = spaces.SCHWARZSCHILD.metric
    first, second = (
        dlc.curvature_tensors(Manifold.from_metric(points, cells, given))
        for given in (metric, metric(points))
    )
    assert error(first.in_coordinates(first.ricci), second.in_coordinates(second.ricci)) < 1e-3


def test_an_embedded_three_sphere_with_and_without_its_points():
    mesh = shapes.sphere(3, divisions=16)
    T = dlc.curvature_tensors(mesh)
    assert dlc.curvature(mesh).scalar.max() > 30
    assert_allclose(T.scalar, 6, rtol=0.03)
    tangent = np.eye(4) - mesh.points[:, :, None] * mesh.points[:, None]
    assert_allclose(T.frames @ T.frames.mT, tangent, atol=2e-3)
    assert error(T.in_coordinates(T.ricci), 2 * tangent) < 0.01
    bare = Manifold.from_edge_lengths(mesh.simplices, mesh.edges, mesh.edge_lengths)
    assert_allclose(dlc.curvature_tensors(bare).scalar, T.scalar, rtol=1e-8)


def test_a_delaunay_mesh_of_random_points_converges():
    found = []
    for count in (2000, 16_000):
        points = np.random.default_rng(0).random((count, 3))
        with pytest.warns(dlc.Notice, match="were changed"):
            mesh = Manifold.from_metric(points, Delaunay(points).simplices, spaces.H3.metric)
        found.append(errors(spaces.H3, mesh))
    assert (found[1] < [0.005, 0.05]).all()
    assert (found[0] > 2 * found[1]).all()


def test_flat_space_in_spherical_coordinates_tends_to_zero():
    coarse, fine = (
        np.sqrt(np.mean(dlc.curvature_tensors(spaces.FLAT.mesh(k)).riemann ** 2)) for k in (8, 16)
    )
    assert fine < min(coarse / 2, 2e-3)


def test_a_metric_may_be_singular_at_a_vertex():
    def cone(x):
        return np.linalg.norm(x, axis=1)[:, None, None] ** -0.5 * np.eye(3)

    grid = shapes.grid(3, divisions=12)
    T = dlc.curvature_tensors(Manifold.from_metric(grid.points, grid.simplices, cone))
    assert np.isfinite(T.in_coordinates(T.ricci)).all()
    radii = np.linalg.norm(grid.points, axis=1)
    away = middle(grid.points) & (radii > 0.6)
    assert_allclose(T.scalar[away], 7 / 8 / radii[away] ** 1.5, rtol=0.05)


@pytest.mark.parametrize(("divisions", "jitter", "within"), [(8, 0, 0.05), (24, 0.15, 0.1)])
def test_a_bump_a_few_cells_wide_keeps_its_height(divisions, jitter, within):
    points, cells = spaces.jittered(3, divisions, jitter)
    squares = ((points - 0.5) ** 2).sum(axis=1) / 0.3**2
    u = 0.3 * np.exp(-squares)
    exact = (24 - 16 * squares - 8 * u * squares) * u * np.exp(-2 * u) / 0.3**2
    mesh = Manifold.from_metric(points, cells, np.exp(2 * u)[:, None, None] * np.eye(3))
    assert dlc.curvature_tensors(mesh).scalar.max() == pytest.approx(exact.max(), rel=within)


@pytest.mark.parametrize("scale", [0.04, 0.08])
def test_a_scale_is_the_standard_deviation_of_the_averaging(scale):
    points, cells = spaces.jittered(3, 20, 0)
    wave = np.cos(4 * np.pi * points[:, 0])
    mesh = Manifold.from_metric(points, cells, (1 + 1e-4 * wave)[:, None, None] * np.eye(3))
    heights = [
        np.polyfit(wave[inner := middle(points)], T.scalar[inner], 1)[0]
        for T in (dlc.curvature_tensors(mesh, scale=length) for length in (1e-4, scale))
    ]
    assert np.log(heights[0] / heights[1]) == pytest.approx((4 * np.pi * scale) ** 2 / 2, rel=0.15)


def test_the_raw_scalar_has_no_bias_at_the_boundary():
    grid = shapes.grid(3, divisions=12)
    mesh = Manifold.from_metric(grid.points, grid.simplices, spaces.H3.metric)
    scalar = dlc.curvature(mesh).scalar
    assert_allclose(scalar, -6, rtol=0.02)
    assert_allclose(dlc.curvature_tensors(mesh, scale=0).scalar, scalar, rtol=1e-12)
