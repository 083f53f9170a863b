"""Vectors of R³ as tuples, which kernels keep in registers."""

from math import copysign, sqrt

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


@inline
def row3(rows: Array, i: int, first: int) -> Vector:
    """Three numbers of row i, from column `first` on."""
    return rows[i, first], rows[i, first + 1], rows[i, first + 2]


@inline
def store3(rows: Array, i: int, first: int, a: Vector) -> None:
    rows[i, first], rows[i, first + 1], rows[i, first + 2] = a


@inline
def mix3(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """s·a + t·b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@inline
def tangents3(normal: Vector) -> tuple[Vector, Vector]:
    """Two vectors that make a right-handed orthonormal frame with a unit normal."""
    x, y, z = normal
    sign = copysign(1.0, z)
    a = -1 / (sign + z)
    return (1 + sign * x * x * a, sign * x * y * a, -sign * x), (x * y * a, sign + y * y * a, -y)


@inline
def carried3(tangent: Vector, start: Vector, stop: Vector) -> Vector:
    """A tangent at the unit normal `start`, after the least rotation that takes that to `stop`."""
    share = dot3(tangent, stop) / max(1 + dot3(start, stop), 1e-12)
    return mix3(1.0, tangent, -share, mix3(1.0, start, 1.0, stop))
