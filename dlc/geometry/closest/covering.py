"""A quick proof that a whole triangle is near a mesh in R³.

Seen along the triangle's normal, a patch of the mesh that neither ends nor folds above the triangle
covers it. Then no point of the triangle is farther from the mesh than the patch's greatest height,
which is reached at a corner of the triangle, or where an edge of the patch enters it or ends.
"""

from math import sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, routine
from dlc.geometry.closest.kernels import RUN, search
from dlc.geometry.points import Triangle, minus, triangle_at
from dlc.geometry.vectors import Vector, cross3, dot3

_MARGIN = 1e-9  # in barycentric coordinates: a patch may end on the triangle's edge
_THINNEST = 1e-8  # the squared sine of an angle at which coordinates mean too little


@kernel
def flag_covered(
    start: int,
    stop: int,
    sources: Array,
    corners: Array,
    boxes: Array,
    neighbors: Array,
    reach: float,
    covered: Array,
) -> None:
    """Whether each of `sources` is proved to be within `reach` of a tree's triangles. `neighbors`
    (C, 3) are the places across their sides that are wound as they are, or -1."""
    centre, cell = np.empty((1, 3)), np.int64(-1)
    visits, stack = np.zeros(len(corners), np.int32), np.empty(len(corners), np.int32)
    for source in range(start * RUN, min(stop * RUN, len(sources))):
        a, b, c = triangle = triangle_at(sources, source)
        for k in range(3):
            centre[0, k] = (a[k] + b[k] + c[k]) / 3
        cell = search(centre, 0, corners, boxes, (0, 0, 0), cell if source % RUN else -1, reach**2)[
            0
        ]
        stack[0], visits[cell] = cell, source + 1
        covered[source] = _flood(triangle, corners, neighbors, reach, visits, stack)


@routine
def _flood(
    triangle: Triangle, corners: Array, neighbors: Array, reach: float, visits: Array, stack: Array
) -> bool:
    """Spread from the first of the `stack` across every edge that passes above the triangle."""
    origin, visit = triangle[0], visits[stack[0]]
    first, second = minus(triangle[1], origin), minus(triangle[2], origin)
    up = cross3(first, second)
    square = dot3(up, up)
    if not square > _THINNEST * dot3(first, first) * dot3(second, second):
        return False
    axes = cross3(second, up), cross3(up, first), up
    scales, count, facing = (1 / square, 1 / square, 1 / sqrt(square)), 1, 0.0
    while count:
        count -= 1
        cell = stack[count]
        p, q, r = triangle_at(corners, cell)
        p, q = _local(minus(p, origin), axes, scales), _local(minus(q, origin), axes, scales)
        r = _local(minus(r, origin), axes, scales)
        area, above = _twice_area(p, q, r), facing != 0
        facing = facing if above else area
        if not area * facing > 0:
            return False
        for side in range(3):
            height, other = _height_inside(q, r), neighbors[cell, side]
            if height >= 0:
                if height > reach or other < 0:
                    return False
                if visits[other] != visit:
                    stack[count], visits[other], count = other, visit, count + 1
                above = True
            p, q, r = q, r, p
        if not above and _height_at((1 / 3, 1 / 3, 0.0), p, q, r, area) < 0:
            return False
        if max(abs(p[2]), abs(q[2]), abs(r[2])) > reach:
            for k in range(3):
                if _height_at((1.0 * (k == 1), 1.0 * (k == 2), 0.0), p, q, r, area) > reach:
                    return False
    return True


@inline
def _local(offset: Vector, axes: Triangle, scales: Vector) -> Vector:
    """Two barycentric coordinates, and a height."""
    u, v, height = dot3(offset, axes[0]), dot3(offset, axes[1]), dot3(offset, axes[2])
    return u * scales[0], v * scales[1], height * scales[2]


@inline
def _twice_area(p: Vector, q: Vector, r: Vector) -> float:
    return (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])


@inline
def _height_inside(p: Vector, q: Vector) -> float:
    """The greatest height of the part of an edge that is above the triangle, or -1 if none is."""
    low, high = 0.0, 1.0
    for here, there in ((p[0], q[0]), (p[1], q[1]), (1 - p[0] - p[1], 1 - q[0] - q[1])):
        if max(here, there) < _MARGIN:
            return -1.0
        if here < _MARGIN:
            low = max(low, (here - _MARGIN) / (here - there))
        elif there < _MARGIN:
            high = min(high, (here - _MARGIN) / (here - there))
    rise = q[2] - p[2]
    return max(abs(p[2] + low * rise), abs(p[2] + high * rise)) if low <= high else -1.0


@inline
def _height_at(place: Vector, p: Vector, q: Vector, r: Vector, area: float) -> float:
    """The height of the triangle pqr above a place, or -1 if it is not above that."""
    u, v = _twice_area(place, q, r) / area, _twice_area(place, r, p) / area
    if min(u, v, 1 - u - v) < -1e3 * _MARGIN:
        return -1.0
    return abs(u * p[2] + v * q[2] + (1 - u - v) * r[2])
