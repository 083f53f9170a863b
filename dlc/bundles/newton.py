"""Newton's method for batches of equations, kept to the root that its starting point leads to.

The equations of mechanics have several roots, and only one continues the motion. It is the end of
the *Newton path* from a start u₀: the curve on which F(u) = (1 - s)·F(u₀), as s goes from 0 to 1.
A full Newton step may leave that curve and land near another root. So a long step is cut until the
residual falls steadily along all of it, and the Jacobian's determinant must keep its sign. Where
the curve turns back, at a *fold*, there is no such root, and that is an error.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from dlc._arrays import Array
from dlc.bundles.chart import apply
from dlc.errors import DomainError, SolveError

State = TypeVar("State")

_MOST_ITERATIONS = 60
_CUTS = [2] * 6 + [8] * 4 + [64] * 4  # what a step that keeps failing is divided by, in turn
_DEGENERATE = 1e13  # the condition number, after scaling, of a Jacobian that counts as singular
REUSABLE = 0.03  # the largest relative error of a Jacobian that is kept for another step
_LONG = 1e3  # in spacings, a step that might reach another root
_LARGEST_TURN = 1.0  # radians in a step: the folds of a rigid body's equations are π apart
# Where a long step is sampled. They are uneven, so that no period fits them all.
FRACTIONS = np.array([0, 0.17, 0.41, 0.73, 1])


class Linear(NamedTuple):
    """Equations linearized at a state, for a batch of b systems of r equations in u unknowns."""

    inverse: Array  # (b, u, r) of the Jacobian
    orientation: Array  # (b,) whether its determinant is positive
    spacing: Array  # (b, u) of its differences: about a millionth of each unknown's scale
    grain: Array  # (b, u) changes too small to matter
    doubt: float  # its relative error


class System(Protocol[State]):
    """Equations on states that need not be vectors."""

    angular: Array  # (u,) which unknowns are in radians

    def residual(self, state: State) -> tuple[Array, Array]:
        """(b, r) the equations' values, and their round-off."""

    def estimates(self, state: State, changes: Array) -> Array:
        """(n, b, r) the values to a few digits, after each of the changes (n, b, u)."""

    def linearize(self, state: State) -> Linear:
        """At the state last given to `residual`. It raises LinAlgError if they are degenerate."""

    def move(self, state: State, change: Array) -> State:
        """The state that a change (b, u) of the unknowns leads to."""


def solve(
    system: System[State], state: State, what: str, *, old: Linear | None = None, advice: str = ""
) -> State:
    """The root at the end of the Newton path from `state`. A Jacobian is reused while it serves.

    It stops when the next step would be no more than the residual's round-off accounts for. Steps
    are compared in units of the Jacobian's spacings, so no length is absolute. `what` names the
    root in an error's message, and `advice` ends that.
    """
    value, error = system.residual(state)
    linear, stale, rate = old, old is not None, 0.0 if old is None else old.doubt
    obstacle = ""
    for _ in range(_MOST_ITERATIONS):
        if linear is None or not stale:
            last, linear = linear, _linearize(system, state, value, what)
            if last is not None and (linear.orientation != last.orientation).any():
                break
        step, floor = _correction(linear, value, error)
        size = _length(step, floor, linear)
        if not stale:
            rate = linear.doubt * (1 + size.max(initial=0))
        if (abs(step) * min(rate, 1) <= floor).all():
            return system.move(state, -step)
        if stale and rate > REUSABLE:
            stale = False
            continue
        slight = (abs(step) <= 1e3 * floor + 1e-2 * linear.spacing).all(axis=-1)
        long = (size > _LONG) & (not stale)
        damping = 1 / np.maximum(abs(step * system.angular).max(axis=-1) / _LARGEST_TURN, 1)
        for cut in _CUTS[: 1 if stale else None]:
            failed = np.ones(len(step), bool)
            try:
                if long.any():
                    unsteady = long & ~_falls_steadily(system, state, step, damping, linear)
                    if unsteady.any():
                        damping[unsteady] /= cut
                        continue
                trial = system.move(state, -damping[:, None] * step)
                outcome = system.residual(trial)
                left = _length(*_correction(linear, *outcome), linear) / (size + 1e-300)
                failed = ~(left < 1 - damping / 4) & ~(slight & np.isfinite(left))
            except (DomainError, SolveError) as refusal:
                obstacle = f"; further on, {refusal}"
            if not failed.any():
                break
            damping[failed] /= cut
        else:
            if not stale:
                break
            stale, (value, error) = False, system.residual(state)
            continue
        state, (value, error) = trial, outcome
        stalled = slight & ((left > 0.5) | (size == 0))  # at round-off that was not foreseen
        if stalled.all() and not stale:
            return state
        stale, rate = True, 1 if stalled.all() else max(2 * left[~stalled].max(), linear.doubt)
    raise SolveError(
        f"{what}: Newton's method stopped at residual {abs(value).max():.3g}{obstacle or advice}"
    )


def _falls_steadily(
    system: System[State], state: State, step: Array, damping: Array, linear: Linear
) -> Array:
    """(b,) whether each stretch of a damped step brings a quarter of the fall that it promises."""
    shares = FRACTIONS[:, None] * damping
    values = system.estimates(state, -shares[..., None] * step)
    left = abs((step + apply(linear.inverse, values - values[0])) / linear.spacing).max(axis=-1)
    return (np.diff(left + shares * left[0] / 4, axis=0) <= 0).all(axis=0)


def invert(matrix: Array, spacing: Array) -> tuple[Array, Array]:
    """(b, u, u) inverses and (b,) orientations, taken with the columns scaled by `spacing`."""
    scaled = matrix * spacing[:, None, :]
    rows = abs(scaled).max(axis=2, keepdims=True) + 1e-300
    scaled /= rows
    columns = abs(scaled).max(axis=1, keepdims=True) + 1e-300
    inverse = np.linalg.inv(scaled / columns)
    if not abs(inverse).max(initial=0) < _DEGENERATE:
        raise np.linalg.LinAlgError
    return inverse * (spacing[..., None] / columns.mT) / rows.mT, np.linalg.det(inverse) > 0


def _linearize(system: System[State], state: State, value: Array, what: str) -> Linear:
    try:
        return system.linearize(state)
    except np.linalg.LinAlgError:
        problem = f"the equations are degenerate, at residual {abs(value).max():.3g}"
        raise SolveError(f"{what}: {problem}") from None


def _correction(linear: Linear, value: Array, error: Array) -> tuple[Array, Array]:
    """Newton's step, and the part of it that may be round-off."""
    return apply(linear.inverse, value), apply(abs(linear.inverse), error) + linear.grain


def _length(step: Array, floor: Array, linear: Linear) -> Array:
    return ((abs(step) - floor) / linear.spacing).max(axis=-1, initial=0)
