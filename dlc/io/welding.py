"""Joining the vertices that a file lists more than once."""

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.coincidence import extent, first_equal_rows, least_linked
from dlc.geometry.sets import NODE_SET, is_node_set, layers, members_of, named_layers
from dlc.io.assembly import Draft, repeats_a_vertex
from dlc.topology.adjacency import BOUNDARY
from dlc.topology.complex import SimplicialComplex
from dlc.topology.faces import local_faces

_STEPS = 4  # the two sides of a seam may differ by this many of the file's rounding steps
_LEAST_GAP, _MOST_GAP = 1e-6, 1e-4  # as fractions of the mesh's size
_ENOUGH_VALUES = 20  # a few round numbers, as on a cube, are no sign of coarse printing
_NEIGHBOURS = 8
_FOLDED = np.cos(np.radians(1))


def weld(
    draft: Draft, resolution: float | None, distance: float | None, bodies: Array | None
) -> None:
    """Join equal points, and then the sides of open seams that are at most `distance` apart.

    By default the distance follows from `resolution`, the file's rounding step. Vertices of
    different `bodies` join only where both are open, so that closed parts which touch stay apart.
    """
    if distance is None:
        distance = seam_width(draft.points, resolution)
    if bodies is None:
        _merge(draft, first_equal_rows(draft.points))
    else:
        _merge(draft, _equal_but_for_touching(draft, bodies))
    if distance > 0:
        count = len(draft.points)
        _merge(draft, _seam_partners(draft.points, draft.cells, distance))
        if joined := count - len(draft.points):
            notify(f"open seams were closed by joining {joined:,} vertices within {distance:.2g}")


def _equal_but_for_touching(draft: Draft, bodies: Array) -> Array:
    """(V,) the first equal vertex in each one's body, or in any body if both are on a rim."""
    bodies = np.pad(bodies, (0, len(draft.points) - len(bodies)))  # the centres of cut cells
    firsts = first_equal_rows(np.column_stack([draft.points, bodies]))
    cells = firsts[draft.cells]
    cells = cells[~repeats_a_vertex(cells)]
    if not len(cells):
        return firsts
    complex = SimplicialComplex(cells, vertex_count=len(firsts))
    inner = complex.used.copy()
    inner[complex._facets(*np.nonzero(complex.neighbors == BOUNDARY))] = False
    labels, used = np.where(inner[firsts], bodies, -1), complex.used[firsts]
    places, present = first_equal_rows(draft.points), np.full(len(firsts), -1)
    present[places[used]] = labels[used]  # an unused vertex, as of a ghost cell, joins any other
    labels[~used] = present[places[~used]]
    return first_equal_rows(np.column_stack([places, labels]))


def seam_width(points: Array, resolution: float | None) -> float:
    """The widest gap that rounding explains, within bounds set by the mesh's size."""
    step = resolution_of(points) if resolution is None else resolution
    size = extent(points)
    return float(np.clip(_STEPS * step, _LEAST_GAP * size, _MOST_GAP * size))


def resolution_of(points: Array) -> float:
    """The rounding step of coordinates, judged by the digits that they use."""
    sample = np.unique(np.abs(points[:: len(points) // 2000 + 1]))
    sample = sample[(sample > 1e-30) & (sample < 1e30)]
    if len(sample) < _ENOUGH_VALUES:
        return 0.0
    if np.array_equal(sample, sample.astype(np.float32)):
        return float(np.finfo(np.float32).eps * sample[-1])
    decades = 10 ** np.floor(np.log10(sample))
    for places in range(10):
        scaled = sample / decades * 10.0**places
        if np.abs(scaled - np.rint(scaled)).max() < 1e-4:
            return float(decades[-1] / 10.0**places)
    return 0.0


def _merge(draft: Draft, firsts: Array) -> None:
    """Replace each vertex by `firsts` of it. Values that then differ move to the corners."""
    kept = firsts == np.arange(len(firsts))
    if kept.all():
        return
    _unite_node_sets(draft, firsts)
    for name, values in draft.point.items():
        if not np.array_equal(values[firsts], values, equal_nan=values.dtype.kind == "f"):
            draft.corner[name] = values[draft.cells]
    draft.point = {n: v[kept] for n, v in draft.point.items() if n not in draft.corner}
    numbers = (np.cumsum(kept, dtype=np.int32) - 1)[firsts]
    draft.points = draft.points[kept]
    draft.cells, draft.facets = numbers[draft.cells], numbers[draft.facets]


def _unite_node_sets(draft: Draft, firsts: Array) -> None:
    """Put the vertices that are to become one in all the sets that any of them is in."""
    vertices, tags = members_of(draft.point, NODE_SET)
    if len(vertices):
        found = layers(len(firsts), firsts[vertices], tags, NODE_SET)
        keys = [key for key in draft.names if is_node_set(key)]
        known = {tag: name for key in keys for tag, name in draft.names.pop(key).items()}
        draft.point = {name: v for name, v in draft.point.items() if not is_node_set(name)}
        draft.point |= {name: layer[firsts] for name, layer in found.items()}
        draft.names |= named_layers(found, known)


def _poles(points: Array, cells: Array, rim: Array, distance: float) -> Array:
    """(V,) the vertex that each is to become, so that a pole of a surface is one vertex.

    A pole is a chain of three or more of the open edges `rim` that is no wider than `distance`, as
    where the last ring of a globe differs from a point only by rounding.
    """
    firsts = np.arange(len(points))
    short = rim[np.linalg.norm(points[rim[:, 0]] - points[rim[:, 1]], axis=1) <= distance]
    if len(short) < 3:
        return firsts
    chains = least_linked(len(points), *short.T)
    pole = np.bincount(chains[short[:, 0]], minlength=len(points)) >= 3
    pole[chains[np.linalg.norm(points - points[chains], axis=1) > distance]] = False
    inside = (chains[cells] == chains[cells[:, :1]]).all(axis=1)
    pole[chains[cells[inside, 0]]] = False  # a tiny piece of surface, and no hole
    return np.where(pole[chains], chains, firsts)


def _seam_partners(points: Array, cells: Array, distance: float) -> Array:
    """(V,) the vertex that each is to become, so that open facets which nearly meet do meet."""
    firsts = np.arange(len(points))
    cells = cells[~repeats_a_vertex(cells)]
    if not len(cells):
        return firsts
    complex = SimplicialComplex(cells, vertex_count=len(points))
    owners, corners = np.nonzero(complex.neighbors == BOUNDARY)
    if not len(owners):
        return firsts
    facets, apexes = complex._facets(owners, corners), cells[owners, corners]
    if complex.dimension == 2:
        firsts = _poles(points, cells, facets, distance)
        if (firsts != np.arange(len(points))).any():  # each time there are fewer vertices
            return _seam_partners(points, firsts[cells], distance)[firsts]
    rim = np.zeros(len(points), np.bool_)
    rim[facets] = True
    near = cells[rim[cells].sum(axis=1) > 1]
    edges = near[:, local_faces(complex.dimension, 1)].reshape(-1, 2)
    # The nearest partners go first, so that a wall thinner than `distance` keeps its two sides.
    for reach in distance * np.array([1e-6, 1e-3, 1 / 16, 1 / 4, 1]):
        clusters = _clusters(points, np.unique(firsts[facets]), firsts[edges], reach)
        ours, theirs = _facing(points, firsts[facets], apexes, clusters)
        ranked = np.take_along_axis(facets, np.argsort(clusters[firsts[facets]], axis=1), axis=1)
        links = firsts[ranked[ours].ravel()], firsts[ranked[theirs].ravel()]
        firsts = least_linked(len(points), *links)[firsts]
        still_open = np.ones(len(facets), np.bool_)
        still_open[ours] = still_open[theirs] = False
        facets, apexes = facets[still_open], apexes[still_open]
        if not len(facets):
            break
    return firsts


def _clusters(points: Array, rim: Array, edges: Array, reach: float) -> Array:
    """(V,) a label shared by the `rim` vertices within reach of each other.

    A cluster that holds both ends of an edge is a small feature, not a seam, and is dissolved.
    """
    from scipy.spatial import KDTree

    tree = KDTree(points[rim], balanced_tree=False)
    _, near = tree.query(points[rim], _NEIGHBOURS, distance_upper_bound=reach * (1 + 1e-9))
    rows, columns = np.nonzero(near < len(rim))
    labels = least_linked(len(points), rim[rows], rim[near[rows, columns]])
    ends = labels[edges]
    features = np.isin(labels, ends[ends[:, 0] == ends[:, 1], 0])
    return np.where(features, np.arange(len(points)), labels)


def _facing(points: Array, facets: Array, apexes: Array, clusters: Array) -> tuple[Array, Array]:
    """The pairs of open facets that join the same clusters, unless their cells lie face to face."""
    firsts = first_equal_rows(np.sort(clusters[facets], axis=1))
    paired = np.bincount(firsts)[firsts] == 2
    theirs = np.flatnonzero(paired & (firsts != np.arange(len(facets))))
    ours = firsts[theirs]
    one, other = (_inward(points, facets[side], apexes[side]) for side in (ours, theirs))
    apart = np.einsum("ij,ij->i", one, other) < _FOLDED
    return ours[apart], theirs[apart]


def _inward(points: Array, facets: Array, apexes: Array) -> Array:
    """The unit vector square to each facet that points into its cell; 0 if the cell is flat."""
    offsets = points[np.column_stack([facets[:, 1:], apexes])] - points[facets[:, :1]]
    axes, heights = np.linalg.qr(offsets.mT)
    return axes[:, :, -1] * np.sign(heights[:, -1, -1:])
