"""Shape operators on the faces that no primitive fits, from the change of their normals."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel, parallel
from dlc.geometry.vector_arrays import norms
from dlc.geometry.vectors import carried3, difference, dot3, mix3, row3, store3, tangents3, unit3
from dlc.surface.parts.faces import greatest
from dlc.surface.parts.jets import cubic_shapes
from dlc.surface.parts.polygons import Triangles
from dlc.surface.shape_operators import NO_STEPS, best_shape, projected, reframed, with_step

_BESIDE = 0.3  # the weight of a neighbour's edges against a cell's own
_OVERSHOOT = 1.5  # of the greatest estimate at a cell or beside it
_SHORTEST = 0.3  # of a cell's width: the direction of a shorter edge counts for less


def free_shapes(mesh: Triangles, normals: Array, cells: Array, inner: Array) -> tuple[Array, Array]:
    """(K, 3) the normal and the shape operator in each of `cells`.

    A first estimate fits the change of the corners' `normals` (C, 3, 3) along the edges of the
    cell, and of its neighbours across `inner` (C, 3) sides. A cubic improves on it, but may not
    go far beyond the first estimates round about.
    """
    middles, estimates = np.empty((len(cells), 3)), np.empty((len(cells), 3))
    parallel(_fit, len(cells), mesh, np.array(normals), cells, np.array(inner), middles, estimates)
    shapes = np.nan_to_num(cubic_shapes(mesh, cells, inner, middles, np.nan_to_num(estimates)))
    sizes = np.zeros(len(inner))
    sizes[cells] = np.nan_to_num(norms(estimates))
    most = _OVERSHOOT * np.maximum(sizes, greatest(sizes[mesh.neighbors] * inner))[cells]
    return middles, shapes * np.minimum(most / (norms(shapes) + 1e-300), 1)[:, None]


def mean_shapes(
    corners: Array, areas: Array, middles: Array, shapes: Array, normals: Array
) -> Array:
    """(N, 3) at nodes with `normals`, the mean of the `shapes` of their cells, whose normals are
    `middles` and whose nodes are `corners`."""
    sums = np.zeros((len(normals), 4))
    _add_shapes(*map(np.array, (corners, areas, middles, shapes, normals)), sums)
    return sums[:, :3] / np.where(sums[:, 3:] > 0, sums[:, 3:], 1)


@kernel
def _add_shapes(
    corners: Array, areas: Array, middles: Array, shapes: Array, normals: Array, sums: Array
) -> None:
    for cell in range(len(corners)):
        for node in corners[cell]:
            shape = reframed(row3(shapes, cell, 0), row3(middles, cell, 0), row3(normals, node, 0))
            store3(sums, node, 0, mix3(1.0, row3(sums, node, 0), areas[cell], shape))
            sums[node, 3] += areas[cell]


@kernel
def _fit(
    start: int,
    stop: int,
    mesh: Triangles,
    normals: Array,
    cells: Array,
    inner: Array,
    middles: Array,
    shapes: Array,
) -> None:
    for row in range(start, stop):
        cell = cells[row]
        middle = 1e-30, 0.0, 0.0
        for k in range(3):
            middle = mix3(1.0, middle, 1.0, row3(normals[cell], k, 0))
        middle, steps = unit3(middle), NO_STEPS
        u, v = tangents3(middle)
        longest = max(mesh.lengths[cell, 0], mesh.lengths[cell, 1], mesh.lengths[cell, 2])
        width = 2 * mesh.areas[cell] / (longest + 1e-100)
        for side in range(4):
            other = cell if side == 3 else mesh.neighbors[cell, side]
            for k in range(3 if side == 3 or inner[cell, side] else 0):
                chord = difference(mesh.points, mesh.corners[other, k], mesh.corners[other, k - 1])
                a, b = row3(normals[other], k - 1, 0), row3(normals[other], k, 0)
                between = unit3(mix3(1.0, a, 1.000001, b))
                change = mix3(1.0, b, -1.0, a)
                p, q = carried3(u, middle, between), carried3(v, middle, between)
                square = dot3(chord, chord) + (_SHORTEST * width) ** 2 + 1e-60
                weight = (1.0 if side == 3 else _BESIDE) / square
                steps = with_step(steps, projected(chord, change, p, q), weight)
        store3(middles, row, 0, middle)
        store3(shapes, row, 0, best_shape(steps)[0])
