"""Direct products of groups."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.lie.checks import is_close
from dlc.lie.group import Group


class Product(Group):
    """Block-diagonal matrices, a block for each factor. Coordinates are the factors', in order.

    Args:
        *factors: one or more groups, which are kept as the tuple `factors`.

    Raises:
        DomainError: if there is none, or one is no `Group`.

    Example:
        >>> from dlc.lie import SO, Product, Rn
        >>> G = Product(SO(3), Rn(2))
        >>> G.dimension, G.size
        (5, 6)
    """

    factors: tuple[Group, ...]
    _blocks: list[slice]
    _spans: list[slice]

    def __init__(self, *factors: Group) -> None:
        if not factors or not all(isinstance(factor, Group) for factor in factors):
            raise DomainError("a Product takes one or more groups, as in Product(SO(3), U1())")
        blocks = _slices([factor.size for factor in factors])
        spans = _slices([factor.dimension for factor in factors])
        dtype = np.result_type(*(factor.dtype for factor in factors)).type
        self._set(factors=factors, size=blocks[-1].stop, dimension=spans[-1].stop, dtype=dtype)
        self._set(_blocks=blocks, _spans=spans)

    def __repr__(self) -> str:
        return f"Product({', '.join(map(repr, self.factors))})"

    def join(self, *elements: ArrayLike) -> Array:
        """Make an element from its part in each factor.

        Args:
            *elements: a matrix for each factor, in order. Leading axes broadcast.

        Returns:
            (..., size, size) block-diagonal matrices.

        Raises:
            DomainError: for a wrong number of parts, or a wrong shape.

        Example:
            >>> from dlc.lie import SO, Product, Rn
            >>> G = Product(SO(2), Rn(1))
            >>> G.log(G.join(SO(2).exp([0.5]), Rn(1).exp([7]))).round(9).tolist()
            [0.5, 7.0]
        """
        if len(elements) != len(self.factors):
            raise DomainError(f"{self} has {len(self.factors)} factors, not {len(elements)}")
        parts = [factor._matrices(g) for factor, g in zip(self.factors, elements, strict=True)]
        batch = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
        matrix: Array = np.zeros((*batch, self.size, self.size), self.dtype)
        for block, part in zip(self._blocks, parts, strict=True):
            matrix[..., block, block] = part
        return matrix

    def split(self, element: ArrayLike) -> tuple[Array, ...]:
        """Take an element apart: the inverse of `join`.

        Args:
            element: (..., size, size) elements.

        Returns:
            A tuple with its part in each factor.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> from dlc.lie import SO, Product, Rn
            >>> G = Product(SO(2), Rn(1))
            >>> G.split(G.exp([0.5, 7]))[1].tolist()
            [[1.0, 7.0], [0.0, 1.0]]
        """
        return tuple(part.copy() for _, part in self._by_block(element))

    def hat(self, vector: ArrayLike) -> Array:
        return self.join(*(factor.hat(part) for factor, part in self._by_span(vector)))

    def vee(self, matrix: ArrayLike) -> Array:
        return np.concatenate([factor.vee(part) for factor, part in self._by_block(matrix)], -1)

    def exp(self, vector: ArrayLike) -> Array:
        return self.join(*(factor.exp(part) for factor, part in self._by_span(vector)))

    def log(self, element: ArrayLike) -> Array:
        parts = self._by_block(self._members(element))
        return np.concatenate([factor.log(part) for factor, part in parts], -1)

    def inverse(self, element: ArrayLike) -> Array:
        return self.join(*(factor.inverse(part) for factor, part in self._by_block(element)))

    def contains(self, matrix: ArrayLike) -> Array:
        inside = np.all([factor.contains(part) for factor, part in self._by_block(matrix)], axis=0)
        with np.errstate(invalid="ignore"):
            return inside & is_close(self._matrices(matrix), self.join(*self.split(matrix)))

    def _by_span(self, vector: ArrayLike) -> list[tuple[Group, Array]]:
        v = self._vectors(vector)
        return [(f, v[..., span]) for f, span in zip(self.factors, self._spans, strict=True)]

    def _by_block(self, matrix: ArrayLike) -> list[tuple[Group, Array]]:
        m = self._matrices(matrix)
        return [
            (factor, (m.real if factor.dtype is np.float64 else m)[..., block, block])
            for factor, block in zip(self.factors, self._blocks, strict=True)
        ]


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
