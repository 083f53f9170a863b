"""The energy ∫|∇u|² of vectors at the vertices, whose edges carry a connection."""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from dlc._arrays import Array, blocks
from dlc.forms.elements import cell_elements
from dlc.geometry.manifold import Manifold
from dlc.topology.faces import local_faces


def covariant_stiffness(mesh: Manifold, transports: Array) -> csr_array:
    """The (mV, mV) matrix of the energy, in which row m·v + k is component k at vertex v.

    Each cell carries its vertices' vectors to one corner, and interpolates them linearly. We take
    the mean over the corners. The energy is then never negative, however poor the cells are, and it
    depends neither on the gauge nor on the order of the corners.

    Args:
        transports: (E, m, m) unitary matrices, from each edge's first vertex to its second.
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
