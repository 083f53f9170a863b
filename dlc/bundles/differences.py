"""Derivatives of plain numpy functions, by central differences whose width suits each coordinate.

Users' functions need not take complex or dual numbers, and nothing is known of their units. So a
difference's half-width, its *reach*, is found from the values alone: it is the widest at which they
are a polynomial's to round-off, short of one at which their spread would drown their own size.

Work comes as m independent *rows*, each a function of one number t with k outputs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.errors import SolveError

EPSILON = 2.0**-52

# sample(rows (m,), times (T, m)) gives the changes f(t) - f(0) (T, m, k), and (m, k) the size of
# the numbers that were rounded to make them.
Sampler = Callable[[Array, Array], tuple[Array, Array]]

# Uneven, so that no periodic function looks like a polynomial. Of few bits, so that their multiples
# by a power of two add to a coordinate without rounding.
NODES = np.array([1091, 2213, 3299, 4096]) / 4096
_TRUSTED = 1e-7
_MOST_FITS = 80


def coefficients(nodes: Array, powers: list[int]) -> Array:
    """Weights that give each power's coefficient from the values at the nodes."""
    return np.linalg.inv(nodes[:, None] ** powers)


def _misfit(powers: list[int]) -> Array:
    """Weights of length one that give zero for these powers."""
    return np.linalg.svd(NODES[:, None] ** powers)[0][:, -1]


_ODD = np.array([coefficients(NODES, [1, 3, 5, 7])[0], _misfit([1, 3, 5])])
_EVEN = np.array([coefficients(NODES, [2, 4, 6, 8])[0], _misfit([2, 4, 6]), _misfit([1, 2, 3])])
_TIMES = np.r_[NODES, -NODES][:, None]
_WEIGHTS = np.block([[_ODD, -_ODD], [_EVEN, _EVEN]]) / 2


class Axes(NamedTuple):
    """What is known beforehand of the coordinate that each row varies. Arrays are (m,)."""

    sizes: Array  # its magnitude, which bounds how finely it can move; it may be zero
    angular: Array  # whether it is in radians
    reach: Array  # a power of two to try first

    @classmethod
    def of(cls, sizes: Array, angular: Array) -> "Axes":
        """From the sizes (..., n) of points' coordinates. A zero borrows its point's largest."""
        largest = (sizes * ~angular).max(axis=-1, keepdims=True, initial=0)
        guess = np.where(sizes > 0, sizes, np.where(largest > 0, largest, 1)) / 16
        return cls(
            sizes.ravel(), np.broadcast_to(angular, sizes.shape).ravel(), dyadic(guess).ravel()
        )

    def take(self, rows: Array) -> "Axes":
        return Axes(self.sizes[rows], self.angular[rows], self.reach[rows])


class Slopes(NamedTuple):
    """Each row's derivatives at t = 0."""

    slope: Array  # (m, k)
    bend: Array  # (m, k) the second derivative
    noise: Array  # (m, k) the round-off in one value
    error: Array  # (m, k) the round-off in the slope
    reach: Array  # (m,)
    trusted: Array  # (m,) whether the slope has seven digits or more

    def put(self, rows: Array, other: "Slopes", chosen: Array | slice = slice(None)) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs[chosen]

    def require(self, describe: Callable[[int], str], remedy: str = "") -> "Slopes":
        """These, if all are trusted. `describe` names the function and coordinate of a row."""
        if not self.trusted.all():
            raise SolveError(
                f"the derivative of {describe(int(np.argmin(self.trusted)))} cannot be trusted: "
                f"the values are noisy, not smooth here, or lost beside a far larger term{remedy}"
            )
        return self


def dyadic(lengths: Array) -> Array:
    """The nearest powers of two."""
    return np.exp2(np.rint(np.log2(lengths)))


def smooth_slope(function: Callable[[Array], Array]) -> Array:
    """The slope at 0 of a function from times (8,) to values (8, ...), known to be smooth to ±1."""
    ahead, behind = np.split(function(_TIMES[:, 0]), 2)
    return np.tensordot(_ODD[0] / 2, ahead - behind, 1)


def differentiate(
    sample: Sampler,
    axes: Axes,
    outputs: int = 1,
    *,
    curved: bool = False,
    absolute: bool = False,
    lengths: Array | bool = False,
) -> Slopes:
    """Slopes of order 8, to about 13 digits. At a kink, the mean of the two sides.

    If `curved`, the reach is wide enough to show the bend too. If `absolute`, round-off of the size
    that `sample` declares is acceptable however little the values change. `lengths` marks outputs
    whose round-off has no known size, and which may be nothing else.
    """
    rows = np.arange(len(axes.reach))
    first = _Search(sample, rows, axes, np.zeros((len(rows), outputs)), curved, absolute)
    found = first.run()
    # Cancellation inside a function leaves more round-off than its values' size shows. Between its
    # steps the values are smooth but have the wrong slope, so the search is repeated above them.
    steps = first.steps()
    found.trusted[steps.any(axis=1)] = False
    scatter = first.scatter * lengths * ~found.trusted[:, None]
    again = np.flatnonzero((steps + scatter).any(axis=1))
    if len(again):
        hidden = np.maximum(steps, scatter)[again]
        second = _Search(sample, again, axes.take(again), hidden, curved, absolute)
        second.excused = scatter[again] > 0
        found.put(again, second.run())
    return found


class _Fit:
    """What the values at one reach show. Arrays are (m, k), or (m,) where they judge a row."""

    def __init__(
        self, changes: Array, size: Array, reach: Array, sizes: Array, curved: bool
    ) -> None:
        self.step, odd, self.bow, even, kinked = weigh(_WEIGHTS, changes)
        self.size, self.rise, self.spread = size, abs(self.step), abs(changes).max(axis=0)
        self.roughness = abs(odd) + np.minimum(abs(even), abs(kinked))
        self.level = size + self.spread
        self.noise = EPSILON * (self.level + self.spread * (sizes / reach)[:, None])
        self.allowed = 16 * self.noise + 1e-12 * np.minimum(self.spread, size + self.rise)
        self.clean = self.roughness <= self.allowed
        self.rough = ~self.clean.all(axis=1)
        self.drowned = worst(self.spread, size + self.rise) > 64
        self.shares = (abs(self.bow) if curved else self.spread) / (self.level + 1e-300)


class _Search:
    """Bisection for each row's reach, between one known to be too short and one too long."""

    def __init__(
        self, sample: Sampler, rows: Array, axes: Axes, hidden: Array, curved: bool, absolute: bool
    ) -> None:
        self.sample, self.rows, self.axes, self.hidden = sample, rows, axes, hidden
        self.curved, self.absolute = curved, absolute
        count, start = len(rows), axes.reach
        self.least = dyadic(np.maximum(2.0**-40 * axes.sizes, 2.0**-100 * start))
        self.most = np.where(axes.angular, 1, 2.0**100 * np.maximum(start, 1))
        self.reach = start.clip(self.least, self.most)
        self.low, self.high = self.least / 2, self.most * 2
        self.leap = np.ones(count)  # what the next retreat from roughness divides by, at least
        self.widest = np.zeros(count)  # the longest reach with no roughness below it
        self.edge = np.zeros_like(hidden)  # the roughness at `high`
        self.opening = np.zeros_like(hidden)  # the size of the values at the first fair reach
        self.drowning = np.zeros(count, bool)  # whether every reach so far has drowned them
        self.steepness = np.zeros_like(hidden)  # the slope that counts as large
        self.scatter = np.zeros_like(hidden)  # a bound on first values that follow no curve
        self.excused = np.zeros(hidden.shape, bool)  # outputs that may be round-off alone
        self.bounded = np.zeros(count, bool)  # whether some reach was short enough
        self.stepped = np.zeros(count, bool)  # whether the roughness may be round-off
        self.level_off = np.zeros(count, bool)  # whether it is slight, and stays as the reach falls
        slope, bend, noise, error = np.zeros((4, *hidden.shape))
        self.found = Slopes(slope, bend, noise, error, start.copy(), np.zeros(count, bool))

    def run(self) -> Slopes:
        at = np.arange(len(self.rows))
        if not len(at):
            return self.found
        with np.errstate(all="ignore"):
            fit = self._open(at)
            for _ in range(_MOST_FITS):
                at = at[~self._judge(at, fit)]
                if not len(at):
                    break
                fit = self._fit(at)
        return self.found

    def steps(self) -> Array:
        """(m, k) the round-off that stopped the reach, or 0 if the function's own features did."""
        faint = (self.edge <= _TRUSTED * self.opening).all(axis=1)
        steps = self.edge * (self.stepped & faint & ~self.bounded | self.level_off)[:, None]
        at = np.flatnonzero(self.stepped & self.bounded & ~self.level_off)
        if len(at):
            first, jumps = self._zoom(at, 0, 1)
            jumps *= jumps > first / 8  # a kink's fourth difference shrinks with the zoom
            at, jumps = at[jumps.any(axis=1)], jumps[jumps.any(axis=1)]
        if len(at):
            # One jump, as where an angle wraps, does no harm beside it. Round-off has many.
            many = ~self.found.trusted[at, None]
            for width in 2.0**5, 2.0**11:
                sides = np.array([self._zoom(at, side * (width + 2), width)[1] for side in (1, -1)])
                many = many | ((jumps / 16 < sides) & (sides < 16 * jumps)).all(axis=0)
            steps[at] = np.maximum(jumps, self.edge[at]) * many.any(axis=1, keepdims=True)
        return steps

    def _zoom(self, at: Array, middle: float, width: float) -> tuple[Array, Array]:
        """The largest fourth difference in a window, before and after closing in on it.

        The window is in units of `high`. Across a jump, the value is about the jump's height.
        """
        centre, grid, heights = np.full(len(at), middle, float), np.linspace(-1, 1, 17), []
        for half in width / 4.0 ** np.arange(5):
            times = (centre + half * grid[:, None]) * self.high[at]
            with np.errstate(all="ignore"):
                changes, _ = sampled(self.sample, self.rows[at], times, self.edge.shape[1])
                fourth = np.nan_to_num(abs(np.diff(changes, 4, axis=0)), posinf=0)
            heights.append(fourth.max(axis=0) / 3)
            centre += half * grid[2 + fourth.max(axis=-1).argmax(axis=0)]
        return heights[0], heights[-1]

    def _fit(self, at: Array) -> _Fit:
        reach, hidden = self.reach[at], self.hidden[at]
        changes, size = sampled(self.sample, self.rows[at], _TIMES * reach, hidden.shape[1])
        return _Fit(changes, size + hidden / EPSILON, reach, self.axes.sizes[at], self.curved)

    def _open(self, at: Array) -> _Fit:
        """The first fit, which later ones are judged against."""
        fit = self._fit(at)
        self.opening, self.drowning = np.nan_to_num(fit.level), fit.drowned.copy()
        steep = np.minimum(fit.spread, np.sqrt(fit.spread * fit.size)) / self.reach[:, None]
        self.steepness = np.where(fit.roughness < fit.spread / 100, steep, 0)
        self.scatter = np.where(fit.roughness >= fit.spread / 100, 16 * fit.spread, 0)
        return fit

    def _judge(self, at: Array, fit: _Fit) -> Array:
        """Keep what is good of a fit, narrow the bounds, and tell which rows are settled."""
        reach, edge, high = self.reach[at], self.edge[at], self.high[at]
        wide = fit.drowned & (reach > np.maximum(2.0**-20 * self.axes.sizes[at], self.least[at]))
        down, surfaced = (
            fit.rough | wide,
            self.drowning[at] & ~fit.drowned & (fit.level < np.inf).all(axis=1),
        )
        self.opening[at[surfaced]], self.drowning[at[surfaced]] = fit.level[surfaced], False
        blind = (fit.spread < edge).any(axis=1)  # to roughness larger than its own spread
        sudden = blind | (edge > 1e5 * fit.allowed).any(axis=1)
        self._keep(at, fit, ~fit.rough & ~(wide & self.bounded[at]), sudden)

        level_off = (fit.roughness > edge / 4) & (edge > 0) & (fit.roughness < 1e-10 * fit.level)
        plateau = fit.rough & (16 * reach <= high) & (level_off | fit.clean).all(axis=1)
        # Roughness that falls as a smooth function's does tells how far to retreat.
        falling = (fit.roughness < fit.spread / 100) & (
            (edge == 0) | (fit.roughness < edge * (reach / high)[:, None] ** 3)
        )
        self.leap[at[(falling | fit.clean).all(axis=1)]] = 1
        latest = np.fmax(np.where(fit.level < np.inf, fit.roughness, 0), edge * plateau[:, None])
        self.edge[at] = edge = np.where(down[:, None], latest * ~fit.clean, edge)
        self.high[at] = high = np.where(down, reach, high)
        self.low[at] = low = np.where(down, self.low[at], reach)
        self.bounded[at] |= ~down
        closed, share = high <= 2 * low, fit.shares.max(axis=1)
        near = (high <= 4 * reach) | (share >= 2.0**-9) & ~edge.any(axis=1)
        settled = closed | plateau | ~down & ~blind & near
        self.stepped[at] = (fit.rough | sudden | (share < 2.0**-20)) & edge.any(axis=1)
        self.level_off[at] = plateau
        if not settled.all():
            advance = np.where(edge.any(axis=1), np.inf, ((32 * share) ** -0.5).clip(2, 2.0**24))
            following = dyadic(reach * np.where(down, self._retreat(at, fit, wide), advance))
            following = following.clip(self.least[at], self.most[at])
            inside = (low < following) & (following < high)
            self.reach[at] = np.where(inside, following, dyadic(np.sqrt(low) * np.sqrt(high)))
        return settled

    def _keep(self, at: Array, fit: _Fit, kept: Array, sudden: Array) -> None:
        reach = self.reach[at]
        width = reach[:, None]
        self.widest[at] = np.where(fit.rough, 0, np.maximum(self.widest[at], reach))
        if not kept.any():
            return
        doubt = fit.roughness + EPSILON * fit.level
        trusted = (doubt < _TRUSTED * np.maximum(fit.spread, self.steepness[at] * width)).any(
            axis=1
        )
        trusted |= ~fit.spread.any(axis=1) & ~sudden
        if self.absolute:
            hidden = self.hidden[at]
            slight = hidden <= 1e-10 * (fit.size - hidden / EPSILON)
            declared = (slight | self.excused[at] & (fit.spread < 16 * hidden)).all(axis=1)
            trusted |= declared & (reach >= self.axes.reach[at] / 64)
        usable = np.where(fit.drowned, self.widest[at], reach)
        slope, bend = fit.step / width, 2 * fit.bow / width**2
        self.found.put(
            at[kept], Slopes(slope, bend, fit.noise, 4 * fit.noise / width, usable, trusted), kept
        )

    def _retreat(self, at: Array, fit: _Fit, wide: Array) -> Array:
        """The factor that should make a reach short enough. Repeated roughness makes it bolder."""
        excess = worst(fit.roughness, fit.allowed).clip(max=1e12)
        factor = np.where(fit.rough, np.fmin((4 * excess) ** (-1 / 7), 0.5), 1)
        factor = np.minimum(factor, 1 / self.leap[at])
        self.leap[at] = np.where(fit.rough, (self.leap[at] ** 2).clip(16, 2.0**16), 1)
        calm = np.maximum(
            np.sqrt(8 * _least(fit.size, fit.spread)), 8 * _least(fit.rise, fit.spread)
        )
        return np.where(wide, np.minimum(factor, calm.clip(2.0**-26, 0.25)), factor)


def sampled(sample: Sampler, rows: Array, times: Array, outputs: int) -> tuple[Array, Array]:
    """`sample`, with NaN for the rows that leave the function's domain."""
    try:
        return sample(rows, times)
    except (ValueError, ArithmeticError):  # dlc's errors, and those of the math module
        if len(rows) == 1:
            return np.full((len(times), 1, outputs), np.nan), np.zeros((1, outputs))
    halves = np.array_split(np.arange(len(rows)), 2)
    changes, sizes = zip(
        *(sampled(sample, rows[i], times[:, i], outputs) for i in halves), strict=True
    )
    return np.concatenate(changes, axis=1), np.concatenate(sizes)


def weigh(weights: Array, changes: Array) -> Array:
    return (weights @ changes.reshape(len(changes), -1)).reshape(-1, *changes.shape[1:])


def worst(top: Array, bottom: Array) -> Array:
    """(m,) the largest ratio among the outputs, where 0/0 is 0."""
    ratios = top / (bottom + 1e-300)
    return ratios[:, 0] if ratios.shape[1] == 1 else ratios.max(axis=1)


def _least(top: Array, bottom: Array) -> Array:
    """(m,) the least ratio among the outputs that vary."""
    return np.where(bottom > 0, top / bottom, np.inf).min(axis=1)
