"""Metrics on the meshes that people make: Delaunay, graded, and from Gmsh."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial import Delaunay

import dlc
from dlc import Manifold
from tests.tensors import spaces

pytestmark = pytest.mark.filterwarnings("ignore:the metric's lengths:dlc.Notice")


def half_space(x):
    return np.eye(x.shape[1]) / (1 + x[:, -1, None, None]) ** 2


@cache
def random_box(n, count):
    points = np.random.default_rng(3).random((count, n))
    return points, Delaunay(points).simplices


def ricci_errors(mesh, exact=None, **options):
    """(V,) relative to `exact` eigenvalues, by default those of hyperbolic space."""
    found = np.linalg.eigvalsh(dlc.curvature_tensors(mesh, **options).ricci)
    exact = np.broadcast_to(1 - mesh.dimension if exact is None else exact, found.shape)
    return np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    ("n", "counts", "within"),
    [(2, (500, 8000), 1e-4), (3, (200, 1600), 5e-3), (4, (150, 600), 0.03)],
)
def test_hyperbolic_space_on_random_points_converges(n, counts, within):
    coarse, fine = (
        rms(ricci_errors(Manifold.from_metric(*random_box(n, count), half_space)))
        for count in counts
    )
    assert fine < min(within, coarse / 1.5)


def test_a_surface_has_the_same_curvature_from_samples_as_from_a_function():
    points, cells = random_box(2, 500)
    first, second = (
        dlc.gaussian_curvature(Manifold.from_metric(points, cells, given))
        for given in (half_space, half_space(points))
    )
    np.testing.assert_allclose(first, second, rtol=1e-9)


@pytest.mark.parametrize("kind", ["lengths", "cells", "embedded"])
def test_a_hulls_slivers_spoil_no_surface(kind):
    def made(points, cells):
        if kind == "cells":
            tensors = half_space(points[cells].mean(axis=1))
            return Manifold.from_metric(points, cells, tensors, reconcile=True)
        if kind == "embedded":
            cap = np.column_stack([points - 0.5, np.sqrt(1 - ((points - 0.5) ** 2).sum(axis=1))])
            return Manifold.from_points(np.pad(cap, ((0, 0), (0, 1))), cells)
        mesh = Manifold.from_metric(points, cells, half_space)
        return Manifold.from_edge_lengths(cells, mesh.edges, mesh.edge_lengths)

    exact = 1 if kind == "embedded" else -1
    coarse, fine = (rms(ricci_errors(made(*random_box(2, count)), exact)) for count in (500, 8000))
    assert fine < min(0.05, coarse)


@pytest.mark.parametrize(("n", "count"), [(2, 500), (3, 1600)])
def test_a_scale_averages_the_metrics_curvature_and_not_the_slivers(n, count):
    mesh = Manifold.from_metric(*random_box(n, count), half_space)
    assert rms(ricci_errors(mesh, scale=0.1)) < 0.01


def shell(k):
    """2 <= r <= 10, in spheres of spiral points, with cells of size r/k."""
    rng, i = np.random.default_rng(0), np.arange(count := 12 * k * k)
    height, angle = (2 * i + 1) / count - 1, i * np.pi * (1 + 5**0.5)
    ring = np.sqrt(1 - height**2) * np.exp(1j * angle)
    sphere = np.column_stack([ring.real, ring.imag, height])
    radii = np.geomspace(2, 10, 2 * k)
    points = np.vstack([r * sphere @ np.linalg.qr(rng.normal(size=(3, 3))).Q for r in radii])
    cells = Delaunay(np.vstack([points, np.zeros(3)])).simplices
    return points, cells[cells.max(axis=1) < len(points)]


def test_schwarzschild_converges_at_both_ends_of_a_graded_shell():
    def conformal(x):
        return (1 + 0.5 / np.linalg.norm(x, axis=1)) ** 2

    found = []
    for k in (4, 7):
        points, cells = shell(k)
        r, tensors = (
            np.linalg.norm(points, axis=1),
            conformal(points)[:, None, None] ** 2 * np.eye(3),
        )
        exact = np.outer((r * conformal(points)) ** -3, [-2, 1, 1])
        errors = ricci_errors(Manifold.from_metric(points, cells, tensors), exact)
        found.append(np.array([rms(errors[r < 2.01]), rms(errors[r > 9.99]), rms(errors)]))
    assert (found[1] < np.minimum(found[0] / 2, 0.06)).all()


def test_lengths_alone_converge_at_a_graded_boundary():
    def conformal(x):
        return (1 + 0.5 / np.linalg.norm(x, axis=1)) ** 2

    found = []
    for k in (4, 8):
        points, cells = shell(k)
        r = np.linalg.norm(points, axis=1)
        mesh = Manifold.from_metric(
            points, cells, lambda x: conformal(x)[:, None, None] ** 2 * np.eye(3)
        )
        bare = Manifold.from_edge_lengths(cells, mesh.edges, mesh.edge_lengths)
        exact = np.outer((r * conformal(points)) ** -3, [-2, 1, 1])
        found.append(rms(ricci_errors(bare, exact)[r > 9.99]))
    assert found[1] < min(0.3, 0.75 * found[0])


def test_a_graded_mesh_from_gmsh():
    gmsh = pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 0.5)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, size: 0.06 + 0.1 * z)
        gmsh.model.mesh.generate(3)
        tags, points, _ = gmsh.model.mesh.getNodes()
        cells = gmsh.model.mesh.getElementsByType(4)[1].reshape(-1, 4).astype(int) - 1
    finally:
        gmsh.finalize()
    mesh = Manifold.from_metric(points.reshape(-1, 3)[np.argsort(tags)], cells, half_space)
    assert rms(ricci_errors(mesh)) < 0.01


def test_tensors_written_with_five_digits_are_fitted_more_widely():
    points, cells = random_box(2, 8000)
    assert (
        rms(ricci_errors(Manifold.from_metric(points, cells, half_space(points).round(5)))) < 0.03
    )


def test_a_metric_that_its_mesh_cannot_resolve_gets_a_notice():
    points, cells = spaces.jittered(2, 12)
    tensors = (1 + 0.1 * np.sin(40 * points[:, :1, None])) * np.eye(2)
    with pytest.warns(dlc.Notice, match="unsure"):
        dlc.gaussian_curvature(Manifold.from_metric(points, cells, tensors))


def test_a_chart_one_cell_thick_has_no_curvature_to_give():
    points, cells = spaces.jittered(3, 5, 0)
    mesh = Manifold.from_metric(points, cells[(points[cells, 2] < 0.3).all(axis=1)], half_space)
    with pytest.warns(dlc.Notice, match="two cells thick"):
        assert np.isnan(dlc.curvature_tensors(mesh).scalar).all()
