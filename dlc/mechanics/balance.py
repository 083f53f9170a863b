"""One step's equations: the momentum at its first point is given, and the rest is stationary."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle, Coordinates, apply
from dlc.bundles.differences import EPSILON, Slopes, dyadic
from dlc.bundles.newton import Linear, invert, solve
from dlc.bundles.tracking import Tracker
from dlc.errors import DomainError
from dlc.mechanics.forecast import Forecast
from dlc.mechanics.stage import Stage

_JACOBIAN_ORDER = 5

Constraints = Callable[[Coordinates], Array]  # (..., m, dimension) the ω with ω·v = 0


class Balance:
    """Solves p + D1 L_d(q0, q1) = ω(q0)ᵀ·λ and the constraints, for q1 and any inner points.

    The first `skip` components of q1 are given, and as many equations are left out: none for a
    flow, the shape for a connection or a driven system, and all to find the inner points alone.
    If `repeated`, successive calls are for successive steps, and share what they can.
    """

    def __init__(
        self,
        like: Stage,
        *,
        skip: int = 0,
        constraints: Constraints | None = None,
        repeated: bool = False,
    ) -> None:
        self.rows, self.unknowns = (
            np.r_[like.columns(slot, skip=skip), like.inner] for slot in (0, 1)
        )
        self.skip, self.constraints = skip, constraints
        self.angular = like.bundle._angular[self.rows % like.bundle.dimension]
        self.tracker = Tracker(curved=True) if repeated else None
        self.slopes: Slopes | None = None
        self.linear: Linear | None = None
        self._number = 0  # of the present call
        self._inverses: Forecast | None = None
        self._surprise = np.inf  # how far off the last guess was, in units of round-off

    def solve(self, stage: Stage, momentum: Array | float, what: str) -> Stage:
        """From a guess, for momenta (b, dimension - skip)."""
        if not len(self.rows) or not len(stage.time):
            return stage
        self.target = np.zeros((len(stage.time), len(self.rows)))
        self.target[:, : stage.bundle.dimension - self.skip] = momentum
        self._number += 1
        if self.constraints is not None:
            self.reactions = self.constraints(stage.points[0])[..., self.skip :].mT
        if self.linear is None:
            return solve(self, stage, what)
        stage, linear = self._head_start(stage, self.linear)
        return solve(self, stage, what, old=linear)

    def _head_start(self, stage: Stage, linear: Linear) -> tuple[Stage, Linear | None]:
        """A guess and a Jacobian that should need one accurate residual, for the least work.

        The Jacobian is extrapolated if that is good enough, and a rough step is taken only if the
        guess is likely to need it. Wrong judgement here costs iterations, not accuracy.
        """
        surprise, self._surprise, doubt, least = self._surprise, 0.0, np.inf, linear.doubt
        if self._inverses is not None:
            inverse, doubt = self._inverses.at(self._number, self._weights)
            linear = Linear(inverse, linear.spacing, self._grain(stage), doubt + least)
        if doubt < 0.01 and surprise * linear.doubt < 0.5:
            return stage, linear
        # Among many unknowns, a Jacobian costs more than the iterations that it saves.
        if doubt < 0.01 and (surprise * linear.doubt**2 < 0.25 or len(self.rows) > 12):
            value = stage.sketch(self.rows, self.unknowns[:0], linear.spacing)[0] + self.target
        else:
            try:
                value, linear = self._sketch(stage)
            except np.linalg.LinAlgError:
                return stage, None
        step = apply(linear.inverse, value)
        doubt = linear.doubt + least * (abs(step) / linear.spacing).max()
        if doubt > 0.03:
            return stage, None
        return self.move(stage, -step), linear._replace(doubt=doubt)

    def residual(self, state: Stage) -> tuple[Array, Array]:
        reach = None if self.slopes is None else self.slopes.reach
        value, error, self.slopes = state.gradient(self.rows, reach=reach, tracker=self.tracker)
        value, error = value + self.target, error + 4 * EPSILON * abs(self.target)
        if self.constraints is not None:
            terms = constraint_terms(state.bundle, self.constraints, *state.points[:2])
            value = np.hstack([value, terms.sum(axis=-1)])
            error = np.hstack([error, 4 * EPSILON * abs(terms).sum(axis=-1)])
        self._error = error
        return value, error

    def linearize(self, state: Stage) -> Linear:
        return self._sketch(state)[1]

    def _sketch(self, stage: Stage) -> tuple[Array, Linear]:
        """The residual to about ten digits, and its linearization."""
        spacing, doubt = self.spacing(stage)
        value, matrix = stage.sketch(self.rows, self.unknowns, spacing)
        if self._hidden(matrix, spacing).any():
            value, matrix, spacing = self._widened(stage, value, matrix, spacing)
            doubt = 1e-2
        value = value + self.target
        if self.constraints is not None:
            points, _ = stage.nudged(self.unknowns, spacing)
            kept = constraint_terms(stage.bundle, self.constraints, *points[:2]).sum(axis=-1)
            value = np.hstack([value, kept[0]])
            border = np.moveaxis(kept[1:] - kept[0], 0, -1) / spacing[:, None]
            inverse = self._bordered_inverse(matrix, border, spacing)
        else:
            inverse = invert(matrix, spacing)
            self._weights = apply(abs(matrix), spacing)[:, None] / spacing[..., None]
            if self._inverses is None or self._inverses.times[0] == self._number:
                self._inverses = Forecast(self._number, inverse, _JACOBIAN_ORDER)
            else:
                self._inverses.add(self._number, inverse)
        self.linear = Linear(inverse, spacing, self._grain(stage), doubt)
        return value, self.linear

    def _hidden(self, matrix: Array, spacing: Array) -> Array:
        """(b, u) the Jacobian's columns that are lost in round-off."""
        noise = 0 if self.slopes is None else self.slopes.noise.reshape(*spacing.shape, 1)
        return (abs(matrix) * spacing[..., None] * spacing[:, None] - 1e3 * noise).max(axis=1) <= 0

    def _widened(
        self, stage: Stage, value: Array, matrix: Array, spacing: Array
    ) -> tuple[Array, Array, Array]:
        """Beside a kink the reach is too short to show the mass, but the Jacobian has no kink."""
        wider, hidden = spacing, self._hidden(matrix, spacing)
        with suppress(DomainError):
            for _ in range(16):
                wider = wider * np.where(hidden, 256, 1)
                wider = np.where(self.angular, np.minimum(wider, 2.0**-6), wider)
                found = stage.sketch(self.rows, self.unknowns, wider)
                hidden = self._hidden(found[1], wider)
                if not hidden.any():
                    return *found, wider
        return value, matrix, spacing

    def move(self, state: Stage, change: Array) -> Stage:
        if not self._surprise and self.linear is not None:
            floor = apply(abs(self.linear.inverse), self._error) + self.linear.grain
            self._surprise = (abs(change) / (floor + 1e-300)).max()
        return state.moved(self.unknowns, change)

    def spacing(self, stage: Stage) -> tuple[Array, float]:
        """(b, u) nudges of like energy that show the Jacobian, and its relative error."""
        if self.slopes is None:
            return self._spacing_for_covectors(stage), 1e-4
        slopes, shape = self.slopes, self.target.shape
        bend, noise, reach = (
            abs(part).reshape(shape) for part in (slopes.bend, slopes.noise, slopes.reach)
        )
        seen = bend * reach**2 > 1e3 * noise
        with np.errstate(all="ignore"):
            shared = np.sqrt(1e6 * (noise * seen).max(axis=1, keepdims=True) / bend)
            spacing = np.maximum(np.minimum(shared, reach / 64), np.sqrt(1e4 * noise / bend))
        if not seen.all():  # the action is linear along these
            first = stage.axes(self.rows).reach.reshape(shape)
            spacing = np.where(seen, spacing, np.minimum(reach, first) / 256)
        return dyadic(spacing), 1e-3 if self.tracker is None else 1e-5

    def _spacing_for_covectors(self, stage: Stage) -> Array:
        """Nudges that change the user's derivatives in about their eighth digit."""
        if self.linear is not None and self._number > 1:
            spacing = self.linear.spacing / 2
        else:
            spacing = np.where(self.angular, 2.0**-24, 2.0**-120)
        spacing = np.maximum(spacing, 2.0**-36 * stage.sizes[:, self.unknowns])
        level, count = (
            abs(stage.covector[:, self.rows]) + abs(self.target),
            np.arange(len(self.rows)),
        )
        change, faint = np.zeros_like(level), np.ones(level.shape, bool)
        with suppress(DomainError):
            for _ in range(20):
                covectors = stage.law._covector(*stage.nudged(self.unknowns, spacing))
                change = abs(covectors[1 + count, :, self.rows].T - stage.covector[:, self.rows])
                faint = (change <= 2.0**-27 * level) & ~self.angular
                if not faint.any():
                    break
                with np.errstate(all="ignore"):
                    spacing = spacing * np.where(
                        faint, np.fmin(2.0**-25 * level / change, 2.0**12), 1
                    )
        # A coordinate at rest has no scale of its own, and takes one from the others' energy.
        energy = change * spacing * ~faint
        least = 2.0**-16 * energy.max(axis=1, keepdims=True)
        lifted = spacing * np.sqrt(np.maximum(least / (energy + 1e-300), 1))
        first = stage.axes(self.rows).reach.reshape(level.shape)
        return dyadic(np.where(self.angular, 2.0**-24, np.where(faint, 2.0**-20 * first, lifted)))

    def _bordered_inverse(self, matrix: Array, border: Array, spacing: Array) -> Array:
        """The rows for the unknowns. The multipliers λ enter linearly, and are never needed."""
        (b, u), (r, m) = spacing.shape, self.reactions.shape[1:]
        whole = np.zeros((b, u + m, u + m))
        whole[:, :u, :u], whole[:, :r, u:], whole[:, u:, :u] = matrix, self.reactions, border
        impulses = apply(abs(matrix), spacing)[:, :r, None] + 1e-300
        units = 1 / ((abs(self.reactions) / impulses).max(axis=1, initial=0) + 1e-300)
        return invert(whole, np.hstack([spacing, units]))[:, :u]

    def _grain(self, stage: Stage) -> Array:
        return 2 * EPSILON * stage.sizes[:, self.unknowns]


def settled(stage: Stage) -> Stage:
    """With the inner points, if there are any, where the action is stationary."""
    if not len(stage.inner):
        return stage
    return Balance(stage, skip=stage.bundle.dimension).solve(stage, 0, "the midpoint of a step")


def constraint_terms(
    bundle: Bundle, constraints: Constraints, q0: Coordinates, q1: Coordinates
) -> Array:
    """(..., m, dimension) the terms of ω·v at the middle of the move from q0 to q1."""
    middle = bundle._move(q0, bundle._displacement(q0, q1) / 2)
    return 2 * constraints(middle) * bundle._displacement(middle, q1)[..., None, :]
