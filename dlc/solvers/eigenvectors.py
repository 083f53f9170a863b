"""The lowest eigenvector of a connection Laplacian, on each connected piece of a graph."""

import numpy as np
from scipy.sparse import csr_array

from dlc._arrays import Array, allocate
from dlc._kernels import kernel
from dlc.solvers.factorization import Solver, factor
from dlc.solvers.graphs import Graph
from dlc.solvers.multigrid import LEAST_ROWS, Multigrid, add_product

_LANCZOS_STEPS, _MOST_RESTARTS, _MOST_DESCENTS = 10, 30, 60
_SHIFT = 1e-3  # adding this times a piece's masses, which sum to 1, makes its matrix definite
_SETTLED = 1e-4  # a relative fall in energy that is not worth another step


def lowest_modes(graph: Graph) -> Array:
    """(N, n) in each piece of the graph, the field of least energy for its mass.

    The search stops when the energy does, so among nearly equal modes it does not go on for long.
    """
    pieces = graph.pieces()
    masses = graph.masses / np.bincount(pieces, graph.masses)[pieces]
    matrix, masses = graph.stiffness(_SHIFT * masses), masses.repeat(graph.width)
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
    """The coarsest level's mode, improved on each finer one in turn."""
    grids, lumped = Multigrid(matrix), [masses]
    for level in grids.levels:
        lumped.append(np.bincount(level.owners, lumped[-1]))
    count = len(lumped[-1])
    mode = _by_inverse(grids.coarsest, lumped[-1], np.zeros(count, int), start[:count])
    for depth in reversed(range(len(grids.levels))):
        mode = _improved(grids, depth, lumped[depth], grids.levels[depth].prolong @ mode)
    return mode


def _improved(grids: Multigrid, depth: int, masses: Array, mode: Array) -> Array:
    """Preconditioned conjugate directions (LOBPCG) on one level."""
    matrix = grids.levels[depth].matrix
    # Rows: the mode, the preconditioned residual and the last step; and their images.
    basis, images = allocate((2, 3, len(mode)), complex, fill=0)
    basis[0] = mode / np.sqrt(np.vdot(mode, masses * mode).real)
    add_product(matrix, basis[0], images[0])
    energy, shares = np.vdot(basis[0], images[0]).real, np.eye(3, dtype=complex)[0]
    for _ in range(_MOST_DESCENTS):
        _descend(basis, images, masses, shares, energy)
        grids.cycle(images[1], basis[1], depth)
        images[1] = 0
        add_product(matrix, basis[1], images[1])
        earlier, (energy, shares) = energy, _least_combination(*_products(basis, images, masses))
        if earlier - energy <= _SETTLED * energy:
            break
    return shares @ basis


@kernel
def _descend(basis: Array, images: Array, masses: Array, shares: Array, energy: float) -> None:
    """Make the mode this combination of the rows, and leave its residual in `images[1]`."""
    for i in range(len(masses)):
        basis[2, i] = shares[1] * basis[1, i] + shares[2] * basis[2, i]
        images[2, i] = shares[1] * images[1, i] + shares[2] * images[2, i]
        basis[0, i] = shares[0] * basis[0, i] + basis[2, i]
        images[0, i] = shares[0] * images[0, i] + images[2, i]
        images[1, i] = images[0, i] - energy * masses[i] * basis[0, i]


@kernel
def _products(basis: Array, images: Array, masses: Array) -> tuple[Array, Array]:
    """The upper triangles of the three rows' matrices of mass and of energy."""
    gram, energies = np.zeros((3, 3), np.complex128), np.zeros((3, 3), np.complex128)
    for k in range(len(masses)):
        for i in range(3):
            for j in range(i, 3):
                gram[i, j] += np.conj(basis[i, k]) * masses[k] * basis[j, k]
                energies[i, j] += np.conj(basis[i, k]) * images[j, k]
    return gram, energies


def _least_combination(gram: Array, energies: Array) -> tuple[float, Array]:
    """The least energy in the span of some rows, which may be dependent, and their shares in it."""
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
