"""Connections from a kinetic energy ½·vᵀM(x)v, where v = (ẋ, Ω) and Ω is the body velocity."""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.bundles import forms
from dlc.bundles.bundle import Bundle, common_batch, require_flat_shapes, rows_of
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.collocation import geodesic_transport, locked_potential, require_definite
from dlc.bundles.connection import DiscreteConnection
from dlc.errors import DomainError


def mechanical_potential(
    bundle: Bundle, metric: Function, *, batched: bool = False
) -> Callable[[Array], Array]:
    """The potential a = 𝕀⁻¹·M_Ωx, whose horizontal motions have no momentum. It broadcasts."""
    given = _symmetric(bundle, metric, batched)
    return lambda x: locked_potential(given(bundle._shapes(x)), bundle.shape_dimension)


def geodesic_connection(
    bundle: Bundle, metric: Function, *, batched: bool = False
) -> DiscreteConnection:
    """The paper's example: join q0 to q1 by a geodesic, and lift its shapes at zero momentum.

    The geodesic's shapes depend on g0⁻¹·g1, so where the connection is curved this breaks the
    two-sided law and, if geodesics leave the fibres, A_d(q, g·q) = g as well.
    """
    given = _symmetric(bundle, metric, batched)

    def definite(x: Array) -> Array:
        matrix = given(x)
        require_definite(matrix, "metric")
        return matrix

    def splitting(x0: Array, x1: Array, f: Array) -> Array:
        batch = common_batch(x0.shape[:-1], x1.shape[:-1], f.shape[:-2])
        pairs = rows_of(x0, batch, 1), rows_of(x1, batch, 1), rows_of(f, batch, 2)
        return f @ geodesic_transport(bundle, definite, *pairs).reshape(batch + f.shape[-2:])

    return DiscreteConnection._of(bundle, forms.from_form_splitting(bundle, splitting))


def _symmetric(bundle: Bundle, metric: Function, batched: bool) -> Callable[[Array], Array]:
    require_flat_shapes(bundle, "a kinetic energy")
    return symmetric_field(Callback(bundle, metric, "the metric", "x", batched), bundle.dimension)


def symmetric_field(given: Callback, size: int) -> Callable[[Array], Array]:
    """A user's function of shapes, checked to give symmetric matrices."""

    def matrices(x: Array) -> Array:
        matrix = given.array((size, size), x)
        roots = np.sqrt(abs(np.diagonal(matrix, axis1=-2, axis2=-1)))[..., None]
        if (abs(matrix - matrix.mT) > 1e-10 * (roots * roots.mT + abs(matrix))).any():
            raise DomainError(f"{given.name} must be symmetric")
        return matrix

    return matrices
