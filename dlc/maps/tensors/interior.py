"""The vertices whose curvature counts in a mean."""

import numpy as np

from dlc._arrays import Array
from dlc.connection.density import layers_from
from dlc.connection.stars import Stars
from dlc.geometry.vector_arrays import norms

_GRADING, _RINGS = 1.25, 3  # by how much a mesh's cells may grow from ring to ring, and how far
_STRETCH = 1.7  # a longest edge that is this much beyond that belongs to a sliver


def without_hull_slivers(stars: Stars, inside: Array) -> Array:
    """(V,) `inside`, less the vertices at the boundary whose edges are far longer than is usual.

    A Delaunay mesh is wrapped in slivers that span many cells. Their deficits are thousands of
    times the curvature nearby, and cancel only over their own length.
    """
    owners, lengths = stars.owners(), norms(stars.vectors)
    longest = np.zeros(len(inside))
    np.maximum.at(longest, owners, lengths)
    usual = np.where(inside, longest, np.inf)
    for _ in range(_RINGS):
        np.minimum.at(usual, owners, _GRADING * usual[stars.ends])
    stretched = (longest > _STRETCH * usual)[owners]
    return np.isinf(layers_from(~inside, stars.ends[stretched], owners[stretched])[0])
