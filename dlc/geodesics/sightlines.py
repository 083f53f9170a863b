"""Shortening the distances in a solid that is not convex, along lines of sight.

Behind an edge of the boundary a front is sharply curved, and marching makes it a little late. But
the way there is straight from where it last bent. So each vertex, nearest first, takes over the
*anchor* of a neighbour, if it can see that. Every distance found is the length of a real path.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.geodesics.marching import solid_space
from dlc.geodesics.shooting import ARRIVED, Space, follow
from dlc.geodesics.sources import Measured
from dlc.geodesics.stars import vertex_neighbors, vertex_stars
from dlc.geometry.manifold import Manifold

_FARTHEST = 256  # cells that a line of sight may cross, which keeps the time linear
_TRIES = 6  # anchors that a vertex looks for
_GAIN = 1e-9  # a smaller relative improvement is not worth a look


class _Solid(NamedTuple):
    points: Array
    frames: Array
    offsets: Array  # (V + 1,) vertex v has the corners stars[offsets[v]:offsets[v + 1]]
    stars: Array  # (n + 1) * cell + corner
    edge_offsets: Array  # (V + 1,) and likewise its `neighbors`
    neighbors: Array


def shorten(mesh: Manifold, found: Measured) -> None:
    """Improve the marched distances and origins, for a mesh that is a region of Rⁿ."""
    count, vertices = mesh.vertex_count, found.vertices
    distances, origins = np.empty(count), np.empty(count, np.int64)
    distances[vertices], origins[vertices] = found.distances, found.origins
    order = vertices[np.argsort(found.distances, kind="stable")]
    solid = _Solid(mesh._chart, mesh.frames, *vertex_stars(mesh), *vertex_neighbors(mesh))
    _shorten(solid, solid_space(mesh), order, np.full(count, -1), distances, origins)
    found.distances[:], found.origins[:] = distances[vertices], origins[vertices]


@kernel
def _shorten(
    solid: _Solid, space: Space, order: Array, anchors: Array, distances: Array, origins: Array
) -> None:
    n = solid.points.shape[1]
    work = np.empty((2, n)), np.empty((2, n)), np.empty(_FARTHEST, np.int64)
    places, tried = np.empty((_FARTHEST, 2, n)), np.empty(len(anchors), np.int64)
    for vertex in order:
        tried[vertex] = -1
    for vertex in order:
        anchors[vertex] = vertex
        for _ in range(_TRIES if distances[vertex] > 0 else 0):
            anchor, length = _best_anchor(solid, anchors, distances, tried, vertex)
            if anchor < 0:
                break
            tried[anchor] = vertex
            if length < (1 - _GAIN) * distances[vertex]:
                if not _sees(solid, space, vertex, anchor, work, places):
                    continue
                distances[vertex], origins[vertex] = length, origins[anchor]
            anchors[vertex] = anchor
            break


@inline
def _apart(points: Array, a: int, b: int) -> float:
    square = 0.0
    for i in range(points.shape[1]):
        square += (points[a, i] - points[b, i]) ** 2
    return sqrt(square)


@inline
def _best_anchor(
    solid: _Solid, anchors: Array, distances: Array, tried: Array, vertex: int
) -> tuple[int, float]:
    """Of the finished neighbours and their anchors, the untried one with the shortest way."""
    best, least = -1, inf
    for at in range(solid.edge_offsets[vertex], solid.edge_offsets[vertex + 1]):
        other = solid.neighbors[at]
        for own in range(2):
            anchor = other if own else anchors[other]
            if anchors[other] >= 0 and tried[anchor] != vertex:
                length = distances[anchor] + _apart(solid.points, anchor, vertex)
                if length < (1 - _GAIN) * least:
                    best, least = anchor, length
    return best, least


@inline
def _sees(
    solid: _Solid,
    space: Space,
    vertex: int,
    anchor: int,
    work: tuple[Array, Array, Array],
    places: Array,
) -> bool:
    """Whether the straight line from a vertex to its anchor stays in the cells."""
    (state, spare, cells), n = work, solid.points.shape[1]
    length, start, least = _apart(solid.points, vertex, anchor), -1, inf
    for at in range(solid.offsets[vertex], solid.offsets[vertex + 1]):
        cell, own = divmod(solid.stars[at], n + 1)
        for k in range(n):
            spare[0, k] = 0.0
            for i in range(n):
                along = (solid.points[anchor, i] - solid.points[vertex, i]) / length
                spare[0, k] += solid.frames[cell, i, k] * along
        outward = -inf
        for facet in range(n + 1):
            speed = 0.0
            for k in range(n):
                speed += space.normals[cell, facet, k] * spare[0, k]
            outward = outward if facet == own else max(outward, speed)
        if outward < least:
            start, least = int(cell), outward
            for k in range(n):
                state[0, k], state[1, k] = space.corners[cell, own, k], spare[0, k]
    if not least < 1e-9:
        return False
    _, last, _, outcome = follow(space, start, state, spare, (1 - 1e-9) * length, cells, places)
    for corner in range(n + 1):
        if outcome == ARRIVED and space.simplices[last, corner] == anchor:
            miss = 0.0  # in a mesh with folds, the line may have ended elsewhere in the cell
            for k in range(n):
                miss += abs(state[0, k] - space.corners[last, corner, k])
            return miss < 1e-7 * length
    return False
