"""Finding rows that are equal or linked, such as vertices that lie on one another."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.topology.adjacency import BOUNDARY
from dlc.topology.labels import joined_labels

_MIXER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio
_GRID = 2.5e-7  # of the mesh's size: about the rounding of float32


def extent(points: Array) -> float:
    """The diagonal of the points' bounding box."""
    return float(np.linalg.norm([np.ptp(column) for column in points.T]))


def first_equal_rows(rows: Array) -> Array:
    """(N,) for each row of real numbers, the first row that equals it.

    Sorting plain integers is far quicker than sorting rows, so each row's number is packed under
    its hash. The few rows that share a hash with an unequal one are then settled exactly.
    """
    words = np.add(rows, 0.0, dtype=np.float64, order="C").view(
        np.uint64
    )  # adding 0 turns -0.0 into 0.0
    keys = np.zeros(len(rows), np.uint64)
    for column in words.T:
        keys ^= column
        keys ^= keys >> 29
        keys *= _MIXER
    bits = len(rows).bit_length()
    keys[:] = keys >> bits << bits | np.arange(len(rows), dtype=np.uint64)
    keys.sort()
    order = (keys & (1 << bits) - 1).view(np.int64)
    keys >>= bits
    heads = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    firsts = np.arange(len(rows))
    if len(heads) < len(rows):
        firsts[order] = np.repeat(order[heads], np.diff(heads, append=len(rows)))
        clashes = np.unique(np.flatnonzero(words.take(firsts, axis=0) != words) // rows.shape[1])
        _, index, inverse = np.unique(words[clashes], True, True, axis=0)
        firsts[clashes] = clashes[index[inverse.ravel()]]
    return firsts


def coincident_boundary_vertices(mesh: Manifold) -> Array:
    """The boundary vertices that lie where an earlier one does, as along a seam."""
    if mesh.points is not None and mesh.dimension > 2 and (size := extent(mesh.points)):
        grid = np.rint((mesh.points - mesh.points[0]) / (_GRID * size))
        if (first_equal_rows(grid) == np.arange(len(grid))).all():  # quicker than the boundary
            return np.empty(0, np.int64)
    if mesh.points is None or not mesh.dual.boundary.any() or (size := extent(mesh.points)) == 0:
        return np.empty(0, np.int64)
    rim = np.unique(mesh.complex._facets(*np.nonzero(mesh.complex.neighbors == BOUNDARY)))
    grid = np.rint((mesh.points[rim] - mesh.points[0]) / (_GRID * size))
    return rim[first_equal_rows(grid) != np.arange(len(rim))]


def least_linked(count: int, first: Array, second: Array) -> Array:
    """(count,) the least index that chains of these links join to each."""
    labels = joined_labels(count, first, second)
    return np.unique(labels, return_index=True)[1][labels]
