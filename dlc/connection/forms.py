"""Discrete forms with values in the group, and the paper's d."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived, frozen
from dlc.connection.holonomy import Loops, hinge_holonomies, loop_products
from dlc.errors import DomainError, MeshError
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.complex import SimplicialComplex, find_rows

_PLACES = {False: ("vertex", "edge", "triangle"), True: ("cell", "dual edge", "hinge")}


class GroupForm(Immutable):
    """An orthogonal n × n matrix on each primal or dual cell of dimension 0, 1 or 2.

    A change of frames is a 0-form, a connection a 1-form, and its curvature a 2-form.
    `Connection.form` is one. Each argument is kept under its own name.

    Args:
        mesh: the manifold that it lives on.
        degree: the dimension of its cells.
        values: (K, n, n) a matrix for each of `cells`. Reversing a cell inverts its value.
        dual: whether the cells are those of the dual complex.

    Raises:
        MeshError: if `mesh` is no `Manifold`, or `values` has the wrong shape.
        DomainError: if the degree is out of range, or a matrix is not orthogonal.

    Example:
        >>> import dlc
        >>> ball = dlc.shapes.icosphere(level=0)
        >>> dlc.GroupForm(ball, 0, dlc.lie.SO(2).random(12, seed=0)).d()
        <GroupForm: a primal 1-form with 30 values>
    """

    mesh: Manifold
    degree: int
    values: Array
    dual: bool
    _gauge: Array | None  # from the mesh's frames to those of a dual 1-form

    def __init__(
        self, mesh: Manifold, degree: int, values: ArrayLike, *, dual: bool = False
    ) -> None:
        if degree not in (0, 1, 2):
            raise DomainError(f"a form with values in a group has degree 0, 1 or 2, not {degree!r}")
        self._set(mesh=require_manifold(mesh), degree=int(degree), dual=bool(dual), _gauge=None)
        shape = (len(self.cells), mesh.dimension, mesh.dimension)
        self._set(values=orthogonal(values, shape, _PLACES[self.dual][self.degree]))

    @classmethod
    def _trusted(
        cls, mesh: Manifold, degree: int, values: Array, *, dual: bool, gauge: Array | None = None
    ) -> GroupForm:
        form = cls.__new__(cls)
        form._set(mesh=mesh, degree=degree, values=frozen(values), dual=dual, _gauge=gauge)
        return form

    def __repr__(self) -> str:
        side = "dual" if self.dual else "primal"
        return f"<GroupForm: a {side} {self.degree}-form with {len(self.values):,} values>"

    @derived
    def cells(self) -> Array:
        """What each value belongs to.

        For a primal form these are the vertices, the edges or the triangles, by their vertices.
        For a dual form they are the simplices, the pairs of them, or the hinges.
        """
        mesh = self.mesh
        if self.dual:
            return (mesh.simplices, mesh.dual.edges, mesh.dual.hinges)[self.degree]
        return (
            oriented_triangles(mesh.complex)
            if self.degree == 2
            else mesh.complex.faces(self.degree)
        )

    def d(self) -> GroupForm:
        """The ordered product round the boundary of each cell of the next dimension.

        On an edge from a to b that is g(b)·g(a)⁻¹. Round a 2-cell, later edges multiply on the
        left, from a triangle's first vertex or from the first cell of `mesh.dual.loop(hinge)`.
        A hinge that has no loop gets the identity.

        Returns:
            A form of the next degree, on the same side, primal or dual.

        Raises:
            DomainError: for a 2-form, whose values are in different frames.

        Example:
            >>> import dlc, numpy as np
            >>> ball = dlc.shapes.icosphere(level=0)
            >>> np.allclose(dlc.levi_civita(ball).form.d().values, dlc.curvature(ball).holonomy)
            True
        """
        mesh, values = self.mesh, self.values
        if self.degree == 0:
            first, second = (mesh.dual.edges if self.dual else mesh.edges).T
            products = values[second] @ values[first].mT
        elif self.degree == 2:
            raise DomainError("a 2-form has no d: its values are in different frames")
        elif self.dual:
            products = hinge_holonomies(mesh, values, self._gauge)
        else:
            products = loop_products(*_triangle_loops(mesh.complex), values)
        return self._trusted(mesh, self.degree + 1, products, dual=self.dual)


def oriented_triangles(complex: SimplicialComplex) -> Array:
    """(T, 3) a surface's cells in their mended winding, or else the sorted 2-faces."""
    return complex.oriented_simplices if complex.dimension == 2 else complex.faces(2)


def edge_steps(complex: SimplicialComplex, first: Array, second: Array) -> Array:
    """2 * the edge from each `first` vertex to `second`, + 1 if against it; negative if none."""
    pairs = np.stack([np.minimum(first, second), np.maximum(first, second)], axis=-1)
    return 2 * find_rows(complex.faces(1), pairs.reshape(-1, 2)).reshape(first.shape) + (
        first > second
    )


def _triangle_loops(complex: SimplicialComplex) -> tuple[Loops, Array]:
    """The boundary of each of `oriented_triangles`, and where it begins."""
    triangles = oriented_triangles(complex)
    count = len(triangles)
    steps = edge_steps(complex, triangles, np.roll(triangles, -1, axis=1)).astype(np.int32)
    ends = np.tile(np.array([0, 0, 1], np.uint8), count)
    rows = np.arange(count, dtype=np.int32)
    parts: list[Array] = [steps.ravel(), ends, rows.repeat(3), np.ones(count, np.int8)]
    loops = Loops(*map(frozen, parts))
    return loops, frozen(3 * rows)


def orthogonal(matrices: ArrayLike, shape: tuple[int, ...], place: str) -> Array:
    """A read-only copy of orthogonal matrices, one for each `place`."""
    array = np.array(matrices, dtype=np.float64, order="C")
    if array.shape != shape:
        raise MeshError(f"expected a matrix for each {place}, of shape {shape}, not {array.shape}")
    valid = (np.abs(array @ array.mT - np.eye(shape[-1])) < 1e-8).all(axis=(1, 2))
    if not valid.all():
        raise DomainError(f"the matrix at {place} {np.argmin(valid)} is not orthogonal")
    return frozen(array)
