"""Mean and principal curvatures of a surface in R³.

A polyhedron bends only across its edges: by the angle β across an edge e, which adds β·|e|·ê·êᵀ to
the measure of curvature (Cohen-Steiner and Morvan's normal cycle). Smoothed like the deficit, that
converges to the shape operator with its two eigenvalues exchanged.
"""

from dataclasses import dataclass
from math import atan2, copysign, sqrt

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import inline, kernel, parallel, upcoming
from dlc.connection.curvature import Curvature
from dlc.connection.density import fill_from_neighbors
from dlc.errors import DomainError
from dlc.geometry.angles import arctan, vertex_ahead
from dlc.geometry.manifold import Manifold
from dlc.geometry.vectors import Vector, cross3, difference, dot3, unit3
from dlc.maps.smoothing import Scale, Smoother
from dlc.surface.outward import orientation_cover, outward_signs
from dlc.topology.fans import CLOSED_END, REVERSED, Fans


@dataclass(frozen=True, eq=False)
class PrincipalCurvatures:
    """Pointwise values at each vertex, positive where the surface bends away from `normals`.

    Attributes:
        maximum, minimum: (V,) the principal curvatures; both are 1/r on a sphere.
        max_direction, min_direction: (V, 3) their unit directions, each defined up to its sign.
        normals: (V, 3) unit normals, outward if the surface has an outside.
    """

    maximum: Array
    minimum: Array
    max_direction: Array
    min_direction: Array
    normals: Array

    @property
    def mean(self) -> Array:
        """(V,) the mean curvature, (maximum + minimum) / 2."""
        return (self.maximum + self.minimum) / 2


def principal_curvatures(mesh: Manifold, *, scale: Scale = "auto") -> PrincipalCurvatures:
    """How a surface bends in R³. `scale` and NaNs are as in `gaussian_curvature`."""
    return smoothed_bending(Smoother(Curvature(mesh), scale))


def bends_in_space(mesh: Manifold) -> bool:
    """Whether a mesh has principal curvatures."""
    return mesh.dimension == 2 and mesh.embedded and mesh._chart.shape[1] <= 3


def smoothed_bending(smoother: Smoother) -> PrincipalCurvatures:
    """`principal_curvatures` with a smoother that other fields share."""
    mesh = smoother.form.mesh
    if not bends_in_space(mesh):
        raise DomainError("principal curvatures need a surface in R³, with no other metric")
    points = mesh._triangles[0]
    assert points is not None
    if mesh.complex.orientable:
        parts = _bending(smoother, points, outward_signs(mesh.complex, points))
    else:  # the values change sign with the side, so they are smooth only on both sides together
        cells, facing = orientation_cover(mesh.complex)
        cover = Manifold.from_points(np.repeat(points, 2, axis=0), cells)
        both = _bending(
            Smoother(Curvature(cover), smoother.scale), cover._chart, cover.complex.orientation
        )
        parts = [part[facing] for part in both]
    return PrincipalCurvatures(*map(frozen, parts))


def _bending(smoother: Smoother, points: Array, signs: Array) -> list[Array]:
    mesh, count = smoother.form.mesh, len(points)
    tensors, normals = allocate((count, 6)), allocate((count, 3))
    shared = (points, mesh.simplices, mesh.complex._fans, frozen(signs), smoother.form._dual_areas)
    parallel(_normal_cycle, count, *shared, tensors, normals)
    normals[np.einsum("vi,vi->v", normals, normals) == 0] = np.nan  # amid triangles of no area
    fill_from_neighbors(mesh.complex, normals, smoother.form._dual_areas)
    if smoother.scale not in ("auto", 0):  # noise tilts the normals too
        smooth = smoother(normals.copy())
        normals = np.where((smooth * normals).sum(axis=1, keepdims=True) > 0, smooth, normals)
    tensors = smoother(tensors)
    parts = [allocate(count), allocate(count), allocate((count, 3)), allocate((count, 3))]
    parallel(_diagonalize, count, tensors, normals, *parts)
    return [*parts, normals]


@inline
def _add_edge(
    edge: Vector, before: Vector, after: Vector, weight: float, out: Array, row: int
) -> None:
    """Add weight·β·|e|·ê·êᵀ for an edge between faces with these normals, as xx yy zz xy yz xz."""
    length = sqrt(dot3(edge, edge))
    sin, cos = dot3(cross3(before, after), edge), dot3(before, after) * length
    if length > 0:
        weight *= -(arctan(sin, cos) if cos > 0 else atan2(sin, cos)) / length
        for k in range(3):
            out[row, k] += weight * edge[k] * edge[k]
        out[row, 3] += weight * edge[0] * edge[1]
        out[row, 4] += weight * edge[1] * edge[2]
        out[row, 5] += weight * edge[0] * edge[2]


@kernel
def _normal_cycle(
    start: int,
    stop: int,
    points: Array,
    simplices: Array,
    fans: Fans,
    signs: Array,
    areas: Array,
    tensors: Array,
    normals: Array,
) -> None:
    """Each vertex's half of the measure on its edges, per area; and its faces' normals, summed."""
    zero = (0.0, 0.0, 0.0)
    for vertex in range(start, stop):
        for k in range(3):
            tensors[vertex, k] = tensors[vertex, k + 3] = normals[vertex, k] = 0.0
        wedge = np.int64(fans.offsets[vertex])
        while wedge < fans.offsets[vertex + 1]:
            sign = signs[fans.cells[wedge]] * (1 - 2 * (fans.marks[wedge] & REVERSED))
            weight, end = sign / (2 * areas[vertex]), 0
            side = first_side = entry = difference(points, fans.link[wedge], vertex)
            before = first_normal = zero
            while not end:
                prefetch(points, fans.link[upcoming(wedge, fans.link)])
                end, ahead = fans.ends[wedge], first_side
                if end != CLOSED_END:
                    ahead = difference(points, vertex_ahead(simplices, fans, wedge), vertex)
                normal = cross3(side, ahead)
                # A triangle of no area has no normal, so the bend is taken across it.
                if dot3(normal, normal) > 1e-24 * dot3(side, side) * dot3(ahead, ahead):
                    if dot3(before, before) > 0:
                        _add_edge(side, before, normal, weight, tensors, vertex)
                    else:
                        first_normal, entry = normal, side
                    before = normal
                    for k in range(3):
                        normals[vertex, k] += sign * normal[k]
                side, wedge = ahead, wedge + 1
            if end == CLOSED_END and dot3(before, before) > 0:
                _add_edge(entry, before, first_normal, weight, tensors, vertex)


@inline
def _apply(tensors: Array, row: int, v: Vector) -> Vector:
    xy, yz, xz = tensors[row, 3], tensors[row, 4], tensors[row, 5]
    x, y, z = (tensors[row, 0], xy, xz), (xy, tensors[row, 1], yz), (xz, yz, tensors[row, 2])
    return dot3(x, v), dot3(y, v), dot3(z, v)


@kernel
def _diagonalize(
    start: int,
    stop: int,
    tensors: Array,
    normals: Array,
    maximum: Array,
    minimum: Array,
    max_direction: Array,
    min_direction: Array,
) -> None:
    """The whole trace gives the mean curvature, and the tangential part gives the rest."""
    for row in range(start, stop):
        normal = unit3((normals[row, 0], normals[row, 1], normals[row, 2]))
        u = unit3(cross3(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0)))
        v = cross3(normal, u)
        image = _apply(tensors, row, u)
        a, b = (dot3(u, image) - dot3(v, _apply(tensors, row, v))) / 2, dot3(v, image)
        mean, spread = (
            (tensors[row, 0] + tensors[row, 1] + tensors[row, 2]) / 2,
            sqrt(a * a + b * b),
        )
        maximum[row], minimum[row] = mean + spread, mean - spread
        x, y = (spread + a, b) if a >= 0 else (abs(b), copysign(spread - a, b))
        size = sqrt(x * x + y * y)
        x, y = (1.0, 0.0) if size == 0 else (x / size, y / size)
        for k in range(3):
            normals[row, k] = normal[k]
            min_direction[row, k], max_direction[row, k] = x * u[k] + y * v[k], y * u[k] - x * v[k]
