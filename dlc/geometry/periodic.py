"""Periodic boundaries: parts of the boundary that an affine map takes onto one another.

Only the maps are stored, as text in `header["periodic"]`. Pairs are found by position, so they
outlast any renumbering.
"""

import numpy as np

from dlc._arrays import Array
from dlc.errors import MeshError
from dlc.geometry.coincidence import extent
from dlc.geometry.data import MeshData
from dlc.geometry.manifold import Manifold

PERIODIC = "periodic"
_MATCHED = 1e-7  # of the diagonal: how near a vertex's image must come to its copy


def periodic_maps(data: MeshData) -> Array:
    """(K, 3, 4) the rows of [A | t] for each map x -> A·x + t from an original to its copy."""
    words = data.header.get(PERIODIC, "").replace(";", " ").split()
    try:
        maps = np.array(words, float).reshape(-1, 3, 4)
    except ValueError:
        maps = np.full((1, 3, 4), np.nan)
    if not np.isfinite(maps).all():
        raise MeshError(f"the header {PERIODIC!r} must hold 12 finite numbers for each affine map")
    return maps


def periodic_text(maps: Array) -> str:
    """The header's text for affine `maps` (K, 3, 4), each of them once."""
    rows = (np.reshape(maps, (-1, 12)) + 0.0).tolist()
    return "; ".join(dict.fromkeys(" ".join(map(repr, row)) for row in rows))


def periodic_pairs(mesh: Manifold) -> list[Array]:
    """For each map, (P, 2) the vertices of the boundary that it takes onto others, and those."""
    maps, rim = periodic_maps(mesh.data), np.empty(0, np.int64)
    if len(maps) and mesh.points is not None and mesh.points.shape[1] <= 3:
        rim = np.unique(mesh.complex.boundary_facets).astype(np.int64)
    if mesh.points is None or len(rim) == 0:
        return [np.empty((0, 2), np.int64) for _ in maps]
    from scipy.spatial import KDTree

    points = np.pad(mesh.points[rim], ((0, 0), (0, 3 - mesh.points.shape[1])))
    tree, reach, pairs = KDTree(points), _MATCHED * extent(points), []
    for affine in maps:
        gaps, rows = tree.query(points @ affine[:, :3].T + affine[:, 3], distance_upper_bound=reach)
        pairs.append(np.column_stack([rim[gaps < reach], rim[rows[gaps < reach]]]))
    return pairs
