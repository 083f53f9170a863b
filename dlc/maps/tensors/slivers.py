"""Slivers that the metric has turned inside out.

Lengths give every cell a positive volume. But where a chart is bent, the geodesics between a
sliver's corners may pass each other on the wrong sides. Its angles should then count backwards, and
the deficits round it are wrong by the order of the cell's size, where the curvature gives only the
square of that. A Delaunay mesh of a lattice is full of such cells.
"""

from math import pi

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold

_THIN = 0.5  # radians: a sliver has all its angles this near to 0 or π
_ROUNDS = 12


def with_slivers_turned(mesh: Manifold, angles: Array, deficits: Array) -> Array:
    """(H,) the `deficits` of these `angles` (C, m), once each sliver lies the way that makes the
    sum of their squares least. Turning one changes an angle θ to -θ, or to 2π - θ if near π."""
    (thin,) = np.nonzero(np.abs(angles[:, 0] - pi / 2) > pi / 2 - _THIN)
    thin = thin[(np.abs(angles[thin] - pi / 2) > pi / 2 - _THIN).all(axis=1)]
    if not len(thin):
        return deficits
    hinges, deficits = mesh.complex.cell_faces(mesh.dimension - 2)[thin], deficits.copy()
    changes = 2 * (angles[thin] - pi * (angles[thin] > pi / 2)) * ~mesh.dual.boundary[hinges]
    for _ in range(_ROUNDS):
        gains = -(changes * (2 * deficits[hinges] + changes)).sum(axis=1)
        best = np.zeros(len(deficits))
        np.maximum.at(best, hinges, gains[:, None])
        # Of slivers that share a hinge only the best turns, or they might overshoot together.
        turned = (gains > 0) & (gains >= (1 - 1e-9) * best[hinges].max(axis=1))
        if not turned.any():
            break
        np.add.at(deficits, hinges[turned], changes[turned])
        changes[turned] *= -1
    return deficits
