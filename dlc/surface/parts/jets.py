"""Shape operators from cubics through the vertices near each free-form cell.

Exported triangles may be a thousand times longer than wide, so the cubic is fitted in coordinates
in which the vertices spread equally both ways. Where they leave a curvature open, as across a
strip of one row, a first estimate decides it.
"""

from math import copysign, log, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.geometry.vectors import Vector, dot3, mix3, row3, store3, tangents3
from dlc.solvers.least_squares import eliminate
from dlc.surface.parts.polygons import Triangles

_VERTICES, _MOST_CELLS = 12, 32  # of a stencil
_TERMS = 10
_PRIOR = 0.004  # the share of the heights by which a fit may be worse, to keep the first estimate
_RIDGES = 1e-5, 1e-3  # on the quadratic and cubic terms, against the data's weight


class _Scratch(NamedTuple):
    cells: Array
    vertices: Array
    points: Array  # about the cell's centroid, in the frame of its normal
    gram: Array  # its last row holds one equation


def cubic_shapes(
    mesh: Triangles, cells: Array, inner: Array, normals: Array, estimates: Array
) -> Array:
    """(K, 3) shapes in `cells`, in the frames of their `normals` (K, 3), given first `estimates`.
    A stencil crosses only `inner` (C, 3) sides."""
    room, shapes = 3 * _MOST_CELLS, np.empty((len(cells), 3))
    floats = np.empty((room, 3)), np.empty((_TERMS + 2, _TERMS + 1))
    work = _Scratch(np.empty(room, np.int64), np.empty(room, np.int64), *floats)
    _fit_cubics(mesh, cells, np.array(inner), normals, estimates, work, shapes)
    return shapes


@kernel
def _fit_cubics(
    mesh: Triangles,
    cells: Array,
    inner: Array,
    normals: Array,
    estimates: Array,
    work: _Scratch,
    out: Array,
) -> None:
    for row in range(len(cells)):
        normal, origin = row3(normals, row, 0), (0.0, 0.0, 0.0)
        count, (u, v) = _stencil(mesh, inner, cells[row], normal, work), tangents3(normal)
        for k in range(3):
            origin = mix3(1.0, origin, 1 / 3, row3(mesh.points, mesh.corners[cells[row], k], 0))
        for i in range(count):
            p = mix3(1.0, row3(mesh.points, work.vertices[i], 0), -1.0, origin)
            store3(work.points, i, 0, (dot3(p, u), dot3(p, v), dot3(p, normal)))
        store3(out, row, 0, _cubic(work.points, count, row3(estimates, row, 0), work.gram))


@routine
def _stencil(mesh: Triangles, inner: Array, cell: int, normal: Vector, work: _Scratch) -> int:
    """Gather vertices round a cell, and count them. Cells of its own size come first, since those
    of another size are likely to be on another face."""
    best, cells, count = cell, 0, 0
    while best >= 0 and count < _VERTICES and cells < _MOST_CELLS:
        work.cells[cells], cells = best, cells + 1
        for vertex in mesh.corners[best]:
            if not _holds(work.vertices, count, vertex):
                work.vertices[count], count = vertex, count + 1
        best, most = -1, -1e300
        for i in range(cells):
            for side in range(3):
                here = work.cells[i]
                other = mesh.neighbors[here, side]
                if not inner[here, side] or _holds(work.cells, cells, other):
                    continue
                ratio = (mesh.areas[other] + 1e-100) / (mesh.areas[cell] + 1e-100)
                merit = log(mesh.lengths[here, side] + 1e-100) / 2 - abs(log(ratio)) - 0.1 * i
                if merit > most and dot3(row3(mesh.normals, other, 0), normal) > 0.5:
                    best, most = other, merit
    return count


@routine
def _holds(items: Array, count: int, item: int) -> bool:
    found = False
    for i in range(count):
        found |= items[i] == item
    return found


@routine
def _cubic(points: Array, count: int, estimate: Vector, gram: Array) -> Vector:
    """Fit z + κ·z²/2, which is quadratic on a cylinder or a sphere of curvature κ, as a cubic in
    s = a·x and t = c·(y - b·x). The second round knows κ better."""
    xx = xy = yy = zz = 1e-100
    for i in range(count):
        x, y, z = row3(points, i, 0)
        xx, xy, yy, zz = xx + x * x, xy + x * y, yy + y * y, zz + z * z
    a, b = sqrt(count / xx), xy / xx
    c = sqrt(count / max(yy - b * xy, 1e-12 * yy))
    trust = _PRIOR**2 * zz / count / (dot3(estimate, estimate) + 1e-6)
    shape, (mean, along, across) = estimate, estimate
    for _ in range(2):
        for j in range(_TERMS + 1):
            for k in range(_TERMS):
                gram[j, k] = 0.0
        greater, total = shape[0] + copysign(sqrt(shape[1] ** 2 + shape[2] ** 2), shape[0]), 0.0
        for i in range(count):
            x, y, z = row3(points, i, 0)
            s, t = a * x, c * (y - b * x)
            store3(gram, _TERMS + 1, 0, (1.0, s, t))
            store3(gram, _TERMS + 1, 3, (s * s, s * t, t * t))
            store3(gram, _TERMS + 1, 6, (s * s * s, s * s * t, s * t * t))
            gram[_TERMS + 1, 9], gram[_TERMS + 1, _TERMS] = t * t * t, z + greater * z * z / 2
            weight = 1 / (0.5 + s * s + t * t) ** 2
            total += weight
            _add_equation(gram, 0, _TERMS, weight)
        # Minus the second derivatives in x and y, from the coefficients of s², st and t².
        dxx = -2 * a * a, 2 * a * b * c, -2 * (b * c) ** 2
        dxy, dyy = (0.0, -a * c, 2 * b * c * c), (0.0, 0.0, -2 * c * c)
        for terms, value, share in (
            (dxx, mean + along, 1),
            (dxy, across, 2),
            (dyy, mean - along, 1),
        ):
            store3(gram, _TERMS + 1, 3, terms)
            gram[_TERMS + 1, _TERMS] = value
            _add_equation(gram, 3, 6, share * trust * total)
        for j in range(_TERMS):
            gram[j, j] += total * (1e-14 if j < 3 else _RIDGES[0] if j < 6 else _RIDGES[1])
        eliminate(gram, _TERMS, 1)
        found, slope_y = row3(gram, _TERMS, 3), c * gram[_TERMS, 2]
        half = 0.5 / sqrt(1 + (a * gram[_TERMS, 1] - b * slope_y) ** 2 + slope_y**2)
        p, q = half * dot3(dxx, found), half * dot3(dyy, found)
        shape = p + q, p - q, 2 * half * dot3(dxy, found)
    return shape


@routine
def _add_equation(gram: Array, first: int, last: int, weight: float) -> None:
    """Add the equation in the last row, whose terms are those from `first` to before `last`."""
    for k in range(first, last):
        term = weight * gram[_TERMS + 1, k]
        gram[_TERMS, k] += term * gram[_TERMS + 1, _TERMS]
        for j in range(k, last):
            gram[j, k] += term * gram[_TERMS + 1, j]
