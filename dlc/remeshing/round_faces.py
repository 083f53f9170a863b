"""Remeshing the solid that an export's facets stand for, in place of the facets.

The export is first refined onto its proven cylinders, cones, spheres and tori. That finer mesh is
remeshed, and the new vertices are then put on the primitives exactly.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.closest.triangles import TriangleTree, padded
from dlc.geometry.crossings import crossing_triangles
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import dots, norms, twice_areas
from dlc.refinement.rounds import refine
from dlc.remeshing.request import Subdivision
from dlc.surface.parts.projection import Projection
from dlc.surface.reading import Reading

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FINER = 0.25  # the share of the tolerance by which the refined export may miss its solid
_MOST_RETREATS = 10


def refined_export(
    reading: Reading, tolerance: float, crease_angle: float | None, tell: Callable[[str], None]
) -> Subdivision | None:
    """The surface, refined to within its share of the `tolerance` of its solid; or None, with a
    notice, if it has no curved face that is proven."""
    part = reading.part
    if part is None or not (part.proven & ~part.planar).any():
        notify("nothing was made round: no face is proven to be a cylinder, cone, sphere or torus")
        return None
    made = refine(
        reading.mesh,
        criterion="distance",
        tolerance=FINER * tolerance,
        crease_angle=crease_angle,
        progress=lambda state: tell(f"rounding, {state}"),
    )
    return Subdivision(made.mesh, made.parents, made.prolongation)


def on_primitives(
    reading: Reading, new: Manifold, interpolation: "csr_array", reach: float, limits: Array
) -> Manifold:
    """`new`, with its vertices moved onto the proven faces by at most `reach`. One stays if its
    move would turn a triangle over, make a crossing, or take an edge over the `limits` (V,)."""
    old, part = reading.mesh, reading.part
    assert part is not None
    cells = TriangleTree(old._chart, old.simplices).closest(interpolation @ old._chart).cells
    rows = np.arange(len(cells)).repeat(3)
    weights = interpolation[rows, old.simplices[cells].ravel()].reshape(-1, 3)
    found = np.flatnonzero(np.isclose(weights.sum(axis=1), 1) & part.proven[cells])
    before, triangles = padded(new._chart), new.simplices
    points = before.copy()
    points[found] = Projection(part).place(cells[found], weights[found])
    stay = ~(norms(points - before) <= reach)
    ups, crossed = (
        twice_areas(before, triangles),
        crossing_triangles(TriangleTree(before, triangles)),
    )
    most = np.maximum(limits[new.edges].min(axis=1), new.edge_lengths * (1 + 1e-12))
    for _ in range(_MOST_RETREATS):
        points[stay], count = before[stay], stay.sum()
        harmed = dots(twice_areas(points, triangles), ups) < 0.5 * dots(ups, ups)
        stay[triangles[harmed | crossing_triangles(TriangleTree(points, triangles)) & ~crossed]] = (
            True
        )
        stay[new.edges[norms(points[new.edges[:, 0]] - points[new.edges[:, 1]]) > most]] = True
        if stay.sum() == count:
            return Manifold.from_points(points[:, : old._chart.shape[1]], triangles, data=new.data)
    return new
