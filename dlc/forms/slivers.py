"""Elements for slivers: cells of a solid that are nearly flat, though their edges are not short.

A sliver of height t above a facet forces the value at its apex to within t of the plane through the
facet's values. Many such conditions leave too few functions, and eigenvalues come out far too
large. Delaunay meshes of regular points have a sliver in most cubes, and no flips are sure to
remove them.

So a sliver is joined to its largest neighbour. Let q be the neighbour's slope across their facet F,
and j the amount by which the sliver's apex differs from the neighbour's linear function. The
sliver's energy is exactly V·|∇u along F|² + (|F| / n)·(t·q² + 2·q·j + j² / t). In the last term we
replace t by 1 / (n + 1) of the neighbour's height. That is the most for which the same part of the
neighbour's energy keeps the sum from being negative. Linear functions have j = 0, so they keep
their exact energy and stay harmonic, even where t = 0.
"""

from math import factorial

import numpy as np

from dlc._arrays import Array
from dlc.forms.elements import Elements, cell_elements
from dlc.geometry.manifold import Manifold
from dlc.topology.faces import local_faces

_SLIVER = 0.05  # a cell with less of a neighbour's volume than this is joined to it


def solid_elements(mesh: Manifold) -> list[Elements]:
    """The elements of the cells, in which each sliver's is replaced by one with its neighbour."""
    n, cells, neighbors = mesh.dimension, cell_elements(mesh), mesh.complex.neighbors
    around = np.where(neighbors >= 0, np.where(mesh.degenerate, 0, mesh.volumes)[neighbors], 0)
    (slivers,) = np.nonzero(mesh.volumes < _SLIVER * around.max(axis=1))
    apexes = around[slivers].argmax(axis=1)
    hosts = neighbors[slivers, apexes]

    # The vertices of a pair are the facet's, the host's apex and the sliver's apex.
    on_facet = local_faces(n, n - 1)[::-1][apexes]
    facets = np.take_along_axis(mesh.simplices[slivers], on_facet, axis=1)
    in_host = (facets[:, :, None] == mesh.simplices[hosts, None]).argmax(axis=2)
    in_host = np.column_stack([in_host, n * (n + 1) // 2 - in_host.sum(axis=1)])
    vertices = np.column_stack(
        [mesh.simplices[hosts[:, None], in_host], mesh.simplices[slivers, apexes]]
    )
    host = mesh.local_points[hosts[:, None], in_host]
    sliver = mesh.local_points[slivers[:, None], np.column_stack([on_facet, apexes])]
    # A cell keeps what its slivers do not take of its energy, and may be a sliver itself.
    kept = 1 - np.bincount(hosts, minlength=len(neighbors)) / (n + 1)
    matrices = _joined(host, sliver, mesh.volumes[hosts], mesh.volumes[slivers], kept[slivers])
    kept[slivers] = 0
    cells.weights[:] *= kept[:, None]
    first, second = local_faces(n + 1, 1).T
    return [cells, Elements(vertices, -matrices[:, first, second])]


def _joined(host: Array, sliver: Array, large: Array, small: Array, kept: Array) -> Array:
    """(K, n + 2, n + 2) the `kept` part of each sliver's energy, and a share of its host's.

    `host` and `sliver` (K, n + 1, n) hold the facet's corners and then the apex, each in its own
    frame. `large` and `small` are their volumes.
    """
    n = host.shape[2]
    sides = host[:, 1:n] - host[:, :1]
    gram = sides @ sides.mT
    inverse, differences = np.linalg.inv(gram), np.eye(n - 1, n + 2, 1) - np.eye(1, n + 2)
    base = np.sqrt(np.linalg.det(gram))[:, None] / factorial(n - 1) / n  # volume over height

    def rise(corners: Array, apex: int) -> Array:
        """(K, n + 2) the value at the apex, less that at its foot on the facet's plane."""
        edges = corners[:, 1:] - corners[:, :1]
        foot = (inverse @ (edges[:, :-1] @ edges[:, -1:].mT))[..., 0]
        return np.eye(n + 2)[apex] - np.eye(n + 2)[0] - foot @ differences

    def outer(first: Array, second: Array) -> Array:
        return first[:, :, None] * second[:, None]

    height, thickness = large[:, None] / base, small[:, None] / base
    slope = -rise(host, n) / height
    jump = rise(sliver, n + 1) - thickness * slope
    volumes = (kept * small + large / (n + 1))[:, None, None]
    smooth = volumes * (differences.T @ inverse @ differences + outer(slope, slope))
    penalty = outer(jump, jump * (n + 1) / height)
    rough = outer(slope, jump) + outer(jump, slope) + penalty
    return smooth + (kept[:, None] * base)[:, :, None] * rough
