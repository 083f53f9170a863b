"""Multigrid for the Laplacian of a graph whose edges carry rotations, as complex numbers.

It is smoothed aggregation. Libraries build their coarse spaces from one field that is nearly
parallel everywhere, and a curved connection has none. Here each aggregate carries its root's value
to its other nodes along the edges.
"""

from functools import cache
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg

from dlc._arrays import Array, allocate
from dlc._kernels import kernel, parallel
from dlc.solvers.blocks import add_block_product, block_sweep
from dlc.solvers.factorization import Solver, factor

LEAST_ROWS = 30_000  # below this a factorisation is quicker
# Rows that are factored. A coarser level cannot follow a curved connection, but scalars go on to a
# hundredth of their rows, whose factors cost little beside a sweep.
_COARSEST, _COARSEST_SCALAR = 4000, 500
_STRONG = 0.1  # of the heaviest edge at a node
_DAMPING = 2 / 3
_MOST_STEPS = 150  # by when a factorisation would have been the better way


class Level(NamedTuple):
    """A matrix, and the way to and from the next coarser one."""

    matrix: csr_array
    inverse_diagonal: Array
    owners: Array  # (N,) each node's aggregate
    prolong: csr_array
    restrict: csr_array


class Multigrid:
    """An approximate inverse of a Hermitian positive definite Laplacian, in linear time.

    If it is `scalar`, its edges carry no rotations. A positive entry off the diagonal is then a
    negative weight, as finite elements have, and joins no nodes.
    """

    def __init__(self, matrix: csr_array, *, scalar: bool = False) -> None:
        self.levels: list[Level] = []
        self._scratch: dict[tuple[int, ...], list[Array]] = {}
        # Aggregates are found on a graph that stays a Laplacian, as the coarse matrices do not.
        links = matrix = csr_array(matrix)
        if scalar:
            links = matrix.minimum(0) + diags_array(matrix.diagonal())
        coarsest = (
            np.clip(matrix.shape[0] // 100, _COARSEST_SCALAR, _COARSEST) if scalar else _COARSEST
        )
        while (count := matrix.shape[0]) > coarsest:
            pattern, diagonal = (links.indices, links.indptr), matrix.diagonal().real.copy()
            held = np.zeros(count) if self.levels else diagonal
            owners, phases, means = _aggregate(*pattern[::-1], links.data, held)
            if owners.max() + 1 > 0.75 * count:
                break
            rigid = csr_array((phases, owners, np.arange(count + 1, dtype=owners.dtype)))
            prolong = csr_array((means, *pattern), links.shape) @ rigid
            restrict = _adjoint(prolong)
            self.levels.append(Level(matrix, 1 / diagonal, owners, prolong, restrict))
            matrix, links = restrict @ matrix @ prolong, _adjoint(rigid) @ links @ rigid
            links = links + diags_array(np.abs(links.diagonal()) + 1)  # each row needs a diagonal
        self.coarsest = factor(matrix + diags_array(1e-13 * matrix.diagonal()))

    def cycle(self, given: Array, out: Array | None = None, depth: int = 0) -> Array:
        """One V-cycle from zero, for a vector or a block, with a Gauss-Seidel sweep each way."""
        x = np.empty_like(given) if out is None else out
        if depth == len(self.levels):
            x[:] = self.coarsest(given)
            return x
        matrix, inverse, _, prolong, restrict = self.levels[depth]
        if given.shape not in self._scratch:
            coarse = (restrict.shape[0], *given.shape[1:])
            shapes = given.shape, coarse, coarse
            self._scratch[given.shape] = [allocate(shape, matrix.dtype) for shape in shapes]
        residual, load, solution = self._scratch[given.shape]
        sweep, add = (_sweep, add_product) if x.ndim == 1 else (block_sweep, add_block_product)
        x[:], residual[:], load[:] = 0, given, 0
        sweep(matrix, inverse, given, x, True)
        add(matrix, x, residual, -1.0)
        add(restrict, residual, load)
        add(prolong, self.cycle(load, solution, depth + 1), x)
        sweep(matrix, inverse, given, x, False)
        return x


def _sweep(matrix: csr_array, inverse: Array, given: Array, x: Array, forward: bool) -> None:
    _gauss_seidel(matrix.indptr, matrix.indices, matrix.data, inverse, given, x, forward)


def add_product(matrix: csr_array, x: Array, out: Array, times: float = 1.0) -> None:
    """out += times·matrix·x. On a large mesh, new arrays would cost as much as the arithmetic."""
    parallel(
        _add_product,
        len(out),
        matrix.indptr,
        matrix.indices,
        matrix.data,
        x,
        out,
        times,
        grain=LEAST_ROWS,
    )


def laplacian_solver(matrix: csr_array, tolerance: float) -> Solver:
    """Solves with a Laplacian of one row a node; if it is large, only to this relative residual."""
    if matrix.shape[0] < LEAST_ROWS:
        return factor(matrix)
    matrix, direct = csr_array(matrix), cache(lambda: factor(matrix))
    cycle = LinearOperator(matrix.shape, Multigrid(matrix).cycle, dtype=matrix.dtype)

    def solve(given: Array) -> Array:
        if not direct.cache_info().currsize:
            x, failed = cg(matrix, given, rtol=tolerance, maxiter=_MOST_STEPS, M=cycle)
            if not failed:
                return x
        return direct()(given)

    return solve


def _adjoint(matrix: csr_array) -> csr_array:
    return csr_array(matrix.T).conj(copy=False)


@kernel
def _aggregate(
    offsets: Array, columns: Array, entries: Array, held: Array
) -> tuple[Array, Array, Array]:
    """Group the nodes of a Laplacian, never parting two that are tied hard.

    Returns each node's aggregate, the rotation to it from that one's root, and entries that move it
    towards the mean of its strong neighbours. These fade where `held` outweighs a node's edges.
    """
    count, found = len(offsets) - 1, 0
    weights, heaviest = np.zeros(len(entries)), np.zeros(count)
    owners, phases = np.full(count, -1, columns.dtype), np.ones(count, entries.dtype)
    means = np.zeros_like(entries)
    for i in range(count):
        total = strong = 0.0
        for k in range(offsets[i], offsets[i + 1]):
            weights[k] = sqrt((entries[k] * np.conj(entries[k])).real) * (columns[k] != i)
            heaviest[i], total = max(heaviest[i], weights[k]), total + weights[k]
        for k in range(offsets[i], offsets[i + 1]):
            strong += weights[k] * (weights[k] > _STRONG * heaviest[i])
        freedom = max(total / held[i], 1e-4) if total < held[i] else 1.0
        for k in range(offsets[i], offsets[i + 1]):
            if columns[k] == i:
                means[k] = freedom * (1 - _DAMPING)
            elif weights[k] > _STRONG * heaviest[i]:
                means[k] = entries[k] * (-freedom * _DAMPING / strong)
    for i in range(count):
        free = taken = 0
        for k in range(offsets[i], offsets[i + 1]):
            if weights[k] > _STRONG * max(heaviest[i], heaviest[columns[k]]):
                free, taken = free + 1, taken + (owners[columns[k]] >= 0)
        if owners[i] < 0 and free and not taken:
            for k in range(offsets[i], offsets[i + 1]):
                if weights[k] > _STRONG * max(heaviest[i], heaviest[columns[k]]):
                    owners[columns[k]] = found
                    phases[columns[k]] = np.conj(entries[k]) * (-1 / weights[k])
            owners[i], found = found, found + 1
    for attempt in range(3):
        before = owners.copy()
        for i in range(count):
            if owners[i] >= 0:
                continue
            best = _STRONG * heaviest[i]
            for k in range(offsets[i], offsets[i + 1]):
                if before[columns[k]] >= 0 and weights[k] > best:
                    owners[i], best = before[columns[k]], weights[k]
                    phases[i] = entries[k] * (-1 / best) * phases[columns[k]]
            if owners[i] < 0 and attempt == 2:
                owners[i], found = found, found + 1
    return owners, phases, means


@kernel
def _add_product(
    start: int,
    stop: int,
    offsets: Array,
    columns: Array,
    entries: Array,
    x: Array,
    out: Array,
    times: float,
) -> None:
    for i in range(start, stop):
        total = 0 * out[i]
        for k in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            total += entries[k] * x[np.uint32(columns[k])]
        out[i] += times * total


@kernel
def _gauss_seidel(
    offsets: Array,
    columns: Array,
    entries: Array,
    inverse: Array,
    given: Array,
    x: Array,
    forward: bool,
) -> None:
    for step in range(len(x)):
        i = np.uint32(step if forward else len(x) - 1 - step)
        left = given[i]
        for k in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            left -= entries[k] * x[np.uint32(columns[k])]
        x[i] += left * inverse[i]
