"""Labelling what is joined."""

import numpy as np

from dlc._arrays import Array


def joined_labels(count: int, first: Array, second: Array) -> Array:
    """(count,) a label for each node, the same for nodes that a chain of pairs joins."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), np.bool_), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]
