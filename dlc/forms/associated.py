"""Vector bundles on a mesh, from a connection with values in any group and a representation."""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from numbers import Integral
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array, Immutable, derived, frozen
from dlc.connection.forms import edge_steps, oriented_triangles
from dlc.connection.paths import checked_path
from dlc.errors import DomainError
from dlc.forms.covariant import covariant_laplacian
from dlc.forms.laplace import Laplacian
from dlc.forms.spectra import Boundary, Spectrum, checked_count, free_vertices, lowest_eigenpairs
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.lie import U1, Group
from dlc.solvers.definite import factored_solver
from dlc.topology.checks import indices

if TYPE_CHECKING:
    from dlc.bundles import DiscreteConnection

Representation: TypeAlias = Literal["standard", "adjoint"] | int | Callable[[Array], ArrayLike]

_LOOSE = 1e-4  # how far a representation may be from exact, as in single precision
_HALF_TURN = pi - 1e-9


class AssociatedBundle(Immutable):
    """A vector at each vertex, carried along the edges by a connection with values in a group.

    The group acts on the vectors through a representation ρ. A *section* is a (V, m) array of such
    vectors. `associated_bundle` makes a bundle from one of the connections of `dlc.bundles`.

    Args:
        mesh: a manifold of any dimension.
        group: one of `dlc.lie`'s.
        elements: (E, size, size) the connection on each of `mesh.edges`. It takes the components of
            a vector at the edge's first vertex to those at its second.
        representation: "standard" for the group's own matrices, "adjoint" for its algebra, a whole
            number k for g ↦ gᵏ on U(1), or a function from elements (..., size, size) to matrices
            (..., m, m).

    Attributes:
        mesh, group, elements, representation: as given.
        transports: (E, m, m) the matrices ρ(g) of the `elements`.

    Raises:
        DomainError: for a wrong shape, a matrix outside the group, or a function that is no
            representation.
        MeshError: if `mesh` is no Manifold.

    Example:
        >>> import dlc
        >>> ball, G = dlc.shapes.icosphere(level=0), dlc.lie.SO(3)
        >>> dlc.forms.AssociatedBundle(ball, G, G.random(30, seed=0))
        <AssociatedBundle of rank 3 for SO(3), on 12 vertices>
    """

    mesh: Manifold
    group: Group
    elements: Array
    representation: Representation
    transports: Array

    def __init__(
        self,
        mesh: Manifold,
        group: Group,
        elements: ArrayLike,
        *,
        representation: Representation = "standard",
    ) -> None:
        if not isinstance(group, Group):
            raise DomainError(f"expected a group of dlc.lie, such as U1(), not {group!r}")
        members = _checked_elements(group, elements, len(require_manifold(mesh).edges), "edge")
        self._set(mesh=mesh, group=group, elements=members, representation=representation)
        first, second = group.random(2, seed=0)
        g, h, both = self._represent(np.stack([first, second, first @ second]))
        if not np.allclose(g @ h, both, rtol=_LOOSE, atol=_LOOSE) or np.linalg.det(g) == 0:
            raise DomainError("the function is no representation: ρ(g·h) must be ρ(g)·ρ(h)")
        self._set(transports=frozen(self._represent(members)))

    def __repr__(self) -> str:
        size = f"{self.mesh.vertex_count:,} vertices"
        return f"<AssociatedBundle of rank {self.rank} for {self.group}, on {size}>"

    @property
    def rank(self) -> int:
        """m, the number of a vector's components."""
        return self.transports.shape[1]

    @derived
    def triangles(self) -> Array:
        """(T, 3) a surface's cells in their mended winding, or else the sorted 2-faces."""
        return oriented_triangles(self.mesh.complex)

    @derived
    def holonomy(self) -> Array:
        """(T, size, size) the product of the elements round each triangle, at its first vertex."""
        sides = self._between(self.triangles, np.roll(self.triangles, -1, axis=1))
        return sides[:, 2] @ sides[:, 1] @ sides[:, 0]

    @derived
    def curvature(self) -> Array:
        """(T, group dimension) the logarithm of `holonomy`: the flux through each triangle."""
        return self.group.log(self.holonomy)

    @derived
    def chern_number(self) -> int:
        """For U(1) on a closed surface, the total flux over 2π, times the representation's k.

        It is counted in the orientation of `triangles`, and is the same in every gauge.
        """
        complex = self.mesh.complex
        if self.group != U1():
            raise DomainError(f"a Chern number needs the group U1(), not {self.group}")
        if complex.dimension != 2 or (complex.neighbors < 0).any() or not complex.orientable:
            raise DomainError(
                "a Chern number needs an orientable surface with no boundary and no non-manifold "
                "edges; `curvature` has the flux through each triangle of any mesh"
            )
        if (unsure := np.abs(self.curvature[:, 0]) > _HALF_TURN).any():
            raise DomainError(
                f"the holonomy round triangle {unsure.argmax()} is half a turn, so its flux may be "
                "π or -π; use a finer mesh"
            )
        small = 1e-6
        weight = np.angle(np.linalg.det(self._represent(self.group.exp([[small]]))))[0] / small
        return round(weight) * round(self.curvature.sum() / (2 * pi))

    @derived
    def laplacian(self) -> Laplacian:
        """The Hermitian matrices of ∫|∇u|² and ∫|u|². Row m·v + k is component k at vertex v.

        They need a unitary representation.
        """
        sample = self._represent(self.group.random(2, seed=0))
        if not np.allclose(sample @ sample.conj().mT, np.eye(self.rank), atol=_LOOSE):
            raise DomainError(
                f"a Laplacian needs a representation that keeps lengths, and this one of "
                f"{self.group} does not; give one that acts by rotations alone"
            )
        return covariant_laplacian(self.mesh, self.transports)

    def spectrum(self, count: int, *, boundary: Boundary = "neumann") -> Spectrum:
        """The lowest eigenvalues and eigenvectors of `laplacian`.

        Args:
            count: how many to find.
            boundary: "neumann" leaves the boundary free, and "dirichlet" holds it at 0.

        Returns:
            The `values`, and `vectors` (mV, count). Each column, reshaped to (V, m), is a section.

        Raises:
            DomainError: if the representation is not unitary, or the mesh has too few vertices.

        Example:
            >>> import dlc
            >>> hopf = dlc.bundles.hopf_connection()
            >>> E = dlc.forms.associated_bundle(dlc.shapes.icosphere(), hopf)
            >>> E.spectrum(3).values.round(1).tolist()
            [0.5, 0.5, 3.5]
        """
        mesh, (stiffness, mass) = self.mesh, self.laplacian
        vertices, _ = free_vertices(mesh, boundary)
        free = (self.rank * vertices[:, None] + np.arange(self.rank)).ravel()
        count = checked_count(count, len(free))
        stiffness, masses = csr_array(stiffness[free][:, free]), mass.diagonal()[free]
        # A flat connection has the eigenvalue 0, so we invert a shift of the matrix.
        shift = 0.1 * masses / mesh.measure ** (2 / mesh.dimension) + 1e-14 * stiffness.diagonal()
        solve = factored_solver(csr_array(stiffness + diags_array(shift)), mesh.dimension)
        vectors = np.zeros((mass.shape[0], count), stiffness.dtype)
        values, rows = lowest_eigenpairs(stiffness, masses, solve, count, np.empty((0, len(free))))
        vectors[free] = np.transpose(rows)
        return Spectrum(frozen(values), frozen(vectors))

    def regauge(self, gauge: ArrayLike) -> AssociatedBundle:
        """The same connection in other frames, in which a section u has the components ρ(g)·u.

        Args:
            gauge: (V, size, size) an element g at each vertex.

        Returns:
            The bundle with g_b·A·g_a⁻¹ on the edge from a to b.

        Raises:
            DomainError: for a wrong shape, or a matrix outside the group.

        Example:
            >>> import dlc
            >>> hopf = dlc.bundles.hopf_connection()
            >>> E = dlc.forms.associated_bundle(dlc.shapes.icosphere(), hopf)
            >>> E.regauge(E.group.random(642, seed=0)).chern_number
            1
        """
        g = _checked_elements(self.group, gauge, self.mesh.vertex_count, "vertex")
        tails, heads = self.mesh.edges.T
        turned = g[heads] @ self.elements @ self.group.inverse(g)[tails]
        return AssociatedBundle(self.mesh, self.group, turned, representation=self.representation)

    def derivative(self, section: ArrayLike) -> Array:
        """The covariant derivative of a section, which is zero where the section is parallel.

        Args:
            section: (V, m) a vector at each vertex; or (V,) if m is 1.

        Returns:
            (E, m) or (E,): on the edge from a to b, u_b - ρ(A)·u_a, in the frame of b.

        Raises:
            DomainError: for a wrong shape.

        Example:
            >>> import dlc, numpy as np
            >>> triangle = dlc.Manifold.from_points([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
            >>> E = dlc.forms.AssociatedBundle(triangle, dlc.lie.U1(), np.full((3, 1, 1), 1j))
            >>> abs(E.derivative([1, 1j, -1])).round(3).tolist()
            [0.0, 1.414, 0.0]
        """
        u, shape = np.asarray(section), (self.mesh.vertex_count, self.rank)
        if u.dtype.kind not in "biufc" or shape not in (u.shape, (*u.shape, 1)):
            raise DomainError(f"a section is numbers of shape {shape}, not {u.dtype} of {u.shape}")
        tails, heads = u.reshape(*shape, 1)[self.mesh.edges.T]
        return (heads - self.transports @ tails).reshape(-1, *u.shape[1:])

    def along(self, path: ArrayLike) -> Array:
        """Transport along a path of edges. Round a loop, this is the holonomy.

        Args:
            path: the vertices [v0, v1, ..., vk].

        Returns:
            (m, m) the matrix that takes a vector at v0 to vk.

        Raises:
            DomainError: if the path is empty, or no edge joins two vertices in a row.
            MeshError: if one is no vertex.

        Example:
            >>> import dlc, numpy as np
            >>> triangle = dlc.Manifold.from_points([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
            >>> E = dlc.forms.AssociatedBundle(triangle, dlc.lie.U1(), np.full((3, 1, 1), 1j))
            >>> print(np.angle(E.along([0, 1, 2, 0]), deg=True))
            [[90.]]
        """
        stops = indices(checked_path(path, "vertices"), self.mesh.vertex_count, "vertex")
        product = self.group.identity
        for step in self._between(stops[:-1], stops[1:]):
            product = step @ product
        return self._represent(product[None])[0]

    def _between(self, tails: Array, heads: Array) -> Array:
        """The element from each of `tails` to the same place in `heads`."""
        steps = edge_steps(self.mesh.complex, tails, heads)
        if (apart := (steps < 0) & (tails != heads)).any():
            raise DomainError(f"no edge joins vertices {tails[apart][0]} and {heads[apart][0]}")
        found, steps = self.elements[steps >> 1], steps[..., None, None]
        found = np.where(steps & 1, self.group.inverse(found), found)
        return np.where(steps < 0, self.group.identity, found)

    def _represent(self, elements: Array) -> Array:
        """(K, m, m) the matrices of `elements` (K, size, size)."""
        given = self.representation
        if callable(given):
            found = np.array(given(elements))
            square = found.ndim == 3 and found.shape[:2] == (len(elements), found.shape[2])
            if not (square and found.dtype.kind in "iufc" and np.isfinite(found).all()):
                raise DomainError(
                    f"a representation must give a finite square matrix for each element, but for "
                    f"shape {elements.shape} it gave {found.dtype} of shape {found.shape}"
                )
            return found.astype(np.result_type(found, np.float64))
        if isinstance(given, Integral) and self.group == U1():
            return self.group.exp(int(given) * self.group.log(elements))
        if isinstance(given, str) and given in ("standard", "adjoint"):
            return elements if given == "standard" else self.group.adjoint(elements)
        raise DomainError(
            'a representation is "standard", "adjoint", a function, or for U1() a whole number, '
            f"not {given!r}"
        )


def associated_bundle(
    mesh: Manifold,
    connection: DiscreteConnection,
    *,
    representation: Representation = "standard",
    shapes: ArrayLike | None = None,
) -> AssociatedBundle:
    """Put a connection on a principal bundle onto a mesh of its shapes.

    The edge from a to b, where a < b, gets `connection.local(x_a, x_b)`.

    Args:
        mesh: a manifold of any dimension.
        connection: one of those of `dlc.bundles`.
        representation: how the group acts, as for `AssociatedBundle`. A monopole of charge q is the
            Hopf connection with the representation 2q.
        shapes: (V, ...) the shape x that each vertex stands for; by default its point.

    Returns:
        The bundle, with its `curvature`, `laplacian` and `chern_number`.

    Raises:
        DomainError: if the shapes are not the connection's, or an edge is outside its domain.
        MeshError: if `mesh` is no Manifold.

    Example:
        >>> import dlc
        >>> hopf = dlc.bundles.hopf_connection()
        >>> dlc.forms.associated_bundle(dlc.shapes.icosphere(), hopf, representation=3).chern_number
        3
    """
    from dlc.bundles import DiscreteConnection

    if not isinstance(connection, DiscreteConnection):
        raise DomainError(
            f"expected a connection of dlc.bundles, not a {type(connection).__name__}; "
            "AssociatedBundle takes the elements on the edges"
        )
    points = require_manifold(mesh).points
    places = np.asarray(points if shapes is None else shapes)
    if places.shape[:1] != (mesh.vertex_count,):
        raise DomainError(f"shapes must hold a shape for each of {mesh.vertex_count:,} vertices")
    elements = connection.local(*places[mesh.edges.T])
    return AssociatedBundle(mesh, connection.bundle.group, elements, representation=representation)


def _checked_elements(group: Group, given: ArrayLike, count: int, place: str) -> Array:
    """A read-only copy of an element of the group for each of `count` places."""
    inside, shape = group.contains(given), (count, group.size, group.size)
    if inside.shape != (count,):
        raise DomainError(
            f"expected an element for each {place}, of shape {shape}, not {np.shape(given)}"
        )
    if not inside.all():
        raise DomainError(f"the matrix at {place} {inside.argmin()} is not an element of {group}")
    return frozen(np.array(given, group.dtype))
