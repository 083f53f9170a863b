"""The closest point of a solid, in any dimension, and however long and thin its cells are."""

from math import inf

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.geodesics.interpolation import Simplex, through_face, to_crossing
from dlc.geodesics.workspaces import per_mesh
from dlc.geometry.manifold import Manifold

_BLOCK = 64  # cells that share a bounding box


@per_mesh
def _blocks(mesh: Manifold) -> tuple[Array, Array]:
    """The cells in an order that keeps near ones together, and (B, 2, d) a box round each block."""
    from scipy.spatial import KDTree

    corners = mesh._chart[mesh.simplices.T]
    order = KDTree(corners.mean(axis=0), leafsize=_BLOCK, compact_nodes=False).indices
    starts = np.arange(0, len(order), _BLOCK)
    bounds = [f.reduceat(f.reduce(corners)[order], starts) for f in (np.minimum, np.maximum)]
    return order, np.stack(bounds, axis=1)


def closest_in_solid(mesh: Manifold, points: Array) -> tuple[Array, Array]:
    """For `points` (K, d), the cell (K,) and the barycentric coordinates of the closest one."""
    cells, weights = np.empty(len(points), np.int64), np.empty((len(points), mesh.dimension + 1))
    given = (mesh._chart, mesh.simplices, *_blocks(mesh), np.array(points, order="C"))

    def work(start: int, stop: int) -> None:
        simplex = Simplex.empty(mesh.dimension, points.shape[1])
        _search_blocks(start, stop, *given, simplex, cells, weights)

    parallel(work, len(points), grain=64)
    return cells, weights


@kernel
def _search_blocks(
    start: int,
    stop: int,
    vertices: Array,
    simplices: Array,
    order: Array,
    boxes: Array,
    points: Array,
    simplex: Simplex,
    cells: Array,
    weights: Array,
) -> None:
    """Search the nearest box first, and then every other that could hold something nearer."""
    size, d = simplex.corners.shape
    for row in range(start, stop):
        nearest, least = 0, inf
        for block in range(len(boxes)):
            gap = _square_to_box(boxes, block, points, row)
            if gap < least:
                nearest, least = block, gap
        least = inf
        for step in range(len(boxes)):
            block = (nearest + step) % len(boxes)
            if _square_to_box(boxes, block, points, row) >= least:
                continue
            for cell in order[_BLOCK * block : _BLOCK * (block + 1)]:
                gap = 0.0
                for k in range(d):
                    low, high = inf, -inf
                    for i in range(size):
                        x = simplex.corners[i, k] = vertices[simplices[cell, i], k] - points[row, k]
                        low, high = min(low, x), max(high, x)
                    gap += max(low, -high, 0.0) ** 2
                if gap < least:
                    through_face(simplex, (1 << size) - 1, True)
                    gap = to_crossing(simplex) ** 2
                if gap < least:
                    least, cells[row] = gap, cell
                    for i in range(size):
                        weights[row, i] = simplex.weights[i]


@inline
def _square_to_box(boxes: Array, block: int, points: Array, row: int) -> float:
    total = 0.0
    for k in range(points.shape[1]):
        x = points[row, k]
        total += max(boxes[block, 0, k] - x, x - boxes[block, 1, k], 0.0) ** 2
    return total
