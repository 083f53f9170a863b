"""The dual complex: a vertex for each cell, an edge for each facet, a loop for each hinge."""

from __future__ import annotations

from itertools import repeat
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, allocate, derived, frozen
from dlc._kernels import kernel, split, together
from dlc.errors import DomainError, MeshError
from dlc.topology.adjacency import Adjacency
from dlc.topology.checks import indices
from dlc.topology.complex import SimplicialComplex
from dlc.topology.fans import HAS_CUT, HAS_OPEN_FAN, HAS_SEVERAL_FANS, OPEN_END

if TYPE_CHECKING:
    import networkx


class DualEdges(NamedTuple):
    """The dual edges, and the way to them from the cells."""

    cells: Array  # (E, 2) lesser and greater cell
    corners: Array  # (E,) the lesser cell's corner opposite the shared facet
    steps: Array  # (C, n + 1) out through each facet: 2 * edge, + 1 if against it; -1 for no edge


class DualComplex(Immutable):
    """The dual of a simplicial complex: arrays as far as its 2-cells, and graphs on request.

    It has a vertex for each cell, an edge for each facet between two cells, and a loop round each
    inner hinge. A hinge is a face of dimension n - 2: a vertex of a surface, or an edge among
    tetrahedra. Every mesh has one, as `mesh.dual`.

    Args:
        primal: the complex, which is kept under that name.

    Raises:
        MeshError: if `primal` is no `SimplicialComplex`.

    Example:
        >>> import dlc
        >>> dlc.DualComplex(dlc.SimplicialComplex([[0, 1, 2], [0, 2, 3]])).edges.tolist()
        [[0, 1]]
    """

    primal: SimplicialComplex

    def __init__(self, primal: SimplicialComplex) -> None:
        if not isinstance(primal, SimplicialComplex):
            raise MeshError(
                f"expected a SimplicialComplex such as mesh.complex, not a {type(primal).__name__}"
            )
        self._set(primal=primal)

    @property
    def edges(self) -> Array:
        """(E, 2) the lesser and greater cell at each facet that has exactly two."""
        return self._edges.cells

    @derived
    def facets(self) -> Array:
        """(E, n) sorted vertices of the facet that each dual edge crosses."""
        return np.sort(self.primal._facets(self.edges[:, 0], self._edges.corners), axis=1)

    @property
    def hinges(self) -> Array:
        """(H, n - 1) vertices of each (n - 2)-face. On a surface hinge i is vertex i."""
        return self.primal._fans.hinges

    @derived
    def boundary(self) -> Array:
        """(H,) whether a hinge lies on the boundary or on a cut."""
        return self.primal._fans.kinds & HAS_OPEN_FAN != 0

    @derived
    def cut(self) -> Array:
        """(H,) whether a hinge lies on a facet that has more than two cells."""
        return self.primal._fans.kinds & HAS_CUT != 0

    @derived
    def pinched(self) -> Array:
        """(H,) whether a hinge that is on no cut has several separate fans of cells."""
        return self.primal._fans.kinds & (HAS_SEVERAL_FANS | HAS_CUT) == HAS_SEVERAL_FANS

    def loops(self, hinge: int) -> list[Array]:
        """Every closed ring of cells round a hinge.

        Args:
            hinge: a row of `hinges`; on a surface, a vertex.

        Returns:
            Arrays [s0, s1, ..., s0] of cells: one as a rule, none at the boundary, and more if the
            hinge is pinched. A loop starts at its least cell, and turns in the positive sense of
            that cell's frame.

        Raises:
            MeshError: if there is no such hinge.

        Example:
            >>> import dlc
            >>> dual = dlc.shapes.grid(2, divisions=2).dual
            >>> len(dual.loops(4)), len(dual.loops(0))  # the middle vertex, and a corner
            (1, 0)
        """
        hinge = int(indices(hinge, len(self.hinges), "hinge"))
        fans = self.primal._fans
        begin, stop = fans.loop_begins[hinge], fans.offsets[hinge + 1]
        if begin < 0:
            return []
        ends = np.flatnonzero(fans.ends[begin:stop]) + 1
        rings = np.split(fans.cells[begin:stop], ends[:-1])
        return [np.append(ring, ring[0])[:: self.primal.orientation[ring[0]]] for ring in rings]

    def loop(self, hinge: int) -> Array:
        """The ring of cells round a hinge: the first of `loops(hinge)`.

        Args:
            hinge: a row of `hinges`; on a surface, a vertex.

        Returns:
            The cells [s0, s1, ..., s0], as `Connection.holonomy` takes them.

        Raises:
            MeshError: if there is no such hinge.
            DomainError: if it has no loop, being on the boundary or unused.

        Example:
            >>> import dlc
            >>> len(dlc.shapes.icosphere(level=0).dual.loop(0))  # five cells, and the first again
            6
        """
        loops = self.loops(hinge)
        if not loops:
            raise DomainError(f"hinge {hinge} has no loop: it is on the boundary, or unused")
        return loops[0]

    def graph(self) -> networkx.Graph:
        """The cells and their neighbours, as a new networkx graph.

        Returns:
            A graph in which node i is cell i, and an edge's "index" is its row of `edges`.

        Example:
            >>> import dlc
            >>> list(dlc.shapes.grid(2, divisions=1).dual.graph().edges(data=True))
            [(0, 1, {'index': 0})]
        """
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from(range(len(self.primal.simplices)))
        rows = zip(*self.edges.T.tolist(), range(len(self.edges)), strict=True)
        graph.add_weighted_edges_from(rows, weight="index")
        return graph

    def cell_graph(self) -> networkx.Graph:
        """The whole dual cell complex, as a new networkx graph.

        Returns:
            A graph whose node (k, i) is the k-cell dual to row i of `primal.faces(n - k)`, with
            its "dimension" k and the vertices of that "face". Unused vertices have none. An edge
            joins each cell to each on its boundary, with the "sign" of the primal incidence.

        Example:
            >>> import dlc
            >>> graph = dlc.shapes.icosphere(level=0).dual.cell_graph()
            >>> len(graph), graph.degree[2, 0]  # a dodecahedron, and the sides of a pentagon
            (62, 5)
        """
        import networkx

        graph, n = networkx.Graph(), self.primal.dimension
        for k in range(n + 1):
            faces = self.primal.faces(n - k)
            rows = np.flatnonzero(self.primal.used[faces[:, 0]])
            graph.add_nodes_from(
                ((k, row), {"dimension": k, "face": tuple(face)})
                for row, face in zip(rows.tolist(), faces[rows].tolist(), strict=True)
            )
        for k in range(n):
            meet = self.primal.boundary_operator(n - k).tocoo()
            lower, upper = zip(repeat(k), meet.col.tolist()), zip(repeat(k + 1), meet.row.tolist())
            graph.add_weighted_edges_from(
                zip(lower, upper, meet.data.tolist(), strict=True), "sign"
            )
        return graph

    def _steps_between(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The step from each cell to a neighbour as in `DualEdges.steps`, or -1 to itself."""
        count = len(self.primal.simplices)
        first, second = indices(first, count, "cell"), indices(second, count, "cell")
        try:
            first, second = np.broadcast_arrays(first, second)
        except ValueError as error:
            raise MeshError(
                f"cells of shapes {first.shape} and {second.shape} do not pair"
            ) from error
        matches = self.primal.neighbors[first] == second[..., None]
        apart = ~matches.any(axis=-1) & (first != second)
        if apart.any():
            raise DomainError(f"cells {first[apart][0]} and {second[apart][0]} are not neighbours")
        # Twin cells meet along several facets; the least step is the same edge from either side.
        steps = np.where(matches, self._edges.steps[first], np.iinfo(np.int32).max).min(axis=-1)
        return np.where(first == second, -1, steps)

    @derived
    def _cut_euler_characteristic(self) -> int:
        """χ of a surface that is cut along its non-manifold edges and pinched vertices."""
        ends = self.primal._fans.ends
        boundary_edges = np.count_nonzero(ends == OPEN_END)  # each begins one open fan
        edges = int(np.count_nonzero(self.primal.neighbors >= 0)) // 2 + boundary_edges
        return int(np.count_nonzero(ends) - edges + len(self.primal.simplices))

    @derived
    def _edges(self) -> DualEdges:
        adjacency = self.primal._adjacency
        spans = split(len(adjacency.cells))
        counts = together(_count_edges, [(*span, adjacency.cells) for span in spans])
        firsts = np.cumsum([0, *counts]).tolist()
        edges = DualEdges(
            allocate((firsts[-1], 2), np.int32),
            allocate(firsts[-1], np.uint8),
            allocate(adjacency.cells.shape, np.int32),
        )
        calls = [(*span, firsts[i], adjacency, edges) for i, span in enumerate(spans)]
        together(_number_edges, calls)
        return DualEdges(*map(frozen, edges))


@kernel
def _count_edges(start: int, stop: int, neighbors: Array) -> int:
    count = 0
    for cell in range(start, stop):
        for corner in range(neighbors.shape[1]):
            count += neighbors[cell, corner] > cell
    return count


@kernel
def _number_edges(start: int, stop: int, edge: int, adjacency: Adjacency, out: DualEdges) -> None:
    """Number the dual edges from `edge` on, each from its lesser cell."""
    for cell in range(start, stop):
        for corner in range(adjacency.cells.shape[1]):
            other = adjacency.cells[cell, corner]
            if other > cell:
                out.cells[edge, 0], out.cells[edge, 1], out.corners[edge] = cell, other, corner
                out.steps[cell, corner] = 2 * edge
                out.steps[other, adjacency.corners[cell, corner]] = 2 * edge + 1
                edge += 1
            elif other < 0:
                out.steps[cell, corner] = -1
