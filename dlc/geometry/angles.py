"""The angles round each hinge, summed into deficit and turning."""

from math import atan2, pi
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.triangles import corner_direction, measure_corner, mixed_voronoi_area
from dlc.topology.fans import CLOSED_END, Fans, off_hinge_corners


class AngleSums(NamedTuple):
    """(H,) sums over each hinge's fans."""

    deficit: Array  # 2π less the angles of each closed fan
    turning: Array  # π less the angles of each open fan


def surface_angle_sums(
    points: Array | None, lengths: Array | None, simplices: Array, fans: Fans
) -> tuple[AngleSums, Array]:
    """The sums at each vertex, and its mixed Voronoi area, which the same pass gives."""
    count = len(fans.hinges)
    sums, areas = AngleSums(np.zeros(count), np.zeros(count)), np.empty(count)
    parallel(_sum_corners, count, points, lengths, simplices, fans, sums, areas)
    return AngleSums(*map(frozen, sums)), frozen(areas)


def angle_sums(angles: Array, fans: Fans) -> AngleSums:
    """The sums at each hinge, from the (C, m) dihedral angles."""
    count, n = len(fans.hinges), fans.hinges.shape[1] + 1
    a, b = off_hinge_corners(n).T
    local_hinge = np.zeros((n + 1, n + 1), np.int64)
    local_hinge[a, b] = local_hinge[b, a] = np.arange(len(a))
    sums = AngleSums(np.zeros(count), np.zeros(count))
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
    """Angles add when complex numbers multiply, so a whole fan needs one atan2.

    The product x + iy stays in the upper half plane, and `half_turns` counts how often it left.
    """
    for vertex in range(start, stop):
        x, y, half_turns, area = 1.0, 0.0, 0, 0.0
        for wedge in range(np.uint32(fans.offsets[vertex]), np.uint32(fans.offsets[vertex + 1])):
            cell, i, j = fans.cells[wedge], np.int64(fans.behind[wedge]), fans.ahead[wedge]
            corner = measure_corner(points, lengths, simplices, cell, i, np.int64(j))
            area += mixed_voronoi_area(corner)
            cos, sin = corner_direction(corner)
            x, y = x * cos - y * sin, x * sin + y * cos
            left = (y < 0) | ((y == 0) & (x < 0))
            half_turns += left
            scale = (1 - 2 * left) / (abs(x) + abs(y))
            x, y = x * scale, y * scale
            if fans.ends[wedge]:
                _close_fan(sums, vertex, fans.ends[wedge], half_turns, atan2(y, x))
                x, y, half_turns = 1.0, 0.0, 0
        areas[vertex] = area


@kernel
def _corner_angles(
    start: int, stop: int, points: Array | None, lengths: Array | None, simplices: Array, out: Array
) -> None:
    for cell in range(start, stop):
        for k in range(3):
            corner = measure_corner(points, lengths, simplices, cell, (k + 1) % 3, (k + 2) % 3)
            cos, sin = corner_direction(corner)
            out[cell, k] = atan2(sin, cos)
