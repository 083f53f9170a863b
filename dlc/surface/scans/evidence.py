"""What the scale space says for and against each band: the terms that the rule weighs.

A band's *power* is its squared size, over the variance that white noise of one spacing would give
it. So white noise has the same power in every band, and shape has ever more in the wider ones. All
powers are logarithms. One is *local* if it is a mean over about the band's own window, and
*regional* if it is a mean over some thousand vertices.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.vector_arrays import dots, norms
from dlc.surface.scans.finest import Finest
from dlc.surface.scans.lattice import terrace_variances
from dlc.surface.scans.scale_space import ScaleSpace
from dlc.surface.windows import Fitted, shapes_beside

# Measured on a plane with white noise, which a test repeats: the variance of the offsets, and that
# of bands 1, 2, 3 and all the rest as a share of their finer scale's.
_WHITE_OFFSETS, _WHITE = 16.0, (0.55, 0.7, 0.88, 0.63)
_REGION = 16  # rounds of averaging at depth 2, which reach about a dozen edges
_MOST_EXCESS = 8  # a power so far above the offsets' is no noise, however much further it is
_MOST_EVENNESS = 5  # that of clean waves; an even region may still have a spot of noise
_FINE = 4  # the last band that is narrow enough for a mask's ripples to hide its shape
_TURNS = 0.06, 0.3  # radians at an edge: of a fine mesh, and of a coarse one
_TINY = 1e-14


class Band(NamedTuple):
    """One band's measures: local ones at its `depth`, and regional ones at that of the regions."""

    depth: int
    energy: Array  # its local mean square
    local: Array  # its local power
    excess: Array  # its local power less that of the offsets in its window
    clearance: Array  # the logarithm of its energy over that of a lattice's terraces, or else 0
    regional: Array  # its regional power
    regional_excess: Array
    agreement: Array  # the regional cosine between it and the shape two scales wider


class Evidence(Immutable):
    """The measures of one sheet. `lattice` holds the waves of its voxels, if it has any."""

    _finest: Finest
    _space: ScaleSpace
    _lattice: Array | None

    def __init__(self, finest: Finest, space: ScaleSpace, lattice: Array | None) -> None:
        self._set(_finest=finest, _space=space, _lattice=lattice)

    def depth(self, number: int) -> int:
        """The coarsest depth that has all that a band's terms say."""
        return min(self._space.depth(number), self._region_depth)

    def terms(self, number: int, depth: int) -> dict[str, Array | float]:
        """All that the rule weighs for a band, at a depth. Band 0 goes by band 1's measures."""
        space, own, last = self._space, max(number, 1), len(self._bands)

        def rise(at: int) -> Array:
            at = min(max(at, 1), last - 1)
            return self._band(at + 1).regional - self._band(at).regional

        def fall(at: int) -> Array:
            first, second, third = (self._band(at + k).regional for k in range(3))
            return first - np.minimum(second, third)

        here, wider, beyond = map(self._band, (number, number + 1, own + 1))
        falls = np.max([fall(at) for at in range(own, number + 3)], axis=0)
        regional = {
            "power": here.regional,
            "rise before": rise(number - 1),
            "rise": rise(number),
            "least rise": np.min([rise(at) for at in range(own, max(own, _FINE) + 1)], axis=0),
            "fall": np.clip(falls, -1, _MOST_EXCESS / 2),
            "regional excess": here.regional_excess,
            "agreement": wider.agreement,
            "standing out": wider.regional,
        }
        terms = {
            name: space.moved(row, self._region_depth, depth) for name, row in regional.items()
        }
        standing = space.moved(wider.local, wider.depth, depth) - terms["standing out"]
        excess = space.moved(beyond.excess, beyond.depth, depth)
        return (
            terms
            | self._overall[depth]
            | {
                "one": 1.0,
                "number": float(number),
                "finest": float(number == 0),
                "decimation": (number == 0) * self._overall[depth]["irregularity"],
                "odd": float(number % 2),
                "lattice": float(self._lattice is not None),
                "clearance": space.moved(here.clearance, here.depth, depth),
                "excess": space.moved(here.excess, here.depth, depth),
                "next excess": excess,
                "noise share": np.exp(-np.maximum(excess, 0)),
                "standing out": np.minimum(standing, _MOST_EXCESS),
            }
        )

    def energy(self, number: int) -> Array:
        """At depth 1, a band's local mean square. The nearest band stands in for a missing one."""
        band = self._band(number)
        return self._space.moved(band.energy, band.depth, 1)

    def energy_alone(self, number: int) -> Array:
        """`energy` from that band's two scales only, for a scale that the user has chosen."""
        space = self._space
        number = min(max(number, 1), space.widest - 1)
        own, depth = space.at_centres(number), space.depth(number)
        same = space.depth(number + 1) == depth
        wide = space.at_centres(number + 1) if same else space.read(number + 1, depth)
        band = own.shapes - shapes_beside(wide, own.normals)
        return space.moved(space.averaged(dots(band, band), depth, 1), depth, 1)

    def cleanness(self) -> Array:
        """(N,) the logarithm of how far the offsets are below the curvature round each node.

        Irregular cells alone cause offsets, in proportion to the angle that the surface turns at an
        edge. They are allowed for, unless they are too small to matter.
        """
        evenness, turning = self._rings[:2]
        local = evenness + np.log(np.clip(turning, *np.square(_TURNS)))
        if local.max() < 0:  # which nothing round a node can mend
            return local
        return np.minimum(local, self._space.averaged(np.clip(local, -2, _MOST_EXCESS / 2), 0, 12))

    @derived
    def curvatures(self) -> Array:
        """At depth 1, the local root mean square curvature at scale 2."""
        shapes = self._space.at_centres(2).shapes
        return np.sqrt(self._space.averaged(dots(shapes, shapes), 1, 1))

    @derived
    def displacements(self) -> Array:
        """At depth 1, the standard deviation of the white noise that would cause band 1."""
        areas = self._space.moved(self._space.sheet.areas, 0, 1)
        powers = self._space.averaged(np.exp(self._band(1).local), 1, 1)
        return self._spacings**2 * np.sqrt(powers / (areas + 1e-300))

    @derived
    def _rings(self) -> tuple[Array, Array, Array, Array]:
        """(N,) four means near each node. Its *offset* is its height above where its neighbours
        would put it, in spacings.

        They are the *evenness*, which is the logarithm of the next over the one after; the squared
        angle that the surface turns at an edge; the squared offset; and the share that has one.
        """
        space, (means, whole) = self._space, self._finest.ring_means()
        spacings, shares = self._finest.spacings, space.averaged(whole, 0, 1)
        around = space.averaged(means, 0, 1) / np.maximum(shares, _TINY)
        squares = space.averaged((whole * (means - around) * spacings) ** 2, 0, 1)
        shapes = np.nan_to_num(self._finest.ring_shapes(), copy=False)
        turning = space.averaged(whole * dots(shapes, shapes) * spacings**2, 0, 3) + _TINY
        evenness = np.log(turning / (space.averaged(squares, 0, 2) + _TINY))
        return evenness, turning, squares, shares

    @derived
    def _coarse_rings(self) -> list[Array]:
        """At depth 1, the evenness, the squared offset and the share of `_rings`."""
        evenness, _, squares, shares = self._rings
        self._forget("_rings")
        self._finest.release()
        return [self._space.moved(part, 0, 1) for part in (evenness, squares, shares)]

    @derived
    def _overall(self) -> dict[int, dict[str, Array]]:
        """The regional terms that all bands share, at each `depth`."""
        space, sheet = self._space, self._space.sheet
        valences = np.abs(np.diff(sheet.links.offsets) - 6.0) * ~sheet.rim
        sizes = np.log(self._spacings / np.median(self._spacings))
        spread = self._regional(sizes**2, 1) - self._regional(sizes, 1) ** 2
        terms = {
            "turning": self._regional(np.log((self.curvatures * self._spacings) ** 2 + _TINY), 1),
            "evenness": np.minimum(self._regional(self._coarse_rings[0], 1), _MOST_EVENNESS),
            "irregularity": self._regional(space.moved(valences, 0, 1), 1),
            "grading": np.sqrt(np.clip(spread, 0, 1 / _MOST_EXCESS)),
        }
        home = self._region_depth
        return {home: terms, 1: {name: space.moved(row, home, 1) for name, row in terms.items()}}

    def _band(self, number: int) -> Band:
        return self._bands[min(max(number, 1), len(self._bands)) - 1]

    @derived
    def _bands(self) -> list[Band]:
        """From band 1 on."""
        space, offsets = self._space, self._coarse_rings[1:]

        @lru_cache(3)
        def read(scale: int, depth: int) -> Fitted:
            scale = min(scale, space.widest)
            return (
                space.at_centres(scale) if depth == space.depth(scale) else space.read(scale, depth)
            )

        return [
            self._measured(
                number, [read(number + k, space.depth(number)) for k in range(3)], *offsets
            )
            for number in range(1, space.widest)
        ]

    def _measured(self, number: int, fits: list[Fitted], offsets: Array, shares: Array) -> Band:
        """A band, from the fits of its own two scales and the next, and the offsets at depth 1."""
        space, depth, (own, wide, wider) = self._space, self._space.depth(number), fits

        def mean(values: Array, steps: int = 1) -> Array:
            return space.averaged(values, depth, steps)

        band = own.shapes - shapes_beside(wide, own.normals)
        squares, shapes = dots(band, band), shapes_beside(wider, own.normals)
        white = _WHITE[min(number, len(_WHITE)) - 1] * space.moved(self._spacings, 1, depth) ** 4
        local = np.log(mean(squares / (white * own.gains + 1e-300)) + _TINY)
        steps = 2 + number % 2 + (number == 3)  # to the edge of the next scale's window
        offsets, shares = (mean(space.moved(part, 1, depth), steps) for part in (offsets, shares))
        floor = np.log(offsets / (shares + _TINY) / _WHITE_OFFSETS + _TINY)
        excess = np.clip(local - floor, -3, _MOST_EXCESS)
        cosines = dots(band, shapes) / (np.sqrt(squares) * norms(shapes) + _TINY / own.radii**2)
        energy, clearance = mean(squares), np.zeros(len(excess))
        if self._lattice is not None and len(self._lattice):
            terraces = mean(terrace_variances(self._lattice, wide._replace(radii=own.radii)))
            clearance = np.log(energy / terraces + 1e-9)
        regional = (self._regional(part, depth) for part in (local, excess, cosines))
        return Band(depth, energy, local, excess, clearance, *regional)

    def _regional(self, values: Array, depth: int) -> Array:
        """Regional means of values at a depth, in which parts and unused vertices do not count."""
        space, home = self._space, self._region_depth
        weights, means, totals = self._weights
        if depth < home:
            values = space.moved(values * weights, depth, home)
        else:
            values = space.moved(values, depth, home) * means
        return space.averaged(values, home, _REGION) / totals

    @derived
    def _weights(self) -> tuple[Array, Array, Array]:
        """How much each place counts: at depth 1, at the regions' depth, and in its region."""
        space, home = self._space, self._region_depth
        weights = space.moved((space.sheet.areas > 0) & ~self._finest.ignored, 0, 1) + 1e-6
        means = space.moved(weights, 1, home)
        return weights, means, space.averaged(means, home, _REGION)

    @property
    def _region_depth(self) -> int:
        return min(2, len(self._space.levels))

    @derived
    def _spacings(self) -> Array:
        return self._space.radii(1) / self._space.width(1)
