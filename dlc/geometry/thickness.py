"""How far each triangle is from the sheet that faces it, on either side."""

from math import cos, inf, radians

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import node_after
from dlc.geometry.points import Triangle, minus, normal, plus, row_of, triangle_at
from dlc.geometry.vectors import Vector, cross3, dot3, unit3

_FACING = cos(radians(35))  # a sheet that leans more is the other side of a corner
_TOUCHING = 1e-9  # of the reach: a sheet this near lies on the triangle


def facing_distances(tree: TriangleTree, behind: float, ahead: float) -> Array:
    """(C, 2) the distance from each triangle's centroid to a facing sheet, against its normal and
    along it; infinity if there is none within the reach `behind` or `ahead`."""
    found = np.empty((len(tree._order), 2))
    parallel(_cast, len(found), tree._corners, tree._boxes, behind, ahead, found, grain=2048)
    distances = np.empty_like(found)
    distances[tree._order] = found
    return distances


@inline
def _passes(
    boxes: Array, node: int, origin: Vector, slopes: Vector, low: float, high: float
) -> bool:
    """Whether a line meets a box between two of its parameters. `slopes` are 1 / direction."""
    least, most = minus(row_of(boxes, node, 0), origin), minus(row_of(boxes, node, 1), origin)
    for k in range(3):
        first, second = least[k] * slopes[k], most[k] * slopes[k]
        low, high = max(low, min(first, second)), min(high, max(first, second))
    return low <= high


@inline
def _hit(t: Triangle, origin: Vector, direction: Vector) -> float:
    """The parameter at which a line goes through a triangle that faces it, or infinity."""
    a, b, c = minus(t[0], origin), minus(t[1], origin), minus(t[2], origin)
    across = cross3(direction, a)
    u, v, w = dot3(direction, cross3(b, c)), -dot3(across, c), dot3(across, b)
    total = u + v + w
    if min(u * total, v * total, w * total) < -1e-9 * total * total:
        return inf
    up = normal(a, b, c)
    return dot3(up, a) / total if total * total > _FACING**2 * dot3(up, up) else inf


@kernel
def _cast(
    start: int, stop: int, corners: Array, boxes: Array, behind: float, ahead: float, out: Array
) -> None:
    leaves, count = len(boxes) // 2, len(corners)
    for row in range(start, stop):
        a, b, c = triangle_at(corners, row)
        origin, up = plus(plus(a, 1 / 3, minus(b, a)), 1 / 3, minus(c, a)), normal(a, b, c)
        low, high, node = -behind, ahead, np.int64(dot3(up, up) > 0)
        up = unit3(up)
        slopes = 1 / (up[0] + 1e-300), 1 / (up[1] + 1e-300), 1 / (up[2] + 1e-300)
        while node:
            if _passes(boxes, node, origin, slopes, low, high):
                if node < leaves:
                    node *= 2
                    continue
                first = (node - leaves) * count
                for place in range(first // leaves, (first + count) // leaves):
                    at = _hit(triangle_at(corners, place), origin, up) if place != row else inf
                    if low < at < high and abs(at) > _TOUCHING * (behind + ahead):
                        low, high = (at, high) if at < 0 else (low, at)
            node = node_after(node)
        out[row, 0], out[row, 1] = -low if low > -behind else inf, high if high < ahead else inf
