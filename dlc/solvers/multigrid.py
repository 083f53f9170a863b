"""Multigrid for the Laplacian of a graph whose edges carry rotations, as complex numbers.

It is smoothed aggregation. Libraries build their coarse spaces from one field that is nearly
parallel everywhere, and a curved connection has none. Here each aggregate carries its root's value
to its other nodes along the edges.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.solvers.factorization import Solver, factor

LEAST_ROWS = 30_000  # below this a factorisation is quicker
_COARSEST = 4000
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
    """An approximate inverse of a Hermitian positive definite Laplacian, in linear time."""

    def __init__(self, matrix: csr_array) -> None:
        self.levels: list[Level] = []
        matrix = csr_array(matrix)
        links = _off_diagonal(matrix)
        # Where a node is held, as by a constraint, a coarse field should fade.
        freedom = (abs(links).sum(axis=1) / matrix.diagonal().real).clip(1e-4, 1)
        while (count := matrix.shape[0]) > _COARSEST:
            owners, phases, means = _aggregate(links.indptr, links.indices, links.data)
            if owners.max() > 0.75 * count:
                break
            rigid = csr_array((phases, owners, np.arange(count + 1, dtype=owners.dtype)))
            means = csr_array((means, links.indices.copy(), links.indptr.copy()), links.shape)
            means.eliminate_zeros()
            prolong = (1 - _DAMPING) * rigid + _DAMPING * (means @ rigid)
            prolong = prolong if self.levels else diags_array(freedom) @ prolong
            restrict = csr_array(prolong.conj().T)
            self.levels.append(Level(matrix, 1 / matrix.diagonal().real, owners, prolong, restrict))
            matrix = restrict @ (matrix @ prolong)
            links = _off_diagonal(csr_array(rigid.conj().T) @ (links @ rigid))
        self.coarsest = factor(matrix + diags_array(1e-13 * matrix.diagonal()))

    def cycle(self, given: Array, depth: int = 0) -> Array:
        """One V-cycle from zero, with a sweep of Gauss-Seidel each way."""
        if depth == len(self.levels):
            return self.coarsest(given)
        matrix, inverse, _, prolong, restrict = self.levels[depth]
        x, parts = np.zeros_like(given), (matrix.indptr, matrix.indices, matrix.data, inverse)
        _sweep(*parts, given, x, True)
        x += prolong @ self.cycle(restrict @ (given - matrix @ x), depth + 1)
        _sweep(*parts, given, x, False)
        return x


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


def _off_diagonal(matrix: csr_array) -> csr_array:
    return csr_array(matrix - diags_array(matrix.diagonal(), format="csr"))


@kernel
def _aggregate(offsets: Array, columns: Array, entries: Array) -> tuple[Array, Array, Array]:
    """Group the nodes of a Laplacian without its diagonal, never parting two that are tied hard.

    Returns each node's aggregate, the rotation to it from that one's root, and entries that take
    the mean over its strong neighbours.
    """
    count, found = len(offsets) - 1, 0
    weights, heaviest = np.sqrt((entries * np.conj(entries)).real), np.zeros(count)
    owners, phases = np.full(count, -1, columns.dtype), np.ones(count, entries.dtype)
    means = np.zeros_like(entries)
    for i in range(count):
        total = 0.0
        for k in range(offsets[i], offsets[i + 1]):
            heaviest[i] = max(heaviest[i], weights[k])
        for k in range(offsets[i], offsets[i + 1]):
            total += weights[k] * (weights[k] > _STRONG * heaviest[i])
        for k in range(offsets[i], offsets[i + 1]):
            if weights[k] > _STRONG * heaviest[i]:
                means[k] = entries[k] * (-1 / total)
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
def _sweep(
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
