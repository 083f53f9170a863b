"""How far a plan moves the boundary, or a border between its tags."""

from math import inf, sqrt

from dlc._arrays import Array
from dlc._kernels import inline, routine
from dlc.geometry.closest.kernels import closest_weights
from dlc.geometry.points import Triangle, minus, plus, point_at
from dlc.geometry.vectors import Vector, dot3
from dlc.remeshing.tetrahedra.cones import NONE, State

_SAFETY = 1.2  # the distance is sampled, and may peak between the samples
_BORDER = 0.3  # what the move of a border counts for, against the boundary's, if that is movable


@inline
def facet(points: Array, cells: Array, row: int) -> Triangle:
    """A ghost's corners."""
    a, b, c = cells[row, 0], cells[row, 1], cells[row, 2]
    return point_at(points, a), point_at(points, b), point_at(points, c)


@routine
def drift_after(s: State, movable: bool) -> float:
    """The drift of the plan's ghosts: that of the old ones, and the two-sided distance from them.
    It is infinite if the boundary moves and is not `movable`, or moves beyond the tolerance."""
    header, spent = s.header[0], 0.0
    if header.ghosts == 0:
        return 0.0
    for i in range(header.olds):
        if s.cells[s.olds[i], 3] == NONE:
            spent = max(spent, s.drifts[s.olds[i]])
    most, far = max((header.tolerance - spent) / _SAFETY * movable, header.level), 0.0
    for sample in range(13):  # corners first, as they are the likeliest to be too far
        for i in range(header.olds + header.news):
            old = i < header.olds
            cells, row = (s.cells, s.olds[i]) if old else (s.news, i - header.olds)
            if cells[row, 3] == NONE:
                point = _sample(facet(s.points, cells, row), sample)
                nearest, alike = _gaps(s, point, s.labels[row] if old else cells[row, 4], old, far)
                far = max(far, nearest, alike * (_BORDER if movable else 1.0))
                if far > most:
                    return inf
    return spent + _SAFETY * far


@inline
def _sample(corners: Triangle, number: int) -> Vector:
    """One of 13 points of a triangle: four along each side, and the centroid."""
    a, b, c = corners[number % 3], corners[(number + 1) % 3], corners[(number + 2) % 3]
    if number == 12:
        return plus(plus(a, 1 / 3, minus(b, a)), 1 / 3, minus(c, a))
    return plus(a, number // 3 / 4, minus(b, a))


@routine
def _gaps(s: State, point: Vector, label: int, to_new: bool, enough: float) -> tuple[float, float]:
    """The distance to the new or the old ghosts, and to those with a label, or 0 if none has it."""
    header, alike, nearest = s.header[0], inf, inf
    for i in range(header.news if to_new else header.olds):
        cells, row = (s.news, i) if to_new else (s.cells, s.olds[i])
        if cells[row, 3] == NONE:
            a, b, c = facet(s.points, cells, row)
            ab, ac, ap = minus(b, a), minus(c, a), minus(point, a)
            u, v = closest_weights(
                dot3(ab, ab), dot3(ab, ac), dot3(ac, ac), dot3(ap, ab), dot3(ap, ac)
            )
            off = plus(plus(ap, -u, ab), -v, ac)
            nearest = min(nearest, dot3(off, off))
            if label == (cells[row, 4] if to_new else s.labels[row]):
                alike = min(alike, dot3(off, off))
                if alike <= enough * enough + 1e-28:
                    break
    return sqrt(nearest), sqrt(alike if alike < inf else 0.0)
