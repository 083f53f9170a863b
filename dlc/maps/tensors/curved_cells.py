"""Deficits between cells of constant curvature, in place of flat ones.

Flat cells misjudge a curvature K by the order of K²·h², which is most of the error on a mesh of
few cells a side. If each cell is given a rough estimate of K instead, the hinges hold only what
that leaves out.
"""

from math import acos, isfinite, sqrt

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import kernel, parallel
from dlc.geometry.angles import angle_sums
from dlc.geometry.manifold import Manifold
from dlc.geometry.small_matrices import Axes, axes, scratch, solve_definite
from dlc.geometry.volumes import barycentric_shares
from dlc.maps.tensors.slivers import with_slivers_turned
from dlc.topology.fans import off_hinge_corners


def curved_deficits(mesh: Manifold, guesses: Array) -> tuple[Array, Array]:
    """(H,) the deficits if cells have the sectional curvature `guesses` (V,) of their vertices,
    and (V,) each vertex's share of that curvature times volume."""
    n = mesh.dimension
    angles, curvatures = np.array(mesh.angles), allocate(len(mesh.simplices))
    given = mesh.simplices, mesh._cell_lengths, guesses, off_hinge_corners(n)
    parallel(_curve_cells, len(angles), axes(n), *given, angles, curvatures)
    held = barycentric_shares(mesh.complex, curvatures * mesh.volumes, 0)
    deficits = angle_sums(frozen(angles), mesh.complex._fans).deficit
    return with_slivers_turned(mesh, angles, deficits), held


@kernel
def _curve_cells(
    start: int,
    stop: int,
    axes: Axes,
    simplices: Array,
    lengths: Array,
    guesses: Array,
    pairs: Array,
    angles: Array,
    curvatures: Array,
) -> None:
    """Replace flat dihedral angles by those of the simplex on a sphere or in hyperbolic space.

    With D the squared chords, the edges at corner 0 have the Gram matrix
    (D₀ᵢ + D₀ⱼ - Dᵢⱼ)/2 - K·D₀ᵢ·D₀ⱼ/4. Its inverse is that of the normals of the facets there. The
    last facet's normal is minus their sum, with the weights 1 - K·D₀ᵢ/2, plus √K across them all.
    """
    n = len(axes)
    gram, inverse = scratch(axes, axes), scratch(axes, axes)
    chords, normals = np.empty(lengths.shape[1]), np.empty((n + 1, n + 1))
    for cell in range(start, stop):
        k = longest = 0.0
        for corner in range(n + 1):
            k += guesses[simplices[cell, corner]] / (n + 1)
        for edge in range(len(chords)):
            longest = max(longest, lengths[cell, edge])
        k /= 1 + (k * longest * longest) ** 4  # a cell as large as its sphere stays flat
        for edge in range(len(chords)):
            square = lengths[cell, edge] ** 2
            chords[edge] = square * (1 - k * square / 12 * (1 - k * square / 30))
        edge = n
        for i in range(n):
            for j in range(i, n):
                far = chords[edge] if j > i else 0.0
                entry = (chords[i] + chords[j] - far) / 2 - k * chords[i] * chords[j] / 4
                gram[i, j] = gram[j, i] = entry
                inverse[i, j] = inverse[j, i] = i == j
                edge += j > i
        solve_definite(gram, inverse, n, n)
        normals[0, 0] = k
        for i in range(n):
            total = 0.0
            for j in range(n):
                normals[i + 1, j + 1] = inverse[i, j]
                total -= inverse[i, j] * (1 - k * chords[j] / 2)
            normals[0, i + 1] = normals[i + 1, 0] = total
            normals[0, 0] -= total * (1 - k * chords[i] / 2)
        sound = isfinite(normals[0, 0])
        for i in range(n + 1):  # all are negative for a sliver that bending has flattened
            sound &= normals[i, i] * normals[0, 0] > 0
        curvatures[cell] = k if sound else 0.0
        for hinge in range(len(pairs) if sound else 0):
            a, b = pairs[hinge, 0], pairs[hinge, 1]
            cos = -normals[a, b] / normals[a, a] * sqrt(normals[a, a] / normals[b, b])
            angles[cell, hinge] = acos(min(max(cos, -1.0), 1.0))
