"""A finer mesh as the surface for new vertices."""

from math import factorial

import numpy as np

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geometry.closest.simplices import closest_finder
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.surface.features import Features
from dlc.surface.target import Samples, Surface
from dlc.topology.complex import SimplicialComplex, find_rows

_ON_CURVE = (0.1, 0.3, 0.1)  # how far an edge's start, middle and end may be, against its length


class ReferenceSurface(Surface):
    """Closest points on a reference, and on its creases and boundary for those of the mesh.

    A mesh or a reference that fills a region of its space stands for its boundary.
    """

    nearest = True

    def __init__(self, mesh: Manifold, reference: Manifold, crease_angle: float | None) -> None:
        if reference.points is None:
            raise DomainError("the reference is abstract: it has no coordinates to put vertices on")
        own, theirs = _outline(mesh), _outline(reference)
        points, d = reference.points, mesh._chart.shape[1]
        if points.shape[1] != d or own.shape[1] != theirs.shape[1]:
            raise DomainError(
                f"a mesh of dimension {mesh.dimension} in R^{d} cannot follow a reference of "
                f"dimension {reference.dimension} in R^{points.shape[1]}"
            )
        self._simplices, self._tree = mesh.simplices, closest_finder(points, theirs)
        self._volumes = simplex_volumes(points[theirs])
        self._vertices = points[np.unique(theirs)]
        self._reach = float(norms(np.diff(mesh._chart[own], axis=1)).max())
        self._edges = np.empty((0, 2), np.int32)
        if own.shape[1] == 3:
            edges = _sharp_edges(mesh._chart, own, crease_angle)
            if len(edges) and len(curves := _sharp_edges(points, theirs, crease_angle)):
                self._curves = closest_finder(points, curves)
                self._edges = edges[self._follow_curves(mesh._chart[edges])]

    def place(self, samples: Samples) -> Array:
        placed = self._tree.closest(samples.points).points
        if len(self._edges):
            rows = np.flatnonzero(np.count_nonzero(samples.weights, axis=1) == 2)
            ends = self._simplices[samples.homes[rows]][samples.weights[rows] > 0].reshape(-1, 2)
            rows = rows[find_rows(self._edges, np.sort(ends, axis=1)) >= 0]
            placed[rows] = self._curves.closest(samples.points[rows]).points
        return placed

    def resolved(self, corners: Array) -> Array:
        beneath = self._tree.closest(corners.mean(axis=1)).cells
        return simplex_volumes(corners) < self._volumes[beneath]

    def missed(self, points: Array, complex: SimplicialComplex) -> tuple[Array, Array]:
        """The reference's vertices, less those beyond the mesh's boundary or far from it."""
        if complex.dimension != 2 or points.shape[1] == 2:
            return super().missed(points, complex)
        _, cells, weights, gaps = TriangleTree(points, complex.simplices).closest(self._vertices)
        rim = np.zeros(len(points), np.bool_)
        rim[complex.boundary_facets] = True
        beyond = (rim[complex.simplices[cells]] | (weights < 1e-9)).all(axis=1)
        counted = ~beyond & (gaps <= self._reach)
        return cells[counted], gaps[counted]

    def _follow_curves(self, ends: Array) -> Array:
        """(K,) whether edges with `ends` (K, 2, d) run along the reference's sharp curves."""
        chords = ends[:, 1] - ends[:, 0]
        near = [
            self._curves.closest(ends[:, 0] + step / 2 * chords).distances <= most * norms(chords)
            for step, most in enumerate(_ON_CURVE)
        ]
        return np.all(near, axis=0)


def simplex_volumes(corners: Array) -> Array:
    """(K,) volumes of the simplices with `corners` (K, k + 1, d)."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.abs(np.linalg.det(edges @ edges.mT))) / factorial(edges.shape[1])


def _outline(mesh: Manifold) -> Array:
    """The cells, or the boundary facets if the cells fill a region."""
    if mesh.dimension < mesh._chart.shape[1]:
        return mesh.simplices
    if len(mesh.complex.boundary_facets) == 0:
        raise DomainError("the cells fill a region, but have no boundary to serve as a surface")
    return mesh.complex.boundary_facets


def _sharp_edges(points: Array, triangles: Array, crease_angle: float | None) -> Array:
    surface = Manifold.from_points(points, triangles)
    return surface.edges[Features(surface, crease_angle=crease_angle).sharp]
