"""Laying a simplex out from its edge lengths.

The layout is the Cholesky factor of the Gram matrix. For a needle with angle θ, doubles would lose
a factor 1/θ² of precision where the lengths themselves lose only 1/θ. So the factorisation runs in
double-double arithmetic, where a number is the unevaluated sum of two doubles.
"""

from math import sqrt

import numpy as np

from dlc._arrays import Array, frozen
from dlc._kernels import inline, kernel, parallel, routine
from dlc.errors import MetricError

Wide = tuple[float, float]
_ROUND_OFF = 1e-13  # by this much of the longest edge squared, a flat cell may miss being a simplex


def layouts_from_lengths(lengths: Array, simplices: Array) -> Array:
    """(C, n + 1, n) layouts from (C, m) lengths, in the order 01, 02, ..., 12, ... of corners."""
    layouts, failed = attempt_layouts(lengths, simplices.shape[1] - 1)
    if len(failed):
        cell = failed[0]
        listed = ", ".join(f"{length:.6g}" for length in lengths[cell])
        raise MetricError(
            f"cell {cell} with vertices {simplices[cell].tolist()} has the edge lengths {listed}, "
            "which make no simplex"
        )
    return layouts


def attempt_layouts(lengths: Array, n: int) -> tuple[Array, Array]:
    """`layouts_from_lengths`, and the cells that have none."""
    layouts, failed = np.zeros((len(lengths), n + 1, n)), np.zeros(len(lengths), np.bool_)
    parallel(_lay_out, len(lengths), frozen(lengths.view()), layouts, failed)
    return layouts, np.flatnonzero(failed)


@kernel
def _lay_out(start: int, stop: int, lengths: Array, layouts: Array, failed: Array) -> None:
    n = layouts.shape[2]
    gram = np.empty((n, n, 2))
    for cell in range(start, stop):
        longest = 0.0
        for edge in range(lengths.shape[1]):
            longest = max(longest, lengths[cell, edge])
        if _factor(lengths[cell], 0.0, gram, layouts[cell]) == n:
            continue
        # Not strictly a simplex. It counts as a flat one if a little slack makes it a simplex.
        slack = _ROUND_OFF * longest * longest
        failed[cell] = longest > 0 and _factor(lengths[cell], slack, gram, layouts[cell]) < n
        _factor(lengths[cell], 0.0, gram, layouts[cell])


@routine
def _factor(lengths: Array, slack: float, gram: Array, layout: Array) -> int:
    """Lay one cell out with `slack` added to each squared length; return its rank."""
    n, edge, rank = len(gram), len(gram), 0
    for j in range(n):
        _put(gram, j, j, _add(_product(lengths[j], lengths[j]), (slack, 0.0)))
    for j in range(n):
        for i in range(j + 1, n):
            far = _add(_product(-lengths[edge], lengths[edge]), (-slack, 0.0))
            twice = _add(_add(_get(gram, i, i), _get(gram, j, j)), far)
            _put(gram, i, j, (twice[0] / 2, twice[1] / 2))
            edge += 1
    for j in range(n):
        pivot = _get(gram, j, j)
        solid = pivot[0] > 1e-28 * lengths[j] * lengths[j]
        rank += solid
        for i in range(j, n):
            layout[i + 1, j] = gram[i, j, 0] / sqrt(pivot[0]) if solid else 0.0
            if solid and i > j:
                ratio = _divide(_get(gram, i, j), (-pivot[0], -pivot[1]))
                for k in range(j + 1, i + 1):
                    _put(gram, i, k, _add(_get(gram, i, k), _multiply(ratio, _get(gram, k, j))))
    return rank


@inline
def _get(matrix: Array, i: int, j: int) -> Wide:
    return matrix[i, j, 0], matrix[i, j, 1]


@inline
def _put(matrix: Array, i: int, j: int, value: Wide) -> None:
    matrix[i, j, 0], matrix[i, j, 1] = value


@inline
def _sum(a: float, b: float) -> Wide:
    """a + b exactly (Knuth)."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@inline
def _halves(a: float) -> Wide:
    """a as two doubles of 26 bits each, whose products are exact (Dekker)."""
    spread = (2**27 + 1) * a
    high = spread - (spread - a)
    return high, a - high


@inline
def _product(a: float, b: float) -> Wide:
    """a·b exactly."""
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return a * b, ((a1 * b1 - a * b) + a1 * b2 + a2 * b1) + a2 * b2


@inline
def _add(a: Wide, b: Wide) -> Wide:
    total, error = _sum(a[0], b[0])
    return _sum(total, error + a[1] + b[1])


@inline
def _multiply(a: Wide, b: Wide) -> Wide:
    product, error = _product(a[0], b[0])
    return _sum(product, error + a[0] * b[1] + a[1] * b[0])


@inline
def _divide(a: Wide, b: Wide) -> Wide:
    quotient = a[0] / b[0]
    remainder = _add(a, _multiply((-quotient, 0.0), b))
    return _sum(quotient, remainder[0] / b[0])
