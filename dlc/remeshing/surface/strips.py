"""Strips and wedges between two curves that are thinner than the tolerance.

Good triangles in such a strip would be as small as it is wide. So one of its two curves is let go,
and the triangles beside the other reach over the strip.
"""

from math import inf

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import box_round, leaf_meeting, node_after
from dlc.geometry.points import distance, minus, plus, row_of
from dlc.geometry.vector_arrays import norms
from dlc.remeshing.surface.projection import onto_segment
from dlc.topology.labels import joined_labels

_SLENDER = 8  # lengths over width: a wedge that opens by more than 7° is no strip
_SAMPLES = 9  # along an edge
_ONES = 1.0, 1.0, 1.0


def redundant_edges(
    points: Array, ends: Array, names: Array, optional: Array, reach: Array
) -> Array:
    """(K,) whether an edge runs beside a longer curve, so near that it may be let go.

    Args:
        points: (V, 3).
        ends: (K, 2) the vertices of the curves' edges.
        names: (K,) the curve of each.
        optional: (K,) whether an edge may go at all.
        reach: (V,) the widest strip that need not be kept at each vertex.
    """
    lengths = norms(points[ends[:, 0]] - points[ends[:, 1]])
    totals = np.bincount(names, np.where(optional, lengths, np.inf))[names]
    order = np.lexsort([names, -totals])
    ranks = np.empty(len(ends), np.int64)
    ranks[order] = np.cumsum(np.diff(names[order], prepend=-1) != 0)
    tree, reaches = TriangleTree(points, ends[:, [0, 1, 1]]), reach[ends].min(axis=1)
    places, gaps = np.argsort(tree._order), np.full(len(ends), inf)
    _measure_gaps(
        places[order[optional[order]]],
        tree._corners,
        tree._boxes,
        ranks[tree._order],
        reaches[tree._order],
        gaps,
    )
    gaps = gaps[places]
    near = np.flatnonzero(gaps < inf)
    runs = joined_labels(len(points), *ends[near].T)[ends[near, 0]]
    widths = np.zeros(len(points))
    np.maximum.at(widths, runs, gaps[near])
    gone = np.zeros(len(ends), np.bool_)
    gone[near] = (np.bincount(runs, lengths[near], len(points)) > _SLENDER * widths)[runs]
    return gone


@kernel
def _measure_gaps(
    turns: Array, corners: Array, boxes: Array, ranks: Array, reaches: Array, gaps: Array
) -> None:
    """For a tree's edges in `turns`, the greatest distance to the edges of an earlier rank that
    stay, if that is within reach."""
    leaves, count = len(boxes) // 2, len(corners)
    for edge in turns:
        a, b, reach, widest = row_of(corners, edge, 0), row_of(corners, edge, 1), reaches[edge], 0.0
        for sample in range(_SAMPLES):
            point, gap = plus(a, sample / (_SAMPLES - 1), minus(b, a)), inf
            box = box_round((plus(point, -reach, _ONES), plus(point, reach, _ONES), point))
            node = leaf_meeting(boxes, np.int64(1), box)
            while node:
                first = (node - leaves) * count
                for other in range(first // leaves, (first + count) // leaves):
                    if ranks[other] < ranks[edge] and gaps[other] == inf:
                        p, q = row_of(corners, other, 0), row_of(corners, other, 1)
                        gap = min(gap, distance(onto_segment(point, p, q)[0], point))
                node = leaf_meeting(boxes, node_after(node), box)
            widest = max(widest, gap)
            if widest > reach:
                break
        gaps[edge] = widest if widest <= reach else inf
