"""Connections in closed form."""

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle, GroupBundle, TrivialBundle, require_bundle
from dlc.bundles.connection import DiscreteConnection
from dlc.bundles.hopf import HopfBundle
from dlc.errors import DomainError
from dlc.lie.group import Group, first_place
from dlc.lie.rotations import SO


def trivial_connection(bundle: Bundle) -> DiscreteConnection:
    """The flat connection A = e, with A_d = g1·g0⁻¹ whatever the shapes."""
    if isinstance(require_bundle(bundle), HopfBundle):
        raise DomainError("the Hopf bundle has no trivial connection; use hopf_connection()")
    return DiscreteConnection._of_local(bundle, lambda x0, x1: bundle.group.identity)


def euler_poincare_connection(group: Group) -> DiscreteConnection:
    """A_d(g0, g1) = g1·g0⁻¹, the only connection on Q = G."""
    return trivial_connection(GroupBundle(group))


def hopf_connection() -> DiscreteConnection:
    """A_d = the phase of z0†z1 on the Hopf bundle. Antipodal shapes are outside its domain."""
    bundle = HopfBundle()
    return DiscreteConnection._of_local(bundle, lambda x0, x1: bundle._chord(x0, x1)[1].conj())


def tidal_connection() -> DiscreteConnection:
    """The connection on R³ × SO(3) in which a satellite that keeps facing the origin is horizontal.

    A is the least rotation from the direction of x0 to that of x1. A satellite at x, whose attitude
    R takes body to space, is the point (x, Rᵀ). Opposite directions are outside the domain.
    """
    return DiscreteConnection._of_local(TrivialBundle(SO(3), 3), _least_rotation)


def _least_rotation(x0: Array, x1: Array) -> Array:
    axis = np.cross(x0, x1)
    sine, cosine = np.linalg.norm(axis, axis=-1), np.vecdot(x0, x1)
    undefined = sine <= -1e-8 * cosine
    if undefined.any():
        place = first_place(undefined)
        raise DomainError(f"the positions{place} are opposite or zero: no rotation is least")
    return SO(3).exp(axis * (np.arctan2(sine, cosine) / sine.clip(1e-300))[..., None])
