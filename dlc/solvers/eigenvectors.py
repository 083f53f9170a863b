"""The fields of least energy on a graph."""

import numpy as np
from scipy.sparse import diags_array

from dlc._arrays import Array
from dlc.solvers.factorization import Solver, factor
from dlc.solvers.graphs import Graph

_LANCZOS_STEPS, _MOST_RESTARTS = 10, 30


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
