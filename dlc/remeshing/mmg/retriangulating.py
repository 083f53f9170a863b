"""Splitting and flipping the edges of mmg's triangles, many at a time.

mmg gives a vertex on a ridge or a rim a metric of its own, and measures edges along its smooth
surface. So beside a rim, where a boundary layer lies, it leaves edges that are far too long.
"""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import lengths_from_vertex_tensors
from dlc.geometry.vector_arrays import dots, normalized
from dlc.remeshing.mmg.process import Elements, MmgMesh
from dlc.topology.complex import find_rows

_ALIKE = 0.9  # the least cosine between the surface's normals below two triangles that are flipped,
_UPRIGHT = 0.2  # and between those and the triangles' own


def split(made: MmgMesh, mesh: Manifold, urgencies: Array) -> MmgMesh:
    """`made`, which is `mesh`, with edges halved that have positive `urgencies` (E,): those that
    are the most urgent in each of their triangles."""
    urgencies, count = urgencies.copy(), mesh.vertex_count
    urgencies[_rows(mesh, made.edges.vertices[made.edges.frozen])] = 0
    chosen = _foremost(mesh, urgencies)
    middles = np.where(chosen, count + np.cumsum(chosen) - 1, -1)

    def halved(part: Elements, sides: Array) -> Elements:
        """`sides` (K, k) are the rows of the edges from each corner to the next."""
        rows, at = np.nonzero(middles[sides] >= 0)
        vertices, more = part.vertices.copy(), part.vertices[rows]
        vertices[rows, at] = more[np.arange(len(rows)), (at + 1) % more.shape[1]] = middles[
            sides[rows, at]
        ]
        return Elements(
            *map(
                np.concatenate,
                zip(
                    (vertices, *part[1:]), (more, part.kinds[rows], part.frozen[rows]), strict=True
                ),
            )
        )

    return made._replace(
        points=np.vstack([made.points, made.points[mesh.edges[chosen]].mean(axis=1)]),
        cells=halved(made.cells, mesh.complex.cell_faces(1)[:, [0, 2, 1]]),
        edges=halved(made.edges, _rows(mesh, made.edges.vertices)[:, None]),
    )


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
    facings = np.array([dots(_normal(points, t), normals[cells]) for pair in pairs for t in pair])
    allowed = (facings * np.sign(facings[0]) > _UPRIGHT).all(axis=0)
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


def _normal(points: Array, triangles: tuple[Array, Array, Array]) -> Array:
    a, b, c = (points[corner] for corner in triangles)
    return normalized(np.cross(b - a, c - a))


def _fullness(points: Array, tensors: Array, triangles: tuple[Array, Array, Array]) -> Array:
    """The squared area from the lengths, against that of an equilateral triangle."""
    chart, corners = points[:, : tensors.shape[1]], np.column_stack(triangles)
    ends = corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    squares = lengths_from_vertex_tensors(chart, ends, tensors).reshape(-1, 3) ** 2
    return 3 - 6 * (squares**2).sum(axis=1) / squares.sum(axis=1) ** 2
