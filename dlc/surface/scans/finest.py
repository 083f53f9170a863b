"""Scale 0: the smooth surface through a sheet's nodes, if they are taken at their word."""

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.rounding import rounding_error
from dlc.geometry.vector_arrays import norms
from dlc.surface.pyramid import Samples, averaged, exact_samples
from dlc.surface.rings import ring_quadrics, ring_shapes
from dlc.surface.sheet import Sheet
from dlc.surface.windows import Fitted, at_centres, fit_windows, shape_laplacians, shapes_beside

_INSIDE, _ONE_SIDED = 2.5, 4.0  # radii of the windows, in spacings: inside, and at a rim
_EVEN = 1e-5, 3e-3  # relative errors: one that never needs mending, and one that always does
_EXPLAINED = 0.4, 0.8  # shares of a variance: one that chance gives, and one that it does not
_WILDEST = 3  # times its ring's curvature, or one over the spacing: the most that a window may find
_BLOCK = 100_000  # windows at a time, as whole fits take much memory


class Finest(Immutable):
    """Fits through the nodes themselves.

    Args:
        ignored: (N,) the nodes of parts, which have no noise and need no window.
        normals: (N, 3) those nodes' normals.
        tips: (V,) vertices that have no normal.
    """

    sheet: Sheet
    ignored: Array
    _given: Array | None
    _tips: Array | None

    def __init__(
        self,
        sheet: Sheet,
        *,
        ignored: Array | None = None,
        normals: Array | None = None,
        tips: Array | None = None,
    ) -> None:
        ignored = np.zeros(len(sheet.points), np.bool_) if ignored is None else ignored
        self._set(sheet=sheet, ignored=ignored, _given=normals, _tips=tips)

    def fitted(self, where: Array | bool = True) -> Fitted:
        """The surface at the nodes. Each node's ring gives a shape. `where` that is not yet as even
        as the digits of the coordinates allow, a small window removes the error of irregular cells.
        """
        samples, shapes = self._samples, self.ring_shapes()
        fitted = Fitted(samples.normals.copy(), shapes, *np.zeros((2, len(shapes))))
        wanted = _uneven(samples, shapes) & ~self.ignored & where
        near_rim = averaged(samples.links, samples.rim, 1) > 0
        laplacians = np.zeros(shapes.shape)
        for width, chosen in ((_INSIDE, ~near_rim), (_ONE_SIDED, near_rim)):
            rows = np.flatnonzero(wanted & chosen).astype(np.int32)
            for block in np.array_split(rows, len(rows) // _BLOCK + 1) if len(rows) else []:
                fits = fit_windows(samples, block, width)
                found = at_centres(fits)
                # A window whose few samples lie nearly in a line can say anything. Its ring stands.
                usual = np.fmax(norms(shapes[block]), 1 / samples.spacings[block])
                sound = norms(found.shapes) <= _WILDEST * usual
                laplacians[block[sound]] = shape_laplacians(fits)[sound] / width**2
                for whole, part in zip(fitted, found, strict=True):
                    whole[block[sound]] = part[sound]
        if wanted.any():
            laplacians *= self._blur(shapes[:, 0], laplacians[:, 0])[:, None]
            own = fitted._replace(normals=samples.normals, shapes=laplacians)
            shapes -= np.nan_to_num(shapes_beside(own, fitted.normals), copy=False)
        return fitted

    def _blur(self, means: Array, laplacians: Array) -> Array:
        """(N,) the multiple of their Laplacian by which the windows' mean curvatures are off.

        A window flattens a narrow peak by such a multiple. A ring hardly does, but irregular cells
        disturb it. So the multiple is fitted to the gap between the two, and is believed as far as
        it explains that gap.
        """
        rings, whole = self.ring_means()
        gaps = np.where(whole, np.nan_to_num(means) - rings, 0)
        shared, own, total = (
            averaged(self.sheet.links, product, 3)
            for product in (gaps * laplacians, laplacians**2, gaps**2)
        )
        multiples = np.maximum(shared, 0) / (own + 1e-300)
        return multiples * np.interp(multiples * shared / (total + 1e-300), _EXPLAINED, (0, 1))

    @property
    def spacings(self) -> Array:
        """(N,) the usual length of the edges near each node."""
        return self._samples.spacings

    def ring_shapes(self) -> Array:
        """(N, 3) the shape that each node's own ring gives, or NaN."""
        return ring_shapes(self.sheet, self._quadrics[0])

    def ring_means(self) -> tuple[Array, Array]:
        """(N,) the mean curvature of each node's own ring; and (N,) whether it has a whole one."""
        normals, means = self._quadrics
        whole = ~(np.isnan(means) | np.isnan(normals[:, 0]) | self.sheet.rim | self.ignored)
        return np.where(whole, means, 0), whole

    def release(self) -> None:
        """Give back the memory of the rings. They are found again if they are needed."""
        self._forget("_samples", "_quadrics")

    @derived
    def _quadrics(self) -> tuple[Array, Array]:
        normals, means = ring_quadrics(self.sheet)
        if self._given is not None:
            normals[self.ignored] = self._given[self.ignored]
        if self._tips is not None:
            normals[self._tips[self.sheet.vertices]] = np.nan
        return normals, means

    @derived
    def _samples(self) -> Samples:
        samples = exact_samples(self.sheet, self._quadrics[0])
        return samples._replace(weights=samples.weights * ~self.ignored)


def _uneven(samples: Samples, shapes: Array) -> Array:
    """(N,) where the greatest curvature departs from its neighbours' by more than round-off."""
    sizes = np.nan_to_num(np.abs(shapes[:, 0]) + norms(shapes[:, 1:]), copy=False)
    departures = averaged(samples.links, np.abs(sizes - averaged(samples.links, sizes, 1)), 1)
    floors = 2 * rounding_error(samples.points) / samples.spacings**2
    floors = np.clip(floors, _EVEN[0] * sizes, _EVEN[1] * sizes)
    return (departures > floors) | (np.isnan(shapes[:, 0]) & (np.diff(samples.links.offsets) > 0))
