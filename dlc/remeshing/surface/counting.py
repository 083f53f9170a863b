"""Remeshing a surface to a number of cells, at the least tolerance that allows so few.

A tolerance can be raised on a mesh in hand, but never lowered. So the mesh starts with too
many cells, and is thinned: sizes grow until the tolerance is what stops collapses, and only then
does the tolerance grow, by small steps.
"""

from collections.abc import Callable
from math import radians, sin, sqrt

import numpy as np

from dlc._arrays import Array
from dlc.remeshing.request import COUNT_SLACK, Request
from dlc.remeshing.sizes import EQUILATERAL, FINEST, cell_count, chord_sizes, facet_widths, graded
from dlc.remeshing.surface.stages import EARLY, SAG, mend, shape
from dlc.remeshing.surface.sweeps import COLLAPSE, FLIP, MEND, RELAX
from dlc.remeshing.surface.workspace import Workspace

_SURPLUS = 3  # the cells to start with, against those asked for
_LOOSEST = 0.3  # the tolerance beyond which nothing is gained
_ANGLE = radians(24)  # that a collapse must leave
_STRETCH, _STEP = 2, 1.07  # how far sizes grow before the tolerance does, and how fast
_MOST_STARTS, _MOST_FILLS, _MOST_ROUNDS, _PATIENCE = 4, 12, 200, 8


def first_tolerance(request: Request, curvatures: Array, areas: Array, edges: Array) -> float:
    """About the tolerance whose sizes make the surplus of cells, from `mesh_curvatures`."""
    assert request.cells is not None
    points, tolerance = request.unit, 1e-3
    least = FINEST * facet_widths(request.mesh, request.diagonal)
    for _ in range(4):
        sizes = graded(chord_sizes(curvatures, SAG * tolerance, least, 1), points, edges, sweeps=4)
        tolerance *= cell_count(areas, sizes) / (_SURPLUS * request.cells)
        tolerance = min(max(tolerance, _tightest(request.cells)), _LOOSEST / 10)
    return tolerance


def counted(
    request: Request, start: Callable[[float], Workspace], tolerance: float, loosest: float
) -> Workspace:
    """A workspace with the cells that are asked for, or as few as the `loosest` tolerance allows.
    `start` makes a fresh one for a tolerance, and `tolerance` is the first to try."""
    cells, tell, before = request.cells, request.tell, 0
    assert cells is not None
    tolerance = min(tolerance, loosest)
    for starts_left in reversed(range(_MOST_STARTS)):
        shape(work := start(tolerance), tolerance, tell)
        levelled = tolerance <= _tightest(cells) or work.cells < 1.05 * before
        if work.cells >= cells or levelled or not starts_left:
            break
        before = work.cells
        tolerance = max(tolerance * before / cells / _SURPLUS, _tightest(cells))
    _fill(work, cells, tolerance, tell)
    work.header["fewest"] = cells
    tolerance = _thin(work, cells, tolerance, min(loosest, _LOOSEST), tell)
    if work.cells <= cells * (1 + COUNT_SLACK / 2):
        work.header["most"] = int(cells * (1 + COUNT_SLACK / 2)) - 1
        work.header["fewest"] = int(cells * (1 - COUNT_SLACK / 2)) + 2
    mend(work, tolerance, tell)
    return work


def _tightest(cells: int) -> float:
    """A tolerance that a curved surface would need far more cells for."""
    return min(max(0.1 / cells, 1e-6), 1e-4)


def _fill(work: Workspace, cells: int, tolerance: float, tell: Callable[[str], None]) -> None:
    """Where the shape needs too few cells, divide the largest."""
    for _ in range(_MOST_FILLS):
        if work.cells >= cells:
            break
        even = sqrt(work.area / EQUILATERAL / max(cells - work.cells / 2, 1))
        work.largest = min(even, work.largest * min(sqrt(work.cells / cells), 1 / _STEP))
        shape(work, tolerance, tell)


def _thin(
    work: Workspace,
    cells: int,
    tolerance: float,
    loosest: float,
    tell: Callable[[str], None],
) -> float:
    """Collapse edges until there are only `cells`, and return the tolerance that it took.

    On a smooth surface cells times tolerance is constant. Where it rises, the good angles are what
    costs cells, as in a narrow face; by that `strain` the angles give way.
    """
    ceiling, work.header["most"] = work.header["most"], 0
    stretch, strain, cheapest, idle = 1.0, 1.0, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        if (before := work.cells) <= cells or idle > _PATIENCE:
            break
        work.header["tolerance"] = EARLY * tolerance
        work.set_sizes(SAG * tolerance, stretch * sqrt(strain))
        work.sweep(COLLAPSE, sin(_ANGLE / strain))
        for sweep in (FLIP, RELAX, FLIP, MEND) if strain < 1.3 else (FLIP, RELAX, FLIP):
            work.sweep(sweep)
        tell(f"thinning, {work.cells:,} cells")
        idle = idle + 1 if before - work.cells <= 0.002 * before and stretch >= _STRETCH else 0
        if work.cells <= cells or before - work.cells > min(0.04 * before, work.cells - cells):
            continue
        if stretch < _STRETCH:
            stretch *= _STEP
        elif tolerance < loosest:
            cheapest = min(cheapest, tolerance * work.cells)
            tolerance = min(tolerance * np.clip((work.cells / cells) ** 0.6, 1.02, 1.5), loosest)
            strain = max(tolerance * work.cells / cheapest, 1.0) ** 2
        else:
            break
    work.header["most"] = ceiling
    for sweep in (RELAX, FLIP, RELAX, FLIP):
        work.sweep(sweep)
    return float(tolerance)
