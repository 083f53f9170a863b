"""Closest points on a triangle mesh in any R^d, and the distance between two such meshes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc._kernels import parallel
from dlc.errors import MeshError
from dlc.geometry.closest.covering import flag_covered
from dlc.geometry.closest.kernels import RUN, find_closest, find_farthest, sort_by_medians, weigh
from dlc.geometry.manifold import Manifold
from dlc.topology.complex import SimplicialComplex

_LEAF = 4  # the most triangles in a box that is not divided
_PROBES = 256  # triangles that give a first estimate, below which nothing needs examining
_FLOOR = 1e-5  # of the bounding diagonal: under this, `distance_between` is only an estimate


class Closest(NamedTuple):
    """For each of N points, the closest point of a mesh."""

    points: Array  # (N, d)
    cells: Array  # (N,)
    weights: Array  # (N, 3) barycentric coordinates in the cell
    distances: Array  # (N,)


class TriangleTree(Immutable):
    """A balanced tree of boxes round triangles: `points` (V, d) and `triangles` (C, 3).

    Node i has the children 2i and 2i + 1, and the leaves share the sorted triangles equally.
    """

    _triangles: Array
    _order: Array  # (C,) the cell at each place in the sorted order
    _corners: Array  # (C, 3, d) in that order
    _boxes: Array  # (2 leaves, 2, d) least and greatest coordinates
    _axes: tuple[int, ...]  # a tuple's length is compiled in, so loops over it are unrolled

    def __init__(self, points: Array, triangles: Array) -> None:
        if triangles.shape[1] != 3:
            raise MeshError("closest points need a mesh of triangles")
        points, order = padded(points), np.arange(len(triangles))
        leaves = 1 << ((len(order) - 1) // _LEAF).bit_length()
        sort_by_medians(sum(points.take(end, axis=0) for end in triangles.T), leaves, order)
        corners = points.take(triangles.take(order, axis=0), axis=0)
        starts = 3 * (np.arange(leaves) * len(corners) // leaves)
        boxes = np.zeros((2 * leaves, 2, corners.shape[2]))
        for side, bound in enumerate((np.minimum, np.maximum)):
            level = bound.reduceat(corners.reshape(-1, corners.shape[2]), starts)
            while len(level):
                boxes[len(level) : 2 * len(level), side] = level
                level = bound(level[:-1:2], level[1::2])
        axes = (0,) * corners.shape[2]
        self._set(_triangles=triangles, _order=order, _corners=corners, _boxes=boxes, _axes=axes)

    def closest(self, points: ArrayLike) -> Closest:
        """The closest point of the mesh to each of `points` (N, d)."""
        given = np.asarray(points, float)
        queries = padded(given)
        if queries.shape[1] != len(self._axes) or not np.isfinite(queries).all():
            raise MeshError("points must be finite, with as many coordinates as the mesh has")
        places = np.empty(len(queries), np.int64)
        tree = self._corners, self._boxes, self._axes
        parallel(find_closest, len(queries), queries, *tree, places, grain=1024)
        weights = _weights(queries, self._corners, places)
        corners = self._corners[places, :, : given.shape[1]]
        found = corners[:, 0] + np.einsum("ni,nid->nd", weights, corners - corners[:, :1])
        return Closest(found, self._order[places], weights, np.linalg.norm(found - given, axis=1))

    def farthest(self, other: "TriangleTree", *, floor: float) -> Array:
        """(C,) for each triangle of `other`, its greatest distance from this mesh, or 0 if that is
        under `floor`. The whole triangle is examined, not samples of it."""
        distances = np.empty(len(other._order))
        distances[other._order] = self._farthest(other._corners, floor)
        return distances

    def parted_from(self, other: "TriangleTree", reach: float) -> Array:
        """(C,) whether the meshes are over `reach` apart at each cell, one way or the other."""
        parted = other.farthest(self, floor=reach) > 0
        beyond = other._corners[self.farthest(other, floor=reach)[other._order] > 0]
        parted[self.closest(beyond.mean(axis=1)).cells] = True
        return parted

    def distance(self, other: "TriangleTree", *, floor: float) -> float:
        """The two-sided distance between the meshes. Under `floor` it is only an estimate."""
        pairs, distance = ((self, other), (other, self)), 0.0
        for tree, source in pairs:
            some = source._corners[:: max(len(source._order) // _PROBES, 1)]
            distance = max(distance, tree.closest(some.mean(axis=1)).distances.max())
            distance = tree._farthest(some.copy(), max(distance, floor)).max(initial=distance)
        for tree, source in pairs:
            distance = tree._farthest(source._corners, max(distance, floor)).max(initial=distance)
        return float(distance)

    def _farthest(self, corners: Array, floor: float) -> Array:
        covered, tree = np.zeros(len(corners), np.bool_), (self._corners, self._boxes)
        if len(self._axes) == 3:
            runs = -(-len(corners) // RUN)
            parallel(flag_covered, runs, corners, *tree, self._neighbors, floor, covered, grain=16)
        rest, distances = corners[~covered], np.zeros(len(corners))
        found, runs = np.empty(len(rest)), -(-len(rest) // RUN)
        parallel(find_farthest, runs, rest, *tree, self._axes, floor, found, grain=4)
        distances[~covered] = found
        return distances

    @derived
    def _neighbors(self) -> Array:
        """(C, 3) the place across each side, or -1 if there is none that is wound alike."""
        triangles = self._triangles[self._order]
        if (triangles == np.roll(triangles, 1, axis=1)).any():
            return np.full(triangles.shape, -1, np.int32)
        others, _, flips = SimplicialComplex(triangles)._adjacency
        return np.where(flips, -1, others)


def distance_between(first: Manifold, second: Manifold, *, sampled: bool = False) -> float:
    """The two-sided (Hausdorff) distance between two surfaces, to 1%.

    With `sampled`, only vertices and centroids are measured, which is quicker and may fall short.
    """
    trees = [TriangleTree(mesh._chart, mesh.simplices) for mesh in (first, second)]
    if not sampled:
        diagonal = float(np.linalg.norm(np.ptp(trees[0]._boxes[1], axis=0)))
        return trees[0].distance(trees[1], floor=_FLOOR * diagonal)
    return max(
        float(tree.closest(samples).distances.max())
        for mesh, tree in zip((second, first), trees, strict=True)
        for samples in (mesh._chart[mesh.complex.used], mesh._chart[mesh.simplices].mean(axis=1))
    )


def weights_in(corners: Array, points: Array) -> Array:
    """(N, 3) barycentric coordinates of the closest point of each triangle, with `corners`
    (N, 3, d), to its own one of `points` (N, d)."""
    points, corners = np.array(points, float, order="C"), np.array(corners, float, order="C")
    return _weights(points, corners, np.arange(len(points)))


def _weights(points: Array, corners: Array, places: Array) -> Array:
    weights = np.empty((len(points), 3))
    parallel(weigh, len(points), points, corners, (0,) * points.shape[1], places, weights)
    return weights


def padded(points: Array) -> Array:
    """A float64 copy with at least three columns, so that the plane needs no kernels of its own."""
    padded = np.zeros((len(points), max(points.shape[1], 3)))
    padded[:, : points.shape[1]] = points
    return padded
