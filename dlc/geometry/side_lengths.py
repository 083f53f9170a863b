"""The lengths of a surface's triangles' sides, in one pass."""

from math import sqrt

from dlc._arrays import Array, allocate
from dlc._kernels import kernel, parallel
from dlc.geometry.manifold import Manifold
from dlc.geometry.triangles import prefetch_corners
from dlc.geometry.vectors import difference, dot3


def side_lengths(mesh: Manifold) -> Array:
    """(C, 3) a new array of the length of the side that faces each corner."""
    points, given = mesh._triangles
    if given is not None:
        return given[:, ::-1].copy()
    lengths = allocate(mesh.simplices.shape)
    parallel(_measure, len(lengths), points, mesh.simplices, lengths)
    return lengths


@kernel
def _measure(start: int, stop: int, points: Array, simplices: Array, lengths: Array) -> None:
    for cell in range(start, stop):
        prefetch_corners(points, simplices, cell)
        for i in range(3):
            side = difference(points, simplices[cell, (i + 1) % 3], simplices[cell, (i + 2) % 3])
            lengths[cell, i] = sqrt(dot3(side, side))
