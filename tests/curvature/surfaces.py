"""Irregular meshes of smooth surfaces, each with its exact Gaussian and mean curvature."""

import numpy as np
from scipy.spatial import ConvexHull

from dlc import Manifold, shapes


def relative_rms(values, exact):
    return np.sqrt(np.mean((values - exact) ** 2) / np.mean(np.square(exact)))


def torus(divisions):
    mesh = shapes.torus(divisions=divisions, jitter=0.2)
    radii = np.hypot(*mesh.points.T[:2])
    lesser = (radii - 1) / (0.4 * radii)
    return mesh, lesser / 0.4, (lesser + 1 / 0.4) / 2


def ellipsoid(size):
    """Through size² random points, so with many poor triangles."""
    directions = np.random.default_rng(0).normal(size=(size**2, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    axes = np.array([1, 0.7, 0.5])
    points, q = directions * axes, ((directions / axes) ** 2).sum(axis=1)
    mean = ((axes**2).sum() - (points**2).sum(axis=1)) / (2 * axes.prod() ** 2 * q**1.5)
    mesh = Manifold.from_points(points, ConvexHull(directions).simplices)
    return mesh, 1 / (axes.prod() * q) ** 2, mean


def saddle(divisions):
    """z = (x² - y²) / 2 over a square, facing up."""
    grid = shapes.grid(2, divisions=divisions)
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, grid.points.shape) / divisions
    x, y = (2 * (grid.points + noise) - 1).T
    mesh = Manifold.from_points(np.column_stack([x, y, (x * x - y * y) / 2]), grid.simplices)
    q = 1 + x * x + y * y
    return mesh, -1 / q**2, (x * x - y * y) / (2 * q**1.5)
