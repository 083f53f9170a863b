"""Filling: well-shaped tetrahedra in the solid that a surface encloses."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import DomainError, MeshError
from dlc.geometry.closest.tetrahedra import nearest_alike
from dlc.geometry.coincidence import extent
from dlc.geometry.crossings import crossing_cells
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.remeshing.driver import check_tolerance
from dlc.remeshing.edge_limit import check_affordable
from dlc.remeshing.filling.enclosure import PARENT, Enclosure
from dlc.remeshing.filling.tagging import skin_data, solid_data, with_tags
from dlc.remeshing.filling.tetwild import require_tetwild
from dlc.remeshing.filling.tries import UNKNOWN, Tries
from dlc.remeshing.round_faces import FINER, refined_export
from dlc.remeshing.tags import region_numbers
from dlc.remeshing.tetrahedra.solid import Solid
from dlc.remeshing.verdict import notify_slivers
from dlc.surface.reading import Reading

_LONGEST = 0.1  # of the diagonal, unless `max_edge` is given


@dataclass(frozen=True, eq=False)
class Filling:
    """What `fill` made.

    Attributes:
        mesh: the tetrahedra. `data.facets` is their boundary, wound outwards, with the tags in
            `data.facet["group"]`.
        skin: that boundary as a surface, which is the input repaired.
        distance: the two-sided distance between the skin and the input, as a fraction of the
            input's bounding diagonal. What a repair added or took away does not count.
        enclosed: the volume that the input encloses.
        repairs: for each kind of fault that the input had, how often.

    Example:
        >>> import dlc
        >>> result = dlc.fill(dlc.shapes.cube(), max_edge=2)
        >>> result.mesh.dimension, result.skin.dimension, dict(result.repairs)
        (3, 2, {})
    """

    mesh: Manifold
    skin: Manifold
    distance: float
    enclosed: float
    repairs: Mapping[str, int]

    @property
    def volume_change(self) -> float:
        """The share by which the tetrahedra's volume is greater than the `enclosed` one."""
        return self.mesh.measure / self.enclosed - 1

    def __repr__(self) -> str:
        return f"<Filling of {len(self.mesh.simplices):,} cells, within {self.distance:.2g}>"


def fill(
    mesh: Manifold,
    *,
    tolerance: float = 1e-3,
    max_edge: float | None = None,
    round: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Filling:
    """Fill a surface with well-shaped tetrahedra, even if it has holes or crosses itself.

    The solid is where the surface's winding number is over a half. So bodies that overlap are
    united, and cavities stay. The boundary is tagged by the input's groups, or else by its patches.

    Args:
        mesh: triangles in R³.
        tolerance: the greatest distance between the input and the boundary, as a fraction of the
            input's bounding diagonal.
        max_edge: the longest edge, in the mesh's units; by default a tenth of the diagonal.
        round: follow the cylinders, cones, spheres and tori that a CAD export's facets stand for.
            The tolerance, the distance and the enclosed volume then refer to those.
        progress: called with a line of text at each stage.

    Returns:
        The tetrahedra, their skin, and how they differ from the input.

    Raises:
        DomainError: for options that make no sense.
        MeshError: for a mesh of another kind, or an open sheet.
        DependencyError: if pytetwild is not installed.
        SolveError: if fTetWild fails.

    Example:
        >>> import dlc
        >>> cube = dlc.shapes.cube()
        >>> result = dlc.fill(cube, max_edge=0.8)
        >>> abs(result.volume_change) < 1e-9, len(result.mesh.data.names["facet:group"])
        (True, 6)
    """
    _check(require_manifold(mesh), max_edge)
    check_tolerance(tolerance)
    tell, points = progress or (lambda _: None), mesh._chart[mesh.complex.used]
    centre, diagonal = (points.min(axis=0) + points.max(axis=0)) / 2, extent(points)
    longest = _LONGEST if max_edge is None else min(float(max_edge) / diagonal, 1.0)
    require_tetwild()
    tell("reading the surface")
    reading = Reading(mesh)
    given, rows = with_tags(reading), np.arange(len(mesh.simplices))
    labels = 1 + region_numbers(given.cell.values(), len(rows))
    if round and (finer := refined_export(reading, tolerance, None, tell)):
        mesh, rows, tolerance = finer.mesh, finer.parents, (1 - FINER) * tolerance
    tell("finding the inside")
    enclosure = Enclosure(Manifold.from_points((mesh._chart - centre) / diagonal, mesh.simplices))
    parents = np.append(rows, -1)[enclosure.surface.data.cell[PARENT]]
    labels = np.append(labels, 0)[parents]
    volume = np.array([abs(enclosure.volume) * diagonal**3])
    check_affordable(3, volume, np.array([longest * diagonal]))
    tries = Tries(enclosure, labels, float(tolerance), longest * (1 - 1e-9), tell)
    solid, distance, _ = tries.best()
    points = centre + diagonal * solid.points
    rim, facets = np.unique(solid.facets, return_inverse=True)
    data = skin_data(given, np.append(parents, -1)[_cells_below(enclosure, labels, solid)])
    result = Filling(
        Manifold.from_points(
            points, solid.cells, data=solid_data(data, solid.facets, len(solid.cells))
        ),
        Manifold.from_points(points[rim], facets.reshape(-1, 3), data=data),
        distance,
        float(tries.enclosed * diagonal**3),
        enclosure.repairs,
    )
    _notify_losses(mesh, result, tolerance, longest * diagonal)
    return result


def _check(mesh: Manifold, max_edge: float | None) -> None:
    if mesh.dimension == 3 and mesh.points is not None and mesh.points.shape[1] == 3:
        raise MeshError("this mesh is tetrahedra already: remesh it, or fill its skin (--surface)")
    if mesh.dimension != 2 or not mesh.embedded or mesh._chart.shape[1] > 3:
        raise MeshError(f"only triangles in R³, with no metric, can be filled; this is {mesh!r}")
    if mesh._chart.shape[1] == 2 or mesh.degenerate.all():
        raise MeshError("this surface is an open sheet with no depth, so it encloses no volume")
    length = np.asarray(1.0 if max_edge is None else max_edge)
    if length.ndim or length.dtype.kind not in "fiu" or not 0 < length < np.inf:
        raise DomainError(f"the longest edge must be a positive length, not {max_edge!r}")


def _cells_below(enclosure: Enclosure, labels: Array, solid: Solid) -> Array:
    """(B,) for each facet the nearest cell of the surface that has its label, or -1."""
    surface, centres = enclosure.surface, solid.points[solid.facets].mean(axis=1)
    below, known = enclosure.tree.closest(centres).cells, solid.labels != UNKNOWN
    astray, own = known & (labels[below] != solid.labels), surface._chart[surface.simplices]
    below[astray] = nearest_alike(own.mean(axis=1), labels, centres[astray], solid.labels[astray])
    return np.where(known, below, -1)


def _notify_losses(given: Manifold, result: Filling, tolerance: float, longest: float) -> None:
    for name in {*given.data.point, *given.data.corner} - {"normal"}:
        notify(
            "values at a surface's vertices do not reach the inside, so {} is left out", about=name
        )
    if result.distance > tolerance:
        notify(f"the boundary is up to {result.distance:.2g} of the diagonal from the input")
    if (excess := result.mesh.edge_lengths.max() / longest - 1) > 0:
        notify(f"some edges are up to {excess:.0%} longer than was asked")
    skin = result.skin
    pinches = len(skin.complex.cut_facets) + np.count_nonzero(skin.dual.pinched)
    if count := pinches + np.count_nonzero(crossing_cells(skin)):
        notify(f"places where the solid's boundary touches itself: {count:,}")
    notify_slivers(result.mesh)
