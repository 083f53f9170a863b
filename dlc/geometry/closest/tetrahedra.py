"""Finding the tetrahedra that hold points."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold

_STARTS = 1, 3, 8, 20  # the ranks of the centres that walks start from
_MOST_STEPS = 50
_INSIDE = -1e-9  # the least barycentric coordinate of a point that is in a cell


def locate(mesh: Manifold, vertices: Array, points: Array) -> Array:
    """(N,) the cell that holds each point, or else that it is least far outside.

    `vertices` (V, 3) stand in for the mesh's points. A walk crosses the facet that the point is
    most beyond, and ends at the boundary; then it is tried from another start.
    """
    from scipy.spatial import KDTree

    corners = vertices[mesh.simplices]
    tree = KDTree(corners.mean(axis=1))
    found, best = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    for rank in _STARTS:
        rows = np.flatnonzero(best > 0)
        cells = tree.query(points[rows], [min(rank, len(corners))])[1][:, 0]
        for _ in range(_MOST_STEPS):
            weights = weights_in_tetrahedra(corners[cells], points[rows])
            inside = weights.min(axis=1) >= _INSIDE
            near = np.einsum("ni,nid->nd", _clamped(weights), corners[cells])
            gaps = np.where(inside, 0, np.linalg.norm(near - points[rows], axis=1))
            better = gaps < best[rows]
            found[rows[better]], best[rows[better]] = cells[better], gaps[better]
            onward = mesh.complex.neighbors[cells]
            weights[onward < 0] = 0
            going = weights.min(axis=1) < _INSIDE
            rows, cells = rows[going], onward[going, weights[going].argmin(axis=1)]
    return found


def weights_in_tetrahedra(corners: Array, points: Array, *, clamped: bool = False) -> Array:
    """(N, 4) barycentric coordinates of `points` (N, 3) in the cells with `corners` (N, 4, 3)."""
    edges = (corners[:, 1:] - corners[:, :1]).mT
    rest = np.linalg.solve(edges, (points - corners[:, 0])[..., None])[..., 0]
    weights = np.column_stack([1 - rest.sum(axis=1), rest])
    return _clamped(weights) if clamped else weights


def nearest_alike(known: Array, known_kinds: Array, points: Array, kinds: Array) -> Array:
    """(N,) for each of `points`, the nearest of the `known` points that is of its kind.

    All lie in a box of unit diagonal, so the kind serves as a fourth coordinate.
    """
    from scipy.spatial import KDTree

    return KDTree(np.c_[known, 2 * known_kinds]).query(np.c_[points, 2 * kinds])[1]


def _clamped(weights: Array) -> Array:
    weights = np.maximum(weights, 0)
    return weights / weights.sum(axis=1, keepdims=True)
