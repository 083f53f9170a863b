"""One step's equations: the momentum at its first point is given, and the rest is stationary."""

from contextlib import suppress

import numpy as np

from dlc._arrays import Array
from dlc.bundles.chart import apply
from dlc.bundles.differences import EPSILON, Slopes, dyadic
from dlc.bundles.newton import FRACTIONS, REUSABLE, Linear, invert, solve
from dlc.bundles.tracking import Tracker
from dlc.errors import DomainError
from dlc.mechanics.constraints import Constraints
from dlc.mechanics.extrapolation import Extrapolation
from dlc.mechanics.spacings import spacing_for_covectors, spacing_for_values
from dlc.mechanics.step import Step

_JACOBIAN_ORDER = 7  # of its extrapolation from step to step


class StepEquations:
    """Solves p + D1 L_d(q0, q1) = ω(q0)ᵀ·λ and the constraints, for q1 and any inner points.

    The first `skip` components of q1 are given, and as many equations are left out: none for a
    flow, the shape for a connection or a driven system, and all to find the inner points alone.
    If `repeated`, successive calls are for successive steps, and share what they can.
    """

    def __init__(
        self,
        like: Step,
        *,
        skip: int = 0,
        constraints: Constraints | None = None,
        repeated: bool = False,
    ) -> None:
        self.rows, self.unknowns = (
            np.r_[like.columns(slot, skip=skip), like.inner] for slot in (0, 1)
        )
        self.skip, self.constraints = skip, constraints
        self.angular = like.chart.angular[self.rows % like.bundle.dimension]
        self.tracker = Tracker(curved=True) if repeated else None
        self.slopes: Slopes | None = None
        self.linear: Linear | None = None
        self._number = 0  # of the present step
        self._inverses: Extrapolation | None = None
        self._surprise = np.inf  # how far off the last guess was, in units of round-off

    def solve(
        self, step: Step, momentum: Array | float, what: str, *, advice: str = "", number: int = 0
    ) -> Step:
        """The root that `step` leads to, for momenta (b, dimension - skip)."""
        if not len(self.rows) or not len(step.time):
            return step
        self._pose(step, momentum, number)
        self._surprise = np.inf
        return solve(self, step, what, advice=advice).unwrapped()

    def resume(self, step: Step, momentum: Array, number: int) -> Step:
        """The root beside a close guess, on the same side of any fold as the last step's."""
        assert self.linear is not None
        self._pose(step, momentum, number)
        step, linear = self._head_start(step, self.linear)
        return solve(self, step, "the step", old=linear)

    def folded(self, start: Step, root: Step) -> Array:
        """(b,) whether a fold lies on the straight way to the root from a step on the right branch.

        Both begin at one point. An eigenvalue of J(s)⁻¹·J(t) turns negative where the Jacobian J
        is singular between two places s and t. That test needs no unit.
        """
        if self.linear is None:
            return np.zeros(len(root.time), bool)
        moves = start.moves + FRACTIONS[:, None, None] * (root.moves - start.moves)
        each = np.tile(np.arange(len(root.time)), len(FRACTIONS))
        first = root.take(each)
        between = Step.along(root.action, first.points[0], np.concatenate(moves), first.time)
        found = self._sign_changes(between, each, self._widest[each])
        if found.any():  # the root's spacings may be lost in round-off elsewhere
            if self.slopes is None:
                spacing = spacing_for_covectors(between, self.rows, self.unknowns, 0.0, None)
            else:
                spacing = spacing_for_values(between, self.rows, between.slopes(self.rows))
            found &= self._sign_changes(between, each, spacing)
        return found

    def residual(self, state: Step) -> tuple[Array, Array]:
        width = None if self.slopes is None else self.slopes.span
        value, error, self.slopes = state.gradient(self.rows, width=width, tracker=self.tracker)
        value, error = value + self.target, error + 4 * EPSILON * abs(self.target)
        if self.constraints is not None:
            terms = self.constraints.terms(state.points, state.time)
            value = np.hstack([value, terms.sum(axis=-1)])
            error = np.hstack([error, 4 * EPSILON * abs(terms).sum(axis=-1)])
        self._error = error
        return value, error

    def estimates(self, state: Step, changes: Array) -> Array:
        assert self.linear is not None
        each = np.tile(np.arange(len(state.time)), len(changes))
        moved = state.take(each).moved(self.unknowns, np.concatenate(changes))
        # The spacings suit the start, which may be at rest. They must also stand out at the end.
        length = abs(changes[-1] / self.linear.spacing).max(axis=1, keepdims=True)
        spacing = self.linear.spacing * dyadic(np.maximum(2.0**-20 * length, 1))
        spacing = np.where(self.angular, np.minimum(spacing, 2.0**-10), spacing)
        values = self._estimate(moved, spacing[each])
        return values.reshape(*changes.shape[:2], -1)

    def linearize(self, state: Step) -> Linear:
        return self._linearized(state)[1]

    def move(self, state: Step, change: Array) -> Step:
        if not self._surprise and self.linear is not None:
            floor = apply(abs(self.linear.inverse), self._error) + self.linear.grain
            self._surprise = (abs(change) / (floor + 1e-300)).max()
        return state.moved(self.unknowns, change)

    def _sign_changes(self, between: Step, each: Array, spacing: Array) -> Array:
        """(b,) `folded`, from steps at each of the `FRACTIONS` for the systems of index `each`."""
        (b, u), matrices = self.target.shape, self._jacobian(between, spacing)[1]
        reactions = None if self.reactions is None else self.reactions[each[:-b]]
        try:
            inverses = bordered_inverse(matrices[:-b], reactions, spacing[:-b])[0][:, :u]
        except np.linalg.LinAlgError:
            return np.ones(b, bool)
        ratios = inverses @ matrices[b:] * spacing[b:, None] / spacing[b:, :, None]
        return np.linalg.eigvals(ratios).real.reshape(-1, b, u).min(axis=(0, 2)) <= 0

    def _pose(self, step: Step, momentum: Array | float, number: int) -> None:
        self._number, self.target = number, np.zeros((len(step.time), len(self.rows)))
        self.target[:, : step.bundle.dimension - self.skip] = momentum
        self._widest = np.zeros_like(self.target)  # of the spacings in this solve
        self.reactions: Array | None = None
        if self.constraints is not None:
            self.reactions = self.constraints.forms(step.points[0])[..., self.skip :].mT

    def _head_start(self, step: Step, linear: Linear) -> tuple[Step, Linear]:
        """A guess and a Jacobian that should need one accurate residual, for the least work.

        The Jacobian is extrapolated if that is good enough, and a rough correction is made only if
        the guess is likely to need it. Wrong judgement here costs iterations, not accuracy.
        """
        surprise, self._surprise, doubt, least = self._surprise, 0.0, np.inf, linear.doubt
        last = linear._replace(doubt=1.0)  # `solve` makes a new one, of the same orientation
        if self._inverses is not None:
            inverse, doubt = self._inverses.at(self._number, self._weights)
            linear = linear._replace(inverse=inverse, grain=self._grain(step), doubt=doubt + least)
        if doubt < 0.01 and surprise * linear.doubt < 0.5:
            return step, linear
        # Among many unknowns, a Jacobian costs more than the iterations that it saves.
        if doubt < 0.01 and (surprise * linear.doubt**2 < 0.25 or len(self.rows) > 12):
            value = self._estimate(step, linear.spacing)
        else:
            try:
                value, linear = self._linearized(step)
            except np.linalg.LinAlgError:
                return step, last
        value[:, : len(self.rows)] += self.target
        correction = apply(linear.inverse, value)
        doubt = linear.doubt + least * (abs(correction) / linear.spacing).max()
        if (linear.orientation != last.orientation).any():
            return step, last
        step = self.move(step, -correction)
        return step, last if doubt > REUSABLE else linear._replace(doubt=doubt)

    def _estimate(self, step: Step, spacing: Array) -> Array:
        """(b, r) the residual less the target, to about ten digits."""
        value = step.linearized(self.rows, self.unknowns[:0], spacing)[0]
        if self.constraints is None:
            return value
        return np.hstack([value, self.constraints.terms(step.points, step.time).sum(axis=-1)])

    def _jacobian(self, step: Step, spacing: Array) -> tuple[Array, Array]:
        """`_estimate`, and to about five digits its Jacobian (b, r, u)."""
        value, matrix = step.linearized(self.rows, self.unknowns, spacing)
        if self.constraints is None:
            return value, matrix
        points, time = step.nudged(self.unknowns, spacing)
        kept = self.constraints.terms(points, time).sum(axis=-1)
        border = np.moveaxis(kept[1:] - kept[0], 0, -1) / spacing[:, None]
        return np.hstack([value, kept[0]]), np.hstack([matrix, border])

    def _linearized(self, step: Step) -> tuple[Array, Linear]:
        """`_estimate` and the linearization, which is kept for later steps."""
        if self.slopes is None:
            last = self.linear.spacing if self.linear is not None and self._number > 1 else None
            spacing = spacing_for_covectors(step, self.rows, self.unknowns, self.target, last)
            doubt = 1e-4
        else:
            spacing = spacing_for_values(step, self.rows, self.slopes)
            doubt = 1e-3 if self.tracker is None else 1e-5
        value, matrix = self._jacobian(step, spacing)
        if self._hidden(matrix, spacing).any():
            value, matrix, spacing = self._widened(step, value, matrix, spacing)
            doubt = 1e-2
        inverse, orientation = bordered_inverse(matrix, self.reactions, spacing)
        inverse = inverse[:, : len(self.unknowns)]
        self._widest = np.maximum(self._widest, spacing)
        self._weights = apply(abs(matrix), spacing)[:, None] / spacing[..., None]
        if self.reactions is not None:
            pass  # an inverse must cancel its own step's reactions exactly, so it is not kept
        elif self._inverses is None or self._inverses.times[0] == self._number:
            self._inverses = Extrapolation(self._number, inverse, _JACOBIAN_ORDER)
        else:
            self._inverses.add(self._number, inverse)
        self.linear = Linear(inverse, orientation, spacing, self._grain(step), doubt)
        return value, self.linear

    def _hidden(self, matrix: Array, spacing: Array) -> Array:
        """(b, u) the Jacobian's columns that are lost in round-off."""
        noise = 0 if self.slopes is None else self.slopes.noise.reshape(*spacing.shape, 1)
        changes = abs(matrix[:, : len(self.rows)]) * spacing[..., None] * spacing[:, None]
        return (changes - 1e3 * noise).max(axis=1) <= 0

    def _widened(
        self, step: Step, value: Array, matrix: Array, spacing: Array
    ) -> tuple[Array, Array, Array]:
        """Beside a kink the width is too narrow to show the mass, but the Jacobian has no kink."""
        wider, hidden = spacing, self._hidden(matrix, spacing)
        with suppress(DomainError):
            for _ in range(16):
                wider = wider * np.where(hidden, 256, 1)
                wider = np.where(self.angular, np.minimum(wider, 2.0**-6), wider)
                found = self._jacobian(step, wider)
                hidden = self._hidden(found[1], wider)
                if not hidden.any():
                    return *found, wider
        return value, matrix, spacing

    def _grain(self, step: Step) -> Array:
        return 2 * EPSILON * step.sizes[:, self.unknowns]


def bordered_inverse(matrix: Array, reactions: Array | None, spacing: Array) -> tuple[Array, Array]:
    """`invert` for a Jacobian (b, u + m, u), with columns (b, r, m) added for the multipliers λ."""
    if reactions is None:
        return invert(matrix, spacing)
    (b, u), (r, m) = spacing.shape, reactions.shape[1:]
    whole = np.zeros((b, u + m, u + m))
    whole[:, :, :u], whole[:, :r, u:] = matrix, reactions
    impulses = apply(abs(matrix[:, :r]), spacing)[..., None] + 1e-300
    units = 1 / ((abs(reactions) / impulses).max(axis=1, initial=0) + 1e-300)
    return invert(whole, np.hstack([spacing, units]))


def stationary(step: Step) -> Step:
    """With the inner points, if there are any, where the action is stationary."""
    if not len(step.inner):
        return step
    equations = StepEquations(step, skip=step.bundle.dimension)
    return equations.solve(step, 0, "the midpoint of a step")
