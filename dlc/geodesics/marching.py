"""Distance in three or more dimensions, by marching a spherical front from vertex to vertex.

The distances at a face's vertices place a virtual source behind it, and the vertex opposite gets
its distance from that source if the ray passes through the face. This is exact where space is flat
and the source is in view, and converges at first order elsewhere. A vertex whose distance falls is
taken up again, so obtuse cells do no harm.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.geometry.manifold import Manifold
from dlc.solvers.heap import empty_heap, heap_size, pop, push
from dlc.topology.faces import local_faces
from dlc.topology.labels import joined_labels

_GAIN = 1e-13  # a smaller relative improvement is round-off
_OVERRUN = 1.5  # edges


class _Cells(NamedTuple):
    simplices: Array
    squares: Array  # (C, m + 1) squared lengths, and a zero
    pairs: Array  # (n + 1, n + 1) the column of `squares` for two corners
    offsets: Array  # (V + 1,) vertex v has the corners stars[offsets[v]:offsets[v + 1]]
    stars: Array  # (n + 1) * cell + corner


class _Front(NamedTuple):
    distances: Array
    nearest: Array
    passed: Array  # whether a vertex has been taken up
    reached: Array  # a list of the vertices that have a distance


def march(mesh: Manifold, sources: Array, *, rim: bool = False) -> tuple[Array, Array]:
    """(V,) the distances, and the nearest sources. With `rim`, every front is taken as flat."""
    n, count, corners = mesh.dimension, mesh.vertex_count, mesh.simplices.ravel()
    first, second = local_faces(n, 1).T
    pairs = np.full((n + 1, n + 1), len(first))
    pairs[first, second] = pairs[second, first] = np.arange(len(first))
    lengths = mesh.edge_lengths[mesh.complex.cell_faces(1)]
    offsets = np.append(0, np.cumsum(np.bincount(corners, minlength=count)))
    squares = np.pad(lengths**2, ((0, 0), (0, 1)))
    cells = _Cells(mesh.simplices, squares, pairs, offsets, np.argsort(corners, kind="stable"))
    # Sources that edges join make one front. Mixing other fronts would cut the corner between them.
    groups = joined_labels(count, *mesh.edges[np.isin(mesh.edges, sources).all(axis=1)].T)
    distances, nearest = np.full(count, inf), np.full(count, -1)
    front = _Front(distances.copy(), nearest.copy(), np.zeros(count, np.bool_), nearest.copy())
    heap = empty_heap(4 * count)

    def advance(seeds: Array, ceilings: Array) -> None:
        nonlocal heap
        while True:
            reached = front.reached[: _march(cells, groups, rim, seeds, ceilings, heap, front)]
            better = reached[front.distances[reached] < distances[reached]]
            distances[better], nearest[better] = front.distances[better], front.nearest[better]
            front.distances[reached], front.passed[reached] = inf, False
            if heap[0, 0] == 0:
                return
            heap = empty_heap(4 * len(heap))

    advance(sources, distances.copy())
    if not rim and np.ptp(groups[sources]) > 0:
        # Where fronts meet, each lacks the vertices that the other took. So let each run on a bit.
        ceilings = np.zeros(count)
        np.maximum.at(ceilings, mesh.edges, _OVERRUN * mesh.edge_lengths[:, None])
        ceilings += distances
        ordered = sources[np.argsort(groups[sources], kind="stable")]
        for seeds in np.split(ordered, np.flatnonzero(np.diff(groups[ordered])) + 1):
            advance(seeds, ceilings)
    return distances, nearest


@kernel
def _march(
    cells: _Cells,
    groups: Array,
    rim: bool,
    seeds: Array,
    ceilings: Array,
    heap: Array,
    front: _Front,
) -> int:
    """March until distances pass their `ceilings`, and return the number of vertices reached.

    If the heap is left with entries, it was too small.
    """
    size, total = cells.simplices.shape[1], len(seeds)
    distances, nearest, passed = front.distances, front.nearest, front.passed
    squares, known = np.empty((size, size)), np.empty(size)
    work, face = np.empty((size + 3, size)), np.empty(size, np.int64)
    for i, seed in enumerate(seeds):
        distances[seed], nearest[seed], front.reached[i] = 0.0, seed, seed
        push(heap, 0.0, seed)
    while heap_size(heap):
        key, vertex = pop(heap)
        if key != distances[vertex] or key > ceilings[vertex]:
            continue
        passed[vertex] = True
        for at in range(cells.offsets[vertex], cells.offsets[vertex + 1]):
            if heap_size(heap) + size + 2 > len(heap):
                return total
            cell, own = divmod(cells.stars[at], size)
            longest = 0.0
            for i in range(size):
                known[i] = distances[cells.simplices[cell, i]]
                for j in range(size):
                    squares[i, j] = cells.squares[cell, cells.pairs[i, j]]
                    longest = max(longest, squares[i, j])
            for target in range(size):
                if target == own:
                    continue
                face[0], count, least, flat = own, 1, key, rim
                for i in range(size):
                    other = cells.simplices[cell, i]
                    if i in (own, target) or not passed[other]:
                        continue
                    if groups[nearest[other]] == groups[nearest[vertex]]:
                        face[count], count, least = i, count + 1, min(least, known[i])
                        flat |= nearest[other] != nearest[vertex]
                if known[target] ** 2 <= least * least - longest / 2:
                    continue  # no point of the face is as near as the target is
                distance, corner = _through(squares, known, face, count, target, flat, work)
                if distance < (1 - _GAIN) * known[target]:
                    reached = cells.simplices[cell, target]
                    if known[target] == inf:
                        front.reached[total], total = reached, total + 1
                    distances[reached] = known[target] = max(distance, 0.0)
                    nearest[reached] = nearest[cells.simplices[cell, corner]]
                    push(heap, distances[reached], reached)
    return total


@inline
def _through(
    squares: Array, known: Array, face: Array, count: int, target: int, flat: bool, work: Array
) -> tuple[float, int]:
    """The target's distance through a face or a part of it that has its first corner, and the
    corner nearest to the ray. The corners that the ray misses are dropped one by one."""
    own, weights = face[0], len(work) - 1
    while count > 1:
        distance = _sighted(squares, known, face, count - 1, target, flat, work)
        worst = best = 0
        for i in range(1, count):
            worst = i if work[weights, i] < work[weights, worst] else worst
            best = i if work[weights, i] > work[weights, best] else best
        if work[weights, worst] >= -1e-12:
            return distance, face[best]
        if worst == 0:
            break  # the rest of the face was tried when the last of its corners was passed
        count -= 1
        face[worst] = face[count]
    return known[own] + sqrt(squares[own, target]), own


@inline
def _sighted(
    squares: Array, known: Array, face: Array, m: int, target: int, flat: bool, work: Array
) -> float:
    """The distance by the ray through the plane of a face of dimension m.

    The last row of `work` gets the barycentric coordinates of the crossing; if there is no such
    ray, a negative one for the furthest corner. The first rows are the face's layout.
    """
    own, weights = face[0], len(work) - 1
    source, aim = weights - 2, weights - 1  # rows for their projections onto the plane
    behind, ahead = 1.0 if flat else known[own] ** 2, squares[own, target]
    along, furthest = 0.0, 0
    for i in range(m):
        corner = face[i + 1]
        edge, rise = squares[own, corner], known[corner] - known[own]
        furthest = i + 1 if known[corner] > known[face[furthest]] else furthest
        s = rise if flat else (edge - rise * (known[corner] + known[own])) / 2
        t, height = (edge + squares[own, target] - squares[corner, target]) / 2, edge
        for j in range(i):
            x = (edge + squares[own, face[j + 1]] - squares[corner, face[j + 1]]) / 2
            for k in range(j):
                x -= work[i, k] * work[j, k]
            x = work[i, j] = x * work[j, j]
            s, t, height = s - x * work[source, j], t - x * work[aim, j], height - x * x
        behind = behind if height > 1e-12 * edge else -inf
        work[i, i] = 1 / sqrt(height)
        s, t = s * work[i, i], t * work[i, i]
        work[source, i], work[aim, i] = s, t
        behind, ahead = behind - s * s, ahead - t * t
        along += s * t if flat else (s - t) * (s - t)
    if not behind > 0:
        for i in range(m + 1):
            work[weights, i] = -1.0 * (i == (furthest or m))
        return inf
    behind, ahead, work[weights, 0] = sqrt(behind), sqrt(max(ahead, 0.0)), 1.0
    for i in range(m - 1, -1, -1):
        s, t = work[source, i], work[aim, i]
        x = t - s * ahead / behind if flat else (s * ahead + t * behind) / (behind + ahead)
        for j in range(i + 1, m):
            x -= work[j, i] * work[weights, j + 1]
        work[weights, i + 1] = x * work[i, i]
        work[weights, 0] -= work[weights, i + 1]
    return known[own] + along + ahead * behind if flat else sqrt(along + (ahead + behind) ** 2)
