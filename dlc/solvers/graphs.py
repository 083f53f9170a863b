"""Laplacians of graphs whose edges carry a connection."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import connected_components

from dlc._arrays import Array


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


def positive(masses: Array) -> Array:
    """Masses of which none is zero, so that cells of no size leave no system singular."""
    return np.maximum(masses, 1e-12 * masses.mean())
