"""Remeshing: better cells, sized by curvature, within a distance of the input."""

from collections.abc import Callable
from dataclasses import dataclass
from math import degrees, inf, radians
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array, frozen
from dlc._notices import notify
from dlc.errors import DomainError, MeshError
from dlc.geometry.coincidence import extent
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.geometry.quality import smallest_angles
from dlc.geometry.transfer import interpolation_matrix
from dlc.remeshing.request import Remeshed, Request
from dlc.remeshing.tags import listed_places
from dlc.surface.reading import checked_crease_angle

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAST_TOLERANCE = 1e-6  # closest points are good to the square root of round-off
_MOST_CELLS = 20_000_000  # that `max_edge` may call for
_GOOD = radians(30)  # a mesh with no smaller angle is replaced only by one with fewer cells,
_FEWER = 0.95  # this many at most
_BAD = radians(20)


@dataclass(frozen=True, eq=False)
class Remeshing:
    """What `remesh` made.

    Attributes:
        mesh: the new mesh; the input itself if there was nothing to do.
        distance: the two-sided distance from the input, as a fraction of its bounding diagonal.
        parents: (C,) the input cell that each cell takes its data from.
        interpolation: sparse (V, V₀); it carries values at the input's vertices to the new ones.
        forced: (C,) whether a triangle's smallest angle is a narrow one between two kept curves.
        reason: what was done, or why nothing was, in a sentence.
    """

    mesh: Manifold
    distance: float
    parents: Array
    interpolation: "csr_array"
    forced: Array
    reason: str

    def __repr__(self) -> str:
        return f"<Remeshing to {len(self.parents):,} cells: {self.reason}>"


def remesh(
    mesh: Manifold,
    *,
    tolerance: float = 1e-3,
    max_edge: float | None = None,
    crease_angle: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Remeshing:
    """Give a surface, or tetrahedra in R³, well-shaped cells whose sizes follow the curvature.

    Topology, creases, corners, boundaries and the borders of tags are kept, and data carries over.

    Args:
        tolerance: the greatest two-sided distance between the input and the result, as a fraction
            of the input's bounding diagonal. For tetrahedra it holds for the boundary and for the
            faces between regions.
        max_edge: the longest edge, in the mesh's units. By default flat parts get large cells.
        crease_angle: in degrees, the bend above which an edge is a crease. By default each edge is
            judged beside its neighbours.
        progress: called with a line of text at each stage.

    Raises:
        DomainError: for options that make no sense.
        MeshError: for a mesh of another kind, or tetrahedra that are no manifold.
        DependencyError: for tetrahedra, if mmgpy is not installed.
    """
    diagonal = _checked_diagonal(require_manifold(mesh))
    _check_options(mesh, tolerance, max_edge)
    checked_crease_angle(crease_angle)
    longest = inf if max_edge is None else float(max_edge)
    centre = mesh._chart[mesh.complex.used].mean(axis=0)
    unit = np.pad((mesh._chart - centre) / diagonal, ((0, 0), (0, 3 - len(centre))))
    tell = progress or (lambda _: None)
    request = Request(
        mesh, unit, diagonal, float(tolerance), longest / diagonal, crease_angle, tell
    )
    if mesh.dimension == 2:
        from dlc.remeshing.surface.schedule import remesh_surface as run
    else:
        from dlc.remeshing.volume.tetrahedra import remesh_volume as run
    outcome = run(request)
    if mesh._cell_lengths.max() <= longest and (reason := _why_pointless(mesh, outcome, tolerance)):
        notify(f"nothing was remeshed: {reason}")
        return _unchanged(mesh, outcome.forced_before, reason)
    _notify_losses(mesh, outcome)
    if (reached := outcome.mesh._cell_lengths.max()) > longest * (1 + 1e-9):
        notify(f"edges as long as {reached:.3g} remain, which could not be split")
    new, distance, parents, interpolation, forced, _ = outcome
    reason = f"remeshed within {tolerance:g} of the bounding diagonal"
    return Remeshing(new, distance, frozen(parents), interpolation, frozen(forced), reason)


def _checked_diagonal(mesh: Manifold) -> float:
    """The bounding diagonal of a mesh that can be remeshed."""
    if not mesh.embedded:
        raise MeshError(
            "remeshing moves vertices in space, but this mesh's lengths come from a metric or a "
            "list; refine it instead"
        )
    if mesh._chart.shape[1] > 3:
        raise MeshError(
            f"remeshing takes triangles in R² or R³ and tetrahedra in R³, not cells of dimension "
            f"{mesh.dimension} in R^{mesh._chart.shape[1]}; refine works in any dimension"
        )
    if mesh.degenerate.all():
        raise MeshError("every cell is degenerate, so there is no shape to remesh")
    return extent(mesh._chart[mesh.complex.used])


def _check_options(mesh: Manifold, tolerance: float, max_edge: float | None) -> None:
    if not (isinstance(tolerance, Real) and _LEAST_TOLERANCE <= float(tolerance) < 1):
        raise DomainError(
            f"the tolerance is a fraction of the bounding diagonal, at least {_LEAST_TOLERANCE:g} "
            f"and under 1, not {tolerance!r}"
        )
    if max_edge is None:
        return
    if not (isinstance(max_edge, Real) and 0 < float(max_edge) < inf):
        raise DomainError(f"the longest edge must be a positive length, not {max_edge!r}")
    cells_per_cube = {2: 5, 3: 25}[mesh.dimension]
    least = (cells_per_cube * mesh.measure / _MOST_CELLS) ** (1 / mesh.dimension)
    if max_edge < least:
        raise DomainError(
            f"edges of at most {max_edge:g} would take over {_MOST_CELLS:,} cells; the length is "
            f"in the mesh's units, and {least:.3g} is about the least"
        )


def _why_pointless(old: Manifold, outcome: Remeshed, tolerance: float) -> str:
    """Why the new mesh is no better than the old, or nothing if it is."""
    before, after = smallest_angles(old), smallest_angles(outcome.mesh)
    if len(after) <= _FEWER * len(before):
        return ""
    fewer = f"a tolerance of {tolerance:g} allows hardly fewer cells"
    if before.min() >= _GOOD:
        return f"no angle is under {degrees(before.min()):.3g}°, and {fewer}"
    if after.min() <= before.min() + 1e-9 and after.mean() <= before.mean() + 1e-9:
        return f"no better cells were found that keep the features, and {fewer}"
    return ""


def _unchanged(mesh: Manifold, forced: Array, reason: str) -> Remeshing:
    count, cells = mesh.vertex_count, len(mesh.simplices)
    identity = interpolation_matrix(np.arange(count)[:, None], np.ones((count, 1)), count)
    return Remeshing(mesh, 0.0, frozen(np.arange(cells)), identity, frozen(forced), reason)


def _notify_losses(old: Manifold, outcome: Remeshed) -> None:
    """Say what was left out, and which bad triangles no two curves account for."""
    if unused := np.count_nonzero(~old.complex.used):
        notify(f"vertices that no cell uses are left out: {unused:,}")
    if stray := np.count_nonzero(listed_places(old) < 0):
        notify(f"tagged facets that are no facet of any cell are left out: {stray:,}")
    new = outcome.mesh
    angles = np.where(outcome.forced, np.pi, smallest_angles(new))
    if new.dimension == 2 and (bad := np.count_nonzero(angles < _BAD)):
        worst = new._chart[new.simplices[angles.argmin()]].mean(axis=0)
        notify(
            f"triangles that keep an angle under 20°, at a sharp tip or between features that lie "
            f"very close: {bad:,}; the worst is at ({', '.join(f'{x:.6g}' for x in worst)})"
        )
