"""The numbers by which a file knows its nodes and elements."""

import numpy as np

from dlc._arrays import Array


class Numbering:
    """Finds rows by the labels that a file gives its nodes or elements."""

    def __init__(self, labels: Array, rows: Array | None = None) -> None:
        order = np.argsort(labels, kind="stable")
        self.labels = labels[order].astype(np.int64)
        self.order = order if rows is None else rows[order]
        self.unique = bool(np.diff(self.labels).all())

    def rows(self, labels: Array) -> Array:
        """The first row with each label, or -1."""
        if not len(self.labels):
            return np.full(labels.shape, -1)
        labels = labels.astype(np.int64)
        if self.unique and self.labels[-1] - self.labels[0] == len(self.labels) - 1:
            places = labels - self.labels[0]
        else:
            places = np.searchsorted(self.labels, labels)
        found = self.labels.take(places, mode="clip") == labels
        return np.where(found, self.order.take(places, mode="clip"), -1)

    def present(self, labels: Array) -> Array:
        """The rows of those labels that there are."""
        rows = self.rows(labels)
        return rows[rows >= 0]

    def between(self, first: int, last: int, step: int = 1) -> Array:
        """The rows of those labels in a range that there are, however wide the range is."""
        start, stop = np.searchsorted(self.labels, [first, last + 1])
        return self.order[start:stop][(self.labels[start:stop] - first) % step == 0]
