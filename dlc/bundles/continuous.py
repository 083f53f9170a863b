"""Discrete connections from a continuous one, 𝒜 = Ad_g(Ω + a(x)·ẋ).

Its potential a(x) is a function from a shape to a (group dimension, shape dimension) matrix.
"""

from collections.abc import Callable
from math import sqrt

import numpy as np

from dlc._arrays import Array
from dlc.bundles import forms
from dlc.bundles.bundle import Bundle, apply, require_flat_shapes
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.connection import DiscreteConnection
from dlc.errors import DomainError, SolveError
from dlc.lie.group import Group

_GAUSS_OFFSET = sqrt(3) / 6
_MOST_STEPS = 2000


def transport_connection(
    bundle: Bundle, potential: Function, *, batched: bool = False
) -> DiscreteConnection:
    """Parallel transport along the chord: A(1) for A′ = hat(a(x0 + t·Δx)·Δx)·A and A(0) = e."""
    rate, group = _chord_rate(bundle, potential, batched), bundle.group

    def local(x0: Array, x1: Array) -> Array:
        return transport(group, lambda t: rate(x0, x1, t))

    return DiscreteConnection._of_local(bundle, local)


def approximate_connection(
    bundle: Bundle,
    potential: Function,
    *,
    order: int = 2,
    method: str = "exp",
    batched: bool = False,
) -> DiscreteConnection:
    """Transport to order 1 (a at x0), 2 (at the midpoint) or 4 (Magnus's series at Gauss points).

    `method` is "exp", or its approximant "pade" or "cayley". Cayley's caps the order at 2.
    """
    rate, group = _chord_rate(bundle, potential, batched), bundle.group
    exp, _ = _maps(group, method)
    if order not in (1, 2, 4):
        raise DomainError(f"the order must be 1, 2 or 4, not {order!r}")

    def local(x0: Array, x1: Array) -> Array:
        if order < 4:
            return exp(rate(x0, x1, 0 if order == 1 else 0.5))
        early, late = rate(x0, x1, 0.5 - _GAUSS_OFFSET), rate(x0, x1, 0.5 + _GAUSS_OFFSET)
        return exp((early + late) / 2 + _GAUSS_OFFSET / 2 * group.bracket(late, early))

    return DiscreteConnection._of_local(bundle, local)


def exact_connection(
    bundle: Bundle, potential: Function, *, method: str = "exp", batched: bool = False
) -> DiscreteConnection:
    """The paper's exp(𝒜(log(q0, q1))) in the product metric: g0·exp(log f + a(x0)·Δx)·g0⁻¹.

    Unless the group is abelian it breaks the two-sided law, so `horizontal` gives pairs that are
    only nearly horizontal. `method` "cayley" or "pade" approximates both exp and log.
    """
    rate = _chord_rate(bundle, potential, batched)
    exp, log = _maps(bundle.group, method)
    form = forms.from_form_splitting(bundle, lambda x0, x1, f: exp(log(f) + rate(x0, x1, 0)))
    return DiscreteConnection._of(bundle, form)


def _chord_rate(
    bundle: Bundle, potential: Function, batched: bool
) -> Callable[[Array, Array, float], Array]:
    """The function a(x0 + t·Δx)·Δx of x0, x1 and t."""
    require_flat_shapes(bundle, "a potential")
    given = Callback(bundle, potential, "the potential", "x", batched)
    shape = bundle.group.dimension, bundle.shape_dimension
    return lambda x0, x1, t: apply(given.array(shape, x0 + t * (x1 - x0)), x1 - x0)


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
    lengths = abs(group.hat(group._pooled(rates) * ~group._angular))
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
