"""Points of a mesh that need not be vertices."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import DomainError
from dlc.geodesics.nearest_cells import closest_in_solid
from dlc.geodesics.stars import vertex_stars
from dlc.geodesics.workspaces import per_mesh
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.checks import indices

FAR = 0.05  # of the diagonal of the mesh's bounding box: a point further off gets a notice
_ON_FACE = 1e-10  # a smaller barycentric coordinate is taken as zero


class Location(NamedTuple):
    """One or more points of a mesh. `dlc.locate` finds them, and geodesic functions take them.

    A plain tuple `(cell, barycentric)` serves as well.

    Attributes:
        cell: the cell that holds the point, or (K,) cells.
        barycentric: (n + 1,) or (K, n + 1) weights of the cell's vertices, which sum to 1.

    Example:
        >>> import dlc
        >>> square = dlc.shapes.grid(2, divisions=1)
        >>> cell, weights = dlc.locate(square, [0.7, 0.2])
        >>> (weights @ square.points[square.simplices[cell]]).round(9).tolist()
        [0.7, 0.2]
    """

    cell: Any
    barycentric: Array


Place = int | tuple[Any, ArrayLike]  # a vertex or a location


def locate(mesh: Manifold, point: ArrayLike) -> Location:
    """The point of the mesh that is nearest to a point of space, inside a cell if need be.

    Nearness is measured in the coordinates of the mesh's points, whatever its metric. A point that
    is off the mesh by over 5% of the diagonal of its bounding box gets a `Notice`.

    Args:
        mesh: a manifold of any dimension that has coordinates.
        point: (d,) coordinates, or (K, d) for several points.

    Returns:
        The pair `(cell, barycentric)`. For several points, both have a row for each.

    Raises:
        DomainError: if the coordinates are not finite, or there are too few or too many.
        MeshError: if the mesh has no coordinates.

    Example:
        >>> import dlc
        >>> box = dlc.shapes.cube()
        >>> a, b = dlc.locate(box, [-0.2, 0, 1]), dlc.locate(box, [0.3, 0, 1])
        >>> round(dlc.geodesic_path(box, a, b).length, 9)
        0.5
    """
    given = checked_points(require_manifold(mesh), point)
    points = given.reshape(-1, given.shape[-1])
    if mesh.dimension == 2:
        _, cells, weights, _ = _triangle_tree(mesh).closest(points)
    else:
        cells, weights = closest_in_solid(mesh, points)
    found = Location(cells, snapped(weights))
    notify_if_far(mesh, points, positions(mesh, found), "point of the mesh")
    return Location(int(cells[0]), found.barycentric[0]) if given.ndim == 1 else found


def checked_points(mesh: Manifold, points: ArrayLike) -> Array:
    """(d,) or (K, d) finite coordinates. A mesh in the plane z = 0 takes two or three."""
    d = mesh._chart.shape[1]
    try:
        array = np.asarray(points).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise DomainError("a point must be an array of real coordinates") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise DomainError(f"expected a point or a list of points, not shape {array.shape}")
    if not (np.abs(array) < 1e100).all():
        raise DomainError("a point has a coordinate that is not finite, or is over 1e100")
    if (d, array.shape[-1]) == (2, 3) and not array[..., 2].any():
        return array[..., :2]
    if (d, array.shape[-1]) == (3, 2) and not _bounds(mesh)[:, 2].any():
        return np.concatenate([array, np.zeros_like(array[..., :1])], axis=-1)
    if array.shape[-1] != d:
        raise DomainError(f"points of this mesh have {d} coordinates, not {array.shape[-1]}")
    return array


def notify_if_far(mesh: Manifold, given: Array, taken: Array, kind: str) -> None:
    """Say so if any of the points `given` (K, d) is far from the one `taken` in its place."""
    gaps = np.linalg.norm(given - taken, axis=1)
    if count := np.count_nonzero(gaps > FAR * np.linalg.norm(np.ptp(_bounds(mesh), axis=0))):
        worst = gaps.argmax()
        notify(
            f"the point {written(given[worst])} is far from the nearest {kind}, "
            f"{written(taken[worst])}, which is {gaps[worst]:.4g} away and stands for it"
            + f"; {count:,} of the {len(given):,} points are far"
            * (len(given) > 1)
        )


def written(vector: Array) -> str:
    """A point or a vector for people to read."""
    noise = 1e-12 * abs(vector).max()
    return f"({', '.join(f'{x if abs(x) > noise else 0:.6g}' for x in vector)})"


def positions(mesh: Manifold, places: Location) -> Array:
    """(..., d) the coordinates of locations."""
    corners = mesh._chart[mesh.simplices[places.cell]]
    return np.einsum("...c,...cd->...d", places.barycentric, corners)


def nearest_corners(mesh: Manifold, places: Location) -> Array:
    """The vertex of each location's cell that has the most weight."""
    return mesh.simplices[places.cell, places.barycentric.argmax(axis=-1)]


def weights_in(mesh: Manifold, place: Location, cell: int) -> Array:
    """The barycentric coordinates of one location in another cell that holds it."""
    return place.barycentric @ (mesh.simplices[place.cell, :, None] == mesh.simplices[cell])


def is_location(given: Any) -> bool:
    """Whether something has the form of a location, be it valid or not."""
    if isinstance(given, Location):
        return True
    try:
        pair = isinstance(given, tuple | list) and len(given) == 2
        if not pair or isinstance(given[1], Location):
            return False
        cells = _depth(given[0])  # a list of two arrays is more likely two sources
        return _depth(given[1]) > cells and (cells == 0 or isinstance(given, tuple))
    except ValueError:
        return False


def _depth(given: Any) -> int:
    array = np.asarray(given)
    if array.dtype.kind not in "iuf":
        raise ValueError
    return array.ndim


def checked_locations(mesh: Manifold, given: Any) -> Location:
    """One or more locations, with a row for each."""
    size = mesh.dimension + 1
    try:
        cells, weights = given
        weights = np.array(weights, float)
        sound = np.ndim(cells) < 2 and weights.shape == (*np.shape(cells), size) and weights.size
    except (TypeError, ValueError):
        sound = False
    if not (sound and weights.min() >= -1e-9 and np.abs(weights.sum(axis=-1) - 1).max() < 1e-6):
        raise DomainError(
            f"a location is a cell with {size} barycentric coordinates that are not negative and "
            f"sum to 1, not {given!r}; dlc.locate finds the location of a point"
        )
    cells = indices(cells, len(mesh.simplices), "cell").astype(np.int64)
    return Location(cells.reshape(-1), snapped(weights.reshape(-1, size)))


def used_vertices(mesh: Manifold, given: ArrayLike) -> Array:
    """Vertices, each of which belongs to a cell. A point in their place is refused."""
    _refuse_points(mesh, given)
    vertices = np.atleast_1d(indices(given, mesh.vertex_count, "vertex")).astype(np.int64)
    if vertices.size == 0:
        raise DomainError("expected one or more vertices, but there are none")
    if not (used := mesh.complex.used[vertices]).all():
        raise DomainError(f"vertex {vertices[~used][0]} belongs to no cell")
    return vertices


def _refuse_points(mesh: Manifold, given: ArrayLike) -> None:
    """Whole floats may number vertices, unless there are as many in a row as a point has."""
    try:
        array = np.asarray(given)
    except ValueError:
        return
    if mesh.points is not None and array.dtype.kind == "f" and array.ndim:
        d = mesh.points.shape[1]
        if array.shape[-1] in (d, 3 if d == 2 else d):
            raise DomainError(
                "vertices are numbered by integers, and these look like coordinates; give "
                "dlc.locate(mesh, point) for a point, or dlc.geodesic_polyline(mesh, points) for a "
                "curve"
            )


def as_locations(mesh: Manifold, given: Any) -> Location:
    """Vertices, locations, or a list of either, as locations with a row for each."""
    if is_location(given):
        return checked_locations(mesh, given)
    if isinstance(given, tuple | list) and any(map(is_location, given)):
        parts = [as_locations(mesh, part) for part in given]
        return Location(*map(np.concatenate, zip(*parts, strict=True)))
    vertices = used_vertices(mesh, given)
    if vertices.ndim > 1:
        raise DomainError(
            f"expected one or more vertices or locations, not an array of shape {vertices.shape}"
        )
    offsets, corners = vertex_stars(mesh)
    cells, corners = np.divmod(corners[offsets[vertices]].astype(np.int64), mesh.dimension + 1)
    return Location(cells, np.eye(mesh.dimension + 1)[corners])


def one_location(mesh: Manifold, given: Any) -> Location:
    """A vertex or a location, as a location."""
    place = as_locations(require_manifold(mesh), given)
    if len(place.cell) > 1:
        raise DomainError(
            f"expected one vertex or location, not {len(place.cell)}; for a point, give "
            "dlc.locate(mesh, point)"
        )
    return Location(int(place.cell[0]), place.barycentric[0])


def snapped(weights: Array) -> Array:
    """Barycentric coordinates in which a point that is on a face to round-off is exactly on it."""
    weights = np.where(weights < _ON_FACE, 0, weights)
    return weights / weights.sum(axis=-1, keepdims=True)


@per_mesh
def _bounds(mesh: Manifold) -> Array:
    points = mesh._chart[mesh.complex.used]
    return np.array([points.min(axis=0), points.max(axis=0)])


@per_mesh
def _triangle_tree(mesh: Manifold) -> TriangleTree:
    return TriangleTree(mesh._chart, mesh.simplices)
