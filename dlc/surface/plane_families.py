"""Parallel planes at even steps, on which the terraces of a voxel surface lie."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import dots, normalized, norms, twice_areas
from dlc.surface.lots import lots

_CELLS, _SAMPLES = 100_000, 1000  # that place the planes, and that choose their directions
_LEAST, _FEW = (0.01, 0.03), 4  # of the area in a family, and in one of fewer steps than this
_EVEN = 0.05  # of a step


def plane_families(mesh: Manifold, count: int, tilt: float) -> tuple[Array, Array]:
    """Of the `count` directions that most area faces, to within a `tilt` in radians, those whose
    planes are evenly spaced: (K, 3) their wave vectors, and (K,) their numbers of steps."""
    points = mesh._chart - mesh._chart[mesh.complex.used].mean(axis=0)
    sizes, cells = norms(points), mesh.simplices
    ranks = len(cells) * lots(sizes[cells[:, 0]] + sizes[cells[:, 1]] + sizes[cells[:, 2]])
    rows = np.flatnonzero(ranks < _CELLS)
    cells, areas, some = cells[rows], mesh.volumes[rows], np.flatnonzero(ranks[rows] < _SAMPLES)
    if not areas[some].any():
        return np.empty((0, 3)), np.empty(0, int)
    normals = normalized(twice_areas(points, cells))
    edge = np.quantile(mesh._cell_lengths[rows].max(axis=1), 0.9)
    alike = np.abs(normals[some] @ normals[some].T) > np.cos(tilt)
    shares, waves, counts = areas[some] / areas[some].sum(), [], []
    for _ in range(count):
        if (totals := alike @ shares).max() < _LEAST[0]:
            break
        axis, shares = normals[some[np.argmax(totals)]], shares * ~alike[np.argmax(totals)]
        for _ in range(3):
            cosines = dots(normals, axis)
            facing = np.abs(cosines) > np.cos(tilt)
            axis = normalized((areas * cosines)[facing] @ normals[facing])
        heights = mesh._chart[cells[facing]].mean(axis=1) @ axis
        gaps = _gaps(heights, areas[facing], (0.02 + 2 * tilt) * edge)
        gaps = gaps[gaps < 2 * edge]
        equal = np.abs(gaps[:500, None] / gaps - 1) < _EVEN
        even = equal[np.argmax(equal.sum(axis=1))] if len(gaps) else np.zeros(1, np.bool_)
        if even.mean() > 0.6 and totals.max() >= _LEAST[bool(even.sum() < _FEW)]:
            waves.append(2 * np.pi * axis / gaps[even].mean())
            counts.append(even.sum())
    return np.reshape(waves, (-1, 3)), np.array(counts)


def _gaps(heights: Array, areas: Array, least: float) -> Array:
    """The distances between the clusters of `heights` that are more than `least` apart."""
    order = np.argsort(heights)
    clusters = np.cumsum(np.diff(heights[order], prepend=heights[order[:1]]) > least)
    sums = [np.bincount(clusters, weights[order]) for weights in (areas * heights, areas)]
    return np.diff(sums[0] / (sums[1] + 1e-300))
