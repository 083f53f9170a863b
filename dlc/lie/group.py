"""What every group offers, and the parts of it that follow from the matrices alone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from math import comb, perm

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc.errors import DomainError
from dlc.lie.checks import first_place, shaped, whole_number
from dlc.lie.units import Units


class Group(Immutable, ABC):
    """A group of (size, size) matrices, so that `g @ h` is its product.

    Elements are plain arrays of shape (..., size, size). Vectors of the algebra, and of its dual,
    are coordinates of shape (..., dimension). Leading axes broadcast. Use `SO`, `SE`, `U1`, `Rn` or
    a `Product` of them.

    Attributes:
        dimension: the number of coordinates.
        size: the number of rows of a matrix.
        dtype: float64, or complex128 where there are phases.

    Example:
        >>> from dlc.lie import SO
        >>> G = SO(2)
        >>> G.log(G.exp([0.2]) @ G.exp([0.3])).round(9).tolist()
        [0.5]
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
        """Turn coordinates into a matrix of the algebra.

        Args:
            vector: (..., dimension) coordinates ξ.

        Returns:
            (..., size, size) matrices. On SO(3), `hat(a) @ b` is the cross product a × b.

        Raises:
            DomainError: for a wrong shape, or values that are not real.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).hat([3]).tolist()
            [[0.0, -3.0], [3.0, 0.0]]
        """

    @abstractmethod
    def vee(self, matrix: ArrayLike) -> Array:
        """Turn a matrix of the algebra into coordinates: the inverse of `hat`.

        Args:
            matrix: (..., size, size). One outside the algebra is projected on it orthogonally.

        Returns:
            (..., dimension) coordinates.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).vee([[0, -3], [3, 0]]).tolist()
            [3.0]
        """

    @abstractmethod
    def exp(self, vector: ArrayLike) -> Array:
        """The exponential: the element reached by moving at a constant velocity for unit time.

        Args:
            vector: (..., dimension) coordinates of that velocity.

        Returns:
            (..., size, size) elements.

        Raises:
            DomainError: for a wrong shape, or values that are not real.

        Example:
            >>> import numpy as np
            >>> from dlc.lie import SO
            >>> np.allclose(SO(3).exp([0, 0, np.pi / 2]) @ [1, 0, 0], [0, 1, 0])
            True
        """

    @abstractmethod
    def log(self, element: ArrayLike) -> Array:
        """The principal logarithm: the inverse of `exp`, for turns of less than π.

        Args:
            element: (..., size, size) elements.

        Returns:
            (..., dimension) coordinates; at a half turn, one of the shortest.

        Raises:
            DomainError: if a matrix is not in the group. The message gives its index.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).log([[0, -1], [1, 0]]).round(4).tolist()
            [1.5708]
        """

    @abstractmethod
    def inverse(self, element: ArrayLike) -> Array:
        """The inverse element, in closed form.

        Args:
            element: (..., size, size) elements. They are not checked to be in the group.

        Returns:
            A new array of the same shape.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).inverse([[0, -1], [1, 0]]).tolist()
            [[0.0, 1.0], [-1.0, 0.0]]
        """

    @abstractmethod
    def contains(self, matrix: ArrayLike) -> Array:
        """Test whether matrices are in the group, to 1e-5 in each entry.

        Args:
            matrix: (..., size, size) any matrices.

        Returns:
            (...) booleans, false wherever there is a NaN.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).contains([[[1, 0], [0, 1]], [[1, 0], [0, -1]]]).tolist()  # no reflections
            [True, False]
        """

    @derived
    def identity(self) -> Array:
        """(size, size) the identity e."""
        return np.eye(self.size, dtype=self.dtype)

    @derived
    def _basis(self) -> Array:
        return self.hat(np.eye(self.dimension))

    @derived
    def _units(self) -> Units:
        axes = np.eye(self.dimension)
        return Units(self._basis, self.bracket(axes[:, None], axes))

    def norm(self, element: ArrayLike) -> Array:
        """The distance |log g| from the identity.

        For a rotation it is √Σθ² over the angles in its planes, which conjugation does not change.
        With one plane that is the angle, in [0, π].

        Args:
            element: (..., size, size) elements.

        Returns:
            (...) distances.

        Raises:
            DomainError: if a matrix is not in the group.

        Example:
            >>> from dlc.lie import SO
            >>> print(SO(3).norm(SO(3).exp([0.3, 0, 0.4])).round(9))
            0.5
        """
        return np.linalg.norm(self.log(element), axis=-1)

    def adjoint(self, element: ArrayLike) -> Array:
        """The matrix Ad_g of ξ ↦ g·ξ·g⁻¹, which takes a body velocity to the one seen in space.

        Args:
            element: (..., size, size) elements g.

        Returns:
            (..., dimension, dimension) matrices that act on coordinates.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> import numpy as np
            >>> from dlc.lie import SE
            >>> G = SE(2)
            >>> g, v = G.random(seed=0), [1, 2, 3]
            >>> np.allclose(G.hat(G.adjoint(g) @ v), g @ G.hat(v) @ G.inverse(g))
            True
        """
        g = self._matrices(element)[..., None, :, :]
        return self.vee(g @ self._basis @ self.inverse(g)).mT

    def coadjoint(self, element: ArrayLike) -> Array:
        """The matrix Ad*_g = Ad_gᵀ, which takes a momentum seen in space to the body's.

        Args:
            element: (..., size, size) elements g.

        Returns:
            (..., dimension, dimension) matrices for which ⟨Ad*_g μ, ξ⟩ = ⟨μ, Ad_g ξ⟩.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> import numpy as np
            >>> from dlc.lie import SO
            >>> g = SO(3).random(seed=0)
            >>> np.allclose(SO(3).coadjoint(g), g.T)
            True
        """
        return self.adjoint(element).mT

    def bracket(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The commutator [ξ, η]; on SO(3), the cross product.

        Args:
            first, second: (..., dimension) coordinates of ξ and η.

        Returns:
            (..., dimension) coordinates.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> from dlc.lie import SO
            >>> SO(3).bracket([1, 2, 3], [4, 5, 6]).tolist()
            [-3.0, 6.0, -3.0]
        """
        a, b = self.hat(first), self.hat(second)
        return self.vee(a @ b - b @ a)

    def cayley(self, vector: ArrayLike) -> Array:
        """Cayley's map (e - ξ/2)⁻¹(e + ξ/2), which is `exp` to order 2.

        Args:
            vector: (..., dimension) coordinates of ξ.

        Returns:
            (..., size, size) matrices, which lie exactly in the group.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> import numpy as np
            >>> from dlc.lie import SO
            >>> np.allclose(SO(2).cayley([2]), [[0, -1], [1, 0]])  # it turns by 2·atan(ξ/2)
            True
        """
        return self.pade(vector, degree=1)

    def cayley_log(self, element: ArrayLike) -> Array:
        """The inverse of `cayley`: 2(g + e)⁻¹(g - e).

        Args:
            element: (..., size, size) elements g.

        Returns:
            (..., dimension) coordinates.

        Raises:
            DomainError: for a half turn, or a matrix that is not in the group.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).cayley_log([[0, -1], [1, 0]]).round(9).tolist()
            [2.0]
        """
        return self.pade_log(element, degree=1)

    def pade(self, vector: ArrayLike, *, degree: int = 2) -> Array:
        """The diagonal Padé approximant p(-ξ)⁻¹·p(ξ) of `exp`.

        Args:
            vector: (..., dimension) coordinates of ξ.
            degree: that of the polynomial p. The order is twice this, and 1 gives `cayley`.

        Returns:
            (..., size, size) matrices, which lie exactly in the group.

        Raises:
            DomainError: for a wrong shape, or a degree that is no positive integer.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).log(SO(2).pade([0.5])).round(5).tolist()
            [0.49996]
        """
        m, matrix = whole_number(degree, "a Padé degree", least=1), self.hat(vector)
        terms = [
            comb(m, k) / perm(2 * m, k) * np.linalg.matrix_power(matrix, k) for k in range(m + 1)
        ]
        even, odd = sum(terms[::2]), sum(terms[1::2])
        return np.linalg.solve(even - odd, even + odd)

    def pade_log(self, element: ArrayLike, *, degree: int = 2) -> Array:
        """The diagonal Padé approximant of `log`: Gauss's rule for ∫₀¹ (e + t(g - e))⁻¹(g - e) dt.

        Args:
            element: (..., size, size) elements g.
            degree: the number of Gauss points. The order is twice this.

        Returns:
            (..., dimension) coordinates.

        Raises:
            DomainError: for a matrix that is not in the group, a degree that is no positive
                integer, or a half turn with an odd degree.

        Example:
            >>> from dlc.lie import SO
            >>> SO(2).pade_log(SO(2).exp([0.5]), degree=3).round(4).tolist()
            [0.5]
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
        """Draw elements at random, as exponentials of normal vectors.

        Args:
            *shape: the leading axes; none for a single element.
            seed: an integer or a numpy Generator, for draws that repeat.
            scale: the standard deviation of each coordinate.

        Returns:
            (*shape, size, size) elements. They are not uniform on the group.

        Raises:
            ValueError: if a length or the scale is negative.

        Example:
            >>> from dlc.lie import SE
            >>> SE(3).random(5, seed=0).shape
            (5, 4, 4)
        """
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


def units_of(group: Group) -> Units:
    """Which of a group's coordinates are angles, and the sizes of the rest."""
    return group._units


def as_matrices(group: Group, value: ArrayLike) -> Array:
    """`value` as matrices of the group's size and type, or else a DomainError."""
    return group._matrices(value)


def as_elements(group: Group, value: ArrayLike) -> Array:
    """`value` as matrices that are in the group, or else a DomainError."""
    return group._members(value)
