"""The shortest loop of shapes that gives a wanted phase: the isoholonomic problem."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Point, apply, require_flat_shapes
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.collocation import require_definite
from dlc.bundles.connection import DiscreteConnection, running_products
from dlc.bundles.control import TOLERANCE, descend, loop_goal, phase_units
from dlc.bundles.geodesic import symmetric_field
from dlc.errors import DomainError, SolveError
from dlc.lie.group import whole_number

T = TypeVar("T")

_SPACING = 1e-5  # of central differences, in sizes of the loop
_STATIONARY = 1e-3  # a relative slope, which leaves about its square in the effort
_MOST_ROUNDS, _ROUND = 8, 50  # of SLSQP, and its iterations in each


def least_effort_loop(
    connection: DiscreteConnection,
    start: Point,
    phase: ArrayLike,
    *,
    metric: Function | None = None,
    segments: int = 64,
    tries: int = 3,
    seed: int = 0,
    batched: bool = False,
) -> Array:
    """The loop of least effort whose horizontal lift takes `start` to phase·start.

    The effort is Σ Δxᵀ·M·Δx over the segments, with M at their midpoints. Its minimum is a shortest
    loop, run at constant speed. Each try bends a random loop to the phase and then to a local
    minimum, and the best is kept. The loop's size is found too, in whatever units the shapes have.

    Args:
        connection: any discrete connection.
        start: one point, over the loop's first and last shape.
        phase: one group element.
        metric: a function from a shape to its matrix M, by default the identity. Give one if the
            shapes' coordinates have unlike units.
        segments: how many the loop has. A circle comes out longer by the fraction 1.6/segments².
        tries: how many random loops to start from.
        seed: for those loops.
        batched: whether `metric` takes shapes with a leading axis.

    Returns:
        The segments + 1 shapes.

    Raises:
        DomainError: if `start` is outside the connection's domain, or M is not positive definite.
        SolveError: if no try reaches a minimum with this phase.

    Example:
        >>> import dlc, numpy as np
        >>> hopf, phase = dlc.bundles.hopf_connection(), [[np.exp(0.5j)]]
        >>> loop = dlc.bundles.least_effort_loop(hopf, [1, 0], phase, segments=16, tries=1)
        >>> np.angle(hopf.phase(loop)).round(9).tolist()
        [[0.5]]
    """
    x0, wanted = loop_goal(connection, start, phase, 1)
    bundle, rng = connection.bundle, np.random.default_rng(seed)
    segments, tries = (
        whole_number(segments, "segments", least=3),
        whole_number(tries, "tries", least=1),
    )
    field = None
    if metric is not None:
        require_flat_shapes(bundle, "a metric of effort")
        field = symmetric_field(
            Callback(bundle, metric, "the metric", "x", batched), bundle.shape_dimension
        )
    if (abs(bundle.group.log(wanted)) <= 1e-14 * bundle.group._angular).all():
        return np.repeat(x0[None], segments + 1, axis=0)
    outcomes = [_Loops(connection, x0, wanted, field, segments).minimize(rng) for _ in range(tries)]
    found = [(effort, loop) for effort, loop in outcomes if loop is not None]
    if not found:
        raise SolveError(
            f"no least loop found in {tries} tries. The connection's curvature may not reach this "
            "phase, or the least loop may touch the edge of its domain; find_loop takes any loop"
        )
    return min(found, key=lambda outcome: outcome[0])[1]


class _Loops:
    """Loops from x0 as weights of sines, such that a small loop's effort is size²·|weights|²."""

    def __init__(
        self,
        connection: DiscreteConnection,
        x0: Array,
        wanted: Array,
        metric: Callable[[Array], Array] | None,
        segments: int,
    ) -> None:
        self.connection, self.x0, self.wanted, self.metric = connection, x0, wanted, metric
        self.bundle, self.group = connection.bundle, connection.bundle.group
        angles = np.arange(1, segments) * (np.pi / segments)
        self.modes = np.sin(np.outer(np.arange(segments + 1), angles)) / (
            np.sqrt(2) * segments * np.sin(angles / 2)
        )
        self.modes[-1] = 0
        self.axes: Array = np.eye(self.bundle.shape_dimension)  # orthonormal rows at x0
        if metric is not None:
            require_definite(metric(x0), "metric")
            self.axes = np.linalg.inv(np.linalg.cholesky(metric(x0)))
        self._forget()
        self.size, self.units = 1.0, np.ones(self.group.dimension)

    def minimize(self, rng: np.random.Generator) -> tuple[float, Array | None]:
        """A local minimum's effort and loop, or no loop."""
        weights = self._first_loop(rng)
        for _ in range(_MOST_ROUNDS):
            weights, distance = descend(self._miss, weights)
            if distance > self._tolerance:
                break
            length = float(np.linalg.norm(weights))
            weights, self.size = weights / length, self.size * length
            self._forget()
            try:
                if self._slope(weights) < _STATIONARY:
                    effort = self._effort(weights)[0] * self.size**2
                    return effort, self._shapes(self._offsets(weights))
            except (DomainError, SolveError):
                break
            weights = self._shorten(weights)
        return np.inf, None

    def _shorten(self, weights: Array) -> Array:
        """A round of SLSQP. Its estimate of the Hessian can go bad, so the rounds are short."""
        from scipy.optimize import minimize

        # Loops may reach only a subgroup, and SLSQP needs independent conditions.
        directions, strengths, _ = np.linalg.svd(self._miss(weights)[1], full_matrices=False)
        basis, fair = directions[:, strengths > 1e-6 * strengths[0]].T, [weights]
        goal = {
            "type": "eq",
            "fun": lambda w: basis @ self._miss_or_far(w),
            "jac": lambda w: basis @ self._miss(w)[1],
        }

        def watch(weights: Array) -> None:
            if np.linalg.norm(weights) > 3:
                raise StopIteration
            if np.linalg.norm(self._miss(weights)[0]) < 0.3:
                fair.append(weights.copy())
            if self._slope(weights) < _STATIONARY / 10:
                raise StopIteration

        options = {"maxiter": _ROUND, "ftol": 1e-10}
        with suppress(DomainError, SolveError, StopIteration):  # older SciPy lets the last through
            minimize(
                self._effort,
                weights,
                jac=True,
                method="SLSQP",
                constraints=goal,
                callback=watch,
                options=options,
            )
        return fair[-1]

    def _forget(self) -> None:
        """Start anew to remember the last values, which SLSQP and `_slope` both ask for."""
        self._effort, self._miss = _remembering(self._find_effort), _remembering(self._find_miss)

    def _slope(self, weights: Array) -> float:
        """How far from a minimum: the residual, and the effort's slope along its zeros."""
        (value, matrix), gradient = self._miss(weights), self._effort(weights)[1]
        along = gradient - matrix.T @ np.linalg.lstsq(matrix.T, gradient, rcond=1e-7)[0]
        return float(np.linalg.norm(value) + np.linalg.norm(along) / np.linalg.norm(gradient))

    def _first_loop(self, rng: np.random.Generator) -> Array:
        """A random loop of about the right size, run in the sense that turns the right way."""
        numbers = np.arange(self.modes.shape[1])[:, None]
        forward = (
            rng.normal(size=(len(numbers), len(self.axes))) * (numbers < 4) * 0.5 ** (numbers // 2)
        )
        forward /= np.linalg.norm(forward)
        self._fit_size(forward)
        try:
            turn = self.group.log(running_products(self._steps(forward))[-1]) / self.units
        except (DomainError, SolveError):
            return forward.ravel()
        against = turn @ (self.group.log(self.wanted) / self.units) > 0  # holonomy undoes phase
        return (forward * (-1.0) ** numbers if against else forward).ravel()

    @property
    def _tolerance(self) -> float:
        """The residual's, which for a small phase is relative to it until round-off is reached."""
        return max(TOLERANCE, 1e-14 / self.units[self.group._angular].min(initial=1))

    def _fit_size(self, weights: Array) -> None:
        """Grow a loop from nothing until its phase is about as large as the one wanted."""
        group, self.size = self.group, 2.0**-60
        goal = group._pooled(group.log(self.wanted))
        sought, last = goal > 1e-14 * group._angular, None
        for _ in range(40):
            try:
                steps = self._steps(weights)
            except (DomainError, SolveError):
                break
            last = self.size, steps
            share = (
                group._pooled(group.log(running_products(steps)[-1]))[sought] / goal[sought]
            ).max()
            turning = np.median(abs(group.log(steps) * group._angular).max(axis=-1))
            if share > 0.25 or turning > 1:
                break
            self.size *= min(64, (2 * share + 1e-300) ** -0.5, max(2, 1 / (turning + 1e-300)))
        if last is not None:
            self.size = last[0]
            angle = np.clip(goal[group._angular].max(initial=0), 0, 1)
            angle = angle if angle > 1e-14 else 1
            self.units = np.where(group._angular, angle, phase_units(group, self.wanted, last[1]))

    def _offsets(self, weights: Array) -> Array:
        return self.size * self.modes @ weights.reshape(-1, len(self.axes)) @ self.axes

    def _shapes(self, offsets: Array) -> Array:
        shapes = self.bundle._shift(self.x0, offsets)[0]
        return np.where(offsets.any(axis=-1, keepdims=True), shapes, self.x0)

    def _steps(self, weights: Array) -> Array:
        x = self._shapes(self._offsets(weights))
        return self.connection.local(x[:-1], x[1:])

    def _varied(self, weights: Array) -> tuple[Array, Array]:
        """(2 ends, 2 signs, d, segments, ...) each segment's ends, with one of them nudged."""
        offsets = self._offsets(weights)
        nudges = np.multiply.outer([_SPACING * self.size, -_SPACING * self.size], self.axes)
        moved = self._shapes(offsets + nudges[:, :, None])
        still = np.broadcast_to(self._shapes(offsets), moved.shape)
        return np.stack([moved, still])[..., :-1, :], np.stack([still, moved])[..., 1:, :]

    def _gradient(self, values: Array) -> Array:
        """(k, weights) of a sum over segments, from its `_varied` terms (2, 2, d, segments, k)."""
        first, second = (values[:, 0] - values[:, 1]) / (2 * _SPACING)
        by_weight = self.modes[:-1].T @ first + self.modes[1:].T @ second
        return by_weight.T.reshape(values.shape[-1], -1)

    def _costs(self, x0: Array, x1: Array) -> Array:
        change = self.bundle._chord(x0, x1)[0] / self.size
        pull = change if self.metric is None else apply(self.metric((x0 + x1) / 2), change)
        return np.vecdot(change, pull) * (len(self.modes) - 1) / 2

    def _find_effort(self, weights: Array) -> tuple[float, Array]:
        """Half the effort over size², which has about a unit Hessian, and its gradient."""
        x = self._shapes(self._offsets(weights))
        try:
            varied = self._costs(*self._varied(weights))
        except DomainError:
            return 1e6, np.zeros_like(weights)
        return self._costs(x[:-1], x[1:]).sum(), self._gradient(varied[..., None])[0]

    def _miss_or_far(self, weights: Array) -> Array:
        """The residual. Far off or outside the domain it is large, so a line search comes back."""
        if np.linalg.norm(weights) > 3:  # the round began at 1, and should descend
            return np.full(self.group.dimension, 1e6)
        try:
            return (
                self.group.log(running_products(self._steps(weights))[-1] @ self.wanted)
                / self.units
            )
        except (DomainError, SolveError):
            return np.full(self.group.dimension, 1e6)

    def _find_miss(self, weights: Array) -> tuple[Array, Array]:
        """The residual log(holonomy·wanted), and its Jacobian: a shape changes two factors only."""
        group, products = self.group, running_products(self._steps(weights))
        before, after = products[:-1] @ self.wanted, products[-1] @ group.inverse(products[1:])
        varied = group.log(after @ self.connection.local(*self._varied(weights)) @ before)
        return group.log(products[-1] @ self.wanted) / self.units, self._gradient(
            varied / self.units
        )


def _remembering(function: Callable[[Array], T]) -> Callable[[Array], T]:
    """A function of weights that does not repeat its last call."""
    cached = lru_cache(maxsize=1)(lambda key: function(np.frombuffer(key)))
    return lambda weights: cached(weights.tobytes())
