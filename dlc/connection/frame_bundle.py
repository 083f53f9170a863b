"""A mesh's Levi-Civita connection as a discrete connection on its frame bundle."""

from __future__ import annotations

import numpy as np

from dlc.bundles.cells import FrameBundle
from dlc.bundles.connection import DiscreteConnection, from_trusted_local
from dlc.connection.levi_civita import Connection, levi_civita
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.lie.rotations import SO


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
    mesh = connection.mesh
    bundle = FrameBundle(SO(mesh.dimension), len(mesh.simplices), mesh.dual.edges)
    return from_trusted_local(bundle, connection.between)
