"""Walks over the input: to the point below a point, and along the path below an edge."""

from math import inf, nan

from dlc._arrays import Array
from dlc._kernels import inline, routine
from dlc.geometry.closest.kernels import clamped_ratio, closest_weights
from dlc.geometry.points import distance, minus, plus
from dlc.geometry.vectors import Vector, cross3, dot3
from dlc.remeshing.surface.records import FIXED, NONE, State, others, xyz

_ON_SURFACE = 1e-7  # closest points are good to the square root of round-off


@inline
def onto_triangle(point: Vector, a: Vector, b: Vector, c: Vector) -> tuple[Vector, float, float]:
    """The closest point of a triangle, and its weights of b and c."""
    ab, ac, ap = minus(b, a), minus(c, a), minus(point, a)
    u, v = closest_weights(dot3(ab, ab), dot3(ab, ac), dot3(ac, ac), dot3(ap, ab), dot3(ap, ac))
    return plus(plus(a, u, ab), v, ac), u, v


@inline
def onto_segment(point: Vector, a: Vector, b: Vector) -> tuple[Vector, float]:
    """The closest point of a segment, and its weight of b."""
    ab = minus(b, a)
    share = clamped_ratio(dot3(minus(point, a), ab), dot3(ab, ab))
    return plus(a, share, ab), share


@routine
def _passing(p: Vector, q: Vector, a: Vector, b: Vector) -> tuple[Vector, float]:
    """The point of the segment pq that is closest to the segment ab, and how close."""
    pq, ab, pa = minus(q, p), minus(b, a), minus(a, p)
    mixed, square = dot3(pq, ab), dot3(ab, ab)
    share = clamped_ratio(
        square * dot3(pq, pa) - mixed * dot3(ab, pa), square * dot3(pq, pq) - mixed * mixed
    )
    there = onto_segment(plus(p, share, pq), a, b)[0]
    here = onto_segment(there, p, q)[0]
    return here, distance(here, there)


@inline
def _onto_face(
    samples: Array, sides: Array, face: int, point: Vector
) -> tuple[Vector, float, float]:
    a, b = samples[sides[3 * face].sample], samples[sides[3 * face + 1].sample]
    return onto_triangle(point, xyz(a), xyz(b), xyz(samples[sides[3 * face + 2].sample]))


@routine
def project(s: State, face: int, point: Vector) -> tuple[Vector, int]:
    """The point and the face where a descent towards `point` ends. It crosses no feature."""
    header = s.header[0]
    header.clock += 1
    s.stack[0], s.visits[face] = face, header.clock
    count, best, least = 1, (point, face), inf
    while count:
        count -= 1
        face = s.stack[count]
        found, u, v = _onto_face(s.samples, s.sides, face, point)
        gap = distance(found, point)
        if gap > least * (1 + 1e-9):  # ties lead on round a vertex
            continue
        best, least = (found, face), gap
        flat = dot3(xyz(s.faces[face]), xyz(s.faces[face])) == 0
        for k in range(3):
            weight, other = (1 - u - v, u, v)[k], s.sides[3 * face + k].across
            if (flat or weight < 1e-12) and other != NONE and s.visits[other] != header.clock:
                s.stack[count], s.visits[other] = other, header.clock
                count += 1
    return best


@inline
def _holds(s: State, face: int, point: Vector) -> bool:
    """Whether a point lies in a face."""
    near = min(_ON_SURFACE, s.header[0].tolerance * s.faces[face].share / 100)
    return distance(_onto_face(s.samples, s.sides, face, point)[0], point) <= near


@inline
def _reach(s: State, face: int, other: int) -> float:
    """The tolerance at the edge between two faces."""
    return s.header[0].tolerance * min(s.faces[face].share, s.faces[other].share)


@routine
def runs_below(s: State, face: int, start: Vector, last: int, end: Vector) -> bool:
    """Whether the path straight below a segment, from `start` in `face` to `end` in `last`, is
    within the tolerance of it. This is the path that `trace` mostly finds, at a fifth of the cost.
    """
    chord = minus(end, start)
    right, scale, passed = cross3(chord, xyz(s.faces[face])), 1 / dot3(chord, chord), -_ON_SURFACE
    for _ in range(len(s.faces)):
        if face == last:
            return True
        a = minus(xyz(s.samples[s.sides[3 * face].sample]), start)
        b = minus(xyz(s.samples[s.sides[3 * face + 1].sample]), start)
        c = minus(xyz(s.samples[s.sides[3 * face + 2].sample]), start)
        u, v, w, side = dot3(right, a), dot3(right, b), dot3(right, c), 2
        if v > 0 >= w:  # the path leaves by the side that runs from its right to its left
            a, b, u, v, side = b, c, v, w, 0
        elif w > 0 >= u:
            a, b, u, v, side = c, a, w, u, 1
        elif not u > 0 >= v:
            break
        crossing, other = plus(a, u / (u - v), minus(b, a)), s.sides[3 * face + side].across
        along = dot3(crossing, chord) * scale
        if other == NONE or not passed <= along < 1 - _ON_SURFACE:
            break
        gap = plus(crossing, -along, chord)
        if dot3(gap, gap) > _reach(s, face, other) ** 2:
            return False
        face, passed = other, along
    return _holds(s, face, end)


@routine
def trace(s: State, face: int, start: Vector, end: Vector) -> int:
    """Seek a path on the input from `start`, in `face`, to `end`, within the tolerance of the
    segment between them. Returns the face in which it ends, or NONE.

    The distance to a segment is convex, so only the places where the path crosses edges count. And
    the path passes every point of the segment, so the segment is as near to the input.
    """
    header = s.header[0]
    header.clock += 1
    s.stack[0], s.visits[face] = face, header.clock
    count = 1
    while count:
        count -= 1
        face = s.stack[count]
        if _holds(s, face, end):
            return face
        least = inf
        for side in range(3 * face, 3 * face + 3):
            other = s.sides[side].across
            if other == NONE or s.visits[other] == header.clock:
                continue
            left, right = others(side)
            p, q = s.samples[s.sides[left].sample], s.samples[s.sides[right].sample]
            crossing, gap = _passing(xyz(p), xyz(q), start, end)
            if gap <= _reach(s, face, other):
                s.stack[count], s.visits[other] = other, header.clock
                detour = distance(crossing, end) + 2 * gap
                if detour > least:  # the likeliest way on stays on top
                    s.stack[count], s.stack[count - 1] = s.stack[count - 1], other
                count, least = count + 1, min(least, detour)
    return NONE


@routine
def place_on_curve(vertices: Array, chain: Array, vertex: int, curve: int) -> float:
    """Where in the chain a vertex of a curve lies. A curve's two ends are different vertices."""
    if vertices[vertex].curve != FIXED:
        return vertices[vertex].along
    return float(curve if chain[curve].sample == vertex else chain[curve].last)


@routine
def onto_curve(
    samples: Array, chain: Array, first: float, second: float, point: Vector
) -> tuple[Vector, float]:
    """The closest point of the chain between two places, and its place; NaN if it is not inside."""
    low, high = min(first, second), max(first, second)
    best, place, least = point, low, inf
    for link in range(int(low), int(high) + (high > int(high))):
        a, b = samples[chain[link].sample], samples[chain[link + 1].sample]
        found, share = onto_segment(point, xyz(a), xyz(b))
        if distance(found, point) < least:
            best, place, least = found, link + share, distance(found, point)
    return best, (place if low < place < high else nan)


@routine
def follows_curve(s: State, first: float, second: float, a: Vector, b: Vector, most: float) -> bool:
    """Whether the chain between two places is within `most` and the tolerance of the edge ab."""
    for link in range(int(min(first, second)) + 1, int(max(first, second)) + 1):
        sample = s.samples[s.chain[link].sample]
        gap = distance(onto_segment(xyz(sample), a, b)[0], xyz(sample))
        if gap > min(most, s.header[0].tolerance * sample.least_share):
            return False
    return True
