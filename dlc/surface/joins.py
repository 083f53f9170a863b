"""Tangent joins: edges where the curvature jumps but the normal does not, as beside a fillet."""

import numpy as np

from dlc._arrays import Array, allocate
from dlc._kernels import kernel, parallel
from dlc.geometry.vectors import difference, dot3, mix3, row3, tangents3, unit3
from dlc.surface.creases import on_both_sides, parallel_beside, whole_lines
from dlc.surface.planes import COPLANAR
from dlc.surface.shape_operators import NO_STEPS, best_shape, misfit, projected, with_step
from dlc.surface.sheet import Sheet
from dlc.topology.adjacency import Adjacency

_FAINTEST, _CONTRAST, _PLAIN = 0.08, 3.0, 0.15  # misfits, as shares of the normals' change


def tangent_joins(sheet: Sheet, normals: Array, creases: Array, planar: Array) -> Array:
    """(C, 3) the joins of a sheet that is cut at its `creases`, with `normals` (N, 3)."""
    mesh = sheet.mesh
    misfits, adjacency = allocate(creases.shape), mesh.complex._adjacency
    parallel(_misfits, len(misfits), sheet.points, sheet.corners, adjacency, normals, misfits)
    misfits[creases] = 0
    inner = (adjacency.cells >= 0) & ~creases
    beside_plane = inner & (planar[:, None] != planar[adjacency.cells])
    misfits[beside_plane | planar[:, None]] = 0
    beside = parallel_beside(mesh, misfits)
    # One side must be of a piece; the other may be a strip with another join at its far end.
    limits = np.maximum(_CONTRAST * beside.min(axis=0), np.minimum(2 * beside.max(axis=0), _PLAIN))
    jumps = on_both_sides(mesh, misfits > np.maximum(limits, _FAINTEST))
    return beside_plane | whole_lines(mesh, jumps, creases | beside_plane)


@kernel
def _misfits(
    start: int,
    stop: int,
    points: Array,
    corners: Array,
    adjacency: Adjacency,
    normals: Array,
    out: Array,
) -> None:
    """How badly one shape operator fits the five edges of the two cells beside each side."""
    for cell in range(start, stop):
        for side in range(3):
            other, out[cell, side] = adjacency.cells[cell, side], 0.0
            if other < 0:
                continue
            a, b = corners[cell, side - 1], corners[cell, side - 2]
            c, d = corners[cell, side], corners[other, adjacency.corners[cell, side]]
            u, v = tangents3(unit3(mix3(1.0, row3(normals, a, 0), 1.0, row3(normals, b, 0))))
            steps, turned = NO_STEPS, 0.0
            for i, j in ((a, b), (a, c), (b, c), (a, d), (b, d)):
                chord, change = difference(points, i, j), difference(normals, i, j)
                weight = 1 / (dot3(chord, chord) + 1e-300)  # each edge then speaks of a curvature
                steps = with_step(steps, projected(chord, change, u, v), weight)
                turned += dot3(change, change)
            if turned > COPLANAR**2:
                out[cell, side] = misfit(steps, best_shape(steps)[0])
