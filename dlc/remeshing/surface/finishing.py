"""From the surface remesher's records back to a Manifold, with the input's data."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.triangles import TriangleTree, weights_in
from dlc.geometry.manifold import Manifold
from dlc.geometry.transfer import carry_data, interpolation_matrix
from dlc.remeshing.request import Remeshed
from dlc.remeshing.surface.curves import NARROW, Curves, between_curves
from dlc.remeshing.surface.records import FIXED, NONE
from dlc.remeshing.surface.slivers import Surface
from dlc.remeshing.surface.workspace import Workspace
from dlc.remeshing.tags import listings
from dlc.topology.labels import joined_labels

_ROUND_OFF = 1e-9  # in a barycentric coordinate


def finished(
    old: Manifold, work: Workspace, surface: Surface, tree: TriangleTree, distance: float
) -> Remeshed:
    """The workspace's `surface` as a mesh in the input's coordinates, with the input's data."""
    curves, (rows, unit, triangles, corners) = work.curves, surface
    homes = corners["home"].ravel() % len(old.simplices)
    sources = old.simplices[homes]
    firsts = np.unique(triangles, return_index=True)[1]
    weights = _weights(work.unit[sources], unit[triangles.ravel()])
    weights = _agreeing(sources, weights, firsts[triangles.ravel()])
    at_vertices = interpolation_matrix(sources[firsts], weights[firsts], old.vertex_count)
    origins = old._chart[sources[firsts, weights[firsts].argmax(axis=1)]]
    offsets = old._chart[sources[firsts]] - origins[:, None]  # so that what is level stays level
    new = Manifold.from_points(
        origins + np.einsum("vi,vid->vd", weights[firsts], offsets), triangles
    )
    parents = _parents(
        old, curves, tree.closest(unit[triangles].mean(axis=1)).cells, homes.reshape(-1, 3)
    )
    facets, facet_parents = _tagged_edges(old, curves, work.state.vertices, corners)
    data = carry_data(
        old.data,
        vertices=at_vertices,
        parents=parents,
        corners=interpolation_matrix(3 * homes[:, None] + range(3), weights, old.simplices.size),
        facets=None if old.data.facets is None else np.searchsorted(rows, facets),
        facet_parents=facet_parents,
    )
    pinned = work.state.vertices["curve"][corners["vertex"]] == FIXED
    forced = _forced(new, corners["curve"], pinned)
    forced_before = _forced(old, curves.sides, curves.fixed[old.simplices])
    return Remeshed(new.with_data(data), distance, parents, at_vertices, forced, forced_before)


def _weights(corners: Array, points: Array) -> Array:
    """(N, 3) barycentric coordinates without round-off at a triangle's vertices and edges."""
    weights = weights_in(corners, points)
    weights[weights < _ROUND_OFF] = 0
    unmoved = (corners == points[:, None]).all(axis=2)
    rows = unmoved.any(axis=1)
    weights[rows] = np.eye(3)[unmoved[rows].argmax(axis=1)]
    return weights / weights.sum(axis=1, keepdims=True)


def _agreeing(sources: Array, weights: Array, leaders: Array) -> Array:
    """Corners copy their leaders' weights where those are of the same vertices. Otherwise the last
    bits of a UV would differ round a vertex, and be written as a seam."""
    shared = sources[:, :, None] == sources[leaders][:, None, :]
    copied = np.einsum("nij,nj->ni", shared, weights[leaders])
    return np.where(copied.sum(axis=1, keepdims=True) > 1 - _ROUND_OFF / 2, copied, weights)


def _forced(mesh: Manifold, sides: Array, pinned: Array) -> Array:
    """(C,) whether a triangle's smallest angle is narrow, and between curves that meet there."""
    if not pinned.any():
        return np.zeros(len(sides), np.bool_)
    forced = between_curves(sides) & pinned & (mesh.angles < NARROW)
    return forced[np.arange(len(forced)), mesh.angles.argmin(axis=1)]


def _parents(old: Manifold, curves: Curves, nearest: Array, homes: Array) -> Array:
    """The cell `nearest` to each new one, or the first of its `homes` (C, 3) if curves part it
    from them all."""
    patches = old.complex.component_labels
    if len(curves.edges):
        cells, sides = np.nonzero(curves.sides == NONE)
        patches = joined_labels(len(old.simplices), cells, old.complex.neighbors[cells, sides])
    return np.where((patches[nearest, None] == patches[homes]).any(axis=1), nearest, homes[:, 0])


def _tagged_edges(
    old: Manifold, curves: Curves, vertices: Array, corners: Array
) -> tuple[Array, Array]:
    """The new edges that lie on `data.facets`, running as those do, and the row of each."""
    cells, sides = np.nonzero(corners["curve"] != NONE)
    ends = corners["vertex"][cells[:, None], (sides[:, None] + np.arange(1, 3)) % 3]
    ends, once = np.unique(np.sort(ends, axis=1), axis=0, return_index=True)
    first = corners["curve"][cells, sides][once, None]
    last = np.searchsorted(curves.firsts, first, side="right") - 1
    places = np.where(curves.vertices[first] == ends, first, last)
    places = np.where(vertices["curve"][ends] == FIXED, places, vertices["along"][ends])
    ends = np.take_along_axis(ends, np.argsort(places, axis=1), axis=1)
    links = places.mean(axis=1).astype(np.int64)
    which, rows = listings(old, curves.edges[links])
    if old.data.facets is None:
        return ends[which], rows
    forward = old.data.facets[rows, :1] == curves.vertices[links[which], None]
    return np.where(forward, ends[which], ends[which, ::-1]), rows
