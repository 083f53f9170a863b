"""Solving with a finite-element Laplacian many times, for many right-hand sides.

A surface's matrix has small factors, so it is factored. The factors of a solid's matrix grow much
faster than the mesh does, so a large one is solved by conjugate gradients with multigrid.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from dlc._arrays import Array, allocate
from dlc.solvers.blocks import (
    WIDTH,
    add_block_product,
    block_sweep,
    column_dots,
    combine_columns,
    fill_block,
    read_block,
)
from dlc.solvers.dissection import nested_dissection
from dlc.solvers.factorization import Solver, factor, triangular_factors
from dlc.solvers.multigrid import Multigrid

#: Replaces each row of a contiguous (k, N) array by its solution.
RowSolver = Callable[[Array], None]
_Preconditioner = Callable[[Array, Array], Array]  # from one block into another, which it returns

# The most rows that are factored. A surface's limit is set by memory, and a solid's by time.
_FACTORED_SURFACE, _FACTORED_SOLID = 2_000_000, 10_000
_DISSECTED_SURFACE, _DISSECTED_SOLID = 80_000, 5000  # with fewer rows, least degree orders better
_TOLERANCE = 1e-9  # of the error's energy norm, against the solution's
_STIFF = 2.5  # a row whose diagonal is this many times its neighbours' belongs to flat cells
_MOST_STEPS = 200  # by when a factorisation would have been the better way


def definite_solver(matrix: csr_array, dimension: int) -> RowSolver:
    """Return what solves with a positive definite Laplacian of scalars.

    Args:
        matrix: the stiffness, with any masses added to its diagonal.
        dimension: that of the mesh on which the matrix was assembled.
    """
    if matrix.shape[0] <= (_FACTORED_SURFACE if dimension == 2 else _FACTORED_SOLID):
        return factored_solver(matrix, dimension)
    return _iterated(matrix, dimension)


def factored_solver(matrix: csr_array, dimension: int) -> RowSolver:
    """Return what solves with any positive definite matrix, real or complex, by its factors."""
    if np.iscomplexobj(matrix):
        return on_rows(factor(matrix))
    large = matrix.shape[0] > (_DISSECTED_SURFACE if dimension == 2 else _DISSECTED_SOLID)
    order = nested_dissection(matrix, dimension) if large else None
    if order is None:
        factors, places = triangular_factors(matrix), np.arange(matrix.shape[0])
    else:
        factors, places = triangular_factors(matrix[order][:, order], ordered=True), order.argsort()
    before, after = factors.perm_c[places], factors.perm_r[places]
    # The matrix is its own transpose, so the factors' columns serve as rows.
    lower, upper = factors.U.T, factors.L.T
    del factors
    inverse, ones = 1 / lower.diagonal(), np.ones(len(before))
    block, middle = allocate((2, len(before), WIDTH))

    def solve(rows: Array) -> None:
        for start in range(0, len(rows), WIDTH):
            fill_block(rows[start : start + WIDTH], before, block)
            middle[:] = 0
            block_sweep(lower, inverse, block, middle, True)
            block[:] = 0
            block_sweep(upper, ones, middle, block, False)
            read_block(rows[start : start + WIDTH], after, block)

    return solve


def on_rows(solve: Solver) -> RowSolver:
    """Make a solver for rows from one that returns columns."""
    return lambda rows: np.copyto(rows, solve(rows.T).T)


def _iterated(matrix: csr_array, dimension: int) -> RowSolver:
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)  # neighbours lie close in memory
    places, ordered = np.argsort(order).astype(np.int32), csr_array(matrix[order][:, order])
    precondition, direct = (
        _preconditioner(ordered),
        cache(lambda: factored_solver(matrix, dimension)),
    )
    work = allocate((4, len(order), WIDTH))

    def solve(rows: Array) -> None:
        for start in range(0, len(rows), WIDTH):
            part = rows[start : start + WIDTH]
            fill_block(part, places, work[0])
            given_up = direct.cache_info().currsize
            if not given_up and _conjugate_gradients(ordered, precondition, work):
                read_block(part, places, work[1])
            else:
                direct()(part)

    return solve


def _preconditioner(matrix: csr_array) -> _Preconditioner:
    """A cycle of multigrid, between two exact solves for the vertices of flat cells.

    A flat cell ties its vertices with large weights of both signs, which a sweep cannot relax. The
    hull of a Delaunay mesh is covered in such cells, but they have few of the vertices.
    """
    cycle, diagonal, sizes = Multigrid(matrix, scalar=True).cycle, matrix.diagonal(), abs(matrix)
    usual = np.diff(matrix.indptr) / (sizes.sign() @ (1 / diagonal))
    opposed = matrix.maximum(0).sum(axis=1) - diagonal
    seeds = (diagonal > _STIFF * usual) | (opposed > diagonal / 2)
    (stiff,) = np.nonzero(sizes @ seeds > diagonal / 2)
    if len(stiff) == 0:
        return cycle
    rows, rest = csr_array(matrix[stiff]), allocate((len(diagonal), WIDTH))
    columns, exact = csr_array(rows.T), factor(rows[:, stiff])

    def precondition(residual: Array, out: Array) -> Array:
        rest[:], left = residual, residual[stiff]
        add_block_product(columns, np.ascontiguousarray(exact(left)), rest, -1.0)
        add_block_product(rows, cycle(rest, out), left, -1.0)
        out[stiff] += exact(left)
        return out

    return precondition


def _conjugate_gradients(matrix: csr_array, precondition: _Preconditioner, work: Array) -> bool:
    """Solve for the block `work[0]` into `work[1]`, and say whether every column converged."""
    residual, x, direction, image = work
    work[1:] = 0
    ones, before, goal = np.ones(WIDTH), np.zeros(WIDTH), None
    for _ in range(_MOST_STEPS):
        energy = column_dots(residual, precondition(residual, image))
        goal = _TOLERANCE**2 * energy if goal is None else goal
        if (energy <= goal).all():
            return True
        combine_columns(_ratios(energy, before), direction, ones, image)
        image[:], before = 0, energy
        add_block_product(matrix, direction, image)
        lengths = _ratios(energy, column_dots(direction, image))
        combine_columns(ones, x, lengths, direction)
        combine_columns(ones, residual, -lengths, image)
    return False


def _ratios(above: Array, below: Array) -> Array:
    """above / below, and 0 at the first step and for a column that is solved exactly."""
    return np.divide(above, below, out=np.zeros(WIDTH), where=below > 0)
