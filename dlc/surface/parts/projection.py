"""Where the points of a part's facets belong on the solid that was exported.

Each edge becomes a cubic curve, and each triangle the cubic patch between its edges. A point of
that is then brought onto its face, or onto both faces if it is on the edge between two. The map is
continuous, and keeps the vertices. What is in doubt stays flat, which does no harm.
"""

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.vector_arrays import dots, normalized, norms, rejected
from dlc.surface.bends import points_in_space
from dlc.surface.curved_cells import cell_bulges, cubic_points
from dlc.surface.parts.part import Part
from dlc.surface.parts.primitives import contact
from dlc.surface.parts.tessellation import Tessellation
from dlc.topology.adjacency import BOUNDARY

_NEWTON_STEPS = 3
_CROSSING = 0.02  # the sine of the angle under which two faces count as tangent
_FURTHEST = 0.25  # of an edge's length, that any of its points may move
_SAGS = 2  # of the exporter's, that a free-form edge may move
_PROBE = 0.01  # of its length, the step of a finite difference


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
        frame, labels = self.part.frame, self.part.faces.labels
        points = cubic_points(
            self._corners, self._cell_bulges if bulges is None else bulges, cells, weights
        )
        sides = np.argmin(weights, axis=1)
        edges, on_edge = self._sides[cells, sides], weights[np.arange(len(cells)), sides] == 0
        pairs = np.where(on_edge[:, None], self._owners[edges], cells[:, None])
        pairs[on_edge & ~self._curves[1][edges]] = -1
        rows = np.flatnonzero(
            (pairs[:, 0] >= 0) & (self.part.proven & ~self.part.planar)[pairs].any(axis=1)
        )
        if len(rows):
            places = (points[rows] - frame.center) / frame.size
            corners = frame.triangles.points[frame.mesh.simplices[cells[rows]]]
            moves = self._onto(labels[pairs[rows]], places, corners, weights[rows], steps=1)
            points[rows] += frame.size * moves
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
        owners[self._sides] = np.stack(
            np.broadcast_arrays(cells, np.where(others >= 0, others, cells)), axis=2
        )
        return owners

    @derived
    def _curves(self) -> tuple[Array, Array]:
        """(E, 2, 3) the bulges in the frame's units, and (E,) whether an edge may be moved."""
        part, owners = self.part, self._owners
        mesh, frame = part.frame.mesh, part.frame
        movable = part.cells[owners[:, 0]] & part.cells[owners[:, 1]]
        movable[self._sides[(mesh.complex.neighbors < BOUNDARY) | mesh.degenerate[:, None]]] = False
        edges = np.flatnonzero(movable & ~part.planar[owners].all(axis=1))
        owners, ends = owners[edges], frame.triangles.points[mesh.edges[edges]]
        at = np.argmax(
            mesh.simplices[owners][:, :, None] == mesh.edges[edges][:, None, :, None], axis=3
        )
        normals = part.normals[owners[:, :, None], at]  # (K, cell, end, 3)
        chords, labels = ends[:, 1] - ends[:, 0], part.faces.labels[owners]
        middle = self._middles(chords, normals, labels)
        thirds = []
        for weights in np.array([[2, 1], [1, 2]]) / 3:
            move = 8 / 9 * middle
            move += self._onto(
                labels,
                weights @ ends + move,
                ends,
                np.tile(weights, (len(ends), 1)),
                steps=_NEWTON_STEPS,
            )
            thirds.append(rejected(move, normalized(chords)))
        sizes = np.maximum(*map(norms, thirds))
        fine = sizes < _FURTHEST * norms(chords)
        movable[edges] = fine
        bulges, bent = np.zeros((len(movable), 2, 3)), fine & (sizes > frame.tolerance / 4)
        near, far = thirds
        bulges[edges[bent]] = np.stack([3 * near - 1.5 * far, 3 * far - 1.5 * near], axis=1)[bent]
        return bulges, movable

    def _middles(self, chords: Array, normals: Array, labels: Array) -> Array:
        """(K, 3) about how far the middle of each edge must move to be on both its faces.

        An arc that leaves its chord with the slope s rises by s/4 of it. On a free-form face the
        lesser of the two ends' slopes counts, and none if they disagree or the rise is more than
        the exporter would have left.
        """
        slopes = dots(normals, chords[:, None, None]) * [-1, 1]
        lesser = np.abs(slopes).min(axis=2) * np.sign(slopes).mean(axis=2).astype(int) / 4
        most = _SAGS * min(self.part.export.sag, Tessellation().sag)
        rises = np.where(labels >= 0, slopes.mean(axis=2) / 4, lesser * (np.abs(lesser) < most))
        ups = normalized(rejected(normals.sum(axis=2), normalized(chords)[:, None]))
        moves, crossing = _meeting(ups, rises)
        doubtful = (labels < 0).any(axis=1) & (
            ~crossing | (norms(moves) > most + np.abs(rises * (labels >= 0)).max(axis=1))
        )
        sure, rows = np.argmax(labels >= 0, axis=1), np.arange(len(chords))
        alone = rises[rows, sure] * ((labels >= 0).any(axis=1) | ~crossing)
        return np.where(doubtful[:, None], alone[:, None] * ups[rows, sure], moves)

    def _onto(
        self, labels: Array, points: Array, corners: Array, weights: Array, *, steps: int
    ) -> Array:
        """(K, 3) the moves that bring points onto the faces `labels` (K, 2), or those not -1.

        A point ends as far off a face as the `corners` (K, m, 3) are that have its `weights`.
        """
        table, moves = self.part.faces.table, np.zeros(points.shape)
        rows = np.flatnonzero(labels.max(axis=1) >= 0)
        labels = np.where(labels >= 0, labels, labels[:, ::-1])[rows]
        count = corners.shape[1]
        wanted = contact(
            table, labels.repeat(count), corners[rows, None].repeat(2, axis=1).reshape(-1, 3)
        )
        offsets = dots(wanted.distances.reshape(-1, 2, count), weights[rows, None])
        places = points[rows]
        if steps > 1:
            places = places + self._to_join(labels, places, corners[rows])
        for _ in range(steps):
            found = contact(table, labels.ravel(), places.repeat(2, axis=0))
            gaps = offsets - found.distances.reshape(-1, 2)
            places = places + _meeting(found.normals.reshape(-1, 2, 3), gaps)[0]
        moves[rows] = places - points[rows]
        return moves

    def _to_join(self, labels: Array, points: Array, ends: Array) -> Array:
        """(K, 3) where two faces are tangent, the move sideways to where their normals agree."""
        table, chords = self.part.faces.table, ends[:, 1] - ends[:, 0]

        def normals(at: Array) -> Array:
            return contact(table, labels.ravel(), at.repeat(2, axis=0)).normals.reshape(-1, 2, 3)

        here = normals(points)
        sideways = _PROBE * np.cross(here[:, 0], chords)
        first, last, before, after = (
            dots(np.diff(of, axis=1)[:, 0], normalized(sideways))
            for of in (normals(ends[:, 0]), normals(ends[:, 1]), here, normals(points + sideways))
        )
        shares = (before - (first + last) / 2) / np.where(before != after, before - after, np.inf)
        tangent = np.maximum(np.abs(first), np.abs(last)) < _CROSSING
        return (
            sideways
            * np.where(tangent & (np.abs(shares) * _PROBE < _FURTHEST / 2), shares, 0)[:, None]
        )


def _meeting(normals: Array, rises: Array) -> tuple[Array, Array]:
    """(K, 3) the least move that has two `rises` (K, 2) along two `normals` (K, 2, 3), and (K,)
    whether those differ enough for that. If they do not, it has the mean rise."""
    cosines = dots(normals[:, 0], normals[:, 1])[:, None]
    crossing = 1 - cosines**2 > _CROSSING**2
    shares = (rises - cosines * rises[:, ::-1]) / np.where(crossing, 1 - cosines**2, 1)
    return (np.where(crossing, shares, rises / 2)[..., None] * normals).sum(axis=1), crossing[:, 0]
