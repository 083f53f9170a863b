"""The shortest path between vertices."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geodesics.curves import Geodesic, Segments, resting
from dlc.geodesics.distance import (
    PATH_TOLERANCE,
    boundary_vertices,
    checked_tolerance,
    geodesic_distance,
    one_vertex,
)
from dlc.geodesics.history import trace_back
from dlc.geodesics.wavefront import propagate
from dlc.geometry.manifold import Manifold


def geodesic_path(
    mesh: Manifold,
    a: int | Literal["boundary"],
    b: int,
    *,
    via: Sequence[int] = (),
    tolerance: float = PATH_TOLERANCE,
) -> Geodesic:
    """The shortest path from one vertex to another, through the cells and round any holes.

    Args:
        mesh: a manifold of any dimension.
        a: the vertex where it starts, or "boundary" for the nearest point of the boundary; in over
            two dimensions, for a vertex next to that point.
        b: the vertex where it ends. If that is `a`, and there are stops, the path is a loop.
        via: vertices to visit on the way, in order.
        tolerance: on a surface, by how much of its length it may be too long; 0 gives the exact
            path, more slowly. It has no effect in more dimensions.

    Returns:
        The path, with its `points`, its `length` and the `transport` along it.

    Raises:
        DomainError: if no path joins two of the vertices, or one belongs to no cell.
        MeshError: if one is no vertex.

    Example:
        >>> import dlc
        >>> path = dlc.geodesic_path(dlc.shapes.cube(), 0, 7)  # between opposite corners
        >>> round(path.length**2, 6), path.points[[0, -1]].tolist()
        (20.0, [[-1.0, -1.0, -1.0], [1.0, 1.0, 1.0]])
    """
    stops = [one_vertex(mesh, stop) for stop in (*np.atleast_1d(via).tolist(), b)]
    tolerance, rim = checked_tolerance(tolerance), isinstance(a, str)
    sources = boundary_vertices(mesh, a) if isinstance(a, str) else np.array([one_vertex(mesh, a)])
    legs = [_leg(mesh, sources, stops[0], tolerance, rim=rim)]
    legs += [_leg(mesh, np.array([first]), last, tolerance) for first, last in pairwise(stops)]
    return Geodesic._of(mesh, legs, closed=not rim and bool(sources[0] == stops[-1]))


def _leg(
    mesh: Manifold, sources: Array, last: int, tolerance: float, *, rim: bool = False
) -> Segments:
    """The path from one vertex, or from the `rim` with these vertices."""
    if last in sources:
        return resting(mesh, last)
    path = None
    if mesh.dimension == 2:
        wave = propagate(mesh, sources, tolerance, rim=rim, target=last, history=True)
        if wave.front.arrivals[last] >= 0:
            path = Segments(*trace_back(wave, last))
    else:
        from dlc.geodesics.straightening import solid_path

        first = geodesic_distance(mesh, "boundary", nearest=True)[1][last] if rim else sources[0]
        path = solid_path(mesh, int(first), last) if first >= 0 else None
    if path is None:
        start = "the boundary" if rim else f"vertex {sources[0]}"
        raise DomainError(
            f"no path joins {start} and vertex {last}: they lie in different components"
        )
    return path
