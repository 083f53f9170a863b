"""Edge lengths at which a surface's curvature costs a given distance."""

from math import atan2, sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.geometry.manifold import Manifold
from dlc.geometry.points import distance, minus, normal, point_at
from dlc.geometry.vectors import Vector, cross3, dot3

FINEST = 0.7  # the least size, in widths of the input's facets
EQUILATERAL = sqrt(3) / 4  # the area for sides of 1
GRADATION = 0.35  # how fast sizes may grow, per unit of distance


def facet_widths(mesh: Manifold, diagonal: float) -> Array:
    """(V,) the mean width of the triangles at each vertex, in diagonals. Sizes far below it would
    chase the bends between facets, which are an accident of the input and no curvature."""
    a, b, c = mesh._cell_lengths.T
    areas, lengths = (
        np.bincount(mesh.simplices.ravel(), np.repeat(values, 3), mesh.vertex_count)
        for values in (2 * mesh.volumes, np.maximum(np.maximum(a, b), c))
    )
    return areas / (lengths + 1e-300) / diagonal


def mesh_curvatures(points: Array, triangles: Array, kept: Array) -> tuple[Array, Array, Array]:
    """(V,) the curvature that sizes follow, (V,) each vertex's area, and (E, 2) the edges. `kept`
    (C, 3) says whether the edge opposite a corner is a feature, as every edge must be that has not
    two triangles.

    The curvature is |κ₁| + |κ₂|: the bends of the edges round a vertex, times their lengths, over
    the area. That is an integral, which slivers do not upset; and since it is read off the mesh in
    hand, detail finer than the sizes drops out of it. On a feature it is at least the curve's.
    """
    arrays = np.array(points), np.array(triangles, np.int64), np.array(kept)
    return _curvatures(*map(np.ascontiguousarray, arrays))


def chord_sizes(curvatures: Array, sag: Array | float, least: Array, most: Array | float) -> Array:
    """(V,) sizes from `least` to `most`. A chord of length h lies h²κ/8 from an arc."""
    return np.clip(np.sqrt(8 * sag / (curvatures + 1e-300)), np.maximum(3 * sag, least), most)


def cell_count(areas: Array, sizes: Array) -> float:
    """How many equilateral triangles with sides of `sizes` (V,) cover the `areas` (V,)."""
    return float((areas / sizes**2).sum() / EQUILATERAL)


def graded(sizes: Array, points: Array, edges: Array, *, sweeps: int = 1000) -> Array:
    """`sizes`, lowered so that they grow gently along `edges` (E, 2)."""
    sizes = np.array(sizes, float)
    _grade(sizes, np.array(points, order="C"), np.array(edges, np.int64, order="C"), sweeps)
    return sizes


@inline
def _angle(a: Vector, b: Vector) -> float:
    across = cross3(a, b)
    return atan2(sqrt(dot3(across, across)), dot3(a, b))


@kernel
def _grade(sizes: Array, points: Array, edges: Array, sweeps: int) -> None:
    rises = np.empty(len(edges))
    for i in range(len(edges)):
        rises[i] = GRADATION * distance(
            point_at(points, edges[i, 0]), point_at(points, edges[i, 1])
        )
    for sweep in range(sweeps):
        lowered = False
        for turn in range(len(edges)):
            i = len(edges) - 1 - turn if sweep % 2 else turn
            a, b = edges[i, 0], edges[i, 1]
            most = min(sizes[a], sizes[b]) + rises[i]
            if max(sizes[a], sizes[b]) > most:
                sizes[a], sizes[b], lowered = min(sizes[a], most), min(sizes[b], most), True
        if not lowered:
            return


@kernel
def _curvatures(points: Array, triangles: Array, kept: Array) -> tuple[Array, Array, Array]:
    """Edges are found in a hash table. Each is a row: its ends, a vertex that faces it or -1 if it
    is a feature, and the next edge with the same hash. Hashes stay near their vertex's, for the
    cache's sake."""
    count, total = len(points), 0
    firsts, edges = np.full(2 * count + 256, -1), np.empty((triangles.size, 4), np.int64)
    own, beside = np.zeros((count, 2)), np.zeros((count, 3), np.int64)  # bends and areas; curves
    for cell in range(len(triangles)):
        for k in range(3):
            tip, a, b = triangles[cell, k], triangles[cell, k - 2], triangles[cell, k - 1]
            a, b = min(a, b), max(a, b)
            p, q, slot = point_at(points, a), point_at(points, b), 2 * a + (b * 40503 >> 8 & 255)
            up, edge = normal(p, q, point_at(points, tip)), firsts[slot]
            own[tip, 1] += sqrt(dot3(up, up)) / 6
            while edge >= 0 and (edges[edge, 0] != a or edges[edge, 1] != b):
                edge = edges[edge, 3]
            if edge < 0:
                edges[total, 0], edges[total, 1], edges[total, 3] = a, b, firsts[slot]
                edges[total, 2], firsts[slot], total = (
                    -1 if kept[cell, k] else tip,
                    total,
                    total + 1,
                )
            elif edges[edge, 2] >= 0:
                bend = (
                    _angle(up, normal(q, p, point_at(points, edges[edge, 2]))) * distance(p, q) / 2
                )
                own[a, 0], own[b, 0] = own[a, 0] + bend, own[b, 0] + bend
    near = own * 3.0
    for edge in range(total):
        for end in range(2):
            here, there = edges[edge, end], edges[edge, 1 - end]
            if edges[edge, 2] >= 0:
                near[here, 0] += own[there, 0]
                near[here, 1] += own[there, 1]
            else:
                beside[here, beside[here, 2] % 2] = there
                beside[here, 2] += 1
    curvatures = np.empty(count)
    for i in range(count):
        curvatures[i] = near[i, 0] / (near[i, 1] + 1e-300)
        if beside[i, 2] == 2:
            p, q, r = (
                point_at(points, beside[i, 0]),
                point_at(points, i),
                point_at(points, beside[i, 1]),
            )
            length = distance(p, q) + distance(q, r) + 1e-300
            curvatures[i] = max(curvatures[i], 2 * _angle(minus(q, p), minus(r, q)) / length)
    return curvatures, own[:, 1], edges[:total, :2]
