"""Dividing the mesh into blocks that threads can sweep at once.

Every vertex belongs to a block, by where it was on the input. It is on the *seam* if a neighbour is
in another. Collapses, flips and moves that keep off the seam touch one block's records alone, and
leave the seam as it is, so the result does not depend on the number of threads.
"""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.remeshing.surface.records import State

BLOCKS = 8


def vertex_blocks(triangles: Array, order: Array, count: int) -> Array:
    """(count,) a block for each vertex, from the `order` of the triangles in a `TriangleTree`."""
    blocks = np.zeros(count, np.int64)
    blocks[triangles[order]] = (np.arange(len(order)) * BLOCKS // len(order))[:, None]
    return blocks


@kernel
def find_seam(s: State, alive: Array, width: int, items: Array, at_vertices: bool) -> Array:
    """Flag the seam of the `alive` triangles, with `width` blocks taken as one. Returns the block
    of each of the `items`, vertices or triangles, or -1 if it touches the seam."""
    for triangle in alive:
        for corner in range(3 * triangle, 3 * triangle + 3):
            s.vertices[s.corners[corner].vertex].seam = 0
    for triangle in alive:
        a, b = (
            s.vertices[s.corners[3 * triangle].vertex],
            s.vertices[s.corners[3 * triangle + 1].vertex],
        )
        c = s.vertices[s.corners[3 * triangle + 2].vertex]
        if (a.block ^ b.block) | (a.block ^ c.block) >= width:
            a.seam = b.seam = c.seam = 1
    blocks = np.empty(len(items), np.int8)
    for i, item in enumerate(items):
        seam = 0
        for k in range(1 if at_vertices else 3):
            vertex = s.vertices[item if at_vertices else s.corners[3 * item + k].vertex]
            seam |= vertex.seam
            blocks[i] = -1 if seam else vertex.block // width
    return blocks
