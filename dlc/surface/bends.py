"""The angle by which a mesh bends from each cell to the next."""

from math import asin, copysign, sqrt

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, upcoming
from dlc.geometry.manifold import Manifold
from dlc.geometry.triangles import prefetch_corners
from dlc.geometry.vector_arrays import angles_between
from dlc.geometry.vectors import cross3, difference, dot3, mix3, row3, store3
from dlc.topology.adjacency import Adjacency

COPLANAR = 1e-3  # radians; six printed digits tilt a sliver this much
_STACKED = 8  # degenerate cells in a row that a bend is followed through


def in_space(mesh: Manifold) -> bool:
    """Whether a mesh is a surface in R³ or in the plane, with no other metric."""
    return mesh.dimension == 2 and mesh.embedded and mesh._chart.shape[1] <= 3


def points_in_space(mesh: Manifold) -> Array:
    """(V, 3) the vertices of a surface that is `in_space`."""
    points = mesh._triangles[0]
    assert points is not None
    return points


def facet_bends(mesh: Manifold) -> Array:
    """(C, n + 1) the angle by which an embedded mesh bends across the facet opposite each corner.

    It is taken between the two cells' outward normals to the facet, so winding plays no part. It is
    0 at a boundary and at a cut. A triangle with no area, as fills a T-junction, continues the cell
    across its longest side; beside any other degenerate cell the bend is 0.
    """
    outward = mesh.normals @ mesh.frames.mT
    others, corners, _ = mesh.complex._adjacency
    outward[mesh.degenerate] = 0
    if mesh.dimension == 2 and len(flat := np.flatnonzero(mesh.degenerate)):
        lengths = mesh._cell_lengths[flat, ::-1]
        longest = np.argmax(lengths, axis=1)
        cells, sides = others[flat, longest], corners[flat, longest]
        signs = np.where(np.arange(3) == longest[:, None], -1, lengths > 0) * (cells >= 0)[:, None]
        for _ in range(_STACKED):
            outward[flat] = signs[..., None] * outward[cells, sides][:, None]
    return np.where(others >= 0, angles_between(outward, -outward[others, corners]), 0)


def cell_normals(mesh: Manifold) -> Array:
    """(C, 3) unit normals of a surface `in_space`, in the mended winding.

    A triangle with no area continues the cell across its longest side, or else has a zero normal.
    """
    normals, signs = allocate((len(mesh.simplices), 3)), frozen(mesh.complex.orientation)
    parallel(_normals, len(normals), mesh._triangles[0], mesh.simplices, signs, normals)
    if len(flat := np.flatnonzero(mesh.degenerate)):
        normals[flat] = 0
        others = mesh.complex.neighbors[flat]
        lengths = np.where(others >= 0, mesh._cell_lengths[flat, ::-1], -1)
        for step in range(_STACKED):
            # Two such triangles may face each other, and must then look past their other sides.
            known = normals[others].any(axis=2) | (step < _STACKED // 2)
            sides = np.argmax(np.where(known, lengths, -1), axis=1)
            lenders = others[np.arange(len(flat)), sides]
            waiting = ~normals[flat].any(axis=1) & (lenders >= 0)
            normals[flat[waiting]] = normals[lenders[waiting]]
    return normals


def signed_bends(mesh: Manifold, normals: Array) -> Array:
    """(C, 3) the angle between `normals` (C, 3) across the side opposite each corner.

    It is positive where the surface bends away from them, and 0 at a boundary and at a cut.
    """
    bends, complex = allocate(mesh.simplices.shape, np.float32), mesh.complex
    given = mesh._triangles[0], mesh.simplices, complex._adjacency, frozen(complex.orientation)
    parallel(_bends, len(bends), *given, normals, bends)
    return bends


@kernel
def _normals(
    start: int, stop: int, points: Array, simplices: Array, signs: Array, out: Array
) -> None:
    for cell in range(start, stop):
        prefetch_corners(points, simplices, cell)
        p, q, r = simplices[cell, 0], simplices[cell, 1], simplices[cell, 2]
        normal = cross3(difference(points, q, p), difference(points, r, p))
        store3(out, cell, 0, mix3(signs[cell] / sqrt(dot3(normal, normal)), normal, 0.0, normal))


@kernel
def _bends(
    start: int,
    stop: int,
    points: Array,
    simplices: Array,
    adjacency: Adjacency,
    signs: Array,
    normals: Array,
    out: Array,
) -> None:
    for cell in range(start, stop):
        prefetch_corners(points, simplices, cell)
        own = row3(normals, cell, 0)
        for side in range(3):
            prefetch(normals, max(adjacency.cells[upcoming(cell, normals, 8), side], 0))
            other, out[cell, side] = adjacency.cells[cell, side], 0.0
            if other >= 0:
                alike = (signs[cell] != signs[other]) == adjacency.flips[cell, side]
                theirs = row3(normals, other, 0)
                change = mix3(1.0 if alike else -1.0, theirs, -1.0, own)
                edge = difference(points, simplices[cell, side - 1], simplices[cell, side - 2])
                if dot3(edge, edge) * dot3(own, own) * dot3(theirs, theirs) > 0:
                    gap = sqrt(dot3(change, change))
                    angle = gap * (1 + gap * gap / 24) if gap < 0.05 else 2 * asin(min(gap / 2, 1))
                    out[cell, side] = copysign(angle, signs[cell] * dot3(cross3(own, change), edge))
