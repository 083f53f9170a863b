"""The groups of rigid motions SE(2) and SE(3)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.lie.checks import is_close
from dlc.lie.group import Group
from dlc.lie.rotations import SO


class SE(Group):
    """Rigid motions [[R, t], [0, 1]] of the plane or of space. Coordinates are (ω, v).

    Args:
        n: 2 for the plane, where ω is one angle, or 3 for space, where it is a rotation vector.

    Raises:
        DomainError: for any other n.

    Example:
        >>> import numpy as np
        >>> from dlc.lie import SE
        >>> half_circle = SE(2).exp([np.pi, np.pi, 0])  # drive ahead, turning left
        >>> np.allclose(half_circle[:2, 2], [0, 2])
        True
    """

    _rotations: SO

    def __init__(self, n: int) -> None:
        if n not in (2, 3):
            raise DomainError(f"n in SE(n) must be 2 or 3, not {n!r}")
        rotations = SO(n)
        self._set(size=n + 1, dimension=rotations.dimension + n, _rotations=rotations)

    def __repr__(self) -> str:
        return f"SE({self.size - 1})"

    def hat(self, vector: ArrayLike) -> Array:
        spin, velocity = self._parts(vector)
        return affine(self._rotations.hat(spin), velocity, corner=0)

    def vee(self, matrix: ArrayLike) -> Array:
        m = self._matrices(matrix)
        return np.concatenate([self._rotations.vee(m[..., :-1, :-1]), m[..., :-1, -1]], axis=-1)

    def exp(self, vector: ArrayLike) -> Array:
        spin, velocity = self._parts(vector)
        shift = self._mean_rotation(spin) @ velocity[..., None]
        return affine(self._rotations.exp(spin), shift[..., 0])

    def log(self, element: ArrayLike) -> Array:
        g = self._members(element)
        spin = self._rotations.log(g[..., :-1, :-1])
        velocity = np.linalg.solve(self._mean_rotation(spin), g[..., :-1, -1:])
        return np.concatenate([spin, velocity[..., 0]], axis=-1)

    def inverse(self, element: ArrayLike) -> Array:
        g = self._matrices(element)
        back = g[..., :-1, :-1].mT
        return affine(back, -(back @ g[..., :-1, -1:])[..., 0])

    def contains(self, matrix: ArrayLike) -> Array:
        m = self._matrices(matrix)
        last_row = is_close(m[..., -1:, :], self.identity[-1:])
        finite = np.isfinite(m[..., -1]).all(axis=-1)
        return self._rotations.contains(m[..., :-1, :-1]) & last_row & finite

    def _parts(self, vector: ArrayLike) -> tuple[Array, Array]:
        vector, count = self._vectors(vector), self._rotations.dimension
        return vector[..., :count], vector[..., count:]

    def _mean_rotation(self, spin: Array) -> Array:
        """∫₀¹ exp(tω) dt = I + (1 - cos θ)/θ²·ω + (θ - sin θ)/θ³·ω²."""
        angle = np.linalg.norm(spin, axis=-1)[..., None, None]
        first = np.sinc(angle / (2 * np.pi)) ** 2 / 2
        # What cancellation loses in the second factor, ω² scales back down to round-off.
        wide = np.maximum(angle, 1e-4)
        second = np.where(angle > 1e-4, (wide - np.sin(wide)) / wide**3, 1 / 6)
        skew = self._rotations.hat(spin)
        return self._rotations.identity + first * skew + second * (skew @ skew)


def affine(linear: Array | float, shift: Array, *, corner: float = 1) -> Array:
    """(..., n + 1, n + 1) matrices [[linear, shift], [0, corner]]."""
    n = shift.shape[-1]
    matrix = np.zeros((*shift.shape[:-1], n + 1, n + 1))
    matrix[..., :n, :n], matrix[..., :n, n], matrix[..., n, n] = linear, shift, corner
    return matrix
