"""The largest eigenvalues of a Hermitian operator, by the block Lanczos method with thick restarts.

A Krylov space that grows from b random vectors holds up to b eigenvectors of each eigenvalue. So an
eigenvalue that turns up fewer than b times has no more copies, and if one turns up b times the
search starts again with a wider block. ARPACK grows from one vector, and can miss copies.
"""

import numpy as np
from numpy.typing import DTypeLike

from dlc._arrays import Array, allocate, blocks
from dlc.errors import SolveError
from dlc.solvers.blocks import WIDTH
from dlc.solvers.definite import RowSolver

_TOLERANCE = 1e-8  # of a residual, against its eigenvalue
_EQUAL = 1e-5  # eigenvalues this close may be copies that the tolerance cannot tell apart
_RANGE = 1e-5  # below this share of the largest eigenvalue, round-off spoils the tolerance
_MOST_RESTARTS = 100
_MOST_PASSES = 6  # of orthogonalisation; two suffice unless the block has lost its rank


def largest_eigenvectors(
    apply: RowSolver, size: int, count: int, dtype: DTypeLike = float
) -> Array:
    """Return (count, size) orthonormal eigenvectors for the largest eigenvalues, largest first.

    Args:
        apply: multiplies each row of an array, in place, by a positive semidefinite matrix.

    Raises:
        SolveError: if the iteration does not converge.
    """
    found = _within_range(apply, size, count, dtype)

    def deflated(rows: Array) -> None:
        rows -= rows @ found.conj().T @ found
        apply(rows)
        rows -= rows @ found.conj().T @ found

    while len(found) < count:  # each pass finds one or more, with those before taken out
        found = np.vstack([found, _within_range(deflated, size, count - len(found), dtype)])
    return found


def _resolved(values: Array) -> int:
    """How many of some falling eigenvalues are not lost in the round-off of the first."""
    return 1 + int(np.count_nonzero(values[1:] >= _RANGE * values[0]))


def _within_range(apply: RowSolver, size: int, count: int, dtype: DTypeLike) -> Array:
    """The first `count` eigenvectors, or as many of them as are `_resolved`."""
    width = WIDTH
    while 2 * _capacity(count, width) < size:
        values, vectors = _block_lanczos(apply, size, count, width, dtype)
        # Copies of the last eigenvalue that were missed would not have been returned anyway.
        inner = values[values > (1 + _EQUAL) * values[-1]]
        if not (inner[: max(len(inner) - width + 1, 0)] < (1 + _EQUAL) * inner[width - 1 :]).any():
            return vectors
        width *= 2
    columns = np.eye(size, dtype=dtype)
    apply(columns)
    values, vectors = np.linalg.eigh(columns.T)
    return vectors.T[::-1][: _resolved(values[::-1][:count])].copy()


def _capacity(count: int, width: int) -> int:
    """The most vectors that the basis holds before it restarts."""
    return 2 * count + 8 * width


def _block_lanczos(
    apply: RowSolver, size: int, count: int, width: int, dtype: DTypeLike
) -> tuple[Array, Array]:
    capacity, random = _capacity(count, width), np.random.default_rng(0)
    basis = allocate((capacity + width, size), dtype)  # orthonormal rows
    projected = np.zeros((capacity + width, capacity), dtype)  # the operator in that basis
    basis[:width], spare = random.normal(size=(width, size)), allocate((width, size), dtype)
    apply(basis[:width])
    _orthonormalize(basis[:width], 0, spare, random)
    done = recent = 0  # the image of the next block has large parts only along basis[recent:]
    for _ in range(_MOST_RESTARTS):
        while (end := done + width) <= capacity:
            grown = basis[: end + width]
            grown[end:] = grown[done:end]
            apply(grown[end:])
            projected[: end + width, done:end] = _orthonormalize(grown, recent, spare, random)
            recent, done = done, end
            # A large eigenproblem of the basis costs more than a step, so it is not solved at each.
            if done >= count and (done + width > capacity or capacity**3 < 1000 * size * width):
                values, shares = np.linalg.eigh(projected[:done, :done], "U")
                values, shares = values[::-1], shares[:, ::-1]
                residuals = projected[done : done + width, :done] @ shares
                k = _resolved(values[:count])
                if (np.linalg.norm(residuals[:, :k], axis=0) <= _TOLERANCE * values[:k]).all():
                    # One more product with the operator is free, and damps the roughest errors.
                    shares = np.vstack([shares[:, :k], residuals[:, :k] / values[:k]])
                    return values[:k], _recombine(basis, shares)
        kept = (count + done) // 2 - width
        _recombine(basis, shares[:, :kept])
        basis[kept : kept + width] = basis[done : done + width]
        projected[:] = 0
        projected[:kept, :kept] = np.diag(values[:kept])
        done, recent = kept, 0
    raise SolveError(f"the search for {count} eigenvalues did not converge")


def _recombine(basis: Array, shares: Array) -> Array:
    """Overwrite the first k rows of `basis` by its combinations `shares` (m, k); return them."""
    rotation = np.ascontiguousarray(shares.T)
    for part in blocks(basis.shape[1]):
        basis[: len(rotation), part] = rotation @ basis[: len(shares), part]
    return basis[: len(rotation)]


def _orthonormalize(basis: Array, recent: int, spare: Array, random: np.random.Generator) -> Array:
    """Make the last b rows of `basis` (m, size) orthonormal to the others and to each other.

    Returns (m, b) the coordinates of the old rows in the new basis. Where they span fewer than b
    new directions, random ones make up the number. `spare` (b, size) is overwritten.
    """
    width, size = spare.shape
    end = len(basis) - width
    rows, coordinates = basis[end:], np.eye(len(basis), width, -end, basis.dtype)
    for attempt in range(_MOST_PASSES):
        first = 0 if attempt else recent
        parts = (rows.conj() @ basis[first:end].T).conj()
        coordinates[first:end] += parts.T @ coordinates[end:]
        np.subtract(rows, np.matmul(parts, basis[first:end], out=spare), out=spare)
        squares, axes = np.linalg.eigh(spare @ spare.conj().T)
        lengths = np.sqrt(np.maximum(squares, max(1e-15 * squares[-1], 1e-300)))
        np.matmul((axes / lengths).conj().T, spare, out=rows)
        coordinates[end:] = (axes * lengths).T @ coordinates[end:]
        if attempt and lengths[0] > 0.5:
            break
        if attempt and len(lost := np.flatnonzero(lengths < 1e-6)):
            rows[lost], coordinates[end + lost] = random.normal(size=(len(lost), size)), 0
            rows[lost] /= size**0.5
    return coordinates
