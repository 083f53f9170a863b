"""Where a mesh passes through itself."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel, routine
from dlc._notices import notify
from dlc.geometry.closest.triangles import TriangleTree, padded
from dlc.geometry.manifold import Manifold
from dlc.geometry.points import Triangle, point_at, row_of, triangle_at
from dlc.geometry.predicates import triangles_cross
from dlc.geometry.vectors import Vector
from dlc.topology.adjacency import BOUNDARY
from dlc.topology.complex import SimplicialComplex

Box = tuple[Vector, Vector]  # least and greatest coordinates

_FEW = 0.3  # the share of the triangles up to which they are worth a tree of their own


def crossing_cells(mesh: Manifold) -> Array:
    """(C,) whether a cell crosses another that is not its duplicate; for tetrahedra, whether one
    of its boundary facets does. All are False where `can_cross` is."""
    if mesh.points is None or not can_cross(mesh):
        return np.zeros(len(mesh.simplices), np.bool_)
    return crossings_among(mesh.points, mesh.complex, ignored=mesh.degenerate)


def notify_given_crossings(crossing: Array) -> None:
    """Say so if a mesh that is being adapted has these `crossing` (C,) cells already."""
    if crossing.any():
        notify(
            f"the input crosses itself at {crossing.sum():,} cells, the first being cell "
            f"{crossing.argmax()}; the result may cross there too"
        )


def can_cross(mesh: Manifold) -> bool:
    """Whether crossings are looked for: among triangles or tetrahedra in at most three
    coordinates, unless those only serve to draw a mesh that is given by its lengths."""
    placed = mesh.points is not None and (mesh.embedded or mesh.metric is not None)
    return placed and mesh.dimension <= mesh._chart.shape[1] <= 3


def crossings_among(
    points: Array,
    complex: SimplicialComplex,
    *,
    ignored: Array,
    excused: Array | None = None,
    suspects: Array | None = None,
) -> Array:
    """(C,) `crossing_cells` for a complex at these `points`. The rest are masks (C,): cells that
    are `ignored` take no part, two that are both `excused` may cross, and if there are `suspects`
    then only their crossings need be found."""
    crossing = np.zeros(len(ignored), np.bool_)
    if complex.dimension == 2:
        owners = np.flatnonzero(~ignored)
        triangles = complex.simplices if len(owners) == len(ignored) else complex.simplices[owners]
    else:
        owners, sides = np.nonzero((complex.neighbors == BOUNDARY) & ~ignored[:, None])
        triangles = complex._facets(owners, sides)
    excused = np.zeros(len(owners), np.bool_) if excused is None else excused[owners]
    rows = np.arange(len(owners)) if suspects is None else np.flatnonzero(suspects[owners])
    if len(rows) > _FEW * len(owners):
        crossing[owners[crossing_triangles(TriangleTree(points, triangles), excused)]] = True
    elif len(rows):
        tree, found = TriangleTree(points, triangles[rows]), np.zeros(len(owners), np.bool_)
        arrays = padded(points), triangles.astype(np.int64), excused, found
        parallel(_flag_against, len(owners), tree._corners, tree._boxes, rows[tree._order], *arrays)
        crossing[owners[found]] = True
    return crossing


def crossing_triangles(tree: TriangleTree, excused: Array | None = None) -> Array:
    """(C,) whether each triangle of a tree in R³ crosses another, unless both are `excused`."""
    order = tree._order
    found, crossing = np.zeros(len(order), np.bool_), np.empty(len(order), np.bool_)
    excused = np.zeros_like(found) if excused is None else excused[order]
    arrays = tree._corners, tree._boxes, excused, found
    parallel(_flag_crossings, len(tree._boxes) // 2, *arrays, grain=512)
    crossing[order] = found
    return crossing


@inline
def box_round(t: Triangle) -> Box:
    a, b, c = t
    low = min(a[0], b[0], c[0]), min(a[1], b[1], c[1]), min(a[2], b[2], c[2])
    return low, (max(a[0], b[0], c[0]), max(a[1], b[1], c[1]), max(a[2], b[2], c[2]))


@inline
def boxes_meet(one: Box, other: Box) -> bool:
    meet = True
    for k in range(3):
        meet &= (one[0][k] <= other[1][k]) & (other[0][k] <= one[1][k])
    return meet


@inline
def node_after(node: int) -> int:
    """The root of the next subtree to the right of a node of a `TriangleTree`, or 0."""
    while node & 1:
        node >>= 1
    return node + (node > 0)


@inline
def leaf_meeting(boxes: Array, node: int, box: Box) -> int:
    """The first leaf, under `node` or to its right, whose box meets this one; or 0."""
    while node:
        if not boxes_meet((row_of(boxes, node, 0), row_of(boxes, node, 1)), box):
            node = node_after(node)
        elif 2 * node >= len(boxes):
            break
        else:
            node *= 2
    return node


@routine  # not inline, which numba would hand down to all the predicates
def _cross(one: Triangle, other: Triangle, round_one: Box) -> bool:
    """Whether two triangles cross, and are not duplicates."""
    if not (boxes_meet(round_one, box_round(other)) and triangles_cross(one, other)):
        return False
    return not (one[0] in other and one[1] in other and one[2] in other)


@kernel
def _flag_crossings(
    start: int, stop: int, corners: Array, boxes: Array, excused: Array, found: Array
) -> None:
    """Try each leaf against itself and those to its right. Threads only ever write True."""
    leaves, count = len(boxes) // 2, len(corners)
    for leaf in range(start, stop):
        node = leaves + leaf
        box = row_of(boxes, node, 0), row_of(boxes, node, 1)
        begin, end = leaf * count // leaves, (leaf + 1) * count // leaves
        while node:
            first = (node - leaves) * count
            for j in range(first // leaves, (first + count) // leaves):
                other = triangle_at(corners, j)
                round_other = box_round(other)
                if not boxes_meet(box, round_other):
                    continue
                for i in range(begin, min(end, j)):
                    one = triangle_at(corners, i)
                    if not (excused[i] and excused[j]) and _cross(other, one, round_other):
                        found[i] = found[j] = True
            node = leaf_meeting(boxes, node_after(node), box)


@kernel
def _flag_against(
    start: int,
    stop: int,
    corners: Array,
    boxes: Array,
    rows: Array,
    points: Array,
    triangles: Array,
    excused: Array,
    found: Array,
) -> None:
    """Try each of `triangles` against a tree of those in `rows`."""
    leaves, count = len(boxes) // 2, len(corners)
    for i in range(start, stop):
        a, b, c = triangles[i, 0], triangles[i, 1], triangles[i, 2]
        one = point_at(points, a), point_at(points, b), point_at(points, c)
        box = box_round(one)
        node = leaf_meeting(boxes, np.int64(1), box)
        while node:
            first = (node - leaves) * count
            for place in range(first // leaves, (first + count) // leaves):
                j = rows[place]
                if not (excused[i] and excused[j]) and _cross(
                    one, triangle_at(corners, place), box
                ):
                    found[i] = found[j] = True
            node = leaf_meeting(boxes, node_after(node), box)
