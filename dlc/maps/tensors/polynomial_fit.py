"""A metric's first and second derivatives at a vertex, from its values at the nearest vertices.

A polynomial is fitted by weighted least squares. Only the vertices count, so slivers do no harm.
The metric is written e²ᵘ·ĝ with det ĝ = 1, and u and ĝ are fitted, since they vary less than g.

The residual checks the fit. It gives the size of the error, and shows how quickly the terms of the
series decay. A ridge in proportion holds back those terms of degree 3 and 4 that the vertices
barely determine, as three layers cannot tell z³ from z.
"""

from functools import cache
from itertools import combinations_with_replacement
from math import sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import fused, kernel, parallel, routine
from dlc.maps.tensors.neighborhoods import Ball, Neighborhoods, find_ball
from dlc.solvers.heap import empty_heap

# These are shares of the total weight.
_DETERMINED = 1e-9  # a smaller pivot of degree 2 means that there is no fit
_LEAST_RIDGE = 1e-12  # only keeps round-off out
_RIDGE = 1e-4  # if the terms did not decay: about the least pivot of a ball full of vertices


class Samples(NamedTuple):
    """A metric at the vertices of a chart."""

    tensors: Array  # (V, n, n) g
    log_scales: Array  # (V,) u
    frames: Array  # (V, n, n) orthonormal axes, as columns
    known: Array  # (V,) whether the metric is finite there


class Stencil(NamedTuple):
    """One way to fit. `find_ball` describes the last two."""

    degree: int  # 3 or 4
    samples_per_term: float
    graded: float
    inward: float


class Fit(NamedTuple):
    """For each row, a polynomial in y over the radius."""

    coefficients: Array  # of degree 1 and 2, in a row for u and for each of ĝ's upper triangle
    radii: Array
    residuals: Array  # the standard deviation of a sample
    expected: Array  # the residual that the series itself would leave
    errors: Array  # the standard deviation of a quadratic coefficient; infinite if there is no fit


class Monomials(NamedTuple):
    """Each is an earlier one times a coordinate. The factors make their sum of squares |z|²ᵈ."""

    parents: Array
    axes: Array
    factors: Array
    firsts: Array  # where each degree begins, and the last one ends


@cache
def monomials(n: int, degree: int) -> Monomials:
    powers = [p for d in range(degree + 1) for p in combinations_with_replacement(range(n), d)]
    rows = {power: row for row, power in enumerate(powers)}
    return Monomials(
        np.array([rows[power[:-1]] for power in powers]),
        np.array([power[-1] if power else 0 for power in powers]),
        np.array([sqrt(len(p) / p.count(p[-1])) if p else 1.0 for p in powers]),
        np.searchsorted([len(power) for power in powers], np.arange(degree + 2)),
    )


def fit_polynomials(near: Neighborhoods, samples: Samples, rows: Array, stencil: Stencil) -> Fit:
    """Fit at the vertices `rows`."""
    vertices, n = near.points.shape
    terms = monomials(n, stencil.degree)
    shape = len(rows), 1 + n * (n + 1) // 2, terms.firsts[3] - 1
    fit = Fit(np.zeros(shape), np.ones(len(rows)), *np.full((3, len(rows)), np.inf))
    count = min(round(stencil.samples_per_term * len(terms.axes)), vertices)

    def work(start: int, stop: int) -> None:
        ball = Ball(
            np.empty(count, np.int64),
            np.empty((n, count)),
            np.empty(count),
            np.empty(n),
            np.empty(n),
            np.full(vertices, -1, np.int32),
            empty_heap(vertices),
        )
        _fit_rows(rows, start, stop, near, samples, terms, *stencil[2:], ball, fit)

    parallel(work, len(rows), grain=256)
    return fit


@kernel
def _fit_rows(
    rows: Array,
    start: int,
    stop: int,
    near: Neighborhoods,
    samples: Samples,
    terms: Monomials,
    graded: float,
    inward: float,
    ball: Ball,
    out: Fit,
) -> None:
    n, size, firsts = len(ball.place), len(terms.axes), terms.firsts
    width = size + out.coefficients.shape[1]
    columns, work, spare = np.empty((width, len(ball.vertices))), np.empty(size), np.empty((n, n))
    gram, factor = np.empty((width, size)), np.empty((width, size))
    for row in range(start, stop):
        number, out.radii[row] = find_ball(near, rows[row], graded, inward, 2 * row, ball)
        _put_monomials(samples, ball, number, terms, columns)
        _put_values(samples, rows[row], ball.vertices, number, spare, size, columns)
        degree = len(firsts) - 2
        while degree > 2 and 3 * firsts[degree + 1] > 2 * number:  # a small mesh
            degree -= 1
        used = firsts[degree + 1]
        _multiply(columns, number, used, gram)
        if _factor(gram, firsts, used, 0.0, factor):
            noise, signal = _strengths(columns, number, firsts, used, factor, work)
            unseen = _expected_residual(firsts, used, factor) / max(number - used, 1)
            _factor(gram, firsts, used, (noise / signal) ** (1 / (degree - 1)), factor)
            out.expected[row] = sqrt(unseen)
            variance = _solve(factor, firsts, used, work, out.coefficients[row])
            out.residuals[row], out.errors[row] = sqrt(noise), sqrt(max(noise, unseen) * variance)


@routine
def _put_monomials(
    samples: Samples, ball: Ball, number: int, terms: Monomials, columns: Array
) -> None:
    """The first column is the root of the weights in the fit, and all the others are times it."""
    for k in range(number):
        columns[0, k] = ball.weights[k] ** 2 * samples.known[ball.vertices[k]]
    for term in range(1, len(terms.axes)):
        parent, along = columns[terms.parents[term]], ball.places[terms.axes[term]]
        column, factor = columns[term], terms.factors[term]
        for k in range(number):
            column[k] = factor * parent[k] * along[k]


@routine
def _put_values(
    samples: Samples,
    vertex: int,
    found: Array,
    number: int,
    spare: Array,
    first: int,
    columns: Array,
) -> None:
    """The changes from the vertex in u, and in ĝ's upper triangle, whose sides count √2 times."""
    n, frame = len(spare), samples.frames[vertex]
    for k in range(number):
        change = samples.log_scales[found[k]] - samples.log_scales[vertex]
        columns[first, k], shrink = change * columns[0, k], np.exp(-2 * change)
        for i in range(n):
            for j in range(n):
                total = 0.0
                for a in range(n):
                    gap = shrink * samples.tensors[found[k], i, a] - samples.tensors[vertex, i, a]
                    total += gap * frame[a, j]
                spare[i, j] = total
        column = first + 1
        for i in range(n):
            for j in range(i, n):
                total = 0.0
                for a in range(n):
                    total += frame[a, i] * spare[a, j]
                columns[column, k] = total * columns[0, k] * (sqrt(2.0) if j > i else 1.0)
                column += 1


@fused
def _dot(first: Array, second: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += first[k] * second[k]
    return total


@routine
def _multiply(columns: Array, number: int, used: int, gram: Array) -> None:
    """The lower triangle of the normal equations, and in further rows their right-hand sides."""
    for i in range(len(gram)):
        for j in range(i + 1 if i < used else used if i >= gram.shape[1] else 0):
            gram[i, j] = _dot(columns[i], columns[j], number)


@routine
def _factor(gram: Array, firsts: Array, used: int, decay: float, factor: Array) -> bool:
    """Cholesky's factor of `gram`, with ridges on the terms of degree 3 and 4. Its further rows are
    the values' components on the orthonormal polynomials. False if degree 2 is not determined."""
    for i in range(len(gram)):
        for j in range(i + 1 if i < used else used if i >= gram.shape[1] else 0):
            entry = gram[i, j] - _dot(factor[i], factor[j], j)
            if j < i:
                factor[i, j] = entry / factor[j, j]
            elif i >= firsts[3]:
                ridge = _LEAST_RIDGE + _RIDGE * decay ** (1 + (i < firsts[4] < used))
                factor[i, i] = sqrt(max(entry, 0.0) + ridge * gram[0, 0])
            elif entry > _DETERMINED * gram[0, 0]:
                factor[i, i] = sqrt(entry)
            else:
                return False
    return True


@routine
def _strengths(
    columns: Array, number: int, firsts: Array, used: int, factor: Array, work: Array
) -> tuple[float, float]:
    """The residual's variance, and the sum of squares that the curved terms explain.

    The values' columns are replaced by their residuals.
    """
    residual, signal = 0.0, 1e-300
    for value in range(factor.shape[1], len(factor)):
        left = columns[value]
        for i in range(used):
            work[i] = factor[value, i]
            signal += work[i] ** 2 * (i >= firsts[2])
        for i in range(used - 1, -1, -1):
            coefficient, column = work[i] / factor[i, i], columns[i]
            for j in range(i):
                work[j] -= coefficient * factor[i, j]
            for k in range(number):
                left[k] -= coefficient * column[k]
        residual += _dot(left, left, number)
    return residual / max(number - used, 1), signal


@routine
def _expected_residual(firsts: Array, used: int, factor: Array) -> float:
    """The sum of squares that the next degree would have, if the series went on as it begins.

    The residual itself can be 0 by symmetry, as for a radial function on three spheres.
    """
    linear = quadratic = cubic = 0.0
    for value in range(factor.shape[1], len(factor)):
        for i in range(1, min(used, firsts[4])):
            square = factor[value, i] ** 2
            linear += square * (i < firsts[2])
            quadratic += square * (firsts[2] <= i < firsts[3])
            cubic += square * (i >= firsts[3])
    decay = cubic / max(quadratic, sqrt(linear * cubic), cubic, 1e-300)
    return cubic * decay ** (1 + (used > firsts[4]))


@routine
def _solve(factor: Array, firsts: Array, used: int, weights: Array, out: Array) -> float:
    """Write the coefficients of degree 1 and 2. Returns the mean variance of the latter, for a
    residual of variance 1."""
    variance = 0.0
    for wanted in range(1, firsts[3]):
        for i in range(used):  # a coefficient is a weighted sum of the components
            weights[i] = ((i == wanted) - _dot(factor[i], weights, i)) / factor[i, i]
        for value in range(len(out)):
            out[value, wanted - 1] = _dot(factor[factor.shape[1] + value], weights, used)
        variance += _dot(weights, weights, used) * (wanted >= firsts[2])
    return variance / (firsts[3] - firsts[2])
