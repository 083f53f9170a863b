"""The Levi-Civita connection as a dual 1-form with values in SO(n)."""

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, frozen
from dlc.connection.holonomy import ordered_product
from dlc.connection.unfolding import unfold
from dlc.errors import DomainError, MeshError
from dlc.geometry.manifold import Manifold
from dlc.topology.checks import integers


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
        cells = integers(path, "a path's cells")
        if cells.ndim != 1 or len(cells) == 0:
            raise DomainError(f"a path is a list of one or more cells, not of shape {cells.shape}")
        return ordered_product(self.between(np.append(cells[0], cells[:-1]), cells))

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


def levi_civita(mesh: Manifold) -> Connection:
    """The connection that unfolds each two neighbouring cells into one flat space."""
    return Connection._trusted(require_manifold(mesh), unfold(mesh))


def require_manifold(mesh: object) -> Manifold:
    """`mesh`, if it is a Manifold."""
    if not isinstance(mesh, Manifold):
        raise MeshError(f"expected a Manifold, not a {type(mesh).__name__}; dlc.load makes one")
    return mesh


def orthogonal(matrices: ArrayLike, shape: tuple[int, ...], place: str) -> Array:
    """A read-only copy of orthogonal matrices, one for each `place`."""
    array = np.array(matrices, dtype=np.float64, order="C")
    if array.shape != shape:
        raise MeshError(f"expected a matrix for each {place}, of shape {shape}, not {array.shape}")
    valid = (np.abs(array @ array.mT - np.eye(shape[-1])) < 1e-8).all(axis=(1, 2))
    if not valid.all():
        raise DomainError(f"the matrix at {place} {np.argmin(valid)} is not orthogonal")
    return frozen(array)
