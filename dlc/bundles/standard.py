"""Connections in closed form."""

from __future__ import annotations

from functools import partial

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle, GroupBundle, TrivialBundle, require_bundle
from dlc.bundles.connection import DiscreteConnection, from_trusted_local
from dlc.bundles.hopf import HopfBundle
from dlc.errors import DomainError
from dlc.lie.checks import first_place
from dlc.lie.group import Group
from dlc.lie.rotations import SO


def trivial_connection(bundle: Bundle) -> DiscreteConnection:
    """The flat connection A = e, with A_d = g1·g0⁻¹ whatever the shapes.

    Args:
        bundle: any bundle but Hopf's.

    Returns:
        A connection whose horizontal paths keep their group element.

    Raises:
        DomainError: for the Hopf bundle, which has no flat connection.

    Example:
        >>> import dlc
        >>> flat = dlc.bundles.trivial_connection(dlc.bundles.TrivialBundle(dlc.lie.SO(2), 1))
        >>> flat.local([0], [5]).tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    if isinstance(require_bundle(bundle), HopfBundle):
        raise DomainError("the Hopf bundle has no trivial connection; use hopf_connection()")
    return from_trusted_local(bundle, partial(_identity, bundle.group))


def euler_poincare_connection(group: Group) -> DiscreteConnection:
    """A_d(g0, g1) = g1·g0⁻¹, the only connection on Q = G.

    Args:
        group: G, a group from `dlc.lie`.

    Returns:
        The connection on `GroupBundle(group)`.

    Raises:
        DomainError: if `group` is no group.

    Example:
        >>> import dlc
        >>> G = dlc.lie.SO(2)
        >>> A = dlc.bundles.euler_poincare_connection(G)
        >>> G.log(A.one_form(G.exp([1.0]), G.exp([1.5]))).round(9).tolist()
        [0.5]
    """
    return trivial_connection(GroupBundle(group))


def hopf_connection() -> DiscreteConnection:
    """A_d = the phase of z0†z1 on the Hopf bundle. Antipodal shapes are outside its domain.

    Returns:
        The connection on `HopfBundle()`. Its holonomy is half the solid angle that a loop encloses,
        and its `phase` is Berry's.

    Example:
        >>> import dlc, numpy as np
        >>> octant = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
        >>> np.angle(dlc.bundles.hopf_connection().holonomy(octant), deg=True).round(6).tolist()
        [[45.0]]
    """
    bundle = HopfBundle()
    return from_trusted_local(bundle, partial(_overlap_phase, bundle))


def tidal_connection() -> DiscreteConnection:
    """The connection on R³ × SO(3) in which a satellite that keeps facing the origin is horizontal.

    A is the least rotation from the direction of x0 to that of x1. A satellite at x, whose attitude
    R takes body to space, is the point (x, Rᵀ). Opposite directions are outside the domain.

    Returns:
        The connection on `TrivialBundle(SO(3), 3)`.

    Example:
        >>> import dlc, numpy as np
        >>> quarter_orbit = dlc.bundles.tidal_connection().local([7, 0, 0], [0, 9, 0])
        >>> np.allclose(quarter_orbit @ [1, 0, 0], [0, 1, 0])
        True
    """
    return from_trusted_local(TrivialBundle(SO(3), 3), _least_rotation)


def _identity(group: Group, x0: Array, x1: Array) -> Array:
    return group.identity


def _overlap_phase(bundle: HopfBundle, x0: Array, x1: Array) -> Array:
    return bundle._chart.chord(x0, x1)[1].conj()


def _least_rotation(x0: Array, x1: Array) -> Array:
    axis = np.cross(x0, x1)
    sine, cosine = np.linalg.norm(axis, axis=-1), np.vecdot(x0, x1)
    undefined = sine <= -1e-8 * cosine
    if undefined.any():
        place = first_place(undefined)
        raise DomainError(f"the positions{place} are opposite or zero: no rotation is least")
    return SO(3).exp(axis * (np.arctan2(sine, cosine) / sine.clip(1e-300))[..., None])
