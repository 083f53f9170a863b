"""A mesh as it is drawn: in R³, and near enough to the origin for single precision."""

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc.errors import DlcError
from dlc.geometry.manifold import Manifold
from dlc.render.camera import View, choose_view
from dlc.render.colors import INK, NEUTRAL
from dlc.render.scene import Layer
from dlc.render.style import Style
from dlc.surface.bends import in_space
from dlc.surface.creases import side_ends
from dlc.surface.reading import Reading

_EYE = 1.6  # the centre of projection in R⁴, in radii from the middle of the mesh


def drawable(mesh: Manifold) -> bool:
    """Whether a mesh has a shape that can be shown in space."""
    return mesh.points is not None and mesh.dimension <= 3


class Display(Immutable):
    """The display geometry of a surface or a 3-manifold that has coordinates.

    Display coordinates are the mesh's own, unless those are too many, far from the origin, or of an
    extreme size. With `like`, they are those of another display, so that two meshes line up.
    A `reading` of the mesh that is already made can be handed in.
    """

    mesh: Manifold
    _origin: Array
    _unit: float
    _basis: Array | None  # (d, 4) if the mesh is projected

    def __init__(
        self, mesh: Manifold, *, like: "Display | None" = None, reading: Reading | None = None
    ) -> None:
        if not drawable(mesh):
            lack = "has no coordinates" if mesh.points is None else "has over three dimensions"
            raise DlcError(f"this mesh {lack}, so its shape cannot be drawn")
        if like is None:
            origin, unit, basis = _placement(mesh._chart[mesh.complex.used])
        else:
            origin, unit, basis = like._origin, like._unit, like._basis
        self._set(mesh=mesh, _origin=origin, _unit=unit, _basis=basis)
        if reading is not None:
            self._set(reading=reading)

    def place(self, points: ArrayLike) -> Array:
        """(..., 3) display coordinates of points (..., d) in the mesh's."""
        moved = (np.asarray(points, np.float64) - self._origin) / self._unit
        if self._basis is not None:
            moved = moved @ self._basis
            return moved[..., :3] * _EYE / (_EYE - moved[..., 3:])
        return np.pad(moved, [(0, 0)] * (moved.ndim - 1) + [(0, 3 - moved.shape[-1])])

    @derived
    def points(self) -> Array:
        """(V, 3) the vertices. Unused ones are put on a used one, where they stretch no bounds."""
        chart, used = self.mesh._chart, self.mesh.complex.used
        return self.place(np.where(used[:, None], chart, chart[np.argmax(used)]))

    @derived
    def size(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0))) or 1.0

    @derived
    def centers(self) -> Array:
        """(C, 3) the barycentre of each cell."""
        return self.points[self.mesh.simplices].mean(axis=1)

    @property
    def caption(self) -> str:
        """What a reader must be told about these coordinates, if anything."""
        if self._basis is not None:
            return f"projected from R{str(len(self._basis)).translate(_RAISED)}"
        return "" if self.mesh.embedded else "drawn in its chart"

    @derived
    def cells(self) -> Array:
        """The cells to draw. A projected 3-manifold loses those that would cover the others."""
        if self.mesh.dimension == 2 or self._basis is None:
            return np.arange(len(self.mesh.simplices))
        corners = self.points[self.mesh.complex.oriented_simplices]
        forward = np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0
        return np.flatnonzero(forward == (2 * self.mesh.volumes[forward].sum() > self.mesh.measure))

    @property
    def triangles(self) -> Array:
        """(T, 3) a surface's cells, or the skin of a 3-manifold's, wound alike."""
        return self._skin[0]

    @property
    def triangle_cells(self) -> Array:
        """(T,) the cell that each of `triangles` belongs to."""
        return self._skin[1]

    def frames(self, cells: Array) -> Array:
        """(K, 3, n) the axes, as columns, of these cells' frames, at the scale of the display."""
        corners = self.points[self.mesh.simplices[cells]]
        inverses = np.linalg.pinv(self.mesh.local_points[cells, 1:].mT, rtol=1e-12)
        return (corners[:, 1:] - corners[:, :1]).mT @ inverses

    def view(self, style: Style, *, marks: Array | None = None) -> View:
        """The camera for this mesh, from a side that shows any `marks` (K, 3) on it."""
        lowest = 28 if self.mesh.dimension == 3 else 0  # or a level slice is seen edge on
        return choose_view(
            self.points, self.triangles[~self.walls], style, lowest=lowest, marks=marks
        )

    def surface(
        self,
        values: Array | None = None,
        *,
        per_cell: bool = False,
        edges: bool = False,
        color: str = NEUTRAL,
        opacity: float = 1.0,
    ) -> Layer:
        """The surface or skin, coloured by values (V,), or (C,) if `per_cell`."""
        if values is not None and per_cell:
            values = values[self.triangle_cells]
        crease = 28.0 if self.reading.kind == "part" else 60.0
        return Layer(
            self.points, self.triangles, color, values, per_cell, edges, 1.0, opacity, crease
        )

    @derived
    def sectors(self) -> Array:
        """(T, 3) a label for the corners of a surface's `triangles`, shared by those that meet at
        a vertex with no crease between them. A part's cells are too long to share any."""
        reading, cells = self.reading, self.mesh.simplices
        own = len(reading.sheet.points) + np.arange(cells.size).reshape(-1, 3)
        sectors = np.where(reading.tessellated[:, None], own, reading.sheet.corners)
        order = np.argmax(self.triangles[:, :, None] == cells[:, None], axis=2)
        return np.take_along_axis(sectors, order, axis=1)

    def outline(self) -> Layer:
        """Lines along the boundary, and along the creases."""
        rim = [self.mesh.complex.boundary_facets] if self.mesh.dimension == 2 else []
        return Layer(self.points, np.vstack([*rim, self.creases]), INK, width=1.1)

    @derived
    def creases(self) -> Array:
        """(K, 2) the edges where one face of the surface or skin meets another."""
        ends = side_ends(self.reading.mesh, self.reading.creases)
        return np.unique(np.sort(ends, axis=1), axis=0)

    @derived
    def walls(self) -> Array:
        """(T,) whether a triangle is part of a closed box round the rest, as in a wind tunnel."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        touches = np.abs(np.hstack([self.points - low, self.points - high])) < 1e-6 * self.size
        walls = touches[self.triangles].all(axis=1).any(axis=1)
        if walls.all() or not walls.any():
            return np.zeros(len(walls), np.bool_)
        sides = np.diff(self.points[self.triangles[walls]], axis=1)
        area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2
        return walls & (area > 0.9999 * 2 * (high - low) @ np.roll(high - low, 1))

    @derived
    def reading(self) -> Reading:
        """Of the surface that `triangles` make in space."""
        return Reading(
            self.mesh if in_space(self.mesh) else Manifold.from_points(self.points, self.triangles)
        )

    @derived
    def _skin(self) -> tuple[Array, Array]:
        complex = self.mesh.complex
        if self.mesh.dimension == 2:
            return complex.oriented_simplices, self.cells
        shown = np.zeros(len(complex.simplices) + 2, np.bool_)  # the last two: boundary and cut
        shown[self.cells] = True
        cells, corners = np.nonzero(shown[:-2, None] & ~shown[complex.neighbors])
        if len(cells) == 0:  # a closed manifold that is folded into its chart has no skin
            cells, corners = np.nonzero(complex.neighbors > np.arange(len(shown) - 2)[:, None])
        facets = complex._facets(cells, corners)
        backward = (corners % 2 == 1) != (complex.orientation[cells] < 0)
        facets[backward] = facets[backward, ::-1]
        return facets, cells


_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def _placement(points: Array) -> tuple[Array, float, Array | None]:
    """The origin, unit and projection of the display coordinates for these points."""
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = float(np.linalg.norm(points - center, axis=1).max()) or 1.0
    d = points.shape[1]
    if d <= 3:
        unit = 1.0 if 1e-6 < radius < 1e9 else radius
        return center * (np.abs(center).max() > 100 * radius), unit, None
    spreads, axes = np.linalg.eigh(np.cov(points.T))
    if d == 4 and np.var(points[:, 3]) < 2 * spreads[0] + 1e-12 * spreads[-1]:
        return center, radius, np.eye(4)  # no other direction hides much less than the last axis
    return center, radius, axes[:, :-5:-1]
