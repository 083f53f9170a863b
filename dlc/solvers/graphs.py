"""Graphs: Laplacians of those whose edges carry a connection, and shortest paths."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import kernel
from dlc.topology.labels import weighted_graph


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

    def stiffness(self, extra: Array | float = 0.0) -> csr_array:
        """The matrix of the energy Σ w·|A·u₀ - u₁|² + Σ extra·|u|², with `extra` (N,) at nodes."""
        n, count = self.width, len(self.masses)
        diagonal = np.bincount(self.ends.ravel(), self.weights.repeat(2), count) + extra
        offsets = np.append(0, np.cumsum(np.bincount(self.ends.ravel(), minlength=count) + 1))
        index = np.int32 if offsets[-1] * n * n < 2**31 else np.int64
        columns, blocks = (
            allocate(offsets[-1], index),
            allocate((offsets[-1], n, n), self.transports.dtype),
        )
        given = (
            np.array(self.ends, np.int32),
            self.weights,
            frozen(np.ascontiguousarray(self.transports).reshape(-1, n, n)),
        )
        _assemble(*given, diagonal, offsets[:-1].copy(), columns, blocks)
        parts = (columns, offsets.astype(index))
        matrix = (
            csr_array((blocks.ravel(), *parts)) if n == 1 else bsr_array((blocks, *parts)).tocsr()
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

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


def shortest_path(
    count: int, tails: Array, heads: Array, costs: Array, first: int, last: int
) -> list[int] | None:
    """The nodes of the cheapest path, if there is one. An edge leads from tail to head."""
    graph = weighted_graph(count, tails, heads, np.maximum(costs, 1e-300))
    totals, parents = dijkstra(graph, indices=first, return_predecessors=True)
    if np.isinf(totals[last]):
        return None
    nodes = [int(last)]
    while nodes[-1] != first:
        nodes.append(int(parents[nodes[-1]]))
    return nodes[::-1]


def positive(masses: Array) -> Array:
    """Masses of which none is zero, so that cells of no size leave no system singular."""
    return np.maximum(masses, 1e-12 * masses.mean())


@kernel
def _assemble(
    ends: Array,
    weights: Array,
    transports: Array,
    diagonal: Array,
    places: Array,
    columns: Array,
    blocks: Array,
) -> None:
    """Write each node's row of blocks from its place on: the diagonal, then one for each edge."""
    n = blocks.shape[1]
    for node in range(len(places)):
        columns[places[node]] = node
        for i in range(n):
            for j in range(n):
                blocks[places[node], i, j] = diagonal[node] * (i == j)
    for edge in range(len(ends)):
        tail, head = ends[edge, 0], ends[edge, 1]
        places[tail] += 1
        back = places[tail]
        places[head] += 1
        columns[back], columns[places[head]] = head, tail
        for i in range(n):
            for j in range(n):
                entry = -weights[edge] * transports[edge, i, j]
                blocks[places[head], i, j], blocks[back, j, i] = entry, np.conj(entry)
