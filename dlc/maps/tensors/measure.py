"""The curvature that the hinges hold, shared out among their vertices.

A hinge h with deficit δ holds δ·|h|·U⊗U of Riemann curvature, where U is the unit bivector of the
plane across it. With N the projection onto that plane, the Ricci tensor's part is δ·|h|·N, and
U⊗U is what N does to bivectors. So both are symmetric matrices, and one code serves for the two.
"""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.connection.stars import Stars
from dlc.geometry.small_matrices import Axes, axes, scratch
from dlc.topology.faces import counting_sort


def vertex_measure(hinges: Array, amounts: Array, stars: Stars, size: int) -> Array:
    """(V, size, size) each vertex's share of its hinges' `amounts` δ·|h|, in its frame.

    `size` is n for the Ricci tensor. Above three dimensions it can be n(n - 1)/2, for Riemann's.
    """
    n, count = stars.vectors.shape[1], len(stars.roots)
    incidence = counting_sort(hinges.reshape(-1), count)
    out = np.zeros((count, size, size))
    sizes = axes(n), axes(size, dimension=n)
    parallel(_share_out, count, *sizes, *incidence, hinges, amounts, stars, out, grain=2048)
    return out


@inline
def induce(matrix: Array, n: int, size: int, out: Array) -> None:
    """What a matrix does to vectors if `size` is n, or else to the bivectors eᵢ∧eⱼ with i < j."""
    if size == n:
        for i in range(n):
            for j in range(n):
                out[i, j] = matrix[i, j]
        return
    for j in range(n):
        for i in range(j):
            for b in range(n):
                for a in range(b):
                    minor = matrix[i, a] * matrix[j, b] - matrix[i, b] * matrix[j, a]
                    out[j * (j - 1) // 2 + i, b * (b - 1) // 2 + a] = minor


@kernel
def _share_out(
    start: int,
    stop: int,
    axes: Axes,
    rows: Axes,
    offsets: Array,
    members: Array,
    hinges: Array,
    amounts: Array,
    stars: Stars,
    out: Array,
) -> None:
    n, size = len(axes), len(rows)
    across, induced, along = scratch(axes, axes), scratch(rows, rows), np.empty(n)
    local_spokes = np.empty(len(out), np.int32)
    for vertex in range(start, stop):
        for spoke in range(stars.offsets[vertex], stars.offsets[vertex + 1]):
            local_spokes[stars.ends[spoke]] = spoke
        for at in range(offsets[vertex], offsets[vertex + 1]):
            hinge, own = divmod(members[at], n - 1)
            for i in range(n):
                for j in range(n):
                    across[i, j] = i == j
            for side in range(n - 2):
                spoke, square = local_spokes[hinges[hinge, side + (side >= own)]], 0.0
                for i in range(n):
                    along[i] = 0.0
                    for j in range(n):
                        along[i] += across[i, j] * stars.vectors[spoke, j]
                    square += along[i] * along[i]
                inverse = 1 / square if square > 0 else 0.0
                for i in range(n):
                    for j in range(n):
                        across[i, j] -= along[i] * along[j] * inverse
            induce(across, n, size, induced)
            for i in range(size):
                for j in range(size):
                    out[vertex, i, j] += amounts[hinge] / (n - 1) * induced[i, j]
