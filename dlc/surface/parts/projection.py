"""Where the points of a part's facets belong on the solid that was exported.

Each edge becomes a cubic curve, and each triangle the cubic patch between its edges. A point of
that is then brought onto its face, or onto both faces if it is on the edge between two. That last
step is left out round an edge whose curve was not found, so the map is continuous. It keeps the
vertices. What is in doubt stays flat, which does no harm.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.vector_arrays import dots, normalized, norms, rejected
from dlc.surface.bends import points_in_space
from dlc.surface.curved_cells import cell_bulges, cubic_points
from dlc.surface.parts.part import Part
from dlc.surface.parts.primitives import contact
from dlc.surface.parts.tessellation import Tessellation
from dlc.topology.adjacency import CUT

_NEWTON_STEPS = 3
_CROSSING = 0.02  # the sine of the angle under which two faces count as tangent
_SAGS = 2  # of the exporter's, that a free-form edge may rise
_STEEP, _HARMLESS = 0.15, 2e-4  # radians, and a share of the diagonal
_SLIDING = 5  # of its own sag, that an edge may move along its faces to where they meet
_FURTHEST = 0.25  # of its length, that it may move at all
_CLOSE = 0.03  # of that move, within which its cubic must follow the faces
_PROBE = 0.01  # of its length, the step of a finite difference


class _Edges(NamedTuple):
    """K edges, in the units of the part's frame."""

    ends: Array  # (K, 2, 3)
    labels: Array  # (K, 2) the faces on their two sides, or -1
    normals: Array  # (K, 2, 2, 3) of each of those, at each end
    steep: Array  # (K, 2) whether those lean far from the triangle's own

    @property
    def chords(self) -> Array:
        return self.ends[:, 1] - self.ends[:, 0]


class Projection(Immutable):
    """The map from a part's facets to its faces. Arrays (E, ...) follow `mesh.edges`."""

    part: Part

    def __init__(self, part: Part) -> None:
        self._set(part=part)

    @derived
    def bulges(self) -> Array:
        """(E, 2, 3) the curves of the edges, as in `curved_cells`."""
        return self._curves[0] * self.part.frame.size

    def place(self, cells: Array, weights: Array, bulges: Array | None = None) -> Array:
        """(N, 3) the places of the points with barycentric `weights` (N, 3) in `cells`.

        `bulges` (C, 3, 2, 3) may be given if a caller has bent the edges inside planes.
        """
        part, frame, found = self.part, self.part.frame, self._curves[1]
        bulges = self._cell_bulges if bulges is None else bulges
        points, sides = cubic_points(self._corners, bulges, cells, weights), weights.argmin(axis=1)
        edges, on_edge = self._sides[cells, sides], weights[np.arange(len(cells)), sides] == 0
        pairs = np.where(on_edge[:, None], self._owners[edges], cells[:, None])
        exact = np.where(on_edge, found[edges], found[self._sides[cells]].all(axis=1))
        rows = np.flatnonzero(exact & (part.proven & ~part.planar)[pairs].any(axis=1))
        if len(rows):
            labels, places = (
                part.faces.labels[pairs[rows]],
                (points[rows] - frame.center) / frame.size,
            )
            corners = frame.triangles.points[frame.mesh.simplices[cells[rows]]]
            offsets = dots(self._distances(labels, corners), weights[rows, None])
            points[rows] += frame.size * self._step(labels, places, offsets)[0]
        return points

    @derived
    def _corners(self) -> Array:
        mesh = self.part.frame.mesh
        return points_in_space(mesh)[mesh.simplices]

    @derived
    def _cell_bulges(self) -> Array:
        mesh = self.part.frame.mesh
        return cell_bulges(mesh.simplices, mesh.complex.cell_faces(1), self.bulges)

    @derived
    def _sides(self) -> Array:
        return self.part.frame.mesh.complex.cell_faces(1)[:, ::-1]

    @derived
    def _owners(self) -> Array:
        """(E, 2) the cells on the two sides of each edge; at a boundary, its one cell twice."""
        mesh = self.part.frame.mesh
        cells, others = np.arange(len(mesh.simplices))[:, None], mesh.complex.neighbors
        owners = np.empty((len(mesh.edges), 2), np.int64)
        pairs = np.broadcast_arrays(cells, np.where(others >= 0, others, cells))
        owners[self._sides] = np.stack(pairs, axis=2)
        return owners

    @derived
    def _curves(self) -> tuple[Array, Array]:
        """(E, 2, 3) the bulges in the frame's units, and (E,) whether they follow the faces."""
        part, owners, mesh = self.part, self._owners, self.part.frame.mesh
        found = part.cells[owners[:, 0]] & part.cells[owners[:, 1]]
        found[self._sides[(mesh.complex.neighbors == CUT) | mesh.degenerate[:, None]]] = False
        rows = np.flatnonzero(found & ~part.planar[owners].all(axis=1))
        owners, ends = owners[rows], mesh.edges[rows]
        at = np.argmax(mesh.simplices[owners][:, :, None] == ends[:, None, :, None], axis=3)
        normals = part.normals[owners[:, :, None], at]
        steep = norms(normals - part.frame.triangles.normals[owners, None]).max(axis=2) > _STEEP
        edges = _Edges(part.frame.triangles.points[ends], part.faces.labels[owners], normals, steep)
        ups, rises = self._rises(edges)
        thirds = np.repeat(8 / 9 * self._middles(edges, ups, rises)[:, None], 2, axis=1)
        proven = np.flatnonzero(edges.labels.max(axis=1) >= 0)
        some = _Edges(*(of[proven] for of in edges))
        thirds[proven], found[rows[proven]] = self._on_faces(some, thirds[proven], rises[proven])
        # An edge that was not found rises only as far as both its faces would have it.
        lost, lesser = ~found[rows], np.abs(rises).argmin(axis=1)
        agree = (rises.prod(axis=1) > 0) & (dots(ups[:, 0], ups[:, 1]) > 0)
        cautious = (agree[:, None, None] * rises[..., None] * ups)[np.arange(len(rows)), lesser]
        thirds[lost] = 8 / 9 * cautious[lost, None]
        bulges, bent = (
            np.zeros((len(found), 2, 3)),
            norms(thirds).max(axis=1) > part.frame.tolerance / 4,
        )
        bulges[rows[bent]] = _bulges_through(thirds[bent])
        return bulges, found

    @property
    def _most(self) -> float:
        return _SAGS * min(self.part.export.sag, Tessellation().sag)

    def _rises(self, edges: _Edges) -> tuple[Array, Array]:
        """(K, 2, 3) the normal of each face at an edge's middle, and (K, 2) its height above that.

        An arc that leaves its chord with the slope s rises by s/4 of it. On a free-form face the
        lesser of the two ends' slopes counts, and none if they disagree or the rise is more than
        the exporter would have left. A steep edge, which may end on a crease that was too shallow
        to find, rises only a little.
        """
        slopes = dots(edges.normals, edges.chords[:, None, None]) * [-1, 1]
        lesser = np.abs(slopes).min(axis=2) * np.trunc(np.sign(slopes).mean(axis=2)) / 4
        lesser[np.abs(lesser) > self._most] = 0
        lesser[edges.steep] = lesser[edges.steep].clip(-_HARMLESS, _HARMLESS)
        ups = normalized(rejected(edges.normals.sum(axis=2), normalized(edges.chords)[:, None]))
        return ups, np.where(edges.labels >= 0, slopes.mean(axis=2) / 4, lesser)

    def _middles(self, edges: _Edges, ups: Array, rises: Array) -> Array:
        """(K, 3) about how far each edge's middle must move to be on both its faces. Beside a
        free-form face that is too doubtful to slide along, it follows the other face alone."""
        moves, crossing = _meeting(ups, rises)
        proven, rows = edges.labels >= 0, np.arange(len(moves))
        far = norms(moves) > self._most + np.abs(rises * proven).max(axis=1)
        sure = proven.argmax(axis=1)
        alone = (rises[rows, sure] * (proven.any(axis=1) | ~crossing))[:, None] * ups[rows, sure]
        return np.where((~proven.all(axis=1) & (far | ~crossing))[:, None], alone, moves)

    def _on_faces(self, edges: _Edges, thirds: Array, rises: Array) -> tuple[Array, Array]:
        """(K, 2, 3) the moves of the points at a third and two thirds of each edge, improved until
        they are on its proven faces; and (K,) whether the cubic through them stays there."""
        labels, ends, chords = edges.labels, edges.ends, edges.chords
        offsets, thirds = self._distances(labels, ends), thirds.copy()
        for k, weights in enumerate(np.array([[2, 1], [1, 2]]) / 3):
            places = weights @ ends + thirds[:, k]
            places += self._to_join(labels, places, ends)
            for _ in range(_NEWTON_STEPS):
                places += self._step(labels, places, offsets @ weights)[0]
            thirds[:, k] = rejected(places - weights @ ends, normalized(chords))
        sizes, (u, v) = norms(thirds).max(axis=1), _bulges_through(thirds).swapaxes(0, 1)
        found = sizes <= _FURTHEST * norms(chords)
        found &= sizes <= _SLIDING * np.abs(rises).max(axis=1) + self._most
        for t in (0.15, 0.5, 0.85):
            places = ends[:, 0] + t * chords + 3 * t * (1 - t) * ((1 - t) * u + t * v)
            moves, gaps = self._step(labels, places, offsets @ [1 - t, t])
            errors = np.maximum(norms(moves), np.abs(gaps).max(axis=1))
            found &= errors < _CLOSE * sizes + 4 * self.part.frame.tolerance
        return thirds, found

    def _distances(self, labels: Array, corners: Array) -> Array:
        """(K, 2, m) how far `corners` (K, m, 3) are off their two faces. New points between them
        end as far off, so that the surface has no step at a vertex that is not quite on it."""
        count, points = corners.shape[1], corners[:, None].repeat(2, axis=1).reshape(-1, 3)
        found = contact(self.part.faces.table, _both(labels).repeat(count), points)
        return found.distances.reshape(-1, 2, count)

    def _step(self, labels: Array, points: Array, offsets: Array) -> tuple[Array, Array]:
        """(K, 3) Newton's step towards lying `offsets` (K, 2) off two faces, and the gaps."""
        found = contact(self.part.faces.table, _both(labels).ravel(), points.repeat(2, axis=0))
        gaps = offsets - found.distances.reshape(-1, 2)
        return _meeting(found.normals.reshape(-1, 2, 3), gaps)[0], gaps

    def _to_join(self, labels: Array, points: Array, ends: Array) -> Array:
        """(K, 3) where two faces are tangent, the move sideways to where their normals agree."""
        table, rows = self.part.faces.table, _both(labels).ravel()

        def normals(at: Array) -> Array:
            return contact(table, rows, at.repeat(2, axis=0)).normals.reshape(-1, 2, 3)

        here = normals(points)
        sideways = _PROBE * np.cross(here[:, 0], ends[:, 1] - ends[:, 0])
        first, last, before, after = (
            dots(of[:, 1] - of[:, 0], normalized(sideways))
            for of in (normals(ends[:, 0]), normals(ends[:, 1]), here, normals(points + sideways))
        )
        shares = (before - (first + last) / 2) / np.where(before != after, before - after, np.inf)
        tangent = np.maximum(np.abs(first), np.abs(last)) < _CROSSING
        near = np.abs(shares) * _PROBE < _FURTHEST / 2
        return sideways * np.where(tangent & near, shares, 0)[:, None]


def _both(labels: Array) -> Array:
    """(K, 2) faces, with the other one again in place of a -1."""
    return np.where(labels >= 0, labels, labels[:, ::-1])


def _bulges_through(thirds: Array) -> Array:
    """(K, 2, 3) the bulges of the cubics that are so far from their chords at t = 1/3 and 2/3."""
    return 3 * thirds - 1.5 * thirds[:, ::-1]


def _meeting(normals: Array, rises: Array) -> tuple[Array, Array]:
    """(K, 3) the least move that has two `rises` (K, 2) along two `normals` (K, 2, 3), and (K,)
    whether those differ enough for that. If they do not, it has the mean rise."""
    cosines = dots(normals[:, 0], normals[:, 1])[:, None]
    crossing = 1 - cosines**2 > _CROSSING**2
    shares = (rises - cosines * rises[:, ::-1]) / np.where(crossing, 1 - cosines**2, 1)
    return (np.where(crossing, shares, rises / 2)[..., None] * normals).sum(axis=1), crossing[:, 0]
