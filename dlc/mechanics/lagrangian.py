"""A discrete Lagrangian, and what follows from its derivatives."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle, chart_of, require_bundle
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.chart import Coordinates, Point, apply, common_batch, rows_of
from dlc.bundles.connection import DiscreteConnection
from dlc.errors import DomainError
from dlc.lie.checks import whole_number
from dlc.mechanics.constraints import Constraints
from dlc.mechanics.equations import StepEquations, stationary
from dlc.mechanics.integrator import Integrator
from dlc.mechanics.step import SHORTER, Action, Points, Step, stacked
from dlc.mechanics.symmetry import mechanical_connection, momentum_connection


class DiscreteLagrangian(Action):
    """A function L_d(q0, q1) of two points of a bundle, written in plain numpy, in any units.

    Covectors (p, μ) pair with the bundle's tangent vectors (δx, Ω). Leading axes broadcast. The
    methods' `time` is that of q0, and matters only to a `QuadratureLagrangian` that is `timed`.

    Args:
        bundle: where the points lie.
        function: gives L_d, or a tuple of terms that add up to it. Terms are differenced apart, so
            a small one keeps its digits beside a large one.
        derivatives: a function of q0 and q1 that gives the tuple (D1 L_d, D2 L_d), to use instead
            of differences. It is checked against them when first used.
        batched: whether these functions take arrays with one leading axis, which is much faster.

    Raises:
        DomainError: from any method, for a point outside the function's domain.
        SolveError: if a derivative cannot be trusted, or an equation has no solution.

    Example:
        >>> from dlc import bundles, lie, mechanics
        >>> G = lie.SO(2)
        >>> wheel = mechanics.DiscreteLagrangian(
        ...     bundles.GroupBundle(G), lambda g0, g1: G.norm(g0.T @ g1) ** 2 / 2
        ... )
        >>> G.log(wheel.flow(G.identity, G.exp([0.1]), 2)).ravel().round(9).tolist()
        [0.0, 0.1, 0.2, 0.3]
    """

    bundle: Bundle
    _given: Callback
    _derivatives: Callback

    def __init__(
        self,
        bundle: Bundle,
        function: Function,
        *,
        derivatives: Function | None = None,
        batched: bool = False,
    ) -> None:
        self._adopt(bundle, function, derivatives, "qq", batched)

    def _adopt(
        self,
        bundle: Bundle,
        function: Function,
        derivatives: Function | None,
        kinds: str,
        batched: bool,
    ) -> None:
        if not chart_of(require_bundle(bundle)).shape_axes:
            raise DomainError(f"mechanics needs shapes that move continuously, unlike {bundle}")
        self._set(
            bundle=bundle, _given=Callback(bundle, function, "the Lagrangian", kinds, batched)
        )
        if derivatives is not None:
            given = Callback(bundle, derivatives, "the derivatives", kinds, batched)
            self._set(_derivatives=given, _has_derivatives=True, _verified=[])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.bundle}>"

    def __call__(self, q0: Point, q1: Point, *, time: ArrayLike = 0.0) -> Array:
        """The action L_d of a step.

        Args:
            q0, q1: the points at the step's start and end.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            (...) its values, with the terms added up.

        Raises:
            DomainError: if a point is outside the Lagrangian's domain.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.Rn(1)
            >>> def action(a, b):  # a free particle of mass 2, over unit time
            ...     return (G.log(b) - G.log(a))[0] ** 2
            >>> L = mechanics.DiscreteLagrangian(bundles.GroupBundle(G), action)
            >>> print(L(G.identity, G.exp([3])))
            9.0
        """
        return self._value(self._chart.read(q0), self._chart.read(q1), times(time))

    def legendre(self, q0: Point, q1: Point, *, time: ArrayLike = 0.0) -> Array:
        """The momentum with which a step leaves its start: the discrete Legendre transform.

        Args:
            q0, q1: the points at the step's start and end.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            (..., dimension) the covector -D1 L_d(q0, q1) at q0, less the impulse of any force
            there.

        Raises:
            DomainError: if a point is outside the Lagrangian's domain.
            SolveError: if a derivative cannot be trusted.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.Rn(1)
            >>> def action(a, b):  # a free particle of mass 2, over unit time
            ...     return (G.log(b) - G.log(a))[0] ** 2
            >>> L = mechanics.DiscreteLagrangian(bundles.GroupBundle(G), action)
            >>> L.legendre(G.identity, G.exp([3])).round(6).tolist()
            [6.0]
        """
        return -self._partial(self._chart.read(q0), self._chart.read(q1), times(time), 0)

    def legendre_inverse(self, q0: Point, covector: ArrayLike, *, time: ArrayLike = 0.0) -> Point:
        """The first step from a position and a momentum, with which to start `flow`.

        Args:
            q0: the point to start from.
            covector: (..., dimension) the momentum (p, μ) there.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            The q1 for which `legendre(q0, q1)` is that covector.

        Raises:
            DomainError: if the covector has the wrong length, or is not finite.
            SolveError: if no such step is found; try a shorter time step.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.Rn(1)
            >>> def action(a, b):  # a free particle of mass 2, over unit time
            ...     return (G.log(b) - G.log(a))[0] ** 2
            >>> L = mechanics.DiscreteLagrangian(bundles.GroupBundle(G), action)
            >>> G.log(L.legendre_inverse(G.identity, [6])).round(6).tolist()
            [3.0]
        """
        return self._launch(q0, covector, time, None)

    def momentum(self, q0: Point, q1: Point, *, time: ArrayLike = 0.0) -> Array:
        """The group's momentum, seen in space. The flow keeps it if L_d is invariant.

        Args:
            q0, q1: the points at a step's start and end; `bundle.pairs` gives all of a path's.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            (..., group dimension) the momentum map J_d, for which ⟨J_d, ξ⟩ = -D1 L_d·ξ_Q(q0).

        Raises:
            DomainError: if a point is outside the Lagrangian's domain.
            SolveError: if a derivative cannot be trusted.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.Rn(1)
            >>> def action(a, b):  # a free particle of mass 2, over unit time
            ...     return (G.log(b) - G.log(a))[0] ** 2
            >>> L = mechanics.DiscreteLagrangian(bundles.GroupBundle(G), action)
            >>> path = L.flow(G.identity, G.exp([3]), 2)
            >>> L.momentum(*L.bundle.pairs(path)).ravel().round(6).tolist()
            [6.0, 6.0, 6.0]
        """
        group, start = self.bundle.group, self._chart.read(q0)
        body = self._body_momentum(start, self._chart.read(q1), times(time))
        return apply(group.coadjoint(group.inverse(start[1])), body)

    def euler_lagrange(self, q0: Point, q1: Point, q2: Point, *, time: ArrayLike = 0.0) -> Array:
        """How far three points are from obeying the equations of motion.

        Args:
            q0, q1, q2: points at three successive times.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            (..., dimension) the covector D2 L_d(q0, q1) + D1 L_d(q1, q2) at q1, with any force. It
            is zero on the flow.

        Raises:
            DomainError: if a point is outside the Lagrangian's domain.
            SolveError: if a derivative cannot be trusted.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.Rn(1)
            >>> def action(a, b):  # a free particle of mass 2, over unit time
            ...     return (G.log(b) - G.log(a))[0] ** 2
            >>> L = mechanics.DiscreteLagrangian(bundles.GroupBundle(G), action)
            >>> L.euler_lagrange(*G.exp([[0], [1], [3]])).round(6).tolist()  # -mass·acceleration
            [-2.0]
        """
        (before, middle, after), t = map(self._chart.read, (q0, q1, q2)), times(time)
        return self._partial(before, middle, t, 1) + self._partial(
            middle, after, t + self._duration, 0
        )

    def flow(self, q0: Point, q1: Point, steps: int, *, time: ArrayLike = 0.0) -> Point:
        """Simulate: solve the discrete Euler-Lagrange equations, step after step.

        Args:
            q0, q1: the first two points. `legendre_inverse` gives q1 from a momentum.
            steps: how many more to find.
            time: that of q0, for a Lagrangian that is `timed`.

        Returns:
            The steps + 2 points, along a new first axis.

        Raises:
            DomainError: if `steps` is no whole number, or a point is outside the Lagrangian's
                domain.
            SolveError: if a step has no solution; try a shorter time step.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> G = lie.Rn(1)
            >>> def action(a, b):  # a free particle of mass 2, over unit time
            ...     return (G.log(b) - G.log(a))[0] ** 2
            >>> L = mechanics.DiscreteLagrangian(bundles.GroupBundle(G), action)
            >>> G.log(L.flow(G.exp([1]), G.exp([3]), 2)).ravel().round(6).tolist()
            [1.0, 3.0, 5.0, 7.0]
        """
        return self._march(q0, q1, steps, time, None)

    def connection(
        self, *, explicit: bool = False, momentum: ArrayLike | None = None
    ) -> DiscreteConnection:
        """The discrete mechanical connection, whose horizontal pairs are those with J_d = 0.

        Args:
            explicit: take A = exp(h·𝕀⁻¹·J_d) instead, which needs no iteration but has order 1.
            momentum: make the pairs with J_d = momentum horizontal instead, so that the lift of a
                path of shapes is the motion at that momentum. Rest is then not horizontal, and
                the connection has no local representation, α, curvature or continuous limit.

        Returns:
            The connection. Its methods raise DomainError if L_d is not invariant.

        Raises:
            DomainError: if the Lagrangian has a force or depends on time.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.TrivialBundle(lie.SO(2), 1)
            >>> def energy(q, v):  # a rotor of inertia 1, in a body of 3
            ...     return ((v[0] + v[1]) ** 2 + 3 * v[1] ** 2) / 2
            >>> A = mechanics.QuadratureLagrangian(Q, energy, 0.1).connection()
            >>> Q.group.log(A.lift(Q.section([0]), [1])[1]).round(6).tolist()  # the body turns back
            [-0.25]
        """
        self._require_conservative("a connection")
        chart, group = self._chart, self.bundle.group
        if momentum is not None:
            level = chart.finite(momentum, (group.dimension,), "a momentum").copy()
            if level.ndim > 1 or explicit:
                raise DomainError("a connection takes one momentum, and then cannot be explicit")
            if level.any():
                return momentum_connection(self, level)
        return mechanical_connection(self, explicit=explicit)

    def _terms(self, points: Points, time: Array) -> Array:
        return self._given.terms(*points)

    def _covector(self, points: Points, time: Array, *, force: bool = True) -> Array:
        return np.concatenate(self._two_covectors(*points), axis=-1)

    def _two_covectors(self, *arguments: object) -> tuple[Array, Array]:
        both = self._derivatives.parts((self.bundle.dimension,), *arguments)
        if both.shape[-2] != 2:
            raise DomainError("the derivatives must be a tuple of two covectors")
        return both[..., 0, :], both[..., 1, :]

    def _value(self, q0: Coordinates, q1: Coordinates, time: Array | float) -> Array:
        step, batch = Step.between(self, q0, q1, time)
        return stationary(step).terms.sum(axis=-1).reshape(batch)

    def _partial(
        self, q0: Coordinates, q1: Coordinates, time: Array | float, slot: int, skip: int = 0
    ) -> Array:
        """D1 L_d (slot 0) or D2 L_d (slot 1) and the force, without the first `skip` components."""
        step, batch = Step.between(self, q0, q1, time)
        columns = step.columns(slot, skip=skip)
        return stationary(step).gradient(columns)[0].reshape(*batch, len(columns))

    def _body_momentum(self, q0: Coordinates, q1: Coordinates, time: Array | float) -> Array:
        return -self._partial(q0, q1, time, 0, skip=self.bundle.shape_dimension)

    def _launch(
        self, q0: Point, covector: ArrayLike, time: ArrayLike, constraints: Constraints | None
    ) -> Point:
        chart, start, t = self._chart, self._chart.read(q0), times(time)
        momentum = chart.finite(covector, (chart.dimension,), "a covector")
        t = np.broadcast_to(t, common_batch(t.shape, momentum.shape[:-1]))
        rest, batch = Step.between(self, start, start, t)
        equations = StepEquations(rest, constraints=constraints)
        what = "the inverse Legendre transform"
        step = equations.solve(rest, rows_of(momentum, batch, 1), what, advice=SHORTER)
        x, g = stacked(chart, step.points[1:2], batch)
        return chart.bundle.point(x[0], g[0])

    def _march(
        self, q0: Point, q1: Point, steps: int, time: ArrayLike, constraints: Constraints | None
    ) -> Point:
        chart, steps = self._chart, whole_number(steps, "steps", least=0)
        first, batch = Step.between(self, chart.read(q0), chart.read(q1), times(time))
        integrator = Integrator(stationary(first), constraints=constraints)
        points = [*first.points[:2], *(integrator.advance() for _ in range(steps))]
        return chart.bundle.point(*stacked(chart, points, batch))

    def _require_conservative(self, purpose: str) -> None:
        if self._has_force or self._is_timed:
            raise DomainError(
                f"{purpose} needs a Lagrangian with no force and no dependence on time"
            )


def times(time: ArrayLike) -> Array:
    """`time` as an array of finite numbers."""
    array = np.asarray(time)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise DomainError(f"a time must be a finite number, not {time!r}")
    return array.astype(np.float64)


def require_lagrangian(lagrangian: object) -> DiscreteLagrangian:
    """`lagrangian`, if it is a DiscreteLagrangian."""
    if not isinstance(lagrangian, DiscreteLagrangian):
        raise DomainError(f"expected a DiscreteLagrangian, not a {type(lagrangian).__name__}")
    return lagrangian
