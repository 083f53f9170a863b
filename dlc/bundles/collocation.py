"""Geodesics between pairs of points, by Gauss collocation on local models of the metric.

The unknowns are the velocities v = (ẋ, Ω) at the Gauss points of [0, 1], and the first momentum.
The metric is sampled only round those points. Newton's iterations and Jacobians run on its Taylor
models there, which are rebuilt when the points move.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle
from dlc.bundles.chart import apply
from dlc.bundles.continuous import transport
from dlc.bundles.differences import EPSILON, Axes, dyadic
from dlc.bundles.newton import Linear, invert, solve
from dlc.bundles.tracking import Tracker
from dlc.errors import DomainError, SolveError
from dlc.lie.group import Group, units_of

Metric = Callable[[Array], Array]

_FEWEST_POINTS, _MOST_POINTS = 5, 80
_MOST_ROUNDS = 12
_ACCURACY = 1e-13
_WHAT = "the geodesic between a pair"


class _Rule(NamedTuple):
    """Gauss's rule of n points on [0, 1]."""

    times: Array  # (n,)
    weights: Array  # (n,)
    integrals: Array  # (n, n) from values to their interpolant's integral up to each point
    series: Array  # (n, n) from values to Legendre coefficients


@cache
def _rule(count: int) -> _Rule:
    nodes, weights = legendre.leggauss(count)
    series = np.linalg.inv(legendre.legvander(nodes, count - 1))
    integrals = legendre.legvander(nodes, count) @ legendre.legint(series, lbnd=-1) / 2
    return _Rule((nodes + 1) / 2, weights / 2, integrals, series)


def geodesic_transport(bundle: Bundle, metric: Metric, x0: Array, x1: Array, f: Array) -> Array:
    """(p, size, size) the transport at zero momentum along geodesics from (x0, e) to (x1, f)."""
    straight = bundle._chart.displacement((x0, bundle.group.identity), (x1, f))
    return _refined(bundle, metric, x0, x1, f, np.repeat(straight[:, None], _FEWEST_POINTS, axis=1))


def _refined(bundle: Bundle, metric: Metric, x0: Array, x1: Array, f: Array, guess: Array) -> Array:
    """From velocities at some number of points, which doubles for the pairs that need more."""
    count, result = guess.shape[1], np.empty_like(f)
    finer = legendre.legvander(2 * _rule(2 * count).times - 1, count - 1) @ _rule(count).series
    block = max(1, (_MOST_POINTS // count) ** 2)  # a Jacobian's memory grows as count²
    for first in range(0, len(f), block):
        at = np.arange(first, min(first + block, len(f)))
        try:
            problem = _Collocation(bundle, metric, x0[at], x1[at], f[at], guess[at])
            velocities, result[at], resolved = problem.solve()
        except SolveError:
            if count >= 4 * _FEWEST_POINTS:
                raise
            velocities, resolved = guess[at], np.zeros(len(at), bool)
        if not resolved.all():
            if count >= _MOST_POINTS:
                raise SolveError(f"{_WHAT} is too long, or the metric is not smooth along it")
            at, velocities = at[~resolved], finer @ velocities[~resolved]
            result[at] = _refined(bundle, metric, x0[at], x1[at], f[at], velocities)
    return result


class _Models:
    """The metric to second order round n points of p paths, at `centres` from their starts."""

    def __init__(self, metric: Metric, starts: Array, centres: Array) -> None:
        self.metric, self.starts, self.centres = metric, starts[:, None], centres.copy()
        self.value = metric(self.starts + centres).copy()
        d, square = centres.shape[-1], self.value.shape[-2:]
        self.slope = np.zeros((*centres.shape, *square))
        self.bend = np.zeros((*centres.shape, d, *square))
        self.width = np.zeros(centres.shape)

    def move(self, paths: Array, centres: Array) -> None:
        value = self.metric(self.starts[paths] + centres)
        self.centres[paths], self.value[paths] = centres, value
        self.expand(paths)

    def expand(self, paths: Array) -> None:
        """Take the derivatives at these paths' centres."""
        shape, d = self.slope[paths].shape, self.centres.shape[-1]
        if not d:
            return
        x = (self.starts + self.centres)[paths].reshape(-1, d)
        value, axes = self.value[paths].reshape(len(x), -1), np.eye(d)
        roots = np.sqrt(np.diagonal(self.value[paths], axis1=-2, axis2=-1))
        size = (roots[..., None] * roots[..., None, :]).reshape(value.shape)

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            at, axis = np.divmod(rows, d)
            values = self.metric(x[at] + times[..., None] * axes[axis])
            return values.reshape(*times.shape, -1) - value[at], size[at]

        tracker = Tracker(absolute=True)
        tracker.width = self.width[paths].ravel()
        known = Axes(abs(x).ravel(), np.zeros(x.size, bool), tracker.width.copy())
        found = tracker(sample, lambda: known, known.sizes, value.shape[-1])
        found.require(lambda row: f"the metric along component {row % d}")
        width = np.minimum(found.width, known.width).reshape(x.shape)
        slope, pure = (part.reshape(len(x), d, -1) for part in (found.slope, found.bend))
        bend, (i, j) = np.zeros((len(x), d, d, value.shape[-1])), np.triu_indices(d, 1)
        bend[:, range(d), range(d)] = pure
        if d > 1:
            h = width[..., None] / 8
            corners = self.metric(x[:, None] + h[:, i] * axes[i] + h[:, j] * axes[j])
            sides = h * slope + h**2 * pure / 2
            mixed = corners.reshape(len(x), len(i), -1) - value[:, None] - sides[:, i] - sides[:, j]
            bend[:, i, j] = bend[:, j, i] = mixed / (h[:, i] * h[:, j])
        self.slope[paths], self.width[paths] = slope.reshape(shape), width.reshape(shape[:3])
        self.bend[paths] = bend.reshape(*shape[:3], *shape[2:])

    def at(self, offsets: Array) -> tuple[Array, Array]:
        """The metric (p, n, k, D, D) and gradient (p, n, k, d, D, D) at offsets (p, n, k, d)."""
        p, n, k, d = offsets.shape
        y, square = offsets - self.centres[:, :, None], self.value.shape[-2:]
        entries = square[0] ** 2
        slope = self.slope.reshape(p, n, 1, d, entries)
        gradient = slope + (y @ self.bend.reshape(p, n, d, d * entries)).reshape(
            p, n, k, d, entries
        )
        change = (y[..., None, :] @ (slope + gradient)).reshape(p, n, k, *square) / 2
        return self.value[:, :, None] + change, gradient.reshape(p, n, k, d, *square)


class _Collocation:
    """Hamilton's equations ṗ = ½·vᵀ(∂M/∂x)v and μ̇ = ad*_Ω μ at the points, and those of the ends.

    A state (p, n + 1, dimension) holds the velocities, and last the momentum at the start.
    """

    def __init__(
        self, bundle: Bundle, metric: Metric, x0: Array, x1: Array, f: Array, guess: Array
    ) -> None:
        group, d = bundle.group, bundle.shape_dimension
        self.group, self.d, self.rule = group, d, _rule(guess.shape[1])
        self.chord, self.back = x1 - x0, group.inverse(f)
        self.structure = group.bracket(np.eye(group.dimension)[:, None], np.eye(group.dimension))
        self.models = _Models(metric, x0, self._offsets(guess))
        momenta = apply(self.models.value, guess)
        self.guess = np.concatenate([guess, (self.rule.weights @ momenta)[:, None]], axis=1)
        # The path's length, put in each coordinate's unit, is the scale of that coordinate.
        roots = np.sqrt(self.rule.weights @ np.diagonal(self.models.value, axis1=-2, axis2=-1))
        length = np.sqrt(np.vecdot(momenta, guess) @ self.rule.weights)
        length = np.maximum(length, 1e-4 * (roots * bundle._chart.angular).max(axis=-1))
        self.scale = np.where(length > 0, length, 1)[:, None] / roots
        self.scale = np.where(bundle._chart.angular, np.minimum(self.scale, 1), self.scale)
        self.scales = np.repeat(self.scale[:, None], guess.shape[1] + 1, axis=1)
        self.scales[:, -1] *= roots**2
        self.error = np.zeros_like(self.scales)
        self.error[:, -1, d:] = 4 * EPSILON * units_of(group).pooled(units_of(group).sizes(f))
        self.models.width[:] = dyadic(np.maximum(self.scale[:, :d] / 128, 2.0**-30 * abs(x0)))[
            :, None
        ]
        self.models.expand(np.arange(len(f)))
        self.angular = np.r_[
            np.tile(bundle._chart.angular, guess.shape[1]), np.zeros(bundle.dimension)
        ]
        self.last_shift = np.zeros(len(f))
        self.linear: Linear | None = None

    def solve(self) -> tuple[Array, Array, Array]:
        """The velocities, the transport, and whether the points were enough, for each path."""
        state = self.guess
        for _ in range(_MOST_ROUNDS):
            state = solve(self, state, _WHAT, old=self.linear)
            offsets = self._offsets(state[:, :-1])
            shift = self._shift(offsets)
            # The next shift would be as much less than this one as this was than the last.
            unsettled = shift**2 > _ACCURACY * np.maximum(self.last_shift, shift)
            if not unsettled.any():
                return state[:, :-1], *self._transport(state[:, :-1], offsets)
            self._remodel(unsettled, offsets)
        raise SolveError(f"{_WHAT} did not settle: the metric may be noisy")

    def residual(self, state: Array) -> tuple[Array, Array]:
        offsets = self._offsets(state[:, :-1])
        beyond = abs(offsets - self.models.centres) - 64 * self.models.width
        self._remodel(beyond.max(axis=(1, 2), initial=0) > 0, offsets)
        self.frames, self.end = _propagate(self.group, self.rule, state[:, :-1, self.d :])
        value = self._equations(state[:, :, None], self.end[:, None])
        return value.reshape(len(state), -1), self.error.reshape(len(state), -1)

    def estimates(self, state: Array, changes: Array) -> Array:
        states = state + changes.reshape(-1, *state.shape)
        ends = _propagate(self.group, self.rule, np.concatenate(states)[:, :-1, self.d :])[1]
        ends = ends.reshape(len(states), *self.end.shape).swapaxes(0, 1)
        values = self._equations(np.moveaxis(states, 0, 2), ends)
        return np.moveaxis(values, 2, 0).reshape(changes.shape)

    def linearize(self, state: Array) -> Linear:
        count = state[0].size
        spacing = 2.0**-22 * self.scales.reshape(len(state), count)
        changes = (np.eye(count + 1, count, -1) * spacing[:, None]).reshape(
            -1, count + 1, *state.shape[1:]
        )
        changes = changes.swapaxes(1, 2)
        # δg(1)·g(1)⁻¹ = ∫ Ad_g δΩ dt, which spares a propagation for each unknown.
        spatial = changes[:, :-1, :, self.d :] @ self.group.adjoint(self.frames).mT
        ends = (
            self.group.exp(np.einsum("n,pnki->pki", self.rule.weights, spatial)) @ self.end[:, None]
        )
        values = (
            self._equations(state[:, :, None] + changes, ends)
            .swapaxes(1, 2)
            .reshape(len(state), -1, count)
        )
        matrix = (values[:, 1:] - values[:, :1]).mT / spacing[:, None]
        self.linear = Linear(*invert(matrix, spacing), spacing, 2.0**22 * 1e-14 * spacing, 1e-2)
        return self.linear

    def move(self, state: Array, change: Array) -> Array:
        return state + change.reshape(state.shape)

    def _equations(self, states: Array, ends: Array) -> Array:
        """(p, n + 1, k, dimension) for k states of each path, on the present models."""
        d, v, rule = self.d, states[:, :-1], self.rule
        metric, gradient = self.models.at(self._offsets(v))
        momenta = np.einsum("...ij,...j->...i", metric, v)
        force = np.einsum("...aij,...ij->...a", gradient, v[..., None] * v[..., None, :]) / 2
        torque = np.einsum(
            "...il,ijl->...j",
            v[..., d:, None] * momenta[..., None, d:],
            self.structure,
            optimize=True,
        )
        gained = self._integral(np.concatenate([force, torque], axis=-1))
        short = np.einsum("n,pnki->pki", rule.weights, v[..., :d]) - self.chord[:, None]
        miss = np.concatenate([short, self.group.log(self.back[:, None] @ ends)], axis=-1)
        return np.concatenate([momenta - states[:, -1:] - gained, miss[:, None]], axis=1)

    def _integral(self, values: Array) -> Array:
        flat = values.reshape(*values.shape[:2], values[0, 0].size)
        return (self.rule.integrals @ flat).reshape(values.shape)

    def _offsets(self, velocities: Array) -> Array:
        return self._integral(velocities[..., : self.d])

    def _shift(self, offsets: Array) -> Array:
        """(p,) how far the points are from the models' centres, in lengths of their path."""
        return (abs(offsets - self.models.centres) / self.scale[:, None, : self.d]).max(
            axis=(1, 2), initial=0
        )

    def _remodel(self, chosen: Array, offsets: Array) -> None:
        if chosen.any():
            self.last_shift[chosen] = self._shift(offsets)[chosen]
            self.models.move(np.flatnonzero(chosen), offsets[chosen])

    def _transport(self, velocities: Array, offsets: Array) -> tuple[Array, Array]:
        """A(1) for Ȧ = a·ẋ·A, and whether the Legendre series have died away."""
        d, count = self.d, velocities.shape[1]
        metric = self.models.at(offsets[:, :, None])[0][:, :, 0]
        rates = apply(locked_potential(metric, d), velocities[..., :d])
        scaled = np.concatenate(
            [velocities / self.scale[:, None], rates / self.scale[:, None, d:]], axis=-1
        )
        tail = abs(self.rule.series[-2:] @ scaled).max(axis=-1)
        # If coefficients fall by a ratio each, the ends are right to its power 2n.
        ratio = (tail ** (1 / np.array([count - 2, count - 1]))).max(axis=-1)
        ratio = np.maximum(ratio, 0.4 * _turning(self.group, velocities[..., d:]) / count)
        series = (self.rule.series @ rates).swapaxes(0, 1)
        element = transport(self.group, lambda t: legendre.legval(2 * t - 1, series))
        return element, ratio <= _ACCURACY ** (0.5 / count)


def locked_potential(metric: Array, d: int) -> Array:
    """(..., k, d) the potential 𝕀⁻¹·M_Ωx of a metric on d shapes and a group."""
    require_definite(metric[..., d:, d:], "locked inertia")
    roots = np.sqrt(np.diagonal(metric, axis1=-2, axis2=-1)[..., d:, None])
    return (
        np.linalg.solve(metric[..., d:, d:] / roots / roots.mT, metric[..., d:, :d] / roots) / roots
    )


def require_definite(matrix: Array, what: str) -> None:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise DomainError(f"the {what} must be positive definite") from None


def _propagate(group: Group, rule: _Rule, spins: Array) -> tuple[Array, Array]:
    """g at the points and at time 1, for ġ = g·Ω from e. Gauss's rule keeps g(1) in the group.

    Picard's iteration, unlike elimination, never adds a length to an angle.
    """
    hats, e = group.hat(spins), group.identity
    frames = np.broadcast_to(e, hats.shape)
    for _ in range(min(10 + int(10 * _turning(group, spins).max()), 200)):
        frames = e + (rule.integrals @ (frames @ hats).reshape(*hats.shape[:2], -1)).reshape(
            hats.shape
        )
    return frames, e + np.einsum("n,pnij->pij", rule.weights, frames @ hats)


def _turning(group: Group, spins: Array) -> Array:
    """(p,) each path's greatest angular speed."""
    return np.linalg.norm(spins * units_of(group).angular, axis=-1).max(axis=-1)
