"""The fields of least energy on a graph."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array
from dlc.solvers.factorization import Solver, factor
from dlc.solvers.graphs import Graph
from dlc.solvers.multigrid import LEAST_ROWS, Multigrid

_LANCZOS_STEPS, _MOST_RESTARTS, _MOST_DESCENTS = 10, 30, 60
_SHIFT = 1e-3  # times a piece's masses, which sum to 1, makes its matrix definite
_SETTLED = 1e-4  # a relative fall in energy that is not worth another step


def lowest_modes(graph: Graph) -> Array:
    """(N, n) in each piece of the graph, the field of least energy for its mass.

    The search stops when the energy does, so among nearly equal modes it does not go on for long.
    """
    pieces = graph.pieces()
    masses = (graph.masses / np.bincount(pieces, graph.masses)[pieces]).repeat(graph.width)
    matrix = csr_array(graph.stiffness() + diags_array(_SHIFT * masses))
    modes = graph.to_rows(np.random.default_rng(0).normal(size=(len(pieces), 2)))
    pieces = pieces.repeat(graph.width)
    large = (np.bincount(pieces) >= LEAST_ROWS) & (graph.width == 1)
    for piece in [*np.flatnonzero(large), -1]:
        (rows,) = np.nonzero(pieces == piece if piece >= 0 else ~large[pieces])
        part = matrix if len(rows) == len(pieces) else matrix[rows][:, rows]
        if piece >= 0:
            modes[rows] = _by_multigrid(part, masses[rows], modes[rows])
        elif len(rows):
            labels = np.unique(pieces[rows], return_inverse=True)[1]
            modes[rows] = _by_inverse(factor(part), masses[rows], labels, modes[rows])
    return graph.to_vectors(modes)


def _by_inverse(solve: Solver, masses: Array, pieces: Array, start: Array) -> Array:
    """Lanczos's method on the inverse, run on all pieces at once; ARPACK takes one at a time."""
    roots = np.sqrt(masses)
    mode, value = roots * start, np.zeros(1)
    for _ in range(_MOST_RESTARTS):
        earlier = value
        mode, value = _lanczos(lambda u: roots * solve(roots * u), mode, pieces)
        if np.all(value - earlier <= _SETTLED * value):
            break
    return solve(roots * mode)


def _by_multigrid(matrix: csr_array, masses: Array, start: Array) -> Array:
    """The coarsest level's mode, improved by preconditioned conjugate directions (LOBPCG)."""
    grids, coarse = Multigrid(matrix), masses
    for level in grids.levels:
        coarse = np.bincount(level.owners, coarse)
    mode = _by_inverse(grids.coarsest, coarse, np.zeros(len(coarse), int), start[: len(coarse)])
    for level in reversed(grids.levels):
        mode = level.prolong @ mode
    # Rows: the mode, the preconditioned residual and the last step; and their images.
    basis, images = np.zeros((2, 3, len(mode)), complex)
    basis[0] = mode / np.sqrt(np.vdot(mode, masses * mode).real)
    images[0] = matrix @ basis[0]
    energy = np.vdot(basis[0], images[0]).real
    for _ in range(_MOST_DESCENTS):
        basis[1] = grids.cycle(images[0] - energy * masses * basis[0])
        images[1] = matrix @ basis[1]
        earlier, (energy, shares) = energy, _least_combination(basis, images, masses)
        for rows in (basis, images):
            rows[2] = shares[1:] @ rows[1:]
            rows[0] *= shares[0]
            rows[0] += rows[2]
        if earlier - energy <= _SETTLED * energy:
            break
    return basis[0]


def _least_combination(basis: Array, images: Array, masses: Array) -> tuple[float, Array]:
    """The least energy in the span of some rows, which may be dependent, and their shares in it."""
    gram, energies = np.zeros((2, len(basis), len(basis)), complex)
    for j, (row, image) in enumerate(zip(basis, images, strict=True)):
        weighted = masses * row
        for i in range(j + 1):
            gram[i, j], energies[i, j] = np.vdot(basis[i], weighted), np.vdot(basis[i], image)
    scales = 1 / np.sqrt(np.maximum(gram.diagonal().real, 1e-200))
    sizes, axes = np.linalg.eigh(scales[:, None] * gram * scales, "U")
    axes = scales[:, None] * axes[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10])
    energies += np.triu(energies, 1).conj().T
    values, vectors = np.linalg.eigh(axes.conj().T @ energies @ axes)
    return values[0], axes @ vectors[:, 0]


def _lanczos(apply: Solver, start: Array, pieces: Array) -> tuple[Array, Array]:
    """Each piece's largest Ritz vector and value, for a Hermitian map that keeps pieces apart."""

    def dot(first: Array, second: Array) -> Array:
        return np.bincount(pieces, (first.conj() * second).real)

    basis = [start / np.sqrt(dot(start, start))[pieces]]
    projected = np.zeros((pieces.max() + 1, _LANCZOS_STEPS, _LANCZOS_STEPS))
    for j in range(_LANCZOS_STEPS):
        image = apply(basis[j])
        size = dot(image, image)
        for i in range(j, -1, -1):
            projected[:, j, i] = dot(basis[i], image)
            image -= projected[pieces, j, i] * basis[i]
        left = dot(image, image)
        exhausted = left <= 1e-16 * size  # a small piece has no further direction
        basis.append(image / np.sqrt(np.where(exhausted, np.inf, left))[pieces])
    values, vectors = np.linalg.eigh(projected)
    return np.einsum("nj,jn->n", vectors[pieces, :, -1], basis[:-1]), values[:, -1]
