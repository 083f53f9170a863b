"""A Riemann tensor as a symmetric matrix on the bivectors eᵢ∧eⱼ, i < j, ordered by j and then i."""

import numpy as np

from dlc._arrays import Array


def wedge(u: Array, v: Array) -> Array:
    """(..., m) the bivectors of vectors (..., n)."""
    j, i = np.tril_indices(u.shape[-1], -1)
    return u[..., i] * v[..., j] - u[..., j] * v[..., i]


def ricci_part(ricci: Array) -> Array:
    """(V, m, m) the Riemann tensors that have these Ricci tensors (V, n, n), and no Weyl part."""
    n = ricci.shape[1]
    scalar = np.einsum("vii->v", ricci)[:, None, None]
    if n == 2:
        return scalar / 2
    unit = np.eye(n)
    schouten = (ricci - scalar * unit / (2 * n - 2)) / (n - 2)
    b, a = np.tril_indices(n, -1)
    i, j = a[:, None], b[:, None]
    result = schouten[:, i, a] * unit[j, b] + schouten[:, j, b] * unit[i, a]
    result -= schouten[:, i, b] * unit[j, a] + schouten[:, j, a] * unit[i, b]
    return result


def four_indices(matrices: Array, n: int) -> Array:
    """(V, n, n, n, n) from (V, m, m)."""
    j, i = np.tril_indices(n, -1)
    rows, signs = np.zeros((n, n), np.int64), np.zeros((n, n))
    rows[i, j] = rows[j, i] = np.arange(len(i))
    signs[i, j], signs[j, i] = 1, -1
    flat = rows[:, :, None, None] * len(i) + rows
    tensors = np.take(matrices.reshape(len(matrices), -1), flat, axis=1)
    tensors *= signs[:, :, None, None] * signs
    return tensors


def contracted(matrices: Array, n: int) -> Array:
    """(V, n, n) the Ricci tensors of Riemann tensors (V, m, m)."""
    planes = wedge(np.eye(n)[:, None], np.eye(n))  # (n, n, m)
    return np.tensordot(matrices, np.einsum("ijp,ilq->pqjl", planes, planes))


def turned(matrices: Array, axes: Array) -> Array:
    """Riemann tensors (V, m, m) in other frames, whose `axes` (V, n, n) are given as columns."""
    j, i = np.tril_indices(axes.shape[1], -1)
    planes = wedge(axes.mT[:, i], axes.mT[:, j])
    return planes @ matrices @ planes.mT
