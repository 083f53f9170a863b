"""Remeshing: better cells, sized by curvature, within a distance of the input."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, frozen
from dlc._notices import notify
from dlc.errors import DomainError, MeshError
from dlc.geometry.closest.triangles import padded
from dlc.geometry.coincidence import extent
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.geometry.metrics import MetricFunction
from dlc.geometry.transfer import interpolation_matrix
from dlc.remeshing import verdict
from dlc.remeshing.cleaning import cleaned
from dlc.remeshing.conserving import conserved
from dlc.remeshing.edge_limit import EdgeLimit, MaxEdge
from dlc.remeshing.keeping import Keep, chosen_groups, kept_facets
from dlc.remeshing.metric_field import MetricField
from dlc.remeshing.preparation import Prepared, with_matched_faces, with_round_faces
from dlc.remeshing.request import MOST_CELLS, Remeshed, Request
from dlc.remeshing.round_faces import on_primitives
from dlc.surface.reading import checked_crease_angle

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAST_TOLERANCE = 1e-6  # closest points are good to the square root of round-off


class _Default(float):
    """A number that the caller did not choose."""


DEFAULT_TOLERANCE = _Default(1e-3)


@dataclass(frozen=True, eq=False)
class Remeshing:
    """What `remesh` made.

    Attributes:
        mesh: the new mesh; the input itself if there was nothing to do.
        distance: the two-sided distance from the input, as a fraction of its bounding diagonal.
        parents: (C,) the input cell that each cell takes its labels from.
        interpolation: sparse (V, V₀); it carries values at the input's vertices to the new ones.
        forced: (C,) whether a triangle's smallest angle is a narrow one between two kept curves.
        reason: what was done, or why nothing was, in a sentence.
        held: what set the number of cells: "tolerance", "cells", or "features" if neither did,
            since what must be kept allows no number so near to `cells`.

    Example:
        >>> import dlc
        >>> result = dlc.remesh(dlc.shapes.cube(divisions=4))
        >>> result.held, len(result.parents), result.interpolation.shape
        ('tolerance', 12, (8, 98))
    """

    mesh: Manifold
    distance: float
    parents: Array
    interpolation: csr_array
    forced: Array
    reason: str
    held: Literal["tolerance", "cells", "features"] = field(default="tolerance", kw_only=True)

    def __repr__(self) -> str:
        return f"<Remeshing to {len(self.parents):,} cells: {self.reason}>"


def remesh(
    mesh: Manifold,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    cells: int | None = None,
    max_edge: MaxEdge = None,
    metric: ArrayLike | MetricFunction | None = None,
    keep_boundary: bool = False,
    keep: Keep = None,
    crease_angle: float | None = None,
    round: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Remeshing:
    """Give a surface, or tetrahedra in R³, well-shaped cells whose sizes follow the curvature.

    Topology, creases, corners, boundaries and the borders of tags are kept, data carries over, thin
    and small parts keep their volume, and triangles that did not cross do not come to.

    Args:
        mesh: triangles in R² or R³, or tetrahedra in R³.
        tolerance: the greatest two-sided distance between the input and the result, as a fraction
            of the input's bounding diagonal. For tetrahedra it holds for the boundary and for the
            faces between regions. With `cells` it applies only if it is given.
        cells: about how many cells to make, within 2%, at the least distance. If so few cannot
            keep a given tolerance, there are more.
        max_edge: the longest edge, in the mesh's units: a number, one for each vertex or cell, the
            name of such a field, or a function from points (N, d) to (N,). By default flat parts
            get large cells.
        metric: tensors at the vertices or in the cells, or a function from points (N, d) to
            tensors (N, d, d). Edges get a length of about 1 in it, and the result carries it. By
            default it is the mesh's own, if that has one.
        keep_boundary: keep the boundary's vertices and facets exactly.
        keep: what else to keep exactly: the name or number of a group of cells or of tagged
            facets, a list of them, or a boolean for each cell.
        crease_angle: in degrees, the bend above which an edge is a crease. By default each edge is
            judged beside its neighbours.
        round: put the vertices of a CAD export on the cylinders, cones, spheres and tori that its
            facets are proven to stand for. The tolerance and the distance then refer to those.
        progress: called with a line of text at each stage.

    Returns:
        The new mesh, the distance that it reached, and how it relates to the input.

    Raises:
        DomainError: for options that make no sense.
        MeshError: for a mesh of another kind, or tetrahedra that are no manifold.
        DependencyError: for tetrahedra or a metric, if mmgpy is not installed.
        SolveError: if mmg fails, with its reason.

    Example:
        >>> import dlc
        >>> result = dlc.remesh(dlc.shapes.torus(divisions=48, jitter=0.3), cells=1000)
        >>> result.held, abs(len(result.mesh.simplices) - 1000) <= 20, result.distance < 0.01
        ('cells', True, True)
    """
    given, mesh = mesh, _embedded(require_manifold(mesh))
    check_tolerance(tolerance)
    _check_count(cells)
    checked_crease_angle(crease_angle)
    points = mesh._chart[mesh.complex.used]
    centre, diagonal = points.mean(axis=0), extent(points)
    longest = EdgeLimit(mesh, max_edge, centre, diagonal)
    tensors = MetricField.of(given, metric, centre, diagonal)
    chosen, listed = chosen_groups(mesh, keep)
    clean, rows = cleaned(mesh, diagonal) if mesh.dimension == 2 else (mesh, np.arange(len(chosen)))
    request = Request(
        mesh=clean,
        unit=padded((mesh._chart - centre) / diagonal),
        diagonal=diagonal,
        tolerance=inf if cells and tolerance is DEFAULT_TOLERANCE else float(tolerance),
        cells=None if cells is None else int(cells),
        longest=longest,
        metric=tensors,
        kept_cells=chosen[rows],
        kept_facets=kept_facets(clean, chosen[rows], listed, boundary=bool(keep_boundary)),
        crease_angle=crease_angle,
        tell=progress or (lambda _: None),
    )
    prepared, reading = Prepared(request, centre, rows, None), None
    if round:
        prepared, reading = with_round_faces(prepared)
    named = keep if listed.any() else None
    request, _, rows, earlier = with_matched_faces(prepared, named, boundary=bool(keep_boundary))
    outcome = _remesher(request)(request)
    if request.mesh is mesh and (reason := verdict.why_pointless(request, outcome)):
        notify(f"nothing was remeshed: {reason}")
        verdict.notify_slivers(mesh)
        return _unchanged(mesh, outcome.forced_before, reason)
    verdict.notify_losses(mesh, request, outcome)
    new, distance, parents, interpolation, forced, _ = outcome
    held, reason = verdict.what_held(request, outcome)
    interpolation = interpolation if earlier is None else interpolation @ earlier
    if reading is not None:
        request.tell("putting the vertices on the primitives")
        unit = padded((new._chart - centre) / diagonal)
        limits = longest.at(unit, new.edges, interpolation.dot) * diagonal
        new = on_primitives(
            reading, new, interpolation, max(distance, tolerance) * diagonal, limits
        )
        reason = f"made round, and {reason}"
    new = conserved(request.mesh, new, parents)
    new = new if tensors is None else tensors.carried(mesh, new, interpolation)
    parents = frozen(rows[parents])
    return Remeshing(new, distance, parents, interpolation, frozen(forced), reason, held=held)


def _remesher(request: Request) -> Callable[[Request], Remeshed]:
    if request.mesh.dimension == 2 and request.metric is None:
        from dlc.remeshing.surface.schedule import remesh_surface

        return remesh_surface
    from dlc.remeshing.mmg.tries import remesh_by_mmg

    return remesh_by_mmg


def _embedded(mesh: Manifold) -> Manifold:
    """A mesh that can be remeshed, with the lengths between its points."""
    if not mesh.embedded and mesh.metric is None:
        raise MeshError(
            "remeshing moves vertices in space, but this mesh's lengths come from a list; refine "
            "it instead"
        )
    if mesh._chart.shape[1] > 3:
        raise MeshError(
            f"remeshing takes triangles in R² or R³ and tetrahedra in R³, not cells of dimension "
            f"{mesh.dimension} in R^{mesh._chart.shape[1]}; refine works in any dimension"
        )
    if not mesh.embedded:
        mesh = Manifold._assemble(mesh.complex, points=mesh.points, data=mesh.data)
    if mesh.degenerate.all():
        raise MeshError("every cell is degenerate, so there is no shape to remesh")
    return mesh


def check_tolerance(tolerance: float) -> None:
    """Raise unless this is a fraction of the diagonal that can be kept."""
    if not (isinstance(tolerance, Real) and _LEAST_TOLERANCE <= float(tolerance) < 1):
        raise DomainError(
            f"the tolerance is a fraction of the bounding diagonal, at least {_LEAST_TOLERANCE:g} "
            f"and under 1, not {tolerance!r}"
        )


def _check_count(cells: int | None) -> None:
    whole = isinstance(cells, Real) and not isinstance(cells, bool) and cells % 1 == 0
    if cells is not None and not (whole and 1 <= cells <= MOST_CELLS):
        raise DomainError(f"cells must be a whole number from 1 to {MOST_CELLS:,}, not {cells!r}")


def _unchanged(mesh: Manifold, forced: Array, reason: str) -> Remeshing:
    count, cells = mesh.vertex_count, len(mesh.simplices)
    identity = interpolation_matrix(np.arange(count)[:, None], np.ones((count, 1)), count)
    return Remeshing(mesh, 0.0, frozen(np.arange(cells)), identity, frozen(forced), reason)
