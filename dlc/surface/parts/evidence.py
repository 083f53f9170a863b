"""Whether a primitive that fits some triangles is truly their face.

A few facets of a free-form face fit some primitive too, and so does each band of a turned shape.
But a true face ends: the vertices beyond it miss the primitive by far more than its own do, and it
meets its neighbours either tangentially or at a crease.
"""

import numpy as np

from dlc._arrays import Array
from dlc.surface.parts.faces import Faces, corner_normals, distinct, kinks_at, lie_of, quantiles
from dlc.surface.parts.growing import SPARE
from dlc.surface.parts.polygons import Polygons, Triangles
from dlc.surface.parts.primitives import PARAMETERS, SPHERE, TORUS, contact
from dlc.surface.parts.tessellation import Tessellation, could_be_facets

TANGENT = 3e-3  # radians
_GAP = 30  # the least ratio of the next vertices' distances to a face's own
_DEEP = 50  # and that of its height above a plane
_RUNNING_ON, _KINKED = 0.5, 0.55  # the shares of its rim that may fail those tests
_SLIGHT = 0.3  # radians
_MANY, _INNER = 20, 10  # vertices


def vetted(
    mesh: Triangles,
    faces: Faces,
    first: int,
    polygons: Polygons,
    export: Tessellation,
    tolerance: float,
    spare: int,
) -> Array:
    """(C,) whether each triangle may keep its face. Those before the `first` are not in doubt."""
    cells, count = np.flatnonzero(faces.labels >= first), len(faces.kinds)
    kept = np.ones(len(faces.labels), np.bool_)
    if not len(cells):
        return kept
    labels, owners = faces.labels[cells], polygons.labels[cells]
    lie = lie_of(mesh, faces, cells, labels)
    vertices = distinct(labels.repeat(3), mesh.corners[cells].ravel(), count)
    # Each inner vertex adds two triangles to a face, and each on its rim only one.
    inner = np.bincount(labels, minlength=count) - vertices
    usual = quantiles(labels, lie.turns, count, 0.8)[labels]
    ruled = faces.kinds[labels] < SPHERE
    facets = (
        could_be_facets(export, lie.turns, lie.sags, (vertices >= _MANY)[labels])
        | (inner > 3 * _MANY)[labels]
    )
    facets &= ~ruled | (lie.turns < 2.5 * usual + TANGENT)
    facets = (np.bincount(owners, ~facets) == 0)[owners]
    kept[cells] = facets
    areas = mesh.areas[cells]
    true = (faces.kinds < SPHERE) | (np.bincount(labels, areas * (facets - 0.7), count) > 0)

    cells, labels, owners = cells[facets], labels[facets], owners[facets]
    vertices = distinct(labels.repeat(3), mesh.corners[cells].ravel(), count)
    spares = vertices - np.array(PARAMETERS)[faces.kinds]
    true &= (spares >= spare) & (distinct(labels, owners, count) >= SPARE)
    true &= (faces.kinds != TORUS) | _has_a_round_profile(faces, labels, lie.normals[facets])
    errors = quantiles(labels.repeat(3), np.abs(lie.distances[facets]).ravel(), count, 0.5)
    errors *= vertices / np.maximum(spares, 1)
    true &= _depths(mesh, cells, labels, lie.normals[facets], count) > _DEEP * np.maximum(
        errors, tolerance / 8
    )
    faces = faces._replace(labels=np.where(kept, faces.labels, -1))
    true &= _ends(mesh, faces, cells, errors)
    faces = faces._replace(
        labels=np.where((faces.labels < first) | true[faces.labels], faces.labels, -1)
    )
    true &= _meets_cleanly(mesh, faces, cells[true[labels]], export, vertices) | (inner >= _INNER)
    kept[cells] = true[labels]
    return kept


def _has_a_round_profile(faces: Faces, labels: Array, normals: Array) -> Array:
    """(F,) any three circles about one axis lie on a torus, and so do the four of a shaft with two
    like chamfers. So few must be evenly spaced, as an exporter would have them."""
    tori, count = faces.kinds[labels] == TORUS, len(faces.kinds)
    labels = labels[tori].repeat(3)
    slopes = np.arcsin(
        np.vecdot(normals[tori].reshape(-1, 3), faces.table[labels, 3:6]).clip(-1, 1)
    )
    order = np.lexsort([slopes, labels])
    steps, labels = np.diff(slopes[order]), labels[order]
    apart = (steps > TANGENT) & (labels[1:] == labels[:-1])
    steps, labels = steps[apart], labels[1:][apart]
    least, most = (quantiles(labels, steps, count, share) for share in (0, 1))
    bands = np.bincount(labels, minlength=count)
    return (bands > 3) | ((bands > 1) & (most - least < TANGENT))


def _depths(mesh: Triangles, cells: Array, labels: Array, normals: Array, count: int) -> Array:
    """(F,) about how far each face is from being flat. On an arc, the covariance of the normal and
    the place is two thirds of the arc's height above its chord."""
    points, labels = mesh.points[mesh.corners[cells]].reshape(-1, 3), labels.repeat(3)
    sizes, depths = np.bincount(labels, minlength=count).clip(1), np.zeros(count)
    for place, normal in zip(points.T, normals.reshape(-1, 3).T, strict=True):
        place = place - (np.bincount(labels, place, count) / sizes)[labels]
        depths += np.bincount(labels, place * normal, count) / sizes
    return 1.5 * np.abs(depths)


def _rim(mesh: Triangles, faces: Faces, cells: Array) -> tuple[Array, Array]:
    """The sides of some cells that have another face, or none, beyond them."""
    others = mesh.neighbors[cells]
    rows, sides = np.nonzero((others >= 0) & (faces.labels[others] != faces.labels[cells, None]))
    return cells[rows], sides


def _ends(mesh: Triangles, faces: Faces, cells: Array, errors: Array) -> Array:
    """(F,) whether the vertices beyond each face are much further from it than its `errors`."""
    cells, sides = _rim(mesh, faces, cells)
    labels, count = faces.labels[cells], len(faces.kinds)
    beyond = mesh.corners[mesh.neighbors[cells, sides], mesh.facing[cells, sides]]
    outside = ~np.isin(
        beyond.astype(np.int64) * count + labels,
        mesh.corners[cells].astype(np.int64) * count + labels[:, None],
    )
    labels = labels[outside]
    gaps = np.abs(contact(faces.table, labels, mesh.points[beyond[outside]]).distances)
    return np.bincount(labels, (gaps < _GAP * errors[labels]) - _RUNNING_ON, count) <= 0


def _meets_cleanly(
    mesh: Triangles, faces: Faces, cells: Array, export: Tessellation, vertices: Array
) -> Array:
    """(F,) whether little of each face's rim has the slight kink of a facet's edge."""
    cells, sides = _rim(mesh, faces, cells)
    labels, lengths, count = faces.labels[cells], mesh.lengths[cells, sides], len(faces.kinds)
    kinks = kinks_at(mesh, corner_normals(mesh, faces), cells, sides)
    slight = (kinks > TANGENT) & (kinks < max(1.2 * export.step, _SLIGHT))
    narrow = 2 * mesh.areas[cells] * kinks / 8 < 1.5 * export.sag * lengths
    alone = (vertices < _MANY)[labels] & (faces.labels[mesh.neighbors[cells, sides]] < 0)
    return np.bincount(labels, lengths * ((slight & (narrow | alone)) - _KINKED), count) <= 0
