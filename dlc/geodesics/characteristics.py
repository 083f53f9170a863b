"""The distance of one point of a solid, from the distances that are known behind it.

A line is followed back from the point towards the source, until it meets the source or crosses a
facet that is small beside the way gone. Only there is distance interpolated. Interpolating in the
point's own cells instead makes an error that grows with their length squared over their thickness,
and in slivers and stretched cells that has no bound.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, routine
from dlc.geodesics.interpolation import (
    Simplex,
    crossing,
    through_face,
    through_plane,
    to_crossing,
    variance,
)
from dlc.geodesics.shooting import Space, carry, cross_facet, find_exit
from dlc.geodesics.stars import first_in

_MOST_CELLS = 256  # that one line crosses
_TO_CURVE = 96  # cells: no interpolation is exact round a curve, so a line first tries to reach it
_MOST_SHOTS = 3
_AGREEMENT = 1e-3  # of a line's length: a better aim that promises less than this is not tried


class Known(NamedTuple):
    """The sources, and the vertices that are finished. `Sources` says what an origin is."""

    distances: Array  # (V,) infinite until a vertex is finished
    origins: Array  # (V,)
    fronts: Array  # for each origin, the front that it is part of; fronts are never mixed
    planar: Array  # for each origin, whether its front comes from more than a point
    curves: Array  # and whether from a curve alone
    cells: Array  # (P,) of the pieces
    ends: Array  # (P, 2, n) of the pieces, in their cells' frames
    flat: bool  # whether the mesh has no curvature, so that interpolation can be exact


class Line(NamedTuple):
    """Room for following lines. Rows 0 and 1 of each array are a place and a direction."""

    start: Array  # (2, n) the point that is measured, and the aim from it
    best: Array  # (2, n) the same for the best line so far
    state: Array  # (2, n) where the line has got to
    aim: Array  # (2, n) the better aim that it has found
    spare: Array  # (2, n)
    steps: Array  # the steps of the dual graph that it has taken
    simplex: Simplex

    @classmethod
    def empty(cls, n: int) -> "Line":
        start, best, state, aim, spare = np.zeros((5, 2, n))
        return cls(
            start, best, state, aim, spare, np.zeros(_MOST_CELLS, np.int64), Simplex.empty(n, n)
        )


@routine
def by_lines(
    space: Space,
    known: Known,
    line: Line,
    vertex: int,
    cell: int,
    origin: int,
    expected: float,
    reach: float,
) -> tuple[float, int, int, bool]:
    """Follow lines from `line.start` in a cell, each aimed by what the last one found.

    The point is a `vertex`, or else that is -1. It expects a distance from an `origin`'s front.
    A line goes `reach` times as far as the corners of its last facet are from it.

    Returns:
        The least distance; its origin; the cell in which `line.best` sets out; and whether the
        lines agree with one another and with what was expected.
    """
    least, nearest, home = inf, origin, cell
    for shot in range(_MOST_SHOTS):
        found, promised, gone, reached, cell = _follow_back(
            space, known, line, vertex, cell, origin, expected, reach
        )
        if found == inf:
            break
        slack = _AGREEMENT * gone
        agreed = found - promised <= (1e-13 * found if known.flat and shot == 0 else slack)
        agreed &= promised < inf
        if found < least:
            least, nearest, home = found, reached, cell
            copy_rows(line.start, line.best)
            set_direction(line.aim if agreed else line.start, 1, line.best)
        if agreed or promised == inf:
            return least, nearest, home, agreed and least <= expected + 10 * slack
        set_direction(line.aim, 1, line.start)
    return least, nearest, home, False


@routine
def _follow_back(
    space: Space,
    known: Known,
    line: Line,
    vertex: int,
    cell: int,
    origin: int,
    expected: float,
    reach: float,
) -> tuple[float, float, float, int, int]:
    """Follow one line, and leave a better aim in `line.aim`.

    Returns:
        The distance by this line; the one that the better aim promises; how far the line went; the
        origin that it leads to; and the cell in which it sets out.
    """
    state, n = line.state, line.state.shape[1]
    gone, count, home, random, leaving = 0.0, 0, cell, 1, vertex >= 0
    found, promised, aimed_at = inf, inf, 0
    wait = _TO_CURVE if known.flat and known.curves[origin] else 0
    copy_rows(line.start, state)
    for crossed in range(_MOST_CELLS):
        distance, hope, source = _to_source(space, known, line, cell, origin, gone)
        if distance < found:
            found, promised, origin, aimed_at = distance, hope, source, count
            _keep_crossing(line.simplex, line.aim)
        step, exit, _, random = find_exit(space, cell, state, random)
        if found <= (1 + 1e-13) * promised < inf or not gone + step < min(found, 2 * expected):
            break
        gone += step
        for k in range(n):
            state[0, k] += step * state[1, k]
        facet = (2 << n) - 1 - (1 << exit)
        if crossed >= wait and found == inf:
            distance = _on_facet(space, known, line, cell, facet, origin, (gone / reach) ** 2)
            if distance < inf:
                origin = known.origins[space.simplices[cell, _heaviest(line.simplex)]]
                _measure_from_start(line, n + 1, gone)
                promised = through_plane(line.simplex, facet, known.planar[origin])
                found, aimed_at = gone + distance, count
                _keep_crossing(line.simplex, line.aim)
                break
        if space.neighbors[cell, exit] < 0:
            break
        leaving = leaving and space.simplices[cell, exit] != vertex
        line.steps[count], count = space.steps[cell, exit], count + 1
        cell = cross_facet(space, cell, exit, state, line.spare)
        if leaving and found == inf:  # it is still turning round its vertex, to find its way out
            home, count = cell, 0
            copy_rows(state, line.start)
    for back in range(aimed_at - 1, -1, -1):
        copy_rows(line.aim, line.spare)
        carry(space, line.steps[back] ^ 1, line.spare, 1, line.aim, 1)
    return found, promised, gone, origin, home


@inline
def _on_facet(
    space: Space, known: Known, line: Line, cell: int, facet: int, origin: int, allowed: float
) -> float:
    """The distance where the line is, on a facet; or infinity if interpolation will not do there.

    The front of `origin` must have finished the facet, and the variance must be `allowed`.
    """
    simplex, closest, highest, least = line.simplex, inf, 0.0, 0.0
    if _finished_face(space, known, cell, known.fronts[origin]) & facet != facet:
        return inf
    for i in range(len(simplex.values)):
        if facet >> i & 1:
            simplex.values[i] = known.distances[space.simplices[cell, i]]
            closest = min(closest, _place_corner(space, cell, i, line.state, simplex))
            highest = max(highest, simplex.values[i])
    allowed = inf if highest == 0 else allowed  # a source needs no interpolation
    if closest > allowed or through_plane(simplex, facet, known.planar[origin]) == inf:
        return inf
    for i in range(len(simplex.values)):
        least = min(least, simplex.weights[i])
    if least < -1e-6 or variance(simplex) > allowed:  # a collapsed cell may be left beside a facet
        return inf
    return to_crossing(simplex) + _interpolated(simplex, known.planar[origin])


@inline
def _to_source(
    space: Space, known: Known, line: Line, cell: int, origin: int, gone: float
) -> tuple[float, float, int]:
    """The distance if the line turns straight to a source in this cell, and the one promised by
    aiming at it. `line.simplex` is left with that aim."""
    simplex, n, front = line.simplex, line.state.shape[1], known.fronts[origin]
    least, nearest, offset = inf, -1, len(known.fronts) - len(known.cells)
    for i in range(0 if known.planar[origin] else n + 1):
        other = space.simplices[cell, i]
        if known.distances[other] == 0 and known.fronts[known.origins[other]] == front:
            distance = gone + sqrt(_place_corner(space, cell, i, line.state, simplex))
            _measure_from_start(line, n + 1, gone)
            simplex.values[i] = 0.0
            return distance, through_plane(simplex, 1 << i, True), known.origins[other]
    piece, promised = first_in(known.cells, cell), inf
    while piece < len(known.cells) and known.cells[piece] == cell:
        if known.fronts[offset + piece] == front:
            least = min(least, gone + _to_piece(known, piece, line.state, simplex))
            _measure_from_start(line, 2, gone)
            distance = through_face(simplex, 3, True)
            if distance < promised:
                promised, nearest = distance, piece
        piece += 1
    if nearest < 0:
        return inf, inf, origin
    _to_piece(known, nearest, line.state, simplex)
    _measure_from_start(line, 2, gone)
    promised = through_plane(simplex, 3, True)  # past the piece's ends, where the next may go on
    return least, promised if promised < inf else through_plane(simplex, 1, True), offset + nearest


@inline
def _to_piece(known: Known, piece: int, place: Array, simplex: Simplex) -> float:
    """The distance to a piece from `place[0]` in its cell. `simplex` gets the nearest point."""
    for end in range(2):
        simplex.values[end] = 0.0
        for k in range(place.shape[1]):
            simplex.corners[end, k] = known.ends[piece, end, k] - place[0, k]
    through_face(simplex, 3, True)
    return to_crossing(simplex)


@routine
def within_cell(
    space: Space, known: Known, line: Line, cell: int, least: float, origin: int
) -> tuple[float, float, int]:
    """Measure the point `line.start[0]` from the finished corners and the pieces of its own cell.

    Each way has a score: its distance, and in a curved mesh what interpolation may have taken from
    that. If one scores under `least`, it is put in `line.best`.

    Returns:
        That way's score, distance and origin; or `least`, infinity and `origin`.
    """
    simplex, n, distance, tried = line.simplex, line.start.shape[1], inf, 0
    for i in range(n + 1):
        simplex.values[i] = known.distances[space.simplices[cell, i]]
        _place_corner(space, cell, i, line.start, simplex)
    for i in range(n + 1):
        if tried >> i & 1 or simplex.values[i] == inf:
            continue
        first = known.origins[space.simplices[cell, i]]
        face = _finished_face(space, known, cell, known.fronts[first])
        tried |= face
        found, doubt = through_face(simplex, face, known.planar[first]), 0.0
        if found < least and not (known.flat or known.planar[first]):
            doubt = _interpolated(simplex, True) - _interpolated(simplex, False)
        if found + doubt < least:
            least, distance = found + doubt, found
            origin = known.origins[space.simplices[cell, _heaviest(simplex)]]
            copy_rows(line.start, line.best)
            _keep_crossing(simplex, line.best)
    piece = first_in(known.cells, cell)
    while piece < len(known.cells) and known.cells[piece] == cell:
        found = _to_piece(known, piece, line.start, simplex)
        if found < least:
            least, distance, origin = found, found, len(known.fronts) - len(known.cells) + piece
            copy_rows(line.start, line.best)
            _keep_crossing(simplex, line.best)
        piece += 1
    return least, distance, origin


@inline
def _finished_face(space: Space, known: Known, cell: int, front: int) -> int:
    """The corners of a cell that a front has finished."""
    face = 0
    for i in range(space.simplices.shape[1]):
        vertex = space.simplices[cell, i]
        if known.distances[vertex] < inf and known.fronts[known.origins[vertex]] == front:
            face += 1 << i
    return face


@inline
def _interpolated(simplex: Simplex, planar: bool) -> float:
    """The distance at the crossing, in a planar or a spherical front."""
    total = 0.0
    for i in range(len(simplex.values)):
        if simplex.weights[i] != 0:
            total += simplex.weights[i] * simplex.values[i] ** (1 if planar else 2)
    return total if planar else sqrt(max(total - variance(simplex), 0.0))


@inline
def _keep_crossing(simplex: Simplex, out: Array) -> None:
    """Put the unit vector from the target to the crossing in `out[1]`."""
    for k in range(out.shape[1]):
        out[1, k] = crossing(simplex, k)
    set_direction(out, 1, out)


@inline
def _place_corner(space: Space, cell: int, corner: int, place: Array, simplex: Simplex) -> float:
    """Measure a corner from `place[0]`, and return the square of its distance."""
    square = 0.0
    for k in range(place.shape[1]):
        x = simplex.corners[corner, k] = space.corners[cell, corner, k] - place[0, k]
        square += x * x
    return square


@inline
def _measure_from_start(line: Line, count: int, gone: float) -> None:
    """Measure the first corners from where the line began, unfolded, and not from where it is."""
    for i in range(count):
        for k in range(line.state.shape[1]):
            line.simplex.corners[i, k] += gone * line.state[1, k]


@inline
def _heaviest(simplex: Simplex) -> int:
    best = 0
    for i in range(len(simplex.weights)):
        best = i if simplex.weights[i] > simplex.weights[best] else best
    return best


@inline
def set_direction(vectors: Array, row: int, out: Array) -> None:
    """Put the unit vector along a row of `vectors` in `out[1]`, or zero if it has no length."""
    square = 0.0
    for k in range(out.shape[1]):
        square += vectors[row, k] ** 2
    for k in range(out.shape[1]):
        out[1, k] = vectors[row, k] / sqrt(square) if square > 0 else 0.0


@inline
def copy_rows(given: Array, out: Array) -> None:
    for k in range(given.shape[1]):
        out[0, k], out[1, k] = given[0, k], given[1, k]
