"""Paths of cells, and the vectors that are carried along them."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.topology.checks import indices, integers

if TYPE_CHECKING:
    import networkx


def checked_path(path: ArrayLike, of: str = "cells") -> Array:
    """A path as a row of integers."""
    stops = integers(path, f"a path's {of}")
    if stops.ndim != 1 or len(stops) == 0:
        raise DomainError(f"a path is a list of one or more {of}, not of shape {stops.shape}")
    return stops


def checked_vectors(vectors: ArrayLike, width: int, ambient: bool) -> Array:
    """Finite vectors (..., width)."""
    try:
        array = np.asarray(vectors).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise DomainError("vectors must be a rectangular array of real numbers") from None
    if array.shape[-1:] != (width,):
        kind = "ambient" if ambient else "local"
        raise DomainError(
            f"vectors in {kind} coordinates have {width} components on this mesh, "
            f"but these have shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise DomainError("a vector has a component that is not finite")
    return array


def dual_edge_lengths(mesh: Manifold) -> Array:
    """(E,) the way from one cell's barycentre through its facet's to the next cell's."""
    corners, steps = mesh.local_points, mesh.dual._edges.steps
    # A barycentre divides the line from a corner to the opposite facet's in the ratio n to 1.
    halves = np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2) / mesh.dimension
    return np.bincount(steps[steps >= 0] >> 1, halves[steps >= 0], len(mesh.dual.edges))


def path_lengths(mesh: Manifold, paths: Sequence[Array]) -> list[float]:
    """The sum of `dual_edge_lengths` along each path."""
    lengths = dual_edge_lengths(mesh)
    taken = (mesh.dual._steps_between(path[:-1], path[1:]) for path in paths)
    return [float(lengths[steps[steps >= 0] >> 1].sum()) for steps in taken]


def weighted_dual_graph(mesh: Manifold) -> "networkx.Graph":
    """The dual graph, with `dual_edge_lengths` for weights."""
    import networkx

    graph = networkx.empty_graph(len(mesh.simplices))
    lengths = dual_edge_lengths(mesh).tolist()
    graph.add_weighted_edges_from(zip(*mesh.dual.edges.T.tolist(), lengths, strict=True))
    return graph


def join_cells(mesh: Manifold, graph: Callable[[], "networkx.Graph"], stops: ArrayLike) -> Array:
    """The shortest path through `stops`. The `graph` is asked for only if some are apart."""
    cells = indices(checked_path(stops), len(mesh.simplices), "cell").tolist()
    path = cells[:1]
    for first, second in pairwise(cells):
        if second in mesh.complex.neighbors[first]:
            path.append(second)
        elif second != first:
            path += _search(graph(), first, second)[1:]
    return np.array(path, np.int32)


def _search(graph: "networkx.Graph", first: int, second: int) -> list[int]:
    import networkx

    try:
        return networkx.bidirectional_dijkstra(graph, first, second)[1]
    except networkx.NetworkXNoPath:
        raise DomainError(
            f"no path joins cells {first} and {second}: they lie in different components, or are "
            "parted by a cut or a pinch"
        ) from None
