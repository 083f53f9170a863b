"""The distance from sources to every vertex, along the mesh."""

from __future__ import annotations

from numbers import Real
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geodesics.marching import march
from dlc.geodesics.wavefront import propagate
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.checks import indices
from dlc.topology.generators import spanning_forest

TOLERANCE, PATH_TOLERANCE = 1e-3, 1e-4
_LARGEST_TOLERANCE = 0.1


@overload
def geodesic_distance(
    mesh: Manifold, sources: ArrayLike, *, nearest: Literal[False] = ..., tolerance: float = ...
) -> Array: ...
@overload
def geodesic_distance(
    mesh: Manifold, sources: ArrayLike, *, nearest: Literal[True], tolerance: float = ...
) -> tuple[Array, Array]: ...
def geodesic_distance(
    mesh: Manifold, sources: ArrayLike, *, nearest: bool = False, tolerance: float = TOLERANCE
) -> Array | tuple[Array, Array]:
    """The length of the shortest path from each vertex to the nearest source.

    It needs the mesh's lengths alone, and works in any dimension.

    Args:
        mesh: a manifold of any dimension.
        sources: one vertex, a list of them, or "boundary" for every point of the boundary.
        nearest: also return each vertex's nearest source. For the boundary, that is a vertex of
            the facet where the path ends.
        tolerance: on a surface, the relative error to allow; 0 gives exact distances, more slowly.
            It has no effect in more dimensions.

    Returns:
        (V,) distances, infinite where no path leads. With `nearest`, a pair of them and (V,)
        vertices, which are -1 there.

    Raises:
        DomainError: if there is no source, or one belongs to no cell.
        MeshError: if a source is no vertex.

    Example:
        >>> import dlc
        >>> box = dlc.shapes.cube()
        >>> round(float(dlc.geodesic_distance(box, [0]).max()) ** 2, 6)  # over two faces: 2² + 4²
        20.0
    """
    rim, tolerance = isinstance(sources, str), checked_tolerance(tolerance)
    require_manifold(mesh)
    vertices = (
        boundary_vertices(mesh, str(sources)) if rim else np.unique(used_vertices(mesh, sources))
    )
    if mesh.dimension == 2:
        found = propagate(mesh, vertices, tolerance, rim=rim).front[:2]
    else:
        found = _in_solid(mesh, vertices, rim)
    found[1][vertices] = vertices
    return found if nearest else found[0]


def used_vertices(mesh: Manifold, given: ArrayLike) -> Array:
    """(K,) one or more vertices, each of which belongs to a cell."""
    vertices = np.atleast_1d(indices(given, mesh.vertex_count, "vertex")).astype(np.int64)
    if vertices.ndim != 1 or len(vertices) == 0:
        raise DomainError(f"expected one or more vertices, not an array of shape {vertices.shape}")
    if not (used := mesh.complex.used[vertices]).all():
        raise DomainError(f"vertex {vertices[used.argmin()]} belongs to no cell")
    return vertices


def one_vertex(mesh: Manifold, given: ArrayLike) -> int:
    """A vertex that belongs to a cell."""
    vertices = used_vertices(require_manifold(mesh), given)
    if len(vertices) > 1:
        raise DomainError(f"expected one vertex, not {len(vertices)}")
    return int(vertices[0])


def checked_tolerance(tolerance: float) -> float:
    if not (isinstance(tolerance, Real) and 0 <= tolerance <= _LARGEST_TOLERANCE):
        raise DomainError(
            f"the tolerance must be from 0 to {_LARGEST_TOLERANCE}, not {tolerance!r}"
        )
    return float(tolerance)


def boundary_vertices(mesh: Manifold, name: str) -> Array:
    """The vertices that a user means by a `name`, which must be "boundary"."""
    if name != "boundary":
        raise DomainError(f'sources are vertices or "boundary", not {name!r}')
    if len(mesh.complex.boundary_facets) == 0:
        raise DomainError("the mesh is closed, so it has no boundary to measure from")
    return np.unique(mesh.complex.boundary_facets).astype(np.int64)


def _in_solid(mesh: Manifold, sources: Array, rim: bool) -> tuple[Array, Array]:
    """Distances and nearest sources in over two dimensions."""
    region = mesh.embedded and mesh._chart.shape[1] == mesh.dimension
    if region and _tiles_space(mesh) and (found := _in_plain_view(mesh, sources, rim)):
        return found
    found = march(mesh, sources, rim=rim)
    if region and not rim:
        from dlc.geodesics.sightlines import shorten

        shorten(mesh, *found)
    return found


def _in_plain_view(mesh: Manifold, sources: Array, rim: bool) -> tuple[Array, Array] | None:
    """Straight-line distances, if nothing in this region of space is in their way.

    Nothing hides the nearest point of the boundary, or any point of a convex region.
    """
    from scipy.spatial import KDTree

    from dlc.geometry.closest.triangles import TriangleTree

    used, facets = mesh.complex.used, mesh.complex.boundary_facets
    distances, nearest = np.full(len(used), np.inf), np.full(len(used), -1)
    if rim and mesh.dimension == 3:
        feet = TriangleTree(mesh._chart, facets).closest(mesh._chart[used])
        distances[used], nearest[used] = feet.distances, facets[feet.cells, feet.weights.argmax(1)]
        distances[sources] = 0
    elif not rim and _convex(mesh):
        distances[used], which = KDTree(mesh._chart[sources]).query(mesh._chart[used])
        nearest[used] = sources[which]
    else:
        return None
    return distances, nearest


def _tiles_space(mesh: Manifold) -> bool:
    """Whether the mesh is one body without folds. Bodies that overlap would hide one another."""
    plain = not (mesh.dual.cut.any() or mesh.dual.pinched.any()) and mesh.complex.components == 1
    return bool(plain and np.abs(mesh._angle_sums.deficit).max() < 1e-9)


def _convex(mesh: Manifold) -> bool:
    """Whether the boundary is one sheet that nowhere bends inwards, even at a vertex."""
    if mesh._angle_sums.turning.min() < -1e-9:
        return False
    skin = Manifold.from_points(mesh._chart, mesh.complex.boundary_facets)
    return not spanning_forest(skin.complex.neighbors).pieces.any()
