"""Principal bundles, and the operations on pairs of points that need no connection."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc.errors import DomainError
from dlc.lie.group import Group, first_place, is_close, shaped, whole_number
from dlc.lie.rigid import affine
from dlc.lie.rotations import SO

Point = Any  # in its bundle's own form
Pair = tuple[Point, Point]
Coordinates = tuple[Array, Array]  # (x, g) for the point g·s(x)


class Bundle(Immutable, ABC):
    """A space Q on which a group acts freely from the left, over its space of shapes.

    A shape is what is left of a point when the group's part is ignored, as a body's joint angles
    are when its attitude is. The points of one shape are a fibre. A section s, which need not be
    continuous, gives each point g·s(x) the coordinates (x, g). A tangent vector is (δx, Ω) in one
    array, Ω being the body velocity. Leading axes broadcast.

    Use `TrivialBundle`, `GroupBundle`, `PoseBundle` or `HopfBundle`. For points of your own form,
    derive a class that defines `point` and `coordinates`.

    Args:
        group: a group from `dlc.lie`.
        shape_dimension: the dimension of the shapes. Both are kept under these names.

    Raises:
        DomainError: if `group` is no group, or the dimension is no whole number.

    Example:
        >>> import dlc
        >>> isinstance(dlc.bundles.HopfBundle(), dlc.bundles.Bundle)
        True
    """

    group: Group
    shape_dimension: int
    _shape_axes: tuple[int, ...]  # of the array that holds one shape

    def __init__(self, group: Group, shape_dimension: int) -> None:
        if not isinstance(group, Group):
            raise DomainError(f"expected a group such as dlc.lie.SO(3), not {group!r}")
        count = whole_number(shape_dimension, "the dimension of the shapes", least=0)
        self._set(group=group, shape_dimension=count, _shape_axes=(count,))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.group}, {self.shape_dimension})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(repr(self))

    @abstractmethod
    def point(self, x: ArrayLike, g: ArrayLike) -> Point:
        """The point g·s(x) with given coordinates.

        Args:
            x: shapes.
            g: group elements.

        Returns:
            Points in the bundle's own form: a tuple, a matrix or a vector.

        Raises:
            DomainError: if an array has the wrong shape, or x is not finite.

        Example:
            >>> import numpy as np
            >>> from dlc.bundles import PoseBundle
            >>> PoseBundle().point([1, 2, 3], np.eye(3))[:, 3].tolist()
            [1.0, 2.0, 3.0, 1.0]
        """

    @abstractmethod
    def coordinates(self, q: Point) -> Coordinates:
        """Take a point apart: the inverse of `point`.

        Args:
            q: points.

        Returns:
            The tuple (x, g) of their shapes and group elements.

        Raises:
            DomainError: if q has not the form of this bundle's points.

        Example:
            >>> from dlc.bundles import HopfBundle
            >>> x, g = HopfBundle().coordinates([1j, 0])
            >>> print(x[2], g.imag.item())
            1.0 1.0
        """

    @property
    def dimension(self) -> int:
        """The length of a tangent vector."""
        return self.shape_dimension + self.group.dimension

    def section(self, x: ArrayLike) -> Point:
        """The point s(x) of reference for a shape, whose coordinates are (x, e).

        Args:
            x: shapes.

        Returns:
            A point over each.

        Raises:
            DomainError: if x is no shape of this bundle.

        Example:
            >>> from dlc.bundles import HopfBundle
            >>> HopfBundle().section([0, 0, 1]).real.tolist()
            [1.0, 0.0]
        """
        return self.point(self._shapes(x), self.group.identity)

    def project(self, q: Point) -> Array:
        """The shape πq of a point.

        Args:
            q: points.

        Returns:
            Their shapes, with the same leading axes.

        Raises:
            DomainError: if q is no point of this bundle.

        Example:
            >>> from dlc.bundles import HopfBundle
            >>> HopfBundle().project([0.6, 0.8]).round(9).tolist()
            [0.96, 0.0, -0.28]
        """
        return self._read(q)[0]

    def act(self, g: ArrayLike, q: Point) -> Point:
        """Move a point along its fibre.

        Args:
            g: group elements.
            q: points.

        Returns:
            The points g·q, which have the same shapes.

        Raises:
            DomainError: if g is not in the group, or q is no point of this bundle.

        Example:
            >>> from dlc.bundles import HopfBundle
            >>> HopfBundle().act([[1j]], [0.6, 0.8]).imag.round(9).tolist()
            [0.6, 0.8]
        """
        x, h = self._read(q)
        return self.point(x, self.group._members(g) @ h)

    def divide(self, q1: Point, q0: Point) -> Array:
        """The group element between two points of one fibre.

        Args:
            q1, q0: points of the same shape.

        Returns:
            The g with q1 = g·q0.

        Raises:
            DomainError: if their shapes differ.

        Example:
            >>> from dlc.bundles import HopfBundle
            >>> HopfBundle().divide([0.6j, 0.8j], [0.6, 0.8]).imag.round(9).tolist()
            [[1.0]]
        """
        return self._divide(self._read(q1), self._read(q0))

    def move(self, q: Point, vector: ArrayLike) -> Point:
        """Follow a tangent vector from a point.

        Args:
            q: points (x, g).
            vector: (..., dimension) the change δx of shape, and then the body velocity Ω.

        Returns:
            The points (x + δx, g·exp Ω).

        Raises:
            DomainError: if q is no point, or the vector has the wrong length or is not finite.

        Example:
            >>> import numpy as np
            >>> from dlc.bundles import PoseBundle
            >>> Q = PoseBundle()
            >>> Q.project(Q.move(np.eye(4), [1, 2, 3, 0, 0, 0.5])).tolist()
            [1.0, 2.0, 3.0]
        """
        return self.point(*self._move(self._read(q), self._tangents(vector)))

    def displacement(self, q0: Point, q1: Point) -> Array:
        """The tangent vector that moves one point to another: the inverse of `move`.

        Args:
            q0, q1: the points at the start and at the end.

        Returns:
            (..., dimension) vectors (δx, Ω) at q0.

        Raises:
            DomainError: if either is no point, or no shortest way joins their shapes.

        Example:
            >>> import dlc
            >>> Q = dlc.bundles.TrivialBundle(dlc.lie.SO(2), 1)
            >>> Q.displacement(Q.section([1]), ([3], Q.group.exp([0.5]))).round(9).tolist()
            [2.0, 0.5]
        """
        return self._displacement(self._read(q0), self._read(q1))

    def generator(self, q: Point, g: ArrayLike) -> Pair:
        """The vertical pair i_q(g): a step that changes no shape.

        Args:
            q: points.
            g: group elements.

        Returns:
            The pair (q, g·q).

        Raises:
            DomainError: if q is no point, or g is not in the group.

        Example:
            >>> from dlc.bundles import HopfBundle
            >>> start, end = HopfBundle().generator([0.6, 0.8], [[-1]])
            >>> end.real.round(9).tolist()
            [-0.6, -0.8]
        """
        return q, self.act(g, q)

    def compose(self, first: Pair, second: Pair) -> Pair:
        """Do one step and then another, which is first moved along its fibre to fit.

        This is the extended composition. If the first pair is vertical it is the vertical
        composition, and if q1 = p0 that of the pair groupoid.

        Args:
            first: a pair (q0, q1).
            second: a pair (p0, p1), where q1 = g·p0 for some g.

        Returns:
            The pair (q0, g·p1).

        Raises:
            DomainError: if q1 and p0 have different shapes.

        Example:
            >>> import dlc
            >>> G = dlc.lie.SO(2)
            >>> step = G.identity, G.exp([0.2])
            >>> G.log(dlc.bundles.GroupBundle(G).compose(step, step)[1]).round(9).tolist()
            [0.4]
        """
        (q0, q1), (p0, p1) = first, second
        return q0, self.act(self.divide(q1, p0), p1)

    def quotient(self, q0: Point, q1: Point) -> tuple[Array, Array, Array]:
        """The class [q0, q1] in (Q × Q)/G: what stays of a step when the group moves both ends.

        Args:
            q0, q1: points (x0, g0) and (x1, g1).

        Returns:
            The tuple (x0, x1, f), with f = g0⁻¹·g1.

        Raises:
            DomainError: if either is no point of this bundle.

        Example:
            >>> import dlc
            >>> G = dlc.lie.SO(2)
            >>> Q = dlc.bundles.TrivialBundle(G, 1)
            >>> x0, x1, f = Q.quotient(([0], G.exp([1.0])), ([1], G.exp([1.5])))
            >>> G.log(f).round(9).tolist()
            [0.5]
        """
        (x0, g0), (x1, g1) = self._read(q0), self._read(q1)
        return x0, x1, self.group.inverse(g0) @ g1

    def pairs(self, path: Point) -> Pair:
        """A path's steps, as one batch of pairs for any method that takes q0 and q1.

        Args:
            path: points, along the first axis.

        Returns:
            The points but the last, and the points but the first.

        Raises:
            DomainError: if `path` is empty, or a single point with no such axis.

        Example:
            >>> import dlc
            >>> Q = dlc.bundles.TrivialBundle(dlc.lie.SO(2), 1)
            >>> Q.displacement(*Q.pairs(Q.section([[0], [1], [3]])))[:, 0].tolist()
            [1.0, 2.0]
        """
        x, g = self._read(path)
        self._path(x)
        return self.point(x[:-1], g[:-1]), self.point(x[1:], g[1:])

    def _trusted_point(self, x: Array, g: Array) -> Point:
        """`point`, for checked arrays with the same leading axes."""
        return self.point(x, g)

    def _read(self, q: Point) -> Coordinates:
        x, g = self.coordinates(q)
        return self._broadcast(self._shapes(x), self.group._members(g))

    def _shapes(self, x: ArrayLike) -> Array:
        return self._finite(x, self._shape_axes, "a shape")

    def _tangents(self, vector: ArrayLike) -> Array:
        return self._finite(vector, (self.dimension,), "a tangent vector")

    def _finite(self, value: ArrayLike, axes: tuple[int, ...], what: str) -> Array:
        array = shaped(value, axes, np.float64, what, self)
        if not np.isfinite(array).all():
            raise DomainError(f"{what}{first_place(~np.isfinite(array).all(-1))} is not finite")
        return array

    def _path(self, shapes: ArrayLike) -> Array:
        x = self._shapes(shapes)
        if not self._batch(x) or len(x) == 0:
            raise DomainError(f"a path lists one or more shapes on its first axis, not {x.shape}")
        return x

    def _batch(self, x: Array) -> tuple[int, ...]:
        return x.shape[: x.ndim - len(self._shape_axes)]

    def _broadcast(self, x: Array, g: Array) -> Coordinates:
        if self._batch(x) == g.shape[:-2]:
            return x, g
        batch = common_batch(self._batch(x), g.shape[:-2])
        return np.broadcast_to(x, batch + self._shape_axes), np.broadcast_to(
            g, batch + g.shape[-2:]
        )

    def _same_shape(self, x0: Array, x1: Array) -> Array:
        return self._within(x0, x1, np.abs(x0).max(axis=-1, keepdims=True, initial=1e-6))

    def _starts_at(self, path: Array, x: Array) -> Array:
        """Whether x is a path's first shape, by the measure of the path's own coordinates."""
        if len(path) == 1 or not self._shape_axes:
            return self._same_shape(path[0], x)
        return self._within(path[0], x, np.abs(path).max(axis=0))

    def _within(self, x0: Array, x1: Array, extent: Array) -> Array:
        stray = 1e-14 * extent.max(axis=-1, keepdims=True, initial=0)  # from other coordinates
        return (np.abs(x1 - x0) <= 1e-9 * extent + stray).all(axis=-1)

    @derived
    def _angular(self) -> Array:
        """(dimension,) which components of a tangent vector are known to be in radians."""
        return np.r_[np.zeros(self.shape_dimension, bool), self.group._angular]

    def _sizes(self, q: Coordinates) -> Array:
        """(..., dimension) the size of the numbers that each component of a move is added to."""
        x, g = q
        shape = abs(x) if self._flat else np.ones((*g.shape[:-2], self.shape_dimension))
        return np.concatenate([shape, self.group._sizes(g)], axis=-1)

    @property
    def _flat(self) -> bool:
        """Whether shapes are vectors of Rᵈ."""
        return self._shape_axes == (self.shape_dimension,)

    def _rows(self, q: Coordinates, batch: tuple[int, ...]) -> Coordinates:
        """Coordinates broadcast to a batch, which is then made one axis."""
        return rows_of(q[0], batch, len(self._shape_axes)), rows_of(q[1], batch, 2)

    def _divide(self, q1: Coordinates, q0: Coordinates) -> Array:
        same = self._same_shape(q0[0], q1[0])
        if not same.all():
            raise DomainError(f"the points{first_place(~same)} have different shapes")
        return q1[1] @ self.group.inverse(q0[1] @ self._chord(q0[0], q1[0])[1])

    def _shift(self, x: Array, change: Array) -> Coordinates:
        """The coordinates of s(x) moved by (δx, 0)."""
        return x + change, self.group.identity

    def _chord(self, x0: Array, x1: Array) -> tuple[Array, Array]:
        """The δx and t for which `_shift` takes x0 to (x1, t)."""
        return x1 - x0, self.group.identity

    def _move(self, q: Coordinates, vector: Array) -> Coordinates:
        count = self.shape_dimension
        return self._carry(q, vector[..., :count], self.group.exp(vector[..., count:]))

    def _carry(self, q: Coordinates, change: Array, turn: Array) -> Coordinates:
        (x, twist), g = self._shift(q[0], change), q[1] @ turn
        return x, g if twist is self.group.identity else g @ twist

    def _displacement(self, q0: Coordinates, q1: Coordinates) -> Array:
        group, (change, twist) = self.group, self._chord(q0[0], q1[0])
        spin = group.log(group.inverse(q0[1]) @ q1[1] @ group.inverse(twist))
        if change.shape[:-1] == spin.shape[:-1]:
            return np.concatenate([change, spin], axis=-1)
        batch = common_batch(change.shape[:-1], spin.shape[:-1])
        parts = [np.broadcast_to(part, batch + part.shape[-1:]) for part in (change, spin)]
        return np.concatenate(parts, axis=-1)

    def _sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Random pairs of nearby shapes."""
        x, change = rng.normal(size=(2, count, self.shape_dimension))
        return x, x + 0.2 * change


class TrivialBundle(Bundle):
    """Q = Rᵈ × G. A point is the tuple (x, g). Angles among the shapes are not wrapped.

    Args:
        group: G, a group from `dlc.lie`.
        shape_dimension: d, the length of a shape.

    Raises:
        DomainError: if `group` is no group, or d is no whole number.

    Example:
        >>> import dlc
        >>> cat = dlc.bundles.TrivialBundle(dlc.lie.SO(3), 2)  # two joints, and an attitude
        >>> cat.dimension
        5
    """

    def point(self, x: ArrayLike, g: ArrayLike) -> Coordinates:
        return self._broadcast(self._shapes(x), self.group._matrices(g))

    def coordinates(self, q: Point) -> Coordinates:
        if not isinstance(q, tuple | list) or len(q) != 2:
            raise DomainError(f"a point of {self} is a tuple (shape, group element)")
        return self.point(*q)

    def _trusted_point(self, x: Array, g: Array) -> Coordinates:
        return x, g


class GroupBundle(Bundle):
    """Q = G. A point is a group element, and its shape an empty vector.

    Args:
        group: G, a group from `dlc.lie`; SO(3) for a rigid body.

    Raises:
        DomainError: if it is no group.

    Example:
        >>> import dlc
        >>> dlc.bundles.GroupBundle(dlc.lie.SO(3)).shape_dimension
        0
    """

    def __init__(self, group: Group) -> None:
        super().__init__(group, 0)

    def __repr__(self) -> str:
        return f"GroupBundle({self.group})"

    def point(self, x: ArrayLike, g: ArrayLike) -> Array:
        return self._broadcast(self._shapes(x), self.group._matrices(g))[1]

    def coordinates(self, q: Point) -> Coordinates:
        g = self.group._matrices(q)
        return np.empty((*g.shape[:-2], 0)), g


class PoseBundle(Bundle):
    """Q = SE(3) over positions: SO(3) turns a body about its own centre.

    A point is the matrix [[R, x], [0, 1]], whose coordinates are (x, R). A tangent vector is the
    centre's velocity in space, and then the body's angular velocity.

    Example:
        >>> import dlc
        >>> Q = dlc.bundles.PoseBundle()
        >>> Q.project(Q.act(Q.group.exp([0, 0, 1]), Q.section([7, 0, 0]))).tolist()
        [7.0, 0.0, 0.0]
    """

    def __init__(self) -> None:
        super().__init__(SO(3), 3)

    def __repr__(self) -> str:
        return "PoseBundle()"

    def point(self, x: ArrayLike, g: ArrayLike) -> Array:
        return self._trusted_point(*self._broadcast(self._shapes(x), self.group._matrices(g)))

    def coordinates(self, q: Point) -> Coordinates:
        pose = shaped(q, (4, 4), np.float64, "a point", self)
        affine_row = is_close(pose[..., 3:, :], np.eye(4)[3:])
        if not affine_row.all():
            raise DomainError(f"the pose{first_place(~affine_row)} must end in the row 0, 0, 0, 1")
        return pose[..., :3, 3].copy(), pose[..., :3, :3].copy()

    def _trusted_point(self, x: Array, g: Array) -> Array:
        return affine(g, x)


@lru_cache(maxsize=256)
def common_batch(*batches: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that leading axes broadcast to."""
    try:
        return np.broadcast_shapes(*batches)
    except ValueError:
        sizes = " and ".join(map(str, dict.fromkeys(batches)))
        raise DomainError(f"batches of shapes {sizes} do not broadcast") from None


def rows_of(array: Array, batch: tuple[int, ...], rank: int) -> Array:
    """An array whose leading axes, all but the last `rank`, are broadcast and then made one."""
    axes = array.shape[array.ndim - rank :]
    return np.broadcast_to(array, batch + axes).reshape(prod(batch), *axes)


def require_bundle(bundle: object) -> Bundle:
    """`bundle`, if it is one."""
    if not isinstance(bundle, Bundle):
        raise DomainError(f"expected a bundle such as TrivialBundle(SO(3), 2), not {bundle!r}")
    return bundle


def require_flat_shapes(bundle: Bundle, purpose: str) -> None:
    """Refuse a bundle whose shapes are not vectors of Rᵈ."""
    if not require_bundle(bundle)._flat:
        raise DomainError(f"{purpose} needs shapes in a vector space, which {bundle} lacks")


def apply(matrices: Array, vectors: Array) -> Array:
    """(..., m) each matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]
