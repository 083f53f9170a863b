"""The axes of the vertices' frames, in a mesh's coordinates."""

import numpy as np

from dlc._arrays import Array
from dlc.connection.slopes import star_slopes
from dlc.connection.stars import Stars
from dlc.connection.vertex_frames import nearest_orthogonal
from dlc.geometry.manifold import Manifold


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
