"""Frames at the vertices of a mesh of three or more dimensions, and matrices on its edges.

Curvature is a second derivative of the metric or of the tangent spaces' planes, so it converges
only if the first derivative is right to second order. A quadratic fit over two rings gives that.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc._kernels import kernel, parallel
from dlc.connection.holonomy import tree_products
from dlc.connection.levi_civita import levi_civita
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import checked_tensors
from dlc.topology.faces import local_faces
from dlc.topology.generators import spanning_forest

_RIDGE = 1e-7  # decides the quadratic terms that a thin neighbourhood leaves open


class VertexFrames(NamedTuple):
    """A primal connection's arrays. Edges run from their lesser vertex."""

    frames: Array  # (V, d, n)
    matrices: Array  # (E, n, n)
    vectors: Array  # (E, n) each edge, in the frame of its first vertex


def vertex_frames(mesh: Manifold) -> VertexFrames:
    """The primal connection, by the most accurate way that the mesh's geometry allows."""
    if mesh.embedded:
        return _from_embedding(mesh)
    at_vertices = callable(mesh.metric) or mesh.metric_on == "vertices"
    if at_vertices and mesh._chart.shape[1] == mesh.dimension:
        return _from_tensors(mesh)
    return _from_stars(mesh)


def nearest_orthogonal(matrices: Array, signs: Array | int | None = None) -> Array:
    """The nearest matrices with orthonormal columns; square ones get determinant `signs`."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    if signs is not None:
        left[..., -1] *= (signs * np.sign(np.linalg.det(left @ right)))[:, None]
    return left @ right


def _from_embedding(mesh: Manifold) -> VertexFrames:
    """Each edge turns one tangent space onto the other by the least rotation."""
    points, n = mesh._chart, mesh.dimension
    first, second = mesh.edges.T
    along = points[second] - points[first]
    if points.shape[1] == n:
        identities = (np.tile(np.eye(n), (count, 1, 1)) for count in (len(points), len(first)))
        return VertexFrames(*identities, along)  # type: ignore[call-arg]
    weights = mesh.volumes + 1e-12 * mesh.volumes.mean()
    planes = _sum_into(
        mesh.simplices, weights[:, None, None] * mesh.frames @ mesh.frames.mT, len(points)
    )
    rough = np.linalg.eigh(planes)[1][..., -n:]
    frames = np.linalg.qr(_gradients(mesh, rough.mT, points))[0]
    frames[~mesh.complex.used] = np.eye(points.shape[1], n)

    def handedness(vertices: Array, cells: Array) -> Array:
        return np.where(np.linalg.det(frames[vertices].mT @ mesh.frames[cells]) < 0, -1, 1)

    frames[..., -1] *= handedness(np.arange(len(points)), _some_cell(mesh, 0))[:, None]
    cells = _some_cell(mesh, 1)
    signs = 1 if mesh.complex.orientable else handedness(first, cells) * handedness(second, cells)
    matrices = nearest_orthogonal(frames[second].mT @ frames[first], signs)
    return VertexFrames(frames, matrices, np.einsum("eij,ei->ej", frames[first], along))


def _from_tensors(mesh: Manifold) -> VertexFrames:
    """The frames are g^(-1/2), and each edge integrates v' = -Γ(e, v) by the trapezoid rule."""
    points, n = mesh._chart, mesh.dimension
    tensors = _vertex_tensors(mesh)
    squares, axes = np.linalg.eigh(tensors)
    roots, frames = (axes * squares[:, None] ** power @ axes.mT for power in (0.5, -0.5))
    slopes = _gradients(mesh, roots, tensors.reshape(len(points), -1)) @ roots
    slopes = slopes.reshape(-1, n, n, n)  # ∂g_ij / ∂x_k
    lowered = (slopes + slopes.mT - slopes.transpose(0, 3, 1, 2)) / 2
    christoffel = np.einsum("vil,vljk->vijk", frames @ frames, lowered)
    first, second = mesh.edges.T
    along = points[second] - points[first]
    start, end = (np.einsum("eijk,ek->eij", christoffel[at], along / 2) for at in (first, second))
    # On a mesh too coarse for its metric the implicit half step may be singular.
    steps = np.linalg.pinv(np.eye(n) + end) @ (np.eye(n) - start)
    matrices = nearest_orthogonal(roots[second] @ steps @ frames[first], 1)
    return VertexFrames(frames, matrices, np.einsum("eij,ej->ei", roots[first], along))


def _vertex_tensors(mesh: Manifold) -> Array:
    """(V, n, n) the metric, and the identity at unused vertices."""
    used, metric = mesh.complex.used, mesh.metric
    tensors = np.tile(np.eye(mesh.dimension), (len(used), 1, 1))
    tensors[used] = metric(mesh._chart[used]) if callable(metric) else np.asarray(metric)[used]
    return checked_tensors(mesh.complex, mesh.dimension, tensors, "vertices")[0]


def _from_stars(mesh: Manifold) -> VertexFrames:
    """Each vertex takes one cell's frame, and the dual connection carries it to its other cells."""
    n, simplices, neighbors = mesh.dimension, mesh.simplices, mesh.complex.neighbors
    shared = (
        simplices[neighbors][:, None] == simplices[:, :, None, None]
    )  # cell, corner, facet, corner
    joined = shared.any(axis=3) & (neighbors >= 0)[:, None]
    corners = np.where(joined, (n + 1) * neighbors[:, None] + shared.argmax(axis=3), -1)
    forest = spanning_forest(corners.reshape(-1, n + 1).astype(np.int32))
    steps = mesh.dual._edges.steps[forest.parents // (n + 1), forest.slots]
    into_cells = tree_products(levi_civita(mesh).matrices, forest.order, forest.parents, steps)
    into_cells = into_cells.reshape(-1, n + 1, n, n)

    pairs, ids = local_faces(n, 1), mesh.complex.cell_faces(1)
    pairs = np.where(
        (simplices[:, pairs[:, 0]] < simplices[:, pairs[:, 1]])[..., None], pairs, pairs[:, ::-1]
    )
    cells, first, second = np.arange(len(simplices))[:, None], pairs[..., 0], pairs[..., 1]
    copies = into_cells[cells, second].mT @ into_cells[cells, first]
    totals = _sum_into(ids.reshape(-1, 1), copies.reshape(-1, n, n), len(mesh.edges))
    vectors = np.empty((len(mesh.edges), n))
    along = mesh.local_points[cells, second] - mesh.local_points[cells, first]
    vectors[ids] = np.einsum("cmij,cmi->cmj", into_cells[cells, first], along)
    frames = np.tile(np.eye(*mesh.frames.shape[1:]), (mesh.vertex_count, 1, 1))
    roots = np.flatnonzero(forest.parents < 0)
    frames[simplices.ravel()[roots]] = mesh.frames[roots // (n + 1)]
    signs = 1 if mesh.complex.orientable else None
    return VertexFrames(frames, nearest_orthogonal(totals, signs), vectors)


def _some_cell(mesh: Manifold, k: int) -> Array:
    """(F,) the largest cell that has each k-face; cell 0 for an unused vertex."""
    cells, order = np.zeros(len(mesh.complex.faces(k)), np.int64), np.argsort(mesh.volumes)
    cells[mesh.complex.cell_faces(k)[order]] = order[:, None]
    return cells


def _sum_into(targets: Array, values: Array, count: int) -> Array:
    """(count, ...) sums, with each of `values` (K, ...) added at its row of `targets` (K, m)."""
    from scipy.sparse import csr_array

    starts = np.arange(0, targets.size + 1, targets.shape[1])
    incidence = csr_array((np.ones(targets.size), targets.ravel(), starts), (len(targets), count))
    return (incidence.T @ values.reshape(len(values), -1)).reshape(count, *values.shape[1:])


def _gradients(mesh: Manifold, charts: Array, values: Array) -> Array:
    """(V, m, n) the slope of `values` (V, m) at each vertex, in coordinates `charts` (V, n, d)."""
    from scipy.sparse import coo_array

    count, n = mesh.vertex_count, mesh.dimension
    ring = coo_array((np.ones(len(mesh.edges), np.bool_), mesh.edges.T), (count, count)).tocsr()
    ring = ring + ring.T
    rings = ring @ ring  # every edge lies in a triangle, so this holds the first ring too
    terms = n + n * (n + 1) // 2
    normal, right = np.zeros((count, terms, terms)), np.zeros((count, terms, values.shape[1]))
    rows = (rings.indptr.astype(np.int64), rings.indices.astype(np.int32))
    given = (frozen(np.array(array, order="C")) for array in (mesh._chart, charts, values))
    parallel(_normal_equations, count, *rows, *given, normal, right, grain=512)
    diagonal = np.einsum("vii->vi", normal)
    for part, ridge in ((diagonal[:, :n], 1e-14), (diagonal[:, n:], _RIDGE)):
        sums = part.sum(axis=1, keepdims=True)
        part += np.where(sums > 0, ridge * sums, 1.0)
    return np.linalg.solve(normal, right)[:, :n].mT


@kernel
def _normal_equations(
    start: int,
    stop: int,
    offsets: Array,
    rings: Array,
    points: Array,
    charts: Array,
    values: Array,
    normal: Array,
    right: Array,
) -> None:
    """Least squares for f(x) - f(0) = Σ aᵢxᵢ + Σ bᵢⱼxᵢxⱼ, with weights 1 / |x|²."""
    n, terms = charts.shape[1], np.empty(normal.shape[1])
    for vertex in range(start, stop):
        for at in range(offsets[vertex], offsets[vertex + 1]):
            other, square, term = rings[at], 0.0, n
            for i in range(n):
                terms[i] = 0.0
                for k in range(points.shape[1]):
                    terms[i] += charts[vertex, i, k] * (points[other, k] - points[vertex, k])
                square += terms[i] * terms[i]
                for j in range(i + 1):
                    terms[term] = terms[i] * terms[j]
                    term += 1
            if square == 0:
                continue
            for i in range(len(terms)):
                weighted = terms[i] / square
                for j in range(len(terms)):
                    normal[vertex, i, j] += weighted * terms[j]
                for j in range(values.shape[1]):
                    right[vertex, i, j] += weighted * (values[other, j] - values[vertex, j])
