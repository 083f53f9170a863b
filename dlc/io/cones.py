"""The quick way to cut a sound hexahedron, prism or pyramid, with the result of `dlc.io.solids`."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel

_CLEAR = 1e-12  # the squared sine above which a corner of a face is plainly not straight


def plain_cones(
    points: Array, vertices: Array, ranks: Array, starts: Array, faces: list[list[int]], flat: float
) -> tuple[Array, Array]:
    """Cut cells of one kind, each into the cone from its lowest vertex, where nothing is amiss.

    Args:
        vertices, ranks: of the entries of the elements' list.
        starts: (N,) each cell's first entry.
        faces: the corners of a cell's triangles and quadrilaterals, wound alike.
        flat: the share of its cell's volume below which a tetrahedron is flat.

    Returns:
        (N, k, 4) the entries of the tetrahedra, and (N,) whether they are the cell's true cut. They
        are not if a corner is repeated, a face is concave, or a tetrahedron is flat or inverted.
    """
    table = np.array([[*face, -1][:4] for face in faces])
    count = sum(len(face) - 2 for face in faces if 0 not in face)
    cones, sound = np.empty((len(starts), count, 4), np.int64), np.empty(len(starts), np.bool_)
    parallel(_cut, len(starts), points, vertices, ranks, starts, table, flat, cones, sound)
    return cones, sound


Vector = tuple[float, float, float]


@inline
def _offset(points: Array, start: int, end: int) -> Vector:
    a, b = points[start], points[end]
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@inline
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inline
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inline
def _is_fan(points: Array, a: int, b: int, c: int, d: int) -> bool:
    """Whether the triangles abc and acd plainly have area, and face the same way."""
    u, v, w = _offset(points, a, b), _offset(points, a, c), _offset(points, a, d)
    first, second = _cross(u, v), _cross(v, w)
    least = _CLEAR * _dot(v, v)
    wide = (_dot(first, first) > least * _dot(u, u)) & (_dot(second, second) > least * _dot(w, w))
    return wide & (_dot(first, second) > 0)


@kernel
def _cut(
    start: int,
    stop: int,
    points: Array,
    vertices: Array,
    ranks: Array,
    starts: Array,
    faces: Array,
    flat: float,
    cones: Array,
    sound: Array,
) -> None:
    corners = faces.max() + 1
    for cell in range(start, stop):
        base = apex = starts[cell]
        good = True
        for i in range(base + 1, base + corners):
            apex = i if ranks[i] < ranks[apex] else apex
            for j in range(base, i):
                good &= ranks[i] != ranks[j]
        made, total, least, most = 0, 0.0, np.inf, -np.inf
        for f in range(len(faces) if good else 0):
            size, low = 3 if faces[f, 3] < 0 else 4, 0
            for i in range(1, size):
                low = i if ranks[base + faces[f, i]] < ranks[base + faces[f, low]] else low
            a, b = base + faces[f, low], base + faces[f, (low + 1) % size]
            c, d = base + faces[f, (low + 2) % size], base + faces[f, (low - 1) % size]
            if size == 4:
                good &= _is_fan(points, vertices[a], vertices[b], vertices[c], vertices[d])
            # The fan runs toward the lower neighbour, and keeps the face's winding.
            backward = ranks[d] < ranks[b]
            for piece in range(size - 2 if a != apex else 0):
                if backward:
                    p, q, r = (c if size == 4 else b, d, a) if piece == 0 else (b, c, a)
                else:
                    p, q, r = (a, b, c) if piece == 0 else (a, c, d)
                top = vertices[apex]
                normal = _cross(
                    _offset(points, top, vertices[q]), _offset(points, top, vertices[r])
                )
                volume = _dot(_offset(points, top, vertices[p]), normal)
                total, least, most = total + volume, min(least, volume), max(most, volume)
                cone = cones[cell, made]
                cone[0], cone[1], cone[2], cone[3] = apex, p, q, r
                made += 1
        sound[cell] = good and (least > flat * total > 0 or most < flat * total < 0)
        for k in range(made if total < 0 else 0):
            cones[cell, k, 1], cones[cell, k, 3] = cones[cell, k, 3], cones[cell, k, 1]
