"""The paper's discrete Riemannian manifold: a complex with a flat metric in each cell."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, blocks, derived, frozen
from dlc.errors import MeshError, MetricError
from dlc.geometry import frames, metrics, volumes
from dlc.geometry.angles import AngleSums, angle_sums, corner_angles, surface_angle_sums
from dlc.geometry.data import MeshData
from dlc.geometry.lengths import layouts_from_lengths
from dlc.geometry.mending import usable_lengths
from dlc.geometry.metrics import MetricFunction, Place
from dlc.geometry.vector_arrays import norms
from dlc.topology.complex import SimplicialComplex
from dlc.topology.dual import DualComplex
from dlc.topology.faces import local_faces

if TYPE_CHECKING:
    import networkx

_FLAT_FROM_POINTS = 1e-12
_FLAT_FROM_LENGTHS = 1e-7  # rounded lengths fix a height only to the square root of round-off


class Manifold(Immutable):
    """A simplicial mesh of any dimension n >= 2, with a metric.

    Make one with `from_points`, `from_edge_lengths`, `from_metric` or `dlc.load`.

    Attributes:
        complex: the cells and how they meet.
        dual: the dual complex.
        points: (V, d) coordinates, or None for an abstract mesh.
        data: the values, colours and tags that travel with the mesh.
        metric: the tensors or the function given to `from_metric`, or None.
        metric_on: "vertices" or "cells" if `metric` is an array, or None.

    Example:
        >>> import dlc
        >>> mesh = dlc.Manifold.from_points([[0, 0], [4, 0], [0, 3]], [[0, 1, 2]])
        >>> mesh
        <Manifold of dimension 2, in R^2: 3 vertices, 1 cells>
        >>> mesh.edge_lengths.round(9).tolist()
        [4.0, 3.0, 5.0]
    """

    complex: SimplicialComplex
    dual: DualComplex
    points: Array | None
    data: MeshData
    metric: Array | MetricFunction | None
    metric_on: Place | None
    _lengths: Array | None

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("use Manifold.from_points, from_edge_lengths or from_metric")

    @classmethod
    def from_points(
        cls, points: ArrayLike, simplices: ArrayLike, *, data: MeshData | None = None
    ) -> Self:
        """The mesh whose lengths are the distances between its points.

        Args:
            points: (V, d) coordinates, with d >= n. They are copied.
            simplices: (C, n + 1) vertices of each cell, counted from 0 and in any winding:
                triangles, tetrahedra or their like in more dimensions.
            data: the values that travel with the mesh.

        Returns:
            The mesh, with its vertices and cells in the order given.

        Raises:
            MeshError: for a wrong shape, an index out of range, a cell that repeats a vertex, a
                coordinate that is not finite, or data that does not fit.

        Example:
            >>> import dlc
            >>> corners = [[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]]
            >>> round(dlc.Manifold.from_points(corners, [[0, 1, 2, 3]]).measure, 9)
            1.0
        """
        coordinates, complex = _charted(points, simplices)
        return cls._assemble(complex, points=coordinates, data=data)

    @classmethod
    def from_edge_lengths(
        cls,
        simplices: ArrayLike,
        edges: ArrayLike,
        lengths: ArrayLike,
        *,
        points: ArrayLike | None = None,
        data: MeshData | None = None,
    ) -> Self:
        """The mesh with given lengths, which need not fit in any space.

        Args:
            simplices: (C, n + 1) vertices of each cell.
            edges: (E, 2) the two vertices of every edge, in any order.
            lengths: (E,) the length of each of `edges`.
            points: (V, d) coordinates that serve only to draw and to store the mesh.
            data: the values that travel with the mesh.

        Returns:
            The mesh. Its own `edges` are sorted, whatever the order given.

        Raises:
            MeshError: for a wrong shape or index, or an edge that belongs to no cell.
            MetricError: if an edge has no valid length, or a cell's lengths make no simplex.

        Example:
            >>> import dlc
            >>> edges = [[0, 1], [1, 2], [2, 0]]
            >>> round(dlc.Manifold.from_edge_lengths([[0, 1, 2]], edges, [3, 4, 5]).measure, 9)
            6.0
        """
        coordinates = None if points is None else metrics.checked_points(points)
        count = None if coordinates is None else len(coordinates)
        complex = SimplicialComplex(simplices, vertex_count=count)
        matched = metrics.match_lengths(complex, edges, lengths)
        return cls._assemble(complex, points=coordinates, lengths=matched, data=data)

    @classmethod
    def from_metric(
        cls,
        points: ArrayLike,
        simplices: ArrayLike,
        metric: ArrayLike | MetricFunction,
        *,
        on: Place | None = None,
        reconcile: bool = False,
        data: MeshData | None = None,
    ) -> Self:
        """The mesh whose points are a chart, with lengths measured by metric tensors.

        Args:
            points, simplices: (V, d) coordinates, and (C, n + 1) vertices of each cell.
            metric: tensors (V, d, d) at vertices or (C, d, d) in cells, one constant tensor, or a
                function from points (N, d) to tensors (N, d, d).
            on: where the tensors are; needed only if there are as many vertices as cells.
            reconcile: average the lengths on which cells' tensors disagree, instead of raising.
            data: the values that travel with the mesh.

        Returns:
            The mesh. Where a sliver's lengths make no simplex, they are changed as little as
            will do, with a `Notice` that says by how much.

        Raises:
            MetricError: for tensors that are not positive definite or that disagree, and for a
                mesh that is too coarse for its metric.

        Example:
            >>> import dlc
            >>> square = dlc.shapes.grid(2, divisions=1)
            >>> mesh = dlc.Manifold.from_metric(square.points, square.simplices, [[4, 0], [0, 9]])
            >>> round(mesh.measure, 9)
            6.0
        """
        chart, complex = _charted(points, simplices)
        kept: Array | MetricFunction
        if callable(metric):
            kept, on, lengths = metric, None, metrics.measure_edges(complex, chart, metric)
        else:
            kept, on = metrics.checked_tensors(complex, chart.shape[1], metric, on)
            if on == "vertices":
                lengths = metrics.lengths_from_vertex_tensors(chart, complex.faces(1), kept)
            else:
                lengths = metrics.lengths_from_cell_tensors(complex, chart, kept, reconcile)
        lengths = metrics.checked_lengths(complex, lengths)
        mend = partial(usable_lengths, complex, chart, lengths)
        return cls._mended(
            complex, lengths, mend, points=chart, metric=kept, metric_on=on, data=data
        )

    @classmethod
    def _mended(
        cls, complex: SimplicialComplex, lengths: Array, mend: Callable[[], Array], **parts: Any
    ) -> Self:
        """`_assemble` with `lengths` or, if they make no simplex of some cell, with `mend()`."""
        with suppress(MetricError):
            return cls._assemble(complex, lengths=lengths, **parts)
        return cls._assemble(complex, lengths=mend(), **parts)

    @classmethod
    def _assemble(
        cls,
        complex: SimplicialComplex,
        *,
        points: Array | None = None,
        lengths: Array | None = None,
        metric: Array | MetricFunction | None = None,
        metric_on: Place | None = None,
        data: MeshData | None = None,
    ) -> Self:
        """A mesh from checked points and tensors, and the lengths of `complex.faces(1)`."""
        mesh = cls.__new__(cls)
        mesh._set(
            complex=complex,
            dual=DualComplex(complex),
            points=points,
            metric=metric,
            metric_on=metric_on,
            data=_fitting(data, complex),
            _lengths=None if lengths is None else metrics.checked_lengths(complex, lengths),
        )
        if lengths is not None:
            _ = mesh._layouts  # laying the cells out is what finds lengths that make no simplex
        return mesh

    def with_data(self, data: MeshData) -> Self:
        """The same mesh with other data.

        Args:
            data: what takes the place of `self.data`, all of it. To add an array and keep the rest,
                use `dataclasses.replace` on `self.data`.

        Returns:
            A new mesh, which shares what this one has already computed.

        Raises:
            MeshError: if `data` is no `MeshData`, or an array's length does not fit the mesh.

        Example:
            >>> import dlc
            >>> ball = dlc.shapes.icosphere(level=0)
            >>> list(ball.with_data(dlc.MeshData(point={"height": ball.points[:, 2]})).data.point)
            ['height']
        """
        mesh = type(self).__new__(type(self))
        mesh.__dict__.update(self.__dict__, data=_fitting(data, self.complex))
        return mesh

    def __repr__(self) -> str:
        space = "abstract" if self.points is None else f"in R^{self.points.shape[1]}"
        return (
            f"<Manifold of dimension {self.dimension}, {space}: "
            f"{self.vertex_count:,} vertices, {len(self.simplices):,} cells>"
        )

    @property
    def dimension(self) -> int:
        """n, the dimension of the cells."""
        return self.complex.dimension

    @property
    def simplices(self) -> Array:
        """(C, n + 1) vertices of each cell, as given."""
        return self.complex.simplices

    @property
    def vertex_count(self) -> int:
        """V, unused vertices included."""
        return self.complex.vertex_count

    @property
    def embedded(self) -> bool:
        """Whether lengths are the distances between `points`."""
        return self._lengths is None

    def dual_graph(self) -> networkx.Graph:
        """The cells and their neighbours, as a new networkx graph.

        Returns:
            `dual.graph()`, in which node i is simplex i, joined to each that shares a facet with
            it.

        Example:
            >>> import dlc
            >>> graph = dlc.shapes.icosphere(level=0).dual_graph()
            >>> len(graph), graph.degree[0]
            (20, 3)
        """
        return self.dual.graph()

    def dual_cell_graph(self) -> networkx.Graph:
        """The whole dual cell complex, as a new networkx graph.

        Returns:
            `dual.cell_graph()`, in which node (k, i) is the k-cell dual to row i of
            `complex.faces(n - k)`. Each node also has its "volume", from `dual_volumes`.

        Example:
            >>> import dlc
            >>> dlc.shapes.grid(2, divisions=1).dual_cell_graph().nodes[2, 0]
            {'dimension': 2, 'face': (0,), 'volume': 0.25}
        """
        graph, n = self.dual.cell_graph(), self.dimension
        sizes = [self.dual_volumes(n - k).tolist() for k in range(1, n + 1)]
        for (k, row), attributes in graph.nodes.items():
            attributes["volume"] = sizes[k - 1][row] if k else 1.0
        return graph

    @property
    def edges(self) -> Array:
        """(E, 2) sorted vertices of each edge."""
        return self.complex.faces(1)

    @derived
    def edge_lengths(self) -> Array:
        """(E,) length of each of `edges`."""
        if self._lengths is not None:
            return self._lengths
        return norms(self._chart[self.edges[:, 1]] - self._chart[self.edges[:, 0]])

    @property
    def volumes(self) -> Array:
        """(C,) n-volume of each cell."""
        return self._sizes[0]

    @property
    def measure(self) -> float:
        """The total area or volume."""
        return float(self.volumes.sum())

    @property
    def degenerate(self) -> Array:
        """(C,) whether a cell has no volume, to round-off."""
        return self._sizes[1]

    def face_volumes(self, k: int) -> Array:
        """Measure the faces of one dimension.

        Args:
            k: from 0 to n: 1 for lengths, 2 for areas. A vertex has volume 1.

        Returns:
            (F,) the k-volume of each of `complex.faces(k)`.

        Raises:
            MeshError: if k is out of range.

        Example:
            >>> import dlc
            >>> dlc.shapes.simplex_boundary(3).face_volumes(2)[:2].round(3).tolist()  # √3/4
            [0.433, 0.433]
        """
        if k == 0:
            return frozen(np.ones(self.vertex_count))
        if k == 1:
            return self.edge_lengths
        if k == self.dimension:
            return self.volumes
        return frozen(volumes.face_volumes(self.complex, self._layouts, k))

    def dual_volumes(self, k: int) -> Array:
        """Measure the dual cell of each face of one dimension.

        Vertices of a surface get their mixed Voronoi area, and all else is barycentric.

        Args:
            k: from 0 to n. With 0 the result is each vertex's share of `measure`: the weights with
                which to integrate values at vertices.

        Returns:
            (F,) the (n - k)-volume dual to each of `complex.faces(k)`. It is never negative.

        Raises:
            MeshError: if k is out of range.

        Example:
            >>> import dlc
            >>> dlc.shapes.grid(2, divisions=1).dual_volumes(0).round(9).tolist()
            [0.25, 0.25, 0.25, 0.25]
        """
        if (self.dimension, k) == (2, 0):
            return self._surface_sums[1]
        return frozen(volumes.dual_volumes(self.complex, self.volumes, self.face_volumes(k), k))

    @derived
    def angles(self) -> Array:
        """(C, m) dihedral angle at each of `complex.cell_faces(n - 2)`: a triangle's corners."""
        if self.dimension == 2:
            return corner_angles(*self._triangles, self.simplices)
        return frames.dihedral_angles(self._layouts)

    @derived
    def frames(self) -> Array:
        """(C, d, n) the axes of each cell's orthonormal frame, as columns in `points`' coordinates.

        They are Gram-Schmidt on the edges from the cell's first vertex, with the last axis
        reversed where `complex.orientation` is -1. An abstract mesh has those edges for a basis.
        """
        if self.embedded:
            return self._oriented(frames.ambient_frames(self._chart, self.simplices))
        axes = np.linalg.pinv(self.local_points[:, 1:].mT, rtol=1e-14)
        if self.points is None:
            return axes
        corners = self.points[self.simplices]
        return (corners[:, 1:] - corners[:, :1]).mT @ axes

    @derived
    def local_points(self) -> Array:
        """(C, n + 1, n) each cell's vertices in its own frame, the first at the origin."""
        return self._oriented(self._layouts)

    @derived
    def normals(self) -> Array:
        """(C, n + 1, n) the paper's ⊥: outward unit normal, in the cell's frame, of the facet
        opposite each corner."""
        return self._oriented(frames.outward_normals(self._layouts))

    def _oriented(self, array: Array) -> Array:
        """A (C, ..., n) array for the cells as listed, in the frames of the mended winding."""
        if self.complex.orientation.min() > 0:
            return array
        array = array.copy()
        array[..., -1] *= self.complex.orientation[:, None]
        return array

    @property
    def _chart(self) -> Array:
        if self.points is None:
            raise MeshError("this mesh is abstract: it has edge lengths, but no coordinates")
        return self.points

    def _vertex_tensors(self) -> Array | None:
        """`metrics.vertex_tensors`, or None if the metric is not known at the vertices."""
        if self.metric is None or self.metric_on == "cells":
            return None
        return metrics.vertex_tensors(self.complex, self._chart, self.metric)

    @derived
    def _cell_lengths(self) -> Array:
        if self._lengths is not None:
            return self._lengths[self.complex.cell_faces(1)]
        pairs = local_faces(self.dimension, 1)
        lengths = np.empty((len(self.simplices), len(pairs)))
        for block in blocks(len(lengths)):
            corners = self._chart.take(self.simplices[block].T, axis=0)
            lengths[block] = norms(corners[pairs[:, 1]] - corners[pairs[:, 0]]).T
        return lengths

    @derived
    def _layouts(self) -> Array:
        if self.embedded:
            return frames.layouts_from_points(self._chart, self.simplices)
        return layouts_from_lengths(self._cell_lengths, self.simplices)

    @derived
    def _triangles(self) -> tuple[Array | None, Array | None]:
        """What `measure_corner` reads: points in R³ if that is possible, or else lengths."""
        if not self.embedded or self._chart.shape[1] > 3:
            return None, self._cell_lengths
        flat = self._chart.shape[1] == 2
        return np.pad(self._chart, ((0, 0), (0, 1))) if flat else self._chart, None

    @derived
    def _sizes(self) -> tuple[Array, Array]:
        thin = _FLAT_FROM_POINTS if self.embedded else _FLAT_FROM_LENGTHS
        if self.dimension == 2:
            return volumes.triangle_areas(*self._triangles, self.simplices, thin)
        return volumes.cell_volumes(self._layouts, thin)

    @derived
    def _surface_sums(self) -> tuple[AngleSums, Array]:
        return surface_angle_sums(*self._triangles, self.simplices, self.complex._fans)

    @derived
    def _angle_sums(self) -> AngleSums:
        if self.dimension == 2:
            return self._surface_sums[0]
        return angle_sums(self.angles, self.complex._fans)


def _charted(points: ArrayLike, simplices: ArrayLike) -> tuple[Array, SimplicialComplex]:
    coordinates = metrics.checked_points(points)
    complex = SimplicialComplex(simplices, vertex_count=len(coordinates))
    if coordinates.shape[1] < complex.dimension:
        raise MeshError(
            f"cells of dimension {complex.dimension} need points with at least as many "
            f"coordinates, not {coordinates.shape[1]}"
        )
    return coordinates, complex


def _fitting(data: MeshData | None, complex: SimplicialComplex) -> MeshData:
    if not isinstance(data, MeshData | None):
        raise MeshError(f"data must be a dlc.MeshData, not a {type(data).__name__}")
    data = data or MeshData()
    data._check(complex.vertex_count, len(complex.simplices), complex.dimension)
    return data


def require_manifold(mesh: object) -> Manifold:
    """`mesh`, if it is a Manifold."""
    if not isinstance(mesh, Manifold):
        raise MeshError(f"expected a Manifold, not a {type(mesh).__name__}; dlc.load makes one")
    return mesh
