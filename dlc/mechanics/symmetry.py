"""What an invariant Lagrangian gives: connections whose horizontal pairs have a set momentum."""

from functools import partial

import numpy as np

from dlc._arrays import Array
from dlc.bundles.chart import Coordinates, apply, common_batch, rows_of
from dlc.bundles.connection import DiscreteConnection, from_form
from dlc.bundles.differences import EPSILON, dyadic
from dlc.bundles.momentum import MomentumConnection
from dlc.bundles.newton import invert
from dlc.bundles.one_forms import from_local
from dlc.errors import DomainError, SolveError
from dlc.lie.checks import first_place
from dlc.lie.group import units_of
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
        return from_form(bundle, form, ImplicitLimits(form, action))
    form = partial(_lift_form, action, lift)
    return from_form(bundle, form, LiftLimits(form, action, lift, constraints))


def step_to_shape(
    start: Step, shape: Array, momentum: Array | float, constraints: Constraints | None, what: str
) -> tuple[Step, Array]:
    """The step with this last shape and momentum, and (b,) whether rest does not lead to it.

    Of `start` only the first point and the time count.
    """
    action, chart, q = start.action, start.chart, start.points[0]
    end = shape, q[1] @ chart.chord(q[0], shape)[1]
    guess = Step.between(action, q, end, start.time)[0]
    equations = StepEquations(guess, skip=chart.shape_dimension, constraints=constraints)
    root = equations.solve(guess, momentum, what)
    return root, equations.folded(Step.at_rest(action, q, start.time), root)


def _horizontal_step(
    action: Action,
    momentum: Array | None,
    constraints: Constraints | None,
    q0: Coordinates,
    x1: Array,
) -> Step:
    """In rows, the steps from (x0, e) to the shapes x1 that q0 would make with this momentum."""
    chart, group, x0 = action._chart, action.bundle.group, q0[0]
    batch = common_batch(chart.batch(x0), chart.batch(x1))
    body: Array | float = 0.0
    if momentum is not None:
        batch = common_batch(batch, q0[1].shape[:-2])
        body = rows_of(apply(group.coadjoint(q0[1]), momentum), batch, 1)
    start, end = (x0, group.identity), (x1, chart.chord(x0, x1)[1])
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
    chart, group = action._chart, action.bundle.group
    batch = common_batch(chart.batch(q0[0]), chart.batch(q1[0]))
    move = lift(q0, q1[0]).points[1][1].reshape(batch + group.identity.shape)
    return q1[1] @ group.inverse(q0[1] @ move)


def _explicit_local(action: Action, x0: Array, x1: Array) -> Array:
    """A = exp(h·𝕀⁻¹·J_d)."""
    chart, group = action._chart, action.bundle.group
    start, twist = (x0, group.identity), chart.chord(x0, x1)[1]
    require_invariance(action, start, (x1, twist))
    step, batch = Step.between(action, start, (x1, twist), 0.0)
    momentum = -stationary(step).gradient(step.columns(0, skip=chart.shape_dimension))[0]
    turn = apply(mobility(action, step.points[0]), momentum)
    return group.inverse(twist) @ group.exp(turn.reshape(*batch, group.dimension))


def mobility(action: Action, q: Coordinates) -> Array:
    """(b, k, k) h·𝕀⁻¹ at rest at these points: a short step's move for each unit of momentum."""
    step = stationary(Step.at_rest(action, q, np.zeros(len(q[1]))))
    k = action.bundle.group.dimension
    hessian = Hessian(step)
    columns = np.r_[step.columns(1, skip=action.bundle.shape_dimension), step.inner]
    try:
        inverse = invert(hessian.block(columns, columns), hessian.masses[:, columns] ** -0.5)[0]
    except np.linalg.LinAlgError:
        raise SolveError("the Lagrangian's locked inertia is degenerate") from None
    return inverse[:, :k, :k]


def require_invariance(
    action: Action, q0: Coordinates, q1: Coordinates, constraints: Constraints | None = None
) -> None:
    """Try the symmetry beside these pairs, where the Lagrangian does not vanish by chance."""
    group, (step, _) = action.bundle.group, Step.between(action, q0, q1, 0.0)
    columns = step.columns(1, skip=action.bundle.shape_dimension)
    units = np.ones((len(step.time), group.dimension))
    if not units_of(group).compact:
        units = np.where(units_of(group).angular, 1, 16 * _lengths(step, columns))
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


def momentum_connection(action: Action, momentum: Array) -> DiscreteConnection:
    """The connection whose horizontal pairs have this momentum in space."""
    lift = partial(_horizontal_step, action, momentum, None)
    form = partial(_momentum_form, action, lift)
    return MomentumConnection.of(action.bundle, form, LiftLimits(form, action, lift))


def _momentum_form(action: Action, lift: Lift, q0: Coordinates, q1: Coordinates) -> Array:
    return _lift_form(action, lift, action._chart.broadcast(*q0), q1)


def _lengths(step: Step, columns: Array) -> Array:
    """(b, c) moves over which the action is smooth, and bends about as much as it can along any."""
    slopes, shape = step.slopes(columns), (len(step.time), len(columns))
    width, bend = slopes.span.reshape(shape), abs(slopes.bend).reshape(shape)
    energy = np.where(bend > 0, bend * width**2, np.inf).min(axis=1, keepdims=True)
    energy = np.maximum(energy, abs(step.terms).sum(axis=-1, keepdims=True))
    with np.errstate(all="ignore"):
        lengths = np.minimum(width, np.sqrt(energy / bend))
    return dyadic(np.where(bend > 0, lengths, step.axes(columns).width.reshape(shape)))
