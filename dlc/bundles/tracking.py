"""Cheap derivatives along a path, where each call starts from the widths that suited the last."""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.bundles.differences import (
    EPSILON,
    NODES,
    Axes,
    Sampler,
    Slopes,
    coefficients,
    differentiate,
    dyadic,
    put,
    sampled,
    take,
    weigh,
    worst,
)

_ODD, _EVEN = (coefficients(NODES[1::2], powers) for powers in ([1, 3], [2, 4]))
_TIMES = np.r_[NODES[1::2], -NODES[1::2]][:, None]
_WEIGHTS = np.block([[_ODD, -_ODD], [_EVEN, _EVEN]]) / 2


class Tracker:
    """Slopes of order 4, for half the calls or fewer, of rows that change little between calls.

    Each row's width follows its cubic and quartic terms, as an ODE solver's step follows its
    error. A row that these do not vouch for goes to `differentiate`, whose options these are.
    """

    def __init__(self, *, curved: bool = False, absolute: bool = False) -> None:
        self.curved, self.absolute = curved, absolute
        self.width: Array | None = None
        self._size = np.zeros((1, 1))  # of the values lately, with any hidden round-off

    def __call__(
        self, sample: Sampler, axes: Callable[[], Axes], sizes: Array, outputs: int
    ) -> Slopes:
        """The slopes, where `sizes` are those of `axes`, which are made only if needed."""
        rows = np.arange(len(sizes))
        if self.width is None:
            found = self._search(sample, rows, axes(), outputs)
            self.width, self._size = found.span / 16, np.fmax(found.noise / (4 * EPSILON), 0)
            return found
        with np.errstate(all="ignore"):
            found, size, excess, roomy = self._fit(sample, rows, sizes, self._size, outputs)
            self._size = np.fmax(0.9 * size, 0)  # a sum that passes through zero is no more precise
            if found.trusted.all():
                self.width = self.width * np.where(
                    excess > 0.5, 0.5, 1 + (roomy & (excess < 1 / 64))
                )
                return found
            factor = dyadic(np.fmax((16 * excess) ** -0.25, 2.0**-16).clip(max=1))
            self.width = self.width * np.where(found.trusted, 1, factor)
            # A long retreat could end between the steps of round-off, unless that is known.
            at = np.flatnonzero(~found.trusted & (excess > 1) & (self.absolute | (factor >= 1 / 8)))
            if len(at):
                put(found, at, self._fit(sample, at, sizes[at], self._size[at], outputs)[0])
        at = np.flatnonzero(~found.trusted)
        if len(at):
            put(found, at, self._search(sample, at, take(axes(), at), outputs))
            shorter = self.width[at].clip(found.span[at] / 64, found.span[at] / 2)
            self.width[at] = np.where(excess[at] <= 1, found.span[at] / 8, shorter)
            if not self.absolute:
                self._size[at] = np.maximum(self._size[at], found.noise[at] / (4 * EPSILON))
        return found

    def _search(self, sample: Sampler, rows: Array, axes: Axes, outputs: int) -> Slopes:
        return differentiate(
            lambda at, times: sample(rows[at], times),
            axes,
            outputs,
            curved=self.curved,
            absolute=self.absolute,
        )

    def _fit(
        self, sample: Sampler, rows: Array, sizes: Array, earlier: Array, outputs: int
    ) -> tuple[Slopes, Array, Array, Array]:
        """Slopes, the values' size, their excess of roughness, and whether they may spread."""
        assert self.width is not None
        width = self.width[rows]
        h = width[:, None]
        changes, size = sampled(sample, rows, _TIMES * width, outputs)
        weighed = weigh(_WEIGHTS, changes)
        rise, cubic, bow, quartic = abs(weighed)
        size, spread = np.maximum(size, earlier), rise + bow
        level = size + spread
        noise = EPSILON * (level + spread * (sizes / width)[:, None])
        # The error is the quintic term. Where that is round-off these are 1e3 and 1e6 times it.
        excess = worst(1e-3 * quartic + 1e-6 * cubic, 16 * noise)
        surplus = worst(bow, size + rise)
        trusted = (excess <= 1) & (surplus <= 64) & (width >= 2.0**-40 * sizes)
        if not self.absolute:
            trusted &= (bow > 1e-8 * level).any(axis=1)
        slopes = Slopes(
            weighed[0] / h, 2 * weighed[2] / h**2, noise, width, width.copy(), rows < 0, trusted
        )
        return slopes, size, np.maximum(excess, surplus / 64), (surplus < 0.25) & (surplus > 0)
