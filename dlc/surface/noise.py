"""Measuring noise, and telling it from detail.

Two windows of different sizes disagree about the shape. Divided by what white noise of unit power
would cause, the disagreement is an *apparent power*. For noise that is the same at every size, or
levels off once the windows are wider than its grain. For detail it keeps growing.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import norms
from dlc.surface.ladder import Ladder
from dlc.surface.pyramid import Samples, averaged
from dlc.surface.sheet import Sheet
from dlc.surface.terraces import Terraces
from dlc.surface.windows import Fitted, at_centres, fit_windows, squared_gaps

# The median gap between each of these windows and the next, over its gain, for white noise of unit
# power. It depends on the width alone, and a test measures it again.
_PAIRS = [
    (0, 2.1, 0.16),
    (0, 3.0, 0.44),
    (0, 4.2, 0.68),
    (1, 3.0, 0.33),
    (1, 4.2, 0.52),
    (2, 3.0, 0.32),
]
_WIDER = {2.1: 3.0, 3.0: 4.2, 4.2: 6.0}
# The most that noise's power grows at a step; one with a wide grain settles slowly.
_LEVEL = 1.7, 2.4
_GRAIN = 120  # the most that it grows in all; beyond that it is a texture
_STEP_GRAIN = 1.4  # of the narrow steps on a mask's slopes
_FEWEST, _PROBES = 100, 3000  # windows that a verdict needs, and that suffice
_QUICK_PROBES = 400
_SMOOTH = 0.005  # of the curvature: a disagreement that needs no further look
_COARSE = 0.15  # radians at each edge, beyond which faint noise is the mesh's own coarseness
SPECK = 0.02  # of the area: a graded mesh may have most of its vertices in less, round its corners
_TURNING = 1.6  # radians from a window's centre to its edge, beyond which it measures nothing


class Noise(NamedTuple):
    """The noise on a ladder's sheet."""

    size: float  # the root mean square displacement, where there is noise
    powers: Array  # at the first level's centres: its variance times the area of its grain
    grain: float  # that area, in vertices; under 1 if detail hides it, being everywhere
    rough: bool  # whether it is more than the cells' own distance from a smooth surface
    terraces: Terraces | None = None  # if the surface was cut from a grid
    stepped: bool = False  # whether the noise is that of a mask's steps
    spots: Array | None = None  # (N,) powers at the nodes, where they stand out from `powers`
    places: Array | None = None  # (N,) the nodes that spots reach, if there is little noise else


def plainly_smooth(samples: Samples) -> bool:
    """Whether narrow windows agree on the curvature at nearly all of a spread of `samples`, or
    nearly agree, and wider ones no better, as they would under noise."""
    rows = np.flatnonzero(samples.weights > 0)
    if not len(rows):
        return True
    probes = rows[:: len(rows) // _QUICK_PROBES + 1].astype(np.int32)
    narrow, middle, wide = (_probe(samples, probes, width) for width in (3.0, 4.2, 6.0))
    gaps, later = np.sqrt([squared_gaps(narrow, middle), squared_gaps(middle, wide)])
    least = 1e-3 / np.sqrt(samples.weights.sum())  # a curvature that nobody can see
    allowed = _SMOOTH * (np.mean(norms(middle.shapes)) + least)
    if np.median(later) > 0.6 * np.median(gaps):
        allowed *= 5
    return bool(np.quantile(gaps, 0.95) < allowed)


def stair_noise(ladder: Ladder, terraces: Terraces, *, least: float = 0.0) -> Noise:
    """The noise of a surface from voxels, which is as uncertain on a terrace as between two.

    Smoothing may hide it from narrow windows, so its power is at `least` as given.
    """
    areas = ladder.coarsened(ladder.sheet.areas, 0)
    powers = _spectrum(ladder, areas > 0)
    power, finest = max(*powers[1:3], least), max(powers[1], least)
    size = float(finest / np.mean(areas[areas > 0])) ** 0.5
    return Noise(size, np.full(len(areas), power), _STEP_GRAIN, True, terraces, True)


def measure_noise(ladder: Ladder, exact: Samples) -> Noise | None:
    """The noise, if there is any. `exact` samples take the vertices at their word."""
    level = ladder.levels[0]
    narrow, wide = (at_centres(ladder.windows(rung).fits) for rung in ladder.rungs[:2])
    apparent = squared_gaps(narrow, wide) / (narrow.gains * _PAIRS[1][2])
    spacings, turning = level.samples.spacings[level.centres], norms(wide.shapes) * wide.radii
    areas = ladder.coarsened(ladder.sheet.areas, 0)
    usable = (areas > 0) & (turning < _TURNING) & (exact.weights[level.centres] > 0)
    inside = usable & (averaged(level.samples.links, ladder.sheet.rim, 2)[level.centres] == 0)
    if inside.sum() > usable.sum() / 4 or not _pinholed(ladder.sheet):
        usable = inside
    if np.count_nonzero(usable) < _FEWEST:
        return None

    local = _local_means(ladder, apparent + 1e-20 * spacings**4, usable)
    # Samples stand for flat cells, whose sag looks like faint noise even between true points.
    rows = _probes(np.flatnonzero(usable), level.samples.points[level.centres[usable]])
    first, second = (_probe(exact, level.centres[rows], width) for width in (3.0, 4.2))
    if np.median(squared_gaps(first, second) / (first.gains * apparent[rows] + 1e-300)) < 0.2:
        return None
    powers = _spectrum(ladder, usable, local)
    per_edge = float(np.median(turning[usable])) / ladder.rungs[1].width
    if not (power := _settled(powers, per_edge) or _floor(powers, per_edge)):
        return None
    sizes = np.sqrt(min(power, powers[1]) * local / (areas + 1e-300))
    shown = usable & (sizes > 0.08 * per_edge * spacings)
    rough = bool(shown[usable].mean() > 0.5)
    if not rough and (power < powers[1] or per_edge >= _COARSE):
        return None
    rough &= bool(areas[shown].sum() > SPECK * areas[usable].sum())
    return Noise(float(np.median(sizes[usable])), power * local, power / powers[1], rough)


def _pinholed(sheet: Sheet) -> bool:
    """Whether a sheet's rims are mostly those of many small holes, and not of narrow pieces."""
    return -sheet.complex.euler_characteristic > _FEWEST / 2


def wide_powers(ladder: Ladder, nodes: Array) -> Array:
    """The apparent power between the first level's widest windows round some `nodes`. It is made
    large where they do not fit the surface."""
    samples, (_, width, white) = ladder.levels[0].samples, _PAIRS[2]
    narrow, wide = (_probe(samples, nodes.astype(np.int32), w) for w in (width, _WIDER[width]))
    fitting = norms(wide.shapes) * narrow.radii < _TURNING
    return squared_gaps(narrow, wide) / (narrow.gains * white) * np.where(fitting, 1, 100)


def grain_in(ladder: Ladder, chosen: Array, units: Array) -> float:
    """The power of noise round the `chosen` centres of the first level, in their `units`; or 0."""
    return _settled(_spectrum(ladder, chosen, units + 1e-300), _COARSE)


def _settled(powers: list[float], turning: float) -> float:
    """Where apparent `powers` level off, on a surface that turns so much at each edge; or 0."""
    for here, ahead in pairwise(powers[1:]):
        grainy = here > 10 * powers[1] and turning < _COARSE
        if ahead < _LEVEL[grainy] * here and max(here, ahead) < _GRAIN * powers[1]:
            return max(here, (here + ahead) / 2)
    return 0.0


def _floor(powers: list[float], turning: float) -> float:
    """The noise under detail that is everywhere, or 0.

    Detail grows about geometrically, so what it leaves at the finest windows is noise. On a coarse
    mesh some of that is unresolved detail, so there it must be the greater part.
    """
    if len(powers) < 3 or powers[2] - powers[1] <= powers[1] - powers[0]:
        return 0.0
    first, second = max(powers[1] - powers[0], 0), powers[2] - powers[1]
    floor = min(powers[0], powers[1]) - first**2 / (second - first)
    return floor if floor > min(0.5, 2.5 * turning) * powers[1] else 0.0


def _spectrum(ladder: Ladder, chosen: Array, units: Array | None = None) -> list[float]:
    """The median apparent power at each of `_PAIRS`, in `units`, round the `chosen` centres of the
    first level. It ends where the windows no longer fit the surface."""
    powers, units, depth = [], np.ones(len(chosen)) if units is None else units, 0
    for number, width, white in _PAIRS[: 1 + 2 * len(ladder.levels)]:
        level = ladder.levels[number]
        if number > depth:
            chosen, depth = ladder.coarsened(chosen, number) > 0.5, number
            units = ladder.coarsened(units, number)
        rows = _probes(np.flatnonzero(chosen), level.samples.points[level.centres[chosen]])
        narrow, wide = (
            _probe(level.samples, level.centres[rows], size) for size in (width, _WIDER[width])
        )
        if number and (len(rows) < 30 or np.median(norms(narrow.shapes) * narrow.radii) > _TURNING):
            break
        gaps = squared_gaps(narrow, wide) / (narrow.gains * white * units[rows])
        powers.append(float(np.median(gaps)))
    return powers


def _local_means(ladder: Ladder, values: Array, usable: Array) -> Array:
    """Means of `values` at the first level's centres, over some thousand vertices each.

    Logarithms are averaged first, so that a crease or a sharp detail counts for little.
    """
    links, weights = ladder.levels[0].centre_links, usable + 1e-6
    logs = np.log(values)
    means = np.exp(averaged(links, weights * logs, 2) / averaged(links, weights, 2))
    if len(ladder.levels) < 2:
        return means
    links = ladder.levels[1].centre_links
    above, below = (
        averaged(links, ladder.coarsened(part, 1), 4) for part in (weights * means, weights)
    )
    return ladder.refined(above / below, 1)


def _probes(rows: Array, points: Array | None = None) -> Array:
    """Enough of `rows` for a median. With their `points`, numbering does not change the choice."""
    if points is not None and len(rows) > _PROBES:
        rows = rows[np.argsort(norms(points))]
    return np.ascontiguousarray(rows[:: len(rows) // _PROBES + 1], np.int32)


def _probe(samples: Samples, centres: Array, width: float) -> Fitted:
    return at_centres(fit_windows(samples, centres, width))
