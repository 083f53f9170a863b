"""A short step of heat flow from a few sources, solved band by band as the heat spreads.

Such heat falls by a constant factor with each edge, and every value is wanted to several digits,
however small. Iterating on the whole system gives only the largest ones, and factoring it takes
more than linear time. But a value hardly depends on those that are much smaller. So each round
solves on the band where the heat that is still to come is greatest, and keeps the values that stand
well above whatever left the band.
"""

from math import inf

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import cg

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.solvers.factorization import factor
from dlc.solvers.heap import empty_heap, heap_size, pop, push

# A value is kept if it is this many times what leaks out. Its error is about the inverse square.
_ABOVE_LEAK = 1e4
_DEPTH, _ITERATED_DEPTH = 64.0, 28.0  # heat falls by this many factors of e across a band
_RESIDUAL, _TRUSTED = 1e-13, 1e-8  # parts of the greatest value, when a band is iterated
_MOST_STEPS = 3000


def decay_graph(ends: Array, lengths: Array, count: int) -> csr_array:
    """(N, N) the number of factors of e by which heat falls along each edge, roughly.

    The edges' `lengths` are in units of √t.
    """
    costs = (2 * np.arcsinh(lengths / 2)).clip(1e-9, 3).repeat(2)
    pairs, firsts = np.unique(ends @ [[count, 1], [1, count]], return_index=True)
    return coo_array((costs[firsts], np.divmod(pairs, count)), (count, count)).tocsr()


def solve_in_bands(matrix: csr_array, decay: csr_array, given: Array, *, iterate: bool) -> Array:
    """Solve for (rows,) or (rows, k), where each of the N nodes of `decay` has as many rows.

    Args:
        iterate: use conjugate gradients, for bands that are slabs and slow to factor.
    """
    count, depth = decay.shape[0], _ITERATED_DEPTH if iterate else _DEPTH
    width, diagonal = matrix.shape[0] // count, matrix.diagonal().real
    result, waiting = np.zeros_like(given), np.ones(count, np.bool_)
    inflow, depths, heap = given.copy(), np.full(count, inf), empty_heap(decay.nnz + count)

    def rows_of(nodes: Array) -> Array:
        return (width * nodes[:, None] + np.arange(width)).ravel()

    def sizes_of(values: Array) -> Array:
        return np.abs(values).reshape(-1, given.size // count).max(axis=1)

    def heats(nodes: Array, flows: Array) -> Array:
        return sizes_of(flows) / diagonal[width * nodes]

    seeds = np.flatnonzero(sizes_of(given))
    while len(seeds) and (hottest := (heat := heats(seeds, inflow[rows_of(seeds)])).max()) > 1e-300:
        starts = np.log(hottest) - np.log(np.maximum(heat, 1e-320))
        graph = (decay.indptr, decay.indices, decay.data)
        reached, inside = _grow(*graph, waiting, seeds, starts, depth, depths, heap)
        band, frontier = np.sort(reached[inside]), reached[~inside]
        rows, beyond = rows_of(band), rows_of(frontier)
        values = _solve(matrix[rows][:, rows], inflow[rows] / hottest, iterate) * hottest
        leak = heats(frontier, inflow[beyond] - matrix[beyond][:, rows] @ values).max(initial=0)
        sizes = sizes_of(values)
        kept = sizes >= max(_ABOVE_LEAK * leak, iterate * _TRUSTED * sizes.max())
        if not kept.any():
            depth *= 2
            continue
        values[~kept.repeat(width)] = 0
        result[rows], waiting[band[kept]] = values, False
        seeds = reached[waiting[reached]]
        inflow[rows_of(seeds)] -= matrix[rows_of(seeds)][:, rows] @ values
        seeds = seeds[sizes_of(inflow[rows_of(seeds)]) > 0]
    return result


def _solve(matrix: csr_array, given: Array, iterate: bool) -> Array:
    if iterate:
        scales = 1 / np.sqrt(matrix.diagonal())
        unit = diags_array(scales) @ matrix @ diags_array(scales)
        columns = given.reshape(len(scales), -1).T * scales
        solved = [cg(unit, column, rtol=_RESIDUAL, maxiter=_MOST_STEPS) for column in columns]
        if not any(failed for _, failed in solved):
            return np.column_stack([scales * x for x, _ in solved]).reshape(given.shape)
    return factor(matrix)(given)


@kernel
def _grow(
    offsets: Array,
    columns: Array,
    costs: Array,
    waiting: Array,
    seeds: Array,
    starts: Array,
    depth: float,
    depths: Array,
    heap: Array,
) -> tuple[Array, Array]:
    """The seeds, the waiting nodes within `depth` of them and those next to these; and whether each
    is within. `depths` is scratch space, which is infinite before and after."""
    reached, count = np.empty(len(waiting), np.int64), len(seeds)
    for i, seed in enumerate(seeds):
        reached[i], depths[seed] = seed, starts[i]
        push(heap, starts[i], seed)
    while heap_size(heap):
        key, node = pop(heap)
        if key > min(depths[node], depth):
            continue
        for k in range(offsets[node], offsets[node + 1]):
            other = columns[k]
            if waiting[other] and key + costs[k] < depths[other]:
                if depths[other] == inf:
                    reached[count], count = other, count + 1
                depths[other] = key + costs[k]
                push(heap, depths[other], other)
    inside = np.empty(count, np.bool_)
    for i in range(count):
        inside[i], depths[reached[i]] = depths[reached[i]] <= depth, inf
    return reached[:count], inside
