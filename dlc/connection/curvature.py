"""Curvature as a dual 2-form: holonomy and angle deficit at every hinge."""

from __future__ import annotations

from math import pi

import numpy as np

from dlc._arrays import Array, Immutable, allocate, derived
from dlc.connection.density import fill_from_neighbors, vertex_density
from dlc.connection.holonomy import hinge_holonomies
from dlc.connection.levi_civita import Connection, levi_civita
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold, require_manifold


class Curvature(Immutable):
    """Curvature with a row for each hinge. Everything is computed on first use.

    A hinge is a face of dimension n - 2: a vertex of a surface, or an edge among tetrahedra.
    `holonomy` and `norm` come from the connection's matrices alone, and the rest from the mesh's
    angles alone, so each route checks the other. `dlc.curvature` makes one.

    Args:
        source: a mesh, or a connection on one.

    Attributes:
        mesh: the manifold whose curvature this is.

    Raises:
        MeshError: if `source` is neither.

    Example:
        >>> import dlc, numpy as np
        >>> form = dlc.curvature(dlc.shapes.cube())
        >>> np.degrees(form.deficit).round(6).tolist()
        [90.0, 90.0, 90.0, 90.0, 90.0, 90.0, 90.0, 90.0]
        >>> form.holonomy_gap < 1e-12
        True
    """

    mesh: Manifold

    def __init__(self, source: Manifold | Connection) -> None:
        if isinstance(source, Connection):
            self._set(mesh=source.mesh, connection=source)
        else:
            self._set(mesh=require_manifold(source))

    def __repr__(self) -> str:
        return f"<Curvature at {len(self.hinges):,} hinges, in total {self.total_curvature:.6g}>"

    @derived
    def connection(self) -> Connection:
        """The connection whose holonomy this is."""
        return levi_civita(self.mesh)

    @property
    def hinges(self) -> Array:
        """(H, n - 1) sorted vertices. On a surface hinge i is vertex i, used or not."""
        return self.mesh.dual.hinges

    @property
    def boundary(self) -> Array:
        """(H,) whether a hinge lies on the boundary or on a cut."""
        return self.mesh.dual.boundary

    @derived
    def holonomy(self) -> Array:
        """(H, n, n) ordered product round `mesh.dual.loop(h)`; the identity if there is none."""
        return self._products()

    @derived
    def norm(self) -> Array:
        """(H,) the holonomy's angle of rotation, in [0, π]."""
        from dlc.lie import SO

        return SO(self.mesh.dimension).norm(self._products())

    def _products(self) -> Array:
        """The holonomies. Matrices take the most memory, so only those asked for are kept."""
        if "holonomy" in self.__dict__:
            return self.holonomy
        connection = self.__dict__.get("connection") or levi_civita(self.mesh)
        products = hinge_holonomies(self.mesh, connection.matrices, connection._gauge)
        if "connection" not in self.__dict__:
            self.mesh.dual._forget("_edges")
        return products

    @property
    def deficit(self) -> Array:
        """(H,) 2π less the sum of the dihedral angles: signed, unwrapped, 0 at the boundary."""
        return self.mesh._angle_sums.deficit

    @property
    def turning(self) -> Array:
        """(H,) π less the sum of the dihedral angles at the boundary, and 0 inside."""
        return self.mesh._angle_sums.turning

    @derived
    def density(self) -> Array:
        """(H,) deficit over dual area; at the boundary, the mean of the values next to it."""
        areas = self._dual_areas
        with np.errstate(divide="ignore", invalid="ignore"):
            density = np.divide(self.deficit, areas, out=allocate(len(areas)))
        density[self.boundary | ~self._has_area] = np.nan
        fill_from_neighbors(self.mesh.complex, density, areas)
        return density

    @derived
    def scalar(self) -> Array:
        """(V,) the raw scalar curvature: 2·Σ deficit·|hinge| / (n - 1) over a vertex's dual volume.

        It converges as a measure, but not point by point; `dlc.curvature_tensors` does. A boundary
        vertex lacks some of its hinges' deficits, so it takes the mean of its neighbours further
        in. On a surface it is twice the density.
        """
        n = self.mesh.dimension
        if n == 2:
            return 2 * self.density

        scalar = vertex_density(self.mesh.edges, self._held, self._vertex_volumes, self._inside)
        if (missing := np.isnan(scalar)).any():  # a piece one cell thick still has inner hinges
            weights = self._hinge_volumes * self._dual_areas * ~np.isnan(self.density)
            with np.errstate(invalid="ignore"):
                means = self._at_vertices(
                    weights * np.nan_to_num(self.density)
                ) / self._at_vertices(weights)
            scalar[missing] = n * (n - 1) * means[missing]
        return scalar

    @property
    def total_curvature(self) -> float:
        """Σ deficit·|hinge|, where a vertex has volume 1."""
        return float((self.deficit * self._hinge_volumes).sum())

    @property
    def total_turning(self) -> float:
        """Σ turning·|hinge|."""
        return float((self.turning * self._hinge_volumes).sum())

    @property
    def regge_action(self) -> float:
        """Total curvature plus total turning: ½∫R with the boundary's term ∫H."""
        return self.total_curvature + self.total_turning

    @property
    def gauss_bonnet_residual(self) -> float:
        """Σ deficit + Σ turning - 2πχ for a surface, cut at its non-manifold places."""
        if self.mesh.dimension != 2:
            raise DomainError(f"Gauss-Bonnet needs a surface, not dimension {self.mesh.dimension}")
        return self.regge_action - 2 * pi * self.mesh.dual._cut_euler_characteristic

    @property
    def holonomy_gap(self) -> float:
        """The largest difference between `norm` and the size of `deficit` taken mod 2π."""
        wrapped = self.deficit - 2 * pi * np.round(self.deficit / (2 * pi))
        return float(np.abs(self.norm - np.abs(wrapped)).max())

    @derived
    def _hinge_volumes(self) -> Array:
        return self.mesh.face_volumes(self.mesh.dimension - 2)

    @derived
    def _dual_areas(self) -> Array:
        return self.mesh.dual_volumes(self.mesh.dimension - 2)

    def _at_vertices(self, values: Array) -> Array:
        """(V,) sums of `values` (H,), each shared out among its hinge's vertices."""
        size = self.hinges.shape[1]
        return np.bincount(self.hinges.ravel(), values.repeat(size), self.mesh.vertex_count) / size

    @property
    def _held(self) -> Array:
        """(V,) each vertex's share of the integral of the scalar curvature."""
        return 2 * self._at_vertices(self.deficit * self._hinge_volumes)

    @derived
    def _vertex_volumes(self) -> Array:
        return self.mesh.dual_volumes(0)

    @derived
    def _inside(self) -> Array:
        """(V,) whether a vertex has some volume, and no hinge on the boundary."""
        inside = self._vertex_volumes > 1e-24 * self._vertex_volumes.mean()
        inside[self.hinges[self.boundary]] = False
        return inside

    @property
    def _has_area(self) -> Array:
        """Where a dual area is more than the round-off of collapsed cells."""
        return self._dual_areas > 1e-24 * self._dual_areas.mean()


def curvature(mesh: Manifold | Connection) -> Curvature:
    """The exact curvature of a mesh as it stands: angle deficit and holonomy at each hinge.

    For the curvature of the smooth shape that a mesh stands for, see `gaussian_curvature`,
    `principal_curvatures` and `curvature_tensors`.

    Args:
        mesh: a manifold of any dimension, or a `Connection` on one. Given a connection, `holonomy`
            and `norm` are its own, and the rest the mesh's.

    Returns:
        A `Curvature`, whose arrays are computed when they are first read.

    Raises:
        MeshError: if `mesh` is neither.

    Example:
        >>> import dlc, math
        >>> round(dlc.curvature(dlc.shapes.icosphere()).total_curvature / math.pi, 9)
        4.0
    """
    return Curvature(mesh)


def has_dual_area(form: Curvature) -> Array:
    """(H,) whether a hinge's dual area is more than the round-off of collapsed cells."""
    return form._has_area


def interior_vertices(form: Curvature) -> Array:
    """(V,) whether a vertex has some volume, and no hinge on the boundary."""
    return form._inside


def share_among_vertices(form: Curvature, values: Array) -> Array:
    """(V,) sums of `values` (H,), each shared out equally among its hinge's vertices."""
    return form._at_vertices(values)
