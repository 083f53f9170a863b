"""Windows: stretches of a side over which distance is that from one unfolded source.

A window is a row of numbers. Its rays start at (X, -Y) in the side's coordinates, having come
OFFSET already, and enter the side's triangle between LOW and HIGH. The windows that wait at a side
are a sorted list that keeps only the nearest at each place. Neighbours are merged, within a bound
on the error, as by Surazhsky, Surazhsky, Kirsanov, Gortler and Hoppe (2005).
"""

from math import inf, sqrt
from typing import NamedTuple

from dlc._arrays import Array
from dlc._kernels import inline

LOW, HIGH, X, Y, OFFSET, ERROR, SOURCE, PARENT = range(8)
COLUMNS = 8
FAR = 1e6  # in widths: a source this far away stands for a straight front
TIE = 1e-12  # the relative difference within which distances or places are the same
_SHARE = 0.25  # of what is left of a window's allowance, the most that one merge may spend


class Lists(NamedTuple):
    """The windows that wait at each side."""

    heads: Array  # (3C,) a side's first row, or -1
    rows: Array  # (K, COLUMNS)
    links: Array  # (K,) the next row of its list, or of the list of free rows; -1 at the end
    counts: Array  # the first free row, and the number of rows ever used


@inline
def value(rows: Array, row: int, at: float) -> float:
    """The distance that a window gives to a place on its side."""
    x, y = at - rows[row, X], rows[row, Y]
    return rows[row, OFFSET] + sqrt(x * x + y * y)


@inline
def least_value(rows: Array, row: int) -> float:
    return value(rows, row, min(max(rows[row, X], rows[row, LOW]), rows[row, HIGH]))


@inline
def round_off(rows: Array, row: int, distance: float) -> float:
    """The uncertainty of a `distance` that the window gives."""
    return TIE * abs(distance) + 1e-14 * abs(rows[row, OFFSET])


@inline
def copy_row(given: Array, row: int, out: Array, to: int) -> None:
    for column in range(COLUMNS):
        out[to, column] = given[row, column]


@inline
def release(lists: Lists, row: int) -> None:
    lists.links[row], lists.counts[0] = lists.counts[0], row


@inline
def _add(lists: Lists, given: Array, row: int, low: float, high: float, following: int) -> int:
    """A new row for part of a window, which leads on to `following`."""
    new = lists.counts[0]
    if new < 0:
        new = lists.counts[1]
        lists.counts[1] += 1
    else:
        lists.counts[0] = lists.links[new]
    copy_row(given, row, lists.rows, new)
    lists.rows[new, LOW], lists.rows[new, HIGH], lists.links[new] = low, high, following
    return int(new)


@inline
def _attach(lists: Lists, side: int, before: int, row: int) -> None:
    if before < 0:
        lists.heads[side] = row
    else:
        lists.links[before] = row


@inline
def _parallel_at(first: Array, i: int, second: Array, j: int) -> float:
    """Where two windows' rays are parallel. On either hand their difference is monotonic."""
    return (first[i, X] * second[j, Y] - second[j, X] * first[i, Y]) / (second[j, Y] - first[i, Y])


@inline
def _crossing(
    first: Array, i: int, second: Array, j: int, a: float, b: float, at_a: float, at_b: float
) -> float:
    """Where two windows agree, between places at which their differences have opposite signs.

    The closed form cancels badly for distant sources, so this is the Illinois secant method.
    """
    goal = 1e-7 * min(abs(at_a), abs(at_b))
    for _ in range(24):
        t = b - at_b * (b - a) / (at_b - at_a)
        at_t = value(first, i, t) - value(second, j, t)
        if at_t * at_b < 0:
            a, at_a = b, at_b
        else:
            at_a /= 2
        b, at_b = t, at_t
        if abs(at_t) <= goal:
            break
    return b


@inline
def insert(lists: Lists, side: int, given: Array, new: int, length: float) -> bool:
    """Put into a side's list the parts of a window that are nearest; False if there are none."""
    rows, links, tiny = lists.rows, lists.links, TIE * length
    low, high = given[new, LOW], given[new, HIGH]
    before, row, latest = -1, int(lists.heads[side]), -1
    while low < high - tiny:
        while row >= 0 and rows[row, HIGH] <= low + tiny:
            before, row = row, int(links[row])
        start = low
        if row < 0 or rows[row, LOW] > low + tiny:
            low = stop = high if row < 0 else min(high, rows[row, LOW])
        else:
            stop, turn = min(high, rows[row, HIGH]), _parallel_at(given, new, rows, row)
            low = stop = turn if start + tiny < turn < stop - tiny else stop
            distance = value(given, new, start)
            at_start = distance - value(rows, row, start)
            at_stop = value(given, new, stop) - value(rows, row, stop)
            tie = round_off(given, new, distance) + round_off(rows, row, length)
            if min(at_start, at_stop) >= -tie:
                continue
            if max(at_start, at_stop) > tie:
                middle = _crossing(given, new, rows, row, start, stop, at_start, at_stop)
                start, stop = (middle, stop) if at_start > 0 else (start, middle)
            left, right = start > rows[row, LOW] + tiny, stop < rows[row, HIGH] - tiny
            if left:
                if right:
                    links[row] = _add(lists, rows, row, stop, rows[row, HIGH], links[row])
                rows[row, HIGH], before, row = start, row, int(links[row])
            elif right:
                rows[row, LOW] = stop
            else:
                beaten, row = row, int(links[row])
                _attach(lists, side, before, row)
                release(lists, beaten)
        if before == latest >= 0 and rows[latest, HIGH] >= start - tiny:
            rows[latest, HIGH] = stop
        else:
            latest = _add(lists, given, new, start, stop, row)
            _attach(lists, side, before, latest)
            before = latest
    return latest >= 0


@inline
def merge(rows: Array, first: int, count: int, tolerance: float, out: int) -> int:
    """Put in row `out` one window for as many as it can, from `first` on; return the next row.

    No window's error, summed over all the merges behind it, may pass `tolerance` of its distance.
    """
    last, allowance = first, tolerance * value(rows, first, rows[first, HIGH])
    while last + 1 < count and rows[last + 1, SOURCE] == rows[first, SOURCE]:
        gap = rows[last + 1, LOW] - rows[last, HIGH]
        if gap > _SHARE * allowance + 1e-9 * (rows[last + 1, HIGH] - rows[first, LOW]):
            break
        last += 1
    while last > first:
        if not _fit(rows, first, last, out):
            last -= 1
            continue
        worst, inherited, split, at_split = 0.0, 0.0, last - 1, -1.0
        for row in range(first, last + 1):
            low, high, turn = rows[row, LOW], rows[row, HIGH], _parallel_at(rows, row, rows, out)
            if low < turn < high:
                worst = max(worst, abs(value(rows, row, turn) - value(rows, out, turn)))
            if row < last:
                above = value(rows, out, high) - value(rows, row, high)
                low = rows[row + 1, LOW]
                error = max(abs(above), abs(value(rows, out, low) - value(rows, row + 1, low)))
                if error > at_split:
                    split, at_split = row, error
            inherited = max(inherited, rows[row, ERROR])
        worst, distance = max(worst, at_split), least_value(rows, out)
        spare = max(tolerance * distance - inherited, 0.0)
        if worst <= _SHARE * spare + round_off(rows, out, distance):
            rows[out, ERROR] = inherited + worst
            return last + 1
        last = split
    copy_row(rows, first, rows, out)
    return first + 1


@inline
def _fit(rows: Array, first: int, last: int, out: int) -> bool:
    """The flattest front that keeps the distances at both ends, and whose rays leave no gap there.

    Returns False if no source in the plane does that.
    """
    low, high = rows[first, LOW], rows[last, HIGH]
    copy_row(rows, first, rows, out)
    rows[out, HIGH] = high
    apart = abs(rows[first, X] - rows[last, X]) + abs(rows[first, Y] - rows[last, Y])
    if apart + abs(rows[first, OFFSET] - rows[last, OFFSET]) < 1e-10 * rows[first, Y]:
        return True  # they have one source, which a fit would only blur
    near, far = value(rows, first, low), value(rows, last, high)
    width, rise = high - low, far - near
    left = rise - width * (low - rows[first, X]) / (near - rows[first, OFFSET])
    right = width * (high - rows[last, X]) / (far - rows[last, OFFSET]) - rise
    half = (width - rise) * (width + rise) / 2
    radius = min(FAR * width, half / left if left > 0 else inf)
    radius = min(radius, half / right - rise if right > 0 else inf)
    cosine = (rise - half / radius) / width
    if not (half > 0 and radius > 0 and abs(cosine) < 1 - 1e-10):
        return False
    rows[out, X], rows[out, Y] = low - radius * cosine, radius * sqrt(1 - cosine * cosine)
    rows[out, OFFSET] = near - radius
    return True
