"""The local operations. Each says whether it was carried out."""

from math import cos, inf, isnan, pi, radians, sin, sqrt

from dlc._kernels import inline, routine
from dlc.geometry.points import distance, minus, plus
from dlc.geometry.vectors import Vector, cross3, dot3
from dlc.remeshing.surface.cavities import plan_flip, plan_merge, plan_split
from dlc.remeshing.surface.projection import onto_curve, place_on_curve, project
from dlc.remeshing.surface.records import FIXED, NONE, State, facing, others, xyz
from dlc.remeshing.surface.retriangulation import GOOD, commit, rate

BAD = sin(radians(21.5))  # a triangle under this quality is worth new vertices
_GAIN = 1e-3  # a fall in the penalty that is worth having
_PLAINLY = 0.3  # a sum of the cosines that face an edge; it is 0 where a flip changes nothing


@inline
def edge_ends(s: State, corner: int) -> tuple[int, int]:
    """The vertices of the edge opposite a corner."""
    left, right = others(corner)
    return s.corners[left].vertex, s.corners[right].vertex


@inline
def edge_length(s: State, corner: int) -> float:
    a, b = edge_ends(s, corner)
    return distance(xyz(s.vertices[a]), xyz(s.vertices[b]))


@routine
def _put_apex(s: State, home: int, point: Vector) -> bool:
    """Place the apex on the input near `point`: on its curve, or else starting from `home`."""
    header = s.header[0]
    curve = s.vertices[header.apex].curve
    if curve == NONE:
        (header.x, header.y, header.z), header.face = project(s, home, point)
        return True
    low, high = inf, -inf
    for i in range(header.news):
        new = s.news[i]
        for end, spoke in ((new.left, new.left_curve), (new.right, new.right_curve)):
            if spoke != NONE:
                place = place_on_curve(s.vertices, s.chain, end, curve)
                low, high = min(low, place), max(high, place)
    (header.x, header.y, header.z), header.along = onto_curve(s.samples, s.chain, low, high, point)
    return not isnan(header.along)


@routine
def split(s: State, corner: int) -> bool:
    """Split the edge opposite a corner, as near its middle as the tolerance allows."""
    header, (a, b), curve = s.header[0], edge_ends(s, corner), s.corners[corner].curve
    if header.cells >= header.most or (curve != NONE and s.chain[curve].locked):
        return False
    first, second, apex = s.vertices[a], s.vertices[b], s.vertices[header.vertices]
    apex.curve, apex.corner, apex.ease = curve, NONE, 1.0
    apex.longest, apex.block = (first.longest + second.longest) / 2, first.block
    apex.size, apex.detours = (first.size + second.size) / 2, max(first.detours, second.detours)
    if plan_split(s, a, b):
        for share in (0.5, 0.4, 0.6, 0.3, 0.7):
            point = plus(xyz(first), share, minus(xyz(second), xyz(first)))
            if _put_apex(s, s.corners[others(corner)[int(share > 0.5)]].home, point):
                before, after, _ = rate(s)
                length = edge_length(s, corner)
                futile = after < BAD < before and after * length < 2 * header.thinnest
                needed = length > min(first.longest, second.longest)
                if (needed or (after >= before / 3 and not futile)) and commit(s):
                    return True
    return False


@routine
def collapse(s: State, corner: int, enough: float, reach: float) -> bool:
    """Collapse the edge opposite a corner to its middle or an end, if that leaves a quality of
    `enough` or is a gain, and makes no edge longer than `reach` sizes."""
    header, curve = s.header[0], s.corners[corner].curve
    if header.cells <= header.fewest:
        return False
    for choice in range(3):
        kept, gone = edge_ends(s, corner)
        if choice == 2:
            kept, gone = gone, kept
        apex, other = s.vertices[kept], s.vertices[gone]
        if other.curve != curve or (choice == 0 and apex.curve != curve) or gone >= header.young:
            continue
        if not plan_merge(s, gone, kept, True):
            return False
        header.x, header.y, header.z, header.along = apex.x, apex.y, apex.z, apex.along
        header.face = NONE
        middle = plus(xyz(apex), 0.5, minus(xyz(other), xyz(apex)))
        if choice == 0 and not _put_apex(s, s.corners[apex.corner].home, middle):
            continue
        if _within_reach(s, reach):
            _, after, gain = rate(s)
            if (after >= enough or gain > _GAIN) and commit(s):
                return True
    return False


@routine
def absorb(s: State, corner: int, enough: float) -> bool:
    """Collapse the edge opposite a corner, whose ends are on no curve, to one of them. That costs a
    third of `collapse`, and is as good where the mesh is far too fine for any triangle to last."""
    header, (kept, gone) = s.header[0], edge_ends(s, corner)
    for _ in range(2 * (header.cells > header.fewest)):
        kept, gone = gone, kept
        apex = s.vertices[kept]
        if plan_merge(s, gone, kept, False):
            header.x, header.y, header.z, header.along = apex.x, apex.y, apex.z, apex.along
            header.face = NONE
            if rate(s)[1] >= enough and _within_reach(s, inf) and commit(s):
                return True
    return False


@routine
def _within_reach(s: State, reach: float) -> bool:
    """Whether no new edge is too long, apart from those that were so already."""
    header = s.header[0]
    apex = s.vertices[header.apex]
    for i in range(header.news):
        for end in (s.news[i].left, s.news[i].right):
            vertex = s.vertices[end]
            length = distance(xyz(header), xyz(vertex))
            most = min(reach * (apex.size + vertex.size) / 2, apex.longest, vertex.longest)
            if length > most and (
                length > distance(xyz(apex), xyz(vertex))
                or facing(s.vertices, s.corners, end, header.apex, NONE) == NONE
            ):
                return False
    return True


@inline
def _is_plainly_delaunay(s: State, corner: int) -> bool:
    """Whether the two angles that face an edge add up to well under π, so that no flip helps."""
    if s.corners[corner].curve != NONE:
        return False
    (a, b), cosines = edge_ends(s, corner), 0.0
    for facing_corner in (corner, facing(s.vertices, s.corners, a, b, corner)):
        tip = s.vertices[s.corners[facing_corner].vertex]
        u, v = minus(xyz(s.vertices[a]), xyz(tip)), minus(xyz(s.vertices[b]), xyz(tip))
        cosines += dot3(u, v) / sqrt(dot3(u, u) * dot3(v, v))
    return cosines > _PLAINLY


@routine
def flip(s: State, corner: int) -> bool:
    """Flip the edge opposite a corner, if that raises the smallest angle."""
    if _is_plainly_delaunay(s, corner) or not plan_flip(s, corner):
        return False
    before, after, _ = rate(s)
    return after > 1.001 * before + 1e-12 and _within_reach(s, inf) and commit(s)


@routine
def relax(s: State, vertex: int) -> bool:
    """Move a vertex towards the centre of its neighbours, which are weighted by their sizes."""
    apex = s.vertices[vertex]
    if apex.curve == FIXED or not plan_merge(s, vertex, vertex, True):
        return False
    here, pull, total, span = xyz(apex), (0.0, 0.0, 0.0), 0.0, 0.0
    for i in range(s.header[0].news):
        new = s.news[i]
        for end, curve in ((new.left, new.left_curve), (new.right, new.right_curve)):
            if curve == apex.curve:
                there = s.vertices[end]
                length = distance(xyz(there), here)
                weight = 1 / (there.size + apex.size)
                if curve == NONE:  # long edges pull harder, which evens out the angles too
                    weight *= weight * length
                pull = plus(pull, weight, minus(xyz(there), here))
                total, span = total + weight, span + weight * length
    if not total > 0:
        return False
    for share in (1.0, 0.4):
        if _put_apex(s, s.corners[apex.corner].home, plus(here, share / total, pull)):
            if distance(xyz(s.header[0]), here) < 0.03 * span / total:
                return False
            _, after, gain = rate(s)
            if (after >= GOOD or gain > _GAIN) and _within_reach(s, inf) and commit(s):
                return True
    return False


@routine
def nudge(s: State, corner: int) -> bool:
    """Search round a corner's vertex, in its triangle's plane, for a place that is a gain."""
    vertex = s.corners[corner].vertex
    apex, (a, b) = s.vertices[vertex], edge_ends(s, corner)
    if apex.curve == FIXED or not plan_merge(s, vertex, vertex, True):
        return False
    here, left, right = xyz(apex), xyz(s.vertices[a]), xyz(s.vertices[b])
    along, up = minus(right, left), xyz(s.faces[s.corners[corner].home])
    radius = min(distance(here, left), distance(here, right)) / (distance(left, right) + 1e-300)
    for turn in range(14):  # a spiral inwards, by the golden angle
        angle, scale = pi * (3 - sqrt(5)) * turn, 0.4 * radius * 0.85**turn
        point = plus(plus(here, scale * cos(angle), along), scale * sin(angle), cross3(up, along))
        gains = _put_apex(s, s.corners[corner].home, point) and rate(s)[2] > _GAIN
        if gains and _within_reach(s, inf) and commit(s):
            return True
    return False
