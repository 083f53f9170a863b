"""Laplacians of graphs whose edges carry a connection, and solving with them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dlc._arrays import Array
from dlc.connection.polar import planar_matrices
from dlc.errors import SolveError

Solver = Callable[[Array], Array]

_LANCZOS_STEPS, _MOST_RESTARTS = 10, 30


class Graph(NamedTuple):
    """Nodes with masses, and edges with weights and transports."""

    masses: Array  # (N,)
    ends: Array  # (E, 2)
    weights: Array  # (E,)
    transports: Array  # from first end to second: (E, n, n), or (E,) complex if they are rotations

    @property
    def width(self) -> int:
        """The number of a node's rows in `stiffness`."""
        return 1 if self.transports.ndim == 1 else self.transports.shape[1]

    def stiffness(self) -> csc_array:
        """The matrix of the energy Σ w·|A·u₀ - u₁|²."""
        n, count = self.width, len(self.masses)
        blocks = -self.weights[:, None, None] * self.transports.reshape(-1, n, n)
        rows, columns = np.indices((n, n))[:, None] + n * self.ends.T[::-1, :, None, None]
        half = coo_array(
            (blocks.ravel(), (rows.ravel(), columns.ravel())), (n * count,) * 2
        ).tocsc()
        degrees = np.bincount(self.ends.ravel(), self.weights.repeat(2), count)
        return csc_array(half + half.conj().T + diags_array(degrees.repeat(n), dtype=float))

    def scalar(self) -> "Graph":
        """The graph without its connection."""
        return self._replace(transports=np.ones(len(self.weights)))

    def pieces(self) -> Array:
        """(N,) the connected piece of each node, counted from 0."""
        tails, heads = self.ends[self.weights > 0].T
        links = coo_array((np.ones(len(tails)), (tails, heads)), (len(self.masses),) * 2)
        return connected_components(links, directed=False)[1]

    def to_rows(self, vectors: Array) -> Array:
        """Vectors (N, n) as `stiffness` takes them."""
        return vectors @ [1, 1j] if self.transports.ndim == 1 else vectors.ravel()

    def to_vectors(self, rows: Array) -> Array:
        """The inverse of `to_rows`."""
        return np.ascontiguousarray(rows).view(np.float64).reshape(len(self.masses), -1)


def planar_transports(angles: Array, signs: Array) -> Array:
    """Complex numbers, which halve the unknowns, unless some of the transports are reflections."""
    return np.exp(1j * angles) if (signs > 0).all() else planar_matrices(angles, signs)


def positive(masses: Array) -> Array:
    """Masses of which none is zero, so that cells of no size leave no system singular."""
    return np.maximum(masses, 1e-12 * masses.mean())


def factor(matrix: csc_array) -> Solver:
    """Factor a Hermitian positive definite matrix, which needs no pivoting."""
    # SuperLU's default of merging small supernodes takes minutes, not seconds, on some numberings.
    tuning = {"relax": 1, "panel_size": 4, "options": {"SymmetricMode": True, "Equil": False}}
    try:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, **tuning).solve
    except RuntimeError as error:
        raise SolveError(f"the mesh is too degenerate to solve on: {error}") from None


def lowest_modes(graph: Graph) -> Array:
    """(N, n) in each piece of the graph, the field of least energy for its mass.

    This is Lanczos's method on the inverse, run on all pieces at once; ARPACK would take one at a
    time. It stops when the energy does, so among nearly equal modes it does not search for long.
    """
    pieces = graph.pieces()
    masses = (graph.masses / np.bincount(pieces, graph.masses)[pieces]).repeat(graph.width)
    solve = factor(graph.stiffness() + diags_array(1e-3 * masses))
    roots = np.sqrt(masses)
    start = np.random.default_rng(0).normal(size=(len(pieces), 2))
    mode, value = roots * graph.to_rows(start), np.zeros(1)
    for _ in range(_MOST_RESTARTS):
        earlier = value
        mode, value = _lanczos(lambda u: roots * solve(roots * u), mode, pieces.repeat(graph.width))
        if np.all(value - earlier <= 1e-4 * value):
            break
    return graph.to_vectors(solve(roots * mode))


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
