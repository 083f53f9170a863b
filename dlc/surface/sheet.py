"""A surface cut open along chosen edges, so that nothing computed on it can cross them."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, Immutable, allocate, derived, frozen
from dlc._kernels import kernel
from dlc.geometry.manifold import Manifold
from dlc.geometry.triangles import prefetch_corners
from dlc.geometry.vectors import cross3, difference, dot3, mix3, row3, store3
from dlc.topology.complex import SimplicialComplex
from dlc.topology.fans import CLOSED_END, OPEN_END


class Links(NamedTuple):
    """A graph in which node i has the neighbours `ends[offsets[i]:offsets[i + 1]]`."""

    offsets: Array
    ends: Array


class Sheet(Immutable):
    """The triangles round a vertex fall into *sectors* between cuts, and each is a node here.

    A surface is also cut at its non-manifold places, and where it cannot be wound alike. The first
    sector of vertex v is node v, so a surface that needs no cut has its vertices for nodes.

    Attributes:
        mesh: a surface in R³ or in the plane.
        complex: its triangles, with nodes for vertices.
        vertices: (N,) the vertex of each node.
        points: (N, 3) their places.
    """

    mesh: Manifold
    complex: SimplicialComplex
    vertices: Array
    points: Array

    def __init__(self, mesh: Manifold, cuts: Array | None = None) -> None:
        """`cuts` (C, 3) marks the side opposite each corner."""
        complex, points = mesh.complex, mesh._triangles[0]
        assert points is not None
        if not complex.orientable:
            signs, flips = complex.orientation, complex._adjacency.flips
            seam = (signs[:, None] != signs[complex.neighbors]) != flips
            cuts = seam if cuts is None else cuts | seam
        vertices = np.arange(mesh.vertex_count, dtype=np.int32)
        if (cuts is not None and cuts.any()) or len(complex.cut_facets) or mesh.dual.pinched.any():
            corners, vertices = _sectors(complex, cuts)
            complex, points = (
                SimplicialComplex(corners, vertex_count=len(vertices)),
                points[vertices],
            )
        self._set(mesh=mesh, complex=complex, vertices=vertices, points=frozen(points))

    @property
    def corners(self) -> Array:
        """(C, 3) the node at each corner of each of the mesh's cells."""
        return self.complex.simplices

    @derived
    def links(self) -> Links:
        """The nodes that an edge joins to each."""
        fans = self.complex._fans
        last = np.flatnonzero(fans.ends == OPEN_END)
        if not len(last):
            return Links(fans.offsets, fans.link)
        ends = np.insert(fans.link, last + 1, self.corners[fans.cells[last], fans.ahead[last]])
        offsets = fans.offsets + np.searchsorted(last, fans.offsets)
        return Links(frozen(offsets.astype(fans.offsets.dtype)), frozen(ends))

    @derived
    def rim(self) -> Array:
        """(N,) whether a node is on the boundary or on a cut."""
        return np.diff(self.links.offsets) > np.diff(self.complex._fans.offsets)

    @derived
    def irregularity(self) -> float:
        """The share of the inner nodes that have other than six edges."""
        sizes = np.diff(self.links.offsets)[~self.rim]
        return np.count_nonzero((sizes != 6) & (sizes > 0)) / (np.count_nonzero(sizes) or 1)

    @derived
    def patches(self) -> Array:
        """(N,) the connected piece of each node, counted from 0."""
        labels = np.zeros(len(self.points), np.int32)
        if self.complex.components > 1:
            labels[self.corners] = self.complex.component_labels[:, None]
        return labels

    @property
    def areas(self) -> Array:
        """(N,) a third of the area of each node's triangles."""
        return self._sums[:, 3]

    @property
    def vector_areas(self) -> Array:
        """(N, 3) a third of the sum of their normals times their areas, in the mended winding."""
        return self._sums[:, :3]

    def at_nodes(self, values: Array) -> Array:
        """(N,) the sum over each node's corners of `values`, (C, 3) or (C, 1)."""
        spread = np.broadcast_to(values, self.corners.shape)
        return np.bincount(self.corners.ravel(), spread.ravel(), len(self.points))

    @derived
    def _sums(self) -> Array:
        sums = allocate((len(self.points), 4), fill=0.0)
        _add_areas(self.points, self.corners, frozen(self.mesh.complex.orientation), sums)
        return sums


def _sectors(complex: SimplicialComplex, cuts: Array | None) -> tuple[Array, Array]:
    """(C, 3) the sector of each corner, and (N,) the vertex of each sector."""
    fans, count = complex._fans, complex.vertex_count
    cut = np.zeros(len(fans.cells), np.bool_) if cuts is None else cuts[fans.cells, fans.ahead]
    lasts = np.flatnonzero(fans.ends)
    firsts = np.append(0, lasts[:-1] + 1)
    begins = cut.copy()
    begins[firsts] = True
    runs = np.cumsum(begins) - 1
    merged = np.arange(runs[-1] + 1)
    wraps = (fans.ends[lasts] == CLOSED_END) & ~cut[firsts]
    merged[runs[lasts[wraps]]] = runs[firsts[wraps]]
    owners = np.repeat(np.arange(count), np.diff(fans.offsets))[begins]
    further = np.append(False, owners[1:] == owners[:-1]) & (merged == np.arange(len(merged)))
    nodes = np.where(further, count - 1 + np.cumsum(further), owners)
    corners = np.empty(complex.simplices.shape, np.int32)
    corners[fans.cells, 3 - fans.behind - fans.ahead] = nodes[merged][runs]
    return corners, np.append(np.arange(count), owners[further]).astype(np.int32)


@kernel
def _add_areas(points: Array, corners: Array, signs: Array, out: Array) -> None:
    for cell in range(len(corners)):
        prefetch_corners(points, corners, cell)
        prefetch_corners(out, corners, cell)
        p, q, r = corners[cell, 0], corners[cell, 1], corners[cell, 2]
        normal = cross3(difference(points, q, p), difference(points, r, p))
        area = sqrt(dot3(normal, normal)) / 6
        for node in (p, q, r):
            store3(out, node, 0, mix3(1.0, row3(out, node, 0), signs[cell] / 6, normal))
            out[node, 3] += area
