"""The vertices nearest to a vertex of a chart, in coordinates that even out the cells round it.

Those coordinates are made in two steps. A linear map makes the cells round. If asked, the Möbius
map y = (z + b·|z|²) / (1 + 2b·z + |b|²·|z|²) then makes the cells of a graded mesh equal in size:
a mesh is fine where things change quickly, so they are smoother as functions of y.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import routine
from dlc.geometry.manifold import Manifold
from dlc.solvers.heap import heap_size, pop, push
from dlc.topology.faces import counting_sort

_POOLINGS = 2  # rings over which the cells' shape and grading are averaged
_LOPSIDED = 0.1  # of a ball's radius: its vertices' mean is about this far off centre by chance


class Neighborhoods(NamedTuple):
    """What a search needs."""

    offsets: Array  # (V + 1,) into `neighbors`
    neighbors: Array  # (2E,)
    points: Array  # (V, n)
    rounding: Array  # (V, n, n) from a difference of points to z
    grading: Array  # (V, n) b, which is half the gradient by z of the logarithm of the cells' size


class Ball(NamedTuple):
    """The result of a search, and its working space."""

    vertices: Array  # (K,)
    places: Array  # (n, K) their y, over the radius
    weights: Array  # (K,) 1 - the squared distance from the centre, over the squared radius
    center: Array  # (n,) in y
    place: Array  # (n,)
    marks: Array  # (V,) the last search that met each vertex
    heap: Array


def neighborhoods(mesh: Manifold) -> Neighborhoods:
    """The shape of the cells is that of the interior vertices nearby, as the boundary's edges are
    one-sided. It is the inverses of the edges' spreads that are averaged, so that the long edges of
    a hull's slivers count for little."""
    from scipy.sparse import csr_array

    n, count, ends = mesh.dimension, mesh.vertex_count, mesh.edges.reshape(-1)
    offsets, steps = counting_sort(ends, count)
    links = csr_array((np.ones(len(ends)), ends[steps ^ 1], offsets), (count, count))
    inner = np.ones(count)
    inner[mesh.complex.boundary_facets] = 0

    def over_edges(values: Array) -> Array:
        return np.bincount(ends, values.repeat(2), count)

    def pooled(values: Array) -> Array:
        sums = np.column_stack([values.reshape(count, -1) * inner[:, None], inner])
        for _ in range(_POOLINGS):
            sums += links @ sums
        means = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
        return np.where(sums[:, -1:] > 0, means, values.reshape(count, -1)).reshape(values.shape)

    first, second = mesh.edges.T
    along, spreads = (mesh._chart[second] - mesh._chart[first]).T, np.empty((count, n, n))
    for i, j in zip(*np.triu_indices(n), strict=True):
        spreads[:, i, j] = spreads[:, j, i] = over_edges(along[i] * along[j])
    traces = np.einsum("vii->v", spreads)
    spreads += np.where(traces > 0, 1e-14 * traces, 1)[:, None, None] * np.eye(n)
    inverses, sizes = np.linalg.inv(spreads), np.linalg.slogdet(spreads)[1] / (2 * n)
    rises = (sizes[second] - sizes[first]) * inner[first] * inner[second]
    slopes = np.einsum("vij,jv->vi", inverses, [over_edges(part * rises) for part in along])
    rounding = np.linalg.cholesky(pooled(inverses)).mT.copy()
    grading = np.linalg.solve(rounding.mT, pooled(slopes)[..., None])[..., 0] / 2
    return Neighborhoods(offsets, links.indices, mesh._chart, rounding, grading)


@routine
def find_ball(
    near: Neighborhoods, vertex: int, graded: float, inward: float, mark: int, ball: Ball
) -> tuple[int, float]:
    """Fill `ball`, and give the number of its vertices and its radius.

    Args:
        graded: the multiple of the grading that the coordinates follow.
        inward: a ball that the boundary cuts moves by this multiple of its vertices' mean, so that
            it takes in more layers.
        mark: an even number that no earlier search with this `ball` had.
    """
    n = len(ball.center)
    for axis in range(n):
        ball.center[axis] = 0.0
    number, radius = _search(near, vertex, graded, mark, ball)
    total = square = 0.0
    for k in range(number):
        total += ball.weights[k]
        for axis in range(n):
            ball.center[axis] += ball.weights[k] * ball.places[axis, k]
    for axis in range(n):
        square += (ball.center[axis] / total) ** 2
    share = inward * (1 - _LOPSIDED / sqrt(square))
    if not share > 0:
        return number, radius
    for axis in range(n):
        ball.center[axis] *= share * radius / total
    return _search(near, vertex, graded, mark + 1, ball)


@routine
def _search(
    near: Neighborhoods, vertex: int, graded: float, mark: int, ball: Ball
) -> tuple[int, float]:
    """The least ball round `ball.center` in which edges lead from the vertex to enough others.
    Weights are 0 on its rim, so it does not matter which of several there are taken."""
    ball.heap[0, 0], ball.marks[vertex] = 0, mark
    push(ball.heap, _locate(near, vertex, vertex, graded, ball), vertex)
    number, reach = 0, 0.0
    while heap_size(ball.heap):
        square, nearest = pop(ball.heap)
        reach = max(reach, square)
        if number == len(ball.vertices):
            break
        ball.vertices[number] = nearest
        number += 1
        for link in range(near.offsets[nearest], near.offsets[nearest + 1]):
            other = near.neighbors[link]
            if ball.marks[other] != mark:
                ball.marks[other] = mark
                push(ball.heap, _locate(near, vertex, other, graded, ball), other)
    else:
        reach *= 4  # it is the whole piece, and all of it counts
    radius = sqrt(reach)
    for k in range(number):
        ball.weights[k] = 1 - _locate(near, vertex, ball.vertices[k], graded, ball) / reach
        for axis in range(len(ball.place)):
            ball.places[axis, k] = ball.place[axis] / radius
    return number, radius


@routine
def _locate(near: Neighborhoods, vertex: int, other: int, graded: float, ball: Ball) -> float:
    """Put another vertex's y in `ball.place`, and give its squared distance from the centre."""
    n = len(ball.place)
    zz = bz = bb = square = 0.0
    for axis in range(n):
        z, b = 0.0, graded * near.grading[vertex, axis]
        for k in range(axis, n):
            z += near.rounding[vertex, axis, k] * (near.points[other, k] - near.points[vertex, k])
        ball.place[axis], zz, bz, bb = z, zz + z * z, bz + b * z, bb + b * b
    scale = 1 / max(1 + 2 * bz + bb * zz, 1e-12)
    for axis in range(n):
        ball.place[axis] = scale * (ball.place[axis] + graded * near.grading[vertex, axis] * zz)
        square += (ball.place[axis] - ball.center[axis]) ** 2
    return square
