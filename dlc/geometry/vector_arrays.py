"""Arithmetic on arrays of vectors, along the last axis."""

import numpy as np

from dlc._arrays import Array, blocks


def dots(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def normalized(vectors: Array) -> Array:
    """Unit vectors; a zero vector stays zero."""
    lengths = norms(vectors)[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)


def rejected(vectors: Array, units: Array) -> Array:
    """The parts of `vectors` at right angles to `units`."""
    return vectors - dots(vectors, units)[..., None] * units


def angles_between(a: Array, b: Array) -> Array:
    """The angle between vectors along the last axis, accurate near 0 and π (Kahan)."""
    a, b = a * norms(b)[..., None], b * norms(a)[..., None]
    return 2 * np.arctan2(norms(a - b), norms(a + b))


def norms(vectors: Array) -> Array:
    """Lengths along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def twice_areas(points: Array, triangles: Array) -> Array:
    """(C, 3) each triangle's normal, times twice its area."""
    normals = np.empty((len(triangles), 3))
    for block in blocks(len(normals)):
        a, b, c = points.take(triangles[block].T, axis=0)
        normals[block] = np.cross(b - a, c - a)
    return normals
