"""Constraints on velocities, ω(q)·v = b(q), and their discrete form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import chart_of
from dlc.bundles.callbacks import Callback
from dlc.bundles.chart import Coordinates


@dataclass(frozen=True)
class Constraints:
    """A user's ω and, if the constraints are affine, b. `duration` is that of a step."""

    given: Callback
    affine: Callback | None = None
    duration: float = 1.0

    def forms(self, q: Coordinates) -> Array:
        """(..., m, dimension) the matrix ω."""
        return self.given.matrices(self.given.bundle.dimension, q)

    def terms(self, points: Sequence[Coordinates], time: Array) -> Array:
        """(..., m, n) numbers that add up to ω·(the move) - b·duration, at the move's middle."""
        chart, (q0, q1, *_) = chart_of(self.given.bundle), points
        middle = chart.move(q0, chart.displacement(q0, q1) / 2)
        terms = 2 * self.forms(middle) * chart.displacement(middle, q1)[..., None, :]
        if self.affine is None:
            return terms
        arguments = (middle, time + self.duration / 2)[: len(self.affine.kinds)]
        rates = self.affine.array(terms.shape[-2:-1], *arguments)[..., None]
        terms = np.broadcast_to(terms, rates.shape[:-1] + terms.shape[-1:])
        return np.concatenate([terms, -self.duration * rates], axis=-1)
