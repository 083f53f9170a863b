"""Principal bundles, and the operations on pairs of points that need no connection."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc.bundles.chart import Chart, Coordinates, Point
from dlc.errors import DomainError
from dlc.lie.checks import first_place, is_close, shaped, whole_number
from dlc.lie.group import Group, as_elements, as_matrices
from dlc.lie.rigid import affine
from dlc.lie.rotations import SO

Pair = tuple[Point, Point]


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

    def __init__(self, group: Group, shape_dimension: int) -> None:
        if not isinstance(group, Group):
            raise DomainError(f"expected a group such as dlc.lie.SO(3), not {group!r}")
        count = whole_number(shape_dimension, "the dimension of the shapes", least=0)
        self._set(group=group, shape_dimension=count)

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
        return self.point(self._chart.shapes(x), self.group.identity)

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
        return self._chart.read(q)[0]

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
        x, h = self._chart.read(q)
        return self.point(x, as_elements(self.group, g) @ h)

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
        return self._chart.divide(self._chart.read(q1), self._chart.read(q0))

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
        return self.point(*self._chart.move(self._chart.read(q), self._chart.tangents(vector)))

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
        return self._chart.displacement(self._chart.read(q0), self._chart.read(q1))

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
        (x0, g0), (x1, g1) = self._chart.read(q0), self._chart.read(q1)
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
        x, g = self._chart.read(path)
        self._chart.path(x)
        return self.point(x[:-1], g[:-1]), self.point(x[1:], g[1:])

    def _trusted_point(self, x: Array, g: Array) -> Point:
        """`point`, for checked arrays with the same leading axes."""
        return self.point(x, g)

    @derived
    def _chart(self) -> Chart:
        return Chart(self)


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
        return self._chart.broadcast(self._chart.shapes(x), as_matrices(self.group, g))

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
        return self._chart.broadcast(self._chart.shapes(x), as_matrices(self.group, g))[1]

    def coordinates(self, q: Point) -> Coordinates:
        g = as_matrices(self.group, q)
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
        return self._trusted_point(
            *self._chart.broadcast(self._chart.shapes(x), as_matrices(self.group, g))
        )

    def coordinates(self, q: Point) -> Coordinates:
        pose = shaped(q, (4, 4), np.float64, "a point", self)
        affine_row = is_close(pose[..., 3:, :], np.eye(4)[3:])
        if not affine_row.all():
            raise DomainError(f"the pose{first_place(~affine_row)} must end in the row 0, 0, 0, 1")
        return pose[..., :3, 3].copy(), pose[..., :3, :3].copy()

    def _trusted_point(self, x: Array, g: Array) -> Array:
        return affine(g, x)


def chart_of(bundle: Bundle) -> Chart:
    """The bundle in coordinates, for the layers that compute on it."""
    return bundle._chart


def require_bundle(bundle: object) -> Bundle:
    """`bundle`, if it is one."""
    if not isinstance(bundle, Bundle):
        raise DomainError(f"expected a bundle such as TrivialBundle(SO(3), 2), not {bundle!r}")
    return bundle


def require_flat_shapes(bundle: Bundle, purpose: str) -> None:
    """Refuse a bundle whose shapes are not vectors of Rᵈ."""
    if not require_bundle(bundle)._chart.flat:
        raise DomainError(f"{purpose} needs shapes in a vector space, which {bundle} lacks")
