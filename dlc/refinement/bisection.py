"""Conforming bisection in any dimension.

Every cell has a refinement edge: a triangle's longest, and above that the one of Maubach's rule,
started from a colouring of the vertices (Diening, Gehring and Storn, arXiv:2306.02674). An edge is
cut only when it is the refinement edge of all its cells, and those that disagree are bisected
first. So the mesh conforms after every cut, and the work can stop exactly at a budget. Cells are
found through their vertices, so the mesh need not be a manifold.
"""

from typing import Any, NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.manifold import Manifold
from dlc.topology.complex import SimplicialComplex
from dlc.topology.faces import local_faces

_CLEARLY_BETTER = 0.85


class Cells(NamedTuple):
    """The cells of a subdivision. A child is wound as its parent is."""

    simplices: Array  # (C, n + 1)
    roots: Array  # (C,) the input cell that each lies in
    generations: Array  # (C,) bisections since then
    orders: Array  # (C, n + 1) the corners in Maubach's order
    tags: Array  # (C,) the refinement edge joins corners `orders[0]` and `orders[tag]`


class Vertices(NamedTuple):
    """Where each vertex of a subdivision lies in the input."""

    homes: Array  # (V,) an input cell that holds it; -1 for an input vertex
    sources: Array  # (V, n + 1) input vertices: that cell's, or the vertex itself
    weights: Array  # (V, n + 1) barycentric coordinates on them


class Cuts(NamedTuple):
    """What one call of `bisect` did."""

    previous: Array  # (C,) the cell before the call that each lies in
    changed: Array  # the cells that are new or smaller
    ends: Array  # (N, 2) the edge that each new vertex halves; later ones may name earlier ones


class BisectedComplex(SimplicialComplex):
    """A complex that remembers its refinement edges, so that shapes stay bounded over many runs."""

    _orders: Array
    _tags: Array

    def __init__(self, cells: Cells, vertex_count: int) -> None:
        super().__init__(cells.simplices, vertex_count=vertex_count)
        self._set(_orders=frozen(cells.orders.copy()), _tags=frozen(cells.tags.copy()))


class _Stars(NamedTuple):
    """For each vertex, a linked list of its corners, each numbered (n + 1)·cell + corner."""

    first: Array
    following: Array
    sizes: Array

    @classmethod
    def of(cls, simplices: Array, count: int, vertex_room: int) -> "_Stars":
        """The stars in the first `count` rows of `simplices`, with room for the rest."""
        stars = cls(
            np.full(vertex_room, -1, np.int32),
            np.empty(simplices.size, np.int32),
            np.zeros(vertex_room, np.int32),
        )
        _link_cells(simplices, count, stars)
        return stars


def undivided(mesh: Manifold) -> tuple[Cells, Vertices]:
    """A mesh as a subdivision of itself."""
    complex = mesh.complex
    simplices, n, count = complex.simplices.copy(), complex.dimension, complex.vertex_count
    tags = np.full(len(simplices), n, np.uint8)
    if isinstance(complex, BisectedComplex):
        orders, tags = complex._orders.copy(), complex._tags.copy()
    elif n == 2:
        orders = np.zeros(simplices.shape, np.uint8)
    else:
        orders = np.argsort(initial_colors(mesh)[simplices], axis=1).astype(np.uint8)
    roots = np.arange(len(simplices), dtype=np.int32)
    weights = np.zeros((count, n + 1))
    weights[:, 0] = 1
    sources = np.repeat(np.arange(count, dtype=np.int32)[:, None], n + 1, axis=1)
    return (
        Cells(simplices, roots, np.zeros_like(roots), orders, tags),
        Vertices(np.full(count, -1, np.int32), sources, weights),
    )


def initial_colors(mesh: Manifold) -> Array:
    """(V,) colours that differ along every edge.

    Each vertex in turn takes the least that none of its neighbours has, since few colours keep
    refinement local. But a grid's own numbering is a colouring too, and gives the best shapes.
    """
    simplices, count = mesh.simplices.copy(), mesh.vertex_count
    colors, taken = np.full(count, -1), np.full(count + 1, -1)
    _color(simplices, _Stars.of(simplices, len(simplices), count), taken, colors)
    numbers = np.arange(count)
    is_grid = _distortion(mesh, numbers) < _CLEARLY_BETTER * _distortion(mesh, colors)
    return numbers if is_grid else colors


def _distortion(mesh: Manifold, colors: Array) -> float:
    """The length squared of the path through a cell in the colours' order, against all its edges'.

    Descendants are affine images of those of a cube's simplex, where that path is shortest.
    """
    ranks = np.argsort(np.argsort(colors[mesh.simplices], axis=1), axis=1)
    first, second = local_faces(mesh.dimension, 1).T
    squares = mesh._cell_lengths**2
    paths = (squares * (np.abs(ranks[:, first] - ranks[:, second]) == 1)).sum(axis=1)
    return float(np.mean(paths / np.maximum(squares.sum(axis=1), np.finfo(float).tiny)))


def bisect(
    inputs: Array,
    cells: Cells,
    vertices: Vertices,
    lengths: Array | None,
    marked: Array,
    limit: int,
) -> tuple[Cells, Vertices, Cuts]:
    """Bisect the `marked` cells in turn, and those that conformity asks for, up to `limit` cells.

    Args:
        inputs: the simplices of the input mesh.
        lengths: for triangles, (C, 3) lengths in the order 01, 02, 12 of corners. An edge whose
            length is negated goes before all that are not.
    """
    count, known, room = len(cells.roots), len(vertices.homes), limit - len(cells.roots)
    before = cells.generations
    cells = Cells(*(_with_room(array, room) for array in cells))
    vertices = Vertices(*(_with_room(array, room) for array in vertices))
    squares = (
        np.empty((0, 3))
        if lengths is None
        else _with_room((lengths * np.abs(lengths))[:, ::-1], room)
    )
    previous = _with_room(np.arange(count, dtype=np.int32), room)
    ends, stack = np.empty((room, 2), np.int32), np.empty(limit, np.int32)
    stars = _Stars.of(cells.simplices, count, known + room)
    count, added = _bisect(
        marked, before, known, inputs, cells, vertices, squares, previous, ends, stars, stack
    )
    cells = Cells(*(array[:count] for array in cells))
    changed = np.flatnonzero(cells.generations != before[previous[:count]])
    return (
        cells,
        Vertices(*(array[: known + added] for array in vertices)),
        Cuts(previous[:count], changed, ends[:added]),
    )


def with_midpoints(values: Array, ends: Array) -> Array:
    """(V, ...) `values` followed by the mean at each of the N new vertices' `ends`."""
    result = _with_room(values, len(ends))
    _halve(result.reshape(len(result), -1), ends)
    return result


def corner_weights(inputs: Array, simplices: Array, roots: Array, vertices: Vertices) -> Array:
    """(K, n + 1, n + 1): row i holds the barycentric coordinates of corner i in the cell's root."""
    weights = np.zeros((*simplices.shape, simplices.shape[1]))
    parallel(_weigh_corners, len(roots), inputs, simplices, roots, vertices, weights)
    return weights


def _with_room(array: Array, rows: int) -> Array:
    result = np.empty((len(array) + rows, *array.shape[1:]), array.dtype)
    result[: len(array)] = array
    return result


@kernel
def _halve(values: Array, ends: Array) -> None:
    known = len(values) - len(ends)
    for new in range(len(ends)):
        for k in range(values.shape[1]):
            values[known + new, k] = (values[ends[new, 0], k] + values[ends[new, 1], k]) / 2


@kernel
def _weigh_corners(
    start: int,
    stop: int,
    inputs: Array,
    simplices: Array,
    roots: Array,
    vertices: Vertices,
    out: Array,
) -> None:
    for cell in range(start, stop):
        for i in range(simplices.shape[1]):
            for j in range(simplices.shape[1]):
                out[cell, i, j] = _weight(vertices, simplices[cell, i], inputs[roots[cell], j])


@inline
def _weight(vertices: Vertices, vertex: int, source: int) -> float:
    """The weight of an input vertex in a vertex."""
    weight = 0.0
    for k in range(vertices.sources.shape[1]):
        weight += vertices.weights[vertex, k] * (vertices.sources[vertex, k] == source)
    return weight


@inline
def _link(stars: _Stars, vertex: int, corner: int) -> None:
    stars.following[corner] = stars.first[vertex]
    stars.first[vertex] = corner
    stars.sizes[vertex] += 1


@kernel
def _link_cells(simplices: Array, count: int, stars: _Stars) -> None:
    size = simplices.shape[1]
    for cell in range(count):
        for k in range(size):
            _link(stars, simplices[cell, k], size * cell + k)


@kernel
def _color(simplices: Array, stars: _Stars, taken: Array, colors: Array) -> None:
    size = simplices.shape[1]
    for vertex in range(len(colors)):
        corner = stars.first[vertex]
        while corner >= 0:
            for k in range(size):
                taken[colors[simplices[corner // size, k]]] = vertex
            corner = stars.following[corner]
        colors[vertex] = 0
        while taken[colors[vertex]] == vertex:
            colors[vertex] += 1


@kernel
def _bisect(
    marked: Array,
    before: Array,
    known: int,
    inputs: Array,
    cells: Cells,
    vertices: Vertices,
    squares: Array,
    previous: Array,
    ends: Array,
    stars: _Stars,
    stack: Array,
) -> tuple[int, int]:
    """Return the number of cells and of new vertices. `stack` holds cells that wait for others."""
    simplices, count, added = cells.simplices, len(before), 0
    for target in marked:
        stack[0], top = target, 0
        while cells.generations[target] == before[target]:
            cell = stack[top]
            i, j = _refinement_edge(cells, squares, cell)
            a, b = simplices[cell, i], simplices[cell, j]
            if stars.sizes[a] < stars.sizes[b]:
                a, b = b, a
            around, blocker = _survey(cells, squares, stars, a, b)
            if blocker >= 0:
                top += 1
                stack[top] = blocker
                continue
            if count + around > len(simplices):
                return count, added
            middle, root = known + added, cells.roots[cell]
            ends[added, 0], ends[added, 1], vertices.homes[middle] = a, b, root
            for k in range(simplices.shape[1]):
                source = inputs[root, k]
                both = _weight(vertices, a, source) + _weight(vertices, b, source)
                vertices.sources[middle, k], vertices.weights[middle, k] = source, both / 2
            count = _cut_edge(cells, squares, previous, stars, a, b, middle, count)
            added += 1
            top -= 1
    return count, added


@inline
def _refinement_edge(cells: Cells, squares: Array, cell: int) -> tuple[int, int]:
    """The two corners of a cell's refinement edge.

    Equal lengths are ranked by the edges' vertices, so that all cells rank edges alike. The older
    edge goes first, which keeps a regular pattern regular.
    """
    if len(squares) == 0:
        return int(cells.orders[cell, 0]), int(cells.orders[cell, cells.tags[cell]])
    best = 0
    for k in range(1, 3):
        # Two sides share a vertex, and the side opposite the greater of the others is the older.
        newer = cells.simplices[cell, k] > cells.simplices[cell, best]
        here, there = squares[cell, k], squares[cell, best]
        longer = abs(here) > abs(there) or (here == there and newer)
        if longer if (here < 0) == (there < 0) else here < 0:
            best = k
    return int(best == 0), 2 - int(best == 2)


@inline
def _cell_of(corner: int, size: int) -> Any:
    return np.int64(np.uint32(corner) // np.uint32(size))  # unsigned division is the quickest


@inline
def _corner_of(simplices: Array, cell: int, vertex: int) -> int:
    found = -1
    for k in range(simplices.shape[1]):
        found = k if simplices[cell, k] == vertex else found
    return found


@inline
def _survey(cells: Cells, squares: Array, stars: _Stars, a: int, b: int) -> tuple[int, int]:
    """The number of cells round edge ab, and one of them with another refinement edge, or -1."""
    size, around, corner = cells.simplices.shape[1], 0, stars.first[b]
    while corner >= 0:
        cell = _cell_of(corner, size)
        at_a, at_b = _corner_of(cells.simplices, cell, a), corner - size * cell
        if at_a >= 0:
            i, j = _refinement_edge(cells, squares, cell)
            if min(i, j) != min(at_a, at_b) or max(i, j) != max(at_a, at_b):
                return around, cell
            around += 1
        corner = stars.following[corner]
    return around, -1


@inline
def _cut_edge(
    cells: Cells,
    squares: Array,
    previous: Array,
    stars: _Stars,
    a: int,
    b: int,
    middle: int,
    count: int,
) -> int:
    """Bisect the cells round ab. The half at a keeps the cell's row. Return the new count."""
    size, last, corner = cells.simplices.shape[1], -1, stars.first[b]
    while corner >= 0:
        cell = _cell_of(corner, size)
        at_a, at_b = _corner_of(cells.simplices, cell, a), corner - size * cell
        following, kept = stars.following[corner], corner
        if at_a >= 0:
            _split_cell(cells, squares, cell, count, at_a, at_b, middle)
            previous[count] = previous[cell]
            kept = size * count + at_b  # takes the old corner's place in b's list
            stars.following[kept] = following
            if last < 0:
                stars.first[b] = kept
            else:
                stars.following[last] = kept
            _link(stars, middle, corner)
            for k in range(size):
                if k != at_b:
                    _link(stars, cells.simplices[count, k], size * count + k)
            count += 1
        last, corner = kept, following
    return count


@inline
def _split_cell(
    cells: Cells, squares: Array, old: int, new: int, at_a: int, at_b: int, middle: int
) -> None:
    """Put `middle` for corner `at_b` in row `old`, and for corner `at_a` in a copy in row `new`."""
    simplices, orders, tag = cells.simplices, cells.orders, cells.tags[old]
    for k in range(simplices.shape[1]):
        simplices[new, k], orders[new, k] = simplices[old, k], orders[old, k]
    simplices[old, at_b] = simplices[new, at_a] = middle
    cells.roots[new] = cells.roots[old]
    cells.generations[new] = cells.generations[old] = cells.generations[old] + 1
    if len(squares):
        apex = 3 - at_a - at_b
        half, to_a, to_b = abs(squares[old, apex]) / 4, squares[old, at_b], squares[old, at_a]
        median = max((abs(to_a) + abs(to_b)) / 2 - half, 0.0)  # Apollonius
        squares[old, apex], squares[old, at_a] = half, median
        squares[new, apex], squares[new, at_a], squares[new, at_b] = half, to_b, median
    else:
        # [v0 ... vn] has the children [v0 ... z ... vn] and [v1 ... z ... vn], with z in place tag.
        turned = new if orders[old, 0] == at_a else old
        for k in range(tag):
            orders[turned, k], orders[turned, k + 1] = orders[turned, k + 1], orders[turned, k]
        cells.tags[new] = cells.tags[old] = tag - 1 if tag > 1 else simplices.shape[1] - 1
