"""Derivatives of plain numpy functions, by central differences whose width suits each coordinate.

Users' functions need not take complex or dual numbers, and nothing is known of their units. So the
half-width h of a difference, here its *width*, is found from the values alone.

1. `_fit` samples f at 8 points of [-h, h]. The polynomial through them gives f′ and f″ to order 8.
   The distance of the samples from a polynomial of degree 6, the *misfit*, bounds the truncation.
2. `_search` finds a wide h at which the misfit is no more than round-off. It brackets log h and
   then bisects.
3. Cancellation inside f leaves more round-off than the size of its values shows. Then f is a
   staircase, and the search ends on one stair, where the slope is wrong. `_hidden_round_off`
   measures the stairs, and the search is repeated with that much round-off allowed.
4. `_trusted` tells whether the result has seven digits.

Work comes as m independent *rows*, each a function of one number t with k outputs.

The work is bounded. A search takes at most `_MOST_FITS` batches of samples. Step 3 takes at most
5·`_ZOOMS` and one search, for each output. A smooth function usually needs under ten in all.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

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

TRUSTED = 1e-7  # the largest relative error of a result that is returned
_GUESS = 1 / 16  # the first width, in sizes of the coordinate; or that of one which is zero
_RANGE = 2.0**100  # how far a width may lie from its first guess, either way
_LEAP = 2.0**24  # the most that a width grows by at once: a feature that it passes still shows
_MOST_FITS = 20  # 9 leaps cross the range, and 7 bisections close any bracket that they leave
_ZOOMS = 7  # enough that a smooth trend's fourth difference falls below any stair
_FINEST = 2.0**-40  # of a coordinate's size: narrower, and the 12 bits of the nodes would round
_AT_REST = 2.0**-20  # of a coordinate's size: the floor for a width that is merely swamped
_SWAMPED = 64  # the most round-off, over the least possible, that a wide fit may cost
_ENOUGH = 2.0**-9  # of the values' size: a change of this much leaves 13 digits

Table = TypeVar("Table", bound=tuple[Array, ...])


def coefficients(nodes: Array, powers: list[int]) -> Array:
    """Weights that give each power's coefficient from the values at the nodes."""
    return np.linalg.inv(nodes[:, None] ** powers)


def _annihilator(powers: list[int]) -> Array:
    """Weights of length one that give zero for these powers."""
    return np.linalg.svd(NODES[:, None] ** powers)[0][:, -1]


# The even part may also be a polynomial in |t|. That is a kink at 0, where the odd part still has
# a slope: the mean of the two sides.
_ODD = np.array([coefficients(NODES, [1, 3, 5, 7])[0], _annihilator([1, 3, 5])])
_EVEN = np.array(
    [coefficients(NODES, [2, 4, 6, 8])[0], _annihilator([2, 4, 6]), _annihilator([1, 2, 3])]
)
_TIMES = np.r_[NODES, -NODES][:, None]
_WEIGHTS = np.block([[_ODD, -_ODD], [_EVEN, _EVEN]]) / 2


class Axes(NamedTuple):
    """What is known beforehand of the coordinate that each row varies. Arrays are (m,)."""

    sizes: Array  # its magnitude, which bounds how finely it can move; it may be zero
    angular: Array  # whether it is in radians, so that no width exceeds 1
    width: Array  # a power of two to try first

    @classmethod
    def of(cls, sizes: Array, angular: Array) -> "Axes":
        """From the sizes (..., n) of points' coordinates. A zero borrows its point's largest."""
        largest = (sizes * ~angular).max(axis=-1, keepdims=True, initial=0)
        guess = np.where(sizes > 0, sizes, np.where(largest > 0, largest, 1)) * _GUESS
        return cls(
            sizes.ravel(), np.broadcast_to(angular, sizes.shape).ravel(), dyadic(guess).ravel()
        )


class Slopes(NamedTuple):
    """Each row's derivatives at t = 0."""

    slope: Array  # (m, k)
    bend: Array  # (m, k) the second derivative
    noise: Array  # (m, k) the round-off in one value
    width: Array  # (m,)
    span: Array  # (m,) the width or, at rest where that shrinks freely, a wider one that is smooth
    stepped: Array  # (m,) whether the values were a staircase
    trusted: Array  # (m,) whether the slope has seven digits or more

    @property
    def error(self) -> Array:
        """(m, k) the round-off in the slope."""
        return 4 * self.noise / self.width[:, None]

    def require(self, describe: Callable[[int], str], remedy: str = "") -> "Slopes":
        """These, if all are trusted. `describe` names the function and coordinate of a row."""
        if not self.trusted.all():
            raise SolveError(
                f"the derivative of {describe(int(np.argmin(self.trusted)))} cannot be trusted: "
                f"the values are noisy, not smooth here, or lost beside a far larger term{remedy}"
            )
        return self


class _Fit(NamedTuple):
    """What the samples at one width h show. Arrays are (m, k), but for the first."""

    width: Array  # (m,) h
    linear: Array  # f′·h
    quadratic: Array  # f″·h²/2
    misfit: Array  # it is NaN outside the function's domain
    spread: Array  # the largest |f(t) - f(0)|
    size: Array  # of the numbers that were rounded to make f(0)
    noise: Array  # the round-off in a sample: that of its value, and that of its argument

    @property
    def excess(self) -> Array:
        """(m,) the misfit over what may be ignored: round-off, or the change's thirteenth digit."""
        change = np.minimum(self.spread, self.size + abs(self.linear))
        ratio = worst(self.misfit, 16 * self.noise + 1e-12 * change)
        return np.where(np.isnan(ratio), np.inf, ratio)

    @property
    def swamping(self) -> Array:
        """(m,) how far the values' spread exceeds their size and their linear change."""
        return worst(self.spread, self.size + abs(self.linear))


class _Outcome(NamedTuple):
    """What a search found for each row."""

    best: _Fit
    rough: _Fit  # the narrowest that was rough, or one of no misfit if none was
    span: Array  # as in `Slopes`


def differentiate(
    sample: Sampler,
    axes: Axes,
    outputs: int = 1,
    *,
    curved: bool = False,
    absolute: bool = False,
    stairs: bool = True,
) -> Slopes:
    """Slopes of order 8, to about 13 digits. At a kink, the mean of the two sides.

    If `curved`, the width is enough to show the second derivative too. If `absolute`, round-off of
    the size that `sample` declares is acceptable however little the values change. Without
    `stairs` there is no search for hidden round-off.
    """
    rows, hidden = np.arange(len(axes.width)), np.zeros((len(axes.width), outputs))
    if not len(rows):
        return Slopes(hidden, hidden, hidden, axes.width, axes.width, rows < 0, rows < 0)

    def fit(at: Array, width: Array) -> _Fit:
        changes, size = sampled(sample, at, _TIMES * width, outputs)
        return _fit(changes, size + hidden[at] / EPSILON, width, axes.sizes[at])

    with np.errstate(all="ignore"):
        first = fit(rows, axes.width)
        # A tiny coordinate that shows no value and no slope may be a zero's round-off, beside
        # which a term has rounded away. It starts again as a zero would.
        blank = (first.size + abs(first.linear) <= TRUSTED * first.spread).all(axis=1)
        at = np.flatnonzero(blank & (axes.sizes > 0) & (axes.sizes < 1 / _LEAP))
        if len(at):
            axes = take(axes, rows)
            axes.width[at] = _GUESS
            first = fit(rows, axes.width)
        best, rough, span = _search(fit, rows, first, axes, curved)
        trusted = _trusted(best, first, hidden, absolute)
        at = rows
        for _ in range(outputs if stairs else 0):  # a wider fit may show another output's stairs
            found = _hidden_round_off(sample, at, take(axes, at), take(best, at), take(rough, at))
            found[hidden[at] > 0] = 0
            hidden[at] += found
            at = at[found.any(axis=1)]
            if not len(at):
                break
            again = _search(fit, at, fit(at, axes.width[at]), take(axes, at), curved)
            precise = _trusted(again.best, take(first, at), hidden[at], absolute)
            # Jumps as high as the values, with no smooth trend above them, are the function's own.
            kept = precise | (8 * hidden <= first.size + first.spread)[at].all(axis=1)
            at = at[kept]
            put(best, at, take(again.best, kept))
            put(rough, at, take(again.rough, kept))
            span[at], trusted[at] = again.span[kept], precise[kept]
        h = best.width[:, None]
        slope, bend = best.linear / h, 2 * best.quadratic / h**2
    return Slopes(slope, bend, best.noise, best.width, span, hidden.sum(axis=1) > 0, trusted)


def _fit(changes: Array, size: Array, width: Array, argument: Array) -> _Fit:
    """From changes (8, m, k) at `_TIMES`·width, round a coordinate of size `argument`."""
    linear, odd, quadratic, even, kinked = weigh(_WEIGHTS, changes)
    spread = abs(changes).max(axis=0)
    misfit = abs(odd) + np.minimum(abs(even), abs(kinked))
    noise = EPSILON * (size + spread * (1 + argument / width)[:, None])
    return _Fit(width, linear, quadratic, misfit, spread, size, noise)


def _search(
    fit_at: Callable[[Array, Array], _Fit], rows: Array, fit: _Fit, axes: Axes, curved: bool
) -> _Outcome:
    """Find each row's width, starting from `fit`.

    A width is too wide if its fit is *rough*, with a misfit above round-off. It is also too wide if
    the fit is *swamped*: the slope's round-off is ε·(size/h + |f′| + |f″|·h), and the last term
    dominates. The search ends within a factor of 4 of a width that is too wide, or, if nothing was
    rough, once the values change enough that the first term has stopped mattering.
    """
    least = dyadic(np.maximum(_FINEST * axes.sizes, axes.width / _RANGE))
    most = np.where(axes.angular, 1, _RANGE * np.maximum(axes.width, 1))
    at, (low, span, retreats) = np.arange(len(rows)), np.zeros((3, len(rows)))
    high = np.full(len(rows), np.inf)  # the width lies between low and high
    best, last_rough = take(fit, at), take(fit._replace(misfit=np.zeros_like(fit.size)), at)
    for _ in range(_MOST_FITS):
        h, rough, swamped = fit.width, fit.excess > 1, fit.swamping > _SWAMPED
        # With no value and no slope, as at rest, every width is swamped, so there is a floor.
        good = ~rough & (~swamped | (h <= np.maximum(_AT_REST * axes.sizes[at], least[at])))
        low[at[good]], high[at[~good]] = h[good], h[~good]
        kept = good | (low[at] == 0)
        put(best, at[kept], take(fit, kept))
        span[at[kept]] = np.where(swamped & ~rough, np.maximum(span[at], h), h * ~rough)[kept]
        if rough.any():
            put(last_rough, at[rough], take(fit, rough))
            retreats[at] += rough

        share = worst(abs(fit.quadratic) if curved else fit.spread, fit.size + fit.spread)
        enough = good & ((share >= _ENOUGH) & (retreats[at] == 0) | (h >= most[at]))
        going = ~enough & (high[at] > np.maximum(4 * low[at], least[at]))
        if not going.any():
            break
        # Growth aims at a change of 1/32 of the values, as if it were quadratic.
        factor = np.where(good, ((32 * share) ** -0.5).clip(2, _LEAP), _retreat(fit, retreats[at]))
        middle = np.sqrt(low[at]) * np.sqrt(high[at])
        following = np.where((middle > 0) & (middle < np.inf), middle, h * factor)[going]
        at = at[going]
        fit = fit_at(rows[at], dyadic(following).clip(least[at], most[at]))
    return _Outcome(best, last_rough, np.maximum(span, best.width))


def _retreat(fit: _Fit, retreats: Array) -> Array:
    """(m,) the factor that should make a width narrow enough, after so many rough fits."""
    # A smooth function's misfit falls as h⁷. Where it has not, each retreat squares the last.
    smoother = np.minimum(
        fit.excess.clip(max=1e12) ** (-1 / 7) / 1.5, np.exp2(-np.exp2(retreats - 1))
    )
    # A swamping spread is quadratic. Bring it down to 8 times the size, or the linear change.
    calmer = np.maximum(np.sqrt(8 / worst(fit.spread, fit.size)), 8 / fit.swamping)
    return np.fmin(
        np.where(fit.excess > 1, smoother, 1),
        np.where(fit.swamping > _SWAMPED, calmer.clip(1 / _LEAP), 1),
    )


def _hidden_round_off(sample: Sampler, rows: Array, axes: Axes, best: _Fit, rough: _Fit) -> Array:
    """(m, k) the height of the stairs that made a fit `rough`, or 0 if something else did.

    A kink or a ripple is continuous, and a lone jump, as where an angle wraps, does no harm beside
    it. Round-off makes jumps of like height on both sides, however far one looks.
    """
    # A misfit matters only if, as round-off, it would spoil the digits of the best fit.
    suspect = rough.misfit > np.maximum(TRUSTED / 100 * best.spread, 16 * rough.noise)
    # One that the best fit foretells, as a smooth function's does, is no stair.
    growth = (rough.width / best.width)[:, None] ** 8
    foretold = (rough.misfit < growth * best.misfit) & (rough.misfit < 1e-5 * best.spread)
    suspect &= ~(foretold & (best.excess <= 1)[:, None])
    (row, output), hidden = np.nonzero(suspect), np.zeros(suspect.shape)
    width = np.where(best.excess <= 1, rough.width, axes.width / 32)[row]

    def jumps(at: Array, centre: Array, half: Array) -> Array:
        def changes(times: Array) -> Array:
            found = sampled(sample, rows[row[at]], times, suspect.shape[1])[0]
            return found[:, np.arange(len(at)), output[at]]

        return _jump(changes, centre, half) if len(at) else np.zeros(0)

    stairs = jumps(np.arange(len(row)), 0 * width, width)
    stairs *= stairs > np.maximum(rough.misfit / 16, 4 * rough.noise)[suspect]
    for side in 1, -1:
        missing = stairs > 0
        for multiple in 2.0**5, 2.0**11:  # the nearest stair may be far nearer than the next
            at = np.flatnonzero(missing)
            half = np.minimum(multiple * width[at], np.where(axes.angular[row[at]], 0.25, np.inf))
            missing[at] = jumps(at, side * (half + 2 * width[at]), half) <= stairs[at] / 16
        stairs[missing] = 0
    hidden[suspect] = stairs
    return hidden


def _jump(changes: Callable[[Array], Array], centre: Array, half: Array) -> Array:
    """(n,) the height of a jump of each of n functions within centre ± half, or 0 if none is found.

    Each zoom closes in fourfold on the largest fourth difference. Across a jump that stays three
    times the jump's height, while across a kink it falls with the spacing.
    """
    grid, heights = np.linspace(-1, 1, 17), []
    for _ in range(_ZOOMS):
        fourth = abs(np.diff(changes(centre + half * grid[:, None]), 4, axis=0))
        fourth = np.nan_to_num(fourth, posinf=0)
        heights.append(fourth.max(axis=0) / 3)
        centre, half = centre + half * grid[2 + fourth.argmax(axis=0)], half / 4
    return heights[-1] * (heights[-1] > heights[-3] / 4)


def _trusted(fit: _Fit, first: _Fit, hidden: Array, absolute: bool) -> Array:
    """(m,) whether a fit is smooth, and its error small beside the function's change."""
    # Beside a kink the width is so narrow that little changes. Then the first fit gives the scale,
    # if it followed a curve: its secant, or the slope √(size·f″) that such values go with.
    secant = np.minimum(first.spread, np.sqrt(first.spread * first.size)) / first.width[:, None]
    secant = np.where(first.misfit < first.spread / 100, secant, 0)
    change = np.maximum(fit.spread, secant * np.minimum(fit.width, first.width)[:, None])
    precise = fit.misfit + EPSILON * (fit.size + fit.spread) < TRUSTED * change
    acceptable = precise | (fit.spread == 0) & (hidden == 0)
    if absolute:  # a slope may be zero, unless roughness has shrunk the width until all is flat
        declared = fit.size - hidden / EPSILON
        as_declared = hidden <= 1e-10 * declared
        only_round_off = declared + fit.spread < 256 * hidden
        resolved = precise.any(axis=1) | (fit.width >= first.width / 64)
        acceptable |= (as_declared | only_round_off) & resolved[:, None]
    return (fit.excess <= 1) & acceptable.all(axis=1)


def smooth_slope(function: Callable[[Array], Array]) -> Array:
    """The slope at 0 of a function from times (8,) to values (8, ...), known to be smooth to ±1."""
    ahead, behind = np.split(function(_TIMES[:, 0]), 2)
    return np.tensordot(_ODD[0] / 2, ahead - behind, 1)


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


def dyadic(lengths: Array) -> Array:
    """The nearest powers of two."""
    return np.exp2(np.rint(np.log2(lengths)))


def weigh(weights: Array, changes: Array) -> Array:
    """(n, ...) the sums of changes (T, ...) with each row of weights (n, T)."""
    return (weights @ changes.reshape(len(changes), -1)).reshape(-1, *changes.shape[1:])


def worst(top: Array, bottom: Array) -> Array:
    """(m,) the largest ratio among the outputs, where 0/0 is 0."""
    ratios = top / (bottom + 1e-300)
    return ratios[:, 0] if ratios.shape[1] == 1 else ratios.max(axis=1)


def take(table: Table, rows: Array) -> Table:
    """A copy of these rows of a named tuple of arrays."""
    return type(table)(*(column[rows] for column in table))


def put(table: Table, rows: Array, other: Table) -> None:
    """Overwrite these rows of a named tuple of arrays."""
    for mine, theirs in zip(table, other, strict=True):
        mine[rows] = theirs
