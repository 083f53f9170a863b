"""Taking flat cells off the boundary. Where bodies overlap they can leave a fin of no thickness,
which no change of its cells can mend."""

from math import radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.diagnosis import THIN_DEGREES
from dlc.geometry.manifold import Manifold
from dlc.geometry.quality import smallest_angles
from dlc.remeshing.tetrahedra.solid import OUTWARD, Solid
from dlc.topology.complex import SimplicialComplex

_USELESS = radians(3)  # a cell that goes even if the boundary then touches itself
_MOST_LAYERS = 20


def peeled(solid: Solid, most_drift: float) -> Solid:
    """A solid without the thin cells that lie on facets with less than the `most_drift`. A facet
    that is laid bare takes the label and the drift of the nearest old one."""
    points, cells = solid.points, solid.cells
    mesh, skin = Manifold.from_points(points, cells), TriangleTree(points, solid.facets)
    angles, beside = smallest_angles(mesh), mesh.complex.neighbors
    thin = np.flatnonzero(angles < radians(THIN_DEGREES))
    thin = thin[np.argsort(angles[thin], kind="stable")]
    thin = thin[solid.drifts[skin.closest(points[cells[thin]].mean(axis=1)).cells] < most_drift]
    left, facets = np.append(np.ones(len(cells), np.bool_), False), solid.facets
    for _ in range(_MOST_LAYERS):
        thin = thin[left[thin]]
        bare = ~left[beside[thin]]
        safe = _keeps_topology(cells[thin], bare, facets) | (angles[thin] < _USELESS)
        going = thin[bare.any(axis=1) & safe]
        firsts = np.full(len(points), len(going))  # cells that touch take turns
        np.minimum.at(firsts, cells[going], np.arange(len(going))[:, None])
        going = going[(firsts[cells[going]] == np.arange(len(going))[:, None]).all(axis=1)]
        if len(going) in (0, left.sum()):
            break
        left[going] = False
        rows, at = np.nonzero(left[:-1, None] & ~left[beside])
        facets = cells[rows[:, None], OUTWARD[at]]
    if left[:-1].all():
        return solid
    below = skin.closest(points[facets].mean(axis=1)).cells
    return Solid(
        points, solid.sizes, cells[left[:-1]], facets, solid.labels[below], solid.drifts[below]
    )


def _keeps_topology(cells: Array, bare: Array, facets: Array) -> Array:
    """(K,) whether a cell meets the boundary `facets` in its `bare` (K, 4) ones alone. If it has
    one or two, then the vertex or the edge that they do not hold must be inside."""
    counts, edges = bare.sum(axis=1), SimplicialComplex(facets).faces(1)
    facing = np.take_along_axis(cells, np.argsort(~bare, axis=1, kind="stable"), axis=1)
    keys = np.array([max(facets.max(), cells.max(initial=0)) + 1, 1])
    edge_out = np.isin(np.sort(facing[:, :2], axis=1) @ keys, edges @ keys)
    return np.where(counts == 1, ~np.isin(facing[:, 0], facets), (counts > 2) | ~edge_out)
