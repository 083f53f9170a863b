"""Discrete connections from a continuous one, 𝒜 = Ad_g(Ω + a(x)·ẋ).

Its potential a(x) is a function from a shape to a (group dimension, shape dimension) matrix.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import sqrt

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle, require_flat_shapes
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.chart import apply
from dlc.bundles.connection import DiscreteConnection, from_form
from dlc.bundles.limits import GivenLimits
from dlc.bundles.one_forms import from_form_splitting, from_local
from dlc.errors import DomainError, SolveError
from dlc.lie.group import Group, units_of

Potential = Callable[[Array], Array]

_GAUSS_OFFSET = sqrt(3) / 6
_MOST_STEPS = 2000


def transport_connection(
    bundle: Bundle, potential: Function, *, batched: bool = False
) -> DiscreteConnection:
    """The discrete connection that is exact for a continuous one, along straight lines of shapes.

    It is A(1) for A′ = hat(a(x0 + t·Δx)·Δx)·A and A(0) = e, solved to about 13 digits.

    Args:
        bundle: one whose shapes are vectors.
        potential: a function from a shape to the (group dimension, shape dimension) matrix a(x) in
            𝒜 = Ad_g(Ω + a(x)·ẋ).
        batched: whether it takes shapes with one leading axis, which is much faster.

    Returns:
        The connection. Its methods raise SolveError where the potential is singular.

    Raises:
        DomainError: if the shapes are not vectors, or `potential` is no function.

    Example:
        >>> import dlc
        >>> Q = dlc.bundles.TrivialBundle(dlc.lie.Rn(1), 1)
        >>> A = dlc.bundles.transport_connection(Q, lambda x: [x**2])
        >>> Q.group.log(A.local([0], [3])).round(9).tolist()  # the integral of x²
        [9.0]
    """
    a = _checked(bundle, potential, batched)
    return with_limit(a, from_local, bundle, partial(_transported, bundle.group, a))


def approximate_connection(
    bundle: Bundle,
    potential: Function,
    *,
    order: int = 2,
    method: str = "exp",
    batched: bool = False,
) -> DiscreteConnection:
    """A discrete connection in closed form that approximates `transport_connection`.

    Args:
        bundle: one whose shapes are vectors.
        potential: a function from a shape to the (group dimension, shape dimension) matrix a(x).
        order: 1 takes a at x0, 2 at the midpoint, and 4 takes Magnus's series at Gauss's points.
        method: "exp", or its approximant "pade" or "cayley". Cayley's caps the order at 2.
        batched: whether `potential` takes shapes with one leading axis, which is much faster.

    Returns:
        The connection, whose error on a step of length h is about h^(order + 1).

    Raises:
        DomainError: for another order or method, or if the shapes are not vectors.

    Example:
        >>> import dlc
        >>> Q = dlc.bundles.TrivialBundle(dlc.lie.Rn(1), 1)
        >>> A = dlc.bundles.approximate_connection(Q, lambda x: [x**2])
        >>> Q.group.log(A.local([0], [3])).tolist()  # the midpoint rule for the integral of x²
        [6.75]
    """
    a, group = _checked(bundle, potential, batched), bundle.group
    exp, _ = _maps(group, method)
    if order not in (1, 2, 4):
        raise DomainError(f"the order must be 1, 2 or 4, not {order!r}")
    return with_limit(a, from_local, bundle, partial(_magnus, group, exp, order, a))


def exact_connection(
    bundle: Bundle, potential: Function, *, method: str = "exp", batched: bool = False
) -> DiscreteConnection:
    """The paper's exp(𝒜(log(q0, q1))) in the product metric: g0·exp(log f + a(x0)·Δx)·g0⁻¹.

    Unless the group is abelian it breaks the two-sided law, so `horizontal` gives pairs that are
    only nearly horizontal. For exact transport, use `transport_connection`.

    Args:
        bundle: one whose shapes are vectors.
        potential: a function from a shape to the (group dimension, shape dimension) matrix a(x).
        method: "exp", or "cayley" or "pade" to approximate both exp and log.
        batched: whether `potential` takes shapes with one leading axis.

    Returns:
        The connection.

    Raises:
        DomainError: for another method, or if the shapes are not vectors.

    Example:
        >>> import dlc
        >>> Q = dlc.bundles.TrivialBundle(dlc.lie.SO(3), 1)
        >>> A = dlc.bundles.exact_connection(Q, lambda x: [[1], [0], [0]])
        >>> "two-sided" in dlc.bundles.check_axioms(A).broken
        True
    """
    a = _checked(bundle, potential, batched)
    exp, log = _maps(bundle.group, method)
    return with_limit(a, from_form_splitting, bundle, partial(_product_splitting, exp, log, a))


def with_limit(a: Potential, way: Function, bundle: Bundle, given: Function) -> DiscreteConnection:
    """The connection `given` in one `way` of `one_forms`, whose limit is known to be a."""
    form = partial(way, bundle, given)
    return from_form(bundle, form, GivenLimits(bundle, form, a))


def _transported(group: Group, a: Potential, x0: Array, x1: Array) -> Array:
    return transport(group, partial(_rate, a, x0, x1))


def _magnus(group: Group, exp: Function, order: int, a: Potential, x0: Array, x1: Array) -> Array:
    if order < 4:
        return exp(_rate(a, x0, x1, 0 if order == 1 else 0.5))
    early, late = _rate(a, x0, x1, 0.5 - _GAUSS_OFFSET), _rate(a, x0, x1, 0.5 + _GAUSS_OFFSET)
    return exp((early + late) / 2 + _GAUSS_OFFSET / 2 * group.bracket(late, early))


def _product_splitting(
    exp: Function, log: Function, a: Potential, x0: Array, x1: Array, f: Array
) -> Array:
    return exp(log(f) + _rate(a, x0, x1, 0))


def _checked(bundle: Bundle, potential: Function, batched: bool) -> Potential:
    require_flat_shapes(bundle, "a potential")
    shape = bundle.group.dimension, bundle.shape_dimension
    return partial(Callback(bundle, potential, "the potential", "x", batched).array, shape)


def _rate(a: Potential, x0: Array, x1: Array, t: float) -> Array:
    """a(x0 + t·Δx)·Δx."""
    return apply(a(x0 + t * (x1 - x0)), x1 - x0)


def _maps(group: Group, method: str) -> tuple[Function, Function]:
    maps: dict[str, tuple[Function, Function]] = {
        "exp": (group.exp, group.log),
        "cayley": (group.cayley, group.cayley_log),
        "pade": (group.pade, group.pade_log),
    }
    if method not in maps:
        raise DomainError(f"the method must be one of {', '.join(maps)}, not {method!r}")
    return maps[method]


def transport(group: Group, rate: Callable[[float], Array]) -> Array:
    """A(1) for A′ = hat(rate(t))·A and A(0) = e, to about 13 digits."""
    from scipy.integrate import DOP853

    # The error of a translation is measured against its length.
    rates = np.max([abs(rate(t)) for t in (0.11, 0.5, 0.83)], axis=0)
    lengths = abs(group.hat(units_of(group).pooled(rates) * ~units_of(group).angular))
    start = np.broadcast_to(group.identity, lengths.shape)

    def flat(time: float, state: Array) -> Array:
        return (group.hat(rate(time)) @ state.reshape(start.shape)).ravel()

    least = 1e-14 * np.where(lengths > 0, lengths, 1).ravel()
    solver = DOP853(flat, 0, start.flatten(), 1, rtol=1e-13, atol=least, first_step=0.25)
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "finished":
            return solver.y.reshape(start.shape)
        if solver.status == "failed":
            break
    raise SolveError(
        f"transport stalled {solver.t:.0%} of the way: it is singular there, or too long"
    )
