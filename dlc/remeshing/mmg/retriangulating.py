"""Splitting and flipping the edges of mmg's cells, many at a time.

mmg gives a vertex on a ridge or a rim a metric of its own, and measures edges along its smooth
surface. So beside a rim, where a boundary layer lies, it leaves edges that are far too long.
"""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import lengths_from_vertex_tensors
from dlc.geometry.vector_arrays import dots, normalized, norms, twice_areas
from dlc.remeshing.halving import halved
from dlc.remeshing.mmg.process import Elements, MmgMesh
from dlc.topology.complex import find_rows
from dlc.topology.faces import local_faces

_ALIKE = 0.9  # the least cosine between the surface's normals below two triangles that are flipped,
_UPRIGHT = 0.2  # and between those and the triangles' own
_SHARE = 0.01  # the least of the pair's area: three points in a line can look good in a metric


def split(made: MmgMesh, mesh: Manifold, urgencies: Array) -> MmgMesh:
    """`made`, which is `mesh`, with edges halved that have positive `urgencies` (E,) and are not
    frozen. Of triangles' edges only those are halved that are the most urgent in each."""
    urgencies = np.where(frozen_edges(made, mesh), 0, urgencies)
    rows = np.flatnonzero(_foremost(mesh, urgencies) if mesh.dimension == 2 else urgencies > 0)
    edges = mesh.edges[rows[np.argsort(-urgencies[rows], kind="stable")]]

    def pieces(part: Elements) -> Elements:
        vertices, wholes = halved(part.vertices, edges, mesh.vertex_count)
        return Elements(vertices, part.kinds[wholes], part.frozen[wholes])

    points = np.vstack([made.points, made.points[edges].mean(axis=1)])
    return MmgMesh(points, pieces(made.cells), pieces(made.walls), pieces(made.edges), made.corners)


def frozen_edges(made: MmgMesh, mesh: Manifold) -> Array:
    """(E,) whether an edge of `made`, which is `mesh`, is in an element that must stay."""
    frozen = np.zeros(len(mesh.edges), np.bool_)
    for vertices, _, stays in (made.cells, made.walls, made.edges):
        sides = vertices[stays][:, local_faces(vertices.shape[1] - 1, 1)]
        frozen[_rows(mesh, sides.reshape(-1, 2))] = True
    return frozen


def flipped(made: MmgMesh, tensors: Array, normals: Array) -> MmgMesh:
    """`made` after flips that give better triangles in the metric `tensors` (V, d, d), and turn
    none over against the `normals` (C, 3) of the surface."""
    points, (triangles, kinds, frozen) = made.points, made.cells
    mesh = Manifold.from_points(points, triangles)
    sides, (others, facing, _) = mesh.complex.cell_faces(1)[:, ::-1], mesh.complex._adjacency
    free = np.ones(len(mesh.edges), np.bool_)
    free[_rows(mesh, made.edges.vertices)] = False
    cells, at = np.nonzero((others > np.arange(len(others))[:, None]) & free[sides])
    beyond = others[cells, at]
    tip, a, b = (triangles[cells, (at + k) % 3] for k in range(3))
    far = triangles[beyond, facing[cells, at]]
    pairs = [(tip, a, b), (far, b, a)], [(tip, a, far), (far, b, tip)]
    before, after = (np.minimum(*(_fullness(points, tensors, t) for t in pair)) for pair in pairs)
    ups = np.array([twice_areas(points, np.column_stack(t)) for pair in pairs for t in pair])
    facings, areas = dots(normalized(ups), normals[cells]), norms(ups)
    allowed = (facings * np.sign(facings[0]) > _UPRIGHT).all(axis=0)
    allowed &= areas[2:].min(axis=0) > _SHARE * areas[:2].sum(axis=0)
    allowed &= np.abs(dots(normals[cells], normals[beyond])) > _ALIKE
    allowed &= (kinds[cells] == kinds[beyond]) & ~frozen[cells] & ~frozen[beyond]
    diagonals = np.sort(np.c_[tip, far], axis=1)
    allowed &= (tip != far) & (find_rows(mesh.edges, diagonals) < 0)
    gains = np.zeros(len(free))
    gains[sides[cells, at]] = np.where(allowed, after - before - 0.02, 0)
    rows = np.flatnonzero(_foremost(mesh, gains)[sides[cells, at]])
    rows = rows[np.unique(diagonals[rows], axis=0, return_index=True)[1]]
    triangles = triangles.copy()
    triangles[cells[rows]], triangles[beyond[rows]] = (np.column_stack(t)[rows] for t in pairs[1])
    return made._replace(cells=Elements(triangles, kinds, frozen))


def _foremost(mesh: Manifold, values: Array) -> Array:
    """(E,) whether an edge's value is positive, and the greatest in each of its triangles."""
    sides, ranks = mesh.complex.cell_faces(1), np.argsort(np.argsort(values, kind="stable"))
    foremost = values > 0
    foremost[sides[ranks[sides] < ranks[sides].max(axis=1, keepdims=True)]] = False
    return foremost


def _rows(mesh: Manifold, edges: Array) -> Array:
    return find_rows(mesh.edges, np.sort(edges, axis=1))


def _fullness(points: Array, tensors: Array, triangles: tuple[Array, Array, Array]) -> Array:
    """The squared area from the lengths, against that of an equilateral triangle."""
    chart, corners = points[:, : tensors.shape[1]], np.column_stack(triangles)
    ends = corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    squares = lengths_from_vertex_tensors(chart, ends, tensors).reshape(-1, 3) ** 2
    return 3 - 6 * (squares**2).sum(axis=1) / squares.sum(axis=1) ** 2
