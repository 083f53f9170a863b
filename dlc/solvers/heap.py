"""A binary heap for kernels. Row 0 holds its size, and the other rows a key and an item."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, routine


def empty_heap(capacity: int) -> Array:
    """A heap whose user must see that it never holds more than `capacity` entries."""
    heap = np.empty((capacity + 2, 2))
    heap[0] = 0
    return heap


@inline
def heap_size(heap: Array) -> int:
    return int(heap[0, 0])


@routine
def push(heap: Array, key: float, item: int) -> None:
    heap[0, 0] += 1
    at = np.uint32(heap[0, 0])
    while at > 1 and heap[np.uint32(at >> 1), 0] > key:
        above = np.uint32(at >> 1)
        heap[at, 0], heap[at, 1] = heap[above, 0], heap[above, 1]
        at = above
    heap[at, 0], heap[at, 1] = key, item


@inline
def pop(heap: Array) -> tuple[float, int]:
    """Remove and return the least key, with its item."""
    least, size = (heap[1, 0], int(heap[1, 1])), np.uint32(heap[0, 0])
    key, item, at = heap[size, 0], heap[size, 1], np.uint32(1)
    heap[0, 0] -= 1
    while 2 * at < size:
        below = np.uint32(2 * at)
        below = np.uint32(below + (heap[np.uint32(below + 1), 0] < heap[below, 0]))
        if heap[below, 0] >= key:
            break
        heap[at, 0], heap[at, 1] = heap[below, 0], heap[below, 1]
        at = below
    heap[at, 0], heap[at, 1] = key, item
    return least
