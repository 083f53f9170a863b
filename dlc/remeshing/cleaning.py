"""Dropping what no operation can mend: duplicate triangles, and edges of no length."""

from dataclasses import replace

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.coincidence import first_equal_rows, least_linked
from dlc.geometry.manifold import Manifold
from dlc.topology.adjacency import CUT

_NO_LENGTH = 1e-12  # of the diagonal


def cleaned(mesh: Manifold, diagonal: float) -> tuple[Manifold, Array]:
    """A surface without them, whose vertices keep their numbers, and the row of each of its cells
    in `mesh`. Of triangles with the same three points, the first stays."""
    cells, facets, points = mesh.simplices, mesh.data.facets, mesh._chart
    rows = np.arange(len(cells))
    if mesh._cell_lengths.min() <= _NO_LENGTH * diagonal:
        short = mesh.edges[mesh.edge_lengths <= _NO_LENGTH * diagonal]
        merged = least_linked(mesh.vertex_count, *short.T)
        cells, facets = merged[cells], None if facets is None else merged[facets]
        rows = rows[(cells != np.roll(cells, 1, axis=1)).all(axis=1)]
        notify(
            f"edges of no length are closed up: {len(short):,}; the first is {short[0].tolist()}"
        )
    places, beside = first_equal_rows(points), mesh.complex.neighbors
    plain = (beside != CUT).all() and ((beside[:, 0] != beside[:, 1]) | (beside[:, 0] < 0)).all()
    if plain and len(rows) == len(cells) and (places == np.arange(len(places))).all():
        return mesh, rows
    firsts = first_equal_rows(np.sort(places[cells[rows]], axis=1))
    copies = firsts != np.arange(len(rows))
    copies &= ~_between_solids(mesh, rows, firsts)
    if copies.any():
        notify(f"duplicate faces are dropped: {copies.sum():,}; the first is {rows[copies][0]}")
        rows = rows[~copies]
    if len(rows) == len(cells):
        return mesh, rows
    data = replace(
        mesh.data,
        cell={name: values[rows] for name, values in mesh.data.cell.items()},
        corner={name: values[rows] for name, values in mesh.data.corner.items()},
        facets=facets,
    )
    return Manifold.from_points(points, cells[rows], data=data), rows


def _between_solids(mesh: Manifold, rows: Array, firsts: Array) -> Array:
    """Whether each of `rows` lies on its first only because two parts touch there. The later part
    has faces of its own too, and would get a hole."""
    copies = firsts != np.arange(len(rows))
    if not copies.any():
        return copies
    parts = mesh.complex.component_labels[rows]
    return (parts != parts[firsts]) & (np.bincount(parts, ~copies)[parts] > 0)
