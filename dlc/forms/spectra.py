"""The lowest eigenvalues and eigenvectors of a Laplacian."""

from __future__ import annotations

from math import pi
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array, blocks, frozen
from dlc._notices import notify
from dlc.errors import DomainError
from dlc.forms.elements import Elements, assemble, require_measure
from dlc.forms.laplace import discretize
from dlc.geometry.manifold import Manifold
from dlc.solvers.definite import RowSolver, definite_solver
from dlc.solvers.graphs import positive
from dlc.solvers.lanczos import largest_eigenvectors

Boundary = Literal["neumann", "dirichlet"]

_COARSE = 0.2  # of a mode's mass; on CAD exports its eigenvalue is then off by about half as much
_EDGES_PER_WAVE = 15  # for an error of 1%


class Spectrum(NamedTuple):
    """Solutions of stiffness·u = λ·mass·u, which is -Δu = λu. `spectrum` makes one.

    Attributes:
        values: (count,) the eigenvalues λ in ascending order, each as often as it is multiple.
        vectors: (V, count) a column for each. They are orthonormal: uᵀ·mass·u = 1.

    Example:
        >>> import dlc
        >>> values, vectors = dlc.spectrum(dlc.shapes.icosphere(level=2), 4)
        >>> vectors.shape
        (162, 4)
    """

    values: Array
    vectors: Array


def spectrum(mesh: Manifold, count: int, *, boundary: Boundary = "neumann") -> Spectrum:
    """The lowest eigenvalues and eigenfunctions of the Laplace-Beltrami operator.

    Each component has the eigenvalue 0 once, unless Dirichlet's condition holds it. The largest
    value of each eigenfunction is positive, and unused vertices get 0. A `Notice` says so if the
    cells are too large for some of the modes, as those of a CAD export often are.

    Args:
        mesh: a manifold of any dimension.
        count: how many eigenvalues to find, the zeros included.
        boundary: "neumann" leaves the boundary free, and "dirichlet" holds it at 0.

    Returns:
        The `values`, in units of 1 / length², and the `vectors` as columns.

    Raises:
        DomainError: for another boundary condition, or if the mesh has too few vertices.
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc
        >>> dlc.spectrum(dlc.shapes.icosphere(), 9).values.round(1).tolist()
        [0.0, 2.0, 2.0, 2.0, 6.0, 6.0, 6.0, 6.0, 6.0]
    """
    parts, masses, volumes = discretize(mesh)
    free, components = free_vertices(mesh, boundary)
    count = checked_count(count, len(free))
    if boundary == "dirichlet" and len(mesh.complex.boundary_facets) == 0:
        notify("the mesh has no boundary, so Dirichlet's condition changes nothing")
    stiffness = csr_array(assemble(parts, len(masses))[free][:, free])
    masses = positive(masses)[free]

    # A component that nothing holds has the constant as an eigenvector. The largest comes first.
    sizes = np.bincount(components + 1, masses)[1:]
    floating = np.argsort(-sizes, kind="stable")[:count]
    constants = (components == floating[:, None]) / np.sqrt(sizes[floating, None])
    values, rows = np.zeros(count), np.zeros((count, mesh.vertex_count))
    rows[: len(floating), free] = constants
    if rest := count - len(floating):
        # A spring at one vertex of each makes the matrix definite, and stays slack under a balanced
        # load. So no shift is needed, and the mesh's units do not matter.
        springs, anchors = np.zeros(len(free)), (constants * masses).argmax(axis=1)
        springs[anchors] = stiffness.diagonal()[anchors]
        solve = definite_solver(csr_array(stiffness + diags_array(springs)), mesh.dimension)
        values[-rest:], found = lowest_eigenpairs(stiffness, masses, solve, rest, constants)
        for row, mode in zip(rows[-rest:], found, strict=True):
            row[free] = mode
        _note_coarseness(parts[0], volumes, values, rows)
    return Spectrum(frozen(values), frozen(rows.T))


def _note_coarseness(cells: Elements, volumes: Array, values: Array, rows: Array) -> None:
    """Give a notice if the cells are too large for some modes.

    The diagonal mass overstates ∫u² of a linear u by its spread within each cell. That excess has
    the order and about the size of the eigenvalue's relative error.
    """
    corners = cells.vertices.shape[1]
    shares = np.broadcast_to(volumes[:, None] / (corners * (corners + 1)), cells.weights.shape)
    excess = assemble([cells._replace(weights=shares)], rows.shape[1])
    (coarse,) = np.nonzero([row @ (excess @ row) > _COARSE for row in rows])
    if len(coarse):
        edge = 2 * pi / values[-1] ** 0.5 / _EDGES_PER_WAVE
        notify(
            f"the cells are too large for {len(coarse):,} of the modes, from mode {coarse[0]} on, "
            f"so those eigenvalues may be off by a tenth or more; edges of at most {edge:.2g} "
            "would do, as `dlc remesh --max-edge` makes them"
        )


def free_vertices(mesh: Manifold, boundary: Boundary) -> tuple[Array, Array]:
    """(N,) the vertices whose values are unknown, and the component of each.

    Components that the boundary condition holds are all numbered -1, and the others from 0.
    A component of no size has no eigenfunctions, and is left out.
    """
    if not (isinstance(boundary, str) and boundary in ("neumann", "dirichlet")):
        raise DomainError(f'boundary must be "neumann" or "dirichlet", not {boundary!r}')
    complex, components = require_measure(mesh).complex, np.zeros(mesh.vertex_count, np.int64)
    components[mesh.simplices] = complex.component_labels[:, None]
    floating = np.bincount(complex.component_labels, ~mesh.degenerate) > 0
    free = complex.used & floating[components]
    if boundary == "dirichlet":
        free[complex.boundary_facets] = False
        floating[components[complex.boundary_facets]] = False
    return np.flatnonzero(free), np.where(floating, np.cumsum(floating) - 1, -1)[components[free]]


def checked_count(count: int, most: int) -> int:
    """Return `count`, if it is a number of eigenvalues that `most` unknowns can give."""
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
        raise DomainError(f"the count of eigenvalues must be a whole number from 1, not {count!r}")
    if most == 0:
        raise DomainError("the boundary holds every vertex, so there are no modes; refine the mesh")
    if count > most:
        raise DomainError(
            f"the mesh has an eigenvalue for each free value, and so {most:,}, not {count:,}; "
            "refine it to get more"
        )
    return int(count)


def lowest_eigenpairs(
    stiffness: csr_array, masses: Array, solve: RowSolver, count: int, known: Array
) -> tuple[Array, list[Array]]:
    """The lowest `count` solutions of stiffness·u = λ·masses·u: the values, and a row for each u.

    `solve` inverts the stiffness, or a shift of it. The real eigenvectors that are `known` (K, N)
    are left out.
    """
    roots = np.sqrt(masses)
    known = known * roots
    # The inverse is scaled to have eigenvalues near 1, whatever the unit of length.
    scaled = roots * (stiffness.diagonal().real.mean() / masses.sum())

    def apply(rows: Array) -> None:
        _project_out(known, rows)
        rows *= roots
        solve(rows)
        rows *= scaled
        _project_out(known, rows)

    rows = largest_eigenvectors(apply, len(masses), count, stiffness.dtype)
    rows /= roots
    values = np.array([np.vdot(row, stiffness @ row).real for row in rows]).clip(0)
    peaks = np.array([row[np.abs(row).argmax()] for row in rows])
    rows *= (np.abs(peaks) / peaks)[:, None]
    order = np.argsort(values, kind="stable")
    return values[order], [rows[i] for i in order]


def _project_out(known: Array, rows: Array) -> None:
    """Take from `rows` their parts along the orthonormal rows of `known`."""
    parts = rows @ known.T
    for block in blocks(rows.shape[1]):
        rows[:, block] -= parts @ known[:, block]
