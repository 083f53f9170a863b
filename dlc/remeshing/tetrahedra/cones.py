"""The one operation on tetrahedra: replace some cells by a cone from one vertex, the *apex*.

A split, a collapse, a flip and a move differ only in which cells go, and in which of their vertices
the apex stands in for. Each facet of the boundary makes a *ghost* cell with a vertex at infinity,
so the same plans change the boundary too. Cell c has the corners 4c to 4c + 3, and each vertex
heads a linked list of its corners.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, routine
from dlc.geometry.points import distance, minus, point_at
from dlc.geometry.vectors import Vector, cross3, dot3

NONE = -1  # no corner; as a cell's first vertex, a dead cell; as its last, the vertex at infinity
CAVITY = 512  # the most cells that one operation removes or makes
_FINE = 0.7  # a quality that has no penalty; the regular tetrahedron's is 0.94
_FLAT = 1e-13  # a quality under which the sign of a volume is in doubt

# The plan's apex and the lengths of `olds` and `news`; the counts of rows in use; a clock for marks
# and this sweep's number. `ghosts` of the olds are ghosts. Lengths: no edge may grow beyond
# `longest`, a `drift` of the boundary under `level` is none, and none may exceed `tolerance`.
HEADER = np.dtype(
    [(name, "i8") for name in ("apex", "olds", "ghosts", "news", "vertices", "cells")]
    + [(name, "i8") for name in ("clock", "sweeps")]
    + [(name, "f8") for name in ("longest", "level", "tolerance")]
)


class State(NamedTuple):
    points: Array  # (V, 3)
    sizes: Array  # (V,) the length that edges should have
    heads: Array  # (V,) the first corner
    marks: Array  # (V,) scratch
    changed: Array  # (V,) the last sweep that changed a cell there
    cells: Array  # (C, 4) with positive volumes; a ghost's facet is wound outwards
    nexts: Array  # (4C,) the next corner of the same vertex
    qualities: Array  # (C,) 1 for a ghost
    labels: Array  # (C,) a ghost's tag
    drifts: Array  # (C,) how far a ghost's facet may be from the input
    olds: Array  # the cells that the plan removes,
    news: Array  # (CAVITY, 5) and those that it makes: four vertices and a label
    header: Array  # of one record


@inline
def quality(a: Vector, b: Vector, c: Vector, d: Vector) -> float:
    """The least sine of a dihedral angle, which is 3·volume·edge over twice the areas beside the
    edge. A needle has good angles, so the volume against the edges' mean cube bounds it too."""
    ab, ac, ad, bc, bd, cd = (
        minus(b, a),
        minus(c, a),
        minus(d, a),
        minus(c, b),
        minus(d, b),
        minus(d, c),
    )
    at_a, at_b, at_c, at_d = cross3(bc, bd), cross3(ac, ad), cross3(ab, ad), cross3(ab, ac)
    p, q, r, s = dot3(at_a, at_a), dot3(at_b, at_b), dot3(at_c, at_c), dot3(at_d, at_d)
    u, v, w = dot3(ab, ab), dot3(ac, ac), dot3(ad, ad)
    x, y, z = dot3(bc, bc), dot3(bd, bd), dot3(cd, cd)
    least = min(u * p * q, v * p * r, w * p * s, x * q * r, y * q * s, z * r * s)
    mean = (u + v + w + x + y + z) / 6
    if not p * q * r * s > 0:
        return 0.0
    return dot3(at_d, ad) * sqrt(min(least / (p * q * r * s), 18 / mean**3))


@inline
def _quality_of(points: Array, cells: Array, row: int) -> float:
    if cells[row, 3] == NONE:
        return 1.0
    a, b = point_at(points, cells[row, 0]), point_at(points, cells[row, 1])
    return quality(a, b, point_at(points, cells[row, 2]), point_at(points, cells[row, 3]))


@inline
def _penalty(value: float) -> float:
    return max(_FINE / max(value, _FLAT) - 1, 0.0) ** 2


@inline
def has(cells: Array, cell: int, vertex: int) -> bool:
    a, b, c, d = cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3]
    return (a == vertex) | (b == vertex) | (c == vertex) | (d == vertex)


@routine
def gather(s: State, a: int, b: int, c: int) -> bool:
    """Begin a plan that removes the cells with all these vertices, which need not differ. False if
    there are none or too many."""
    header, corner = s.header[0], s.heads[a]
    header.olds = header.ghosts = header.news = 0
    while corner != NONE and header.olds < CAVITY // 2:
        cell = corner >> 2
        if has(s.cells, cell, b) and has(s.cells, cell, c):
            s.olds[header.olds] = cell
            header.olds += 1
            header.ghosts += s.cells[cell, 3] == NONE
        corner = s.nexts[corner]
    return corner == NONE and header.olds > 0


@routine
def substitute(s: State, gone: int) -> None:
    """Plan a copy of each old cell that lacks the apex, with the apex in place of a vertex."""
    header = s.header[0]
    for i in range(header.olds):
        cell = s.olds[i]
        if not has(s.cells, cell, header.apex):
            for k in range(4):
                vertex = s.cells[cell, k]
                s.news[header.news, k] = header.apex if vertex == gone else vertex
            s.news[header.news, 4] = s.labels[cell]
            header.news += 1


@routine
def before(s: State) -> tuple[float, float]:
    """The old cells' penalty, and their least quality."""
    total, least = 0.0, 1.0
    for i in range(s.header[0].olds):
        value = s.qualities[s.olds[i]]
        total, least = total + _penalty(value), min(least, value)
    return total, least


@routine
def after(s: State, most: float, least: float) -> float:
    """The new cells' penalty; infinity if it is over `most`, or a quality is under `least`."""
    total = 0.0
    for i in range(s.header[0].news):
        value = _quality_of(s.points, s.news, i)
        total += _penalty(value)
        if total > most or not value > max(least, _FLAT):
            return inf
    return total


@routine
def is_short(s: State, gone: int, sizes: float) -> bool:
    """Whether no edge of the apex is over the longest or over so many `sizes`, but for those that
    the vertex `gone` had longer, and those that the apex has now."""
    header = s.header[0]
    apex = point_at(s.points, header.apex)
    _mark_beside(s, False)
    for i in range(header.news):
        for k in range(4):
            end = s.news[i, k]
            if end != NONE and s.marks[end] != header.clock:
                s.marks[end], point = header.clock, point_at(s.points, end)
                most = min(header.longest, sizes * (s.sizes[end] + s.sizes[header.apex]) / 2)
                if distance(apex, point) > max(most, distance(point_at(s.points, gone), point)):
                    return False
    return True


@routine
def _mark_beside(s: State, on_boundary: bool) -> int:
    """Mark the apex's neighbours, and count its cells; or the same on the boundary alone."""
    header = s.header[0]
    header.clock += 1
    corner, count = s.heads[header.apex], 0
    while corner != NONE:
        ghost = s.cells[corner >> 2, 3] == NONE
        if ghost or not on_boundary:
            count += 1
            for k in range(4 - ghost):
                s.marks[s.cells[corner >> 2, k]] = header.clock
        corner = s.nexts[corner]
    return count


@routine
def keeps_topology(s: State) -> bool:
    """Whether an apex that is in the mesh already gets no edge twice, in the solid or on the
    boundary: it may have no neighbour in the old cells but those that one of them joins it to."""
    header = s.header[0]
    for on_boundary in range(1 + (header.ghosts > 0)):
        count, joined = _mark_beside(s, on_boundary == 1), 0
        for turn in range(2):
            for i in range(header.olds):
                cell = s.olds[i]
                ghost = s.cells[cell, 3] == NONE
                if (ghost or not on_boundary) and has(s.cells, cell, header.apex) == (turn == 0):
                    joined += turn == 0
                    for k in range(4 - ghost):
                        if turn == 1 and s.marks[s.cells[cell, k]] == header.clock:
                            return False
                        s.marks[s.cells[cell, k]] = 0
        if joined == 0 or (on_boundary and count == header.ghosts == 3):  # a lone tetrahedron
            return False
    return True


@routine
def commit(s: State, drift: float) -> None:
    """Carry out the plan, whose ghosts get this `drift`."""
    header = s.header[0]
    for i in range(header.olds):
        cell = s.olds[i]
        for k in range(4 - (s.cells[cell, 3] == NONE)):
            vertex, corner = s.cells[cell, k], 4 * cell + k
            s.changed[vertex], previous = header.sweeps, s.heads[vertex]
            if previous == corner:
                s.heads[vertex] = s.nexts[corner]
                continue
            while s.nexts[previous] != corner:
                previous = s.nexts[previous]
            s.nexts[previous] = s.nexts[corner]
        s.cells[cell, 0] = NONE
    for i in range(header.news):
        cell = s.olds[i] if i < header.olds else header.cells
        header.cells = max(header.cells, cell + 1)
        for k in range(4):
            s.cells[cell, k] = s.news[i, k]
        s.labels[cell], s.drifts[cell] = s.news[i, 4], drift
        _enter(s, cell)
    header.vertices = max(header.vertices, header.apex + 1)


@routine
def _enter(s: State, cell: int) -> None:
    s.qualities[cell] = _quality_of(s.points, s.cells, cell)
    for k in range(4 - (s.cells[cell, 3] == NONE)):
        vertex = s.cells[cell, k]
        s.nexts[4 * cell + k], s.heads[vertex] = s.heads[vertex], 4 * cell + k


@kernel
def link_cells(s: State) -> None:
    """Rate the cells, and thread the vertices' lists."""
    for cell in range(s.header[0].cells):
        _enter(s, cell)
