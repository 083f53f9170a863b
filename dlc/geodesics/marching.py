"""Distance in three or more dimensions, by a front that marches from vertex to vertex.

A finished vertex knows its distance and the direction of its source. That places a virtual source
in each of its cells, from which its neighbours get an estimate and an aim. The vertex with the
least estimate is measured next, along that aim (`characteristics`). A vertex whose lines disagree
is *doubtful*: it waits once for its neighbours, and at the end it is measured twice more. So none
is measured more than four times, and the work is linear in the cells reached.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, routine
from dlc.connection.levi_civita import levi_civita
from dlc.geodesics.characteristics import (
    Known,
    Line,
    by_lines,
    copy_rows,
    set_direction,
    within_cell,
)
from dlc.geodesics.locations import Location
from dlc.geodesics.shooting import Space, carry
from dlc.geodesics.sides import is_flat
from dlc.geodesics.sources import Measured, Sources
from dlc.geodesics.stars import Stars, cells_round, vertex_stars
from dlc.geodesics.workspaces import borrowed, per_mesh
from dlc.geometry.manifold import Manifold
from dlc.solvers.heap import empty_heap, heap_size, pop, push
from dlc.topology.labels import joined_labels

_REACH, _LATER_REACH = 4.0, 2.0  # for `by_lines`; a shorter line is less often led astray
_SWEEPS = 2


class _Front(NamedTuple):
    """The state of a march. All but the last four have a row for each vertex."""

    distances: Array
    origins: Array
    estimates: Array
    homes: Array  # a cell of the vertex
    aims: Array  # (V, n) the unit vector towards the source, in that cell's frame
    doubtful: Array
    offered: Array  # the last star from which it got an estimate
    reached: Array  # a list of the vertices that have an estimate
    finished: Array  # and of those that have a distance, in order
    stamps: Array  # (C,) the last star in which each cell was met
    counts: Array  # the lengths of those two lists, and the number of stars so far
    queue: Array  # the cells of one star
    carried: Array  # and an aim in the frame of each


def march(mesh: Manifold, sources: Sources, targets: Location | None, limit: float) -> Measured:
    """Measure the vertices up to `limit` and some beyond it, or enough of them for the targets."""
    space, stars, line = solid_space(mesh), vertex_stars(mesh), Line.empty(mesh.dimension)
    cells = np.empty(0, np.int64) if targets is None else targets.cell
    places = np.empty((0, mesh.dimension))
    if targets is not None:
        places = np.einsum("tc,tck->tk", targets.barycentric, mesh.local_points[cells])
    found, origins = np.full(len(cells), inf), np.full(len(cells), -1)
    size = mesh.dimension + 1  # an estimate falls at most once for each edge of each cell
    heap = empty_heap(size * size * (len(mesh.simplices) + len(sources.cells)))
    with borrowed(mesh, _empty_front) as front:
        ends = sources.ends @ mesh.local_points[sources.cells]
        fronts = _fronts(mesh, sources)
        known = Known(front.distances, front.origins, *fronts, sources.cells, ends, is_flat(mesh))
        wanted = (cells, places, found, origins)
        _march(space, stars, known, front, line, heap, sources.vertices, limit, *wanted)
        reached, finished = front.reached[: front.counts[0]], front.finished[: front.counts[1]]
        at_vertices = finished.copy(), front.distances[finished], front.origins[finished]
        front.distances[reached] = front.estimates[reached] = inf
        front.doubtful[reached], front.counts[:2] = False, 0
    return Measured(*at_vertices, found, origins)


@per_mesh
def solid_space(mesh: Manifold) -> Space:
    return Space.of(levi_civita(mesh))


def _empty_front(mesh: Manifold) -> _Front:
    count, n, widest = mesh.vertex_count, mesh.dimension, np.diff(vertex_stars(mesh).offsets).max()
    return _Front(
        distances=np.full(count, inf),
        origins=np.zeros(count, np.int64),
        estimates=np.full(count, inf),
        homes=np.zeros(count, np.int64),
        aims=np.zeros((count, n)),
        doubtful=np.zeros(count, np.bool_),
        offered=np.zeros(count, np.int64),
        reached=np.zeros(count, np.int64),
        finished=np.zeros(count, np.int64),
        stamps=np.zeros(len(mesh.simplices), np.int64),
        counts=np.zeros(3, np.int64),
        queue=np.zeros(widest, np.int64),
        carried=np.zeros((widest, n)),
    )


def _fronts(mesh: Manifold, sources: Sources) -> tuple[Array, Array, Array]:
    """The fields `fronts`, `planar` and `curves` of `Known`.

    Each entry of the sources has a front. Vertices that were listed by number share one if edges
    join them.
    """
    fronts, count = sources.entries, len(sources.vertices)
    if len(loose := sources.vertices[sources.loose]) > 1:
        rows, cells = cells_round(mesh, loose)
        order = np.argsort(cells, kind="stable")
        entries, together = fronts[:count][sources.loose][rows[order]], np.diff(cells[order]) == 0
        labels = joined_labels(fronts.max() + 1, entries[:-1][together], entries[1:][together])
        fronts = labels[fronts].astype(np.int64)
    wide = np.bincount(fronts[:count], minlength=fronts.max() + 1) > 1
    segments = fronts[count:][(sources.ends[:, 0] != sources.ends[:, 1]).any(axis=1)]
    curves = np.isin(fronts, segments)
    return fronts, wide[fronts] | curves, curves & (not sources.patches)


@kernel
def _march(
    space: Space,
    stars: Stars,
    known: Known,
    front: _Front,
    line: Line,
    heap: Array,
    seeds: Array,
    limit: float,
    cells: Array,
    places: Array,
    distances: Array,
    origins: Array,
) -> None:
    """March, and then measure the targets: `places` (T, n) in `cells`."""
    _advance(space, stars, known, front, line, heap, seeds, limit, cells)
    for _ in range(_SWEEPS):
        for vertex in front.finished[: front.counts[1]]:
            if front.doubtful[vertex]:
                _measure_again(space, stars, known, front, line, vertex)
    for target in range(len(cells)):
        for k in range(places.shape[1]):
            line.start[0, k] = places[target, k]
        distances[target], origins[target] = _measure_place(
            space, known, front, line, cells[target]
        )


@inline
def _advance(
    space: Space,
    stars: Stars,
    known: Known,
    front: _Front,
    line: Line,
    heap: Array,
    seeds: Array,
    limit: float,
    wanted: Array,
) -> None:
    """Go on until nothing more can be within `limit`, or the `wanted` cells are finished."""
    size, pending = space.simplices.shape[1], 0
    for origin in range(len(seeds)):
        vertex = seeds[origin]
        front.distances[vertex], line.best[1, :] = 0.0, 0.0
        _offer(front, heap, vertex, 0.0, origin, stars.corners[stars.offsets[vertex]] // size, line)
    for piece in range(len(known.cells)):
        if piece == 0 or known.cells[piece] != known.cells[piece - 1]:
            for corner in range(size):
                _offer_from_cell(space, known, front, line, heap, known.cells[piece], corner)
    while heap_size(heap):
        key, vertex = pop(heap)
        if key != front.estimates[vertex]:
            continue
        if front.distances[vertex] == inf:
            distance, trusted = _measure_vertex(space, stars, known, front, line, vertex)
            waited, front.doubtful[vertex] = front.doubtful[vertex], not trusted
            if not (trusted or waited) and heap_size(heap) and distance > heap[1, 0]:
                front.estimates[vertex] = distance
                push(heap, distance, vertex)
                continue
            front.distances[vertex] = distance
        front.finished[front.counts[1]] = vertex
        front.counts[1] += 1
        front.estimates[vertex] = -inf
        if limit == inf or front.distances[vertex] <= limit + _longest_edge(space, stars, vertex):
            _spread(space, stars, known, front, line, heap, vertex)
        while pending < size * len(wanted):
            if front.distances[space.simplices[wanted[pending // size], pending % size]] == inf:
                break
            pending += 1
        if 0 < size * len(wanted) == pending:
            return


@routine
def _measure_vertex(
    space: Space, stars: Stars, known: Known, front: _Front, line: Line, vertex: int
) -> tuple[float, bool]:
    """A vertex's distance, and whether the lines from it agree. Its origin and aim are stored.

    If they do not, as where a path wraps round a hole, its own cells are tried as well.
    """
    home, n = front.homes[vertex], line.start.shape[1]
    _start_at(space, line, home, _corner_of(space, home, vertex))
    for k in range(n):
        line.start[1, k] = front.aims[vertex, k]
    origin, expected = front.origins[vertex], front.estimates[vertex]
    distance, origin, home, trusted = by_lines(
        space, known, line, vertex, home, origin, expected, _REACH
    )
    if not trusted:
        _, distance, origin, home = _within_star(
            space, stars, known, line, vertex, distance, origin, home
        )
    _store(front, vertex, origin, home, line)
    return distance, trusted


@inline
def _measure_again(
    space: Space, stars: Stars, known: Known, front: _Front, line: Line, vertex: int
) -> None:
    """Look for a shorter way from a vertex, now that all its neighbours are finished."""
    before, origin, home = front.distances[vertex], front.origins[vertex], front.homes[vertex]
    front.distances[vertex] = inf
    score, _, origin, home = _within_star(space, stars, known, line, vertex, inf, origin, home)
    if score < before:
        before = score
        _store(front, vertex, origin, home, line)
    copy_rows(line.best, line.start)
    found, origin, home, _ = by_lines(space, known, line, vertex, home, origin, score, _LATER_REACH)
    if found < before:
        _store(front, vertex, origin, home, line)
    front.distances[vertex] = min(before, found)


@routine
def _within_star(
    space: Space,
    stars: Stars,
    known: Known,
    line: Line,
    vertex: int,
    distance: float,
    origin: int,
    home: int,
) -> tuple[float, float, int, int]:
    """Improve on a vertex's distance, origin and home by `within_cell`. The score comes first."""
    least = distance
    for at in range(stars.offsets[vertex], stars.offsets[vertex + 1]):
        cell, corner = divmod(stars.corners[at], space.simplices.shape[1])
        _start_at(space, line, cell, corner)
        least, found, origin = within_cell(space, known, line, cell, least, origin)
        if found < inf:
            distance, home = found, cell
    return least, distance, origin, home


@routine
def _spread(
    space: Space, stars: Stars, known: Known, front: _Front, line: Line, heap: Array, vertex: int
) -> None:
    """Offer estimates to the neighbours of a vertex that has just been finished."""
    size, count = space.simplices.shape[1], _carry_round(space, front, vertex)
    for row in range(count):
        cell = front.queue[row]
        for corner in range(size):
            other = np.int64(space.simplices[cell, corner])
            if front.distances[other] < inf:
                continue
            if front.doubtful[other]:
                _offer_from_cell(space, known, front, line, heap, cell, corner)
                continue
            if front.offered[other] == front.counts[2]:
                continue
            front.offered[other] = front.counts[2]
            _start_at(space, line, cell, corner)
            estimate = _sight(space, front, line, vertex, row, _corner_of(space, cell, vertex))
            if estimate < (1 - 1e-12) * front.estimates[other]:
                set_direction(line.spare, 1, line.best)
                _offer(front, heap, other, estimate, front.origins[vertex], cell, line)
    begin, end = stars.offsets[vertex], stars.offsets[vertex + 1]
    for at in range(begin, end if count < end - begin else begin):  # beyond a cut or a pinch
        cell = stars.corners[at] // size
        for corner in range(size if front.stamps[cell] != front.counts[2] else 0):
            _offer_from_cell(space, known, front, line, heap, cell, corner)


@routine
def _carry_round(space: Space, front: _Front, vertex: int) -> int:
    """Carry a vertex's aim to the cells of its star, breadth first, and return their number."""
    front.counts[2] += 1
    stamp, row, count = front.counts[2], 0, 1
    front.queue[0], front.stamps[front.homes[vertex]] = front.homes[vertex], stamp
    for k in range(front.aims.shape[1]):
        front.carried[0, k] = front.aims[vertex, k]
    while row < count:
        cell = front.queue[row]
        for facet in range(space.simplices.shape[1]):
            other = space.neighbors[cell, facet]
            if space.simplices[cell, facet] == vertex or other < 0 or front.stamps[other] == stamp:
                continue
            front.queue[count], front.stamps[other] = other, stamp
            carry(space, space.steps[cell, facet], front.carried, row, front.carried, count)
            count += 1
        row += 1
    return count


@inline
def _sight(space: Space, front: _Front, line: Line, vertex: int, row: int, own: int) -> float:
    """The distance from `line.start[0]` to a vertex's virtual source, in a cell of its star.

    The vector to that source is left in `line.spare[1]`.
    """
    cell, square = front.queue[row], 0.0
    for k in range(line.start.shape[1]):
        source = space.corners[cell, own, k] + front.distances[vertex] * front.carried[row, k]
        line.spare[1, k] = source - line.start[0, k]
        square += line.spare[1, k] ** 2
    return sqrt(square)


@routine
def _offer_from_cell(
    space: Space, known: Known, front: _Front, line: Line, heap: Array, cell: int, corner: int
) -> None:
    vertex = np.int64(space.simplices[cell, corner])
    if front.distances[vertex] == inf:
        _start_at(space, line, cell, corner)
        _, distance, origin = within_cell(space, known, line, cell, front.estimates[vertex], -1)
        if distance < inf:
            _offer(front, heap, vertex, distance, origin, cell, line)


@inline
def _offer(
    front: _Front, heap: Array, vertex: int, estimate: float, origin: int, cell: int, line: Line
) -> None:
    if front.estimates[vertex] == inf:
        front.reached[front.counts[0]] = vertex
        front.counts[0] += 1
    front.estimates[vertex] = estimate
    _store(front, vertex, origin, cell, line)
    push(heap, estimate, np.int64(vertex))


@inline
def _store(front: _Front, vertex: int, origin: int, cell: int, line: Line) -> None:
    front.origins[vertex], front.homes[vertex] = origin, cell
    for k in range(front.aims.shape[1]):
        front.aims[vertex, k] = line.best[1, k]


@inline
def _corner_of(space: Space, cell: int, vertex: int) -> int:
    corner = 0
    while space.simplices[cell, corner] != vertex:
        corner += 1
    return corner


@inline
def _start_at(space: Space, line: Line, cell: int, corner: int) -> None:
    for k in range(line.start.shape[1]):
        line.start[0, k] = space.corners[cell, corner, k]


@routine
def _longest_edge(space: Space, stars: Stars, vertex: int) -> float:
    longest, size = 0.0, space.simplices.shape[1]
    for at in range(stars.offsets[vertex], stars.offsets[vertex + 1]):
        cell, own = divmod(stars.corners[at], size)
        for corner in range(size):
            square = 0.0
            for k in range(size - 1):
                square += (space.corners[cell, corner, k] - space.corners[cell, own, k]) ** 2
            longest = max(longest, square)
    return sqrt(longest)


@inline
def _measure_place(
    space: Space, known: Known, front: _Front, line: Line, cell: int
) -> tuple[float, int]:
    """The distance and origin of the point `line.start[0]`, with an aim from its cell's corners."""
    estimate, origin = inf, -1
    for corner in range(space.simplices.shape[1]):
        vertex = np.int64(space.simplices[cell, corner])
        for row in range(
            _carry_round(space, front, vertex) if front.distances[vertex] < inf else 0
        ):
            if front.queue[row] == cell:
                found = _sight(space, front, line, vertex, row, corner)
                if found < estimate:
                    estimate, origin = found, front.origins[vertex]
                    set_direction(line.spare, 1, line.start)
    distance, trusted = inf, False
    if origin >= 0:
        distance, origin, _, trusted = by_lines(
            space, known, line, -1, cell, origin, estimate, _REACH
        )
    _, found, nearest = within_cell(space, known, line, cell, 0.0 if trusted else distance, origin)
    return (found, nearest) if found < inf else (distance, origin)
