"""The cells round each hinge, in order, and with them the cells' neighbours.

A cell that contains a hinge has two more vertices, so it is an edge of the hinge's link. A link
vertex stands for a facet: if it has two edges, their cells are neighbours; one is the boundary,
and more are a cut. So the link falls into paths and cycles, the hinge's open and closed *fans*,
in the same way in every dimension.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc._kernels import inline, kernel, parallel
from dlc.topology.faces import group_faces, local_faces

BOUNDARY, CUT = -1, -2  # in place of a neighbour
OPEN_END, CLOSED_END = 1, 2  # marks on the last wedge of a fan
HAS_OPEN_FAN, HAS_SEVERAL_FANS, HAS_CUT = 1, 2, 4  # bits of a hinge's kind


class Fans(NamedTuple):
    """Hinge h has the wedges `offsets[h]:offsets[h + 1]`: open fans first, then closed ones.

    A wedge is a cell seen from one of its hinges. A walk along the fan crosses the cell from the
    facet through corner `behind` to the facet through corner `ahead`. A closed fan starts at its
    least cell, and (hinge, behind, ahead) is an even permutation of that cell as it is listed.
    """

    hinges: Array  # (H, n - 1) vertices
    offsets: Array  # (H + 1,)
    loop_begins: Array  # (H,) first wedge of the first closed fan, or -1
    kinds: Array  # (H,) bits
    cells: Array  # (W,)
    behind: Array  # (W,)
    ahead: Array  # (W,)
    ends: Array  # (W,) 0, OPEN_END or CLOSED_END


class Adjacency(NamedTuple):
    """What lies across the facet opposite each corner of each cell; all are (C, n + 1)."""

    cells: Array  # the neighbour, BOUNDARY or CUT
    corners: Array  # the neighbour's corner opposite the facet
    flips: Array  # whether the two cells are listed with opposite orientations


def off_hinge_corners(dimension: int) -> Array:
    """(m, 2) corners that complete each local hinge to an even permutation of the cell."""
    pairs = []
    for hinge in local_faces(dimension, dimension - 2).tolist():
        a, b = (corner for corner in range(dimension + 1) if corner not in hinge)
        pairs.append((a, b) if (a + b) % 2 else (b, a))
    return frozen(np.array(pairs, dtype=np.int64))


def find_fans(simplices: Array, vertex_count: int) -> tuple[Fans, Adjacency]:
    """Group the cells by hinge, and put each group in order."""
    n = simplices.shape[1] - 1
    hinges, offsets, members = group_faces(simplices, vertex_count, n - 2)
    fans = Fans(
        hinges=hinges,
        offsets=offsets,
        loop_begins=np.empty(len(hinges), np.int32),
        kinds=np.empty(len(hinges), np.uint8),
        cells=members,  # the kernel turns members into cells in place
        behind=np.empty(len(members), np.uint8),
        ahead=np.empty(len(members), np.uint8),
        ends=np.zeros(len(members), np.uint8),
    )
    adjacency = Adjacency(*(np.empty(simplices.shape, t) for t in (np.int32, np.uint8, np.bool_)))
    corners, pairs = local_faces(n, n - 2), off_hinge_corners(n)
    most = int(np.diff(offsets).max())

    def order(start: int, stop: int) -> None:
        _order_fans(start, stop, simplices, corners, pairs, _Link.empty(most), fans, adjacency)

    parallel(order, len(hinges))
    return Fans(*map(frozen, fans)), Adjacency(*map(frozen, adjacency))


class _Link(NamedTuple):
    """Scratch space for one hinge's link. Its edge i has the ends 2i and 2i + 1."""

    cells: Array  # for each edge: its cell, or -1 once walked
    corners: Array  # for each end: the cell's corner
    slots: Array  # for each end: its row of `table`
    table: Array  # a hash table of link vertices: hinge, vertex, degree, xor of the ends there

    @classmethod
    def empty(cls, edges: int) -> "_Link":
        rows = max(1024, 1 << (4 * edges).bit_length())
        ends = np.empty(2 * edges, np.int32)
        table = np.full((rows, 4), -1, np.int32)
        return cls(np.empty(edges, np.int32), ends, ends.copy(), table)


@kernel
def _order_fans(
    start: int,
    stop: int,
    simplices: Array,
    corners: Array,
    pairs: Array,
    link: _Link,
    fans: Fans,
    adjacency: Adjacency,
) -> None:
    """Fill `fans` for a range of hinges, and `adjacency` for the facets that they see."""
    for hinge in range(start, stop):
        first = fans.offsets[hinge]
        size = fans.offsets[hinge + 1] - first
        for edge in range(size):
            member = fans.cells[first + edge]
            cell = np.uint32(member) // np.uint32(len(pairs))
            local = member - cell * len(pairs)
            odd = _is_odd(simplices, cell, corners, local)
            link.cells[edge] = cell
            for side in range(2):
                corner = pairs[local, side ^ odd]
                link.corners[2 * edge + side] = corner
                _enter(link, hinge, simplices[cell, corner], 2 * edge + side)
        kind = _record_neighbors(link, size, adjacency)

        # Open fans are walked from a free end; what is then left over is closed.
        wedge, count = first, 0
        if kind & HAS_OPEN_FAN:
            for end in range(2 * size):
                if link.cells[end >> 1] >= 0 and _mate(link, end) < 0:
                    wedge = _walk(link, end, fans, wedge)
                    count += 1
        fans.loop_begins[hinge] = wedge if wedge < first + size else -1
        edge = 0
        while wedge < first + size:
            if link.cells[edge] >= 0:
                wedge = _walk(link, 2 * edge, fans, wedge)
                count += 1
            edge += 1
        fans.kinds[hinge] = kind | (HAS_SEVERAL_FANS if count > 1 else 0)


@inline
def _is_odd(simplices: Array, cell: int, corners: Array, local: int) -> int:
    """The parity of the permutation that sorts a local hinge's vertices."""
    odd = 0
    for i in range(1, corners.shape[1]):
        for j in range(i):
            odd ^= simplices[cell, corners[local, j]] > simplices[cell, corners[local, i]]
    return odd


@inline
def _enter(link: _Link, hinge: int, vertex: int, end: int) -> None:
    """Count an end at a link vertex. Rows that another hinge stamped count as empty."""
    table, mask = link.table, len(link.table) - 1
    slot = np.uint32((vertex * 2654435761 >> 16) & mask)
    while (table[slot, 0] == hinge) & (table[slot, 1] != vertex):
        slot = np.uint32((slot + 1) & mask)
    seen = table[slot, 0] == hinge
    table[slot, 0], table[slot, 1] = hinge, vertex
    table[slot, 2] = seen * table[slot, 2] + 1
    table[slot, 3] = seen * table[slot, 3] ^ end
    link.slots[end] = slot


@inline
def _mate(link: _Link, end: int) -> int:
    """The one other end at the same link vertex, or BOUNDARY, or CUT."""
    slot = np.uint32(link.slots[np.uint32(end)])
    degree = link.table[slot, 2]
    if degree == 2:
        return link.table[slot, 3] ^ end
    return BOUNDARY if degree == 1 else CUT


@inline
def _record_neighbors(link: _Link, size: int, adjacency: Adjacency) -> int:
    """Note what lies ahead of each wedge, and return the hinge's kind so far.

    A facet's hinges alternate in sign, so it lies ahead for at least one of them. Where it does for
    several, they write the same values.
    """
    kind = 0
    for edge in range(size):
        cell, opposite = np.uint32(link.cells[edge]), np.uint32(link.corners[2 * edge])
        back, mate = _mate(link, 2 * edge), _mate(link, 2 * edge + 1)
        if min(back, mate) < 0:
            kind |= HAS_OPEN_FAN | (HAS_CUT if min(back, mate) == CUT else 0)
        joined = mate >= 0
        adjacency.cells[cell, opposite] = link.cells[mate >> 1] if joined else mate
        adjacency.corners[cell, opposite] = link.corners[mate ^ 1] if joined else 0
        adjacency.flips[cell, opposite] = joined and mate & 1
    return kind


@inline
def _walk(link: _Link, end: int, fans: Fans, wedge: int) -> int:
    """Write the fan that is entered at `end` from `wedge` on, and return the next free wedge."""
    first = end
    while True:
        edge, at = np.uint32(end >> 1), np.uint32(wedge)
        fans.cells[at] = link.cells[edge]
        fans.behind[at] = link.corners[np.uint32(end)]
        fans.ahead[at] = link.corners[np.uint32(end ^ 1)]
        link.cells[edge] = -1
        wedge += 1
        end = _mate(link, end ^ 1)
        if end < 0 or end == first:
            fans.ends[at] = OPEN_END if end < 0 else CLOSED_END
            return wedge
