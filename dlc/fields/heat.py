"""The vector heat method of Sharp, Soliman and Crane, in any dimension.

Heat that flows for a short time under the connection Laplacian arrives at each point along the
shortest geodesic from its source, so its direction there is that of parallel transport.
"""

from __future__ import annotations

from functools import cache
from itertools import count
from math import inf
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc._notices import notify
from dlc.connection.paths import checked_vectors
from dlc.connection.primal import PrimalConnection
from dlc.errors import DomainError
from dlc.fields.laplacian import VertexGraph, vertex_graph
from dlc.forms.elements import require_measure
from dlc.geometry.manifold import Manifold
from dlc.solvers.bands import decay_graph, solve_in_bands
from dlc.solvers.factorization import Solver, factor
from dlc.topology.checks import indices

# Heat falls by a factor e with each edge, so it needs nearly the whole range of a double.
_HOTTEST, _COLDEST = 1e250, 1e-270
_LEAST_SMOOTHING = 1e-3
_FACTORED_SURFACE, _FACTORED_SOLID = 60_000, 2000  # with more nodes, a first solve is by bands
_SOLVES_BY_BANDS = 5  # on a surface these cost about as much as a factorisation


class VectorHeat(Immutable):
    """Carries vectors from source vertices to all others. Its set-up serves many solves.

    Args:
        mesh: a manifold of any dimension.
        smoothing: how far heat spreads, in mean edge lengths. More gives a smoother field, which
            feels less of the grain of a fine mesh but blurs small features.

    Attributes:
        connection: the primal connection, in whose frames local vectors are.

    Raises:
        DomainError: if `smoothing` is under 0.001, or not finite.
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc
        >>> heat = dlc.fields.VectorHeat(dlc.shapes.icosphere(level=2))
        >>> heat.transport([0, 40], [[1, 0], [0, 2]]).shape
        (162, 2)
    """

    connection: PrimalConnection
    _smoothing: float

    def __init__(self, mesh: Manifold, *, smoothing: float = 1.0) -> None:
        if not (isinstance(smoothing, Real) and _LEAST_SMOOTHING <= smoothing < inf):
            raise DomainError(
                f"smoothing must be finite and at least {_LEAST_SMOOTHING}, not {smoothing!r}"
            )
        self._set(connection=PrimalConnection(mesh), _smoothing=smoothing)
        require_measure(mesh)

    def __repr__(self) -> str:
        return f"<VectorHeat on {self.connection.mesh.vertex_count:,} vertices>"

    def transport(self, sources: ArrayLike, vectors: ArrayLike, *, ambient: bool = False) -> Array:
        """At each vertex, the vector of the nearest source, carried along the geodesic.

        Args:
            sources: one vertex, or (K,) different ones.
            vectors: one vector for all, or (K, n), in the sources' frames.
            ambient: take and return (..., d) vectors in the coordinates of the points. They lose
                any part that is not tangent at their source.

        Returns:
            (V, n) vectors, or if `ambient` (V, d). Unused vertices get zero, and so, with a
            `dlc.Notice`, do those that no source reaches.

        Raises:
            DomainError: for a wrong shape, or a source that is repeated or belongs to no cell.
            MeshError: if a source is no vertex.

        Example:
            >>> import dlc
            >>> heat = dlc.fields.VectorHeat(dlc.shapes.grid(2))
            >>> heat.transport(0, [1, 2], ambient=True)[-1].round(6).tolist()
            [1.0, 2.0]
        """
        nodes, local = self._checked(sources, vectors, ambient)
        directions, sizes = _split(local)
        heat = np.zeros((len(self._nodes.vertices), local.shape[1]))
        heat[nodes] = directions
        field = _split(self._diffuse(heat))[0] * self._extend(nodes, sizes)[:, None]
        used = self._nodes.of_vertex >= 0
        field = np.where(used[:, None], field[self._nodes.of_vertex], 0.0)
        reached = np.isin(self._pieces, self._pieces[self._nodes.vertices[nodes]])
        if missed := np.count_nonzero(used & ~reached):
            notify(
                f"no source reaches {missed:,} of the vertices, which get a zero vector: they lie "
                "in other components, or beyond a cut or a pinch"
            )
        return np.einsum("vij,vj->vi", self.connection.frames, field) if ambient else field

    def _checked(
        self, sources: ArrayLike, vectors: ArrayLike, ambient: bool
    ) -> tuple[Array, Array]:
        """The sources' nodes (K,) and local vectors (K, n)."""
        mesh = self.connection.mesh
        vertices = np.atleast_1d(indices(sources, mesh.vertex_count, "vertex"))
        if vertices.ndim != 1 or len(vertices) == 0:
            raise DomainError(f"sources are one or more vertices, not of shape {vertices.shape}")
        distinct, counts = np.unique(vertices, return_counts=True)
        if counts.max() > 1:
            raise DomainError(f"vertex {distinct[counts.argmax()]} is given as a source twice")
        nodes = self._nodes.of_vertex[vertices]
        if nodes.min() < 0:
            raise DomainError(f"vertex {vertices[nodes.argmin()]} belongs to no cell")
        given = checked_vectors(
            vectors, self.connection.frames.shape[1] if ambient else mesh.dimension, ambient
        )
        if given.shape[:-1] not in ((), (1,), vertices.shape):
            raise DomainError(f"{len(nodes)} sources need a vector each, not shape {given.shape}")
        given = np.broadcast_to(given, (len(nodes), given.shape[-1]))
        if ambient:
            given = np.einsum("kij,kj->ki", np.linalg.pinv(self.connection.frames[vertices]), given)
        return nodes, given

    def _extend(self, nodes: Array, sizes: Array) -> Array:
        """(N,) the size of the nearest source's vector."""
        largest = sizes.max()
        if np.ptp(sizes) <= 1e-14 * largest:
            return np.full(len(self._nodes.vertices), largest)
        heat = np.zeros((len(self._nodes.vertices), 2))
        heat[nodes, 0], heat[nodes, 1] = sizes / largest, 1.0
        weighted, total = self._diffuse(heat, scalar=True).T
        return largest * np.divide(weighted, total, out=np.zeros_like(total), where=total > 0)

    def _diffuse(self, heat: Array, *, scalar: bool = False) -> Array:
        """One implicit step of the heat equation, made longer if heat would otherwise underflow."""
        graph, surface = self._nodes.graph, self.connection.mesh.dimension == 2
        # Past the size of the mesh more time changes nothing, but makes the matrix singular.
        time = (min(self._smoothing, len(graph.masses)) * float(self._nodes.lengths.mean())) ** 2
        while True:
            if (time, scalar) not in self._solvers:
                self._solvers[time, scalar] = _stepper(self._nodes, time, scalar, surface)
            solve = self._solvers[time, scalar]
            if scalar:
                result = solve(_HOTTEST * heat)
            else:
                result = graph.to_vectors(solve(_HOTTEST * graph.to_rows(heat)))
            sizes = np.abs(result).max(axis=1)
            if not ((sizes > 0) & (sizes < _COLDEST)).any():
                return result
            time *= 4

    @derived
    def _nodes(self) -> VertexGraph:
        return vertex_graph(self.connection)

    @derived
    def _solvers(self) -> dict[tuple[float, bool], Solver]:
        """By the time step, and whether it is for scalars. `_diffuse` adds to them."""
        return {}

    @derived
    def _pieces(self) -> Array:
        of_vertex = self._nodes.of_vertex
        return np.where(of_vertex < 0, -1, self._nodes.graph.pieces()[of_vertex])


def vertex_pieces(heat: VectorHeat) -> Array:
    """(V,) the piece of the mesh within which each vertex's heat stays, or -1 if it is unused."""
    return heat._pieces


def _stepper(nodes: VertexGraph, time: float, scalar: bool, surface: bool) -> Solver:
    """Solves with mass + time·stiffness, scaled so that its entries do not depend on the unit."""
    graph, size = nodes.graph.scalar() if scalar else nodes.graph, len(nodes.vertices)
    matrix = graph.stiffness(graph.masses / time)
    matrix /= graph.masses.mean() / time + graph.weights.mean()
    if size <= (_FACTORED_SURFACE if surface else _FACTORED_SOLID):
        return factor(matrix)
    decay = decay_graph(graph.ends, nodes.lengths / time**0.5, size)
    direct, calls = cache(lambda: factor(matrix)), count()

    def solve(heat: Array) -> Array:
        if surface and next(calls) >= _SOLVES_BY_BANDS:
            return direct()(heat)
        return solve_in_bands(matrix, decay, heat, iterate=not surface)

    return solve


def _split(vectors: Array) -> tuple[Array, Array]:
    """Unit vectors, or zero for zero, and lengths, without overflow or underflow in the squares."""
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    scaled = vectors / np.where(largest > 0, largest, 1)
    lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
    return scaled / np.maximum(lengths, 1), (largest * lengths)[:, 0]
