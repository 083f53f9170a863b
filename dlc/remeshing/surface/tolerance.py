"""Whether a planned fan keeps the tolerance, in both directions, and does not fold.

The distance between two polyhedra peaks at a vertex of one, or where their edges pass. The mesh's
vertices lie on the input, which leaves the input's vertices and the paths below the new edges.
"""

from math import inf, sqrt

from dlc._kernels import inline, routine
from dlc.geometry.points import distance, minus, normal, plus
from dlc.geometry.vectors import dot3
from dlc.remeshing.surface.projection import (
    follows_curve,
    onto_triangle,
    place_on_curve,
    project,
    runs_below,
    trace,
)
from dlc.remeshing.surface.records import FIXED, NONE, State, others, xyz

# The farthest that a curve lies from an edge, in heights of the edge's triangle. A split lowers
# heights, and is the way out of a tight place, so it gets more room.
_BULGE, _SPLIT_BULGE = 0.25, 0.7
_UPRIGHT = 0.5  # the least cosine between a triangle's normal and the input's


@routine
def plan_holds(s: State) -> bool:
    """Whether the plan may be carried out. If so, its homes and its samples' owners are set."""
    return _curves_hold(s) and _samples_hold(s) and _spokes_hold(s) and _fan_is_sound(s)


@routine
def _spokes_hold(s: State) -> bool:
    """Whether each new edge has a path on the input near it. Finds the apex's homes."""
    header = s.header[0]
    header.clock += 1
    now, apex = header.clock, xyz(header)
    free = header.orientable and s.vertices[header.apex].curve == NONE
    face = header.face if free else NONE
    if free and face == NONE:  # the apex stays where it is, so the edges that it has are good
        corner = s.vertices[header.apex].corner
        face = s.corners[corner].home
        while corner != NONE:
            for other in others(corner):
                vertex = s.vertices[s.corners[other].vertex]
                vertex.mark, vertex.home = now, face
            corner = s.corners[corner].next
    for i in range(header.news):
        new = s.news[i]
        new.home = NONE
        for end, home, curve in (
            (new.left, new.left_home, new.left_curve),
            (new.right, new.right_home, new.right_curve),
        ):
            vertex = s.vertices[end]
            if curve != NONE and min(new.left_curve, new.right_curve) == NONE:
                continue  # the other spoke is surer to end on this side of the curve
            if curve != NONE or vertex.mark != now or not header.orientable:
                straight = free and runs_below(s, face, apex, home, xyz(vertex))
                vertex.mark = now
                vertex.home = face if straight else trace(s, home, xyz(vertex), apex)
            new.home = vertex.home
            if new.home == NONE:
                return False
    return True


@routine
def _curves_hold(s: State) -> bool:
    """Whether each edge on a curve stays near it: within the tolerance, and within a share of its
    triangle's height, or else a later split of that edge would fold the triangle."""
    header = s.header[0]
    bulge = _SPLIT_BULGE if header.news > header.olds else _BULGE
    for i in range(header.news):
        new = s.news[i]
        if max(new.curve, new.left_curve, new.right_curve) == NONE:
            continue
        ends = header.apex, new.left, new.right
        points = xyz(header), xyz(s.vertices[new.left]), xyz(s.vertices[new.right])
        twice = normal(points[0], points[1], points[2])
        for k in range(3):
            curve, j = (new.left_curve, new.curve, new.right_curve)[k], (k + 1) % 3
            if curve != NONE:
                height = sqrt(dot3(twice, twice)) / (distance(points[k], points[j]) + 1e-300)
                first, second = _place(s, ends[k], curve), _place(s, ends[j], curve)
                if not follows_curve(s, first, second, points[k], points[j], bulge * height + 1e-6):
                    return False
    return True


@inline
def _place(s: State, vertex: int, curve: int) -> float:
    if vertex == s.header[0].apex and s.vertices[vertex].curve != FIXED:
        return s.header[0].along
    return place_on_curve(s.vertices, s.chain, vertex, curve)


@routine
def _fan_is_sound(s: State) -> bool:
    """Whether the new triangles are distinct, and face the way that the input does."""
    header = s.header[0]
    for i in range(header.news):
        new = s.news[i]
        for j in range(i):
            rim = s.news[j].left, s.news[j].right
            if rim == (new.left, new.right) or rim[::-1] == (new.left, new.right):
                return False
        if not _is_upright(s, i):
            return False
    return True


@routine
def _is_upright(s: State, i: int) -> bool:
    """Whether a new triangle faces as its three homes do. On a sharp fold that is no feature they
    may lie on the far side, so the input below its centre has a say as well."""
    new = s.news[i]
    a, b, c = xyz(s.header[0]), xyz(s.vertices[new.left]), xyz(s.vertices[new.right])
    ours = normal(a, b, c)
    least = _UPRIGHT * sqrt(dot3(ours, ours))
    theirs = plus(xyz(s.faces[new.left_home]), 1.0, xyz(s.faces[new.right_home]))
    theirs = plus(theirs, 1.0, xyz(s.faces[new.home]))
    if dot3(ours, theirs) >= least * sqrt(dot3(theirs, theirs)):
        return True
    centre = plus(plus(a, 1 / 3, minus(b, a)), 1 / 3, minus(c, a))
    best, nearest = NONE, inf
    for home in (new.home, new.left_home, new.right_home):
        for side in range(3 * home, 3 * home + 3):
            found, face = project(
                s, home if s.sides[side].across == NONE else s.sides[side].across, centre
            )
            if distance(found, centre) < nearest:
                best, nearest = face, distance(found, centre)
    return dot3(ours, xyz(s.faces[best])) >= least


@inline
def _nearest_new(s: State, sample: int, guess: int) -> int:
    """The new triangle that is to answer for a sample, or NONE if all are too far."""
    header, point = s.header[0], xyz(s.samples[sample])
    best, least = NONE, header.tolerance * s.samples[sample].least_share
    for turn in range(guess, guess + header.news):
        i = turn - header.news if turn >= header.news else turn
        left, right = s.vertices[s.news[i].left], s.vertices[s.news[i].right]
        found, u, v = onto_triangle(point, xyz(header), xyz(left), xyz(right))
        gap = distance(found, point)
        if gap <= least:
            best, least = i, gap
            if min(u, v, 1 - u - v) > 1e-12:
                break
    return best


@routine
def _samples_hold(s: State) -> bool:
    """Whether each vertex of the input that the old triangles answered for has a new one near."""
    owner = s.header[0].news - 1
    for i in range(s.header[0].olds):
        sample = s.triangles[s.olds[i]].sample
        while sample != NONE:
            owner = _nearest_new(s, sample, owner)
            if owner == NONE:
                return False
            s.samples[sample].owner = owner
            sample = s.samples[sample].next
    return True
