"""Creases and tips of a mesh whose vertices are exact. Arrays (C, 3) are for the side opposite each
corner.

No one angle tells a crease from a coarse curve, so an edge is judged by what lies beside it.
"""

from math import radians

import numpy as np

from dlc._arrays import Array, allocate
from dlc._kernels import kernel, parallel
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import normalized, norms
from dlc.geometry.vectors import difference, dot3
from dlc.surface.bends import COPLANAR
from dlc.topology.fans import Fans
from dlc.topology.labels import joined_labels

BETWEEN_POLYGONS = radians(40.5)  # over a nine-sided cylinder's bend, under a chamfer's
STANDING_OUT = radians(20)
CONTRAST = 3  # the ratio by which a bend or a length stands out from its neighbours'
_ANYWHERE = radians(70)
_OBTUSE = radians(130)
_TIP_DEFICIT, _TIP_CONTRAST = 0.2, 20
_LONG = 40  # edges in a crease that parts no two faces, and is still no accident of sampling


def sharp_sides(mesh: Manifold, bends: Array, *, ceiling: float = _ANYWHERE) -> Array:
    """Sides whose `bends` stand out from those beside them, or are over a `ceiling`."""
    neighbors = mesh.complex.neighbors
    limits = np.clip(CONTRAST * _bends_beside(mesh, bends), STANDING_OUT, ceiling)
    sharp = on_both_sides(mesh, bends > limits)
    # A thin cell on a smooth surface may lean any way, so a chain needs other evidence.
    paired = ((bends < COPLANAR) & (neighbors >= 0)).any(axis=1)
    thin = (mesh.angles.max(axis=1) > _OBTUSE) & ~paired & ~mesh.degenerate
    sure = (~thin[:, None] & ~thin[neighbors])[sharp]
    chains = chain_labels(mesh, sharp)
    sharp[sharp] = np.isin(chains, chains[sure])
    return sharp


def parting(mesh: Manifold, sharp: Array) -> Array:
    """The chains of `sharp` sides that part two faces or are long. A coarse figure has others."""
    if not sharp.any():
        return sharp
    neighbors = mesh.complex.neighbors
    cells, sides = np.nonzero(~sharp & (neighbors >= 0))
    faces = joined_labels(len(neighbors), cells, neighbors[cells, sides])
    chains, kept = chain_labels(mesh, sharp), sharp.copy()
    # Four triangles may be a pyramid's faces, but among thousands they are a fold.
    wide = np.bincount(faces, mesh.volumes)[faces] > 2e-3 * mesh.measure
    parts = (faces[:, None] != faces[neighbors]) & wide[:, None] & wide[neighbors]
    kept[sharp] = np.isin(chains, chains[parts[sharp]]) | (np.bincount(chains) >= 2 * _LONG)[chains]
    return kept


def find_tips(mesh: Manifold, on_curves: Array) -> Array:
    """(V,) whether a vertex has a deficit and its neighbours next to none, as a cone's has."""
    deficits = np.where(on_curves, 0, mesh._angle_sums.deficit)
    tips = deficits > _TIP_DEFICIT
    if tips.any():
        fans, sizes = mesh.complex._fans, np.abs(deficits)
        used, around = np.flatnonzero(np.diff(fans.offsets)), np.zeros(len(sizes))
        around[used] = np.maximum.reduceat(sizes[fans.link], fans.offsets[used])
        tips &= deficits > _TIP_CONTRAST * around
        # A spike on a coarse figure may have one calm ring by chance, but not two.
        around[used] = np.maximum.reduceat(np.where(tips, 0, sizes)[fans.link], fans.offsets[used])
        around[used] = np.maximum.reduceat(around[fans.link], fans.offsets[used])
        tips &= deficits > _TIP_CONTRAST * around
    return tips


def side_ends(mesh: Manifold, sides: Array) -> Array:
    """(K, 2) the two vertices of each marked side, in the order of `np.nonzero(sides)`."""
    cells, corners = np.divmod(np.flatnonzero(sides), 3)
    return mesh.simplices[cells[:, None], corners[:, None] - [1, 2]]


def on_both_sides(mesh: Manifold, sides: Array) -> Array:
    """Sides that are marked in either of their two cells."""
    others, corners, _ = mesh.complex._adjacency
    return (sides | sides[others, corners]) & (others >= 0)


def parallel_beside(mesh: Manifold, values: Array) -> Array:
    """For each side, the greatest of `values` of its own sign on the edges that run the same way
    from the vertex that faces it: (2, C, 3), for the side's own cell and for the other."""
    near, (others, corners, _) = allocate(values.shape), mesh.complex._adjacency
    given = mesh._triangles[0], mesh.simplices, mesh.complex._fans, values.astype(float)
    parallel(_parallel_values, len(near), *given, near)
    return np.stack([near, near[others, corners]])


def chain_labels(mesh: Manifold, sides: Array) -> Array:
    """(K,) a label for each marked side, shared along connected sides."""
    ends = side_ends(mesh, sides)
    return joined_labels(mesh.vertex_count, *ends.T)[ends[:, 0]]


def unkinked(mesh: Manifold, sides: Array, others: Array) -> Array:
    """Those of `sides` that run on at both ends, turning by under 60°, or meet `others` there."""
    ends, sides = side_ends(mesh, sides), sides.copy()
    chords, sums = normalized(np.diff(mesh._chart[ends], axis=1)[:, 0]), np.zeros(mesh._chart.shape)
    np.add.at(sums, ends, np.stack([chords, -chords], axis=1) / 2)  # each edge is two sides
    fine = (norms(sums) < 0.99) & (np.bincount(ends.ravel(), minlength=len(sums)) == 4)
    fine[side_ends(mesh, others)] = True
    sides[sides] = (fine | mesh.dual.boundary)[ends].all(axis=1)
    return sides


def _bends_beside(mesh: Manifold, bends: Array) -> Array:
    """The greatest bend at either of the two vertices that face each side."""
    gentle = np.where(bends < _ANYWHERE, bends, 0).astype(float)
    cells, at_vertices = mesh.simplices, np.zeros(mesh.vertex_count)
    for shift in (1, 2):
        np.maximum.at(at_vertices, np.roll(cells, shift, axis=1).ravel(), gentle.ravel())
    others, corners, _ = mesh.complex._adjacency
    return np.maximum(at_vertices[cells], at_vertices[cells[others, corners]])


@kernel
def _parallel_values(
    start: int, stop: int, points: Array, simplices: Array, fans: Fans, values: Array, out: Array
) -> None:
    for cell in range(start, stop):
        for side in range(3):
            vertex, greatest, sign = simplices[cell, side], 0.0, np.sign(values[cell, side])
            edge = difference(points, simplices[cell, side - 1], simplices[cell, side - 2])
            for wedge in range(fans.offsets[vertex], fans.offsets[vertex + 1] if sign else 0):
                spoke = difference(points, fans.link[wedge], vertex)
                alike = dot3(spoke, edge) ** 2 / (dot3(spoke, spoke) * dot3(edge, edge) + 1e-300)
                greatest = max(
                    greatest, sign * alike * values[fans.cells[wedge], fans.ahead[wedge]]
                )
            out[cell, side] = greatest
