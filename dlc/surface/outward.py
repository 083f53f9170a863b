"""Which side of a surface in R³ is the outside."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.geometry.triangles import prefetch_corners
from dlc.geometry.vectors import cross3, difference, dot3
from dlc.topology.complex import SimplicialComplex
from dlc.topology.fans import REVERSED

_LARGEST_OPENING = 0.2  # of its area; a hemisphere's opening is 0.5


def outward_signs(complex: SimplicialComplex, points: Array) -> Array:
    """(C,) int8: +1 where a triangle as listed faces outwards, and -1 where it faces inwards.

    A component that is closed, or nearly, faces away from the volume in it. An open sheet has no
    outside, and keeps the side that most of its triangles face.
    """
    labels = complex.component_labels
    sums = np.zeros((complex.components, 8))
    origins = np.full(len(sums), -1, np.int32)
    _moments(points, complex.simplices, complex.orientation, labels, origins, sums)
    area, opening, moment, flux = sums[:, 0], sums[:, 1:4], sums[:, 4:7], sums[:, 7]
    closed = np.linalg.norm(opening, axis=1) < _LARGEST_OPENING * area
    inward = closed & (area * flux < (moment * opening).sum(axis=1))  # the flux from the centroid
    if not inward.any():
        return complex.orientation
    return np.where(inward[labels], -complex.orientation, complex.orientation)


def orientation_cover(complex: SimplicialComplex) -> tuple[Array, Array]:
    """The two-sided cover of a surface, whose vertices 2v and 2v + 1 are the sides of vertex v.

    Returns its (2C, 3) triangles, wound alike, and (V,) the side that the mended winding faces.
    """
    fans = complex._fans
    vertices = np.repeat(np.arange(complex.vertex_count), np.diff(fans.offsets))
    sides = 2 * vertices + (fans.marks & REVERSED)
    front = np.empty(complex.simplices.shape, np.int64)
    front[fans.cells, 3 - fans.behind - fans.ahead] = sides
    facing = 2 * np.arange(complex.vertex_count)
    facing[vertices] = sides ^ (complex.orientation[fans.cells] < 0)
    return np.vstack([front, front[:, ::-1] ^ 1]), facing


@kernel
def _moments(
    points: Array, simplices: Array, signs: Array, labels: Array, origins: Array, out: Array
) -> None:
    """Twice ∫1, ∫n, ∫x and ∫x·n over each component, with x measured from one of its points."""
    for cell in range(len(simplices)):
        prefetch_corners(points, simplices, cell)
        label, p = labels[cell], simplices[cell, 0]
        if origins[label] < 0:
            origins[label] = p
        a, b = difference(points, simplices[cell, 1], p), difference(points, simplices[cell, 2], p)
        normal, x = cross3(a, b), difference(points, p, origins[label])
        area = np.sqrt(dot3(normal, normal))
        out[label, 0] += area
        out[label, 7] += signs[cell] * dot3(x, normal)
        for k in range(3):
            out[label, 1 + k] += signs[cell] * normal[k]
            out[label, 4 + k] += area * (x[k] + (a[k] + b[k]) / 3)
