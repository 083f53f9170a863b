"""Discrete Lagrangians from a continuous one, by Lobatto's rules."""

from __future__ import annotations

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.chart import Point, common_batch, rows_of
from dlc.bundles.differences import Axes, differentiate, dyadic, smooth_slope
from dlc.errors import DomainError
from dlc.lie.group import units_of
from dlc.mechanics.lagrangian import DiscreteLagrangian, times
from dlc.mechanics.step import REMEDY, Points, summed_changes


class _Rule:
    """A rule by its points' times (first, last, middle), their weights, and the matrix `slopes`.

    That takes a polynomial's values at those times to its slopes. It is kept without its diagonal,
    as a factor for each ordered pair (here, there) of points.
    """

    def __init__(self, times: list[float], weights: list[float], slopes: list[list[int]]) -> None:
        self.times, self.weights = np.array(times), np.array(weights)[:, None]
        self.here, self.there = np.nonzero(~np.eye(len(times), dtype=bool))
        self.factors = np.array(slopes)[self.here, self.there, None]


_RULES = {
    2: _Rule([0, 1], [1 / 2, 1 / 2], [[-1, 1], [-1, 1]]),
    4: _Rule([0, 1, 1 / 2], [1 / 6, 1 / 6, 2 / 3], [[-3, -1, 4], [1, 3, -4], [-1, 1, 0]]),
}


class QuadratureLagrangian(DiscreteLagrangian):
    """The discrete Lagrangian of order 2 or 4 that approximates ∫ L(q, v) dt over one step.

    Order 2 is the trapezoid rule. Order 4 is Simpson's, with the midpoint placed where the sum is
    stationary. Each point's velocity comes from its displacements to the others, so the rules hold
    on any bundle, and keep every symmetry of L under its group.

    Args:
        bundle: where the points lie.
        function: gives L(q, v) for a point and a tangent vector v = (ẋ, Ω), or a tuple of terms.
        step: the time between two points.
        order: 2 or 4.
        force: a function of q and v that gives a covector, such as a drag or a motor's torque.
        derivatives: a function of q and v that gives the tuple (∂L/∂q, ∂L/∂v), to use instead of
            differences. ∂L/∂q is the change as q moves and the components of v stay the same.
        timed: whether these functions take the time as a third argument.
        batched: whether they take arrays with one leading axis.

    Raises:
        DomainError: for another order, or a step that is not a positive number.

    Example:
        >>> from dlc import bundles, lie, mechanics
        >>> G = lie.SO(2)
        >>> wheel = mechanics.QuadratureLagrangian(
        ...     bundles.GroupBundle(G), lambda g, v: v @ v / 2, 0.1, order=4, force=lambda g, v: -v
        ... )
        >>> q1 = wheel.legendre_inverse(G.identity, wheel.covector(G.identity, [1.0]))
        >>> G.log(wheel.flow(G.identity, q1, 9)[-1]).round(5).tolist()  # 1 - exp(-1)
        [0.63212]
    """

    step: float
    order: int
    _force: Callback

    def __init__(
        self,
        bundle: Bundle,
        function: Function,
        step: float,
        *,
        order: int = 2,
        force: Function | None = None,
        derivatives: Function | None = None,
        timed: bool = False,
        batched: bool = False,
    ) -> None:
        kinds = "qvt" if timed else "qv"
        self._adopt(bundle, function, derivatives, kinds, batched)
        if order not in (2, 4):
            raise DomainError(f"the order must be 2 or 4, not {order!r}")
        if not isinstance(step, Real) or not 0 < float(step) < np.inf:
            raise DomainError(f"the step must be a positive number, not {step!r}")
        self._set(step=float(step), order=int(order), _duration=float(step), _is_timed=timed)
        self._set(_slots=len(_RULES[order].times), _has_force=force is not None)
        if force is not None:
            self._set(_force=Callback(bundle, force, "the force", kinds, batched))

    def covector(self, q: Point, velocity: ArrayLike, *, time: ArrayLike = 0.0) -> Array:
        """The momentum ∂L/∂v of a velocity, which `legendre_inverse` takes to start a flow.

        Args:
            q: points.
            velocity: tangent vectors (ẋ, Ω) there.
            time: when.

        Returns:
            (..., dimension) the covectors (p, μ).

        Raises:
            SolveError: if the derivative cannot be trusted.

        Example:
            >>> from dlc import bundles, lie, mechanics
            >>> Q = bundles.GroupBundle(lie.SO(3))
            >>> body = mechanics.QuadratureLagrangian(Q, lambda g, v: v**2 @ [1, 2, 3] / 2, 0.1)
            >>> body.covector(Q.group.identity, [1, 1, 1]).round(6).tolist()
            [1.0, 2.0, 3.0]
        """
        chart, n = self._chart, self.bundle.dimension
        at, v, t = chart.read(q), chart.tangents(velocity), times(time)
        batch = common_batch(at[1].shape[:-2], v.shape[:-1], t.shape)
        (x, g), v, t = chart.rows(at, batch), rows_of(v, batch, 1), rows_of(t, batch, 0)
        if self._has_derivatives:
            return self._two_covectors(*self._arguments((x, g), v, t))[1].reshape(*batch, n)
        centre = self._given.terms(*self._arguments((x, g), v, t))

        def sample(rows: Array, nudges: Array) -> tuple[Array, Array]:
            i, axis = np.divmod(rows, n)
            varied = v[i] + nudges[..., None] * np.eye(n)[axis]
            return summed_changes(
                self._given.terms(*self._arguments((x[i], g[i]), varied, t[i])), centre[i]
            )

        slopes = differentiate(sample, Axes.of(abs(v), np.zeros(n, bool)), curved=True)
        slopes.require(lambda row: f"the Lagrangian along component {row % n} of v", REMEDY)
        return slopes.slope.reshape(*batch, n)

    def _terms(self, points: Points, time: Array) -> Array:
        x, g = self._nodes(points)
        terms = self._given.terms(
            *self._arguments((x, g), self._velocities(x, g), self._times(time))
        )
        return (self._weights * terms).reshape(*terms.shape[:-2], terms.shape[-2] * terms.shape[-1])

    def _covector(self, points: Points, time: Array, *, force: bool = True) -> Array:
        x, g = self._nodes(points)
        v = self._velocities(x, g)
        arguments, total = self._arguments((x, g), v, self._times(time)), np.zeros(v.shape)
        if self._has_force and force:
            total += self._weights * self._force.array(v.shape[-1:], *arguments)
        if self._has_derivatives:
            pull, momenta = (self._weights * part for part in self._two_covectors(*arguments))
            total += pull + self._through_velocities(x, g, v, momenta)
        return total.reshape(*v.shape[:-2], v.shape[-2] * v.shape[-1])

    def _through_velocities(self, x: Array, g: Array, v: Array, momenta: Array) -> Array:
        """(..., slots, n) Σ momenta·∂v/∂(each point). Geometry is smooth: one width serves."""
        chart, (slots, n) = self._chart, v.shape[-2:]
        extent = np.maximum(chart.sizes((x, g)), self.step * abs(v)).max(axis=-2)
        extent[..., chart.shape_dimension :] = units_of(chart.group).pooled(
            extent[..., chart.shape_dimension :]
        )
        width = np.where(chart.angular, 2.0**-4, dyadic(np.where(extent > 0, extent, 1)))
        width = np.moveaxis(np.tile(width, slots), -1, 0)  # (slots·n, ...)
        axes = np.eye(slots * n).reshape(slots * n, *[1] * (v.ndim - 2), slots, n)

        def varied(nudges: Array) -> Array:
            offsets = np.multiply.outer(nudges, axes * width[..., None, None])
            return self._velocities(*chart.move((x, g), offsets))

        slopes = np.vecdot(smooth_slope(varied), momenta).sum(axis=-1) / width
        return np.moveaxis(slopes, 0, -1).reshape(v.shape)

    def _nodes(self, points: Points) -> tuple[Array, Array]:
        """The points' coordinates, along one more axis after the leading ones."""
        batch = common_batch(*(a for x, g in points for a in (x.shape[:-1], g.shape[:-2])))
        first = points[0]
        shapes = np.empty((*batch, len(points), first[0].shape[-1]))
        elements = np.empty((*batch, len(points), *first[1].shape[-2:]), first[1].dtype)
        for slot, (x, g) in enumerate(points):
            shapes[..., slot, :], elements[..., slot, :, :] = x, g
        return shapes, elements

    def _velocities(self, x: Array, g: Array) -> Array:
        """(..., slots, n) at each point, the slope of the polynomial through its displacements."""
        rule = _RULES[self.order]
        here, there = ((x.take(i, -2), g.take(i, -3)) for i in (rule.here, rule.there))
        moves = self._chart.displacement(here, there) * (rule.factors / self.step)
        return moves if self._slots == 2 else moves[..., ::2, :] + moves[..., 1::2, :]

    @property
    def _weights(self) -> Array:
        return self.step * _RULES[self.order].weights

    def _times(self, start: Array) -> Array:
        return start[..., None] + self.step * _RULES[self.order].times

    def _arguments(self, q: tuple[Array, Array], v: Array, time: Array) -> tuple[object, ...]:
        return (q, v, time) if self._is_timed else (q, v)
