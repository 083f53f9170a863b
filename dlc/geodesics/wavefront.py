"""Distance on a surface, by unfolding windows from triangle to triangle, nearest first.

Only the windows of the front are stored. One that a path through an end of its side beats
everywhere is dropped, as by Xin and Wang (2009). A vertex at which paths can bend sends out a
*fan* of new windows, and so does any vertex that no ray has met.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, routine
from dlc.errors import SolveError
from dlc.geodesics.locations import Location
from dlc.geodesics.sides import Sides, apex, find_sides, is_flat, others, place_on
from dlc.geodesics.sources import Measured, Sources
from dlc.geodesics.stars import first_in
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
from dlc.geodesics.workspaces import borrowed
from dlc.geometry.manifold import Manifold
from dlc.solvers.heap import empty_heap, heap_size, pop, push

# A row of the history is a window that crossed a triangle, with these in place of two columns.
SIDE, PIECES = ERROR, SOURCE
# For PIECES, which otherwise counts the rows before it that were merged into it: the window comes
# from its side's apex, or from a source in its side's triangle.
FAN, SEED = -1, -2
_FULL, _EXHAUSTED = -1, -2
_LEAST_ROOM = 4096  # windows
_MOST_GROWTHS = 6  # times that the room for windows is made four times as large


class Front(NamedTuple):
    """What a wavefront leaves at each vertex."""

    distances: Array
    origins: Array  # rows of the `Sources`
    arrivals: Array  # the row of the history that reached it, or -1
    unmet: Array  # whether its distance is by way of a window's end, and not along a ray
    reached: Array  # their number, and then a list of the vertices that have a distance


class _Targets(NamedTuple):
    """Points that are measured as the windows pass, sorted by cell."""

    cells: Array
    weights: Array  # (T, 3)
    distances: Array
    origins: Array
    arrivals: Array
    corners: Array  # the vertex through which the path comes, or -1


class _Room(NamedTuple):
    """Room for the windows of a front."""

    lists: Lists
    keys: Array  # (3C,) the least distance that waits at each side, or infinity
    heap: Array  # its items are sides, and ~vertex
    batch: Array  # the windows of the side in hand
    leaving: Array  # the windows that a step sends on,
    through: Array  # and the side that each goes through, in whose coordinates it is


class Wavefront(NamedTuple):
    """A finished propagation. Its history is empty unless that was asked for."""

    measured: Measured
    history: Array  # (K, COLUMNS) each row after its PARENT
    arrivals: Array  # the row that reached each of `measured.vertices`, or -1
    target_arrivals: Array  # and each target
    target_corners: Array  # the vertex from which a path goes straight to its target, or -1


def propagate(
    mesh: Manifold,
    sources: Sources,
    tolerance: float,
    *,
    targets: Location | None = None,
    limit: float = inf,
    history: bool = False,
) -> Wavefront:
    """Spread from the sources, as far as `limit` or until any `targets` are reached.

    Distances beyond where it stops are only upper bounds.
    """
    sides = find_sides(mesh)
    tolerance = 0.0 if is_flat(mesh) else tolerance  # there the exact front has few windows
    cells, weights = targets or (np.empty(0, np.int64), np.empty((0, 3)))
    order, budget = np.argsort(cells, kind="stable"), _budget(len(sides.lengths))
    with borrowed(mesh, _Workspace) as space:
        space.reserve(16 * len(sources.cells) + 2 * len(sources.vertices))
        for _ in range(_MOST_GROWTHS):
            marks = np.full((3, len(cells)), -1)
            wanted = _Targets(cells[order], weights[order], np.full(len(cells), inf), *marks)
            front, room = space.front, space.room
            past = np.empty((16 * len(room.batch) * history, COLUMNS))
            given = (sources.vertices, sources.cells, sources.ends, tolerance, limit, budget)
            if (written := _spread(sides, front, wanted, room, past, *given)) != _FULL:
                break
            space.start_again(4 * len(room.batch))
        if written < 0:
            raise SolveError(
                "the front splits into too many windows on this surface; allow a larger tolerance, "
                "or remesh it"
            )
        vertices, back = front.reached[1 : 1 + front.reached[0]].copy(), np.argsort(order)
        found = (front.distances[vertices], front.origins[vertices])
        measured = Measured(vertices, *found, wanted.distances[back], wanted.origins[back])
        arrivals = front.arrivals[vertices if history else vertices[:0]]
        front.distances[vertices], front.reached[0] = inf, 0
    return Wavefront(measured, past[:written], arrivals, *marks[1:, back])


def _budget(sides: int) -> int:
    """The most windows that a front may make. An exact one makes about sides^1.5."""
    return int(sides * (4096 + 16 * sqrt(sides)))


class _Workspace:
    """An empty front. Memory that is never touched costs nothing, so the room is generous."""

    def __init__(self, mesh: Manifold) -> None:
        self._counts = mesh.vertex_count, mesh.simplices.size
        self.start_again(_LEAST_ROOM + mesh.simplices.size // 4)

    def reserve(self, windows: int) -> None:
        if windows > len(self.room.batch):
            self.start_again(len(self.room.batch) + windows)

    def start_again(self, capacity: int) -> None:
        vertices, sides = self._counts
        origins, arrivals, reached = (np.zeros(vertices + 1, np.int64) for _ in range(3))
        self.front = Front(
            np.full(vertices, inf), origins, arrivals, np.zeros(vertices, bool), reached
        )
        rows, batch, leaving = (np.empty((capacity, COLUMNS)) for _ in range(3))
        heads, links = np.full(sides, -1, np.int32), np.empty(capacity, np.int32)
        lists, through = Lists(heads, rows, links, np.array([-1, 0])), np.empty(capacity, np.int64)
        self.room = _Room(lists, np.full(sides, inf), empty_heap(capacity), batch, leaving, through)


@kernel
def _spread(
    sides: Sides,
    front: Front,
    targets: _Targets,
    room: _Room,
    past: Array,
    vertices: Array,
    cells: Array,
    ends: Array,
    tolerance: float,
    limit: float,
    budget: int,
) -> int:
    """Spread from `vertices`, and from the pieces that have these `cells` and `ends`.

    Returns the number of rows written to `past`, and leaves the room empty. Or it returns _FULL if
    some array was too small, or _EXHAUSTED if it took more steps than its `budget`.
    """
    lists, keys, heap, batch, leaving, through = room
    count = pending = 0
    for origin in range(len(vertices)):
        batch[0, SOURCE], batch[0, PARENT], batch[0, OFFSET] = origin, -1, 0.0
        _reach(sides, front, heap, vertices[origin], 0.0, batch, 0, True)
    for piece in range(len(cells)):
        origin = len(vertices) + piece
        count = _seed(sides, front, targets, room, past, cells[piece], ends[piece], origin, count)
    written = count * (len(past) > 0)
    while budget > 0:
        for row in range(count):
            if not _deliver(sides, front, lists, heap, keys, leaving, row, through[row]):
                return _FULL
        budget, count, key = budget - count - 1, 0, heap[1, 0] if heap_size(heap) else inf
        while pending < len(targets.cells) and _by_corners(sides, front, targets, pending) < key:
            pending += 1
        if heap_size(heap) == 0 or key > limit or 0 < len(targets.cells) == pending:
            for target in range(len(targets.cells)):
                _by_corners(sides, front, targets, target)
            _clear(room)
            return written
        key, item = pop(heap)
        most = lists.counts[1] if item >= 0 else sides.offsets[-item] - sides.offsets[~item]
        if 2 * most + 4 + heap_size(heap) > len(batch) or 0 < len(past) < written + 2 * most:
            return _FULL
        if item < 0:
            if key == front.distances[~item] and _sends_fan(sides, front, ~item):
                count = _fan(sides, front, heap, ~item, leaving, through, past, written)
                written += count * (len(past) > 0)
        elif key == keys[item]:
            keys[item] = inf
            size, first = _collect(sides, front, lists, item, batch), 0
            (x, y), inside = apex(sides.lengths, item), first_in(targets.cells, item // 3)
            while first < size:
                stop = merge(batch, first, size, tolerance, size)
                if len(past):
                    written = _record(batch, first, stop, size, item, past, written)
                batch[size, PARENT], first = written - 1, stop
                count = _cross(sides, front, heap, item, x, y, batch, size, leaving, through, count)
                if inside < len(targets.cells) and targets.cells[inside] == item // 3:
                    _by_window(sides, targets, inside, item, batch, size)
    return _EXHAUSTED


@inline
def _clear(room: _Room) -> None:
    """Drop the windows that still wait. Every side that has any is in the heap."""
    for row in range(1, heap_size(room.heap) + 1):
        if room.heap[row, 1] >= 0:
            side = int(room.heap[row, 1])
            room.keys[side], room.lists.heads[side] = inf, -1
    room.heap[0, 0], room.lists.counts[0], room.lists.counts[1] = 0, -1, 0


@routine
def _seed(
    sides: Sides,
    front: Front,
    targets: _Targets,
    room: _Room,
    past: Array,
    cell: int,
    ends: Array,
    origin: int,
    count: int,
) -> int:
    """Send a piece's windows out of its triangle, into `room.leaving` after `count` rows.

    A point sends a circular front through each side. A segment sends a straight one, and leaves
    what is beyond its ends to the points there.
    """
    out, spare = room.leaving, room.batch
    spare[0, SOURCE], spare[0, PARENT], spare[0, OFFSET] = origin, -1, 0.0
    for side in range(3 * cell, 3 * cell + 3):
        (x, y), (u, v) = place_on(sides, side, ends[0]), place_on(sides, side, ends[1])
        length, (first, second) = sides.lengths[side], others(side)
        if y + v > 0 and _first_window(x, y, u, v, length, out, count):
            out[count, ERROR], out[count, SOURCE], out[count, PARENT] = 0.0, origin, count
            if len(past):
                copy_row(out, count, past, count)
                past[count, SIDE], past[count, PIECES], past[count, PARENT] = side, SEED, -1
            room.through[count], spare[0, PARENT], count = side, count, count + 1
        for end, at in ((first, 0.0), (second, length)):
            distance = _to_segment(at, 0.0, x, y, u, v)
            _reach(sides, front, room.heap, sides.apexes[end], distance, spare, 0, True)
    (x, y), (u, v) = place_on(sides, 3 * cell, ends[0]), place_on(sides, 3 * cell, ends[1])
    for target in range(first_in(targets.cells, cell), first_in(targets.cells, cell + 1)):
        p, q = place_on(sides, 3 * cell, targets.weights[target])
        _offer(targets, target, _to_segment(p, q, x, y, u, v), origin, -1, -1)
    return count


@inline
def _first_window(
    x: float, y: float, u: float, v: float, length: float, out: Array, row: int
) -> bool:
    """Write the window that the segment from (x, y) to (u, v) casts on a side, if there is one."""
    width = sqrt((u - x) ** 2 + (v - y) ** 2)
    if width == 0:
        out[row, LOW], out[row, HIGH], out[row, OFFSET] = 0.0, length, 0.0
        out[row, X], out[row, Y] = x, max(y, 1e-15 * length)
        return True
    if abs(u - x) < 1e-12 * width:
        return False
    slope, radius = (v - y) / (u - x), FAR * width
    low, high = x + y * slope, u + v * slope
    rise = radius / sqrt(1 + slope * slope)
    out[row, LOW], out[row, HIGH] = max(min(low, high), 0.0), min(max(low, high), length)
    out[row, X], out[row, Y], out[row, OFFSET] = (
        (x + u) / 2 - slope * rise,
        (y + v) / 2 + rise,
        -radius,
    )
    return out[row, LOW] < out[row, HIGH]


@inline
def _to_segment(p: float, q: float, x: float, y: float, u: float, v: float) -> float:
    """The distance from (p, q) to the segment from (x, y) to (u, v)."""
    square = (u - x) ** 2 + (v - y) ** 2
    share = ((p - x) * (u - x) + (q - y) * (v - y)) / square if square > 0 else 0.0
    share = min(max(share, 0.0), 1.0)
    return sqrt((x + share * (u - x) - p) ** 2 + (y + share * (v - y) - q) ** 2)


@routine
def _by_window(
    sides: Sides, targets: _Targets, target: int, side: int, rows: Array, row: int
) -> None:
    """Offer a window to the targets in its triangle, from the first of them on."""
    while target < len(targets.cells) and targets.cells[target] == side // 3:
        x, y = place_on(sides, side, targets.weights[target])
        at = (rows[row, X] * y + x * rows[row, Y]) / (rows[row, Y] + y)
        at = min(max(at, rows[row, LOW]), rows[row, HIGH])
        distance = value(rows, row, at) + sqrt((x - at) * (x - at) + y * y)
        _offer(
            targets, target, max(distance, 0.0), int(rows[row, SOURCE]), int(rows[row, PARENT]), -1
        )
        target += 1


@routine
def _by_corners(sides: Sides, front: Front, targets: _Targets, target: int) -> float:
    """Offer a target the ways through its triangle's corners, and return its distance."""
    for side in range(3 * targets.cells[target], 3 * targets.cells[target] + 3):
        vertex = np.int64(sides.apexes[side])
        if front.distances[vertex] < inf:
            (x, y), (u, v) = (
                apex(sides.lengths, side),
                place_on(sides, side, targets.weights[target]),
            )
            distance = front.distances[vertex] + sqrt((x - u) ** 2 + (y - v) ** 2)
            _offer(targets, target, distance, front.origins[vertex], front.arrivals[vertex], vertex)
    return targets.distances[target]


@inline
def _offer(
    targets: _Targets, target: int, distance: float, origin: int, arrival: int, corner: int
) -> None:
    if distance < targets.distances[target]:
        targets.distances[target], targets.origins[target] = distance, origin
        targets.arrivals[target], targets.corners[target] = arrival, corner


@inline
def _sends_fan(sides: Sides, front: Front, vertex: int) -> bool:
    return sides.bends[vertex] or front.unmet[vertex] or front.distances[vertex] == 0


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
        if _sends_fan(sides, front, vertex):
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
        out[row, SOURCE], out[row, PARENT] = front.origins[vertex], written + row
        if len(past):
            copy_row(out, row, past, written + row)
            past[written + row, SIDE], past[written + row, PIECES] = side, FAN
            past[written + row, PARENT] = front.arrivals[vertex]
        first, second = others(side)
        for end, edge in ((first, second), (second, first)):
            _reach(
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
    _reach(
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
