"""Each cell's neighbours, read off the fans: two cells that follow each other share a facet."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, upcoming
from dlc.topology.fans import AT_CUT, OPEN_END, REVERSED, Fans

BOUNDARY, CUT = -1, -2  # in place of a neighbour


class Adjacency(NamedTuple):
    """What lies across the facet opposite each corner of each cell; all are (C, n + 1)."""

    cells: Array  # the neighbour, BOUNDARY or CUT
    corners: Array  # the neighbour's corner opposite the facet
    flips: Array  # whether the two cells are listed with opposite orientations


def find_neighbors(simplices: Array, fans: Fans) -> Adjacency:
    """The adjacency of `simplices`, whose fans are given."""
    shape = simplices.shape
    adjacency = Adjacency(
        allocate(shape, np.int32, fill=BOUNDARY),
        allocate(shape, np.uint8, fill=0),
        allocate(shape, np.bool_, fill=False),
    )
    parallel(_join_wedges, len(fans.hinges), fans, adjacency)
    return Adjacency(*map(frozen, adjacency))


@kernel
def _join_wedges(start: int, stop: int, fans: Fans, out: Adjacency) -> None:
    """Note what each wedge meets when it turns the even way.

    A facet's hinges alternate in sign, so at least one of them turns that way to it. Where
    several do, they write the same values.
    """
    begin = np.uint32(fans.offsets[start])
    for wedge in range(begin, np.uint32(fans.offsets[stop])):
        prefetch(out.cells, fans.cells[upcoming(wedge, fans.cells)])
        prefetch(out.corners, fans.cells[upcoming(wedge, fans.cells)])
        cell, end, marks = np.uint32(fans.cells[wedge]), fans.ends[wedge], fans.marks[wedge]
        following = np.uint32(begin if end else wedge + 1)
        begin = np.uint32(wedge + 1 if end else begin)
        if marks & AT_CUT:
            out.cells[cell, fans.ahead[wedge] if marks & REVERSED else fans.behind[wedge]] = CUT
        if end == OPEN_END:
            continue
        other, here, there = fans.cells[following], fans.behind[wedge], fans.ahead[following]
        out.cells[cell, here], out.corners[cell, here] = other, there
        if (marks | fans.marks[following]) & REVERSED:
            out.cells[other, there], out.corners[other, there] = cell, here
            out.flips[cell, here] = out.flips[other, there] = (
                marks ^ fans.marks[following]
            ) & REVERSED
