"""A mesh's Levi-Civita connection as a discrete connection on its frame bundle."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import TrivialBundle
from dlc.bundles.connection import DiscreteConnection
from dlc.connection.levi_civita import Connection, levi_civita
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.lie.rotations import SO
from dlc.topology.checks import integers


class _FrameBundle(TrivialBundle):
    """SO(n) × K. A shape is a cell's number, so nothing but the frame can move continuously."""

    _mesh: Manifold

    def __init__(self, mesh: Manifold) -> None:
        super().__init__(SO(mesh.dimension), 0)
        self._set(_mesh=mesh, _shape_axes=())

    def __repr__(self) -> str:
        return f"the {self.group} frame bundle of {len(self._mesh.simplices):,} cells"

    def _shapes(self, x: ArrayLike) -> Array:
        cells, count = integers(x, "cells"), len(self._mesh.simplices)
        outside = (cells < 0) | (cells >= count)
        if outside.any():
            raise DomainError(f"there is no cell {cells[outside][0]}: the mesh has {count:,}")
        return cells

    def _same_shape(self, x0: Array, x1: Array) -> Array:
        return np.equal(x0, x1)

    def _shift(self, x: Array, change: Array) -> tuple[Array, Array]:
        return x, self.group.identity

    def _chord(self, x0: Array, x1: Array) -> tuple[Array, Array]:
        if not np.equal(x0, x1).all():
            raise DomainError("no tangent vector leads from one cell to another")
        return np.empty((*np.broadcast(x0, x1).shape, 0)), self.group.identity

    def _sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        edges = self._mesh.dual.edges
        first, second = rng.choice(edges if len(edges) else np.zeros((1, 2), int), count).T
        return first, second


def frame_bundle_connection(mesh: Manifold | Connection) -> DiscreteConnection:
    """A mesh's connection as one on its bundle of frames, for use with `dlc.bundles`.

    A point is (σ, R): a cell, and a frame whose vectors are the rows of R, in the frame of σ. Then
    A_d((σ0, R0), (σ1, R1)) = R1·A(σ0, σ1)·R0⁻¹. So horizontal frames are parallel, and `holonomy`
    is the mesh's.

    Args:
        mesh: a manifold, for its Levi-Civita connection, or a `Connection` on one.

    Returns:
        A `DiscreteConnection` whose domain is the pairs of equal or neighbouring cells.

    Raises:
        MeshError: if `mesh` is neither.
        DomainError: if the connection has reflections, as on a mesh that is not orientable.

    Example:
        >>> import dlc, numpy as np
        >>> cube = dlc.shapes.cube()
        >>> A = dlc.frame_bundle_connection(cube)
        >>> print(np.degrees(A.bundle.group.norm(A.holonomy(cube.dual.loop(0)))).round(6))
        90.0
    """
    connection = mesh if isinstance(mesh, Connection) else levi_civita(mesh)
    if (np.linalg.det(connection.matrices) < 0).any():
        raise DomainError(
            "the connection has reflections, so its frames make no SO(n) bundle: "
            "the mesh is not orientable, or its frames are not oriented alike"
        )
    return DiscreteConnection._of_local(_FrameBundle(connection.mesh), connection.between)
