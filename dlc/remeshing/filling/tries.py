"""The two ways to fill a surface, and the checks of what they make.

The first remeshes the surface, has fTetWild cut tetrahedra along it, and shapes those without
moving their boundary. It keeps creases and the borders of tags exactly, and is quick. If its result
is poor, the second lets fTetWild rebuild the boundary within the tolerance.
"""

from collections.abc import Callable
from contextlib import suppress
from math import degrees
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._notices import collect_notices
from dlc.errors import SolveError
from dlc.geometry.closest.kernels import SLACK
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_triangles
from dlc.geometry.data import MeshData
from dlc.geometry.diagnosis import THIN_DEGREES
from dlc.geometry.manifold import Manifold
from dlc.geometry.quality import smallest_angles
from dlc.geometry.vector_arrays import norms
from dlc.geometry.winding import winding_numbers
from dlc.remeshing.cleaning import cleaned
from dlc.remeshing.edge_limit import EdgeLimit
from dlc.remeshing.filling.carving import carved
from dlc.remeshing.filling.enclosure import Enclosure
from dlc.remeshing.filling.tetwild import cut_box, shaped_box
from dlc.remeshing.request import Request
from dlc.remeshing.surface.schedule import remesh_surface
from dlc.remeshing.tetrahedra.peeling import peeled
from dlc.remeshing.tetrahedra.pinches import parted
from dlc.remeshing.tetrahedra.rounds import mended, shaped
from dlc.remeshing.tetrahedra.solid import Solid, signed_volumes

UNKNOWN = -1  # the label of a facet that lies on no triangle of the surface
_FOR_THE_SURFACE = 0.8  # the share of the tolerance that it may use; the rest is for slivers
_LOSS, _USUAL = 0.01, 1e-3  # of the volume, at this tolerance; at a wider one, more in proportion
_GAP = 0.05  # of the tolerance, by which the boundary draws back where it touches itself
_BOLD = 0.4  # the share of its distance from the surface that a facet is then charged for
_ENOUGH_DEGREES = 3
_MOST_TIGHTENINGS, _MOST_CUTS, _MOST_TURNS, _MOST_MENDINGS = 3, 4, 4, 5


class Filled(NamedTuple):
    """The result of one way."""

    solid: Solid
    distance: float
    degrees: float  # the least dihedral angle


class Tries:
    """A surface to be filled. Lengths are fractions of its bounding diagonal.

    Args:
        labels: (C,) from 0, for the cells of the enclosure's surface. Their borders are kept.

    Attributes:
        enclosed: the volume that the surface encloses, once a way has been tried.
    """

    def __init__(
        self,
        enclosure: Enclosure,
        labels: Array,
        tolerance: float,
        longest: float,
        tell: Callable[[str], None],
    ) -> None:
        self._enclosure, self._labels, self._tell = enclosure, labels, tell
        self._tolerance, self._longest = tolerance, longest
        self._volume, self._open = (
            enclosure.volume,
            len(enclosure.surface.complex.boundary_facets) > 0,
        )
        self.enclosed = self._volume if enclosure.sound else np.nan

    def best(self) -> Filled:
        """The first way's result if it is good enough, or else the better of the two."""
        try:
            first = self._finished(self._along_triangles())
        except SolveError:
            return self._finished(self._within_envelope())
        if self._shortfall(first) > (False, -_ENOUGH_DEGREES):
            with suppress(SolveError):
                return min(first, self._finished(self._within_envelope()), key=self._shortfall)
        return first

    def _shortfall(self, filled: Filled) -> tuple[bool, float]:
        change = signed_volumes(filled.solid.points, filled.solid.cells).sum() / self.enclosed - 1
        wrong = filled.distance > self._tolerance or abs(change) > 2 * self._allowed_loss
        return bool(wrong), -filled.degrees

    @property
    def _allowed_loss(self) -> float:
        return _LOSS * max(self._tolerance / _USUAL, 1)

    def _along_triangles(self) -> Solid:
        tolerance = _FOR_THE_SURFACE * self._tolerance
        for _ in range(_MOST_TIGHTENINGS):  # a thin rod loses much volume within the tolerance
            skin, parents = self._remeshed(tolerance)
            lost = self._volume - self._enclosure.volume_within(
                skin._chart, skin.simplices, parents
            )
            if not abs(lost) > self._allowed_loss * abs(self._volume):
                break
            tolerance = min(tolerance, abs(lost) / skin.measure * 2)
            tolerance *= 0.8 * self._allowed_loss * abs(self._volume / lost)
        tree = TriangleTree(skin._chart, skin.simplices)
        for turn in range(1 if len(skin.complex.boundary_facets) else _MOST_CUTS):
            box = cut_box(skin._chart, skin.simplices, turn, self._tell)
            points, cells, facets = carved(*box, tree)
            below = tree.closest(points[facets].mean(axis=1))
            if not (astray := below.distances > tolerance / 10).any():
                break
        if not self._enclosure.sound:
            self.enclosed = signed_volumes(points, cells).sum() + lost
        labels = self._labels[parents[below.cells]]
        labels[astray & self._open] = UNKNOWN
        sizes = np.full(len(points), self._longest)
        np.minimum.at(sizes, facets, skin._cell_lengths.mean(axis=1)[below.cells, None])
        return Solid(points, sizes, cells, facets, labels, np.zeros(len(facets)))

    def _remeshed(self, tolerance: float) -> tuple[Manifold, Array]:
        """The surface with well-shaped triangles, and the cell that each stands for."""
        with collect_notices():  # they would speak of a mesh that the caller never sees
            labelled = self._enclosure.surface.with_data(MeshData(cell={"label": self._labels}))
            mesh, rows = cleaned(labelled, 1.0)
            request = Request(
                mesh=mesh,
                unit=np.array(mesh._chart),
                diagonal=1.0,
                tolerance=tolerance,
                cells=None,
                longest=EdgeLimit(mesh, self._longest, np.zeros(3), 1.0),
                metric=None,
                kept_cells=np.zeros(len(rows), np.bool_),
                kept_facets=np.zeros(len(mesh.edges), np.bool_),
                crease_angle=None,
                tell=lambda state: self._tell(f"remeshing the surface, {state}"),
                loose_borders=True,
            )
            made = remesh_surface(request)
        return made.mesh, rows[made.parents]

    def _within_envelope(self) -> Solid:
        surface, tree = self._enclosure.surface, self._enclosure.tree
        envelope = _FOR_THE_SURFACE * self._tolerance
        box = shaped_box(surface._chart, surface.simplices, envelope, self._longest / 2, self._tell)
        points, cells, facets = carved(*box, tree)
        if np.isnan(self.enclosed):
            self.enclosed = signed_volumes(points, cells).sum()
        far = tree.farthest(TriangleTree(points, facets), floor=self._tolerance) > 0
        below = tree.closest(points[facets].mean(axis=1))
        labels = np.where(far & self._open, UNKNOWN, self._labels[below.cells])
        lengths = norms(points[facets] - points[np.roll(facets, 1, axis=1)]).mean(axis=1)
        sizes = np.full(len(points), self._longest)
        np.minimum.at(sizes, facets, lengths[:, None])
        return Solid(points, sizes, cells, facets, labels, np.zeros(len(facets)))

    def _finished(self, solid: Solid) -> Filled:
        """Shape the cells, and mend the slivers: with care at first, and then boldly."""
        solid = shaped(solid, self._longest, self._tolerance, self._tell)
        solid = parted(solid, _GAP * self._tolerance)
        for turn in range(_MOST_TURNS):
            self._tell("mending the last slivers")
            solid = self._mended(solid, bold=turn > 0)
            least = degrees(smallest_angles(Manifold.from_points(solid.points, solid.cells)).min())
            if least >= THIN_DEGREES:
                break
        self._tell("measuring the distance")
        return Filled(
            solid, float(self._gaps(solid, self._tolerance / 20)[1].max(initial=0)), least
        )

    def _mended(self, solid: Solid, *, bold: bool) -> Solid:
        """Mending moves the boundary. Where it then strays or crosses, it is done again with less
        room there. A `bold` try counts on moves that lead back towards the surface, and peels."""
        tolerance, skin = (
            self._tolerance / (1 + SLACK) ** 2,
            TriangleTree(solid.points, solid.facets),
        )
        drifts = np.maximum(self._enclosure.tree.farthest(skin, floor=tolerance / 8), tolerance / 8)
        given = solid._replace(drifts=drifts * (solid.labels != UNKNOWN) * (_BOLD if bold else 1))
        for _ in range(_MOST_MENDINGS):
            start = parted(peeled(given, _BOLD * tolerance), _GAP * tolerance) if bold else given
            new = mended(start, self._longest, tolerance)
            if len(faults := self._new_faults(given, skin, new, tolerance)) == 0:
                return new
            gaps = _tree_of(faults).closest(given.points).distances[given.facets].min(axis=1)
            given.drifts[gaps <= gaps.min() + 2 * tolerance] += _BOLD * tolerance
        return solid

    def _new_faults(self, old: Solid, old_skin: TriangleTree, new: Solid, reach: float) -> Array:
        """(K, 3, 3) the triangles at which mending took the boundary out of `reach`, or made it
        cross."""
        if np.array_equal(old.points[old.facets], new.points[new.facets]):
            return np.empty((0, 3, 3))

        def faults(solid: Solid, skin: TriangleTree) -> Array:
            crossing = solid.points[solid.facets[crossing_triangles(skin)]]
            return np.concatenate([self._gaps(solid, reach)[0], crossing])

        found = faults(new, TriangleTree(new.points, new.facets))
        if len(found) and len(earlier := faults(old, old_skin)):
            gaps = _tree_of(earlier).closest(found.reshape(-1, 3)).distances.reshape(-1, 3)
            found = found[gaps.min(axis=1) > reach]
        return found

    def _gaps(self, solid: Solid, floor: float) -> tuple[Array, Array]:
        """The corners (K, 3, 3) of the triangles of the boundary and of the surface that are more
        than `floor` from the other, and (K,) how far. What a repair added or buried is left out."""
        enclosure, surface = self._enclosure, self._enclosure.surface
        skin = TriangleTree(solid.points, solid.facets)
        pairs = [
            (enclosure.tree, solid.points, solid.facets[solid.labels != UNKNOWN]),
            (skin, surface._chart, surface.simplices[enclosure.bounding]),
        ]
        corners, gaps = [np.empty((0, 3, 3))], [np.empty(0)]
        for tree, points, triangles in pairs:
            if len(triangles):
                far = tree.farthest(TriangleTree(points, triangles), floor=floor)
                if tree is skin and not enclosure.sound:
                    far[winding_numbers(skin, points[triangles].mean(axis=1)) > 0.5] = 0
                corners.append(points[triangles[far > 0]])
                gaps.append(far[far > 0])
        return np.concatenate(corners), np.concatenate(gaps)


def _tree_of(corners: Array) -> TriangleTree:
    return TriangleTree(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3))
