"""A surface's intrinsic triangulation, and the flips that make it Delaunay.

A flip replaces an edge by the other diagonal of its two triangles, unfolded. The surface stays the
same, and so do its vertices, but every cotangent weight ends up non-negative. Flips here divide and
add *angles*, so they keep each vertex's angle sum, and work on triangles of no area.
"""

from math import atan2, cos, hypot, pi, sin
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel
from dlc._notices import notify
from dlc.geometry.manifold import Manifold
from dlc.geometry.side_lengths import side_lengths
from dlc.topology.fans import Fans
from dlc.topology.generators import number_fans

_SLACK = 1e-10  # four points this near to a circle are left alone, or round-off would flip for ever
_MOST_FLIPS_PER_EDGE = 200
_BLOCK = 32_768
LARGEST_WEIGHT = 1e6  # an edge of no length ties its ends this firmly


class Triangulation(NamedTuple):
    """Edge e has the halfedges 2e and 2e + 1, each running anticlockwise round its triangle.

    The first edges cross the mesh's dual edges, in their order, and keep their numbers when they
    flip. The rest are on the boundary or a cut, and have no second halfedge. The nodes are the
    fans, so a pinched vertex has several.
    """

    nexts: Array  # (2E,) the halfedge that follows in the triangle, or -1 if there is none
    tails: Array  # (2E,) the node that it leaves
    angles: Array  # (2E,) the triangle's angle there
    bearings: Array  # (2E,) its polar angle round that node
    senses: Array  # (2E,) +1 if polar angles grow anticlockwise in its triangle, else -1
    lengths: Array  # (E,)
    signs: Array  # (E,) +1 if its triangles' orientations agree, -1 if not, 0 if it has only one

    @property
    def inner(self) -> int:
        """The number of edges that have two triangles."""
        return int(np.count_nonzero(self.signs))

    def ends(self) -> Array:
        """(E, 2) the nodes that each edge's first halfedge runs from and to."""
        return np.column_stack([self.tails[::2], self.tails[self.nexts[::2]]])

    def triangles(self) -> Array:
        """(T, 3) the halfedges of each triangle, in order."""
        second = self.nexts
        third = self.nexts[second]
        first = np.flatnonzero(np.arange(len(second)) < np.minimum(second, third))
        return np.column_stack([first, second[first], third[first]])

    def areas(self, triangles: Array) -> Array:
        """(T,) the area of each of `triangles`."""
        first, third = triangles[:, 0], triangles[:, 2]
        sides = self.lengths[first >> 1] * self.lengths[third >> 1]
        return sides * np.abs(np.sin(self.angles[first])) / 2

    def weights(self) -> Array:
        """(E,) Voronoi length over length, (cot α + cot β) / 2, kept between 0 and 10⁶.

        Edges at the boundary cannot flip. Where a circumcentre lies beyond one, the Voronoi edges
        stop at the side of their triangle.
        """
        facing = self.angles[self.nexts[self.nexts]]
        halves = np.where(self.nexts >= 0, np.tan(pi / 2 - facing) / 2, 0)
        obtuse = (self.nexts >= 0) & (facing > pi / 2)
        front = np.flatnonzero(obtuse & np.repeat(self.signs <= 0, 2))
        while len(front):
            obtuse[front] = False
            second = self.nexts[front]
            third = self.nexts[second]
            halves[front] = 0
            halves[second] = np.tan(self.angles[second]) / 2
            halves[third] = np.tan(self.angles[front]) / 2
            front = np.concatenate([second, third]) ^ 1
            front = front[obtuse[front]]
        return (halves[::2] + halves[1::2]).clip(0, LARGEST_WEIGHT)


class Nodes(NamedTuple):
    """The fans of a surface, in the order of their vertices."""

    vertices: Array  # (N,)
    closed: Array  # (N,)
    totals: Array  # (N,) the sum of a fan's angles
    of_vertex: Array  # (V,) a vertex's fan with the most triangles, or -1 if it is unused
    scales: Array  # (N,) what turns polar angles into those of a tangent plane; 1 at the boundary
    clusters: Array  # (N,) the node whose tangent plane it shares, as a rule itself

    @property
    def defects(self) -> Array:
        """(N,) the deficit of each closed fan, and the turning of each open one."""
        return np.where(self.closed, 2 * pi, pi) - self.totals


class Flips(NamedTuple):
    """A record of flips, in order."""

    quads: Array  # (K, 5) the edge, the other halfedges of its new first triangle, and the second's
    shares: Array  # (K,) the second triangle's part of their area


def leaving_halfedges(mesh: Manifold) -> Array:
    """(C, 3) the halfedge of `triangulate(mesh)` that leaves each corner."""
    opposite = mesh.dual._edges.steps.copy()
    boundary = opposite < 0
    opposite[boundary] = 2 * (len(mesh.dual.edges) + np.arange(np.count_nonzero(boundary)))
    forward = mesh.complex.orientation[:, None] > 0
    return np.where(forward, np.roll(opposite, 1, axis=1), np.roll(opposite, -1, axis=1))


def triangulate(mesh: Manifold) -> tuple[Triangulation, Nodes]:
    """The mesh's own triangles, in their mended orientation."""
    complex, leaving = mesh.complex, leaving_halfedges(mesh)
    count = int(leaving.max()) // 2 + 1
    out = Triangulation(
        nexts=np.full(2 * count, -1, np.int32),
        tails=np.zeros(2 * count, np.int32),
        angles=np.zeros(2 * count),
        bearings=np.zeros(2 * count),
        senses=np.ones(2 * count, np.int8),
        lengths=np.zeros(count),
        signs=np.zeros(count, np.int8),
    )
    numbers, closed = number_fans(complex._fans)
    totals = np.zeros(len(closed))
    measures = (mesh.angles, side_lengths(mesh))
    _walk_fans(complex._fans, complex.orientation, leaving, *measures, totals, out)
    first, second = mesh.dual.edges.T
    flips = complex._adjacency.flips[first, mesh.dual._edges.corners]
    agree = complex.orientation[first] == complex.orientation[second]
    out.signs[: len(first)] = np.where(agree != flips, 1, -1)

    sizes = np.bincount(numbers)
    vertices = np.searchsorted(complex._fans.offsets, np.cumsum(sizes) - 1, side="right") - 1
    order = np.argsort(sizes, kind="stable")
    of_vertex = np.full(mesh.vertex_count, -1)
    of_vertex[vertices[order]] = order
    scales = np.where(closed, 2 * pi / totals, 1.0)
    return out, Nodes(vertices, closed, totals, of_vertex, scales, np.arange(len(closed)))


@kernel
def _walk_fans(
    fans: Fans,
    orientation: Array,
    leaving: Array,
    angles: Array,
    lengths: Array,
    totals: Array,
    out: Triangulation,
) -> None:
    """Fill in the halfedges round each node. Polar angles grow anticlockwise in its first cell."""
    node, sense = 0, 0
    for wedge in range(len(fans.cells)):
        cell, behind = fans.cells[wedge], np.int64(fans.behind[wedge])
        corner = 3 - behind - np.int64(fans.ahead[wedge])
        head = (corner + 3 + orientation[cell]) % 3
        way = 1 if head == behind else -1
        sense = sense or way
        h, angle = leaving[cell, corner], max(angles[cell, corner], 1e-100)  # no total may be 0
        out.nexts[h], out.tails[h], out.angles[h] = leaving[cell, head], node, angle
        out.bearings[h] = sense * (totals[node] + (angle if way < 0 else 0.0))
        out.senses[h] = sense * way
        out.lengths[h >> 1] = lengths[cell, 3 - corner - head]
        totals[node] += angle
        if fans.ends[wedge]:
            node, sense = node + 1, 0


def make_delaunay(
    given: Triangulation, *, fixed: Array | None = None
) -> tuple[Triangulation, Flips]:
    """The triangulation in which the angles facing an edge sum to at most π, and how it arose.

    Edges that are `fixed` (E,) stay, as those of the boundary do.
    """
    mesh = Triangulation(*(array.copy() for array in given))
    count = len(mesh.signs)
    free = mesh.signs > 0 if fixed is None else (mesh.signs > 0) & ~fixed
    facing = mesh.angles[mesh.nexts][mesh.nexts]
    waiting = free & (facing[::2] + facing[1::2] > pi + _SLACK)
    rounds = []
    for _ in range(_MOST_FLIPS_PER_EDGE):
        flips = Flips(np.empty((count, 5), np.int32), np.empty(count))
        done = _flip_waiting(mesh, free, waiting, np.empty(count + 1, np.int32), flips)
        rounds.append((flips.quads[:done], flips.shares[:done]))
        if done < count:
            break
    else:
        notify("some edges could not be made Delaunay, so fields near them are less accurate")
    return mesh, Flips(*map(np.concatenate, zip(*rounds, strict=True)))


@kernel
def _flip_waiting(mesh: Triangulation, free: Array, waiting: Array, pool: Array, out: Flips) -> int:
    """Flip until no edge is `waiting` or the record is full, and return the number of flips."""
    size, done, random, scanned = 0, 0, 1, 0
    while (size or scanned < len(waiting)) and done < len(out.shares):
        if size == 0:  # a block of edges at a time, which stays in the cache
            for edge in range(scanned, min(scanned + _BLOCK, len(waiting))):
                pool[size], size = edge, size + waiting[edge]
            scanned += _BLOCK
            continue
        # In any regular order a fan of k triangles may take k² flips, and at random far fewer.
        random = (random * 48271) % 2147483647
        pick, size = random % size, size - 1
        edge, pool[pick] = pool[pick], pool[size]
        waiting[edge] = False
        h1, t1 = mesh.nexts[2 * edge], mesh.nexts[2 * edge + 1]
        h2, t2 = mesh.nexts[h1], mesh.nexts[t1]
        folded = h1 >> 1 == edge or h2 >> 1 == edge  # one triangle on both sides
        if folded or mesh.angles[h2] + mesh.angles[t2] <= pi + _SLACK:
            continue
        out.shares[done] = _flip(mesh, edge, h1, h2, t1, t2)
        out.quads[done, 0] = edge
        for i, side in enumerate((h2, t1, t2, h1)):
            out.quads[done, i + 1] = side
            if free[side >> 1] and not waiting[side >> 1]:
                waiting[side >> 1], pool[size] = True, side >> 1
                size += 1
        done += 1
    return done


@inline
def _flip(mesh: Triangulation, edge: int, h1: int, h2: int, t1: int, t2: int) -> float:
    """Turn triangles abc (h, h1, h2) and bad (t, t1, t2) into dca (h, h2, t1) and cdb (t, t2, h1).

    Returns the share of cdb in their area.
    """
    h, t, angles = 2 * edge, 2 * edge + 1, mesh.angles
    a, b, c, d = angles[h] + angles[t1], angles[h1] + angles[t], angles[h2], angles[t2]
    ac, ad = mesh.lengths[h2 >> 1], mesh.lengths[t1 >> 1]
    x, y = ac - ad * cos(a), ad * sin(a)
    acd = min(max(atan2(y, x), pi - a - d), c, pi - a)
    adc = pi - a - acd
    angles[h], angles[h2], angles[t1] = adc, acd, a
    angles[t], angles[t2], angles[h1] = c - acd, d - adc, b
    mesh.lengths[edge] = hypot(x, y)
    mesh.nexts[h], mesh.nexts[h2], mesh.nexts[t1] = h2, t1, h
    mesh.nexts[t], mesh.nexts[t2], mesh.nexts[h1] = t2, h1, t
    for new, old in ((np.int32(t), h2), (np.int32(h), t2)):
        mesh.tails[new], mesh.senses[new] = mesh.tails[old], mesh.senses[old]
        mesh.bearings[new] = mesh.bearings[old] + mesh.senses[old] * angles[old]
    first, second = abs(ac * y), abs(mesh.lengths[t2 >> 1] * mesh.lengths[h1 >> 1] * sin(b))
    return second / (first + second) if second > 0 else 0.0


@inline
def _outward(signs: Array, halfedge: int) -> int:
    """What a value on an edge counts for, in leaving the triangle of one of its halfedges."""
    return -signs[halfedge >> 1] if halfedge & 1 else 1


@kernel
def pull_back(flips: Flips, signs: Array, rotations: Array) -> None:
    """Take angles (E,) by which a field turns across each edge back to before the flips, in place.

    Each undone flip gives its two triangles their mean direction by area. That keeps the sum along
    every loop, and so the field's singularities.
    """
    for i in range(len(flips.shares) - 1, -1, -1):
        edge = flips.quads[i, 0]
        rotation, rotations[edge] = rotations[edge], 0.0
        for side in range(1, 5):
            halfedge, part = flips.quads[i, side], (side > 2) - flips.shares[i]
            rotations[halfedge >> 1] += _outward(signs, halfedge) * part * rotation


@kernel
def push_forward(flips: Flips, signs: Array, crossings: Array) -> None:
    """Take a loop's net crossings (E,) of each edge to after the flips, in place."""
    for i in range(len(flips.shares)):
        leaving = 0.0
        for side in range(1, 3):
            halfedge = flips.quads[i, side]
            leaving += _outward(signs, halfedge) * crossings[halfedge >> 1]
        crossings[flips.quads[i, 0]] = -leaving
