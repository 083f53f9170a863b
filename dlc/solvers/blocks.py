"""Sparse products and sweeps on eight real vectors at once.

A block is an (N, 8) array. Most of the time of a sparse kernel goes to reading the matrix, and a
block reads it once for all its columns.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from dlc._arrays import Array
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, routine, upcoming

WIDTH = 8


def add_block_product(matrix: csr_array, x: Array, out: Array, times: float = 1.0) -> None:
    """Add times·matrix·x to the block `out`."""
    parallel(_add_product, len(out), matrix.indptr, matrix.indices, matrix.data, x, out, times)


def block_sweep(matrix: csr_array, inverse: Array, given: Array, x: Array, forward: bool) -> None:
    """Improve the block `x` by a sweep of Gauss-Seidel; `inverse` is one over the diagonal.

    If the matrix is triangular, one sweep in the right direction solves the system.
    """
    _sweep(matrix.indptr, matrix.indices, matrix.data, inverse, given, x, forward)


@partial(routine, forceinline=True, fastmath={"contract"})
def _row_product(
    offsets: Array, columns: Array, entries: Array, x: Array, row: int
) -> tuple[float, ...]:
    """One row of the matrix times the block. Named sums stay in registers, as an array's do not."""
    a = b = c = d = e = f = g = h = 0.0
    for k in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
        entry, r = entries[k], x[np.uint32(columns[k])]
        a, b, c, d = a + entry * r[0], b + entry * r[1], c + entry * r[2], d + entry * r[3]
        e, f, g, h = e + entry * r[4], f + entry * r[5], g + entry * r[6], h + entry * r[7]
    return a, b, c, d, e, f, g, h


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
        sums = _row_product(offsets, columns, entries, x, i)
        for lane in range(WIDTH):
            out[i, lane] += times * sums[lane]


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
        i = step if forward else len(x) - 1 - step
        sums = _row_product(offsets, columns, entries, x, i)
        for lane in range(WIDTH):
            x[i, lane] += (given[i, lane] - sums[lane]) * inverse[i]


@kernel
def column_dots(first: Array, second: Array) -> Array:
    """(8,) the dot product of each column of one block with the same column of another."""
    sums = np.zeros(WIDTH)
    for i in range(len(first)):
        for lane in range(WIDTH):
            sums[lane] += first[i, lane] * second[i, lane]
    return sums


@kernel
def combine_columns(kept: Array, x: Array, times: Array, other: Array) -> None:
    """Replace the block `x` by kept·x + times·other, with a factor (8,) for each column."""
    for i in range(len(x)):
        for lane in range(WIDTH):
            x[i, lane] = kept[lane] * x[i, lane] + times[lane] * other[i, lane]


@kernel
def fill_block(rows: Array, places: Array, block: Array) -> None:
    """Copy up to eight `rows` (k, N) into a block's columns, with entry i in row `places[i]`."""
    for i in range(len(places)):
        prefetch(block, places[upcoming(i, places)])
        for lane in range(WIDTH):
            block[places[i], lane] = rows[lane, i] if lane < len(rows) else 0.0


@kernel
def read_block(rows: Array, places: Array, block: Array) -> None:
    """The reverse of `fill_block`."""
    for i in range(len(places)):
        prefetch(block, places[upcoming(i, places)])
        for lane in range(len(rows)):
            rows[lane, i] = block[places[i], lane]
