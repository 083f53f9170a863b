"""Refusing a planned fan that would pass through another part of the mesh.

The mesh's triangles are lodged in the leaves of a tree of boxes. A box grows when a triangle in it
changes, and never shrinks, so the workspace builds the tree afresh from time to time.
"""

import numpy as np

from dlc._kernels import inline, routine
from dlc.geometry.crossings import box_round, boxes_meet, leaf_meeting, node_after
from dlc.geometry.points import Triangle
from dlc.geometry.predicates import triangles_cross
from dlc.remeshing.surface.records import NONE, State, xyz


@routine
def crosses_nothing(s: State) -> bool:
    """Whether the plan makes no crossing. Where the mesh crosses itself already, anything goes."""
    header = s.header[0]
    for i in range(header.news):
        new = _planned(s, i)
        crosses = _meets_the_rest(s, new)
        for j in range(i):
            crosses = crosses or triangles_cross(new, _planned(s, j))
        if crosses:
            return _crossed_before(s)
    return True


@routine
def _crossed_before(s: State) -> bool:
    for i in range(s.header[0].olds):
        old = _present(s, s.olds[i])
        if _meets_the_rest(s, old):
            return True
        for j in range(i):
            if triangles_cross(old, _present(s, s.olds[j])):
                return True
    return False


@routine
def _meets_the_rest(s: State, one: Triangle) -> bool:
    """Whether a triangle crosses one that the plan leaves in place."""
    box = box_round(one)
    node = leaf_meeting(s.boxes, np.int64(1), box)
    while node:
        triangle = s.lodgers[node]
        while triangle != NONE:
            if s.triangles[triangle].quality >= 0:
                other = _present(s, triangle)
                meet = boxes_meet(box, box_round(other)) and not _is_old(s, triangle)
                if meet and triangles_cross(one, other):
                    return True
            triangle = s.triangles[triangle].next
        node = leaf_meeting(s.boxes, node_after(node), box)
    return False


@routine
def lodge(s: State, triangle: int, is_new: bool) -> None:
    """Make the boxes hold a triangle that has changed. A new one joins the first that went."""
    record = s.triangles[triangle]
    if is_new:
        record.leaf = s.triangles[s.olds[0]].leaf
        record.next, s.lodgers[record.leaf] = s.lodgers[record.leaf], triangle
    (low, high), node, grown = box_round(_present(s, triangle)), record.leaf, True
    while node and grown:
        grown = False
        for k in range(3):
            grown |= low[k] < s.boxes[node, 0, k] or high[k] > s.boxes[node, 1, k]
            s.boxes[node, 0, k] = min(s.boxes[node, 0, k], low[k])
            s.boxes[node, 1, k] = max(s.boxes[node, 1, k], high[k])
        node >>= 1


@inline
def _is_old(s: State, triangle: int) -> bool:
    found = False
    for i in range(s.header[0].olds):
        found |= s.olds[i] == triangle
    return found


@inline
def _planned(s: State, i: int) -> Triangle:
    return xyz(s.header[0]), xyz(s.vertices[s.news[i].left]), xyz(s.vertices[s.news[i].right])


@inline
def _present(s: State, triangle: int) -> Triangle:
    a, b, c = s.corners[3 * triangle], s.corners[3 * triangle + 1], s.corners[3 * triangle + 2]
    return xyz(s.vertices[a.vertex]), xyz(s.vertices[b.vertex]), xyz(s.vertices[c.vertex])
