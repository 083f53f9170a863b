"""The cells round each hinge, in order.

A cell that contains a hinge has two more vertices, so it is an edge of the hinge's link. A link
vertex stands for a facet: if it has two edges, their cells are neighbours; one is the boundary,
and more are a cut. So the link falls into paths and cycles, the hinge's open and closed *fans*,
in the same way in every dimension.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import LANES, equal_lanes, lowest_bit, prefetch
from dlc._kernels import inline, kernel, parallel, routine
from dlc.topology.faces import group_faces, local_faces

OPEN_END, CLOSED_END = 1, 2  # marks on the last wedge of a fan
REVERSED, AT_CUT = 1, 2  # bits of a wedge's marks
HAS_OPEN_FAN, HAS_SEVERAL_FANS, HAS_CUT = 1, 2, 4  # bits of a hinge's kind

_UNSORTED = 255  # the kind of a hinge that the quick pass leaves to the general one
_BLOCK = 64  # hinges whose links the quick pass reads at a time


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
    link: Array  # (W,) the vertex at corner `behind`
    marks: Array  # (W,) REVERSED if the permutation is odd; AT_CUT if turning evenly meets a cut


def off_hinge_corners(dimension: int) -> Array:
    """(m, 2) corners that complete each local hinge to an even permutation of the cell."""
    pairs = []
    for hinge in local_faces(dimension, dimension - 2).tolist():
        a, b = (corner for corner in range(dimension + 1) if corner not in hinge)
        pairs.append((a, b) if (a + b) % 2 else (b, a))
    return frozen(np.array(pairs, dtype=np.int64))


def most_wedges(offsets: Array, start: int, stop: int, block: int) -> int:
    """The most that any block of hinges has, when range(start, stop) is cut into blocks."""
    return int(np.diff(offsets[start:stop:block], append=offsets[stop]).max())


def find_fans(simplices: Array, vertex_count: int) -> Fans:
    """Group the cells by hinge, and put each group in order."""
    n = simplices.shape[1] - 1
    hinges, offsets, members = group_faces(simplices, vertex_count, n - 2)
    # A wedge's four small fields share a word, which the kernels look up and store in one go.
    words = allocate(len(members), np.uint32)
    behind, ahead, ends, marks = words.view(np.uint8).reshape(-1, 4).T
    fans = Fans(
        hinges=hinges,
        offsets=offsets,
        loop_begins=allocate(len(hinges), np.int32),
        kinds=allocate(len(hinges), np.uint8),
        cells=members,  # the kernels turn members into cells in place
        behind=behind,
        ahead=ahead,
        ends=ends,
        link=allocate(len(members), np.int32),
        marks=marks,
    )
    hinge_corners = None if n == 2 else local_faces(n, n - 2)
    pairs = off_hinge_corners(n)
    cells = (simplices.reshape(-1), hinge_corners, pairs)

    def order(start: int, stop: int) -> None:
        links = _Links.empty(most_wedges(offsets, start, stop, _BLOCK) + LANES, pairs, words)
        _order_single_loops(start, stop, *cells, links, fans)
        others = start + np.flatnonzero(fans.kinds[start:stop] == _UNSORTED)
        if len(others):
            size = int((offsets[others + 1] - offsets[others]).max())
            table = np.full((max(1024, 1 << (4 * size).bit_length()), 4), -1, np.int32)
            _order_any_fans(others, *cells, links, table, fans)

    parallel(order, len(hinges))
    return Fans(*map(frozen, fans))


class _Links(NamedTuple):
    """Scratch space for links. Edge i has the ends 2i and 2i + 1, in the even order."""

    cells: Array  # for each edge
    codes: Array  # for each edge: 4 * local hinge, + 2 if its even order swaps the pair of corners
    vertices: Array  # (2, edges) at the first ends, and at the second
    mates: Array  # for each end
    templates: Array  # the word of a wedge, by its code + 1 if it is entered at its second end
    words: Array  # (W,) where the wedges' words go

    @classmethod
    def empty(cls, edges: int, pairs: Array, words: Array) -> "_Links":
        fields = np.zeros((len(pairs), 4, 4), np.uint8)
        fields[..., :2] = pairs[:, [[0, 1], [1, 0], [1, 0], [0, 1]]]
        fields[:, 1::2, 3] = REVERSED
        cells, codes, vertices, mates = (np.zeros(k * edges, np.int32) for k in (1, 1, 2, 2))
        templates = fields.view(np.uint32).ravel()
        return cls(cells, codes, vertices.reshape(2, -1), mates, templates, words)


@routine
def _read_links(
    members: Array, simplices: Array, hinge_corners: Array | None, pairs: Array, links: _Links
) -> None:
    """Fill `links` from some hinges' members. A surface has no `hinge_corners` to sort.

    The vertices are looked up in a loop of their own, so short that its waits for memory overlap.
    """
    firsts, seconds = links.vertices[0], links.vertices[1]
    if hinge_corners is None:
        for edge in range(len(members)):
            member = np.uint32(members[edge])
            cell = np.uint32(member // np.uint32(3))
            local = np.int32(member - 3 * cell)
            links.cells[edge], links.codes[edge] = cell, 4 * local
            firsts[edge] = int(member) + (1 if local < 2 else -2)
            seconds[edge] = int(member) + (-1 if local else 2)
    if hinge_corners is not None:
        _place_ends(members, simplices, hinge_corners, pairs, links)
    for edge in range(len(members)):
        firsts[edge] = simplices[np.uint32(firsts[edge])]
        seconds[edge] = simplices[np.uint32(seconds[edge])]


@inline
def _place_ends(
    members: Array, simplices: Array, hinge_corners: Array, pairs: Array, links: _Links
) -> None:
    """Note where in the flat `simplices` each edge's ends are, in the order that is even."""
    count, width = np.uint32(len(pairs)), hinge_corners.shape[1] + 2
    for edge in range(len(members)):
        cell = np.uint32(members[edge]) // count
        local, row, odd = np.uint32(members[edge] - cell * count), cell * width, False
        for i in range(1, hinge_corners.shape[1]):
            vertex = simplices[np.uint32(row + hinge_corners[local, i])]
            for j in range(i):
                odd ^= simplices[np.uint32(row + hinge_corners[local, j])] > vertex
        links.cells[edge], links.codes[edge] = cell, 4 * local + 2 * odd
        links.vertices[0, edge] = row + pairs[local, np.uint32(odd)]
        links.vertices[1, edge] = row + pairs[local, np.uint32(not odd)]


@inline
def _write_wedge(links: _Links, edge: int, side: int, fans: Fans, wedge: int) -> None:
    """Write the wedge that a walk enters at an edge's first or second end."""
    at, row = np.uint32(wedge), np.uint32(edge)
    fans.cells[at], fans.link[at] = links.cells[row], links.vertices[side, row]
    links.words[at] = links.templates[np.uint32(links.codes[row] + side)]


@kernel
def _order_single_loops(
    start: int,
    stop: int,
    simplices: Array,
    hinge_corners: Array | None,
    pairs: Array,
    links: _Links,
    fans: Fans,
) -> None:
    """The quick pass, for the usual hinge: one short closed fan of cells that are wound alike."""
    spread = ((fans.hinges.shape[1] + 2) << 32) // len(pairs)  # of members over `simplices`
    for block in range(start, stop, _BLOCK):
        until = min(block + _BLOCK, stop)
        base, ahead = fans.offsets[block], min(6 * _BLOCK, fans.offsets[stop] - fans.offsets[until])
        _read_links(fans.cells[base : fans.offsets[until]], simplices, hinge_corners, pairs, links)
        for hinge in range(np.uint32(block), np.uint32(until)):
            first = fans.offsets[hinge]
            size, origin = fans.offsets[np.uint32(hinge + 1)] - first, first - base
            for i in range(size):  # the next block's cells arrive during this one's walks
                member = np.uint32(fans.cells[np.uint64(first + ahead + i)])
                prefetch(simplices, member if hinge_corners is None else int(member) * spread >> 32)
            if 1 < size <= LANES and _walk_loop(links, origin, size, fans, first):
                fans.ends[np.uint32(first + size - 1)] = CLOSED_END
                fans.kinds[hinge], fans.loop_begins[hinge] = 0, first
            else:
                fans.kinds[hinge] = _UNSORTED
                for i in range(size):  # the walk has overwritten the members
                    local = links.codes[origin + i] >> 2
                    fans.cells[first + i] = len(pairs) * links.cells[origin + i] + local


@inline
def _walk_loop(links: _Links, origin: int, size: int, fans: Fans, first: int) -> bool:
    """Write wedges, going on from each edge to the first that begins where it ends.

    Returns whether that led round all the edges. If so, no vertex can have a third end.
    """
    beginnings, present = links.vertices[0], (1 << size) - 1
    edge = seen = 0
    for step in range(size):
        seen |= 1 << edge
        _write_wedge(links, origin + edge, 0, fans, first + step)
        end = links.vertices[1, np.uint32(origin + edge)]
        edge = lowest_bit(equal_lanes(beginnings, origin, end) | present + 1)
    return (edge == 0) & (seen == present)


@kernel
def _order_any_fans(
    hinges: Array,
    simplices: Array,
    hinge_corners: Array | None,
    pairs: Array,
    links: _Links,
    table: Array,
    fans: Fans,
) -> None:
    """The general pass, in time linear in the number of a hinge's cells."""
    for hinge in hinges:
        first, last = fans.offsets[hinge], fans.offsets[hinge + 1]
        _read_links(fans.cells[first:last], simplices, hinge_corners, pairs, links)
        ends = 2 * (last - first)
        kind = _pair_ends(links, ends, table, hinge)
        wedge, count = first, 0
        fans.loop_begins[hinge] = -1
        # Open fans are walked from a free end; what is then left over is closed.
        for closed in range(2):
            if closed and wedge < last:
                fans.loop_begins[hinge] = wedge
            for end in range(ends):
                if links.cells[end >> 1] >= 0 and (closed or links.mates[end] < 0):
                    wedge = _walk(links, end, fans, wedge)
                    count += 1
        fans.kinds[hinge] = kind | (HAS_SEVERAL_FANS if count > 1 else 0)


@inline
def _pair_ends(links: _Links, ends: int, table: Array, hinge: int) -> int:
    """Give each end the one other at its vertex, or minus the degree; return the hinge's kind.

    `table` is a hash table of the link's vertices, with the columns: hinge, vertex, degree, xor
    of the ends there. Rows that another hinge stamped count as empty.
    """
    mask, kind = len(table) - 1, 0
    for end in range(ends):
        vertex = links.vertices[end & 1, end >> 1]
        row = (int(vertex) * 2654435761 >> 16) & mask
        while table[row, 0] == hinge and table[row, 1] != vertex:
            row = (row + 1) & mask
        seen = table[row, 0] == hinge
        table[row, 0], table[row, 1] = hinge, vertex
        table[row, 2] = seen * table[row, 2] + 1
        table[row, 3] = seen * table[row, 3] ^ end
        links.mates[end] = row
    for end in range(ends):
        row = links.mates[end]
        degree = table[row, 2]
        links.mates[end] = table[row, 3] ^ end if degree == 2 else -degree
        kind |= HAS_OPEN_FAN * (degree != 2) | HAS_CUT * (degree > 2)
    return kind


@inline
def _walk(links: _Links, first: int, fans: Fans, wedge: int) -> int:
    """Write the fan that is entered at end `first` from `wedge` on; return the next free wedge."""
    end = first
    while True:
        _write_wedge(links, end >> 1, end & 1, fans, wedge)
        fans.marks[wedge] |= AT_CUT * (links.mates[end | 1] < -1)
        links.cells[end >> 1] = -1
        wedge += 1
        end = links.mates[end ^ 1]
        if end < 0 or end == first:
            fans.ends[wedge - 1] = OPEN_END if end < 0 else CLOSED_END
            return wedge
