"""What the cells that belong to no part say: their outliers, their noise and their creases."""

from math import radians
from typing import Literal, NamedTuple

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.surface.facets import Facets
from dlc.surface.scans.creases import SHALLOWEST, scanned_creases
from dlc.surface.scans.finest import Finest
from dlc.surface.scans.outliers import without_outliers
from dlc.surface.scans.sampling import Sampling
from dlc.surface.sheet import Sheet

_VISIBLE = 0.1  # of the curvature: noise that changes it by less goes without mention
_SOME, _WIDESPREAD = 0.02, 0.1  # noisy shares of the area: worth a mention, and a "noisy" surface's
_COARSE = radians(10)  # what a coarse model turns at an edge
_CRUMPLED = radians(42)  # the median bend under noise of half an edge


class Noise(NamedTuple):
    """A description of what the rule for scale removes."""

    size: float  # the root mean square displacement, where there is noise
    share: float  # of the area
    places: Array  # (N,) the nodes of the uncut sheet that have it


class Scan(Immutable):
    """A surface in space, before it is cut at any crease. Everything is found on first use.

    Args:
        ignored: (C,) the cells of parts.
        lattice: the waves of the voxels that it was cut from, if it was.
    """

    mesh: Manifold
    lattice: Array | None
    _facets: Facets
    _ignored: Array

    def __init__(self, facets: Facets, *, ignored: Array, lattice: Array | None) -> None:
        self._set(mesh=facets.mesh, lattice=lattice, _facets=facets, _ignored=ignored)

    @derived
    def kind(self) -> Literal["smooth", "noisy", "stairs"]:
        if self.lattice is not None:
            return "stairs"
        return "noisy" if self.noise and self.noise.share > _WIDESPREAD else "smooth"

    @property
    def outliers(self) -> Array:
        """The vertices that are far off the surface."""
        return self._mended[1]

    @property
    def mended(self) -> Manifold:
        """The mesh with its `outliers` back on the surface."""
        return self._mended[0]

    @derived
    def uncut(self) -> Sampling:
        sheet = Sheet(self.mended)
        ignored = sheet.at_nodes(self._ignored[:, None]) > 0 if self._ignored.any() else None
        return Sampling(Finest(sheet, ignored=ignored), lattice=self.lattice)

    @derived
    def noise(self) -> Noise | None:
        """The noise: where the rule removes narrow bands and the vertices are uneven, or else wide
        ones. A coarse model may also lose bands, but its vertices are exact."""
        if self.uncut.clean:
            return None
        space, evidence, gains = self.uncut.space, self.uncut.evidence, self.uncut.gains()
        terms = {name: np.asarray(row) for name, row in evidence.terms(1, 1).items()}
        uneven = (terms["evenness"] < 0) | (terms["noise share"] > 1 / 4)
        exact = (terms["turning"] > 2 * np.log(_COARSE)) & (terms["evenness"] > -1)
        kept = np.where(uneven, gains[2], gains[:5][-1])
        places = self._places(np.maximum(kept, exact & (self.lattice is None)))
        if (share := self._areas @ places / self._areas.sum()) <= _SOME:
            return None
        sizes = evidence.displacements[space.levels[0].parents]
        return Noise(float(np.median(sizes[places & (self._areas > 0)])), float(share), places)

    @derived
    def roughness(self) -> float:
        """From 0, if the triangles follow the surface, to 1, if the rule smooths them widely."""
        if self.lattice is not None or self.uncut.clean:
            return float(self.lattice is not None)
        share = self._areas @ self._places(self.uncut.gains()[2]) / self._areas.sum()
        return float(min(share / _WIDESPREAD, 1))

    def _places(self, gains: Array) -> Array:
        """(N,) the nodes where `gains` are mostly low, and there is enough to remove to matter."""
        space, evidence = self.uncut.space, self.uncut.evidence
        visible = evidence.energy(1) > (_VISIBLE * evidence.curvatures) ** 2
        return space.moved(space.averaged(visible * (1 - gains), 1, 2), 1, 0) > 1 / 2

    @property
    def _areas(self) -> Array:
        return self.uncut.sheet.areas * ~self.uncut.finest.ignored

    @derived
    def exact(self) -> Array:
        """(C,) whether a cell is of no part, and its vertices can be taken at their word."""
        if self.kind != "smooth" or self.noise is None:
            return ~self._ignored & (self.kind == "smooth")
        return ~self._ignored & ~self.noise.places[self.uncut.sheet.corners].any(axis=1)

    @derived
    def crumpled(self) -> bool:
        """Whether noise is about as large as the cells, so that many of them are folded over."""
        if self.lattice is not None or self._facets.gentle or self._facets.has_flats:
            return False
        many = self.mesh.vertex_count > 500  # or it is a coarse figure
        return bool(many and np.mean(self._facets.bends > _CRUMPLED) > 1 / 2)

    def creases(self, limit: float | None) -> Array:
        """(C, 3) the creases under widespread noise that bend by over `limit` radians, or 25°."""
        limit, rough = SHALLOWEST if limit is None else limit, ~self.exact & ~self._ignored
        if self.kind == "noisy" and not self.crumpled:
            # No crease is looked for unless the normal turns so much within a few edges.
            wide = self.uncut.space.at_centres(min(4, self.uncut.space.widest))
            if (norms(wide.shapes) * wide.radii).max() > limit / 2:
                return scanned_creases(self.mesh, self._facets.signed, rough, limit)
        return np.zeros(self.mesh.simplices.shape, np.bool_)

    @derived
    def _mended(self) -> tuple[Manifold, Array]:
        if self.lattice is not None or self._ignored.any():
            return self.mesh, np.empty(0, int)
        return without_outliers(self.mesh)
