"""A discrete connection: given in any one of its forms, it yields all the others."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

import dlc.bundles.one_forms as one_forms
from dlc._arrays import Array, Immutable
from dlc.bundles.bundle import Bundle, Pair
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.chart import Coordinates, Point, apply, common_batch
from dlc.bundles.limits import Limits
from dlc.bundles.one_forms import Form
from dlc.bundles.paths import (
    closed_loop,
    one_for_each_step,
    placed,
    running_products,
    start_element,
)
from dlc.errors import DomainError
from dlc.lie.group import as_elements


class DiscreteConnection(Immutable):
    """A rule that splits each step on a bundle into a change of shape and a group element.

    It is a 1-form A_d: Q × Q → G with A_d(q, q) = e and A_d(g·q0, h·q1) = h·A_d(q0, q1)·g⁻¹. A pair
    of points is horizontal if A_d = e: for a wheel, if it rolls without slipping.

    The `from_` methods make one from a function of single points or, if `batched`, of arrays with
    one leading axis. Its methods broadcast either way. `check_axioms` tells whether the function
    keeps the laws. Paths run along their first axis. It pickles if the function does.

    Attributes:
        bundle: where its points lie.

    Example:
        >>> from dlc import bundles, lie
        >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)  # a wheel's angle, and its place on the road
        >>> wheel = bundles.DiscreteConnection.from_local(Q, lambda a, b: Q.group.exp((a - b) / 2))
        >>> angle, place = wheel.lift(Q.section([0]), [4])
        >>> Q.group.log(place).tolist()
        [2.0]
    """

    bundle: Bundle
    _form: Form
    _limits: Limits

    def __init__(self) -> None:
        raise TypeError("make a DiscreteConnection with from_local or another from_ method")

    def __repr__(self) -> str:
        return f"<DiscreteConnection on {self.bundle}>"

    @classmethod
    def _of(cls, bundle: Bundle, form: Form, limits: Limits | None = None) -> Self:
        connection = cls.__new__(cls)
        connection._set(bundle=bundle, _form=form, _limits=limits or Limits(bundle, form))
        return connection

    @classmethod
    def from_one_form(cls, bundle: Bundle, form: Function, *, batched: bool = False) -> Self:
        """Make a connection from its 1-form.

        Args:
            bundle: where the points lie.
            form: a function of two points q0 and q1 that gives the group element A_d.
            batched: whether it takes arrays with one leading axis, which is much faster.

        Returns:
            The connection. Use `check_axioms`, as nothing makes such a function equivariant.

        Raises:
            DomainError: if `bundle` is no bundle, or the function is none.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.GroupBundle(lie.SO(3))
            >>> A = bundles.DiscreteConnection.from_one_form(Q, lambda g0, g1: g1 @ g0.T)
            >>> bool(bundles.check_axioms(A))
            True
        """
        return cls._of(bundle, Callback(bundle, form, "the 1-form", "qq", batched).elements)

    @classmethod
    def from_local(cls, bundle: Bundle, local: Function, *, batched: bool = False) -> Self:
        """Make a connection from its local representation, which is the easiest form to give.

        Args:
            bundle: where the points lie.
            local: a function of two shapes x0 and x1 that gives the group element A. It must give
                the identity if they are equal.
            batched: whether it takes arrays with one leading axis, which is much faster.

        Returns:
            The connection with A_d = g1·A·g0⁻¹, which is equivariant whatever the function.

        Raises:
            DomainError: if `bundle` is no bundle, or the function is none.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> A = bundles.DiscreteConnection.from_local(Q, lambda x0, x1: Q.group.exp(x1 - x0))
            >>> A.potential([0]).round(9).tolist()
            [[1.0]]
        """
        given = Callback(bundle, local, "the local representation", "xx", batched)
        return cls._of(bundle, partial(one_forms.from_local, bundle, given.elements))

    @classmethod
    def from_lift(cls, bundle: Bundle, lift: Function, *, batched: bool = False) -> Self:
        """Make a connection from its horizontal lift: where a change of shape leads.

        Args:
            bundle: where the points lie.
            lift: a function of a point q0 and a shape x1 that gives the point over x1 which makes a
                horizontal pair with q0.
            batched: whether it takes arrays with one leading axis, which is much faster.

        Returns:
            The connection whose `lift` that is.

        Raises:
            DomainError: if `bundle` is no bundle, or the function is none.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> def roll(q, x):
            ...     return x, q[1] @ Q.group.exp((x - q[0]) / 2)
            >>> bundles.DiscreteConnection.from_lift(Q, roll).potential([0]).round(9).tolist()
            [[-0.5]]
        """
        given = Callback(bundle, lift, "the lift", "qx", batched)
        return cls._of(bundle, partial(one_forms.from_lift, given))

    @classmethod
    def from_split(
        cls,
        bundle: Bundle,
        *,
        horizontal: Function | None = None,
        vertical: Function | None = None,
        batched: bool = False,
    ) -> Self:
        """Make a connection from the horizontal part of each step, the vertical part, or both.

        Args:
            bundle: where the points lie.
            horizontal: a function of q0 and q1 that gives the pair (q0, A_d⁻¹·q1).
            vertical: a function of q0 and q1 that gives the pair (q0, A_d·q0).
            batched: whether they take arrays with one leading axis, which is much faster.

        Returns:
            The connection. Given both parts, its methods raise DomainError where they disagree.

        Raises:
            DomainError: if neither part is given, or `bundle` is no bundle.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> def keep_place(q0, q1):
            ...     return q0, (q1[0], q0[1])
            >>> A = bundles.DiscreteConnection.from_split(Q, horizontal=keep_place)
            >>> bool(bundles.check_axioms(A))
            True
        """
        if horizontal is None and vertical is None:
            raise DomainError("a split needs its horizontal part, its vertical part or both")
        along, across = (
            None if part is None else Callback(bundle, part, f"the {name} part", "qq", batched)
            for name, part in [("horizontal", horizontal), ("vertical", vertical)]
        )
        return cls._of(bundle, partial(one_forms.from_split, along, across))

    @classmethod
    def from_form_splitting(
        cls, bundle: Bundle, splitting: Function, *, batched: bool = False
    ) -> Self:
        """Make a connection from a map (Q × Q)/G → G̃ that splits the Atiyah sequence.

        Args:
            bundle: where the points lie.
            splitting: a function of x0, x1 and f = g0⁻¹·g1 that gives the group element w.
            batched: whether it takes arrays with one leading axis, which is much faster.

        Returns:
            The connection with A_d = g0·w·g0⁻¹.

        Raises:
            DomainError: if `bundle` is no bundle, or the function is none.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> flat = bundles.DiscreteConnection.from_form_splitting(Q, lambda x0, x1, f: f)
            >>> Q.group.log(flat.local([0], [4])).tolist()
            [0.0]
        """
        given = Callback(bundle, splitting, "the splitting", "xxg", batched)
        return cls._of(bundle, partial(one_forms.from_form_splitting, bundle, given.elements))

    @classmethod
    def from_lift_splitting(
        cls, bundle: Bundle, splitting: Function, *, batched: bool = False
    ) -> Self:
        """Make a connection from a map S × S → (Q × Q)/G that splits the Atiyah sequence.

        Args:
            bundle: where the points lie.
            splitting: a function of x0 and x1 that gives f = g0⁻¹·g1 for a horizontal pair.
            batched: whether it takes arrays with one leading axis, which is much faster.

        Returns:
            The connection whose local representation is A = f⁻¹.

        Raises:
            DomainError: if `bundle` is no bundle, or the function is none.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> G = Q.group
            >>> A = bundles.DiscreteConnection.from_lift_splitting(Q, lambda a, b: G.exp(b - a))
            >>> G.log(A.local([0], [4])).tolist()
            [-4.0]
        """
        given = Callback(bundle, splitting, "the splitting", "xx", batched)
        return cls._of(bundle, partial(one_forms.from_lift_splitting, given))

    def restrict(self, domain: Function, *, batched: bool = False) -> Self:
        """The same connection on a smaller domain, so that a step too long for it is refused.

        Args:
            domain: a function of two shapes that is true where the connection holds.
            batched: whether it takes arrays with one leading axis, which is much faster.

        Returns:
            A connection whose methods raise DomainError for every other pair.

        Raises:
            DomainError: if `domain` is no function.

        Example:
            >>> from dlc.bundles import hopf_connection
            >>> near = hopf_connection().restrict(lambda x0, x1: x0 @ x1 > 0.5)
            >>> near.local([1, 0, 0], [0, 1, 0])
            Traceback (most recent call last):
            dlc.errors.DomainError: the pair is outside the connection's domain
        """
        given = Callback(self.bundle, domain, "the domain", "xx", batched)
        return self._of(self.bundle, partial(one_forms.restricted, self._form, given), self._limits)

    def one_form(self, q0: Point, q1: Point) -> Array:
        """A_d(q0, q1): how far a step is from being horizontal.

        Args:
            q0, q1: the points at the step's start and end.

        Returns:
            The group element g for which (q0, g⁻¹·q1) is horizontal.

        Raises:
            DomainError: if the pair is outside the connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> slip = wheel.one_form(Q.section([0]), ([4], Q.group.exp([3])))
            >>> Q.group.log(slip).tolist()
            [1.0]
        """
        return self._evaluate(self.bundle._chart.read(q0), self.bundle._chart.read(q1))

    def local(self, x0: ArrayLike, x1: ArrayLike) -> Array:
        """The local representation: the 1-form between two points of the section.

        Args:
            x0, x1: shapes.

        Returns:
            The group element A(x0, x1) = A_d((x0, e), (x1, e)).

        Raises:
            DomainError: if the pair is outside the connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> Q.group.log(wheel.local([0], [4])).tolist()  # spinning on the spot is slipping back
            [-2.0]
        """
        bundle, e = self.bundle, self.bundle.group.identity
        return self._evaluate((bundle._chart.shapes(x0), e), (bundle._chart.shapes(x1), e))

    def lift(self, q0: Point, x1: ArrayLike) -> Point:
        """Where a change of shape leads by itself: the end of the horizontal pair.

        Args:
            q0: the point (x0, g0) to start from.
            x1: the new shape.

        Returns:
            The point (x1, g0·A⁻¹).

        Raises:
            DomainError: if the pair is outside the connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> Q.group.log(wheel.lift(Q.section([0]), [4])[1]).tolist()
            [2.0]
        """
        x0, g0 = self.bundle._chart.read(q0)
        return self.bundle.point(x1, g0 @ self.lift_splitting(x0, x1))

    def horizontal(self, q0: Point, q1: Point) -> Pair:
        """The part of a step that its change of shape accounts for.

        Args:
            q0, q1: the points at the step's start and end.

        Returns:
            The pair (q0, A_d⁻¹·q1).

        Raises:
            DomainError: if the pair is outside the connection's domain.

        Example:
            >>> from dlc.bundles import hopf_connection
            >>> start, end = hopf_connection().horizontal([1, 0], [0.6j, 0.8j])
            >>> end.real.round(9).tolist()
            [0.6, 0.8]
        """
        return q0, self.bundle.act(self.bundle.group.inverse(self.one_form(q0, q1)), q1)

    def vertical(self, q0: Point, q1: Point) -> Pair:
        """The part of a step that lies along the fibre. Composed with `horizontal`, it is the step.

        Args:
            q0, q1: the points at the step's start and end.

        Returns:
            The pair (q0, A_d·q0).

        Raises:
            DomainError: if the pair is outside the connection's domain.

        Example:
            >>> import dlc, numpy as np
            >>> start, end = dlc.bundles.hopf_connection().vertical([1, 0], [0.6j, 0.8j])
            >>> np.allclose(end, [1j, 0])
            True
        """
        return self.bundle.generator(q0, self.one_form(q0, q1))

    def form_splitting(self, x0: ArrayLike, x1: ArrayLike, f: ArrayLike) -> Array:
        """The connection as a map (Q × Q)/G → G̃ that splits the Atiyah sequence.

        Args:
            x0, x1, f: a step's class, as `bundle.quotient` gives it.

        Returns:
            w = f·A, which stands for the class [(x0, e), w] in G̃.

        Raises:
            DomainError: if f is not in the group, or the shapes are outside the domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> Q.group.log(wheel.form_splitting([0], [4], Q.group.exp([3]))).tolist()
            [1.0]
        """
        return as_elements(self.bundle.group, f) @ self.local(x0, x1)

    def lift_splitting(self, x0: ArrayLike, x1: ArrayLike) -> Array:
        """The connection as a map S × S → (Q × Q)/G that splits the Atiyah sequence.

        Args:
            x0, x1: shapes.

        Returns:
            f = A⁻¹, for which the class (x0, x1, f) is horizontal.

        Raises:
            DomainError: if the pair is outside the connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> Q.group.log(wheel.lift_splitting([0], [4])).tolist()
            [2.0]
        """
        return self.bundle.group.inverse(self.local(x0, x1))

    def alpha(self, q0: Point, q1: Point) -> tuple[Array, Array, Array]:
        """A step in reduced variables: the isomorphism (Q × Q)/G → (S × S) ⊕ G̃.

        Args:
            q0, q1: the points at the step's start and end.

        Returns:
            The tuple (x0, x1, w), with w = g0⁻¹·A_d·g0. Acting on both points does not change it.

        Raises:
            DomainError: if the pair is outside the connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> x0, x1, w = wheel.alpha(([0], Q.group.exp([10])), ([4], Q.group.exp([13])))
            >>> Q.group.log(w).tolist()
            [1.0]
        """
        x0, x1, f = self.bundle.quotient(q0, q1)
        return x0, x1, self.form_splitting(x0, x1, f)

    def alpha_inverse(
        self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike, *, start: Point = None
    ) -> Pair:
        """A step from its reduced variables: the inverse of `alpha`.

        Args:
            x0, x1, w: the two shapes and the group element.
            start: the point over x0 to begin at, by default (x0, e).

        Returns:
            The pair (q0, q1).

        Raises:
            DomainError: if `start` has another shape, w is not in the group, or the shapes are
                outside the domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> q0, q1 = wheel.alpha_inverse([0], [4], Q.group.exp([1]))  # roll by 2, slip by 1
            >>> Q.group.log(q1[1]).tolist()
            [3.0]
        """
        bundle = self.bundle
        g0 = start_element(self.bundle, self.bundle._chart.shapes(x0)[None], start)
        g1 = g0 @ as_elements(bundle.group, w) @ self.lift_splitting(x0, x1)
        return bundle.point(x0, g0), bundle.point(x1, g1)

    def alpha_path(self, path: Point) -> tuple[Array, Array]:
        """A whole path in reduced variables: the higher-order α.

        Args:
            path: k + 1 points, along the first axis.

        Returns:
            The k + 1 shapes, and the k elements w_l = g0⁻¹·A_d(q_l, q_{l+1})·g0, all based at q_0.

        Raises:
            DomainError: if `path` is no path, or a step is outside the connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> shapes, w = wheel.alpha_path(Q.section([[0], [2], [6]]))  # spinning on the spot
            >>> Q.group.log(w).tolist()
            [[-1.0], [-2.0]]
        """
        inverse, (x, g) = self.bundle.group.inverse, self.bundle._chart.read(path)
        steps, g = self._steps(self.bundle._chart.path(x)), inverse(g[0]) @ g
        return x, g[1:] @ steps @ inverse(g[:-1])

    def alpha_path_inverse(self, shapes: ArrayLike, w: ArrayLike, *, start: Point = None) -> Point:
        """A path from its reduced variables: the inverse of `alpha_path`.

        Args:
            shapes: k + 1 shapes, along the first axis.
            w: k group elements, one for each step.
            start: the first point, by default (x_0, e).

        Returns:
            The k + 1 points, each being w_{l-1}⋯w_0 times the horizontal lift.

        Raises:
            DomainError: if the counts differ, `start` has another shape, or a step is outside the
                connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> x, g = wheel.alpha_path_inverse([[0], [2], [6]], Q.group.exp([[0], [10]]))
            >>> Q.group.log(g).ravel().tolist()
            [0.0, 1.0, 13.0]
        """
        x = self.bundle._chart.path(shapes)
        lifted = self.bundle.group.inverse(running_products(self._steps(x)))
        return placed(
            self.bundle, x, running_products(one_for_each_step(self.bundle, x, w)) @ lifted, start
        )

    def lift_path(self, shapes: ArrayLike, *, start: Point = None) -> Point:
        """The horizontal path over a path of shapes: how the system moves as its shape changes.

        Args:
            shapes: the path, along the first axis.
            start: the first point, or a batch of them; by default (x_0, e).

        Returns:
            A point over each shape, with g_l = g_0·A_0⁻¹⋯A_{l-1}⁻¹.

        Raises:
            DomainError: if `start` has another shape, or a step is outside the connection's domain.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> x, g = wheel.lift_path([[0], [2], [6]])
            >>> Q.group.log(g).ravel().tolist()
            [0.0, 1.0, 3.0]
        """
        x = self.bundle._chart.path(shapes)
        return placed(
            self.bundle, x, self.bundle.group.inverse(running_products(self._steps(x))), start
        )

    def holonomy(self, loop: ArrayLike, *, start: Point = None) -> Array:
        """What transport round a loop does to a vector's components: the inverse of `phase`.

        Args:
            loop: shapes [x_0, ..., x_{k-1}, x_0].
            start: a point over x_0, by default (x_0, e).

        Returns:
            The ordered product g_0·A_{k-1}⋯A_0·g_0⁻¹.

        Raises:
            DomainError: if the loop is not closed, `start` has another shape, or a step is outside
                the connection's domain.

        Example:
            >>> import dlc, numpy as np
            >>> octant = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
            >>> turn = dlc.bundles.tidal_connection().holonomy(octant)
            >>> print(np.degrees(dlc.lie.SO(3).norm(turn)).round(6))
            90.0
        """
        x = closed_loop(self.bundle, loop)
        g0, product = start_element(self.bundle, x, start), running_products(self._steps(x))
        return g0 @ product[-1] @ self.bundle.group.inverse(g0)

    def phase(self, loop: ArrayLike, *, start: Point = None) -> Array:
        """The geometric phase: how far a system has moved when its shape has come back.

        Args:
            loop: shapes [x_0, ..., x_{k-1}, x_0].
            start: a point over x_0, by default (x_0, e).

        Returns:
            The g for which the loop's horizontal lift ends at g·start.

        Raises:
            DomainError: if the loop is not closed, `start` has another shape, or a step is outside
                the connection's domain.

        Example:
            >>> import dlc, numpy as np
            >>> octant = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
            >>> np.angle(dlc.bundles.hopf_connection().phase(octant), deg=True).round(6).tolist()
            [[-45.0]]
        """
        return self.bundle.group.inverse(self.holonomy(loop, start=start))

    def continuous(self, q: Point, vector: ArrayLike) -> Array:
        """The continuous limit 𝒜(v) = d/dt A_d(q, q(t)).

        Args:
            q: points.
            vector: (..., dimension) velocities (ẋ, Ω) there.

        Returns:
            (..., group dimension) vectors of the algebra, zero for a horizontal velocity.

        Raises:
            DomainError: if q is outside the connection's domain.
            SolveError: if the connection is too rough or noisy there to differentiate.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> wheel.continuous(Q.section([0]), [4, 3]).round(9).tolist()  # the speed of slipping
            [1.0]
        """
        return self._derivative(self._limits.continuous, [self.bundle._chart.read(q)], vector)

    def potential(self, x: ArrayLike) -> Array:
        """The continuous limit as a matrix: the a(x) in 𝒜 = Ad_g(Ω + a(x)·ẋ).

        Args:
            x: shapes, with any leading axes.

        Returns:
            (..., group dimension, shape dimension) matrices.

        Raises:
            DomainError: if x is outside the connection's domain.
            SolveError: if the connection is too rough or noisy there to differentiate.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.SO(2), 2)
            >>> bundles.approximate_connection(Q, lambda x: [x]).potential([3, 4]).round(6).tolist()
            [[3.0, 4.0]]
        """
        return self._at_shapes(self._limits.potential, x)

    def curvature(
        self, x0: ArrayLike, x1: ArrayLike, x2: ArrayLike, *, start: Point = None
    ) -> Array:
        """The curvature 2-form on the triangle of shapes x0, x1, x2: a vector of the algebra.

        It is half of log `holonomy` round the triangle, less half of that round its reverse. The
        two are equal and opposite if A(x1, x0) = A(x0, x1)⁻¹. Otherwise they share an error as
        large as the curvature, which the difference removes.

        Args:
            x0, x1, x2: the corners, whose leading axes broadcast.
            start: a point over x0, by default (x0, e). Acting on it by g applies Ad_g to the value.

        Returns:
            (..., group dimension). On small triangles it tends to ½·F(x1 - x0, x2 - x0), where F is
            `continuous_curvature`.

        Raises:
            DomainError: if a side is outside the connection's domain.

        Example:
            >>> import dlc, numpy as np
            >>> octant = dlc.bundles.hopf_connection().curvature([1, 0, 0], [0, 1, 0], [0, 0, 1])
            >>> (octant / np.pi).round(9).tolist()
            [0.25]
        """
        corners = [self.bundle._chart.shapes(x) for x in (x0, x1, x2)]
        common_batch(*map(self.bundle._chart.batch, corners))
        loop = np.stack(np.broadcast_arrays(*corners, corners[0]))
        there, back = (
            self.bundle.group.log(self.holonomy(x, start=start)) for x in (loop, loop[::-1])
        )
        return (there - back) / 2

    def continuous_curvature(self, x: ArrayLike) -> Array:
        """The limit of `curvature`: F_ij = ∂_i a_j - ∂_j a_i - [a_i, a_j] for the `potential` a.

        Args:
            x: shapes, with any leading axes.

        Returns:
            (..., group dimension, shape dimension, shape dimension), at the point (x, e).

        Raises:
            DomainError: if x is outside the connection's domain.
            SolveError: if the connection is too rough or noisy there to differentiate twice.

        Example:
            >>> from dlc.bundles import hopf_connection
            >>> print(hopf_connection().continuous_curvature([0, 0.6, 0.8])[0, 0, 1].round(6))
            0.5
        """
        return self._at_shapes(self._limits.curvature, x)

    def horizontal_variation(self, q0: Point, q1: Point, vector: ArrayLike) -> Array:
        """How the horizontal part of a step changes when the step's end moves.

        Args:
            q0, q1: the points at the step's start and end.
            vector: (..., dimension) the velocity of q1.

        Returns:
            (..., dimension) the velocity of the end of `horizontal(q0, q1)`.

        Raises:
            DomainError: if the pair is outside the connection's domain.
            SolveError: if the connection is too rough or noisy there to differentiate.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> wheel.horizontal_variation(Q.section([0]), Q.section([1]), [4, 3]).round(6).tolist()
            [4.0, 2.0]
        """
        pair = [self.bundle._chart.read(q0), self.bundle._chart.read(q1)]
        return self._derivative(partial(self._limits.variation, False), pair, vector)

    def vertical_variation(self, q0: Point, q1: Point, vector: ArrayLike) -> Array:
        """How the vertical part of a step changes when the step's end moves.

        Args:
            q0, q1: the points at the step's start and end.
            vector: (..., dimension) the velocity of q1.

        Returns:
            (..., dimension) the velocity of the end of `vertical(q0, q1)`, which changes no shape.

        Raises:
            DomainError: if the pair is outside the connection's domain.
            SolveError: if the connection is too rough or noisy there to differentiate.

        Example:
            >>> from dlc import bundles, lie
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
            >>> print(wheel.vertical_variation(Q.section([0]), Q.section([1]), [4, 3])[1].round(6))
            1.0
        """
        pair = [self.bundle._chart.read(q0), self.bundle._chart.read(q1)]
        return self._derivative(partial(self._limits.variation, True), pair, vector)

    def _evaluate(self, q0: Coordinates, q1: Coordinates) -> Array:
        batch = common_batch(self.bundle._chart.batch(q0[0]), self.bundle._chart.batch(q1[0]))
        return np.broadcast_to(self._form(q0, q1), batch + q0[1].shape[-2:]).copy()

    def _steps(self, x: Array) -> Array:
        return self.local(x[:-1], x[1:])

    def _derivative(self, matrix: Function, points: list[Coordinates], vector: ArrayLike) -> Array:
        """Apply matrix(*points in rows, the axes that the vectors use) to the vectors."""
        vectors = self.bundle._chart.tangents(vector)
        batch = common_batch(*(g.shape[:-2] for _, g in points))
        common_batch(batch, vectors.shape[:-1])
        self._form(points[0], points[-1])  # outside the domain is an error, not a hard derivative
        used = np.flatnonzero(vectors.reshape(-1, vectors.shape[-1]).any(axis=0))
        found = matrix(*(self.bundle._chart.rows(q, batch) for q in points), used)
        return apply(found.reshape(batch + found.shape[1:]), vectors[..., used])

    def _at_shapes(self, function: Function, shapes: ArrayLike) -> Array:
        """Call a function of shapes in rows, which must be in the domain."""
        q = self.bundle._chart.broadcast(
            self.bundle._chart.shapes(shapes), self.bundle.group.identity
        )
        self._form(q, q)
        found = function(self.bundle._chart.rows(q, q[1].shape[:-2])[0])
        return found.reshape(q[1].shape[:-2] + found.shape[1:])


def from_form(bundle: Bundle, form: Form, limits: Limits | None = None) -> DiscreteConnection:
    """The connection of a 1-form on coordinates, whose derivatives are by default differences."""
    return DiscreteConnection._of(bundle, form, limits)


def from_trusted_local(
    bundle: Bundle, local: Callable[[Array, Array], Array]
) -> DiscreteConnection:
    """As `from_local`, for a function of ours that broadcasts and needs no check."""
    return from_form(bundle, partial(one_forms.from_local, bundle, local))


def require_connection(connection: object) -> DiscreteConnection:
    """`connection`, if it is a DiscreteConnection."""
    if not isinstance(connection, DiscreteConnection):
        raise DomainError(f"expected a DiscreteConnection, not a {type(connection).__name__}")
    return connection
