"""The kernels of `TriangleTree`. A *place* is a triangle's number in the tree's sorted order."""

from math import inf, sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel

SLACK = 0.01  # a distance between meshes falls short of the truth by at most this fraction
RUN = 64  # triangles that pass on a guess; threads take whole runs, so their number is moot
_PIECES = 256  # the most pieces of a triangle that wait at once


@inline
def clamped_ratio(numerator: float, denominator: float) -> float:
    """The quotient, held to [0, 1]; 0 / 0 is 0."""
    if numerator <= 0:
        return 0.0
    return 1.0 if numerator >= denominator else numerator / denominator


@inline
def closest_weights(aa: float, ab: float, bb: float, pa: float, pb: float) -> tuple[float, float]:
    """The (u, v) with u, v >= 0 and u + v <= 1 that minimise |u·a + v·b - p|, from dot products.

    Eliminating u before v keeps round-off across a sliver's width, where it does no harm.
    """
    height = aa * bb - ab * ab
    if height > 1e-15 * aa * bb:
        v = (aa * pb - ab * pa) / height
        u = (pa - v * ab) / aa
        if u >= 0 and v >= 0 and u + v <= 1:
            return u, v
    u, v = clamped_ratio(pa, aa), clamped_ratio(pb, bb)
    cc, pc = aa - 2 * ab + bb, pb - pa + aa - ab
    w = clamped_ratio(pc, cc)
    on_a, on_b = u * (u * aa - 2 * pa), v * (v * bb - 2 * pb)
    if aa - 2 * pa + w * (w * cc - 2 * pc) < min(on_a, on_b):
        return 1 - w, w
    return (u, 0.0) if on_a <= on_b else (0.0, v)


@inline
def _dots(
    points: Array, row: int, corners: Array, place: int, axes: tuple[int, ...]
) -> tuple[float, float, float, float, float]:
    """a·a, a·b, b·b, p·a and p·b, for a triangle's edges a and b and a point p from its corner."""
    aa = ab = bb = pa = pb = 0.0
    for k in range(len(axes)):
        origin = corners[place, 0, k]
        a, b = corners[place, 1, k] - origin, corners[place, 2, k] - origin
        p = points[row, k] - origin
        aa, ab, bb, pa, pb = aa + a * a, ab + a * b, bb + b * b, pa + p * a, pb + p * b
    return aa, ab, bb, pa, pb


@inline
def _to_triangle(
    points: Array, row: int, corners: Array, place: int, axes: tuple[int, ...]
) -> tuple[float, float, float]:
    """The squared distance from a point to a triangle, and the weights of corners 1 and 2."""
    aa, ab, bb, pa, pb = _dots(points, row, corners, place, axes)
    (u, v), square = closest_weights(aa, ab, bb, pa, pb), 0.0
    for k in range(len(axes)):
        origin = corners[place, 0, k]
        gap = u * (corners[place, 1, k] - origin) + v * (corners[place, 2, k] - origin)
        gap -= points[row, k] - origin
        square += gap * gap
    return square, u, v


@inline
def _to_box(points: Array, row: int, boxes: Array, node: int, axes: tuple[int, ...]) -> float:
    square = 0.0
    for k in range(len(axes)):
        gap = max(boxes[node, 0, k] - points[row, k], points[row, k] - boxes[node, 1, k], 0.0)
        square += gap * gap
    return square


@inline
def search(
    points: Array,
    row: int,
    corners: Array,
    boxes: Array,
    axes: tuple[int, ...],
    best: int,
    enough: float,
) -> tuple[int, float]:
    """The place of the triangle closest to a point, and its squared distance. The search spreads
    from the leaf of the guess `best`, or comes down from the root if that is -1. It settles for a
    squared distance of `enough` straight above a triangle, and for much less beside one."""
    leaves, least = len(boxes) // 2, inf
    node, waiting = 1, 0  # bit k of `waiting`: the sibling of the k-th ancestor is still to be seen
    if best >= 0:
        node, waiting = leaves + ((best + 1) * leaves - 1) // len(corners), leaves - 1
    while True:
        if node < leaves:
            left = _to_box(points, row, boxes, 2 * node, axes)
            right = _to_box(points, row, boxes, 2 * node + 1, axes)
            if min(left, right) < least:
                node = 2 * node + (right < left)
                waiting = 2 * waiting + (max(left, right) < least)
                continue
        else:
            first = (node - leaves) * len(corners)
            for place in range(first // leaves, (first + len(corners)) // leaves):
                square, u, v = _to_triangle(points, row, corners, place, axes)
                if square < least:
                    best, least = place, square
                    if square <= enough / 16 or (square <= enough and min(u, v, 1 - u - v) > 1e-9):
                        return best, least
        while True:
            if waiting == 0:
                return best, least
            if waiting & 1 and _to_box(points, row, boxes, node ^ 1, axes) < least:
                node, waiting = node ^ 1, waiting ^ 1
                break
            node, waiting = node >> 1, waiting >> 1


@kernel
def find_closest(
    start: int,
    stop: int,
    points: Array,
    corners: Array,
    boxes: Array,
    axes: tuple[int, ...],
    places: Array,
) -> None:
    for row in range(start, stop):
        places[row] = search(points, row, corners, boxes, axes, np.int64(-1), 0.0)[0]


@kernel
def weigh(
    start: int,
    stop: int,
    points: Array,
    corners: Array,
    axes: tuple[int, ...],
    places: Array,
    weights: Array,
) -> None:
    for row in range(start, stop):
        _, u, v = _to_triangle(points, row, corners, places[row], axes)
        weights[row, 0], weights[row, 1], weights[row, 2] = max(1 - u - v, 0.0), u, v


@kernel
def find_farthest(
    start: int,
    stop: int,
    sources: Array,
    corners: Array,
    boxes: Array,
    axes: tuple[int, ...],
    floor: float,
    found: Array,
) -> None:
    """Cut each source triangle until every piece has one triangle of the tree near all its corners.

    The distance to a triangle is convex, so on a piece it is greatest at a corner.
    """
    points = np.empty((3 * _PIECES + 1, len(axes)))  # a stack of pieces' corners, and a centre
    centre, cell = 3 * _PIECES, -1
    for source in range(start * RUN, min(stop * RUN, len(sources))):
        cell = cell if source % RUN else -1
        worst, top = floor * floor, 0
        for k in range(len(axes)):
            for i in range(3):
                points[i, k] = sources[source, i, k]
        while top >= 0:
            for k in range(len(axes)):
                points[centre, k] = (points[top, k] + points[top + 1, k] + points[top + 2, k]) / 3
            cell, square = search(points, centre, corners, boxes, axes, cell, worst)
            worst, far, reach = max(worst, square), top, 0.0
            for row in range(top, top + 3):
                square = _to_triangle(points, row, corners, cell, axes)[0]
                if square > reach:
                    far, reach = row, square
            if reach <= worst * (1 + SLACK) ** 2:
                top -= 3
            elif top + 9 > centre:  # out of room, so take the distance that is sure
                worst = reach
            elif top < centre // 2 and _clip(points, top, far, corners, cell, axes):
                top += 6
            else:
                worst = max(worst, search(points, far, corners, boxes, axes, cell, worst)[1])
                if reach > worst * (1 + SLACK) ** 2:
                    _halve(points, top, axes)
                    top += 3
        found[source] = sqrt(worst) if worst > floor * floor else 0.0


@inline
def _clip(
    points: Array, top: int, far: int, corners: Array, cell: int, axes: tuple[int, ...]
) -> bool:
    """Cut the top piece in three along the side of `cell` that its corner `far` is most beyond.
    False if that side does not pass through the piece."""
    at_far = _barycentric(points, far, corners, cell, axes)
    side = 0 if at_far[0] < min(at_far[1], at_far[2]) else 1 if at_far[1] < at_far[2] else 2
    levels = (
        _barycentric(points, top, corners, cell, axes)[side],
        _barycentric(points, top + 1, corners, cell, axes)[side],
        _barycentric(points, top + 2, corners, cell, axes)[side],
    )
    if not (at_far[side] < -1e-9 and max(levels) > 1e-9):
        return False
    lone = (
        0 if (levels[1] > 0) == (levels[2] > 0) else 1 if (levels[0] > 0) == (levels[2] > 0) else 2
    )
    i, j = (lone + 1) % 3, (lone + 2) % 3
    for k in range(len(axes)):
        a, b, c = points[top + lone, k], points[top + i, k], points[top + j, k]
        ab = a + (b - a) * levels[lone] / (levels[lone] - levels[i])
        ac = a + (c - a) * levels[lone] / (levels[lone] - levels[j])
        for row, value in enumerate((a, ab, ac, ab, b, c, ab, c, ac)):
            points[top + row, k] = value
    return True


@inline
def _barycentric(
    points: Array, row: int, corners: Array, place: int, axes: tuple[int, ...]
) -> tuple[float, float, float]:
    """The coordinates of a point's shadow on a triangle's plane; zeros if it has no plane."""
    aa, ab, bb, pa, pb = _dots(points, row, corners, place, axes)
    height = aa * bb - ab * ab
    if not height > 1e-15 * aa * bb:
        return 0.0, 0.0, 0.0
    v = (aa * pb - ab * pa) / height
    u = (pa - v * ab) / aa
    return 1 - u - v, u, v


@inline
def _halve(points: Array, top: int, axes: tuple[int, ...]) -> None:
    """Cut the top piece in two at the middle of its longest edge."""
    first, longest = 0, 0.0
    for i in range(3):
        square = 0.0
        for k in range(len(axes)):
            square += (points[top + i, k] - points[top + (i + 1) % 3, k]) ** 2
        if square > longest:
            first, longest = i, square
    second = (first + 1) % 3
    for k in range(len(axes)):
        for row in range(top, top + 3):
            points[row + 3, k] = points[row, k]
        middle = (points[top + first, k] + points[top + second, k]) / 2
        points[top + first, k] = points[top + 3 + second, k] = middle


@kernel
def sort_by_medians(centres: Array, leaves: int, order: Array) -> None:
    """Permute `centres` and `order` so that each node's halves lie apart along its widest axis."""
    count, width = len(order), 1
    for node in range(1, leaves):
        if node == 2 * width:
            width = node
        low, high = (node - width) * count // width, (node - width + 1) * count // width - 1
        middle = (2 * (node - width) + 1) * count // (2 * width)
        axis, widest = 0, -1.0
        for k in range(centres.shape[1]):
            least, most = inf, -inf
            for i in range(low, high + 1, 1 + (high - low) // 64):
                least, most = min(least, centres[i, k]), max(most, centres[i, k])
            if most - least > widest:
                axis, widest = k, most - least
        while low < high:  # Hoare's selection
            pivot, i, j = centres[(low + high) // 2, axis], low, high
            while i <= j:
                while centres[i, axis] < pivot:
                    i += 1
                while centres[j, axis] > pivot:
                    j -= 1
                if i <= j:
                    order[i], order[j] = order[j], order[i]
                    for k in range(centres.shape[1]):
                        centres[i, k], centres[j, k] = centres[j, k], centres[i, k]
                    i, j = i + 1, j - 1
            low, high = (i if j < middle else low), (j if middle < i else high)
