"""What a mesh's coordinates add to its lengths: geodesic edges, and the axes of the frames."""

import numpy as np

from dlc._arrays import Array, allocate
from dlc._kernels import kernel, parallel
from dlc.connection.slopes import chart_slopes, star_slopes
from dlc.connection.stars import Stars
from dlc.connection.vertex_frames import nearest_orthogonal
from dlc.geometry.manifold import Manifold
from dlc.geometry.mending import mend_lengths
from dlc.geometry.small_matrices import Axes, axes, scratch, solve_definite

_TRUSTED = 0.3  # a larger change of a squared length means that its series does not hold


def with_geodesic_edges(mesh: Manifold) -> Manifold:
    """The mesh with the distance between its ends for each edge, if its metric tells that.

    Edges that are straight in a chart are bent in the metric, and so too long. That puts errors
    of the order of Γ² in the deficits, which may be far more than the curvature.
    """
    n, tensors = mesh.dimension, mesh._vertex_tensors()
    if tensors is None or tensors.shape[1] != n:
        return mesh
    rows, columns = np.tril_indices(n)
    roots = np.linalg.cholesky(np.where(np.isnan(tensors), np.eye(n), tensors)).mT
    slopes = chart_slopes(mesh, roots, tensors[:, rows, columns]) @ roots
    given = mesh.edges, mesh.edge_lengths, mesh._chart, tensors, slopes
    lengths = allocate(len(mesh.edges))
    parallel(_distances, len(lengths), axes(n), axes(1, dimension=n), *given, lengths)
    return Manifold._mended(mesh.complex, lengths, lambda: mend_lengths(mesh.complex, lengths)[0])


def coordinate_frames(mesh: Manifold, stars: Stars) -> Array:
    """(V, d, n) the derivative of the coordinates along each axis of each vertex's frame.

    Where the metric at a vertex is known, the axes are made exactly orthonormal in it.
    """
    frames = star_slopes(stars, mesh._chart)
    frames[~mesh.complex.used] = np.eye(*frames.shape[1:])
    if mesh.embedded:
        return nearest_orthogonal(frames)
    if (tensors := mesh._vertex_tensors()) is not None:
        known = ~np.isnan(tensors[:, 0, 0])
        roots = np.linalg.cholesky(tensors[known]).mT
        frames[known] = np.linalg.solve(roots, nearest_orthogonal(roots @ frames[known]))
    return frames


@kernel
def _distances(
    start: int,
    stop: int,
    axes: Axes,
    one: Axes,
    edges: Array,
    lengths: Array,
    points: Array,
    tensors: Array,
    slopes: Array,
    out: Array,
) -> None:
    """d² = ḡ(e, e) - (Δ(∂ₑg)(e, e) + |Γ(e, e)|²) / 12, to the fourth order in the edge e.

    The bar is the mean over the two ends, and Δ the difference. `slopes` (V, m, n) are those of
    the tensors' lower triangles.
    """
    n = len(axes)
    mean, along = scratch(axes, axes), scratch(axes, one)
    lowered, raised = scratch(axes, one), scratch(axes, one)
    for edge in range(start, stop):
        a, b, square = edges[edge, 0], edges[edge, 1], 0.0
        for i in range(n):
            along[i, 0], lowered[i, 0] = points[b, i] - points[a, i], 0.0
        for i in range(n):
            for j in range(n):
                entry, both = (
                    max(i, j) * (max(i, j) + 1) // 2 + min(i, j),
                    along[i, 0] * along[j, 0],
                )
                mean[i, j] = (tensors[a, i, j] + tensors[b, i, j]) / 2
                square += mean[i, j] * both
                for k in range(n):
                    here, there = slopes[a, entry, k], slopes[b, entry, k]
                    square -= (there - here) * both * along[k, 0] / 12
                    lowered[i, 0] += (here + there) * along[j, 0] * along[k, 0] / 2
                    lowered[k, 0] -= (here + there) * both / 4
        for i in range(n):
            raised[i, 0] = lowered[i, 0]
        solve_definite(mean, raised, n, 1)
        for i in range(n):
            square -= lowered[i, 0] * raised[i, 0] / 12
        change = square / lengths[edge] ** 2 - 1
        change /= 1 + (change / _TRUSTED) ** 4
        out[edge] = lengths[edge] * (np.sqrt(1 + change) if np.isfinite(change) else 1.0)
