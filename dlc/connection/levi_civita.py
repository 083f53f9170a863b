"""The Levi-Civita connection as a dual 1-form with values in SO(n)."""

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

    The matrices are rotations if the mesh is orientable. `levi_civita` makes one.

    Attributes:
        mesh: the manifold that it lives on.
        matrices: (E, n, n) from the first cell of each of `dual_edges` to the second.
    """

    mesh: Manifold
    matrices: Array
    _gauge: Array | None  # from the mesh's frames to this connection's

    def __init__(self, mesh: Manifold, matrices: ArrayLike) -> None:
        shape = (len(mesh.dual.edges), mesh.dimension, mesh.dimension)
        self._set(mesh=mesh, matrices=orthogonal(matrices, shape, "dual edge"), _gauge=None)

    @classmethod
    def _trusted(cls, mesh: Manifold, matrices: Array, gauge: Array | None = None) -> "Connection":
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
        """A(σ0, σ1), (..., n, n), for neighbouring cells; the identity from a cell to itself."""
        steps = self.mesh.dual._steps_between(first, second)
        result = np.tile(np.eye(self.mesh.dimension), (*steps.shape, 1, 1))
        moves = steps[steps >= 0]
        matrices = self.matrices[moves >> 1]
        result[steps >= 0] = np.where((moves & 1)[:, None, None], matrices.mT, matrices)
        return result

    def along(self, path: ArrayLike) -> Array:
        """(n, n) transport along cells [s0, s1, ..., sk], from s0's frame to sk's."""
        return ordered_product(self._steps_along(path))

    def holonomy(self, loop: ArrayLike) -> Array:
        """(n, n) transport round cells [s0, s1, ..., s0], in s0's frame."""
        product, cells = self.along(loop), np.asarray(loop)
        if cells[0] != cells[-1]:
            raise DomainError(f"a loop must end at its first cell {cells[0]}, not at {cells[-1]}")
        return product

    def regauge(self, rotations: ArrayLike) -> "Connection":
        """The same connection in other frames: A(σ0, σ1) becomes g1·A·g0⁻¹.

        `rotations` (C, n, n) are orthogonal, and take a vector's old components to its new ones.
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

        It is measured from barycentre to barycentre, by way of each facet's.
        """
        return join_cells(self.mesh, lambda: self._graph, cells)

    def transport(self, vectors: ArrayLike, path: ArrayLike, *, ambient: bool = False) -> Array:
        """Carry vectors (..., n) from the first cell of a path to the last.

        If `ambient` they are (..., d), in the coordinates of the points, and lose any part that is
        not tangent to the first cell.
        """
        product = self.along(path)
        if ambient:
            first, last = self._ambient_frames[checked_path(path)[[0, -1]]]
            product = last @ product @ np.linalg.pinv(first)
        return checked_vectors(vectors, product.shape[1], ambient) @ product.T

    def frames_along(self, path: ArrayLike, *, ambient: bool = False) -> Array:
        """(k + 1, n, n) the first cell's frame, as columns, carried to each cell of a path.

        If `ambient` the result is (k + 1, d, n), in the coordinates of the points.
        """
        steps = self._steps_along(path)
        order = np.arange(len(steps), dtype=np.int32)
        products = tree_products(steps, order, order - 1, 2 * order)
        return self._ambient_frames[checked_path(path)] @ products if ambient else products

    def parallel_frames(self, *, root: int = 0, ambient: bool = False) -> Array:
        """(C, n, n) the root's frame, as columns, carried to every cell along a spanning tree.

        The tree is breadth-first, and a piece that it cannot reach starts from its least cell.
        `regauge(frames.mT)` makes the connection the identity on the tree. If `ambient` the result
        is (C, d, n), in the coordinates of the points.
        """
        forest = spanning_forest(self.mesh.complex.neighbors, self._cell(root))
        steps = tree_steps(self.mesh.dual, forest)
        products = tree_products(self.matrices, forest.order, forest.parents, steps)
        return self._ambient_frames @ products if ambient else products

    def generators(self, *, base: int | None = None) -> list[Array]:
        """Loops of cells that cannot be shrunk, and from which all such loops can be composed.

        A surface has 2 - χ if it is closed and 1 - χ if not, for each piece. With `base`, the loops
        in that cell's piece start there, so that their holonomies share its frame.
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
    def _graph(self) -> "networkx.Graph":
        return weighted_dual_graph(self.mesh)


def levi_civita(mesh: Manifold) -> Connection:
    """The connection that unfolds each two neighbouring cells into one flat space."""
    return Connection._trusted(require_manifold(mesh), unfold(mesh))
