"""Remeshing a surface: the order of the sweeps."""

import sys
from collections.abc import Callable
from math import radians, sin

import numpy as np

from dlc.errors import SolveError
from dlc.geometry.closest.kernels import SLACK
from dlc.geometry.closest.triangles import TriangleTree
from dlc.remeshing.request import Remeshed, Request
from dlc.remeshing.surface.curves import kept_curves
from dlc.remeshing.surface.finishing import finished
from dlc.remeshing.surface.sweeps import COLLAPSE, FLIP, LONG, MEND, RELAX, SPLIT
from dlc.remeshing.surface.workspace import Workspace
from dlc.surface.features import Features

_MARGINS = 0.97, 0.97, 0.9, 0.8, 0.6, 0.3  # the share of the tolerance that each try may use
_SAG = 0.75  # of that, the share that sizes aim at,
_EARLY = 0.85  # and the share that shaping may use; the rest leaves mending room to work
_THINNEST = 1e-4  # a strip between curves that is narrower than this keeps its slivers
_MOST_ROUNDS, _SETTLING, _MOST_MENDS = 60, 3, 150
_MOST_ADDED = 500_000  # by mending, beyond as many cells again


def remesh_surface(request: Request) -> Remeshed:
    """Remesh triangles.

    Each operation checks the distance at the input's vertices and along the new edges, where it
    peaks. That is no proof where sheets lie closer than the tolerance, so the whole result is
    measured. Should it stray, those cells of the input keep their edges in another try.
    """
    mesh, unit, diagonal, tolerance, longest, crease_angle, tell = request
    features, tree = Features(mesh, crease_angle=crease_angle), TriangleTree(unit, mesh.simplices)
    held = np.zeros(len(mesh.simplices), np.bool_)
    for margin in _MARGINS:
        curves = kept_curves(features, tolerance * diagonal, held)
        work = Workspace(mesh, curves, unit)
        work.header["longest"], work.header["thinnest"] = longest, min(_THINNEST, tolerance / 10)
        _shape(work, margin * tolerance, tell)
        _mend(work, margin * tolerance, tell)
        tell("measuring the distance")
        new = TriangleTree(*work.living()[1:3])
        distance = tree.distance(new, floor=tolerance / 20)
        if distance * (1 + SLACK) <= tolerance:
            return finished(mesh, curves, work, tree, distance)
        held |= tree.parted_from(new, tolerance / (1 + SLACK) ** 2)
    raise SolveError(f"no mesh was found within {tolerance:g}; try another tolerance")


def _shape(work: Workspace, tolerance: float, tell: Callable[[str], None]) -> None:
    """Bring the edges to their sizes, until the number of cells settles."""
    work.header["tolerance"] = _EARLY * tolerance
    most, settled = min(work.header["longest"] / LONG, 1.0), 0
    for number in range(1, _MOST_ROUNDS + 1):
        work.sweep(FLIP)
        work.set_sizes(_SAG * tolerance, most)
        changes = work.sweep(COLLAPSE, sin(radians(28 if settled else 18)))
        changes += work.sweep(SPLIT)
        work.sweep(FLIP)
        work.sweep(RELAX)
        if settled:
            work.sweep(MEND)
        tell(f"round {number}, {work.cells:,} cells")
        settled += settled > 0 or changes <= 0.04 * work.cells
        if settled > _SETTLING and not work.has_long_edges():
            return


def _mend(work: Workspace, tolerance: float, tell: Callable[[str], None]) -> None:
    """Work on the poor triangles alone, until nothing more can be done for them."""
    tell("mending the worst cells")
    work.header["tolerance"] = tolerance
    most = 2 * work.cells + _MOST_ADDED
    # A collapse could undo a split for ever. So new vertices are spared until splitting is over.
    for young, thinnest in (
        (work.header["vertices"], work.header["thinnest"]),
        (sys.maxsize, np.inf),
    ):
        work.header["young"], work.header["thinnest"] = young, thinnest
        for _ in range(_MOST_MENDS):
            if not work.sweep(MEND) or work.cells > most:
                break
