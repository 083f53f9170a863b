"""Choosing, at each place, among estimates that average over ever wider neighbourhoods.

The difference between one estimate and the next is a *detail*. Where details are noise they
shrink as the neighbourhood widens, and where they are the curvature's own variation they grow. So
the widest estimate is given back every detail from the first that has grown.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import together

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAST_REACH = 12  # steps over which details are compared
_CHECK_REACH, _CHECK_MARGIN = 3, 2.0  # steps; and times the raw noise, in mean squares
_FIRST_GROWTH, _CAUTION = 0.5, 10.0


class Estimate(NamedTuple):
    """Tensors (V, m, m), and the number of steps over which they were averaged."""

    values: Array
    steps: int


def blend(estimates: Sequence[Estimate], neighbors: "csr_array", taper: Array) -> Array:
    """(V, m, m) the best mixture of four or more estimates, which go from the raw to the widest.

    Args:
        neighbors: (V, V) takes the mean over each vertex's neighbours.
        taper: (V,) falls to 0 at the boundary, whose greater noise must not hide details inside.
    """
    sizes = np.array(
        [((a.values - b.values) ** 2).sum(axis=(1, 2)) for a, b in pairwise(estimates)]
    )

    def nearby(columns: list[Array], weights: Array, steps: int) -> list[Array]:
        def spread(sums: Array) -> Array:
            for _ in range(max(2 * steps, _LEAST_REACH)):
                sums = neighbors @ sums
            return sums

        return together(spread, [(column * weights,) for column in columns])

    with np.errstate(all="ignore"):
        # A regular mesh needs no averaging. To think so wrongly costs as much as the raw measure
        # is rough, so the rougher that is, the more the next detail must have grown.
        values = (estimates[2].values ** 2).sum(axis=(1, 2))
        first, second, whole = nearby([sizes[0], sizes[1], values], taper > 0, 0)
        growths = [second / first / (_FIRST_GROWTH + _CAUTION * first / whole)] * 2
        growth = np.ones(len(taper))
        for level in range(2, len(sizes)):
            finer, coarser = nearby(
                [*sizes[level - 1 : level + 1]], taper**2, estimates[level].steps
            )
            growth = np.fmax(growth, 1) * coarser / finer
            growths.append(growth)
    gains = 1 - np.fmax(growths, 1) ** -4.0
    kept = np.maximum.accumulate(gains)
    weights = np.diff(kept, axis=0, prepend=0, append=1)
    result = np.zeros_like(estimates[0].values)
    for weight, estimate in zip(weights, estimates, strict=True):
        result += weight[:, None, None] * estimate.values
    # A wide mean that differs from the narrowest by more than the raw noise is biased. That happens
    # at the boundary of a graded mesh, where it is extrapolated from much larger values.
    change = estimates[1].values - result
    sums = np.column_stack([sizes[0] * (taper > 0), taper > 0, (change**2).sum(axis=(1, 2))])
    for _ in range(_CHECK_REACH):
        sums = neighbors @ sums
    with np.errstate(all="ignore"):
        excess = sums[:, 2] * sums[:, 1] / (_CHECK_MARGIN * sums[:, 0])
    return result + ((1 - taper) * (1 - np.fmax(excess, 1) ** -2.0))[:, None, None] * change
