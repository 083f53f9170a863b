"""Generalised winding numbers: the solid angle that triangles fill at a point, over 4π.

It is 1 inside a closed surface that is wound outwards and 0 outside, and it changes gently where
the surface has holes (Jacobson, Kavan and Sorkine-Hornung). A far box of triangles counts as one
dipole (Barill and others), which is good to about 0.02.
"""

from math import atan2, pi, sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import node_after
from dlc.geometry.points import Triangle, minus, point_at, row_of, triangle_at
from dlc.geometry.vector_arrays import norms
from dlc.geometry.vectors import Vector, cross3, dot3

_FAR = 2.5  # in radii of a box


def winding_numbers(tree: TriangleTree, points: Array) -> Array:
    """(N,) the winding number of a tree's triangles round each of `points` (N, 3)."""
    corners, boxes = tree._corners, tree._boxes
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    areas, leaves = norms(normals)[:, None] + 1e-300, len(boxes) // 2
    level = np.add.reduceat(
        np.hstack([normals, areas * corners.mean(axis=1), areas]),
        np.arange(leaves) * len(corners) // leaves,
    )
    sums = np.ones((len(boxes), 7))
    while len(level):
        sums[len(level) : 2 * len(level)] = level
        level = level[:-1:2] + level[1::2]
    centres = sums[:, 3:6] / sums[:, 6:]
    reaches = _FAR * norms(np.abs(boxes - centres[:, None]).max(axis=1))
    dipoles, found = np.stack([centres, sums[:, :3]], axis=1), np.empty(len(points))
    points = np.array(points, float, order="C")
    parallel(_wind, len(points), points, corners, dipoles, reaches, found, grain=256)
    return found


@inline
def _solid_angle(triangle: Triangle, point: Vector) -> float:
    """By the formula of Van Oosterom and Strackee."""
    a, b, c = minus(triangle[0], point), minus(triangle[1], point), minus(triangle[2], point)
    x, y, z = sqrt(dot3(a, a)), sqrt(dot3(b, b)), sqrt(dot3(c, c))
    volume = dot3(a, cross3(b, c))
    return 2 * atan2(volume, x * y * z + dot3(a, b) * z + dot3(b, c) * x + dot3(c, a) * y)


@kernel
def _wind(
    start: int, stop: int, points: Array, corners: Array, dipoles: Array, reaches: Array, out: Array
) -> None:
    leaves, count = len(dipoles) // 2, len(corners)
    for row in range(start, stop):
        point, total, node = point_at(points, row), 0.0, np.int64(1)
        while node:
            way = minus(row_of(dipoles, node, 0), point)
            square = dot3(way, way)
            if square > reaches[node] ** 2:
                total += dot3(way, row_of(dipoles, node, 1)) / (square * sqrt(square))
            elif node < leaves:
                node *= 2
                continue
            else:
                first = (node - leaves) * count
                for place in range(first // leaves, (first + count) // leaves):
                    total += _solid_angle(triangle_at(corners, place), point)
            node = node_after(node)
        out[row] = total / (4 * pi)
