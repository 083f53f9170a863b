"""The rotation groups SO(n)."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from math import pi
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.lie.checks import is_close, whole_number
from dlc.lie.group import Group

# Below this cosine θ/sin θ is steep enough to magnify round-off.
_WIDEST_COSINE = -0.8


class SO(Group):
    """Rotations of Rⁿ. Coordinates are the angle for n = 2 and the rotation vector for n = 3.

    In general they run backwards over the entries i < j above the diagonal, with signs (-1)^(i+j).

    Args:
        n: the dimension of the space, at least 2.

    Raises:
        DomainError: for any other n.

    Example:
        >>> from dlc.lie import SO
        >>> [SO(n).dimension for n in (2, 3, 4)]
        [1, 3, 6]
    """

    _rows: Array
    _columns: Array
    _signs: Array

    def __init__(self, n: int) -> None:
        n = whole_number(n, "n in SO(n)", least=2)
        rows, columns = (indices[::-1] for indices in np.triu_indices(n, 1))
        signs = (-1.0) ** (rows + columns)
        self._set(size=n, dimension=len(rows), _rows=rows, _columns=columns, _signs=signs)

    def __repr__(self) -> str:
        return f"SO({self.size})"

    def hat(self, vector: ArrayLike) -> Array:
        entries = self._vectors(vector) * self._signs
        matrix = np.zeros((*entries.shape[:-1], self.size, self.size))
        matrix[..., self._rows, self._columns] = entries
        matrix[..., self._columns, self._rows] = -entries
        return matrix

    def vee(self, matrix: ArrayLike) -> Array:
        m, i, j = self._matrices(matrix), self._rows, self._columns
        return (m[..., i, j] - m[..., j, i]) * (self._signs / 2)

    def exp(self, vector: ArrayLike) -> Array:
        vector = self._vectors(vector)
        if self.size > 3:
            angles, axes = np.linalg.eigh(-1j * self.hat(vector))
            change = (axes * np.expm1(1j * angles)[..., None, :]) @ axes.conj().mT
            return self.identity + change.real
        return _kernels().exponentials(vector, self.size)

    def log(self, element: ArrayLike) -> Array:
        if self.size > 3:
            return self.vee(_logarithms(self._members(element)))
        return self._closed_form(element, self.dimension)

    def norm(self, element: ArrayLike) -> Array:
        if self.size <= 3:
            return np.abs(self._closed_form(element, 1)[..., 0])
        # Without the identity, small angles keep their relative accuracy.
        angles = np.angle(1 + np.linalg.eigvals(self._members(element) - self.identity))
        return np.sqrt((angles**2).sum(axis=-1) / 2)

    def inverse(self, element: ArrayLike) -> Array:
        return self._matrices(element).mT.copy()

    def adjoint(self, element: ArrayLike) -> Array:
        return self._matrices(element).copy() if self.size == 3 else super().adjoint(element)

    def contains(self, matrix: ArrayLike) -> Array:
        m = self._matrices(matrix)
        with np.errstate(invalid="ignore", over="ignore"):
            return is_close(m @ m.mT, self.identity) & (np.linalg.det(m) > 0)

    def _closed_form(self, element: ArrayLike, width: int) -> Array:
        matrices = self._matrices(element)
        result, strangers = _kernels().logarithms(matrices, width)
        if strangers:
            self._require(~np.isnan(result[..., 0]))
        return result


@cache
def _kernels() -> ModuleType:
    """The closed forms, which load numba, and so wait until they are needed."""
    return import_module("dlc.lie.rotation_kernels")


def _logarithms(rotations: Array) -> Array:
    """(..., n, n) θ/sin θ of the symmetric part, with eigenvalues cos θ, times the skew part."""
    cosines, axes = np.linalg.eigh((rotations + rotations.mT) / 2)
    factors = 1 / np.sinc(np.arccos(cosines.clip(_WIDEST_COSINE, 1)) / pi)
    result = (axes * factors[..., None, :]) @ axes.mT @ (rotations - rotations.mT) / 2
    for index in map(tuple, np.argwhere(cosines[..., 0] < _WIDEST_COSINE)):
        result[index] = _schur_logarithm(rotations[index])
    return result


def _schur_logarithm(rotation: Array) -> Array:
    """(n, n) from the real Schur form, which finds the planes even at and near half turns."""
    from scipy.linalg import schur

    blocks, axes = schur(rotation)
    angles = np.zeros_like(blocks)
    i = np.flatnonzero(np.diagonal(blocks, -1))
    sines, cosines = blocks[i + 1, i] - blocks[i, i + 1], blocks[i, i] + blocks[i + 1, i + 1]
    angles[i + 1, i] = np.arctan2(sines, cosines)
    reversed_axes = np.setdiff1d(np.flatnonzero(np.diagonal(blocks) < 0), [i, i + 1])
    angles[reversed_axes[1::2], reversed_axes[::2]] = pi
    return axes @ (angles - angles.T) @ axes.T
