"""The smooth surface that a sheet's nodes sample: its normals and shape operators, at any scale."""

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.rounding import rounding_error
from dlc.geometry.vector_arrays import norms
from dlc.surface.denoising import heights_for_noise, heights_for_scale
from dlc.surface.facets import Facets
from dlc.surface.faded_stairs import with_faded_stairs
from dlc.surface.ladder import Ladder
from dlc.surface.noise import Noise, measure_noise, plainly_smooth, stair_noise
from dlc.surface.pyramid import Samples, averaged, exact_samples
from dlc.surface.rings import ring_quadrics, ring_shapes
from dlc.surface.sheet import Sheet
from dlc.surface.spots import with_spots
from dlc.surface.terraces import Terraces
from dlc.surface.windows import Fitted, at_centres, fit_windows

# Radii, in spacings, of windows on exact points: inside, and at a rim.
_FINEST, _ONE_SIDED = 2.5, 4.0
_EVEN = 1e-5, 3e-3  # relative errors: one that never needs mending, and one that always does
_BLOCK = 100_000  # windows at a time, as whole fits take much memory


class Sampling(Immutable):
    """A sheet, read as smooth between its cuts.

    Args:
        known: (N,) the nodes of parts, which have no noise and need no window.
        normals: (N, 3) those nodes' normals.
        stairs: the terraces of a voxel mask's surface.
        uncut: for a scan that is cut at its creases, the noise of the whole. It serves if the
            patches are too small to measure.
        tips: (V,) vertices that have no normal.
        facets: for a sheet that is not yet cut, what its triangles say of creases.
    """

    sheet: Sheet
    _known: Array | None
    _given: Array | None
    _stairs: Terraces | None
    _uncut: Noise | None
    _tips: Array | None
    _facets: Facets | None

    def __init__(
        self,
        sheet: Sheet,
        *,
        known: Array | None = None,
        normals: Array | None = None,
        stairs: Terraces | None = None,
        uncut: Noise | None = None,
        tips: Array | None = None,
        facets: Facets | None = None,
    ) -> None:
        self._set(sheet=sheet, _known=known, _given=normals)
        self._set(_stairs=stairs, _uncut=uncut, _tips=tips, _facets=facets)

    @derived
    def noise(self) -> Noise | None:
        """The noise, if any can be measured."""
        if self._stairs is not None:
            return stair_noise(self.ladder, self._stairs)
        if not self._samples.weights.any():
            return None
        noise = None if plainly_smooth(self._samples) else self._noise_all_over()
        if noise is not None and noise.stepped:
            return noise
        return with_spots(self.ladder, self._samples, self._quadrics[1], noise, self._creased)

    def _creased(self) -> Array:
        if self._facets is not None:
            return self._facets.creased[self.sheet.vertices]
        return np.isnan(self._quadrics[0][:, 0])

    def _noise_all_over(self) -> Noise | None:
        noise = measure_noise(self.ladder, self._samples)
        if self._uncut is None:
            return with_faded_stairs(self.ladder, noise)
        if noise is None or self._uncut.stepped:
            count = len(self.ladder.levels[0].centres)
            powers = np.full(count, np.median(self._uncut.powers))
            return self._uncut._replace(powers=powers, spots=None)
        return noise

    def turns_by(self, angle: float) -> bool:
        """Whether the normal turns by this much within a few edges anywhere, noise aside."""
        fitted = at_centres(self.ladder.windows(self.ladder.rungs[:4][-1]).fits)
        return bool(np.count_nonzero(norms(fitted.shapes) * fitted.radii > angle) > 1)

    @derived
    def ladder(self) -> Ladder:
        return Ladder(self.sheet, bevelled=self._uncut is not None)

    def fitted(self, scale: float | None = None) -> Fitted:
        """The surface at the nodes, at a `scale`, or else smoothed as far as the noise needs."""
        if not self.sheet.areas.any() or (scale is None and self.noise is None):
            return self._finest()
        if scale is None:
            assert self.noise is not None
            heights = heights_for_noise(self.ladder, self.noise)
            if self._known is not None:
                heights[self._known] = -1
            if self.noise.places is not None and not self.noise.powers.any():
                heights[~self.noise.places] = -1
        else:
            heights = heights_for_scale(self.ladder, scale)
        onto = Fitted(*map(np.array, self._finest())) if heights.min() < 0 else None
        fitted = self.ladder.read(heights, 0, onto=onto)
        self.ladder.release()
        return fitted

    @derived
    def _quadrics(self) -> tuple[Array, Array]:
        normals, means = ring_quadrics(self.sheet)
        if self._given is not None:
            normals[self._known] = self._given[self._known]
        if self._tips is not None:
            normals[self._tips[self.sheet.vertices]] = np.nan
        return normals, means

    @derived
    def _samples(self) -> Samples:
        samples = exact_samples(self.sheet, self._quadrics[0])
        return (
            samples
            if self._known is None
            else samples._replace(weights=samples.weights * ~self._known)
        )

    def _finest(self) -> Fitted:
        """Each node's ring gives a shape. Where that is not yet as even as the digits of the
        coordinates allow, a small window removes the error that irregular cells cause."""
        samples, shapes = self._samples, ring_shapes(self.sheet, self._quadrics[0])
        count = len(shapes)
        wanted = _uneven(samples, shapes) & (True if self._known is None else ~self._known)
        if not wanted.any():
            return Fitted(samples.normals, shapes, np.zeros(count), np.zeros(count))
        fitted = Fitted(samples.normals.copy(), shapes, np.zeros(count), np.zeros(count))
        near_rim = averaged(samples.links, samples.rim, 1) > 0
        for width, where in ((_FINEST, ~near_rim), (_ONE_SIDED, near_rim)):
            rows = np.flatnonzero(wanted & where).astype(np.int32)
            for block in np.array_split(rows, len(rows) // _BLOCK + 1) if len(rows) else []:
                for whole, part in zip(
                    fitted, at_centres(fit_windows(samples, block, width)), strict=True
                ):
                    whole[block] = part
        return fitted


def _uneven(samples: Samples, shapes: Array) -> Array:
    """(N,) where the greatest curvature departs from its neighbours' by more than round-off."""
    sizes = np.nan_to_num(np.abs(shapes[:, 0]) + norms(shapes[:, 1:]), copy=False)
    departures = averaged(samples.links, np.abs(sizes - averaged(samples.links, sizes, 1)), 1)
    floors = 2 * rounding_error(samples.points) / samples.spacings**2
    floors = np.clip(floors, _EVEN[0] * sizes, _EVEN[1] * sizes)
    return (departures > floors) | (np.isnan(shapes[:, 0]) & (np.diff(samples.links.offsets) > 0))
