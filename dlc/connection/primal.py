"""The paper's primal version: frames at vertices, a 1-form on edges, curvature on triangles."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc._notices import notify
from dlc.connection import polar
from dlc.connection.clusters import clustered
from dlc.connection.forms import GroupForm, edge_steps, oriented_triangles
from dlc.connection.holonomy import ordered_product
from dlc.connection.paths import checked_path
from dlc.connection.vertex_frames import VertexFrames, vertex_frames
from dlc.errors import DomainError
from dlc.geometry.delaunay import Nodes, Triangulation
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.checks import indices


class PrimalConnection(Immutable):
    """An orthogonal matrix on each edge, taking one vertex's frame to its neighbour's.

    `primal_levi_civita` makes one. Everything is computed on first use.

    Args:
        mesh: the manifold, which is kept as an attribute.

    Raises:
        MeshError: if that is no `Manifold`.

    Example:
        >>> import dlc
        >>> P = dlc.primal_levi_civita(dlc.shapes.icosphere(level=0))
        >>> P.frames.shape, P.matrices.shape
        ((12, 3, 2), (30, 2, 2))
    """

    mesh: Manifold

    def __init__(self, mesh: Manifold) -> None:
        self._set(mesh=require_manifold(mesh))

    def __repr__(self) -> str:
        return f"<PrimalConnection: {len(self.edges):,} edges, dimension {self.mesh.dimension}>"

    @property
    def edges(self) -> Array:
        """(E, 2) the lesser and the greater vertex of each edge."""
        return self.mesh.edges

    @derived
    def matrices(self) -> Array:
        """(E, n, n) from the frame of each edge's first vertex to that of its second."""
        if self.mesh.dimension > 2:
            return self._solid.matrices
        surface, nodes = self._surface
        copies = polar.planar_matrices(*polar.edge_rotations(surface, nodes))
        steps = edge_steps(self.mesh.complex, *nodes.vertices[surface.ends()].T)
        matrices = np.empty((len(self.edges), 2, 2))
        matrices[steps >> 1] = np.where((steps & 1)[:, None, None], copies.mT, copies)
        if len(copies) > len(matrices):
            notify(
                "a non-manifold edge has the primal matrix of just one of its triangles, so the "
                "holonomy of the others says nothing"
            )
        return matrices

    @derived
    def frames(self) -> Array:
        """(V, d, n) the axes of each vertex's frame, as columns in the points' coordinates."""
        _ = self.mesh._chart  # an abstract mesh has no ambient space, and says so
        if self.mesh.dimension > 2:
            return self._solid.frames
        return polar.polar_frames(self.mesh, *self._surface)

    @derived
    def form(self) -> GroupForm:
        """The matrices as a primal 1-form."""
        return GroupForm._trusted(self.mesh, 1, self.matrices, dual=False)

    @derived
    def curvature(self) -> PrimalCurvature:
        """The curvature 2-form on triangles."""
        return PrimalCurvature(self)

    def between(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The matrices along edges, from vertex to vertex.

        Args:
            first, second: vertices, or arrays of them that broadcast together.

        Returns:
            (..., n, n) from the frame of `first` to that of `second`; the identity if they are one.

        Raises:
            DomainError: if no edge joins a pair, or the shapes do not broadcast.
            MeshError: if one is no vertex.

        Example:
            >>> import dlc
            >>> P = dlc.primal_levi_civita(dlc.shapes.icosphere(level=0))
            >>> a, b = P.edges[0]
            >>> bool((P.between(b, a) == P.matrices[0].T).all())
            True
        """
        tails, heads = (indices(ends, self.mesh.vertex_count, "vertex") for ends in (first, second))
        try:
            tails, heads = np.broadcast_arrays(tails, heads)
        except ValueError:
            raise DomainError(
                f"vertices of shapes {tails.shape} and {heads.shape} do not pair"
            ) from None
        steps = np.asarray(edge_steps(self.mesh.complex, tails, heads))
        if (apart := (steps < 0) & (tails != heads)).any():
            raise DomainError(f"no edge joins vertices {tails[apart][0]} and {heads[apart][0]}")
        matrices, steps = self.matrices[steps >> 1], steps[..., None, None]
        return np.where(
            steps < 0, np.eye(self.mesh.dimension), np.where(steps & 1, matrices.mT, matrices)
        )

    def along(self, path: ArrayLike) -> Array:
        """Transport along a path of edges.

        Args:
            path: the vertices [v0, v1, ..., vk].

        Returns:
            (n, n) from v0's frame to vk's.

        Raises:
            DomainError: if the path is empty, or no edge joins two vertices in a row.
            MeshError: if one is no vertex.

        Example:
            >>> import dlc
            >>> P = dlc.primal_levi_civita(dlc.shapes.icosphere(level=0))
            >>> P.along(P.mesh.simplices[0]).shape
            (2, 2)
        """
        stops = checked_path(path, "vertices")
        return ordered_product(self.between(np.append(stops[0], stops[:-1]), stops))

    def holonomy(self, loop: ArrayLike) -> Array:
        """Transport round a loop of edges.

        Args:
            loop: the vertices [v0, v1, ..., v0].

        Returns:
            (n, n) in v0's frame.

        Raises:
            DomainError: if it is no path of edges, or ends at another vertex.
            MeshError: if one is no vertex.

        Example:
            >>> import dlc
            >>> P = dlc.primal_levi_civita(dlc.shapes.icosphere(level=0))
            >>> a, b, c = P.mesh.simplices[0]
            >>> print(P.holonomy([a, b, c, a])[0, 0].round(3))  # the cosine of 4π / 20
            0.809
        """
        product, stops = self.along(loop), np.asarray(loop)
        if stops[0] != stops[-1]:
            raise DomainError(f"a loop must end at its first vertex {stops[0]}, not at {stops[-1]}")
        return product

    @derived
    def _surface(self) -> tuple[Triangulation, Nodes]:
        return clustered(self.mesh)

    @derived
    def _solid(self) -> VertexFrames:
        return vertex_frames(self.mesh)


class PrimalCurvature(Immutable):
    """The curvature of a primal connection, with a row for each triangle.

    `PrimalConnection.curvature` makes one. On a surface triangle i is cell i.

    Args:
        connection: the primal connection, which is kept as an attribute.

    Raises:
        DomainError: if that is no `PrimalConnection`.

    Example:
        >>> import dlc
        >>> F = dlc.primal_levi_civita(dlc.shapes.icosphere(level=0)).curvature
        >>> print(F.holonomy.shape, F.angle.sum().round(3))  # 4π
        (20, 2, 2) 12.566
    """

    connection: PrimalConnection

    def __init__(self, connection: PrimalConnection) -> None:
        if not isinstance(connection, PrimalConnection):
            raise DomainError(f"a PrimalConnection is needed, not a {type(connection).__name__}")
        self._set(connection=connection)

    def __repr__(self) -> str:
        return f"<PrimalCurvature on {len(self.triangles):,} triangles>"

    @property
    def triangles(self) -> Array:
        """(T, 3) vertices, in the order that the loop visits them."""
        return oriented_triangles(self.connection.mesh.complex)

    @derived
    def holonomy(self) -> Array:
        """(T, n, n) the ordered product round each triangle, in the frame of its first vertex."""
        return self.connection.form.d().values

    @derived
    def angle(self) -> Array:
        """(T,) the signed angle by which the holonomy turns the triangle's own plane.

        On a surface it comes from the angles alone, and is not wrapped.
        """
        mesh = self.connection.mesh
        if mesh.dimension == 2:
            return polar.triangle_curvatures(mesh, *self.connection._surface)
        steps = edge_steps(mesh.complex, self.triangles[:, [0, 0]], self.triangles[:, 1:])
        plane = np.linalg.qr(self.connection._solid.vectors[steps >> 1].mT)
        turn = plane.Q.mT @ self.holonomy @ plane.Q
        sense = np.sign(plane.R[:, 0, 0]) * np.sign(plane.R[:, 1, 1])
        return sense * np.arctan2(turn[:, 1, 0] - turn[:, 0, 1], turn[:, 0, 0] + turn[:, 1, 1])

    @derived
    def sectional(self) -> Array:
        """(T,) `angle` over area: the sectional curvature of its plane; 0 if it has no area."""
        mesh = self.connection.mesh
        areas = mesh.face_volumes(2)
        solid = ~mesh.degenerate if mesh.dimension == 2 else areas > 1e-12 * areas.mean()
        return np.divide(self.angle, areas, out=np.zeros(len(areas)), where=solid)


def primal_levi_civita(mesh: Manifold) -> PrimalConnection:
    """The Levi-Civita connection between frames at the vertices.

    A surface's comes from its angles. In more dimensions it comes from the embedding or from
    metric tensors at the vertices; failing those, from unfolding the cells round each vertex.

    Args:
        mesh: a manifold of any dimension.

    Returns:
        The connection, with `frames` at vertices, `matrices` on edges and `curvature` on triangles.

    Raises:
        MeshError: if `mesh` is no Manifold.

    Example:
        >>> import dlc
        >>> P = dlc.primal_levi_civita(dlc.shapes.icosphere())
        >>> print(P.curvature.sectional.mean().round(1))
        1.0
    """
    return PrimalConnection(mesh)


def polar_coordinates(connection: PrimalConnection) -> tuple[Triangulation, Nodes]:
    """A surface's triangles and fans, with the polar angles from which its connection is built.

    They are computed once for each connection.
    """
    return connection._surface


def edge_vectors(connection: PrimalConnection) -> Array:
    """(E, n) each edge of a solid, as a vector in the frame of its first vertex."""
    return connection._solid.vectors
