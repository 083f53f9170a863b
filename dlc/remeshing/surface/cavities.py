"""Plans for the one operation that changes the mesh: replace some triangles by a fan.

A split, a collapse, a flip and a move differ only in which triangles go, and in which vertex is the
fan's *apex*. A plan fills `olds` and `news`, and refuses what would change the topology.
"""

from dlc._kernels import inline, routine
from dlc.remeshing.surface.records import (
    CAVITY,
    NONE,
    State,
    corner_at,
    facing,
    others,
    xyz,
)


@inline
def _add_old(s: State, triangle: int) -> None:
    header = s.header[0]
    s.olds[min(header.olds, CAVITY)] = triangle
    header.olds += 1


@inline
def _add_new(s: State, corner: int) -> None:
    """Plan a copy of a triangle, with the apex in place of this corner."""
    header = s.header[0]
    new = s.news[min(header.news, CAVITY)]
    header.news += 1
    left, right = s.corners[others(corner)[0]], s.corners[others(corner)[1]]
    new.left, new.left_home, new.left_curve = left.vertex, left.home, right.curve
    new.right, new.right_home, new.right_curve = right.vertex, right.home, left.curve
    new.curve = s.corners[corner].curve


@inline
def _label_spoke(s: State, vertex: int, curve: int) -> None:
    for i in range(min(s.header[0].news, CAVITY)):
        new = s.news[i]
        if new.left == vertex:
            new.left_curve = curve
        if new.right == vertex:
            new.right_curve = curve


@routine
def plan_merge(s: State, gone: int, kept: int, whole: bool) -> bool:
    """Plan to collapse an edge, or to move a vertex if the two are one. False if topology or
    features forbid it; the caller sees to it that a vertex on a curve goes along the curve.

    Unless the plan is `whole` it holds only the triangles round `gone`. That serves if `kept` stays
    where it is, and `gone` is on no curve and has over three triangles.
    """
    header = s.header[0]
    header.apex, header.olds, header.news = kept, 0, 0
    header.clock += 1
    corner = s.vertices[kept].corner
    while corner != NONE:
        if gone != kept and corner_at(s.corners, corner // 3, gone) != NONE:
            _add_old(s, corner // 3)
        elif whole:
            _add_old(s, corner // 3)
            _add_new(s, corner)
        for other in others(corner):
            s.vertices[s.corners[other].vertex].mark = header.clock
        corner = s.corners[corner].next
    corner = s.vertices[gone].corner if gone != kept else NONE
    while corner != NONE:
        if corner_at(s.corners, corner // 3, kept) == NONE:
            _add_old(s, corner // 3)
            _add_new(s, corner)
        corner = s.corners[corner].next
    fits = header.olds <= CAVITY and (whole or header.news > 1)
    return fits and (gone == kept or _join_spokes(s, gone, kept))


@routine
def _join_spokes(s: State, gone: int, kept: int) -> bool:
    """Merge the other two edges of each triangle on a collapsing edge. False if that would merge
    two features, or if the ends have any other neighbour in common (the link condition)."""
    header = s.header[0]
    for i in range(header.olds):
        first, second = corner_at(s.corners, s.olds[i], gone), corner_at(s.corners, s.olds[i], kept)
        if first != NONE and second != NONE:
            curves = s.corners[first].curve, s.corners[second].curve
            if min(curves[0], curves[1]) != NONE:
                return False
            third = s.corners[9 * s.olds[i] + 3 - first - second].vertex
            _label_spoke(s, third, max(curves[0], curves[1]))
            s.vertices[third].mark = 0
    corner = s.vertices[gone].corner
    while corner != NONE:
        for other in others(corner):
            if s.vertices[s.corners[other].vertex].mark == header.clock:
                return False
        corner = s.corners[corner].next
    return True


@routine
def plan_split(s: State, a: int, b: int) -> bool:
    """Plan to put a new vertex in the edge ab."""
    header = s.header[0]
    header.apex, header.olds, header.news = header.vertices, 0, 0
    corner = s.vertices[a].corner
    while corner != NONE:
        other = corner_at(s.corners, corner // 3, b)
        if other != NONE:
            _add_old(s, corner // 3)
            _add_new(s, corner)
            _add_new(s, other)
            _label_spoke(s, s.corners[9 * (corner // 3) + 3 - corner - other].vertex, NONE)
        corner = s.corners[corner].next
    return header.news <= CAVITY


@routine
def plan_flip(s: State, corner: int) -> bool:
    """Plan to flip the edge opposite a corner, whose vertex is the apex, if that is allowed."""
    if s.corners[corner].curve != NONE:
        return False
    header, apex = s.header[0], s.corners[corner].vertex
    left, right = s.corners[others(corner)[0]], s.corners[others(corner)[1]]
    across = facing(s.vertices, s.corners, left.vertex, right.vertex, corner)
    header.apex, header.olds, header.news = apex, 0, 0
    header.x, header.y, header.z = xyz(s.vertices[apex])
    header.along, header.face = s.vertices[apex].along, NONE
    _add_old(s, corner // 3)
    _add_old(s, across // 3)
    for replaced in others(across):
        _add_new(s, replaced)
    far = s.corners[across].vertex
    _label_spoke(s, far, NONE)
    _label_spoke(s, left.vertex, right.curve)
    _label_spoke(s, right.vertex, left.curve)
    return far != apex and facing(s.vertices, s.corners, apex, far, corner) == NONE
