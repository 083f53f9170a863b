"""Orthonormal frames in cells, and what follows from a cell's coordinates in its frame.

A cell's frame is Gram-Schmidt on the edges from its first vertex. Its *layout*, (n + 1, n), is its
vertices in that frame: the first at the origin, the rest lower triangular.
"""

from math import atan2, sqrt

import numpy as np

from dlc._arrays import Array, allocate
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.triangles import prefetch_corners
from dlc.geometry.vectors import Vector, cross3, difference, dot3, mix3
from dlc.topology.faces import local_faces
from dlc.topology.fans import off_hinge_corners


def layouts_from_points(points: Array, simplices: Array) -> Array:
    """(C, n + 1, n) layout of each embedded cell."""
    n = simplices.shape[1] - 1
    layouts = allocate((len(simplices), n + 1, n))
    method = _lay_out_tetrahedra if points.shape[1] == n == 3 else _lay_out
    parallel(method, len(simplices), points, simplices, layouts)
    return layouts


def ambient_frames(points: Array, simplices: Array) -> Array:
    """(C, d, n) axes, as columns, of each embedded cell's frame."""
    frames = np.empty((len(simplices), points.shape[1], simplices.shape[1] - 1))
    parallel(_ambient_frames, len(simplices), points, simplices, frames)
    return frames


def outward_normals(layouts: Array) -> Array:
    """(C, n + 1, n) unit normal of the facet opposite each corner, in the cell's frame."""
    n = layouts.shape[2]
    normals = np.empty_like(layouts)
    parallel(_outward_normals, len(layouts), layouts, local_faces(n, n - 1), normals)
    return normals


def dihedral_angles(layouts: Array) -> Array:
    """(C, m) angle at each local hinge, between the two facets that meet there."""
    n = layouts.shape[2]
    orders = np.hstack([local_faces(n, n - 2), off_hinge_corners(n)])
    angles = np.empty((len(layouts), len(orders)))
    parallel(_tetrahedron_angles if n == 3 else _angles, len(layouts), layouts, orders, angles)
    return angles


@inline
def _reject(rows: Array, i: int, basis: int, coordinates: Array) -> float:
    """Take from row i its parts along the other rows below `basis`; return the length left."""
    for _ in range(2):  # a second pass keeps slivers' frames orthogonal
        for j in range(basis):
            if j != i:
                along = 0.0
                for k in range(rows.shape[1]):
                    along += rows[i, k] * rows[j, k]
                for k in range(rows.shape[1]):
                    rows[i, k] -= along * rows[j, k]
                coordinates[i, j] += along
    left = 0.0
    for k in range(rows.shape[1]):
        left += rows[i, k] * rows[i, k]
    return sqrt(left)


@kernel
def _orthonormalize(rows: Array, coordinates: Array) -> None:
    """Gram-Schmidt in place, with the old rows' `coordinates` in the new ones.

    A row in the span of the earlier ones becomes zero.
    """
    for i in range(len(rows)):
        size = 0.0
        for j in range(len(rows)):
            coordinates[i, j] = 0.0
        for k in range(rows.shape[1]):
            size += abs(rows[i, k])
        left = _reject(rows, i, i, coordinates)
        scale = 1 / left if left > 1e-16 * size else 0.0
        coordinates[i, i] = left if scale else 0.0
        for k in range(rows.shape[1]):
            rows[i, k] *= scale


@kernel
def _complete(rows: Array, coordinates: Array) -> None:
    """Replace the zero rows that `_orthonormalize` left by further orthonormal ones."""
    count, d = rows.shape
    for i in range(count):
        axis = 0
        while coordinates[i, i] == 0:
            for k in range(d):
                rows[i, k] = k == axis
            left = _reject(rows, i, count, coordinates)
            # Some axis keeps at least 1/sqrt(d) of its length.
            if left * left * d > 0.5 or axis == d - 1:
                coordinates[i, i] = left + 1
                for k in range(d):
                    rows[i, k] /= left
            axis += 1


@kernel
def _is_reflection(matrix: Array) -> bool:
    """Whether an orthogonal matrix, which elimination overwrites, has determinant -1."""
    negative = False
    for j in range(len(matrix)):
        pivot = j
        for i in range(j + 1, len(matrix)):
            if abs(matrix[i, j]) > abs(matrix[pivot, j]):
                pivot = i
        for k in range(len(matrix)):
            matrix[j, k], matrix[pivot, k] = matrix[pivot, k], matrix[j, k]
        negative ^= (pivot != j) ^ (matrix[j, j] < 0)
        for i in range(j + 1, len(matrix)):
            factor = matrix[i, j] / matrix[j, j]
            for k in range(len(matrix)):
                matrix[i, k] -= factor * matrix[j, k]
    return negative


@inline
def _edge_rows(points: Array, order: Array, rows: Array) -> None:
    """Rows: the edges from the first point in `order` to the others, then zeros."""
    for i in range(len(rows)):
        end = order[i + 1] if i + 1 < len(order) else order[0]
        for k in range(rows.shape[1]):
            rows[i, k] = points[end, k] - points[order[0], k]


@kernel
def face_frame(layout: Array, corners: Array, rows: Array, scratch: Array) -> None:
    """The positively oriented frame (n, n) whose first rows are Gram-Schmidt on a face's edges.

    It depends on the face's shape and the order of its `corners` alone, so two cells that share
    the face agree on those rows. For a facet, the last row is a normal.
    """
    _edge_rows(layout, corners, rows)
    _orthonormalize(rows, scratch)
    _complete(rows, scratch)
    for i in range(len(rows)):
        for k in range(len(rows)):
            scratch[i, k] = rows[i, k]
    if _is_reflection(scratch):
        for k in range(len(rows)):
            rows[-1, k] = -rows[-1, k]


@kernel
def _lay_out(start: int, stop: int, points: Array, simplices: Array, layouts: Array) -> None:
    n = layouts.shape[2]
    rows, coordinates = np.empty((n, points.shape[1])), np.empty((n, n))
    for cell in range(start, stop):
        prefetch_corners(points, simplices, cell)
        _edge_rows(points, simplices[cell], rows)
        _orthonormalize(rows, coordinates)
        for j in range(n):
            layouts[cell, 0, j] = 0.0
            for i in range(n):
                layouts[cell, i + 1, j] = coordinates[i, j]


@inline
def _axis(edge: Vector, first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """A step of `_orthonormalize` in R³: an edge's new axis, and its coordinates."""
    left, x, y = edge, 0.0, 0.0
    for _ in range(2):
        along, across = dot3(left, first), dot3(left, second)
        left, x, y = (
            mix3(1.0, left, -1.0, mix3(along, first, across, second)),
            x + along,
            y + across,
        )
    height = sqrt(dot3(left, left))
    solid = height > 1e-16 * (abs(edge[0]) + abs(edge[1]) + abs(edge[2]))
    scale = 1 / height if solid else 0.0
    return (left[0] * scale, left[1] * scale, left[2] * scale), (x, y, height * solid)


@kernel
def _lay_out_tetrahedra(start: int, stop: int, points: Array, simplices: Array, out: Array) -> None:
    none = 0.0, 0.0, 0.0
    for cell in range(np.uint32(start), np.uint32(stop)):
        prefetch_corners(points, simplices, cell)
        origin = np.uint32(simplices[cell, 0])
        u, a = _axis(difference(points, np.uint32(simplices[cell, 1]), origin), none, none)
        v, b = _axis(difference(points, np.uint32(simplices[cell, 2]), origin), u, none)
        _, c = _axis(difference(points, np.uint32(simplices[cell, 3]), origin), u, v)
        for k, corner in enumerate((none, (a[2], 0.0, 0.0), (b[0], b[2], 0.0), c)):
            out[cell, k, 0], out[cell, k, 1], out[cell, k, 2] = corner


@kernel
def _ambient_frames(start: int, stop: int, points: Array, simplices: Array, out: Array) -> None:
    _, d, n = out.shape
    rows, coordinates = np.empty((n, d)), np.empty((n, n))
    for cell in range(start, stop):
        _edge_rows(points, simplices[cell], rows)
        _orthonormalize(rows, coordinates)
        _complete(rows, coordinates)
        for i in range(n):
            for k in range(d):
                out[cell, k, i] = rows[i, k]


@kernel
def _outward_normals(start: int, stop: int, layouts: Array, facets: Array, out: Array) -> None:
    n = layouts.shape[2]
    rows, scratch = np.empty((n, n)), np.empty((n, n))
    for cell in range(start, stop):
        for corner in range(n + 1):
            face_frame(layouts[cell], facets[n - corner], rows, scratch)
            # The last axis points at the corner when (facet, corner) is an even permutation.
            # Going by parity, and not by a height, gives flat cells the right normals too.
            sign = 1 if (n - corner) % 2 else -1
            for k in range(n):
                out[cell, corner, k] = sign * rows[n - 1, k]


@kernel
def _angles(start: int, stop: int, layouts: Array, orders: Array, out: Array) -> None:
    """With the corners in order (hinge, a, b), b's last two coordinates give the angle from a."""
    n = layouts.shape[2]
    rows, coordinates = np.empty((n, n)), np.empty((n, n))
    for cell in range(start, stop):
        for hinge in range(len(orders)):
            _edge_rows(layouts[cell], orders[hinge], rows)
            _orthonormalize(rows, coordinates)
            out[cell, hinge] = atan2(coordinates[n - 1, n - 1], coordinates[n - 1, n - 2])


@kernel
def _tetrahedron_angles(start: int, stop: int, layouts: Array, orders: Array, out: Array) -> None:
    """At edge e with further edges a and b: atan2(|e|·6V, (e×a)·(e×b))."""
    for cell in range(start, stop):
        layout = layouts[cell]
        box = layout[1, 0] * layout[2, 1] * layout[3, 2]
        for hinge in range(6):
            base = orders[hinge, 0]
            edge = difference(layout, orders[hinge, 1], base)
            first = cross3(edge, difference(layout, orders[hinge, 2], base))
            second = cross3(edge, difference(layout, orders[hinge, 3], base))
            out[cell, hinge] = atan2(sqrt(dot3(edge, edge)) * box, dot3(first, second))
