"""Loops of shapes from one point: their effort and phase, with two derivatives of each.

A loop of n segments is its n - 1 inner vertices, as offsets (n - 1, d) in the chart of `move` round
the starting shape. Effort and phase are made of a term for each segment, which depends on its two
ends alone. So one batch of calls, with the same end of every segment nudged, gives all derivatives.
"""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array, lazy
from dlc.bundles.chart import apply
from dlc.bundles.collocation import require_definite
from dlc.bundles.connection import DiscreteConnection
from dlc.bundles.paths import running_products

Metric = Callable[[Array], Array]

# Spacings of central differences, in lengths of the loop.
_FOR_SLOPES, _FOR_BENDS = 2.0**-18, 2.0**-11


class Loop:
    """One loop. Its derivatives are in *weights*, of which a unit is a change as large as itself.

    Near any loop the effort's Hessian in the weights is about the identity, however uneven the
    metric is, which keeps Newton's method well conditioned.
    """

    def __init__(
        self, connection: DiscreteConnection, x0: Array, metric: Metric | None, offsets: Array
    ) -> None:
        self.connection, self.x0, self.metric, self.offsets = connection, x0, metric, offsets
        self.group = connection.bundle.group
        self._vertices = np.pad(offsets, [(1, 1), (0, 0)])
        self.shapes = self._shapes(self._vertices)

    def moved(self, weights: Array) -> "Loop":
        """The loop after a change of weights."""
        change = (self._basis @ weights).reshape(self.offsets.shape)
        return Loop(self.connection, self.x0, self.metric, self.offsets + change)

    @lazy
    def steps(self) -> Array:
        """(n, size, size) the connection's A on each segment."""
        return self.connection.local(self.shapes[:-1], self.shapes[1:])

    @lazy
    def products(self) -> Array:
        """(n + 1, size, size) the holonomy up to each vertex."""
        return running_products(self.steps)

    @lazy
    def effort(self) -> float:
        """Σ Δxᵀ·M·Δx, with M at the midpoints."""
        return float(self._costs(self.shapes[:-1], self.shapes[1:]).sum())

    @lazy
    def gradient(self) -> Array:
        """(weights,) that of half the effort, relative to this loop's."""
        return self._assembled(self._end_slopes(self._costs)) / (2 * self.effort)

    @lazy
    def jacobian(self) -> Array:
        """(group dimension, weights) the derivative of log(holonomy·this loop's holonomy⁻¹)."""
        return self._assembled(self._turn_slopes).T

    def hessian(self, multipliers: Array) -> Array:
        """(weights, weights) that of the function of `gradient`, less multipliers·(that log)."""
        (n, d), group = (len(self.steps), self.offsets.shape[1]), self.group
        axes, (i, j) = np.eye(2 * d), np.triu_indices(2 * d)
        ends = self._nudged(_FOR_BENDS * np.r_[axes[i] + axes[j], -axes[i] - axes[j], 0 * axes[:1]])
        values = self._costs(*ends) / (2 * self.effort) - self._turns(*ends) @ multipliers
        bends = np.empty((2 * d, 2 * d, n))  # H_ii + 2·H_ij + H_jj
        bends[i, j] = bends[j, i] = (sum(np.split(values[:-1], 2)) - 2 * values[-1]) / _FOR_BENDS**2
        diagonal = bends[range(2 * d), range(2 * d)] / 4
        blocks = ((bends - diagonal - diagonal[:, None]) / 2).transpose(2, 0, 1)
        # The log of a product of small factors ψ is Σ ψ_k + ½·Σ [ψ_k, ψ_l] over k > l.
        unit = np.eye(group.dimension)
        bracket = group.bracket(unit[:, None], unit) @ multipliers
        turns = self._turn_slopes.mT @ self._ends
        earlier = turns.cumsum(axis=0) - turns
        crossed = np.concatenate(turns).T @ np.concatenate(bracket @ earlier) / 2
        local = np.concatenate(self._ends).T @ np.concatenate(blocks @ self._ends)
        return local - crossed - crossed.T

    @lazy
    def _metrics(self) -> Array:
        """(n, d, d) at the midpoints."""
        n, d = len(self.shapes) - 1, self.offsets.shape[1]
        if self.metric is None:
            return np.broadcast_to(np.eye(d), (n, d, d))
        matrices = self.metric((self.shapes[:-1] + self.shapes[1:]) / 2)
        require_definite(matrices, "metric")
        return matrices

    @lazy
    def _frames(self) -> Array:
        """(n, d, d) for each segment, orthogonal columns as long as the loop."""
        length = np.sqrt(self.effort * len(self._metrics))
        return length * np.linalg.inv(np.linalg.cholesky(self._metrics)).mT

    @lazy
    def _basis(self) -> Array:
        """(offsets, weights) changes of this loop's effort each, orthogonal in its metric."""
        (inner, d), metrics = self.offsets.shape, self._metrics / self.effort
        stiffness, k = np.zeros((inner, d, inner, d)), np.arange(inner)
        stiffness[k, :, k] = metrics[:-1] + metrics[1:]
        stiffness[k[1:], :, k[:-1]] = stiffness[k[:-1], :, k[1:]] = -metrics[1:-1]
        factor = np.linalg.cholesky(stiffness.reshape(inner * d, -1))
        roots = np.diagonal(factor)  # coordinates of unlike units must not decide the pivots
        return np.linalg.inv(factor / roots[:, None]).T / roots[:, None]

    @lazy
    def _ends(self) -> Array:
        """(n, 2d, weights) how each segment's two ends move, in its frame."""
        moves = np.pad(self._basis.reshape(*self.offsets.shape, -1), [(1, 1), (0, 0), (0, 0)])
        back = np.linalg.inv(self._frames)
        return np.concatenate([back @ moves[:-1], back @ moves[1:]], axis=1)

    @lazy
    def _turn_slopes(self) -> Array:
        return self._end_slopes(self._turns)

    def _shapes(self, offsets: Array) -> Array:
        shapes = self.connection.bundle._chart.shift(self.x0, offsets)[0]
        return np.where(offsets.any(axis=-1, keepdims=True), shapes, self.x0)

    def _costs(self, x0: Array, x1: Array) -> Array:
        change = self.connection.bundle._chart.chord(x0, x1)[0]
        pull = change if self.metric is None else apply(self.metric((x0 + x1) / 2), change)
        return np.vecdot(change, pull)

    def _turns(self, x0: Array, x1: Array) -> Array:
        """(..., n, k) the left factor that the holonomy gains as each segment's ends move."""
        inverse = self.group.inverse
        change = self.group.log(self.connection.local(x0, x1) @ inverse(self.steps))
        return apply(self.group.adjoint(self.products[-1] @ inverse(self.products[1:])), change)

    def _nudged(self, nudges: Array) -> tuple[Array, Array]:
        """Each segment's first and last shapes (s, n, ...), for s nudges (s, 2d) in its frame."""
        first, last = (apply(self._frames, part[:, None]) for part in np.split(nudges, 2, axis=1))
        return self._shapes(self._vertices[:-1] + first), self._shapes(self._vertices[1:] + last)

    def _end_slopes(self, term: Callable[[Array, Array], Array]) -> Array:
        """(n, 2d, ...) the derivatives of each segment's term in its ends."""
        axes = _FOR_SLOPES * np.eye(2 * self.offsets.shape[1])
        ahead, behind = np.split(term(*self._nudged(np.r_[axes, -axes])), 2)
        return (ahead - behind).swapaxes(0, 1) / (2 * _FOR_SLOPES)

    def _assembled(self, slopes: Array) -> Array:
        """(weights, ...) the derivative of a sum of terms, from their `_end_slopes`."""
        return np.tensordot(self._ends, slopes, ([0, 1], [0, 1]))
