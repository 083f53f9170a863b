"""From the caller's mesh and options to the request that a remesher works on."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geometry.closest.triangles import padded
from dlc.geometry.periodic import PERIODIC
from dlc.remeshing.keeping import Keep, chosen_groups, kept_facets
from dlc.remeshing.periodic import long_periodic_edges, periodic_facets, with_halved_edges
from dlc.remeshing.request import Request, Subdivision
from dlc.remeshing.round_faces import FINER, refined_export
from dlc.surface.reading import Reading

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_HALVINGS = 24
_USUAL = 1e-3  # the tolerance that faces are rounded for, if only a number of cells is asked for


class Prepared(NamedTuple):
    """A request, and how its mesh comes from the caller's."""

    request: Request
    centre: Array  # of the unit coordinates
    parents: Array  # (C,) the caller's cell that each cell lies in
    interpolation: "csr_array | None"  # from the caller's vertices, unless they are the same

    def finer(self, step: Subdivision) -> "Prepared":
        """The same request for a subdivision of its mesh, with no facets kept."""
        request, (mesh, parents, weights) = self.request, step
        request = request._replace(
            mesh=mesh,
            unit=padded((mesh._chart - self.centre) / request.diagonal),
            longest=request.longest.on_finer(mesh, weights.dot),
            metric=request.metric and request.metric.on_finer(weights),
            kept_cells=request.kept_cells[parents],
            kept_facets=np.zeros(len(mesh.complex.faces(mesh.dimension - 1)), np.bool_),
        )
        weights = weights if self.interpolation is None else weights @ self.interpolation
        return Prepared(request, self.centre, self.parents[parents], weights)


def with_round_faces(prepared: Prepared) -> tuple[Prepared, Reading | None]:
    """With an export refined onto its proven faces, and its reading, if it has any."""
    request = prepared.request
    if request.mesh.dimension != 2 or request.metric is not None:
        raise DomainError("only a surface with no metric can be made round; fill can round a solid")
    if request.kept_facets.any() or PERIODIC in request.mesh.data.header:
        raise DomainError("a mesh cannot be made round while a part of it is to be kept exactly")
    reading = Reading(request.mesh, crease_angle=request.crease_angle)
    tolerance = _USUAL if np.isinf(request.tolerance) else request.tolerance
    step = refined_export(reading, tolerance, request.crease_angle, request.tell)
    if step is None:
        return prepared, None
    request = request._replace(tolerance=(1 - FINER) * request.tolerance)
    return prepared._replace(request=request).finer(step), reading


def with_matched_faces(prepared: Prepared, keep: Keep, *, boundary: bool) -> Prepared:
    """With the periodic facets halved to their sizes, and then kept, as are the facets that `keep`
    names and perhaps the whole `boundary`."""
    if PERIODIC not in prepared.request.mesh.data.header:
        return prepared
    for _ in range(_MOST_HALVINGS):
        if len(edges := long_periodic_edges(prepared.request)) == 0:
            break
        prepared = prepared.finer(with_halved_edges(prepared.request.mesh, edges))
        request = prepared.request
        listed = chosen_groups(request.mesh, keep)[1]
        kept = kept_facets(request.mesh, request.kept_cells, listed, boundary=boundary)
        prepared = prepared._replace(request=request._replace(kept_facets=kept))
    request = prepared.request
    both = request.kept_facets | periodic_facets(request.mesh)
    return prepared._replace(request=request._replace(kept_facets=both))
