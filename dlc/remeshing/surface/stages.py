"""The two stages of remeshing a surface: sweeps that shape all cells, and that mend the worst."""

import sys
from collections.abc import Callable
from math import radians, sin

import numpy as np

from dlc.remeshing.surface.sweeps import ABSORB, COLLAPSE, FLIP, MEND, RELAX, SPLIT
from dlc.remeshing.surface.workspace import Workspace

SAG = 0.75  # the share of the tolerance that sizes aim at,
EARLY = 0.85  # and the share that shaping may use; the rest leaves mending room to work
_FAIR = radians(28)  # the angle that a collapse must leave, once the number of cells has settled
_ROUGH = radians(18)  # and before
_DENSE, _PASSING = 16, radians(15)  # with so many times too many cells, this angle suffices
_MOST_ROUNDS, _SETTLING, _MOST_MENDS, _MOST_TRIMS = 60, 3, 150, 12
_BULK = 0.25  # collapses for each cell that is left
_MOST_ADDED = 500_000  # by mending, beyond as many cells again


def shape(work: Workspace, tolerance: float, tell: Callable[[str], None]) -> None:
    """Bring the edges to their sizes, until the number of cells settles."""
    work.header["tolerance"], settled = EARLY * tolerance, 0
    for number in range(1, _MOST_ROUNDS + 1):
        work.sweep(FLIP)
        dense = _DENSE * work.set_sizes(SAG * tolerance)
        while work.cells > dense and work.sweep(ABSORB, sin(_PASSING)) > _BULK * work.cells:
            work.sweep(FLIP)
        changes = work.sweep(COLLAPSE, sin(_FAIR if settled else _ROUGH))
        while changes > _BULK * work.cells:  # far too fine as yet, so shapes can wait
            work.sweep(FLIP)
            changes = work.sweep(COLLAPSE, sin(_ROUGH))
        changes += work.sweep(SPLIT)
        work.sweep(FLIP)
        work.sweep(RELAX)
        if settled:
            work.sweep(MEND)
        tell(f"round {number}, {work.cells:,} cells")
        settled += settled > 0 or changes <= 0.04 * work.cells
        if settled > _SETTLING and not work.has_long_edges(roughly=True):
            return


def mend(work: Workspace, tolerance: float, tell: Callable[[str], None]) -> None:
    """Work on the poor triangles alone, until nothing more can be done for them."""
    tell("mending the worst cells")
    work.header["tolerance"] = tolerance
    most, usual = 2 * work.cells + _MOST_ADDED, work.header["thinnest"]
    for trims_left in reversed(range(_MOST_TRIMS)):
        # A collapse could undo a split for ever. So new vertices are spared until splitting ends.
        for young, thinnest in ((work.header["vertices"], usual), (sys.maxsize, np.inf)):
            work.header["young"], work.header["thinnest"] = young, thinnest
            for _ in range(_MOST_MENDS if trims_left >= _MOST_TRIMS // 2 else 0):
                if not work.sweep(MEND) or work.cells > most:
                    break
        work.header["thinnest"] = usual
        if not work.has_long_edges():  # a vertex that has moved may be under a tighter limit
            return
        work.sweep(SPLIT)
        work.sweep(FLIP)
