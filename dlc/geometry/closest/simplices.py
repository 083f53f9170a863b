"""Closest points on simplices of any dimension."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.triangles import Closest, TriangleTree
from dlc.geometry.vector_arrays import norms

_CANDIDATES = 24  # cells, by their centroids, among which a closest point is sought
_BATCH = 4096


class SimplexFinder:
    """Close points on simplices of any dimension, among those with the nearest centroids."""

    def __init__(self, points: Array, simplices: Array) -> None:
        from scipy.spatial import KDTree

        self._corners = points[simplices]
        self._tree = KDTree(self._corners.mean(axis=1))

    def closest(self, points: Array) -> Closest:
        """A point of the simplices for each of `points` (N, d): the closest, if they are near."""
        batches = np.array_split(points, len(points) // _BATCH + 1)
        return Closest(*map(np.concatenate, zip(*map(self._closest, batches), strict=True)))

    def _closest(self, points: Array) -> Closest:
        ranks = np.arange(min(_CANDIDATES, len(self._corners))) + 1
        cells = self._tree.query(points, ranks)[1]
        corners = self._corners[cells] - points[:, None, None]
        weights = _least_norm_weights(corners)
        offsets = np.einsum("nci,ncid->ncd", weights, corners)
        best = np.arange(len(points)), np.argmin(norms(offsets), axis=1)
        return Closest(points + offsets[best], cells[best], weights[best], norms(offsets[best]))


def closest_finder(points: Array, simplices: Array) -> TriangleTree | SimplexFinder:
    """What finds closest points on segments, triangles or higher simplices."""
    if simplices.shape[1] > 3:
        return SimplexFinder(points, simplices)
    return TriangleTree(points, simplices[:, [0, 1, -1]])


def _least_norm_weights(corners: Array) -> Array:
    """(..., k + 1) barycentric coordinates of a point near the origin in each simplex.

    It is the nearest point of the affine hull; while that is outside, the corner with the most
    negative weight is left out.
    """
    size = corners.shape[-2]
    gram = corners @ corners.mT
    scale = np.trace(gram, axis1=-2, axis2=-1)[..., None, None]
    gram = gram / np.where(scale > 0, scale, 1) + 1 + 1e-13 * np.eye(size)
    active, weights = np.ones(corners.shape[:-1]), np.empty(corners.shape[:-1])
    pending = np.ones(corners.shape[:-2], np.bool_)
    while pending.any():
        kept = active[pending]
        system = np.where(kept[:, None] * kept[..., None], gram[pending], np.eye(size))
        solved = np.linalg.solve(system, kept[..., None])[..., 0]
        weights[pending] = solved = solved / solved.sum(axis=1, keepdims=True)
        kept[np.arange(len(kept)), np.argmin(solved, axis=1)] = 0
        active[pending] = kept
        pending[pending] = solved.min(axis=1) < 0
    return weights
