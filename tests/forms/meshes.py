"""Meshes that the tests of forms share."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from dlc import Manifold, shapes


def random_sphere(count, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    cells = ConvexHull(points).simplices
    inward = np.linalg.det(points[cells])[:, None] < 0
    return Manifold.from_points(points, np.where(inward, cells[:, ::-1], cells))


def grid_with_slivers(divisions, jitter):
    """The Delaunay tetrahedra of a cubic lattice, of which many are flat."""
    points = shapes.grid(3, divisions=divisions).points
    shaken = (points > 0) & (points < 1)
    moves = shaken * np.random.default_rng(0).uniform(-1, 1, points.shape) / divisions
    return Manifold.from_points(points + jitter * moves, Delaunay(points + 1e-4 * moves).simplices)


def with_unused(mesh):
    """The same mesh after two vertices that belong to no cell."""
    return Manifold.from_points(np.vstack([mesh.points[:2] + 9, mesh.points]), mesh.simplices + 2)


def together(*meshes):
    starts = np.cumsum([0, *(mesh.vertex_count for mesh in meshes)])
    cells = [mesh.simplices + start for mesh, start in zip(meshes, starts, strict=False)]
    return Manifold.from_points(np.vstack([mesh.points for mesh in meshes]), np.vstack(cells))


def scaled(mesh, factor):
    return Manifold.from_points(mesh.points * factor, mesh.simplices)


def book(pages, divisions):
    """Unit squares that share one side."""
    square = shapes.grid(2, divisions=divisions)
    x, z = square.points.T
    turns = np.exp(2j * np.pi * np.arange(pages) / pages)[:, None] * x
    points = np.stack([turns.real, turns.imag, 0 * turns.real + z], axis=-1).reshape(-1, 3)
    numbers = np.arange(len(x)) + (x > 0) * len(x) * np.arange(pages)[:, None]
    return Manifold.from_points(points, numbers[:, square.simplices].reshape(-1, 3))


def perforated(holes, *, hollow=False):
    """A slab of tetrahedra with `holes` tunnels through it, or with as many cavities inside."""
    grid = shapes.grid(3, divisions=2 * max(holes, 1) + 1)
    x, y, z = np.floor(grid.points[grid.simplices].mean(axis=1) * (2 * max(holes, 1) + 1)).T
    hole = (x % 2 == 1) & (y == 1) & ((z == 1) | (not hollow)) & (holes > 0)
    return Manifold.from_points(grid.points, grid.simplices[(y < 3) & (z < 3) & ~hole])


def skin(solid):
    return Manifold.from_points(solid.points, solid.complex.boundary_facets)
