"""Orientation and connected components."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.topology.adjacency import Adjacency


def orient(adjacency: Adjacency) -> tuple[Array, bool]:
    """A sign for each cell, (C,) int8, and whether the signs make all neighbours agree.

    In each piece that facets join, most cells keep the orientation that they are listed with.
    """
    count = len(adjacency.cells)
    if not adjacency.flips.any():
        return np.ones(count, np.int8), True
    signs = np.zeros(count, np.int8)
    orientable = _spread_signs(adjacency.cells, adjacency.flips, np.empty(count, np.int32), signs)
    return signs, orientable


@kernel
def _spread_signs(neighbors: Array, flips: Array, queue: Array, signs: Array) -> bool:
    """Give the cells signs along a breadth-first spanning forest."""
    orientable = True
    for root in range(len(signs)):
        if signs[root] != 0:
            continue
        signs[root], queue[0] = 1, root
        done, queued, balance = 0, 1, 0
        while done < queued:
            cell = queue[done]
            done += 1
            balance += signs[cell]
            for corner in range(neighbors.shape[1]):
                other = neighbors[cell, corner]
                if other >= 0:
                    sign = signs[cell] * (1 - 2 * flips[cell, corner])
                    if signs[other] == 0:
                        signs[other], queue[queued] = sign, other
                        queued += 1
                    else:
                        orientable &= signs[other] == sign
        if balance < 0:
            for i in range(queued):
                signs[queue[i]] *= -1
    return orientable


def label_components(simplices: Array, vertex_count: int) -> Array:
    """(C,) component of each cell, counted from 0. Cells that share a vertex are connected."""
    labels = np.empty(len(simplices), np.int32)
    parents = np.arange(vertex_count, dtype=np.int32)
    _label_components(simplices, parents, np.full(vertex_count, -1, np.int32), labels)
    return labels


@kernel
def _label_components(simplices: Array, parents: Array, numbers: Array, labels: Array) -> None:
    for cell in range(len(simplices)):
        root = root_of(parents, simplices[cell, 0])
        for corner in range(1, simplices.shape[1]):
            other = root_of(parents, simplices[cell, corner])
            parents[max(root, other)] = min(root, other)
            root = min(root, other)
    count = 0
    for cell in range(len(simplices)):
        root = root_of(parents, simplices[cell, 0])
        if numbers[root] < 0:
            numbers[root] = count
            count += 1
        labels[cell] = numbers[root]


@inline
def root_of(parents: Array, vertex: int) -> int:
    """The root of a vertex's tree in a forest, whose paths are halved on the way."""
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = parents[vertex]
    return vertex
