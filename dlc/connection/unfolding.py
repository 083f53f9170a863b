"""The unfolding across each facet, which is the Levi-Civita connection's matrix there.

Both cells build the positively oriented frame Q that follows the shared facet's vertices in one
order. The frames agree along the facet, and their last axes are its normals, so A = Q1ᵀ·Q0 agrees
on the facet and takes the outward normal to the inward one. That is the paper's rotation of normal
onto normal together with the twist inside the facet. Where the two cells' orientations clash, as
somewhere on a Möbius strip they must, the last axis is reversed and A is a reflection.
"""

from typing import Any

import numpy as np

from dlc._arrays import Array, allocate
from dlc._intrinsics import prefetch
from dlc._kernels import inline, kernel, parallel, upcoming
from dlc.geometry.frames import face_frame
from dlc.geometry.manifold import Manifold
from dlc.geometry.triangles import corner_between, corner_rotation, measure_corner
from dlc.geometry.vectors import Vector, cross3, difference, dot3, unit3
from dlc.topology.adjacency import Adjacency
from dlc.topology.dual import DualEdges


def unfold(mesh: Manifold) -> Array:
    """(E, n, n) matrix from the frame of each dual edge's first cell to that of its second."""
    n, edges = mesh.dimension, mesh.dual._edges
    matrices = allocate((len(edges.cells), n, n))
    shared = (mesh.simplices, edges, mesh.complex._adjacency, mesh.complex.orientation, matrices)
    if n == 2:
        sides = allocate((len(mesh.simplices), 4))
        given = *mesh._triangles, mesh.simplices, sides
        parallel(lambda *span: _side_directions(*span, *given, np.empty((9, 136))), len(sides))
        parallel(_unfold_triangles, len(matrices), sides, *shared[1:])
    else:
        method = _unfold_tetrahedra if n == 3 else _unfold_simplices
        parallel(method, len(matrices), mesh.local_points, *shared)
    return matrices


@inline
def _crossing(edge: int, edges: DualEdges, adjacency: Adjacency, signs: Array) -> tuple[Any, ...]:
    """A dual edge's two cells, the first's corner opposite the facet, and its determinant."""
    first, second = np.uint32(edges.cells[edge, 0]), np.uint32(edges.cells[edge, 1])
    corner = edges.corners[edge]
    determinant = (1 - 2 * adjacency.flips[first, corner]) * signs[first] * signs[second]
    return first, second, corner, determinant


@kernel
def _side_directions(
    start: int,
    stop: int,
    points: Array | None,
    lengths: Array | None,
    simplices: Array,
    out: Array,
    scratch: Array,
) -> None:
    """In each triangle's frame, the unit vectors from corner 1 to 2 and from 2 to 0.

    One leaves the first axis at corner 1's angle, and the other meets it at corner 0's. Cells go
    through `scratch` (9, K) in blocks, so that the roots are taken in vector instructions.
    """
    for block in range(start, stop, scratch.shape[1]):
        count = min(scratch.shape[1], stop - block)
        if points is not None:
            _base_angles(points, simplices[block : block + count], scratch)
        if lengths is not None:
            for k in range(count):
                for side in range(2):
                    corner = measure_corner(None, lengths, simplices, block + k, side, 2)
                    scratch[2 * side, k], scratch[2 * side + 1, k] = corner_rotation(corner)
        rows = out[block : block + count]
        for k in range(count):
            rows[k, 0], rows[k, 1] = -scratch[0, k], scratch[1, k]
            rows[k, 2], rows[k, 3] = -scratch[2, k], -scratch[3, k]


@inline
def _base_angles(points: Array, simplices: Array, out: Array) -> None:
    """Rows for the cosine and sine at each triangle's corner 1, and at its corner 0."""
    for k in range(len(simplices)):
        p, q, r = np.uint32(simplices[k, 0]), np.uint32(simplices[k, 1]), np.uint32(simplices[k, 2])
        out[0, k], out[1, k], out[2, k] = difference(points, q, p)
        out[3, k], out[4, k], out[5, k] = difference(points, r, p)
        out[6, k], out[7, k], out[8, k] = difference(points, q, r)
    for k in range(len(simplices)):
        base = out[0, k], out[1, k], out[2, k]
        left, right = (out[3, k], out[4, k], out[5, k]), (out[6, k], out[7, k], out[8, k])
        out[0, k], out[1, k] = corner_rotation(corner_between(base, right))
        out[2, k], out[3, k] = corner_rotation(corner_between(base, left))


@inline
def _side(sides: Array, cell: int, corner: int) -> tuple[float, float]:
    """The unit vector along the side opposite `corner`, as the triangle winds."""
    x, y = sides[cell, 2 * (corner & 1)], sides[cell, 2 * (corner & 1) + 1]
    return 1.0 if corner == 2 else x, 0.0 if corner == 2 else y


@kernel
def _unfold_triangles(
    start: int,
    stop: int,
    sides: Array,
    edges: DualEdges,
    adjacency: Adjacency,
    signs: Array,
    out: Array,
) -> None:
    for edge in range(np.uint32(start), np.uint32(stop)):
        prefetch(sides, edges.cells[upcoming(edge, out, 32), 1])
        first, second, corner, determinant = _crossing(edge, edges, adjacency, signs)
        x0, y0 = _side(sides, first, corner)
        x1, y1 = _side(sides, second, adjacency.corners[first, corner])
        way = 2 * adjacency.flips[first, corner] - 1  # triangles that agree run along it oppositely
        y0, x1, y1 = y0 * (signs[first] * determinant), x1 * way, y1 * (way * signs[second])
        cos, sin = x1 * x0 + y1 * y0, y1 * x0 - x1 * y0
        out[edge, 0, 0], out[edge, 0, 1] = cos, -sin * determinant
        out[edge, 1, 0], out[edge, 1, 1] = sin, cos * determinant


@inline
def _corner_of(simplices: Array, cell: int, vertex: int) -> int:
    found = 0
    for corner in range(1, simplices.shape[1]):
        found += corner * (simplices[cell, corner] == vertex)
    return found


@inline
def _triangle_frame(layout: Array, i: int, j: int, k: int) -> tuple[Vector, Vector, Vector]:
    """`face_frame` for a tetrahedron's facet with corners i, j, k."""
    along, other = difference(layout, j, i), difference(layout, k, i)
    along = unit3(along) if dot3(along, along) > 1e-290 else (1.0, 0.0, 0.0)
    normal = cross3(along, other)
    if dot3(normal, normal) <= 1e-30 * dot3(other, other) + 1e-290:  # any normal of a line serves
        normal = cross3(along, (1.0, 0.0, 0.0) if abs(along[0]) < 0.5 else (0.0, 1.0, 0.0))
    within = unit3(cross3(normal, along))
    return along, within, cross3(along, within)


@kernel
def _unfold_tetrahedra(
    start: int,
    stop: int,
    layouts: Array,
    simplices: Array,
    edges: DualEdges,
    adjacency: Adjacency,
    signs: Array,
    out: Array,
) -> None:
    for edge in range(start, stop):
        soon = edges.cells[upcoming(edge, out, 8), 1]
        prefetch(layouts, soon)
        prefetch(simplices, soon)
        first, second, corner, determinant = _crossing(edge, edges, adjacency, signs)
        i, j, k = (corner + 1) & 3, (corner + 2) & 3, (corner + 3) & 3
        x0, y0, z0 = _triangle_frame(layouts[first], i, j, k)
        x1, y1, z1 = _triangle_frame(
            layouts[second],
            _corner_of(simplices, second, simplices[first, i]),
            _corner_of(simplices, second, simplices[first, j]),
            _corner_of(simplices, second, simplices[first, k]),
        )
        for a in range(3):
            for b in range(3):
                out[edge, a, b] = x1[a] * x0[b] + y1[a] * y0[b] + determinant * z1[a] * z0[b]


@kernel
def _unfold_simplices(
    start: int,
    stop: int,
    layouts: Array,
    simplices: Array,
    edges: DualEdges,
    adjacency: Adjacency,
    signs: Array,
    out: Array,
) -> None:
    n = layouts.shape[2]
    here, there = np.empty(n, np.int64), np.empty(n, np.int64)
    source, target, scratch = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    for edge in range(start, stop):
        first, second, corner, determinant = _crossing(edge, edges, adjacency, signs)
        for i in range(n):
            here[i] = i + (i >= corner)
            there[i] = _corner_of(simplices, second, simplices[first, here[i]])
        face_frame(layouts[first], here, source, scratch)
        face_frame(layouts[second], there, target, scratch)
        for a in range(n):
            for b in range(n):
                total = determinant * target[n - 1, a] * source[n - 1, b]
                for i in range(n - 1):
                    total += target[i, a] * source[i, b]
                out[edge, a, b] = total
