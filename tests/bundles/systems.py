"""Curved, generic systems on any group, and a connection of every kind."""

import numpy as np

from dlc import bundles
from dlc.bundles import DiscreteConnection, TrivialBundle
from dlc.lie import SO
from dlc.mechanics import DiscreteLagrangian

BUNDLE = TrivialBundle(SO(3), 2)


def potential_on(group):
    constant, linear, waves = np.random.default_rng(1).normal(0, 0.4, (3, group.dimension, 2))
    return lambda x: (
        constant + linear * x[..., None, ::-1] + waves * np.sin(x.sum(-1))[..., None, None]
    )


def field_of(group, x):
    """F_01 of `potential_on(group)`, by hand."""
    _, linear, waves = np.random.default_rng(1).normal(0, 0.4, (3, group.dimension, 2))
    curl = linear[:, 1] - linear[:, 0] + (waves[:, 1] - waves[:, 0]) * np.cos(x.sum())
    return curl - group.bracket(*potential_on(group)(x).T)


def metric_on(group):
    """A kinetic energy whose mechanical potential is `potential_on(group)`."""
    potential, k = potential_on(group), group.dimension

    def metric(x):
        root = np.zeros((*x.shape[:-1], 2 + k, 2 + k))
        root[..., 2:, :2] = potential(x)
        root += np.eye(2 + k)
        weights = np.linspace(1, 3, 2 + k) + 0.3 * np.cos(x[..., :1] + np.arange(2 + k))
        return root.mT @ (weights[..., None] * root)

    return metric


def lagrangian_of(bundle, metric, *, step=0.1, at=(0.5,), stiffness=0.0):
    """The mean, over fractions `at` of the chord, of kinetic energy less a spring's."""
    group = bundle.group

    def function(q0, q1):
        (x0, g0), (x1, g1) = q0, q1
        v = np.concatenate([x1 - x0, group.log(group.inverse(g0) @ g1)], axis=-1) / step
        total = 0
        for t in at:
            x = x0 + t * (x1 - x0)
            total += np.einsum("ni,nij,nj->n", v, metric(x), v) - stiffness * np.vecdot(x, x)
        return step * total / (2 * len(at))

    return DiscreteLagrangian(bundle, function, batched=True)


def arbitrary(bundle):
    """A connection from no continuous one's formula, and not even reversible."""
    group, potential = bundle.group, potential_on(bundle.group)

    def local(x0, x1):
        change = (x1 - x0)[..., None]
        linear, square = potential(x0) @ change, potential(x1) @ change**2
        return group.exp(linear[..., 0]) @ group.cayley(square[..., 0])

    return DiscreteConnection.from_local(bundle, local, batched=True)


def connections_on(group):
    bundle, potential = TrivialBundle(group, 2), potential_on(group)

    def energy(q0, q1):  # quick even on large groups, and the shapes' own part has no bearing on J
        (x0, g0), (x1, g1) = q0, q1
        spin = group.vee(group.inverse(g0) @ g1) + np.vecdot(potential(x0), (x1 - x0)[:, None])
        return spin**2 @ np.linspace(1, 3, group.dimension)

    lagrangian = DiscreteLagrangian(bundle, energy, batched=True)

    def approximate(order, method):
        options = {"order": order, "method": method, "batched": True}
        return bundles.approximate_connection(bundle, potential, **options)

    return {
        "trivial": bundles.trivial_connection(bundle),
        "euler-poincare": bundles.euler_poincare_connection(group),
        "arbitrary": arbitrary(bundle),
        "transport": bundles.transport_connection(bundle, potential, batched=True),
        "order-1": approximate(1, "exp"),
        "order-2": approximate(2, "cayley"),
        "order-4": approximate(4, "pade"),
        "mechanical": lagrangian.connection(),
        "explicit": lagrangian.connection(explicit=True),
    }


def gap(first, second):
    """The largest difference between two arrays, points or pairs."""
    if isinstance(first, tuple):
        return max(gap(a, b) for a, b in zip(first, second, strict=True))
    return np.abs(np.subtract(first, second)).max(initial=0)


def jittered(values, rng):
    """With the last digits changed, as another processor's arithmetic would."""
    return np.asarray(values) * (1 + rng.integers(-4, 5, np.shape(values)) * 2.0**-52)
