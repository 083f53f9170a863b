"""What an invariant Lagrangian gives: connections whose horizontal pairs have a set momentum."""

from functools import partial
from itertools import pairwise
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Coordinates, Point, apply, common_batch, rows_of
from dlc.bundles.connection import DiscreteConnection, start_element
from dlc.bundles.differences import EPSILON, dyadic
from dlc.bundles.forms import from_local
from dlc.bundles.newton import invert
from dlc.errors import DomainError, SolveError
from dlc.lie.group import first_place
from dlc.mechanics.constraints import Constraints
from dlc.mechanics.equations import StepEquations, stationary
from dlc.mechanics.hessian import Hessian
from dlc.mechanics.implicit import ImplicitLimits, Lift, LiftLimits
from dlc.mechanics.step import Action, Step


def mechanical_connection(
    action: Action, *, constraints: Constraints | None = None, explicit: bool = False
) -> DiscreteConnection:
    """The connection whose horizontal pairs have no momentum, but for the constraints' reaction."""
    bundle, lift = action.bundle, partial(_horizontal_step, action, None, constraints)
    if explicit:
        form = partial(from_local, bundle, partial(_explicit_local, action))
        return DiscreteConnection._of(bundle, form, ImplicitLimits(form, action))
    form = partial(_lift_form, action, lift)
    return DiscreteConnection._of(bundle, form, LiftLimits(form, action, lift, constraints))


def step_to_shape(
    start: Step, shape: Array, momentum: Array | float, constraints: Constraints | None, what: str
) -> tuple[Step, Array]:
    """The step with this last shape and momentum, and (b,) whether rest does not lead to it.

    Of `start` only the first point and the time count.
    """
    action, bundle, q = start.action, start.bundle, start.points[0]
    end = shape, q[1] @ bundle._chord(q[0], shape)[1]
    guess = Step.between(action, q, end, start.time)[0]
    equations = StepEquations(guess, skip=bundle.shape_dimension, constraints=constraints)
    root = equations.solve(guess, momentum, what)
    return root, equations.folded(Step(action, [q] * len(guess.points), start.time), root)


def _horizontal_step(
    action: Action,
    momentum: Array | None,
    constraints: Constraints | None,
    q0: Coordinates,
    x1: Array,
) -> Step:
    """In rows, the steps from (x0, e) to the shapes x1 that q0 would make with this momentum."""
    bundle, group, x0 = action.bundle, action.bundle.group, q0[0]
    batch = common_batch(bundle._batch(x0), bundle._batch(x1))
    body: Array | float = 0.0
    if momentum is not None:
        batch = common_batch(batch, q0[1].shape[:-2])
        body = rows_of(apply(group.coadjoint(q0[1]), momentum), batch, 1)
    start, end = (x0, group.identity), (x1, bundle._chord(x0, x1)[1])
    require_invariance(action, start, end, constraints)
    step = Step.between(action, start, end, np.zeros(batch))[0]
    what = "the pair with no momentum" if momentum is None else "the pair with this momentum"
    root, folded = step_to_shape(step, step.points[1][0], body, constraints, what)
    if folded.any():
        place = first_place(folded.reshape(batch))
        raise DomainError(f"the shapes{place} are too far apart for the mechanical connection")
    return root


def _lift_form(action: Action, lift: Lift, q0: Coordinates, q1: Coordinates) -> Array:
    """A_d = g1·(g0·f)⁻¹, where f is the group's move in the horizontal step."""
    bundle, group = action.bundle, action.bundle.group
    batch = common_batch(bundle._batch(q0[0]), bundle._batch(q1[0]))
    move = lift(q0, q1[0]).points[1][1].reshape(batch + group.identity.shape)
    return q1[1] @ group.inverse(q0[1] @ move)


def _explicit_local(action: Action, x0: Array, x1: Array) -> Array:
    """A = exp(h·𝕀⁻¹·J_d)."""
    bundle, group, k = action.bundle, action.bundle.group, action.bundle.group.dimension
    start, twist, skip = (x0, group.identity), bundle._chord(x0, x1)[1], bundle.shape_dimension
    require_invariance(action, start, (x1, twist))
    step, batch = Step.between(action, start, (x1, twist), 0.0)
    momentum = -stationary(step).gradient(step.columns(0, skip=skip))[0]
    hessian = Hessian(stationary(Step(action, [step.points[0]] * len(step.points), step.time)))
    columns = np.r_[step.columns(1, skip=skip), step.inner]
    try:
        mobility = invert(hessian.block(columns, columns), hessian.masses[:, columns] ** -0.5)[0]
    except np.linalg.LinAlgError:
        raise SolveError("the Lagrangian's locked inertia is degenerate") from None
    return group.inverse(twist) @ group.exp(apply(mobility[:, :k, :k], momentum).reshape(*batch, k))


def require_invariance(
    action: Action, q0: Coordinates, q1: Coordinates, constraints: Constraints | None = None
) -> None:
    """Try the symmetry beside these pairs, where the Lagrangian does not vanish by chance."""
    group, (step, _) = action.bundle.group, Step.between(action, q0, q1, 0.0)
    columns = step.columns(1, skip=action.bundle.shape_dimension)
    units = np.ones((len(step.time), group.dimension))
    if not group._compact:
        units = np.where(group._angular, 1, 16 * _lengths(step, columns))
    turn, nudge = np.random.default_rng(0).normal(size=(2, 1, group.dimension)) * units
    beside, turn = step.moved(columns, nudge / 16), group.exp(turn)
    turned = action._terms([(x, turn @ g) for x, g in beside.points], step.time)
    gap = abs((turned - beside.terms).sum(axis=-1))
    change = abs(beside.terms - step.terms)
    rounding = (
        1e3 * EPSILON * (beside.sizes[:, columns] / units).max(axis=1, keepdims=True) * change
    )
    allowed = ((1e-9 * (abs(beside.terms) + change) + rounding) * (turned != beside.terms)).sum(
        axis=-1
    )
    if (gap > allowed).any():
        raise DomainError(
            f"the Lagrangian is not invariant: L_d(g·q0, g·q1) - L_d(q0, q1) = {gap.max():.3g}"
        )
    if constraints is not None:
        x, g = step.points[0]
        _require_same_kernel(constraints.forms((x, g)), constraints.forms((x, turn @ g)))


def _require_same_kernel(first: Array, second: Array) -> None:
    """Refuse matrices (b, m, n) unless each row of the second combines those of the first."""
    if not first.size:
        return
    for axis in -1, -2, -1:  # rows and columns each have their own unit
        sizes = np.maximum(abs(first), abs(second)).max(axis=axis, keepdims=True) + 1e-300
        first, second = first / sizes, second / sizes
    if abs(second - second @ np.linalg.pinv(first) @ first).max() > 1e-7:
        raise DomainError("the constraints are not invariant: ω must depend on the shape alone")


class MomentumConnection(DiscreteConnection):
    """A connection whose horizontal pairs have a given momentum in space.

    Its lifts depend on the whole of their starting point, so it has no local representation.
    """

    @classmethod
    def of(cls, action: Action, momentum: Array) -> "MomentumConnection":
        lift = partial(_horizontal_step, action, momentum, None)
        form = partial(_momentum_form, action, lift)
        return cls._of(action.bundle, form, LiftLimits(form, action, lift))

    def lift(self, q0: Point, x1: ArrayLike) -> Point:
        return self.bundle.point(x1, self._lifted(self.bundle._read(q0), self.bundle._shapes(x1)))

    def lift_path(self, shapes: ArrayLike, *, start: Point = None) -> Point:
        x = self.bundle._path(shapes)
        g = self._lifted_path(x, start)
        return self.bundle.point(np.expand_dims(x, tuple(range(1, g.ndim - x.ndim))), g)

    def holonomy(self, loop: ArrayLike, *, start: Point = None) -> Array:
        g = self._lifted_path(self._loop(loop), start)
        return g[0] @ self.bundle.group.inverse(g[-1])

    def _lifted(self, q0: Coordinates, x1: Array) -> Array:
        group = self.bundle.group
        return group.inverse(self._form(q0, (x1, group.identity)))

    def _lifted_path(self, x: Array, start: Point) -> Array:
        g = [start_element(self.bundle, x, start)]
        for x0, x1 in pairwise(x):
            g.append(self._lifted((x0, g[-1]), x1))
        return np.stack(np.broadcast_arrays(*g))

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise DomainError(
            "at a non-zero momentum a connection has a 1-form, parts, lifts and phases, "
            "but no local representation, α, curvature or continuous limit"
        )

    local = continuous = potential = curvature = continuous_curvature = _refuse


def _momentum_form(action: Action, lift: Lift, q0: Coordinates, q1: Coordinates) -> Array:
    return _lift_form(action, lift, action.bundle._broadcast(*q0), q1)


def _lengths(step: Step, columns: Array) -> Array:
    """(b, c) moves over which the action is smooth, and bends about as much as it can along any."""
    slopes, shape = step.slopes(columns), (len(step.time), len(columns))
    width, bend = slopes.span.reshape(shape), abs(slopes.bend).reshape(shape)
    energy = np.where(bend > 0, bend * width**2, np.inf).min(axis=1, keepdims=True)
    energy = np.maximum(energy, abs(step.terms).sum(axis=-1, keepdims=True))
    with np.errstate(all="ignore"):
        lengths = np.minimum(width, np.sqrt(energy / bend))
    return dyadic(np.where(bend > 0, lengths, step.axes(columns).width.reshape(shape)))
