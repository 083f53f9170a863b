"""How precisely coordinates were stored."""

import numpy as np

from dlc._arrays import Array

_COARSEST = 5e-5  # of the mesh's size: coordinates that are rounder were meant to be


def rounding_error(points: Array) -> float:
    """How far coordinates may be off, judged by the number of digits that they have."""
    sizes = np.abs(points[:: len(points) // 2000 + 1]).ravel()
    sizes, largest = sizes[sizes > 1e-300], max(points.max(), -points.min())
    precision = 6e-8 if (sizes.astype(np.float32) == sizes).all() else 1e-15
    decades = 10.0 ** np.floor(np.log10(0.999999 * sizes))
    for digits in range(7 if precision > 1e-15 else 13):
        steps = sizes / decades * 10**digits
        if (np.abs(steps - np.rint(steps)) <= 2 * precision * steps).all():
            half_step = decades.max(initial=0) / 10**digits / 2
            coarsest = _COARSEST * np.ptp(points, axis=0).max()
            return float(max(precision * largest, min(half_step, coarsest)))
    return float(precision * largest)
