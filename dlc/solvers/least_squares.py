"""Small dense least squares, for kernels that fit something round every vertex."""

from math import sqrt

from dlc._arrays import Array
from dlc._kernels import inline


@inline
def eliminate(gram: Array, unknowns: int, sides: int) -> float:
    """Solve normal equations in place, and return the least pivot.

    `gram` holds the lower triangle of the products of `unknowns` basis functions and, in the next
    `sides` rows, their products with each right-hand side. The triangle becomes its Cholesky
    factor, with the reciprocals on the diagonal, and those rows become the solutions.
    """
    least = 1e300
    for j in range(unknowns):
        pivot = gram[j, j]
        for k in range(j):
            pivot -= gram[j, k] * gram[j, k]
        least = min(least, pivot)
        gram[j, j] = inverse = 1 / sqrt(max(pivot, 1e-300))
        for i in range(j + 1, unknowns + sides):
            total = gram[i, j]
            for k in range(j):
                total -= gram[i, k] * gram[j, k]
            gram[i, j] = total * inverse
    for side in range(unknowns, unknowns + sides):
        for back in range(unknowns):
            j = unknowns - 1 - back
            total = gram[side, j]
            for k in range(j + 1, unknowns):
                total -= gram[k, j] * gram[side, k]
            gram[side, j] = total * gram[j, j]
    return least
