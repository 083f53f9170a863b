"""Small meshes, and checks that hold for every refinement."""

import numpy as np

import dlc
from dlc._notices import collect_notices


def refined(mesh, **options):
    """`dlc.refine`, checked for what it always promises."""
    with collect_notices():
        result = dlc.refine(mesh, **options)
    fine = result.mesh
    assert len(fine.simplices) <= options.get("max_cells", np.inf)
    assert fine.complex.euler_characteristic == mesh.complex.euler_characteristic
    assert fine.complex.components == mesh.complex.components
    assert fine.complex.orientable == mesh.complex.orientable
    if mesh.dimension == 2:
        assert abs(dlc.curvature(fine).gauss_bonnet_residual) < 1e-7
    if mesh.points is not None:
        np.testing.assert_array_equal(fine.points[: mesh.vertex_count], mesh.points)
        assert facing(mesh, result)[~mesh.degenerate[result.parents]].min() > 0
    return result


def facing(mesh, result):
    """For each cell, the cosine of its angle with its parent; negative if it is folded over."""

    def edges(of):
        corners = of.points[of.simplices]
        return corners[:, 1:] - corners[:, :1]

    old, new = edges(mesh)[result.parents], edges(result.mesh)
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.sqrt(np.linalg.det(old @ old.mT) * np.linalg.det(new @ new.mT))
        return np.linalg.det(old @ new.mT) / sizes


def irregular(dimension, count=30, seed=0):
    """A Delaunay mesh of the unit cube, with random points inside."""
    from scipy.spatial import Delaunay

    random = np.random.default_rng(seed)
    box = dlc.shapes.grid(dimension, divisions=1).points
    points = np.vstack([box + random.normal(0, 0.02, box.shape), random.random((count, dimension))])
    return dlc.Manifold.from_points(points, Delaunay(points).simplices)


def prism(outline, *, capped=True):
    """A convex polygon swept from z = 0 to 1. Each cap is a fan from one corner, as CAD has it."""
    count = len(outline)
    points = np.vstack([np.column_stack([outline, np.full(count, z)]) for z in (0.0, 1.0)])
    here, ahead = np.arange(count), (np.arange(count) + 1) % count
    cells = [np.c_[here, ahead, ahead + count], np.c_[here, ahead + count, here + count]]
    if capped:
        fan = np.c_[0 * here, here, ahead][1:-1]
        cells += [fan[:, ::-1], fan + count]
    return dlc.Manifold.from_points(points, np.vstack(cells))


def circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


def cylinder(sides=12, **options):
    return prism(circle(2 * np.pi * np.arange(sides) / sides), **options)


def ball(dimension, divisions=2):
    """A cube's grid, with each of its shells pushed on a sphere."""
    grid = dlc.shapes.grid(dimension, divisions=divisions)
    points = 2 * grid.points - 1
    radii = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-9)
    return dlc.Manifold.from_points(
        points * np.abs(points).max(axis=1, keepdims=True) / radii, grid.simplices
    )
