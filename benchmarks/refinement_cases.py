"""Shapes with a known answer, and measures of a refinement, for its benchmark and its tests."""

from collections.abc import Callable

import numpy as np

import dlc
from dlc._arrays import Array

BUMPS = np.array([(0, 0, 1), (0.8, 0.6, 0), (-0.6, 0, -0.8)])


def on_sphere(points: Array) -> Array:
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def on_bumpy_sphere(points: Array) -> Array:
    """Radial projection on the radius 1 + 0.3·Σ exp(-|u - c|² / 0.15²)."""
    units = on_sphere(points)
    heights = np.exp(-(2 - 2 * units @ BUMPS.T) / 0.15**2).sum(axis=-1, keepdims=True)
    return units * (1 + 0.3 * heights)


def bumpy_sphere(level: int = 3) -> dlc.Manifold:
    sphere = dlc.shapes.icosphere(level=level)
    return dlc.Manifold.from_points(on_bumpy_sphere(sphere.points), sphere.simplices)


def from_sphere(points: Array) -> Array:
    return np.linalg.norm(points, axis=-1) - 1


def from_torus(points: Array) -> Array:
    """The signed distance from `dlc.shapes.torus`."""
    return np.hypot(np.hypot(points[..., 0], points[..., 1]) - 1, points[..., 2]) - 0.4


def from_bumpy_sphere(points: Array) -> Array:
    """The signed distance, to second order: the radial gap over the length of its gradient."""

    def gap(at: Array) -> Array:
        return np.linalg.norm(at, axis=-1) - np.linalg.norm(on_bumpy_sphere(at), axis=-1)

    slopes = [(gap(points + step) - gap(points - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    return gap(points) / np.linalg.norm(slopes, axis=0)


def lattice_points(mesh: dlc.Manifold, steps: int = 6) -> Array:
    """(C, m, d) points of each triangle, with its sides divided in `steps`."""
    rows = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    return np.array(rows) / steps @ mesh.points[mesh.simplices]


def rms_distance(mesh: dlc.Manifold, distance: Callable[[Array], Array]) -> float:
    """The root mean square over the area, by the same random points in every triangle."""
    weights = np.random.default_rng(0).dirichlet(np.ones(3), 64)
    squares = (distance(weights @ mesh.points[mesh.simplices]) ** 2).mean(axis=1)
    return float(np.sqrt(np.average(squares, weights=mesh.volumes)))


def largest_deficit(mesh: dlc.Manifold) -> float:
    return float(np.abs(dlc.curvature(mesh).deficit).max())


def conformal_bump(points: Array) -> Array:
    """A metric that swells round the centre of the unit cube."""
    factor = 1 + 0.5 * np.exp(-np.square(points - 0.5).sum(axis=1) / 0.15**2)
    return factor[:, None, None] ** 2 * np.eye(points.shape[1])


def bumped_cube(divisions: int) -> dlc.Manifold:
    grid = dlc.shapes.grid(3, divisions=divisions)
    return dlc.Manifold.from_metric(grid.points, grid.simplices, conformal_bump)
