"""Choosing, place by place, the size of window that a surface is read with."""

from collections.abc import Callable, Iterator

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots
from dlc.surface.ladder import Ladder
from dlc.surface.noise import Noise
from dlc.surface.pyramid import averaged
from dlc.surface.sheet import Links
from dlc.surface.windows import squared_gaps

RADII_PER_SCALE = 4.5  # a window then halves the same wave as a Gaussian of that deviation
_CAUTION = 0.4  # the power of the ratio of variances by which the evidence must grow
_LOCAL, _BROAD = (
    0.8,
    0.37,
)  # gaps, in variances, that count as evidence nearby and over a wide region
_LAG = 0.4  # rungs: a bias must be plain before it is noticed, which is a little too late
_DEAREST = 2  # the rung that takes longest to fit: the first level's widest
_LUMP = (
    10  # a gap times the squared radius that a bump as high as the noise can cause, in that height
)
_STEEPEST = (
    0.55  # the cosine between neighbouring samples' normals, under which a level is too coarse
)


def heights_for_noise(ladder: Ladder, noise: Noise) -> Array:
    """(N,) the widest windows whose result the narrower ones do not contradict (Lepski's method).

    A narrow window is far noisier than the result that it would replace, and the more so, the
    stronger must its evidence be. Noise with a grain comes in lumps, such as terraces, so there a
    feature must also be higher than the noise.
    """
    powers = list(_powers_by_rung(ladder, noise))
    lump = _LUMP * noise.size * max(1 - 1 / noise.grain, 0)

    def objection(number: int, heights: Array) -> Array:
        level = ladder.rungs[number].level
        if number == _DEAREST and heights.min() > number + 3:
            return np.zeros(len(heights))  # what it alone could find, the next rung finds too
        links = ladder.levels[level].centre_links
        own, wider = (
            ladder.read(at, level + 1) for at in (np.full(len(heights), float(number)), heights)
        )
        power, weights = powers[number]
        gaps, variances = squared_gaps(own, wider), own.gains * power + 1e-300
        if noise.terraces is not None:
            variances += noise.terraces.variances(wider, own.radii)
        risks = own.gains / wider.gains
        caution = np.maximum(risks, 1) ** _CAUTION
        local = _mean(links, gaps / (variances + (lump / own.radii**2) ** 2), weights, 3) / _LOCAL
        broad = _mean(links, np.minimum(gaps / variances, 2), weights, 20) / _BROAD
        contradicted = 1 - caution / np.maximum(np.maximum(local, broad), caution)
        return np.maximum(contradicted, np.interp(risks, (1, 1.3), (1, 0)))

    return np.maximum(_descend(ladder, objection) - _LAG, 0)


def _powers_by_rung(ladder: Ladder, noise: Noise) -> Iterator[tuple[Array, Array | None]]:
    """At each rung's centres, the mean power of the noise that their windows take in; and, if there
    are spots, the weight of each centre's evidence.

    Beside a spot everything is far more certain, which says nothing of the spot itself.
    """
    powers, spots, depth = noise.powers, noise.spots, 0
    if spots is not None:
        spots = ladder.coarsened(averaged(ladder.levels[0].samples.links, spots, 1), 0)
        powers = powers + 1e-12 * spots.max()
    for level, width in ladder.rungs:
        if level > depth:
            powers, depth = ladder.coarsened(powers, level), level
            spots = None if spots is None else ladder.coarsened(spots, level)
        if spots is None:
            yield powers, None
        else:
            near = averaged(ladder.levels[level].centre_links, spots, round(width / 2.5))
            yield powers + near, (1 + near / powers) ** 2


def _mean(links: Links, values: Array, weights: Array | None, steps: int) -> Array:
    if weights is None:
        return averaged(links, values, steps)
    return averaged(links, weights * values, steps) / averaged(links, weights, steps)


def heights_for_scale(ladder: Ladder, scale: float) -> Array:
    """(N,) the heights of windows that resolve `scale`, or of the widest that fit a thin part.

    They go down to -1 where the scale is finer than the first rung.
    """
    wanted = RADII_PER_SCALE * scale

    def shortfall(rung_radii: Array, step: Array | float) -> Array:
        return np.clip(np.log(rung_radii / wanted) / np.log(step), 0, 1)

    def objection(number: int, heights: Array) -> Array:
        rung, above = ladder.rungs[number : number + 2]
        level, upper = ladder.levels[rung.level], ladder.levels[above.level]
        wider, unfit = (
            above.width * upper.samples.spacings[upper.centres],
            _too_coarse(ladder, above.level),
        )
        if above.level > rung.level:
            wider, unfit = (ladder.refined(part, above.level) for part in (wider, unfit))
        steps = np.maximum(wider / (rung.width * level.samples.spacings[level.centres]), 1.1)
        return np.maximum(shortfall(wider, steps), unfit) * (heights < number + 2)

    level = ladder.levels[0]
    below = shortfall(ladder.rungs[0].width * level.samples.spacings, 1.25)
    return _descend(ladder, objection) - below


def _too_coarse(ladder: Ladder, number: int) -> Array:
    """At a level's centres, from 0 to 1: whether its samples are too few to follow the surface."""
    level = ladder.levels[number]
    links, normals = level.samples.links, level.samples.normals
    means = np.column_stack([averaged(links, part, 1) for part in normals.T])
    cosines = np.where(np.diff(links.offsets) > 1, dots(means, normals), 0)
    unfit = np.interp(averaged(links, cosines, 2), (_STEEPEST, _STEEPEST + 0.15), (1, 0))
    return unfit[level.centres] * (number > 0)


def _descend(ladder: Ladder, objection: Callable[[int, Array], Array]) -> Array:
    """(N,) heights, lowered rung by rung from the top.

    `objection(number, heights)` says, at that rung's centres and from 0 to 1, how much it should
    replace the rung above it.
    """
    top = len(ladder.rungs) - 1
    level = ladder.rungs[top].level
    heights = np.full(len(ladder.levels[level].centres), float(top))
    for number in range(top - 1, -1, -1):
        if ladder.rungs[number].level < level:
            heights, level = ladder.refined(heights, level), level - 1
        shares = objection(number, heights)
        lowered = np.minimum(heights, number + 1 - shares)
        heights += np.minimum(4 * shares, 1) * (lowered - heights)
    return ladder.refined(heights, 0)
