"""The steps of a front on a surface: taking windows across triangles, and reaching vertices.

Only the windows of the front are stored. One that a path through an end of its side beats
everywhere is dropped, as by Xin and Wang (2009). A vertex at which paths can bend sends out a
*fan* of new windows, and so does any vertex that no ray has met.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline
from dlc.geodesics.sides import Sides, apex, others
from dlc.geodesics.windows import (
    ERROR,
    HIGH,
    LOW,
    OFFSET,
    PARENT,
    SOURCE,
    TIE,
    Lists,
    X,
    Y,
    copy_row,
    insert,
    least_value,
    release,
    round_off,
    value,
)
from dlc.solvers.heap import heap_size, push

# A row of the history is a window that crossed a triangle, with these in place of two columns.
SIDE, MERGED = ERROR, SOURCE
# For MERGED, which otherwise counts the rows before it that were merged into it: the window comes
# from its side's apex, or from a source in its side's triangle.
FAN, SEED = -1, -2


class Front(NamedTuple):
    """What a wavefront leaves at each vertex."""

    distances: Array
    origins: Array  # rows of the `Sources`
    arrivals: Array  # the row of the history that reached it, or -1
    unmet: Array  # whether its distance is by way of a window's end, and not along a ray
    reached: Array  # their number, and then a list of the vertices that have a distance


class Room(NamedTuple):
    """Room for the windows of a front."""

    lists: Lists
    keys: Array  # (3C,) the least distance that waits at each side, or infinity
    heap: Array  # its items are sides, and ~vertex
    batch: Array  # the windows of the side in hand
    leaving: Array  # the windows that a step sends on,
    through: Array  # and the side that each goes through, in whose coordinates it is


@inline
def sends_fan(sides: Sides, front: Front, vertex: int) -> bool:
    return sides.bends[vertex] or front.unmet[vertex] or front.distances[vertex] == 0


@inline
def _beaten(rows: Array, row: int, at_first: float, at_second: float, length: float) -> bool:
    """Whether the way through one end of a side, at these distances, is shorter all over."""
    low, high = rows[row, LOW], rows[row, HIGH]
    near, far = value(rows, row, low), value(rows, row, high)
    gain = max(far - (at_first + high), near - (at_second + length - low))
    return gain > round_off(rows, row, near + length)


@inline
def deliver(
    sides: Sides,
    front: Front,
    lists: Lists,
    heap: Array,
    keys: Array,
    rows: Array,
    row: int,
    own: int,
) -> bool:
    """Offer a window to the other sides on its edge. False if there is no room."""
    first, second = others(own)
    start, length, side = sides.apexes[first], sides.lengths[own], np.int64(sides.mates[own])
    if _beaten(rows, row, front.distances[start], front.distances[sides.apexes[second]], length):
        return True
    while side != own:
        if 3 * lists.counts[1] + 8 > len(lists.rows) or heap_size(heap) + 4 > len(heap):
            return False
        tail = sides.apexes[others(side)[0]]
        if tail != start:
            rows[row, LOW], rows[row, HIGH] = length - rows[row, HIGH], length - rows[row, LOW]
            rows[row, X], start = length - rows[row, X], tail
        key = least_value(rows, row)
        if insert(lists, side, rows, row, length) and key < keys[side]:
            keys[side] = key
            push(heap, key, side)
        side = np.int64(sides.mates[side])
    return True


@inline
def collect(sides: Sides, front: Front, lists: Lists, side: int, batch: Array) -> int:
    """Move a side's windows that are not beaten to `batch`, and return their number."""
    first, second = others(side)
    near, far = front.distances[sides.apexes[first]], front.distances[sides.apexes[second]]
    row, size, lists.heads[side] = lists.heads[side], 0, -1
    while row >= 0:
        if not _beaten(lists.rows, row, near, far, sides.lengths[side]):
            copy_row(lists.rows, row, batch, size)
            size += 1
        done, row = row, lists.links[row]
        release(lists, done)
    return size


@inline
def reach(
    sides: Sides,
    front: Front,
    heap: Array,
    vertex: int,
    distance: float,
    rows: Array,
    row: int,
    met: bool,
) -> None:
    """Offer a vertex the `distance` that a window gives it."""
    known = front.distances[vertex]
    if distance < known - TIE * distance:
        if known == inf:
            front.reached[0] += 1
            front.reached[front.reached[0]] = vertex
        front.distances[vertex], front.unmet[vertex] = max(distance, 0.0), not met
        front.origins[vertex], front.arrivals[vertex] = rows[row, SOURCE], rows[row, PARENT]
        if sends_fan(sides, front, vertex):
            push(heap, front.distances[vertex], ~np.int64(vertex))
    elif met and distance < known + round_off(rows, row, distance):
        front.unmet[vertex] = False


@inline
def send_fan(
    sides: Sides,
    front: Front,
    heap: Array,
    vertex: int,
    out: Array,
    through: Array,
    past: Array,
    written: int,
) -> int:
    """A window on each side that a vertex faces. Returns their number."""
    begin, distance = sides.offsets[vertex], front.distances[vertex]
    for row in range(sides.offsets[vertex + 1] - begin):
        side = through[row] = sides.stars[begin + row]
        out[row, LOW], out[row, HIGH] = 0.0, sides.lengths[side]
        out[row, X], out[row, Y] = apex(sides.lengths, side)
        out[row, OFFSET], out[row, ERROR] = distance, 0.0
        out[row, SOURCE], out[row, PARENT] = front.origins[vertex], written + row
        if len(past):
            copy_row(out, row, past, written + row)
            past[written + row, SIDE], past[written + row, MERGED] = side, FAN
            past[written + row, PARENT] = front.arrivals[vertex]
        first, second = others(side)
        for end, edge in ((first, second), (second, first)):
            reach(
                sides,
                front,
                heap,
                sides.apexes[end],
                distance + sides.lengths[edge],
                out,
                row,
                True,
            )
    return int(sides.offsets[vertex + 1] - begin)


@inline
def record_windows(
    batch: Array, first: int, stop: int, merged: int, side: int, past: Array, written: int
) -> int:
    """Write some windows to the history, followed by their merger if they are several."""
    for row in range(first, stop + (stop > first + 1)):
        copy_row(batch, row if row < stop else merged, past, written)
        past[written, SIDE], past[written, MERGED] = side, 0 if row < stop else stop - first
        written += 1
    return written


@inline
def cross_triangle(
    sides: Sides,
    front: Front,
    heap: Array,
    side: int,
    x: float,
    y: float,
    rows: Array,
    row: int,
    out: Array,
    through: Array,
    count: int,
) -> int:
    """Take a window across its triangle, whose apex is (x, y), into `out` after `count` rows."""
    low, high, u, v = rows[row, LOW], rows[row, HIGH], rows[row, X], rows[row, Y]
    base, (right, left) = sides.lengths[side], others(side)
    split = (u * y + x * v) / (v + y)  # where the ray to the apex enters
    at = min(max(split, low), high)
    distance = value(rows, row, at) + sqrt((x - at) * (x - at) + y * y)
    reach(
        sides, front, heap, sides.apexes[side], distance, rows, row, abs(at - split) < 1e-9 * base
    )
    if low < split:  # the left side runs from the apex to the origin
        length = sides.lengths[left]
        copy_row(rows, row, out, count)
        out[count, LOW] = length * (1 - _hit(high, u, v, x, y)) if high < split else 0.0
        out[count, HIGH] = length * (1 - _hit(low, u, v, x, y))
        out[count, X] = length - (u * x - v * y) / length
        out[count, Y] = max((u * y + v * x) / length, 1e-15 * length)
        through[count], count = left, count + 1
    if high > split:  # and the right one from (base, 0) to the apex
        length, u, x = sides.lengths[right], base - u, base - x
        copy_row(rows, row, out, count)
        out[count, LOW] = length * _hit(base - high, u, v, x, y)
        out[count, HIGH] = length * _hit(base - low, u, v, x, y) if low > split else length
        out[count, X] = (u * x - v * y) / length
        out[count, Y] = max((u * y + v * x) / length, 1e-15 * length)
        through[count], count = right, count + 1
    return count


@inline
def _hit(at: float, u: float, v: float, x: float, y: float) -> float:
    """How far from the origin to (x, y) the ray from (u, -v) through (at, 0) arrives, up to 1."""
    above, below = at * v, v * x + (u - at) * y
    return 0.0 if above <= 0 else above / below if above < below else 1.0
