"""Coarser and coarser samples of a surface, so that a wide window costs no more than a narrow one.

A sample is a weighted mean of places and of vector areas. Noise in a sum of vector areas cancels
except where the weights change, so each level hands on its sums whole, with smooth weights.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, upcoming
from dlc.geometry.triangles import prefetch_corners
from dlc.geometry.vector_arrays import dots, normalized, norms
from dlc.geometry.vectors import cross3, difference, dot3, mix3, row3
from dlc.surface.sheet import Links, Sheet

# Columns of a level's sums. All but the last are weighted less near a rim.
_VECTOR, _MOMENT, _MASS, _SUPPORT, _AREA = slice(0, 3), slice(3, 6), 6, 7, 8
_SPREADS, _FILLED_RINGS = 2, 4
_FEWEST = 8  # well-linked samples that make a level worth having


class Samples(NamedTuple):
    """Places on a surface, each with a unit normal."""

    points: Array  # (N, 3)
    normals: Array  # (N, 3)
    weights: Array  # (N,) areas, less where a sample is worth less
    links: Links
    spacings: Array  # (N,) the usual distance between samples near each
    rim: Array  # (N,) whether a sample is on the boundary or on a cut
    noisy: bool


class Level(NamedTuple):
    """One level's samples, and those of them, the *centres*, that the next level grows from."""

    samples: Samples
    centres: Array  # (M,) no two are linked, and every sample is linked to one
    parents: Array  # (N,) the nearest centre, as a row of `centres`
    centre_links: Links


def build_pyramid(sheet: Sheet, points: Array, *, bevelled: bool) -> list[Level]:
    """Levels with about a quarter of the samples each, until no patch has room for a window.

    `points` (N, 3) are the sheet's, measured from its centroid. If it is `bevelled`, cells
    that touch a cut may lie across a crease, as a scanner's do, and count for almost nothing.
    """
    links, rim, sums = sheet.links, sheet.rim, allocate((len(points), 9), fill=0.0)
    weights = sheet.mesh.complex.orientation.astype(float)
    if bevelled:
        doubtful = (rim & ~sheet.mesh.dual.boundary[sheet.vertices])[sheet.corners].any(axis=1)
        weights, rim = (
            weights * np.where(doubtful, 1e-4, 1),
            rim | (sheet.at_nodes(np.c_[doubtful]) > 0),
        )
    sums[:, _AREA] = sheet.areas
    _fan_sums(points, sheet.corners, weights, sums)
    levels: list[Level] = []
    while not levels or np.count_nonzero(np.diff(links.offsets) > 3) >= _FEWEST:
        # Nothing cancels the noise of a rim, so its weight falls as the samples grow.
        sums[rim, :_AREA] /= 2
        points, normals, weights = _means(sums, links, points)
        spacings = link_lengths(frozen(points), links)
        samples = Samples(points, frozen(normals), weights, links, spacings, frozen(rim), True)
        centres, parents, centre_links = _coarsen(points, links, spacings)
        levels.append(Level(samples, centres, parents, centre_links))
        for _ in range(_SPREADS):
            sums = _spread(links, sums)
        sums = np.column_stack([np.bincount(parents, column) for column in sums.T])
        links, rim, points = centre_links, np.bincount(parents, rim) > 0, samples.points[centres]
    return levels


def exact_samples(sheet: Sheet, normals: Array) -> Samples:
    """The nodes themselves, with `normals` (N, 3) that may be NaN. Those on a rim are one-sided,
    and count only where there are no others."""
    links, weights = sheet.links, np.where(sheet.rim, 0.01, 1) * sheet.areas
    if (unknown := np.isnan(normals[:, 0])).any():
        weights, normals = weights * ~unknown, filled_normals(links, normals)
    spacings = link_lengths(sheet.points, links)
    return Samples(sheet.points, frozen(normals), weights, links, spacings, sheet.rim, False)


def link_lengths(points: Array, links: Links) -> Array:
    """(N,) the root mean square length of the links near each node."""
    squares = allocate(len(points))
    parallel(_mean_squares, len(points), points, links, squares)
    lengths = np.sqrt(averaged(links, squares, 3))
    return np.maximum(lengths, 1e-9 * lengths.max() or 1.0)


def filled_normals(links: Links, vectors: Array) -> Array:
    """(N, 3) `vectors` made unit. Where one is zero or NaN, its neighbours' mean stands in."""
    normals = np.nan_to_num(normalized(vectors), copy=False)
    linked = np.diff(links.offsets) > 0
    for _ in range(_FILLED_RINGS):
        if not len(missing := np.flatnonzero(~normals.any(axis=1) & linked)):
            break
        means = [averaged(links, column, 1)[missing] for column in normals.T]
        normals[missing] = normalized(np.column_stack(means))
    normals[~normals.any(axis=1), 2] = 1
    return normals


def averaged(links: Links, values: Array, steps: int) -> Array:
    """(N,) `values`, each replaced `steps` times by the mean of itself and its neighbours."""
    for _ in range(steps):
        given, values = np.require(values, float, ["C", "W"]), allocate(len(values))
        parallel(_average, len(values), links, given, values)
    return values


def _means(sums: Array, links: Links, places: Array) -> tuple[Array, Array, Array]:
    """Points, normals and weights. A sample with no area stays at its one of `places`."""
    sizes = norms(sums[:, _VECTOR])
    solid = sizes > 1e-9 * sums[:, _MASS]
    normals = filled_normals(links, sums[:, _VECTOR] * solid[:, None])
    points = sums[:, _MOMENT] / np.where(sums[:, _MASS] > 0, sums[:, _MASS], 1)[:, None]
    points[sums[:, _MASS] == 0] = places[sums[:, _MASS] == 0]
    # A curved piece's centroid is as far below it as the mean of its tangent planes is above.
    heights = sums[:, _SUPPORT] / np.where(solid, sizes, 1) - dots(points, normals)
    points += normals * (solid * heights / 2)[:, None]
    return points, normals, sizes * solid


def _spread(links: Links, sums: Array) -> Array:
    """Share out each row of `sums` between its node and the neighbours, by their areas."""
    areas, out = np.ascontiguousarray(sums[:, _AREA]), allocate(sums.shape)
    totals = averaged(links, areas, 1) * (1 + np.diff(links.offsets))
    sums /= np.where(totals > 0, totals, 1)[:, None]
    parallel(_collect, len(sums), links, areas, sums, out)
    return out


def _coarsen(points: Array, links: Links, spacings: Array) -> tuple[Array, Array, Links]:
    """Centres, parents and the centres' links.

    Nodes are taken in an order that looks random but follows from their distances from the
    centroid, so that neither numbering nor rotation changes it.
    """
    turns = norms(points) / np.median(spacings[np.diff(links.offsets) > 0]) * 2.3
    keys = turns % 1
    order = np.argsort(keys).astype(np.int32)
    parents = np.full(len(points), -1, np.int32)
    chosen = np.ones(len(order), np.bool_)
    _choose_centres(order, links, chosen)
    centres = np.flatnonzero(chosen).astype(np.int32)
    parents[centres] = np.arange(len(centres))
    parallel(_adopt, len(points), points, links, keys, parents.copy(), parents)
    members = np.argsort(parents, kind="stable").astype(np.int32)
    offsets, ends = np.zeros(len(centres) + 1, links.offsets.dtype), np.empty_like(links.ends)
    _join_parents(links, members, parents, np.full(len(centres), -1, np.int32), offsets, ends)
    return centres, parents, Links(frozen(offsets), frozen(ends[: offsets[-1]].copy()))


@kernel
def _fan_sums(points: Array, corners: Array, weights: Array, sums: Array) -> None:
    """Each node's third of ∫n, ∫x, ∫1 and ∫x·n over its triangles, whose `weights` have the signs
    of their winding."""
    for cell in range(len(corners)):
        prefetch_corners(points, corners, cell)
        prefetch_corners(sums, corners, cell)
        p, q, r = corners[cell, 0], corners[cell, 1], corners[cell, 2]
        normal = cross3(difference(points, q, p), difference(points, r, p))
        normal = mix3(weights[cell] / 6, normal, 0.0, normal)
        area, support = sqrt(dot3(normal, normal)), dot3(normal, row3(points, p, 0))
        for node in (p, q, r):
            sums[node, _MASS] += area
            sums[node, _SUPPORT] += support
            for k in range(3):
                sums[node, k] += normal[k]
                sums[node, 3 + k] += area / 3 * (points[p, k] + points[q, k] + points[r, k])


@kernel
def _mean_squares(start: int, stop: int, points: Array, links: Links, out: Array) -> None:
    for node in range(start, stop):
        total = 0.0
        for link in range(links.offsets[node], links.offsets[node + 1]):
            chord = difference(points, links.ends[link], node)
            total += dot3(chord, chord)
        out[node] = total / max(links.offsets[node + 1] - links.offsets[node], 1)


@kernel
def _average(start: int, stop: int, links: Links, values: Array, out: Array) -> None:
    for node in range(start, stop):
        total = values[node]
        for link in range(links.offsets[node], links.offsets[node + 1]):
            total += values[np.uint32(links.ends[link])]
        out[node] = total / (1 + links.offsets[node + 1] - links.offsets[node])


@kernel
def _collect(start: int, stop: int, links: Links, areas: Array, rows: Array, out: Array) -> None:
    for node in range(start, stop):
        for k in range(9):
            out[node, k] = areas[node] * rows[node, k]
        for link in range(links.offsets[node], links.offsets[node + 1]):
            prefetch(rows, links.ends[upcoming(link, links.ends)])
            other = np.uint32(links.ends[link])
            for k in range(9):
                out[node, k] += areas[node] * rows[other, k]


@kernel
def _choose_centres(order: Array, links: Links, chosen: Array) -> None:
    for node in order:
        if chosen[node]:
            for link in range(links.offsets[node], links.offsets[node + 1]):
                chosen[links.ends[link]] = False


@kernel
def _adopt(
    start: int, stop: int, points: Array, links: Links, keys: Array, ranks: Array, out: Array
) -> None:
    for node in range(start, stop):
        least = np.inf
        for link in range(links.offsets[node], links.offsets[node + 1]):
            other = links.ends[link]
            if ranks[other] >= 0:
                chord = difference(points, other, node)
                square = dot3(chord, chord) * (1 + keys[other] / 16)  # a lattice has many ties
                if square < least:
                    least, out[node] = square, ranks[other]


@kernel
def _join_parents(
    links: Links, members: Array, parents: Array, seen: Array, offsets: Array, ends: Array
) -> None:
    """Link the parents of linked nodes; `members` lists the nodes by parent."""
    count = 0
    for node in members:
        parent = seen[parents[node]] = parents[node]
        for link in range(links.offsets[node], links.offsets[node + 1]):
            other = parents[links.ends[link]]
            if seen[other] != parent:
                seen[other], ends[count] = parent, other
                count += 1
        offsets[parent + 1] = count
