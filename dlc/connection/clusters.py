"""Clusters of vertices that all but coincide, each of which is given one tangent plane.

The direction of an edge of nearly no length is noise. It leaves large deficits of opposite signs at
the two ends, and only their sum belongs to the surface. The triangles round a cluster make one fan,
whose angles do not depend on those directions, so polar coordinates are taken round that fan.
"""

from math import pi

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.geometry.delaunay import LARGEST_WEIGHT, Nodes, Triangulation, triangulate
from dlc.geometry.manifold import Manifold
from dlc.topology.orientation import root_of

# A group's size is the length of its shortest spanning tree, over that of its shortest edge out.
_SMALL = 0.1  # a smaller group is a cluster if its deficits cancel, which a thin wall's do not
_NEGLIGIBLE = 1e-4  # a group that is smaller than this is always a cluster
_LEAST_ANGLE = 0.1  # round the end of a thin rod the fan has no angle to spread over a plane


def clustered(mesh: Manifold) -> tuple[Triangulation, Nodes]:
    """`triangulate(mesh)`, in which the nodes of each cluster share their polar coordinates.

    A group that joins two parts of the surface, as a neck of no width does, has two fans and is
    left alone.
    """
    surface, nodes = triangulate(mesh)
    groups, sizes = _small_groups(surface, len(nodes.vertices))
    cancelled = np.bincount(groups, np.abs(nodes.defects), len(groups))
    cancelled -= np.abs(np.bincount(groups, nodes.defects, len(groups)))
    wanted = (sizes < _NEGLIGIBLE) | (cancelled > sizes)
    if not wanted.any():
        return surface, nodes

    (corners,) = np.nonzero((surface.nexts >= 0) & wanted[groups[surface.tails]])
    second = surface.nexts[corners]
    own, ahead, behind = groups[surface.tails[[corners, second, surface.nexts[second]]]]
    outer = (own != ahead) | (own != behind)
    corners, own = corners[outer], own[outer]
    heads, firsts, counts = np.unique(own, return_index=True, return_counts=True)
    walked = surface._replace(bearings=surface.bearings.copy(), senses=surface.senses.copy())
    visited, totals, closed = _walk_round(walked, groups, corners[firsts])
    sound = (visited == counts) & (~closed | (totals > _LEAST_ANGLE))

    merged, scales = np.zeros(len(groups), np.bool_), np.ones(len(groups))
    merged[heads[sound]] = True
    scales[heads[sound & closed]] = 2 * pi / totals[sound & closed]
    corners = corners[merged[own]]
    surface.bearings[corners] = walked.bearings[corners]
    surface.senses[corners] = walked.senses[corners]
    return surface, nodes._replace(
        scales=np.where(merged[groups], scales[groups], nodes.scales),
        clusters=np.where(merged[groups], groups, nodes.clusters),
    )


def within_clusters(surface: Triangulation, nodes: Nodes) -> Array:
    """(E,) whether an edge has both ends in one cluster."""
    shared = (np.bincount(nodes.clusters) > 1)[nodes.clusters]
    (edges,) = np.nonzero(shared[surface.tails[::2]])
    heads, within = surface.tails[surface.nexts[2 * edges]], np.zeros(len(surface.signs), np.bool_)
    within[edges] = nodes.clusters[surface.tails[2 * edges]] == nodes.clusters[heads]
    return within


def tied_weights(surface: Triangulation, nodes: Nodes) -> Array:
    """(E,) `surface.weights()`, but within a cluster, where angles are noise, from lengths."""
    weights, within = surface.weights(), within_clusters(surface, nodes)
    usual = surface.lengths.mean()
    weights[within] = usual / surface.lengths[within].clip(usual / LARGEST_WEIGHT, usual)
    return weights


def _small_groups(surface: Triangulation, count: int) -> tuple[Array, Array]:
    """(N,) a node of the largest small group that each is in, and at that node the group's size."""
    groups, sizes = np.arange(count), np.full(count, np.inf)
    ends, lengths, near = surface.ends(), surface.lengths, np.zeros(count, np.bool_)
    near[ends[lengths < _SMALL * lengths.max()]] = True
    (edges,) = np.nonzero(near[ends[:, 0]] | near[ends[:, 1]])
    edges = edges[np.argsort(lengths[edges])]
    _link(ends[edges], lengths[edges], groups, sizes)
    return groups, np.where(groups == np.arange(count), sizes, np.inf)


@kernel
def _link(ends: Array, lengths: Array, groups: Array, sizes: Array) -> None:
    """Kruskal's method: the edge that joins two trees is the shortest out of each."""
    parents, rings, spans = groups.copy(), groups.copy(), np.zeros(len(groups))
    for edge in range(len(ends)):
        first, second = root_of(parents, ends[edge, 0]), root_of(parents, ends[edge, 1])
        if first == second:
            continue
        for root in (first, second):
            if rings[root] != root and spans[root] < _SMALL * lengths[edge]:
                groups[root], sizes[root], node = root, spans[root] / lengths[edge], rings[root]
                while node != root:
                    groups[node], node = root, rings[node]
        first, second = min(first, second), max(first, second)
        parents[second] = first
        spans[first] += spans[second] + lengths[edge]
        rings[first], rings[second] = rings[second], rings[first]


@kernel
def _walk_round(surface: Triangulation, groups: Array, starts: Array) -> tuple[Array, Array, Array]:
    """Give bearings to the fan round each group, from one of its corners.

    Returns the number of corners in each fan, its angle, and whether it is closed.
    """
    nexts, tails = surface.nexts, surface.tails
    visited, totals = np.ones(len(starts), np.int64), np.zeros(len(starts))
    closed = np.zeros(len(starts), np.bool_)
    for i, start in enumerate(starts):
        for sense in (1, -1):  # an open fan is walked to one end, and then to the other
            h, way, angle = start, sense, 0.0 if sense > 0 else -surface.angles[start]
            while not closed[i]:
                surface.bearings[h] = sense * (angle + (surface.angles[h] if way < 0 else 0.0))
                surface.senses[h] = sense * way
                angle += surface.angles[h]
                side = nexts[nexts[h]] if way > 0 else h
                if groups[tails[side]] == groups[tails[nexts[side]]]:  # on to its other end
                    h, angle = side if way > 0 else nexts[h], angle - pi
                elif surface.signs[side >> 1] == 0:
                    break
                else:
                    way *= surface.signs[side >> 1]
                    h = side ^ 1 if way > 0 else nexts[side ^ 1]
                closed[i], totals[i] = h == start, angle
                visited[i] += h != start
    return visited, totals, closed
