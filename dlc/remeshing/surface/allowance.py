"""How much of the tolerance each place may use: less where a part is thin or small."""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.manifold import Manifold
from dlc.geometry.thickness import facing_distances
from dlc.geometry.vector_arrays import dots, norms, twice_areas
from dlc.topology.adjacency import BOUNDARY

_MOST_LOSS = 0.05  # of a part's volume,
_LOOSE = 0.01  # and more in proportion beyond this tolerance, which costs even a ball nearly that
_AIM = 0.75  # of the loss that is allowed
_OF_GAP = 1 / 5  # of the distance to any facing sheet, so that the two keep their places
_OF_TUBE = 1 / 33  # of a tube's diameter, at which it loses 4%,
_USUAL = 1e-3  # and more in proportion beyond this tolerance
_OF_DEPTH = 0.1  # of a part's volume over its area: a distance that any shape can bear
_LEAST_SHARE = 1 / 50  # of what its part may use; a knife's edge has no thickness at all
_FINEST = 1e-9  # a tolerance under this is lost in round-off


class Parts:
    """The connected parts of a surface that have a volume: the closed ones, and in a plane all,
    whose area stands for it.

    Attributes:
        labels: (C,) the part of each cell.
        volumes: (P,) signed by the winding; 0 for a part that has none.
        depths: (P,) volume over area, or area over perimeter; infinite for a part that has none.
        outward: whether the winding's normals, on the whole, point out.
    """

    def __init__(self, mesh: Manifold, unit: Array) -> None:
        self.labels, cells = mesh.complex.component_labels, mesh.complex.oriented_simplices
        self.mesh, self._flat = mesh, not np.ptp(unit[mesh.complex.used, 2])
        self._anchors = np.empty((mesh.complex.components, 3))
        self._anchors[self.labels] = unit.take(cells[:, 0], axis=0)
        self.volumes, areas = self._measures(unit, cells, self.labels)
        self.outward = bool(self.volumes.sum() >= 0)
        if self._flat:
            rim = mesh.complex.neighbors[:, ::-1] == BOUNDARY
            lengths = norms(unit[mesh.simplices[:, [1, 2, 2]]] - unit[mesh.simplices[:, [0, 0, 1]]])
            areas = np.bincount(self.labels, (lengths * rim).sum(axis=1))
        else:
            unsealed = (mesh.complex.neighbors < 0).any(axis=1) | (not mesh.complex.orientable)
            self.volumes[self.labels[unsealed]] = 0
        solid = np.abs(self.volumes) * _OF_DEPTH > _FINEST * areas
        self.volumes[~solid] = 0
        self.depths = np.where(solid, np.abs(self.volumes) / (areas + 1e-300), np.inf)

    def losses(self, points: Array, triangles: Array, homes: Array) -> Array:
        """(P,) the share by which each volume differs for other `triangles`, which lie on the
        input's cells `homes`."""
        changes = self._measures(points, triangles, self.labels[homes])[0] - self.volumes
        return np.abs(changes / np.where(self.volumes != 0, self.volumes, np.inf))

    def _measures(self, points: Array, triangles: Array, labels: Array) -> tuple[Array, Array]:
        normals, firsts = twice_areas(points, triangles), points.take(triangles[:, 0], axis=0)
        areas = np.bincount(labels, norms(normals) / 2)
        cones = dots(normals, firsts - self._anchors.take(labels, axis=0)) / 6
        return areas if self._flat else np.bincount(labels, cones), areas.copy()


def tolerance_shares(
    parts: Parts,
    tree: TriangleTree,
    curvatures: Array,
    crossed: Callable[[], Array],
    tolerance: float,
) -> Array:
    """(C,) the share of the tolerance for each cell. The `tree` holds them as they are wound, and
    `curvatures` (V,) are those that sizes follow. `crossed()` cells have no gap to keep.

    A tube or a ball shrinks from both sides. A thin wall does not, as its two sides sag the same
    way: it is told by a radius of curvature that is much more than its thickness.
    """
    of_tube, cells = min(_OF_TUBE * max(tolerance / _USUAL, 1), _OF_GAP), parts.mesh.simplices
    way = slice(None, None, 1 if parts.outward else -1)
    behind, ahead = [float(tolerance / of_tube), float(tolerance / _OF_GAP)][way]
    inside, outside = facing_distances(tree, behind, ahead).T[way]
    near = np.flatnonzero(np.minimum(inside, outside) < np.inf)
    inside, outside, bounds = inside[near], outside[near], np.full(len(cells), np.inf)
    diameters = np.maximum(inside, 6 / (curvatures[cells[near]].sum(axis=1) + 1e-300))
    bounds[near] = np.minimum(_OF_GAP * np.minimum(inside, outside), of_tube * diameters)
    others = parts.mesh.complex.neighbors[near]

    def drop_specks() -> None:  # a crumpled cell or two may face their neighbours
        a, b, c = np.where(others >= 0, bounds[others], bounds[near, None]).T
        bounds[near] = np.maximum(bounds[near], np.clip(c, np.minimum(a, b), np.maximum(a, b)))

    drop_specks()
    drop_specks()
    if bounds.min() >= tolerance:  # with no need to wait for the crossings
        return np.ones(len(cells))
    bounds[crossed()] = np.inf
    drop_specks()
    least = _LEAST_SHARE * np.minimum(tolerance, _OF_DEPTH * parts.depths)[parts.labels]
    return np.clip(bounds, np.maximum(least, _FINEST), tolerance) / tolerance


def allowed_loss(tolerance: float) -> float:
    """The share by which a part's volume may change."""
    return _MOST_LOSS * (max(tolerance / _LOOSE, 1) if np.isfinite(tolerance) else 1)


def tightened(shares: Array, parts: Parts, losses: Array, tolerance: float) -> Array:
    """`shares`, lowered for each part that lost too much of its volume. The loss goes as the
    distance, unless the part was coarsened as far as it can be."""
    used, aim = np.zeros(len(losses)), _AIM * allowed_loss(tolerance)
    np.maximum.at(used, parts.labels, shares)
    used = np.minimum(used, 5 * losses * np.minimum(parts.depths, 1) / tolerance)
    most = np.where(losses > aim, used * aim / (losses + 1e-300), 1)
    return np.minimum(shares, np.maximum(most, _FINEST / tolerance)[parts.labels])
