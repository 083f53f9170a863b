"""How well shaped the cells of a mesh are, in its own metric and in any dimension."""

from math import factorial, sqrt

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold


def smallest_angles(mesh: Manifold) -> Array:
    """(C,) each cell's least dihedral angle in radians; for a triangle, its sharpest corner."""
    return np.where(mesh.degenerate, 0.0, mesh.angles.min(axis=1))


def shape_quality(mesh: Manifold) -> Array:
    """(C,) each cell's mean ratio: 1 if it is regular, falling to 0 as it flattens.

    This is (V / V₀)^(2/n), where V₀ is the volume of the regular simplex with the same root mean
    square edge. For a triangle it is 4√3·area / Σ length².
    """
    n = mesh.dimension
    unit_volume = sqrt((n + 1) / 2**n) / factorial(n)
    mean_square = np.square(mesh._cell_lengths).mean(axis=1)
    regular_square = (mesh.volumes / unit_volume) ** (2 / n)
    quality = np.zeros(len(mean_square))
    np.divide(regular_square, mean_square, out=quality, where=~mesh.degenerate)
    return np.minimum(quality, 1)


def unit_share(lengths: Array) -> float:
    """The share of `lengths` from 1/√2 to √2: the edges that a metric would leave as they are."""
    return float(np.mean((lengths**2 >= 0.5) & (lengths**2 <= 2)))
