"""Finding the lists in records that give each list's length before its items."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.errors import FileError
from dlc.io.ragged import spans
from dlc.io.source import check_count, ends_early


def find_lists(
    data: Array, rows: int, layout: list[tuple[int, list[int], int]], tail: int, what: str
) -> tuple[Array, Array, int]:
    """Find the lists in records that give each list's length before its items.

    Args:
        data: bytes, or the numbers of a text.
        layout: for each list, the entries of `data` that stand before its length, the weight of
            each entry that spells the length, and the entries in one item.
        tail: the entries after a record's last list.

    Returns:
        (rows, lists) where each list's items begin, (rows, lists) its length, and where all ends.
    """
    least = tail + sum(gap + len(weights) for gap, weights, _ in layout)
    check_count(rows, len(data) // least, what)
    plan = np.array([[gap, len(weights), item] for gap, weights, item in layout], np.int64)
    weights = np.array([[*weights, *[0] * (8 - len(weights))] for _, weights, _ in layout], float)
    starts, sizes = np.empty((2, rows, len(layout)), np.int64)
    # Most files have records all alike, which needs no walk and so no compilation.
    walk = getattr(_walk, "py_func", _walk)
    stride = int(walk(data, plan, weights, tail, starts[:1], sizes[:1]))
    if rows and 0 < rows * stride <= len(data):
        records = data[: rows * stride].reshape(rows, stride)
        spelling = spans(starts[0] - plan[:, 1], plan[:, 1])
        if (records[:, spelling] == records[0, spelling]).all():
            starts = starts[0] + stride * np.arange(rows)[:, None]
            return starts, np.broadcast_to(sizes[0], starts.shape), rows * stride
    end = _walk(data, plan, weights, tail, starts, sizes) if rows else 0
    if end == -1:
        raise ends_early(f"it holds fewer than the {rows:,} {what} that it promises")
    if end == -2:
        raise FileError(f"the {what} are damaged: a list's length is not a whole number")
    return starts, sizes, end


def counted_rows(values: Array, rows: int, what: str) -> tuple[Array, Array, int]:
    """The items and sizes of rows that each begin with their size, and where the rows end."""
    starts, sizes, end = find_lists(values.astype(np.float64), rows, [(0, [1], 1)], 0, what)
    return values[spans(starts[:, 0], sizes[:, 0])], sizes[:, 0], end


@kernel
def _walk(data: Array, plan: Array, weights: Array, tail: int, starts: Array, sizes: Array) -> int:
    """Fill `starts` and `sizes`. Return the end, -1 if it is beyond the data, -2 for a bad size."""
    at = 0
    for row in range(starts.shape[0]):
        for i in range(plan.shape[0]):
            at += plan[i, 0] + plan[i, 1]
            if at > len(data):
                return -1
            size = 0.0
            for j in range(plan[i, 1]):
                size += weights[i, j] * data[at - plan[i, 1] + j]
            if size > len(data):
                return -1
            if not (size >= 0 and size == int(size)):
                return -2
            starts[row, i] = at
            sizes[row, i] = int(size)
            at += int(size) * plan[i, 2]
        at += tail
    return at if at <= len(data) else -1
