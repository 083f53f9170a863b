"""Control: the parts of a wanted motion, and loops of shapes that reorient."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.chart import Point
from dlc.bundles.connection import DiscreteConnection, require_connection
from dlc.bundles.paths import running_products
from dlc.errors import DomainError, SolveError
from dlc.lie.checks import whole_number
from dlc.lie.group import Group, as_elements, units_of

_HARMONICS = np.arange(1, 4)
_TRIES, _ITERATIONS = 6, 60
_LONGEST_STEP = 0.5
_SPACING = 1e-6
TOLERANCE = 1e-11

Miss = Callable[[Array], tuple[Array, Array]]  # from weights to a residual and its Jacobian


class Motion(NamedTuple):
    """A motion in two parts: change shape to reach `carried`, then act by `group`.

    Attributes:
        shape: the change δx of shape.
        group: the element A_d that is left for the group's actuators.
        carried: the point that the change of shape leads to by itself.

    Example:
        >>> import dlc
        >>> hopf = dlc.bundles.hopf_connection()
        >>> shape, group, carried = dlc.bundles.split_motion(hopf, [1, 0], [0.6j, 0.8j])
        >>> carried.real.round(9).tolist()
        [0.6, 0.8]
    """

    shape: Array
    group: Array
    carried: Point


def split_motion(connection: DiscreteConnection, start: Point, goal: Point) -> Motion:
    """Split a wanted motion into a change of shape, and what is then left for the group.

    Args:
        connection: says where a change of shape leads by itself.
        start, goal: points, or batches of them, as for a formation.

    Returns:
        A `Motion`, in which `group` takes `carried` to the goal.

    Raises:
        DomainError: if the pair is outside the connection's domain.

    Example:
        >>> from dlc import bundles, lie
        >>> Q = bundles.TrivialBundle(lie.Rn(1), 1)
        >>> wheel = bundles.approximate_connection(Q, lambda x: [[-0.5]])  # of radius 0.5
        >>> motion = bundles.split_motion(wheel, Q.section([0]), ([4], Q.group.exp([3])))
        >>> motion.shape.tolist(), Q.group.log(motion.group).tolist()  # roll by 2, and slide by 1
        ([4.0], [1.0])
    """
    bundle = require_connection(connection).bundle
    element = connection.one_form(start, goal)
    change = bundle.displacement(start, goal)[..., : bundle.shape_dimension]
    return Motion(change, element, bundle.act(bundle.group.inverse(element), goal))


def find_loop(
    connection: DiscreteConnection,
    start: Point,
    phase: ArrayLike,
    *,
    segments: int = 48,
    laps: int = 1,
    radius: ArrayLike = 0.5,
    seed: int = 0,
) -> Array:
    """A loop of shapes that turns or moves a system by a wanted amount, as a falling cat does.

    A lap is a curve of three harmonics. The search begins with a random one and changes it as
    little as it can. `least_effort_loop` finds a shortest loop.

    Args:
        connection: any discrete connection.
        start: one point, over the loop's first and last shape.
        phase: one group element. The loop's horizontal lift takes `start` to phase·start.
        segments: how many each lap has.
        laps: how many times the curve is run. More let it be smaller.
        radius: about how large the first curve is, in the shapes' own units: one number, or one for
            each coordinate.
        seed: fixes that curve.

    Returns:
        The laps·segments + 1 shapes.

    Raises:
        DomainError: if `start` is outside the connection's domain, or an option is out of range.
        SolveError: if no loop is found, as when the curvature cannot give this phase.

    Example:
        >>> import dlc, numpy as np
        >>> hopf = dlc.bundles.hopf_connection()
        >>> loop = dlc.bundles.find_loop(hopf, [1, 0], [[np.exp(0.5j)]])
        >>> np.angle(hopf.phase(loop)).round(9).tolist()
        [[0.5]]
    """
    x0, wanted = loop_goal(connection, start, phase, laps)
    bundle, group = connection.bundle, connection.bundle.group
    segments, radii = whole_number(segments, "segments", least=3), np.asarray(radius, np.float64)
    if (
        radii.shape not in ((), (bundle.shape_dimension,))
        or not ((radii > 0) & (radii < np.inf)).all()
    ):
        raise DomainError("a loop needs a positive radius, or one for each coordinate of a shape")
    angles = np.outer(np.arange(segments + 1) % segments, _HARMONICS) * (2 * np.pi / segments)
    modes = np.hstack([(np.cos(angles) - 1) / _HARMONICS, np.sin(angles) / _HARMONICS])

    def loops(weights: Array) -> Array:
        offsets = modes @ weights.reshape(len(weights), -1, bundle.shape_dimension) * radii
        return bundle._chart.shift(x0, offsets.swapaxes(0, 1))[0]

    def miss(weights: Array) -> tuple[Array, Array]:
        """The residual and its Jacobian, in units of what the loop's own steps do."""
        shapes = loops(weights + _SPACING * np.eye(len(weights) + 1, len(weights), -1))
        steps = connection.local(shapes[:-1], shapes[1:])
        values = group.log(running_products(steps)[-1] @ wanted) / phase_units(
            group, wanted, steps[:, 0]
        )
        return values[0], (values[1:] - values[0]).T / _SPACING

    count = modes.shape[1] * bundle.shape_dimension
    lap = loops(_search(miss, count, np.random.default_rng(seed))[None])[:, 0]
    return np.concatenate([lap[:-1]] * laps + [lap[-1:]])


def loop_goal(
    connection: DiscreteConnection, start: Point, phase: ArrayLike, laps: int
) -> tuple[Array, Array]:
    """The shape that a loop starts from, and the phase wanted of each lap from (x0, e)."""
    bundle, group = require_connection(connection).bundle, connection.bundle.group
    (x0, g0), phase = bundle._chart.read(start), as_elements(group, phase)
    if g0.ndim > 2 or phase.ndim > 2:
        raise DomainError("a loop has one starting point and one phase")
    if bundle.shape_dimension == 0:
        raise DomainError("a loop needs shapes that can move")
    connection.local(x0, x0)  # a start outside the domain is an error, not a failed search
    return x0, group.exp(
        group.log(group.inverse(g0) @ phase @ g0) / whole_number(laps, "laps", least=1)
    )


def phase_units(group: Group, wanted: Array, steps: Array) -> Array:
    """(dimension,) 1 for an angle; for a translation, the length wanted or else the steps'."""
    if units_of(group).compact:
        return np.ones(group.dimension)
    goal = units_of(group).pooled(group.log(wanted))
    travel = units_of(group).pooled(abs(group.log(steps)).sum(axis=0))
    lengths = np.where(goal > 1e-3 * travel, goal, travel)
    return np.where(units_of(group).angular | (lengths == 0), 1, lengths)


def _search(miss: Miss, count: int, rng: np.random.Generator) -> Array:
    """A zero of `miss`, from random starts: the loop of no size is a critical point."""
    least, size = np.inf, 0.5
    for _ in range(_TRIES):
        weights, distance = _descend(miss, rng.normal(0, size, count))
        if distance <= TOLERANCE:
            return weights
        least, size = min(least, distance), size * (0.3 if np.isinf(distance) else 0.8)
    raise SolveError(
        f"no loop found in {_TRIES} tries; the least residual was {least:.3g}. The connection's "
        "curvature may not reach this phase; or try more laps or segments, or another radius"
    )


def _descend(miss: Miss, weights: Array) -> tuple[Array, float]:
    """The best weights that Gauss-Newton steps of least norm reach, and the distance they leave.

    Steps are bounded but may go uphill: turns that only higher brackets of the curvature give lie
    along curved valleys, which a search that must descend follows slowly.
    """
    best, least, step = weights, np.inf, np.zeros_like(weights)
    for _ in range(_ITERATIONS):
        try:
            value, matrix = miss(weights - step)
        except (DomainError, SolveError):
            if np.linalg.norm(step) < 1e-3:
                break
            step /= 2
            continue
        weights, distance = weights - step, float(np.linalg.norm(value))
        if distance < least:
            best, least = weights, distance
        step = np.linalg.lstsq(matrix, value, rcond=1e-7)[0]
        length = float(np.linalg.norm(step))
        if distance <= TOLERANCE or length == 0:
            break
        step *= min(1, _LONGEST_STEP / length)
    return best, least
