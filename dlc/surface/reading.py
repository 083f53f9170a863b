"""One reading of a triangle mesh: what surface it stands for, and how well it knows it."""

from math import pi, radians
from numbers import Real
from typing import Literal

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.surface import creases
from dlc.surface.bends import in_space
from dlc.surface.facets import Facets
from dlc.surface.noise import Noise
from dlc.surface.parts.part import Frame, Part
from dlc.surface.parts.patches import describe_patches
from dlc.surface.parts.primitives import Primitive
from dlc.surface.parts.verdict import read_part
from dlc.surface.sampling import Sampling
from dlc.surface.scanned_creases import SHALLOWEST, scanned_creases
from dlc.surface.sheet import Sheet
from dlc.surface.stairs import find_stairs
from dlc.surface.strays import without_strays
from dlc.surface.terraces import Terraces

Kind = Literal["smooth", "part", "noisy", "stairs"]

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
        if self.tessellated.all():
            return "part"
        if (noise := self._uncut.noise) and noise.rough:
            return "stairs" if noise.stepped else "noisy"
        return "part" if 2 * self.mesh.volumes @ self.tessellated > self.mesh.measure else "smooth"

    @derived
    def part(self) -> Part | None:
        """The cells that a CAD program made, and their faces, if there are any."""
        if not in_space(self.mesh) or not self._facets.has_flats or self._stairs is not None:
            return None
        return read_part(self._frame)

    @derived
    def tessellated(self) -> Array:
        """(C,) whether a cell belongs to a part. A scan may have one beside it, such as a plate."""
        return self.part.cells if self.part else np.zeros(len(self.mesh.simplices), np.bool_)

    @property
    def noise(self) -> Noise | None:
        """The noise on `sheet`. On a "smooth" surface it is faint, or only in a few spots."""
        return None if self.tessellated.all() or not in_space(self.mesh) else self.sampling.noise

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
        if self.crease_limit is None and self._clean.any():
            kept = creases.parting(self.mesh, self.sharp)
            return kept | (self.sharp & self.tessellated[:, None])
        return self.sharp

    @derived
    def joins(self) -> Array:
        """(C, 3) where a part's curvature jumps, but not its normal."""
        return self.part.joins if self.part else np.zeros(self.creases.shape, np.bool_)

    @derived
    def patches(self) -> Array:
        """(C,) the smooth patch of each cell, counted from 0. On a part it is a face."""
        return self.sheet.complex.component_labels

    @derived
    def primitives(self) -> tuple[Primitive, ...]:
        """What each patch is."""
        if not in_space(self.mesh):
            return (Primitive("freeform"),) * self.sheet.complex.components
        return describe_patches(
            self._frame, self.patches, self.part and self.part.faces, self._clean
        )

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
        return self.part.planar if self.part else self.tessellated

    @derived
    def sheet(self) -> Sheet:
        """The surface cut into its smooth patches, along creases and joins."""
        cuts = self.creases | self.joins
        return Sheet(self._mended[0], cuts) if cuts.any() else self._uncut.sheet

    @derived
    def sampling(self) -> Sampling:
        """The nodes of `sheet` as samples of a smooth surface."""
        sheet, known, normals = self.sheet, None, None
        if self.part:
            known = sheet.at_nodes(~self.tessellated[:, None]) == 0
            normals = np.full(sheet.points.shape, np.nan)
            normals[sheet.corners] = self.part.normals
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
            return self._given_creases
        if not self.part:
            return self._facets.sharp
        if self.tessellated.all():
            return self.part.creases
        return self.part.creases | (self._facets.sharp & ~self.part.sides)

    @derived
    def _given_creases(self) -> Array:
        return creases.on_both_sides(self.mesh, self.bends > self.crease_limit)

    @derived
    def _frame(self) -> Frame:
        if self.crease_limit is None:
            return Frame(self.mesh)
        return Frame(self.mesh, self._given_creases, self.crease_limit)

    @derived
    def _clean(self) -> Array:
        """(C,) whether a cell is of a smooth surface, and out of the reach of any rough noise."""
        noise = self._uncut.noise if in_space(self.mesh) and not self.tessellated.all() else None
        if noise is None or noise.places is None:
            return ~self.tessellated & (self.kind in ("smooth", "part"))
        return ~noise.places[self._uncut.sheet.corners].all(axis=1) & ~self.tessellated

    @property
    def _exact(self) -> Array:
        """(C,) whether a cell's vertices can be taken at their word."""
        return self._clean | self.tessellated

    @derived
    def _facets(self) -> Facets:
        return Facets(self.mesh)

    @derived
    def _mended(self) -> tuple[Manifold, Array]:
        if not in_space(self.mesh) or self._stairs is not None or self.part:
            return self.mesh, np.empty(0, int)
        return without_strays(self.mesh)

    @derived
    def _stairs(self) -> Terraces | None:
        return find_stairs(self.mesh, self._facets.signed) if self._facets.has_flats else None

    @derived
    def _uncut(self) -> Sampling:
        sheet, parts = Sheet(self._mended[0]), self.tessellated
        if in_space(self.mesh) and self._stairs is not None:
            return Sampling(sheet, stairs=self._stairs)
        known = sheet.at_nodes(parts[:, None]) > 0 if parts.any() else None
        return Sampling(sheet, known=known, facets=self._facets)


def checked_crease_angle(degrees: float | None) -> float | None:
    """A crease angle in radians."""
    if degrees is None:
        return None
    if not isinstance(degrees, Real) or not 0 <= float(degrees) <= 180:
        raise DomainError(f"the crease angle must be from 0 to 180 degrees, not {degrees!r}")
    return radians(degrees)
