"""Plane faces, as opposed to the flat facets of something curved."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import normalized, norms
from dlc.topology.labels import joined_labels

COPLANAR = 1e-3  # radians; six printed digits tilt a sliver this much
CONTRAST = 3  # the ratio by which a bend or a width stands out from its neighbours'
_ROUND_OFF = 200  # the least ratio of the bends on a polygon's rim to those inside it
_FACET = 8  # cells in a polygon that may yet be a facet of a cylinder


def find_polygons(mesh: Manifold, bends: Array, normals: Array | None) -> Array:
    """(C,) a label shared by cells that are joined in one plane.

    A fine mesh bends little at any edge. But a plane's bends are round-off: they are nothing beside
    those on its rim, and its `normals` (C, 3) do not drift further than they do.
    """
    solid, neighbors = ~mesh.degenerate, mesh.complex.neighbors
    cells, sides = np.nonzero((bends < COPLANAR) & (neighbors >= 0))
    others = neighbors[cells, sides]
    joined = solid[cells] & solid[others] & (cells < others)
    labels = joined_labels(len(solid), cells[joined], others[joined])
    count, lengths = labels.max() + 1, mesh._cell_lengths[:, ::-1]
    inner = (neighbors >= 0) & (labels[:, None] == labels[neighbors])

    def means(values: Array, weights: Array) -> Array:
        totals = np.bincount(labels, weights.sum(axis=1), count)
        return np.bincount(labels, (weights * values).sum(axis=1), count) / (totals + 1e-300)

    inside = means(bends, inner * mesh.volumes[:, None]) + 1e-12
    curved = _ROUND_OFF * inside > means(np.where(neighbors < 0, 1, bends), ~inner * lengths)
    if normals is not None and mesh.complex.orientable:
        sums = np.column_stack([np.bincount(labels, mesh.volumes * part) for part in normals.T])
        drifts = norms(normals - normalized(sums)[labels])
        curved |= means(drifts[:, None], mesh.volumes[:, None]) > CONTRAST * inside
    return np.where(curved[labels], count + np.arange(len(labels)), labels)


def find_planes(mesh: Manifold, polygons: Array, gentle: Array, *, steps: int = 0) -> Array:
    """(C,) whether a cell is part of a plane face.

    A polygon is a plane if it has a vertex inside it, or is much wider than the facets that
    continue it across `gentle` (C, 3) sides, as beside a fillet. One of a few cells must also be
    much wider than the facets that many `steps` further on, which a cylinder's facet between
    slivers is not.
    """
    neighbors, lengths = mesh.complex.neighbors, mesh._cell_lengths[:, ::-1]
    across, counts = polygons[neighbors], np.bincount(polygons)
    rim = (neighbors < 0) | (across != polygons[:, None])
    perimeters = np.bincount(polygons, (lengths * rim).sum(axis=1))
    widths = np.bincount(polygons, mesh.volumes) / np.where(perimeters > 0, perimeters, 1)
    cells, sides = np.nonzero(rim & (neighbors >= 0) & gentle)
    here, there, lengths = polygons[cells], across[cells, sides], lengths[cells, sides]

    def wider(rivals: Array) -> Array:
        votes = np.where(widths[here] > CONTRAST * rivals[there], lengths, -1.5 * lengths)
        return np.bincount(here, votes, len(widths)) >= 0

    plane = wider(widths) & (counts > 1)
    rivals = np.where(plane, 0, widths)
    for _ in range(steps):
        np.maximum.at(rivals, here, rivals[there] * ~plane[here])
    plane &= wider(rivals) | (counts > _FACET)
    inner = np.ones(mesh.vertex_count, np.bool_)
    for shift in (1, 2):
        inner[np.roll(mesh.simplices, shift, axis=1)[rim]] = False
    plane[polygons[inner[mesh.simplices].any(axis=1)]] = True
    return plane[polygons]
