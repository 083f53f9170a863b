"""Large meshes for the benchmarks, as raw arrays."""

import numpy as np

from dlc import Manifold
from dlc._arrays import Array


def raw(mesh: Manifold, *, shuffled: bool = False) -> tuple[Array, Array]:
    """Fresh float64 points and int64 cells, optionally with both numbered at random."""
    points, cells = np.array(mesh.points), mesh.simplices.astype(np.int64)
    if shuffled:
        random = np.random.default_rng(0)
        order = random.permutation(len(points))
        points, cells = points[order], np.argsort(order)[cells[random.permutation(len(cells))]]
    return points, cells
