"""Rating a planned fan, and putting it into the mesh."""

from math import inf, radians, sin, sqrt

from dlc._kernels import inline, routine
from dlc.geometry.points import minus
from dlc.geometry.vectors import Vector, cross3, dot3
from dlc.remeshing.surface.guard import crosses_nothing, lodge
from dlc.remeshing.surface.records import NONE, State, xyz
from dlc.remeshing.surface.tolerance import plan_holds

GOOD = sin(radians(35))  # a triangle's quality is the sine of its smallest angle


@inline
def _quality(a: Vector, b: Vector, c: Vector, eases: Vector) -> float:
    """The sine of a triangle's smallest angle, each angle's sine first scaled by its ease."""
    ab, bc, ca = minus(b, a), minus(c, b), minus(a, c)
    twice, x, y, z = cross3(ab, bc), dot3(bc, bc), dot3(ca, ca), dot3(ab, ab)
    least = min(x * eases[0] ** 2, y * eases[1] ** 2, z * eases[2] ** 2)
    return sqrt(dot3(twice, twice) * least / (x * y * z)) if x * y * z > 0 else 0.0


@inline
def _penalty(quality: float) -> float:
    return max(GOOD / (quality + 1e-9) - 1, 0.0) ** 2


@routine
def rate(s: State) -> tuple[float, float, float]:
    """The worst quality before and after the plan, and the fall in the penalty for poor ones."""
    header = s.header[0]
    before, after, gain = inf, inf, 0.0
    for i in range(header.olds):
        old = s.triangles[s.olds[i]].quality
        before, gain = min(before, old), gain + _penalty(old)
    for i in range(header.news):
        new = s.news[i]
        left, right = s.vertices[new.left], s.vertices[new.right]
        eases = (
            s.vertices[header.apex].ease if min(new.left_curve, new.right_curve) != NONE else 1.0,
            left.ease if min(new.left_curve, new.curve) != NONE else 1.0,
            right.ease if min(new.right_curve, new.curve) != NONE else 1.0,
        )
        new.quality = _quality(xyz(header), xyz(left), xyz(right), eases)
        after, gain = min(after, new.quality), gain - _penalty(new.quality)
    return before, after, gain


@routine
def _remove_olds(s: State) -> None:
    """Unlink the old triangles, and hand their samples to the new ones."""
    header = s.header[0]
    for i in range(header.news):
        s.news[i].sample = NONE
    for i in range(header.olds):
        triangle = s.triangles[s.olds[i]]
        triangle.quality = -1.0
        while triangle.sample != NONE:
            sample = s.samples[triangle.sample]
            new = s.news[sample.owner]
            new.sample, sample.next, triangle.sample = triangle.sample, new.sample, sample.next
        for corner in range(3 * s.olds[i], 3 * s.olds[i] + 3):
            vertex = s.vertices[s.corners[corner].vertex]
            if vertex.corner == corner:
                vertex.corner = s.corners[corner].next
                continue
            previous = s.corners[vertex.corner]
            while previous.next != corner:
                previous = s.corners[previous.next]
            previous.next = s.corners[corner].next


@routine
def _insert_news(s: State) -> None:
    header = s.header[0]
    apex = s.vertices[header.apex]
    apex.x, apex.y, apex.z, apex.along = header.x, header.y, header.z, header.along
    header.vertices = max(header.vertices, header.apex + 1)
    for i in range(header.news):
        new = s.news[i]
        triangle = s.olds[i] if i < header.olds else header.triangles
        header.triangles = max(header.triangles, triangle + 1)
        s.triangles[triangle].quality, s.triangles[triangle].sample = new.quality, new.sample
        for k in range(3):
            corner = s.corners[3 * triangle + k]
            corner.vertex = (header.apex, new.left, new.right)[k]
            corner.home = (new.home, new.left_home, new.right_home)[k]
            corner.curve = (new.curve, new.right_curve, new.left_curve)[k]
            vertex = s.vertices[corner.vertex]
            corner.next, vertex.corner = vertex.corner, 3 * triangle + k
            vertex.changed = header.sweeps
        if len(s.boxes):
            lodge(s, triangle, i >= header.olds)
    header.cells += header.news - header.olds


@routine
def commit(s: State) -> bool:
    """Carry out the plan, as last rated, if it keeps the tolerance and passes the guard."""
    if not plan_holds(s) or (len(s.boxes) and not crosses_nothing(s)):
        return False
    _remove_olds(s)
    _insert_news(s)
    return True
