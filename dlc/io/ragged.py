"""Rows of unequal lengths, kept end to end in one flat array."""

import numpy as np

from dlc._arrays import Array


def starts_of(sizes: Array) -> Array:
    """Where each row begins."""
    return np.cumsum(sizes) - sizes


def spans(starts: Array, sizes: Array) -> Array:
    """The ranges from each of `starts` of each of `sizes`, end to end."""
    if len(sizes) and sizes.min() == sizes.max():
        return (starts[:, None] + np.arange(sizes[0])).ravel()
    return np.repeat(starts - starts_of(sizes), sizes) + np.arange(sizes.sum())


def row_sums(values: Array, sizes: Array) -> Array:
    """The total of each row of whole numbers or truths; 0 for an empty row."""
    totals = np.append(0, np.cumsum(values))
    return np.diff(totals[np.cumsum(sizes)], prepend=0)
