"""Small meshes for the engine's tests."""

import numpy as np
from scipy.stats import special_ortho_group

from dlc import Manifold, shapes


def lumpy_sphere(n, seed=0):
    """A closed n-manifold with no symmetry, and deficits of both signs."""
    sphere = shapes.sphere(n, divisions={2: 4, 3: 2}.get(n, 1))
    noise = np.random.default_rng(seed).uniform(-0.08, 0.08, sphere.points.shape)
    return Manifold.from_points(sphere.points + noise, sphere.simplices)


def jittered_grid(n, divisions=3, seed=0):
    grid = shapes.grid(n, divisions=divisions)
    noise = np.random.default_rng(seed).uniform(-0.12, 0.12, grid.points.shape) / divisions
    return Manifold.from_points(grid.points + noise, grid.simplices)


def abstract(mesh):
    return Manifold.from_edge_lengths(mesh.simplices, mesh.edges, mesh.edge_lengths)


def rewound(mesh, seed=0):
    """The same mesh with each cell's vertices in a random order."""
    return Manifold.from_points(
        mesh.points, np.random.default_rng(seed).permuted(mesh.simplices, axis=1)
    )


def rotations(n, count, seed=0):
    return special_ortho_group.rvs(n, count, random_state=seed)


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def cone(apex_angle, sides):
    """An abstract disc with this total angle at vertex 0."""
    rim = 1 + np.arange(sides)
    cells = np.column_stack([0 * rim, rim, np.roll(rim, -1)])
    lengths = np.repeat([1, 2 * np.sin(apex_angle / sides / 2)], sides)
    return Manifold.from_edge_lengths(cells, np.vstack([cells[:, :2], cells[:, 1:]]), lengths)
