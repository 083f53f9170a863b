"""The phase of a free rigid body."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from dlc._arrays import Array, frozen
from dlc.bundles.bundle import GroupBundle
from dlc.bundles.standard import hopf_connection
from dlc.errors import DomainError, SolveError
from dlc.lie.checks import shaped, whole_number
from dlc.lie.rotations import SO
from dlc.mechanics.equations import stationary
from dlc.mechanics.integrator import Integrator
from dlc.mechanics.lagrangian import DiscreteLagrangian, require_lagrangian
from dlc.mechanics.step import Step
from dlc.mechanics.symmetry import mobility, require_invariance


@dataclass(frozen=True, eq=False)
class RigidBodyPhase:
    """One period of the body momentum Π. The turn is geometric + dynamic + drift, mod 2π.

    The first two parts are Montgomery's formula, which holds for continuous motion. With the third
    the sum is exact for the simulation, to round-off, however long its time step is.

    Attributes:
        period: T, in steps and parts of a step.
        angle: how far the body has then turned about its spatial momentum, in [0, 2π).
        solid_angle: Λ in (-2π, 2π), positive if Π circles it anticlockwise.
        momenta: (N, 3) the closed loop of Π.
        dynamic: 2HT/‖Π‖, for the energy H = ½·Πᵀ·𝕀⁻¹·Π and the Lagrangian's inertia 𝕀 at rest.
        drift: how far the steps' own twists about Π add up to more than that. It falls as the
            square of the time step, at any order, since Λ is a polygon's.

    Example:
        >>> from dlc import bundles, lie, mechanics
        >>> Q = bundles.GroupBundle(lie.SO(3))
        >>> top = mechanics.QuadratureLagrangian(Q, lambda g, v: v**2 @ [1, 1, 2] / 2, 0.2)
        >>> phase = mechanics.rigid_body_phase(top, [0.6, 0, 0.8])
        >>> round(phase.solid_angle, 1)  # the cap 2π(1 - 0.8)
        1.3
    """

    period: float
    angle: float
    solid_angle: float
    momenta: Array
    dynamic: float = field(default=np.nan, kw_only=True)
    drift: float = field(default=np.nan, kw_only=True)

    @property
    def geometric(self) -> float:
        """-Λ, the part of the turn that depends on the loop alone, however fast it is run."""
        return -self.solid_angle


def rigid_body_phase(
    lagrangian: DiscreteLagrangian, momentum: ArrayLike, *, max_steps: int = 20_000
) -> RigidBodyPhase:
    """Follow a free rigid body until its body momentum first returns, and see how far it turned.

    Args:
        lagrangian: an invariant one on `GroupBundle(SO(3))`, with no force.
        momentum: (3,) the angular momentum at the start, where the attitude is the identity.
        max_steps: how many steps to take before giving up.

    Returns:
        The period, the loop of momenta, and the angle turned with its three parts.

    Raises:
        DomainError: for any other Lagrangian, or a steady rotation, which makes no loop.
        SolveError: if the momentum has not returned within `max_steps`.

    Example:
        >>> from dlc import bundles, lie, mechanics
        >>> Q = bundles.GroupBundle(lie.SO(3))
        >>> top = mechanics.QuadratureLagrangian(Q, lambda g, v: v**2 @ [1, 1, 2] / 2, 0.2)
        >>> round(mechanics.rigid_body_phase(top, [0.6, 0, 0.8]).period * top.step)  # 5π
        16
    """
    group = SO(3)
    if require_lagrangian(lagrangian).bundle != GroupBundle(group):
        raise DomainError(f"a rigid body moves on GroupBundle(SO(3)), not on {lagrangian.bundle}")
    lagrangian._require_conservative("the rigid body's phase")
    start = shaped(momentum, (3,), np.float64, "an algebra vector", group)
    if start.ndim != 1:
        raise DomainError(f"expected one momentum of shape (3,), not {start.shape}")
    attitudes = _one_period(lagrangian, start, whole_number(max_steps, "max_steps", least=1))
    momenta = start @ attitudes  # Π = gᵀJ, and the spatial momentum J is kept
    # The return falls between the middle two of the last four points. Cubics place it there.
    times = np.arange(-1, 3)
    heights = (momenta[-4:] - start) @ (momenta[1] - start)
    roots = polynomial.polyroots(polynomial.polyfit(times, heights, 3))
    part = float(roots[np.argmin(abs(roots - 0.5))].real)
    spins = polynomial.polyfit(times, group.log(attitudes[-3].T @ attitudes[-4:]), 3)
    turn = group.log(attitudes[-3] @ group.exp(polynomial.polyval(part, spins)))
    size, period = np.linalg.norm(start), len(attitudes) - 3 + part
    angle = float(turn @ start / size % (2 * np.pi))
    # The last part of a step ends at that turn about the momentum, which closes the loop exactly.
    attitudes = np.r_[attitudes[:-2], [group.exp(angle * start / size)]]
    loop = np.vstack([momenta[:-2], start])
    solid_angle = 2 * np.angle(hopf_connection().holonomy(loop / size)).item()
    twist = _twists(group.log(attitudes[:-1].mT @ attitudes[1:]), loop[:-1] / size).sum()
    rest = np.empty((1, 0)), group.identity[None]
    dynamic = float(period * start @ mobility(lagrangian, rest)[0] @ start / size)
    return RigidBodyPhase(
        period, angle, solid_angle, frozen(loop), dynamic=dynamic, drift=float(twist - dynamic)
    )


def _twists(turns: Array, axes: Array) -> Array:
    """(n,) the part of each rotation about a unit axis: 2·atan2(v·axis, w) for its quaternion.

    What is left of it is the least rotation that takes the axis where it goes.
    """
    halves = np.linalg.norm(turns, axis=-1) / 2
    return 2 * np.arctan2(np.vecdot(turns, axes) * np.sinc(halves / np.pi) / 2, np.cos(halves))


def _one_period(lagrangian: DiscreteLagrangian, start: Array, max_steps: int) -> Array:
    """Attitudes from e until two steps after Π crosses the plane through its start again."""
    e = lagrangian.bundle.group.identity
    attitudes = [e, lagrangian.legendre_inverse(e, start)]
    pair = lagrangian._chart.read(e), lagrangian._chart.read(attitudes[1])
    require_invariance(lagrangian, *pair)
    heading = start @ attitudes[1] - start
    if np.linalg.norm(heading) <= 1e-10 * np.linalg.norm(start):
        raise DomainError("this momentum is a steady rotation, so it makes no loop")
    integrator = Integrator(stationary(Step.between(lagrangian, *pair, 0.0)[0]))
    for _ in range(max_steps):
        attitudes.append(integrator.advance()[1][0])
        before, after = start @ attitudes[-3] - start, start @ attitudes[-2] - start
        near = np.linalg.norm(before) <= 2 * np.linalg.norm(after - before)
        if near and before @ heading < 0 <= after @ heading:
            return np.array(attitudes)
    gap = np.linalg.norm(start @ attitudes[-1] - start)
    raise SolveError(f"the momentum has not returned by step {max_steps}: residual {gap:.3g}")
