"""What is known of a CAD export once its faces are proven."""

from math import radians

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.coincidence import extent
from dlc.geometry.manifold import Manifold
from dlc.geometry.rounding import rounding_error
from dlc.geometry.vector_arrays import dots, normalized
from dlc.surface.bends import points_in_space
from dlc.surface.creases import BETWEEN_POLYGONS
from dlc.surface.parts.borders import find_creases, find_joins
from dlc.surface.parts.faces import Faces, corner_normals
from dlc.surface.parts.freeform import free_shapes, mean_shapes
from dlc.surface.parts.normals import balanced_normals
from dlc.surface.parts.polygons import Triangles, triangles_of
from dlc.surface.parts.primitives import PLANE, contact
from dlc.surface.parts.tessellation import Tessellation
from dlc.surface.sheet import Sheet


class Frame(Immutable):
    """A surface as the proofs see it: about its own middle, with its diagonal for the unit.

    Attributes:
        tolerance: how far from a face its vertices may be, for the precision of the coordinates.
        creases: (C, 3) those that the caller chose, or None.
    """

    mesh: Manifold
    center: Array
    size: float
    tolerance: float
    creases: Array | None
    triangles: Triangles

    def __init__(
        self, mesh: Manifold, creases: Array | None = None, limit: float | None = None
    ) -> None:
        points = points_in_space(mesh)[mesh.complex.used]
        center, size = (points.min(axis=0) + points.max(axis=0)) / 2, extent(points) or 1.0
        # Doubles may have been through single precision before they were turned or scaled.
        tolerance = 4 * max(rounding_error(points) / size, 2.0**-24)
        widest = (
            BETWEEN_POLYGONS if limit is None else min(max(limit, BETWEEN_POLYGONS), radians(61))
        )
        self._set(mesh=mesh, center=center, size=size, tolerance=tolerance, creases=creases)
        self._set(triangles=triangles_of(mesh, center, size, creases, widest))


class Part(Immutable):
    """The cells of a mesh that a CAD program made, and the faces that they lie on.

    Arrays (C, 3) are for the side opposite each corner. Normals follow the mended winding, and
    shapes are as in `shape_operators`. Rows of other cells mean nothing.

    Attributes:
        cells: (C,) whether a cell is the part's. A scan may stand on one, such as a plate.
        faces: those that are proven, in the units of `frame`.
    """

    frame: Frame
    cells: Array
    faces: Faces
    export: Tessellation

    def __init__(self, frame: Frame, cells: Array, faces: Faces, export: Tessellation) -> None:
        faces = faces._replace(labels=np.where(cells, faces.labels, -1))
        self._set(frame=frame, cells=cells, faces=faces, export=export)

    @derived
    def proven(self) -> Array:
        """(C,) whether a cell lies on a primitive."""
        return self.faces.labels >= 0

    @derived
    def planar(self) -> Array:
        """(C,) whether that is a plane."""
        return self.faces.cell_kinds == PLANE

    @property
    def sag(self) -> float:
        """The greatest distance that the exporter left between a facet and its face."""
        return self.export.sag * self.frame.size

    @derived
    def creases(self) -> Array:
        """(C, 3) where the normal jumps."""
        frame = self.frame
        if frame.creases is not None:
            return frame.creases & self.sides
        return find_creases(frame.mesh, frame.triangles, self.faces, self._given) & self.sides

    @derived
    def joins(self) -> Array:
        """(C, 3) where one face meets another along a tangent."""
        return find_joins(self.frame.triangles, self.faces, self.creases) & self.sides

    @derived
    def normals(self) -> Array:
        """(C, 3, 3) at the corners of the cells."""
        normals, free = self._given.copy(), self.cells & ~self.proven
        if free.any():
            sheet = Sheet(self.frame.mesh, self.creases)
            found = balanced_normals(sheet, self.frame.triangles, self._given, self.proven, free)
            normals[free] = found[sheet.corners[free]]
        return _or_upward(normals)

    @derived
    def in_cells(self) -> tuple[Array, Array]:
        """(C, 3) the normal and the shape at each cell's centroid."""
        mesh, labels = self.frame.triangles, self.faces.labels
        normals, shapes = mesh.normals.copy(), np.zeros(mesh.normals.shape)
        cells = np.flatnonzero(self.proven & ~self.planar)
        found = contact(
            self.faces.table, labels[cells], mesh.points[mesh.corners[cells]].mean(axis=1)
        )
        normals[cells], shapes[cells] = found.normals, found.shapes
        normals[self.planar] = self._given[self.planar, 0]
        if len(cells := np.flatnonzero(self.cells & ~self.proven)):
            inner = (mesh.neighbors >= 0) & ~self.creases & ~self.joins
            normals[cells], shapes[cells] = free_shapes(mesh, self.normals, cells, inner)
        return _or_upward(normals), np.nan_to_num(shapes) / self.frame.size

    def at_nodes(self, sheet: Sheet) -> tuple[Array, Array]:
        """(N, 3) the normal and the shape at the nodes of a sheet that is cut between the faces.

        Each has those of its largest cell's primitive, or else the mean of its cells' shapes.
        """
        mesh, count = self.frame.triangles, len(sheet.points)
        order, largest = np.argsort(mesh.areas, kind="stable"), np.zeros(count, np.int64)
        largest[sheet.corners[order]] = 3 * order[:, None] + np.arange(3)
        normals, cells = self.normals.reshape(-1, 3)[largest], largest // 3
        shapes = mean_shapes(sheet.corners, mesh.areas, *self.in_cells, normals)
        nodes = np.flatnonzero(self.proven[cells])
        found = contact(
            self.faces.table, self.faces.labels[cells[nodes]], mesh.points[sheet.vertices[nodes]]
        )
        exact = dots(found.normals, normals[nodes]) > 1 - 1e-9  # which a cone's apex is not
        shapes[nodes[exact]] = found.shapes[exact] / self.frame.size
        return normals, shapes

    @derived
    def _given(self) -> Array:
        return corner_normals(self.frame.triangles, self.faces)

    @property
    def sides(self) -> Array:
        """(C, 3) the sides that have a cell of the part on either hand."""
        others = self.frame.mesh.complex.neighbors
        return self.cells[:, None] | (self.cells[others] & (others >= 0))


def _or_upward(normals: Array) -> Array:
    """Unit normals, with one made up where there is none, as among triangles of no area."""
    return np.where(dots(normals, normals)[..., None] > 0, normalized(normals), [0.0, 0.0, 1.0])
