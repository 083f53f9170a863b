"""Halving any set of edges at once, in simplices of any dimension.

Each simplex is cut at its edges in the order in which they are listed. So two simplices cut a face
that they share in the same way, and the result conforms.
"""

import numpy as np

from dlc._arrays import Array
from dlc.topology.faces import local_faces


def halved(simplices: Array, edges: Array, count: int) -> tuple[Array, Array]:
    """The pieces of `simplices` (K, k), each wound as its whole is, and the row of that whole. The
    middle of row i of `edges` (N, 2) is vertex `count` + i."""
    pieces, rows = simplices.astype(np.int64), np.arange(len(simplices))
    if len(edges) == 0 or simplices.shape[1] < 2:
        return pieces, rows
    pairs, keys = local_faces(simplices.shape[1] - 1, 1), np.array([count + len(edges), 1])
    listed = np.sort(edges, axis=1) @ keys
    order, waiting = np.argsort(listed), rows
    for _ in pairs:
        sides = np.sort(pieces[waiting][:, pairs], axis=2) @ keys
        turns = order[np.minimum(np.searchsorted(listed, sides, sorter=order), len(edges) - 1)]
        turns[listed[turns] != sides] = len(edges)
        cut = turns.min(axis=1) < len(edges)
        waiting, middles = waiting[cut], count + turns[cut].min(axis=1)
        first, second = pairs[turns[cut].argmin(axis=1)].T
        others, added = pieces[waiting], np.arange(len(waiting))
        pieces[waiting, first] = others[added, second] = middles
        waiting, rows = np.append(waiting, len(pieces) + added), np.append(rows, rows[waiting])
        pieces = np.vstack([pieces, others])
    return pieces, rows
