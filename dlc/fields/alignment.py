"""The smoothest direction field that follows some guides.

As for a free field, u = e^(iNθ) lives on the intrinsic Delaunay triangulation, whose flips leave
the guiding edges alone. The harmonic u has its singularities crowded together, and pairs that would
cancel. Rounds of diffusing it and making it unit again (Merriman, Bence and Osher's scheme) let
them move apart, or meet.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array
from dlc.connection.clusters import within_clusters
from dlc.connection.polar import side_headings
from dlc.fields.guides import Guides
from dlc.fields.rotations import TriangleGraph, merge_cluster_indices
from dlc.geometry.delaunay import Nodes, Triangulation, leaving_halfedges
from dlc.geometry.manifold import Manifold
from dlc.solvers.eigenvectors import lowest_modes
from dlc.solvers.factorization import Solver, factor
from dlc.solvers.graphs import Graph
from dlc.solvers.multigrid import laplacian_solver

_ROUNDS = 10
# A round diffuses for this part of its piece's area, which is one over a disc's least eigenvalue.
_TIME = 1 / 18
_LEAST_PULL = 1e-6  # a piece whose pulls sum to less has only round-off to follow
_NUDGE = 0.01  # the size of the random field that breaks a mesh's symmetry


def aligned_rotations(
    mesh: Manifold, given: Triangulation, nodes: Nodes, symmetry: int, guides: Guides
) -> tuple[Array, Array]:
    """(E,) the field's rotations, and (C,) the angle that it must have in each cell, or NaN."""
    leaving, headings = leaving_halfedges(mesh), side_headings(mesh)
    short, forward = within_clusters(given, nodes), mesh.complex.orientation[:, None] > 0
    # The field's angle from each halfedge that guides it.
    along = np.where(forward, np.roll(guides.sides, 1, axis=1), np.roll(guides.sides, -1, axis=1))
    offsets = np.full(len(given.nexts), np.nan)
    offsets[leaving] = np.where(along & ~short[leaving >> 1], 0.0, np.nan)
    chosen = ~np.isnan(guides.given)
    offsets[leaving[chosen]] = guides.given[chosen, None] - headings[chosen]

    guiding = ~np.isnan(offsets).reshape(-1, 2).all(axis=1)
    dual = TriangleGraph.of(given, nodes, symmetry, fixed=short | guiding)
    held = _angles_from_sides(dual.surface, dual.triangles, dual.headings, offsets)
    drawn = np.zeros(len(held), complex)
    if guides.pulls.any():
        turns = _to_nodes(given, nodes, leaving, headings, guides.preferred[:, None])
        votes = guides.pulls[:, None] / 3 * np.exp(1j * symmetry * turns)
        drawn = _from_nodes(dual, nodes, given.tails[leaving].ravel(), votes.ravel())
    field = _smoothest_guided(dual.graph, np.exp(1j * symmetry * held), drawn)
    rotations = merge_cluster_indices(given, nodes, dual.rotations(field), symmetry)
    return rotations, _angles_from_sides(given, leaving, headings, offsets)


def _angles_from_sides(
    surface: Triangulation, triangles: Array, headings: Array, offsets: Array
) -> Array:
    """(T,) the angle that each triangle's longest guiding side gives it, or NaN if it has none."""
    lengths = np.where(np.isnan(offsets[triangles]), -1, surface.lengths[triangles >> 1])
    best = np.arange(len(triangles)), lengths.argmax(axis=1)
    return headings[best] + offsets[triangles[best]]


def _to_nodes(
    surface: Triangulation, nodes: Nodes, corners: Array, headings: Array, angles: Array | float
) -> Array:
    """(T, 3) the polar angles, at its corners' nodes, of a direction in each triangle."""
    halves, senses = surface.angles[corners] / 2, surface.senses[corners]
    bisectors = nodes.scales[surface.tails[corners]] * (surface.bearings[corners] + senses * halves)
    return bisectors + senses * (angles - headings - halves)


def _from_nodes(dual: TriangleGraph, nodes: Nodes, owners: Array, votes: Array) -> Array:
    """(T,) the `votes` cast at nodes, shared out by area among the triangles there."""
    count, corners = len(nodes.closed), dual.triangles
    owners, tails = nodes.clusters[owners], nodes.clusters[dual.surface.tails[corners]]
    sums = np.bincount(owners, votes.real, count) + 1j * np.bincount(owners, votes.imag, count)
    areas = dual.graph.masses
    shares = areas[:, None] / np.bincount(tails.ravel(), areas.repeat(3))[tails]
    axes = _to_nodes(dual.surface, nodes, corners, dual.headings, 0.0)
    parts = shares * sums[tails] * np.exp(-1j * dual.symmetry * axes)
    return np.where(dual.surface.senses[corners] > 0, parts, parts.conj()).sum(axis=1)


def _smoothest_guided(graph: Graph, held: Array, drawn: Array) -> Array:
    """(T, 2) the smooth field u that equals `held` wherever that is not NaN.

    Elsewhere it is pulled towards `drawn`, whose modulus is the strength of the pull.
    """

    def rows(values: Array) -> Array:
        return graph.to_rows(np.column_stack([values.real, values.imag]))

    def sizes(field: Array) -> Array:
        return np.abs(field) if graph.width == 1 else np.hypot(field[::2], field[1::2]).repeat(2)

    pieces, loose, field = graph.pieces(), np.isnan(held), rows(np.nan_to_num(held))
    unguided = (np.bincount(pieces, np.abs(drawn) + ~loose) < _LEAST_PULL)[pieces]
    if unguided.any():
        field = np.where(unguided.repeat(graph.width), graph.to_rows(lowest_modes(graph)), field)
    free = (loose & ~unguided).repeat(graph.width)
    if not free.any():
        return graph.to_vectors(field)
    matrix = graph.stiffness(np.abs(drawn))[free]
    load, matrix = rows(drawn)[free] - matrix @ field, matrix[:, free]
    masses = (graph.masses / np.bincount(pieces, graph.masses)[pieces]).repeat(graph.width)[free]

    def solver(matrix: csr_array, tolerance: float) -> Solver:
        return laplacian_solver(matrix, tolerance) if graph.width == 1 else factor(matrix)

    field[free] = solver(matrix, 1e-6)(load)
    matrix = csr_array(matrix + diags_array(masses / _TIME))
    solve = solver(matrix, 0.1)
    # On a symmetric mesh singularities would otherwise stay balanced on top of each other.
    noise = graph.to_rows(np.random.default_rng(0).normal(size=(len(held), 2)))
    nudge = solve(masses * noise[free])
    field[free] += _NUDGE * (1 - sizes(field)[free]).clip(0) * nudge / np.abs(nudge).max()
    values = field[free]
    for _ in range(_ROUNDS):
        unit = values / np.maximum(sizes(values), 1e-300)
        values += solve(load + masses / _TIME * unit - matrix @ values)
    field[free] = values
    return graph.to_vectors(field)
