"""Finding mmg's vertices and cells on the input, and carrying the input's data to them."""

from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.tetrahedra import locate, nearest_alike, weights_in_tetrahedra
from dlc.geometry.closest.triangles import TriangleTree, weights_in
from dlc.geometry.manifold import Manifold
from dlc.geometry.transfer import carry_data, interpolation_matrix
from dlc.geometry.vector_arrays import dots, normalized
from dlc.remeshing.mmg.process import MmgMesh
from dlc.remeshing.mmg.walls import Walls
from dlc.remeshing.request import Remeshed, Request
from dlc.remeshing.tags import facet_kinds, listings

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SHRINKING = 0.3  # the least that is left of a triangle's shadow on the input


class Locator:
    """The input, as a place to look things up in.

    Attributes:
        tree: of the walls, in unit coordinates.
        metric_axes: 2 for triangles in a plane z = constant, and otherwise 3.
        curved: whether the input is triangles in no such plane.
    """

    def __init__(self, request: Request, walls: Walls) -> None:
        self._request, self._walls, mesh = request, walls, request.mesh
        self.tree = TriangleTree(request.unit, walls.features.mesh.simplices)
        self.metric_axes = 3 if np.ptp(request.unit[mesh.complex.used, 2]) else 2
        self.curved = mesh.dimension == 2 and self.metric_axes == 3

    def interpolation(self, made: MmgMesh) -> "csr_array":
        """(V, V₀) the weights of the input's vertices in each of `made`."""
        return interpolation_matrix(*self._sources(made), self._request.mesh.vertex_count)

    def normals(self, made: MmgMesh) -> Array:
        """(C, 3) the normal of the input's triangle below each of `made`, to either side. A thin
        triangle on a curved surface is steep, so its own says little of which way it faces."""
        below = self.tree.closest(made.points[made.cells.vertices].mean(axis=1)).cells
        return normalized(_normals(self._request.unit[self._request.mesh.simplices[below]]))

    def settled(self, made: MmgMesh) -> MmgMesh:
        """A curved surface with its vertices moved from mmg's smooth version of the input onto the
        input itself, but for those that would turn a triangle over. Other meshes stay."""
        if not self.curved:
            return made
        features, cells = self._walls.features, made.cells.vertices
        points = self.tree.closest(made.points).points
        if len(on_curves := np.unique(made.edges.vertices)):
            edges = features.mesh.edges[features.edges | self._request.kept_facets]
            curves = TriangleTree(self._request.unit, edges[:, [0, 1, 1]])
            points[on_curves] = curves.closest(made.points[on_curves]).points
        points[made.corners], ups = made.points[made.corners], self.normals(made)
        before = dots(_normals(made.points[cells]), ups)
        while True:
            turned = dots(_normals(points[cells]), ups) * before < _SHRINKING * before**2
            if (points[cells[turned]] == made.points[cells[turned]]).all():
                return made._replace(points=points)
            points[cells[turned]] = made.points[cells[turned]]

    def finished(self, made: MmgMesh, distance: float) -> Remeshed:
        """mmg's arrays as a mesh in the input's coordinates, with the input's data."""
        old, unit, cells = self._request.mesh, self._request.unit, made.cells.vertices
        size, points = old.dimension + 1, made.points
        sources, weights = self._sources(made)
        at_vertices = interpolation_matrix(sources, weights, old.vertex_count)
        parents, corners = self._parents(made), None
        if old.data.corner:
            hosts = np.repeat(parents, size)
            shares = _weights(unit[old.simplices[hosts]], points[cells.ravel()])
            columns = size * hosts[:, None] + range(size)
            corners = interpolation_matrix(columns, shares, old.simplices.size)
        facets, facet_parents = self._tagged_facets(made)
        data = carry_data(
            old.data,
            vertices=at_vertices,
            parents=parents,
            corners=corners,
            facets=facets,
            facet_parents=facet_parents,
        )
        origins = sources[np.arange(len(points)), weights.argmax(axis=1)]
        offsets = (points - unit[origins])[:, : old._chart.shape[1]]
        placed = old._chart[origins] + self._request.diagonal * offsets
        new = Manifold.from_points(placed, cells, data=data)
        forced = (np.zeros(len(mesh.simplices), np.bool_) for mesh in (new, old))
        return Remeshed(new, distance, parents, at_vertices, *forced)

    def _sources(self, made: MmgMesh) -> tuple[Array, Array]:
        """(V, n + 1) twice: the vertices of the input's cell at each vertex, and their weights."""
        old, unit = self._request.mesh, self._request.unit
        if old.dimension == 2:
            below = self.tree.closest(made.points)
            return old.simplices[below.cells], below.weights
        sources = old.simplices[locate(old, unit, made.points)]
        weights = _weights(unit[sources], made.points)
        outer = np.unique(made.walls.vertices)  # these may lie outside every cell
        below = self.tree.closest(made.points[outer])
        sources[outer] = self._walls.features.mesh.simplices[below.cells][:, [0, 1, 2, 0]]
        weights[outer] = np.pad(below.weights, ((0, 0), (0, 1)))
        features, (triangles, kinds, _) = self._walls.features, made.walls
        some = np.zeros(len(made.points), np.int64)
        some[triangles] = kinds[:, None]
        between = np.unique(triangles[some[triangles] != kinds[:, None]])
        if len(between) and features.edges.any():  # on a border, so that they belong to both sides
            borders = features.mesh.edges[features.edges][:, [0, 1, 1]]
            below = TriangleTree(unit, borders).closest(made.points[between])
            sources[between] = borders[below.cells][:, [0, 1, 2, 0]]
            weights[between] = np.pad(below.weights, ((0, 0), (0, 1)))
        return sources, weights

    def _parents(self, made: MmgMesh) -> Array:
        """(C,) the input's cell at the centre of each, or else the nearest of the same region."""
        old, unit, regions = self._request.mesh, self._request.unit, self._walls.regions
        centres, kinds = made.points[made.cells.vertices].mean(axis=1), made.cells.kinds
        parents = (
            self.tree.closest(centres).cells if old.dimension == 2 else locate(old, unit, centres)
        )
        astray, known = regions[parents] != kinds, unit[old.simplices].mean(axis=1)
        parents[astray] = nearest_alike(known, regions, centres[astray], kinds[astray])
        return parents

    def _tagged_facets(self, made: MmgMesh) -> tuple[Array | None, Array | None]:
        """The new facets that lie on `data.facets`, wound as those are, and the row of each."""
        old, unit, given = self._request.mesh, self._request.unit, self._request.mesh.data.facets
        if given is None:
            return None, None
        if old.dimension == 3:
            rows, kinds, (facets, new_kinds, _) = self._walls.facets, self._walls.kinds, made.walls
        else:
            rows = np.flatnonzero(self._walls.features.edges | self._request.kept_facets)
            kinds, (facets, new_kinds, _) = 1 + facet_kinds(old)[rows], made.edges
        if len(rows) == 0:
            return given[:0], rows
        known = unit[old.complex.faces(old.dimension - 1)[rows]].mean(axis=1)
        nearest = nearest_alike(known, kinds, made.points[facets].mean(axis=1), new_kinds)
        which, listed = listings(old, rows[nearest])
        facets = facets[which]
        backward = dots(_normals(made.points[facets]), _normals(unit[given[listed]])) < 0
        return np.where(backward[:, None], facets[:, ::-1], facets), listed


def _normals(corners: Array) -> Array:
    """(K, 3) a vector that turns round with the winding: along an edge, or across a triangle."""
    edges = corners[:, 1:] - corners[:, :1]
    return edges[:, 0] if edges.shape[1] == 1 else np.cross(edges[:, 0], edges[:, 1])


def _weights(corners: Array, points: Array) -> Array:
    if corners.shape[1] == 3:
        return weights_in(corners, points)
    return weights_in_tetrahedra(corners, points, clamped=True)
