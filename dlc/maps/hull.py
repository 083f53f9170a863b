"""The slivers that wrap a Delaunay triangulation of a convex region."""

from math import radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold

_BLUNT = radians(120)  # a triangle with a larger angle is a sliver
_LONG = 2.0  # a sliver's base spans this many of the edges near its apex, or more
_RINGS, _MOST_LAYERS = 2, 30


def on_hull_slivers(mesh: Manifold) -> Array:
    """(V,) whether a vertex of a surface is exposed as long slivers are peeled off its boundary.

    Such a sliver spans many cells. A curved metric changes its angles by far more than the
    curvature that its vertices hold, and may turn it inside out.
    """
    cells, neighbors, count = mesh.simplices, mesh.complex.neighbors, mesh.vertex_count
    exposed = np.zeros(count, np.bool_)
    if neighbors.min() >= 0:
        return exposed
    slivers, corners = np.nonzero(mesh.angles > _BLUNT)
    apexes, beyond = cells[slivers, corners], neighbors[slivers, corners]
    if not (beyond < 0).any():
        return exposed
    ends, lengths = mesh.edges.ravel(), np.maximum(mesh.edge_lengths, 1e-300)
    others, degrees = mesh.edges[:, ::-1].ravel(), np.maximum(np.bincount(ends, None, count), 1)
    usual = np.bincount(ends, np.log(lengths).repeat(2), count) / degrees
    for _ in range(_RINGS):
        usual = np.bincount(ends, usual[others], count) / degrees
    long = lengths[mesh.complex.cell_faces(1)[slivers]].max(axis=1) > _LONG * np.exp(usual[apexes])
    peeled = np.zeros(len(cells) + 1, np.bool_)
    peeled[-1] = True  # what lies beyond the boundary
    for _ in range(_MOST_LAYERS):
        layer = slivers[long & peeled[beyond] & ~peeled[slivers]]
        if not len(layer):
            break
        peeled[layer] = True
    exposed[cells[peeled[:-1]]] = True
    exposed[others[exposed[ends]]] = True  # mending a sliver changes the cells beside it too
    inner = mesh.complex.used & ~mesh.dual.boundary
    # A mesh that is little but slivers has nothing better to offer.
    return exposed & (2 * np.count_nonzero(exposed & inner) < np.count_nonzero(inner))
