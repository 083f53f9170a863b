"""Points, segments and triangles of R³ as tuples, for kernels."""

from math import sqrt

from dlc._arrays import Array
from dlc._kernels import inline
from dlc.geometry.vectors import Vector, cross3, dot3

Triangle = tuple[Vector, Vector, Vector]


@inline
def point_at(points: Array, i: int) -> Vector:
    return points[i, 0], points[i, 1], points[i, 2]


@inline
def row_of(array: Array, i: int, j: int) -> Vector:
    return array[i, j, 0], array[i, j, 1], array[i, j, 2]


@inline
def triangle_at(corners: Array, i: int) -> Triangle:
    return row_of(corners, i, 0), row_of(corners, i, 1), row_of(corners, i, 2)


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale·b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inline
def distance(a: Vector, b: Vector) -> float:
    gap = minus(a, b)
    return sqrt(dot3(gap, gap))


@inline
def normal(a: Vector, b: Vector, c: Vector) -> Vector:
    """A triangle's normal, as long as twice its area."""
    return cross3(minus(b, a), minus(c, a))
