"""The exterior derivative and the Hodge star.

A discrete k-form holds the integral of a smooth one over each of `mesh.complex.faces(k)`.
"""

from __future__ import annotations

from itertools import combinations, product
from math import factorial
from numbers import Integral

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from dlc._arrays import Array, blocks
from dlc.errors import DomainError
from dlc.forms.elements import gradient_products, require_measure
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.solvers.graphs import positive
from dlc.topology.faces import local_faces

# The least thickness of a cell, as a part of its size. A star's condition is its inverse square.
_THINNEST = 1e-5
_SMALLEST = 0.3  # of the mean size: a smaller cell counts as this large for that purpose


def exterior_derivative(mesh: Manifold, k: int) -> csr_array:
    """The matrix d, which takes a k-form to a (k + 1)-form by Stokes's theorem.

    A face is oriented by its sorted vertices, and a cell as in `complex.oriented_simplices`. So on
    the edge from a to b, where a < b, du is u[b] - u[a].

    Args:
        mesh: a manifold of any dimension n. Its lengths do not matter.
        k: the degree, from 0 to n.

    Returns:
        A sparse array of ±1, with a row for each of `mesh.complex.faces(k + 1)` and a column for
        each of `faces(k)`. For k = n it has no rows.

    Raises:
        DomainError: if k is out of range.
        MeshError: if `mesh` is no Manifold.

    Example:
        >>> import dlc
        >>> triangle = dlc.Manifold.from_points([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
        >>> (dlc.forms.exterior_derivative(triangle, 0) @ [1, 10, 100]).tolist()
        [9.0, 99.0, 90.0]
    """
    if checked_degree(mesh, k) == mesh.dimension:
        return csr_array((0, len(mesh.simplices)))
    return csr_array(mesh.complex.boundary_operator(k + 1).T, dtype=np.float64)


def hodge_star(mesh: Manifold, k: int) -> csr_array:
    """The matrix ⋆ of the inner product of k-forms: αᵀ·⋆·β = ∫⟨α, β⟩.

    This is the Galerkin star, the mass matrix of Whitney forms. It is not diagonal, but unlike the
    circumcentric star it is positive definite on any mesh. It is exact for constant forms.

    Args:
        mesh: a manifold of any dimension n.
        k: the degree, from 0 to n.

    Returns:
        A symmetric sparse array, with a row and a column for each of `mesh.complex.faces(k)`.

    Raises:
        DomainError: if k is out of range.
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc
        >>> square = dlc.shapes.grid(2)
        >>> dx = dlc.forms.exterior_derivative(square, 0) @ square.points[:, 0]
        >>> print(round(dx @ dlc.forms.hodge_star(square, 1) @ dx, 9))
        1.0
    """
    k = checked_degree(require_measure(mesh), k)
    n, corners = mesh.dimension, _thickened(mesh)
    volumes = np.abs(np.diagonal(corners[:, 1:], axis1=1, axis2=2).prod(axis=1)) / factorial(n)
    if k == n:
        return diags_array(1 / volumes, format="csr")
    ids, count = mesh.complex.cell_faces(k), len(mesh.complex.faces(k))
    entries = np.empty((*ids.shape, ids.shape[1]))
    for block in blocks(len(ids)):
        signs = _sorting_signs(mesh.simplices[block][:, local_faces(n, k)])
        entries[block] = _whitney_products(gradient_products(corners[block]), k)
        entries[block] *= volumes[block, None, None] * signs[:, :, None] * signs[:, None]
    rows, columns = np.broadcast_arrays(ids[:, :, None], ids[:, None])
    star = coo_array((entries.ravel(), (rows.ravel(), columns.ravel())), (count, count)).tocsr()
    if k == 0:
        star += diags_array(positive(star.diagonal()) * ~mesh.complex.used)
    return csr_array((star + star.T) / 2)


def checked_degree(mesh: Manifold, k: int) -> int:
    """Return `k`, if the mesh has forms of that degree."""
    n = require_manifold(mesh).dimension
    if not (isinstance(k, Integral) and 0 <= k <= n):
        raise DomainError(f"forms on this mesh have a degree from 0 to {n}, not {k!r}")
    return int(k)


def _thickened(mesh: Manifold) -> Array:
    """`mesh.local_points`, in which the cells that are all but flat have a little thickness."""
    n, corners = mesh.dimension, mesh.local_points.copy()
    sizes = np.abs(corners).max(axis=(1, 2))
    sizes = np.maximum(sizes, _SMALLEST * sizes.mean())
    (thin,) = np.nonzero(mesh.volumes * factorial(n) < _THINNEST * sizes**n)
    edges = corners[thin, 1:] / sizes[thin, None, None]
    edges = np.linalg.cholesky(edges @ edges.mT + _THINNEST**2 * np.eye(n))
    corners[thin, 1:] = edges * sizes[thin, None, None]
    return corners


def _whitney_products(gradients: Array, k: int) -> Array:
    """(K, m, m) the mean of ⟨W_σ, W_τ⟩ over each cell, from its products ∇λᵢ·∇λⱼ.

    The Whitney form of the face σ is k!·Σᵢ (-1)ⁱ·λ_σᵢ·(the wedge of its other corners' dλ). The
    product of two such wedges is a minor of `gradients`.
    """
    n = gradients.shape[1] - 1
    faces, wedges = local_faces(n, k), list(combinations(range(n + 1), k))
    members = np.array(wedges, np.int64).reshape(len(wedges), k)
    minors = np.linalg.det(gradients[:, members[:, None, :, None], members[None, :, None]])
    others = np.array(
        [[wedges.index((*face[:i], *face[i + 1 :])) for face in faces] for i in range(k + 1)]
    )
    total = np.zeros((len(gradients), len(faces), len(faces)))
    for i, j in product(range(k + 1), repeat=2):
        means = (1 + (faces[:, i, None] == faces[:, j])) / ((n + 1) * (n + 2))  # of λ·λ
        total += (-1) ** (i + j) * means * minors[:, others[i][:, None], others[j]]
    return factorial(k) ** 2 * total


def _sorting_signs(faces: Array) -> Array:
    """The sign of the permutation that sorts the last axis."""
    earlier, later = np.triu_indices(faces.shape[-1], 1)
    return 1 - 2 * (np.count_nonzero(faces[..., earlier] > faces[..., later], axis=-1) % 2)
