"""The action over one time step, and its derivatives in the points that the step depends on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dlc._arrays import Array, Immutable
from dlc.bundles.bundle import Bundle, Coordinates, common_batch, rows_of
from dlc.bundles.differences import EPSILON, Axes, Sampler, Slopes, differentiate
from dlc.bundles.tracking import Tracker
from dlc.errors import DomainError

Points = Sequence[Coordinates]

REMEDY = ". Return the Lagrangian's terms as a tuple, or pass derivatives="


class Law(Immutable, ABC):
    """An action as a function of a step's first point, its last, and any that lie between."""

    bundle: Bundle
    _slots = 2  # how many points
    _duration = 0.0
    _has_derivatives = False  # whether `_covector` holds the action's own, as well as any force
    _has_force = False
    _is_timed = False
    _verified: list[bool]  # one entry, once the user's derivatives have passed their check

    @abstractmethod
    def _terms(self, points: Points, time: Array) -> Array:
        """(..., k) numbers that add up to the action."""

    @abstractmethod
    def _covector(self, points: Points, time: Array, *, force: bool = True) -> Array:
        """(..., slots·dimension) the force, plus the gradient if the user gives it."""


class Stage:
    """A batch of b steps of a law. A *column* is one component of one point's tangent vector."""

    def __init__(self, law: Law, points: Points, time: Array) -> None:
        self.law, self.bundle, self.points, self.time = law, law.bundle, list(points), time
        self.width = law._slots * law.bundle.dimension

    @classmethod
    def between(
        cls, law: Law, q0: Coordinates, q1: Coordinates, time: Array | float
    ) -> tuple["Stage", tuple[int, ...]]:
        """The steps between points, with inner points guessed, and their leading axes."""
        bundle, time = law.bundle, np.asarray(time)
        batch = common_batch(
            bundle._batch(q0[0]),
            q0[1].shape[:-2],
            bundle._batch(q1[0]),
            q1[1].shape[:-2],
            time.shape,
        )
        points = [bundle._rows(q, batch) for q in (q0, q1)]
        if law._slots == 3:
            points.append(bundle._move(points[0], bundle._displacement(*points) / 2))
        return cls(law, points, rows_of(time, batch, 0)), batch

    def columns(self, slot: int, *, skip: int = 0) -> Array:
        """Those of one point, but for the first `skip`."""
        return np.arange(slot * self.bundle.dimension + skip, (slot + 1) * self.bundle.dimension)

    @property
    def inner(self) -> Array:
        """The columns of the points between the ends."""
        return np.arange(2 * self.bundle.dimension, self.width)

    @cached_property
    def terms(self) -> Array:
        return self.law._terms(self.points, self.time)

    @cached_property
    def covector(self) -> Array:
        return self.law._covector(self.points, self.time)

    @cached_property
    def sizes(self) -> Array:
        """(b, width) for each column, the largest size of that coordinate among the points."""
        sizes = self.bundle._sizes(self.points[0])
        for point in self.points[1:]:
            sizes = np.maximum(sizes, self.bundle._sizes(point))
        return np.concatenate([sizes] * len(self.points), axis=1)

    def axes(self, columns: Array) -> Axes:
        return Axes.of(
            self.sizes[:, columns], self.bundle._angular[columns % self.bundle.dimension]
        )

    def moved(self, columns: Array, change: Array) -> "Stage":
        """After a change (b, len(columns))."""
        offsets = np.zeros((len(change), self.width))
        offsets[:, columns] = change
        return Stage(self.law, self._offset(offsets, slice(None)), self.time)

    def sampler(self, directions: Array) -> Sampler:
        """For rows that take each step along each of its directions (b or 1, c, width)."""
        count, centre = directions.shape[1], self.terms

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            at, which = np.divmod(rows, count)
            offsets = times[..., None] * directions[at % len(directions), which]
            return summed_changes(
                self.law._terms(self._offset(offsets, at), self.time[at]), centre[at]
            )

        return sample

    def slopes(
        self, columns: Array, *, reach: Array | None = None, tracker: Tracker | None = None
    ) -> Slopes:
        """The action's differences, in b·c rows, by `tracker` or else a search from `reach`."""
        sample = self.sampler(np.eye(self.width)[None, columns])
        if tracker is not None:
            return tracker(sample, lambda: self.axes(columns), self.sizes[:, columns].ravel(), 1)
        axes = self.axes(columns)
        return differentiate(
            sample, axes if reach is None else axes._replace(reach=reach), curved=True
        )

    def gradient(
        self, columns: Array, *, reach: Array | None = None, tracker: Tracker | None = None
    ) -> tuple[Array, Array, Slopes | None]:
        """(b, c) the action's derivatives plus the force, their round-off, and any differences."""
        shape, law = (len(self.time), len(columns)), self.law
        if law._has_derivatives:
            self._verify()
            return self.covector[:, columns], 8 * EPSILON * abs(self.covector[:, columns]), None
        slopes = self.slopes(columns, reach=reach, tracker=tracker)
        slopes.require(lambda row: self.describe(columns[row % len(columns)]), REMEDY)
        value = slopes.slope.reshape(shape)
        if law._has_force:
            value = value + self.covector[:, columns]
        return value, slopes.error.reshape(shape) + 4 * EPSILON * abs(value), slopes

    def describe(self, column: int) -> str:
        slot, component = divmod(int(column), self.bundle.dimension)
        return f"the Lagrangian along component {component} of {('q0', 'q1', 'the midpoint')[slot]}"

    def nudged(self, columns: Array, spacing: Array) -> tuple[list[Coordinates], Array]:
        """Points (1 + c, b) and times: as they are, then with each column nudged."""
        return self._offset(self._nudges(columns, spacing), slice(None)), self.time

    def sketch(self, rows: Array, columns: Array, spacing: Array) -> tuple[Array, Array]:
        """`gradient(rows)` (b, r) to ten digits, and to five its Jacobian (b, r, c) in the columns.

        The nudges `spacing` (b, r) serve for the rows and for the columns, if there are any.
        """
        law, count, widths = self.law, len(rows), spacing[:, : len(columns)]
        across = self._nudges(columns, widths)
        value, matrix = np.zeros(spacing.T.shape), np.zeros((len(columns), *spacing.T.shape))
        if not law._has_derivatives:
            along = self._nudges(rows, spacing)
            offsets = np.concatenate(
                [-along[1:], (across[:, None] + along).reshape(-1, *along.shape[1:])]
            )
            terms = law._terms(self._offset(offsets, slice(None)), self.time)
            behind, table = (
                terms[:count],
                terms[count:].reshape(len(across), count + 1, *terms.shape[1:]),
            )
            changes = table[:, 1:] - table[:, :1]
            mixed = changes[1:] - changes[0]
            mixed *= abs(mixed) > 8 * EPSILON * abs(table[1:, 1:])
            value += (table[0, 1:] - behind).sum(axis=-1) / (2 * spacing.T)
            matrix += mixed.sum(axis=-1) / spacing.T
        if law._has_derivatives or law._has_force:
            found = law._covector(self._offset(across, slice(None)), self.time)
            covectors = found.reshape(across.shape)[..., rows].swapaxes(1, 2)
            value += covectors[0]
            matrix += covectors[1:] - covectors[0]
        return value.T, matrix.T / widths[:, None]

    def _nudges(self, columns: Array, spacing: Array) -> Array:
        offsets = np.zeros((1 + len(columns), len(self.time), self.width))
        offsets[1 + np.arange(len(columns)), :, columns] = spacing.T
        return offsets

    def _offset(self, offsets: Array, at: Array | slice) -> list[Coordinates]:
        """The points of the steps `at`, moved by offsets (..., width)."""
        points, n = [], self.bundle.dimension
        for slot, (x, g) in enumerate(self.points):
            vector, point = offsets[..., slot * n : (slot + 1) * n], (x[at], g[at])
            points.append(self.bundle._move(point, vector) if np.count_nonzero(vector) else point)
        return points

    def _verify(self) -> None:
        """Compare the user's derivatives with differences, once, wherever those can be trusted."""
        law = self.law
        if law._verified or not len(self.time):
            return
        first = Stage(law, [(x[:1], g[:1]) for x, g in self.points], self.time[:1])
        found, given = (
            first.slopes(np.arange(self.width)),
            law._covector(first.points, first.time, force=False)[0],
        )
        slope, scale = (
            found.slope[:, 0],
            abs(found.slope[:, 0]) + abs(found.bend[:, 0]) * found.reach,
        )
        wrong = (
            found.trusted
            & (abs(given - slope) > 1e-6 * scale + 100 * found.error[:, 0])
            & (scale > 0)
        )
        if wrong.any():
            column = int(np.argmax(wrong))
            raise DomainError(
                f"the given derivative of {self.describe(column)} is {given[column]:.6g}, "
                f"but its values have the slope {slope[column]:.6g}"
            )
        if (abs(slope) > 1e-3 * scale).any():  # at rest every derivative passes
            law._verified.append(True)


def summed_changes(terms: Array, centre: Array) -> tuple[Array, Array]:
    """What a `Sampler` gives for a sum. A term that does not vary adds no round-off."""
    changes = terms - centre
    size = (abs(centre) * changes.any(axis=0)).sum(axis=-1, keepdims=True)
    return changes.sum(axis=-1, keepdims=True), size


def stacked(bundle: Bundle, points: Points, batch: tuple[int, ...]) -> Coordinates:
    """A path (N, *batch, ...) from a list of points with one leading axis."""
    x, g = (np.stack(column) for column in zip(*points, strict=True))
    return x.reshape(len(x), *batch, *bundle._shape_axes), g.reshape(len(g), *batch, *g.shape[-2:])
