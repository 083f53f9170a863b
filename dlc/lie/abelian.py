"""The commutative groups U(1) and Rⁿ."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.lie.checks import is_close, whole_number
from dlc.lie.group import Group
from dlc.lie.rigid import affine


class U1(Group):
    """Phases, as complex (1, 1) matrices. The coordinate is the angle.

    Example:
        >>> from dlc.lie import U1
        >>> U1().log([[1j]]).round(4).tolist()
        [1.5708]
    """

    dimension, size, dtype = 1, 1, np.complex128

    def __repr__(self) -> str:
        return "U1()"

    def hat(self, vector: ArrayLike) -> Array:
        return 1j * self._vectors(vector)[..., None]

    def vee(self, matrix: ArrayLike) -> Array:
        return self._matrices(matrix)[..., 0].imag.copy()

    def exp(self, vector: ArrayLike) -> Array:
        return np.exp(self.hat(vector))

    def log(self, element: ArrayLike) -> Array:
        return np.angle(self._members(element)[..., 0])

    def inverse(self, element: ArrayLike) -> Array:
        return self._matrices(element).conj()

    def contains(self, matrix: ArrayLike) -> Array:
        return is_close(np.abs(self._matrices(matrix)), self.identity)


class Rn(Group):
    """Translations [[I, t], [0, 1]] of Rⁿ. `exp` makes one from t, and `log` gives t back.

    Args:
        n: the dimension, at least 1.

    Raises:
        DomainError: for any other n.

    Example:
        >>> from dlc.lie import Rn
        >>> G = Rn(2)
        >>> G.log(G.exp([1, 2]) @ G.exp([10, 20])).tolist()
        [11.0, 22.0]
    """

    def __init__(self, n: int) -> None:
        n = whole_number(n, "n in Rn(n)", least=1)
        self._set(size=n + 1, dimension=n)

    def __repr__(self) -> str:
        return f"Rn({self.dimension})"

    def hat(self, vector: ArrayLike) -> Array:
        return affine(0, self._vectors(vector), corner=0)

    def vee(self, matrix: ArrayLike) -> Array:
        return self._matrices(matrix)[..., :-1, -1].copy()

    def exp(self, vector: ArrayLike) -> Array:
        return self.identity + self.hat(vector)

    def log(self, element: ArrayLike) -> Array:
        return self.vee(self._members(element))

    def inverse(self, element: ArrayLike) -> Array:
        return self.exp(-self.vee(element))

    def contains(self, matrix: ArrayLike) -> Array:
        with np.errstate(invalid="ignore"):
            return is_close(self._matrices(matrix), self.exp(self.vee(matrix)))
