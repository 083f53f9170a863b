"""The unsmoothed bending of a polyhedron, which is what a scale of 0 gives.

A polyhedron bends only across its edges: by the angle β across an edge e, which adds β·|e|·ê·êᵀ to
the measure of curvature (Cohen-Steiner and Morvan's normal cycle). Per area, that is the shape
operator with its two eigenvalues exchanged.
"""

from math import atan2, sqrt
from typing import Any

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import inline, kernel, parallel, upcoming
from dlc.connection.curvature import Curvature, has_dual_area
from dlc.connection.density import fill_from_neighbors
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import dots
from dlc.geometry.vectors import Vector, cross3, difference, dot3, row3, store3, tangents3, unit3
from dlc.surface.sheet import Sheet
from dlc.topology.complex import SimplicialComplex
from dlc.topology.fans import CLOSED_END, REVERSED, Fans


def polyhedral_shapes(form: Curvature, sheet: Sheet) -> tuple[Array, Array]:
    """(N, 3) the normal and the shape of each node's whole vertex, in the mended winding."""
    mesh, points = form.mesh, sheet.points[: form.mesh.vertex_count]
    if mesh.complex.orientable:
        normals, shapes = _at_vertices(form, points)
        return normals[sheet.vertices], shapes[sheet.vertices]
    # The values change sign with the side, so they are continuous only on both sides together.
    cover = Manifold.from_points(np.repeat(points, 2, axis=0), orientation_cover(mesh.complex))
    normals, shapes = _at_vertices(Curvature(cover), cover._chart)
    rows = 2 * sheet.vertices + (dots(normals[2 * sheet.vertices], sheet.vector_areas) < 0)
    return normals[rows], shapes[rows]


def orientation_cover(complex: SimplicialComplex) -> Array:
    """(2C, 3) the two-sided cover of a surface, whose vertices 2v and 2v + 1 are the sides of v."""
    fans = complex._fans
    vertices = np.repeat(np.arange(complex.vertex_count), np.diff(fans.offsets))
    front = np.empty(complex.simplices.shape, np.int64)
    front[fans.cells, 3 - fans.behind - fans.ahead] = 2 * vertices + (fans.marks & REVERSED)
    return np.vstack([front, front[:, ::-1] ^ 1])


def _at_vertices(form: Curvature, points: Array) -> tuple[Array, Array]:
    complex, count, areas = form.mesh.complex, len(points), form._dual_areas
    tensors, normals, shapes = allocate((count, 6)), allocate((count, 3)), allocate((count, 3))
    shared = (points, complex.simplices, complex._fans, frozen(complex.orientation), areas)
    parallel(_normal_cycle, count, *shared, tensors, normals)
    normals[~normals.any(axis=1)] = np.nan  # amid triangles of no area
    tensors[form.boundary | ~has_dual_area(form)] = np.nan
    for values in (normals, tensors):
        fill_from_neighbors(complex, values, areas)
    parallel(_shapes, count, tensors, normals, shapes)
    return normals, shapes


@inline
def _arctan(y: float, x: float) -> float:
    """atan(y / x), in [-π/2, π/2]; by its series where four terms are exact to round-off."""
    if abs(y) < abs(x) / 128:
        t = y / x
        return t * (1 - t * t * (1 / 3 - t * t * (1 / 5 - t * t * (1 / 7))))
    return atan2(-y if x < 0 else y, abs(x))


@inline
def _vertex_ahead(simplices: Array, fans: Fans, wedge: int) -> Any:
    """The vertex at a wedge's corner `ahead`."""
    if fans.ends[wedge]:
        return np.uint32(simplices[fans.cells[wedge], fans.ahead[wedge]])
    return np.uint32(fans.link[np.uint32(wedge + 1)])


@inline
def _add_edge(
    edge: Vector, before: Vector, after: Vector, weight: float, out: Array, row: int
) -> None:
    """Add weight·β·|e|·ê·êᵀ for an edge between faces with these normals, as xx yy zz xy yz xz."""
    length = sqrt(dot3(edge, edge))
    sin, cos = dot3(cross3(before, after), edge), dot3(before, after) * length
    if length > 0:
        weight *= -(_arctan(sin, cos) if cos > 0 else atan2(sin, cos)) / length
        for k in range(3):
            out[row, k] += weight * edge[k] * edge[k]
        out[row, 3] += weight * edge[0] * edge[1]
        out[row, 4] += weight * edge[1] * edge[2]
        out[row, 5] += weight * edge[0] * edge[2]


@kernel
def _normal_cycle(
    start: int,
    stop: int,
    points: Array,
    simplices: Array,
    fans: Fans,
    signs: Array,
    areas: Array,
    tensors: Array,
    normals: Array,
) -> None:
    """Each vertex's half of the measure on its edges, per area; and its faces' normals, summed."""
    zero = (0.0, 0.0, 0.0)
    for vertex in range(start, stop):
        for k in range(3):
            tensors[vertex, k] = tensors[vertex, k + 3] = normals[vertex, k] = 0.0
        wedge = np.int64(fans.offsets[vertex])
        while wedge < fans.offsets[vertex + 1]:
            sign = signs[fans.cells[wedge]] * (1 - 2 * (fans.marks[wedge] & REVERSED))
            weight, end = sign / (2 * areas[vertex]), 0
            side = first_side = entry = difference(points, fans.link[wedge], vertex)
            before = first_normal = zero
            while not end:
                prefetch(points, fans.link[upcoming(wedge, fans.link)])
                end, ahead = fans.ends[wedge], first_side
                if end != CLOSED_END:
                    ahead = difference(points, _vertex_ahead(simplices, fans, wedge), vertex)
                normal = cross3(side, ahead)
                # A triangle of no area has no normal, so the bend is taken across it.
                if dot3(normal, normal) > 1e-24 * dot3(side, side) * dot3(ahead, ahead):
                    if dot3(before, before) > 0:
                        _add_edge(side, before, normal, weight, tensors, vertex)
                    else:
                        first_normal, entry = normal, side
                    before = normal
                    for k in range(3):
                        normals[vertex, k] += sign * normal[k]
                side, wedge = ahead, wedge + 1
            if end == CLOSED_END and dot3(before, before) > 0:
                _add_edge(entry, before, first_normal, weight, tensors, vertex)


@inline
def _apply(tensors: Array, row: int, v: Vector) -> Vector:
    xy, yz, xz = tensors[row, 3], tensors[row, 4], tensors[row, 5]
    x, y, z = (tensors[row, 0], xy, xz), (xy, tensors[row, 1], yz), (xz, yz, tensors[row, 2])
    return dot3(x, v), dot3(y, v), dot3(z, v)


@kernel
def _shapes(start: int, stop: int, tensors: Array, normals: Array, out: Array) -> None:
    """The whole trace gives the mean curvature, and the tangential part gives the rest."""
    for row in range(start, stop):
        normal = unit3(row3(normals, row, 0))
        u, v = tangents3(normal)
        image, mean = (
            _apply(tensors, row, u),
            (tensors[row, 0] + tensors[row, 1] + tensors[row, 2]) / 2,
        )
        store3(normals, row, 0, normal)
        store3(
            out,
            row,
            0,
            (mean, (dot3(v, _apply(tensors, row, v)) - dot3(u, image)) / 2, -dot3(v, image)),
        )
