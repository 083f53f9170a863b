"""Strips: runs of cells in which each is the neighbour of the next."""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.geodesics.stars import cells_holding
from dlc.geometry.manifold import Manifold


def bridge(mesh: Manifold, first: int, last: int, *, most: int = 4096) -> list[int] | None:
    """A strip of the fewest cells between two near ones, if `most` cells are enough to search."""
    parents, layer = {first: first}, [first]
    while layer and last not in parents and len(parents) <= most:
        cells, layer = sorted(layer), []
        for cell, others in zip(cells, mesh.complex.neighbors[cells].tolist(), strict=True):
            fresh = [other for other in others if other >= 0 and other not in parents]
            parents.update(dict.fromkeys(fresh, cell))
            layer += fresh
    if last not in parents:
        return None
    strip = [last]
    while strip[-1] != first:
        strip.append(parents[strip[-1]])
    return strip[::-1]


def way_round(mesh: Manifold, first: int, last: int, vertex: int) -> list[int] | None:
    """A strip between two cells round one of their vertices; on a surface, by the lesser angle.

    There is none if they meet only at a cut or a pinch.
    """

    def costs(_: Array, heads: Array) -> Array:
        if mesh.dimension > 2:
            return np.ones(len(heads))
        return (mesh.angles[heads] * (mesh.simplices[heads] == vertex)).sum(axis=1)

    return _round_face(mesh, [vertex], first, last, costs)


def other_way(
    mesh: Manifold, strip: list[int], face: set[int], random: np.random.Generator
) -> list[int]:
    """A strip round a face with the same ends as this one, and if it can a different middle."""
    count = len(mesh.simplices)
    taken = np.array(strip[:-1]) * count + strip[1:]
    shunned = taken[random.integers(len(taken))]

    def costs(tails: Array, heads: Array) -> Array:
        steps = tails * count + heads
        again = (steps[:, None] == taken).any(axis=1)
        return np.where(steps == shunned, np.inf, random.random(len(steps)) + again)

    return _round_face(mesh, sorted(face), strip[0], strip[-1], costs) or strip


def without_loops(cells: list[int]) -> Array:
    """A strip with the same ends that visits no cell twice."""
    latest, kept, at = {cell: i for i, cell in enumerate(cells)}, [], 0
    while at < len(cells):
        kept.append(cells[at])
        at = latest[cells[at]] + 1
    return np.array(kept)


def _round_face(
    mesh: Manifold, face: list[int], first: int, last: int, costs: Callable[[Array, Array], Array]
) -> list[int] | None:
    """The cheapest strip through the cells that hold a face, by the `costs` of its steps."""
    from dlc.solvers.graphs import shortest_path

    if first == last:
        return [first]
    cells = np.union1d(cells_holding(mesh, np.array([face]))[1], [first])
    if last not in cells:
        return None
    others = mesh.complex.neighbors[cells]
    heads = np.minimum(np.searchsorted(cells, others), len(cells) - 1)
    tails, facets = np.nonzero(cells[heads] == others)
    heads = heads[tails, facets]
    ends = np.searchsorted(cells, [first, last])
    path = shortest_path(len(cells), tails, heads, costs(cells[tails], cells[heads]), *ends)
    return None if path is None else cells[path].tolist()
