"""The lines of a surface on which distance is constant."""

from __future__ import annotations

from math import floor, inf, log10
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.errors import DomainError
from dlc.geodesics.distance import TOLERANCE, at_vertices, checked_tolerance, measure
from dlc.geodesics.locations import Location, positions
from dlc.geodesics.sources import Sources, find_sources
from dlc.geodesics.subdivision import Subdivision, subdivide
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.faces import counting_sort

_MOST_CORRECTIONS = 4
_USUAL_LEVELS, _MOST_LEVELS = 30, 10_000
_MOST_SEGMENTS = 20_000_000


class Crossings(NamedTuple):
    """Segments of level lines, each from one side of a triangle to another."""

    triangles: Array  # (S,)
    levels: Array  # (S,) rows of the levels
    sides: Array  # (S, 2, 2) for each end, the triangle's corners below and above the level
    shares: Array  # (S, 2) how far each end is from the corner below to the one above


def geodesic_contours(
    mesh: Manifold, sources: Any, levels: ArrayLike, *, tolerance: float = TOLERANCE
) -> list[list[Array]]:
    """The curves of a surface that lie at given distances from the nearest source.

    Large triangles are subdivided, so that a circle is round on a coarse part too.

    Args:
        mesh: a surface that has coordinates.
        sources: anything that `geodesic_distance` measures from.
        levels: one distance above 0, or (L,) distances.
        tolerance: the relative error to allow, as in `geodesic_distance`.

    Returns:
        For each level, a list of polylines (K, d). A closed one ends with its first point.

    Raises:
        DomainError: if the mesh is no surface, a level is not above 0, or a source is not valid.
        MeshError: if the mesh has no coordinates.

    Example:
        >>> import dlc, numpy
        >>> box = dlc.shapes.cube()
        >>> ((circle,),) = dlc.geodesic_contours(box, dlc.locate(box, [0, 0, 1]), [0.5])
        >>> round(float(numpy.linalg.norm(numpy.diff(circle, axis=0), axis=1).sum()), 2)
        3.14
    """
    if require_manifold(mesh).dimension != 2:
        raise DomainError(f"contours are curves on a surface, not in dimension {mesh.dimension}")
    given, tolerance = checked_levels(levels), checked_tolerance(tolerance)
    wanted, rows = np.unique(given, return_inverse=True)
    sources = find_sources(mesh, sources)
    fine = subdivide(mesh, mesh.complex.oriented_simplices, np.arange(len(mesh.simplices)))
    values = fine_distances(mesh, sources, fine, tolerance)
    found = level_crossings(fine.triangles, values, wanted)
    # The segments on either hand of an edge meet in one node.
    ends = fine.triangles[found.triangles[:, None, None], found.sides]
    keys = np.column_stack([ends.reshape(-1, 2), found.levels.repeat(2)])
    keys, firsts, nodes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    owners = found.triangles[firsts // 2]
    corners = fine.corners[owners[:, None], found.sides.reshape(-1, 2)[firsts]]
    excess = values[keys[:, :2]] - wanted[keys[:, 2:]]
    places = _corrected(
        mesh, sources, fine.cells[owners], corners, excess, wanted[keys[:, 2]], tolerance
    )
    points = positions(mesh, places)
    lines: list[list[Array]] = [[] for _ in wanted]
    for chain in _chains(nodes.reshape(-1, 2), len(keys)):
        moves = (
            np.abs(np.diff(points[chain], axis=0)).max(axis=1) > 1e-12 * np.abs(points[chain]).max()
        )
        if moves.any():  # a level that passes through a vertex meets all its edges there
            lines[keys[chain[0], 2]].append(points[np.append(chain[:-1][moves], chain[-1])])
    return [lines[row] for row in rows]


def even_levels(mesh: Manifold, sources: Sources, spacing: float | None, limit: float) -> Array:
    """The multiples of `spacing`, or of a round distance, up to the mesh's end or `limit`."""
    if mesh.dimension == 2:  # the farthest point of a coarse part may be far from every vertex
        fine = subdivide(mesh, mesh.simplices, np.arange(len(mesh.simplices)))
        values = fine_distances(mesh, sources, fine, TOLERANCE)
    else:
        values = measure(mesh, sources, TOLERANCE).distances
    farthest = min(values[np.isfinite(values)].max(), limit)
    spacing = spacing or round_spacing(farthest or 1.0)
    if farthest > _MOST_LEVELS * spacing:
        raise DomainError(
            f"distances reach {farthest:.6g}, so a spacing of {spacing:.6g} would give over "
            f"{_MOST_LEVELS:,} contours"
        )
    return spacing * np.arange(1, floor(farthest / spacing + 1e-9) + 1)


def round_spacing(span: float) -> float:
    """A round distance between contours, of which `span` then has up to thirty."""
    least = span / _USUAL_LEVELS
    decade = 10.0 ** floor(log10(least))
    return decade * next(factor for factor in (1, 2, 2.5, 5, 10) if factor * decade >= least)


def checked_levels(levels: ArrayLike) -> Array:
    try:
        array = np.atleast_1d(np.asarray(levels)).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        array = np.zeros(1)
    if array.ndim != 1 or not ((array > 0) & (array < inf)).all():
        raise DomainError(f"the levels of contours must be distances above 0, not {levels!r}")
    return array


def fine_distances(mesh: Manifold, sources: Sources, fine: Subdivision, tolerance: float) -> Array:
    """(N,) the distance at each point of a subdivision."""
    found = measure(mesh, sources, tolerance)
    values = at_vertices(mesh, found, found.distances, inf)
    if len(fine.points) == len(values):
        return values
    added = measure(mesh, sources, tolerance, targets=fine.locations(len(values)))
    return np.append(values, added.target_distances)


def level_crossings(triangles: Array, values: Array, levels: Array) -> Crossings:
    """Where `values`, taken as linear in each triangle, pass each of the sorted `levels`."""
    heights = values[triangles]
    first, stop = np.searchsorted(levels, [heights.min(axis=1), heights.max(axis=1)], side="right")
    counts = np.where(np.isfinite(heights).all(axis=1), stop - first, 0)
    if counts.sum() > _MOST_SEGMENTS:
        raise DomainError(f"the contours would have {counts.sum():,} segments; ask for fewer")
    owners = np.arange(len(triangles)).repeat(counts)
    rows = np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]
    heights = heights[owners] - levels[rows, None]
    order = np.argsort(heights, axis=1)
    upper = np.sort(heights, axis=1)[:, 1:2] < 0
    sides = np.stack([order[:, ::2], np.where(upper, order[:, 1:], order[:, :2])], axis=1)
    below, above = np.moveaxis(heights[np.arange(len(owners))[:, None, None], sides], 2, 0)
    return Crossings(owners, rows, sides, below / (below - above))


def _corrected(
    mesh: Manifold,
    sources: Sources,
    cells: Array,
    ends: Array,
    excess: Array,
    levels: Array,
    tolerance: float,
) -> Location:
    """Find the `levels` (K,) between `ends` (K, 2, 3) in `cells`, by the method of false position.

    `excess` (K, 2) is the distance at the ends, less the level.
    """

    def estimate() -> Array:
        shares = excess[:, :1] / (excess[:, :1] - excess[:, 1:])
        return ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])

    rows = np.arange(len(cells))
    for _ in range(_MOST_CORRECTIONS):
        if not len(rows):
            break
        places = Location(cells[rows], estimate()[rows])
        errors = measure(mesh, sources, tolerance, targets=places).target_distances - levels[rows]
        which = (errors >= 0).astype(np.int64)
        ends[rows, which], excess[rows, which] = places.barycentric, errors
        rows = rows[np.abs(errors) > max(tolerance, 1e-9) * levels[rows]]
    return Location(cells, estimate())


def _chains(segments: Array, count: int) -> list[Array]:
    """The nodes of each run of `segments` (S, 2), from a loose end or a fork, or round a loop."""
    if not len(segments):
        return []
    nodes = segments.ravel().astype(np.int32)
    order, starts = np.empty(len(nodes), np.int64), np.zeros(len(nodes), np.bool_)
    used = np.zeros(len(segments), np.bool_)
    length = _follow(nodes, *counting_sort(nodes, count), used, order, starts)
    return np.split(order[:length], np.flatnonzero(starts)[1:])


@kernel
def _follow(
    nodes: Array, offsets: Array, ends: Array, used: Array, order: Array, starts: Array
) -> int:
    """Write the runs to `order`, and mark where each `starts`. Segment s has ends 2s and 2s + 1."""
    length = 0
    for loops in range(2):
        for first in range(len(nodes)):
            node, end = nodes[first], first
            if used[end // 2] or not (loops or offsets[node + 1] - offsets[node] != 2):
                continue
            order[length], starts[length], length = node, True, length + 1
            while not used[end // 2]:
                used[end // 2], node = True, nodes[end ^ 1]
                order[length], length = node, length + 1
                if offsets[node + 1] - offsets[node] == 2:
                    end = ends[offsets[node]] + ends[offsets[node] + 1] - (end ^ 1)
    return length
