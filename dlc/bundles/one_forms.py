"""Each of the paper's ways to give a connection, turned into its 1-form on coordinates.

A connection holds such a function with its first arguments bound by `partial`. Unlike a closure,
that pickles.
"""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle
from dlc.bundles.callbacks import BrokenAxiom, Callback
from dlc.bundles.chart import Coordinates
from dlc.errors import DomainError
from dlc.lie.checks import first_place, is_close

Form = Callable[[Coordinates, Coordinates], Array]


def from_local(
    bundle: Bundle, local: Callable[[Array, Array], Array], q0: Coordinates, q1: Coordinates
) -> Array:
    """A_d = g1·A(x0, x1)·g0⁻¹."""
    return q1[1] @ local(q0[0], q1[0]) @ bundle.group.inverse(q0[1])


def from_form_splitting(
    bundle: Bundle,
    splitting: Callable[[Array, Array, Array], Array],
    q0: Coordinates,
    q1: Coordinates,
) -> Array:
    """A_d = g0·w·g0⁻¹, where w is a function of x0, x1 and f = g0⁻¹·g1."""
    back = bundle.group.inverse(q0[1])
    return q0[1] @ splitting(q0[0], q1[0], back @ q1[1]) @ back


def from_lift_splitting(splitting: Callback, q0: Coordinates, q1: Coordinates) -> Array:
    """A_d = g1·f⁻¹·g0⁻¹, where f is a function of x0 and x1."""
    inverse = splitting.bundle.group.inverse
    return q1[1] @ inverse(splitting.elements(q0[0], q1[0])) @ inverse(q0[1])


def from_lift(lift: Callback, q0: Coordinates, q1: Coordinates) -> Array:
    """A_d takes the end of the lift to q1."""
    return _ratio(lift, q1, lift.point(q0, q1[0]), "must end over the given shape")


def from_split(
    horizontal: Callback | None, vertical: Callback | None, q0: Coordinates, q1: Coordinates
) -> Array:
    """A_d from hor = (q0, A_d⁻¹·q1), from ver = (q0, A_d·q0), or from both if they agree."""
    values = []
    if horizontal is not None:
        end = _end(horizontal, q0, q1)
        values.append(_ratio(horizontal, q1, end, "must end in the fibre of q1"))
    if vertical is not None:
        end = _end(vertical, q0, q1)
        values.append(_ratio(vertical, end, q0, "must end in the fibre of q0"))
    gaps = abs(values[0] - values[-1]).max(axis=(-2, -1))
    apart = gaps > 1e-9 * abs(values[0]).max(axis=(-2, -1))
    if apart.any():
        raise BrokenAxiom("decomposition", f"ver·hor is not the pair{first_place(apart)}")
    return values[0]


def restricted(form: Form, domain: Callback, q0: Coordinates, q1: Coordinates) -> Array:
    """`form`, for the pairs of shapes at which `domain` is true."""
    outside = ~domain.array((), q0[0], q1[0], dtype=bool)
    if outside.any():
        raise DomainError(f"the pair{first_place(outside)} is outside the connection's domain")
    return form(q0, q1)


def _end(part: Callback, q0: Coordinates, q1: Coordinates) -> Coordinates:
    (x, g), end = part.pair(q0, q1)
    if not np.all(part.bundle._chart.same_shape(x, q0[0]) & is_close(g, q0[1])):
        raise BrokenAxiom("projection", f"{part.name} must start at q0")
    return end


def _ratio(source: Callback, q1: Coordinates, q0: Coordinates, rule: str) -> Array:
    if not source.bundle._chart.same_shape(q0[0], q1[0]).all():
        raise BrokenAxiom("projection", f"{source.name} {rule}")
    return source.bundle._chart.divide(q1, q0)
