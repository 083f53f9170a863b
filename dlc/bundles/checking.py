"""Which axioms a connection keeps, and how well it approximates another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, frozen
from dlc.bundles.bundle import require_flat_shapes
from dlc.bundles.callbacks import BrokenAxiom
from dlc.bundles.chart import Coordinates, common_batch
from dlc.bundles.connection import DiscreteConnection, require_connection
from dlc.bundles.continuous import transport_connection
from dlc.errors import DomainError
from dlc.lie.group import units_of

_AXIOMS = {
    "group-valued": "values lie in the group",
    "projection": "lifts and parts start and end in the right fibres",
    "decomposition": "ver·hor = (q0, q1)",
    "identity": "A_d(q, q) = e",
    "splitting": "A_d(q, g·q) = g",
    "equivariance": "A_d(g·q0, g·q1) = g·A_d·g⁻¹",
    "two-sided": "A_d(g·q0, h·q1) = h·A_d·g⁻¹",
    "horizontality": "A_d(hor(q0, q1)) = e",
}
_SAMPLES = 12
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class AxiomReport:
    """What `check_axioms` found. It is true if no axiom is broken, and prints as a table.

    Attributes:
        errors: for each axiom tried, by name, the largest error in a matrix entry.
        tolerance: the error above which an axiom counts as broken.

    Example:
        >>> import dlc
        >>> report = dlc.bundles.check_axioms(dlc.bundles.hopf_connection())
        >>> bool(report), report.errors["identity"] < 1e-12
        (True, True)
    """

    errors: Mapping[str, float]
    tolerance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "errors", MappingProxyType(dict(self.errors)))

    def __reduce__(self) -> tuple[type, tuple[dict[str, float], float]]:
        return type(self), (dict(self.errors), self.tolerance)  # a mapping proxy does not pickle

    @property
    def broken(self) -> tuple[str, ...]:
        """The names of the axioms whose error exceeds the tolerance."""
        return tuple(name for name, error in self.errors.items() if not error <= self.tolerance)

    def __bool__(self) -> bool:
        return not self.broken

    def __str__(self) -> str:
        return "\n".join(
            f"{'BROKEN' if name in self.broken else 'holds':7}{name:15}{error:<9.1e}{_AXIOMS[name]}"
            for name, error in self.errors.items()
        )


@dataclass(frozen=True, eq=False)
class OrderFit:
    """What `measure_order` found.

    Attributes:
        order: the k in errors ≈ c·steps^(k + 1). It is infinite if the errors are round-off.
        steps: the lengths tried.
        errors: the largest error at each.

    Example:
        >>> import dlc
        >>> flat = dlc.bundles.trivial_connection(dlc.bundles.TrivialBundle(dlc.lie.SO(2), 1))
        >>> dlc.bundles.measure_order(flat, [0], reference=flat).order
        inf
    """

    order: float
    steps: Array
    errors: Array


def check_axioms(
    connection: DiscreteConnection,
    *,
    shapes: tuple[ArrayLike, ArrayLike] | None = None,
    tolerance: float = 1e-9,
    seed: int = 0,
) -> AxiomReport:
    """Test whether a function that you gave really is a connection, with random group elements.

    Args:
        connection: the one to test.
        shapes: the pairs (x0, x1) to test over; by default random ones that lie close together.
        tolerance: the largest error in a matrix entry that counts as none.
        seed: fixes the random choices.

    Returns:
        A report, which is true if every axiom holds. Print it to see them all.

    Raises:
        DomainError: if a pair is outside the connection's domain; then give `shapes`.

    Example:
        >>> from dlc import bundles, lie
        >>> Q = bundles.TrivialBundle(lie.SO(2), 1)
        >>> wrong = bundles.DiscreteConnection.from_local(Q, lambda x0, x1: Q.group.exp(x1 + x0))
        >>> bundles.check_axioms(wrong).broken
        ('identity', 'splitting')
    """
    bundle, rng = require_connection(connection).bundle, np.random.default_rng(seed)
    x0, x1 = (
        bundle._chart.sample(_SAMPLES, rng) if shapes is None else map(bundle._chart.shapes, shapes)
    )
    batch = common_batch(bundle._chart.batch(x0), bundle._chart.batch(x1)) or (_SAMPLES,)
    # g0 is generic, while the others stay within reach of connections that solve for their values.
    g0 = bundle.group.random(*batch, seed=rng)
    f, g, h = g0 @ bundle.group.random(3, *batch, seed=rng, scale=0.2) @ bundle.group.inverse(g0)
    try:
        errors = _axiom_errors(connection, (x0, g0), (x1, f @ g0), g, h)
    except BrokenAxiom as error:
        errors = {error.axiom: np.inf}
    except DomainError as error:
        raise DomainError(f"{error}; pass shapes=(x0, x1) inside the domain") from error
    return AxiomReport(errors, tolerance)


def _axiom_errors(
    connection: DiscreteConnection, q0: Coordinates, q1: Coordinates, g: Array, h: Array
) -> dict[str, float]:
    form, inverse = connection._form, connection.bundle.group.inverse
    (x0, g0), (x1, g1), e, value = q0, q1, connection.bundle.group.identity, form(q0, q1)
    gaps = {
        "identity": form(q0, q0) - e,
        "splitting": form(q0, (x0, g @ g0)) - g,
        "equivariance": form((x0, g @ g0), (x1, g @ g1)) - g @ value @ inverse(g),
        "two-sided": form((x0, g @ g0), (x1, h @ g1)) - h @ value @ inverse(g),
        "horizontality": form(q0, (x1, inverse(value) @ g1)) - e,
    }
    size = max(1, abs(value).max() / 16)  # long translations carry round-off in proportion
    return {name: float(abs(gap).max() / size) for name, gap in gaps.items()}


def measure_order(
    connection: DiscreteConnection,
    x: ArrayLike,
    *,
    reference: DiscreteConnection | None = None,
    steps: ArrayLike = (0.16, 0.08, 0.04, 0.02),
    seed: int = 0,
) -> OrderFit:
    """Measure how well one connection approximates another, as steps get shorter.

    It fits how fast |A_ref·A_d⁻¹| falls on pairs that leave a shape in random directions.

    Args:
        connection: the approximation.
        x: the shape to start from, or a batch of them.
        reference: the connection to compare with; by default, transport in the approximation's own
            continuous limit.
        steps: two or more lengths to try.
        seed: fixes the directions.

    Returns:
        The fitted order, with the error at each step.

    Raises:
        DomainError: if the reference is on another bundle, the steps are not positive and
            different, or only one of them gives an error above round-off.

    Example:
        >>> from dlc import bundles, lie
        >>> Q = bundles.TrivialBundle(lie.SO(2), 1)
        >>> midpoint = bundles.approximate_connection(Q, lambda x: [x**2], order=2)
        >>> round(bundles.measure_order(midpoint, [1]).order, 2)
        2.0
    """
    bundle, lengths = require_connection(connection).bundle, np.array(steps, dtype=np.float64)
    if reference is None:
        require_flat_shapes(bundle, "the default reference, transport,")
        reference = transport_connection(bundle, connection.potential, batched=True)
    if require_connection(reference).bundle != bundle:
        raise DomainError(f"the reference is on {reference.bundle}, not on {bundle}")
    if lengths.ndim != 1 or len(set(lengths)) < 2 or not (lengths > 0).all():
        raise DomainError("an order needs two or more different positive steps")
    directions = np.random.default_rng(seed).normal(size=(_SAMPLES, bundle.dimension))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    q0 = bundle.section(x)
    rank = len(bundle._chart.batch(bundle._chart.shapes(x)))
    vectors = lengths[:, None, None] * directions
    q1 = bundle.move(q0, np.expand_dims(vectors, tuple(range(2, 2 + rank))))
    group, exact = bundle.group, reference.one_form(q0, q1)
    gaps = group.log(exact @ group.inverse(connection.one_form(q0, q1)))
    # Each coordinate has round-off in its own unit, which must not hide another's error.
    real = abs(gaps) > _ROUND_OFF * units_of(group).pooled(units_of(group).sizes(exact)).max(
        axis=(0, 1)
    )
    errors, seen = (
        np.linalg.norm(part, axis=-1).reshape(len(lengths), -1).max(axis=1) for part in (gaps, real)
    )
    return OrderFit(_fitted_order(lengths, errors, seen > 0), frozen(lengths), frozen(errors))


def _fitted_order(steps: Array, errors: Array, seen: Array) -> float:
    if not seen.any():
        return np.inf
    if seen.sum() == 1:
        raise DomainError("the error is round-off at all steps but one: pass longer steps")
    return float(np.polyfit(np.log(steps[seen]), np.log(errors[seen]), 1)[0] - 1)
