"""Edge lengths at which a surface's curvature costs a given distance."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import angles_between, norms
from dlc.surface.features import curve_neighbors

FINEST = 0.7  # the least size, in widths of the input's facets
_GRADATION = 0.35  # how fast sizes may grow, per unit of distance


def facet_widths(points: Array, triangles: Array) -> Array:
    """(V,) the mean width of the triangles at each vertex. Sizes far below it would chase the
    bends between facets, which are an accident of the input and no curvature."""
    a, b, c = points[triangles.T]
    lengths = np.max([norms(b - a), norms(c - b), norms(a - c)], axis=0)
    areas, lengths = (
        np.bincount(triangles.ravel(), np.repeat(values, 3), len(points))
        for values in (norms(np.cross(b - a, c - a)), lengths)
    )
    return areas / (lengths + 1e-300)


def curvature_sizes(
    points: Array, triangles: Array, kept: Array, sag: float, least: Array, most: float
) -> Array:
    """(V,) sizes from `least` (V,) to `most`. `kept` (C, 3) says whether the edge opposite a corner
    is a feature, as every edge must be that has not two triangles.

    A chord of length h lies h²κ/8 from an arc. For κ we take |κ₁| + |κ₂|: the bends of the edges
    round a vertex, times their lengths, over the area. That is an integral, which slivers do not
    upset; and since it is read off the mesh in hand, detail finer than the sizes drops out of it.
    """
    count = len(points)
    ends = np.sort(triangles[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2), axis=1)
    order = np.argsort(ends[:, 0] * count + ends[:, 1])
    here, there = order[~kept.ravel()[order]].reshape(-1, 2).T
    curves = np.unique(ends[kept.ravel()], axis=0)
    starts, tips = points[ends[here, 0]], triangles.ravel()
    edges = points[ends[here, 1]] - starts
    normals = [np.cross(edges, points[tips[side]] - starts) for side in (here, there)]
    bends = angles_between(normals[0], -normals[1]) * norms(edges)
    bending = np.bincount(ends[here].ravel(), np.repeat(bends / 2, 2), count)
    a, b, c = points[triangles.T]
    areas = np.bincount(tips, np.repeat(norms(np.cross(b - a, c - a)) / 6, 3), count)
    bending, areas = (_blurred(values, ends[here]) for values in (bending, areas))
    curvature = bending / (areas + 1e-300)
    on, before, after = curve_neighbors(curves).T
    first, second = points[on] - points[before], points[after] - points[on]
    turning = 2 * angles_between(first, second) / (norms(first) + norms(second) + 1e-300)
    curvature[on] = np.maximum(curvature[on], turning)
    sizes = np.clip(np.sqrt(8 * sag / (curvature + 1e-300)), np.maximum(3 * sag, least), most)
    return graded(sizes, points, np.vstack([ends[here], curves]))


def graded(sizes: Array, points: Array, edges: Array, *, sweeps: int = 6) -> Array:
    """`sizes`, lowered so that they grow gently along `edges` (E, 2)."""
    sizes, (first, second) = sizes.copy(), edges.T.copy()
    rises = _GRADATION * norms(points[first] - points[second])
    for _ in range(sweeps):
        np.minimum.at(sizes, first, sizes[second] + rises)
        np.minimum.at(sizes, second, sizes[first] + rises)
    return sizes


def _blurred(values: Array, edges: Array) -> Array:
    return 3 * values + np.bincount(edges.ravel(), values[edges[:, ::-1]].ravel(), len(values))
