"""Galleries: runs of cells in which each is the neighbour of the next."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold


def bridge(mesh: Manifold, first: int, last: int, *, most: int = 4096) -> list[int] | None:
    """A gallery of the fewest cells between two near ones, if `most` cells are enough to search."""
    return _search(mesh, first, last, lambda *_: 1.0, most)


def way_round(mesh: Manifold, first: int, last: int, vertex: int) -> list[int] | None:
    """A gallery between two cells round one of their vertices; on a surface, by the lesser angle.

    There is none if they meet only at a cut or a pinch.
    """

    def cost(_: int, cell: int) -> float | None:
        corners = mesh.simplices[cell].tolist()
        if vertex not in corners:
            return None
        return float(mesh.angles[cell, corners.index(vertex)]) if len(corners) == 3 else 1.0

    return _search(mesh, first, last, cost, len(mesh.simplices))


def other_way(
    mesh: Manifold, cells: list[int], face: set[int], random: np.random.Generator
) -> list[int]:
    """A gallery round a face with the same ends as `cells`, and if it can a different middle."""
    taken = set(pairwise(cells))

    def cost(cell: int, other: int) -> float | None:
        if not face <= set(mesh.simplices[other].tolist()) or (cell, other) == shunned:
            return None
        return random.random() + ((cell, other) in taken)

    at = random.integers(len(cells) - 1)
    shunned = cells[at], cells[at + 1]
    return _search(mesh, cells[0], cells[-1], cost, len(mesh.simplices)) or cells


def without_loops(cells: list[int]) -> Array:
    """A gallery with the same ends that visits no cell twice."""
    latest, kept, at = {cell: i for i, cell in enumerate(cells)}, [], 0
    while at < len(cells):
        kept.append(cells[at])
        at = latest[cells[at]] + 1
    return np.array(kept)


def _search(
    mesh: Manifold, first: int, last: int, cost: Callable[[int, int], float | None], most: int
) -> list[int] | None:
    """Dijkstra's method, which here meets too few cells to be worth building a graph for."""
    parents, waiting = {first: first}, [(0.0, first)]
    while waiting and last not in parents and len(parents) <= most:
        spent, cell = heappop(waiting)
        for other in mesh.complex.neighbors[cell].tolist():
            if other >= 0 and other not in parents and (more := cost(cell, other)) is not None:
                parents[other] = cell
                heappush(waiting, (spent + more, other))
    if last not in parents:
        return None
    cells = [last]
    while cells[-1] != first:
        cells.append(parents[cells[-1]])
    return cells[::-1]
