"""A surface's feature edges, strung into curves that run from one fixed vertex to another."""

from functools import partial
from math import radians
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.geometry.manifold import Manifold
from dlc.remeshing.node_sets import node_set_cover
from dlc.remeshing.request import Request
from dlc.remeshing.surface.strips import redundant_edges
from dlc.remeshing.tags import facet_kinds
from dlc.surface.features import Features, shared_corners
from dlc.topology.labels import joined_labels

NARROW = radians(22)  # two curves that meet at less than this force a bad triangle
_STUB = 2  # in tolerances, the length under which a loose end of a crease is noise
_PRUNINGS = 3
_THIN = 0.75  # in tolerances, the width under which a strip is not kept


class Curves(NamedTuple):
    """All curves in one chain of L links. A curve is named by its first link."""

    vertices: Array  # (L,)
    edges: Array  # (L,) the edge on to the next link, or -1 at the end of a curve
    firsts: Array  # (L,) the first link of each link's curve
    sides: Array  # (C, 3) the curve of the edge opposite each corner, or -1
    fixed: Array  # (V,) whether a vertex ends a curve, or is a corner of another kind
    locked: Array  # (L,) whether the edge on to the next link must stay whole
    firm: Array  # (L,) whether a link's curve has an edge that may never be let go
    pinned: Array  # (V,) whether a vertex is on such an edge, or must stay for another reason


def kept_curves(
    request: Request, features: Features, tolerance: float, shares: Array, held: Array
) -> Curves:
    """The curves to keep: the features, the borders of node sets, the edges of the cells that are
    `held` (C,), and the request's kept facets, each of which is a curve of its own.

    Creases that were found, and not asked for by an angle, are let go if they are wrinkles: beside
    no plane, and either a sliver's or finer than the `tolerance`. So is one side of a strip that is
    thinner than its cells' `shares` (C,) of the tolerance.
    """
    mesh, locked, cover = features.mesh, request.kept_facets, node_set_cover(features.mesh)
    firm = features.boundary | locked | (features.borders & (not request.loose_borders))
    firm[features.sides[held[:, None] | _parted(mesh, cover.cells)]] = True
    kept = features.edges | firm
    firm |= kept & (request.crease_angle is not None)
    string = partial(_string, features, kept, firm, locked, cover.pinned)
    curves, optional = string(), kept & ~firm & ~features.borders
    if optional.any():
        optional[features.sides[features.planar]] = False
        for _ in range(_PRUNINGS):
            wrinkles = _wrinkles(mesh, curves, optional, tolerance * request.diagonal)
            if not len(wrinkles):
                break
            kept[wrinkles] = False
            curves = string()
    if (kept & ~firm).any():
        reach = np.full(mesh.vertex_count, np.inf)
        np.minimum.at(reach, mesh.simplices, _THIN * tolerance * shares[:, None])
        edges, names = curves.edges[curves.edges >= 0], curves.firsts[curves.edges >= 0]
        gone = edges[redundant_edges(request.unit, mesh.edges[edges], names, ~firm[edges], reach)]
        kept[gone] = False
        curves = string() if len(gone) else curves
    return curves


def _parted(mesh: Manifold, labels: Array) -> Array:
    """(C, 3) whether the cell across each side has another of the `labels` (C,)."""
    return (mesh.complex.neighbors >= 0) & (labels[mesh.complex.neighbors] != labels[:, None])


def wedges(mesh: Manifold, curves: Curves) -> tuple[Array, Array]:
    """(C, 3) twice: a label for the corners that lie between the same two curves at a fixed vertex,
    and the angle between those curves. The angle is π at other vertices."""
    at_fixed = curves.fixed[mesh.simplices]
    smooth = (curves.sides < 0) & at_fixed.any(axis=1, keepdims=True)
    cells, _, ends, others, theirs = shared_corners(mesh, smooth)
    labels = joined_labels(mesh.simplices.size, 3 * cells + ends, 3 * others + theirs)
    labels = labels.reshape(-1, 3)
    angles = np.bincount(labels.ravel(), mesh.angles.ravel())[labels]
    return labels, np.where(at_fixed, angles, np.pi)


def between_curves(sides: Array) -> Array:
    """(C, 3) whether both edges at a corner are on curves, given the curve opposite each corner."""
    return (np.roll(sides, 1, axis=1) >= 0) & (np.roll(sides, 2, axis=1) >= 0)


def _wrinkles(mesh: Manifold, curves: Curves, optional: Array, tolerance: float) -> Array:
    """The `optional` edges of stubs, of lone edges, and of curves that leave a longer one at a
    narrow angle and end after one edge or within the tolerance of it."""
    links = curves.edges >= 0
    edges, names, count = curves.edges[links], curves.firsts[links], len(links)
    lengths = np.bincount(names, mesh.edge_lengths[edges], count)
    degrees = np.bincount(mesh.edges[edges].ravel())
    loose = np.bincount(curves.firsts, degrees[curves.vertices] == 1, count)
    single = np.bincount(names, minlength=count) == 1
    dropped = (loose > 0) & (lengths < _STUB * tolerance) | (loose == 2) & single
    labels, angles = wedges(mesh, curves)
    beside = curves.sides[:, [[1, 2], [2, 0], [0, 1]]]
    cells, corners, which = np.nonzero((angles < NARROW)[..., None] & (beside >= 0))
    flanks = beside[cells, corners, which]
    shorter = np.lexsort([lengths[flanks], labels[cells, corners]])[::2]
    widths = lengths[flanks] * np.sin(angles[cells, corners])
    dropped[flanks[shorter][((widths < tolerance) | single[flanks])[shorter]]] = True
    return edges[dropped[names] & optional[edges]]


def _string(features: Features, kept: Array, firm: Array, locked: Array, pins: Array) -> Curves:
    """Order the `kept` edges. A closed curve is cut in two, so that every curve has two ends."""
    edges, fixed = np.flatnonzero(kept), features._corners(kept) | pins
    pinned = pins | features.mesh.dual.pinched
    pinned[features.mesh.edges[firm]] = True
    tails = features.mesh.edges[edges].ravel()  # edge i runs both ways, as 2i and 2i + 1
    heads = tails[np.arange(len(tails)) ^ 1]
    if len(edges) == 0:
        sides, none = np.full(features.sides.shape, -1), np.zeros(0, np.bool_)
        return Curves(edges, edges, edges, sides, fixed, none, none, pinned)
    kinds = np.repeat(_kinds(features.mesh)[edges], 2)
    order = np.argsort(tails, kind="stable")
    out, back = order[~fixed[tails[order]]].reshape(-1, 2).T
    fixed[tails[out]] = kinds[out] != kinds[back]
    fixed[features.mesh.edges[locked]] = True
    onward = np.full(len(tails), -1)
    onward[out ^ 1], onward[back ^ 1] = back, out
    onward[fixed[heads]] = -1
    path, begins = np.empty(len(edges), np.int64), np.zeros(len(edges) + 1, np.bool_)
    _walk(np.argsort(~fixed[tails], kind="stable"), onward, np.zeros_like(begins), path, begins)
    bounds = np.flatnonzero(begins)
    closed = tails[path[bounds[:-1]]] == heads[path[bounds[1:] - 1]]
    begins[(bounds[:-1] + bounds[1:])[closed] // 2] = True
    bounds = np.flatnonzero(begins)
    fixed[tails[path[bounds[:-1]]]] = True
    vertices = np.insert(tails[path], bounds[1:], heads[path[bounds[1:] - 1]])
    links = np.insert(edges[path // 2], bounds[1:], -1)
    firsts = np.repeat(bounds[:-1] + np.arange(len(bounds) - 1), np.diff(bounds) + 1)
    of_edges = np.full(len(kept) + 1, -1)
    of_edges[links] = firsts
    whole, firm = locked[links] & (links >= 0), np.bincount(firsts, firm[links] & (links >= 0)) > 0
    sides = of_edges[features.sides]
    return Curves(vertices, links, firsts, sides, fixed, whole, firm[firsts], pinned)


def _kinds(mesh: Manifold) -> Array:
    """(E,) a number that differs between edges with different tags or numbers of cells."""
    cells = np.bincount(mesh.complex.cell_faces(1).ravel())
    return facet_kinds(mesh) * (cells.max() + 1) + cells


@kernel
def _walk(starts: Array, onward: Array, seen: Array, path: Array, begins: Array) -> None:
    """List the directed edges curve by curve. Flag where each curve begins, and the last ends."""
    count = 0
    for edge in starts:
        begins[count] = True
        while edge >= 0 and not seen[edge // 2]:
            seen[edge // 2], path[count] = True, edge
            count, edge = count + 1, onward[edge]
    begins[count] = True
