"""Noise in spots: a stray vertex, a seam, or a badly scanned patch of an otherwise better surface.

A vertex's *offset* is its height above where its neighbours would put it. Offsets are large on a
crease or a sharp detail too. But there wide windows disagree far more than the offsets explain,
and in a spot of noise they do not.
"""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.surface.ladder import Ladder
from dlc.surface.noise import SPECK, Noise, grain_in, wide_powers
from dlc.surface.pyramid import Samples, averaged
from dlc.surface.sheet import Links
from dlc.topology.labels import joined_labels

_OFFSET_VARIANCE = 1.5  # over that of the white noise which causes it
_STANDING_OUT = 20  # a spot's mean squared offset, over the median one
_QUIET = 0.03  # of noise that is everywhere: a third of the offsets cannot be under this
_FAINTEST = 0.05  # the least offset that matters, as a share of the usual sag of an edge
# Wide windows' power over the offsets': noise gives about 1, and detail over 8. The greater limit
# is for a spot that stands out by far.
_EXPLAINED = 2.0, 3.5
_UNSEEN = 0.12  # the same ratio where slivers, and not noise, have made the offsets large
_SMALLEST, _WIDE = 19, 300  # vertices: within two edges of a stray one, and with room for a grain
_STEP = 16  # between the levels of squared offset at which regions are tried
_REACH = 4  # edges over which a vertex disturbs the finest fits


def with_spots(
    ladder: Ladder, exact: Samples, means: Array, noise: Noise | None, creased: Callable[[], Array]
) -> Noise | None:
    """The `noise` that is everywhere, together with any spots that are worse.

    Many creases can pass for noise that is everywhere; the offsets between them cannot.
    `means` (N,) are the mean curvatures of the nodes' rings, or NaN. `creased()` marks the nodes
    that are on a crease or a tip, if the vertices are exact.
    """
    links, spacings, areas = exact.links, exact.spacings, ladder.sheet.areas
    known = ~np.isnan(means) & (exact.weights > 0) & ~exact.rim
    if not known.any():
        return noise
    slopes = _offsets(exact, means, known) / spacings
    if noise is not None and noise.rough:
        quiet = np.quantile(np.abs(slopes * spacings)[known], 0.3)
        if quiet < _QUIET * noise.size and creased().mean() > SPECK:
            noise = None
    if (noise is None or not noise.rough) and (marked := creased()).any():
        known &= averaged(links, marked, 1) == 0
        if not known.any():
            return noise
        slopes = _offsets(exact, means, known) / spacings
    squares = averaged(links, slopes**2, 2)
    curvature = np.mean(np.abs(means), where=known) + areas.sum() ** -0.5
    excess = squares / (_FAINTEST * curvature * spacings) ** 2
    if excess.max() > 1:
        excess = np.minimum(
            excess, squares / (_STANDING_OUT * np.median(slopes[known] ** 2) + 1e-300)
        )
    if excess.max() <= 1:
        return noise
    powers = averaged(links, (slopes * spacings) ** 2 * areas, 2) / _OFFSET_VARIANCE
    if noise is not None and noise.rough:  # the choice of scale will tell these from detail
        return noise._replace(spots=powers * (excess > 1))

    spots, level = np.zeros(len(areas)), 1.0
    while np.count_nonzero(rough := (excess > level) & (spots == 0)) >= _SMALLEST:
        spots[rough] = powers[rough] * _grains(ladder, rough, powers, _EXPLAINED[level > 1])
        level *= _STEP  # a spot may stand out of detail that stands out itself
    if not (inside := (spots > 0) & (areas > 0)).any():
        return noise
    size = float(np.median((powers / (areas + 1e-300))[inside])) ** 0.5
    rough = bool(areas[inside & (excess > _STEP)].sum() > SPECK * areas.sum())
    places = averaged(links, spots, _REACH) > 0
    faint = np.zeros(len(ladder.levels[0].centres)) if noise is None else noise.powers
    return Noise(size, faint, 1.0, rough, spots=spots, places=places)


def _offsets(exact: Samples, means: Array, known: Array) -> Array:
    """(N,) the `known` nodes' offsets, and 0 for the rest."""
    means = np.where(known, means, 0)
    around = averaged(exact.links, means, 1)
    if not known.all():
        around /= np.maximum(averaged(exact.links, known, 1), 1e-9)
    return known * (means - around) * exact.spacings**2 / 2


def _grains(ladder: Ladder, rough: Array, powers: Array, limit: float) -> Array:
    """For each `rough` node, the grain of the noise in its connected region, or 0 for detail."""
    level, nodes = ladder.levels[0], np.flatnonzero(rough)
    regions = _regions(level.samples.links, rough)
    counts = np.bincount(regions)
    explained = averaged(level.samples.links, powers, 4)
    centres = np.zeros(len(rough), np.bool_)
    centres[level.centres] = True
    tried = centres[nodes] | (counts < _WIDE / 3)[regions]
    logs = np.log(wide_powers(ladder, nodes[tried]) / (explained[nodes[tried]] + 1e-300) + 1e-9)
    sums = [np.bincount(regions[tried], part, len(counts)) for part in (logs, None)]
    ratios = np.exp(sums[0] / np.maximum(sums[1], 1))
    grains = 1.0 * ((ratios > _UNSEEN) & (ratios < limit) & (counts >= _SMALLEST))
    # Noise with a grain shows itself by levelling off, which takes room in both directions.
    deep = averaged(level.samples.links, ~rough, 4)[nodes] == 0
    cores = np.bincount(regions, deep)
    for region in np.flatnonzero((cores >= _WIDE) & (cores > 0.4 * counts) & (grains == 0)):
        chosen = np.zeros(len(level.centres), np.bool_)
        chosen[level.parents[nodes[regions == region]]] = True
        grains[region] = grain_in(ladder, chosen, explained[level.centres])
    return grains[regions]


def _regions(links: Links, marked: Array) -> Array:
    """For each `marked` node a label, counted from 0, that linked ones share."""
    nodes, sizes = np.flatnonzero(marked), np.diff(links.offsets)
    firsts, seconds = nodes.repeat(sizes[nodes]), links.ends[marked.repeat(sizes)]
    labels = joined_labels(len(marked), firsts[marked[seconds]], seconds[marked[seconds]])
    return np.unique(labels[nodes], return_inverse=True)[1]
