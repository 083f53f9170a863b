"""Sliding the vertices of mmg's result along their edges, to mend the cells and lengths it left.

A vertex on a wall or a curve slides only along an edge that lies there too. Cells are judged by the
lengths that a `Manifold` would give their edges, so that those lengths come to make simplices.
"""

from math import sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.geometry.manifold import Manifold
from dlc.geometry.points import minus, normal, point_at
from dlc.geometry.vector_arrays import normalized
from dlc.geometry.vectors import dot3
from dlc.remeshing.mmg.process import MmgMesh
from dlc.topology.complex import find_rows

_STEPS = 0.25, 0.12, 0.06  # shares of an edge
_LEVEL = 1e-14  # the square of a bend that is round-off
_POOR = 0.04  # a squared volume, against the regular simplex's, that is worth mending
_SOFT = 2e-3  # the one under which the penalty stops being a pole, so as to lead out of negatives
_SHAPE = 0.03  # the weight of a cell's penalty against an edge's
_SHRINKING = 0.4  # the least that one move leaves of a cell


def relaxed(made: MmgMesh, tensors: Array | None, normals: Array, *, curved: bool) -> MmgMesh:
    """`made` with better cells, and edges nearer to length 1 if there are `tensors` (V, d, d).
    Triangles keep facing as the `normals` (C, 3) of their surface do.
    Vertices may leave a surface that is `curved`, and are then to be put back on it."""
    mesh = Manifold.from_points(made.points, made.cells.vertices)
    count, cells = mesh.vertex_count, mesh.simplices.astype(np.int64)
    metric = np.tile(np.eye(3), (count, 1, 1))
    if tensors is not None:
        metric[:, : tensors.shape[1], : tensors.shape[1]] = tensors
    spokes = np.vstack([mesh.edges, mesh.edges[:, ::-1]]).astype(np.int64)
    order = np.argsort(spokes[:, 0], kind="stable")
    open_ways = _open_ways(made, mesh, curved)[order]
    corners = np.argsort(cells.ravel(), kind="stable")
    starts = np.column_stack(
        [
            np.searchsorted(a, np.arange(count + 1))
            for a in (spokes[order, 0], cells.ravel()[corners])
        ]
    )
    points, stars = np.array(made.points), corners // cells.shape[1]
    for step in _STEPS:
        spring = float(tensors is not None)
        _slide(
            points, metric, cells, normals, starts, spokes[order, 1], open_ways, stars, spring, step
        )
    return made._replace(points=points)


def _open_ways(made: MmgMesh, mesh: Manifold, curved: bool) -> Array:
    """(2E,) whether the first end of each edge may slide along it, and then the second."""
    count, edges, (triangles, kinds, _) = mesh.vertex_count, mesh.edges, made.skin
    sides = find_rows(edges, np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1))
    walls, kinds = np.bincount(sides, minlength=len(edges)), np.repeat(kinds, 3)
    on_curve = (walls != 0) & (walls != 2)
    on_curve[sides[2 * kinds != np.bincount(sides, kinds)[sides]]] = True
    marks = np.zeros(len(edges), np.int64)
    marks[find_rows(edges, np.sort(made.edges.vertices, axis=1))] = made.edges.kinds
    on_curve |= marks > 0
    ranks = np.where(on_curve, 1, np.where(walls > 0, 2, 3))
    freedom = np.full(count, 3)
    np.minimum.at(freedom, edges, ranks[:, None])
    ends = edges[on_curve].ravel()
    degrees, signs = np.bincount(ends, minlength=count), np.repeat(marks[on_curve], 2)
    freedom[(degrees != 0) & (degrees != 2)] = 0
    freedom[ends[2 * signs != np.bincount(ends, signs, count)[ends]]] = 0
    if not curved:
        a, b, c = made.points[triangles.T]
        along = np.diff(made.points[edges[on_curve]], axis=1)[:, 0]
        freedom[(freedom == 2) & _disagree(triangles, np.cross(b - a, c - a), count)] = 0
        freedom[(freedom == 1) & _disagree(edges[on_curve], along, count)] = 0
    freedom[made.corners] = 0
    for part in (made.cells, made.walls, made.edges):
        freedom[part.vertices[part.frozen]] = 0
    return (ranks <= freedom[edges.T]).ravel()


def _disagree(simplices: Array, vectors: Array, count: int) -> Array:
    """(V,) whether the `vectors` (K, 3) of the `simplices` at a vertex are not all parallel."""
    vectors, some = normalized(vectors), np.zeros((count, 3))
    some[simplices] = vectors[:, None]
    bends = np.square(np.cross(some[simplices], vectors[:, None])).sum(axis=2)
    return np.bincount(simplices[bends > _LEVEL], minlength=count) > 0


@routine
def _square(points: Array, metric: Array, a: int, b: int) -> float:
    """An edge's squared length in the mean of the tensors at its ends."""
    edge, total = minus(point_at(points, a), point_at(points, b)), 0.0
    for i in range(3):
        for j in range(3):
            total += edge[i] * edge[j] * (metric[a, i, j] + metric[b, i, j])
    return total / 2


@routine
def _fullness(points: Array, metric: Array, cells: Array, cell: int) -> float:
    """A cell's squared volume from its lengths, against that of the regular simplex with the same
    mean square edge. It is negative if they make no simplex."""
    p, q, r = cells[cell, 0], cells[cell, 1], cells[cell, 2]
    a, b, ab = (
        _square(points, metric, p, q),
        _square(points, metric, p, r),
        _square(points, metric, q, r),
    )
    x = (a + b - ab) / 2
    if cells.shape[1] == 3:
        return 12 * (a * b - x * x) / (a + b + ab) ** 2
    s = cells[cell, 3]
    c, ac, bc = (
        _square(points, metric, p, s),
        _square(points, metric, q, s),
        _square(points, metric, r, s),
    )
    y, z = (a + c - ac) / 2, (b + c - bc) / 2
    gram = a * b * c + 2 * x * y * z - a * z * z - b * y * y - c * x * x
    return 432 * gram / (a + b + c + ab + ac + bc) ** 3


@routine
def _extent(points: Array, cells: Array, normals: Array, cell: int) -> float:
    """A multiple of a tetrahedron's signed volume, or of a triangle's shadow along its normal."""
    origin = point_at(points, cells[cell, 0])
    up = normal(origin, point_at(points, cells[cell, 1]), point_at(points, cells[cell, 2]))
    if cells.shape[1] == 3:
        return dot3(up, point_at(normals, cell))
    return dot3(up, minus(point_at(points, cells[cell, 3]), origin))


@routine
def _penalty(
    points: Array, metric: Array, cells: Array, vertex: int, ring: Array, star: Array, spring: float
) -> tuple[float, bool]:
    """The penalty for the edges and cells at a vertex, and whether any of them is at fault."""
    total, faulty = 0.0, False
    for other in ring:
        square = _square(points, metric, vertex, other)
        off = spring * ((square - 1 / square) / 1.5) ** 2  # 1 at the lengths √2 and 1/√2
        total, faulty = total + off**3 / (1 + off**3) + 0.1 * sqrt(off), faulty or off > 0.8
    for cell in star:
        full = _fullness(points, metric, cells, cell)
        total += _SHAPE * 2 / (full + sqrt(full * full + _SOFT * _SOFT))
        faulty = faulty or full < _POOR
    return total, faulty


@kernel
def _slide(
    points: Array,
    metric: Array,
    cells: Array,
    normals: Array,
    starts: Array,
    rings: Array,
    open_ways: Array,
    stars: Array,
    spring: float,
    step: float,
) -> None:
    """Move each vertex that is at fault towards each neighbour in turn, where that is a gain."""
    place, tensor, extents = np.empty(3), np.empty((3, 3)), np.empty(len(cells))
    for i in range(len(points)):
        ring, star = rings[starts[i, 0] : starts[i + 1, 0]], stars[starts[i, 1] : starts[i + 1, 1]]
        least, faulty = _penalty(points, metric, cells, i, ring, star, spring)
        for cell in star:
            extents[cell] = _extent(points, cells, normals, cell)
        for way in range(starts[i, 0], starts[i + 1, 0] if faulty else 0):
            if not open_ways[way]:
                continue
            for k in range(3):
                place[k] = points[i, k]
                points[i, k] += step * (points[rings[way], k] - place[k])
                for j in range(3):
                    tensor[k, j] = metric[i, k, j]
                    metric[i, k, j] += step * (metric[rings[way], k, j] - tensor[k, j])
            penalty = _penalty(points, metric, cells, i, ring, star, spring)[0]
            gains = penalty < least
            for cell in star:
                gains = gains and _extent(points, cells, normals, cell) / extents[cell] > _SHRINKING
            if gains:
                least = penalty
                continue
            for k in range(3):
                points[i, k] = place[k]
                for j in range(3):
                    metric[i, k, j] = tensor[k, j]
