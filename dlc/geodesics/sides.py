"""A surface as a wavefront meets it: the sides of its triangles, known by their lengths alone.

Side 3c + i of triangle c faces corner i, its *apex*, and runs from corner i + 1 to corner i + 2.
Its coordinates have that first corner at the origin, the second on the x axis, and the apex above.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc.geodesics.stars import vertex_stars
from dlc.geodesics.workspaces import per_mesh
from dlc.geometry.manifold import Manifold
from dlc.geometry.side_lengths import side_lengths
from dlc.topology.adjacency import CUT

_SHORTEST, _SLACK = 1e-10, 1e-14  # in mean lengths: the floor and the addend that give all an area
_THIN = 1e-6  # a triangle with less slack than this, of a side, may lose rays to round-off
_STRAIGHT = 1e-9  # radians


class Sides(NamedTuple):
    """All but `offsets` and `bends` have a row for each side."""

    apexes: Array  # the vertex that it faces
    lengths: Array
    mates: Array  # the next side on the same edge, round a ring; itself at the boundary
    offsets: Array  # (V + 1,) vertex v faces the sides stars[offsets[v]:offsets[v + 1]]
    stars: Array
    bends: Array  # (V,) whether a shortest path can bend at each vertex


@per_mesh
def find_sides(mesh: Manifold) -> Sides:
    adjacency = mesh.complex._adjacency
    apexes, neighbors = mesh.simplices.flatten(), adjacency.cells.ravel()
    mates = 3 * neighbors + adjacency.corners.ravel()
    (boundary,) = np.nonzero(neighbors < 0)
    mates[boundary] = boundary
    if len(cut := boundary[neighbors[boundary] == CUT]):
        edges = mesh.complex.cell_faces(1)[:, ::-1].ravel()[cut]
        cut, edges = cut[np.argsort(edges)], np.sort(edges)
        last = np.append(edges[1:] != edges[:-1], True)
        mates[cut] = np.where(last, cut[np.searchsorted(edges, edges)], np.roll(cut, -1))

    lengths = side_lengths(mesh)
    if (thin := _thin_cells(lengths)).any():
        unit = lengths.mean() or 1e-100
        lengths = np.maximum(lengths, _SHORTEST * unit) + _SLACK * unit

    deficit, turning = mesh._angle_sums
    bends = (np.minimum(deficit, turning) < -_STRAIGHT) | mesh.dual.cut | mesh.dual.pinched
    bends[mesh.simplices[thin]] = True
    return Sides(apexes, lengths.ravel(), mates, *vertex_stars(mesh), bends)


@per_mesh
def is_flat(mesh: Manifold) -> bool:
    """Whether no hinge has a deficit."""
    return bool(np.abs(mesh._angle_sums.deficit).max() < _STRAIGHT)


@kernel
def _thin_cells(lengths: Array) -> Array:
    """(C,) whether a triangle's two shorter sides are hardly longer than the third."""
    thin = np.empty(len(lengths), np.bool_)
    for cell in range(len(lengths)):
        a, b, c = lengths[cell, 0], lengths[cell, 1], lengths[cell, 2]
        thin[cell] = a + b + c <= (2 + _THIN) * max(a, b, c)
    return thin


@inline
def others(side: int) -> tuple[Any, Any]:
    """The sides that face this one's first and second corner."""
    corner = np.uint32(side) % np.uint32(3)
    first = side - 2 if corner == 2 else side + 1
    return np.uint32(first), np.uint32(side + 2 if corner == 0 else side - 1)


@inline
def apex(lengths: Array, side: int) -> tuple[float, float]:
    """The coordinates of a side's apex, by formulas that are accurate for needles."""
    first, second = others(side)
    base, left, right = lengths[side], lengths[second], lengths[first]
    short, long = min(left, right), max(left, right)
    a, b, c = max(long, base), max(short, min(long, base)), min(short, base)
    square = (a + (b + c)) * (c - (a - b)) * (c + (a - b)) * (a + (b - c))
    x = (base + (left - right) * (left + right) / base) / 2
    return x, max(sqrt(max(square, 0.0)) / (2 * base), 1e-15 * base)


@inline
def place_on(sides: Sides, side: int, weights: Array) -> tuple[float, float]:
    """A side's coordinates of the point of its triangle that has these barycentric ones."""
    (x, y), corner = apex(sides.lengths, side), side % 3
    return weights[corner] * x + weights[(corner + 2) % 3] * sides.lengths[side], weights[
        corner
    ] * y
