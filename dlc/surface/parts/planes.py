"""Plane faces, as opposed to the flat facets of something curved."""

import numpy as np

from dlc._arrays import Array
from dlc.surface.parts.evidence import TANGENT
from dlc.surface.parts.faces import Faces, corner_normals, kinks_at
from dlc.surface.parts.polygons import Polygons, Triangles
from dlc.surface.parts.primitives import PLANE
from dlc.surface.parts.tessellation import Tessellation

_ROUNDS = 4
_WIDER = 2  # than the next facet
_TOUCHING, _AMID = 0.15, 0.7  # of a polygon's rim


def plane_faces(mesh: Triangles, faces: Faces, polygons: Polygons, planes: Array) -> Faces:
    """`faces`, and one more for each polygon among the `planes` (P,)."""
    table = np.zeros((len(planes), 10))
    table[:, :3], table[:, 3:6], table[:, 8] = (
        mesh.points[polygons.outlines[:, 0]],
        polygons.normals,
        1,
    )
    labels = np.where(np.append(planes, False)[polygons.labels], polygons.labels, -1)
    return faces.extended(labels, np.full(len(planes), PLANE, np.int32), table)


def remaining_planes(
    mesh: Triangles, faces: Faces, polygons: Polygons, export: Tessellation, tolerance: float
) -> Faces:
    """`faces`, and the planes with four corners or three, which only their neighbours can tell
    from facets. Such a polygon is a plane if it cannot be the facet of a face that goes on beyond
    it, or if it leaves a proven face along a tangent, where a facet would tilt by half a step."""
    labels, count, others = polygons.labels, len(polygons.areas), mesh.neighbors
    cells, sides = np.nonzero(
        (labels >= 0)[:, None] & (others >= 0) & (labels[others] != labels[:, None])
    )
    here, there, lengths = labels[cells], labels[others[cells, sides]], mesh.lengths[cells, sides]
    kinks = kinks_at(mesh, corner_normals(mesh, faces), cells, sides)
    starts, stops = (mesh.points[mesh.corners[cells, sides - shift]] for shift in (2, 1))
    inward = np.cross(polygons.normals[here], stops - starts) / (lengths[:, None] + 1e-300)
    widths = np.ptp(np.vecdot(mesh.points[polygons.outlines[here]], inward[:, None]), axis=1)
    theirs = np.where(there >= 0, 2 * polygons.areas[there] / polygons.spans[there].clip(1e-300), 0)
    sags = widths * kinks / 8
    single = np.diff(polygons.offsets) == 1
    # Among facets that are single triangles, two that share a plane are no accident.
    wide = (sags > 2 * export.sag) | (widths > np.where(single[there], _WIDER / 2, _WIDER) * theirs)
    soft = (there >= 0) & (kinks < min(max(1.5 * export.step, 0.6), mesh.widest))
    curved = faces.cell_kinds[others[cells, sides]] != PLANE
    touching = (there < 0) & curved & (kinks < TANGENT / 3) & (widths * TANGENT > tolerance)
    # Amid facets on all sides, a wide sag only means that the figure is coarse.
    wide &= (widths > _WIDER * theirs) | (np.bincount(here, lengths * (soft - _AMID), count) < 0)[
        here
    ]
    planes = np.bincount(here, lengths * (touching - _TOUCHING), count) > 0
    for _ in range(_ROUNDS):
        onward = soft & ~planes[there] & (~wide | single[here])
        planes |= np.bincount(here, onward, count) == 0
    return plane_faces(mesh, faces, polygons, planes & polygons.normals.any(axis=1))
