"""Moving new vertices from their edges' midpoints towards a surface, without folding a cell.

A move is a fold if it squashes a cell, turns it over against its input cell, or bends two
neighbours back towards each other. Midpoints do none of these, so retreating always succeeds.
"""

from collections.abc import Callable, Sequence
from math import cos, pi, radians, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.vector_arrays import angles_between
from dlc.topology.complex import SimplicialComplex

_STEPS = np.array([1, 0.7, 0.5, 0.25, 0])  # the parts of the way to the surface that are tried
_LEAST_SHADOW = 0.25  # of a cell's projection on where it lay, against its size there
_LEAST_SHAPE = 0.2  # of a cell's mean ratio against what it has on the input's cells
_STEEPEST = cos(radians(85))  # of a cell against its input cell
_MORE_BEND = radians(45)  # what any facet may gain over the input's bend
_TURNS = 2
_FLAT = 1e-14  # a Gram determinant below this, against its diagonal, is round-off

# From points (V, d), and whether each cell has moved since the last call, the cells at fault.
Check = Callable[[Array, Array], Array]


class Stages(NamedTuple):
    """Three places, each (V, d), for every vertex."""

    origins: Array  # on the input's cells
    midpoints: Array  # on the cells of the round before
    targets: Array  # on the surface


def move_unfolded(
    stages: Stages,
    complex: SimplicialComplex,
    changed: Array,
    sharpest: float,
    checks: Sequence[Check] = (),
) -> Array:
    """(V, d) points as near to their targets as they go without folding the `changed` cells.

    A facet may always come to bend by `sharpest` radians. The `checks` find the cells whose
    vertices must retreat for other reasons.
    """
    _, midpoints, targets = stages
    points, retreats = targets.copy(), np.zeros(len(targets), np.int8)
    doubtful, unchecked = changed, np.zeros((len(checks), len(complex.simplices)), np.bool_)

    def movable(cells: Array) -> Array:
        vertices = np.unique(complex.simplices[cells])
        return vertices[(points[vertices] != midpoints[vertices]).any(axis=1)]

    while len(doubtful):
        vertices = movable(_folded(stages, points, complex, doubtful, sharpest))
        unchecked[:, doubtful] = True
        for check, suspects in zip(checks, unchecked, strict=True):
            if len(vertices) == 0:
                vertices, suspects[:] = movable(check(points, suspects)), False
        if len(vertices) == 0:
            break
        retreats[vertices] += 1
        ways = targets[vertices] - midpoints[vertices]
        points[vertices] = midpoints[vertices] + _STEPS[retreats[vertices], None] * ways
        moved = np.zeros(len(points), np.bool_)
        moved[vertices] = True
        doubtful = changed[moved[complex.simplices[changed]].any(axis=1)]
    return points


def move_in_turns(
    stages: Stages,
    points: Array,
    complex: SimplicialComplex,
    changed: Array,
    sharpest: float,
    checks: Sequence[Check],
) -> Array:
    """`points` after those that `move_unfolded` held back have tried again, half at a time. Where
    two sheets cross both retreat, though one of them was moving out of the other's way."""
    random = np.random.default_rng(0)
    for _ in range(_TURNS):
        half = random.random((len(points), 1)) < 0.5
        for chosen in (half, ~half):
            targets = np.where(chosen, stages.targets, points)
            around = changed[
                (targets != points).any(axis=1)[complex.simplices[changed]].any(axis=1)
            ]
            turn = Stages(stages.origins, points, targets)
            points = move_unfolded(turn, complex, around, sharpest, checks)
    return points


def across(offsets: Array, vertices: Array) -> Array:
    """(m, K, d) `offsets` less their parts along the K simplices with `vertices` (k + 1, K, d)."""
    vectors = np.concatenate([vertices[1:] - vertices[0], offsets])
    parallel(_reject_edges, vectors.shape[1], vectors, len(vertices) - 1)
    return vectors[len(vertices) - 1 :]


def _folded(
    stages: Stages, points: Array, complex: SimplicialComplex, cells: Array, sharpest: float
) -> Array:
    """Those of `cells` that `points` fold, and the neighbours that they fold against."""
    shadows, _, _ = _compare(stages.midpoints, points, complex.simplices, cells)
    on_input, cosines, shapes = _compare(stages.origins, points, complex.simplices, cells)
    squashed = (np.maximum(shadows, on_input) < _LEAST_SHADOW) | (shapes < _LEAST_SHAPE)
    turned = cells[squashed | (cosines < _STEEPEST)]
    # A bend gains at most the tilts of its two cells, so only steep cells need their neighbours.
    steep = cells[cosines < cos(_MORE_BEND / 4)]
    if len(steep) == 0 or points.shape[1] == complex.dimension:
        return turned
    rows, sides = np.nonzero(complex.neighbors[steep] >= 0)
    here = steep[rows]
    there, facing = complex.neighbors[here, sides], complex._adjacency.corners[here, sides]
    apexes = np.column_stack([complex.simplices[here, sides], complex.simplices[there, facing]])
    facets = complex._facets(here, sides)
    before, after = (_bends(places, facets, apexes) for places in (stages.origins, points))
    bent = after > np.maximum(before + np.minimum(_MORE_BEND, (pi - before) / 2), sharpest)
    return np.concatenate([turned, here[bent], there[bent]])


def _bends(points: Array, facets: Array, apexes: Array) -> Array:
    """(K,) the bend across `facets` (K, n), between the cells that join them to `apexes` (K, 2)."""
    heights = across(points[apexes.T] - points[facets[:, 0]], points[facets.T])
    return angles_between(heights[0], -heights[1])


def _compare(before: Array, after: Array, simplices: Array, cells: Array) -> Array:
    """(3, K) each cell's shadow as a share of its size before, the cosine of its tilt, and the
    factor by which its mean ratio has changed. All are 0 if it was degenerate."""
    changes = np.empty((3, len(cells)))
    sizes = (0,) * (simplices.shape[1] - 1), (0,) * before.shape[1]
    parallel(_shadows, len(cells), before, after, simplices, cells, *sizes, changes)
    return changes


@kernel
def _reject_edges(start: int, stop: int, vectors: Array, edges: int) -> None:
    """Gram-Schmidt in place: each of the first `edges` vectors is taken out of all later ones."""
    for i in range(edges):
        for j in range(i + 1, len(vectors)):
            for row in range(start, stop):
                square = dot = 0.0
                for k in range(vectors.shape[2]):
                    square += vectors[i, row, k] * vectors[i, row, k]
                    dot += vectors[i, row, k] * vectors[j, row, k]
                share = dot / square if square > 0 else 0.0
                for k in range(vectors.shape[2]):
                    vectors[j, row, k] -= share * vectors[i, row, k]


@kernel
def _shadows(
    start: int,
    stop: int,
    before: Array,
    after: Array,
    simplices: Array,
    cells: Array,
    edges: tuple[int, ...],
    axes: tuple[int, ...],
    out: Array,
) -> None:
    """With a cell's edges as the rows of B before and of A after, the shadow's share is
    det(B·Aᵀ) / det(B·Bᵀ), and the cosine is det(B·Aᵀ) / √(det(B·Bᵀ)·det(A·Aᵀ)).

    The tuples' lengths are n and d, which unrolls the loops.
    """
    n = len(edges)
    grams = np.empty((3, n, n))
    for row in range(start, stop):
        cell = cells[row]
        origin, were, are = simplices[cell, 0], 0.0, 0.0  # with the sums of the edges' squares
        for i in range(n):
            for j in range(n):
                p, q, bb, ba, aa = simplices[cell, i + 1], simplices[cell, j + 1], 0.0, 0.0, 0.0
                for k in range(len(axes)):
                    b, a = before[p, k] - before[origin, k], after[q, k] - after[origin, k]
                    bb += b * (before[q, k] - before[origin, k])
                    ba += b * a
                    aa += a * (after[p, k] - after[origin, k])
                grams[0, i, j], grams[1, i, j], grams[2, i, j] = bb, ba, aa
                weight = n if i == j else -1
                were, are = were + weight * bb, are + weight * aa
            scale = 1 / grams[0, i, i]  # so that no determinant overflows
            for j in range(n):
                for k in range(3):
                    grams[k, i, j] *= scale
        bb, ba, aa = _determinant(grams, 0, n), _determinant(grams, 1, n), _determinant(grams, 2, n)
        solid = bb > _FLAT and aa > 0
        out[0, row] = ba / bb if solid else 0.0
        out[1, row] = ba / sqrt(bb * aa) if solid else 0.0
        out[2, row] = (
            (sqrt(aa / bb) if n == 2 else (aa / bb) ** (1 / n)) * were / are if solid else 0.0
        )


@inline
def _determinant(matrices: Array, k: int, n: int) -> float:
    """The determinant of matrix k, which elimination overwrites; 0 if a pivot vanishes."""
    product = 1.0
    for i in range(n):
        pivot = matrices[k, i, i]
        if not abs(pivot) > 0:
            return 0.0
        product *= pivot
        for row in range(i + 1, n):
            factor = matrices[k, row, i] / pivot
            for column in range(i + 1, n):
                matrices[k, row, column] -= factor * matrices[k, i, column]
    return product
