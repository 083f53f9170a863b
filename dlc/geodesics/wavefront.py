"""Distance on a surface, by unfolding windows from triangle to triangle, nearest first.

Only the windows of the front are stored. One that a path through an end of its side beats
everywhere is dropped, as by Xin and Wang (2009). A vertex at which paths can bend sends out a
*fan* of new windows, and so does any vertex that no ray has met.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.geodesics.sides import Sides, apex, find_sides, is_flat, others
from dlc.geodesics.windows import (
    COLUMNS,
    ERROR,
    FAR,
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
    merge,
    release,
    round_off,
    value,
)
from dlc.geometry.manifold import Manifold
from dlc.solvers.heap import empty_heap, heap_size, pop, push

# A row of the history is a window that crossed a triangle, with these in place of two columns.
SIDE, PIECES = ERROR, SOURCE
FAN = -1  # for PIECES, which otherwise counts the rows before it that were merged into it


class Front(NamedTuple):
    """What a wavefront leaves at each vertex."""

    distances: Array
    sources: Array  # the nearest, or -1
    arrivals: Array  # the row of the history that reached it, or -1
    bends: Array  # whether it sends out a fan in any case
    unmet: Array  # whether its distance is by way of a window's end, and not along a ray


class Wavefront(NamedTuple):
    """A finished propagation."""

    sides: Sides
    front: Front
    history: Array  # (K, COLUMNS) each row after its PARENT; empty unless it was asked for


def propagate(
    mesh: Manifold,
    sources: Array,
    tolerance: float,
    *,
    rim: bool = False,
    target: int = -1,
    history: bool = False,
) -> Wavefront:
    """Spread from `sources`, and from the boundary's edges if `rim`, until `target` is reached."""
    (sides, bends), count = find_sides(mesh), mesh.vertex_count
    bends[sources] = True
    tolerance = 0.0 if is_flat(mesh) else tolerance  # there the exact front has few windows
    starts = _rim_windows(sides) if rim else (np.empty((0, COLUMNS)), np.empty(0, np.int64))
    capacity = 4096 + len(sides.lengths) // 4 + 4 * len(starts[1]) + 2 * len(sources)
    while True:  # memory that is never touched costs nothing, so starting again is rare
        nearest, arrivals = np.full(count, -1), np.full(count, -1)
        front = Front(np.full(count, inf), nearest, arrivals, bends, np.zeros(count, np.bool_))
        front.distances[sources], front.sources[sources] = 0, sources
        rows, batch, leaving = (np.empty((capacity, COLUMNS)) for _ in range(3))
        heads, through = np.full(len(sides.lengths), -1, np.int32), np.empty(capacity, np.int64)
        leaving[: len(starts[1])], through[: len(starts[1])] = starts
        lists = Lists(heads, rows, np.empty(capacity, np.int32), np.array([-1, 0]))
        past = np.empty((16 * capacity * history, COLUMNS))
        room = (lists, empty_heap(capacity), batch, leaving, through, len(starts[1]), past)
        if (written := _spread(sides, front, tolerance, target, *room)) >= 0:
            return Wavefront(sides, front, past[:written])
        capacity *= 4


def _rim_windows(sides: Sides) -> tuple[Array, Array]:
    """A straight front on each half of each side of the boundary, and ~side for each."""
    rim = np.flatnonzero(sides.mates == np.arange(len(sides.mates))).repeat(2)
    halves, widths = np.arange(len(rim)) % 2, sides.lengths[rim] / 2
    rows = np.zeros((len(rim), COLUMNS))
    rows[:, LOW], rows[:, HIGH], rows[:, X] = widths * (halves + np.array([[0], [1], [0.5]]))
    rows[:, Y], rows[:, OFFSET], rows[:, PARENT] = FAR * widths, -FAR * widths, -1
    rows[:, SOURCE] = sides.apexes[rim - rim % 3 + (rim + 1 + halves) % 3]
    return rows, ~rim


@kernel
def _spread(
    sides: Sides,
    front: Front,
    tolerance: float,
    target: int,
    lists: Lists,
    heap: Array,
    batch: Array,
    leaving: Array,
    through: Array,
    count: int,
    past: Array,
) -> int:
    """Returns the number of rows written to `past`, or -1 if some array was too small.

    The heap's items are sides, and ~vertex. Each step leaves `count` windows in `leaving`, each in
    the coordinates of the side that it goes `through`.
    """
    keys, written = np.full(len(sides.lengths), inf), 0
    for vertex in range(len(front.distances)):
        if front.distances[vertex] == 0:
            push(heap, 0.0, ~vertex)
    while True:
        for row in range(count):
            if not _deliver(sides, front, lists, heap, keys, leaving, row, through[row]):
                return -1
        count = 0
        if heap_size(heap) == 0:
            return written
        key, item = pop(heap)
        if target >= 0 and key > front.distances[target]:
            return written
        most = lists.counts[1] if item >= 0 else sides.offsets[-item] - sides.offsets[~item]
        if 2 * most + 4 + heap_size(heap) > len(batch) or 0 < len(past) < written + 2 * most:
            return -1
        if item < 0:
            if key == front.distances[~item] and (front.bends[~item] or front.unmet[~item]):
                count = _fan(sides, front, heap, ~item, leaving, through, past, written)
                written += count * (len(past) > 0)
        elif key == keys[item]:
            keys[item] = inf
            size, first = _collect(sides, front, lists, item, batch), 0
            x, y = apex(sides.lengths, item)
            while first < size:
                stop = merge(batch, first, size, tolerance, size)
                if len(past):
                    written = _record(batch, first, stop, size, item, past, written)
                batch[size, PARENT], first = written - 1, stop
                count = _cross(sides, front, heap, item, x, y, batch, size, leaving, through, count)


@inline
def _beaten(rows: Array, row: int, at_first: float, at_second: float, length: float) -> bool:
    """Whether the way through one end of a side, at these distances, is shorter all over."""
    low, high = rows[row, LOW], rows[row, HIGH]
    near, far = value(rows, row, low), value(rows, row, high)
    gain = max(far - (at_first + high), near - (at_second + length - low))
    return gain > round_off(rows, row, near + length)


@inline
def _deliver(
    sides: Sides,
    front: Front,
    lists: Lists,
    heap: Array,
    keys: Array,
    rows: Array,
    row: int,
    own: int,
) -> bool:
    """Offer a window to the other sides on its edge, or for ~side to that one. False if full."""
    entering, own = own < 0, max(own, ~own)
    first, second = others(own)
    start, length, side = sides.apexes[first], sides.lengths[own], np.int64(sides.mates[own])
    if _beaten(rows, row, front.distances[start], front.distances[sides.apexes[second]], length):
        return True
    while side != own or entering:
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
        side, entering = np.int64(sides.mates[side]), False
    return True


@inline
def _collect(sides: Sides, front: Front, lists: Lists, side: int, batch: Array) -> int:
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
def _reach(
    front: Front, heap: Array, vertex: int, distance: float, rows: Array, row: int, met: bool
) -> None:
    """Offer a vertex the `distance` that a window gives it."""
    known = front.distances[vertex]
    if distance < known - TIE * distance:
        front.distances[vertex], front.unmet[vertex] = max(distance, 0.0), not met
        front.sources[vertex], front.arrivals[vertex] = rows[row, SOURCE], rows[row, PARENT]
        if front.bends[vertex] or not met:
            push(heap, front.distances[vertex], ~np.int64(vertex))
    elif met and distance < known + round_off(rows, row, distance):
        front.unmet[vertex] = False


@inline
def _fan(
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
        out[row, SOURCE], out[row, PARENT] = front.sources[vertex], written + row
        if len(past):
            copy_row(out, row, past, written + row)
            past[written + row, SIDE], past[written + row, PIECES] = side, FAN
            past[written + row, PARENT] = front.arrivals[vertex]
        first, second = others(side)
        for end, edge in ((first, second), (second, first)):
            _reach(front, heap, sides.apexes[end], distance + sides.lengths[edge], out, row, True)
    return int(sides.offsets[vertex + 1] - begin)


@inline
def _record(
    batch: Array, first: int, stop: int, merged: int, side: int, past: Array, written: int
) -> int:
    """Write some windows to the history, followed by their merger if they are several."""
    for row in range(first, stop + (stop > first + 1)):
        copy_row(batch, row if row < stop else merged, past, written)
        past[written, SIDE], past[written, PIECES] = side, 0 if row < stop else stop - first
        written += 1
    return written


@inline
def _cross(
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
    _reach(front, heap, sides.apexes[side], distance, rows, row, abs(at - split) < 1e-9 * base)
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
