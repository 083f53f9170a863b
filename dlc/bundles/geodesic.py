"""Connections from a kinetic energy ½·vᵀM(x)v, where v = (ẋ, Ω) and Ω is the body velocity."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle, require_flat_shapes
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.chart import common_batch, rows_of
from dlc.bundles.collocation import geodesic_transport, locked_potential, require_definite
from dlc.bundles.connection import DiscreteConnection
from dlc.bundles.continuous import with_limit
from dlc.bundles.one_forms import from_form_splitting
from dlc.errors import DomainError


def mechanical_potential(
    bundle: Bundle, metric: Function, *, batched: bool = False
) -> Callable[[Array], Array]:
    """The potential a = 𝕀⁻¹·M_Ωx of a kinetic energy, whose horizontal motions have no momentum.

    𝕀 is the group's block of M: the inertia with the shape locked.

    Args:
        bundle: one whose shapes are vectors.
        metric: a function from a shape to the matrix M of the energy ½·vᵀMv, for v = (ẋ, Ω).
        batched: whether it takes shapes with one leading axis.

    Returns:
        A function from shapes, with any leading axes, to (..., group dimension, shape dimension).
        Give it to `transport_connection` or `approximate_connection`, with `batched=True`.

    Raises:
        DomainError: if the shapes are not vectors; or from that function, if M is not symmetric or
            𝕀 is not positive definite.

    Example:
        >>> import dlc
        >>> Q = dlc.bundles.TrivialBundle(dlc.lie.SO(2), 1)  # a rotor of inertia 1, in a body of 3
        >>> dlc.bundles.mechanical_potential(Q, lambda x: [[1, 1], [1, 4]])([0]).round(9).tolist()
        [[0.25]]
    """
    return partial(_potential, bundle, _symmetric(bundle, metric, batched))


def geodesic_connection(
    bundle: Bundle, metric: Function, *, batched: bool = False
) -> DiscreteConnection:
    """The paper's example: join q0 to q1 by a geodesic, and lift its shapes at zero momentum.

    The geodesic's shapes depend on g0⁻¹·g1, so where the connection is curved this breaks the
    two-sided law and, if geodesics leave the fibres, A_d(q, g·q) = g as well.

    Args:
        bundle: one whose shapes are vectors.
        metric: a function from a shape to the matrix M of the energy ½·vᵀMv, for v = (ẋ, Ω).
        batched: whether it takes shapes with one leading axis, which is much faster.

    Returns:
        The connection. Its methods raise SolveError if they find no geodesic, and DomainError if M
        is not symmetric and positive definite.

    Raises:
        DomainError: if the shapes are not vectors, or `metric` is no function.

    Example:
        >>> import dlc
        >>> Q = dlc.bundles.TrivialBundle(dlc.lie.SO(2), 1)  # a rotor of inertia 1, in a body of 3
        >>> A = dlc.bundles.geodesic_connection(Q, lambda x: [[1, 1], [1, 4]])
        >>> Q.group.log(A.local([0], [1])).round(6).tolist()
        [0.25]
    """
    given = _symmetric(bundle, metric, batched)
    a, splitting = partial(_potential, bundle, given), partial(_geodesic_splitting, bundle, given)
    return with_limit(a, from_form_splitting, bundle, splitting)


def _potential(bundle: Bundle, metric: Callable[[Array], Array], x: Array) -> Array:
    return locked_potential(metric(bundle._chart.shapes(x)), bundle.shape_dimension)


def _geodesic_splitting(
    bundle: Bundle, metric: Callable[[Array], Array], x0: Array, x1: Array, f: Array
) -> Array:
    def definite(x: Array) -> Array:
        matrix = metric(x)
        require_definite(matrix, "metric")
        return matrix

    batch = common_batch(x0.shape[:-1], x1.shape[:-1], f.shape[:-2])
    pairs = rows_of(x0, batch, 1), rows_of(x1, batch, 1), rows_of(f, batch, 2)
    return f @ geodesic_transport(bundle, definite, *pairs).reshape(batch + f.shape[-2:])


def _symmetric(bundle: Bundle, metric: Function, batched: bool) -> Callable[[Array], Array]:
    require_flat_shapes(bundle, "a kinetic energy")
    return symmetric_field(Callback(bundle, metric, "the metric", "x", batched), bundle.dimension)


def symmetric_field(given: Callback, size: int) -> Callable[[Array], Array]:
    """A user's function of shapes, checked to give symmetric matrices."""
    return partial(_symmetric_matrices, given, size)


def _symmetric_matrices(given: Callback, size: int, x: Array) -> Array:
    matrix = given.array((size, size), x)
    roots = np.sqrt(abs(np.diagonal(matrix, axis1=-2, axis2=-1)))[..., None]
    if (abs(matrix - matrix.mT) > 1e-10 * (roots * roots.mT + abs(matrix))).any():
        raise DomainError(f"{given.name} must be symmetric")
    return matrix
