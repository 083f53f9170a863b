"""Normals at the corners of triangles in R³, and the curves of their edges.

The cells round a vertex fall into *sectors* between its sharp edges. A sector has one normal, and
a sharp curve one tangent at each vertex that is not a corner. Both are exact on spheres, circles
and cylinders. Straight edges impose theirs on the arcs beside them.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import angles_between, dots, normalized, norms, rejected
from dlc.surface.bends import COPLANAR
from dlc.surface.creases import CONTRAST
from dlc.surface.curved_cells import arc_bulges, corner_tangents, mirror_free_ends
from dlc.surface.features import Features, curve_neighbors, shared_corners
from dlc.surface.open_corners import STEEPEST, keep_corners_open, square_to
from dlc.topology.complex import find_rows
from dlc.topology.labels import joined_labels

_DAMPING, _SWEEPS = 0.3, 8  # of the least squares that improve the normals
_BALANCED = (0.08, 0.16)  # a coarse irregular torus stays under these, and a decimated scan over
_RINGS = 3  # of neighbours that the balance is judged on


class _Sectors(NamedTuple):
    """The sectors of a surface."""

    labels: Array  # (C, 3) the sector of each corner
    signs: Array  # (C, 3) +1 or -1: whether the cell's normal points to the sector's side
    vertices: Array  # (S,)


def fit_tangents(features: Features) -> tuple[Array, Array]:
    """(C, 3, 3) the normal at each corner, and (C, 3, 2, 3) the bulges of each cell's edges."""
    mesh = features.mesh
    corners = mesh._chart[mesh.simplices]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas[mesh.degenerate] = 0
    sectors = _find_sectors(features)
    tangents, straight = _curve_tangents(features)
    normals, rough = _sector_normals(features, sectors, areas, tangents)

    bulges = _edge_bulges(features, sectors, normals, rough, tangents)
    bulges[straight] = bulges[features.sides[mesh.degenerate]] = 0
    at_corners = normals[sectors.labels] * sectors.signs[..., None]
    at_corners = np.where(rough[sectors.labels, None], normalized(areas)[:, None], at_corners)
    bulges = keep_corners_open(features, corners, areas, at_corners, bulges)
    return square_to(at_corners, *corner_tangents(corners, bulges)), bulges


def _find_sectors(features: Features) -> _Sectors:
    """Join corners across smooth edges. Each has two sides, so a Möbius strip is no exception."""
    mesh, solid = features.mesh, ~features.mesh.degenerate
    smooth = ~features.sharp[features.sides] & solid[:, None] & solid[mesh.complex.neighbors]
    cells, sides, ends, others, theirs = shared_corners(mesh, smooth)
    here = 2 * (3 * cells + ends)
    there = 2 * (3 * others.astype(np.int64) + theirs) + mesh.complex._adjacency.flips[cells, sides]
    count = mesh.simplices.size
    labels = joined_labels(2 * count, np.append(here, here + 1), np.append(there, there ^ 1))
    front, back = labels[::2], labels[1::2]
    _, first, labels = np.unique(np.minimum(front, back), return_index=True, return_inverse=True)
    signs = np.where(front <= back, 1.0, -1.0)
    return _Sectors(labels.reshape(-1, 3), signs.reshape(-1, 3), mesh.simplices.ravel()[first])


def _curve_tangents(features: Features) -> tuple[Array, Array]:
    """(V, 3) the unit tangent where a sharp curve passes smoothly, else 0; (E,) straight edges."""
    mesh, points = features.mesh, features.mesh._chart
    passing = curve_neighbors(mesh.edges[features.sharp])
    passing = passing[~features.sharp_corners[passing[:, 0]]]
    vertices, beside = passing[:, 0], passing[:, 1:]
    pairs = np.sort(np.stack(np.broadcast_arrays(vertices[:, None], beside), axis=-1), axis=-1)
    edges = find_rows(mesh.edges, pairs.reshape(-1, 2)).reshape(-1, 2)
    steps = (points[beside] - points[vertices, None]) * [[-1], [1]]
    lengths, turns = norms(steps), angles_between(steps[:, 0], steps[:, 1])
    curvatures = np.zeros(len(points))
    curvatures[vertices] = turns / np.maximum(lengths.sum(axis=1), np.finfo(float).tiny)

    straight = np.zeros(len(mesh.edges), np.bool_)
    straight[edges[turns < COPLANAR]] = True
    ahead = curvatures[beside]
    stands_out = (lengths > CONTRAST * lengths[:, ::-1]) & (CONTRAST * ahead < ahead[:, ::-1])
    straight[edges[stands_out]] = True

    # The circle through three points has this tangent at the middle one.
    shares = np.where(straight[edges].any(axis=1, keepdims=True), straight[edges], lengths[:, ::-1])
    tangents = np.zeros(points.shape)
    tangents[vertices] = normalized((shares[..., None] * normalized(steps)).sum(axis=1))
    return tangents, straight


def _sector_normals(
    features: Features, sectors: _Sectors, areas: Array, tangents: Array
) -> tuple[Array, Array]:
    """(S, 3) unit normals, and (S,) whether a sector is too rough to have one.

    A precise estimate is used where the vertices sample something smooth. On a mesh so coarse that
    it skips detail, that would swing long edges far out. There the normal is the mean of the
    cells' by area, which keeps large cells flat.
    """
    mesh, labels = features.mesh, sectors.labels
    facing = areas[:, None] * sectors.signs[..., None]
    along = tangents[sectors.vertices]

    def mean(weights: Array) -> Array:
        return normalized(rejected(_sums(labels, weights[..., None] * facing), along))

    def steep(normals: Array) -> Array:
        leaning = dots(normals[labels], facing) < STEEPEST * norms(facing)
        return np.bincount(labels[leaning], minlength=len(normals)) > 0

    squares = mesh.edge_lengths[features.sides] ** 2
    products = np.roll(squares, 1, axis=1) * np.roll(squares, 2, axis=1)
    cautious = mean(np.ones(labels.shape))
    rough = steep(cautious) | (features.sharp_corners & ~_on_curves(features))[sectors.vertices]
    ends, chords = _sector_edges(features, sectors, rough)
    precise = mean(1 / np.where(products > 0, products, 1))  # Max's weights: exact on a sphere
    precise = _balance(precise, ends, chords, along)
    trust = np.where(steep(precise), 0, _trust(precise, ends, chords))[:, None]
    return normalized(trust * precise + (1 - trust) * cautious), rough


def _sector_edges(features: Features, sectors: _Sectors, rough: Array) -> tuple[Array, Array]:
    """(K, 2) the sectors at the ends of each edge, a sharp one once for each side, and (K, 2, 3)
    its direction, with the signs that make the two sectors' normals point to one side."""
    mesh = features.mesh
    first = mesh.complex.neighbors < np.arange(len(mesh.simplices))[:, None]
    cells, sides = np.nonzero(first | features.sharp[features.sides])
    at = cells[:, None], (sides[:, None] + np.arange(1, 3)) % 3
    usable = ~rough[sectors.labels[at]].any(axis=1)
    ends, signs, vertices = (a[at][usable] for a in (sectors.labels, sectors.signs, mesh.simplices))
    chords = normalized(mesh._chart[vertices[:, 1]] - mesh._chart[vertices[:, 0]])
    return ends, chords[:, None] * signs[..., None]


def _balance(normals: Array, ends: Array, chords: Array, along: Array) -> Array:
    """Turn normals so that each edge leans equally against those at its ends: (n + n')·e = 0.

    That holds exactly on spheres and cylinders, and to third order on any smooth surface, so it
    mends the bias of an uneven or one-sided fan. A normal stays at right angles to `along`.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    imbalance = dots(chords, normals[ends]).sum(axis=1)
    if not imbalance.any():
        return normals
    slopes = rejected(rejected(chords, normals[ends]), along[ends])
    columns = (3 * ends[..., None] + np.arange(3)).ravel()
    offsets = np.arange(0, slopes.size + 1, 6)
    matrix = csr_array((slopes.ravel(), columns, offsets), shape=(len(ends), normals.size))
    turns = lsqr(matrix, -imbalance, damp=_DAMPING, iter_lim=_SWEEPS)[0]
    return normalized(normals + turns.reshape(-1, 3))


def _trust(normals: Array, ends: Array, chords: Array) -> Array:
    """(S,) from 1 where the edges near a sector are balanced, down to 0 where they are not."""
    leanings = dots(chords, normals[ends])
    sums = []
    for part in (leanings.sum(axis=1), leanings[:, 0] - leanings[:, 1]):
        near = np.bincount(ends.ravel(), np.repeat(part**2, 2), len(normals))
        for _ in range(_RINGS):
            near = np.bincount(ends.ravel(), near[ends[:, ::-1]].ravel(), len(normals))
        sums.append(near)
    imbalance = np.sqrt(sums[0] / np.where(sums[1] > 0, sums[1], 1))
    return np.interp(imbalance, _BALANCED, (1, 0))


def _edge_bulges(
    features: Features, sectors: _Sectors, normals: Array, rough: Array, tangents: Array
) -> Array:
    """(E, 2, 3): a smooth edge leaves in its sectors' planes, and a sharp one along its curve."""
    mesh, ends = features.mesh, features.mesh.edges
    cells = np.empty(len(ends), np.int64)
    cells[features.sides.ravel()] = np.arange(mesh.simplices.size) // 3
    corners = np.argmax(mesh.simplices[cells, None] == ends[..., None], axis=2)
    labels = sectors.labels[cells[:, None], corners]
    chords = mesh._chart[ends[:, 1]] - mesh._chart[ends[:, 0]]
    spokes = np.stack([chords, -chords], axis=1)
    directions, free = rejected(spokes, normals[labels]), rough[labels]

    sharp, along = features.sharp, tangents[ends[features.sharp]]
    directions[sharp] = along * dots(along, spokes[sharp])[..., None]
    free[sharp] = ~along.any(axis=2)
    return mirror_free_ends(chords, arc_bulges(spokes, directions), free)


def _on_curves(features: Features) -> Array:
    ends = features.mesh.edges[features.sharp].ravel()
    return np.bincount(ends, minlength=features.mesh.vertex_count) > 0


def _sums(labels: Array, vectors: Array) -> Array:
    return np.column_stack([np.bincount(labels.ravel(), part) for part in vectors.reshape(-1, 3).T])
