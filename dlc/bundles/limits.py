"""Derivatives of a connection: its continuous limit, variations and curvature.

`Limits` takes them by differencing the 1-form. A connection that is solved for, or that was made
from a potential, knows better ways, and has a class derived from it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle
from dlc.bundles.chart import Chart, Coordinates
from dlc.bundles.differences import EPSILON, Axes, differentiate, take
from dlc.bundles.one_forms import Form
from dlc.errors import SolveError
from dlc.lie.group import Group, units_of

# Of a 1-form for one shape's curvature. It may be a solve itself, and is split up where it fails.
_MOST_CALLS = 1000


class Estimate(NamedTuple):
    """Numbers that a search for differences gave. The first axis runs over them."""

    value: Array  # NaN where it cannot be trusted
    error: Array  # its round-off
    stepped: bool  # whether any came from a staircase


# components(at (n,), offsets (n, d), j (n,), stairs) gives the potential's column a_j (n, k), but
# for a constant, at those offsets from the shapes of index `at`. See `differentiate` for `stairs`.
Components = Callable[[Array, Array, Array, bool], Estimate]


class Limits:
    """The derivatives of a 1-form at m points. `used` lists the axes of tangent vectors to try."""

    def __init__(self, bundle: Bundle, form: Form) -> None:
        self.bundle, self.form = bundle, form

    @property
    def chart(self) -> Chart:
        return self.bundle._chart

    def continuous(self, q: Coordinates, used: Array) -> Array:
        """(m, group dimension, used) d/dt log A_d(q, q moved by t along each axis)."""
        group, sizes = self.bundle.group, self.chart.sizes(q)

        def logarithm(at: Array, moved: Coordinates) -> tuple[Array, Array]:
            values = group.log(self.form(_take(q, at), moved))
            return values, _rounded(group, values, sizes[at, self.bundle.shape_dimension :])

        return self._along_axes(logarithm, q, sizes, used, group.dimension)

    def potential(self, x: Array) -> Array:
        """(m, group dimension, shape dimension) the limit along each shape axis, at (x, e)."""
        return self.continuous(self.chart.section(x), np.arange(self.bundle.shape_dimension))

    def variation(self, vertical: bool, q0: Coordinates, q1: Coordinates, used: Array) -> Array:
        """(m, dimension, used) how the end of the vertical or horizontal part moves with q1."""
        chart, count = self.chart, self.bundle.shape_dimension

        def end(first: Coordinates, last: Coordinates) -> Coordinates:
            a = self.form(first, last)
            return (
                (first[0], a @ first[1])
                if vertical
                else (last[0], chart.group.inverse(a) @ last[1])
            )

        base, sizes = end(q0, q1), np.maximum(chart.sizes(q0), chart.sizes(q1))

        def offset(at: Array, moved: Coordinates) -> tuple[Array, Array]:
            change = chart.displacement(_take(base, at), end(_take(q0, at), moved))
            turns = _rounded(chart.group, change[..., count:], sizes[at, count:])
            return change, np.concatenate([sizes[at, :count], turns], axis=-1)

        return self._along_axes(offset, q1, sizes, used, chart.dimension)

    def curvature(self, x: Array) -> Array:
        """(m, k, d, d) ∂_i a_j - ∂_j a_i - [a_i, a_j], in the chart of `move` round each shape.

        The section of that chart is smooth even where the bundle's own is not.
        """
        chart, group, d = self.chart, self.bundle.group, self.bundle.shape_dimension
        if d < 2:
            return np.zeros((len(x), group.dimension, d, d))
        (a, components), axes = self.potential_near(x), np.eye(d)
        at, i, j = np.nonzero(np.broadcast_to(axes == 0, (len(x), d, d)))
        # One search for stairs inside another would be slow. The level that has them looks.
        centre, rounding, stepped = components(at, np.zeros((len(at), d)), j, True)

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            offsets = (times[..., None] * axes[i[rows]]).reshape(-1, d)
            each = np.tile(rows, len(times))
            found = components(at[each], offsets, j[each], stepped)
            value, error = (part.reshape(*times.shape, -1) for part in found[:2])
            return value - centre[rows], np.fmax(error.max(axis=0), rounding[rows]) / (4 * EPSILON)

        if np.isnan(centre).any():
            raise SolveError("the potential cannot be trusted: it is noisy, or not smooth here")
        known = Axes.of(chart.sizes(self.chart.section(x))[:, :d], chart.angular[:d])
        known = take(known, at * d + i)
        slopes = differentiate(sample, known, group.dimension, absolute=True, stairs=not stepped)
        slopes.require(lambda row: f"the potential along component {i[row]}")
        gradient = np.zeros((len(x), d, d, group.dimension))
        gradient[at, i, j] = slopes.slope
        field = gradient - gradient.swapaxes(1, 2) - group.bracket(a.mT[:, :, None], a.mT[:, None])
        return np.moveaxis(field, -1, 1)

    def potential_near(self, x: Array) -> tuple[Array, Components]:
        """The potential at these shapes, and a function that gives its columns beside them."""
        chart, group, d = self.chart, self.bundle.group, self.bundle.shape_dimension
        q, axes = self.chart.section(x), np.eye(d)
        sizes, widths = chart.sizes(q)[:, :d], np.full((len(x), d), np.inf)
        calls = iter(range(_MOST_CALLS * len(x)))

        def components(at: Array, offsets: Array, j: Array, stairs: bool) -> Estimate:
            def sample(rows: Array, times: Array) -> tuple[Array, Array]:
                if next(calls, None) is None:  # the search then fails at once
                    raise SolveError("the connection has been called too often")
                centre, y = _take(q, at[rows]), offsets[rows]
                q0, q1 = (
                    chart.carry(centre, v, group.identity)
                    for v in (y, y + times[..., None] * axes[j[rows]])
                )
                values = group.log(self.form(q0, q1))
                values = np.broadcast_to(values, (*times.shape, group.dimension))
                return values, _rounded(group, values, 1.0 * units_of(group).angular)

            known = Axes.of(np.maximum(sizes[at], abs(offsets)), chart.angular[:d])
            known = take(known, np.arange(len(at)) * d + j)
            known = known._replace(width=np.minimum(known.width, widths[at, j]))
            found = differentiate(sample, known, group.dimension, absolute=True, stairs=stairs)
            if not offsets.any():  # searches nearby start no wider
                widths[at, j] = found.span
            values = np.where(found.trusted[:, None], found.slope, np.nan)
            return Estimate(values, found.error, bool(found.stepped.any()))

        return self.potential(x), components

    def _along_axes(
        self,
        function: Callable[[Array, Coordinates], tuple[Array, Array]],
        q: Coordinates,
        sizes: Array,
        used: Array,
        outputs: int,
    ) -> Array:
        """(m, outputs, len(used)) the slopes of function(indices, moved points) along these axes.

        The axes go one at a time, since each has its own unit.
        """
        chart, count = self.chart, len(used)
        axes = np.eye(chart.dimension)[used]

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            at, axis = np.divmod(rows, count)
            return function(at, chart.move(_take(q, at), times[..., None] * axes[axis]))

        known = Axes.of(sizes[:, used], chart.angular[used])
        slopes = differentiate(sample, known, outputs, absolute=True)
        slopes.require(lambda row: f"the connection along component {used[row % count]}")
        return slopes.slope.reshape(len(sizes), count, outputs).mT


class PotentialLimits(Limits):
    """For a connection whose limit is Ad_g(Ω + a(x)·ẋ), with a `potential` found in its own way."""

    def continuous(self, q: Coordinates, used: Array) -> Array:
        adjoint = self.bundle.group.adjoint(q[1])
        return np.concatenate([adjoint @ self.potential(q[0]), adjoint], axis=-1)[..., used]


class GivenLimits(PotentialLimits):
    """For a connection that was made from a potential, on shapes that are vectors."""

    def __init__(self, bundle: Bundle, form: Form, given: Callable[[Array], Array]) -> None:
        super().__init__(bundle, form)
        self.given = given

    def potential(self, x: Array) -> Array:
        return np.array(self.given(x))

    def potential_near(self, x: Array) -> tuple[Array, Components]:
        def components(at: Array, offsets: Array, j: Array, stairs: bool) -> Estimate:
            values = self.given(x[at] + offsets)[np.arange(len(at)), :, j]
            return Estimate(values, 8 * EPSILON * units_of(self.bundle.group).pooled(values), False)

        return self.potential(x), components


def _rounded(group: Group, values: Array, sizes: Array) -> Array:
    """(m, k) the size of what was rounded to make logarithms (T, m, k), at elements of `sizes`."""
    return 2 * units_of(group).pooled(
        np.maximum(abs(values).max(axis=0) * ~units_of(group).angular, sizes)
    )


def _take(q: Coordinates, at: Array) -> Coordinates:
    return q[0][at], q[1][at]
