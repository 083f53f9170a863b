"""Curvature and volume sent on a walk, with a record of where they set out, and a fit to it."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import fused, inline, kernel, parallel
from dlc.connection.stars import Stars, inward_matrix
from dlc.geometry.small_matrices import (
    Axes,
    add_turned,
    axes,
    clear,
    dot_column,
    rounding,
    scratch,
    solve_definite,
)
from dlc.maps.tensors.measure import induce
from dlc.maps.tensors.walk import Walk

_THINNEST = 0.05  # the least variance that gives a slope, in that of a vertex's neighbours
_FARTHEST = 12.0  # how many standard deviations away a slope is trusted


class Moments(NamedTuple):
    """What has arrived at each vertex, by where it set out: x, in that vertex's frame."""

    volume: Array  # (V, n + 1, n + 1) Σ volume·(x, 1)⊗(x, 1)
    curvature: Array  # (V, n + 1, m, m) Σ (x, 1)⊗curvature


def carry(stars: Stars, walk: Walk, rows: Array, moments: Moments, out: Moments) -> None:
    """Send `moments` on by one step, and write what arrives at the vertices `rows`.

    Here `walk.moves` are the chances of coming in along each spoke.
    """
    n, size = stars.vectors.shape[1], moments.curvature.shape[2]
    sizes = axes(n), axes(size, dimension=n)
    parallel(_carry, len(rows), *sizes, rows, stars, walk, moments, out, grain=512)


def fit(stars: Stars, moments: Moments, *, linear: bool) -> Array:
    """(V, m, m) curvature per volume: the mean, or the value at x = 0 of the best linear function.

    It is NaN where nothing has arrived.
    """
    n = stars.vectors.shape[1]
    volumes = moments.volume[:, n, n]
    slopes = np.zeros((len(volumes), n + 1))
    slopes[:, n] = 1
    if linear:
        parallel(
            _extrapolate, len(volumes), axes(n), axes(1, dimension=n), stars, moments.volume, slopes
        )
    slopes /= np.where(volumes > 0, volumes, np.nan)[:, None]
    return np.einsum("vt,vtij->vij", slopes, moments.curvature)


@kernel
def _carry(
    start: int,
    stop: int,
    axes: Axes,
    sides: Axes,
    rows: Array,
    stars: Stars,
    walk: Walk,
    moments: Moments,
    out: Moments,
) -> None:
    n, size = len(axes), len(sides)
    wide = scratch(axes, axes), scratch(axes, axes), scratch(axes, axes)
    square = scratch(sides, sides), scratch(sides, sides), scratch(sides, sides)
    work = (*wide, *square, scratch(sides, sides))
    _carry_rows(start, stop, n, size, rows, stars, walk, moments, work, out)


@fused
def _carry_rows(
    start: int,
    stop: int,
    n: int,
    size: int,
    rows: Array,
    stars: Stars,
    walk: Walk,
    moments: Moments,
    work: tuple[Array, ...],
    out: Moments,
) -> None:
    """What set out from x in a neighbour's frame did so from A·x + s here, for the spoke s."""
    turn, wide, shifted, induced, spare, turned, mixed = work
    for row in range(start, stop):
        vertex = rows[row]
        volume, curvature = out.volume[vertex], out.curvature[vertex]
        _scale(n + 1, walk.stays[vertex], moments.volume[vertex], volume)
        for term in range(n + 1):
            _scale(size, walk.stays[vertex], moments.curvature[vertex, term], curvature[term])
        for spoke in range(np.uint32(stars.offsets[vertex]), np.uint32(stars.offsets[vertex + 1])):
            chance, other = walk.moves[spoke], np.uint32(stars.ends[spoke])
            if chance == 0:
                continue
            inward_matrix(n, stars, spoke, turn)
            shift, their = stars.vectors[spoke], moments.volume[other]
            clear(shifted, n, n)
            add_turned(n, chance, turn, their, wide, shifted)
            for i in range(n):
                wide[0, i] = chance * dot_column(n, turn[i], their[:, n:])
                moved = wide[0, i] + chance * their[n, n] * shift[i]
                volume[n, i] += moved
                for j in range(i + 1):
                    volume[i, j] += shifted[i, j] + moved * shift[j] + shift[i] * wide[0, j]
            volume[n, n] += chance * their[n, n]

            induce(turn, n, size, induced)
            held = moments.curvature[other]
            clear(turned, size, size)
            add_turned(size, chance, induced, held[n], spare, turned)
            for term in range(n):
                for i in range(size):
                    for j in range(i + 1):
                        total = turn[term, 0] * held[0, i, j]
                        for k in range(1, n):
                            total += turn[term, k] * held[k, i, j]
                        mixed[i, j] = mixed[j, i] = total
                        curvature[term, i, j] += shift[term] * turned[i, j]
                add_turned(size, chance, induced, mixed, spare, curvature[term])
            for i in range(size):
                for j in range(i + 1):
                    curvature[n, i, j] += turned[i, j]
        _mirror(n + 1, volume)
        for term in range(n + 1):
            _mirror(size, curvature[term])


@inline
def _scale(size: int, weight: float, tensor: Array, out: Array) -> None:
    """Set the lower triangle of `out` to that of weight·tensor."""
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = weight * tensor[i, j]


@inline
def _mirror(size: int, tensor: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(size):
        for j in range(i):
            tensor[j, i] = tensor[i, j]


@kernel
def _extrapolate(
    start: int, stop: int, axes: Axes, one: Axes, stars: Stars, volume: Array, out: Array
) -> None:
    """(-β, 1 + β·x̄), where β = C⁻¹x̄ for the mean x̄ and the covariance C of what has arrived.

    A direction in which that has spread by much less than a cell gets no slope, and so does a
    vertex that is far from it all.
    """
    n = len(axes)
    even, spread, system = scratch(axes, axes), scratch(axes, axes), scratch(axes, axes)
    mean, solved = scratch(axes, one), scratch(axes, one)
    for vertex in range(start, stop):
        if not volume[vertex, n, n] > 0:
            continue
        share = 1 / volume[vertex, n, n]
        rounding(stars.vectors, stars.offsets[vertex], stars.offsets[vertex + 1], system, even, n)
        clear(mean, n, 1)
        clear(spread, n, n)
        add_turned(n, share, even, volume[vertex], system, spread)
        for i in range(n):
            for j in range(n):
                mean[i, 0] += share * even[i, j] * volume[vertex, j, n]
            for j in range(i + 1):
                spread[i, j] = spread[j, i] = spread[i, j] - mean[i, 0] * mean[j, 0]
        for i in range(n):
            solved[i, 0] = 0.0
            for j in range(n):
                solved[i, 0] += spread[i, j] * mean[j, 0]
                system[i, j] = _THINNEST**2 * (i == j)
                for k in range(n):
                    system[i, j] += spread[i, k] * spread[k, j]
        solve_definite(system, solved, n, 1)
        leverage = dot_column(n, mean[:, 0], solved)
        trust = 1 / (1 + (leverage / _FARTHEST**2) ** 2)
        out[vertex, n] += trust * leverage
        for i in range(n):
            out[vertex, i] = -trust * dot_column(n, even[:, i], solved)
