"""Triangles grouped into the flat polygons that an exporter cut them from.

A polygon is a plane face, or one facet of a curved face. Lengths here are fractions of the
bounding diagonal.
"""

from math import cos, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.geometry.manifold import Manifold
from dlc.geometry.vectors import Vector, cross3, difference, dot3, mix3, row3, store3, unit3
from dlc.surface.bends import cell_normals, points_in_space

_WAITING = -2
_PLAIN = 50  # tolerances by which a plane's neighbours, carried across it, would miss it


class Triangles(NamedTuple):
    """A mesh, with normals in the mended winding. Sides are opposite the corners."""

    points: Array  # (V, 3)
    corners: Array  # (C, 3) vertices
    neighbors: Array  # (C, 3) cells, or negative
    facing: Array  # (C, 3) the neighbours' corners that are opposite the same sides
    normals: Array  # (C, 3)
    areas: Array  # (C,)
    lengths: Array  # (C, 3)
    widest: float  # the angle between two facets of one face, at most


class Polygons(NamedTuple):
    """P polygons, each with the triangles `cells[offsets[p]:offsets[p + 1]]`."""

    labels: Array  # (C,) the polygon of each triangle, or -1
    offsets: Array
    cells: Array
    normals: Array  # (P, 3)
    areas: Array  # (P,)
    spans: Array  # (P,) about the greatest distance between two vertices
    bends: Array  # (P,) the mean bend on the rim, but for the boundary; 0 for a triangle
    outlines: Array  # (P, 4) vertices that are far apart; a triangle repeats one
    thin: Array  # (P,) whether it is too narrow for its normal to be known
    broad: Array  # (P,) whether it has too many corners, or a vertex inside, to be a facet


class Links(NamedTuple):
    """Polygon p may continue smoothly into `ends[offsets[p]:offsets[p + 1]]`."""

    offsets: Array
    ends: Array
    lengths: Array  # of the border between the two


def triangles_of(
    mesh: Manifold, center: Array, size: float, creases: Array | None, widest: float
) -> Triangles:
    """A surface's triangles, with `center` for the origin and `size` for the unit of length.

    They are cut apart at any `creases` (C, 3), and where they cannot be wound alike.
    """
    complex = mesh.complex
    others, facing, flips = complex._adjacency
    joined = (complex.orientation[:, None] != complex.orientation[others]) == flips
    others = np.where(joined if creases is None else joined & ~creases, others, -1)
    corners, others, facing = (
        np.array(of, np.int32, order="C") for of in (mesh.simplices, others, facing.clip(0, 2))
    )
    points = (points_in_space(mesh) - center) / size
    areas, lengths = mesh.volumes / size**2, np.array(mesh._cell_lengths[:, ::-1] / size, order="C")
    return Triangles(points, corners, others, facing, cell_normals(mesh), areas, lengths, widest)


def find_polygons(mesh: Triangles, among: Array, tolerance: float) -> Polygons:
    """Grow a polygon from each of the triangles `among` (C,) that is left, the largest first."""
    seeds, labels = np.flatnonzero(among), np.where(among, _WAITING, -1).astype(np.int32)
    cells, offsets = np.empty(len(seeds), np.int32), np.zeros(len(seeds) + 1, np.int32)
    seeds = seeds[np.argsort(-mesh.areas[seeds], kind="stable")]
    count = _flood(mesh, seeds, tolerance, labels, offsets, cells)
    sizes = np.empty((count, 3)), *np.zeros((3, count)), np.empty((count, 4), np.int32)
    found = Polygons(labels, offsets[: count + 1], cells, *sizes, *np.empty((2, count), np.bool_))
    _measure(mesh, found, tolerance, np.zeros((len(mesh.points), 5)))
    return found


def smooth_links(mesh: Triangles, polygons: Polygons) -> Links:
    """The borders across which two polygons could be facets of one face."""
    inside = polygons.labels >= 0
    cells, sides = np.nonzero((mesh.neighbors >= 0) & inside[:, None] & inside[mesh.neighbors])
    here, there = polygons.labels[cells], polygons.labels[mesh.neighbors[cells, sides]]
    alike = np.vecdot(polygons.normals[here], polygons.normals[there]) > cos(1.5 * mesh.widest)
    kept = (here != there) & (alike | polygons.thin[here] | polygons.thin[there])
    count = len(polygons.areas)
    pairs, which = np.unique(here[kept].astype(np.int64) * count + there[kept], return_inverse=True)
    offsets = np.searchsorted(pairs, np.arange(count + 1) * count)
    lengths = np.bincount(which, mesh.lengths[cells, sides][kept], len(pairs)).astype(float)
    return Links(offsets.astype(np.int32), (pairs % count).astype(np.int32), lengths)


@kernel
def _flood(
    mesh: Triangles, order: Array, tolerance: float, labels: Array, offsets: Array, cells: Array
) -> int:
    """The error in the plane of the first triangle grows with the barycentric coordinates."""
    points, count, end = mesh.points, 0, 0
    for seed in order:
        if labels[seed] != _WAITING:
            continue
        a, b, c = mesh.corners[seed, 0], mesh.corners[seed, 1], mesh.corners[seed, 2]
        normal, scale = row3(mesh.normals, seed, 0), 0.25 / (mesh.areas[seed] ** 2 + 1e-100)
        ab, ac = difference(points, b, a), difference(points, c, a)
        to_b, to_c = cross3(ac, cross3(ab, ac)), cross3(cross3(ab, ac), ab)
        labels[seed], cells[end], at, end = count, seed, end, end + 1
        while at < end:
            for side in range(3):
                other = mesh.neighbors[cells[at], side]
                if other < 0 or labels[other] != _WAITING:
                    continue
                longest = max(mesh.lengths[other, 0], mesh.lengths[other, 1])
                fits = dot3(row3(mesh.normals, other, 0), normal) > 0.99
                fits |= mesh.areas[other] < tolerance * longest
                for k in range(3 * fits):
                    offset = difference(points, mesh.corners[other, k], a)
                    s, t = scale * dot3(offset, to_b), scale * dot3(offset, to_c)
                    leverage = min((1 + abs(s) + abs(t) + abs(1 - s - t)) / 3, 8.0)
                    fits &= abs(dot3(offset, normal)) <= tolerance * leverage
                if fits:
                    labels[other], cells[end], end = count, other, end + 1
            at += 1
        count += 1
        offsets[count] = end
    return count


@routine
def _farthest(mesh: Triangles, cells: Array, origin: int, direction: Vector, square: float) -> int:
    """The vertex of some cells with the most direction·offset + square·|offset|²."""
    best, most = origin, 0.0
    for cell in cells:
        for k in range(3):
            offset = difference(mesh.points, mesh.corners[cell, k], origin)
            value = dot3(offset, direction) + square * dot3(offset, offset)
            if value > most:
                best, most = mesh.corners[cell, k], value
    return best


@kernel
def _measure(mesh: Triangles, polygons: Polygons, tolerance: float, turns: Array) -> None:
    """`turns` (V, 5) is scratch: how the rim turns at a vertex, by how much round-off could turn
    it, and the last polygon, counted from 1, that had the vertex on its rim."""
    points, nowhere = mesh.points, (0.0, 0.0, 0.0)
    for p in range(len(polygons.areas)):
        cells = polygons.cells[polygons.offsets[p] : polygons.offsets[p + 1]]
        area, normal = 0.0, mix3(1e-100, row3(mesh.normals, cells[0], 0), 0.0, nowhere)
        for cell in cells:
            area += mesh.areas[cell]
            normal = mix3(1.0, normal, mesh.areas[cell], row3(mesh.normals, cell, 0))
        normal = unit3(normal) if dot3(normal, normal) > 0 else nowhere
        first = _farthest(mesh, cells, np.int64(mesh.corners[cells[0], 0]), nowhere, 1.0)
        second = _farthest(mesh, cells, first, nowhere, 1.0)
        chord = difference(points, second, first)
        polygons.outlines[p, 0], polygons.outlines[p, 1] = first, second
        polygons.outlines[p, 2] = _farthest(mesh, cells, first, cross3(normal, chord), 0.0)
        polygons.outlines[p, 3] = _farthest(mesh, cells, first, cross3(chord, normal), 0.0)
        store3(polygons.normals, p, 0, normal)
        polygons.areas[p], polygons.spans[p] = area, sqrt(dot3(chord, chord))
        polygons.thin[p], polygons.broad[p] = area <= 4 * tolerance * polygons.spans[p], False
        if len(cells) == 1:
            continue
        rim = inner = bent = 0.0
        for cell in cells:
            for side in range(3):
                other, length = mesh.neighbors[cell, side], mesh.lengths[cell, side]
                if (other >= 0 and polygons.labels[other] == p) or length == 0:
                    continue
                change = mix3(1.0, normal, -1.0, row3(mesh.normals, max(other, 0), 0))
                rim += length
                inner += length * (other >= 0)
                bent += length * (other >= 0) * sqrt(dot3(change, change))
                for end in (1, 2):
                    vertex = mesh.corners[cell, side - end]
                    away = difference(points, mesh.corners[cell, side + end - 3], vertex)
                    old = 1.0 * (turns[vertex, 4] == p + 1)
                    store3(turns, vertex, 0, mix3(old, row3(turns, vertex, 0), 1 / length, away))
                    turns[vertex, 3] = old * turns[vertex, 3] + 2 * tolerance / length
                    turns[vertex, 4] = p + 1
        corners = 0
        for cell in cells:
            for k in range(3):
                vertex = mesh.corners[cell, k]
                turn = row3(turns, vertex, 0)
                corners += (
                    5 if turns[vertex, 4] != p + 1 else dot3(turn, turn) > turns[vertex, 3] ** 2
                )
                store3(turns, vertex, 0, nowhere)
        polygons.bends[p] = bend = bent / inner if inner > 0 else 1.0
        polygons.broad[p] = corners > 4 and 2 * area * bend > _PLAIN * tolerance * rim
