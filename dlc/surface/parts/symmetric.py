"""Symmetric 3×3 matrices as tuples of rows, for the sums that kernels fit by."""

from dlc._kernels import inline, routine
from dlc.geometry.vectors import Vector, cross3, dot3, mix3, unit3

Matrix = tuple[Vector, Vector, Vector]
ZERO = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)


@inline
def with_outer(m: Matrix, weight: float, a: Vector, b: Vector) -> Matrix:
    """m + weight·a·bᵀ."""
    return (
        mix3(1.0, m[0], weight * a[0], b),
        mix3(1.0, m[1], weight * a[1], b),
        mix3(1.0, m[2], weight * a[2], b),
    )


@inline
def applied(m: Matrix, a: Vector) -> Vector:
    return dot3(m[0], a), dot3(m[1], a), dot3(m[2], a)


@routine
def solved(m: Matrix, b: Vector) -> Vector:
    """m⁻¹·b for a positive semidefinite m, with nothing along a direction that m leaves free."""
    ridge = 1e-11 * (m[0][0] + m[1][1] + m[2][2]) + 1e-100
    p = m[0][0] + ridge, m[0][1], m[0][2]
    q = m[1][0], m[1][1] + ridge, m[1][2]
    r = m[2][0], m[2][1], m[2][2] + ridge
    adjugate = cross3(q, r), cross3(r, p), cross3(p, q)
    return mix3(1 / dot3(p, adjugate[0]), applied(adjugate, b), 0.0, b)


@routine
def least_direction(m: Matrix) -> Vector:
    """The unit eigenvector of the least eigenvalue, which dominates the powers of the adjugate."""
    p, q, r = cross3(m[1], m[2]), cross3(m[2], m[0]), cross3(m[0], m[1])
    for _ in range(4):
        scale = 1 / (p[0] + q[1] + r[2])
        m = mix3(scale, p, 0.0, p), mix3(scale, q, 0.0, q), mix3(scale, r, 0.0, r)
        p, q, r = applied(m, m[0]), applied(m, m[1]), applied(m, m[2])
    return unit3(p if p[0] >= max(q[1], r[2]) else q if q[1] >= r[2] else r)
