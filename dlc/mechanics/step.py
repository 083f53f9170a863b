"""The action over one time step, and its derivatives in the points that the step depends on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache

import numpy as np

from dlc._arrays import Array, Immutable, derived, frozen, lazy
from dlc.bundles.bundle import Bundle, chart_of
from dlc.bundles.chart import Chart, Coordinates, common_batch, rows_of
from dlc.bundles.differences import EPSILON, Axes, Sampler, Slopes, differentiate
from dlc.bundles.tracking import Tracker
from dlc.errors import DomainError, SolveError
from dlc.lie.group import units_of

Points = Sequence[Coordinates]

REMEDY = ". Return the Lagrangian's terms as a tuple, or pass derivatives="
SHORTER = ". No solution continues the motion: take a shorter time step"
HALF_TURN = "the step makes a half turn or more: take a shorter time step"


class Action(Immutable, ABC):
    """An action as a function of a step's first point, its last, and any that lie between."""

    bundle: Bundle
    _slots = 2  # how many points
    _duration = 0.0
    _has_derivatives = False  # whether `_covector` holds the action's own, as well as any force
    _has_force = False
    _is_timed = False
    _verified: list[bool]  # one entry, once the user's derivatives have passed their check

    @derived
    def _chart(self) -> Chart:
        return chart_of(self.bundle)

    @abstractmethod
    def _terms(self, points: Points, time: Array) -> Array:
        """(..., k) numbers that add up to the action."""

    @abstractmethod
    def _covector(self, points: Points, time: Array, *, force: bool = True) -> Array:
        """(..., slots·dimension) the force, plus the gradient if the user gives it."""


class Step:
    """A batch of b time steps. A *column* is one component of one point's tangent vector."""

    def __init__(self, action: Action, points: Points, time: Array) -> None:
        self.action, self.bundle, self.points, self.time = action, action.bundle, list(points), time
        self.chart = action._chart
        self.column_count = action._slots * self.chart.dimension

    @classmethod
    def between(
        cls, action: Action, q0: Coordinates, q1: Coordinates, time: Array | float
    ) -> tuple["Step", tuple[int, ...]]:
        """The steps between points, with inner points guessed, and their leading axes."""
        chart, time = action._chart, np.asarray(time)
        batch = common_batch(
            chart.batch(q0[0]),
            q0[1].shape[:-2],
            chart.batch(q1[0]),
            q1[1].shape[:-2],
            time.shape,
        )
        points = [chart.rows(q, batch) for q in (q0, q1)]
        if action._slots == 3:
            points.append(chart.move(points[0], chart.displacement(*points) / 2))
        return cls(action, points, rows_of(time, batch, 0)), batch

    @classmethod
    def along(cls, action: Action, q: Coordinates, moves: Array, time: Array) -> "Step":
        """The steps from points q with these `moves`."""
        vectors = moves.reshape(len(moves), action._slots - 1, -1).swapaxes(0, 1)
        return cls(action, [q, *(action._chart.move(q, vector) for vector in vectors)], time)

    @classmethod
    def at_rest(cls, action: Action, q: Coordinates, time: Array) -> "Step":
        """The steps that stay at the points q."""
        return cls(action, [q] * action._slots, time)

    def take(self, at: Array) -> "Step":
        """The steps of these indices."""
        return Step(self.action, [(x[at], g[at]) for x, g in self.points], self.time[at])

    def columns(self, slot: int, *, skip: int = 0) -> Array:
        """Those of one point, but for the first `skip`."""
        return np.arange(slot * self.chart.dimension + skip, (slot + 1) * self.chart.dimension)

    @property
    def inner(self) -> Array:
        """The columns of the points between the ends."""
        return np.arange(2 * self.chart.dimension, self.column_count)

    @lazy
    def moves(self) -> Array:
        """(b, columns - dimension) the tangent vectors from the first point to each other."""
        first, *others = self.points
        return np.concatenate([self.chart.displacement(first, q) for q in others], axis=-1)

    @lazy
    def terms(self) -> Array:
        return self.action._terms(self.points, self.time)

    @lazy
    def covector(self) -> Array:
        return self.action._covector(self.points, self.time)

    @lazy
    def sizes(self) -> Array:
        """(b, columns) for each column, the largest size of that coordinate among the points."""
        sizes = self.chart.sizes(self.points[0])
        for point in self.points[1:]:
            sizes = np.maximum(sizes, self.chart.sizes(point))
        return np.concatenate([sizes] * len(self.points), axis=1)

    def axes(self, columns: Array) -> Axes:
        return Axes.of(self.sizes[:, columns], self.chart.angular[columns % self.chart.dimension])

    def moved(self, columns: Array, change: Array) -> "Step":
        """After a change (b, len(columns))."""
        offsets = np.zeros((len(change), self.column_count))
        offsets[:, columns] = change
        return Step(self.action, self.points_at(offsets), self.time)

    def sampler(self, columns: Array) -> Sampler:
        """For b·c rows, which take each step along each of these columns."""
        centre, directions = self.terms, _identity(self.column_count)[columns]

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            at, which = np.divmod(rows, len(columns))
            offsets = times[..., None] * directions[which]
            return summed_changes(self.terms_at(offsets, at), centre[at])

        return sample

    def slopes(
        self, columns: Array, *, width: Array | None = None, tracker: Tracker | None = None
    ) -> Slopes:
        """The action's differences, in b·c rows, by `tracker` or else a search from `width`."""
        sample = self.sampler(columns)
        if tracker is not None:
            return tracker(sample, lambda: self.axes(columns), self.sizes[:, columns].ravel(), 1)
        axes = self.axes(columns)
        return differentiate(
            sample, axes if width is None else axes._replace(width=width), curved=True
        )

    def widest(self, columns: Array, *, where: Array | bool = True) -> Slopes:
        """`slopes`, whose widths shrink only for roughness, in the rows `where` (b, c) is true."""
        plain = self.sampler(columns)
        chosen = np.broadcast_to(where, (len(self.time), len(columns))).reshape(-1, 1)

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            changes, size = plain(rows, times)
            return changes, size + abs(changes).max(axis=0) * chosen[rows]

        return differentiate(sample, self.axes(columns), curved=True)

    def gradient(
        self, columns: Array, *, width: Array | None = None, tracker: Tracker | None = None
    ) -> tuple[Array, Array, Slopes | None]:
        """(b, c) the action's derivatives plus the force, their round-off, and any differences."""
        shape, action = (len(self.time), len(columns)), self.action
        if action._has_derivatives:
            self._verify()
            return self.covector[:, columns], 8 * EPSILON * abs(self.covector[:, columns]), None
        slopes = self.slopes(columns, width=width, tracker=tracker)
        if not slopes.trusted.all():
            self._refuse_half_turns(np.flatnonzero(~slopes.trusted) // len(columns))
            slopes.require(lambda row: self.describe(columns[row % len(columns)]), REMEDY)
        value = slopes.slope.reshape(shape)
        if action._has_force:
            value = value + self.covector[:, columns]
        return value, slopes.error.reshape(shape) + 4 * EPSILON * abs(value), slopes

    def describe(self, column: int) -> str:
        slot, component = divmod(int(column), self.chart.dimension)
        return f"the Lagrangian along component {component} of {('q0', 'q1', 'the midpoint')[slot]}"

    def nudged(self, columns: Array, spacing: Array) -> tuple[list[Coordinates], Array]:
        """Points (1 + c, b) and times: as they are, then with each column nudged."""
        return self.points_at(self._nudges(columns, spacing)), self.time

    def linearized(self, rows: Array, columns: Array, spacing: Array) -> tuple[Array, Array]:
        """`gradient(rows)` (b, r) to ten digits, and to five its Jacobian (b, r, c) in the columns.

        The nudges `spacing` (b, r) serve for the rows and for the columns, if there are any.
        """
        action, count, widths = self.action, len(rows), spacing[:, : len(columns)]
        across = self._nudges(columns, widths)
        value, matrix = np.zeros(spacing.T.shape), np.zeros((len(columns), *spacing.T.shape))
        if not action._has_derivatives:
            along = self._nudges(rows, spacing)
            offsets = np.concatenate(
                [-along[1:], (across[:, None] + along).reshape(-1, *along.shape[1:])]
            )
            terms = action._terms(self.points_at(offsets), self.time)
            behind = terms[:count]
            table = terms[count:].reshape(len(across), count + 1, *terms.shape[1:])
            changes = table[:, 1:] - table[:, :1]
            mixed = changes[1:] - changes[0]
            mixed *= abs(mixed) > 8 * EPSILON * abs(table[1:, 1:])
            value += (table[0, 1:] - behind).sum(axis=-1) / (2 * spacing.T)
            matrix += mixed.sum(axis=-1) / spacing.T
        if action._has_derivatives or action._has_force:
            found = action._covector(self.points_at(across), self.time)
            covectors = found.reshape(across.shape)[..., rows].swapaxes(1, 2)
            value += covectors[0]
            matrix += covectors[1:] - covectors[0]
        return value.T, matrix.T / widths[:, None]

    def terms_at(self, offsets: Array, at: Array) -> Array:
        """(..., k) the action's terms at `points_at`."""
        terms = self.action._terms(self.points_at(offsets, at), self.time[at])
        if terms.shape[:-1] == offsets.shape[:-1]:
            return terms
        return np.broadcast_to(terms, offsets.shape[:-1] + terms.shape[-1:])

    def covector_at(self, offsets: Array, at: Array) -> Array:
        """(..., columns) the user's gradient at `points_at`."""
        found = self.action._covector(self.points_at(offsets, at), self.time[at])
        return np.broadcast_to(found, offsets.shape)

    def unwrapped(self) -> "Step":
        """These steps, unless a midpoint lies on the long way round from one end to the other."""
        if len(self.inner):
            end, middle = np.split(self.moves, 2, axis=1)
            if (np.linalg.norm((2 * middle - end) * self.chart.angular, axis=1) > np.pi).any():
                raise SolveError(HALF_TURN)
        return self

    def _refuse_half_turns(self, at: Array) -> None:
        """A logarithm jumps at a half turn, which is then why a derivative is not trusted."""
        group, (first, last, *_) = self.bundle.group, self.take(at).points
        turns = group.log(group.inverse(first[1]) @ last[1]) * units_of(group).angular
        if (np.linalg.norm(turns, axis=-1) > 0.99 * np.pi).any():
            raise SolveError(HALF_TURN)

    def _nudges(self, columns: Array, spacing: Array) -> Array:
        offsets = np.zeros((1 + len(columns), len(self.time), self.column_count))
        offsets[1 + np.arange(len(columns)), :, columns] = spacing.T
        return offsets

    def points_at(self, offsets: Array, at: Array | None = None) -> list[Coordinates]:
        """The points of the steps `at`, by default all, moved by offsets (..., columns)."""
        points, n = [], self.chart.dimension
        for slot, (x, g) in enumerate(self.points):
            vector = offsets[..., slot * n : (slot + 1) * n]
            point = (x, g) if at is None else (x.take(at, 0), g.take(at, 0))
            points.append(self.chart.move(point, vector) if np.count_nonzero(vector) else point)
        return points

    def _verify(self) -> None:
        """Compare the user's derivatives with differences, once, wherever those can be trusted."""
        action = self.action
        if action._verified or not len(self.time):
            return
        first = self.take(np.arange(1))
        found = first.slopes(np.arange(self.column_count))
        given = action._covector(first.points, first.time, force=False)[0]
        slope = found.slope[:, 0]
        scale = abs(found.slope[:, 0]) + abs(found.bend[:, 0]) * found.span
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
            action._verified.append(True)


@cache
def _identity(size: int) -> Array:
    return frozen(np.eye(size))


def summed_changes(terms: Array, centre: Array) -> tuple[Array, Array]:
    """What a `Sampler` gives for a sum. A term that does not vary adds no round-off."""
    changes = terms - centre
    size = (abs(centre) * changes.any(axis=0)).sum(axis=-1, keepdims=True)
    return changes.sum(axis=-1, keepdims=True), size


def stacked(chart: Chart, points: Points, batch: tuple[int, ...]) -> Coordinates:
    """A path (N, *batch, ...) from a list of points with one leading axis."""
    x, g = (np.stack(column) for column in zip(*points, strict=True))
    return x.reshape(len(x), *batch, *chart.shape_axes), g.reshape(len(g), *batch, *g.shape[-2:])
