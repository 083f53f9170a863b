"""From values at a sheet's nodes to values at vertices or in cells, and to principal curvatures."""

from math import copysign, sqrt

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import kernel, parallel
from dlc.geometry.manifold import Manifold
from dlc.geometry.triangles import measure_corner, mixed_voronoi_area
from dlc.geometry.vectors import mix3, row3, store3, tangents3, unit3
from dlc.surface.shape_operators import reframed
from dlc.surface.sheet import Sheet


def corner_areas(mesh: Manifold) -> Array:
    """(C, 3) each corner's part of its vertex's dual area."""
    areas = allocate(mesh.simplices.shape)
    parallel(_corner_areas, len(areas), *mesh._triangles, mesh.simplices, areas)
    return areas


def weighted_means(sums: Array, weights: Array, otherwise: Array) -> Array:
    """`sums` over `weights`, or `otherwise` where there is no weight."""
    return np.divide(sums, weights, out=np.array(otherwise, float), where=weights > 0)


def cell_means(values: Array, areas: Array) -> Array:
    """(C,) the means of `values` (C, 3) at corners with `areas` (C, 3), which keep their total."""
    return weighted_means((values * areas).sum(axis=1), areas.sum(axis=1), values.mean(axis=1))


def widest_nodes(sheet: Sheet) -> Array | slice:
    """(V,) the node with the most area at each vertex, which speaks for it at a crease."""
    count = sheet.mesh.vertex_count
    if len(sheet.vertices) == count:
        return slice(None)
    order, nodes = np.argsort(sheet.areas, kind="stable"), np.arange(count)
    nodes[sheet.vertices[order]] = order
    return nodes


def in_cells(sheet: Sheet, normals: Array, shapes: Array) -> tuple[Array, Array]:
    """(C, 3) the normal and the shape operator at each cell's centroid.

    A shape that is NaN is a tip's.
    """
    out = allocate(sheet.corners.shape), allocate(sheet.corners.shape)
    given = sheet.points, sheet.corners, frozen(normals), frozen(shapes)
    parallel(_centroid_values, len(sheet.corners), *given, *out)
    return out


def diagonalized(normals: Array, shapes: Array, signs: Array) -> list[Array]:
    """The greater and lesser curvature, their directions, and the normal, on the side `signs`."""
    count = len(shapes)
    parts = [allocate(count), allocate(count), *(allocate((count, 3)) for _ in range(3))]
    parallel(_diagonalize, count, frozen(normals), frozen(shapes), frozen(signs), *parts)
    return parts


@kernel
def _corner_areas(
    start: int, stop: int, points: Array | None, lengths: Array | None, simplices: Array, out: Array
) -> None:
    for cell in range(start, stop):
        for k in range(3):
            corner = measure_corner(points, lengths, simplices, cell, (k + 1) % 3, (k + 2) % 3)
            out[cell, k] = mixed_voronoi_area(corner)


@kernel
def _centroid_values(
    start: int,
    stop: int,
    points: Array,
    corners: Array,
    normals: Array,
    shapes: Array,
    out_normals: Array,
    out_shapes: Array,
) -> None:
    for cell in range(start, stop):
        nodes = corners[cell, 0], corners[cell, 1], corners[cell, 2]
        normal, shape, count = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
        for node in nodes:
            if not np.isnan(shapes[node, 0]):
                normal, count = mix3(1.0, normal, 1.0, row3(normals, node, 0)), count + 1
        normal = unit3(normal)
        for node in nodes:
            if not np.isnan(shapes[node, 0]):
                own = reframed(row3(shapes, node, 0), row3(normals, node, 0), normal)
                shape = mix3(1.0, shape, 1 / count, own)
        store3(out_normals, cell, 0, normal)
        store3(out_shapes, cell, 0, shape if count else (np.nan, np.nan, np.nan))


@kernel
def _diagonalize(
    start: int,
    stop: int,
    normals: Array,
    shapes: Array,
    signs: Array,
    maximum: Array,
    minimum: Array,
    max_direction: Array,
    min_direction: Array,
    out_normals: Array,
) -> None:
    for row in range(start, stop):
        normal = mix3(1.0, row3(normals, row, 0), 0.0, row3(shapes, row, 0))  # NaN with the shape
        (u, v), (mean, a, b) = (
            tangents3(normal),
            mix3(signs[row], row3(shapes, row, 0), 0.0, normal),
        )
        spread = sqrt(a * a + b * b)
        maximum[row], minimum[row] = mean + spread, mean - spread
        x, y = (spread + a, b) if a >= 0 else (abs(b), copysign(spread - a, b))
        size = sqrt(x * x + y * y)
        x, y = (1.0, 0.0) if size == 0 else (x / size, y / size)
        store3(max_direction, row, 0, mix3(x, u, y, v))
        store3(min_direction, row, 0, mix3(-y * signs[row], u, x * signs[row], v))
        store3(out_normals, row, 0, mix3(signs[row], normal, 0.0, normal))
