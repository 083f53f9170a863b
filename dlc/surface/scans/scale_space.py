"""A surface's shape operator at every scale, in steps of about √2, and blends of those scales.

Scale 0 is the fit that takes the vertices at their word, which `sampling` makes. The others are
window fits to a pyramid of ever coarser samples. *Band* j is what scale j has and scale j + 1
lacks. A *gain* is the share of a band that a blend keeps.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.vector_arrays import dots
from dlc.surface.pyramid import Level, averaged, build_pyramid
from dlc.surface.sheet import Sheet
from dlc.surface.windows import Fitted, Windows, add_fits, at_centres, fit_windows, no_fits

RADII_PER_SCALE = 4.5  # a window then halves the same wave as a Gaussian of that deviation
_FINEST, _FIRST = 2.4, 3.0  # radii of the first two scales, in the spacings of the nodes
_WIDTHS = 4.2, 6.0  # and of the two further scales of each level, in those of its samples
_REACH = 2.2  # a centre's fit is read out to this many spacings, which is about the next centre
# Mean cosines between a sample's normal and its neighbours': where a level no longer follows the
# surface, and where it still does.
_TOO_COARSE = 0.55, 0.7


class ScaleSpace(Immutable):
    """The scales of one sheet.

    Values live at a *depth*: depth 0 is the sheet's nodes, and depth d + 1 is the centres of the
    pyramid's level d, which are about a quarter as many as the places of depth d.
    """

    sheet: Sheet
    _bevelled: bool  # as in `build_pyramid`
    _fits: dict[int, Array]

    def __init__(self, sheet: Sheet, *, bevelled: bool = False) -> None:
        self._set(sheet=sheet, _bevelled=bevelled, _fits={})

    @derived
    def points(self) -> Array:
        """(N, 3) the nodes, measured from the centroid."""
        sheet = self.sheet
        return sheet.points - np.einsum("n,ni->i", sheet.areas, sheet.points) / sheet.areas.sum()

    @derived
    def levels(self) -> list[Level]:
        return build_pyramid(self.sheet, self.points, bevelled=self._bevelled)

    @property
    def widest(self) -> int:
        """The number of the last scale, which is also the number of bands."""
        return 1 + 2 * len(self.levels)

    def count(self, depth: int) -> int:
        """The number of places at a depth."""
        return len(self.levels[depth - 1].centres if depth else self.points)

    def depth(self, scale: int) -> int:
        """Where the windows of a scale have their centres."""
        return max(scale // 2, 1)

    def width(self, scale: int) -> float:
        """The radius of a scale's windows, in the spacings of its level's samples."""
        return (_FINEST, _FIRST)[scale] if scale < 2 else _WIDTHS[scale % 2]

    def radii(self, scale: int) -> Array:
        """The radii of a scale's windows, at its depth."""
        level = self.levels[self.depth(scale) - 1]
        return self.width(scale) * level.samples.spacings[level.centres]

    def read(self, scale: int, depth: int) -> Fitted:
        """The surface at one scale over 0, at the places of a depth that is not below its own."""
        count = self.count(depth)
        self._add(scale, depth, np.ones(count), fitted := no_fits(count))
        return fitted

    def at_centres(self, scale: int) -> Fitted:
        """What each window of a scale over 0 says of its own centre."""
        return at_centres(self._fitted(scale))

    def blend(self, gains: list[Array], finest: Fitted, least: Array | float = 0) -> Fitted:
        """The widest scale plus each band times its gain, at the nodes.

        Args:
            gains: for each band, at depth 1, from 0 to 1 and never less than the band's before.
            finest: scale 0, wherever the first gain reaches. It is overwritten.
            least: (N,) what every gain is raised to at the nodes.
        """
        before = np.maximum(self.moved(gains[0], 1, 0), least)
        for scale, coarse in enumerate([*gains[1:], np.ones(len(gains[0]))], 1):
            if (coarse > gains[scale - 1]).any():
                gain = np.maximum(self.moved(coarse, 1, 0), least)
                self._add(scale, 0, (gain - before) / np.maximum(gain, 1e-300), finest)
                before = gain
        return finest

    def gains_at(self, length: float) -> list[Array]:
        """The gains that resolve a `length`, or as near to it as a thin piece has room for."""
        return rising(self._gains_at(RADII_PER_SCALE * length))

    def _gains_at(self, radius: float) -> Iterator[Array]:
        narrow = self.radii(0)
        for scale in range(1, self.widest + 1):
            wide = self.moved(self.radii(scale), self.depth(scale), 1)
            step = np.log(np.maximum(wide / narrow, 1.1))
            yield np.maximum(np.clip(np.log(wide / radius) / step, 0, 1), self.too_coarse(scale))
            narrow = wide

    def too_coarse(self, scale: int) -> Array:
        """At depth 1, from 0 to 1: whether a scale's samples are too few to follow the surface."""
        if (depth := self.depth(scale)) == 1:
            return np.zeros(self.count(1))
        links, normals = (samples := self.levels[depth - 1].samples).links, samples.normals
        means = np.column_stack([averaged(links, part, 1) for part in normals.T])
        cosines = np.where(np.diff(links.offsets) > 1, dots(means, normals), 0)
        return self.moved(np.interp(averaged(links, cosines, 2), _TOO_COARSE, (1, 0)), depth - 1, 1)

    def moved(self, values: Array, start: int, stop: int) -> Array:
        """Values at the depth `start`, as means at a coarser one or spread over a finer one."""
        if start != stop and values.min() == values.max():
            return np.full(self.count(stop), float(values[0]))
        for level, sizes in zip(self.levels[start:stop], self._sizes[start:stop], strict=True):
            values = np.bincount(level.parents, values) / sizes
        for level in reversed(self.levels[stop:start]):
            values = averaged(level.samples.links, values[level.parents], 2)
        return values

    def averaged(self, values: Array, depth: int, steps: int) -> Array:
        """Values at a depth, each replaced `steps` times by the mean over it and its neighbours."""
        links = self.levels[depth - 1].centre_links if depth else self.sheet.links
        return averaged(links, values, steps)

    def release(self, below: float = np.inf) -> None:
        """Give back the memory of the fits so far, or of those `below` a scale."""
        for scale in [scale for scale in self._fits if scale < below]:
            del self._fits[scale]

    @derived
    def _sizes(self) -> list[Array]:
        """For each level, how many of its samples each centre stands for."""
        return [np.bincount(level.parents) for level in self.levels]

    def _fitted(self, scale: int) -> Array:
        if scale not in self._fits:
            level = self.levels[self.depth(scale) - 1]
            self._fits[scale] = fit_windows(level.samples, level.centres, self.width(scale))
        return self._fits[scale]

    def _add(self, scale: int, depth: int, shares: Array, out: Fitted) -> None:
        """Move `out`, at a depth, by `shares` of the way to a scale."""
        level, width = self.levels[self.depth(scale) - 1], self.width(scale)
        places = self.levels[max(depth - 1, 0)]
        points = places.samples.points[places.centres] if depth else self.points
        homes = np.arange(len(points), dtype=np.int32)
        for between in self.levels[depth : self.depth(scale)]:
            homes = between.parents[homes]
        windows = Windows(self._fitted(scale), level.centre_links, _REACH / width)
        add_fits(windows, points, homes, shares, out)


def rising(gains: Iterable[Array]) -> list[Array]:
    """Gains raised so that a band which is kept keeps all the wider ones."""
    raised: list[Array] = []
    for gain in gains:
        raised.append(np.maximum(gain, raised[-1]) if raised else gain)
    return raised
