"""The error that a voxel grid leaves where the surface runs nearly along its planes.

There the steps are far apart, and make a wave with the period of the terraces: a sawtooth whose
height is the step, so a sine of amplitude 2/|k| for planes with the wave vector k. Windows that
span many terraces see none of it. Narrower ones must not take it for detail.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, norms
from dlc.surface.windows import Fitted

# A window passes waves of up to this many radians in its radius, with about this squared response.
_PASSED, _RESPONSE = 7.0, 50.0
_CHIRP = 30.0  # radians by which curvature bends a wave over a window, and so halves the response


class Terraces(NamedTuple):
    """The planes of a grid, and how strongly they show."""

    waves: Array  # (K, 3) across each family of planes, of length 2π over their distance
    strength: float = 1.0  # as a share of the steps of a binary mask

    def variances(self, surface: Fitted, radii: Array) -> Array:
        """(M,) the squared error of a shape, in windows of these `radii` on a `surface`."""
        total, turns = np.zeros(len(radii)), norms(surface.shapes) * radii**2
        for wave, size in zip(self.waves, norms(self.waves), strict=True):
            along = np.sqrt(np.maximum(size**2 - dots(surface.normals, wave) ** 2, 0))
            slowest = np.maximum(along * radii - size * turns / 2, 0) / _PASSED
            total += 1 / (
                size**2 * (1 + np.square(slowest**2)) * (1 + (size * turns / _CHIRP) ** 2)
            )
        return _RESPONSE * self.strength**2 * total / radii**4
