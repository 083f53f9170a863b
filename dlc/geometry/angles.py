"""The angles round each hinge, summed into deficit and turning."""

from math import pi
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.triangles import corner_angle, corner_between, measure_corner, mixed_voronoi_area
from dlc.geometry.vectors import Vector, mix3, row3
from dlc.topology.fans import CLOSED_END, HAS_SEVERAL_FANS, Fans, most_wedges, off_hinge_corners

_BLOCK = 32


class AngleSums(NamedTuple):
    """(H,) sums over each hinge's fans."""

    deficit: Array  # 2π less the angles of each closed fan
    turning: Array  # π less the angles of each open fan


def surface_angle_sums(
    points: Array | None, lengths: Array | None, simplices: Array, fans: Fans
) -> tuple[AngleSums, Array]:
    """The sums at each vertex, and its mixed Voronoi area, which the same pass gives."""
    count = len(fans.hinges)
    # Few vertices have turning, and zeros that are never written cost nothing.
    sums, areas = AngleSums(allocate(count), np.zeros(count)), allocate(count)

    def add(start: int, stop: int) -> None:
        scratch = np.ones((7, 2 * most_wedges(fans.offsets, start, stop, _BLOCK) + 1))
        _sum_corners(start, stop, points, lengths, simplices, fans, scratch, sums, areas)

    parallel(add, count)
    return AngleSums(*map(frozen, sums)), frozen(areas)


def angle_sums(angles: Array, fans: Fans) -> AngleSums:
    """The sums at each hinge, from the (C, m) dihedral angles."""
    count, n = len(fans.hinges), fans.hinges.shape[1] + 1
    a, b = off_hinge_corners(n).T
    local_hinge = np.zeros((n + 1, n + 1), np.int64)
    local_hinge[a, b] = local_hinge[b, a] = np.arange(len(a))
    sums = AngleSums(allocate(count, fill=0), allocate(count, fill=0))
    parallel(_sum_angles, count, angles, local_hinge, fans, sums)
    return AngleSums(*map(frozen, sums))


def corner_angles(points: Array | None, lengths: Array | None, simplices: Array) -> Array:
    """(C, 3) angle at each corner of each triangle."""
    angles = np.empty(simplices.shape)
    parallel(_corner_angles, len(angles), points, lengths, simplices, angles)
    return angles


@inline
def _close_fan(sums: AngleSums, hinge: int, end: int, eighths: float, rest: float) -> None:
    """Count a fan whose angle is eighths·π/8 + rest."""
    if end == CLOSED_END:
        sums.deficit[hinge] += (16 - eighths) * (pi / 8) - rest
    else:
        sums.turning[hinge] += (8 - eighths) * (pi / 8) - rest


@kernel
def _sum_angles(
    start: int, stop: int, angles: Array, local_hinge: Array, fans: Fans, sums: AngleSums
) -> None:
    for hinge in range(start, stop):
        angle = 0.0
        for wedge in range(fans.offsets[hinge], fans.offsets[hinge + 1]):
            angle += angles[fans.cells[wedge], local_hinge[fans.behind[wedge], fans.ahead[wedge]]]
            if fans.ends[wedge]:
                _close_fan(sums, hinge, fans.ends[wedge], 0.0, angle)
                angle = 0.0


@kernel
def _sum_corners(
    start: int,
    stop: int,
    points: Array | None,
    lengths: Array | None,
    simplices: Array,
    fans: Fans,
    scratch: Array,
    sums: AngleSums,
    areas: Array,
) -> None:
    """Works on blocks of vertices, so that the arithmetic can use vector instructions.

    A fan has a column of `scratch` for each of its sides, which also serves the wedge after it.
    """
    sides, corners = scratch[:3], scratch[3:]
    for block in range(start, stop, _BLOCK):
        until = min(block + _BLOCK, stop)
        if points is not None:
            count = _list_sides(block, until, points, simplices, fans, sides)
            _corners_between(count, sides, corners)
        if lengths is not None:
            count = _corners_from_lengths(block, until, lengths, simplices, fans, corners)
        _angles_and_areas(count, corners)
        _add_up(block, until, corners, points, fans, sums, areas)


@inline
def _list_sides(
    start: int, stop: int, points: Array, simplices: Array, fans: Fans, out: Array
) -> int:
    """Columns for the vectors along the sides of some vertices' fans; their number."""
    k = 0
    for vertex in range(np.uint32(start), np.uint32(stop)):
        origin, begin = row3(points, vertex, 0), np.int64(fans.offsets[vertex])
        while begin < fans.offsets[np.uint32(vertex + 1)]:
            end = _fan_end(fans, vertex, begin)
            for i in range(end - begin):
                _put_side(points, fans.link[np.uint64(begin + i)], origin, out, k + i)
            last, closing = np.uint32(end - 1), fans.link[np.uint32(begin)]
            if fans.ends[last] != CLOSED_END:
                closing = simplices[fans.cells[last], fans.ahead[last]]
            _put_side(points, closing, origin, out, k + end - begin)
            k, begin = k + end - begin + 1, end
    return k


@inline
def _fan_end(fans: Fans, hinge: int, wedge: int) -> int:
    """The wedge after the last of the fan that a wedge is in."""
    if not fans.kinds[hinge] & HAS_SEVERAL_FANS:
        return np.int64(fans.offsets[np.uint32(hinge + 1)])  # type: ignore[return-value]
    while not fans.ends[wedge]:
        wedge += 1
    return wedge + 1


@inline
def _put_side(points: Array, end: int, origin: Vector, out: Array, column: int) -> None:
    k = np.uint64(column)
    out[0, k], out[1, k], out[2, k] = mix3(1.0, row3(points, np.uint32(end), 0), -1.0, origin)


@inline
def _corners_between(count: int, sides: Array, out: Array) -> None:
    """Rows a·b, |a×b|, |a|², |b|² for each column of `sides` and the next."""
    for k in range(count):
        a = sides[0, k], sides[1, k], sides[2, k]
        b = sides[0, k + 1], sides[1, k + 1], sides[2, k + 1]
        out[0, k], out[1, k], out[2, k], out[3, k] = corner_between(a, b)


@inline
def _corners_from_lengths(
    start: int, stop: int, lengths: Array, simplices: Array, fans: Fans, out: Array
) -> int:
    """The same rows from lengths; the number of columns."""
    k = 0
    for wedge in range(fans.offsets[start], fans.offsets[stop]):
        i, j = np.int64(fans.behind[wedge]), np.int64(fans.ahead[wedge])
        corner = measure_corner(None, lengths, simplices, fans.cells[wedge], i, j)
        out[0, k], out[1, k], out[2, k], out[3, k] = corner
        k += 2 if fans.ends[wedge] else 1
    return k


@inline
def _angles_and_areas(count: int, rows: Array) -> None:
    """Turn those rows into the two parts of an angle, and an area."""
    for k in range(count):
        corner = rows[0, k], rows[1, k], rows[2, k], rows[3, k]
        rows[0, k], rows[1, k] = corner_angle(corner)
        rows[2, k] = mixed_voronoi_area(corner)


@inline
def _add_up(
    start: int,
    stop: int,
    corners: Array,
    points: Array | None,
    fans: Fans,
    sums: AngleSums,
    areas: Array,
) -> None:
    """While the sums wait for each other, the next block's points are fetched."""
    k, ahead = 0, min(8 * _BLOCK, len(fans.link) - fans.offsets[stop])
    for vertex in range(np.uint32(start), np.uint32(stop)):
        area = sums.deficit[vertex] = 0.0
        begin = np.int64(fans.offsets[vertex])
        while begin < fans.offsets[np.uint32(vertex + 1)]:
            end, eighths, rest = _fan_end(fans, vertex, begin), 0.0, 0.0
            for i in range(end - begin):
                at = np.uint64(k + i)
                eighths, rest = eighths + corners[0, at], rest + corners[1, at]
                area += corners[2, at]
                if points is not None:
                    prefetch(points, fans.link[np.uint64(begin + ahead + i)])
            _close_fan(sums, vertex, fans.ends[np.uint32(end - 1)], eighths, rest)
            k, begin = k + end - begin + 1, end
        areas[vertex] = area


@kernel
def _corner_angles(
    start: int, stop: int, points: Array | None, lengths: Array | None, simplices: Array, out: Array
) -> None:
    for cell in range(start, stop):
        for k in range(3):
            corner = measure_corner(points, lengths, simplices, cell, (k + 1) % 3, (k + 2) % 3)
            eighths, rest = corner_angle(corner)
            out[cell, k] = eighths * (pi / 8) + rest
