"""One reading of a triangle mesh. It asks `parts` what is proven, and `scans` about the rest."""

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
from dlc.surface.parts.part import Frame, Part
from dlc.surface.parts.patches import describe_patches
from dlc.surface.parts.primitives import Primitive
from dlc.surface.parts.verdict import might_hold_a_part, read_part
from dlc.surface.scans.finest import Finest
from dlc.surface.scans.lattice import find_lattice
from dlc.surface.scans.sampling import Sampling
from dlc.surface.scans.scan import Scan
from dlc.surface.sheet import Sheet

Kind = Literal["smooth", "part", "noisy", "stairs"]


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
        if self.tessellated.all():
            return "part"
        if self.scan.kind != "smooth":
            return self.scan.kind
        return "part" if 2 * self.mesh.volumes @ self.tessellated > self.mesh.measure else "smooth"

    @derived
    def part(self) -> Part | None:
        """The cells that a CAD program made, and their faces, if there are any."""
        on_lattice = self._voxels is not None
        if in_space(self.mesh) and might_hold_a_part(self.mesh, self._facets.signed, on_lattice):
            return read_part(self._frame, on_lattice=on_lattice)
        return None

    @derived
    def tessellated(self) -> Array:
        """(C,) whether a cell belongs to a part. A scan may have one beside it, such as a plate."""
        return self.part.cells if self.part else np.zeros(len(self.mesh.simplices), np.bool_)

    @derived
    def scan(self) -> Scan:
        """What the cells of no part say, if the surface is `in_space`."""
        return Scan(self._facets, ignored=self.tessellated, lattice=self._lattice)

    @property
    def noise(self) -> float:
        """The root mean square displacement of the vertices where there is noise, or else 0."""
        found = self.scan.noise if self._scanned else None
        return found.size if found else 0.0

    @derived
    def polyhedral(self) -> bool:
        """Whether every face is flat: a plane, or a cell that bends sharply at all its edges."""
        alone = (self.bends > creases.BETWEEN_POLYGONS) | (self.mesh.complex.neighbors < 0)
        return bool((self.planar | (alone | self.creases).all(axis=1) | self.mesh.degenerate).all())

    @derived
    def sharp(self) -> Array:
        """(C, 3) `creases`, and the odd sharp folds of a coarse figure, which part no two faces."""
        if (exact := self._exact).all():
            return self._exactly_sharp()
        sharp = self.scan.creases(self.crease_limit)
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
        faces = self.part.faces if self.part else None
        return describe_patches(self._frame, self.patches, faces, self._clean)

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
        return Sheet(self.scan.mended, cuts) if cuts.any() else self.scan.uncut.sheet

    @derived
    def sampling(self) -> Sampling:
        """The nodes of `sheet` as samples of a smooth surface."""
        sheet, known, normals = self.sheet, None, None
        if self.part:
            known = sheet.at_nodes(~self.tessellated[:, None]) == 0
            normals = np.full(sheet.points.shape, np.nan)
            normals[sheet.corners] = self.part.normals
        elif sheet is self.scan.uncut.sheet and not self.tips.any():
            return self.scan.uncut
        self.scan.uncut.release()
        finest = Finest(sheet, ignored=known, normals=normals, tips=self.tips)
        return Sampling(finest, lattice=self._lattice, bevelled=self.kind == "noisy")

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
        for sampling in (self.scan.uncut, self.sampling):
            sampling.release()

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
        return self.scan.exact if self._scanned else ~self.tessellated

    @property
    def _scanned(self) -> bool:
        return in_space(self.mesh) and not self.tessellated.all()

    @property
    def _exact(self) -> Array:
        """(C,) whether a cell's vertices can be taken at their word."""
        return self._clean | self.tessellated

    @derived
    def _facets(self) -> Facets:
        return Facets(self.mesh)

    @property
    def _lattice(self) -> Array | None:
        """The voxels, unless what looked like them is a part's array of equal features."""
        return None if self.part else self._voxels

    @derived
    def _voxels(self) -> Array | None:
        return find_lattice(self.mesh, self._facets.signed) if in_space(self.mesh) else None


def checked_crease_angle(degrees: float | None) -> float | None:
    """A crease angle in radians."""
    if degrees is None:
        return None
    if not isinstance(degrees, Real) or not 0 <= float(degrees) <= 180:
        raise DomainError(f"the crease angle must be from 0 to 180 degrees, not {degrees!r}")
    return radians(degrees)
