"""Direction fields on surfaces: the smoothest, aligned, or with prescribed singularities."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from math import lcm, pi
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from dlc._arrays import Array, Immutable, derived, frozen
from dlc.connection.clusters import clustered
from dlc.connection.levi_civita import Connection, ambient_frames, levi_civita, unchecked_connection
from dlc.connection.polar import planar_matrices, side_headings
from dlc.errors import DomainError
from dlc.fields.alignment import aligned_rotations
from dlc.fields.guides import Align, Guides, find_guides, listed, suited_symmetry
from dlc.fields.rotations import least_rotations, smoothest_rotations, vertex_cycles, wrapped
from dlc.forms.elements import require_measure
from dlc.geometry.delaunay import Nodes, Triangulation, leaving_halfedges
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.checks import indices
from dlc.topology.generators import spanning_forest

Singularities = Mapping[int, float | Fraction]

_MOST_DIRECTIONS = 360
_LARGEST_INDEX = 1000
_HELD = 1e12  # the weight of a fixed direction, which outvotes any pull when a piece is turned


class DirectionField(Immutable):
    """N evenly spaced directions in each triangle of a surface. `direction_field` makes one.

    Attributes:
        mesh: the surface.
        symmetry: N; 1 for vectors, 2 for lines, 4 for crosses.
        rotations: (E,) the angle by which the field turns across each dual edge, beyond parallel
            transport, in the orientation of the edge's first cell.

    Example:
        >>> import dlc
        >>> lines = dlc.fields.direction_field(dlc.shapes.icosphere(level=2), symmetry=2)
        >>> lines.directions.shape, lines.indices[lines.singularities].tolist()
        ((320, 2, 3), [0.5, 0.5, 0.5, 0.5])
    """

    mesh: Manifold
    symmetry: int
    rotations: Array
    _votes: Array | None  # (C,) e^(iNθ) for the angle θ that guides want, times its weight

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("use dlc.fields.direction_field")

    def __repr__(self) -> str:
        count = len(self.singularities)
        return f"<DirectionField of symmetry {self.symmetry}, singular at {count:,} vertices>"

    @derived
    def connection(self) -> Connection:
        """The connection for which the field is parallel."""
        matrices = levi_civita(self.mesh).matrices @ planar_matrices(self.rotations)
        return unchecked_connection(self.mesh, matrices)

    @derived
    def angles(self) -> Array:
        """(C,) the angle of one of the directions, in each cell's frame."""
        frames = self.connection.parallel_frames()
        pieces = spanning_forest(self.mesh.complex.neighbors).pieces
        signs = np.sign(np.linalg.det(frames))
        angles = np.arctan2(frames[:, 1, 0], frames[:, 0, 0])
        # Turning a whole piece costs nothing, so it goes where it best follows the sharp edges.
        phases = self._aligning_phases(angles, signs, pieces)
        if self._votes is not None:
            turned = self._votes * np.exp(-1j * self.symmetry * angles)
            x, y = np.bincount(pieces, turned.real), np.bincount(pieces, signs * turned.imag)
            phases = np.where(np.hypot(x, y) > 1e-6, np.arctan2(y, x) / self.symmetry, phases)
        # On a piece that is not orientable, though, the field must be its own mirror image.
        cells, axes = self._mirror_axes(frames)
        step = pi / self.symmetry
        phases[pieces[cells]] = axes + step * np.round((phases[pieces[cells]] - axes) / step)
        return wrapped(angles + signs * phases[pieces])

    @derived
    def directions(self) -> Array:
        """(C, N, d) all the unit vectors, in the coordinates of the points."""
        return self._ambient(self.symmetry)

    @derived
    def vectors(self) -> Array:
        """(C, d) the first of `directions`."""
        return self._ambient(1)[:, 0]

    @derived
    def indices(self) -> Array:
        """(V,) the field's turns round each vertex, in steps of 1/N; 0 at the boundary."""
        turns = np.where(self._nodes.closed, np.round(self._turns * self.symmetry), 0)
        return np.bincount(self._nodes.vertices, turns, self.mesh.vertex_count) / self.symmetry

    @derived
    def singularities(self) -> Array:
        """(K,) the vertices whose index is not 0."""
        return np.flatnonzero(self.indices)

    @property
    def boundary_index(self) -> float:
        """The turns that the boundary makes against the field. With `indices` it sums to χ."""
        return round(self._turns[~self._nodes.closed].sum() * self.symmetry) / self.symmetry

    @derived
    def _clustered(self) -> tuple[Triangulation, Nodes]:
        return clustered(self.mesh)

    @property
    def _surface(self) -> Triangulation:
        return self._clustered[0]

    @property
    def _nodes(self) -> Nodes:
        return self._clustered[1]

    @derived
    def _turns(self) -> Array:
        cycles = vertex_cycles(self._surface, len(self._nodes.vertices))
        return (self._nodes.defects + cycles @ self.rotations) / (2 * pi)

    def _aligning_phases(self, angles: Array, signs: Array, pieces: Array) -> Array:
        """(P,) the angle to add in each piece: the mean direction of creases and boundary."""
        power = lcm(self.symmetry, 2)  # an edge points both ways
        offsets = signs[:, None] * (side_headings(self.mesh) - angles[:, None])
        votes = (_sharpness(self.mesh, self._surface) * np.exp(1j * power * offsets)).sum(axis=1)
        return np.arctan2(np.bincount(pieces, votes.imag), np.bincount(pieces, votes.real)) / power

    def _mirror_axes(self, frames: Array) -> tuple[Array, Array]:
        """Cells where the parallel `frames` meet as mirror images, and each mirror's angle."""
        first, second = self.mesh.dual.edges.T
        signs = np.sign(np.linalg.det(frames))
        (seam,) = np.nonzero(signs[first] * signs[second] * self._surface.signs[: len(first)] < 0)
        mirrors = frames[second[seam]].mT @ self.connection.matrices[seam] @ frames[first[seam]]
        return first[seam], np.arctan2(mirrors[:, 1, 0], mirrors[:, 0, 0]) / 2

    def _ambient(self, count: int) -> Array:
        angles = self.angles[:, None] + 2 * pi * np.arange(count) / self.symmetry
        return (
            np.stack([np.cos(angles), np.sin(angles)], axis=-1) @ ambient_frames(self.connection).mT
        )


def direction_field(
    mesh: Manifold,
    *,
    symmetry: int | None = None,
    singularities: Singularities | None = None,
    align: Align | None = None,
    crease_angle: float | None = None,
    scale: float | Literal["auto"] = "auto",
) -> DirectionField:
    """The smoothest direction field on a surface. Unless it is aligned, it is free at the boundary.

    Args:
        mesh: a surface.
        symmetry: the number of directions. By default it is the least that the singularities
            allow; or 4 along creases, and 2 along principal directions.
        singularities: the index at each vertex that is to be singular; no other will be. On a
            closed surface they must sum to χ. By default the field chooses its own.
        align: what to follow, or a list of several: "boundary", "creases", "principal", or
            directions. Those are one vector, (C, d) vectors of which zeros leave their triangles
            free, or a dict from triangle to vector.
        crease_angle: in degrees, the bend above which an edge is a crease; by default each edge is
            judged beside its neighbours.
        scale: the length over which principal curvatures are smoothed.

    Returns:
        The field, with its `directions` and `singularities`.

    Raises:
        DomainError: if the mesh is no surface, or no field can be as asked.
        MeshError: for a vertex or a triangle that the mesh lacks, or if it has no area.

    Example:
        >>> import dlc
        >>> crosses = dlc.fields.direction_field(dlc.shapes.cube(divisions=2), align="creases")
        >>> crosses.symmetry, len(crosses.singularities)
        (4, 8)
    """
    if require_manifold(mesh).dimension != 2:
        raise DomainError(
            f"direction fields need a surface, not dimension {mesh.dimension}; "
            "surface=True (--surface) takes a volume's skin"
        )
    guides = listed(align)
    if guides and singularities is not None:
        raise DomainError(
            "an aligned field chooses its own singularities; ask for one or the other"
        )
    vertices, wanted = _checked_singularities(mesh, {} if singularities is None else singularities)
    symmetry = suited_symmetry(guides) if guides and symmetry is None else symmetry
    symmetry = _checked_symmetry(symmetry, wanted)
    surface, nodes = clustered(require_measure(mesh))
    if guides:
        found = find_guides(mesh, guides, symmetry, crease_angle, scale)
        return _aligned(mesh, surface, nodes, symmetry, found)
    if singularities is None:
        rotations = smoothest_rotations(surface, nodes, symmetry)
    else:
        turns = _node_indices(nodes, vertices, wanted)
        bound = _bound_nodes(mesh, surface, nodes, turns)
        sums = (2 * pi * turns - nodes.defects)[bound]
        rotations = least_rotations(surface, nodes, levi_civita(mesh), bound, sums)
    return _field(mesh, (surface, nodes), rotations, symmetry=symmetry, _votes=None)


def _field(
    mesh: Manifold, layout: tuple[Triangulation, Nodes], rotations: Array, **attributes: Any
) -> DirectionField:
    field = DirectionField.__new__(DirectionField)
    field._set(mesh=mesh, rotations=frozen(rotations), **attributes)
    vars(field)["_clustered"] = layout  # as a cache, so that a pickle leaves it out
    return field


def _aligned(
    mesh: Manifold, surface: Triangulation, nodes: Nodes, symmetry: int, guides: Guides
) -> DirectionField:
    rotations, wanted = aligned_rotations(mesh, surface, nodes, symmetry, guides)
    field = partial(_field, mesh, (surface, nodes), symmetry=symmetry)
    held = ~np.isnan(wanted)
    votes = guides.pulls * np.exp(1j * symmetry * guides.preferred)
    votes[held] = _HELD * mesh.volumes[held] / mesh.measure * np.exp(1j * symmetry * wanted[held])
    angles = field(rotations, _votes=votes).angles
    # A triangle that the flips cut up has only a mean direction. Turning it moves no singularity.
    turns = np.where(held, wrapped(symmetry * (wanted - angles)) / symmetry, 0)
    first, second = turns[mesh.dual.edges.T]
    rotations = rotations + surface.signs[: len(first)] * second - first
    return field(rotations, angles=frozen(wrapped(angles + turns)))


def trivial_connection(mesh: Manifold, singularities: Singularities) -> Connection:
    """The connection nearest to Levi-Civita's whose only holonomy is 2π·index at given vertices.

    Args:
        mesh: an orientable surface.
        singularities: the index at each vertex that is to be singular, such as 1 or -1/4. On a
            closed surface they must sum to χ.

    Returns:
        The connection. Its holonomy round each of its `generators()` is the identity.

    Raises:
        DomainError: if the mesh is no orientable surface, or no field has these singularities.
        MeshError: for a vertex that the mesh lacks.

    Example:
        >>> import dlc
        >>> flat = dlc.fields.trivial_connection(dlc.shapes.torus(divisions=12), {})
        >>> [round(float(flat.holonomy(loop).trace()), 6) for loop in flat.generators()]
        [2.0, 2.0]
    """
    return direction_field(mesh, singularities=singularities).connection


def _checked_singularities(mesh: Manifold, given: Singularities) -> tuple[Array, list[Fraction]]:
    if not isinstance(given, Mapping):
        raise DomainError(
            f"singularities are a dict from vertex to index, not a {type(given).__name__}"
        )
    fractions = []
    for vertex, index in given.items():
        usable = isinstance(index, Real) and -_LARGEST_INDEX <= index <= _LARGEST_INDEX
        fraction = Fraction(float(index) if usable else 0).limit_denominator(_MOST_DIRECTIONS)
        if not usable or abs(float(fraction) - float(index)) > 1e-7:
            raise DomainError(
                f"the index at vertex {vertex} must be a fraction such as 1, -1/2 or 1/4, of size "
                f"at most {_LARGEST_INDEX}, not {index}"
            )
        fractions.append(fraction)
    return indices(list(given), mesh.vertex_count, "vertex").reshape(len(given)), fractions


def _checked_symmetry(symmetry: int | None, wanted: list[Fraction]) -> int:
    least = lcm(*(index.denominator for index in wanted))
    symmetry = least if symmetry is None else symmetry
    if not (isinstance(symmetry, Integral) and 1 <= symmetry <= _MOST_DIRECTIONS):
        raise DomainError(
            f"the symmetry must be a whole number from 1 to {_MOST_DIRECTIONS}, not {symmetry!r}"
        )
    if symmetry % least:
        raise DomainError(
            f"these indices need a symmetry that is a multiple of {least}, not {symmetry}: "
            "a field of N directions has indices in steps of 1/N"
        )
    return int(symmetry)


def _node_indices(nodes: Nodes, vertices: Array, wanted: list[Fraction]) -> Array:
    """(N,) the index that each node is to have."""
    places = nodes.of_vertex[vertices]
    if (unfit := (places < 0) | ~nodes.closed[places]).any():
        where = "belongs to no cell" if places[unfit][0] < 0 else "is on the boundary or a cut"
        raise DomainError(f"vertex {vertices[unfit][0]} {where}, so it cannot be a singularity")
    turns = np.zeros(len(nodes.closed))
    turns[places] = wanted
    return turns


def _bound_nodes(mesh: Manifold, surface: Triangulation, nodes: Nodes, turns: Array) -> Array:
    """The nodes whose indices, if they can be `turns` at all, are independent conditions."""
    if not mesh.complex.orientable:
        raise DomainError(
            "a surface that is not orientable has no trivial connection, because some loop always "
            "reflects; leave out the singularities to get the smoothest field"
        )
    pieces = np.zeros(len(turns), np.int64)
    corners = surface.tails[leaving_halfedges(mesh)]
    pieces[corners] = spanning_forest(mesh.complex.neighbors).pieces[:, None]
    closed = np.bincount(pieces, ~nodes.closed) == 0
    firsts = np.unique(pieces, return_index=True)[1]
    given = np.bincount(pieces, turns)
    needed = np.round(np.bincount(pieces, nodes.defects) / (2 * pi))
    if (wrong := closed & (np.abs(given - needed) > 1e-6)).any():
        piece = np.argmax(wrong)
        where = f" on the piece that has vertex {nodes.vertices[firsts[piece]]}" * (len(closed) > 1)
        total = Fraction(given[piece]).limit_denominator(_MOST_DIRECTIONS)
        raise DomainError(
            f"the indices{where} sum to {total}, "
            f"but must sum to the Euler characteristic χ = {int(needed[piece])}"
        )
    bound = nodes.closed.copy()
    bound[firsts[closed]] = False  # on a closed piece, the other nodes decide this one
    return np.flatnonzero(bound)


def _sharpness(mesh: Manifold, surface: Triangulation) -> Array:
    """(C, 3) length times sin² of the bend, or 1 at the boundary, for each corner's halfedge."""
    bends = np.ones(len(surface.signs))
    bends[: surface.inner] = 0
    if mesh.embedded:
        first, second = mesh.dual.edges.T
        bends[: surface.inner] = 1 - np.linalg.det(mesh.frames[first].mT @ mesh.frames[second]) ** 2
        bends[: surface.inner] *= ~(mesh.degenerate[first] | mesh.degenerate[second])
    return (surface.lengths * bends)[leaving_halfedges(mesh) >> 1]
