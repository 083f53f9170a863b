"""A random walk along edges that has no drift, and tensors carried by it.

The errors in the deficits are as large as the curvature, but they are second differences. They
cancel in a mean whose weights are smooth in space, and not in one whose weights are rough. The
chance that a walk from a vertex arrives at a given place is smooth in that vertex's position, on
any mesh, if each step has the mean zero.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate
from dlc._kernels import fused, kernel, parallel
from dlc.connection.stars import Stars, inward_matrix
from dlc.geometry.small_matrices import (
    Axes,
    add_turned,
    axes,
    clear,
    dot_column,
    scratch,
    solve_definite,
)
from dlc.maps.tensors.measure import induce

_SLACK = 1e-3  # allows the slight drift without which a boundary vertex could not move at all


class Walk(NamedTuple):
    """The chances of one step."""

    moves: Array  # (2E,) along each spoke
    stays: Array  # (V,)


def driftless_walk(stars: Stars, preferences: Array) -> Walk:
    """The step with mean zero that is nearest, in entropy, to `preferences` (2E,) for spokes."""
    count, n = len(stars.roots), stars.vectors.shape[1]
    walk = Walk(allocate(len(preferences)), allocate(count))
    parallel(_balance, count, axes(n), axes(1, dimension=n), stars, preferences, walk, grain=1024)
    return walk


def expect(stars: Stars, walk: Walk, rows: Array, tensors: Array, out: Array) -> None:
    """At the vertices `rows`, the mean of `tensors` (V, m, m) over where one step leads."""
    n = stars.vectors.shape[1]
    sizes = axes(n), axes(tensors.shape[1], dimension=n)
    parallel(_expect, len(rows), *sizes, rows, stars, walk, tensors, out, grain=2048)


@kernel
def _balance(
    start: int, stop: int, axes: Axes, one: Axes, stars: Stars, preferences: Array, out: Walk
) -> None:
    """Chances p·exp(λ·x) / Z, with λ from Newton's method on log Z + slack·Σ p·(λ·x)² / 2."""
    n, vectors = len(axes), stars.vectors
    spread, hessian = scratch(axes, axes), scratch(axes, axes)
    tilt, mean, step = scratch(axes, one), scratch(axes, one), scratch(axes, one)
    for vertex in range(start, stop):
        first, last = stars.offsets[vertex], stars.offsets[vertex + 1]
        total = trace = 0.0
        for spoke in range(first, last):
            total += preferences[spoke]
        clear(tilt, n, 1)
        for spoke in range(first, last):
            usable = stars.joined[spoke] or stars.whole[vertex]
            out.moves[spoke] = usable * preferences[spoke] / total
        stay = 1 / max(last - first, 1)
        for iteration in range(60):
            total = stay
            for spoke in range(first, last):
                total += out.moves[spoke]
            stay /= total
            clear(hessian, n, n)
            clear(mean, n, 1)
            for spoke in range(first, last):
                chance = out.moves[spoke] = out.moves[spoke] / total
                for i in range(n):
                    mean[i, 0] += chance * vectors[spoke, i]
                    for j in range(n):
                        hessian[i, j] += chance * vectors[spoke, i] * vectors[spoke, j]
            if iteration == 0:
                for i in range(n):
                    trace += hessian[i, i]
                for i in range(n):
                    for j in range(n):
                        spread[i, j] = _SLACK * hessian[i, j] + 1e-14 * trace * (i == j)
            for i in range(n):
                step[i, 0] = -mean[i, 0]
                for j in range(n):
                    step[i, 0] -= spread[i, j] * tilt[j, 0]
                    hessian[i, j] += spread[i, j] - mean[i, 0] * mean[j, 0]
            solve_definite(hessian, step, n, 1)
            largest = 0.0
            for spoke in range(first, last):
                largest = max(largest, abs(dot_column(n, vectors[spoke], step)))
            if not (trace > 0 and largest > 1e-9) or iteration == 59:
                break
            damping = min(1.0, 1.5 / largest)
            for i in range(n):
                tilt[i, 0] += damping * step[i, 0]
            for spoke in range(first, last):
                out.moves[spoke] *= exp(damping * dot_column(n, vectors[spoke], step))
        out.stays[vertex] = stay


@kernel
def _expect(
    start: int,
    stop: int,
    axes: Axes,
    sides: Axes,
    rows: Array,
    stars: Stars,
    walk: Walk,
    tensors: Array,
    out: Array,
) -> None:
    work = scratch(axes, axes), scratch(sides, sides), scratch(sides, sides), scratch(sides, sides)
    _expect_rows(start, stop, len(axes), len(sides), rows, stars, walk, tensors, work, out)


@fused
def _expect_rows(
    start: int,
    stop: int,
    n: int,
    size: int,
    rows: Array,
    stars: Stars,
    walk: Walk,
    tensors: Array,
    work: tuple[Array, ...],
    out: Array,
) -> None:
    turn, induced, spare, total = work
    for row in range(start, stop):
        vertex = rows[row]
        stay = walk.stays[vertex]
        clear(total, size, size)
        for spoke in range(np.uint32(stars.offsets[vertex]), np.uint32(stars.offsets[vertex + 1])):
            if not stars.joined[spoke]:
                stay += walk.moves[spoke]
                continue
            inward_matrix(n, stars, spoke, turn)
            induce(turn, n, size, induced)
            tensor = tensors[np.uint32(stars.ends[spoke])]
            add_turned(size, walk.moves[spoke], induced, tensor, spare, total)
        for i in range(size):
            for j in range(i + 1):
                out[vertex, i, j] = out[vertex, j, i] = total[i, j] + stay * tensors[vertex, i, j]
