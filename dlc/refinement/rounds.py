"""Adaptive refinement: mark, bisect, place, repeat."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from dlc._arrays import Array, frozen
from dlc._notices import notify
from dlc.errors import DomainError
from dlc.geometry.crossings import can_cross, crossing_cells, notify_given_crossings
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.geometry.short_edges import closed_up, notify_closed
from dlc.refinement.explanations import QUANTITIES, Stop, notify_caveats, why_pointless, why_stopped
from dlc.refinement.guards import ROUND_OFF, Guards, free_deficits
from dlc.refinement.indicators import Criterion, bounding_diagonal
from dlc.refinement.marking import Marker
from dlc.refinement.subdivision import Subdivision
from dlc.refinement.surface_choice import choose_surface
from dlc.surface.target import SurfaceFunction

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_GROWTH, _LEAST_BUDGET = 4, 1000  # the budget when nothing else is asked for
_MOST_ADDED = 4_000_000  # the cells that are added, at most, unless `max_cells` allows more
_SHARE, _REMNANT = 0.6, 0.04  # a round spends this share of what is left, or all of a remnant


@dataclass(frozen=True, eq=False)
class Refinement:
    """What `refine` made.

    Attributes:
        mesh: the finer mesh. Its first vertices are the input's, in their order.
        parents: (C,) the input cell that each cell lies in.
        prolongation: sparse (V, V₀); it interpolates values at the input's vertices linearly.
        stopped_by: "tolerance", "max_cells", "max_rounds", or "exhausted" if bisection could
            improve nothing more.
        reason: the same in a sentence.
        indicator: (C,) the criterion's value in each cell.
        rounds: how often cells were marked and bisected.

    Example:
        >>> import dlc
        >>> coarse = dlc.shapes.grid(2, divisions=1)
        >>> result = dlc.refine(coarse, criterion="size", tolerance=1)
        >>> result.parents.tolist().count(0), (result.prolongation @ coarse.points)[-1].tolist()
        (2, [0.5, 0.5])
    """

    mesh: Manifold
    parents: Array
    prolongation: csr_array
    stopped_by: Stop
    reason: str
    indicator: Array
    rounds: int
    _subdivision: Subdivision

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_subdivision": None}  # it may hold a function that cannot pickle

    def __repr__(self) -> str:
        return f"<Refinement to {len(self.parents):,} cells: {self.reason}>"


def refine(
    mesh: Manifold,
    *,
    surface: Manifold | SurfaceFunction | None = None,
    criterion: Criterion = "curvature",
    tolerance: float | None = None,
    max_cells: int | None = None,
    max_rounds: int | None = None,
    crease_angle: float | None = None,
    flat: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Refinement:
    """Add vertices where a criterion asks for them, and keep all those of the input.

    No cell is turned over, and triangles that did not cross do not come to.

    Args:
        mesh: of any dimension, with points, a metric or edge lengths.
        surface: what new vertices go on: a finer mesh, or a function that projects points (N, d).
            By default it is a smooth surface through the input. If the cells fill a region, as
            tetrahedra in R³ do, it is for their boundary, which by default stays as it is.
        criterion: "curvature" (the deficit, in radians), "distance" (to the surface, as a fraction
            of the bounding diagonal) or "size" (the longest edge). Or your own indicator: a
            function from a mesh to a value for each cell, or such values for a single round.
        tolerance: stop when no cell's value is above this.
        max_cells: never make more cells than this. By default it is four times the input's, or
            with a tolerance or a number of rounds 4,000,000 more than the input's.
        max_rounds: stop after this many rounds, each of which bisects the marked cells once.
        crease_angle: in degrees, the bend above which an edge stays sharp. By default each edge is
            judged beside its neighbours.
        flat: leave new vertices at the midpoints of their edges.
        progress: called with a line of text before each round.

    Returns:
        The finer mesh, what stopped the work, and how the mesh relates to the input.

    Raises:
        DomainError: for options that make no sense, or none together.

    Example:
        >>> import dlc
        >>> result = dlc.refine(dlc.shapes.icosphere(level=1), tolerance=0.05)
        >>> result.stopped_by, bool(abs(dlc.curvature(result.mesh).deficit).max() <= 0.05)
        ('tolerance', True)
    """
    _check_options(require_manifold(mesh), criterion, tolerance, max_cells, max_rounds)
    if not isinstance(criterion, str) and not callable(criterion):
        max_rounds = 1
    count = len(mesh.simplices)
    budget = count + _MOST_ADDED if max_cells is None else int(max_cells)
    if (tolerance, max_cells, max_rounds) == (None, None, None):
        budget = min(max(_GROWTH * count, _LEAST_BUDGET), budget)

    given, (mesh, rows) = mesh, _divisible(mesh, criterion)
    start = Subdivision.of(mesh, choose_surface(mesh, surface, crease_angle, flat))
    crossed = crossing_cells(mesh) if start.surface is not None and can_cross(mesh) else None
    # Few meshes come to harm, so a run has no guards until one has ended in it. But a caller's
    # indicator, which may be a whole solver, runs only once.
    guards = Guards(None if isinstance(criterion, str) else crossed)
    while True:
        state, rounds = replace(start, guards=guards), 0
        marker = Marker(criterion, state)
        marker.measure(state)
        stop: Stop = "exhausted"
        if reason := why_pointless(state, marker):
            break
        state, rounds, stop = _run(state, marker, tolerance, budget, max_rounds, progress)
        reason = why_stopped(state, marker, stop, tolerance, budget, rounds)
        if (guards := _more_guards(state, marker.name, crossed)) is state.guards:
            break
    if crossed is not None:
        notify_given_crossings(crossed)
    if rounds == 0:
        notify(f"nothing was refined: {reason}")
    elif stop == "max_cells" and max_cells is None and tolerance is not None:
        notify(f"the tolerance is not met, since {reason}; allow more with max_cells (--max-cells)")
    elif stop == "exhausted" and tolerance is not None:
        notify(f"the tolerance is not met: {reason}")
    notify_caveats(state)
    parents, values, finer = rows[state.cells.roots], marker.values, state.with_data()
    if mesh is not given and rounds:
        notify_closed(given, bounding_diagonal(given))
    elif mesh is not given:
        parents, values, finer = np.arange(count), np.zeros(count), given
        values[rows] = marker.values
    parents, values = frozen(parents), frozen(values)
    return Refinement(finer, parents, state.prolongation, stop, reason, values, rounds, state)


def _divisible(mesh: Manifold, criterion: Criterion) -> tuple[Manifold, Array]:
    """The mesh to bisect, and the input's row of each of its cells.

    Two edges that coincide would be cut at different places, and the triangle of no area between
    them would become a crack. A caller's indicator is for the cells as they were given.
    """
    if mesh.dimension == 2 and mesh.embedded and isinstance(criterion, str):
        mesh, rows = closed_up(mesh, bounding_diagonal(mesh))
        return mesh, rows.astype(np.int32)
    return mesh, np.arange(len(mesh.simplices), dtype=np.int32)


def _more_guards(state: Subdivision, criterion: str, crossed: Array | None) -> Guards:
    """The guards of a finished run, and one more for each kind of harm that it did."""
    guards, source, surface = state.guards, state.source, state.surface
    if surface is None or state.points is None or state.mesh is None:
        return guards
    if (
        guards.crossed is None
        and crossed is not None
        and len(state.crossings(crossed, state.points))
    ):
        guards = guards._replace(crossed=crossed)
    lowering = criterion == "curvature" and surface.fitted and source.embedded
    if lowering and source.dimension == 2 and not guards.deficits:
        before, after = (
            free_deficits(mesh, surface.corners).max() for mesh in (source, state.mesh)
        )
        guards = guards._replace(deficits=True) if after > before + ROUND_OFF else guards
    return guards


def _check_options(
    mesh: Manifold,
    criterion: Criterion,
    tolerance: float | None,
    max_cells: int | None,
    max_rounds: int | None,
) -> None:
    if isinstance(criterion, str) and criterion not in QUANTITIES:
        raise DomainError(
            f"the criterion must be {', '.join(QUANTITIES)} or an indicator, not {criterion!r}"
        )
    if isinstance(criterion, str) and criterion == "distance" and mesh.points is None:
        raise DomainError("an abstract mesh has no distance from a surface; refine it by size")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= float(tolerance) < inf):
        raise DomainError(f"the tolerance must be a finite number, not negative: {tolerance!r}")
    for name, value in (("max_cells", max_cells), ("max_rounds", max_rounds)):
        if value is not None and not (isinstance(value, Real) and value >= 1 and value % 1 == 0):
            raise DomainError(f"{name} must be a positive whole number, not {value!r}")
    if max_cells is not None and max_cells < len(mesh.simplices):
        raise DomainError(
            f"the mesh has {len(mesh.simplices):,} cells, more than the {int(max_cells):,} "
            "allowed, and refining removes none; allow more, or remesh"
        )


def _run(
    state: Subdivision,
    marker: Marker,
    tolerance: float | None,
    budget: int,
    max_rounds: int | None,
    progress: Callable[[str], None] | None,
) -> tuple[Subdivision, int, Stop]:
    """The last subdivision, which `marker` has measured; the number of rounds; what ended them."""
    rounds = 0
    while True:
        marked = marker.mark(tolerance or 0, budget if max_rounds is None else None)
        if len(marked) == 0:
            met = tolerance is not None and marker.values.max() <= max(tolerance, marker.floor)
            return state, rounds, "tolerance" if met else "exhausted"
        if rounds == max_rounds or len(state) == budget:
            return state, rounds, "max_rounds" if rounds == max_rounds else "max_cells"
        if progress is not None:
            worst = marker.values[marked[0]]
            progress(f"round {rounds + 1}, {len(state):,} cells, largest value {worst:.3g}")
        limit = _round_limit(state, budget, paced=max_rounds is None)
        first = marker.first_cuts(state)
        finer = state.bisected(marked, limit, first)
        if finer is state and limit < budget:
            finer = state.bisected(marked, _round_limit(state, budget, paced=False), first)
        mended = None if finer is state else _mend(finer, marker, budget)
        if mended is None:
            return state, rounds, "max_cells"
        state, rounds = mended, rounds + 1
        marker.measure(state)


def _round_limit(state: Subdivision, budget: int, *, paced: bool) -> int:
    """The most cells after this round. Near the budget, small steps can follow the indicator."""
    left = budget - len(state)
    if paced and left > _REMNANT * budget:
        left = int(_SHARE * left) + 1
    return len(state) + min(left, (len(state) + 64) * 2 ** (state.source.dimension + 1))


def _mend(state: Subdivision, marker: Marker, budget: int) -> Subdivision | None:
    """Bisect cells that are too large for the metric to make simplices of; None if that fails."""
    while state.mesh is None:
        marker.skip(state)
        finer = state.bisected(state.impossible, _round_limit(state, budget, paced=False))
        if finer is state:
            return None
        state = finer
    return state
