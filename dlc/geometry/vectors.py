"""Vectors of R³ as tuples, which kernels keep in registers."""

from math import sqrt

from dlc._arrays import Array
from dlc._kernels import inline

Vector = tuple[float, float, float]


@inline
def difference(rows: Array, i: int, j: int) -> Vector:
    """Row i less row j of an (N, 3) array."""
    return rows[i, 0] - rows[j, 0], rows[i, 1] - rows[j, 1], rows[i, 2] - rows[j, 2]


@inline
def dot3(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross3(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def unit3(a: Vector) -> Vector:
    scale = 1 / sqrt(dot3(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale
