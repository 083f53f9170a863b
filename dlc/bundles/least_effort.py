"""The shortest loop of shapes that gives a wanted phase: the isoholonomic problem.

A random loop is bent until it has the phase. Newton's method then shortens it among the loops with
that phase, and each step is bent back on to them. If that fails, the search takes a part of the
phase first, and grows the least loop for that part.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import require_flat_shapes
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.chart import Point
from dlc.bundles.collocation import require_definite
from dlc.bundles.connection import DiscreteConnection
from dlc.bundles.control import TOLERANCE, loop_goal, phase_units
from dlc.bundles.geodesic import symmetric_field
from dlc.bundles.loops import Loop
from dlc.errors import DomainError, SolveError
from dlc.lie.checks import whole_number
from dlc.lie.group import units_of

_STATIONARY = 1e-3  # a relative slope, which leaves about its square in the effort
_LONGEST_STEP = 0.5  # in sizes of the loop
_MOST_PARTS = 8  # of the phase, that one try may attempt
_MOST_STEPS, _MOST_RETREATS = 100, 10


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
    segments = whole_number(segments, "segments", least=3)
    tries = whole_number(tries, "tries", least=1)
    field = None
    if metric is not None:
        require_flat_shapes(bundle, "a metric of effort")
        field = symmetric_field(
            Callback(bundle, metric, "the metric", "x", batched), bundle.shape_dimension
        )
    if (abs(bundle.group.log(wanted)) <= 1e-14 * units_of(bundle.group).angular).all():
        return np.repeat(x0[None], segments + 1, axis=0)
    axes: Array = np.eye(bundle.shape_dimension)  # orthonormal rows at x0
    if field is not None:
        require_definite(field(x0), "metric")
        axes = np.linalg.inv(np.linalg.cholesky(field(x0)))
    make = partial(Loop, connection, x0, field)
    outcomes = [_try(make, _random_offsets(segments, axes, rng), wanted) for _ in range(tries)]
    found = [loop for loop in outcomes if loop is not None]
    if not found:
        raise SolveError(
            f"no least loop found in {tries} tries. The connection's curvature may not reach this "
            "phase, or the least loop may touch the edge of its domain; find_loop takes any loop"
        )
    return min(found, key=lambda loop: loop.effort).shapes


def _random_offsets(segments: int, axes: Array, rng: np.random.Generator) -> Array:
    """The inner vertices of a loop of four sines, of a length near 1."""
    numbers = np.arange(1, 5)
    sines = np.sin(np.outer(np.arange(1, segments), numbers) * (np.pi / segments)) / numbers
    weights = rng.normal(size=(4, len(axes))) * [[1], [1], [0.5], [0.5]]
    return sines @ weights @ axes / (2 * np.linalg.norm(weights))


def _try(make: Callable[[Array], Loop], offsets: Array, wanted: Array) -> Loop | None:
    """A local minimum from a loop of this form, if one is found."""
    group, loop = make(offsets).group, None
    done, stride = 0.0, 1.0
    for _ in range(_MOST_PARTS):
        part = min(done + stride, 1)
        phase = wanted if part == 1 else group.exp(part * group.log(wanted))
        try:
            start = loop or _scaled(make, offsets, phase)
            goal = _Goal(phase, start)
            loop, done = _shortened(goal.reached(start), goal), part
        except (DomainError, SolveError):
            stride = (part - done) / 2
        if done == 1:
            return loop
    return None


def _scaled(make: Callable[[Array], Loop], offsets: Array, phase: Array) -> Loop:
    """The loop grown from nothing until its phase is about as large, and run the right way."""
    size = 2.0**-60
    loop = make(size * offsets)
    group = loop.group
    wanted = units_of(group).pooled(group.log(phase))
    sought = wanted > 1e-14 * units_of(group).angular
    for _ in range(40):
        share = (
            units_of(group).pooled(group.log(loop.products[-1]))[sought] / wanted[sought]
        ).max()
        turning = np.median(abs(group.log(loop.steps) * units_of(group).angular).max(axis=-1))
        if share > 0.25 or turning > 1:
            break
        factor = min(64, (2 * share + 1e-300) ** -0.5, max(2, 1 / (turning + 1e-300)))
        larger = next(
            filter(_is_inside, (make(size * factor**p * offsets) for p in (1, 0.5))), None
        )
        if larger is None:
            break
        size, loop = size * abs(larger.offsets).max() / abs(loop.offsets).max(), larger
    units = _Goal(phase, loop).units
    against = (group.log(loop.products[-1]) / units) @ (group.log(phase) / units) > 0
    return make(loop.offsets[::-1]) if against else loop  # holonomy undoes phase


def _is_inside(loop: Loop) -> bool:
    """Whether the connection and the metric are defined along a loop."""
    try:
        return len(loop.steps) > 0 and loop.effort >= 0
    except (DomainError, SolveError):
        return False


class _Goal:
    """The condition log(holonomy·phase) = 0, in units that suit the phase and a loop."""

    def __init__(self, phase: Array, like: Loop) -> None:
        group, self.phase = like.group, phase
        angle = units_of(group).pooled(group.log(phase))[units_of(group).angular].max(initial=0)
        angle = min(angle, 1) if angle > 1e-14 else 1
        self.units = np.where(units_of(group).angular, angle, phase_units(group, phase, like.steps))
        self.tolerance = max(TOLERANCE, 1e-14 / angle)  # relative, until round-off is reached

    def miss(self, loop: Loop) -> Array:
        return loop.group.log(loop.products[-1] @ self.phase) / self.units

    def jacobian(self, loop: Loop) -> Array:
        """Of `miss`, where that is small."""
        return loop.jacobian / self.units[:, None]

    def reached(self, loop: Loop) -> Loop:
        """A loop with the phase, by Gauss-Newton steps of least norm.

        They may go uphill: turns that only higher brackets of the curvature give lie along curved
        valleys, which a search that must descend follows slowly.
        """
        for _ in range(_MOST_STEPS // 2):
            miss = self.miss(loop)
            if np.linalg.norm(miss) <= self.tolerance:
                return loop
            if not loop.effort:  # it is lost in the rounding of its shapes
                break
            step = np.linalg.lstsq(self.jacobian(loop), miss, rcond=1e-7)[0]
            if not step.any():
                break
            step *= min(1, _LONGEST_STEP / np.linalg.norm(step))
            trials = (loop.moved(-step / 2**k) for k in range(_MOST_RETREATS))
            if (following := next(filter(_is_inside, trials), None)) is None:
                break
            loop = following
        raise SolveError("no loop has this phase")

    def restored(self, loop: Loop, step: Array) -> Loop | None:
        """The loop after a step that nearly keeps the phase, bent back by Broyden's method."""
        inverse = np.linalg.pinv(self.jacobian(loop), rcond=1e-7)
        last = correction = None
        for _ in range(2 * _MOST_RETREATS):
            trial = loop.moved(step)
            if not _is_inside(trial):
                break
            miss = self.miss(trial)
            if np.linalg.norm(miss) <= self.tolerance:
                return trial
            if last is not None:
                change = miss - last
                if np.linalg.norm(miss) > 2 * np.linalg.norm(last) or not change.any():
                    break
                inverse += np.outer(correction - inverse @ change, change) / (change @ change)
            last, correction = miss, -inverse @ miss
            step = step + correction
        return None


def _shortened(loop: Loop, goal: _Goal) -> Loop:
    """A local minimum of the effort among the loops that keep the goal, by damped Newton steps."""
    damping = 0.25
    for number in range(_MOST_STEPS + 1):
        # Loops may reach only a subgroup, so the conditions need not be independent.
        left, strengths, directions = np.linalg.svd(goal.jacobian(loop))
        rank = np.count_nonzero(strengths > 1e-6 * strengths[0])
        multipliers = left[:, :rank] @ (directions[:rank] @ loop.gradient / strengths[:rank])
        tangents = directions[rank:]
        slope = np.linalg.norm(tangents @ loop.gradient) / np.linalg.norm(loop.gradient)
        if slope < _STATIONARY / 10 or number == _MOST_STEPS:
            break
        bends, modes = np.linalg.eigh(
            tangents @ loop.hessian(multipliers / goal.units) @ tangents.T
        )
        modes = modes.T @ tangents
        for _ in range(_MOST_RETREATS):
            # By its size alone, a negative bend leads away from a saddle instead of to it.
            step = -(modes @ loop.gradient / (abs(bends) + damping)) @ modes
            trial = goal.restored(loop, step * min(1, _LONGEST_STEP / np.linalg.norm(step)))
            if trial is not None and trial.effort < loop.effort:
                loop, damping = trial, max(damping / 3, 1e-3)
                break
            damping *= 4
        else:
            break
    if slope > _STATIONARY:
        raise SolveError("the effort reached no minimum")
    return loop
