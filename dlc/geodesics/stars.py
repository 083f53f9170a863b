"""Finding the cells round a vertex or a face, without a pass over the whole mesh."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline
from dlc.geodesics.workspaces import per_mesh
from dlc.geometry.manifold import Manifold
from dlc.topology.faces import counting_sort


class Stars(NamedTuple):
    """Vertex v has the corners `corners[offsets[v]:offsets[v + 1]]`."""

    offsets: Array
    corners: Array  # (n + 1) * cell + corner


@per_mesh
def vertex_stars(mesh: Manifold) -> Stars:
    return Stars(*counting_sort(mesh.simplices.reshape(-1), mesh.vertex_count))


@per_mesh
def vertex_neighbors(mesh: Manifold) -> tuple[Array, Array]:
    """Offsets (V + 1,), and the vertices that edges join to each vertex."""
    ends = mesh.edges.reshape(-1)
    offsets, steps = counting_sort(ends, mesh.vertex_count)
    return offsets, ends[steps ^ 1]


def cells_round(mesh: Manifold, vertices: Array) -> tuple[Array, Array]:
    """Every pair of a row of `vertices` (K,) and a cell that has that vertex."""
    offsets, corners = vertex_stars(mesh)
    counts = offsets[vertices + 1] - offsets[vertices]
    rows = np.arange(len(vertices)).repeat(counts)
    places = np.arange(len(rows)) + (offsets[vertices] - np.cumsum(counts) + counts)[rows]
    return rows, corners[places].astype(np.int64) // (mesh.dimension + 1)


def cells_holding(mesh: Manifold, faces: Array) -> tuple[Array, Array]:
    """Every pair of a row of `faces` (K, k) and a cell that has all of its vertices."""
    offsets = vertex_stars(mesh).offsets
    fewest = (offsets[faces + 1] - offsets[faces]).argmin(axis=1)
    rows, cells = cells_round(mesh, faces[np.arange(len(faces)), fewest])
    held = (faces[rows, :, None] == mesh.simplices[cells, None]).any(axis=2).all(axis=1)
    return rows[held], cells[held]


@inline
def first_in(cells: Array, cell: int) -> int:
    """The first row of the sorted `cells` that is not below `cell`."""
    low, high = 0, len(cells)
    while low < high:
        middle = (low + high) // 2
        if cells[middle] < cell:
            low = middle + 1
        else:
            high = middle
    return low
