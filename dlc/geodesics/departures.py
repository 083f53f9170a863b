"""From a direction at a vertex to a direction in one of its cells."""

from math import atan2, cos, inf, pi, sin

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.connection.clusters import within_clusters
from dlc.connection.forms import edge_steps
from dlc.connection.polar import side_headings
from dlc.connection.primal import PrimalConnection, edge_vectors, polar_coordinates
from dlc.geometry.delaunay import leaving_halfedges

Departure = tuple[int, Array, Array]  # a cell, barycentric coordinates, and a unit vector
_ALONG = 1e-9  # radians: a direction this little outside the boundary runs along it


class VertexDirections(Immutable):
    """Directions at a surface's vertices, as polar angles and as vectors in triangles."""

    primal: PrimalConnection

    def __init__(self, primal: PrimalConnection) -> None:
        self._set(primal=primal)

    def node(self, vertex: int) -> int:
        nodes = polar_coordinates(self.primal)[1]
        return int(nodes.clusters[nodes.of_vertex[vertex]])

    def period(self, node: int) -> float:
        """The whole angle round a node, or infinity if its fan is open."""
        nodes = polar_coordinates(self.primal)[1]
        closed = nodes.closed[node] if nodes.scales[node] == 1 else True
        return 2 * pi / nodes.scales[node] if closed else inf

    def corners(self, node: int) -> Array:
        """3 * cell + corner round a node, without the triangles inside its cluster."""
        order, owners = self._sorted
        return order[slice(*np.searchsorted(owners, [node, node + 1]))]

    def depart(self, node: int, angle: float) -> Departure | None:
        """The way out of a node at an angle in its tangent plane; None if that is off the mesh."""
        scale = polar_coordinates(self.primal)[1].scales[node]
        return self._depart(node, angle / scale, 2 * pi / scale)

    def pass_through(self, cell: int, corner: int, direction: Array) -> Departure | None:
        """The way on for a line that arrives at a corner."""
        surface, nodes = polar_coordinates(self.primal)
        leaving = self.leaving[3 * cell + corner]
        node, half = int(nodes.clusters[surface.tails[leaving]]), surface.angles[leaving] / 2
        back = atan2(-direction[1], -direction[0]) - self._headings[3 * cell + corner] - half
        back = half + atan2(sin(back), cos(back))
        back = surface.bearings[leaving] + surface.senses[leaving] * back
        period = 2 * pi / nodes.scales[node]
        return self._depart(node, back + period / 2, period)

    def _depart(self, node: int, bearing: float, period: float) -> Departure | None:
        surface, corners = polar_coordinates(self.primal)[0], self.corners(node)
        corners = corners[~self._short[corners // 3].any(axis=1)]  # a needle's overlap the others
        if len(corners) == 0:
            return None
        leaving = self.leaving[corners]
        halves = surface.angles[leaving] / 2
        offsets = surface.senses[leaving] * (bearing - surface.bearings[leaving]) - halves
        offsets -= period * np.round(offsets / period)  # from each corner's bisector
        best = np.argmin(np.abs(offsets) - halves)
        if abs(offsets[best]) > halves[best] + _ALONG:
            return None
        heading = self._headings[corners[best]] + halves[best]
        heading += np.clip(offsets[best], -halves[best], halves[best])
        cell, corner = divmod(int(corners[best]), 3)
        return cell, np.eye(3)[corner], np.array([cos(heading), sin(heading)])

    @derived
    def leaving(self) -> Array:
        """(3C,) the halfedge that leaves each corner."""
        return leaving_halfedges(self.primal.mesh).ravel()

    @derived
    def _headings(self) -> Array:
        return side_headings(self.primal.mesh).ravel()

    @derived
    def _short(self) -> Array:
        """(C, 3) whether the side that leaves each corner lies within a cluster."""
        return within_clusters(*polar_coordinates(self.primal))[self.leaving >> 1].reshape(-1, 3)

    @derived
    def _sorted(self) -> tuple[Array, Array]:
        surface, nodes = polar_coordinates(self.primal)
        owners = nodes.clusters[surface.tails[self.leaving]].reshape(-1, 3)
        owners[self._short.all(axis=1)] = -1
        order = np.argsort(owners, axis=None, kind="stable")
        return order, owners.ravel()[order]


def into_star(primal: PrimalConnection, vertex: int, local: Array) -> Departure:
    """For n > 2: the way into the cell whose edges best enclose a vector of a vertex's frame."""
    mesh, n = primal.mesh, primal.mesh.dimension
    cells, corners = np.nonzero(mesh.simplices == vertex)
    rest = (corners[:, None] + np.arange(1, n + 1)) % (n + 1)
    steps = edge_steps(
        mesh.complex, np.full_like(rest, vertex), mesh.simplices[cells[:, None], rest]
    )
    edges = edge_vectors(primal)[steps >> 1]
    backward = -np.einsum("ceij,cej->cei", primal.matrices[steps >> 1], edges)
    shares = local @ np.linalg.pinv(np.where(steps[..., None] & 1, backward, edges))
    merits = shares.min(axis=1) / np.maximum(np.abs(shares).sum(axis=1), 1e-300)
    best = np.argmax(merits - mesh.degenerate[cells])
    places = mesh.local_points[cells[best]]
    direction = shares[best] @ (places[rest[best]] - places[corners[best]])
    return cells[best], np.eye(n + 1)[corners[best]], direction / (np.linalg.norm(direction) or 1)
