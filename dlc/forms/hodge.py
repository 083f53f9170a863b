"""Harmonic forms and the Hodge decomposition."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from dlc._arrays import Array, frozen
from dlc.errors import DomainError
from dlc.forms.cohomology import cohomology
from dlc.forms.exterior import checked_degree, hodge_star
from dlc.geometry.manifold import Manifold
from dlc.solvers.definite import definite_solver, factored_solver

_PASSES = 3  # of a projection; each one removes the round-off of the last


class HodgeDecomposition(NamedTuple):
    """Three forms that are orthogonal under `hodge_star`. `hodge_decomposition` makes one.

    Attributes:
        exact: dα, for some form α of the degree below.
        coexact: δβ, for some form β of the degree above, where δ is the adjoint of d.
        harmonic: the part on which both d and δ vanish.

    Example:
        >>> import dlc
        >>> square = dlc.shapes.grid(2, divisions=1)
        >>> dlc.forms.hodge_decomposition(square, 0, [1, 2, 2, 3]).harmonic.round(9).tolist()
        [2.0, 2.0, 2.0, 2.0]
    """

    exact: Array
    coexact: Array
    harmonic: Array


def harmonic_forms(mesh: Manifold, k: int) -> Array:
    """A basis of the k-forms on which both d and its adjoint vanish.

    Their number is the k-th Betti number: the components for k = 0, and 2g for k = 1 on a closed
    surface of genus g. They have no normal part at the boundary, which is the absolute condition.

    Args:
        mesh: a manifold of any dimension n.
        k: the degree, from 0 to n.

    Returns:
        (b, F) a row for each form, with a value on each of `mesh.complex.faces(k)`. The rows are
        orthonormal under `hodge_star(mesh, k)`.

    Raises:
        DomainError: if k is out of range.
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc
        >>> [len(dlc.forms.harmonic_forms(dlc.shapes.torus(divisions=12), k)) for k in range(3)]
        [1, 2, 1]
    """
    star = hodge_star(mesh, k)
    closed, exact = cohomology(mesh, k)
    return _harmonic(closed, star, _projector(exact, star, mesh, k)) if len(closed) else closed


def hodge_decomposition(mesh: Manifold, k: int, values: ArrayLike) -> HodgeDecomposition:
    """Split a k-form into its exact, coexact and harmonic parts.

    For a 1-form these are a gradient, a curl, and a flow round the mesh's handles and holes. The
    last two are tangent to the boundary.

    Args:
        mesh: a manifold of any dimension n.
        k: the degree, from 0 to n.
        values: (F,) the form's integral over each of `mesh.complex.faces(k)`, or (m, F) for
            several forms.

    Returns:
        The parts `exact`, `coexact` and `harmonic`, which have the shape of `values` and sum to it.

    Raises:
        DomainError: if k is out of range, or `values` has the wrong shape or is not finite.
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc, numpy as np
        >>> ring = dlc.shapes.torus(divisions=12)
        >>> dz = dlc.forms.exterior_derivative(ring, 0) @ ring.points[:, 2]
        >>> np.allclose(dlc.forms.hodge_decomposition(ring, 1, dz).exact, dz)
        True
    """
    given = _checked_form(mesh, checked_degree(mesh, k), values)
    star, rows = hodge_star(mesh, k), np.atleast_2d(given)
    closed, span = cohomology(mesh, k)
    project = _projector(span, star, mesh, k)
    basis, exact = _harmonic(closed, star, project), project(rows)
    harmonic = (rows - exact) @ star @ basis.T @ basis
    parts = exact, rows - exact - harmonic, harmonic
    return HodgeDecomposition(*(frozen(part.reshape(given.shape)) for part in parts))


def _checked_form(mesh: Manifold, k: int, values: ArrayLike) -> Array:
    count = len(mesh.complex.faces(k))
    try:
        array = np.asarray(values)
    except ValueError:
        raise DomainError("the forms have different numbers of values") from None
    if array.dtype.kind not in "biuf":
        raise DomainError(f"the values of a form must be real numbers, not {array.dtype}")
    if array.ndim not in (1, 2) or array.shape[-1] != count:
        raise DomainError(
            f"a {k}-form has a value on each of the {count:,} rows of mesh.complex.faces({k}), "
            f"so its shape is ({count},), not {array.shape}"
        )
    if not np.isfinite(array).all():
        face = np.argwhere(~np.isfinite(array))[0, -1]
        raise DomainError(f"the value of the form on face {face} is not finite")
    return array.astype(np.float64)


def _projector(
    span: csr_array, star: csr_array, mesh: Manifold, k: int
) -> Callable[[Array], Array]:
    """Return what takes forms (m, F) to the nearest combinations of the columns of `span`."""
    if span.shape[1] == 0:
        return np.zeros_like
    matrix = csr_array(span.T @ star @ span)  # for k = 1, a Laplacian of scalars
    solve = (definite_solver if k == 1 else factored_solver)(matrix, mesh.dimension)

    def project(forms: Array) -> Array:
        found = np.zeros_like(forms)
        for _ in range(_PASSES):
            solve(potentials := np.ascontiguousarray((forms - found) @ star @ span))
            found += potentials @ span.T
        return found

    return project


def _harmonic(closed: Array, star: csr_array, project: Callable[[Array], Array]) -> Array:
    """Orthonormal rows that span the `closed` forms less their exact parts."""
    forms = closed
    for _ in range(2 if len(closed) else 0):  # the first basis may be far from orthogonal
        forms = forms - project(forms)
        forms = solve_triangular(np.linalg.cholesky(forms @ star @ forms.T), forms, lower=True)
    return forms
