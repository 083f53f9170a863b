"""A discrete connection: given in any one of its forms, it yields all the others."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable
from dlc.bundles import forms, limits
from dlc.bundles.bundle import Bundle, Coordinates, Pair, Point, common_batch
from dlc.bundles.callbacks import Callback, Function
from dlc.errors import DomainError
from dlc.lie.group import first_place


class DiscreteConnection(Immutable):
    """A 1-form A_d: Q × Q → G with A_d(q, q) = e and A_d(g·q0, h·q1) = h·A_d(q0, q1)·g⁻¹.

    The `from_` methods make one from a function of single points or, if `batched`, of arrays with
    one leading axis. Its methods broadcast either way. `check_axioms` tells whether the function
    keeps the laws. Paths run along their first axis.
    """

    bundle: Bundle
    _form: forms.Form

    def __init__(self) -> None:
        raise TypeError("make a DiscreteConnection with from_local or another from_ method")

    def __repr__(self) -> str:
        return f"<DiscreteConnection on {self.bundle}>"

    @classmethod
    def _of(cls, bundle: Bundle, form: forms.Form) -> Self:
        connection = cls.__new__(cls)
        connection._set(bundle=bundle, _form=form)
        return connection

    @classmethod
    def _of_local(cls, bundle: Bundle, local: Callable[[Array, Array], Array]) -> Self:
        return cls._of(bundle, forms.from_local(bundle, local))

    @classmethod
    def from_one_form(cls, bundle: Bundle, form: Function, *, batched: bool = False) -> Self:
        """From form(q0, q1) = A_d."""
        return cls._of(bundle, Callback(bundle, form, "the 1-form", "qq", batched).elements)

    @classmethod
    def from_local(cls, bundle: Bundle, local: Function, *, batched: bool = False) -> Self:
        """From local(x0, x1) = A, for A_d = g1·A·g0⁻¹."""
        given = Callback(bundle, local, "the local representation", "xx", batched)
        return cls._of_local(bundle, given.elements)

    @classmethod
    def from_lift(cls, bundle: Bundle, lift: Function, *, batched: bool = False) -> Self:
        """From lift(q0, x1), the point over x1 that makes a horizontal pair with q0."""
        return cls._of(bundle, forms.from_lift(Callback(bundle, lift, "the lift", "qx", batched)))

    @classmethod
    def from_split(
        cls,
        bundle: Bundle,
        *,
        horizontal: Function | None = None,
        vertical: Function | None = None,
        batched: bool = False,
    ) -> Self:
        """From the pair horizontal(q0, q1), the pair vertical(q0, q1), or both."""
        parts = [
            None if part is None else Callback(bundle, part, f"the {name} part", "qq", batched)
            for name, part in [("horizontal", horizontal), ("vertical", vertical)]
        ]
        return cls._of(bundle, forms.from_split(*parts))

    @classmethod
    def from_form_splitting(
        cls, bundle: Bundle, splitting: Function, *, batched: bool = False
    ) -> Self:
        """From splitting(x0, x1, f) = w, a map (Q × Q)/G → G̃ that splits the Atiyah sequence."""
        given = Callback(bundle, splitting, "the splitting", "xxg", batched)
        return cls._of(bundle, forms.from_form_splitting(bundle, given.elements))

    @classmethod
    def from_lift_splitting(
        cls, bundle: Bundle, splitting: Function, *, batched: bool = False
    ) -> Self:
        """From splitting(x0, x1) = f, a map S × S → (Q × Q)/G that splits the Atiyah sequence."""
        given = Callback(bundle, splitting, "the splitting", "xx", batched)
        return cls._of_local(bundle, lambda x0, x1: bundle.group.inverse(given.elements(x0, x1)))

    def restrict(self, domain: Function, *, batched: bool = False) -> Self:
        """The same connection, raising DomainError for pairs where domain(x0, x1) is false."""
        given = Callback(self.bundle, domain, "the domain", "xx", batched)

        def form(q0: Coordinates, q1: Coordinates) -> Array:
            outside = ~given.array((), q0[0], q1[0], dtype=bool)
            if outside.any():
                raise DomainError(
                    f"the pair{first_place(outside)} is outside the connection's domain"
                )
            return self._form(q0, q1)

        return self._of(self.bundle, form)

    def one_form(self, q0: Point, q1: Point) -> Array:
        """A_d(q0, q1), the g for which (q0, g⁻¹·q1) is horizontal."""
        return self._evaluate(self.bundle._read(q0), self.bundle._read(q1))

    def local(self, x0: ArrayLike, x1: ArrayLike) -> Array:
        """A(x0, x1) = A_d((x0, e), (x1, e))."""
        bundle, e = self.bundle, self.bundle.group.identity
        return self._evaluate((bundle._shapes(x0), e), (bundle._shapes(x1), e))

    def lift(self, q0: Point, x1: ArrayLike) -> Point:
        """(x1, g0·A⁻¹), the end of the horizontal pair from q0."""
        x0, g0 = self.bundle._read(q0)
        return self.bundle.point(x1, g0 @ self.lift_splitting(x0, x1))

    def horizontal(self, q0: Point, q1: Point) -> Pair:
        """The pair (q0, A_d⁻¹·q1)."""
        return q0, self.bundle.act(self.bundle.group.inverse(self.one_form(q0, q1)), q1)

    def vertical(self, q0: Point, q1: Point) -> Pair:
        """The pair (q0, A_d·q0)."""
        return self.bundle.generator(q0, self.one_form(q0, q1))

    def form_splitting(self, x0: ArrayLike, x1: ArrayLike, f: ArrayLike) -> Array:
        """w = f·A, which stands for the class [(x0, e), w] in G̃."""
        return self.bundle.group._members(f) @ self.local(x0, x1)

    def lift_splitting(self, x0: ArrayLike, x1: ArrayLike) -> Array:
        """f = A⁻¹, for which the class (x0, x1, f) is horizontal."""
        return self.bundle.group.inverse(self.local(x0, x1))

    def alpha(self, q0: Point, q1: Point) -> tuple[Array, Array, Array]:
        """The isomorphism (Q × Q)/G → (S × S) ⊕ G̃: (x0, x1, w) with w = g0⁻¹·A_d·g0."""
        x0, x1, f = self.bundle.quotient(q0, q1)
        return x0, x1, self.form_splitting(x0, x1, f)

    def alpha_inverse(
        self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike, *, start: Point = None
    ) -> Pair:
        """The pair of the class (x0, x1, w) that begins at `start`, by default (x0, e)."""
        bundle, g0 = self.bundle, start_element(self.bundle, self.bundle._shapes(x0)[None], start)
        g1 = g0 @ bundle.group._members(w) @ self.lift_splitting(x0, x1)
        return bundle.point(x0, g0), bundle.point(x1, g1)

    def alpha_path(self, path: Point) -> tuple[Array, Array]:
        """The higher-order α: the shapes, and each g0⁻¹·A_d(q_l, q_{l+1})·g0, based at q_0."""
        inverse, (x, g) = self.bundle.group.inverse, self.bundle._read(path)
        steps, g = self._steps(self.bundle._path(x)), inverse(g[0]) @ g
        return x, g[1:] @ steps @ inverse(g[:-1])

    def alpha_path_inverse(self, shapes: ArrayLike, w: ArrayLike, *, start: Point = None) -> Point:
        """The path from `start` with these values of `alpha_path`: w_{l-1}⋯w_0 times the lift."""
        x = self.bundle._path(shapes)
        lifted = self.bundle.group.inverse(running_products(self._steps(x)))
        return self._place(x, running_products(self._one_for_each_step(x, w)) @ lifted, start)

    def lift_path(self, shapes: ArrayLike, *, start: Point = None) -> Point:
        """The horizontal path g_l = g_0·A_0⁻¹⋯A_{l-1}⁻¹ from `start`, by default (x_0, e)."""
        x = self.bundle._path(shapes)
        return self._place(x, self.bundle.group.inverse(running_products(self._steps(x))), start)

    def holonomy(self, loop: ArrayLike, *, start: Point = None) -> Array:
        """The ordered product g_0·A_{k-1}⋯A_0·g_0⁻¹ round shapes [x_0, ..., x_{k-1}, x_0].

        It is what transport does to a vector's components, and the inverse of `phase`.
        """
        x = self._loop(loop)
        g0, product = start_element(self.bundle, x, start), running_products(self._steps(x))
        return g0 @ product[-1] @ self.bundle.group.inverse(g0)

    def phase(self, loop: ArrayLike, *, start: Point = None) -> Array:
        """The geometric phase: the g for which a loop's horizontal lift ends at g·start."""
        return self.bundle.group.inverse(self.holonomy(loop, start=start))

    def continuous(self, q: Point, vector: ArrayLike) -> Array:
        """The continuous limit 𝒜(v) = d/dt A_d(q, q(t)), a vector of the algebra."""
        bundle = self.bundle
        return limits.continuous(bundle, self._form, bundle._read(q), bundle._tangents(vector))

    def potential(self, x: ArrayLike) -> Array:
        """(..., group dimension, shape dimension) the a(x) in 𝒜 = Ad_g(Ω + a(x)·ẋ)."""
        return limits.potential(self.bundle, self._form, self.bundle._shapes(x))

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

        >>> from dlc.bundles import hopf_connection
        >>> octant = hopf_connection().curvature([1, 0, 0], [0, 1, 0], [0, 0, 1])
        >>> (octant / np.pi).round(12)
        array([0.25])
        """
        corners = [self.bundle._shapes(x) for x in (x0, x1, x2)]
        common_batch(*map(self.bundle._batch, corners))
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

        >>> from dlc.bundles import hopf_connection
        >>> hopf_connection().continuous_curvature([0, 0.6, 0.8])[0, 0, 1].round(9)
        np.float64(0.5)
        """
        return limits.curvature(self.bundle, self._form, self.bundle._shapes(x))

    def horizontal_variation(self, q0: Point, q1: Point, vector: ArrayLike) -> Array:
        """The tangent vector to the end of hor(q0, q1) as q1 moves along `vector`."""
        inverse = self.bundle.group.inverse
        return self._variation(lambda a, _, q: (q[0], inverse(a) @ q[1]), q0, q1, vector)

    def vertical_variation(self, q0: Point, q1: Point, vector: ArrayLike) -> Array:
        """The tangent vector to the end of ver(q0, q1) as q1 moves along `vector`."""
        return self._variation(lambda a, q, _: (q[0], a @ q[1]), q0, q1, vector)

    def _evaluate(self, q0: Coordinates, q1: Coordinates) -> Array:
        batch = common_batch(self.bundle._batch(q0[0]), self.bundle._batch(q1[0]))
        return np.broadcast_to(self._form(q0, q1), batch + q0[1].shape[-2:]).copy()

    def _steps(self, x: Array) -> Array:
        return self.local(x[:-1], x[1:])

    def _one_for_each_step(self, x: Array, w: ArrayLike) -> Array:
        w, wanted = self.bundle.group._members(w), self.bundle._batch(x[1:])
        if w.shape[:-2] != wanted:
            raise DomainError(f"expected a w for each step, {wanted} in all, not {w.shape[:-2]}")
        return w

    def _loop(self, loop: ArrayLike) -> Array:
        x = self.bundle._path(loop)
        if not self.bundle._starts_at(x, x[-1]).all():
            raise DomainError("a loop must end at its first shape; lift_path takes open paths")
        return np.r_[x[:-1], x[:1]]

    def _place(self, x: Array, g: Array, start: Point) -> Point:
        """The path (x, g), which begins at e, carried to `start` or to each of a batch of them."""
        g0 = start_element(self.bundle, x, start)
        new_axes = tuple(range(1, 2 + g0.ndim - g.ndim))
        return self.bundle.point(np.expand_dims(x, new_axes), g0 @ np.expand_dims(g, new_axes))

    def _variation(self, end: Function, q0: Point, q1: Point, vector: ArrayLike) -> Array:
        bundle = self.bundle
        pair = bundle._read(q0), bundle._read(q1)
        return limits.variation(bundle, self._form, end, *pair, bundle._tangents(vector))


def start_element(bundle: Bundle, path: Array, start: Point) -> Array:
    """The group element of `start`, which must lie over the first of these shapes."""
    if start is None:
        return bundle.group.identity
    x, g = bundle._read(start)
    if not bundle._starts_at(path, x).all():
        raise DomainError("the starting point must have the first shape")
    return g @ bundle.group.inverse(bundle._chord(path[0], x)[1])


def running_products(factors: Array) -> Array:
    """(k + 1, ...) e, F_0, F_1·F_0, ..., F_{k-1}⋯F_0, in log k passes."""
    products = np.empty((len(factors) + 1, *factors.shape[1:]), factors.dtype)
    products[0], products[1:] = np.eye(factors.shape[-1]), factors
    for reach in 2 ** np.arange(len(factors).bit_length()):
        products[reach:] = products[reach:] @ products[:-reach]
    return products


def require_connection(connection: object) -> DiscreteConnection:
    """`connection`, if it is a DiscreteConnection."""
    if not isinstance(connection, DiscreteConnection):
        raise DomainError(f"expected a DiscreteConnection, not a {type(connection).__name__}")
    return connection
