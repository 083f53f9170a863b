"""Collapsing the slivers that creases force, such as the tip of a narrow wedge.

The sweeps never merge two curves or two corners. These last few collapses may, so they are checked
on the whole mesh: it must stay within the tolerance of the input, and come to cross nowhere.
"""

from math import radians
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_triangles
from dlc.geometry.vector_arrays import angles_between, dots, norms, twice_areas
from dlc.remeshing.surface.records import NONE
from dlc.topology.complex import find_rows

SLIVER = radians(5)
_MOST_ROUNDS = 40


class Surface(NamedTuple):
    """A workspace's living mesh."""

    rows: Array  # (V,) of its vertices in the workspace
    points: Array  # (V, 3)
    triangles: Array  # (C, 3)
    corners: Array  # (C, 3) their records


class _Collapses(NamedTuple):
    """Edges to collapse, and a row for each triangle at a vertex that would go."""

    edges: Array  # (N, 2) the vertex that goes, and the one that stays
    which: Array  # (K,) the edge
    cells: Array  # (K,) the triangle
    after: Array  # (K, 3) its vertices afterwards
    lasts: Array  # (K,) whether it is still a triangle then

    @classmethod
    def of(cls, triangles: Array, edges: Array) -> "_Collapses":
        order = np.argsort(triangles.ravel(), kind="stable")
        vertices = triangles.ravel()[order]
        starts, stops = (np.searchsorted(vertices, edges[:, 0], side) for side in ("left", "right"))
        which = np.repeat(np.arange(len(edges)), stops - starts)
        cells = order[starts[which] + np.arange(len(which)) - np.searchsorted(which, which)] // 3
        gone, kept, before = edges[which, :1], edges[which, 1:], triangles[cells]
        after = np.where(before == gone, kept, before)
        return cls(edges, which, cells, after, (before != kept).all(axis=1))

    def total(self, values: Array) -> Array:
        """(N,) the sum of `values` (K,) for each edge."""
        return np.bincount(self.which, values, len(self.edges))


def has_slivers(surface: Surface) -> bool:
    """Whether any triangle has an angle under `SLIVER`."""
    return bool(_penalties(surface.points, surface.triangles).any())


def without_slivers(
    surface: Surface, stay: Array, limits: Array, given: TriangleTree, reach: float
) -> Surface:
    """The surface after collapses that keep it within `reach` of the `given` input. No vertex goes
    that is to `stay` (V,), and no edge grows beyond the `limits` (V,) at its ends."""
    points, banned, crossed = surface.points, np.empty(0, np.int64), None
    keys = np.array([len(points), 1])
    for _ in range(_MOST_ROUNDS):
        triangles = surface.triangles
        thin = triangles[_penalties(points, triangles) > 0]
        edges = thin[:, [[0, 1], [1, 2], [2, 0], [1, 0], [2, 1], [0, 2]]].reshape(-1, 2)
        edges = np.unique(edges[~stay[edges[:, 0]] & ~np.isin(edges @ keys, banned)], axis=0)
        if len(edges) == 0 or len(edges := _sound(surface, edges, limits, given, reach)) == 0:
            break
        if crossed is None:
            crossed = np.zeros(len(points), np.bool_)
            crossed[triangles[crossing_triangles(TriangleTree(points, triangles))]] = True
        plan = _Collapses.of(triangles, _apart(points, triangles, edges))
        new = _collapsed(surface, plan)
        failed = _harmful(new, plan, crossed, given, reach)
        banned = np.append(banned, plan.edges[failed] @ keys)
        surface = surface if failed.any() else new
    used, triangles = np.unique(surface.triangles, return_inverse=True)
    return Surface(surface.rows[used], points[used], triangles.reshape(-1, 3), surface.corners)


def _penalties(points: Array, triangles: Array) -> Array:
    """(C,) 0 for a triangle that is no sliver, and growing as its least angle falls."""
    a, b, c = points[triangles.T]
    first, second = angles_between(b - a, c - a), angles_between(a - b, c - b)
    least = np.minimum(np.minimum(first, second), np.pi - first - second)
    return np.maximum(SLIVER / np.maximum(least, 1e-12) - 1, 0)


def _sound(
    surface: Surface, edges: Array, limits: Array, given: TriangleTree, reach: float
) -> Array:
    """The `edges` whose collapse is a gain, keeps the topology, and turns no triangle over."""
    from scipy.sparse import csr_array

    _, points, triangles, _ = surface
    plan = _Collapses.of(triangles, edges)
    gains = _penalties(points, triangles[plan.cells]) - plan.lasts * _penalties(points, plan.after)
    below = given.closest(points[plan.after].mean(axis=1))
    ups = twice_areas(points, plan.after)
    faults = dots(ups, twice_areas(points, triangles[plan.cells])) <= 0
    faults |= below.distances > reach
    spans = norms(points[plan.after] - points[edges[plan.which, 1:]])
    faults |= (spans > np.minimum(limits[plan.after], limits[edges[plan.which, 1:]])).any(axis=1)
    pairs = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    beside = csr_array((np.ones(triangles.size), pairs), shape=(len(points),) * 2)
    beside = (beside + beside.T).sign()
    common = beside[edges[:, 0]].multiply(beside[edges[:, 1]]).sum(axis=1)
    roomy = np.diff(beside.indptr)[edges].sum(axis=1) > 6  # else it is a lone tetrahedron
    sound = (common == plan.total(~plan.lasts)) & roomy & (plan.total(faults & plan.lasts) == 0)
    return edges[sound & (plan.total(gains) > 0)]


def _apart(points: Array, triangles: Array, edges: Array) -> Array:
    """The `edges` that are shorter than all others whose triangles they touch."""
    edges = edges[np.argsort(norms(points[edges[:, 0]] - points[edges[:, 1]]), kind="stable")]
    plan, firsts = _Collapses.of(triangles, edges), np.full(len(points), len(edges))
    touched = triangles[plan.cells]
    np.minimum.at(firsts, touched, plan.which[:, None])
    return edges[plan.total((firsts[touched] != plan.which[:, None]).any(axis=1)) == 0]


def _collapsed(surface: Surface, plan: _Collapses) -> Surface:
    """A corner that moves takes the record of one at its new vertex, in a triangle that goes. Only
    the edges that were there before lie on curves."""
    triangles, corners = surface.triangles.copy(), surface.corners.copy()
    dying, kept = plan.cells[~plan.lasts], plan.edges[plan.which[~plan.lasts], 1:]
    models = np.empty(len(plan.edges), corners.dtype)
    models[plan.which[~plan.lasts]] = corners[dying][triangles[dying] == kept]
    rows, at = np.nonzero(plan.after != triangles[plan.cells])
    corners[plan.cells[rows], at], triangles[plan.cells] = models[plan.which[rows]], plan.after
    marked = surface.corners["curve"] != NONE
    table, firsts = np.unique(_sides(surface.triangles)[marked], axis=0, return_index=True)
    if len(table):
        found = find_rows(table, _sides(plan.after).reshape(-1, 2)).reshape(-1, 3)
        curves = surface.corners["curve"][marked][firsts]
        corners["curve"][plan.cells] = np.where(found >= 0, curves[found], NONE)
    triangles, corners = np.delete(triangles, dying, axis=0), np.delete(corners, dying, axis=0)
    return surface._replace(triangles=triangles, corners=corners)


def _sides(triangles: Array) -> Array:
    """(C, 3, 2) the sorted ends of the edge opposite each corner."""
    return np.sort(triangles[:, [[1, 2], [2, 0], [0, 1]]], axis=2)


def _harmful(
    new: Surface, plan: _Collapses, crossed: Array, given: TriangleTree, reach: float
) -> Array:
    """(N,) whether the `new` surface strays or crosses at each collapse. Vertices that `crossed`
    (V,) already may go on doing so."""
    points, tree = new.points, TriangleTree(new.points, new.triangles)
    faults = np.zeros(len(plan.cells), np.bool_)
    faults[plan.lasts] = (
        given.farthest(TriangleTree(points, plan.after[plan.lasts]), floor=reach) > 0
    )
    crossing = np.zeros(len(points), np.bool_)
    crossing[new.triangles[crossing_triangles(tree)]] = True
    faults |= (crossing & ~crossed)[plan.after].any(axis=1)
    failed = plan.total(faults) > 0
    if (left := tree.farthest(given, floor=reach)[given._order] > 0).any():
        corners = given._corners[left].reshape(-1, 3)
        far = TriangleTree(corners, np.arange(len(corners)).reshape(-1, 3))
        gaps = far.closest(points[plan.edges[:, 0]]).distances
        failed |= gaps <= gaps.min() + reach
    return failed
