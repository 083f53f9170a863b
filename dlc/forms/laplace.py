"""The Laplace-Beltrami operator on values at the vertices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array
from dlc.forms.elements import (
    Elements,
    assemble,
    require_measure,
    triangle_elements,
    voronoi_areas,
)
from dlc.forms.slivers import solid_elements
from dlc.geometry.delaunay import make_delaunay, triangulate
from dlc.geometry.manifold import Manifold
from dlc.solvers.graphs import positive


class Laplacian(NamedTuple):
    """The two matrices of a Laplacian, which is Δu = -mass⁻¹·stiffness·u. `laplacian` makes one.

    Attributes:
        stiffness: the sparse matrix of ∫|∇u|². It is symmetric and positive semidefinite, so its
            sign is the opposite of libigl's `cotmatrix`.
        mass: the sparse matrix of ∫|u|². It is diagonal and positive.

    Example:
        >>> import dlc
        >>> stiffness, mass = dlc.laplacian(dlc.shapes.grid(2, divisions=1))
        >>> mass.diagonal().round(9).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """

    stiffness: csr_array
    mass: csr_array


class Discretization(NamedTuple):
    """What a mesh's Laplacian is assembled from."""

    parts: list[Elements]  # the first are the cells, which on a surface are the Delaunay ones
    masses: Array  # (V,) which may be zero
    volumes: Array  # of those cells


def laplacian(mesh: Manifold) -> Laplacian:
    """The Laplace-Beltrami operator of a mesh of any dimension, in its own metric.

    A surface has the cotangent weights and Voronoi areas of its intrinsic Delaunay triangulation.
    A solid has linear finite elements and barycentric volumes, and its slivers are joined to their
    neighbours. Nothing is imposed at the boundary, which is Neumann's condition.

    Args:
        mesh: a manifold of any dimension.

    Returns:
        The (V, V) matrices `stiffness` and `mass`. An unused vertex has no stiffness, and a mass
        that is negligible but keeps the matrix invertible.

    Raises:
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc
        >>> ball = dlc.shapes.icosphere()
        >>> L, z = dlc.laplacian(ball), ball.points[:, 2]
        >>> print(round(z @ L.stiffness @ z / (z @ L.mass @ z), 2))  # Δz = -2z
        2.0
    """
    parts, masses, _ = discretize(mesh)
    return Laplacian(assemble(parts, len(masses)), diags_array(positive(masses), format="csr"))


def diffusion_stiffness(mesh: Manifold, among: Array) -> csr_array:
    """A surface's stiffness between the vertices that are `among` (V,), with no negative weight.

    An implicit step with this matrix gives weighted means, and no heat leaves those vertices.
    """
    given, nodes = triangulate(mesh)
    surface, _ = make_delaunay(given)
    ends = nodes.vertices[surface.ends()]
    kept, rows = among[ends].all(axis=1), np.cumsum(among) - 1
    edges = Elements(rows[ends[kept]], surface.weights()[kept, None])
    return assemble([edges], int(np.count_nonzero(among)))


def discretize(mesh: Manifold) -> Discretization:
    """The elements and the masses of `laplacian(mesh)`."""
    if require_measure(mesh).dimension > 2:
        return Discretization(solid_elements(mesh), mesh.dual_volumes(0), mesh.volumes)
    given, nodes = triangulate(mesh)
    surface, _ = make_delaunay(given)
    triangles = surface.triangles()
    corners, weights = triangle_elements(surface, triangles)
    masses = np.bincount(nodes.vertices, voronoi_areas(surface, triangles), mesh.vertex_count)
    cells = Elements(nodes.vertices[corners], weights)
    return Discretization([cells], masses, surface.areas(triangles))
