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
_UNSEEN = 0.05  # the same ratio where slivers, and not noise, have made the offsets large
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
    known = ~np.isnan(means) & (exact.weights > 0) & ~exact.rim
    offsets, excess = _offsets(exact, means, known)
    if noise is not None and noise.rough and known.any():
        quiet = np.quantile(np.abs(offsets[known]), 0.3) < _QUIET * noise.size
        if not quiet or creased().mean() < SPECK:  # the choice of scale will tell spots from detail
            spots = _powers(ladder, offsets) * (excess > 1)
            return noise._replace(spots=spots if spots.any() else None)
        noise = None
    if excess.max() > 1 and (marked := creased()).any():
        offsets, excess = _offsets(exact, means, known & (averaged(exact.links, marked, 1) == 0))
    return _among_detail(ladder, offsets, excess, noise) if excess.max() > 1 else noise


def _offsets(exact: Samples, means: Array, known: Array) -> tuple[Array, Array]:
    """(N,) the `known` nodes' offsets; and (N,) their *excess*: the mean square near each node,
    over the least that both matters and stands out."""
    if not known.any():
        return np.zeros(len(known)), np.zeros(len(known))
    means = np.where(known, means, 0)
    around = averaged(exact.links, means, 1)
    if not known.all():
        around /= np.maximum(averaged(exact.links, known, 1), 1e-9)
    slopes = known * (means - around) * exact.spacings / 2
    squares = averaged(exact.links, slopes**2, 2)
    curvature = np.abs(means).sum() / known.sum() + exact.weights.sum() ** -0.5
    floors = (_FAINTEST * curvature * exact.spacings) ** 2
    if (squares > floors).any():
        floors = np.maximum(floors, _STANDING_OUT * np.median(slopes[known] ** 2))
    return slopes * exact.spacings, squares / floors


def _powers(ladder: Ladder, offsets: Array) -> Array:
    """(N,) the power of the white noise that would cause the `offsets` near each node."""
    return averaged(ladder.sheet.links, offsets**2 * ladder.sheet.areas, 2) / _OFFSET_VARIANCE


def _among_detail(
    ladder: Ladder, offsets: Array, excess: Array, faint: Noise | None
) -> Noise | None:
    """The spots on a surface whose noise is otherwise `faint`, or none at all."""
    areas, powers = ladder.sheet.areas, _powers(ladder, offsets)
    spots, level = np.zeros(len(areas)), 1.0
    while np.count_nonzero(tried := (excess > level) & (spots == 0)) >= _SMALLEST:
        spots[tried] = powers[tried] * _grains(ladder, tried, powers, _EXPLAINED[level > 1])
        level *= _STEP  # a spot may stand out of detail that stands out itself
    if not (inside := (spots > 0) & (areas > 0)).any():
        return faint
    size = float(np.median(powers[inside] / areas[inside])) ** 0.5
    rough = bool(areas[inside & (excess > _STEP)].sum() > SPECK * areas.sum())
    places = averaged(ladder.sheet.links, spots, _REACH) > 0
    elsewhere = np.zeros(len(ladder.levels[0].centres)) if faint is None else faint.powers
    return Noise(size, elsewhere, 1.0, rough, spots=spots, places=places)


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
