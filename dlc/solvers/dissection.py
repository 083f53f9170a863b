"""Nested dissection: an order of a mesh's unknowns in which a large matrix is quick to factor.

A separator cuts the graph in two, and comes after both halves, which are ordered in the same way.
The separator is a level of a breadth-first search from one end of the part.
"""

import numpy as np
from scipy.sparse import csr_array

from dlc._arrays import Array
from dlc._kernels import kernel, routine

_LEAF = 8  # a part with no more nodes is not cut
_FAIR = 0.1
_COSTLIEST = 40  # Σ separator³ over that of one cut through a cube; a sphere has 7 to 12


def nested_dissection(matrix: csr_array, dimension: int) -> Array | None:
    """(N,) the rows of a symmetric matrix, in the order in which to eliminate them.

    Returns None if the separators are large, as they are round vertices with very many edges.
    """
    order = np.arange(matrix.shape[0], dtype=np.int32)
    cost = _dissect(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), order)
    return order if cost < _COSTLIEST * len(order) ** (3 - 3 / dimension) else None


@kernel
def _dissect(offsets: Array, columns: Array, order: Array) -> float:
    """Rearrange `order` in place, and return the sum of the cubes of the separators' sizes."""
    count = len(order)
    marks, queue = np.zeros(count, np.int64), np.empty(count, np.int32)
    starts, parts = np.empty(count + 2, np.int32), np.empty((count + 1, 2), np.int32)
    parts[0, 0], parts[0, 1], waiting, stamp, cost = 0, count, 1, 0, 0.0  # ranges of `order`
    while waiting:
        waiting -= 1
        low, high = parts[waiting, 0], parts[waiting, 1]
        stamp += 3
        for i in range(low, high):
            marks[order[i]] = stamp
        # Each connected piece of the part is found, and then searched again from its far end.
        size = 0
        for i in range(low, high):
            if marks[order[i]] == stamp:
                levels = _search(offsets, columns, order[i], marks, stamp, queue[size:], starts)
                size += starts[levels]
        for i in range(size):
            order[low + i] = queue[i]
        while high - low > _LEAF:
            levels = _search(offsets, columns, order[high - 1], marks, stamp + 1, queue, starts)
            begin = high - starts[levels]
            near, far = _split(
                offsets, columns, queue, starts[: levels + 1], marks, order[begin:high]
            )
            for first, last in ((begin, begin + near), (begin + near, begin + near + far)):
                if last - first > _LEAF:
                    parts[waiting, 0], parts[waiting, 1], waiting = first, last, waiting + 1
            cost, high = cost + float(high - begin - near - far) ** 3, begin
    return cost


@routine
def _search(
    offsets: Array, columns: Array, root: int, marks: Array, stamp: int, queue: Array, starts: Array
) -> int:
    """Search the nodes marked `stamp` from `root`, and mark them one more.

    Returns the number of levels. Level k is `queue[starts[k]:starts[k + 1]]`.
    """
    queue[0], marks[root], starts[0], levels, size = root, stamp + 1, 0, 0, 1
    while starts[levels] < size:
        levels += 1
        starts[levels] = size
        for i in range(starts[levels - 1], starts[levels]):
            for k in range(offsets[queue[i]], offsets[queue[i] + 1]):
                if marks[columns[k]] == stamp:
                    marks[columns[k]], queue[size], size = stamp + 1, columns[k], size + 1
    return levels


@routine
def _split(
    offsets: Array, columns: Array, queue: Array, starts: Array, marks: Array, out: Array
) -> tuple[int, int]:
    """List a searched piece in `out` as its near half, its far half and their separator.

    Returns the sizes of the halves. The level is the smallest for the sizes of what it separates,
    among those that leave a fair share on each side; or else it is the middle one. So each half is
    smaller than the piece by a fixed factor, and the whole ordering takes N log N steps.
    """
    size, best, least = len(out), 0, np.inf
    for level in range(len(starts) - 1):
        near, far = starts[level], size - starts[level + 1]
        if min(near, far) >= _FAIR * size and (size - near - far) / near / far < least:
            best, least = level, (size - near - far) / near / far
        elif least == np.inf and 2 * near <= size:
            best = level
    near, far, end = starts[best], size - starts[best + 1], size
    for i in range(near):
        out[i] = queue[i]
    for i in range(size - far, size):
        marks[queue[i]] = -1
    for i in range(starts[best], starts[best + 1]):
        # A node of the level with no edge to the far half separates nothing.
        touches = far < _FAIR * size
        for k in range(offsets[queue[i]], offsets[queue[i] + 1]):
            touches |= marks[columns[k]] == -1
        if touches:
            end -= 1
            out[end] = queue[i]
        else:
            out[near], near = queue[i], near + 1
    for i in range(far):
        out[near + i] = queue[size - far + i]
        marks[out[near + i]] = 0
    return near, far
