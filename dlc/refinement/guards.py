"""Harm that a move can do beyond folding its own cells: a crossing, or a greater deficit.

Bisecting at flat midpoints does neither, so both are cured by a shorter move.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc.geometry.manifold import Manifold
from dlc.topology.complex import SimplicialComplex

_HEADROOM = 0.9  # the share of the largest deficit up to which another may rise
ROUND_OFF = 1e-10


class Guards(NamedTuple):
    """What is checked after every round.

    Attributes:
        crossed: (C₀,) the input's cells that cross already, if crossings are checked.
        deficits: whether the largest deficit away from corners must not rise.
    """

    crossed: Array | None = None
    deficits: bool = False


def free_deficits(mesh: Manifold, corners: Array) -> Array:
    """(V,) the |deficit| at each vertex of a surface, and 0 at its `corners`."""
    deficits = np.abs(mesh._angle_sums.deficit)
    deficits[corners] = 0
    return deficits


def deficit_ceilings(before: Manifold, count: int, corners: Array) -> Array:
    """(count,) the greatest |deficit| that each vertex of a subdivision of `before` may have."""
    deficits = np.pad(free_deficits(before, corners), (0, count - before.vertex_count))
    ceilings = np.maximum(deficits, _HEADROOM * deficits.max()) + ROUND_OFF
    ceilings[corners] = np.inf
    return ceilings


def over_ceilings(ceilings: Array, complex: SimplicialComplex, points: Array, _: Array) -> Array:
    """The cells at the vertices whose |deficit| is above its ceiling."""
    mesh = Manifold._assemble(complex, points=frozen(points.view()))
    over = np.abs(mesh._angle_sums.deficit) > ceilings
    return np.flatnonzero(over[complex.simplices].any(axis=1) if over.any() else [])
