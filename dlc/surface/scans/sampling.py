"""The smooth surface that a sheet's nodes sample: its normals and shape operators, at any scale."""

from itertools import pairwise

import numpy as np

from dlc._arrays import Array, Immutable, derived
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
        counted = (self.sheet.areas > 0) & ~self.finest.ignored
        return bool((rule.clean_gain(self.evidence.cleanness[counted]) == 1).all())

    def gains(self, scale: float | None = None) -> list[Array]:
        """The share of each band that is kept, at depth 1 of `space`."""
        return self._chosen if scale is None else self.space.gains_at(scale)

    def fitted(self, scale: float | None = None) -> Fitted:
        """The surface at the nodes."""
        if not self.sheet.areas.any() or (scale is None and self.clean):
            return self.finest.fitted()
        gains, count = self.gains(scale), len(self.sheet.points)
        if not gains[0].any():
            self.finest.release()
            return self.space.blend(gains, no_fits(count))
        return self.space.blend(gains, self.finest.fitted(self.space.moved(gains[0], 1, 0) > 0))

    def uncertainty(self, scale: float | None = None) -> Array:
        """(N,) the root mean square change of the principal curvatures near each node, if the scale
        there were one step finer or one step wider."""
        if not self.sheet.areas.any():
            return np.zeros(len(self.sheet.points))
        gains, squares = self.gains(scale), 0.0
        for number, (below, above) in enumerate(pairwise([0.0, *gains, 1.0])):
            if (share := np.subtract(above, below)).any():  # of the scale between two bands
                squares += share * (self.evidence.energy(number - 1) + self.evidence.energy(number))
        return self.space.moved(np.sqrt(squares / 2), 1, 0) * ~self.finest.ignored

    def release(self) -> None:
        """Give back the memory of the fits. They are made again if they are needed."""
        self.finest.release()
        self.space.release()

    def least_gain(self, band: int) -> Array:
        """The gain that a band has whatever the evidence: on clean nodes, and on thin pieces."""
        return np.maximum(self._clean_gain, self.space.too_coarse(band + 1))

    @derived
    def _clean_gain(self) -> Array:
        clean = rule.clean_gain(np.where(self.finest.ignored, np.inf, self.evidence.cleanness))
        return 1 - self.space.moved(1 - clean, 0, 1)

    @derived
    def _chosen(self) -> list[Array]:
        def gain(band: int) -> Array:
            depth = self.evidence.depth(band)
            score = rule.verdict(*rule.scores(self.evidence.terms(band, depth)))
            return np.maximum(rule.gain(self.space.moved(score, depth, 1)), self.least_gain(band))

        gains = rising(map(gain, range(self.space.widest)))
        self.evidence.release()
        self.space.release(below=sum(not gain.any() for gain in gains))
        return gains
