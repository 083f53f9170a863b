"""The angles round each hinge, summed into deficit and turning."""

from math import atan2, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import inline, kernel, parallel, upcoming
from dlc.geometry.triangles import corner_rotation, measure_corner, mixed_voronoi_area
from dlc.geometry.vectors import cross3, difference, dot3
from dlc.topology.fans import CLOSED_END, Fans, off_hinge_corners

_BLOCK = 64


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
    parallel(_sum_corners, count, points, lengths, simplices, fans, sums, areas)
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
def _close_fan(sums: AngleSums, hinge: int, end: int, half_turns: int, angle: float) -> None:
    if end == CLOSED_END:
        sums.deficit[hinge] += (2 - half_turns) * pi - angle
    else:
        sums.turning[hinge] += (1 - half_turns) * pi - angle


@kernel
def _sum_angles(
    start: int, stop: int, angles: Array, local_hinge: Array, fans: Fans, sums: AngleSums
) -> None:
    for hinge in range(start, stop):
        angle = 0.0
        for wedge in range(fans.offsets[hinge], fans.offsets[hinge + 1]):
            angle += angles[fans.cells[wedge], local_hinge[fans.behind[wedge], fans.ahead[wedge]]]
            if fans.ends[wedge]:
                _close_fan(sums, hinge, fans.ends[wedge], 0, angle)
                angle = 0.0


@kernel
def _sum_corners(
    start: int,
    stop: int,
    points: Array | None,
    lengths: Array | None,
    simplices: Array,
    fans: Fans,
    sums: AngleSums,
    areas: Array,
) -> None:
    """Works on blocks of vertices, so that the roots and quotients can use vector instructions."""
    scratch = np.empty((4, 0))
    for block in range(start, stop, _BLOCK):
        until = min(block + _BLOCK, stop)
        base, count = fans.offsets[block], fans.offsets[until] - fans.offsets[block]
        if scratch.shape[1] < count:
            scratch = np.empty((4, 2 * count))
        if points is not None:
            _corners_from_points(block, until, points, simplices, fans, scratch)
        if lengths is not None:
            for k in range(count):
                i, j = np.int64(fans.behind[base + k]), np.int64(fans.ahead[base + k])
                dot, cross, aa, bb = measure_corner(
                    None, lengths, simplices, fans.cells[base + k], i, j
                )
                scratch[0, k], scratch[1, k], scratch[2, k], scratch[3, k] = dot, cross**2, aa, bb
        _rotations_and_areas(count, scratch[0], scratch[1], scratch[2], scratch[3])
        _multiply_rotations(block, until, scratch, fans, sums, areas)


@inline
def _corners_from_points(
    start: int, stop: int, points: Array, simplices: Array, fans: Fans, out: Array
) -> None:
    """Columns a·b, |a×b|², |a|², |b|² for the wedges of some vertices; each side is read once."""
    wedge, k = np.uint32(fans.offsets[start]), np.uint32(0)
    for vertex in range(np.uint32(start), np.uint32(stop)):
        while wedge < fans.offsets[np.uint32(vertex + 1)]:
            first = b = difference(points, np.uint32(fans.link[wedge]), vertex)
            end, bb = 0, dot3(b, b)
            while not end:
                prefetch(points, fans.link[upcoming(wedge, fans.link)])
                end, a, aa, b = fans.ends[wedge], b, bb, first
                if end != CLOSED_END:
                    b = difference(points, vertex_ahead(simplices, fans, wedge), vertex)
                normal, bb = cross3(a, b), dot3(b, b)
                out[0, k], out[1, k], out[2, k], out[3, k] = (
                    dot3(a, b),
                    dot3(normal, normal),
                    aa,
                    bb,
                )
                wedge, k = np.uint32(wedge + 1), np.uint32(k + 1)


@inline
def _rotations_and_areas(
    count: int, first: Array, second: Array, third: Array, fourth: Array
) -> None:
    """Turn the rows a·b, |a×b|², |a|², |b|² into cosine, sine and area, in place."""
    for k in range(count):
        corner = first[k], sqrt(second[k]), third[k], fourth[k]
        first[k], second[k] = corner_rotation(corner)
        third[k] = mixed_voronoi_area(corner)


@inline
def _multiply_rotations(
    start: int, stop: int, corners: Array, fans: Fans, sums: AngleSums, areas: Array
) -> None:
    """Angles add when complex numbers multiply, so a whole fan needs one arctangent.

    `half_turns` counts how often the product x + iy has crossed the real axis.
    """
    wedge, k = np.uint32(fans.offsets[start]), np.uint32(0)
    for vertex in range(np.uint32(start), np.uint32(stop)):
        area = sums.deficit[vertex] = 0.0
        while wedge < fans.offsets[np.uint32(vertex + 1)]:
            x, y, half_turns, end = 1.0, 0.0, 0, 0
            while not end:
                cos, sin, end = corners[0, k], corners[1, k], fans.ends[wedge]
                x, y = x * cos - y * sin, x * sin + y * cos
                half_turns += ((y if y != 0 else x) < 0) != half_turns & 1
                area += corners[2, k]
                wedge, k = np.uint32(wedge + 1), np.uint32(k + 1)
            # Measured from the nearest whole number of half turns, a fine mesh's angle is small.
            half_turns += (x < 0) != half_turns & 1
            _close_fan(sums, vertex, end, half_turns, arctan(y, x))
        areas[vertex] = area


@inline
def arctan(y: float, x: float) -> float:
    """atan(y / x), in [-π/2, π/2]; by its series where four terms are exact to round-off."""
    if abs(y) < abs(x) / 128:
        t = y / x
        return t * (1 - t * t * (1 / 3 - t * t * (1 / 5 - t * t * (1 / 7))))
    return atan2(-y if x < 0 else y, abs(x))


@inline
def vertex_ahead(simplices: Array, fans: Fans, wedge: int) -> Any:
    """The vertex at a wedge's corner `ahead`."""
    if fans.ends[wedge]:
        return np.uint32(simplices[fans.cells[wedge], fans.ahead[wedge]])
    return np.uint32(fans.link[np.uint32(wedge + 1)])


@kernel
def _corner_angles(
    start: int, stop: int, points: Array | None, lengths: Array | None, simplices: Array, out: Array
) -> None:
    for cell in range(start, stop):
        for k in range(3):
            corner = measure_corner(points, lengths, simplices, cell, (k + 1) % 3, (k + 2) % 3)
            cos, sin = corner_rotation(corner)
            out[cell, k] = atan2(sin, cos)
