"""Why a refinement stopped, or never began, in words."""

from typing import Literal

import numpy as np

from dlc._notices import notify
from dlc.geometry.coincidence import first_equal_rows
from dlc.refinement.marking import Marker
from dlc.refinement.subdivision import Subdivision, has_fixed_lengths
from dlc.refinement.surface_choice import is_flat

Stop = Literal["tolerance", "max_cells", "max_rounds", "exhausted"]

QUANTITIES = {"curvature": "deficit", "distance": "distance", "size": "edge length"}

_BY_SIZE = "refine by size to divide it anyway"


def why_pointless(start: Subdivision, marker: Marker) -> str:
    """Why no bisection can lower the criterion, if that is plain from the outset; else empty."""
    mesh, n = start.source, start.source.dimension
    if marker.name not in ("curvature", "distance"):
        return ""
    level = marker.values.max() <= marker.floor
    if marker.name == "distance":
        return f"the mesh already lies on its surface; {_BY_SIZE}" if level else ""
    if mesh.embedded and (start.fills_region or (start.surface is None and is_flat(mesh))):
        return (
            f"the cells fill a flat region of R^{n}, so there is no curvature to follow; give a "
            "metric, or refine by size, or by distance from a reference"
        )
    if has_fixed_lengths(mesh) or (mesh.embedded and start.surface is None):
        return f"vertices at flat midpoints change no curvature; {_BY_SIZE}"
    if not level:
        return ""
    if start.surface is not None and len(start.surface.plane) == len(start) and mesh.embedded:
        return f"the mesh is a polyhedron, whose corners keep their deficits; {_BY_SIZE}"
    advice = "refine by distance, which also follows cylinders" if mesh.embedded else _BY_SIZE
    return f"there is no deficit away from corners and the boundary; {advice}"


def why_stopped(
    state: Subdivision,
    marker: Marker,
    stop: Stop,
    tolerance: float | None,
    budget: int,
    rounds: int,
) -> str:
    """A sentence on what ended the rounds, and on the value that is left."""
    quantity, worst = QUANTITIES.get(marker.name, "indicator"), marker.values.max()
    has_corners = state.surface is not None and len(state.surface.corners) > 0
    apart = " away from corners" if marker.name == "curvature" and has_corners else ""
    if marker.name == "curvature" and _is_noisy(state):
        apart = " beneath the noise"
    left = f"the largest {quantity}{apart} is {worst:.3g}"
    if stop == "tolerance":
        return f"the tolerance of {tolerance:g} is met: {left}"
    if stop == "max_cells":
        return f"the budget of {budget:,} cells is spent: {left}"
    if stop == "max_rounds":
        return f"the limit of {rounds:,} round{'s' * (rounds > 1)} is reached: {left}"
    if worst <= marker.floor:
        return f"no cell is marked: {left}"
    return (
        f"{left}, and bisection no longer lowers it: there the surface has a corner or no finer "
        "detail, or the cells would fold, or are down to round-off"
    )


def notify_caveats(state: Subdivision) -> None:
    """Say where the result is not all that was asked for."""
    _notify_held_back(state)
    _notify_twins(state)
    if _is_noisy(state) and state.surface is not None and state.surface.noise > 0:
        notify(
            f"the input has noise or steps of about {state.surface.noise:.2g}, which refining "
            "neither follows nor removes; `remesh` with a wider tolerance removes them"
        )


def _is_noisy(state: Subdivision) -> bool:
    return state.surface is not None and state.surface.curvatures is not None


def _notify_twins(state: Subdivision) -> None:
    """Name cells with the same vertices, whose halves cannot be told apart."""
    firsts = first_equal_rows(np.sort(state.source.simplices, axis=1))
    twins = np.flatnonzero(firsts != np.arange(len(firsts)))
    if len(twins) and len(cut := twins[np.bincount(state.cells.roots)[twins] > 1]):
        more = f", as do {len(cut) - 1:,} more pairs" if len(cut) > 1 else ""
        notify(
            f"cells {firsts[cut[0]]} and {cut[0]} have the same vertices{more}; their pieces "
            "share the new facets, which are not manifold and change χ; remove the duplicates"
        )


def _notify_held_back(state: Subdivision) -> None:
    """Say how many vertices are not on the surface that the caller gave."""
    if state.surface is None or state.surface.fitted:
        return
    gaps = np.linalg.norm(state.shortfalls, axis=1)
    if count := np.count_nonzero(gaps):
        notify(
            f"{count:,} of the new vertices stopped short of the surface, by at most "
            f"{gaps.max():.3g} at vertex {np.argmax(gaps)}, since cells would have folded "
            "or crossed"
        )
