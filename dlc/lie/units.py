"""Which of a group's coordinates are angles, and which share a unit of length."""

import numpy as np

from dlc._arrays import Array, frozen


class Units:
    """What numerical methods must know of a group, so as not to depend on the user's units.

    It is made from the algebra's basis (dimension, size, size), and from the brackets (dimension,
    dimension, dimension) of each two of its vectors.

    Attributes:
        angular: (dimension,) which coordinates are in radians. The rest, translations, have units.
        compact: whether all are.
    """

    def __init__(self, basis: Array, brackets: Array) -> None:
        self._basis = basis
        self.angular = frozen(abs(np.linalg.matrix_power(basis, basis.shape[-1])).max((1, 2)) > 0)
        self.compact = bool(self.angular.all())
        # Angles share a unit, and so do the translations that a turn mixes.
        mixed = brackets[self.angular].any(axis=0)
        self._alike = mixed | np.eye(len(basis), dtype=bool) | np.outer(self.angular, self.angular)

    def pooled(self, vector: Array) -> Array:
        """(..., dimension) the largest magnitude among the coordinates of each one's unit."""
        return (abs(vector)[..., None, :] * self._alike).max(axis=-1)

    def sizes(self, element: Array) -> Array:
        """(..., dimension) 1 for an angle; for a translation, the size of what it changes."""
        if self.compact:
            return np.ones((*element.shape[:-2], len(self.angular)))
        g = element[..., None, :, :]
        return np.where(self.angular, 1, abs(g * (g @ self._basis)).sum(axis=(-2, -1)))
