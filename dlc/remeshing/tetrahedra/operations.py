"""The local operations on tetrahedra. Each says whether it was carried out.

None changes the shape of the boundary, unless it is told that this is `movable`.
"""

from math import inf, sqrt

from dlc._kernels import inline, routine
from dlc.geometry.points import distance, minus, normal, plus, point_at
from dlc.geometry.vectors import Vector, dot3
from dlc.remeshing.tetrahedra.cones import (
    NONE,
    State,
    after,
    before,
    commit,
    gather,
    is_short,
    keeps_topology,
    substitute,
)
from dlc.remeshing.tetrahedra.drift import drift_after, facet

LONG = 1.7  # in sizes, an inner edge that is split
_GAIN = 0.98  # the share of the penalty that a change may leave,
_SPLIT_GAIN = 0.8  # and a new vertex
_DESCENTS, _HALVINGS = 4, 7


@routine
def _finish(s: State, movable: bool) -> bool:
    drift = drift_after(s, movable)
    if drift < inf:
        commit(s, drift)
    return drift < inf


@routine
def collapse(s: State, gone: int, kept: int, enough: float, movable: bool) -> bool:
    """Collapse an edge to one end, if that is a gain or leaves a quality of `enough`."""
    header = s.header[0]
    if not gather(s, gone, gone, gone):
        return False
    header.apex = kept
    substitute(s, gone)
    fine = enough < 1 and after(s, inf, enough) < inf
    if not fine and after(s, _GAIN * before(s)[0], 0.0) == inf:
        return False
    return keeps_topology(s) and is_short(s, gone, LONG if fine else inf) and _finish(s, movable)


@routine
def flip_edge(s: State, a: int, b: int, movable: bool) -> bool:
    """Remove an edge, by a cone from the best of the vertices round it."""
    header = s.header[0]
    if not gather(s, a, b, b) or header.ghosts > 2 or header.olds > 10:
        return False
    least, best, drift = _GAIN * before(s)[0], NONE, 0.0
    for i in range(header.olds):
        cell = s.olds[i]
        if header.ghosts and s.cells[cell, 3] != NONE:
            continue
        apex = _next_round(s, cell, a, b)
        _plan_flip(s, a, b, apex)
        penalty = after(s, least, 0.0)
        if penalty < least and keeps_topology(s) and is_short(s, a, inf):
            moved = drift_after(s, movable)
            if moved < inf:
                least, best, drift = penalty, apex, moved
    if best != NONE:
        _plan_flip(s, a, b, best)
        commit(s, drift)
    return best != NONE


@inline
def _next_round(s: State, cell: int, a: int, b: int) -> int:
    """The vertex of a cell that comes second on the way round the edge ab; or a ghost's third."""
    i = j = 0
    for k in range(4):
        i, j = k if s.cells[cell, k] == a else i, k if s.cells[cell, k] == b else j
    first = 0 if min(i, j) > 0 else 1 if i + j > 1 else 2
    second = 6 - i - j - first
    odd = (i > j) ^ (i > first) ^ (i > second) ^ (j > first) ^ (j > second)
    return s.cells[cell, first if odd or s.cells[cell, 3] == NONE else second]


@inline
def _plan_flip(s: State, a: int, b: int, apex: int) -> None:
    s.header[0].apex, s.header[0].news = apex, 0
    substitute(s, a)
    substitute(s, b)


@routine
def flip_face(s: State, apex: int, a: int, b: int, c: int) -> bool:
    """Replace the two cells on an inner face by three, round an edge from one's fourth vertex."""
    if not gather(s, a, b, c) or s.header[0].ghosts:
        return False
    _plan_flip(s, a, b, apex)
    substitute(s, c)
    gains = after(s, _GAIN * before(s)[0], 0.0) < inf
    return gains and keeps_topology(s) and is_short(s, a, inf) and _finish(s, False)


@routine
def split(s: State, a: int, b: int, needed: bool, movable: bool) -> bool:
    """Put a vertex in an edge: at its middle if it is `needed`, or else where that is a gain."""
    header = s.header[0]
    if not gather(s, a, b, b):
        return False
    middle = plus(point_at(s.points, a), 0.5, minus(point_at(s.points, b), point_at(s.points, a)))
    _new_apex(s, middle, (s.sizes[a] + s.sizes[b]) / 2)
    _plan_flip(s, a, b, header.apex)
    penalty = after(s, inf, 0.0)
    if penalty < inf and not needed:
        penalty = _descend(s, penalty, a, movable)
    gains = penalty < (inf if needed else _SPLIT_GAIN * before(s)[0])
    return gains and _finish(s, movable)


@routine
def move(s: State, vertex: int, poor: float, poor_on_boundary: float, movable: bool) -> bool:
    """Move a vertex downhill in the penalty, if one of its cells has a poor quality."""
    header = s.header[0]
    if not gather(s, vertex, vertex, vertex):
        return False
    penalty, least = before(s)
    if least >= (poor_on_boundary if header.ghosts else poor):
        return False
    _new_apex(s, point_at(s.points, vertex), s.sizes[vertex])
    substitute(s, vertex)
    return _descend(s, penalty, vertex, movable) < _GAIN * penalty and _finish(s, movable)


@inline
def _new_apex(s: State, point: Vector, size: float) -> None:
    apex = s.header[0].apex = s.header[0].vertices
    s.sizes[apex], s.changed[apex] = size, s.header[0].sweeps
    _put(s, point)


@inline
def _put(s: State, point: Vector) -> None:
    apex = s.header[0].apex
    s.points[apex, 0], s.points[apex, 1], s.points[apex, 2] = point


@routine
def _descend(s: State, penalty: float, gone: int, movable: bool) -> float:
    """Take a new apex some steps down the gradient, and return the penalty there. On the boundary
    it tries the tangent plane, then each of its edges there, and last any direction."""
    header, up, reach = s.header[0], (0.0, 0.0, 0.0), 0.0
    for i in range(header.news):
        a, b, c = facet(s.points, s.news, i)
        reach += 0.25 * distance(a, b) / header.news
        if s.news[i, 3] == NONE:
            up = plus(up, 1.0, normal(a, b, c))
    for _ in range(_DESCENTS):
        here, start = point_at(s.points, header.apex), penalty
        down = _downhill(s, here, 1e-7 * reach, penalty)
        level = plus(down, -dot3(down, up) / (dot3(up, up) + 1e-300), up)
        penalty = _step(s, here, level, reach, penalty, gone, movable)
        for i in range(header.news if header.ghosts else 0):
            if s.news[i, 3] == NONE and penalty == start:
                k = 1 if s.news[i, 0] == header.apex else 2 * (s.news[i, 1] == header.apex)
                along = minus(point_at(s.points, s.news[i, k]), here)
                if dot3(along, down) > 0:
                    penalty = _step(s, here, along, reach, penalty, gone, movable)
        if penalty == start and header.ghosts and movable:
            penalty = _step(s, here, down, min(reach, header.tolerance), penalty, gone, True)
        if penalty > 0.95 * start:
            break
    return penalty


@routine
def _downhill(s: State, here: Vector, step: float, penalty: float) -> Vector:
    """A vector against the gradient of the penalty, by differences."""
    _put(s, (here[0] + step, here[1], here[2]))
    x = min(after(s, inf, 0.0), 2 * penalty)
    _put(s, (here[0], here[1] + step, here[2]))
    y = min(after(s, inf, 0.0), 2 * penalty)
    _put(s, (here[0], here[1], here[2] + step))
    return penalty - x, penalty - y, penalty - min(after(s, inf, 0.0), 2 * penalty)


@routine
def _step(
    s: State, here: Vector, way: Vector, reach: float, penalty: float, gone: int, movable: bool
) -> float:
    """Move the apex by `reach`, or by the greatest half, quarter and so on that is allowed and
    lowers the `penalty`. Returns the penalty where it then is."""
    length = sqrt(dot3(way, way))
    for halving in range(_HALVINGS if length > 0 else 0):
        _put(s, plus(here, reach / length / 2**halving, way))
        lower = after(s, 0.995 * penalty, 0.0)
        if lower < inf and is_short(s, gone, inf):
            if drift_after(s, movable) < inf:
                return lower
            if not movable:  # a shorter step would leave the boundary too
                break
    _put(s, here)
    return penalty
