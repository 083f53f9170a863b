"""Judging a remeshed mesh: whether it is worth having, and what the caller must be told."""

from math import degrees, isinf, radians
from typing import Literal

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.diagnosis import THIN_DEGREES
from dlc.geometry.manifold import Manifold
from dlc.geometry.quality import smallest_angles
from dlc.remeshing.harm import place_of
from dlc.remeshing.request import COUNT_SLACK, Remeshed, Request
from dlc.remeshing.tags import listed_places
from dlc.topology.faces import local_faces

_GOOD = radians(30)  # a mesh with no smaller angle is replaced only by one with fewer cells,
_FEWER = 0.95  # this many at most
_BAD = radians(20)


def why_pointless(request: Request, outcome: Remeshed) -> str:
    """Why the new mesh is no better than the old, or nothing if it is or was ordered."""
    if request.cells is not None or request.metric is not None or _breaks_the_limit(request):
        return ""
    if len(outcome.parents) <= _FEWER * len(request.mesh.simplices):
        return ""
    before, after = smallest_angles(request.mesh), smallest_angles(outcome.mesh)
    fewer = (
        f"a tolerance of {request.tolerance:g} and the parts' thickness allow hardly fewer cells"
    )
    if before.min() >= _GOOD:
        return f"no angle is under {degrees(before.min()):.3g}°, and {fewer}"
    if after.min() <= before.min() + 1e-9 and after.mean() <= before.mean() + 1e-9:
        return f"no better cells were found that keep the features, and {fewer}"
    return ""


def what_held(
    request: Request, outcome: Remeshed
) -> tuple[Literal["tolerance", "cells", "features"], str]:
    """What set the number of cells, and the same in a sentence."""
    within = f"within {request.tolerance:g} of the bounding diagonal"
    if request.cells is None:
        return "tolerance", f"remeshed {'to the metric, ' * (request.metric is not None)}{within}"
    made, asked = len(outcome.parents), request.cells
    reached = f"{made:,} cells, at a distance of {outcome.distance:.3g} of the bounding diagonal"
    if abs(made - asked) <= max(COUNT_SLACK * asked, 1):
        return "cells", f"remeshed to {reached}" + "; the count held" * (
            not isinf(request.tolerance)
        )
    if made > asked and not isinf(request.tolerance):
        notify(f"{asked:,} cells cannot stay {within}, so there are {made:,}")
        return "tolerance", f"remeshed to {reached}; the tolerance held"
    notify(
        f"{asked:,} cells were asked for, but {made:,} is the nearest that was found with the "
        "topology, the corners and all else that is to be kept"
    )
    return "features", f"remeshed to {reached}"


def notify_losses(old: Manifold, request: Request, outcome: Remeshed) -> None:
    """Say what was left out of the mesh as it was given, and which bad cells remain."""
    if unused := np.count_nonzero(~old.complex.used):
        notify(f"vertices that no cell uses are left out: {unused:,}")
    if stray := np.count_nonzero(listed_places(old) < 0):
        notify(f"tagged facets that are no facet of any cell are left out: {stray:,}")
    if request.metric is not None:  # which asks for thin cells
        return
    new, kept = outcome.mesh, request.kept_cells[outcome.parents]
    notify_slivers(new, kept)
    angles = np.where(outcome.forced | kept, np.pi, smallest_angles(new))
    if new.dimension == 2 and (bad := np.count_nonzero(angles < _BAD)):
        cause = "at a sharp tip or between features that lie very close"
        cause = cause if request.cells is None else "since there are too few cells for better"
        notify(
            f"triangles that keep an angle under 20°, {cause}: {bad:,}; the worst is at "
            f"{place_of(new, angles.argmin())}"
        )


def notify_slivers(mesh: Manifold, kept: Array | bool = False) -> None:
    """Count the thin tetrahedra, less those that were `kept` on request."""
    angles = np.where(kept, 180, np.degrees(smallest_angles(mesh)))
    if mesh.dimension == 3 and (thin := angles < THIN_DEGREES).any():
        rim = np.isin(mesh.simplices[thin], mesh.complex.boundary_facets).any(axis=1)
        notify(
            f"tetrahedra that keep a dihedral angle under {THIN_DEGREES}°: {thin.sum():,}, of "
            f"which {rim.sum():,} touch the boundary; the worst has {angles.min():.2g}°, at "
            f"{place_of(mesh, angles.argmin())}"
        )


def _breaks_the_limit(request: Request) -> bool:
    """Whether the input has an edge that is too long, or may have: a function is not known to be
    as large between the vertices as at them."""
    mesh, longest = request.mesh, request.longest
    if not longest.bounded or longest.is_function:
        return longest.bounded
    ends = longest.values[mesh.simplices[:, local_faces(mesh.dimension, 1)]]
    return bool((mesh._cell_lengths > request.diagonal * ends.min(axis=2)).any())
