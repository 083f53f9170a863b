"""Volumes of cells, of their faces, and of the faces' duals."""

from math import comb, factorial

import numpy as np

from dlc._arrays import Array, allocate, blocks
from dlc._kernels import kernel, parallel
from dlc.geometry.frames import _edge_rows, _orthonormalize
from dlc.geometry.triangles import measure_corner, prefetch_corners
from dlc.topology.complex import SimplicialComplex
from dlc.topology.faces import local_faces


def triangle_areas(
    points: Array | None, lengths: Array | None, simplices: Array, thin: float
) -> tuple[Array, Array]:
    """(C,) area of each triangle, and whether a height is at most `thin` of its longest side."""
    areas, flat = allocate(len(simplices)), allocate(len(simplices), np.bool_)
    parallel(_triangle_areas, len(simplices), points, lengths, simplices, thin, areas, flat)
    return areas, flat


def cell_volumes(layouts: Array, thin: float) -> tuple[Array, Array]:
    """(C,) volume of each cell, and whether a height is at most `thin` of its extent."""
    volumes, flat = np.empty(len(layouts)), np.empty(len(layouts), np.bool_)
    for block in blocks(len(layouts)):
        heights = np.diagonal(layouts[block, 1:], axis1=1, axis2=2).T.copy()
        squares = np.einsum("cij,cij->ic", layouts[block], layouts[block], order="C")
        volumes[block] = heights.prod(axis=0) / factorial(layouts.shape[2])
        flat[block] = heights.min(axis=0) <= thin * np.sqrt(squares.max(axis=0))
    return volumes, flat


def face_volumes(complex: SimplicialComplex, layouts: Array, k: int) -> Array:
    """(F,) volume of each k-face, 0 < k < n, measured in one of its cells."""
    ids = complex.cell_faces(k)
    copies = np.empty(len(complex.faces(k)), np.int64)
    copies[ids.ravel()] = np.arange(ids.size)
    cells, local = np.divmod(copies, ids.shape[1])
    out = allocate(len(cells))
    faces = local_faces(complex.dimension, k)
    parallel(_face_boxes, len(out), layouts, faces, cells, local, out)
    return out / factorial(k)


def barycentric_shares(complex: SimplicialComplex, volumes: Array, k: int) -> Array:
    """(F,) the n-volume that falls to each k-face when each cell is shared out equally."""
    ids = complex.cell_faces(k)
    shares = np.zeros(len(complex.faces(k)))
    for column in ids.T:
        shares += np.bincount(column, volumes, len(shares))
    return shares / ids.shape[1]


def dual_volumes(complex: SimplicialComplex, volumes: Array, primal: Array, k: int) -> Array:
    """(F,) volume of each k-face's dual: |σ|·|⋆σ| / C(n, k) is the face's barycentric share."""
    shares = comb(complex.dimension, k) * barycentric_shares(complex, volumes, k)
    return np.divide(shares, primal, out=np.zeros_like(shares), where=primal > 0)


@kernel
def _face_boxes(
    start: int, stop: int, layouts: Array, faces: Array, cells: Array, local: Array, out: Array
) -> None:
    """The volume of the box on each face's edges, as a product of heights."""
    k = faces.shape[1] - 1
    rows, coordinates = np.empty((k, layouts.shape[2])), np.empty((k, k))
    for face in range(start, stop):
        _edge_rows(layouts[cells[face]], faces[local[face]], rows)
        _orthonormalize(rows, coordinates)
        out[face] = 1.0
        for i in range(k):
            out[face] *= coordinates[i, i]


@kernel
def _triangle_areas(
    start: int,
    stop: int,
    points: Array | None,
    lengths: Array | None,
    simplices: Array,
    thin: float,
    areas: Array,
    flat: Array,
) -> None:
    for cell in range(start, stop):
        prefetch_corners(points, simplices, cell)
        dot, cross, aa, bb = measure_corner(points, lengths, simplices, cell, 1, 2)
        areas[cell] = cross / 2
        flat[cell] = cross <= thin * max(aa, bb, aa + bb - 2 * dot)
