"""Moving new vertices from their edges' midpoints towards a surface, without folding a cell."""

from math import cos, radians

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel

_LEAST_SHADOW = 0.25  # of a moved cell on the flat one, against the flat one's volume
_STEPS = (0.7, 0.5, 0.25, 0.0)  # the parts of the way that are tried when the whole folds a cell
_FLAT = 1e-14  # a Gram determinant below this, against its diagonal, is round-off
_STEEPEST = cos(radians(80))


def move_unfolded(flat: Array, targets: Array, cells: Array) -> Array:
    """(V, d) points as near to `targets` as they go without folding any of `cells` (K, n + 1).

    A cell is unfolded if its shadow on where it lies with the `flat` points keeps its orientation
    and a quarter of its volume. At worst a vertex stays where it is, so this always succeeds.
    """
    points, steps = targets.copy(), np.array([1.0, *_STEPS])
    retreats = np.zeros(len(flat), np.int8)
    doubtful = cells
    while len(doubtful):
        folded = np.empty(len(doubtful), np.bool_)
        parallel(_find_folds, len(doubtful), flat, points, doubtful, folded)
        vertices = np.unique(doubtful[folded])
        vertices = vertices[(points[vertices] != flat[vertices]).any(axis=1)]
        if len(vertices) == 0:
            break
        retreats[vertices] += 1
        ways = targets[vertices] - flat[vertices]
        points[vertices] = flat[vertices] + steps[retreats[vertices], None] * ways
        moved = np.zeros(len(flat), np.bool_)
        moved[vertices] = True
        doubtful = cells[moved[cells].any(axis=1)]
    return points


@kernel
def _find_folds(
    start: int, stop: int, flat: Array, points: Array, cells: Array, folded: Array
) -> None:
    """With a cell's edges as the rows of F when flat and of P when moved, the shadow's share is
    det(F·Pᵀ) / det(F·Fᵀ), and the cosine of the tilt is det(F·Pᵀ) / √(det(F·Fᵀ)·det(P·Pᵀ))."""
    n = cells.shape[1] - 1
    grams = np.empty((3, n, n))
    for cell in range(start, stop):
        origin = cells[cell, 0]
        for i in range(n):
            for j in range(n):
                a, b, ff, fp, pp = cells[cell, i + 1], cells[cell, j + 1], 0.0, 0.0, 0.0
                for k in range(flat.shape[1]):
                    f, p = flat[a, k] - flat[origin, k], points[b, k] - points[origin, k]
                    ff += f * (flat[b, k] - flat[origin, k])
                    fp += f * p
                    pp += p * (points[a, k] - points[origin, k])
                grams[0, i, j], grams[1, i, j], grams[2, i, j] = ff, fp, pp
        for i in range(n):  # scaled, so that no determinant overflows
            scale = 1 / grams[0, i, i]
            for j in range(n):
                for k in range(3):
                    grams[k, i, j] *= scale
        before, shadow, after = (
            _determinant(grams, 0),
            _determinant(grams, 1),
            _determinant(grams, 2),
        )
        upright = shadow * shadow >= _STEEPEST * _STEEPEST * before * after
        folded[cell] = not (before > _FLAT and shadow >= _LEAST_SHADOW * before and upright)


@inline
def _determinant(matrices: Array, k: int) -> float:
    """The determinant of matrix k, which elimination overwrites.

    A cell that hardly moves has positive pivots, so one that meets another counts as folded.
    """
    n, product = matrices.shape[1], 1.0
    for i in range(n):
        pivot = matrices[k, i, i]
        if not pivot > 0:
            return 0.0
        product *= pivot
        for row in range(i + 1, n):
            factor = matrices[k, row, i] / pivot
            for column in range(i + 1, n):
                matrices[k, row, column] -= factor * matrices[k, i, column]
    return product
