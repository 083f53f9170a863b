"""Tetrahedra and their boundary, as plain arrays."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, twice_areas

OUTWARD = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])  # the facet opposite each corner


class Solid(NamedTuple):
    """Tetrahedra with positive volumes, and their boundary. Lengths are in diagonals."""

    points: Array  # (V, 3)
    sizes: Array  # (V,) the length that edges should have
    cells: Array  # (C, 4)
    facets: Array  # (B, 3) wound outwards
    labels: Array  # (B,) whose borders stay in place
    drifts: Array  # (B,) how far each facet may be from the input


def signed_volumes(points: Array, cells: Array) -> Array:
    """(C,) the volume of each tetrahedron, negative if it is wound the other way."""
    return dots(twice_areas(points, cells[:, :3]), points[cells[:, 3]] - points[cells[:, 0]]) / 6
