"""The distance from sources to every vertex, or to chosen points, along the mesh."""

from __future__ import annotations

from collections import deque
from math import inf
from numbers import Real
from typing import Any, Literal, overload

import numpy as np

from dlc._arrays import Array
from dlc._kernels import thread_count, together
from dlc.errors import DomainError
from dlc.geodesics.endpoints import straighten
from dlc.geodesics.locations import Location, as_locations, positions
from dlc.geodesics.propagation import propagate
from dlc.geodesics.solids import measure_solid, notify_if_rough
from dlc.geodesics.sources import Measured, Sources, find_sources
from dlc.geometry.manifold import Manifold, require_manifold

TOLERANCE, PATH_TOLERANCE = 1e-3, 1e-4
_LARGEST_TOLERANCE = 0.1


@overload
def geodesic_distance(
    mesh: Manifold,
    sources: Any,
    *,
    at: Any = ...,
    limit: float | None = ...,
    nearest: Literal[False] = ...,
    tolerance: float = ...,
) -> Array: ...
@overload
def geodesic_distance(
    mesh: Manifold,
    sources: Any,
    *,
    at: Any = ...,
    limit: float | None = ...,
    nearest: Literal[True],
    tolerance: float = ...,
) -> tuple[Array, Array]: ...
def geodesic_distance(
    mesh: Manifold,
    sources: Any,
    *,
    at: Any = None,
    limit: float | None = None,
    nearest: bool = False,
    tolerance: float = TOLERANCE,
) -> Array | tuple[Array, Array]:
    """The length of the shortest path from each vertex to the nearest source.

    It needs the mesh's lengths alone, and works in any dimension.

    Args:
        mesh: a manifold of any dimension.
        sources: any of these, or a list of them.

            - A vertex, or (K,) vertices.
            - A location from `dlc.locate`, which may hold several points.
            - (K, 2) the vertices of edges, or (K, k) those of larger faces.
            - A curve from `dlc.geodesic_polyline`, `geodesic_path` or `geodesic_ray`.
            - A region: (C,) truth values for the cells, or (V,) for the vertices.
            - "boundary", the name of a group, or "ARRAY=VALUE" for all that has this label.
        at: vertices or locations at which to measure, in place of every vertex.
        limit: the radius at which to stop. Whatever is further gets infinity. After a mesh's first
            query the search visits only the cells that it reaches.
        nearest: also return the nearest source. That is a vertex: the source itself, or a vertex of
            the face where the path ends. But if a location or a curve is among the sources, it is
            the source's place in their list, counted from 0.
        tolerance: on a surface, the relative error to allow; 0 gives exact distances, more slowly.
            It has no effect in more dimensions.

    Returns:
        (V,) distances, or one for each of `at`. They are infinite where no path leads. With
        `nearest`, a pair of them and the nearest sources, which are -1 there.

    Raises:
        DomainError: if there is no source, if one is none of the above or belongs to no cell, or if
            coordinates are given in the place of vertices.
        MeshError: if a vertex or a cell is out of range.

    Example:
        >>> import dlc
        >>> box = dlc.shapes.cube()
        >>> round(float(dlc.geodesic_distance(box, [0]).max()) ** 2, 6)  # over two faces: 2² + 4²
        20.0
        >>> top, bottom = dlc.locate(box, [0, 0, 1]), dlc.locate(box, [0, 0, -1])
        >>> dlc.geodesic_distance(box, top, at=bottom).round(6).tolist()
        [4.0]
    """
    tolerance, limit = checked_tolerance(tolerance), checked_limit(limit)
    starts = find_sources(require_manifold(mesh), sources)
    targets = None if at is None else as_locations(mesh, at)
    found = measure(mesh, starts, tolerance, targets=targets, limit=limit)
    notify_if_rough(mesh, starts)
    labels = starts.names if starts.on_vertices else starts.entries
    if targets is not None:
        closest = np.where(found.target_origins < 0, -1, labels[found.target_origins])
        return (found.target_distances, closest) if nearest else found.target_distances
    distances = at_vertices(mesh, found, found.distances, inf)
    return (
        (distances, at_vertices(mesh, found, labels[found.origins], -1)) if nearest else distances
    )


def geodesic_matrix(
    mesh: Manifold, places: Any, *, limit: float | None = None, tolerance: float = TOLERANCE
) -> Array:
    """The distance between every two of some places, computed on all cores.

    Args:
        mesh: a manifold of any dimension.
        places: K vertices, a location from `dlc.locate` that holds K points, or a list of either.
        limit: the greatest distance to look for. Pairs that are further apart get infinity.
        tolerance: the relative error to allow, as in `geodesic_distance`.

    Returns:
        (K, K) distances. The matrix is exactly symmetric and has zeros on its diagonal. It is
        infinite where no path joins two places.

    Raises:
        DomainError: if there is no place, or coordinates are given in the place of vertices.
        MeshError: if a vertex or a cell is out of range.

    Example:
        >>> import dlc
        >>> box = dlc.shapes.cube()
        >>> centres = dlc.locate(box, [[0, 0, 1], [1, 0, 0], [0, 0, -1]])
        >>> dlc.geodesic_matrix(box, centres).round(6).tolist()
        [[0.0, 2.0, 4.0], [2.0, 0.0, 2.0], [4.0, 2.0, 0.0]]
    """
    tolerance, reach = checked_tolerance(tolerance), checked_limit(limit)
    cells, weights = as_locations(require_manifold(mesh), places)
    matrix, rows = np.zeros((len(cells), len(cells))), iter(range(len(cells) - 1))

    def work() -> None:
        """Take rows as they come, each with the places after it. The mirror image is the rest."""
        try:
            for row in rows:
                source = find_sources(mesh, Location(cells[row], weights[row]))
                later = Location(cells[row + 1 :], weights[row + 1 :])
                found = measure(mesh, source, tolerance, targets=later, limit=reach)
                matrix[row, row + 1 :] = matrix[row + 1 :, row] = found.target_distances
        finally:
            deque(rows, maxlen=0)  # after an error or Ctrl-C, the other threads stop too

    notify_if_rough(mesh, find_sources(mesh, (cells, weights)))
    together(work, [()] * max(min(thread_count(), len(cells) - 1), 1))
    return matrix


def measure(
    mesh: Manifold,
    sources: Sources,
    tolerance: float,
    *,
    targets: Location | None = None,
    limit: float = inf,
) -> Measured:
    """What lies within `limit`. If there are `targets`, only their distances are complete."""
    if mesh.dimension == 2:
        found = propagate(mesh, sources, tolerance, targets=targets, limit=limit).measured
        if mesh.embedded and sources.has_segments:
            if targets is None:
                straighten(mesh, sources, mesh._chart[found.vertices], *found[1:3])
            else:
                straighten(mesh, sources, positions(mesh, targets), *found[3:])
    else:
        found = measure_solid(mesh, sources, targets, limit)
    if targets is not None:
        if len(sources.filled):
            found.target_distances[np.isin(targets.cell, sources.filled)] = 0
        beyond = ~(found.target_distances <= limit) | (found.target_distances == inf)
        found.target_distances[beyond], found.target_origins[beyond] = inf, -1
    if limit == inf:
        return found
    near = found.distances <= limit
    return Measured(found.vertices[near], found.distances[near], found.origins[near], *found[3:])


def at_vertices(mesh: Manifold, found: Measured, values: Array, elsewhere: float) -> Array:
    """(V,) the values of the vertices that were reached."""
    spread = np.full(mesh.vertex_count, elsewhere, values.dtype)
    spread[found.vertices] = values
    return spread


def vertex_distances(mesh: Manifold, sources: Location | Sources) -> Array:
    """(V,) `geodesic_distance` without its checks and notices."""
    found = measure(mesh, find_sources(mesh, sources), TOLERANCE)
    return at_vertices(mesh, found, found.distances, inf)


def checked_tolerance(tolerance: float) -> float:
    if not (isinstance(tolerance, Real) and 0 <= tolerance <= _LARGEST_TOLERANCE):
        raise DomainError(
            f"the tolerance must be from 0 to {_LARGEST_TOLERANCE}, not {tolerance!r}"
        )
    return float(tolerance)


def checked_limit(limit: float | None) -> float:
    if limit is None:
        return inf
    if not (isinstance(limit, Real) and limit >= 0):
        raise DomainError(f"the limit must be a distance of 0 or more, not {limit!r}")
    return float(limit)
