"""Newton's method for batches of equations whose unknowns have unlike units."""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import apply
from dlc.errors import DomainError, SolveError

State = TypeVar("State")

_MOST_ITERATIONS, _MOST_HALVINGS = 60, 14
_DEGENERATE = 1e13


class Linear(NamedTuple):
    """Equations linearized at a state, for a batch of b systems of r equations in u unknowns."""

    inverse: Array  # (b, u, r) of the Jacobian
    spacing: Array  # (b, u) of its differences: about a millionth of each unknown's scale
    grain: Array  # (b, u) changes too small to matter
    doubt: float  # its relative error


class System(Protocol[State]):
    """Equations on states that need not be vectors."""

    def residual(self, state: State) -> tuple[Array, Array]:
        """(b, r) the equations' values, and their round-off."""

    def linearize(self, state: State) -> Linear:
        """At the state last given to `residual`. It raises LinAlgError if they are degenerate."""

    def move(self, state: State, change: Array) -> State:
        """The state that a change (b, u) of the unknowns leads to."""


def solve(system: System[State], state: State, what: str, *, old: Linear | None = None) -> State:
    """The root near `state`, by damped steps that reuse a Jacobian while it serves.

    It stops when the next step would be no more than the residual's round-off accounts for. Steps
    are compared in units of the Jacobian's spacings, so no length is absolute.
    """
    value, error = system.residual(state)
    linear, rate = old, 0.0 if old is None else old.doubt
    beyond = ""
    for _ in range(_MOST_ITERATIONS):
        fresh = linear is None
        if linear is None:
            linear = _linearize(system, state, value, what)
        step, floor = _correction(linear, value, error)
        size = _length(step, floor, linear)
        if fresh:
            rate = linear.doubt * (1 + size.max(initial=0))
        if (abs(step) * min(rate, 1) <= floor).all():
            return system.move(state, -step)
        if not fresh and rate > 0.03:
            linear = None
            continue
        slight = (abs(step) <= 1e3 * floor + 1e-2 * linear.spacing).all(axis=-1)
        damping = np.ones(len(step))
        for _ in range(_MOST_HALVINGS if fresh else 1):
            trial, left = system.move(state, -damping[:, None] * step), np.full(len(step), np.inf)
            try:
                outcome = system.residual(trial)
                left = _length(*_correction(linear, *outcome), linear) / (size + 1e-300)
            except (DomainError, SolveError) as refusal:
                beyond = f"; further on, {refusal}"
            failed = ~(left < 1 - damping / 2) & ~(slight & np.isfinite(left))
            if not failed.any():
                break
            damping[failed] /= 2
        else:
            if fresh:
                break
            linear, (value, error) = None, system.residual(state)
            continue
        state, (value, error) = trial, outcome
        stalled = slight & ((left > 0.5) | (size == 0))  # at round-off that was not foreseen
        if stalled.all() and fresh:
            return state
        rate = 1 if stalled.all() else max(2 * left[~stalled].max(), linear.doubt)
    raise SolveError(f"{what}: Newton's method stopped at residual {abs(value).max():.3g}{beyond}")


def invert(matrix: Array, spacing: Array) -> Array:
    """(b, u, u) inverses, taken with columns scaled by `spacing` and rows of like size."""
    scaled = matrix * spacing[:, None, :]
    rows = abs(scaled).max(axis=2, keepdims=True) + 1e-300
    scaled /= rows
    columns = abs(scaled).max(axis=1, keepdims=True) + 1e-300
    inverse = np.linalg.inv(scaled / columns)
    if not abs(inverse).max(initial=0) < _DEGENERATE:
        raise np.linalg.LinAlgError
    return inverse * (spacing[..., None] / columns.mT) / rows.mT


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
