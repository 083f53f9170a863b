"""What every group offers, and the parts of it that follow from the matrices alone."""

from abc import ABC, abstractmethod
from math import comb, perm
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc.errors import DomainError

# How far a matrix may lie from its group: enough for single precision and for long products.
MEMBERSHIP_TOLERANCE = 1e-5


class Group(Immutable, ABC):
    """A group of (size, size) matrices, so that `g @ h` is its product.

    Elements have shape (..., size, size). Vectors of the algebra, and of its dual, are coordinates
    of shape (..., dimension). Leading axes broadcast.
    """

    dimension: int
    size: int
    dtype: type = np.float64

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(repr(self))

    @abstractmethod
    def hat(self, vector: ArrayLike) -> Array:
        """The matrix of the algebra with these coordinates."""

    @abstractmethod
    def vee(self, matrix: ArrayLike) -> Array:
        """The coordinates of a matrix's orthogonal projection on the algebra."""

    @abstractmethod
    def exp(self, vector: ArrayLike) -> Array:
        """The exponential."""

    @abstractmethod
    def log(self, element: ArrayLike) -> Array:
        """The principal logarithm; at a half turn, one of the shortest."""

    @abstractmethod
    def inverse(self, element: ArrayLike) -> Array:
        """The inverse element."""

    @abstractmethod
    def contains(self, matrix: ArrayLike) -> Array:
        """(...) whether each matrix is in the group, to 1e-5."""

    @derived
    def identity(self) -> Array:
        """(size, size) the identity e."""
        return np.eye(self.size, dtype=self.dtype)

    @derived
    def _basis(self) -> Array:
        return self.hat(np.eye(self.dimension))

    @derived
    def _angular(self) -> Array:
        """(dimension,) which coordinates are pure numbers. The rest, translations, have units."""
        return abs(np.linalg.matrix_power(self._basis, self.size)).max(axis=(1, 2)) > 0

    @derived
    def _compact(self) -> bool:
        return bool(self._angular.all())

    @derived
    def _alike(self) -> Array:
        """(dimension, dimension) which coordinates share a unit: angles, or those a turn mixes."""
        axes, angular = np.eye(self.dimension), self._angular
        mixed = self.bracket(axes[angular, None], axes).any(axis=0)
        return mixed | (axes > 0) | np.outer(angular, angular)

    def _pooled(self, vector: Array) -> Array:
        """(..., dimension) the largest magnitude among the coordinates of each one's unit."""
        return (abs(vector)[..., None, :] * self._alike).max(axis=-1)

    def _sizes(self, element: Array) -> Array:
        """(..., dimension) 1 for an angle; for a translation, the size of what it changes."""
        if self._compact:
            return np.ones((*element.shape[:-2], self.dimension))
        g = element[..., None, :, :]
        return np.where(self._angular, 1, abs(g * (g @ self._basis)).sum(axis=(-2, -1)))

    def norm(self, element: ArrayLike) -> Array:
        """(...) the distance |log g| from the identity."""
        return np.linalg.norm(self.log(element), axis=-1)

    def adjoint(self, element: ArrayLike) -> Array:
        """(..., dimension, dimension) the matrix Ad_g of ξ ↦ g·ξ·g⁻¹."""
        g = self._matrices(element)[..., None, :, :]
        return self.vee(g @ self._basis @ self.inverse(g)).mT

    def coadjoint(self, element: ArrayLike) -> Array:
        """The matrix Ad*_g = Ad_gᵀ, for which ⟨Ad*_g μ, ξ⟩ = ⟨μ, Ad_g ξ⟩."""
        return self.adjoint(element).mT

    def bracket(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The commutator [ξ, η]; on SO(3), the cross product."""
        a, b = self.hat(first), self.hat(second)
        return self.vee(a @ b - b @ a)

    def cayley(self, vector: ArrayLike) -> Array:
        """(e - ξ/2)⁻¹(e + ξ/2), which is exp to order 2."""
        return self.pade(vector, degree=1)

    def cayley_log(self, element: ArrayLike) -> Array:
        """2(g + e)⁻¹(g - e), the inverse of `cayley`. A half turn has none."""
        return self.pade_log(element, degree=1)

    def pade(self, vector: ArrayLike, *, degree: int = 2) -> Array:
        """The diagonal Padé approximant p(-ξ)⁻¹·p(ξ) of exp: in the group, of order 2·degree."""
        m, matrix = whole_number(degree, "a Padé degree", least=1), self.hat(vector)
        terms = [
            comb(m, k) / perm(2 * m, k) * np.linalg.matrix_power(matrix, k) for k in range(m + 1)
        ]
        even, odd = sum(terms[::2]), sum(terms[1::2])
        return np.linalg.solve(even - odd, even + odd)

    def pade_log(self, element: ArrayLike, *, degree: int = 2) -> Array:
        """The diagonal Padé approximant of log, of order 2·degree.

        It is Gauss's rule for ∫₀¹ (e + t(g - e))⁻¹(g - e) dt. Odd degrees fail at half turns.
        """
        count = whole_number(degree, "a Padé degree", least=1)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        g = self._members(element)
        if count % 2 and self._has_half_turn(g):
            raise DomainError(f"a half turn has no Cayley or Padé logarithm of degree {count}")
        step = (g - self.identity)[..., None, :, :]
        terms = np.linalg.solve(self.identity + (nodes[:, None, None] + 1) / 2 * step, step)
        return self.vee(np.einsum("k,...kij->...ij", weights / 2, terms))

    def random(
        self,
        *shape: int,
        seed: int | np.random.Generator | None = None,
        scale: float = 1.0,
    ) -> Array:
        """Exponentials of normal vectors whose coordinates have deviation `scale`."""
        size = (*shape, self.dimension)
        return self.exp(np.random.default_rng(seed).normal(0, scale, size))

    def _has_half_turn(self, elements: Array) -> bool:
        return bool((np.abs(np.linalg.eigvals(elements) + 1) < 1e-14).any())

    def _vectors(self, vector: ArrayLike) -> Array:
        return shaped(vector, (self.dimension,), np.float64, "an algebra vector", self)

    def _matrices(self, matrix: ArrayLike) -> Array:
        return shaped(matrix, (self.size, self.size), self.dtype, "a matrix", self)

    def _members(self, element: ArrayLike) -> Array:
        matrices = self._matrices(element)
        self._require(self.contains(matrices))
        return matrices

    def _require(self, inside: Array) -> None:
        if not inside.all():
            raise DomainError(f"the matrix{first_place(~inside)} is not an element of {self}")


def shaped(
    value: ArrayLike, shape: tuple[int, ...], dtype: type, what: str, owner: object
) -> Array:
    """`value` as an array of `dtype` whose last axes are `shape`."""
    try:
        array = np.asarray(value)
        if array.dtype != dtype:
            array = array.astype(dtype, casting="same_kind")
    except (TypeError, ValueError):
        kind = "real numbers" if dtype is np.float64 else "numbers"
        raise DomainError(f"{what} of {owner} must be an array of {kind}") from None
    if array.shape[array.ndim - len(shape) :] != shape:
        wanted = ", ".join(["...", *map(str, shape)])
        raise DomainError(f"{what} of {owner} has shape ({wanted}), not {array.shape}")
    return array


def whole_number(value: object, what: str, *, least: int) -> int:
    """`value`, if it is an integer of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise DomainError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def first_place(mask: Array | np.bool_) -> str:
    """' at index i' for a batch's first true entry, and nothing if there is no batch."""
    index = np.unravel_index(np.argmax(mask), np.shape(mask))
    return f" at index {', '.join(map(str, index))}" if index else ""


def is_close(first: Array, second: Array) -> Array:
    """(...) whether two matrices agree to the tolerance of membership. NaN agrees with nothing."""
    return (np.abs(first - second) <= MEMBERSHIP_TOLERANCE).all(axis=(-2, -1))
