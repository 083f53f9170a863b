"""Keeping the curved edges of a triangle from crossing at its corners, as in a sliver."""

from math import cos, radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, normalized, norms, rejected
from dlc.surface.bends import COPLANAR
from dlc.surface.curved_cells import cell_bulges, corner_tangents
from dlc.surface.features import Features

STEEPEST = cos(radians(60))  # of a sector's normal against those of its cells
_LEAST_OPENING, _REOPENED = 0.4, 0.6  # of a curved corner against the flat one
_PUSHES = 12


def make_way_in_planes(features: Features, corners: Array, areas: Array, bulges: Array) -> None:
    """Bend edges inside plane faces, within their planes, out of the way of the curves round them.

    The rim of a hole bulges into the slivers beside it. The edge that it would cross gives way, and
    may push the next in turn. `bulges` (E, 2, 3) are changed in place.
    """
    mesh, sides = features.mesh, features.sides
    planar = features.planar & ~mesh.degenerate
    inner = (np.bincount(sides[planar].ravel(), minlength=len(bulges)) == 2) & ~features.sharp
    cells = np.flatnonzero(planar & bulges[sides].any(axis=(1, 2, 3)))
    for _ in range(_PUSHES):
        local = cell_bulges(mesh.simplices[cells], sides[cells, ::-1], bulges)
        tangents, ups = np.stack(corner_tangents(corners[cells], local)), normalized(areas[cells])
        openings = np.arctan2(dots(np.cross(*tangents), ups[:, None]), dots(*tangents))
        flat = mesh.angles[cells]
        rows, at = np.nonzero((openings < 1.2 * _LEAST_OPENING * flat) & (openings > -np.pi / 2))
        here = cells[rows]
        chords = np.stack([corners[here, (at + k) % 3] - corners[here, at] for k in (1, 2)])
        edges = np.stack([sides[here, (at + k) % 3] for k in (2, 1)])
        leaving = normalized(tangents[:, rows, at])
        # Of two inner edges, the one that is not yet bent here gives way.
        straightness = np.where(inner[edges], dots(leaving, normalized(chords)), -2)
        which, each = straightness.argmax(axis=0), np.arange(len(rows))
        turns = (_REOPENED * flat[rows, at] * (2 * which - 1))[:, None]
        other, chord, edge = leaving[1 - which, each], chords[which, each], edges[which, each]
        ways = np.cos(turns) * other + np.sin(turns) * np.cross(ups[rows], other)
        ends, free = (mesh.edges[edge, 1] == mesh.simplices[here, at]).astype(int), inner[edge]
        bulges[edge[free], ends[free]] = ((norms(chord)[:, None] * ways - chord) / 3)[free]
        cells = np.flatnonzero(planar & np.isin(sides, edge[free]).any(axis=1))


def keep_corners_open(
    features: Features, corners: Array, areas: Array, normals: Array, bulges: Array
) -> Array:
    """Straighten edges until no two cross at a corner, seen from above the cell, or rear up.

    A corner may open out to a straight angle, as
    it does between two edges of a disc's rim. Returns each cell's bulges.
    """
    simplices, edges = features.mesh.simplices, features.sides[:, ::-1]
    cells = np.flatnonzero(~features.mesh.degenerate)
    for kept in (0.7, 0.7, 0.5, 0.5, 0.0, 0.0, 0.0):
        local = cell_bulges(simplices[cells], edges[cells], bulges)
        first, second = corner_tangents(corners[cells], local)
        up, along = normalized(areas[cells, None]), dots(first, second)
        least = np.where(along > 0, _LEAST_OPENING * norms(areas[cells, None]), COPLANAR * along)
        closed = dots(np.cross(first, second), up) < least
        rows, at = np.nonzero(
            closed | (dots(square_to(normals[cells], first, second), up) < STEEPEST)
        )
        straightened = np.zeros(len(bulges), np.bool_)
        straightened[features.sides[cells[rows, None], (at[:, None] + np.arange(1, 3)) % 3]] = True
        bulges[straightened] *= kept
        cells = np.flatnonzero(straightened[edges].any(axis=1) & ~features.mesh.degenerate)
    return cell_bulges(simplices, edges, bulges)


def square_to(normals: Array, first: Array, second: Array) -> Array:
    """`normals` at right angles to two tangents, which they are unless an edge could not follow."""
    first = normalized(first)
    second = rejected(normalized(second), first)
    second[norms(second) < COPLANAR] = 0
    return normalized(rejected(rejected(normals, first), normalized(second)))
