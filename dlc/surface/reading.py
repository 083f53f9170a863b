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
from dlc.surface.bends import cell_normals, facet_bends, in_space, signed_bends
from dlc.surface.joins import tangent_joins
from dlc.surface.noise import Noise
from dlc.surface.planes import COPLANAR, find_planes, find_polygons
from dlc.surface.sampling import Sampling
from dlc.surface.scanned_creases import SHALLOWEST, scanned_creases
from dlc.surface.sheet import Sheet
from dlc.surface.stairs import has_stairs

Kind = Literal["smooth", "part", "noisy", "stairs"]

_FEW, _SOME, _MANY = 0.02, 0.08, 0.6  # shares of the area
_CRUMPLED = radians(42)  # the median bend under noise of half an edge
_STRIP = 8  # a cell's length over its height, in a strip along a cylinder or a cone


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
        if self._may_have_planes and has_stairs(self.mesh, self._signed):
            return "stairs"
        if self._is_part(_MANY):
            return "part"
        if (noise := self._uncut.noise) and noise.rough:
            return "noisy"
        return "part" if self._is_part(_SOME) else "smooth"

    @property
    def noise(self) -> Noise | None:
        """The noise on `sheet`. On a "smooth" surface it is too faint to see, yet measurable."""
        return None if self.kind == "part" or not in_space(self.mesh) else self.sampling.noise

    @derived
    def polyhedral(self) -> bool:
        """Whether every face is flat: a plane, or a cell that bends sharply at all its edges."""
        alone = (
            (self.bends > creases.BETWEEN_POLYGONS)
            | self.creases
            | (self.mesh.complex.neighbors < 0)
        )
        return bool((self.planar | alone.all(axis=1) | self.mesh.degenerate).all())

    @derived
    def crumpled(self) -> bool:
        """Whether noise is about as large as the cells, so that many of them are folded over."""
        return self.kind == "noisy" and bool(np.mean(self.bends > _CRUMPLED) > 0.5)

    @derived
    def sharp(self) -> Array:
        """(C, 3) `creases`, and the odd sharp folds of a coarse figure, which part no two faces."""
        if self.crease_limit is not None and self._taken_at_its_word:
            return creases.on_both_sides(self.mesh, self.bends > self.crease_limit)
        if self._gentle or self.kind == "stairs" or self.crumpled:
            return np.zeros(self.bends.shape, np.bool_)
        if self.kind == "noisy":
            limit = SHALLOWEST if self.crease_limit is None else self.crease_limit
            if not self._uncut.turns_by(limit / 2):
                return np.zeros(self.bends.shape, np.bool_)
            return scanned_creases(self.mesh, cell_normals(self.mesh), self._signed, limit)
        if self.kind == "part":
            return creases.with_chamfers(self.mesh, self._signed, self._exact_sharp)
        return self._exact_sharp

    @derived
    def creases(self) -> Array:
        """(C, 3) where the normal jumps from one face to another."""
        if self.crease_limit is None and self.kind == "smooth":
            return creases.parting(self.mesh, self.sharp)
        return self.sharp

    @derived
    def joins(self) -> Array:
        """(C, 3) where a part's curvature jumps, but not its normal."""
        if self.kind != "part":
            return np.zeros(self.creases.shape, np.bool_)
        return tangent_joins(*self._balanced, self.creases, self.planar)

    @derived
    def tips(self) -> Array:
        """(V,) whether a vertex is the tip of a cone."""
        if self.crease_limit == pi or not self._taken_at_its_word:
            return np.zeros(self.mesh.vertex_count, np.bool_)
        on_curves = self.mesh.dual.boundary.copy()
        on_curves[creases.side_ends(self.mesh, self.sharp)] = True
        return creases.find_tips(self.mesh, on_curves)

    @derived
    def corners(self) -> Array:
        """(V,) whether a vertex is a tip, or three creases meet there."""
        ends = creases.side_ends(self.mesh, self.creases).ravel()
        return self.tips | (np.bincount(ends, minlength=self.mesh.vertex_count) > 4)

    @derived
    def planar(self) -> Array:
        """(C,) whether a cell is part of an exactly plane face. A terrace is not."""
        if self.kind == "stairs" or not self._planes.any():
            return np.zeros(len(self.mesh.simplices), np.bool_)
        return find_planes(self.mesh, self._polygons, ~self.sharp, steps=8)

    @derived
    def sheet(self) -> Sheet:
        """The surface cut into its smooth patches, along creases and joins."""
        if self.kind == "part":
            return Sheet(self.mesh, self.creases | self.joins)
        return Sheet(self.mesh, self.creases) if self.creases.any() else self._uncut.sheet

    @derived
    def sampling(self) -> Sampling:
        """The nodes of `sheet` as samples of a smooth surface."""
        if self.kind == "part":
            creased, normals = self._balanced
            at_nodes = np.full(self.sheet.points.shape, np.nan)
            at_nodes[self.sheet.corners] = normals[creased.corners]
            return Sampling(self.sheet, normals=at_nodes)
        if self.kind == "stairs" or self.creases.any() or self.tips.any():
            uncut = self._uncut.noise if self.kind == "noisy" else None
            return Sampling(self.sheet, stepped=self.kind == "stairs", uncut=uncut, tips=self.tips)
        return self._uncut

    @derived
    def bends(self) -> Array:
        """(C, 3) the angle between neighbouring cells."""
        return np.abs(self._signed)

    @property
    def turning_limit(self) -> float:
        """The angle by which the sides of a polygon that stands for a curve may turn."""
        return creases.BETWEEN_POLYGONS if self.crease_limit is None else self.crease_limit

    @property
    def _taken_at_its_word(self) -> bool:
        return self.kind in ("smooth", "part")

    @derived
    def _signed(self) -> Array:
        return (
            signed_bends(self.mesh, cell_normals(self.mesh))
            if in_space(self.mesh)
            else facet_bends(self.mesh)
        )

    @derived
    def _gentle(self) -> bool:
        """Whether no edge can be a crease, which spares a large smooth mesh the search."""
        return self.bends.max() < creases.STANDING_OUT / 2 and not self._may_have_planes

    @derived
    def _may_have_planes(self) -> bool:
        flat = (self.bends < COPLANAR) & (self.mesh.complex.neighbors >= 0)
        return bool(
            self.mesh.volumes[flat[:, 0] | flat[:, 1] | flat[:, 2]].sum() > _FEW * self.mesh.measure
        )

    @derived
    def _polygons(self) -> Array:
        if not self._may_have_planes:
            return np.arange(len(self.mesh.simplices))
        return find_polygons(
            self.mesh, self.bends, cell_normals(self.mesh) if in_space(self.mesh) else None
        )

    @derived
    def _paired(self) -> Array:
        return np.bincount(self._polygons)[self._polygons] > 1

    @derived
    def _planes(self) -> Array:
        if not self._may_have_planes:
            return np.zeros(len(self.mesh.simplices), np.bool_)
        return find_planes(self.mesh, self._polygons, self.bends <= self.turning_limit)

    def _is_part(self, share: float) -> bool:
        """Whether planes and strips take more than this share of the area."""
        if not self._may_have_planes:
            return False
        mesh = self.mesh
        strips = self._paired & (mesh._cell_lengths.max(axis=1) ** 2 > 2 * _STRIP * mesh.volumes)
        return bool(mesh.volumes[self._planes | strips].sum() > share * mesh.measure)

    @derived
    def _exact_sharp(self) -> Array:
        return creases.sharp_sides(self.mesh, self.bends, self._paired, self._planes)

    @derived
    def _uncut(self) -> Sampling:
        return Sampling(Sheet(self.mesh))

    @derived
    def _balanced(self) -> tuple[Sheet, Array]:
        """A part cut at its creases alone, and the normals of that sheet's nodes."""
        sheet = Sheet(self.mesh, self.creases)
        return sheet, balanced_normals(
            sheet, cell_normals(self.mesh), self.planar, self.tips[sheet.vertices]
        )


def checked_crease_angle(degrees: float | None) -> float | None:
    """A crease angle in radians."""
    if degrees is None:
        return None
    if not isinstance(degrees, Real) or not 0 <= float(degrees) <= 180:
        raise DomainError(f"the crease angle must be from 0 to 180 degrees, not {degrees!r}")
    return radians(degrees)
