"""A mesh part of the way through refinement: its cells, their places and their lengths."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array, frozen, lazy
from dlc._kernels import kernel, parallel
from dlc.errors import MetricError
from dlc.geometry import metrics
from dlc.geometry.crossings import crossings_among
from dlc.geometry.manifold import Manifold
from dlc.geometry.transfer import carry_data, interpolation_matrix
from dlc.geometry.vector_arrays import norms
from dlc.refinement.bisection import (
    BisectedComplex,
    Cells,
    Vertices,
    bisect,
    corner_weights,
    undivided,
    with_midpoints,
)
from dlc.refinement.guards import Guards, deficit_ceilings, over_ceilings
from dlc.refinement.placement import Check, Stages, move_in_turns, move_unfolded
from dlc.surface.target import Samples, Surface
from dlc.topology.complex import SimplicialComplex, find_rows
from dlc.topology.faces import local_faces

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_THINNEST = 1e-9  # of a Gram matrix's least eigenvalue against its greatest, in a cell to mend


def has_fixed_lengths(mesh: Manifold) -> bool:
    """Whether all that is known of a mesh's metric is that each cell is flat."""
    return not mesh.embedded and (mesh.metric is None or mesh.metric_on == "cells")


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The cells of `source`, bisected some number of times.

    Attributes:
        surface: what new vertices go on; None leaves them at the midpoints.
        points: (V, d), or None for an abstract mesh.
        origins: (V, d) where each vertex lies on the cells of `source`, if there is a surface.
        shortfalls: (V, d) from each vertex's place on the surface to where it had to stay.
        previous: (C,) the cell of the subdivision before this one that each lies in.
        changed: the cells that are not as they were in that one.
        guards: what placement sees to, besides folds.
    """

    source: Manifold
    surface: Surface | None
    complex: SimplicialComplex
    cells: Cells
    vertices: Vertices
    points: Array | None
    origins: Array
    shortfalls: Array
    previous: Array
    changed: Array
    guards: Guards

    @classmethod
    def of(cls, mesh: Manifold, surface: Surface | None) -> "Subdivision":
        """The mesh itself."""
        cells, vertices = undivided(mesh)
        origins = np.empty(0) if surface is None else mesh._chart
        every = np.arange(len(cells.roots))
        places = mesh.points, origins, np.zeros(origins.shape)
        return cls(mesh, surface, mesh.complex, cells, vertices, *places, every, every, Guards())

    def __len__(self) -> int:
        return len(self.cells.roots)

    def bisected(self, marked: Array, limit: int, first: Array | None = None) -> "Subdivision":
        """Bisect the `marked` cells in turn, up to `limit` cells, and place the new vertices. A
        triangle is cut at its longest edge, or at the longest of those that go `first` (C, 3)."""
        lengths = self.cell_lengths if self.source.dimension == 2 else None
        if lengths is not None and first is not None:
            lengths = np.where(first, -lengths, lengths)
        inputs = self.source.simplices
        cells, vertices, cuts = bisect(inputs, self.cells, self.vertices, lengths, marked, limit)
        if len(cuts.ends) == 0:
            return self
        flat = replace(
            self,
            complex=BisectedComplex(cells, len(vertices.homes)),
            cells=cells,
            vertices=vertices,
            points=None if self.points is None else with_midpoints(self.points, cuts.ends),
            previous=cuts.previous,
            changed=cuts.changed,
        )
        return flat._placed(cuts.ends, self)

    @property
    def fills_region(self) -> bool:
        """Whether the cells fill a region of their space, so that a surface is their boundary."""
        return self.points is not None and self.points.shape[1] == self.source.dimension

    @lazy
    def mesh(self) -> Manifold | None:
        """The mesh, without data; None if some cell's lengths in the metric make no simplex."""
        source, metric = self.source, self.source.metric
        if self.complex is source.complex:
            return source
        if source.metric_on is not None:
            metric = frozen(self._tensors)
        points, lengths = None if self.points is None else frozen(self.points.copy()), self._lengths
        try:
            return Manifold._assemble(
                self.complex,
                points=points,
                lengths=lengths,
                metric=metric,
                metric_on=source.metric_on,
            )
        except MetricError:
            return None

    @lazy
    def cell_lengths(self) -> Array:
        """(C, m) the length of each cell's edges, in the order 01, 02, ..., 12, ... of corners."""
        if self.complex is self.source.complex:
            return self.source._cell_lengths
        if self._lengths is not None:
            return self._lengths[self.complex.cell_faces(1)]
        assert self.points is not None
        return chart_lengths(self.points, self.cells.simplices)

    @property
    def impossible(self) -> Array:
        """The cells whose lengths make no simplex, or hardly one."""
        n = self.source.dimension
        first, second = local_faces(n, 1).T
        squares = np.zeros((len(self), n + 1, n + 1))
        squares[:, first, second] = squares[:, second, first] = self.cell_lengths**2
        spectra = np.linalg.eigvalsh(squares[:, :1, 1:] + squares[:, 1:, :1] - squares[:, 1:, 1:])
        thin = spectra[:, 0] < _THINNEST * spectra[:, -1]
        return np.flatnonzero(thin & ~self.source.degenerate[self.cells.roots])

    @lazy
    def prolongation(self) -> "csr_array":
        """(V, V₀) the barycentric coordinates of each vertex on those of `source`."""
        _, sources, weights = self.vertices
        return interpolation_matrix(sources, weights, self.source.vertex_count)

    def crossings(self, crossed: Array, points: Array, suspects: Array | None = None) -> Array:
        """The cells that would cross at these `points`, though their roots were not `crossed`.
        With `suspects` (C,), the others are known not to cross each other."""
        ignored, excused = self.source.degenerate[self.cells.roots], crossed[self.cells.roots]
        return np.flatnonzero(
            crossings_among(
                points, self.complex, ignored=ignored, excused=excused, suspects=suspects
            )
        )

    def corner_weights(self, cells: Array) -> Array:
        """(K, n + 1, n + 1) the barycentric coordinates of these cells' corners in their roots."""
        simplices, roots = self.cells.simplices[cells], self.cells.roots[cells]
        return corner_weights(self.source.simplices, simplices, roots, self.vertices)

    def with_data(self) -> Manifold:
        """The mesh with the data of `source`."""
        data, mesh, size = self.source.data, self.mesh, self.source.dimension + 1
        assert mesh is not None
        if mesh is self.source:
            return mesh
        corners = facets = rows = None
        if data.corner:
            weights = self.corner_weights(np.arange(len(self))).reshape(-1, size)
            columns = size * np.repeat(self.cells.roots, size)[:, None] + np.arange(size)
            corners = interpolation_matrix(columns, weights, self.source.simplices.size)
        if data.facets is not None:
            facets, rows = self._pieces_of(data.facets)
        carried = carry_data(
            data,
            vertices=self.prolongation,
            parents=self.cells.roots,
            corners=corners,
            facets=facets,
            facet_parents=rows,
        )
        return mesh.with_data(carried)

    def _placed(self, ends: Array, before: "Subdivision") -> "Subdivision":
        """This, with the vertices that halve `ends` moved from the midpoints to the surface.

        A fitted surface bends to a vertex that was held back, and so leaves no step there. On a
        given one such a vertex tries again, now that its neighbours may have come along. So it does
        under a guard, since what was in its way may have moved.
        """
        surface, midpoints, changed = self.surface, self.points, self.changed
        if surface is None or midpoints is None:
            return self
        origins, shortfalls = (with_midpoints(old, ends) for old in (self.origins, self.shortfalls))
        moving, targets = self._movable(len(self.origins)), midpoints.copy()
        if not surface.fitted or self.guards.crossed is not None or self.guards.deficits:
            shortfalls[:] = 0
            if self.shortfalls.any():
                held = np.flatnonzero(self.shortfalls.any(axis=1))
                around = np.flatnonzero(np.isin(self.complex.simplices, held).any(axis=1))
                moving, changed = np.concatenate([held, moving]), np.union1d(changed, around)
        if len(moving):
            places = midpoints, self.vertices.homes, self.vertices.weights
            samples = Samples(*(array.take(moving, axis=0) for array in places))
            targets[moving] = surface.place(samples) + shortfalls[moving]
        stages = Stages(origins, midpoints, targets)
        checks: list[Check] = []
        if self.guards.deficits and before.mesh is not None:
            ceilings = deficit_ceilings(before.mesh, len(midpoints), surface.corners)
            checks.append(partial(over_ceilings, ceilings, self.complex))
        if self.guards.crossed is not None:
            checks.append(partial(self.crossings, self.guards.crossed))
        points = move_unfolded(stages, self.complex, changed, surface.sharpest, checks)
        if self.guards.crossed is not None:
            points = move_in_turns(stages, points, self.complex, changed, surface.sharpest, checks)
        shortfalls += points - targets
        return replace(self, points=points, origins=origins, shortfalls=shortfalls, changed=changed)

    def _movable(self, known: int) -> Array:
        """The vertices from `known` on that belong on the surface."""
        if not self.fills_region:
            return np.arange(known, len(self.vertices.homes))
        rim = np.unique(self.complex.boundary_facets)
        return rim[rim >= known]

    @lazy
    def _tensors(self) -> Array:
        """The metric's tensors: a cell's are inherited, and a vertex's interpolated."""
        tensors = np.asarray(self.source.metric)
        if self.source.metric_on == "cells":
            return tensors[self.cells.roots]
        mixed = self.prolongation @ tensors.reshape(len(tensors), -1)
        return mixed.reshape(-1, *tensors.shape[1:])

    @lazy
    def _lengths(self) -> Array | None:
        """(E,) the length of each edge in the metric; None for an embedded mesh."""
        source, complex = self.source, self.complex
        if source.embedded:
            return None
        if has_fixed_lengths(source):
            first, second = local_faces(source.dimension, 1).T
            weights = self.corner_weights(np.arange(len(self)))
            edges = (weights[:, second] - weights[:, first]) @ source._layouts[self.cells.roots]
            lengths = np.empty(len(complex.faces(1)))
            lengths[complex.cell_faces(1)] = norms(edges)
            return lengths
        assert self.points is not None
        if callable(source.metric):
            return metrics.measure_edges(complex, self.points, source.metric)
        return metrics.lengths_from_vertex_tensors(self.points, complex.faces(1), self._tensors)

    def _pieces_of(self, facets: Array) -> tuple[Array, Array]:
        """The facets that subdivide `facets` of the source, wound as those are, and their rows.

        A facet that no cell has is kept whole.
        """
        n, sources = self.source.dimension, self.source.complex
        others = local_faces(n, n - 1)
        faces = find_rows(sources.faces(n - 1), np.sort(facets, axis=1))
        copies = np.empty(len(sources.faces(n - 1)), np.int64)
        copies[sources.cell_faces(n - 1).ravel()] = np.arange(sources.simplices.size)
        rows = np.flatnonzero(faces >= 0)
        hosts = copies[faces[rows]] // (n + 1)

        # Pair each facet with the descendants of one of its cells, then look at their facets.
        order = np.argsort(self.cells.roots, kind="stable")
        begins, ends = (np.searchsorted(self.cells.roots[order], hosts + k) for k in (0, 1))
        counts = ends - begins
        cells = order[np.repeat(ends - np.cumsum(counts), counts) + np.arange(counts.sum())]
        rows = np.repeat(rows, counts)
        picks = sources.simplices[self.cells.roots[cells], :, None] == facets[rows, None]
        weights = self.corner_weights(cells)
        lifted = (weights * ~picks.any(axis=2)[:, None]).any(axis=2)
        pairs, sides = np.nonzero(~lifted[:, others].any(axis=2))
        pieces = self.cells.simplices[cells[pairs, None], others[sides]]
        backward = np.linalg.det(weights[pairs[:, None], others[sides]] @ picks[pairs]) < 0
        pieces[backward, :2] = pieces[backward, 1::-1]

        rows = np.concatenate([rows[pairs], np.flatnonzero(faces < 0)])
        order = np.argsort(rows, kind="stable")
        return np.vstack([pieces, facets[faces < 0].astype(np.int32)])[order], rows[order]


def chart_lengths(points: Array, simplices: Array) -> Array:
    """(C, m) the distances between each cell's corners, in the order 01, 02, ..., 12, ..."""
    pairs = local_faces(simplices.shape[1] - 1, 1)
    lengths = np.empty((len(simplices), len(pairs)))
    parallel(_measure, len(simplices), frozen(points.view()), simplices, pairs, lengths)
    return lengths


@kernel
def _measure(
    start: int, stop: int, points: Array, simplices: Array, pairs: Array, out: Array
) -> None:
    for cell in range(start, stop):
        for edge in range(len(pairs)):
            a, b, square = simplices[cell, pairs[edge, 0]], simplices[cell, pairs[edge, 1]], 0.0
            for k in range(points.shape[1]):
                square += (points[a, k] - points[b, k]) ** 2
            out[cell, edge] = np.sqrt(square)
