"""Graphs for SciPy's searches, and labelling what is joined."""

from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array, frozen
from dlc.topology.orientation import label_components

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def weighted_graph(count: int, tails: Array, heads: Array, weights: Array) -> "csr_array":
    """A graph on `count` nodes. SciPy 1.14 searches only those with 32-bit indices."""
    from scipy.sparse import csr_array

    ends = tails.astype(np.int32, copy=False), heads.astype(np.int32, copy=False)
    return csr_array((weights, ends), shape=(count, count))


def joined_labels(count: int, first: Array, second: Array) -> Array:
    """(count,) a label for each node, the same for nodes that a chain of pairs joins."""
    pairs = np.empty((count + len(first), 2), np.int32)  # each node with itself, and then the rest
    pairs[:count], pairs[count:, 0], pairs[count:, 1] = np.arange(count)[:, None], first, second
    return label_components(frozen(pairs), count)[:count].copy()
