"""Distance on a surface, by unfolding windows from triangle to triangle, nearest first."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.errors import SolveError
from dlc.geodesics.endpoints import Targets, offer_corners, offer_window, send_seed
from dlc.geodesics.locations import Location
from dlc.geodesics.sides import Sides, apex, find_sides, is_flat
from dlc.geodesics.sources import Measured, Sources
from dlc.geodesics.stars import first_in
from dlc.geodesics.wavefront import (
    Front,
    Room,
    collect,
    cross_triangle,
    deliver,
    reach,
    record_windows,
    send_fan,
    sends_fan,
)
from dlc.geodesics.windows import (
    COLUMNS,
    OFFSET,
    PARENT,
    SOURCE,
    Lists,
    merge,
)
from dlc.geodesics.workspaces import borrowed
from dlc.geometry.manifold import Manifold
from dlc.solvers.heap import empty_heap, heap_size, pop

_FULL, _EXHAUSTED = -1, -2
_LEAST_ROOM = 4096  # windows
_MOST_GROWTHS = 6  # times that the room for windows is made four times as large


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
            wanted = Targets(cells[order], weights[order], np.full(len(cells), inf), *marks)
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
        self.room = Room(lists, np.full(sides, inf), empty_heap(capacity), batch, leaving, through)


@kernel
def _spread(
    sides: Sides,
    front: Front,
    targets: Targets,
    room: Room,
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
        reach(sides, front, heap, vertices[origin], 0.0, batch, 0, True)
    for piece in range(len(cells)):
        origin = len(vertices) + piece
        count = send_seed(
            sides, front, targets, room, past, cells[piece], ends[piece], origin, count
        )
    written = count * (len(past) > 0)
    while budget > 0:
        for row in range(count):
            if not deliver(sides, front, lists, heap, keys, leaving, row, through[row]):
                return _FULL
        budget, count, key = budget - count - 1, 0, heap[1, 0] if heap_size(heap) else inf
        while pending < len(targets.cells) and offer_corners(sides, front, targets, pending) < key:
            pending += 1
        if heap_size(heap) == 0 or key > limit or 0 < len(targets.cells) == pending:
            for target in range(len(targets.cells)):
                offer_corners(sides, front, targets, target)
            _clear(room)
            return written
        key, item = pop(heap)
        most = lists.counts[1] if item >= 0 else sides.offsets[-item] - sides.offsets[~item]
        if 2 * most + 4 + heap_size(heap) > len(batch) or 0 < len(past) < written + 2 * most:
            return _FULL
        if item < 0:
            if key == front.distances[~item] and sends_fan(sides, front, ~item):
                count = send_fan(sides, front, heap, ~item, leaving, through, past, written)
                written += count * (len(past) > 0)
        elif key == keys[item]:
            keys[item] = inf
            size, first = collect(sides, front, lists, item, batch), 0
            (x, y), inside = apex(sides.lengths, item), first_in(targets.cells, item // 3)
            while first < size:
                stop = merge(batch, first, size, tolerance, size)
                if len(past):
                    written = record_windows(batch, first, stop, size, item, past, written)
                batch[size, PARENT], first = written - 1, stop
                count = cross_triangle(
                    sides, front, heap, item, x, y, batch, size, leaving, through, count
                )
                if inside < len(targets.cells) and targets.cells[inside] == item // 3:
                    offer_window(sides, targets, inside, item, batch, size)
    return _EXHAUSTED


@inline
def _clear(room: Room) -> None:
    """Drop the windows that still wait. Every side that has any is in the heap."""
    for row in range(1, heap_size(room.heap) + 1):
        if room.heap[row, 1] >= 0:
            side = int(room.heap[row, 1])
            room.keys[side], room.lists.heads[side] = inf, -1
    room.heap[0, 0], room.lists.counts[0], room.lists.counts[1] = 0, -1, 0
