"""Nastran's grid points, and the coordinate systems that they are given in."""

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.decks.frames import Frame, from_cylindrical, from_spherical
from dlc.io.decks.nastran_cards import Cards
from dlc.io.numbering import Numbering

_BY_GRIDS, _BY_POINTS = (tuple(b"CORD%d%c" % (n, kind) for kind in b"RCS") for n in (1, 2))
GRID_CARDS = (b"GRID", b"GRDSET", *_BY_GRIDS, *_BY_POINTS)


def read_grids(cards: Cards) -> tuple[Array, Array]:
    """The numbers of the grid points, and their coordinates in the basic system."""
    grids = cards.named(b"GRID")
    labels, systems = cards.integers(grids, [0, 1]).T
    for default in cards.integers(cards.named(b"GRDSET"), [1]).ravel():
        systems = np.where(cards.words(grids, [1])[:, 0] == b"", default, systems)
    local = cards.reals(grids, [2, 3, 4])
    numbering = Numbering(labels)
    firsts = numbering.rows(labels)
    again = firsts != np.arange(len(labels))
    if (
        clash := again & ((local != local[firsts]).any(axis=1) | (systems != systems[firsts]))
    ).any():
        raise FileError(f"GRID {labels[clash][0]} is defined twice, in different places")
    known, points = _Systems(cards, numbering, systems, local), local.copy()
    order = np.argsort(systems, kind="stable")
    distinct, starts = np.unique(systems[order], return_index=True)
    for system, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        points[rows] = known.basic(system, local[rows])
    return labels[~again], points[~again]


class _Systems:
    """Coordinate systems, each defined by three points in another, or by three grid points.

    The points are the origin, one on the z axis, and one in the xz plane.
    """

    def __init__(self, cards: Cards, grids: Numbering, systems: Array, local: Array) -> None:
        self._cards, self._grids, self._systems, self._local = cards, grids, systems, local
        self._frames: dict[int, Frame | None] = {0: Frame()}
        self._defined: dict[int, tuple[int, int]] = {}  # a card, and the field of the number
        for names, column in ((_BY_POINTS, 0), (_BY_GRIDS, 0), (_BY_GRIDS, 4)):
            rows = cards.named(*names)
            numbers = cards.integers(rows, [column])[:, 0].tolist()
            self._defined |= {n: (row, column) for n, row in zip(numbers, rows, strict=True) if n}

    def basic(self, system: int, local: Array) -> Array:
        """The basic coordinates of points (N, 3) that are given in a system."""
        if system == 0:
            return local
        if system not in self._defined:
            raise FileError(
                f"a point lies in the local coordinate system {system}, which no CORD1 or CORD2 "
                "card defines"
            )
        kind = self._cards.names[self._defined[system][0]][-1:]
        if kind == b"C":
            local = from_cylindrical(*local.T)
        elif kind == b"S":  # the first angle is from the z axis
            local = from_spherical(local[:, 0], local[:, 2], 90 - local[:, 1])
        return self._frame(system).place(local)

    def _frame(self, system: int) -> Frame:
        if system not in self._frames:
            self._frames[system] = None
            origin, on_axis, in_plane = self._defining_points(*self._defined[system])
            self._frames[system] = Frame.along(origin, in_plane - origin, on_axis - origin)
        if (frame := self._frames[system]) is None:
            raise FileError(f"the coordinate system {system} is defined by way of itself")
        return frame

    def _defining_points(self, row: int, column: int) -> Array:
        cards, card = self._cards, np.array([row])
        if cards.names[row] in _BY_POINTS:
            reference = int(cards.integers(card, [1])[0, 0])
            return self.basic(reference, cards.reals(card, range(2, 11)).reshape(3, 3))
        rows = self._grids.rows(cards.integers(card, range(column + 1, column + 4))[0])
        if (rows < 0).any():
            raise FileError("a CORD1 card refers to a GRID that the deck does not define")
        return np.vstack([self.basic(int(self._systems[i]), self._local[[i]]) for i in rows])
