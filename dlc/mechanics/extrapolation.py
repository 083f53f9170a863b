"""Extrapolation of a smooth sequence, to the order that its own differences support."""

import numpy as np

from dlc._arrays import Array


class Extrapolation:
    """Newton's backward series for a batch of arrays (b, ...), known at uneven times."""

    def __init__(self, time: int, value: Array, order: int) -> None:
        self.order, self.times = order, np.array([time])
        self.differences = value[None]  # divided differences, scaled to be the series' last terms
        self._last: tuple[int, Array] | None = None

    def add(self, time: int, value: Array) -> None:
        """Take in the value at a later time."""
        sums = self._terms(time)[: self.order].cumsum(axis=0)
        self.differences = np.concatenate([value[None], value - sums])
        self.times = np.concatenate([[time], self.times[: self.order]])
        self._last = None

    def at(self, time: int, weights: Array) -> tuple[Array, float]:
        """The series cut off where its terms are least, and their size times `weights`."""
        terms = self._terms(time)
        if len(terms) < 3:
            return terms[0], np.inf
        sizes = (abs(terms[1:]) * weights).reshape(len(terms) - 1, len(weights), -1).max(axis=-1)
        errors = sizes[:-1] + sizes[1:]  # one term may be small by chance
        best = errors.argmin(axis=0)
        return terms.cumsum(axis=0)[best + 1, np.arange(len(best))], errors.min(axis=0).max()

    def _terms(self, time: int) -> Array:
        if self._last is not None and self._last[0] == time:  # `add` often follows `at`
            return self._last[1]
        ratios = (time - self.times[:-1]) / (self.times[0] - self.times[1:])
        self._last = time, (self.differences.T * np.concatenate([[1], ratios.cumprod()])).T
        return self._last[1]
