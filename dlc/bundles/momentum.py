"""Connections at a momentum that is not zero, for which rest is not horizontal."""

from itertools import pairwise
from typing import NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle
from dlc.bundles.chart import Coordinates, Point
from dlc.bundles.connection import DiscreteConnection
from dlc.bundles.limits import Limits
from dlc.bundles.one_forms import Form
from dlc.bundles.paths import closed_loop, start_element
from dlc.errors import DomainError


class MomentumConnection(DiscreteConnection):
    """A connection whose horizontal pairs have a given momentum in space.

    Its lifts depend on the whole of their starting point, so it has no local representation.
    """

    @classmethod
    def of(cls, bundle: Bundle, form: Form, limits: Limits) -> Self:
        """From its 1-form on coordinates, and the way to its variations."""
        return cls._of(bundle, form, limits)

    def lift(self, q0: Point, x1: ArrayLike) -> Point:
        return self.bundle.point(
            x1, self._lifted(self.bundle._chart.read(q0), self.bundle._chart.shapes(x1))
        )

    def lift_path(self, shapes: ArrayLike, *, start: Point = None) -> Point:
        x = self.bundle._chart.path(shapes)
        g = self._lifted_path(x, start)
        return self.bundle.point(np.expand_dims(x, tuple(range(1, g.ndim - x.ndim))), g)

    def holonomy(self, loop: ArrayLike, *, start: Point = None) -> Array:
        g = self._lifted_path(closed_loop(self.bundle, loop), start)
        return g[0] @ self.bundle.group.inverse(g[-1])

    def _lifted(self, q0: Coordinates, x1: Array) -> Array:
        group = self.bundle.group
        return group.inverse(self._form(q0, (x1, group.identity)))

    def _lifted_path(self, x: Array, start: Point) -> Array:
        g = [start_element(self.bundle, x, start)]
        for x0, x1 in pairwise(x):
            g.append(self._lifted((x0, g[-1]), x1))
        return np.stack(np.broadcast_arrays(*g))

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise DomainError(
            "at a non-zero momentum a connection has a 1-form, parts, lifts and phases, "
            "but no local representation, α, curvature or continuous limit"
        )

    local = continuous = potential = curvature = continuous_curvature = _refuse
