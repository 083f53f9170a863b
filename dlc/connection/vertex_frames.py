"""Frames at the vertices of a mesh of three or more dimensions, and matrices on its edges.

Curvature is a second derivative of the metric or of the tangent spaces' planes, so it converges
only if the first derivative is right to second order. A quadratic fit over two rings gives that.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.connection.slopes import chart_slopes
from dlc.connection.stars import unfold_stars
from dlc.geometry.manifold import Manifold


class VertexFrames(NamedTuple):
    """A primal connection's arrays. Edges run from their lesser vertex."""

    frames: Array  # (V, d, n)
    matrices: Array  # (E, n, n)
    vectors: Array  # (E, n) each edge, in the frame of its first vertex


def vertex_frames(mesh: Manifold) -> VertexFrames:
    """The primal connection, by the most accurate way that the mesh's geometry allows."""
    if mesh.embedded:
        return _from_embedding(mesh)
    tensors = mesh._vertex_tensors()
    if tensors is not None and tensors.shape[1] == mesh.dimension:
        tensors[~mesh.complex.used] = np.eye(mesh.dimension)
        if not np.isnan(tensors).any():
            return _from_tensors(mesh, tensors)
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
    frames = np.linalg.qr(chart_slopes(mesh, rough.mT, points))[0]
    frames[~mesh.complex.used] = np.eye(points.shape[1], n)

    def handedness(vertices: Array, cells: Array) -> Array:
        return np.where(np.linalg.det(frames[vertices].mT @ mesh.frames[cells]) < 0, -1, 1)

    frames[..., -1] *= handedness(np.arange(len(points)), _some_cell(mesh, 0))[:, None]
    cells = _some_cell(mesh, 1)
    signs = 1 if mesh.complex.orientable else handedness(first, cells) * handedness(second, cells)
    matrices = nearest_orthogonal(frames[second].mT @ frames[first], signs)
    return VertexFrames(frames, matrices, np.einsum("eij,ei->ej", frames[first], along))


def _from_tensors(mesh: Manifold, tensors: Array) -> VertexFrames:
    """The frames are g^(-1/2), and each edge integrates v' = -Γ(e, v) by the trapezoid rule."""
    points, n = mesh._chart, mesh.dimension
    squares, axes = np.linalg.eigh(tensors)
    roots, frames = (axes * squares[:, None] ** power @ axes.mT for power in (0.5, -0.5))
    slopes = chart_slopes(mesh, roots, tensors.reshape(len(points), -1)) @ roots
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


def _from_stars(mesh: Manifold) -> VertexFrames:
    """Each vertex takes one cell's frame, and the dual connection carries it to its other cells."""
    stars, frames = unfold_stars(mesh), mesh.frames
    frames = np.where(
        mesh.complex.used[:, None, None], frames[stars.roots], np.eye(*frames.shape[1:])
    )
    matrices = nearest_orthogonal(stars.matrices, 1) if mesh.complex.orientable else stars.matrices
    return VertexFrames(frames, matrices, stars.vectors[stars.spokes[::2]])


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
