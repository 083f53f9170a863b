"""Checks of a remeshed surface that share no code with the remesher."""

import igl
import numpy as np

from dlc import Manifold, shapes


def in_space(mesh):
    return np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))


def diagonal(mesh):
    return np.linalg.norm(np.ptp(mesh.points[mesh.complex.used], axis=0))


def gaps(points, mesh):
    """libigl's distance from each point to a surface."""
    cells = mesh.simplices.astype(np.int64)
    return np.sqrt(igl.point_mesh_squared_distance(points, in_space(mesh), cells)[0])


def sampled_distance(first, second, divisions=4):
    """The two-sided distance at a lattice in every triangle, over the first mesh's diagonal."""
    steps = [
        (i, j, divisions - i - j) for i in range(divisions + 1) for j in range(divisions + 1 - i)
    ]
    lattice = np.array(steps) / divisions
    return max(
        gaps((lattice @ in_space(here)[here.simplices]).reshape(-1, 3), there).max()
        for here, there in ((first, second), (second, first))
    ) / diagonal(first)


def smallest_degrees(mesh):
    return np.degrees(mesh.angles.min(axis=1))


def topology(mesh):
    complex = mesh.complex
    rim = complex.boundary_facets
    return {
        "euler": complex.euler_characteristic,
        "components": complex.components,
        "orientable": complex.orientable,
        "rim": len(np.unique(rim)) - len(rim),
        "closed": len(rim) == 0,
        "manifold": len(complex.cut_facets) == 0,
    }


def moved(mesh, scale=1.0, shift=0.0):
    return Manifold.from_points(mesh.points * scale + shift, mesh.simplices)


def cylinder(sides=96, radius=1.0, height=2.0):
    """As CAD exports it: slivers from end to end, and a fan for each cap."""
    turns = 2 * np.pi * np.arange(sides) / sides
    ring = radius * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    points = np.vstack([ring, ring + np.array([0, 0, height]), [[0, 0, 0], [0, 0, height]]])
    a, b = np.arange(sides), (np.arange(sides) + 1) % sides
    bottom, top = np.full(sides, 2 * sides), np.full(sides, 2 * sides + 1)
    cells = [
        (a, b, b + sides),
        (a, b + sides, a + sides),
        (b, a, bottom),
        (a + sides, b + sides, top),
    ]
    return Manifold.from_points(points, np.vstack([np.column_stack(part) for part in cells]))


def scattered_square(count=300):
    """The unit square in R², with slivers, and with vertices along the line x = 1/2."""
    from scipy.spatial import Delaunay

    steps = np.linspace(0, 1, 41)
    lines = [np.column_stack([np.full(41, x), steps]) for x in (0, 0.5, 1)]
    inner = np.random.default_rng(0).uniform(0.01, 0.99, (count, 2))
    points = np.vstack([*lines, inner[np.abs(inner[:, 0] - 0.5) > 0.02]])
    return Manifold.from_points(points, Delaunay(points).simplices)


def together(*meshes):
    """The meshes as the parts of one."""
    starts = np.cumsum([0, *(mesh.vertex_count for mesh in meshes)])
    cells = [mesh.simplices + start for mesh, start in zip(meshes, starts, strict=False)]
    return Manifold.from_points(np.vstack([mesh.points for mesh in meshes]), np.vstack(cells))


def volumes(mesh, labels):
    """The volume that the cells with each label enclose."""
    return np.bincount(labels, np.linalg.det(mesh.points[mesh.simplices]) / 6)


def places(mesh, simplices):
    """Simplices as sets of points, whatever their numbers."""
    return {frozenset(map(tuple, corners)) for corners in mesh.points[simplices].tolist()}


def two_balls():
    """They pass through each other."""
    ball = shapes.icosphere(level=3)
    return together(ball, moved(ball, 0.83, [0.61, 0.27, 0.13]))


def box(divisions=1):
    """The unit cube's surface, wound outwards."""
    cube = shapes.cube(divisions=divisions)
    low, size = cube.points.min(), np.ptp(cube.points)
    return Manifold.from_points((cube.points - low) / size, cube.simplices)
