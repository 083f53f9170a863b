"""Solids as CAD exports them, each with the distance from the true solid."""

import numpy as np

import dlc
from tests.refine.meshes import circle


def turned(profile, sides):
    """The surface that a polyline of (radius, height) sweeps round the z axis. A radius of 0 is a
    pole, and a polyline that ends where it began is closed."""
    profile, ring = np.array(profile, float), circle(2 * np.pi * np.arange(sides) / sides)
    grid = np.dstack([profile[:, :1, None] * ring, np.repeat(profile[:, 1:], sides, axis=1)])
    points, numbers = np.unique(grid.reshape(-1, 3).round(12) + 0.0, axis=0, return_inverse=True)
    a = numbers.reshape(-1, sides)
    b = np.roll(a, -1, axis=1)
    cells = np.vstack([np.dstack([a[:-1], b[:-1], b[1:]]), np.dstack([a[:-1], b[1:], a[1:]])])
    cells = cells.reshape(-1, 3)
    return dlc.Manifold.from_points(points, cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)])


def arc(centre, radius, start, stop, steps):
    return centre + radius * circle(np.radians(np.linspace(start, stop, steps + 1)))


def from_polyline(points, line):
    """The distance from points (N, 2) to a polyline."""
    starts, edges = line[:-1], np.diff(line, axis=0)
    offsets = points[:, None] - starts
    along = (np.vecdot(offsets, edges) / np.vecdot(edges, edges)).clip(0, 1)
    return np.linalg.norm(offsets - along[..., None] * edges, axis=2).min(axis=1)


def solid_of(profile, sides):
    """A turned part, from a function that gives its profile with so many steps in each arc."""
    exact = np.vstack(profile(48))

    def distance(points):
        return from_polyline(np.c_[np.hypot(*points[:, :2].T), points[:, 2]], exact)

    return turned(np.vstack(profile(6)), sides), distance


def capsule():
    return solid_of(lambda n: [arc((0, -2.5), 1, -90, 0, n), arc((0, 2.5), 1, 0, 90, n)], 24)


def chamfered_bush():
    corners = [(1.03, 0), (1.6, 0), (1.6, 1), (1.03, 1), (1, 0.97), (1, 0.03), (1.03, 0)]
    return solid_of(lambda _: corners, 32)


def filleted_cone():
    """A plane, a fillet, a cylinder, a cone and a plane."""
    return solid_of(
        lambda n: [(0, 0), arc((0.7, 0.3), 0.3, -90, 0, n), (1, 2), (0.4, 2.5), (0, 2.5)], 28
    )


def plate_with_a_hole():
    """Each face is fanned from its corners, so some slivers nearly touch the round hole."""
    ring, k = 0.68 * circle(np.pi * np.arange(16) / 8), np.arange(16)
    square = np.sqrt(2) * circle(np.pi / 4 + np.pi * np.arange(4) / 2)
    flat, q = np.vstack([ring, square]), np.arange(4)
    owners = 16 + (k - 1) // 4 % 4
    face = np.vstack([np.c_[k, owners, (k + 1) % 16], np.c_[4 * q + 1, 16 + (q - 1) % 4, 16 + q]])
    a, b = np.r_[(k + 1) % 16, 16 + q], np.r_[k, 16 + (q + 1) % 4]
    cells = np.vstack([face[:, ::-1], face + 20, np.c_[a, b, b + 20], np.c_[a, b + 20, a + 20]])
    points = np.vstack([np.c_[flat, np.full(20, z)] for z in (0.0, 0.5)])

    def distance(points):
        x, y, z = points.T
        depths = np.c_[np.hypot(x, y) - 0.68, 1 - np.abs(x), 1 - np.abs(y), z, 0.5 - z]
        return np.abs(depths.min(axis=1))

    return dlc.Manifold.from_points(points, cells), distance
