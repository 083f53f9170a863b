"""Parting a solid where it touches itself along an edge or at a vertex, as two cubes may, or
across a crack of no width. Such a joint bears no load, and its boundary is no sound surface."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_triangles
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import normalized, twice_areas
from dlc.remeshing.halving import halved
from dlc.remeshing.tetrahedra.solid import OUTWARD, Solid, signed_volumes
from dlc.surface.features import shared_corners
from dlc.topology.complex import find_rows
from dlc.topology.labels import joined_labels

_MOST_RETREATS, _MOST_HALVINGS = 3, 8


def parted(solid: Solid, gap: float) -> Solid:
    """A solid whose boundary is drawn back, by about the `gap`, where it is pinched or crosses."""
    solid, touching = _unpinched(solid)
    for _ in range(_MOST_RETREATS):
        touching[solid.facets[crossing_triangles(TriangleTree(solid.points, solid.facets))]] = True
        if not touching.any():
            break
        solid = solid._replace(points=_drawn_back(solid, touching, gap))
        touching[:] = False
    return solid


def _unpinched(solid: Solid) -> tuple[Solid, Array]:
    """The solid with a vertex for each fan of cells at a pinch, and (V,) which those are. A pinched
    edge is halved first, since the fans may join at both its ends."""
    skin = Manifold.from_points(solid.points, solid.facets)
    edges, count = skin.complex.cut_facets, len(solid.points)
    if len(edges) == 0 and not skin.dual.pinched.any():
        return solid, np.zeros(count, np.bool_)
    points = np.vstack([solid.points, solid.points[edges].mean(axis=1)])
    sizes = np.append(solid.sizes, solid.sizes[edges].mean(axis=1))
    mesh = Manifold.from_points(points, halved(solid.cells, edges, count)[0])
    fans = _fans(mesh)
    vertices = np.empty(fans.max() + 1, np.int64)
    vertices[fans] = mesh.simplices
    rows, at = np.nonzero(mesh.complex.neighbors < 0)
    facets = fans[rows[:, None], OUTWARD[at]]
    pieces, wholes = halved(solid.facets, edges, count)
    table, firsts = np.unique(np.sort(pieces, axis=1), axis=0, return_index=True)
    below = wholes[firsts[find_rows(table, np.sort(vertices[facets], axis=1))]]
    labels, drifts = solid.labels[below], solid.drifts[below]
    new = Solid(points[vertices], sizes[vertices], fans, facets, labels, drifts)
    return new, np.bincount(vertices)[vertices] > 1


def _drawn_back(solid: Solid, chosen: Array, gap: float) -> Array:
    """(V, 3) the points, with the `chosen` moved inwards by the `gap`, or by less where that would
    take a quarter from a cell."""
    points, cells = solid.points, solid.cells[chosen[solid.cells].any(axis=1)]
    ways, volumes = np.zeros_like(points), signed_volumes(points, cells)
    np.subtract.at(ways, solid.facets, normalized(twice_areas(points, solid.facets))[:, None])
    ways = gap * chosen[:, None] * normalized(ways)
    for _ in range(_MOST_HALVINGS):
        ways[cells[signed_volumes(points + ways, cells) < 0.75 * volumes]] /= 2
    for _ in range(len(cells)):  # each turn stops at least one vertex
        turned = cells[signed_volumes(points + ways, cells) < volumes / 2]
        if not ways[turned].any():
            break
        ways[turned] = 0
    return points + ways


def _fans(mesh: Manifold) -> Array:
    """(C, 4) a number from 0 for each corner, the same for those at one vertex that facets join."""
    cells, _, ends, others, theirs = shared_corners(mesh, mesh.complex.neighbors >= 0)
    labels = joined_labels(mesh.simplices.size, 4 * cells + ends, 4 * others + theirs)
    return np.unique(labels, return_inverse=True)[1].reshape(-1, 4)
