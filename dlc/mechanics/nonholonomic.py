"""Systems with constraints on their velocities, by the discrete Lagrange-d'Alembert principle."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.chart import Coordinates, Point, apply, common_batch, rows_of
from dlc.bundles.connection import DiscreteConnection
from dlc.bundles.paths import start_element
from dlc.errors import DomainError, SolveError
from dlc.lie.checks import first_place
from dlc.lie.group import units_of
from dlc.mechanics.constraints import Constraints
from dlc.mechanics.integrator import Integrator
from dlc.mechanics.lagrangian import DiscreteLagrangian, require_lagrangian, times
from dlc.mechanics.step import SHORTER, Step, stacked
from dlc.mechanics.symmetry import mechanical_connection, step_to_shape


class NonholonomicSystem(Immutable):
    """A Lagrangian whose velocities v = (ẋ, Ω) must keep ω(q)·v = 0, as a wheel's or a skate's do.

    With `affine` the rule is ω(q)·v = b(q), as for a ball on a turntable.

    A pair keeps the constraints if they hold at the middle of its move, and the flow solves
    D2 L_d(q0, q1) + D1 L_d(q1, q2) = ω(q1)ᵀ·λ. It has order 2 if L_d has that or more. Leading axes
    broadcast, and the methods' `time` is that of their first point.

    Args:
        lagrangian: a discrete Lagrangian, which may have a force and depend on time.
        constraints: a function from a point to the (m, dimension) matrix ω, of independent rows.
            Since Ω is the body velocity, they are invariant if ω depends on the shape alone.
        affine: a function that gives the (m,) rates b from a point, and from the time too if the
            Lagrangian is `timed`. A plain `DiscreteLagrangian` has no time step, so b is per step.
        batched: whether those functions, and any `symmetry`, take arrays with one leading axis.

    Raises:
        SolveError: from any method, if the rows are dependent or an equation has no solution.

    Example:
        >>> from dlc import bundles, lie, mechanics
        >>> G = lie.SE(2)
        >>> Q = bundles.GroupBundle(G)
        >>> L = mechanics.QuadratureLagrangian(Q, lambda g, v: v @ v / 2, 0.1)
        >>> skate = mechanics.NonholonomicSystem(L, lambda g: [[0, 0, 1]])  # no sideways speed
        >>> path = skate.flow(G.identity, G.exp([0.1, 0.2, 0]), 5)  # an arc of a circle
        >>> G.log(path[-1])[:2].round(6).tolist()
        [0.6, 1.2]
    """

    lagrangian: DiscreteLagrangian
    _constraints: Constraints

    def __init__(
        self,
        lagrangian: DiscreteLagrangian,
        constraints: Function,
        *,
        affine: Function | None = None,
        batched: bool = False,
    ) -> None:
        bundle = require_lagrangian(lagrangian).bundle
        given = Callback(bundle, constraints, "the constraints", "q", batched)
        kinds = "qt" if lagrangian._is_timed else "q"
        rates = None if affine is None else Callback(bundle, affine, "`affine`", kinds, batched)
        duration = lagrangian._duration or 1.0
        self._set(lagrangian=lagrangian, _constraints=Constraints(given, rates, duration))

    def __repr__(self) -> str:
        return f"<NonholonomicSystem on {self.lagrangian.bundle}>"

    def violation(self, q0: Point, q1: Point, *, time: ArrayLike = 0.0) -> Array:
        """How far a step is from keeping the constraints.

        Args:
            q0, q1: the points at the step's start and end.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            (..., m) ω times the move, less b times the time step, with both taken at its middle.

        Raises:
            DomainError: if ω has the wrong shape, or is not finite there.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.SE(2)
            >>> Q = bundles.GroupBundle(G)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda g, v: v @ v / 2, 0.1)
            >>> skate = mechanics.NonholonomicSystem(L, lambda g: [[0, 0, 1]])  # no sideways speed
            >>> skate.violation(G.identity, G.exp([0, 0.2, 0.05])).round(9).tolist()
            [0.05]
        """
        read = self.lagrangian._chart.read
        return self._constraints.terms([read(q0), read(q1)], times(time)).sum(axis=-1)

    def legendre_inverse(self, q0: Point, covector: ArrayLike, *, time: ArrayLike = 0.0) -> Point:
        """The first step from a position and a momentum, with which to start `flow`.

        Args:
            q0: the point to start from.
            covector: (..., dimension) the momentum there. The constraints take up the part of it
                that they forbid.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            The q1 that keeps the constraints, and has this momentum at q0 but for their reaction.

        Raises:
            SolveError: if the constraints are dependent, or no such step is found.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.SE(2)
            >>> Q = bundles.GroupBundle(G)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda g, v: v @ v / 2, 0.1)
            >>> skate = mechanics.NonholonomicSystem(L, lambda g: [[0, 0, 1]])  # no sideways speed
            >>> abs(G.log(skate.legendre_inverse(G.identity, [0, 1, 1]))[1:]).round(3).tolist()
            [0.1, 0.0]
        """
        return self.lagrangian._launch(q0, covector, time, self._constraints)

    def flow(self, q0: Point, q1: Point, steps: int, *, time: ArrayLike = 0.0) -> Point:
        """Simulate the free motion under the constraints.

        Args:
            q0, q1: the first two points. If they break the constraints, those take hold at q1 as in
                an inelastic impact.
            steps: how many more to find.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            The steps + 2 points, along a new first axis.

        Raises:
            DomainError: if `steps` is no whole number.
            SolveError: if the constraints are dependent, or a step has no solution.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.SE(2)
            >>> Q = bundles.GroupBundle(G)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda g, v: v @ v / 2, 0.1)
            >>> skate = mechanics.NonholonomicSystem(L, lambda g: [[0, 0, 1]])  # no sideways speed
            >>> path = skate.flow(G.identity, G.exp([0, 0.2, 0]), 2)
            >>> path[1:, 0, 2].round(6).tolist()  # straight ahead
            [0.2, 0.4, 0.6]
        """
        return self.lagrangian._march(q0, q1, steps, time, self._constraints)

    def drive(
        self,
        shapes: ArrayLike,
        *,
        start: Point = None,
        momentum: ArrayLike | None = None,
        time: float = 0.0,
    ) -> Point:
        """The motion when motors take the shapes along a given path, one for each time step.

        The group's motion follows from the constraints and the momentum equation.

        Args:
            shapes: the path, along the first axis.
            start: the first point, by default (x_0, e).
            momentum: the body momentum μ there, by default zero. The constraints take up the
                part of it that they forbid.
            time: that of the first point.

        Returns:
            A point over each shape.

        Raises:
            SolveError: if some change of shape breaks the constraints however the group moves.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
            >>> wheel = mechanics.NonholonomicSystem(L, lambda q: [[-0.5, 1]])  # of radius 0.5
            >>> Q.group.log(wheel.drive([[0], [1], [3]])[1]).ravel().round(6).tolist()
            [0.0, 0.5, 1.5]
        """
        action = self.lagrangian
        chart = self.lagrangian._chart
        group = self.lagrangian.bundle.group
        x = chart.path(shapes)
        g0 = start_element(action.bundle, x, start)
        mu = chart.finite(
            np.zeros(group.dimension) if momentum is None else momentum,
            (group.dimension,),
            "a momentum",
        )
        batch = common_batch(chart.batch(x[0]), g0.shape[:-2], mu.shape[:-1])
        points = [chart.rows((x[0], g0), batch)]
        if len(x) > 1:
            rest = Step.between(action, points[0], points[0], times(time))[0]
            shape, mu = rows_of(x[1], batch, 1), rows_of(mu, batch, 1)
            first, folded = step_to_shape(rest, shape, mu, self._constraints, "the first step")
            if folded.any():
                raise SolveError(f"the first step: the change of shape is too sudden{SHORTER}")
            integrator = Integrator(first, constraints=self._constraints, driven=True)
            points += [
                first.points[1],
                *(integrator.advance(shape=rows_of(shape, batch, 1)) for shape in x[2:]),
            ]
        return chart.bundle.point(*stacked(chart, points, batch))

    def connection(self) -> DiscreteConnection:
        """The discrete nonholonomic connection.

        Its horizontal pairs keep the constraints, and have no momentum along the symmetries that
        the constraints allow. With no constraint it is the mechanical connection.

        Returns:
            The connection. Its methods raise DomainError unless the Lagrangian and the constraints
            are invariant, and SolveError where the constraints restrict the shapes themselves.

        Raises:
            DomainError: if the Lagrangian has a force or depends on time, or the constraints are
                affine, since rest is then not allowed.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 1.0)
            >>> wheel = mechanics.NonholonomicSystem(L, lambda q: [[-0.5, 1]])  # of radius 0.5
            >>> wheel.connection().potential([0]).round(6).tolist()
            [[-0.5]]
        """
        self.lagrangian._require_conservative("a connection")
        if self._constraints.affine is not None:
            raise DomainError(
                "affine constraints forbid rest, so they have no connection: use drive"
            )
        return mechanical_connection(self.lagrangian, constraints=self._constraints)

    def momentum(self, q0: Point, q1: Point, symmetry: Function, *, time: ArrayLike = 0.0) -> Array:
        """The nonholonomic momentum ⟨J_d(q0, q1), ξ(q0)⟩ along a symmetry that is allowed.

        Args:
            q0, q1: pairs.
            symmetry: a function from a shape to a body velocity η with ω·(0, η) = 0; ξ = Ad_g η.
            time: that of q0.

        Returns:
            (...) the momenta.

        Raises:
            DomainError: if the symmetry breaks the constraints.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.SE(2)
            >>> Q = bundles.GroupBundle(G)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda g, v: v @ v / 2, 0.1)
            >>> skate = mechanics.NonholonomicSystem(L, lambda g: [[0, 0, 1]])  # no sideways speed
            >>> print(skate.momentum(G.identity, G.exp([0, 0.2, 0]), lambda x: [0, 1, 0]).round(6))
            2.0
        """
        read = self.lagrangian._chart.read
        body = self.lagrangian._body_momentum(read(q0), read(q1), times(time))
        return np.vecdot(body, self._allowed(symmetry, read(q0)))

    def momentum_change(
        self, q0: Point, q1: Point, symmetry: Function, *, time: ArrayLike = 0.0
    ) -> Array:
        """The right side of the discrete momentum equation: ⟨J_d(q0, q1), ξ(q1) - ξ(q0)⟩.

        The work of any force, and of any lack of invariance, along ξ is included.

        Args:
            q0, q1, symmetry, time: as in `momentum`.

        Returns:
            (...) on a flow or a driven path, how much `momentum` grows from this pair to the next.

        Raises:
            DomainError: if the symmetry breaks the constraints.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.SE(2)
            >>> Q = bundles.GroupBundle(G)
            >>> L = mechanics.QuadratureLagrangian(Q, lambda g, v: v @ v / 2, 0.1)
            >>> skate = mechanics.NonholonomicSystem(L, lambda g: [[0, 0, 1]])  # no sideways speed
            >>> q1 = G.exp([0.1, 0.2, 0])
            >>> change = skate.momentum_change(G.identity, q1, lambda x: [0, 1, 0])
            >>> print(abs(change).round(6))  # a skate keeps its speed
            0.0
        """
        action, chart = self.lagrangian, self.lagrangian._chart
        end = chart.read(q1)
        arriving = action._partial(chart.read(q0), end, times(time), 1, skip=chart.shape_dimension)
        return np.vecdot(arriving, self._allowed(symmetry, end)) - self.momentum(
            q0, q1, symmetry, time=time
        )

    def _allowed(self, symmetry: Function, q: Coordinates) -> Array:
        bundle = self.lagrangian.bundle
        given = Callback(bundle, symmetry, "the symmetry", "x", self._constraints.given.batched)
        spin = given.array((bundle.group.dimension,), q[0])
        forms = self._constraints.forms(q)[..., bundle.shape_dimension :]
        broken = (
            abs(apply(forms, spin)) > 1e-9 * apply(abs(forms), units_of(bundle.group).pooled(spin))
        ).any(axis=-1)
        if broken.any():
            raise DomainError(f"the symmetry{first_place(broken)} breaks the constraints")
        return spin
