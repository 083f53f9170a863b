"""Discrete Lagrange-Poincaré reduction."""

from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable
from dlc.bundles.bundle import Coordinates, Point, apply
from dlc.bundles.connection import DiscreteConnection, require_connection, running_products
from dlc.errors import DomainError
from dlc.lie.group import whole_number
from dlc.mechanics.lagrangian import DiscreteLagrangian, require_lagrangian
from dlc.mechanics.stage import Stage, stacked
from dlc.mechanics.stepping import Stepper
from dlc.mechanics.symmetry import require_invariance


class Reduction(Immutable):
    """An invariant Lagrangian's mechanics in the variables (x0, x1, w) of a connection's `alpha`.

    The connection is by default the Lagrangian's mechanical one. Each w is based at its own step.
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
        """The reduced Lagrangian ℓ = L_d((x0, e), (x1, w·A⁻¹))."""
        return self._unreduced._value(*self._leaving(x0, x1, w), 0.0)

    def momentum(self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike) -> Array:
        """The body momentum μ·η = d/dε ℓ(x0, x1, exp(εη)·w)."""
        return self._unreduced._body_momentum(*self._leaving(x0, x1, w), 0.0)

    def lagrange_poincare(
        self, x0: ArrayLike, x1: ArrayLike, x2: ArrayLike, w0: ArrayLike, w1: ArrayLike
    ) -> tuple[Array, Array]:
        """The operator's horizontal and vertical parts at x1, which are zero on the reduced flow.

        They are the Euler-Lagrange covector at (x1, e), paired with the horizontal lifts of the
        continuous limit and with the group's generators.
        """
        partial, count = self._unreduced._partial, self.connection.bundle.shape_dimension
        arriving = self._arriving(*self._leaving(x0, x1, w0))
        covector = partial(*arriving, 0.0, 1) + partial(*self._leaving(x1, x2, w1), 0.0, 0)
        vertical = covector[..., count:]
        return covector[..., :count] - apply(self.connection.potential(x1).mT, vertical), vertical

    def flow(self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike, steps: int) -> tuple[Array, Array]:
        """The shapes x0, x1 and `steps` more, and the w between each two, along a new first axis.

        Each step is solved at (x_k, e), so no group element but the relative one is ever known.
        """
        bundle, steps = self.connection.bundle, whole_number(steps, "steps", least=0)
        first, batch = Stage.between(self._unreduced, *self._leaving(x0, x1, w), 0.0)
        stepper, points = Stepper.after(first), first.points[:2]
        identity = points[0][1]
        for _ in range(steps):
            points.append(stepper.advance((points[-1][0], identity)))
        x, moves = stacked(bundle, points, batch)
        return x, self.connection.form_splitting(x[:-1], x[1:], moves[1:])

    def reconstruct(self, shapes: ArrayLike, w: ArrayLike, *, start: Point = None) -> Point:
        """The path g_{k+1} = g_k·w_k·A_k⁻¹ from `start`, by default (x_0, e)."""
        connection, x = self.connection, self.connection.bundle._path(shapes)
        moves = connection._one_for_each_step(x, w) @ connection.lift_splitting(x[:-1], x[1:])
        return connection._place(x, running_products(moves.mT).mT, start)

    def _leaving(
        self, x0: ArrayLike, x1: ArrayLike, w: ArrayLike
    ) -> tuple[Coordinates, Coordinates]:
        """The pair of a class that begins on the section."""
        bundle = self.connection.bundle
        f = bundle.group._members(w) @ self.connection.lift_splitting(x0, x1)
        pair = (bundle._shapes(x0), bundle.group.identity), (bundle._shapes(x1), f)
        require_invariance(self._unreduced, *pair)
        return pair

    def _arriving(self, q0: Coordinates, q1: Coordinates) -> tuple[Coordinates, Coordinates]:
        """The pair of the same class that ends on the section, from the one that begins there."""
        return (q0[0], self.connection.bundle.group.inverse(q1[1])), (q1[0], q0[1])
