"""Dense algebra on a few rows, for kernels that serve every dimension.

Such a kernel takes `axes(n)` in place of n. For the usual sizes that is a tuple, whose length the
compiler knows: it then unrolls the loops and keeps `scratch` in registers. All other sizes share
one slower compilation.
"""

from math import sqrt
from typing import Any

import numpy as np
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from dlc._arrays import Array
from dlc._kernels import fused, inline

Axes = Any


def axes(size: int, *, dimension: int | None = None) -> Axes:
    """Something of length `size`, which is compiled in if the mesh has 3 or 4 dimensions."""
    return (0,) * size if (dimension or size) in (3, 4) else np.empty(size, np.uint8)


def scratch(rows: Axes, columns: Axes) -> Array:
    """An uninitialised matrix, which lasts until the kernel that asks for it returns.

    Inlining it makes numba prune that kernel's dead code, and numba takes a write to a field of a
    local tuple for dead. Leave such writes to the kernel's helpers.
    """
    return np.empty((len(rows), len(columns)))


def _on_stack(context: Any, rows: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.get_data_type(types.float64)
        return cgutils.alloca_once(builder, number, size=len(rows) * len(columns))

    return types.CPointer(types.float64)(rows, columns), generate


_stack_room: Any = intrinsic(_on_stack)


@overload(scratch, inline="always")
def _scratch(rows: Any, columns: Any) -> Any:
    def fixed(rows: Any, columns: Any) -> Any:
        place = _stack_room(rows, columns)
        return carray(place, (len(rows), len(columns)))

    return fixed if isinstance(rows, types.UniTuple) else scratch


@inline
def clear(matrix: Array, rows: int, columns: int) -> None:
    """Set the leading block to zero."""
    for i in range(rows):
        for j in range(columns):
            matrix[i, j] = 0.0


@inline
def solve_definite(matrix: Array, right: Array, n: int, columns: int) -> None:
    """Replace `right` by matrix⁻¹·right. The matrix is positive definite, and is overwritten."""
    for j in range(n):
        matrix[j, j] = 1 / matrix[j, j]
        for i in range(j + 1, n):
            factor = matrix[i, j] * matrix[j, j]
            for k in range(j + 1, n):
                matrix[i, k] -= factor * matrix[j, k]
            for k in range(columns):
                right[i, k] -= factor * right[j, k]
    for j in range(n - 1, -1, -1):
        for k in range(columns):
            for i in range(j + 1, n):
                right[j, k] -= matrix[j, i] * right[i, k]
            right[j, k] *= matrix[j, j]


@fused
def make_orthogonal(matrix: Array, gram: Array, spare: Array, n: int) -> bool:
    """Replace a matrix by the nearest orthogonal one; if it is singular, by the identity.

    This is the Newton-Schulz iteration X ← X(3 - XᵀX)/2. Returns whether it converged.
    """
    size = 0.0
    for i in range(n):
        for j in range(n):
            size += matrix[i, j] * matrix[i, j]
    size = 1.5 / sqrt(size)  # it converges from singular values under √3
    for i in range(n):
        for j in range(n):
            matrix[i, j] *= size
    for _ in range(70):
        miss = 0.0
        for i in range(n):
            for j in range(i + 1):
                entry = -1.0 * (i == j)
                for k in range(n):
                    entry += matrix[k, i] * matrix[k, j]
                gram[i, j] = gram[j, i] = entry / 2
                miss += entry * entry
        for i in range(n):
            for j in range(n):
                entry = matrix[i, j]
                for k in range(n):
                    entry -= matrix[i, k] * gram[k, j]
                spare[i, j] = entry
        for i in range(n):
            for j in range(n):
                matrix[i, j] = spare[i, j]
        if miss < 1e-16:
            return True
    for i in range(n):
        for j in range(n):
            matrix[i, j] = i == j
    return False


@inline
def mean_square(vectors: Array, first: int, last: int, out: Array, n: int) -> None:
    """The mean of v⊗v over some rows of `vectors`, raised just enough to be definite."""
    clear(out, n, n)
    share, trace = 1 / max(last - first, 1), 0.0
    for row in range(first, last):
        for i in range(n):
            for j in range(n):
                out[i, j] += share * vectors[row, i] * vectors[row, j]
    for i in range(n):
        trace += out[i, i]
    for i in range(n):
        out[i, i] += 1e-14 * trace + (trace == 0)


@inline
def rounding(vectors: Array, first: int, last: int, spare: Array, out: Array, n: int) -> None:
    """The lower triangular matrix after which these rows' `mean_square` is the identity."""
    mean_square(vectors, first, last, spare, n)
    for i in range(n):
        for j in range(n):
            out[i, j] = i == j
    for j in range(n):
        for i in range(j + 1, n):
            factor = spare[i, j] / spare[j, j]
            for k in range(n):
                spare[i, k] -= factor * spare[j, k]
                out[i, k] -= factor * out[j, k]
        for k in range(n):
            out[j, k] /= sqrt(spare[j, j])


@inline
def dot_column(n: int, vector: Array, column: Array) -> float:
    """The product of a vector with the first column of a matrix."""
    total = 0.0
    for i in range(n):
        total += vector[i] * column[i, 0]
    return total


@fused
def add_turned(
    size: int, weight: float, matrix: Array, tensor: Array, spare: Array, out: Array
) -> None:
    """Add weight·matrix·tensor·matrixᵀ to the lower triangle of `out`."""
    for i in range(size):
        for j in range(size):
            total = matrix[i, 0] * tensor[0, j]
            for k in range(1, size):
                total += matrix[i, k] * tensor[k, j]
            spare[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = spare[i, 0] * matrix[j, 0]
            for k in range(1, size):
                total += spare[i, k] * matrix[j, k]
            out[i, j] += weight * total
