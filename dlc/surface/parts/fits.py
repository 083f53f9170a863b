"""The primitive of a given kind that best fits some points.

Once the axis is known, the profile is a line or a circle in a plane, and has a closed form. So
only the axis is searched for: Gauss-Newton steps move it, and the profile is fitted afresh after
each (variable projection). Kernels keep the points in the first rows of a scratch array.
"""

from math import sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.geometry.vector_arrays import normalized
from dlc.geometry.vectors import (
    Vector,
    cross3,
    difference,
    dot3,
    mix3,
    row3,
    store3,
    tangents3,
    unit3,
)
from dlc.solvers.least_squares import eliminate
from dlc.surface.parts.polygons import Triangles
from dlc.surface.parts.primitives import (
    CONE,
    CYLINDER,
    PLANE,
    SPHERE,
    TORUS,
    Revolved,
    about_axis,
    from_profile,
    from_surface,
    store_revolved,
)
from dlc.surface.parts.symmetric import ZERO, applied, least_direction, solved, with_outer

_STEPS = 20
_APEX = 0.02  # of the mean distance from a cone's axis
_STALLED = 0.7  # a step that leaves more than this share of the squared error is the last


def best_primitive(kind: int, mesh: Triangles, cells: Array) -> tuple[Array, float]:
    """(10,) a primitive through the vertices of some cells, and their greatest distance from it."""
    points, row = mesh.points[np.unique(mesh.corners[cells])], np.zeros((1, 10))
    if kind == PLANE:
        row[0, :3], row[0, 3:6] = (
            points.mean(axis=0),
            normalized(mesh.areas[cells] @ mesh.normals[cells]),
        )
        row[0, 8] = 1
        return row[0], np.abs((points - row[0, :3]) @ row[0, 3:6]).max() if row[
            0, 3:6
        ].any() else np.inf
    scratch = np.pad(points, [(0, 0), (0, 2)]), np.empty((len(cells), 9)), np.empty((9, 8))
    error = _fit_cells(kind, mesh, cells.astype(np.int32), *scratch, row)
    return row[0], error


@kernel
def _fit_cells(
    kind: int, mesh: Triangles, cells: Array, points: Array, lines: Array, gram: Array, out: Array
) -> float:
    for i in range(len(cells)):
        store_lines(mesh, cells[i], row3(mesh.normals, cells[i], 0), lines, i)
    surface, error = first_fit(kind, points, len(points), lines, len(cells), gram, 0.0)
    store_revolved(out, 0, surface)
    return error


@routine
def store_lines(mesh: Triangles, cell: int, normal: Vector, lines: Array, row: int) -> None:
    """A facet's circumcentre, normal and centroid. If one of its edges is a chord of a circle
    about the axis, as most are, then the normal at the circumcentre meets the axis exactly."""
    origin = mesh.corners[cell, 0]
    a = difference(mesh.points, mesh.corners[cell, 1], origin)
    b = difference(mesh.points, mesh.corners[cell, 2], origin)
    across, corner = cross3(a, b), row3(mesh.points, origin, 0)
    center = cross3(mix3(dot3(a, a), b, -dot3(b, b), a), across)
    store3(lines, row, 0, mix3(1.0, corner, 0.5 / (dot3(across, across) + 1e-200), center))
    store3(lines, row, 3, normal)
    store3(lines, row, 6, mix3(1.0, corner, 1 / 3, mix3(1.0, a, 1.0, b)))


@routine
def first_fit(
    kind: int, points: Array, count: int, lines: Array, facets: int, gram: Array, tolerance: float
) -> tuple[Revolved, float]:
    """A primitive through `count` points, and the greatest distance of one from it.

    The `lines` of some `facets`, from `store_lines`, suggest the axis.
    """
    mean = _mean(points, count, 0)
    if kind == SPHERE:
        return _sphere(points, count, mean)
    best, least = (mean, mean, (0.0, 0.0, 0.0, 0.0)), 1e300
    for start in range(1 if kind == CYLINDER else 2):
        if kind == CYLINDER or (kind == CONE and start == 1):
            axis = _axis_of_normals(lines, facets, kind == CONE)
            center = _center_for(axis, points, count, mean, kind == CONE)
        else:
            center, axis = _axis_of_lines(lines, facets, mean, 6 * start)
        surface, error = improved(kind, center, axis, points, count, gram, tolerance)
        if error < least:
            best, least = surface, error
        if least < tolerance:
            break
    return best, least


@routine
def improved(
    kind: int, center: Vector, axis: Vector, points: Array, count: int, gram: Array, close: float
) -> tuple[Revolved, float]:
    """The best primitive whose axis is near a given one, and the greatest distance from it."""
    if kind == SPHERE:
        return _sphere(points, count, _mean(points, count, 0))
    unknowns = 5 if kind == CYLINDER else 6 if kind == CONE else 7
    surface = _with_profile(kind, center, axis, points, count)
    squares, worst = _errors(surface, points, count)
    for _ in range(_STEPS):
        if not worst > close / 100:
            break
        _normal_equations(surface, points, count, unknowns, gram)
        eliminate(gram, unknowns, 1)
        (u, v), before, share = tangents3(surface[1]), squares, 1.0
        shift = mix3(gram[unknowns, 0], u, gram[unknowns, 1], v)
        tilt = mix3(gram[unknowns, 2], u, gram[unknowns, 3], v)
        for _ in range(3):
            center = mix3(1.0, surface[0], share, shift)
            axis = unit3(mix3(1.0, surface[1], share, tilt))
            trial = _with_profile(kind, center, axis, points, count)
            errors = _errors(trial, points, count)
            if errors[0] < squares:
                surface, (squares, worst) = trial, errors
                break
            share /= 3
        if not squares < _STALLED * before:
            break
    return surface, worst


@routine
def _mean(rows: Array, count: int, first: int) -> Vector:
    total = 0.0, 0.0, 0.0
    for i in range(count):
        total = mix3(1.0, total, 1 / count, row3(rows, i, first))
    return total


@routine
def _is_apex(surface: Revolved, radius: float) -> bool:
    """Whether a vertex so near the axis must be on it. Else a fan of triangles fits many cones."""
    return surface[2][3] == 0 and radius < _APEX * surface[2][0]


@routine
def _errors(surface: Revolved, points: Array, count: int) -> tuple[float, float]:
    """The sum of the squared distances, and the greatest distance."""
    squares = worst = 0.0
    for i in range(count):
        distance, _, radius = from_surface(surface, row3(points, i, 0))
        squares, worst = squares + distance * distance, max(worst, abs(distance))
        squares += radius * radius * _is_apex(surface, radius)
    return (squares, worst) if squares < 1e100 else (1e100, 1e100)


@routine
def _sphere(points: Array, count: int, mean: Vector) -> tuple[Revolved, float]:
    """From the linear equations 2·p·centre + constant = |p|²."""
    moments, sides, spread = ZERO, (0.0, 0.0, 0.0), 0.0
    for i in range(count):
        p = mix3(1.0, row3(points, i, 0), -1.0, mean)
        moments, sides = with_outer(moments, 2.0, p, p), mix3(1.0, sides, dot3(p, p), p)
        spread += dot3(p, p) / count
    center = solved(moments, sides)
    radius = sqrt(spread + dot3(center, center))
    surface = mix3(1.0, mean, 1.0, center), (0.0, 0.0, 1.0), (radius, 1.0, 0.0, 1 / radius)
    return surface, _errors(surface, points, count)[1]


@routine
def _axis_of_normals(lines: Array, facets: int, leaning: bool) -> Vector:
    """The direction that all normals are square to, or if `leaning` make one angle with."""
    mean, moments = _mean(lines, facets, 3), ZERO
    for i in range(facets):
        normal = mix3(1.0, row3(lines, i, 3), -1.0 if leaning else 0.0, mean)
        moments = with_outer(moments, 1.0, normal, normal)
    return least_direction(moments)


@routine
def _center_for(axis: Vector, points: Array, count: int, mean: Vector, tapered: bool) -> Vector:
    """A point of the axis, from circles whose squared radius is linear in the height."""
    (u, v), moments, sides = tangents3(axis), ZERO, (0.0, 0.0, 0.0)
    for i in range(count):
        p = mix3(1.0, row3(points, i, 0), -1.0, mean)
        row = dot3(p, u), dot3(p, v), dot3(p, axis) if tapered else 0.0
        moments = with_outer(moments, 2.0, row, row)
        sides = mix3(1.0, sides, row[0] * row[0] + row[1] * row[1], row)
    x, y, _ = solved(moments, sides)
    return mix3(1.0, mean, 1.0, mix3(x, u, y, v))


@routine
def _axis_of_lines(lines: Array, facets: int, mean: Vector, first: int) -> tuple[Vector, Vector]:
    """The axis that the facets' normal lines come nearest to meeting (Pottmann and Randrup).

    A turn with the velocity a × p + b slides the surface along itself, so a·(p × n) + b·n = 0.
    """
    turns, mixed, slides = ZERO, ZERO, ZERO
    for i in range(facets):
        normal = row3(lines, i, 3)
        moment = cross3(mix3(1.0, row3(lines, i, first), -1.0, mean), normal)
        turns, mixed = (
            with_outer(turns, 1.0, moment, moment),
            with_outer(mixed, 1.0, moment, normal),
        )
        slides = with_outer(slides, 1.0, normal, normal)
    p, q, r = solved(slides, mixed[0]), solved(slides, mixed[1]), solved(slides, mixed[2])
    axis = least_direction(
        (
            mix3(1.0, turns[0], -1.0, applied(mixed, p)),
            mix3(1.0, turns[1], -1.0, applied(mixed, q)),
            mix3(1.0, turns[2], -1.0, applied(mixed, r)),
        )
    )
    slide = mix3(1.0, mix3(-axis[0], p, -axis[1], q), -axis[2], r)
    return mix3(1.0, mean, 1.0, cross3(axis, slide)), axis


@routine
def _with_profile(kind: int, center: Vector, axis: Vector, points: Array, count: int) -> Revolved:
    """The best primitive about an axis. A torus's profile is Taubin's circle."""
    out = up = 0.0
    for i in range(count):
        points[i, 3], points[i, 4], _ = about_axis(center, axis, row3(points, i, 0))
        out, up = out + points[i, 3] / count, up + points[i, 4] / count
    if kind == CYLINDER:
        return mix3(1.0, center, up, axis), axis, (out, 1.0, 0.0, 0.0)
    spread, moments = 0.0, ZERO
    for i in range(count):
        spread += ((points[i, 3] - out) ** 2 + (points[i, 4] - up) ** 2) / count
    size = sqrt(spread)
    for i in range(count):
        x, y = (points[i, 3] - out) / size, (points[i, 4] - up) / size
        row = x, y, (x * x + y * y - 1) / 2 if kind == TORUS else 0.0
        moments = with_outer(moments, 1.0, row, row)
    if kind != TORUS:
        moments = moments[0], moments[1], (0.0, 0.0, float(count))
    x, y, bend = least_direction(moments)
    slope = sqrt(x * x + y * y)
    x, y = (x / slope, y / slope) if slope > 0 else (1.0, 0.0)
    step = size * bend / (1 + slope)  # from the points' mean to the circle
    return mix3(1.0, center, up + step * y, axis), axis, (out + step * x, x, y, bend / size)


@routine
def _normal_equations(
    surface: Revolved, points: Array, count: int, unknowns: int, gram: Array
) -> None:
    """For shifting and tilting the axis, and for moving, turning and bending the profile."""
    center, axis, profile = surface
    u, v = tangents3(axis)
    for j in range(unknowns + 1):
        for k in range(unknowns):
            gram[j, k] = 0.0
    for i in range(count):
        radius, height, away = about_axis(center, axis, row3(points, i, 0))
        distance, x, y = from_profile(profile, radius, height)
        a, b, lever, out = (
            dot3(away, u),
            dot3(away, v),
            x * height - y * radius,
            radius - profile[0],
        )
        gram[8, 0], gram[8, 1], gram[8, 2], gram[8, 3] = x * a, x * b, lever * a, lever * b
        gram[8, 4], gram[8, 5] = x * profile[1] + y * profile[2], out * y - height * x
        gram[8, 6] = out * out + height * height
        gram[8, unknowns] = distance
        for j in range(unknowns + 1):
            for k in range(min(j + 1, unknowns)):
                gram[j, k] += gram[8, j] * gram[8, k]
        for j in range(2 * _is_apex(surface, radius)):
            gram[j, j] += 1
            gram[j + 2, j] += height
            gram[j + 2, j + 2] += height * height
            gram[unknowns, j] += radius * (b if j else a)
            gram[unknowns, j + 2] += height * radius * (b if j else a)
    for j in range(unknowns):
        gram[j, j] = gram[j, j] * (1 + 1e-13) + 1e-30
