"""Normals and shape operators from each node's nearest neighbours, for points that are exact."""

from math import sqrt

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, routine, upcoming
from dlc.geometry.vectors import (
    difference,
    dot3,
    mix3,
    row3,
    store3,
    tangents3,
    unit3,
)
from dlc.solvers.least_squares import eliminate
from dlc.surface.shape_operators import NO_STEPS, best_shape, projected, with_step
from dlc.surface.sheet import Links, Sheet

_SHORTEST = 0.01  # of a node's longest edge: the direction of a shorter one counts for less
_MOST_RINGS, _MOST_NODES = 4, 256
_DETERMINED = 0.01  # the least pivot of a fit; a regular ring's is 0.16


def ring_quadrics(sheet: Sheet) -> tuple[Array, Array]:
    """Of quadrics through each node and its nearest neighbours: (N, 3) the unit normals, with an
    error of second order, and (N,) the mean curvatures, or NaN."""
    normals, means = allocate(sheet.points.shape), allocate(len(sheet.points))
    given = sheet.points, sheet.links, sheet._sums

    def fit(start: int, stop: int) -> None:
        _fit_quadrics(start, stop, *given, _no_nodes(), np.empty((6, 6)), normals, means)

    parallel(fit, len(normals))
    return normals, means


def ring_shapes(sheet: Sheet, normals: Array) -> Array:
    """(N, 3) the shape operators that best fit the change of `normals` along each node's edges.

    A node whose normal is NaN is a cone's tip: the normal does not change on the way to it.
    """
    shapes = allocate(sheet.points.shape)
    given = sheet.points, sheet.links, frozen(normals)
    parallel(lambda *rows: _fit_shapes(*rows, *given, _no_nodes(), shapes), len(shapes))
    return shapes


def _no_nodes() -> Array:
    return np.empty(_MOST_NODES, np.int32)


@routine
def _next_ring(links: Links, found: Array, begin: int, count: int) -> int:
    """Append to `found[:count]` the new neighbours of `found[begin:count]`; the new count."""
    for i in range(begin, count):
        for link in range(links.offsets[found[i]], links.offsets[found[i] + 1]):
            new, k = count < len(found), 0
            while new and i > 0 and k < count:
                new, k = found[k] != links.ends[link], k + 1
            if new:
                found[count] = links.ends[link]
                count += 1
    return count


@routine
def _least_pivot(factor: Array, row: int) -> float:
    """What stands for the lesser of two pivots of `eliminate`, but is the same in any frame: twice
    their block's determinant over its trace."""
    first, second = (1 / factor[row, row]) ** 2, (1 / factor[row + 1, row + 1]) ** 2
    return 2 * first * second / (first + second + factor[row + 1, row] ** 2)


@kernel
def _fit_quadrics(
    start: int,
    stop: int,
    points: Array,
    links: Links,
    sums: Array,
    found: Array,
    gram: Array,
    out: Array,
    means: Array,
) -> None:
    """Fit height = gradient·(x, y) + a quadratic form, whose round part is exact on a sphere.

    Rings are added until the fit is determined, as at a rim or among triangles of no area.
    """
    for node in range(start, stop):
        found[0], begin, count = node, 0, 1
        up, normal = (0.0, 0.0, 0.0), (np.nan, np.nan, np.nan)
        means[node] = np.nan
        for _ in range(_MOST_RINGS):
            begin, count = count, _next_ring(links, found, begin, count)
            size, up = 0.0, row3(sums, node, 0)
            for i in range(1, count):
                prefetch(points, links.ends[upcoming(links.offsets[node] + i, links.ends)])
                chord = difference(points, found[i], node)
                size += dot3(chord, chord) / (count - 1)
            if not dot3(up, up) > 1e-6 * size * size:
                for i in range(1, count):
                    up = mix3(1.0, up, 1.0, row3(sums, found[i], 0))
            if not dot3(up, up) * size > 0:
                continue
            up = unit3(up)
            u, v = tangents3(up)
            slopes = bends = mixed_x = mixed_y = cross_terms = heights = (0.0, 0.0, 0.0)
            scale, x_height, y_height = 1 / sqrt(size), 0.0, 0.0
            for i in range(1, count):
                chord = mix3(scale, difference(points, found[i], node), 0.0, up)
                x, y, z, square = (
                    dot3(chord, u),
                    dot3(chord, v),
                    dot3(chord, up),
                    dot3(chord, chord),
                )
                a, b, weight = (x * x - y * y) / 2, x * y, 2 / ((count - 1) * (0.25 + square) ** 2)
                slopes = mix3(1.0, slopes, weight, (x * x, b, y * y))
                mixed_x = mix3(1.0, mixed_x, weight * x, (square, a, b))
                mixed_y = mix3(1.0, mixed_y, weight * y, (square, a, b))
                heights = mix3(1.0, heights, weight * z, (square, a, b))
                bends = mix3(1.0, bends, weight, (square * square, a * a, b * b))
                cross_terms = mix3(1.0, cross_terms, weight, (square * a, square * b, a * b))
                x_height, y_height = x_height + weight * x * z, y_height + weight * y * z
            gram[0, 0], gram[1, 0], gram[1, 1] = slopes
            gram[2, 0], gram[3, 0], gram[4, 0] = mixed_x
            gram[2, 1], gram[3, 1], gram[4, 1] = mixed_y
            gram[2, 2], gram[3, 3], gram[4, 4] = bends
            gram[3, 2], gram[4, 2], gram[4, 3] = cross_terms
            gram[5, 0], gram[5, 1] = x_height, y_height
            store3(gram, 5, 2, heights)
            eliminate(gram, 5, 1)
            weakest = min(_least_pivot(gram, 0), _least_pivot(gram, 3), (1 / gram[2, 2]) ** 2)
            determined = weakest > _DETERMINED
            normal = unit3(mix3(1.0, up, -1.0, mix3(gram[5, 0], u, gram[5, 1], v)))
            if determined:
                means[node] = -2 * scale * gram[5, 2]
                break
            normal = up
        store3(out, node, 0, normal)


@kernel
def _fit_shapes(
    start: int, stop: int, points: Array, links: Links, normals: Array, found: Array, out: Array
) -> None:
    for node in range(start, stop):
        found[0], begin, count = node, 0, 1
        normal, shape = row3(normals, node, 0), (np.nan, np.nan, np.nan)
        u, v = tangents3(normal)
        for _ in range(_MOST_RINGS):
            begin, count = count, _next_ring(links, found, begin, count)
            steps, longest = NO_STEPS, 0.0
            for i in range(1, count):
                ahead = links.ends[upcoming(links.offsets[node] + i, links.ends)]
                prefetch(points, ahead)
                prefetch(normals, ahead)
                chord = difference(points, found[i], node)
                longest = max(longest, dot3(chord, chord))
            for i in range(1, count if longest > 0 else 0):
                chord, other = difference(points, found[i], node), row3(normals, found[i], 0)
                step = projected(
                    chord, mix3(1.0, normal if np.isnan(other[0]) else other, -1.0, normal), u, v
                )
                steps = with_step(steps, step, 1 / (dot3(chord, chord) + _SHORTEST**2 * longest))
            if longest > 0:
                shape, evenness = best_shape(steps)
                if evenness > _DETERMINED / 4:
                    break
        store3(out, node, 0, shape)
