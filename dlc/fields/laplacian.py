"""The connection Laplacian ∇*∇, on vectors at the vertices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array, frozen
from dlc.connection.clusters import tied_weights, within_clusters
from dlc.connection.polar import edge_rotations, planar_matrices, planar_transports
from dlc.connection.primal import PrimalConnection, polar_coordinates
from dlc.forms.covariant import covariant_laplacian
from dlc.forms.elements import edge_weights, require_measure, voronoi_areas
from dlc.geometry.delaunay import make_delaunay
from dlc.geometry.manifold import Manifold
from dlc.solvers.graphs import Graph, positive


@dataclass(frozen=True, eq=False)
class ConnectionLaplacian:
    """The Laplacian is mass⁻¹·stiffness. Row n·i + k is component k at node i.

    Attributes:
        stiffness: (nN, nN) real, symmetric and positive semidefinite: the matrix of ∫|∇u|².
        mass: (nN, nN) diagonal and positive: the matrix of ∫|u|².
        vertices: (N,) the vertex of each node, in order. Unused vertices have no node, and where a
            surface is cut or pinched a vertex has one for each fan.
        connection: the primal connection, in whose frames the components are.

    Example:
        >>> import dlc
        >>> L = dlc.fields.connection_laplacian(dlc.shapes.cube())
        >>> L.stiffness.shape, L.vertices.tolist()
        ((16, 16), [0, 1, 2, 3, 4, 5, 6, 7])
    """

    stiffness: csr_array
    mass: csr_array
    vertices: Array
    connection: PrimalConnection


class VertexGraph(NamedTuple):
    """The vertices and edges of a mesh, with weights that are never negative."""

    graph: Graph
    vertices: Array  # (N,) the vertex of each node
    of_vertex: Array  # (V,) the node that stands for each vertex, or -1 if it is unused
    lengths: Array  # (E,)


def connection_laplacian(mesh: Manifold) -> ConnectionLaplacian:
    """The connection Laplacian of a mesh of any dimension.

    A surface has the cotangent weights of its intrinsic Delaunay triangulation. In more dimensions
    each cell carries its vertices' vectors into one frame and interpolates them linearly, which
    keeps the energy from being negative however poor the cells are.

    Args:
        mesh: a manifold of any dimension.

    Returns:
        Its sparse `stiffness` and `mass` matrices, for vectors in the primal connection's frames.

    Raises:
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc
        >>> from scipy.sparse.linalg import eigsh
        >>> L = dlc.fields.connection_laplacian(dlc.shapes.icosphere())
        >>> print(eigsh(L.stiffness, 1, L.mass, sigma=0)[0][0].round(1))
        1.0
    """
    connection = PrimalConnection(mesh)
    graph, vertices, _, _ = vertex_graph(connection)
    if mesh.dimension > 2:
        rows = np.flatnonzero(mesh.complex.used.repeat(mesh.dimension))
        stiffness = covariant_laplacian(mesh, connection.matrices).stiffness[rows][:, rows]
    elif graph.width == 1:
        matrices = planar_matrices(np.angle(graph.transports))
        stiffness = graph._replace(transports=matrices).stiffness()
    else:
        stiffness = graph.stiffness()
    mass = diags_array(graph.masses.repeat(mesh.dimension), format="csr")
    return ConnectionLaplacian(csr_array(stiffness), mass, frozen(vertices), connection)


def vertex_graph(connection: PrimalConnection) -> VertexGraph:
    """The graph on which vectors diffuse."""
    mesh = require_measure(connection.mesh)
    return _surface_graph(connection) if mesh.dimension == 2 else _solid_graph(connection)


def _surface_graph(connection: PrimalConnection) -> VertexGraph:
    given, nodes = polar_coordinates(connection)
    surface, _ = make_delaunay(given, fixed=within_clusters(given, nodes))
    masses = voronoi_areas(surface, surface.triangles())
    transports = planar_transports(*edge_rotations(surface, nodes))
    weights = np.maximum(tied_weights(surface, nodes), 1e-12)  # no node may be without an edge
    graph = Graph(positive(masses), surface.ends(), weights, transports)
    return VertexGraph(graph, nodes.vertices, nodes.of_vertex, surface.lengths)


def _solid_graph(connection: PrimalConnection) -> VertexGraph:
    """No flips mend the weights here. Dropping the negative ones keeps heat positive."""
    mesh, used = connection.mesh, connection.mesh.complex.used
    of_vertex, weights = np.where(used, np.cumsum(used) - 1, -1), edge_weights(mesh)
    weights = np.maximum(weights, 1e-12 * np.abs(weights).mean())
    masses = mesh.dual_volumes(0)[used]
    graph = Graph(positive(masses), of_vertex[mesh.edges], weights, connection.matrices)
    return VertexGraph(graph, np.flatnonzero(used), of_vertex, mesh.edge_lengths)
