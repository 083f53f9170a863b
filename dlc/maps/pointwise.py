"""`dlc.gaussian_curvature` and `dlc.principal_curvatures`."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.maps.principal import PrincipalCurvatures
from dlc.maps.smoothing import Scale, checked_scale
from dlc.maps.surface_map import Place, SurfaceMap
from dlc.surface.reading import checked_crease_angle
from dlc.surface.sides import Side

# Most callers ask for both kinds of curvature, so each living mesh keeps its last map.
_latest: WeakKeyDictionary[Manifold, tuple[object, SurfaceMap]] = WeakKeyDictionary()


def gaussian_curvature(
    mesh: Manifold,
    *,
    scale: Scale = "auto",
    on: Place = "vertices",
    crease_angle: float | None = None,
) -> Array:
    """The Gaussian curvature K of the surface that a mesh stands for.

    Each face gets its own curvature: what sits on creases and corners is left out. On a mesh with
    neither noise nor creases, K times `mesh.dual_volumes(0)`, summed over the interior vertices, is
    the total deficit. If the map depends much on the choice of scale, a `dlc.Notice` says so.

    Args:
        mesh: a surface. One that is not in R³ is read from its lengths alone, or, if it has a
            metric in a chart, from that metric's derivatives. Their total is near that of the
            deficits.
        scale: "auto" smooths as much as the noise needs, place by place. A length
            is the resolution: detail is kept as by a Gaussian of that standard deviation. 0 gives
            `curvature(mesh).density`.
        on: "vertices", or "cells" for values that can jump at a crease.
        crease_angle: in degrees, the bend above which an edge is a crease. By default each edge is
            judged beside its neighbours.

    Returns:
        (V,) or (C,) values. They are NaN at unused vertices.

    Raises:
        DomainError: if the mesh is no surface, or an option is out of range.

    Example:
        >>> import dlc
        >>> print(dlc.gaussian_curvature(dlc.shapes.icosphere(level=4)).mean().round(2))
        1.0
    """
    return _map_of(mesh, scale, crease_angle).gaussian(on).copy()


def principal_curvatures(
    mesh: Manifold,
    *,
    scale: Scale = "auto",
    on: Place = "vertices",
    side: Side = "auto",
    crease_angle: float | None = None,
) -> PrincipalCurvatures:
    """How the surface that a mesh stands for bends in R³.

    Args:
        mesh: a surface in R³, with no other metric.
        scale, crease_angle: as in `gaussian_curvature`.
        on: "vertices", or "cells" for values that can jump. A vertex on a crease takes the values
            of the face that has the most area there.
        side: where the normals point, which sets the signs. "auto" is outward for a piece that is
            closed, or nearly, and else by winding. "winding" is the side from which the triangles
            run anticlockwise, and "against" the other. A point (x, y, z) turns each piece away
            from it.

    Returns:
        The two curvatures with their directions and normals, and from them the mean curvature,
        shape index and curvedness.

    Raises:
        DomainError: if the mesh is no surface in R³, or an option is out of range.

    Example:
        >>> import dlc
        >>> inside = dlc.principal_curvatures(dlc.shapes.icosphere(), on="cells", side="against")
        >>> print(inside.mean.max().round(3))
        -1.0
    """
    return _map_of(mesh, scale, crease_angle).principal(on, side)


def _map_of(mesh: Manifold, scale: Scale, crease_angle: float | None) -> SurfaceMap:
    options = checked_scale(scale), checked_crease_angle(crease_angle)
    latest = _latest.get(require_manifold(mesh))
    if latest is None or latest[0] != options:
        twin = mesh.with_data(mesh.data)  # a map that held the mesh itself would keep it alive
        surface = SurfaceMap(Curvature(twin), scale=scale, crease_angle=crease_angle)
        latest = _latest[mesh] = options, surface
    return latest[1]
