"""Control: the parts of a wanted motion, and loops of shapes that reorient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Point
from dlc.bundles.calculus import jacobian
from dlc.bundles.connection import DiscreteConnection, require_connection
from dlc.errors import DomainError, SolveError
from dlc.lie.group import whole_number

_HARMONICS = np.arange(1, 4)
_TRIES, _ITERATIONS = 6, 60
_LONGEST_STEP = 0.5
_TOLERANCE = 1e-11


class Motion(NamedTuple):
    """A motion in two parts: change shape to reach `carried`, then act by `group`.

    Attributes:
        shape: the change δx of shape.
        group: the element A_d that is left for the group's actuators.
        carried: the point that the change of shape leads to by itself.
    """

    shape: Array
    group: Array
    carried: Point


def split_motion(connection: DiscreteConnection, start: Point, goal: Point) -> Motion:
    """The shape and group parts of a relative motion, or of each in a formation's batch."""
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
    radius: float = 0.5,
    seed: int = 0,
) -> Array:
    """A loop of laps·segments + 1 shapes whose horizontal lift takes `start` to phase·start.

    A lap is a curve of three harmonics. The search begins with a random one of about `radius` and
    changes it as little as it can. More laps let each be smaller.
    """
    bundle, group = require_connection(connection).bundle, connection.bundle.group
    (x0, g0), phase = bundle._read(start), group._members(phase)
    laps, segments = (
        whole_number(laps, "laps", least=1),
        whole_number(segments, "segments", least=3),
    )
    if g0.ndim > 2 or phase.ndim > 2:
        raise DomainError("find_loop takes one starting point and one phase")
    if bundle.shape_dimension == 0 or not 0 < radius < np.inf:
        raise DomainError("a loop needs shapes that can move, and a positive radius")
    wanted = group.exp(group.log(group.inverse(g0) @ phase @ g0) / laps)
    angles = np.outer(np.arange(segments + 1) % segments, _HARMONICS) * (2 * np.pi / segments)
    modes = radius * np.hstack([(np.cos(angles) - 1) / _HARMONICS, np.sin(angles) / _HARMONICS])

    def loops(weights: Array) -> Array:
        offsets = modes @ weights.reshape(len(weights), -1, bundle.shape_dimension)
        return bundle._shift(x0, offsets.swapaxes(0, 1))[0]

    def miss(weights: Array) -> Array:
        return group.log(connection.holonomy(loops(weights)) @ wanted)

    connection.local(x0, x0)  # a start outside the domain is an error, not a failed search
    count = modes.shape[1] * bundle.shape_dimension
    lap = loops(_search(miss, count, np.random.default_rng(seed))[None])[:, 0]
    return np.concatenate([lap[:-1]] * laps + [lap[-1:]])


def _search(miss: Callable[[Array], Array], count: int, rng: np.random.Generator) -> Array:
    """A zero of `miss`, from random starts: the loop of no size is a critical point."""
    least, size = np.inf, 0.5
    for _ in range(_TRIES):
        weights, distance = _descend(miss, rng.normal(0, size, count))
        if distance <= _TOLERANCE:
            return weights
        least, size = min(least, distance), size * (0.3 if np.isinf(distance) else 0.8)
    raise SolveError(
        f"no loop found in {_TRIES} tries; the least residual was {least:.3g}. The connection's "
        "curvature may not reach this phase; or try more laps or segments, or another radius"
    )


def _descend(miss: Callable[[Array], Array], weights: Array) -> tuple[Array, float]:
    """The best weights that Gauss-Newton steps of least norm reach, and the distance they leave.

    Steps are bounded but may go uphill: turns that only higher brackets of the curvature give lie
    along curved valleys, which a search that must descend follows slowly.
    """
    best, least, step = weights, np.inf, np.zeros_like(weights)
    for _ in range(_ITERATIONS):
        try:
            value, matrix = jacobian(miss, weights - step)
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
        if distance <= _TOLERANCE or length == 0:
            break
        step *= min(1, _LONGEST_STEP / length)
    return best, least
