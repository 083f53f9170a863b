"""A tangent space at each vertex, from edge lengths alone.

The cells round a vertex are its *star*, and its edges, seen from it, are its *spokes*. The dual
connection unfolds the star into one frame, where each spoke becomes a vector. Two neighbours'
stars overlap, and the rotation that lays one on the other is the connection along their edge.

A curved star does not close up, so its unfolding depends on the way taken. Every choice is
therefore made by shape, or else averaged over, and none by numbering.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import inline, kernel, parallel
from dlc.connection.unfolding import unfold
from dlc.geometry.manifold import Manifold
from dlc.geometry.small_matrices import Axes, axes, clear, make_orthogonal, scratch
from dlc.topology.faces import counting_sort, local_faces

_TIE = 1e-9  # cells whose sizes differ by less are equally good to start from
_MOST_ROOTS = 256


class Stars(NamedTuple):
    """Vertex v has the spokes `offsets[v]:offsets[v + 1]`, in the order of their far ends.

    Where a star falls into pieces, as at a pinch, each has a frame of its own, and the piece with
    the largest cell stands for the vertex.
    """

    offsets: Array  # (V + 1,)
    ends: Array  # (2E,) the vertex at the far end
    steps: Array  # (2E,) 2 * edge, + 1 if against it
    spokes: Array  # (2E,) the spoke of each step
    vectors: Array  # (2E, n) each spoke in the frame of its vertex, at its true length
    joined: Array  # (2E,) whether the edge links the pieces that stand for its two vertices
    matrices: Array  # (E, n, n) from the frame of each edge's first vertex to that of its second
    roots: Array  # (V,) the cell whose frame the vertex takes
    whole: Array  # (V,) whether the star is one piece

    def opposites(self) -> Array:
        """(2E,) the spoke at the other end of each one's edge."""
        return self.spokes[self.steps ^ 1]

    def owners(self) -> Array:
        """(2E,) the vertex of each spoke."""
        return np.repeat(np.arange(len(self.roots), dtype=np.int32), np.diff(self.offsets))


class _Cells(NamedTuple):
    """What the kernels read of the mesh. Vertex v is at `corners[offsets[v]:offsets[v + 1]]`."""

    offsets: Array
    corners: Array  # (n + 1) * cell + corner
    simplices: Array
    points: Array
    volumes: Array
    neighbors: Array
    steps: Array
    edges: Array
    lengths: Array


class _Star(NamedTuple):
    """One star, numbered locally. A *leg* is a spoke as one cell has it."""

    legs: Array  # (K, n, n)
    spokes: Array  # (K, n) of each leg
    neighbors: Array  # (K, n) across the facet opposite each leg's end, or -1
    crossings: Array  # (K, n, n, n) from that neighbour's frame to the cell's
    sizes: Array  # (K,) by which roots are chosen
    turns: Array  # (K, n, n) from each cell's frame to the root's
    depths: Array  # (K,) steps from the root, or -1
    ways: Array  # (K,) neighbours that are a step nearer the root
    order: Array  # (K,) the cells that the root reaches


def unfold_stars(mesh: Manifold) -> Stars:
    """The tangent space of every vertex, and the connection between them."""
    n, count, edges = mesh.dimension, mesh.vertex_count, mesh.edges
    offsets, steps = counting_sort(edges.reshape(-1), count)
    spokes = np.empty_like(steps)
    spokes[steps] = np.arange(len(steps), dtype=np.int32)
    stars = Stars(
        offsets=offsets,
        ends=edges.reshape(-1)[steps ^ 1],
        steps=steps,
        spokes=spokes,
        vectors=allocate((len(steps), n)),
        joined=np.zeros(len(steps), np.bool_),
        matrices=allocate((len(edges), n, n)),
        roots=np.zeros(count, np.int32),
        whole=np.zeros(count, np.bool_),
    )
    cells = _Cells(
        *counting_sort(mesh.simplices.reshape(-1), count),
        mesh.simplices,
        mesh.local_points,
        mesh.volumes,
        mesh.complex.neighbors,
        mesh.dual._edges.steps,
        mesh.complex.cell_faces(1),
        mesh.edge_lengths,
    )
    curved = np.zeros(count, np.bool_)  # a flat star unfolds alike from every root
    curved[mesh.dual.hinges[np.abs(mesh._angle_sums.deficit) > 1e-12]] = True
    parallel(_unfold_stars, count, axes(n), cells, unfold(mesh), curved, stars, grain=512)
    pairs = np.zeros((n + 1, n + 1), np.int64)
    pairs[tuple(local_faces(n, 1).T)] = np.arange(cells.edges.shape[1])
    parallel(_match_stars, count, axes(n), cells, pairs + pairs.T, stars, grain=512)
    return Stars(*map(frozen, stars))


@inline
def inward_matrix(n: int, stars: Stars, spoke: int, out: Array) -> None:
    """The matrix from the frame at a spoke's far end to that of its own vertex."""
    edge, back = np.uint32(stars.steps[spoke] >> 1), stars.steps[spoke] & 1
    for i in range(n):
        for j in range(n):
            out[i, j] = stars.matrices[edge, i, j] if back else stars.matrices[edge, j, i]


@kernel
def _unfold_stars(
    start: int, stop: int, axes: Axes, cells: _Cells, matrices: Array, curved: Array, out: Stars
) -> None:
    """Unfold each piece of each star from its largest cells, and average the results."""
    n, most, widest = len(axes), 0, 0
    for vertex in range(start, stop):
        most = max(most, cells.offsets[vertex + 1] - cells.offsets[vertex])
        widest = max(widest, out.offsets[vertex + 1] - out.offsets[vertex])
    star = _Star(
        np.empty((most, n, n)),
        np.empty((most, n), np.int32),
        np.empty((most, n), np.int32),
        np.empty((most, n, n, n)),
        np.empty(most),
        np.empty((most, n, n)),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
    )
    copies, mean = np.empty((min(most, _MOST_ROOTS), widest, n)), np.empty((3, widest, n))
    roots, placed = np.empty(most, np.int32), np.empty(widest, np.int32)
    local_cells = np.empty(len(cells.simplices), np.int32)
    local_spokes = np.empty(len(curved), np.int32)
    work = scratch(axes, axes), scratch(axes, axes), scratch(axes, axes)
    for vertex in range(start, stop):
        first, width = out.offsets[vertex], out.offsets[vertex + 1] - out.offsets[vertex]
        for spoke in range(width):
            local_spokes[out.ends[first + spoke]], placed[spoke] = spoke, False
        size = left = _gather(n, vertex, cells, matrices, local_cells, local_spokes, star)
        while left:
            roots[0], count = 0, 1
            for cell in range(size):
                if star.sizes[cell] > star.sizes[roots[0]]:
                    roots[0] = cell
            reached = _unfold(n, star, size, roots[0], copies[0], width, work[0])
            least = (1 - _TIE) * star.sizes[roots[0]]
            for i in range(1, reached):
                if curved[vertex] and star.sizes[star.order[i]] >= least and count < len(copies):
                    roots[count] = star.order[i]
                    count += 1
            for i in range(1, count):
                _unfold(n, star, size, roots[i], copies[i], width, work[0])
            closed = star.neighbors[:size].min() >= 0
            _average(n, copies, count, width, closed, mean, work)
            if left == size:
                out.roots[vertex] = cells.corners[cells.offsets[vertex] + roots[0]] // (n + 1)
                out.whole[vertex] = reached == size
            _place(n, star, reached, left == size, mean[0], cells.lengths, first, placed, out)
            left -= reached


@inline
def _place(
    n: int,
    star: _Star,
    reached: int,
    chief: bool,
    shape: Array,
    lengths: Array,
    first: int,
    placed: Array,
    out: Stars,
) -> None:
    """Write the spokes of the piece just unfolded, and let none of its cells be a root again."""
    for i in range(reached):
        star.sizes[star.order[i]] = -1.0
        for leg in range(n):
            spoke = star.spokes[star.order[i], leg]
            if not placed[spoke]:
                placed[spoke], out.joined[first + spoke] = True, chief
                length = lengths[out.steps[first + spoke] >> 1]
                _stretch(n, shape[spoke], length, out.vectors[first + spoke])


@inline
def _stretch(n: int, vector: Array, length: float, out: Array) -> None:
    square = 0.0
    for i in range(n):
        square += vector[i] * vector[i]
    factor = length / sqrt(square) if square > 0 else 0.0
    for i in range(n):
        out[i] = factor * vector[i]


@inline
def _gather(
    n: int,
    vertex: int,
    cells: _Cells,
    matrices: Array,
    local_cells: Array,
    local_spokes: Array,
    star: _Star,
) -> int:
    """Copy a vertex's cells into `star`, and return their number."""
    first, size = cells.offsets[vertex], cells.offsets[vertex + 1] - cells.offsets[vertex]
    for at in range(size):
        local_cells[cells.corners[first + at] // (n + 1)] = at
    for at in range(size):
        cell, own = divmod(cells.corners[first + at], n + 1)
        squares = 0.0
        for leg in range(n):
            corner = leg + (leg >= own)
            star.spokes[at, leg] = local_spokes[cells.simplices[cell, corner]]
            for i in range(n):
                along = cells.points[cell, corner, i] - cells.points[cell, own, i]
                star.legs[at, leg, i] = along
                squares += along * along
            other, step = cells.neighbors[cell, corner], cells.steps[cell, corner]
            star.neighbors[at, leg] = local_cells[other] if other >= 0 else -1
            if other >= 0:
                for i in range(n):
                    for j in range(n):
                        forth, back = matrices[step >> 1, i, j], matrices[step >> 1, j, i]
                        star.crossings[at, leg, i, j] = forth if step & 1 else back
        star.sizes[at] = cells.volumes[cell] * squares  # volumes alone tie far more often
    return size


@inline
def _unfold(n: int, star: _Star, size: int, root: int, out: Array, width: int, turn: Array) -> int:
    """Each spoke as the sum of its legs in the root's frame; returns the number of cells reached.

    A cell is carried to the root along all the shortest ways at once.
    """
    clear(out, width, n)
    for cell in range(size):
        star.depths[cell] = -1
    for i in range(n):
        for j in range(n):
            star.turns[root, i, j] = i == j
    star.order[0], star.depths[root], star.ways[root] = root, 0, 1
    done, reached = 0, 1
    while done < reached:
        cell = star.order[done]
        done += 1
        share, depth = 1 / star.ways[cell], star.depths[cell] + 1
        for i in range(n):
            for j in range(n):
                turn[i, j] = share * star.turns[cell, i, j]
        for leg in range(n):
            spoke, other = star.spokes[cell, leg], star.neighbors[cell, leg]
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += turn[i, j] * star.legs[cell, leg, j]
                out[spoke, i] += total
            if other >= 0 and star.depths[other] < 0:
                star.order[reached], star.depths[other], star.ways[other] = other, depth, 0
                clear(star.turns[other], n, n)
                reached += 1
            if other >= 0 and star.depths[other] == depth:
                star.ways[other] += 1
                for i in range(n):
                    for j in range(n):
                        total = 0.0
                        for k in range(n):
                            total += turn[i, k] * star.crossings[cell, leg, k, j]
                        star.turns[other, i, j] += total
    return reached


@inline
def _average(
    n: int,
    copies: Array,
    count: int,
    width: int,
    closed: bool,
    mean: Array,
    work: tuple[Array, Array, Array],
) -> None:
    """mean[0] = the shape nearest to all the copies, each turned to fit it (Procrustes).

    A very curved star leans towards its root, so the fit is made about the middle of the spokes'
    ends. Those of a star that is not `closed` may lie in a plane, and its vertex then counts too.
    """
    turn, gram, spare = work
    for spoke in range(width):
        for i in range(n):
            mean[0, spoke, i] = copies[0, spoke, i]
    for _ in range(50 if count > 1 else 0):
        clear(mean[2], width, n)
        for i in range(n):
            center = 0.0
            for spoke in range(width):
                center += mean[0, spoke, i] / (width if closed else width + 1)
            for spoke in range(width):
                mean[1, spoke, i] = mean[0, spoke, i] - center
        for copy in range(count):
            clear(turn, n, n)
            for spoke in range(width):
                for i in range(n):
                    for j in range(n):
                        turn[i, j] += mean[1, spoke, i] * copies[copy, spoke, j]
            make_orthogonal(turn, gram, spare, n)
            for spoke in range(width):
                for i in range(n):
                    for j in range(n):
                        mean[2, spoke, i] += turn[i, j] * copies[copy, spoke, j]
        change = size = 0.0
        for spoke in range(width):
            for i in range(n):
                value = mean[2, spoke, i] / count
                change, size = change + (value - mean[0, spoke, i]) ** 2, size + value * value
                mean[0, spoke, i] = value
        if change <= 1e-20 * size:
            break


@kernel
def _match_stars(
    start: int, stop: int, axes: Axes, cells: _Cells, pairs: Array, out: Stars
) -> None:
    """The orthogonal matrix that best lays an edge's cells in one star on those in the other.

    With x and y a corner's places in the two, measured from the edge's middle, it is the
    orthogonal factor of Σ y·xᵀ.
    """
    n = len(axes)
    total, gram, spare = scratch(axes, axes), scratch(axes, axes), scratch(axes, axes)
    for vertex in range(start, stop):
        for spoke in range(out.offsets[vertex], out.offsets[vertex + 1]):
            if out.ends[spoke] > vertex:
                clear(out.matrices[out.steps[spoke] >> 1], n, n)
        for at in range(cells.offsets[vertex], cells.offsets[vertex + 1]):
            cell, own = divmod(cells.corners[at], n + 1)
            for far in range(n + 1):
                other = cells.simplices[cell, far]
                if other <= vertex:
                    continue
                edge = cells.edges[cell, pairs[own, far]]
                forth, back = out.spokes[2 * edge], out.spokes[2 * edge + 1]
                for i in range(n):
                    for j in range(n):
                        total[i, j] = -out.vectors[back, i] * out.vectors[forth, j] / 2
                for corner in range(n + 1):
                    if (corner == own) | (corner == far):
                        continue
                    third = cells.simplices[cell, corner]
                    x = out.spokes[2 * cells.edges[cell, pairs[own, corner]] + (third < vertex)]
                    y = out.spokes[2 * cells.edges[cell, pairs[far, corner]] + (third < other)]
                    for i in range(n):
                        there = out.vectors[y, i] - out.vectors[back, i] / 2
                        for j in range(n):
                            total[i, j] += there * (out.vectors[x, j] - out.vectors[forth, j] / 2)
                for i in range(n):
                    for j in range(n):
                        out.matrices[edge, i, j] += total[i, j]
        for spoke in range(out.offsets[vertex], out.offsets[vertex + 1]):
            if out.ends[spoke] > vertex:
                edge, back = out.steps[spoke] >> 1, out.spokes[out.steps[spoke] + 1]
                for i in range(n):
                    for j in range(n):
                        total[i, j] = out.matrices[edge, i, j]
                sound = make_orthogonal(total, gram, spare, n)
                out.joined[spoke] = out.joined[back] = (
                    sound and out.joined[spoke] and out.joined[back]
                )
                for i in range(n):
                    for j in range(n):
                        out.matrices[edge, i, j] = total[i, j]
