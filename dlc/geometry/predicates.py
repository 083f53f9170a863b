"""Exact answers to two questions in R³: which side of a plane, and whether two triangles cross.

A sign is taken from floating point where it exceeds a bound on the round-off, and otherwise from a
sum of doubles that carries no error (Shewchuk, 1997). That is exact unless a product underflows.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dlc._arrays import Array
from dlc._compiler.jit import INTERPRETED
from dlc._kernels import inline, routine
from dlc.geometry.points import Triangle
from dlc.geometry.vectors import Vector

_ROUND_OFF = 8 * 2.0**-53  # of a 3 × 3 determinant of differences, against its permanent
_SPLITTER = 2.0**27 + 1
_TERMS = 6 * 8 * 4  # products, times choices of high and low parts, times doubles in each


@intrinsic
def _on_the_stack(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.float64), size=_TERMS + 1)

    return types.CPointer(types.float64)(), generate


# A routine keeps no reference counts, so it would never free an array of its own.
_room_for_terms: Any = (lambda: np.empty(_TERMS + 1)) if INTERPRETED else _on_the_stack


@inline
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inline
def _two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product, and what the rounding lost."""
    product, big_a, big_b = a * b, _SPLITTER * a, _SPLITTER * b
    high_a, high_b = big_a - (big_a - a), big_b - (big_b - b)
    low_a, low_b = a - high_a, b - high_b
    return product, low_a * low_b - (product - high_a * high_b - low_a * high_b - high_a * low_b)


@routine
def _grow(terms: Array, count: int, value: float) -> int:
    """Add to a sum of `count` terms whose bits do not overlap, least first. Returns the count."""
    kept = 0
    for i in range(count):
        value, lost = _two_sum(value, terms[i])
        terms[kept] = lost
        kept += lost != 0
    terms[kept] = value
    return kept + (value != 0)


@routine
def _exact_side(a: Vector, b: Vector, c: Vector, d: Vector) -> int:
    terms, count = _room_for_terms(), np.int64(0)
    for turn in range(_TERMS // 4):
        i, odd = turn // 16, turn >> 3 & 1
        j, k = (i + 1 + odd) % 3, (i + 2 - odd) % 3
        x, y = _two_sum(b[i], -a[i])[turn & 1], _two_sum(c[j], -a[j])[turn >> 1 & 1]
        z = _two_sum(d[k], -a[k])[turn >> 2 & 1]
        for part in range(4 if x != 0 and y != 0 and z != 0 else 0):
            product = _two_product(_two_product(-x if odd else x, y)[part & 1], z)
            count = _grow(terms, count, product[part >> 1])
    return 0 if count == 0 else 1 if terms[count - 1] > 0 else -1


@inline
def _rounded_side(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[float, float]:
    """(b - a) × (c - a) · (d - a), and a bound on its error."""
    ux, uy, uz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    vx, vy, vz = c[0] - a[0], c[1] - a[1], c[2] - a[2]
    x, y, z = d[0] - a[0], d[1] - a[1], d[2] - a[2]
    value = x * (uy * vz - uz * vy) + y * (uz * vx - ux * vz) + z * (ux * vy - uy * vx)
    size = abs(x) * (abs(uy * vz) + abs(uz * vy)) + abs(y) * (abs(uz * vx) + abs(ux * vz))
    return value, _ROUND_OFF * (size + abs(z) * (abs(ux * vy) + abs(uy * vx)))


@inline
def _same(a: Vector, b: Vector) -> bool:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@routine
def side(a: Vector, b: Vector, c: Vector, d: Vector) -> int:
    """+1 if d lies where the normal of abc points, -1 if it lies opposite, and 0 in the plane."""
    value, error = _rounded_side(a, b, c, d)
    if (abs(value) > error) | (error == 0) | _same(d, b) | _same(d, c) | _same(b, c):
        return int(value > error) - int(value < -error)
    return _exact_side(a, b, c, d)


@routine
def _sides(plane: Triangle, points: Triangle) -> tuple[int, int, int]:
    a, b, c = plane
    return side(a, b, c, points[0]), side(a, b, c, points[1]), side(a, b, c, points[2])


@routine
def triangles_cross(one: Triangle, other: Triangle) -> bool:
    """Whether either triangle meets the inside of the other. Contact between their edges and
    corners is no crossing, so neighbours need no special care. Nor is a triangle with no area.

    Each meets the line common to the two planes in an interval, and two signs tell whether the
    intervals overlap (Guigue and Devillers, 2003).
    """
    theirs = _sides(one, other)
    low, high = min(theirs), max(theirs)
    if low == high:
        return low == 0 and _overlap_in_plane(one, other)
    if low * high == 0 and _only_corners_touch(one, other, theirs):
        return False
    ours = _sides(other, one)
    if min(ours) == max(ours) or (low * high == 0 and min(ours) * max(ours) == 0):
        return False
    (p, q, r), above = _lone_first(one, ours)
    (a, b, c), other_above = _lone_first(other, theirs)
    if not above:
        b, c = c, b
    if not other_above:
        q, r = r, q
    return side(p, q, a, b) < 0 and side(p, r, c, a) < 0


@inline
def _only_corners_touch(one: Triangle, other: Triangle, signs: tuple[int, int, int]) -> bool:
    """Whether each corner of `other` that lies in the plane of `one` is a corner of that too."""
    shared = True
    for k in range(3):
        corner = other[k]
        known = _same(corner, one[0]) | _same(corner, one[1]) | _same(corner, one[2])
        shared &= known | (signs[k] != 0)
    return shared


@inline
def _lone_first(corners: Triangle, signs: tuple[int, int, int]) -> tuple[Triangle, bool]:
    """The triangle turned so that a plane parts its first corner from the other two, given each
    corner's side of that plane; and whether the first corner is the upper one."""
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        above = signs[k] > max(signs[i], signs[j]) and max(signs[i], signs[j]) <= 0 <= signs[k]
        if above or (
            signs[k] < min(signs[i], signs[j]) and signs[k] <= 0 <= min(signs[i], signs[j])
        ):
            return (corners[k], corners[i], corners[j]), above
    return corners, True


@routine
def _overlap_in_plane(one: Triangle, other: Triangle) -> bool:
    """Whether two triangles of one plane share some area: no edge of either parts them."""
    a = one[0]
    reach = abs(a[0]) + abs(a[1]) + abs(a[2]) + 1
    for k in range(3):
        apex = a[0] + reach * (k == 2), a[1] + reach * (k == 1), a[2] + reach * (k == 0)
        if side(a, one[1], one[2], apex) != 0:
            return not (_an_edge_parts(one, other, apex) or _an_edge_parts(other, one, apex))
    return False


@routine
def _an_edge_parts(one: Triangle, other: Triangle, apex: Vector) -> bool:
    """Whether `other` lies beyond an edge of `one`, seen from an `apex` off their plane."""
    inner = side(one[0], one[1], apex, one[2])
    for k in range(3):
        signs = _sides((one[k], one[(k + 1) % 3], apex), other)
        if max(inner * signs[0], inner * signs[1], inner * signs[2]) <= 0:
            return True
    return False
