"""The smooth surface through a mesh's vertices."""

from math import cos, pi, radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.coincidence import extent
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import angles_between, dots, normalized, norms, twice_areas
from dlc.surface.bends import facet_bends
from dlc.surface.curved_cells import (
    arc_bulges,
    cell_bulges,
    corner_tangents,
    cubic_points,
    mirror_free_ends,
    side_vertex_points,
)
from dlc.surface.features import Features
from dlc.surface.open_corners import make_way_in_planes
from dlc.surface.parts.projection import Projection
from dlc.surface.reading import checked_crease_angle
from dlc.surface.tangents import fit_tangents
from dlc.surface.target import Samples, Surface
from dlc.topology.faces import local_faces

_CREASE = radians(60)  # where the automatic choice, which is for triangles, does not apply
_STEEPEST = cos(radians(45))  # of a tangent space against the edges at its vertex
_SHARPEST = radians(75)
_SMOOTH = 1e-6  # a deficit that the fitted surface itself has at a vertex, to round-off
_FINE = 3e-3  # of the diagonal: an edge of a scan that would rise more spans detail, and stays
_LASTING = 0.3  # of a vertex's deficit
_STRAIGHT = 1e-6  # of a bulge against its chord


def fit_surface(mesh: Manifold, crease_angle: float | None) -> Surface:
    """The surface through an embedded mesh that does not fill a flat region."""
    if (mesh.dimension, mesh._chart.shape[1]) == (2, 3):
        features = Features(mesh, crease_angle=crease_angle)
        reading = features.reading
        if reading.tessellated.all():
            return _PartSurface(features)
        noisy = reading.kind in ("noisy", "stairs")
        rest = _DenoisedSurface(features) if noisy else _SmoothSurface(features)
        return _MixedSurface(_PartSurface(features), rest, mesh) if reading.part else rest
    return _CubicSurface(mesh, crease_angle)


class _PartSurface(Surface):
    """The solid that a CAD export stands for, as far as that is proven or safe to assume."""

    fitted, sharpest = True, _SHARPEST

    def __init__(self, features: Features) -> None:
        mesh, part = features.mesh, features.reading.part
        assert part is not None
        self.cells, self.proven, self._projection = part.cells, part.proven, Projection(part)
        corners, edges = mesh._chart[mesh.simplices], mesh.complex.cell_faces(1)
        bulges = self._projection.bulges.copy()
        self.sags = 3 / 8 * norms(bulges.sum(axis=1))
        make_way_in_planes(features, corners, twice_areas(mesh._chart, mesh.simplices), bulges)
        # Where an edge of a plane makes way for a curve, the cells must become small first.
        self.sags[
            edges[part.planar & (bulges != self._projection.bulges)[edges].any(axis=(1, 2, 3))]
        ] = 0
        self._bulges = cell_bulges(mesh.simplices, edges, bulges)
        self.plane = np.flatnonzero(~self._bulges.any(axis=(1, 2, 3)) & part.cells)
        # Cubics follow the faces only so well. A corner is where they keep much of the deficit.
        lasting = _lasting_deficits(mesh, corners, self._bulges)
        self.corners = _singular(
            mesh, lasting > _SMOOTH + _LASTING * np.abs(mesh._angle_sums.deficit)
        )

    def place(self, samples: Samples) -> Array:
        return self._projection.place(samples.homes, samples.weights, self._bulges)


class _MixedSurface(Surface):
    """A part, and a figure or a scan beside it."""

    fitted, sharpest = True, _SHARPEST

    def __init__(self, part: _PartSurface, rest: Surface, mesh: Manifold) -> None:
        self._part, self._rest, self.proven = part, rest, part.proven
        own = np.isin(np.arange(mesh.vertex_count), mesh.simplices[part.cells])
        self.corners = np.append(part.corners[own[part.corners]], rest.corners[~own[rest.corners]])
        self.plane = np.append(part.plane, rest.plane[~part.cells[rest.plane]])
        self.sags, self.noise, self.curvatures = part.sags, rest.noise, rest.curvatures

    def place(self, samples: Samples) -> Array:
        own = self._part.cells[samples.homes, None]
        return np.where(own, self._part.place(samples), self._rest.place(samples))


def _lasting_deficits(mesh: Manifold, corners: Array, bulges: Array) -> Array:
    """(V,) the |deficit| between the curved edges at each vertex."""
    angles = angles_between(*corner_tangents(corners, bulges))
    return np.abs(2 * pi - np.bincount(mesh.simplices.ravel(), angles.ravel(), mesh.vertex_count))


def _singular(mesh: Manifold, lasting: Array) -> Array:
    """The inner vertices whose deficits are `lasting` (V,), and those of degenerate cells."""
    singular = lasting & mesh.complex.used & ~mesh.dual.boundary
    singular[mesh.simplices[mesh.degenerate]] = True
    return np.flatnonzero(singular)


class _SmoothSurface(Surface):
    """Triangles in R³, with a continuous tangent plane between creases."""

    fitted, sharpest = True, _SHARPEST

    def __init__(self, features: Features) -> None:
        mesh = features.mesh
        self._corners = mesh._chart[mesh.simplices]
        self._normals, self._bulges = map(np.ascontiguousarray, fit_tangents(features))
        self.corners = _singular(
            mesh, _lasting_deficits(mesh, self._corners, self._bulges) > _SMOOTH
        )
        self.plane = np.flatnonzero(~self._bulges.any(axis=(1, 2, 3)))

    def place(self, samples: Samples) -> Array:
        return side_vertex_points(
            self._corners, self._normals, self._bulges, samples.homes, samples.weights
        )


class _DenoisedSurface(Surface):
    """Triangles in R³ whose vertices are noisy. Each edge is bent as the surface beneath the noise
    is, by an eighth of the edge times the change of that surface's normal. So no bump is rounded
    or made higher, and the deficits that noise causes stay as they are."""

    fitted, sharpest = True, _SHARPEST

    def __init__(self, features: Features) -> None:
        mesh, reading = features.mesh, features.reading
        fitted, nodes = reading.sampling.fitted(), reading.sheet.corners
        self._corners, normals = mesh._chart[mesh.simplices], fitted.normals[nodes]
        (first, second), edges = local_faces(2, 1).T, mesh.complex.cell_faces(1)
        chords = self._corners[:, second] - self._corners[:, first]
        sags = dots(chords, normals[:, second] - normals[:, first]) / 8
        sags[np.abs(sags) > _FINE * extent(mesh._chart[mesh.complex.used])] = 0
        bulges = np.zeros((len(mesh.edges), 3))
        bulges[edges] = 4 / 3 * sags[..., None] * normalized(normals[:, first] + normals[:, second])
        bulges[features.sharp | ~np.isfinite(bulges).all(axis=1)] = bulges[
            edges[mesh.degenerate]
        ] = 0
        self._bulges = np.repeat(bulges[edges][:, :, None], 2, axis=2)
        means, spreads = fitted.shapes[:, 0], norms(fitted.shapes[:, 1:])
        self.curvatures = np.nan_to_num(np.abs(means**2 - spreads**2))[nodes].mean(axis=1)
        self.noise = reading.noise

    def place(self, samples: Samples) -> Array:
        return cubic_points(self._corners, self._bulges, samples.homes, samples.weights)


class _CubicSurface(Surface):
    """Cells of any dimension in any space, with a tangent space at each vertex off the creases."""

    fitted, sharpest = True, _SHARPEST

    def __init__(self, mesh: Manifold, crease_angle: float | None) -> None:
        limit = checked_crease_angle(crease_angle)
        creases = np.nonzero(facet_bends(mesh) > (_CREASE if limit is None else limit))
        ends = mesh.edges
        chords = mesh._chart[ends[:, 1]] - mesh._chart[ends[:, 0]]
        spokes = np.stack([chords, -chords], axis=1)
        bases = _tangent_spaces(mesh, spokes)[ends]
        tangents = np.einsum("ekdi,eki->ekd", bases, np.einsum("ekdi,ekd->eki", bases, spokes))

        rough = np.bincount(ends.ravel(), minlength=mesh.vertex_count) <= mesh.dimension
        rough[ends[norms(tangents) < _STEEPEST * norms(spokes)]] = True
        rough[mesh.complex._facets(*creases)] = rough[mesh.complex.cut_facets] = True
        rough[mesh.simplices[mesh.degenerate]] = True
        bulges = mirror_free_ends(chords, arc_bulges(spokes, tangents), rough[ends])
        bulges[norms(bulges).max(axis=1) < _STRAIGHT * norms(chords)] = 0

        self._corners = mesh._chart[mesh.simplices]
        self._bulges = cell_bulges(mesh.simplices, mesh.complex.cell_faces(1), bulges)
        self.plane = np.flatnonzero(~self._bulges.any(axis=(1, 2, 3)))

    def place(self, samples: Samples) -> Array:
        return cubic_points(self._corners, self._bulges, samples.homes, samples.weights)


def _tangent_spaces(mesh: Manifold, spokes: Array) -> Array:
    """(V, d, n) orthonormal tangents at each vertex, from the `spokes` (E, 2, d) that leave it.

    Inversion about a point of a sphere takes the sphere to a plane parallel to its tangent space
    there. So the plane that best fits the inverted neighbours is exact on any mesh of a sphere.
    """
    count, d = mesh._chart.shape
    vertices, spokes = mesh.edges.ravel(), spokes.reshape(-1, d)
    squares = np.einsum("ed,ed->e", spokes, spokes)
    inverted = spokes / np.where(squares > 0, squares, 1)[:, None]
    centres, totals = np.zeros((count, d)), np.bincount(vertices, squares, count)
    np.add.at(centres, vertices, spokes)  # Σ squares·inverted: the weights even out short edges
    inverted -= (centres / np.where(totals > 0, totals, 1)[:, None])[vertices]
    scatter = np.zeros((count, d, d))
    np.add.at(scatter, vertices, np.einsum("e,ei,ej->eij", squares, inverted, inverted))
    return np.linalg.eigh(scatter)[1][..., -mesh.dimension :]
