"""What adapting a surface must keep: creases, corners, boundaries and the borders of tags."""

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import angles_between
from dlc.surface.reading import Reading
from dlc.topology.complex import find_rows
from dlc.topology.faces import local_faces


class Features(Immutable):
    """The `Reading` of an embedded surface by edges, with the borders in its data added.

    Arrays (E,) follow `mesh.edges`, and `crease_angle` is as in `Reading`.
    """

    mesh: Manifold
    reading: Reading
    _limit: float | None

    def __init__(self, mesh: Manifold, *, crease_angle: float | None = None) -> None:
        reading = Reading(mesh, crease_angle=crease_angle)
        self._set(mesh=mesh, reading=reading, _limit=reading.crease_limit)

    @derived
    def edges(self) -> Array:
        """(E,) whether an edge is a crease, a boundary or a border."""
        return self.sharp | self.borders

    @derived
    def corners(self) -> Array:
        """(V,) whether `edges` end, branch or kink at a vertex, or it is a tip or a pinch."""
        return self._corners(self.edges)

    @derived
    def sharp(self) -> Array:
        """(E,) whether an edge is a crease or a boundary: the features of the shape alone."""
        return self.creases | self.boundary

    @derived
    def sharp_corners(self) -> Array:
        """(V,) as `corners`, for the `sharp` edges alone."""
        return self._corners(self.sharp)

    @derived
    def boundary(self) -> Array:
        """(E,) whether an edge has one cell, or more than two."""
        return self._on_edges(self._neighbors < 0)

    @derived
    def creases(self) -> Array:
        """(E,) whether the surface bends sharply across an edge."""
        return self._on_edges(self.reading.sharp)

    @derived
    def borders(self) -> Array:
        """(E,) whether an edge is a tagged facet, parts two labels, or is a seam of corner data."""
        data, edges = self.mesh.data, self.mesh.edges
        borders = np.zeros(len(edges), np.bool_)
        if data.facets is not None:
            rows = find_rows(edges, np.sort(data.facets, axis=1))
            borders[rows[rows >= 0]] = True
        for name, values in data.cell.items():
            if name != "color" and _names_regions(values):
                parted = _differ(values[:, None], values[self._neighbors])
                borders |= self._on_edges(parted & (self._neighbors >= 0))
        for name, values in data.corner.items():
            if name != "normal":  # flat shading makes normals jump at every edge
                borders |= self._on_edges(self._seams(values))
        return borders

    @property
    def planar(self) -> Array:
        """(C,) whether a cell is part of a plane face, and not of a facet of something curved."""
        return self.reading.planar

    @derived
    def sides(self) -> Array:
        """(C, 3) the edge opposite each corner."""
        return np.ascontiguousarray(self.mesh.complex.cell_faces(1)[:, ::-1])

    @property
    def _neighbors(self) -> Array:
        return self.mesh.complex.neighbors

    def _on_edges(self, sides: Array) -> Array:
        edges = np.zeros(len(self.mesh.edges), np.bool_)
        edges[self.sides[sides]] = True
        return edges

    def _seams(self, values: Array) -> Array:
        """(C, 3) whether corner values differ across each side, at either of its ends."""
        cells, sides, ends, others, theirs = shared_corners(self.mesh, self._neighbors >= 0)
        jumps = _differ(values[cells, ends, None], values[others, theirs, None])[:, 0]
        seams = np.zeros(self._neighbors.shape, np.bool_)
        seams[cells[jumps], sides[jumps]] = True
        return seams

    def _corners(self, edges: Array) -> Array:
        mesh, ends = self.mesh, self.mesh.edges[edges]
        degrees = np.bincount(ends.ravel(), minlength=mesh.vertex_count)
        corners = (degrees > 0) | mesh.dual.pinched | self.reading.tips
        vertices, before, after = curve_neighbors(ends).T
        points = mesh._chart
        turns = angles_between(points[vertices] - points[before], points[after] - points[vertices])
        corners[vertices] = (turns > self.reading.turning_limit) | mesh.dual.pinched[vertices]
        return corners


def shared_corners(mesh: Manifold, facets: Array) -> tuple[Array, Array, Array, Array, Array]:
    """A row for each vertex of each of the inner `facets` (C, n + 1): the cell, the facet's place
    in it, the vertex's corner in it, the neighbour, and the vertex's corner in that."""
    n = mesh.dimension
    cells, sides = np.nonzero(facets)
    ends = local_faces(n, n - 1)[::-1][sides].ravel()
    cells, sides = np.repeat(cells, n), np.repeat(sides, n)
    others = mesh.complex.neighbors[cells, sides]
    theirs = np.argmax(mesh.simplices[others] == mesh.simplices[cells, ends, None], axis=1)
    return cells, sides, ends, others, theirs


def curve_neighbors(edges: Array) -> Array:
    """(N, 3) each vertex that lies on exactly two of `edges` (K, 2), and its two neighbours."""
    here, there = edges.ravel(), edges[:, ::-1].ravel()
    order = np.argsort(here, kind="stable")
    order = order[np.bincount(here)[here[order]] == 2]
    return np.column_stack([here[order[::2]], there[order].reshape(-1, 2)])


def _names_regions(values: Array) -> bool:
    """Whether cell values are labels of regions, as opposed to quantities or serial numbers."""
    return values.dtype.kind not in "fc" and len(np.unique(values)) <= max(len(values) // 2, 16)


def _differ(a: Array, b: Array) -> Array:
    """Whether values differ, beyond round-off, anywhere after the first two axes."""
    if a.dtype.kind in "fc":
        size = np.abs(a[np.isfinite(a)]).max(initial=0)
        unequal = ~np.isclose(a, b, rtol=0, atol=1e-6 * size, equal_nan=True)
    else:
        unequal = a != b
    return np.asarray(unequal.any(axis=tuple(range(2, unequal.ndim))))
