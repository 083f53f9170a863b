"""The shortest path between two places, and the curve through many."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geodesics.curves import Geodesic, Segments, joined, resting
from dlc.geodesics.distance import PATH_TOLERANCE, checked_tolerance, measure
from dlc.geodesics.history import trace_back
from dlc.geodesics.locations import (
    Location,
    Place,
    as_locations,
    checked_points,
    is_location,
    locate,
    nearest_corners,
    one_location,
    positions,
    weights_in,
)
from dlc.geodesics.propagation import propagate
from dlc.geodesics.sides import find_sides
from dlc.geodesics.solids import in_plain_view, notify_if_rough, straight_to
from dlc.geodesics.sources import Sources, find_sources
from dlc.geometry.manifold import Manifold, require_manifold


def geodesic_path(
    mesh: Manifold, a: Any, b: Place, *, via: Any = (), tolerance: float = PATH_TOLERANCE
) -> Geodesic:
    """The shortest path from one place to another, through the cells and round any holes.

    A place is a vertex, or a location such as `dlc.locate` gives.

    Args:
        mesh: a manifold of any dimension.
        a: the place where it starts. It may also be "boundary", a group, a curve or a region, as in
            `geodesic_distance`, and the path then starts at the nearest point of that. In a solid
            that is curved or not convex, it starts within a cell of that point.
        b: the place where it ends. If that is `a`, and there are stops, the path is a loop.
        via: places to visit on the way, in order.
        tolerance: on a surface, by how much of its length it may be too long; 0 gives the exact
            path, more slowly. It has no effect in more dimensions.

    Returns:
        The path, with its `points`, its `length` and the `transport` along it.

    Raises:
        DomainError: if no path joins two of the places, if a vertex belongs to no cell, or if
            coordinates are given in the place of a vertex.
        MeshError: if a vertex or a cell is out of range.

    Example:
        >>> import dlc
        >>> path = dlc.geodesic_path(dlc.shapes.cube(), 0, 7)  # between opposite corners
        >>> round(path.length**2, 6), path.points[[0, -1]].tolist()
        (20.0, [[-1.0, -1.0, -1.0], [1.0, 1.0, 1.0]])
    """
    last, tolerance = one_location(mesh, b), checked_tolerance(tolerance)
    nowhere = hasattr(via, "__len__") and len(via) == 0
    stops = [*([] if nowhere else _each(as_locations(mesh, via))), last]
    sources = find_sources(mesh, a)
    if is_location(a) or (sources.loose.any() and not isinstance(a, Sources)):
        return _through(mesh, [one_location(mesh, a), *stops], tolerance)
    legs = [_from_sources(mesh, sources, stops[0], tolerance)]
    legs += [_between(mesh, *ends, tolerance) for ends in pairwise(stops)]
    return Geodesic._of(mesh, legs)


def geodesic_polyline(
    mesh: Manifold, points: ArrayLike, *, closed: bool = False, tolerance: float = PATH_TOLERANCE
) -> Geodesic:
    """Lay a polyline on a mesh: go through the nearest point to each of its own, by shortest paths.

    The result can be a source for `geodesic_distance`.

    Args:
        mesh: a manifold of any dimension that has coordinates.
        points: (K, d) the coordinates of two or more points, in order. For a curve through
            vertices, give `mesh.points[vertices]`.
        closed: return to the first point at the end.
        tolerance: the relative error to allow in each path, as in `geodesic_path`.

    Returns:
        The curve, as one path.

    Raises:
        DomainError: if there are not two points, or no path joins two of them.

    Example:
        >>> import dlc
        >>> square = dlc.shapes.grid(2, divisions=1)
        >>> line = dlc.geodesic_polyline(square, [[0.3, 0], [0.3, 1]])
        >>> dlc.geodesic_distance(square, line).round(6).tolist()
        [0.3, 0.3, 0.7, 0.7]
    """
    given = checked_points(require_manifold(mesh), points)
    if given.ndim != 2 or len(given) < 2:
        raise DomainError("a polyline needs the coordinates of two or more points")
    stops = _each(locate(mesh, given))
    return _through(mesh, stops + stops[:1] * bool(closed), checked_tolerance(tolerance))


def _each(places: Location) -> list[Location]:
    return list(map(Location, places.cell.tolist(), places.barycentric))


def _same(mesh: Manifold, first: Location, second: Location) -> bool:
    return np.allclose(weights_in(mesh, first, second.cell), second.barycentric, rtol=0, atol=1e-12)


def _through(mesh: Manifold, stops: list[Location], tolerance: float) -> Geodesic:
    legs = [_between(mesh, *ends, tolerance) for ends in pairwise(stops)]
    return Geodesic._of(mesh, legs, closed=_same(mesh, stops[0], stops[-1]))


def _between(mesh: Manifold, first: Location, last: Location, tolerance: float) -> Segments:
    if _same(mesh, first, last):
        return _staying(mesh, last)
    if mesh.dimension == 2:
        path = _on_surface(mesh, find_sources(mesh, first), last, tolerance)
    else:
        from dlc.geodesics.straightening import solid_path

        notify_if_rough(mesh)
        path = solid_path(mesh, first, last)
    if path is None:
        raise _apart(_words(mesh, first), _words(mesh, last))
    return path


def _from_sources(mesh: Manifold, sources: Sources, last: Location, tolerance: float) -> Segments:
    if last.cell in sources.filled:
        return _staying(mesh, last)
    if mesh.dimension == 2:
        path = _on_surface(mesh, sources, last, tolerance)
    else:
        first = _nearest_in_solid(mesh, sources, last)
        path = None if first is None else _between(mesh, first, last, tolerance)
    if path is None:
        raise _apart("the boundary" if sources.boundary else "the sources", _words(mesh, last))
    return path


def _on_surface(
    mesh: Manifold, sources: Sources, last: Location, tolerance: float
) -> Segments | None:
    target = Location(np.array([last.cell]), last.barycentric[None])
    wave = propagate(mesh, sources, tolerance, targets=target, history=True)
    if (origin := int(wave.measured.target_origins[0])) < 0:
        return None
    corners, corner = mesh.simplices[last.cell], wave.target_corners[0]
    arrival = last.barycentric if corner < 0 else 1.0 * (corners == corner)
    parts = [Segments(*trace_back(find_sides(mesh), wave, corners, arrival))]
    if not np.array_equal(arrival, last.barycentric):
        parts.append(_segment(last.cell, arrival, last.barycentric))
    path = joined(parts)
    if (piece := origin - len(sources.vertices)) >= 0:
        cell, (tail, head) = int(sources.cells[piece]), sources.ends[piece]
        onward = Location(path.cells[0], path.ends[0, 0]) if len(path.cells) else last
        leaving = weights_in(mesh, onward, cell)
        along, across = (np.array([head, leaving]) - tail) @ mesh.local_points[cell]
        share = np.clip(along @ across / (along @ along or 1), 0, 1)
        path = joined([_segment(cell, tail + share * (head - tail), leaving), path])
    return path if len(path.cells) else _staying(mesh, last)


def _nearest_in_solid(mesh: Manifold, sources: Sources, last: Location) -> Location | None:
    """The point of the sources that is nearest to a location, or one in a cell with it."""
    target = Location(np.array([last.cell]), last.barycentric[None])
    if in_plain_view(mesh, sources):
        return locate(mesh, straight_to(mesh, sources, positions(mesh, target))[2][0])
    origin = int(measure(mesh, sources, 0.0, targets=target).target_origins[0])
    if (piece := origin - len(sources.vertices)) >= 0:
        return Location(int(sources.cells[piece]), sources.ends[piece].mean(axis=0))
    return None if origin < 0 else one_location(mesh, sources.vertices[origin])


def _segment(cell: int, start: Array, end: Array) -> Segments:
    return Segments(np.array([cell]), np.array([[start, end]]))


def _staying(mesh: Manifold, place: Location) -> Segments:
    """A path of no length."""
    if place.barycentric.max() == 1:
        return resting(mesh, int(nearest_corners(mesh, place)))
    return _segment(place.cell, place.barycentric, place.barycentric)


def _words(mesh: Manifold, place: Location) -> str:
    if place.barycentric.max() == 1:
        return f"vertex {nearest_corners(mesh, place)}"
    return f"the point in cell {place.cell}"


def _apart(first: str, last: str) -> DomainError:
    return DomainError(f"no path joins {first} and {last}: they lie in different components")
