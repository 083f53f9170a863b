"""Discrete Lagrange-Poincaré reduction."""

from __future__ import annotations

from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable
from dlc.bundles.bundle import chart_of
from dlc.bundles.chart import Coordinates, Point, apply
from dlc.bundles.connection import DiscreteConnection, require_connection
from dlc.bundles.paths import one_for_each_step, placed, running_products
from dlc.errors import DomainError
from dlc.lie.checks import whole_number
from dlc.lie.group import as_elements
from dlc.mechanics.equations import stationary
from dlc.mechanics.integrator import Integrator
from dlc.mechanics.lagrangian import DiscreteLagrangian, require_lagrangian
from dlc.mechanics.step import Step, stacked
from dlc.mechanics.symmetry import require_invariance


class Reduction(Immutable):
    """An invariant Lagrangian's mechanics without its symmetry: Lagrange-Poincaré reduction.

    A step is given by the variables (x0, x1, w) of a connection's `alpha`: two shapes, and a group
    element that is based at its own step.

    Args:
        lagrangian: one that the group's action does not change.
        connection: by default the Lagrangian's mechanical one. It is kept under that name.

    Raises:
        DomainError: if the Lagrangian has a force or depends on time, or the connection is on
            another bundle.

    Example:
        >>> from dlc import bundles, lie, mechanics
        >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
        >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
        >>> reduced = mechanics.Reduction(L)
        >>> x, g = reduced.reconstruct(*reduced.flow([0], [1], Q.group.exp([2]), 2))
        >>> Q.group.log(g).ravel().round(6).tolist()
        [0.0, 2.0, 4.0, 6.0]
    """

    connection: DiscreteConnection
    _unreduced: DiscreteLagrangian

    def __init__(
        self, lagrangian: DiscreteLagrangian, *, connection: DiscreteConnection | None = None
    ) -> None:
        bundle = require_lagrangian(lagrangian).bundle
        lagrangian._require_conservative("a reduction")
        connection = lagrangian.connection() if connection is None else connection
        if require_connection(connection).bundle != bundle:
            raise DomainError(f"the connection is on {connection.bundle}, not on {bundle}")
        self._set(_unreduced=lagrangian, connection=connection)

    def __repr__(self) -> str:
        return f"<Reduction on {self.connection.bundle}>"

    def lagrangian(self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike) -> Array:
        """The action of a step, from its reduced variables.

        Args:
            x0, x1, w: two shapes and a group element, as `connection.alpha` gives them.

        Returns:
            (...) the reduced Lagrangian ℓ = L_d((x0, e), (x1, w·A⁻¹)).

        Raises:
            DomainError: if the Lagrangian is not invariant, or the shapes are outside its domain.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
            >>> print(mechanics.Reduction(L).lagrangian([0], [3], Q.group.exp([4])).round(6))
            12.5
        """
        return self._unreduced._value(*self._leaving(x0, x1, w), 0.0)

    def momentum(self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike) -> Array:
        """The group's momentum as the body sees it, from a step's reduced variables.

        Args:
            x0, x1, w: two shapes and a group element, as `connection.alpha` gives them.

        Returns:
            (..., group dimension) the μ with μ·η = d/dε ℓ(x0, x1, exp(εη)·w).

        Raises:
            DomainError: if the Lagrangian is not invariant, or the shapes are outside its domain.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
            >>> mechanics.Reduction(L).momentum([0], [3], Q.group.exp([4])).round(6).tolist()
            [4.0]
        """
        return self._unreduced._body_momentum(*self._leaving(x0, x1, w), 0.0)

    def lagrange_poincare(
        self, x0: ArrayLike, x1: ArrayLike, x2: ArrayLike, w0: ArrayLike, w1: ArrayLike
    ) -> tuple[Array, Array]:
        """How far two successive steps are from obeying the reduced equations of motion.

        Args:
            x0, x1, x2: shapes at three successive times.
            w0, w1: the group element of each of the two steps.

        Returns:
            The horizontal part (..., shape dimension) and the vertical part (..., group dimension)
            at x1, which are zero on the reduced flow. They are the Euler-Lagrange covector at (x1,
            e), paired with the horizontal lifts of the continuous limit and with the group's
            generators.

        Raises:
            DomainError: if the Lagrangian is not invariant, or the shapes are outside its domain.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
            >>> w0, w1 = Q.group.exp([[1], [6]])
            >>> parts = mechanics.Reduction(L).lagrange_poincare([0], [1], [4], w0, w1)
            >>> [part.round(6).tolist() for part in parts]  # -acceleration
            [[-2.0], [-5.0]]
        """
        partial, count = self._unreduced._partial, self.connection.bundle.shape_dimension
        arriving = self._arriving(*self._leaving(x0, x1, w0))
        covector = partial(*arriving, 0.0, 1) + partial(*self._leaving(x1, x2, w1), 0.0, 0)
        vertical = covector[..., count:]
        return covector[..., :count] - apply(self.connection.potential(x1).mT, vertical), vertical

    def flow(self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike, steps: int) -> tuple[Array, Array]:
        """Simulate in the reduced variables.

        Each step is solved at (x_k, e), so no group element but the relative one is ever known.

        Args:
            x0, x1, w: the first step, as `connection.alpha` gives it.
            steps: how many more to find.

        Returns:
            The steps + 2 shapes, and the w between each two, both along a new first axis.

        Raises:
            DomainError: if the Lagrangian is not invariant, or the shapes are outside its domain.
            SolveError: if a step has no solution.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
            >>> shapes, w = mechanics.Reduction(L).flow([1], [3], Q.group.exp([4]), 2)
            >>> shapes.ravel().round(6).tolist(), len(w)
            ([1.0, 3.0, 5.0, 7.0], 3)
        """
        bundle, steps = self.connection.bundle, whole_number(steps, "steps", least=0)
        first, batch = Step.between(self._unreduced, *self._leaving(x0, x1, w), 0.0)
        integrator, points = Integrator(stationary(first)), first.points[:2]
        identity = points[0][1]
        for _ in range(steps):
            points.append(integrator.advance((points[-1][0], identity)))
        x, moves = stacked(chart_of(bundle), points, batch)
        return x, self.connection.form_splitting(x[:-1], x[1:], moves[1:])

    def reconstruct(self, shapes: ArrayLike, w: ArrayLike, *, start: Point = None) -> Point:
        """The whole motion, from the result of `flow`.

        Args:
            shapes: k + 1 shapes, along the first axis.
            w: k group elements, each based at its own step.
            start: the first point, by default (x_0, e).

        Returns:
            A point over each shape, with g_{k+1} = g_k·w_k·A_k⁻¹.

        Raises:
            DomainError: if the counts differ, or `start` has another shape.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
            >>> x, g = mechanics.Reduction(L).reconstruct([[0], [1], [2]], Q.group.exp([[4], [5]]))
            >>> Q.group.log(g).ravel().round(6).tolist()
            [0.0, 4.0, 9.0]
        """
        connection, x = self.connection, chart_of(self.connection.bundle).path(shapes)
        moves = one_for_each_step(connection.bundle, x, w) @ connection.lift_splitting(
            x[:-1], x[1:]
        )
        return placed(connection.bundle, x, running_products(moves.mT).mT, start)

    def _leaving(
        self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike
    ) -> tuple[Coordinates, Coordinates]:
        """The pair of a class that begins on the section."""
        chart = chart_of(self.connection.bundle)
        f = as_elements(chart.group, w) @ self.connection.lift_splitting(x0, x1)
        pair = (
            (chart.shapes(x0), chart.group.identity),
            (chart.shapes(x1), f),
        )
        require_invariance(self._unreduced, *pair)
        return pair

    def _arriving(self, q0: Coordinates, q1: Coordinates) -> tuple[Coordinates, Coordinates]:
        """The pair of the same class that ends on the section, from the one that begins there."""
        return (q0[0], self.connection.bundle.group.inverse(q1[1])), (q1[0], q0[1])
