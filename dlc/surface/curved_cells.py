"""Curved cells through given vertices, tangents and normals.

An edge from p to q is the cubic Bézier curve with the inner control points p + (q - p)/3 + u and
q - (q - p)/3 + v. Its *bulges* u and v are zero if it is straight.
"""

from math import sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.vector_arrays import norms
from dlc.geometry.vectors import Vector, dot3
from dlc.topology.faces import local_faces


def arc_bulges(chords: Array, tangents: Array) -> Array:
    """(..., d) the bulge at the start of a curve that leaves along a tangent.

    At an angle φ to the chord the control point lies |chord| / (3·cos²(φ/2)) along the tangent,
    which makes the cubic a circular arc to sixth order. A zero tangent or chord gives no bulge.
    """
    lengths, sizes = norms(chords)[..., None], norms(tangents)[..., None]
    scale = lengths * sizes + np.einsum("...i,...i->...", chords, tangents)[..., None]
    known = scale > 0
    return np.where(known, (2 * lengths**2 * tangents / np.where(known, scale, 1) - chords) / 3, 0)


def mirror_free_ends(chords: Array, bulges: Array, free: Array) -> Array:
    """(E, 2, d) `bulges`, in which a `free` (E, 2) end is the mirror image of the other end."""
    squares = np.einsum("ed,ed->e", chords, chords)
    along = np.einsum("ekd,ed->ek", bulges, chords) / np.where(squares > 0, squares, 1)[:, None]
    mirrored = (bulges - 2 * along[..., None] * chords[:, None])[:, ::-1]
    return np.where(free[..., None], np.where(free[:, ::-1, None], 0, mirrored), bulges)


def cell_bulges(simplices: Array, edges: Array, bulges: Array) -> Array:
    """(C, m, 2, d) `bulges` for each cell's `edges` (C, m), from its lesser corner onwards."""
    first, second = local_faces(simplices.shape[1] - 1, 1).T
    backward = (simplices[:, first] > simplices[:, second]).astype(np.int64)
    return bulges[edges[..., None], backward[..., None] ^ [0, 1]]


def corner_tangents(corners: Array, bulges: Array) -> tuple[Array, Array]:
    """The two edges' tangents, each (C, 3, d), at the `corners` of triangles, in their winding."""
    chords = corners[:, [1, 2, 2]] - corners[:, [0, 0, 1]]
    starts, stops = chords + 3 * bulges[:, :, 0], 3 * bulges[:, :, 1] - chords
    return (
        np.stack([starts[:, 0], starts[:, 2], stops[:, 1]], axis=1),
        np.stack([starts[:, 1], stops[:, 0], stops[:, 2]], axis=1),
    )


def cubic_points(corners: Array, bulges: Array, homes: Array, weights: Array) -> Array:
    """(N, d) points of cubic simplices, which join continuously and reproduce quadratics.

    With barycentric `weights` λ in cell `homes`, whose `corners` (C, n + 1, d) are p, this is
    Σ λi·pi + 3/2·Σ λi·λj·((1 + λi - λj)·u + (1 - λi + λj)·v) over the edges ij.
    """
    points = np.einsum("ni,nid->nd", weights, corners[homes])
    for edge, (i, j) in enumerate(local_faces(weights.shape[1] - 1, 1)):
        a, b = weights[:, i, None], weights[:, j, None]
        u, v = bulges[homes, edge, 0], bulges[homes, edge, 1]
        points += 1.5 * a * b * (u + v + (a - b) * (u - v))
    return points


def side_vertex_points(
    corners: Array, normals: Array, bulges: Array, homes: Array, weights: Array
) -> Array:
    """(N, 3) points of triangles in R³ that share tangent planes where they share `normals`.

    This is Nielson's side-vertex patch. From each corner k an arc runs to the opposite edge, and
    meets it in the tangent plane that the edge's two cells agree on. The three arcs through a
    point are blended with the weights (λi·λj)².
    """
    points = np.empty((len(homes), 3))
    arrays = corners, normals, bulges, homes.astype(np.int32, copy=False), weights
    parallel(_side_vertex, len(homes), *map(np.ascontiguousarray, arrays), points)
    return points


@kernel
def _side_vertex(
    start: int,
    stop: int,
    corners: Array,
    normals: Array,
    bulges: Array,
    homes: Array,
    weights: Array,
    out: Array,
) -> None:
    for row in range(start, stop):
        cell, total, blend, linear = homes[row], 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        origin = _vector(corners, cell, 0)
        for k in range(3):
            i, j = int(k == 0), 2 - int(k == 2)
            apex = _vector(corners, cell, k)
            linear = _mix(1.0, linear, weights[row, k], _mix(1.0, apex, -1.0, origin))
            share = (weights[row, i] * weights[row, j]) ** 2
            if share == 0:
                continue
            s = weights[row, i] + weights[row, j]
            t = weights[row, j] / s
            p = _vector(corners, cell, i)
            edge = _mix(1.0, _vector(corners, cell, j), -1.0, p)
            u, v = _bulge(bulges, cell, 2 - k, 0), _bulge(bulges, cell, 2 - k, 1)
            offset = _offset(u, v, t)
            if weights[row, k] > 0:
                slope = _mix(3 * (1 - t) * (1 - 3 * t), u, 3 * t * (2 - 3 * t), v)
                normal = _mix(1 - t, _vector(normals, cell, i), t, _vector(normals, cell, j))
                normal = _reject(normal, _mix(1.0, edge, 1.0, slope))
                spoke = _mix(1.0, _mix(1.0, _mix(1.0, p, -1.0, apex), t, edge), 1.0, offset)
                u, v = _arc_bulge(spoke, _vector(normals, cell, k)), _arc_bulge(spoke, normal)
                offset = _mix(s, offset, 1.0, _offset(u, (-v[0], -v[1], -v[2]), s))
            blend, total = _mix(1.0, blend, share, offset), total + share
        moved = _mix(1.0, linear, 1 / total if total > 0 else 0.0, blend)
        for axis in range(3):
            out[row, axis] = origin[axis] + moved[axis]


@inline
def _vector(array: Array, cell: int, corner: int) -> Vector:
    return array[cell, corner, 0], array[cell, corner, 1], array[cell, corner, 2]


@inline
def _bulge(bulges: Array, cell: int, edge: int, end: int) -> Vector:
    return bulges[cell, edge, end, 0], bulges[cell, edge, end, 1], bulges[cell, edge, end, 2]


@inline
def _mix(s: float, a: Vector, t: float, b: Vector) -> Vector:
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@inline
def _offset(u: Vector, v: Vector, t: float) -> Vector:
    """A curve less its chord, at the parameter t."""
    return _mix(3 * t * (1 - t) * (1 - t), u, 3 * t * t * (1 - t), v)


@inline
def _reject(a: Vector, b: Vector) -> Vector:
    """The part of a at right angles to b."""
    square = dot3(b, b)
    return _mix(1.0, a, -dot3(a, b) / square if square > 0 else 0.0, b)


@inline
def _arc_bulge(chord: Vector, normal: Vector) -> Vector:
    """`arc_bulges` for the tangent that is the chord's shadow on a plane."""
    tangent = _reject(chord, normal)
    square, shadow = dot3(chord, chord), dot3(tangent, tangent)
    if shadow <= 1e-12 * square:
        return 0.0, 0.0, 0.0
    return _mix(2 * square / (3 * (sqrt(square * shadow) + shadow)), tangent, -1 / 3, chord)
