"""The smooth surface that a sheet's nodes sample: its normals and shape operators, at any scale."""

from functools import cache
from itertools import pairwise

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.vector_arrays import norms
from dlc.surface.pyramid import averaged
from dlc.surface.scans import rule
from dlc.surface.scans.evidence import Evidence
from dlc.surface.scans.finest import Finest
from dlc.surface.scans.scale_space import ScaleSpace, rising
from dlc.surface.sheet import Sheet
from dlc.surface.windows import Fitted, no_fits


class Sampling(Immutable):
    """A sheet, read as smooth between its cuts. A `scale` is a length, or None for the rule's.

    Args:
        finest: the fits that take its nodes at their word.
        lattice: the waves of the voxels that it was cut from, if it was.
        bevelled: whether cells beside a cut may lie across a crease, as a scanner's do.
    """

    sheet: Sheet
    finest: Finest
    space: ScaleSpace
    evidence: Evidence

    def __init__(
        self, finest: Finest, *, lattice: Array | None = None, bevelled: bool = False
    ) -> None:
        space = ScaleSpace(finest.sheet, bevelled=bevelled)
        self._set(sheet=finest.sheet, finest=finest, space=space)
        self._set(evidence=Evidence(finest, space, lattice))

    @derived
    def clean(self) -> bool:
        """Whether the rule keeps every band everywhere, which needs no scale space to tell."""
        return not self._unclean[self.sheet.areas > 0].any()

    def gains(self, scale: float | None = None) -> list[Array]:
        """The share of each band that is kept, at depth 1 of `space`."""
        return self._chosen if scale is None else self.space.gains_at(scale)

    def fitted(self, scale: float | None = None) -> Fitted:
        """The surface at the nodes."""
        if not self.sheet.areas.any() or (scale is None and self.clean):
            return self.finest.fitted()
        gains, count = self.gains(scale), len(self.sheet.points)
        if not gains[0].any():
            return self.space.blend(gains, no_fits(count))
        least = 1 - self._unclean if scale is None else 0
        wanted = self.space.moved(gains[0], 1, 0) + least > 0
        return self.space.blend(gains, self.finest.fitted(wanted), least)

    def uncertainty(self, scale: float | None = None) -> Array:
        """(N,) the root mean square change of the principal curvatures near each node, if the scale
        there were one step finer or one step wider."""
        if not self.sheet.areas.any():
            return np.zeros(len(self.sheet.points))
        gains, squares = self.gains(scale), 0.0
        energy = self.evidence.energy if scale is None else cache(self.evidence.energy_alone)
        ends = np.zeros(len(gains[0])), np.ones(len(gains[0]))
        for number, (below, above) in enumerate(pairwise([ends[0], *gains, ends[1]])):
            if (share := above - below).any():  # of the scale between two bands
                room = 1 - self.space.too_coarse(min(number + 1, len(gains)))  # for a wider one
                finer, wider = map(energy, (number - 1, number))
                squares += share * (finer + room * wider)
        return self.space.moved(np.sqrt(squares / 2), 1, 0) * ~self.finest.ignored

    def unevenness(self, shapes: Array) -> Array:
        """(N,) what stands for `uncertainty` on a `clean` surface, which has no scale to change:
        how far the principal curvatures of `shapes` (N, 3) are from their neighbours' mean."""
        links, squares = self.sheet.links, np.zeros(len(shapes))
        for values in map(np.nan_to_num, (shapes[:, 0], norms(shapes[:, 1:]))):
            squares += (values - averaged(links, values, 1)) ** 2
        return np.sqrt(averaged(links, squares, 1) / 2) * ~self.finest.ignored

    def release(self) -> None:
        """Give back the memory of the fits. They are made again if they are needed."""
        self.finest.release()
        self.space.release()

    def least_gain(self, band: int) -> Array:
        """The gain that a band has whatever the evidence: on clean nodes, and on thin pieces."""
        return np.maximum(self._clean_gain, self.space.too_coarse(band + 1))

    @derived
    def _unclean(self) -> Array:
        """(N,) what the nodes' cleanness leaves to the rest of the rule, from 0 to 1."""
        return (1 - rule.clean_gain(self.evidence.cleanness())) * ~self.finest.ignored

    @derived
    def _clean_gain(self) -> Array:
        return 1 - self.space.moved(self._unclean, 0, 1)

    @derived
    def _chosen(self) -> list[Array]:
        def gain(band: int) -> Array:
            depth = self.evidence.depth(band)
            score = rule.verdict(*rule.scores(self.evidence.terms(band, depth)))
            return np.maximum(rule.gain(self.space.moved(score, depth, 1)), self.least_gain(band))

        _ = self._unclean  # before the evidence lets go of the nodes' rings
        gains = rising(map(gain, range(self.space.widest)))
        self.space.release(below=sum(not gain.any() for gain in gains))
        return gains
