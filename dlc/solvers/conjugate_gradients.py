"""Conjugate gradients for a short step of heat flow, where a factorisation would be wasteful."""

from functools import cache

import numpy as np
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array
from dlc._kernels import kernel, parallel
from dlc.solvers.factorization import Solver, factor

_LEAST_ROWS = 50_000  # below this a factorisation is quick
_MOST_STEPS = 300  # by when a factorisation would have been the better way
_TOLERANCE = 1e-12


def heat_solver(matrix: csr_array) -> Solver:
    """Solve with a positive definite matrix, for (N,) or (N, k), by iterating while that pays."""
    if matrix.shape[0] < _LEAST_ROWS:
        return factor(matrix)
    direct = cache(lambda: factor(matrix))
    scales = 1 / np.sqrt(matrix.diagonal())  # a unit diagonal makes slivers harmless
    unit = csr_array(diags_array(scales) @ matrix @ diags_array(scales))
    parts = (unit.indptr.astype(np.int64), unit.indices.astype(np.int32), unit.data)

    def solve(given: Array) -> Array:
        if not direct.cache_info().currsize:
            rows = np.ascontiguousarray(given.reshape(len(scales), -1).T * scales)
            if all(parallel(_conjugate_gradients, len(rows), *parts, rows, grain=1)):
                return (rows * scales).T.reshape(given.shape)
        return direct()(given)

    return solve


@kernel
def _conjugate_gradients(
    start: int, stop: int, offsets: Array, columns: Array, entries: Array, rows: Array
) -> bool:
    """Replace right-hand sides by solutions; False if one did not converge.

    SciPy's version sums through BLAS, whose results depend on the number of threads.
    """
    size = rows.shape[1]
    residual, direction, image = np.empty(size), np.empty(size), np.empty(size)
    for row in range(start, stop):
        x, squared = rows[row], 0.0
        for i in range(size):
            residual[i] = direction[i] = x[i]
            squared += x[i] * x[i]
            x[i] = 0.0
        goal, steps = _TOLERANCE**2 * squared, 0
        while squared > goal:
            steps += 1
            if steps > _MOST_STEPS:
                return False
            energy = 0.0
            for i in range(size):
                total, k = 0.0, np.uint64(offsets[i])
                while k < np.uint64(offsets[i + 1]):
                    total += entries[k] * direction[np.uint32(columns[k])]
                    k += np.uint64(1)
                image[i] = total
                energy += total * direction[i]
            length, before, squared = squared / energy, squared, 0.0
            for i in range(size):
                x[i] += length * direction[i]
                residual[i] -= length * image[i]
                squared += residual[i] * residual[i]
            for i in range(size):
                direction[i] = residual[i] + squared / before * direction[i]
    return True
