"""Sources and targets that lie inside the triangles of a surface."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, routine
from dlc.geodesics.sides import Sides, apex, others, place_on
from dlc.geodesics.sources import Sources
from dlc.geodesics.stars import first_in
from dlc.geodesics.wavefront import (
    MERGED,
    SEED,
    SIDE,
    Front,
    Room,
    reach,
)
from dlc.geodesics.windows import (
    ERROR,
    FAR,
    HIGH,
    LOW,
    OFFSET,
    PARENT,
    SOURCE,
    X,
    Y,
    copy_row,
    value,
)
from dlc.geometry.manifold import Manifold


class Targets(NamedTuple):
    """Points that are measured as the windows pass, sorted by cell."""

    cells: Array
    weights: Array  # (T, 3)
    distances: Array
    origins: Array
    arrivals: Array
    corners: Array  # the vertex through which the path comes, or -1


def straighten(
    mesh: Manifold, sources: Sources, points: Array, distances: Array, origins: Array
) -> None:
    """Make exact those distances of `points` (N, d) that run straight through space to a segment.

    A straight front is spread as a circle of a very large radius, which leaves a small error.
    """
    rows = np.flatnonzero(origins >= len(sources.vertices))
    tails, heads = (sources.ends @ mesh._chart[mesh.simplices[sources.cells]]).swapaxes(0, 1)
    pieces = origins[rows] - len(sources.vertices)
    offsets, along = points[rows] - tails[pieces], (heads - tails)[pieces]
    squares = np.vecdot(along, along)
    shares = np.clip(np.vecdot(offsets, along) / np.maximum(squares, 1e-300), 0, 1)
    straight = np.linalg.norm(offsets - shares[:, None] * along, axis=1)
    same = np.abs(distances[rows] - straight) < np.sqrt(squares) / FAR
    distances[rows[same]] = straight[same]


@routine
def send_seed(
    sides: Sides,
    front: Front,
    targets: Targets,
    room: Room,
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
                past[count, SIDE], past[count, MERGED], past[count, PARENT] = side, SEED, -1
            room.through[count], spare[0, PARENT], count = side, count, count + 1
        for end, at in ((first, 0.0), (second, length)):
            distance = _to_segment(at, 0.0, x, y, u, v)
            reach(sides, front, room.heap, sides.apexes[end], distance, spare, 0, True)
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
def offer_window(
    sides: Sides, targets: Targets, target: int, side: int, rows: Array, row: int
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
def offer_corners(sides: Sides, front: Front, targets: Targets, target: int) -> float:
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
    targets: Targets, target: int, distance: float, origin: int, arrival: int, corner: int
) -> None:
    if distance < targets.distances[target]:
        targets.distances[target], targets.origins[target] = distance, origin
        targets.arrivals[target], targets.corners[target] = arrival, corner
