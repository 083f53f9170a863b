"""Closest points on a triangle mesh in any R^d, and the distance between two such meshes."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable
from dlc._kernels import inline, kernel, parallel
from dlc.errors import MeshError
from dlc.geometry.manifold import Manifold

_LEAF = 4  # the most triangles in a box that is not divided
_DEPTH = 64  # the most times that `farthest` cuts a triangle in two
_RUN = 64  # triangles that pass on a guess; threads take whole runs, so their number is moot
_PROBES = 4096  # samples that give a first estimate, below which nothing needs examining
SLACK = 0.01  # a distance between meshes is within this fraction of the truth,
_FLOOR = 1e-5  # or else both are under this fraction of the bounding diagonal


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

    _order: Array  # (C,) the cell at each place in the sorted order
    _corners: Array  # (C, 3, d) in that order
    _boxes: Array  # (2 leaves, 2, d) least and greatest coordinates
    _axes: tuple[int, ...]  # a tuple's length is compiled in, so loops over it are unrolled

    def __init__(self, points: Array, triangles: Array) -> None:
        if triangles.shape[1] != 3:
            raise MeshError("closest points need a mesh of triangles")
        corners = _padded(points)[triangles]
        leaves = 1 << ((len(corners) - 1) // _LEAF).bit_length()
        order = np.arange(len(corners))
        _sort_by_medians(corners[:, 0] + corners[:, 1] + corners[:, 2], leaves, order)
        corners = corners[order]
        starts = 3 * (np.arange(leaves) * len(corners) // leaves)
        boxes = np.zeros((2 * leaves, 2, corners.shape[2]))
        for side, bound in enumerate((np.minimum, np.maximum)):
            level = bound.reduceat(corners.reshape(-1, corners.shape[2]), starts)
            while len(level):
                boxes[len(level) : 2 * len(level), side] = level
                level = bound(level[:-1:2], level[1::2])
        self._set(_order=order, _corners=corners, _boxes=boxes, _axes=(0,) * corners.shape[2])

    def closest(self, points: ArrayLike) -> Closest:
        """The closest point of the mesh to each of `points` (N, d)."""
        given = np.asarray(points, float)
        queries = _padded(given)
        if queries.shape[1] != len(self._axes) or not np.isfinite(queries).all():
            raise MeshError("points must be finite, with as many coordinates as the mesh has")
        places = np.empty(len(queries), np.int64)
        tree = self._corners, self._boxes, self._axes
        parallel(_closest, len(queries), queries, *tree, places, grain=1024)
        weights = _weights(queries, self._corners, places)
        corners = self._corners[places, :, : given.shape[1]]
        found = corners[:, 0] + np.einsum("ni,nid->nd", weights, corners - corners[:, :1])
        return Closest(found, self._order[places], weights, np.linalg.norm(found - given, axis=1))

    def farthest(self, other: "TriangleTree", *, floor: float) -> Array:
        """(C,) for each triangle of `other`, its greatest distance from this mesh, or 0 if that is
        under `floor`. The whole triangle is examined, not samples of it."""
        found = np.empty(len(other._order))
        tree = self._corners, self._boxes, self._axes
        parallel(_farthest, -(-len(found) // _RUN), other._corners, *tree, floor, found, grain=16)
        distances = np.empty_like(found)
        distances[other._order] = found
        return distances

    def distance(self, other: "TriangleTree", *, floor: float) -> float:
        """The two-sided distance between the meshes. Under `floor` it is only an estimate."""
        distance = 0.0
        for tree, source in ((self, other), (other, self)):
            centres = source._corners[:: 1 + len(source._order) // _PROBES].mean(axis=1)
            distance = max(distance, tree.closest(centres).distances.max())
        for tree, source in ((self, other), (other, self)):
            distance = max(distance, tree.farthest(source, floor=max(distance, floor)).max())
        return float(distance)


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
    parallel(_weigh, len(points), points, corners, (0,) * points.shape[1], places, weights)
    return weights


def _padded(points: Array) -> Array:
    """A float64 copy with at least three columns, so that the plane needs no kernels of its own."""
    padded = np.zeros((len(points), max(points.shape[1], 3)))
    padded[:, : points.shape[1]] = points
    return padded


@inline
def clamped_ratio(numerator: float, denominator: float) -> float:
    """The quotient, held to [0, 1]; 0 / 0 is 0."""
    if numerator <= 0:
        return 0.0
    return 1.0 if numerator >= denominator else numerator / denominator


@inline
def closest_weights(aa: float, ab: float, bb: float, pa: float, pb: float) -> tuple[float, float]:
    """The (u, v) with u, v >= 0 and u + v <= 1 that minimise |u·a + v·b - p|, from dot products.

    Eliminating u before v keeps round-off across a sliver's width, where it does no harm.
    """
    height = aa * bb - ab * ab
    if height > 1e-15 * aa * bb:
        v = (aa * pb - ab * pa) / height
        u = (pa - v * ab) / aa
        if u >= 0 and v >= 0 and u + v <= 1:
            return u, v
    u, v = clamped_ratio(pa, aa), clamped_ratio(pb, bb)
    cc, pc = aa - 2 * ab + bb, pb - pa + aa - ab
    w = clamped_ratio(pc, cc)
    on_a, on_b = u * (u * aa - 2 * pa), v * (v * bb - 2 * pb)
    if aa - 2 * pa + w * (w * cc - 2 * pc) < min(on_a, on_b):
        return 1 - w, w
    return (u, 0.0) if on_a <= on_b else (0.0, v)


@inline
def _to_triangle(
    points: Array, row: int, corners: Array, place: int, axes: tuple[int, ...]
) -> tuple[float, float, float]:
    """The squared distance from a point to a triangle, and the weights of corners 1 and 2."""
    aa = ab = bb = pa = pb = square = 0.0
    for k in range(len(axes)):
        origin = corners[place, 0, k]
        a, b = corners[place, 1, k] - origin, corners[place, 2, k] - origin
        p = points[row, k] - origin
        aa, ab, bb, pa, pb = aa + a * a, ab + a * b, bb + b * b, pa + p * a, pb + p * b
    u, v = closest_weights(aa, ab, bb, pa, pb)
    for k in range(len(axes)):
        origin = corners[place, 0, k]
        gap = u * (corners[place, 1, k] - origin) + v * (corners[place, 2, k] - origin)
        gap -= points[row, k] - origin
        square += gap * gap
    return square, u, v


@inline
def _to_box(points: Array, row: int, boxes: Array, node: int, axes: tuple[int, ...]) -> float:
    square = 0.0
    for k in range(len(axes)):
        gap = max(boxes[node, 0, k] - points[row, k], points[row, k] - boxes[node, 1, k], 0.0)
        square += gap * gap
    return square


@inline
def _search(
    points: Array,
    row: int,
    corners: Array,
    boxes: Array,
    axes: tuple[int, ...],
    best: int,
    enough: float,
) -> tuple[int, float]:
    """The place of the triangle closest to a point, and its squared distance. The search starts
    from the guess `best`, and settles for any squared distance of at most `enough`."""
    leaves, least = len(boxes) // 2, _to_triangle(points, row, corners, best, axes)[0]
    node, waiting = 1, 0  # bit k of `waiting`: the sibling of the k-th ancestor is still to be seen
    while least > enough:
        if node < leaves:
            left = _to_box(points, row, boxes, 2 * node, axes)
            right = _to_box(points, row, boxes, 2 * node + 1, axes)
            if min(left, right) < least:
                node = 2 * node + (right < left)
                waiting = 2 * waiting + (max(left, right) < least)
                continue
        else:
            first = (node - leaves) * len(corners)
            for place in range(first // leaves, (first + len(corners)) // leaves):
                square = _to_triangle(points, row, corners, place, axes)[0]
                if square < least:
                    best, least = place, square
        while True:
            if waiting == 0:
                return best, least
            if waiting & 1 and _to_box(points, row, boxes, node ^ 1, axes) < least:
                node, waiting = node ^ 1, waiting ^ 1
                break
            node, waiting = node >> 1, waiting >> 1
    return best, least


@kernel
def _closest(
    start: int,
    stop: int,
    points: Array,
    corners: Array,
    boxes: Array,
    axes: tuple[int, ...],
    places: Array,
) -> None:
    for row in range(start, stop):
        places[row] = _search(points, row, corners, boxes, axes, np.int64(0), 0.0)[0]


@kernel
def _weigh(
    start: int,
    stop: int,
    points: Array,
    corners: Array,
    axes: tuple[int, ...],
    places: Array,
    weights: Array,
) -> None:
    for row in range(start, stop):
        _, u, v = _to_triangle(points, row, corners, places[row], axes)
        weights[row, 0], weights[row, 1], weights[row, 2] = max(1 - u - v, 0.0), u, v


@kernel
def _farthest(
    start: int,
    stop: int,
    sources: Array,
    corners: Array,
    boxes: Array,
    axes: tuple[int, ...],
    floor: float,
    found: Array,
) -> None:
    """Cut each source triangle until every piece has one triangle of the tree near all its corners.

    The distance to a triangle is convex, so on a piece it is greatest at a corner.
    """
    points = np.empty((_DEPTH + 4, len(axes)))  # the source's corners, then a point for each depth
    nearest = np.empty(_DEPTH + 4, np.int64)
    pieces = np.empty((_DEPTH + 2, 4), np.int64)  # three rows of `points`, and the next free row
    guess = 0
    for source in range(start * _RUN, min(stop * _RUN, len(sources))):
        guess = guess if source % _RUN else 0
        worst, count, fresh, free = floor * floor, 1, 0, 3
        for i in range(3):
            pieces[0, i] = i
            for k in range(len(axes)):
                points[i, k] = sources[source, i, k]
        pieces[0, 3] = free
        while count:
            for row in range(fresh, free):
                guess, square = _search(points, row, corners, boxes, axes, guess, worst * 0.5)
                nearest[row], worst = guess, max(worst, square)
            count -= 1
            fresh = free = pieces[count, 3]
            bound = worst * (1 + SLACK) ** 2
            i, j, share = _cut(points, nearest, pieces, count, corners, axes, bound)
            if i < 0:
                continue
            if free == len(points):  # out of depth, so take the distance that is sure
                far, cell = pieces[count, j], nearest[pieces[count, i]]
                worst = max(worst, _to_triangle(points, far, corners, cell, axes)[0])
                continue
            for k in range(len(axes)):
                first = points[pieces[count, i], k]
                points[free, k] = first + share * (points[pieces[count, j], k] - first)
            pieces[count, 3] = free + 1
            for k in range(4):
                pieces[count + 1, k] = pieces[count, k]
            pieces[count, i] = pieces[count + 1, j] = free
            count, free = count + 2, free + 1
        found[source] = sqrt(worst) if worst > floor * floor else 0.0


@inline
def _cut(
    points: Array,
    nearest: Array,
    pieces: Array,
    piece: int,
    corners: Array,
    axes: tuple[int, ...],
    bound: float,
) -> tuple[int, int, float]:
    """Corners i and j of a piece, and how far from i to j to cut; i is -1 if there is no need."""
    first, second, longest, share = -1, -1, -1.0, 0.5
    for i in range(3):
        row, covers = pieces[piece, i], True
        for j in range(3):
            other = pieces[piece, j]
            if nearest[other] == nearest[row]:
                continue
            ahead = _to_triangle(points, other, corners, nearest[row], axes)[0]
            if ahead > bound:
                covers, length = False, 0.0
                for k in range(len(axes)):
                    length += (points[row, k] - points[other, k]) ** 2
                if length > longest:
                    first, second, longest, share = i, j, length, sqrt(ahead)
        if covers:
            return -1, -1, share
    behind = _to_triangle(
        points, pieces[piece, first], corners, nearest[pieces[piece, second]], axes
    )[0]
    # If the two triangles are neighbours, this is about where one gives way to the other.
    return first, second, min(max(sqrt(behind) / (sqrt(behind) + share), 0.1), 0.9)


@kernel
def _sort_by_medians(centres: Array, leaves: int, order: Array) -> None:
    """Permute `centres` and `order` so that each node's halves lie apart along its widest axis."""
    count, width = len(order), 1
    for node in range(1, leaves):
        if node == 2 * width:
            width = node
        low, high = (node - width) * count // width, (node - width + 1) * count // width - 1
        middle = (2 * (node - width) + 1) * count // (2 * width)
        axis, widest = 0, -1.0
        for k in range(centres.shape[1]):
            least, most = inf, -inf
            for i in range(low, high + 1, 1 + (high - low) // 64):
                least, most = min(least, centres[i, k]), max(most, centres[i, k])
            if most - least > widest:
                axis, widest = k, most - least
        while low < high:  # Hoare's selection
            pivot, i, j = centres[(low + high) // 2, axis], low, high
            while i <= j:
                while centres[i, axis] < pivot:
                    i += 1
                while centres[j, axis] > pivot:
                    j -= 1
                if i <= j:
                    order[i], order[j] = order[j], order[i]
                    for k in range(centres.shape[1]):
                        centres[i, k], centres[j, k] = centres[j, k], centres[i, k]
                    i, j = i + 1, j - 1
            low, high = (i if j < middle else low), (j if middle < i else high)
