"""The simplicial complex: cells, their faces, and how they meet."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived, frozen
from dlc.errors import MeshError
from dlc.topology.adjacency import BOUNDARY, CUT, Adjacency, find_neighbors
from dlc.topology.checks import checked_simplices
from dlc.topology.faces import face_ids, group_faces, local_faces
from dlc.topology.fans import Fans, find_fans
from dlc.topology.orientation import label_components, orient

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SimplicialComplex(Immutable):
    """Cells of one dimension n >= 2, with all their faces. It need not be a manifold.

    It knows how cells meet, and nothing of lengths. A facet is a face of dimension n - 1, and a cut
    is a facet that has more than two cells. Every mesh has one, as `mesh.complex`.

    Args:
        simplices: (C, n + 1) vertex indices, in any winding.
        vertex_count: the number of vertices, unused ones included; by default the largest index
            plus one.

    Attributes:
        simplices: (C, n + 1) the cells as given, in int32.
        vertex_count, dimension: V and n.

    Raises:
        MeshError: for a wrong shape, an index out of range or a cell that repeats a vertex.

    Example:
        >>> import dlc
        >>> square = dlc.SimplicialComplex([[0, 1, 2], [0, 2, 3]])
        >>> square.euler_characteristic, len(square.boundary_facets)
        (1, 4)
    """

    simplices: Array
    vertex_count: int
    dimension: int

    def __init__(self, simplices: ArrayLike, *, vertex_count: int | None = None) -> None:
        cells, count = checked_simplices(simplices, vertex_count)
        self._set(simplices=cells, vertex_count=count, dimension=cells.shape[1] - 1)

    def __repr__(self) -> str:
        return f"<SimplicialComplex: {len(self.simplices):,} cells of dimension {self.dimension}>"

    def faces(self, k: int) -> Array:
        """List the faces of one dimension.

        Args:
            k: from 0 to n: 0 for vertices, 1 for edges, 2 for triangles.

        Returns:
            (F, k + 1) vertices of each k-face, sorted within and between rows. The 0-faces are all
            the vertices, used or not. The n-faces are the cells as listed.

        Raises:
            MeshError: if k is out of range.

        Example:
            >>> import dlc
            >>> dlc.SimplicialComplex([[2, 0, 1]]).faces(1).tolist()
            [[0, 1], [0, 2], [1, 2]]
        """
        return self._faces_and_ids(k)[0]

    def cell_faces(self, k: int) -> Array:
        """Find which faces of one dimension each cell has.

        Args:
            k: the faces' dimension, from 0 to n.

        Returns:
            (C, m) rows of `faces(k)`, in the order of `itertools.combinations` of a cell's corners.

        Raises:
            MeshError: if k is out of range.

        Example:
            >>> import dlc
            >>> square = dlc.SimplicialComplex([[0, 1, 2], [0, 2, 3]])
            >>> square.faces(1)[square.cell_faces(1)[1]].tolist()  # the edges of cell 1
            [[0, 2], [0, 3], [2, 3]]
        """
        return self._faces_and_ids(k)[1]

    def boundary_operator(self, k: int) -> csr_array:
        """The matrix of ∂, which takes a k-face to the signed sum of its own faces.

        Faces are oriented by their sorted vertices, and cells by `orientation`.

        Args:
            k: from 1 to n.

        Returns:
            A SciPy sparse array of ±1, with a row for each of `faces(k - 1)` and a column for each
            of `faces(k)`.

        Raises:
            MeshError: if k is out of range.

        Example:
            >>> import dlc
            >>> dlc.SimplicialComplex([[0, 1, 2]]).boundary_operator(2).toarray().tolist()
            [[1], [-1], [1]]
        """
        from scipy.sparse import csr_array

        if not 1 <= k <= self.dimension:
            raise MeshError(f"boundary operators run from k = 1 to {self.dimension}, not {k}")
        faces = self.faces(k)
        # Omitting the vertex of rank r from a sorted simplex gives the sign (-1)^r.
        omitted = np.sort(faces, axis=1)[:, local_faces(k, k - 1)[::-1]]
        signs = np.tile((-1) ** np.arange(k + 1), (len(faces), 1))
        if k == self.dimension:
            signs *= (_sorting_signs(faces) * self.orientation)[:, None]
        rows = find_rows(self.faces(k - 1), omitted.reshape(-1, k))
        columns = np.repeat(np.arange(len(faces)), k + 1)
        shape = (len(self.faces(k - 1)), len(faces))
        return csr_array((signs.ravel(), (rows, columns)), shape=shape)

    @property
    def neighbors(self) -> Array:
        """(C, n + 1) cell across the facet opposite each corner; -1 at a boundary, -2 at a cut."""
        return self._adjacency.cells

    @derived
    def boundary_facets(self) -> Array:
        """(B, n) vertices of the facets that have one cell, wound as the boundary of that cell."""
        cells, corners = self._sides_at(BOUNDARY)
        facets = self._facets(cells, corners)
        backward = (corners % 2 == 1) != (self.orientation[cells] < 0)
        facets[backward, :2] = facets[backward, 1::-1]
        return facets

    @derived
    def cut_facets(self) -> Array:
        """(K, n) sorted vertices of the facets that have more than two cells."""
        facets = self._facets(*self._sides_at(CUT))
        return np.unique(np.sort(facets, axis=1), axis=0)

    @property
    def orientation(self) -> Array:
        """(C,) +1 or -1: the sign that mends each cell's winding, as far as that can be done."""
        return self._oriented[0]

    @property
    def orientable(self) -> bool:
        """Whether `orientation` makes every two neighbours agree."""
        return self._oriented[1]

    @derived
    def oriented_simplices(self) -> Array:
        """(C, n + 1) the cells, with the last two vertices swapped where `orientation` is -1."""
        cells = self.simplices.copy()
        backward = self.orientation < 0
        cells[backward, -2:] = cells[backward, :-3:-1]
        return cells

    @derived
    def component_labels(self) -> Array:
        """(C,) connected component of each cell. Cells that share a vertex are connected."""
        return label_components(self.simplices, self.vertex_count)

    @property
    def components(self) -> int:
        """The number of connected components, not counting unused vertices."""
        return int(self.component_labels.max()) + 1

    @derived
    def used(self) -> Array:
        """(V,) whether each vertex belongs to a cell."""
        if self.dimension == 2:
            return np.diff(self._fans.offsets) > 0
        return np.bincount(self.simplices.ravel(), minlength=self.vertex_count) > 0

    @derived
    def euler_characteristic(self) -> int:
        """The alternating sum of the numbers of faces, without unused vertices."""
        n = self.dimension
        joined = np.count_nonzero(self.neighbors >= 0) // 2
        facets = joined + np.count_nonzero(self.neighbors == BOUNDARY) + len(self.cut_facets)
        between = [len(self.faces(k)) for k in range(1, n - 1)]
        counts = [np.count_nonzero(self.used), *between, facets, len(self.simplices)]
        return int(sum((-1) ** k * count for k, count in enumerate(counts)))

    @derived
    def _faces(self) -> dict[int, tuple[Array, Array]]:
        """`_faces_and_ids` for each k that has been asked for."""
        return {}

    @derived
    def _fans(self) -> Fans:
        return find_fans(self.simplices, self.vertex_count)

    @derived
    def _adjacency(self) -> Adjacency:
        return find_neighbors(self.simplices, self._fans)

    @derived
    def _oriented(self) -> tuple[Array, bool]:
        return orient(self._adjacency)

    def _sides_at(self, mark: int) -> tuple[Array, Array]:
        """The cells and corners whose neighbour is BOUNDARY, or is CUT."""
        return np.divmod(np.flatnonzero(self.neighbors == mark), self.dimension + 1)

    def _facets(self, cells: Array, corners: Array) -> Array:
        """The vertices of each cell but for one corner, in the cell's order."""
        others = local_faces(self.dimension, self.dimension - 1)[::-1]
        return self.simplices[cells[:, None], others[corners]]

    def _faces_and_ids(self, k: int) -> tuple[Array, Array]:
        if not 0 <= k <= self.dimension:
            raise MeshError(f"faces have dimensions 0 to {self.dimension}, not {k}")
        if k not in self._faces:
            if k == 0:
                faces, ids = np.arange(self.vertex_count, dtype=np.int32)[:, None], self.simplices
            elif k == self.dimension:
                faces, ids = self.simplices, np.arange(len(self.simplices), dtype=np.int32)[:, None]
            else:
                found = group_faces(self.simplices, self.vertex_count, k)
                faces, ids = found.vertices, face_ids(found).reshape(len(self.simplices), -1)
            self._faces[k] = frozen(faces), frozen(ids)
        return self._faces[k]


def find_rows(table: Array, rows: Array) -> Array:
    """Where each of `rows` stands in the lexicographically sorted `table` of indices, or -1."""

    def keys(array: Array) -> Array:  # big-endian bytes sort as the numbers do
        return np.ascontiguousarray(array, ">u4").view(f"S{4 * table.shape[1]}").ravel()

    places = np.minimum(np.searchsorted(keys(table), keys(rows)), len(table) - 1)
    return np.where((table[places] == rows).all(axis=1), places, -1)


def _sorting_signs(rows: Array) -> Array:
    """The sign of the permutation that sorts each row."""
    earlier, later = np.triu_indices(rows.shape[1], 1)
    return 1 - 2 * (np.count_nonzero(rows[:, earlier] > rows[:, later], axis=1) % 2)
