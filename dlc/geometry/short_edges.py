"""Closing up a surface's edges of no length, which no adaptation can mend or safely divide."""

from dataclasses import replace

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.coincidence import least_linked
from dlc.geometry.manifold import Manifold

_NO_LENGTH = 1e-12  # of the diagonal


def closed_up(mesh: Manifold, diagonal: float) -> tuple[Manifold, Array]:
    """An embedded surface without them, and the row of each of its cells in `mesh`. The triangles
    on them go, and vertices keep their numbers. It is `mesh` itself if none or all would go."""
    rows = np.arange(len(mesh.simplices))
    if mesh._cell_lengths.min() > _NO_LENGTH * diagonal:
        return mesh, rows
    merged = least_linked(mesh.vertex_count, *_short(mesh, diagonal).T)
    cells, facets = merged[mesh.simplices], mesh.data.facets
    whole = (cells != np.roll(cells, 1, axis=1)).all(axis=1)
    if not whole.any():
        return mesh, rows
    facets = None if facets is None else merged[facets]
    return with_rows(mesh, rows[whole], cells, facets), rows[whole]


def notify_closed(mesh: Manifold, diagonal: float) -> None:
    """Tell of the edges that `closed_up` takes from a mesh."""
    short = _short(mesh, diagonal)
    notify(f"edges of no length are closed up: {len(short):,}; the first is {short[0].tolist()}")


def with_rows(mesh: Manifold, rows: Array, cells: Array, facets: Array | None) -> Manifold:
    """Some `rows` of a mesh's cells with their data, where `cells` and `facets` replace its own."""
    data = replace(
        mesh.data,
        cell={name: values[rows] for name, values in mesh.data.cell.items()},
        corner={name: values[rows] for name, values in mesh.data.corner.items()},
        facets=facets,
    )
    return Manifold.from_points(mesh._chart, cells[rows], data=data)


def _short(mesh: Manifold, diagonal: float) -> Array:
    return mesh.edges[mesh.edge_lengths <= _NO_LENGTH * diagonal]
