"""One reading of a triangle mesh: what surface it stands for, and how well it knows it."""

from math import pi, radians
from numbers import Real
from typing import Literal

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.surface import creases
from dlc.surface.balanced_normals import balanced_normals
from dlc.surface.bends import in_space
from dlc.surface.facets import Facets
from dlc.surface.joins import tangent_joins
from dlc.surface.noise import Noise
from dlc.surface.planes import find_planes
from dlc.surface.sampling import Sampling
from dlc.surface.scanned_creases import SHALLOWEST, scanned_creases
from dlc.surface.sheet import Sheet
from dlc.surface.stairs import find_stairs
from dlc.surface.strays import without_strays
from dlc.surface.terraces import Terraces

Kind = Literal["smooth", "part", "noisy", "stairs"]

_SOME, _MANY = 0.08, 0.6  # machined shares of the area: of a part if it has no noise, and surely
_CRUMPLED = radians(42)  # the median bend under noise of half an edge


class Reading(Immutable):
    """What an embedded surface's triangles say. Everything is found on first use.

    Arrays (C, 3) are for the side opposite each corner. A surface that is not `in_space` is taken
    at its word, and has creases but no noise.

    Args:
        crease_angle: in degrees, the angle between normals above which an edge is a crease. By
            default an edge is judged beside its neighbours, so that a coarse torus has no creases
            and a chamfer has two.
    """

    mesh: Manifold
    crease_limit: float | None  # in radians

    def __init__(self, mesh: Manifold, *, crease_angle: float | None = None) -> None:
        self._set(mesh=mesh, crease_limit=checked_crease_angle(crease_angle))

    @derived
    def kind(self) -> Kind:
        """The "stairs" of a voxel mask; a "part", with exact planes, cylinders or cones; a "noisy"
        scan; or else "smooth", with vertices on the surface, however few."""
        if not in_space(self.mesh):
            return "smooth"
        if self._stairs is not None:
            return "stairs"
        if self._surely_parts.all():
            return "part"
        if (noise := self._uncut.noise) and noise.rough:
            return "stairs" if noise.stepped else "noisy"
        return "part" if self._machined else "smooth"

    @derived
    def tessellated(self) -> Array:
        """(C,) whether a cell belongs to a part. A scan may have one beside it, such as a plate."""
        if self.kind in ("noisy", "stairs") and self._stairs is None:
            return self._surely_parts
        return np.full(len(self.mesh.simplices), self.kind == "part")

    @property
    def noise(self) -> Noise | None:
        """The noise on `sheet`. On a "smooth" surface it is faint, or only in a few spots."""
        return None if self.kind == "part" or not in_space(self.mesh) else self.sampling.noise

    @property
    def strays(self) -> Array:
        """The vertices that are far off the surface. `sheet` has them back on it."""
        return self._mended[1]

    @derived
    def crumpled(self) -> bool:
        """Whether noise is about as large as the cells, so that many of them are folded over."""
        if self.kind != "noisy" or self._facets.gentle:
            return False
        return bool(np.mean(self.bends > _CRUMPLED) > 0.5)

    @derived
    def polyhedral(self) -> bool:
        """Whether every face is flat: a plane, or a cell that bends sharply at all its edges."""
        alone = (self.bends > creases.BETWEEN_POLYGONS) | (self.mesh.complex.neighbors < 0)
        return bool((self.planar | (alone | self.creases).all(axis=1) | self.mesh.degenerate).all())

    @derived
    def sharp(self) -> Array:
        """(C, 3) `creases`, and the odd sharp folds of a coarse figure, which part no two faces."""
        exact, sharp = self._exact, np.zeros(self.mesh.simplices.shape, np.bool_)
        if exact.all():
            return self._exactly_sharp()
        if self.kind == "noisy" and not self.crumpled:
            limit = SHALLOWEST if self.crease_limit is None else self.crease_limit
            if self._uncut.turns_by(limit / 2):
                sharp = scanned_creases(self.mesh, self._facets.signed, ~exact, limit)
        if exact.any():
            doubtful = creases.on_both_sides(self.mesh, np.repeat(~exact[:, None], 3, axis=1))
            sharp = np.where(doubtful, sharp, self._exactly_sharp())
        return sharp

    @derived
    def creases(self) -> Array:
        """(C, 3) where the normal jumps from one face to another."""
        if self.crease_limit is None and self.kind != "part" and self._clean.any():
            kept = creases.parting(self.mesh, self.sharp)
            return kept | (self.sharp & self.tessellated[:, None])
        return self.sharp

    @derived
    def joins(self) -> Array:
        """(C, 3) where a part's curvature jumps, but not its normal."""
        if not self.tessellated.any():
            return np.zeros(self.creases.shape, np.bool_)
        return tangent_joins(*self._balanced, self.creases, self.planar) & self.tessellated[:, None]

    @derived
    def tips(self) -> Array:
        """(V,) whether a vertex is the tip of a cone."""
        if self.crease_limit == pi or self.kind == "stairs":
            return np.zeros(self.mesh.vertex_count, np.bool_)
        on_curves = self.mesh.dual.boundary.copy()
        on_curves[creases.side_ends(self.mesh, self.sharp)] = True
        tips = creases.find_tips(self.mesh, on_curves)
        tips[self.mesh.simplices[~self._exact]] = False
        return tips

    @derived
    def corners(self) -> Array:
        """(V,) whether a vertex is a tip, or three creases meet there."""
        if not self.creases.any():
            return self.tips
        ends = creases.side_ends(self.mesh, self.creases).ravel()
        return self.tips | (np.bincount(ends, minlength=self.mesh.vertex_count) > 4)

    @derived
    def planar(self) -> Array:
        """(C,) whether a cell is part of an exactly plane face. A terrace is not."""
        if self.kind == "stairs" or not self._facets.planes.any():
            return np.zeros(len(self.mesh.simplices), np.bool_)
        return find_planes(self.mesh, self._facets.polygons, ~self.sharp, steps=8)

    @derived
    def sheet(self) -> Sheet:
        """The surface cut into its smooth patches, along creases and joins."""
        cuts = self.creases | self.joins
        return Sheet(self._mended[0], cuts) if cuts.any() else self._uncut.sheet

    @derived
    def sampling(self) -> Sampling:
        """The nodes of `sheet` as samples of a smooth surface."""
        sheet, known, normals = self.sheet, None, None
        if self.tessellated.any():
            known = sheet.at_nodes(~self.tessellated[:, None]) == 0
            normals = np.full(sheet.points.shape, np.nan)
            normals[sheet.corners] = self._balanced[1][self._balanced[0].corners]
        elif sheet is self._uncut.sheet and not self.tips.any():
            return self._uncut
        all_over = self.kind in ("noisy", "stairs") and not self._clean.any()
        uncut = self._uncut.noise if all_over else None
        return Sampling(sheet, known=known, normals=normals, uncut=uncut, tips=self.tips)

    @property
    def bends(self) -> Array:
        """(C, 3) the angle between neighbouring cells."""
        return self._facets.bends

    @property
    def turning_limit(self) -> float:
        """The angle by which the sides of a polygon that stands for a curve may turn."""
        return creases.BETWEEN_POLYGONS if self.crease_limit is None else self.crease_limit

    def release(self) -> None:
        """Give back the memory of what led to the verdicts. It is found again if it is needed."""
        self._facets._forget("signed", "bends")
        for sampling in (self._uncut, self.sampling):
            sampling._forget("_samples", "_quadrics")
            sampling.sheet._forget("_sums")

    def _exactly_sharp(self) -> Array:
        if self.crease_limit is not None:
            return creases.on_both_sides(self.mesh, self.bends > self.crease_limit)
        if not self.tessellated.any():
            return self._facets.sharp
        signed = self._facets.signed * self.tessellated[:, None]
        return creases.with_chamfers(self.mesh, signed, self._facets.sharp)

    @derived
    def _clean(self) -> Array:
        """(C,) whether a cell is of a smooth surface, and out of the reach of any rough noise."""
        count = len(self.mesh.simplices)
        noise = self._uncut.noise if self.kind != "part" and in_space(self.mesh) else None
        if noise is None or noise.places is None:
            return np.full(count, self.kind == "smooth")
        return ~noise.places[self._uncut.sheet.corners].all(axis=1) & ~self.tessellated

    @property
    def _exact(self) -> Array:
        """(C,) whether a cell's vertices can be taken at their word."""
        return self._clean | self.tessellated

    @derived
    def _facets(self) -> Facets:
        return Facets(self.mesh, self.turning_limit)

    @derived
    def _surely_parts(self) -> Array:
        """(C,) whether a cell's component is mostly machined, and shows no sign of noise there."""
        if not self._facets.has_flats:
            return self._facets.machined
        labels, areas = self.mesh.complex.component_labels, self.mesh.volumes
        mostly = (np.bincount(labels, areas * (self._facets.machined - _MANY)) >= 0)[labels]
        return mostly & ~self._facets.speckled if mostly.any() else mostly

    @derived
    def _mended(self) -> tuple[Manifold, Array]:
        if not in_space(self.mesh) or self._stairs is not None or self._machined:
            return self.mesh, np.empty(0, int)
        return without_strays(self.mesh)

    @derived
    def _machined(self) -> bool:
        return bool(self.mesh.volumes[self._facets.machined].sum() > _SOME * self.mesh.measure)

    @derived
    def _stairs(self) -> Terraces | None:
        return find_stairs(self.mesh, self._facets.signed) if self._facets.has_flats else None

    @derived
    def _uncut(self) -> Sampling:
        sheet, parts = Sheet(self._mended[0]), self._surely_parts
        if in_space(self.mesh) and self._stairs is not None:
            return Sampling(sheet, stairs=self._stairs)
        known = sheet.at_nodes(parts[:, None]) > 0 if parts.any() else None
        return Sampling(sheet, known=known, facets=self._facets)

    @derived
    def _balanced(self) -> tuple[Sheet, Array]:
        """The surface cut at its creases alone, and the normals of the parts' nodes."""
        sheet = Sheet(self.mesh, self.creases)
        unwanted = self.tips[sheet.vertices] | (sheet.at_nodes(~self.tessellated[:, None]) > 0)
        return sheet, balanced_normals(sheet, self.planar, unwanted)


def checked_crease_angle(degrees: float | None) -> float | None:
    """A crease angle in radians."""
    if degrees is None:
        return None
    if not isinstance(degrees, Real) or not 0 <= float(degrees) <= 180:
        raise DomainError(f"the crease angle must be from 0 to 180 degrees, not {degrees!r}")
    return radians(degrees)
