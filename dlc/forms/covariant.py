"""The energy ∫|∇u|² of vectors at the vertices, whose edges carry a connection."""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from dlc._arrays import Array, blocks
from dlc._kernels import inline, kernel
from dlc.connection.forms import edge_steps
from dlc.forms.elements import cell_elements, require_measure, voronoi_areas
from dlc.forms.laplace import Laplacian
from dlc.geometry.delaunay import Flips, make_delaunay, triangulate
from dlc.geometry.manifold import Manifold
from dlc.solvers.graphs import Graph, positive
from dlc.topology.faces import local_faces

_LEAST_WEIGHT = 1e-9  # keeps a vertex of flat triangles attached
_MOST_POLAR_STEPS = 60


def covariant_laplacian(mesh: Manifold, transports: Array) -> Laplacian:
    """The (mV, mV) matrices of ∫|∇u|² and ∫|u|², in which row m·v + k is component k at vertex v.

    Args:
        transports: (E, m, m) unitary matrices, from each edge's first vertex to its second.
    """
    if require_measure(mesh).dimension == 2:
        graph = _delaunay_graph(mesh, transports)
        stiffness, masses = graph.stiffness(), graph.masses
    else:
        stiffness, masses = _solid_stiffness(mesh, transports), mesh.dual_volumes(0)
    masses = positive(masses).repeat(transports.shape[1])
    return Laplacian(stiffness, diags_array(masses, format="csr"))


def _delaunay_graph(mesh: Manifold, transports: Array) -> Graph:
    """The edges of the intrinsic Delaunay triangulation, with the connection moved onto them."""
    given, nodes = triangulate(mesh)
    steps = edge_steps(mesh.complex, *nodes.vertices[given.ends()].T)
    moved = transports[steps >> 1]
    moved = np.where((steps & 1)[:, None, None], moved.conj().mT, moved).astype(np.complex128, "C")
    surface, flips = make_delaunay(given)
    _flip_transports(flips, moved)
    areas = voronoi_areas(surface, surface.triangles())
    return Graph(
        np.bincount(nodes.vertices, areas, mesh.vertex_count),
        nodes.vertices[surface.ends()],
        np.maximum(surface.weights(), _LEAST_WEIGHT),
        moved if np.iscomplexobj(transports) else moved.real,
    )


@inline
def _entry(matrices: Array, halfedge: int, i: int, j: int) -> complex:
    """An entry of the matrix along a halfedge. An odd one runs against its edge."""
    return (
        matrices[halfedge >> 1, j, i].conjugate() if halfedge & 1 else matrices[halfedge >> 1, i, j]
    )


@kernel
def _flip_transports(flips: Flips, matrices: Array) -> None:
    """Give each new diagonal the mean of the two ways round its quadrilateral, made unitary.

    The weights are the areas on the far sides, so the two new triangles share the flux by area.
    """
    m = matrices.shape[1]
    mean, excess = np.empty((m, m), np.complex128), np.empty((m, m), np.complex128)
    for flip in range(len(flips.shares)):
        quad, share = flips.quads[flip], flips.shares[flip]
        edge, ca, ad, db, bc = quad[0], quad[1], quad[2], quad[3], quad[4]  # it runs from d to c
        mean[:] = 0
        for i in range(m):
            for j in range(m):
                for k in range(m):
                    by_a = _entry(matrices, ca ^ 1, i, k) * _entry(matrices, ad ^ 1, k, j)
                    by_b = _entry(matrices, bc, i, k) * _entry(matrices, db, k, j)
                    mean[i, j] += share * by_a + (1 - share) * by_b
        for _ in range(_MOST_POLAR_STEPS):  # Newton and Schulz's iteration, X - X·(XᴴX - 1) / 2
            error = 0.0
            for i in range(m):
                for j in range(m):
                    matrices[edge, i, j], excess[i, j] = mean[i, j], -1.0 * (i == j)
                    for k in range(m):
                        excess[i, j] += mean[k, i].conjugate() * mean[k, j]
                    error += abs(excess[i, j])
            if error < 1e-14 * m:
                break
            for i in range(m):
                for j in range(m):
                    for k in range(m):
                        mean[i, j] -= 0.5 * matrices[edge, i, k] * excess[k, j]


def _solid_stiffness(mesh: Manifold, transports: Array) -> csr_array:
    """The stiffness of linear elements.

    Each cell carries its vertices' vectors to one corner, and interpolates them linearly. We take
    the mean over the corners. The energy is then never negative, however poor the cells are, and it
    depends neither on the gauge nor on the order of the corners.
    """
    n, m, ids = mesh.dimension, transports.shape[1], mesh.complex.cell_faces(1)
    weights, (first, second) = cell_elements(mesh).weights, local_faces(n, 1).T
    means = np.zeros_like(transports)  # by weight, of the ways from an edge's first vertex
    for block in blocks(len(ids)):
        backward = (mesh.simplices[block, first] > mesh.simplices[block, second])[..., None, None]
        along = transports[ids[block]]
        along = np.where(backward, along.conj().mT, along)
        # Block (i, j) of `steps` goes from corner j to corner i, so its square sums over the stops.
        steps = np.zeros((len(along), n + 1, n + 1, m, m), transports.dtype)
        steps[:, second, first], steps[:, first, second] = along, along.conj().mT
        square = steps.transpose(0, 1, 3, 2, 4).reshape(len(along), m * (n + 1), -1)
        square = (square @ square).reshape(-1, n + 1, m, n + 1, m).transpose(0, 1, 3, 2, 4)
        ways = (2 * along + square[:, second, first]) * weights[block, :, None, None] / (n + 1)
        np.add.at(means, ids[block], np.where(backward, ways.conj().mT, ways))
    tails, heads = m * mesh.edges.T[:, :, None, None].astype(np.int64)
    rows, columns = np.broadcast_arrays(heads + np.arange(m)[:, None], tails + np.arange(m))
    size = m * mesh.vertex_count
    links = coo_array((means.ravel(), (rows.ravel(), columns.ravel())), (size, size)).tocsr()
    on_edges = np.bincount(ids.ravel(), weights.ravel())
    diagonal = np.bincount(mesh.edges.ravel(), on_edges.repeat(2), mesh.vertex_count)
    return csr_array(diags_array(diagonal.repeat(m)) - links - links.conj().T)
