"""Distance in a solid whose cells are too long and thin for its metric.

Made flat, such cells crumple, and ways through them are much shorter or longer than the metric's.
So the metric is asked directly. Each vertex is joined to those that are nearest in the metric, by
*chords*: straight lines of the chart that stay inside the mesh. Distance is the shortest way along
chords. Each such way is a real curve, so it is never too short.
"""

from math import inf, sqrt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.geodesics.locations import Location, as_locations, positions
from dlc.geodesics.marching import solid_space
from dlc.geodesics.shooting import ARRIVED, Space, follow
from dlc.geodesics.sides import is_flat
from dlc.geodesics.sources import Measured, Sources
from dlc.geodesics.stars import vertex_neighbors, vertex_stars
from dlc.geodesics.workspaces import per_mesh
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import MetricFunction, lengths_from_function
from dlc.solvers.heap import empty_heap, heap_size, pop, push
from dlc.topology.labels import weighted_graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEIGHBORS = 8  # times 2ⁿ: the chords from each vertex
_FARTHEST = 256  # cells that a chord may cross
_AGREEMENT = 0.03  # of a length
_TINY = 1e-300  # stands for a length of zero, which would be no edge of the graph
_BATCH = 50_000  # chords that the metric is asked for at once


class _Nodes(NamedTuple):
    """Points that chords join: the vertices, and after them any others."""

    points: Array
    tensors: Array
    cells: Array
    weights: Array


def has_chords(mesh: Manifold, sources: Sources) -> bool:
    """Whether the sources are points, in a chart that has no folds."""
    points = not (sources.patches or sources.has_segments)
    return points and mesh._chart.shape[1] == mesh.dimension and is_flat(_chart(mesh))


def by_chords(mesh: Manifold, sources: Sources, targets: Location | None, limit: float) -> Measured:
    """Measure every vertex and target."""
    from scipy.sparse.csgraph import dijkstra

    count, pieces = mesh.vertex_count, len(sources.cells)
    others = [(sources.cells, sources.ends[:, 0]), *([] if targets is None else [targets])]
    added = _at(mesh, Location(*map(np.concatenate, zip(*others, strict=True))))
    nodes = _Nodes(*map(np.concatenate, zip(_vertices(mesh), added, strict=True)))
    graph = _graph(mesh).copy()
    graph.resize((len(nodes.points),) * 2)
    graph = graph.maximum(
        _chords(mesh, nodes, *_near(mesh, nodes, np.arange(count, graph.shape[0])))
    )
    seeds = np.append(sources.vertices, count + np.arange(pieces))
    options = {"indices": seeds, "min_only": True, "return_predecessors": True, "directed": False}
    parents = dijkstra(graph, limit=2 * limit if targets is None else inf, **options)[1]
    # Two chords in a row make a corner, which one chord may cut.
    tails = np.flatnonzero((parents >= 0) & (parents[np.maximum(parents, 0)] >= 0))
    graph = graph.maximum(_chords(mesh, nodes, tails, parents[parents[tails]]))
    distances, _, nearest = dijkstra(graph, limit=limit, **options)
    distances[distances < 1e-200] = 0
    origins = np.where(nearest >= 0, np.searchsorted(seeds, nearest), -1)
    vertices, first = np.flatnonzero(distances[:count] < inf), count + pieces
    return Measured(
        vertices, distances[vertices], origins[vertices], distances[first:], origins[first:]
    )


@per_mesh
def _chart(mesh: Manifold) -> Manifold:
    return Manifold.from_points(mesh._chart, mesh.simplices)


@per_mesh
def _vertices(mesh: Manifold) -> _Nodes:
    used, tensors = mesh.complex.used, mesh._vertex_tensors()
    assert tensors is not None
    tensors[np.isnan(tensors[:, 0, 0])] = np.eye(mesh.dimension)  # as at a pole of the chart
    places = as_locations(mesh, np.where(used, np.arange(len(used)), used.argmax()))
    return _Nodes(mesh._chart, tensors, *places)


@per_mesh
def _ranks(mesh: Manifold) -> Array:
    """(V,) each vertex's place in an order that keeps near ones together, and so in the cache."""
    from scipy.spatial import KDTree

    return np.argsort(KDTree(mesh._chart).indices)


def _at(mesh: Manifold, places: Location) -> _Nodes:
    corners = _vertices(mesh).tensors[mesh.simplices[places.cell]]
    tensors = np.einsum("kc,kcij->kij", places.barycentric, corners)
    return _Nodes(positions(mesh, places), tensors, *places)


@per_mesh
def _graph(mesh: Manifold) -> "csr_array":
    nodes = _vertices(mesh)
    order = np.argsort(_ranks(mesh))
    tails, heads = _near(mesh, nodes, order[mesh.complex.used[order]])
    tails, heads = np.append(tails, mesh.edges[:, 0]), np.append(heads, mesh.edges[:, 1])
    return _chords(mesh, nodes, tails, heads)


def _near(mesh: Manifold, nodes: _Nodes, rows: Array) -> tuple[Array, Array]:
    """Pairs of each of these nodes with the corners of its cell, and with its nearest vertices."""
    found = np.full((len(rows), _NEIGHBORS << mesh.dimension), -1, np.int32)
    given = (mesh.simplices, *vertex_neighbors(mesh), np.array(nodes.points), nodes.tensors)

    def work(start: int, stop: int) -> None:
        room = np.full(mesh.vertex_count, -1), empty_heap(mesh.vertex_count)
        _search(start, stop, *given, nodes.cells, rows, *room, found)

    parallel(work, len(rows), grain=1024)
    found = np.hstack([found, mesh.simplices[nodes.cells[rows]]])
    return np.broadcast_to(rows[:, None], found.shape)[found >= 0], found[found >= 0]


def _chords(mesh: Manifold, nodes: _Nodes, tails: Array, heads: Array) -> "csr_array":
    """The graph of those pairs of nodes that a chord joins."""
    count, chart = len(nodes.points), _chart(mesh)
    pairs = np.maximum(tails, heads).astype(np.int64) * count + np.minimum(tails, heads)
    pairs = np.sort(pairs[tails != heads])  # np.unique hashes, which is several times slower here
    tails, heads = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count)
    order = np.argsort(_ranks(mesh)[np.minimum(tails, mesh.vertex_count - 1)], kind="stable")
    tails, heads = tails[order], heads[order]
    lengths, crossed = np.empty(len(tails)), np.ones(len(tails), np.int64)
    given = (
        solid_space(chart),
        chart.frames,
        *vertex_stars(mesh),
        np.array(nodes.points),
        *nodes[1:],
    )
    parallel(_walk, len(tails), *given, tails, heads, lengths, crossed)
    if callable(mesh.metric):
        for rows in np.array_split(np.flatnonzero(lengths < inf), len(tails) // _BATCH + 1):
            ends = nodes.points[[tails[rows], heads[rows]]]
            lengths[rows] = _integrated(mesh.metric, ends, lengths[rows], crossed[rows])
    valid = lengths < inf
    return weighted_graph(count, tails[valid], heads[valid], np.maximum(lengths[valid], _TINY))


def _integrated(metric: MetricFunction, ends: Array, walked: Array, crossed: Array) -> Array:
    """The lengths of chords (2, K, n) under a function.

    One that differs from what its cells' tensors give may have met something between the points of
    the quadrature. It is measured again, in a piece for every few cells that it `crossed`.
    """
    if not len(walked):
        return walked
    lengths = lengths_from_function(ends[0], ends[1], metric)
    if len(
        rows := np.flatnonzero((np.abs(lengths - walked) > _AGREEMENT * walked) & (crossed > 3))
    ):
        counts = crossed[rows] // 2
        owners = np.arange(len(rows)).repeat(counts)
        ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        steps = ((ends[1, rows] - ends[0, rows]) / counts[:, None])[owners]
        starts = ends[0, rows[owners]] + ranks[:, None] * steps
        lengths[rows] = np.bincount(owners, lengths_from_function(starts, starts + steps, metric))
    return lengths


@kernel
def _search(
    start: int,
    stop: int,
    simplices: Array,
    offsets: Array,
    neighbors: Array,
    points: Array,
    tensors: Array,
    cells: Array,
    rows: Array,
    seen: Array,
    heap: Array,
    found: Array,
) -> None:
    """Spread along edges from each node's cell, taking the vertex that is nearest in its tensor."""
    for row in range(start, stop):
        node, heap[0, 0] = rows[row], 0
        first = np.int64(simplices[cells[node], 0])
        seen[first] = row
        push(heap, 0.0, first)
        for rank in range(found.shape[1]):
            if heap_size(heap) == 0:
                break
            vertex = found[row, rank] = pop(heap)[1]
            for other in neighbors[offsets[vertex] : offsets[vertex + 1]]:
                if seen[other] != row:
                    seen[other], square = row, 0.0
                    for i in range(points.shape[1]):
                        for j in range(points.shape[1]):
                            step = (points[other, i] - points[node, i]) * tensors[node, i, j]
                            square += step * (points[other, j] - points[node, j])
                    push(heap, square, np.int64(other))


@kernel
def _walk(
    start: int,
    stop: int,
    space: Space,
    frames: Array,
    offsets: Array,
    corners: Array,
    points: Array,
    tensors: Array,
    cells: Array,
    weights: Array,
    tails: Array,
    heads: Array,
    lengths: Array,
    crossed: Array,
) -> None:
    """Follow the line from each tail to its head, and measure it by the tensors of the vertices.

    Its length is infinite if it leaves the mesh.
    """
    n, count = points.shape[1], len(offsets) - 1
    state, spare, along, shares = np.empty((2, n)), np.empty((2, n)), np.empty(n), np.empty(n + 1)
    met, places = np.empty(_FARTHEST, np.int64), np.empty((_FARTHEST, 2, n))
    for pair in range(start, stop):
        tail, head, cell, length = tails[pair], heads[pair], cells[tails[pair]], 0.0
        for k in range(n):
            along[k] = points[head, k] - points[tail, k]
            length += along[k] ** 2
        beside = cells[head] == cell
        for at in range(offsets[min(head, count)], offsets[min(head + 1, count)]):
            other = corners[at] // (n + 1)
            for i in range(n + 1):
                beside |= space.simplices[other, i] == tail or other == cell
        if beside or length == 0:  # in one cell, however flat that is
            lengths[pair] = sqrt(
                (_square(tensors, tail, along) + _square(tensors, head, along)) / 2
            )
            continue
        length, lengths[pair] = sqrt(length), inf
        for k in range(n):
            state[0, k] = state[1, k] = 0.0
            for i in range(n):
                state[0, k] += weights[tail, i + 1] * space.corners[cell, i + 1, k]
                state[1, k] += frames[cell, i, k] * along[i] / length
        steps, last, _, outcome = follow(
            space, cell, state, spare, (1 - 1e-9) * length, met, places
        )
        arrived = head >= count
        for i in range(n + 1):
            arrived |= space.simplices[last, i] == head
        if arrived and outcome == ARRIVED:
            lengths[pair] = 0.0
            for step in range(steps):
                span = _middle(space.corners[met[step]], places[step], shares) / length
                square, crossed[pair] = 0.0, crossed[pair] + (span > 1e-9)
                for i in range(n + 1 if span > 0 else 0):
                    square += shares[i] * _square(tensors, space.simplices[met[step], i], along)
                lengths[pair] += span * sqrt(square)


@inline
def _middle(corners: Array, ends: Array, shares: Array) -> float:
    """A segment's length. `shares` gets the barycentric coordinates of its middle.

    In its own frame a cell has its first corner at the origin, and the others make a triangular
    matrix.
    """
    square, left, n = 0.0, 1.0, ends.shape[1]
    for k in range(n - 1, -1, -1):
        square += (ends[1, k] - ends[0, k]) ** 2
        x = (ends[0, k] + ends[1, k]) / 2
        for later in range(k + 2, n + 1):
            x -= shares[later] * corners[later, k]
        shares[k + 1] = min(max(x / corners[k + 1, k], 0.0), left) if corners[k + 1, k] else 0.0
        left -= shares[k + 1]
    shares[0] = left
    return sqrt(square)


@inline
def _square(tensors: Array, row: int, vector: Array) -> float:
    total = 0.0
    for i in range(len(vector)):
        for j in range(len(vector)):
            total += vector[i] * tensors[row, i, j] * vector[j]
    return total
