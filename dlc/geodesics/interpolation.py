"""The distance of a target from a front that is known at the corners of a simplex.

The distances at the corners place a virtual source behind the simplex, and the target is measured
along the ray from that source. A *planar* front has its source at infinity. With zero at every
corner, a planar front gives the closest point of the simplex.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, routine

_MOST_FACES = 64  # that one search tries; a 4-simplex has 31 in all


class Simplex(NamedTuple):
    """Room for a simplex and a target. A face of it is an integer with a bit for each corner."""

    corners: Array  # (n + 1, d) measured from the target
    values: Array  # (n + 1,) the distance at each corner
    weights: Array  # (n + 1,) barycentric coordinates of where the ray crosses
    best: Array  # (n + 1,) the best `weights` of a search
    members: Array  # (n + 1,) the corners of the face in hand
    layout: Array  # (n + 2, n) that face in its own plane, then the source and the target
    waiting: Array  # the faces that a search has met

    @classmethod
    def empty(cls, n: int, d: int) -> "Simplex":
        values, weights, best = np.zeros((3, n + 1))
        members, waiting = np.zeros(n + 1, np.int64), np.zeros(_MOST_FACES, np.int64)
        corners, layout = np.zeros((n + 1, d)), np.zeros((n + 2, n))
        return cls(corners, values, weights, best, members, layout, waiting)


@routine
def through_face(simplex: Simplex, face: int, planar: bool) -> float:
    """The least distance by a ray through a closed face. It leaves the crossing in `weights`.

    If the ray misses the face, the best way is through one of the facets that it passes outside.
    """
    least, done, count, size = inf, 0, 1, len(simplex.values)
    simplex.waiting[0] = face
    while done < count:
        face, done = simplex.waiting[done], done + 1
        distance, inside = through_plane(simplex, face, planar), True
        if inf > distance >= least:
            continue
        for corner in range(size):
            if face >> corner & 1 and (distance == inf or simplex.weights[corner] < -1e-12):
                inside, part, new = False, face ^ 1 << corner, count < _MOST_FACES
                for earlier in range(done, count):
                    new &= simplex.waiting[earlier] != part
                if new and part:
                    simplex.waiting[count], count = part, count + 1
        if inside:
            least = distance
            for corner in range(size):
                simplex.best[corner] = simplex.weights[corner]
    for corner in range(size):
        simplex.weights[corner] = simplex.best[corner]
    return least


@routine
def through_plane(simplex: Simplex, face: int, planar: bool) -> float:
    """The distance by the ray through the plane of a face. It leaves the crossing in `weights`.

    It is infinite if the face has collapsed, or if no source gives its corners their distances.
    """
    corners, values, weights, _, members, layout, _ = simplex
    m = -1
    for corner in range(len(values)):
        weights[corner] = 0.0
        if face >> corner & 1:
            m += 1
            members[m] = corner
    first, source, target = members[0], len(layout) - 2, len(layout) - 1
    behind, ahead, along = 1.0 if planar else values[first] ** 2, 0.0, 0.0
    for k in range(corners.shape[1]):
        ahead += corners[first, k] ** 2
    noise = 1e-14 * ahead  # the root of this would put a target that is in the plane far off it
    for i in range(m):  # a row of the Cholesky factor of the edges' Gram matrix
        corner, t = members[i + 1], 0.0
        edge, rise = _dot(corners, first, corner, corner), values[corner] - values[first]
        s = rise if planar else (edge - rise * (values[corner] + values[first])) / 2
        for k in range(corners.shape[1]):
            t -= corners[first, k] * (corners[corner, k] - corners[first, k])
        height = edge
        for j in range(i):
            x = _dot(corners, first, corner, members[j + 1])
            for k in range(j):
                x -= layout[i, k] * layout[j, k]
            x = layout[i, j] = x * layout[j, j]
            s, t, height = s - x * layout[source, j], t - x * layout[target, j], height - x * x
        if not height > 1e-12 * edge:
            return inf
        layout[i, i] = 1 / sqrt(height)
        s, t = s * layout[i, i], t * layout[i, i]
        layout[source, i], layout[target, i] = s, t
        behind, ahead = behind - s * s, ahead - t * t
        along += s * t if planar else (s - t) * (s - t)
    if m > 0 and not behind > 0:
        return inf
    behind, ahead, weights[first] = sqrt(behind), sqrt(ahead) if ahead > noise else 0.0, 1.0
    for i in range(m - 1, -1, -1):
        s, t = layout[source, i], layout[target, i]
        x = t - s * ahead / behind if planar else (s * ahead + t * behind) / (behind + ahead)
        for j in range(i + 1, m):
            x -= layout[j, i] * weights[members[j + 1]]
        weights[members[i + 1]] = x * layout[i, i]
        weights[first] -= weights[members[i + 1]]
    return values[first] + along + ahead * behind if planar else sqrt(along + (ahead + behind) ** 2)


@inline
def crossing(simplex: Simplex, axis: int) -> float:
    """One coordinate of the point that has the `weights`, measured from the target."""
    total = 0.0
    for corner in range(len(simplex.weights)):
        total += simplex.weights[corner] * simplex.corners[corner, axis]
    return total


@inline
def to_crossing(simplex: Simplex) -> float:
    """The distance from the target to the point that has the `weights`."""
    square = 0.0
    for axis in range(simplex.corners.shape[1]):
        square += crossing(simplex, axis) ** 2
    return sqrt(square)


@inline
def variance(simplex: Simplex) -> float:
    """The weighted mean square distance of the corners from the crossing.

    The error of interpolation is about this times the error in the front's curvature.
    """
    total = 0.0
    for axis in range(simplex.corners.shape[1]):
        middle = crossing(simplex, axis)
        for corner in range(len(simplex.weights)):
            total += simplex.weights[corner] * (simplex.corners[corner, axis] - middle) ** 2
    return total


@inline
def _dot(corners: Array, origin: int, a: int, b: int) -> float:
    total = 0.0
    for k in range(corners.shape[1]):
        total += (corners[a, k] - corners[origin, k]) * (corners[b, k] - corners[origin, k])
    return total
