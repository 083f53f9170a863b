"""A triangle's corner, measured from points or from lengths, for the kernels of surfaces."""

from math import pi, sqrt, tan

import numpy as np

from dlc._arrays import Array
from dlc._intrinsics import prefetch
from dlc._kernels import fused, inline, upcoming
from dlc.geometry.vectors import Vector, cross3, difference, dot3

Corner = tuple[float, float, float, float]  # of its two sides a and b: a·b, |a×b|, |a|², |b|²

_TAN_16TH, _TAN_8TH, _TAN_3_16THS = (tan(k * pi / 16) for k in (1, 2, 3))


@inline
def corner_between(a: Vector, b: Vector) -> Corner:
    normal = cross3(a, b)
    return dot3(a, b), sqrt(dot3(normal, normal)), dot3(a, a), dot3(b, b)


@inline
def measure_corner(
    points: Array | None, lengths: Array | None, simplices: Array, cell: int, i: int, j: int
) -> Corner:
    """The corner of a triangle whose other two corners are i and j.

    Exactly one of `points` (V, 3) and `lengths` (C, 3), in the order 01, 02, 12, is given. numba
    compiles only the branch that applies.
    """
    dot = cross = aa = bb = 0.0
    if points is not None:
        row = np.uint32(cell)
        p = np.uint32(simplices[row, np.uint32(3 - i - j)])
        q, r = np.uint32(simplices[row, np.uint32(i)]), np.uint32(simplices[row, np.uint32(j)])
        dot, cross, aa, bb = corner_between(difference(points, q, p), difference(points, r, p))
    if lengths is not None:
        la, lb, opposite = lengths[cell, 2 - j], lengths[cell, 2 - i], lengths[cell, i + j - 1]
        short, long = min(la, lb), max(la, lb)
        dot = (short * short + (long - opposite) * (long + opposite)) / 2
        cross, aa, bb = _twice_area(short, long, opposite), la * la, lb * lb
    return dot, cross, aa, bb


@inline
def prefetch_corners(points: Array | None, simplices: Array, cell: int) -> None:
    """In a loop over cells, start loading the points of one that comes soon."""
    if points is not None:
        for corner in range(simplices.shape[1]):
            prefetch(points, simplices[upcoming(cell, simplices, 8), corner])


@inline
def _direction(corner: Corner) -> tuple[float, float]:
    """A positive multiple of the cosine and sine of a corner's angle.

    A side of length zero has a right angle at each end, and a triangle that is a point has three
    equal angles. So the angles of every triangle sum to π, which Gauss-Bonnet needs.
    """
    dot, cross, aa, bb = corner
    proper, point = dot * dot + cross * cross > 1e-300, aa + bb == 0
    return dot if proper else 1.0 * point, cross if proper else sqrt(3.0) if point else 1.0


@inline
def corner_rotation(corner: Corner) -> tuple[float, float]:
    """The cosine and sine of a corner's angle."""
    x, y = _direction(corner)
    scale = 1 / sqrt(x * x + y * y)
    return x * scale, y * scale


@inline
def corner_angle(corner: Corner) -> tuple[float, float]:
    """A corner's angle as a whole number of times π/8, which sums exactly, and a small rest.

    Unlike the library's atan2, this has no call and no branch, so a loop can do several at once.
    """
    x, y = _direction(corner)
    steep = y > abs(x)
    low, high = abs(x) if steep else y, y if steep else abs(x)
    first, second = low > _TAN_16TH * high, low > _TAN_3_16THS * high
    eighths, slope = 1.0 * first + second, 1.0 if second else _TAN_8TH * first
    rest = _small_arctan((low - slope * high) / (high + slope * low))
    eighths, rest = 4 - eighths if steep else eighths, -rest if steep else rest
    return 8 - eighths if x < 0 else eighths, -rest if x < 0 else rest


@fused
def _small_arctan(t: float) -> float:
    """Eleven terms of the series are exact to round-off as far as tan(π/16)."""
    square, minus, plus = t * t, 0.0, 0.0
    for k in range(5):  # two short chains, which the processor runs side by side
        minus = minus * (square * square) + 1 / (19 - 4 * k)
        plus = plus * (square * square) + 1 / (21 - 4 * k)
    return t - t * square * (minus - square * plus)


@inline
def mixed_voronoi_area(corner: Corner) -> float:
    """A corner's share of its triangle: the Voronoi region, or if that is obtuse 1/2 or 1/4."""
    dot, cross, aa, bb = corner
    at_a, at_b = aa - dot, bb - dot  # the dot products at the other two corners
    # The share of an acute triangle is at most half, whatever round-off does to a needle.
    voronoi = min((aa * at_b + bb * at_a) / (8 * cross), cross / 4)
    acute = (dot > 0) & (at_a > 0) & (at_b > 0) & (cross > 0)
    return voronoi if acute else cross / 4 if dot <= 0 else cross / 8


@inline
def _twice_area(short: float, long: float, third: float) -> float:
    """Kahan's arrangement of Heron's formula, which is accurate for needles."""
    a, b, c = max(long, third), max(short, min(long, third)), min(short, third)
    return sqrt(max((a + (b + c)) * (c - (a - b)) * (c + (a - b)) * (a + (b - c)), 0.0)) / 2
