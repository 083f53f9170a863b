"""The Levi-Civita connection as a dual 1-form with values in SO(n)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived, frozen
from dlc.connection.forms import GroupForm, orthogonal
from dlc.connection.holonomy import ordered_product, tree_products
from dlc.connection.paths import checked_path, checked_vectors, join_cells, weighted_dual_graph
from dlc.connection.unfolding import unfold
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.checks import indices
from dlc.topology.generators import generator_loops, spanning_forest, tree_steps

if TYPE_CHECKING:
    import networkx


class Connection(Immutable):
    """An orthogonal matrix on each dual edge, taking one cell's frame to its neighbour's.

    It says how to carry a vector from cell to cell. `levi_civita` makes the mesh's own, whose
    matrices are rotations if the mesh is orientable. Call the class only to give matrices of yours.

    Args:
        mesh: the manifold that it lives on.
        matrices: (E, n, n) from the first cell of each of `mesh.dual.edges` to the second.

    Attributes:
        mesh, matrices: as given.

    Raises:
        MeshError: if `mesh` is no `Manifold`, or `matrices` has the wrong shape.
        DomainError: if a matrix is not orthogonal.

    Example:
        >>> import dlc
        >>> quarter_turn = dlc.Connection(dlc.shapes.grid(2, divisions=1), [[[0, -1], [1, 0]]])
        >>> quarter_turn.transport([1, 0], [0, 1]).tolist()
        [0.0, 1.0]
    """

    mesh: Manifold
    matrices: Array
    _gauge: Array | None  # from the mesh's frames to this connection's

    def __init__(self, mesh: Manifold, matrices: ArrayLike) -> None:
        shape = (len(require_manifold(mesh).dual.edges), mesh.dimension, mesh.dimension)
        self._set(mesh=mesh, matrices=orthogonal(matrices, shape, "dual edge"), _gauge=None)

    @classmethod
    def _trusted(cls, mesh: Manifold, matrices: Array, gauge: Array | None = None) -> Connection:
        connection = cls.__new__(cls)
        connection._set(mesh=mesh, matrices=frozen(matrices), _gauge=gauge)
        return connection

    def __repr__(self) -> str:
        return f"<Connection: {len(self.matrices):,} dual edges, dimension {self.mesh.dimension}>"

    @property
    def dual_edges(self) -> Array:
        """(E, 2) the two cells of each dual edge."""
        return self.mesh.dual.edges

    @property
    def frames(self) -> Array:
        """(C, d, n) the frames that the matrices refer to: the mesh's, unless regauged."""
        return self.mesh.frames if self._gauge is None else self.mesh.frames @ self._gauge.mT

    def between(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The paper's A(σ0, σ1): the matrix for one step between neighbouring cells.

        Args:
            first, second: cells, or arrays of cells that broadcast.

        Returns:
            (..., n, n) from the frame of `first` to that of `second`; the identity if they are
            equal.

        Raises:
            MeshError: if there is no such cell, or the arrays do not broadcast.
            DomainError: if two cells are not neighbours.

        Example:
            >>> import dlc, numpy as np
            >>> A = dlc.levi_civita(dlc.shapes.grid(2, divisions=1))
            >>> np.allclose(A.between(1, 0) @ A.between(0, 1), np.eye(2))
            True
        """
        steps = self.mesh.dual._steps_between(first, second)
        result = np.tile(np.eye(self.mesh.dimension), (*steps.shape, 1, 1))
        moves = steps[steps >= 0]
        matrices = self.matrices[moves >> 1]
        result[steps >= 0] = np.where((moves & 1)[:, None, None], matrices.mT, matrices)
        return result

    def along(self, path: ArrayLike) -> Array:
        """The matrix for a whole path: the product of its steps, later ones on the left.

        Args:
            path: cells [s0, s1, ..., sk], each a neighbour of the one before, or equal to it.

        Returns:
            (n, n) from s0's frame to sk's.

        Raises:
            MeshError: if there is no such cell.
            DomainError: if the path is empty, or jumps.

        Example:
            >>> import dlc, numpy as np
            >>> A = dlc.levi_civita(dlc.shapes.icosphere(level=0))
            >>> path = A.shortest_path(0, 19)
            >>> np.allclose(A.along(path[::-1]), A.along(path).T)
            True
        """
        return ordered_product(self._steps_along(path))

    def holonomy(self, loop: ArrayLike) -> Array:
        """The turn that a vector has made when it has been carried round a loop.

        Args:
            loop: cells [s0, s1, ..., s0], as from `mesh.dual.loop` or `generators`.

        Returns:
            (n, n) in s0's frame. Round a disc on a surface, it turns by the deficit inside.

        Raises:
            MeshError: if there is no such cell.
            DomainError: if the loop jumps, or does not end where it began.

        Example:
            >>> import dlc, numpy as np
            >>> ball = dlc.shapes.icosphere(level=0)
            >>> turn = dlc.levi_civita(ball).holonomy(ball.dual.loop(0))
            >>> print(np.degrees(np.arctan2(turn[1, 0], turn[0, 0])).round(6))
            60.0
        """
        product, cells = self.along(loop), np.asarray(loop)
        if cells[0] != cells[-1]:
            raise DomainError(f"a loop must end at its first cell {cells[0]}, not at {cells[-1]}")
        return product

    def regauge(self, rotations: ArrayLike) -> Connection:
        """The same connection in other frames: A(σ0, σ1) becomes g1·A·g0⁻¹.

        Args:
            rotations: (C, n, n) orthogonal matrices g, which take a vector's old components to its
                new ones.

        Returns:
            A new connection, whose `frames` are the new ones. Angles of holonomy do not change.

        Raises:
            MeshError: if `rotations` has the wrong shape.
            DomainError: if one is not orthogonal.

        Example:
            >>> import dlc, numpy as np
            >>> A = dlc.levi_civita(dlc.shapes.grid(2))  # flat, so one frame can serve all cells
            >>> np.allclose(A.regauge(A.parallel_frames().mT).matrices, np.eye(2))
            True
        """
        n = self.mesh.dimension
        gauge = orthogonal(rotations, (len(self.mesh.simplices), n, n), "cell")
        first, second = self.dual_edges.T
        matrices = gauge[second] @ self.matrices @ gauge[first].mT
        return self._trusted(
            self.mesh, matrices, gauge if self._gauge is None else gauge @ self._gauge
        )

    @derived
    def form(self) -> GroupForm:
        """The matrices as a dual 1-form, whose `d()` is the curvature."""
        return GroupForm._trusted(self.mesh, 1, self.matrices, dual=True, gauge=self._gauge)

    def shortest_path(self, *cells: int) -> Array:
        """The shortest path of cells that visits the given ones in order.

        It is measured from barycentre to barycentre, by way of each facet's. For the true shortest
        curve on the mesh, see `dlc.geodesic_path`.

        Args:
            *cells: the stops, one or more. Repeat the first at the end for a loop.

        Returns:
            (k + 1,) cells, each a neighbour of the one before.

        Raises:
            MeshError: if there is no such cell.
            DomainError: if no path joins two of them.

        Example:
            >>> import dlc
            >>> dlc.levi_civita(dlc.shapes.grid(2, divisions=1)).shortest_path(0, 1, 0).tolist()
            [0, 1, 0]
        """
        return join_cells(self.mesh, lambda: self._graph, cells)

    def transport(self, vectors: ArrayLike, path: ArrayLike, *, ambient: bool = False) -> Array:
        """Carry vectors from the first cell of a path to the last.

        Args:
            vectors: (..., n) components in the first cell's frame.
            path: cells, each a neighbour of the one before.
            ambient: take and give vectors (..., d) in the coordinates of the points. They lose any
                part that is not tangent to the first cell.

        Returns:
            The vectors in the last cell, in an array of the same shape.

        Raises:
            MeshError: if there is no such cell, or `ambient` is asked of a mesh without points.
            DomainError: if the path jumps, or the vectors have the wrong shape or are not finite.

        Example:
            >>> import dlc, numpy as np
            >>> A = dlc.levi_civita(dlc.shapes.grid(2))  # in a plane, nothing turns
            >>> np.allclose(A.transport([3, 4], A.shortest_path(0, 100), ambient=True), [3, 4])
            True
        """
        product = self.along(path)
        if ambient:
            first, last = self._ambient_frames[checked_path(path)[[0, -1]]]
            product = last @ product @ np.linalg.pinv(first)
        return checked_vectors(vectors, product.shape[1], ambient) @ product.T

    def frames_along(self, path: ArrayLike, *, ambient: bool = False) -> Array:
        """Carry the first cell's frame along a path, and keep it at every step.

        Args:
            path: k + 1 cells, each a neighbour of the one before.
            ambient: give the axes in the coordinates of the points.

        Returns:
            (k + 1, n, n) the axes as columns, in each cell's own frame; (k + 1, d, n) if `ambient`.

        Raises:
            MeshError: if there is no such cell, or `ambient` is asked of a mesh without points.
            DomainError: if the path is empty, or jumps.

        Example:
            >>> import dlc
            >>> ball = dlc.shapes.icosphere(level=0)
            >>> dlc.levi_civita(ball).frames_along(ball.dual.loop(0), ambient=True).shape
            (6, 3, 2)
        """
        steps = self._steps_along(path)
        order = np.arange(len(steps), dtype=np.int32)
        products = tree_products(steps, order, order - 1, 2 * order)
        return self._ambient_frames[checked_path(path)] @ products if ambient else products

    def parallel_frames(self, *, root: int = 0, ambient: bool = False) -> Array:
        """Carry one cell's frame to every cell, along a breadth-first spanning tree.

        `regauge(frames.mT)` then makes the connection the identity on the tree.

        Args:
            root: the cell to start from. A piece that it cannot reach starts from its least cell.
            ambient: give the axes in the coordinates of the points.

        Returns:
            (C, n, n) the axes as columns, in each cell's own frame; (C, d, n) if `ambient`.

        Raises:
            MeshError: if there is no such cell, or `ambient` is asked of a mesh without points.

        Example:
            >>> import dlc, numpy as np
            >>> frames = dlc.levi_civita(dlc.shapes.grid(2)).parallel_frames(ambient=True)
            >>> np.allclose(frames, frames[0])  # in a plane they all agree
            True
        """
        forest = spanning_forest(self.mesh.complex.neighbors, self._cell(root))
        steps = tree_steps(self.mesh.dual, forest)
        products = tree_products(self.matrices, forest.order, forest.parents, steps)
        return self._ambient_frames @ products if ambient else products

    def generators(self, *, base: int | None = None) -> list[Array]:
        """Loops of cells that cannot be shrunk, and from which all such loops can be composed.

        Args:
            base: a cell at which the loops in its piece start, so that their holonomies share its
                frame.

        Returns:
            Arrays [s0, ..., s0]. Each piece of a surface has 2 - χ if it is closed, and 1 - χ if
            not.

        Raises:
            MeshError: if there is no cell `base`.

        Example:
            >>> import dlc
            >>> len(dlc.levi_civita(dlc.shapes.torus(divisions=8)).generators())
            2
        """
        return generator_loops(self.mesh.dual, None if base is None else self._cell(base))

    def _steps_along(self, path: ArrayLike) -> Array:
        """(k + 1, n, n) the identity, then the matrix of each step."""
        cells = checked_path(path)
        return self.between(np.append(cells[0], cells[:-1]), cells)

    def _cell(self, cell: int) -> int:
        index = indices(cell, len(self.mesh.simplices), "cell")
        if index.ndim:
            raise DomainError(f"expected one cell, not an array of shape {index.shape}")
        return int(index)

    @derived
    def _ambient_frames(self) -> Array:
        """`frames`, but a degenerate cell, which spans no space, borrows a neighbour's."""
        return self._borrowed_frames(self.mesh.degenerate)

    def _borrowed_frames(self, flat: Array, barred: Array | bool = False) -> Array:
        """`frames`, with the cells that are `flat` (C,) unfolded into a neighbour's space.

        None borrows across a facet that is `barred` (C, n + 1).
        """
        _ = self.mesh._chart  # an abstract mesh has no ambient space, and says so
        frames, sound = np.array(self.frames), np.append(~flat, [False, False])
        waiting, neighbors = np.flatnonzero(flat), np.where(barred, -1, self.mesh.complex.neighbors)
        while (ready := sound[neighbors[waiting]].any(axis=1)).any():
            cells, waiting = waiting[ready], waiting[~ready]
            lenders = neighbors[cells, sound[neighbors[cells]].argmax(axis=1)]
            frames[cells], sound[cells] = frames[lenders] @ self.between(cells, lenders), True
        return frames

    @derived
    def _graph(self) -> networkx.Graph:
        return weighted_dual_graph(self.mesh)


def levi_civita(mesh: Manifold) -> Connection:
    """The connection that unfolds each two neighbouring cells into one flat space.

    Args:
        mesh: a manifold of any dimension. Only its lengths matter.

    Returns:
        The discrete Levi-Civita connection, with a matrix for each facet that has two cells.

    Raises:
        MeshError: if `mesh` is no `Manifold`.

    Example:
        >>> import dlc
        >>> dlc.levi_civita(dlc.shapes.icosphere(level=0)).matrices.shape
        (30, 2, 2)
    """
    return unchecked_connection(require_manifold(mesh), unfold(mesh))


def unchecked_connection(mesh: Manifold, matrices: Array) -> Connection:
    """A connection from matrices that are known to be orthogonal. They are not copied."""
    return Connection._trusted(mesh, matrices)


def ambient_frames(connection: Connection) -> Array:
    """(C, d, n) the connection's frames, in which a degenerate cell has a neighbour's plane.

    Use these to turn local vectors into ambient ones. They are computed once for each connection.
    """
    return connection._ambient_frames
