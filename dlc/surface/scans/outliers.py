"""Vertices that a scanner has thrown far off the surface.

A nearer one is a spot of noise, which a window can average away. These are further off than their
neighbours are apart, so that a window would not even find them.
"""

from math import pi

import numpy as np

from dlc._arrays import Array, frozen
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import dots, normalized, norms
from dlc.surface.pyramid import averaged
from dlc.surface.sheet import Sheet

_NEEDLE = 0.8 * pi  # the deficit of a lone vertex that is a little more than an edge off
_LONG = 1.35  # an outlier's edges, over those nearby
_LEVEL = 0.75  # the mean cosine of the cells round a needle's foot; round a cone's tip it is 0.6
_MANY = 10
_RARE, _FEWEST = 0.05, 500  # the most outliers, as a share of at least so many vertices


def without_outliers(mesh: Manifold) -> tuple[Manifold, Array]:
    """The surface with each outlier in the midst of its neighbours, and those vertices."""
    if mesh.vertex_count < _FEWEST or mesh._angle_sums.deficit.max() < _NEEDLE:
        return mesh, np.empty(0, int)
    sheet = Sheet(mesh)
    links, points = sheet.links, np.array(sheet.points)
    sizes = np.diff(links.offsets)
    owners, counts = np.repeat(np.arange(len(sizes)), sizes), np.maximum(sizes, 1)

    def around(values: Array) -> Array:
        """Each node's sum of its neighbours' rows."""
        means = np.column_stack([averaged(links, part, 1) for part in values.T])
        return (sizes[:, None] + 1) * means - values

    def moved(rows: Array) -> Manifold:
        changed = np.array(sheet.points[: mesh.vertex_count])
        changed[rows] = points[rows]
        return Manifold._assemble(mesh.complex, points=frozen(changed))

    lengths = norms(points[links.ends] - points[owners])
    logs = np.bincount(owners, np.log(lengths + 1e-3 * lengths.mean()), len(sizes)) / counts
    usual = np.exp(averaged(links, logs, 12))
    heights = dots(points - around(points) / counts[:, None], normalized(sheet.vector_areas))
    off = (np.abs(heights) > usual) | (mesh._angle_sums.deficit > _NEEDLE)[sheet.vertices]
    far = off & (np.exp(logs) > _LONG * usual) & ~sheet.rim
    if not 0 < len(rows := np.flatnonzero(far[: mesh.vertex_count])) < _RARE * len(far):
        return mesh, rows[:0]
    for _ in range(3):  # two may be neighbours
        points[rows] = around(points)[rows] / counts[rows, None]
    sums = Sheet(moved(rows))._sums
    beyond = around(sums)[rows] - 2 * sums[rows]  # of the neighbours' cells, less the vertex's own
    level = dots(beyond[:, :3], normalized(sums[rows, :3])) > _LEVEL * beyond[:, 3]
    if level.sum() < max(_MANY, 0.7 * len(rows)):  # or else the rest only stand on rough ground
        rows = rows[level]
    return moved(rows) if len(rows) else mesh, rows
