"""Meshes in which distance is known."""

import numpy as np
from scipy.spatial import Delaunay

from dlc import Location, Manifold, shapes
from tests.transport.meshes import without


def at(mesh, *point):
    return int(np.linalg.norm(mesh.points - point, axis=1).argmin())


def cloud(n, count, seed=0):
    """The convex hull of random points, in cells as poor as chance makes them."""
    points = np.random.default_rng(seed).random((count, n))
    return Manifold.from_points(points, Delaunay(points).simplices)


def holed(n, divisions=6):
    """The unit cube without the middle third of its first two coordinates."""
    grid = shapes.grid(n, divisions=divisions)
    centers = grid.points[grid.simplices].mean(axis=1)
    return without(grid, np.flatnonzero((np.abs(centers[:, :2] - 0.5) < 1 / 6).all(axis=1)))


def rough(seed=0):
    """A noisy torus, about half of whose vertices are saddles."""
    mesh = shapes.torus(divisions=40, jitter=0.4, seed=seed)
    noise = 0.02 * np.random.default_rng(seed).normal(size=mesh.points.shape)
    return Manifold.from_points(mesh.points + noise, mesh.simplices)


def book():
    """Three unit squares that share the edge from the origin to (0, 0, 1)."""
    page = shapes.grid(2, divisions=4)
    x, z = page.points.T
    points = np.vstack([np.column_stack([x * np.cos(a), x * np.sin(a), z]) for a in (0, 2, 4)])
    pages = [np.where(x[page.simplices] > 0, i * len(x), 0) + page.simplices for i in range(3)]
    return Manifold.from_points(points, np.vstack(pages))


def hyperbolic(n, divisions):
    """A box in the upper half space, a vertex of it, and the true distances from there."""

    grid = shapes.grid(n, divisions=divisions)
    points = grid.points + np.eye(n)[-1] * 0.7
    mesh = Manifold.from_metric(points, grid.simplices, lambda x: np.eye(n) / x[:, -1:, None] ** 2)
    source = at(mesh, *[0.5] * (n - 1), 0.95)
    squares = ((points - points[source]) ** 2).sum(axis=1)
    return mesh, source, np.arccosh(1 + squares / (2 * points[:, -1] * points[source, -1]))


def exact(mesh, sources):
    """libigl's exact distances."""
    import pytest

    igl, none = pytest.importorskip("igl"), np.zeros(0, np.int64)
    used = np.flatnonzero(mesh.complex.used)
    points = np.pad(mesh.points[used], ((0, 0), (0, 3 - mesh.points.shape[1])))
    cells, starts = np.searchsorted(used, mesh.simplices), np.searchsorted(used, sources)
    distances = np.full(mesh.vertex_count, np.inf)
    distances[used] = igl.exact_geodesic(points, cells, starts, none, np.arange(len(used)), none)
    return distances


def random_places(mesh, count, seed=0):
    """Locations inside different cells."""
    random = np.random.default_rng(seed)
    cells = random.choice(len(mesh.simplices), count, replace=False)
    return Location(cells, random.dirichlet(np.ones(mesh.dimension + 1), count))


def points_of(mesh, places):
    return np.einsum("...c,...cd->...d", places[1], mesh.points[mesh.simplices[places[0]]])


def split_at(mesh, places):
    """The same surface, with new vertices at locations inside different triangles."""
    new, old = mesh.vertex_count + np.arange(len(places.cell)), mesh.simplices[places.cell]
    thirds = [np.where(np.arange(3) == i, new[:, None], old) for i in range(3)]
    cells = np.vstack([np.delete(mesh.simplices, places.cell, axis=0), *thirds])
    return Manifold.from_points(np.vstack([mesh.points, points_of(mesh, places)]), cells), new


def to_segments(points, starts, ends):
    """The distance in space from each point to the nearest of some segments."""
    offsets, along = points[:, None] - starts, np.subtract(ends, starts)
    shares = ((offsets * along).sum(axis=2) / (along**2).sum(axis=1)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * along, axis=2).min(axis=1)
