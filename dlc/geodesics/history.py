"""Reading a wavefront's history: back from a vertex for its path, and on for every ray's start."""

from math import atan2, inf, isnan, nan
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.geodesics.propagation import Wavefront
from dlc.geodesics.sides import Sides, apex, others
from dlc.geodesics.wavefront import FAN, MERGED, SEED, SIDE
from dlc.geodesics.windows import HIGH, LOW, PARENT, X, Y

Point = tuple[
    Any, Any, Any, float, float, float
]  # a point of a triangle: vertices and their weights


def trace_back(sides: Sides, wave: Wavefront, last: Array, weights: Array) -> tuple[Array, Array]:
    """The path to the wave's target, or to the corner that the target is reached through.

    That end has these `weights` in the triangle `last` (3,). The path begins at a vertex, or on a
    side of the triangle that holds its source.

    Returns:
        Its cells (K,), and (K, 2, 3) where it enters and leaves each.
    """
    point = (*last.tolist(), *weights.tolist())
    given = (sides, wave.history, int(wave.target_arrivals[0]), point)
    count = _trace(*given, np.empty(0, np.int64), np.empty((0, 2, 3)))
    cells, ends = np.empty(count, np.int64), np.zeros((count, 2, 3))
    _trace(*given, cells, ends)
    return cells[::-1], ends[::-1]


def launch_angles(
    sides: Sides, wave: Wavefront, bearings: Array, senses: Array, period: float
) -> Array:
    """The polar angle at which the path to each reached vertex leaves the source, or NaN.

    Args:
        bearings: (3C,) for each side round the source, the polar angle of its first corner.
        senses: (3C,) +1 if the angle grows along the side, else -1.
        period: the whole angle round the source.
    """
    ends, angles = np.empty((len(wave.history), 2)), np.full(len(wave.arrivals), nan)
    reached = (wave.measured.vertices, wave.arrivals)
    _launch(sides, wave.history, *reached, bearings, senses, period, ends, angles)
    return angles


@inline
def _on_side(sides: Sides, side: int, at: float) -> Point:
    first, second = others(side)
    share, tail = at / sides.lengths[side], np.int64(sides.apexes[first])
    return tail, np.int64(sides.apexes[second]), tail, 1 - share, share, 0.0


@inline
def _at_vertex(vertex: int) -> Point:
    return np.int64(vertex), np.int64(vertex), np.int64(vertex), 1.0, 0.0, 0.0


@inline
def _weight(point: Point, vertex: int) -> float:
    a, b, c, at_a, at_b, at_c = point
    return (a == vertex) * at_a + (b == vertex) * at_b + (c == vertex) * at_c


@inline
def _coordinates(sides: Sides, side: int, point: Point) -> tuple[float, float]:
    """Where a point on a side's triangle is, in the side's coordinates."""
    (x, y), top = apex(sides.lengths, side), _weight(point, sides.apexes[side])
    return top * x + _weight(point, sides.apexes[others(side)[1]]) * sides.lengths[side], top * y


@inline
def _entry(sides: Sides, past: Array, row: int, point: Point) -> float:
    """Where a window's ray to a point on its triangle comes in."""
    x, y = _coordinates(sides, int(past[row, SIDE]), point)
    at = (past[row, X] * y + x * past[row, Y]) / (past[row, Y] + y)
    return min(max(at, past[row, LOW]), past[row, HIGH])


@kernel
def _trace(sides: Sides, past: Array, row: int, point: Point, cells: Array, ends: Array) -> int:
    """Count the segments of the path, and write them, last first, if there is room."""
    count = 0
    while row >= 0 and past[row, MERGED] != SEED:
        side, joined, later = int(past[row, SIDE]), int(past[row, MERGED]), point
        if joined == FAN:
            point = _at_vertex(sides.apexes[side])
        else:
            at, merged = _entry(sides, past, row, point), row
            row -= joined
            while row < merged - 1 and past[row, HIGH] < at:
                row += 1
            point = _on_side(sides, side, at)
        if len(cells):
            cells[count] = side // 3
            for corner in range(3):
                ends[count, 0, corner] = _weight(point, sides.apexes[side - side % 3 + corner])
                ends[count, 1, corner] = _weight(later, sides.apexes[side - side % 3 + corner])
        row, count = int(past[row, PARENT]), count + 1
    return count


@inline
def _angle_at(sides: Sides, past: Array, ends: Array, row: int, point: Point) -> float:
    """A ray's polar angle at the source, from those of its window's first and last rays."""
    u, v = past[row, X], past[row, Y]
    if past[row, MERGED] < 0:  # its rays go the other way, from inside the triangle to the side
        x, y = _coordinates(sides, int(past[row, SIDE]), point)
        turned = atan2(x - u, v - y) if y < v else 0.0
    else:
        turned = atan2(_entry(sides, past, row, point) - u, v)
    first, last = atan2(past[row, LOW] - u, v), atan2(past[row, HIGH] - u, v)
    spread = ends[row, 1] - ends[row, 0]
    return ends[row, 0] + (spread * (turned - first) / (last - first) if last > first else 0.0)


@kernel
def _launch(
    sides: Sides,
    past: Array,
    vertices: Array,
    arrivals: Array,
    bearings: Array,
    senses: Array,
    period: float,
    ends: Array,
    out: Array,
) -> None:
    for row in range(len(past)):
        side, parent, joined = int(past[row, SIDE]), int(past[row, PARENT]), int(past[row, MERGED])
        if joined > 0:
            spread = ends[row - 1, 1] - ends[row - joined, 0]
            if period < inf and not isnan(spread):
                spread -= period * round(spread / period)
            ends[row, 0], ends[row, 1] = ends[row - joined, 0], ends[row - joined, 0] + spread
        elif parent < 0:
            u, v = past[row, X], past[row, Y]
            spread = senses[side] * (atan2(past[row, HIGH] - u, v) + atan2(u, v))
            ends[row, 0], ends[row, 1] = bearings[side], bearings[side] + spread
        elif joined == FAN:
            point = _at_vertex(sides.apexes[side])
            ends[row, 0] = ends[row, 1] = _angle_at(sides, past, ends, parent, point)
        else:
            ends[row, 0] = _angle_at(
                sides, past, ends, parent, _on_side(sides, side, past[row, LOW])
            )
            ends[row, 1] = _angle_at(
                sides, past, ends, parent, _on_side(sides, side, past[row, HIGH])
            )
    for i in range(len(out)):
        if arrivals[i] >= 0:
            out[i] = _angle_at(sides, past, ends, arrivals[i], _at_vertex(vertices[i]))
