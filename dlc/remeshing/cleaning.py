"""Dropping what no operation can mend: duplicate triangles, and edges of no length."""

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.coincidence import first_equal_rows
from dlc.geometry.manifold import Manifold
from dlc.geometry.short_edges import closed_up, notify_closed, with_rows
from dlc.topology.adjacency import CUT


def cleaned(given: Manifold, diagonal: float) -> tuple[Manifold, Array]:
    """A surface without them, whose vertices keep their numbers, and the row of each of its cells
    in `given`. Of triangles with the same three points, the first stays."""
    mesh, rows = closed_up(given, diagonal)
    if mesh is not given:
        notify_closed(given, diagonal)
    places, beside = first_equal_rows(mesh._chart), mesh.complex.neighbors
    plain = (beside != CUT).all() and ((beside[:, 0] != beside[:, 1]) | (beside[:, 0] < 0)).all()
    if plain and (places == np.arange(len(places))).all():
        return mesh, rows
    firsts = first_equal_rows(np.sort(places[mesh.simplices], axis=1))
    copies = firsts != np.arange(len(rows))
    if copies.any():
        copies &= ~_between_solids(mesh, firsts, copies)
    if not copies.any():
        return mesh, rows
    notify(f"duplicate faces are dropped: {copies.sum():,}; the first is {rows[copies][0]}")
    return with_rows(mesh, np.flatnonzero(~copies), mesh.simplices, mesh.data.facets), rows[~copies]


def _between_solids(mesh: Manifold, firsts: Array, copies: Array) -> Array:
    """Whether a cell lies on its first only because two parts touch there. The later part has faces
    of its own too, and would get a hole."""
    parts = mesh.complex.component_labels
    return (parts != parts[firsts]) & (np.bincount(parts, ~copies)[parts] > 0)
