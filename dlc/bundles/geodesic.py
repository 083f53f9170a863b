"""Connections from a kinetic energy ½·vᵀM(x)v, where v = (ẋ, Ω) and Ω is the body velocity."""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.bundles import forms
from dlc.bundles.bundle import Bundle, apply, require_flat_shapes
from dlc.bundles.calculus import derivative, integrate, solve
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.connection import DiscreteConnection
from dlc.errors import DomainError


def mechanical_potential(
    bundle: Bundle, metric: Function, *, batched: bool = False
) -> Callable[[Array], Array]:
    """The potential a = 𝕀⁻¹·M_Ωx, whose horizontal motions have no momentum. It broadcasts."""
    kinetic = _KineticEnergy(bundle, metric, batched)
    return lambda x: kinetic.potential(kinetic.metric(bundle._shapes(x)))


def geodesic_connection(
    bundle: Bundle, metric: Function, *, batched: bool = False
) -> DiscreteConnection:
    """The paper's example: join q0 to q1 by a geodesic, and lift its shapes at zero momentum.

    The geodesic's shapes depend on g0⁻¹·g1, so where the connection is curved this breaks the
    two-sided law and, if geodesics leave the fibres, A_d(q, g·q) = g as well.
    """
    kinetic, group = _KineticEnergy(bundle, metric, batched), bundle.group

    def splitting(x0: Array, x1: Array, f: Array) -> Array:
        def miss(velocity: Array) -> Array:
            x, g, _ = kinetic.geodesic(x0, velocity)
            return bundle._displacement((x1, f), (x, g))

        straight = bundle._displacement((x0, group.identity), (x1, f))
        return f @ kinetic.geodesic(x0, solve(miss, straight, "the geodesic between a pair"))[2]

    return DiscreteConnection._of(bundle, forms.from_form_splitting(bundle, splitting))


class _KineticEnergy:
    def __init__(self, bundle: Bundle, metric: Function, batched: bool) -> None:
        require_flat_shapes(bundle, "a kinetic energy")
        self.bundle, self.group, self.count = bundle, bundle.group, bundle.shape_dimension
        self.given = Callback(bundle, metric, "the metric", "x", batched)

    def metric(self, x: Array) -> Array:
        matrix = self.given.array((self.bundle.dimension,) * 2, x)
        if abs(matrix - matrix.mT).max(initial=0) > 1e-10 * abs(matrix).max(initial=0):
            raise DomainError("the metric must be symmetric")
        return matrix

    def potential(self, metric: Array) -> Array:
        d = self.count
        return _solve_definite(metric[..., d:, d:], metric[..., d:, :d], "locked inertia")

    def geodesic(self, x0: Array, velocity: Array) -> tuple[Array, Array, Array]:
        """x, g and the transport A along x, at time 1 on the geodesic from (x0, e)."""
        batch, momentum = velocity.shape[:-1], apply(self.metric(x0), velocity)
        x0 = np.broadcast_to(x0, (*batch, self.count))
        matrices = np.tile(self.group.identity.ravel(), (*batch, 2))
        start = np.concatenate([x0, momentum, matrices], axis=-1)
        x, _, g, transport = self._parts(integrate(self._rate, start, "a geodesic"))
        return x, g, transport

    def _parts(self, state: Array) -> tuple[Array, Array, Array, Array]:
        x, momentum, rest = np.split(state, [self.count, self.count + self.bundle.dimension], -1)
        matrices = rest.reshape(*state.shape[:-1], 2, self.group.size, self.group.size)
        return x.real, momentum.real, matrices[..., 0, :, :], matrices[..., 1, :, :]

    def _rate(self, _: float, state: Array) -> Array:
        """Hamilton's equations ṗ = ½·vᵀ(∂M/∂x)v and μ̇ = ad*_Ω μ, with ġ = g·Ω and Ȧ = a·ẋ·A."""
        group, d, (x, momentum, g, transport) = self.group, self.count, self._parts(state)
        metric = self.metric(x)
        velocity = _solve_definite(metric, momentum[..., None], "metric")[..., 0]
        x_rate, spin, v = velocity[..., :d], velocity[..., d:], velocity[..., None, :]

        def energy(times: Array) -> Array:
            change = times.reshape(-1, *[1] * (x.ndim + 1)) * np.eye(d)
            metrics = self.given.array(metric.shape[-2:], x[..., None, :] + change)
            return np.vecdot(v, apply(metrics, v)) / 2

        torque = apply(
            group.bracket(spin[..., None, :], np.eye(group.dimension)), momentum[..., d:]
        )
        turning = g @ group.hat(spin), group.hat(apply(self.potential(metric), x_rate)) @ transport
        flat = [matrix.reshape(*state.shape[:-1], group.size**2) for matrix in turning]
        return np.concatenate([x_rate, derivative(energy), torque, *flat], axis=-1)


def _solve_definite(matrix: Array, right: Array, what: str) -> Array:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise DomainError(f"the {what} must be positive definite") from None
    return np.linalg.solve(matrix, right)
