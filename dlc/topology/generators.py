"""Spanning trees of the dual complex, and generators of the loops that cannot be shrunk.

Each dual edge outside a spanning tree closes a loop, and these loops generate all others. A closed
fan is a relation between them: it makes one of its edges' loops a product of the rest.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc._kernels import kernel
from dlc.topology.dual import DualComplex
from dlc.topology.fans import CLOSED_END, Fans
from dlc.topology.labels import weighted_graph


class Forest(NamedTuple):
    """A breadth-first tree in each connected piece of a graph; all arrays have a row per node."""

    order: Array  # the nodes, each after its parent
    parents: Array  # -1 at a root
    slots: Array  # the column of the parent's row of neighbours that leads here
    depths: Array
    pieces: Array  # counted from 0


def spanning_forest(neighbors: Array, root: int = 0) -> Forest:
    """Span the graph whose node i has `neighbors[i]`, where negative entries stand for none.

    `root` is the root of piece 0, and every other piece has its least node for a root.
    """
    forest = Forest(*(np.full(len(neighbors), -1, np.int32) for _ in Forest._fields))
    _grow(frozen(neighbors.view()), root, forest)
    return forest


@kernel
def _grow(neighbors: Array, first: int, out: Forest) -> None:
    done = queued = piece = 0
    for candidate in range(-1, len(neighbors)):
        root = first if candidate < 0 else candidate
        if out.pieces[root] >= 0:
            continue
        out.order[queued], out.depths[root], out.pieces[root] = root, 0, piece
        queued += 1
        while done < queued:
            node = out.order[done]
            done += 1
            for slot in range(neighbors.shape[1]):
                other = neighbors[node, slot]
                if other >= 0 and out.pieces[other] < 0:
                    out.order[queued], out.parents[other], out.slots[other] = other, node, slot
                    out.depths[other], out.pieces[other] = out.depths[node] + 1, piece
                    queued += 1
        piece += 1


def tree_steps(dual: DualComplex, forest: Forest) -> Array:
    """(C,) the step from each cell's parent to it, as in `DualEdges.steps`; -1 at a root."""
    return np.where(forest.parents < 0, -1, dual._edges.steps[forest.parents, forest.slots])


def number_fans(fans: Fans) -> tuple[Array, Array]:
    """(W,) the fan of each wedge, counted from 0, and (F,) whether each fan is closed."""
    last = fans.ends > 0
    return np.cumsum(last, dtype=np.int32) - last, fans.ends[last] == CLOSED_END


def generator_loops(dual: DualComplex, base: int | None = None) -> list[Array]:
    """Loops [s0, ..., s0] of cells that generate the fundamental group of every piece.

    Those in the piece of `base` are joined to that cell, and start there.
    """
    forest = spanning_forest(dual.primal.neighbors)
    steps = tree_steps(dual, forest)
    spare = np.ones(len(dual.edges), np.bool_)
    spare[steps[steps >= 0] >> 1] = False
    edges = np.flatnonzero(spare)
    edges = edges[np.argsort(forest.depths[dual.edges[edges]].sum(axis=1), kind="stable")]
    choose = _outside_cotree if dual.primal.dimension == 2 else _unrelated
    loops = [_closed(forest, *dual.edges[edge]) for edge in choose(dual, edges)]
    return loops if base is None else [_based(forest, loop, base) for loop in loops]


def _outside_cotree(dual: DualComplex, edges: Array) -> Array:
    """Those of the spare `edges` whose primal edges a spanning tree of the vertices leaves over.

    All the boundary counts as one vertex. The tree prefers the last edges, whose loops are longest.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    fans = dual.primal._fans
    numbers, closed = number_fans(fans)
    nodes = np.empty(dual.primal.simplices.shape, np.int32)
    nodes[fans.cells, 3 - fans.behind - fans.ahead] = np.where(closed[numbers], numbers + 1, 0)
    cells, corners = dual.edges[edges, 0], dual._edges.corners[edges]
    ends = np.concatenate([nodes[cells, (corners + 1) % 3], nodes[cells, (corners + 2) % 3]])
    # A node in the middle of each edge keeps parallel edges apart.
    count, first = len(edges), len(closed) + 1
    middles = np.tile(np.arange(first, first + count, dtype=np.int32), 2)
    costs = np.concatenate([np.full(count, 0.5), np.arange(count, 0, -1)])
    graph = weighted_graph(first + count, middles, ends, costs)
    tree = minimum_spanning_tree(graph).tocoo()
    return edges[np.bincount(np.maximum(*tree.coords) - first, minlength=count) < 2]


def _unrelated(dual: DualComplex, edges: Array) -> Array:
    """Some of the spare `edges` from which the fans' relations give all, with none to spare."""
    from scipy.sparse import csr_array

    fans = dual.primal._fans
    numbers, closed = number_fans(fans)
    inside = closed[numbers]
    crossed = dual._edges.steps[fans.cells[inside], fans.behind[inside]] >> 1
    shape = (len(dual.edges), len(closed))
    relations = csr_array((np.ones(len(crossed)), (crossed, numbers[inside])), shape=shape)[edges]
    starts, members = relations.indptr.astype(np.int64), relations.indices.astype(np.int64)

    def needed(order: Array) -> Array:
        chosen = np.zeros(len(edges), np.bool_)
        _eliminate(starts, members, order, np.zeros((len(closed), 2), np.int64), chosen)
        return order[chosen[order]]

    seeds = needed(np.arange(len(edges)))
    while len(fewer := needed(seeds[::-1].copy())) < len(seeds):  # later seeds may give earlier
        seeds = fewer
    return edges[seeds]


@kernel
def _eliminate(starts: Array, fans: Array, order: Array, left: Array, chosen: Array) -> None:
    """Strike out the last edge of any fan; when there is none, choose the next edge in `order`.

    Edge e lies in `fans[starts[e]:starts[e + 1]]`. `left` has the number and the xor of the edges
    that remain in each fan.
    """
    struck, stack, size = np.zeros(len(chosen), np.bool_), np.empty(len(left), np.int64), 0
    for edge in range(len(chosen)):
        for i in range(starts[edge], starts[edge + 1]):
            left[fans[i], 0] += 1
            left[fans[i], 1] ^= edge
    for fan in range(len(left)):
        if left[fan, 0] == 1:
            stack[size] = fan
            size += 1
    tried = 0
    while size or tried < len(order):
        if size:
            size -= 1
            if left[stack[size], 0] == 0:
                continue
            edge = left[stack[size], 1]
        else:
            edge = order[tried]
            tried += 1
            if struck[edge]:
                continue
            chosen[edge] = True
        struck[edge] = True
        for i in range(starts[edge], starts[edge + 1]):
            left[fans[i], 0] -= 1
            left[fans[i], 1] ^= edge
            if left[fans[i], 0] == 1:
                stack[size] = fans[i]
                size += 1


def _tree_path(forest: Forest, first: int, second: int) -> list[int]:
    up, down = [first], [second]
    while up[-1] != down[-1]:
        deeper = up if forest.depths[up[-1]] >= forest.depths[down[-1]] else down
        deeper.append(forest.parents[deeper[-1]])
    return up + down[-2::-1]


def _closed(forest: Forest, first: int, second: int) -> Array:
    return np.array([*_tree_path(forest, first, second), first], np.int32)


def _based(forest: Forest, loop: Array, base: int) -> Array:
    if forest.pieces[base] != forest.pieces[loop[0]]:
        return loop
    stem = np.array(_tree_path(forest, base, loop[0])[:-1], np.int32)
    return np.concatenate([stem, loop, stem[::-1]])
