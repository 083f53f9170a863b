"""The exponential map, by straightest paths, and on surfaces its inverse, the logarithmic map."""

from __future__ import annotations

from math import atan2

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.connection.levi_civita import ambient_frames, levi_civita
from dlc.connection.paths import checked_vectors
from dlc.connection.primal import PrimalConnection, polar_coordinates
from dlc.errors import DomainError
from dlc.geodesics.curves import Geodesic, joined, resting
from dlc.geodesics.departures import VertexDirections, into_star
from dlc.geodesics.distance import PATH_TOLERANCE, checked_tolerance
from dlc.geodesics.history import launch_angles
from dlc.geodesics.locations import (
    Location,
    Place,
    checked_locations,
    is_location,
    nearest_corners,
    one_location,
)
from dlc.geodesics.propagation import propagate
from dlc.geodesics.shooting import AT_VERTEX, BLOCKED, MOST_SEGMENTS, shoot, too_long
from dlc.geodesics.sides import find_sides
from dlc.geodesics.sources import find_sources
from dlc.geodesics.strips import bridge
from dlc.geometry.manifold import Manifold, require_manifold

_INWARD = 1e-8  # a source on an edge is moved this share of the way to its triangle's centre


def geodesic_ray(
    mesh: Manifold, start: Place, vector: ArrayLike, *, ambient: bool = False
) -> Geodesic:
    """The straightest path from a point along a vector, and as long: the exponential map.

    It stops at the boundary or a cut, and is then `blocked`. On a surface it leaves a vertex that
    it meets with equal angles on both sides.

    Args:
        mesh: a manifold of any dimension.
        start: a vertex, or a location `(cell, barycentric)` such as `dlc.locate` gives.
        vector: (n,) in the frame of that cell, or of that vertex in `primal_levi_civita(mesh)`.
        ambient: the vector is (d,), in the coordinates of the points. It loses any part that is
            not tangent.

    Returns:
        The path, whose last point is exp(vector).

    Raises:
        DomainError: for a start or a vector of the wrong form, or a ray through millions of cells.
        MeshError: if the start is no vertex or cell.

    Example:
        >>> import dlc
        >>> ray = dlc.geodesic_ray(dlc.shapes.grid(2), 0, [3, 1], ambient=True)
        >>> ray.points[-1].round(3).tolist(), ray.blocked
        ([1.0, 0.333], True)
    """
    connection, n = levi_civita(require_manifold(mesh)), mesh.dimension
    given = checked_vectors(vector, mesh._chart.shape[1] if ambient else n, ambient)
    if given.ndim > 1:
        raise DomainError(f"a ray takes one vector, not an array of shape {given.shape}")
    primal = PrimalConnection(mesh)
    directions, departure = VertexDirections(primal), None
    if isinstance(start, tuple | list):
        cell, weights = one_location(mesh, checked_locations(mesh, start))
        local = np.linalg.pinv(ambient_frames(connection)[cell]) @ given if ambient else given
        departure = cell, weights, local / (np.linalg.norm(local) or 1)
    else:
        vertex = int(nearest_corners(mesh, one_location(mesh, start)))
        local = np.linalg.pinv(primal.frames[vertex]) @ given if ambient else given
        if n > 2:
            departure = into_star(primal, vertex, local)
        elif local.any():
            departure = directions.depart(directions.node(vertex), atan2(local[1], local[0]))
        if departure is None or not local.any():
            return Geodesic._of(mesh, [resting(mesh, vertex)], blocked=bool(local.any()))

    parts, left, count = [], float(np.linalg.norm(local)), 0
    if left > MOST_SEGMENTS * np.abs(mesh.local_points).max() and not mesh.dual.boundary.any():
        raise too_long()
    while departure is not None:
        segments, outcome, direction, left = shoot(connection, *departure, left)
        parts.append(segments)
        if outcome != AT_VERTEX:
            return Geodesic._of(mesh, [joined(parts)], blocked=outcome == BLOCKED)
        cell, corner = int(segments.cells[-1]), int(segments.ends[-1, 1].argmax())
        if (departure := directions.pass_through(cell, corner, direction)) is not None:
            strip = bridge(mesh, cell, departure[0], most=len(mesh.simplices)) or []
            parts.append(resting(mesh, mesh.simplices[cell, corner], strip))
        if (count := count + 100 + len(segments.cells)) > MOST_SEGMENTS:  # a vertex costs more
            raise too_long()
    return Geodesic._of(mesh, [joined(parts)], blocked=True)


def logarithmic_map(mesh: Manifold, source: Place, *, tolerance: float = PATH_TOLERANCE) -> Array:
    """Each vertex's place in the tangent plane at a source: geodesic polar coordinates.

    Args:
        mesh: a surface.
        source: a vertex, or a location such as `dlc.locate` gives.
        tolerance: the relative error to allow in the paths, as in `geodesic_path`.

    Returns:
        (V, 2) the direction in which the shortest path to each vertex sets out, times its length;
        NaN where no path leads. The frame is the one that `geodesic_ray` uses at this source: that
        of a location's cell, or a vertex's in `primal_levi_civita(mesh)`.

    Raises:
        DomainError: if the mesh is no surface, or the source belongs to no cell.
        MeshError: if the source is no vertex.

    Example:
        >>> import dlc
        >>> square = dlc.shapes.grid(2)
        >>> axes = dlc.primal_levi_civita(square).frames[0]
        >>> (axes @ dlc.logarithmic_map(square, 0)[-1]).round(6).tolist()
        [1.0, 1.0]
    """
    if require_manifold(mesh).dimension != 2:
        raise DomainError(f"the logarithmic map needs a surface, not dimension {mesh.dimension}")
    place, tolerance = one_location(mesh, source), checked_tolerance(tolerance)
    if place.barycentric.max() < 1:
        return _round_point(mesh, place, tolerance)
    plane = _round_vertex(mesh, int(nearest_corners(mesh, place)), tolerance)
    if is_location(source):  # the two frames agree as nearly as the vertex's deficit allows
        corners = mesh.local_points[place.cell]
        found = np.nan_to_num(plane[mesh.simplices[place.cell]])
        left, _, right = np.linalg.svd(found.T @ (corners - place.barycentric @ corners))
        plane = plane @ left @ right
    return plane


def _round_vertex(mesh: Manifold, vertex: int, tolerance: float) -> Array:
    directions = VertexDirections(PrimalConnection(mesh))
    surface, nodes = polar_coordinates(directions.primal)
    node = directions.node(vertex)
    corners = directions.corners(node)
    leaving, forward = directions.leaving[corners], mesh.complex.orientation[corners // 3]
    bearings, senses = np.full(mesh.simplices.size, np.nan), np.ones(mesh.simplices.size)
    turned = (forward < 0) * surface.senses[leaving] * surface.angles[leaving]
    bearings[corners], senses[corners] = surface.bearings[leaving] + turned, forward
    senses[corners] *= surface.senses[leaving]
    sources = np.unique(nodes.vertices[nodes.clusters == node])
    return _polar(
        mesh, sources, tolerance, bearings, senses, directions.period(node), nodes.scales[node]
    )


def _round_point(mesh: Manifold, place: Location, tolerance: float) -> Array:
    cell, weights = place
    weights = weights if weights.all() else weights + _INWARD * (1 / 3 - weights)
    to_corners = (mesh.local_points[cell] - weights @ mesh.local_points[cell]) @ [1, 1j]
    bearings = np.full(mesh.simplices.size, np.nan)
    bearings[3 * cell : 3 * cell + 3] = np.angle(np.roll(to_corners, -1))
    senses = np.full(mesh.simplices.size, float(mesh.complex.orientation[cell]))
    return _polar(mesh, Location(cell, weights), tolerance, bearings, senses, 2 * np.pi, 1.0)


def _polar(
    mesh: Manifold,
    sources: Array | Location,
    tolerance: float,
    bearings: Array,
    senses: Array,
    period: float,
    scale: float,
) -> Array:
    """(V, 2) the distances, in the directions of `launch_angles` times a `scale`."""
    wave = propagate(mesh, find_sources(mesh, sources), tolerance, history=True)
    vertices, distances = wave.measured[:2]
    angles = scale * launch_angles(find_sides(mesh), wave, bearings, senses, period)
    angles[distances == 0] = 0
    plane = np.full((mesh.vertex_count, 2), np.nan)
    plane[vertices] = distances[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return plane
