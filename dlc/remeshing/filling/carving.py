"""From tetrahedra that fill a box to those that are inside a surface."""

import numpy as np

from dlc._arrays import Array
from dlc.errors import SolveError
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.vector_arrays import norms, twice_areas
from dlc.geometry.winding import winding_numbers
from dlc.remeshing.tetrahedra.solid import OUTWARD, signed_volumes
from dlc.topology.complex import SimplicialComplex
from dlc.topology.labels import joined_labels

_FILM = 2e-6  # of the diagonal: a body or a void that is thinner than this is round-off


def carved(points: Array, cells: Array, surface: TriangleTree) -> tuple[Array, Array, Array]:
    """The points, the cells with positive volumes, and the outward boundary facets of the part of a
    box that a `surface` winds round."""
    volumes = signed_volumes(points, cells)
    cells = cells.astype(np.int64)[:, [0, 1, 2, 3] if volumes.sum() > 0 else [0, 2, 1, 3]]
    beside = SimplicialComplex(cells).neighbors
    inside = np.abs(winding_numbers(surface, points[cells].mean(axis=1))) > 0.5
    for side in (False, True):
        alike = (beside >= 0) & (inside[beside] == inside[:, None])
        bodies = joined_labels(len(cells), np.nonzero(alike)[0], beside[alike])
        rows, at = np.nonzero(~alike)
        areas = norms(twice_areas(points, cells[rows[:, None], OUTWARD[at]])) / 2
        bulks = np.bincount(bodies, np.abs(volumes))
        films = bulks < _FILM * np.bincount(bodies[rows], areas, len(bulks))
        inside ^= films[bodies] & (inside == side)
    if not inside.any():
        raise SolveError("no tetrahedra were found inside this surface")
    rows, at = np.nonzero(inside[:, None] & ~((beside >= 0) & inside[beside]))
    used = np.bincount(cells[inside].ravel(), minlength=len(points)) > 0
    numbers = np.cumsum(used) - 1
    return points[used], numbers[cells[inside]], numbers[cells[rows[:, None], OUTWARD[at]]]
