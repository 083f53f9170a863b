"""Window fits at every scale, in steps of about √2, and reading them at a scale that varies."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.surface.pyramid import Level, averaged, build_pyramid
from dlc.surface.sheet import Sheet
from dlc.surface.windows import Fitted, Windows, add_fits, fit_windows, no_fits

_FIRST_WIDTHS, _WIDTHS = (3.0, 4.2, 6.0), (4.2, 6.0)  # radii, in the spacings of a level's samples
_REACH = 2.2  # a centre's fit is read out to this many spacings, which is about the next centre


class Rung(NamedTuple):
    """The windows of one size."""

    level: int
    width: float


class Ladder(Immutable):
    """The rungs of a sheet, finest first. A *height* of 2.25 is a quarter of the way from rung 2 to
    rung 3. The places of depth 0 are the sheet's nodes, and those of depth d + 1 are the centres of
    level d."""

    sheet: Sheet
    _bevelled: bool  # as in `build_pyramid`
    _fits: dict[Rung, Array]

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

    @derived
    def rungs(self) -> list[Rung]:
        further = [Rung(level, width) for level in range(1, len(self.levels)) for width in _WIDTHS]
        return [Rung(0, width) for width in _FIRST_WIDTHS] + further

    def windows(self, rung: Rung) -> Windows:
        """The fits round all the centres of a rung's level."""
        level, kept = self.levels[rung.level], self._fits
        if rung not in kept:
            kept[rung] = fit_windows(level.samples, level.centres, rung.width)
        return Windows(kept[rung], level.centre_links, _REACH / rung.width)

    def release(self) -> None:
        """Give back the memory of the fits so far."""
        self._fits.clear()

    def read(self, heights: Array, depth: int, *, onto: Fitted | None = None) -> Fitted:
        """The surface at the places of a depth, each at its own height.

        Heights from -1 to 0 lead from `onto`, which is overwritten, up to the first rung.
        """
        level = self.levels[max(depth - 1, 0)]
        points = level.samples.points[level.centres] if depth else self.points
        homes = np.arange(len(points), dtype=np.int32) if depth else level.parents
        fitted = no_fits(len(points)) if onto is None else onto
        reached, lowest, highest = max(depth - 1, 0), heights.min(), heights.max()
        for number, rung in enumerate(self.rungs):
            if rung.level > reached:
                homes, reached = self.levels[rung.level].parents[homes], rung.level
            if rung.level == reached and lowest - 1 < number < highest + 1:
                add_fits(self.windows(rung), points, homes, heights, number, fitted)
        return fitted

    def refined(self, values: Array, depth: int) -> Array:
        """Values at the places of depth + 1, spread smoothly over those of `depth`."""
        level = self.levels[depth]
        return averaged(level.samples.links, values[level.parents], 2)

    def coarsened(self, values: Array, depth: int) -> Array:
        """Values at the places of `depth`, as means for those of depth + 1."""
        parents = self.levels[depth].parents
        return np.bincount(parents, values) / np.bincount(parents)
