"""Cutting polygons into triangles that cover them once."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc._notices import notify
from dlc.errors import MeshError
from dlc.io.ragged import spans, starts_of

_STRAIGHT = 1e-9  # a corner whose sine is less than this makes no triangle
_MOST_STEPS = 2e9  # ear clipping is quadratic, so a concave polygon may have some 45,000 corners


def triangulate(points: Array, vertices: Array, starts: Array, sizes: Array) -> Array:
    """(Σ (size - 2), 3) positions in `vertices` of the polygons' triangles, in order.

    A polygon becomes the fan from its first corner, as in other programs, where that fan does not
    fold over or go flat. Others lose one ear at a time in their best plane.
    """
    counts = sizes - 2
    seconds = spans(starts + 1, counts)
    triangles = np.column_stack([np.repeat(starts, counts), seconds, seconds + 1])
    firsts = starts_of(counts)
    large = np.flatnonzero(sizes > 3)
    if len(large):
        fans = points[vertices[triangles[spans(firsts[large], counts[large])]]]
        normals, sound = _fan_normals(fans, counts[large])
        hard = large[~sound]
        if len(hard):
            flat = _projected(points, vertices, starts[hard], sizes[hard], normals[~sound])
            triangles[spans(firsts[hard], counts[hard])] = _ears(flat, starts[hard], sizes[hard])
    return triangles


def _fan_normals(corners: Array, counts: Array) -> tuple[Array, Array]:
    """Each polygon's unit normal, and whether all the triangles of its fan face that way."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    crosses = np.cross(first, second)
    normals = np.add.reduceat(crosses, starts_of(counts))
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    areas = np.einsum("ij,ij->i", crosses, np.repeat(normals, counts, axis=0))
    sound = areas > _STRAIGHT * np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return normals, np.logical_and.reduceat(sound, starts_of(counts))


def _projected(
    points: Array, vertices: Array, starts: Array, sizes: Array, normals: Array
) -> Array:
    """(Σ size, 2) the polygons' corners in their planes, anticlockwise."""
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    axes = np.repeat(np.stack([across, np.cross(normals, across)], axis=1), sizes, axis=0)
    offsets = points[vertices[spans(starts, sizes)]] - points[vertices[np.repeat(starts, sizes)]]
    return np.einsum("ijk,ik->ij", axes, offsets)


def _ears(flat: Array, starts: Array, sizes: Array) -> Array:
    if float(sizes.max()) ** 2 > _MOST_STEPS:
        raise MeshError(f"a concave polygon has {sizes.max():,} corners; triangulate it on export")
    triangles = np.empty((len(flat) - 2 * len(sizes), 3), np.int64)
    links = np.zeros((3, len(flat)), np.int64)
    x, y = np.ascontiguousarray(flat.T)
    if tangled := _clip_ears(x, y, sizes.astype(np.int64), *links, triangles):
        notify(f"polygons that cross themselves or have no area were cut as they lie: {tangled:,}")
    return spans(starts, sizes)[triangles]


@inline
def _turn(x: Array, y: Array, a: int, b: int, c: int) -> float:
    """Twice the area of a triangle if that is clearly not 0; positive if anticlockwise."""
    ux, uy, vx, vy = x[b] - x[a], y[b] - y[a], x[c] - x[a], y[c] - y[a]
    area = ux * vy - uy * vx
    return area if area * area > _STRAIGHT**2 * (ux * ux + uy * uy) * (vx * vx + vy * vy) else 0.0


@inline
def _same(x: Array, y: Array, a: int, b: int) -> bool:
    return (x[a] == x[b]) & (y[a] == y[b])


@inline
def _is_ear(x: Array, y: Array, after: Array, a: int, b: int, c: int) -> bool:
    if _same(x, y, a, b) | _same(x, y, b, c):
        return True
    if _turn(x, y, a, b, c) <= 0:
        return False
    other = after[c]
    while other != a:
        # A polygon that reaches its holes by bridges comes to the same point twice.
        twin = _same(x, y, other, a) | _same(x, y, other, b) | _same(x, y, other, c)
        sides = min(_turn(x, y, a, b, other), _turn(x, y, b, c, other), _turn(x, y, c, a, other))
        if sides >= 0 and not twin:
            return False
        other = after[other]
    return True


@kernel
def _clip_ears(
    x: Array, y: Array, sizes: Array, before: Array, after: Array, failed: Array, out: Array
) -> int:
    """Fill `out` with triangles of rows of x and y; return how many polygons are tangled.

    A corner that has `failed` is no ear until a neighbour goes, which keeps the work quadratic.
    """
    first = row = tangled = 0
    for size in sizes:
        for i in range(size):
            before[first + i] = first + (i + size - 1) % size
            after[first + i] = first + (i + 1) % size
        corner, left, misses = first, size, 0
        while left > 2:
            a, c = before[corner], after[corner]
            stuck = misses > size
            if stuck or left == 3 or (not failed[corner] and _is_ear(x, y, after, a, corner, c)):
                out[row, 0], out[row, 1], out[row, 2] = a, corner, c
                after[a], before[c], failed[a], failed[c] = c, a, 0, 0
                row, left = row + 1, left - 1
                # Skipping a corner goes round the polygon, which avoids a fan of slivers.
                corner, misses = (c, misses) if stuck else (after[c], 0)
            else:
                failed[corner] = 1
                corner, misses = c, misses + 1
        tangled += misses > size or _turn(x, y, out[row - 1, 0], out[row - 1, 1], c) < 0
        first += size
    return tangled
