"""The angles by which a direction field turns from triangle to triangle, beyond parallel transport.

Every kind of field is found on the intrinsic Delaunay triangulation, and pulled back to the mesh's
own. An angle belongs to a dual edge, and is measured in the orientation of its first cell.
"""

from math import inf, pi
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, vstack
from scipy.sparse.csgraph import minimum_spanning_tree

from dlc._arrays import Array
from dlc.connection.clusters import tied_weights, within_clusters
from dlc.connection.levi_civita import Connection
from dlc.connection.polar import planar_transports
from dlc.geometry.delaunay import (
    Flips,
    Nodes,
    Triangulation,
    make_delaunay,
    pull_back,
    push_forward,
)
from dlc.solvers.eigenvectors import lowest_modes
from dlc.solvers.factorization import Solver, factor
from dlc.solvers.graphs import Graph, positive
from dlc.solvers.multigrid import laplacian_solver
from dlc.topology.labels import weighted_graph

# The triangles of four points on a circle share their circumcentre; this keeps them a little apart.
_LEAST_WEIGHT = 1e-4
_FEW_LOOPS = 8  # each generator costs an iterative solve, so for more the matrix is factored


def vertex_cycles(surface: Triangulation, count: int) -> csr_array:
    """(N, E) the sum of the angles anticlockwise round each of `count` nodes."""
    inner = surface.inner
    places = (surface.ends()[:inner].ravel(), np.arange(inner).repeat(2))
    return coo_array((np.tile([-1.0, 1.0], inner), places), (count, inner)).tocsr()


class TriangleGraph(NamedTuple):
    """The Delaunay triangles, and the connection between them for u = e^(iNθ).

    A triangle's angles θ are measured from its first halfedge.
    """

    surface: Triangulation
    flips: Flips
    symmetry: int
    triangles: Array  # (T, 3) halfedges
    headings: Array  # (T, 3) their angles
    turns: Array  # (E,) the angle by which u turns, in parallel transport across each edge
    graph: Graph

    @classmethod
    def of(cls, given: Triangulation, nodes: Nodes, symmetry: int, fixed: Array) -> "TriangleGraph":
        surface, flips = make_delaunay(given, fixed=fixed)
        triangles, inner = surface.triangles(), surface.inner
        owners, headings = np.zeros(len(surface.nexts), np.int32), np.zeros(len(surface.nexts))
        owners[triangles] = np.arange(len(triangles), dtype=np.int32)[:, None]
        headings[triangles[:, 1:]] = np.cumsum(pi - surface.angles[triangles[:, 1:]], axis=1)
        ends, signs = owners[: 2 * inner].reshape(-1, 2), surface.signs[:inner]
        near, far = headings[: 2 * inner].reshape(-1, 2).T
        turns = symmetry * (far + pi * (signs > 0) - signs * near)
        masses, transports = positive(surface.areas(triangles)), planar_transports(turns, signs)
        graph = Graph(masses, ends, 1 / _weights(surface, nodes), transports)
        return cls(surface, flips, symmetry, triangles, headings[triangles], turns, graph)

    def rotations(self, field: Array) -> Array:
        """(E,) on the mesh's own triangulation, for the values (T, 2) of u."""
        first, second = np.arctan2(field[:, 1], field[:, 0])[self.graph.ends.T]
        changes = wrapped(self.surface.signs[: len(first)] * (second - self.turns) - first)
        return _pulled_back(self.flips, self.surface, changes / self.symmetry)


def smoothest_rotations(given: Triangulation, nodes: Nodes, symmetry: int) -> Array:
    """(E,) for the field u = e^(iNθ) of least ∫|∇u|² / ∫|u|², as Knöppel et al. define it."""
    dual = TriangleGraph.of(given, nodes, symmetry, within_clusters(given, nodes))
    return merge_cluster_indices(given, nodes, dual.rotations(lowest_modes(dual.graph)), symmetry)


def least_rotations(
    given: Triangulation, nodes: Nodes, connection: Connection, bound: Array, sums: Array
) -> Array:
    """(E,) the least angles with these `sums` round `bound`, that cancel each generator's holonomy.

    This is the trivial connection of Crane, Desbrun and Schröder. Of the whole turns that a field
    may make round a generator, it makes the number nearest to what it would make if left free.
    """
    surface, flips = make_delaunay(given, fixed=within_clusters(given, nodes))
    weights = _weights(surface, nodes)
    cycles = vertex_cycles(surface, len(nodes.closed))[bound]
    loops = connection.generators()
    solve = _normal_solver(cycles, weights, len(loops))
    rotations = _least_solution(cycles, weights, sums, solve)
    if loops:
        periods = vstack([_crossings(connection, loop, flips, surface) for loop in loops], "csr")
        holonomies = np.array([connection.holonomy(loop) for loop in loops])
        free = periods @ rotations
        wanted = free - wrapped(free + np.arctan2(holonomies[:, 1, 0], holonomies[:, 0, 0]))
        both = vstack([cycles, periods], "csr")
        if len(loops) <= _FEW_LOOPS and len(sums):
            solve = _bordered(solve, both @ diags_array(weights) @ periods.T)
        else:
            solve = _normal_solver(both, weights, inf)
        rotations += _least_solution(both, weights, np.r_[sums, wanted] - both @ rotations, solve)
    return _pulled_back(flips, surface, rotations)


def merge_cluster_indices(
    surface: Triangulation, nodes: Nodes, rotations: Array, symmetry: int
) -> Array:
    """(E,) the same field, with the whole index of each cluster at one node, or at its boundary.

    Adding a period to the angle across an edge moves a step of index from one end to the other.
    """
    (short,) = np.nonzero(within_clusters(surface, nodes)[: surface.inner])
    if len(short) == 0:
        return rotations
    count = len(nodes.closed)
    at_boundary = np.bincount(nodes.clusters, ~nodes.closed, count)[nodes.clusters] > 0
    keeps = np.where(at_boundary, ~nodes.closed, nodes.clusters == np.arange(count))
    ends = np.sort(np.where(keeps, count, np.arange(count))[surface.ends()[short]], axis=1)
    ends, firsts = np.unique(ends, axis=0, return_index=True)
    tree = minimum_spanning_tree(
        weighted_graph(count + 1, ends[:, 0], ends[:, 1], short[firsts] + 1.0)
    )
    edges, period = tree.data.astype(np.int64) - 1, 2 * pi / symmetry
    cycles = vertex_cycles(surface, count)[~keeps]
    steps = np.round((nodes.defects[~keeps] + cycles @ rotations) / period)
    moved, cycles = rotations.copy(), cycles[:, edges]
    flows = cycles.T @ _normal_solver(cycles, np.ones(len(edges)), inf)(steps)
    moved[edges] -= period * np.round(flows)
    return moved


def _least_solution(constraints: csr_array, weights: Array, targets: Array, solve: Solver) -> Array:
    """The x of least Σ x² / w for which constraints·x = targets."""
    x = np.zeros(len(weights))
    for _ in range(3):  # refining x itself makes it exact, however much the weights differ
        x += weights * (constraints.T @ solve(targets - constraints @ x))
    return x


def _normal_solver(constraints: csr_array, weights: Array, loops: float) -> Solver:
    """Solves with constraints·W·constraintsᵀ. Each loop takes a solve, so for many, factor."""
    if constraints.shape[0] == 0:
        return np.asarray
    matrix = constraints @ diags_array(weights) @ constraints.T
    return laplacian_solver(matrix, 1e-5) if loops <= _FEW_LOOPS else factor(matrix)


def _bordered(solve: Solver, columns: csr_array) -> Solver:
    """Solves with a symmetric matrix from its last `columns`, and a solver for the rest of it."""
    border, corner = np.split(columns.toarray(), [-columns.shape[1]])
    solved = np.column_stack([solve(column) for column in border.T.copy()])
    inverse = np.linalg.inv(corner - border.T @ solved)

    def bordered(given: Array) -> Array:
        head = solve(given[: len(border)])
        tail = inverse @ (given[len(border) :] - head @ border)
        return np.r_[head - solved @ tail, tail]

    return bordered


def _crossings(
    connection: Connection, loop: Array, flips: Flips, surface: Triangulation
) -> csr_array:
    """(1, E) the sum of the Delaunay triangulation's angles along a loop of the mesh's cells."""
    steps = connection.mesh.dual._steps_between(loop[:-1], loop[1:])
    crossings = np.bincount(steps >> 1, 1.0 - 2 * (steps & 1), len(surface.signs))
    push_forward(flips, surface.signs, crossings)
    return csr_array(crossings[None, : surface.inner])


def _pulled_back(flips: Flips, surface: Triangulation, rotations: Array) -> Array:
    padded = np.pad(rotations, (0, len(surface.signs) - len(rotations)))
    pull_back(flips, surface.signs, padded)
    return padded[: len(rotations)]


def _weights(surface: Triangulation, nodes: Nodes) -> Array:
    return np.maximum(tied_weights(surface, nodes)[: surface.inner], _LEAST_WEIGHT)


def wrapped(angles: Array) -> Array:
    """The same angles, between -π and π."""
    return angles - 2 * pi * np.round(angles / (2 * pi))
