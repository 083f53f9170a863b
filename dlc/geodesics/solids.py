"""Distance in three or more dimensions: along straight lines where those serve, or by marching."""

from math import inf

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geodesics.chords import by_chords, has_chords
from dlc.geodesics.locations import Location, nearest_corners, positions
from dlc.geodesics.marching import march
from dlc.geodesics.sides import is_flat
from dlc.geodesics.sightlines import shorten
from dlc.geodesics.sources import Measured, Sources
from dlc.geodesics.workspaces import per_mesh
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.manifold import Manifold
from dlc.topology.generators import spanning_forest

_ROUGH = 0.025  # radians, doubled for each dimension over 2; above it some errors pass 2%


def measure_solid(
    mesh: Manifold, sources: Sources, targets: Location | None, limit: float
) -> Measured:
    """Measure the vertices up to `limit` and some beyond it, or else the `targets`."""
    if _rough(mesh) and has_chords(mesh, sources):
        return by_chords(mesh, sources, targets, limit)
    if not in_plain_view(mesh, sources):
        return _marched(mesh, sources, targets, limit)
    none = np.empty(0, np.int64)
    if targets is not None:
        distances, origins, _ = straight_to(mesh, sources, positions(mesh, targets))
        return Measured(none, np.empty(0), none, distances, origins)
    if limit < inf:
        vertices = march(mesh, sources, None, limit).vertices
    else:
        vertices = np.flatnonzero(mesh.complex.used)
    distances, origins, _ = straight_to(mesh, sources, mesh._chart[vertices])
    own = np.minimum(np.searchsorted(sources.vertices, vertices), len(sources.vertices) - 1)
    if len(sources.vertices):
        at_source = sources.vertices[own] == vertices
        distances[at_source], origins[at_source] = 0, own[at_source]
    return Measured(vertices, distances, origins, np.empty(0), none)


def notify_if_rough(mesh: Manifold, sources: Sources | None = None) -> None:
    """Say so if paths, or distances from `sources`, rest on a poor likeness of the metric."""
    if _rough(mesh) and not (mesh.dimension > 2 and sources and has_chords(mesh, sources)):
        notify(
            "the cells are too large or too thin for the way the metric changes, so lengths may "
            "be off by several percent; use smaller cells, or ones of good shape in the metric"
        )


@per_mesh
def _rough(mesh: Manifold) -> bool:
    """Whether the cells crumple: their deficits are large, and of both signs."""
    if mesh.metric is None or mesh.metric_on == "cells":
        return False
    deficits = mesh._angle_sums.deficit
    return bool(np.abs(deficits).mean() - abs(deficits.mean()) > _ROUGH * 2 ** (mesh.dimension - 2))


def _marched(mesh: Manifold, sources: Sources, targets: Location | None, limit: float) -> Measured:
    found = march(mesh, sources, targets, limit)
    if mesh.embedded and mesh._chart.shape[1] == mesh.dimension and not sources.boundary:
        shorten(mesh, found)
        if targets is not None and len(
            rows := np.flatnonzero(targets.barycentric.max(axis=1) == 1)
        ):
            corners, order = nearest_corners(mesh, targets)[rows], np.argsort(found.vertices)
            rows, corners = (each[np.isin(corners, found.vertices)] for each in (rows, corners))
            at = order[np.searchsorted(found.vertices, corners, sorter=order)]
            found.target_distances[rows] = found.distances[at]
            found.target_origins[rows] = found.origins[at]
    return found


def in_plain_view(mesh: Manifold, sources: Sources) -> bool:
    """Whether the mesh is a region of space in which nothing hides the nearest source.

    Nothing hides the nearest point of the boundary, or any point of a convex region.
    """
    measurable = all(faces.shape[1] == 3 for faces in sources.patches)
    return measurable and _tiles_space(mesh) and (sources.boundary or _convex(mesh))


def straight_to(mesh: Manifold, sources: Sources, points: Array) -> tuple[Array, Array, Array]:
    """For `points` (N, d): the straight distance to the sources, its origin, and its foot."""
    from scipy.spatial import KDTree

    vertices = mesh._chart[sources.vertices]
    ends = sources.ends @ mesh._chart[mesh.simplices[sources.cells]]
    if not (sources.patches or sources.has_segments):
        places = np.vstack([vertices, ends[:, 0]])
        distances, origins = KDTree(places).query(points)
        return distances, origins, places[origins]
    # Points and segments are triangles with repeated corners. A row of `places` is an origin, but
    # for the pieces' second ends, which come last.
    count, pieces = len(vertices), len(vertices) + np.arange(len(ends))
    faces = [np.searchsorted(sources.vertices, faces) for faces in sources.patches]
    faces.append(np.column_stack([pieces, pieces, pieces + len(ends)]))
    faces.append(np.setdiff1d(np.arange(count), np.concatenate(faces))[:, None].repeat(3, axis=1))
    triangles, places = np.concatenate(faces), np.vstack([vertices, ends[:, 0], ends[:, 1]])
    feet = TriangleTree(places, triangles).closest(points)
    origins = triangles[feet.cells, feet.weights.argmax(axis=1)]
    origins[origins >= count + len(ends)] -= len(ends)
    return feet.distances, origins, feet.points


@per_mesh
def _tiles_space(mesh: Manifold) -> bool:
    """Whether the mesh is one body of Rⁿ, without folds. Bodies that overlap hide one another."""
    if not (mesh.embedded and mesh._chart.shape[1] == mesh.dimension):
        return False
    plain = not (mesh.dual.cut.any() or mesh.dual.pinched.any()) and mesh.complex.components == 1
    return bool(plain and is_flat(mesh))


@per_mesh
def _convex(mesh: Manifold) -> bool:
    """Whether the boundary is one surface that nowhere bends inwards, even at a vertex."""
    if mesh._angle_sums.turning.min() < -1e-9:
        return False
    skin = Manifold.from_points(mesh._chart, mesh.complex.boundary_facets)
    return not spanning_forest(skin.complex.neighbors).pieces.any()
