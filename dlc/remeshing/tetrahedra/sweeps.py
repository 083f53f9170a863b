"""Where to split, collapse, flip and move tetrahedra: the sweeps over the mesh."""

from math import radians, sin

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.remeshing.by_reference import reference_to
from dlc.remeshing.tetrahedra.cones import CAVITY, NONE, State
from dlc.remeshing.tetrahedra.operations import collapse, flip_edge, flip_face, move, split

SPLIT, COLLAPSE, MEND, MOVE = range(4)
SLIVER = sin(radians(8))  # a cell under this quality is worth moving the boundary for,
_POOR = sin(radians(18))  # under this a vertex more or less,
FAIR = sin(radians(28))  # under this a flip,
_GOOD = sin(radians(36))  # and under this the move of an inner vertex


@kernel
def run_sweep(state: State, sweep: int, items: Array, movable: bool) -> int:
    """Visit edges (N, 2), or else cells or vertices (N, 1), until there is no room for more.
    Returns the number of changes."""
    return _visit(reference_to(state), sweep, items, movable)


@routine
def _visit(s: State, sweep: int, items: Array, movable: bool) -> int:
    header, changes = s.header[0], 0
    for i in range(len(items)):
        if header.cells + CAVITY > len(s.cells) or header.vertices == len(s.points):
            break
        a, b = items[i, 0], items[i, -1]
        if sweep == SPLIT:
            changes += split(s, a, b, True, movable)
        elif sweep == COLLAPSE:
            changes += collapse(s, a, b, _POOR, movable) or collapse(s, b, a, _POOR, movable)
        elif sweep == MOVE:
            changes += move(
                s, a, SLIVER if movable else _GOOD, SLIVER if movable else _POOR, movable
            )
        elif s.cells[a, 0] != NONE and s.qualities[a] < (SLIVER if movable else FAIR):
            changes += _mend(s, a, movable)
    return changes


@routine
def _mend(s: State, cell: int, movable: bool) -> bool:
    """Try the remedies for a cell, from the least to the greatest."""
    ends = s.cells[cell, 0], s.cells[cell, 1], s.cells[cell, 2], s.cells[cell, 3]
    poor = s.qualities[cell] < _POOR
    for i in range(4):
        for j in range(i):
            if flip_edge(s, ends[i], ends[j], movable):
                return True
        if flip_face(s, ends[i], ends[(i + 1) % 4], ends[(i + 2) % 4], ends[(i + 3) % 4]):
            return True
    for i in range(4 * poor):
        for j in range(4):
            if i != j and collapse(s, ends[i], ends[j], 1.0, movable):
                return True
    for i in range(4 * poor):
        for j in range(i):
            if split(s, ends[i], ends[j], False, movable):
                return True
    return False
