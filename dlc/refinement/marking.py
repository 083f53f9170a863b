"""Choosing the cells to bisect in each round."""

import numpy as np

from dlc._arrays import Array
from dlc.refinement.indicators import (
    Criterion,
    bounding_diagonal,
    cell_deficits,
    checked_indicator,
    row_maxima,
    surface_distances,
    with_missed,
)
from dlc.refinement.subdivision import Subdivision, chart_lengths
from dlc.topology.complex import find_rows
from dlc.topology.faces import local_faces

_ROUND_OFF = 1e-9  # a deficit, or a distance against the diagonal, that counts as none
_FINEST = 1e-10  # of an edge against the coordinates, below which they cannot tell its ends apart
_MOST_HALVINGS = 40  # of an edge; barycentric coordinates stay exact
_PATIENCE = 4  # halvings of a cell's edges within which a value must halve, or be a singularity's
_NARROWING = 3  # and the factor by which its shortest edge must have shrunk by then
_OVERSHOOT = 2  # cells that halving and conformity make, for each that a value calls for
_SAGGING = 0.25  # the share of the greatest sag that one cut leaves
_RANKS = 32  # priorities that are told apart within a factor of two


class Marker:
    """Follows a criterion from round to round.

    Attributes:
        name: the criterion's, or empty for a caller's indicator.
        values: (C,) the indicator in the latest subdivision.
        futile: (C,) the cells that bisection cannot improve.
        floor: the value at or below which there is nothing to improve.
    """

    def __init__(self, criterion: Criterion, start: Subdivision) -> None:
        mesh, count = start.source, len(start)
        self._criterion, self.name = criterion, criterion if isinstance(criterion, str) else ""
        self._is_error = self.name in ("curvature", "distance")
        self._power = mesh.dimension / (1 if self.name == "size" else 2)
        self._deepest = mesh.dimension * _halvings_left(start)
        self._diagonal = bounding_diagonal(mesh) if self.name == "distance" else 0.0
        self._plane = np.zeros(count, np.bool_)
        if start.surface is not None and mesh.embedded:
            self._plane[start.surface.plane] = True
        self._previous, self._stale = np.arange(count), np.ones(count, np.bool_)
        self._anchors, self._anchored = np.zeros(count), np.zeros(count, np.int32)
        self._widths = np.full(count, np.inf)
        self._resolved, self._distances = np.zeros(count, np.bool_), np.zeros(count)
        self.values = self._urgencies = np.zeros(count)
        self.futile = np.zeros(count, np.bool_)
        self.floor = _ROUND_OFF if self._is_error else 0.0

    def skip(self, state: Subdivision) -> None:
        """Take note of a subdivision without measuring it."""
        self._previous, self._stale = self._previous[state.previous], self._stale[state.previous]
        self._stale[state.changed] = True

    def measure(self, state: Subdivision) -> None:
        """Set `values` and `futile` for the subdivision that follows the last one seen."""
        self.skip(state)
        previous, changed, cells = self._previous, np.flatnonzero(self._stale), state.cells
        self._previous, self._stale = np.arange(len(state)), np.zeros(len(state), np.bool_)
        if self.name == "curvature":
            self.values, self._urgencies = cell_deficits(state)
        else:
            self.values = self._urgencies = self._evaluate(state, previous, changed)
        self.futile = cells.generations >= self._deepest[cells.roots]
        if self._is_error:
            plane = self._plane[cells.roots]
            self.values[plane] = self._urgencies[plane] = 0
            self.futile |= self._stalled(state, previous)
        if state.surface is not None and state.surface.nearest:
            if self.name == "distance":
                self.futile |= self._out_of_reach(state)
            elif self.name == "curvature" and state.source.embedded and not state.fills_region:
                self.futile |= self._finer_than_surface(state, previous, changed)

    def mark(self, tolerance: float, budget: int | None) -> Array:
        """The cells above `tolerance`, worst first. With a `budget`, only those that it can afford.

        A value falls as the cell's size to some power. That predicts the level to which the budget
        can bring all values, and cells that are already below it are left alone.
        """
        cells = np.flatnonzero((self._urgencies > max(tolerance, self.floor)) & ~self.futile)
        if len(cells) == 0:
            return cells
        levels = np.log2(self._urgencies[cells])
        ranks = np.minimum(_RANKS * (levels.max() - levels), 64 * _RANKS).astype(np.uint16)
        if budget is not None:
            counts = np.bincount(ranks)
            growth = 2 ** (self._power / _RANKS * np.arange(len(counts)))
            added = _OVERSHOOT * growth * np.cumsum(counts / growth) - np.cumsum(counts)
            affordable = ranks <= np.searchsorted(added, budget - len(self.values))
            cells, ranks = cells[affordable], ranks[affordable]
        return cells[np.argsort(ranks, kind="stable")]

    def first_cuts(self, state: Subdivision) -> Array | None:
        """(C, 3) the edges of triangles that are to be cut before any other, if there are such.

        They are a part's own edges that are farthest from its surface, or for the deficit that
        turn most. A cylinder comes as slivers whose short edges cross the curve, and cutting the
        longest edge would spend the budget before it reached them.
        """
        source = state.source
        sags = state.surface.sags if self._is_error and state.surface else None
        if sags is None or not sags.any():
            return None
        wanted = sags > _SAGGING * sags.max()
        if self.name == "curvature":
            turns = sags / (source.edge_lengths + 1e-300)
            wanted |= turns > _SAGGING * np.quantile(turns[turns > 0], 0.9)
        ends = state.cells.simplices[:, local_faces(2, 1)]
        first = ends.max(axis=2) < source.vertex_count
        first[first] = wanted[find_rows(source.edges, np.sort(ends[first], axis=1))]
        return first

    def _evaluate(self, state: Subdivision, previous: Array, changed: Array) -> Array:
        if self.name == "size":
            return row_maxima(state.cell_lengths)
        if self.name == "distance":
            self._distances = self._distances[previous]
            self._distances[changed] = surface_distances(state, changed)
            return with_missed(state, self._distances) / (self._diagonal or 1)
        if callable(self._criterion):
            mesh = state.with_data()
            return checked_indicator(self._criterion(mesh), mesh)
        return checked_indicator(self._criterion, state.source)[state.cells.roots]

    def _stalled(self, state: Subdivision, previous: Array) -> Array:
        """(C,) whether a value has stood still while its cell shrank, as it does at a corner. A
        sliver is cut many times before its short edge is, and has not shrunk until then."""
        anchors, generations = self._anchors[previous], state.cells.generations
        moved = (self.values < anchors / 2) | (self.values > 2 * anchors)
        widths = -row_maxima(-state.cell_lengths)
        self._anchors = np.where(moved, self.values, anchors)
        self._anchored = np.where(moved, generations, self._anchored[previous])
        self._widths = np.where(moved, widths, self._widths[previous])
        long_enough = generations - self._anchored >= _PATIENCE * state.source.dimension
        return long_enough & (_NARROWING * widths <= self._widths)

    def _out_of_reach(self, state: Subdivision) -> Array:
        """(C,) whether a cell has become small beside its distance, and still has not got there."""
        tried = state.cells.generations >= 2 * state.source.dimension
        return tried & (row_maxima(state.cell_lengths) < 2 * self.values * self._diagonal)

    def _finer_than_surface(self, state: Subdivision, previous: Array, changed: Array) -> Array:
        """(C,) whether a cell is finer than the reference, whose own vertices are all corners."""
        assert state.surface is not None and state.points is not None
        self._resolved = self._resolved[previous]
        self._resolved[changed] = state.surface.resolved(
            state.points[state.cells.simplices[changed]]
        )
        return self._resolved


def _halvings_left(start: Subdivision) -> Array:
    """(C,) how often each cell's edges can be halved before round-off takes over."""
    if start.points is None:
        return np.full(len(start), _MOST_HALVINGS)
    simplices = start.cells.simplices
    finest = _FINEST * row_maxima(row_maxima(np.abs(start.points))[simplices])
    with np.errstate(divide="ignore", invalid="ignore"):
        halvings = np.log2(row_maxima(chart_lengths(start.points, simplices)) / finest)
    unknown = 0 if start.source.embedded else _MOST_HALVINGS
    return np.where(np.isfinite(halvings), np.minimum(halvings, _MOST_HALVINGS), unknown)
