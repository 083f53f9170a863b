"""Creases under noise: the borders between faces, once the normals have been filtered.

A bilateral filter averages normals that are alike and keeps apart those that are not. What still
bends sharply afterwards, all along a line that parts two faces, is a crease.
"""

from math import radians

import numpy as np

from dlc._arrays import Array, allocate
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, upcoming
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import angles_between, norms
from dlc.geometry.vectors import dot3, mix3, row3, store3, unit3
from dlc.surface.bends import cell_normals, signed_bends
from dlc.surface.creases import CONTRAST, chain_labels, parallel_beside, side_ends, unkinked
from dlc.surface.scans.scale_space import ScaleSpace
from dlc.surface.sheet import Sheet
from dlc.topology.fans import Fans
from dlc.topology.labels import joined_labels, weighted_graph

_PASSES, _EDGES_OF_TURN = 10, 2.5
_ABRUPT = 7  # a crease's bend over what the faces beside it turn at an edge; a ridge has 2 to 5
_NARROWEST = 0.45  # the gap between unit normals beyond which the last passes do not average
SHALLOWEST = radians(25)  # the least bend of a crease, unless one is given
_STEEP = radians(60)  # a bend that is a crease even if the next edge across bends too
_PLAIN = 4  # times the median bend: more than noise causes
_SHORTEST_LINE, _SMALLEST_FACE = 16, 24  # in edges, and in cells clear of its border


def scanned_creases(mesh: Manifold, signed: Array, noisy: Array, limit: float) -> Array:
    """(C, 3) where a mesh with these `signed` bends turns by `limit`, in its `noisy` (C,) cells."""
    usual = float(np.median(np.abs(signed[noisy])))
    filtered = signed_bends(mesh, _filtered(mesh, 4 * usual))
    creases = _borders(mesh, filtered, signed, limit)
    plain = np.minimum(np.abs(signed), np.abs(filtered)) > max(limit, _PLAIN * usual)
    return creases | _further_lines(mesh, signed, plain & ~creases, creases)


def _further_lines(mesh: Manifold, signed: Array, sides: Array, creases: Array) -> Array:
    """Those of the sharp `sides` that make lines of their own, with flat faces beside them. They
    fade out, or bound a face too narrow to be found. One that joins no `creases` must be long."""
    if not sides.any():
        return sides
    on_creases, beside = np.zeros((2, mesh.vertex_count), np.bool_)
    on_creases[side_ends(mesh, creases)] = True
    beside[mesh.simplices[on_creases[mesh.simplices].any(axis=1)]] = True
    ends, chains = side_ends(mesh, sides), chain_labels(mesh, sides)
    joined = np.bincount(chains, on_creases[ends].any(axis=1)) > 0
    clear = np.bincount(chains, ~beside[ends].all(axis=1))  # a bevel's lines run beside a crease
    abrupt = (CONTRAST * parallel_beside(mesh, signed) < np.abs(signed))[:, sides]
    abrupt = np.where(np.abs(signed[sides]) > _STEEP, abrupt.any(axis=0), abrupt.all(axis=0))
    abrupt &= unkinked(mesh, sides, creases)[sides]
    sizes = np.bincount(chains)
    long = clear >= np.where(joined, 1, 5) * _SHORTEST_LINE
    sides[sides] = (long & (clear > sizes / 2) & (np.bincount(chains, abrupt) > 0.6 * sizes))[
        chains
    ]
    return sides


def _borders(mesh: Manifold, filtered: Array, signed: Array, limit: float) -> Array:
    """(C, 3) the creases between whole faces, given the bends after filtering and before."""
    suspect = np.abs(filtered) > 0.6 * limit
    chains = chain_labels(mesh, suspect)
    suspect[suspect] = (np.bincount(chains) >= 2 * _SHORTEST_LINE)[chains]
    if not suspect.any():
        return suspect
    faces, neighbors = _faces(mesh, np.abs(filtered), suspect), mesh.complex.neighbors
    cells, sides = np.nonzero((faces[:, None] != faces[neighbors]) & (neighbors >= 0))
    pairs = np.sort([faces[cells], faces[neighbors[cells, sides]]], axis=0).astype(np.int64)
    borders = np.unique(pairs[0] * len(faces) + pairs[1], return_inverse=True)[1]
    creases = np.zeros(suspect.shape, np.bool_)
    creases[cells, sides] = True
    # The filter also breaks a coarse curve into flats, so each border is put to the mesh itself.
    if len(cells):
        jumps, turns = _jumps(Sheet(mesh, creases), cells, sides)
        real = (np.bincount(borders, np.sign(jumps - _EDGES_OF_TURN * turns - limit)) > 0)[borders]
        # The ridges of an organ pass that test too. But they are rounded, and edges mostly are not.
        abrupt = np.abs(signed[cells, sides]) > _ABRUPT * turns
        creases[cells, sides] = real & (2 * np.count_nonzero(real & abrupt) > real.sum())
    return creases


def _jumps(sheet: Sheet, cells: Array, sides: Array) -> tuple[Array, Array]:
    """The angle between the fitted normals on the two sides of some cuts; and the angle by which
    the two faces turn at an edge there."""
    mesh, space = sheet.mesh, ScaleSpace(sheet, bevelled=True)
    others, ends = mesh.complex.neighbors[cells, sides], mesh.simplices[cells, sides - 1]
    theirs = np.argmax(mesh.simplices[others] == ends[:, None], axis=1)
    nodes = np.stack([sheet.corners[cells, sides - 1], sheet.corners[others, theirs]])
    fitted = space.read(3, 0)
    turns = norms(fitted.shapes[nodes]) * space.levels[0].samples.spacings[nodes]
    return angles_between(*fitted.normals[nodes]), turns.sum(axis=0)


def _filtered(mesh: Manifold, widest: float) -> Array:
    """The first passes reach as wide as the noise does, and the last ones sharpen."""
    given = mesh.simplices, mesh.complex._fans, mesh.volumes
    normals, spare = cell_normals(mesh), allocate(mesh.simplices.shape)
    for reach in np.maximum(widest * 0.75 ** np.arange(_PASSES), _NARROWEST):
        parallel(_bilateral, len(normals), *given, reach, normals, spare)
        normals, spare = spare, normals
    return normals


def _faces(mesh: Manifold, bends: Array, suspect: Array) -> Array:
    """(C,) labels of the regions between `suspect` lines, which may have small gaps.

    Cells near the lines are left out at first, and then join the region that they bend least from.
    """
    from scipy.sparse.csgraph import dijkstra

    near = np.zeros(mesh.vertex_count, np.bool_)
    for shift in (1, 2):
        near[np.roll(mesh.simplices, shift, axis=1)[suspect]] = True
    clear: Array = np.count_nonzero(near[mesh.simplices], axis=1) == 0
    cells, sides = np.nonzero(mesh.complex.neighbors >= 0)
    others = mesh.complex.neighbors[cells, sides]
    inner = clear[cells] & clear[others]
    labels = joined_labels(len(clear), cells[inner], others[inner])
    clear &= np.bincount(labels)[labels] >= _SMALLEST_FACE
    onward = ~clear[others]
    costs = bends[cells[onward], sides[onward]].astype(float) ** 2 + 1e-4
    graph = weighted_graph(len(clear), cells[onward], others[onward], costs)
    seeds = np.unique(cells[onward & clear[cells]])
    if len(seeds):
        nearest = dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)[2]
        labels[~clear] = labels[np.maximum(nearest, 0)][~clear]
    return labels if len(seeds) else 0 * labels


@kernel
def _bilateral(
    start: int,
    stop: int,
    simplices: Array,
    fans: Fans,
    areas: Array,
    reach: float,
    normals: Array,
    out: Array,
) -> None:
    for cell in range(start, stop):
        own, total = row3(normals, cell, 0), (0.0, 0.0, 0.0)
        for corner in range(3):
            vertex = simplices[cell, corner]
            prefetch(fans.cells, fans.offsets[simplices[upcoming(cell, simplices, 4), corner]])
            for wedge in range(fans.offsets[vertex], fans.offsets[vertex + 1]):
                other = np.uint32(fans.cells[wedge])
                theirs = row3(normals, other, 0)
                room = max(1 - (2 - 2 * dot3(own, theirs)) / (reach * reach), 0.0)
                total = mix3(1.0, total, areas[other] * room * room, theirs)
        store3(out, cell, 0, unit3(total) if dot3(total, total) > 0 else own)
