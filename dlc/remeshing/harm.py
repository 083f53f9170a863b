"""Crossings that remeshing made, as opposed to those that it was given."""

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_triangles, notify_given_crossings
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.remeshing.request import Request


def new_crossings(request: Request, crossed: Array, new: TriangleTree) -> Array:
    """(K, 3) the unit centres of the `new` triangles that cross, but for those that are within
    their own size of the input's `crossed` (C,) cells."""
    corners = new._corners[crossing_triangles(new)[new._order]]
    centres = corners.mean(axis=1)
    if len(corners) == 0 or not crossed.any():
        return centres
    faces = request.mesh.complex.faces(2)[request.mesh.complex.cell_faces(2)[crossed].ravel()]
    gaps = TriangleTree(request.unit, faces).closest(centres).distances
    return centres[gaps > 2 * norms(corners - centres[:, None]).max(axis=1)]


def notify_crossings(request: Request, crossed: Array, centres: Array) -> None:
    """Tell of the input's `crossed` cells, and of new crossings with these unit `centres`."""
    notify_given_crossings(crossed)
    if len(centres):
        nearest = norms(request.unit[request.mesh.simplices].mean(axis=1) - centres[0]).argmin()
        notify(
            f"{len(centres):,} triangles cross where the input's did not, the first near "
            f"{place_of(request.mesh, nearest)}; a tighter tolerance may part them"
        )


def place_of(mesh: Manifold, cells: Array | np.integer) -> str:
    """The centre of one or more cells, in words."""
    centre = mesh._chart[mesh.simplices[cells].ravel()].mean(axis=0)
    return f"({', '.join(f'{x:.6g}' for x in centre)})"
