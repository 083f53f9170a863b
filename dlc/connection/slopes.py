"""The slope of values at the vertices, from a quadratic fit over two rings of edges.

A plane would be tilted by the order of a cell's size wherever the neighbours are lopsided, as at
the boundary. The fit is made in coordinates in which they are spread evenly, so that long
cells do not upset it.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import fused, inline, kernel, parallel
from dlc.connection.stars import Stars, inward_matrix
from dlc.geometry.manifold import Manifold
from dlc.geometry.small_matrices import Axes, axes, rounding, scratch, solve_definite
from dlc.topology.faces import counting_sort

_RIDGE = 1e-6  # decides the quadratic terms that a thin neighbourhood leaves open
_WIDEST = 256  # the second ring is not sought through a vertex with more edges


class _Rings(NamedTuple):
    """The vertices near one vertex, each with the sum of its places over the ways to it."""

    rows: Array  # (V,) each vertex's row here, or -1
    vertices: Array  # (K,)
    places: Array  # (K, n)
    ways: Array  # (K,)


def chart_slopes(mesh: Manifold, charts: Array, values: Array) -> Array:
    """(V, m, n) the slope of `values` (V, m) at each vertex, in coordinates `charts` (V, n, d)."""
    ends = mesh.edges.reshape(-1)
    offsets, steps = counting_sort(ends, mesh.vertex_count)
    chart = mesh._chart, frozen(np.array(charts, order="C"))
    return _slopes(mesh.dimension, offsets, ends[steps ^ 1], chart, None, values)


def star_slopes(stars: Stars, values: Array) -> Array:
    """(V, m, n) the slope of `values` (V, m) along the axes of each vertex's frame."""
    return _slopes(stars.vectors.shape[1], stars.offsets, stars.ends, None, stars, values)


def _slopes(
    n: int,
    offsets: Array,
    ends: Array,
    chart: tuple[Array, Array] | None,
    stars: Stars | None,
    values: Array,
) -> Array:
    out, values = allocate((*values.shape, n)), frozen(np.array(values, order="C"))
    sizes = axes(n), axes(n * (n + 3) // 2, dimension=n)
    parallel(_fit_all, len(out), *sizes, offsets, ends, chart, stars, values, out, grain=256)
    return out


@kernel
def _fit_all(
    start: int,
    stop: int,
    axes: Axes,
    terms: Axes,
    offsets: Array,
    ends: Array,
    chart: tuple[Array, Array] | None,
    stars: Stars | None,
    values: Array,
    out: Array,
) -> None:
    n, count = len(axes), len(values)
    rings = _Rings(
        np.full(count, -1, np.int32),
        np.empty(count, np.int32),
        np.empty((count, n)),
        np.empty(count, np.int32),
    )
    squares = scratch(axes, axes), scratch(axes, axes), scratch(terms, terms)
    width = values.shape[1]
    columns = np.empty((len(terms) + width, count)), np.empty((len(terms), width))
    for vertex in range(start, stop):
        size = _find_rings(n, vertex, offsets, ends, chart, stars, squares[0], rings)
        _fit(n, len(terms), vertex, size, rings, values, squares, columns, out)


@inline
def _row_of(n: int, rings: _Rings, vertex: int, size: int) -> tuple[int, int]:
    """A vertex's row, which is made if it has none, and the new number of rows."""
    if rings.rows[vertex] >= 0:
        return np.int64(rings.rows[vertex]), size  # type: ignore[return-value]
    rings.rows[vertex], rings.vertices[size], rings.ways[size] = size, vertex, 0
    for i in range(n):
        rings.places[size, i] = 0.0
    return size, size + 1


@inline
def _find_rings(
    n: int,
    vertex: int,
    offsets: Array,
    ends: Array,
    chart: tuple[Array, Array] | None,
    stars: Stars | None,
    turn: Array,
    rings: _Rings,
) -> int:
    """Fill `rings` with the vertices that one or two edges lead to, and return their number."""
    size = 0
    for spoke in range(offsets[vertex], offsets[vertex + 1]):
        other = ends[spoke]
        first, last = offsets[other], offsets[other + 1]
        last = last if last - first <= _WIDEST else first
        if stars is not None:
            if not stars.joined[spoke]:
                if not stars.whole[vertex]:
                    continue
                last = first
            inward_matrix(n, stars, spoke, turn)
        row, size = _row_of(n, rings, other, size)
        rings.ways[row] += 1
        if stars is not None:
            for i in range(n):
                rings.places[row, i] += stars.vectors[spoke, i]
        for onward in range(first, last):
            if stars is not None and not stars.joined[onward]:
                continue
            row, size = _row_of(n, rings, ends[onward], size)
            rings.ways[row] += 1
            if stars is not None:
                for i in range(n):
                    place = stars.vectors[spoke, i]
                    for j in range(n):
                        place += turn[i, j] * stars.vectors[onward, j]
                    rings.places[row, i] += place
    for row in range(size):
        other = rings.vertices[row]
        rings.rows[other] = -1
        for i in range(n):
            rings.places[row, i] /= rings.ways[row]
            if chart is not None:
                points, charts = chart
                for k in range(points.shape[1]):
                    along = points[other, k] - points[vertex, k]
                    rings.places[row, i] += charts[vertex, i, k] * along
    return size


@fused
def _dot(first: Array, second: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@fused
def _fit(
    n: int,
    size: int,
    vertex: int,
    count: int,
    rings: _Rings,
    values: Array,
    squares: tuple[Array, Array, Array],
    columns: tuple[Array, Array],
    out: Array,
) -> None:
    """Least squares for f(x) - f(0) = Σ aᵢxᵢ + Σ bᵢⱼxᵢxⱼ, with weights that fall off as |x|⁻⁴."""
    (spread, even, normal), (terms, right), width = squares, columns, values.shape[1]
    rounding(rings.places, 0, count, spread, even, n)
    usual = 1e-300
    for row in range(count):
        for i in range(n):
            usual += rings.places[row, i] ** 2 / count
    for row in range(count):
        square, term = 0.0, n
        for i in range(n):
            place = 0.0
            for j in range(i + 1):
                place += even[i, j] * rings.places[row, j]
            terms[i, row], square = place, square + rings.places[row, i] ** 2
        root = 1 / (0.1 + square / usual)
        for i in range(n):
            for j in range(i + 1):  # √2 makes the ridge the same in every frame
                terms[term, row] = root * terms[i, row] * terms[j, row] * (1 if i == j else 2**0.5)
                term += 1
        for i in range(n):
            terms[i, row] *= root
        for k in range(width):
            terms[size + k, row] = root * (values[rings.vertices[row], k] - values[vertex, k])
    for i in range(size):
        for j in range(i + 1):
            normal[i, j] = normal[j, i] = _dot(terms[i], terms[j], count)
        for k in range(width):
            right[i, k] = _dot(terms[i], terms[size + k], count)
    trace = 0.0
    for i in range(size):
        trace += normal[i, i]
    for i in range(size):
        normal[i, i] += (1e-15 if i < n else _RIDGE / size) * trace + (trace == 0)
    solve_definite(normal, right, size, width)
    for k in range(width):
        for j in range(n):
            slope = 0.0
            for i in range(n):
                slope += right[i, k] * even[i, j]
            out[vertex, k, j] = slope
