"""The principal curvatures of a surface in R³, and what follows from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array


@dataclass(frozen=True, eq=False)
class PrincipalCurvatures:
    """Values at N vertices or cells, positive where the surface bends away from `normals`.

    `dlc.principal_curvatures` makes one.

    Attributes:
        maximum, minimum: (N,) the principal curvatures; both are 1/r on a sphere.
        max_direction, min_direction: (N, 3) their unit directions, each defined up to its sign.
        normals: (N, 3) unit normals, on the side that was asked for.

    Example:
        >>> import dlc
        >>> ball = dlc.principal_curvatures(dlc.shapes.icosphere())
        >>> print(ball.shape_index.min().round(3), ball.curvedness.max().round(3))
        1.0 1.0
    """

    maximum: Array
    minimum: Array
    max_direction: Array
    min_direction: Array
    normals: Array

    @property
    def mean(self) -> Array:
        """(N,) the mean curvature, (maximum + minimum) / 2."""
        return (self.maximum + self.minimum) / 2

    @property
    def shape_index(self) -> Array:
        """(N,) Koenderink's (2/π)·atan((max + min) / (max - min)): 1 on a cap, 1/2 on a ridge, 0 on
        a saddle, -1/2 in a valley and -1 in a cup. A plane has no shape, and gets 0."""
        return np.arctan2(self.maximum + self.minimum, np.abs(self.maximum - self.minimum)) * (
            2 / np.pi
        )

    @property
    def curvedness(self) -> Array:
        """(N,) the root mean square of the two curvatures, which is 0 only on a plane."""
        return np.sqrt((self.maximum**2 + self.minimum**2) / 2)
