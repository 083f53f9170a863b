"""Whether a primitive that fits some triangles is truly their face.

A few facets of a free-form face fit some primitive too, and so does each band of a turned shape.
But a true face ends: the vertices beyond it miss the primitive by far more than its own do, and it
meets its neighbours either tangentially or at a crease.
"""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import norms
from dlc.surface.parts.faces import (
    Faces,
    Lie,
    corner_normals,
    distinct,
    kinks_at,
    lie_of,
    quantiles,
)
from dlc.surface.parts.growing import SPARE
from dlc.surface.parts.polygons import Polygons, Triangles
from dlc.surface.parts.primitives import CONE, PARAMETERS, PLANE, SPHERE, TORUS, contact
from dlc.surface.parts.tessellation import Tessellation, could_be_facets

TANGENT = 3e-3  # radians
_GAP, _DEEP = 30, 50  # least ratios to a face's errors: the next vertices' distances, and its depth
_RUNNING_ON, _KINKED = 0.7, 0.55  # the shares of its rim that may fail to end, or to meet cleanly
_SLIGHT = 0.3  # radians
_MANY, _INNER = 20, 10  # vertices
_FEW_BANDS, _ROUNDS = 3, 3
_FLAT_CUT = 2.5  # the turn across a flat on a shaft, over that across its facets
_MOSTLY = 0.7  # of a sphere's or a torus's area, that must be credible facets


def vetted(
    mesh: Triangles,
    faces: Faces,
    first: int,
    polygons: Polygons,
    export: Tessellation,
    tolerance: float,
    *,
    exact: bool,
) -> Array:
    """(C,) whether each triangle may keep its face. Those before the `first` are not in doubt.
    Faces that were not found within the `exact` tolerance need more evidence."""
    cells, count = np.flatnonzero(faces.labels >= first), len(faces.kinds)
    kept = np.ones(len(faces.labels), np.bool_)
    if not len(cells):
        return kept
    labels, owners = faces.labels[cells], polygons.labels[cells]
    lie = lie_of(mesh, faces, cells, labels)
    vertices = distinct(labels.repeat(3), mesh.corners[cells].ravel(), count)
    # Each inner vertex adds two triangles to a face, and each on its rim only one.
    inner = np.bincount(labels, minlength=count) - vertices
    facets = could_be_facets(export, lie.turns, lie.sags, (vertices >= _MANY)[labels])
    facets |= (inner > 3 * _MANY)[labels]
    usual = quantiles(labels, lie.turns, count, 0.8)[labels]
    facets &= (faces.kinds[labels] >= SPHERE) | (lie.turns < _FLAT_CUT * usual + TANGENT)
    kept[cells] = facets = (np.bincount(owners, ~facets) == 0)[owners]
    true = np.bincount(labels, mesh.areas[cells] * (facets - _MOSTLY), count) > 0
    true |= faces.kinds < SPHERE

    cells, labels, owners = cells[facets], labels[facets], owners[facets]
    lie = Lie(*(part[facets] for part in lie))
    vertices = distinct(labels.repeat(3), mesh.corners[cells].ravel(), count)
    spares = vertices - np.array(PARAMETERS)[faces.kinds]
    true &= (spares >= SPARE * (1 if exact else 3)) & (distinct(labels, owners, count) >= SPARE)
    bands, even = _bands(faces, labels, lie.normals)
    tori = faces.kinds == TORUS
    true &= ~tori | (bands > _FEW_BANDS) | ((bands > 1) & even)
    errors = quantiles(labels.repeat(3), np.abs(lie.distances).ravel(), count, 0.5)
    errors *= vertices / np.maximum(spares, 1)
    depths = _depths(mesh, cells, labels, lie.normals, count)
    true &= depths > _DEEP * np.maximum(errors, tolerance / 8 * exact)
    faces = faces._replace(labels=np.where(kept, faces.labels, -1))
    true &= _ends(mesh, faces, cells, _GAP * errors, exact)
    doubtful = tori & (bands <= _FEW_BANDS * (1 if exact else 3))
    sure = (inner >= _INNER) & ~doubtful
    for _ in range(_ROUNDS):  # a false face may have leaned on another
        kept[cells], before = true[labels], np.count_nonzero(true)
        faces = faces._replace(labels=np.where(kept, faces.labels, -1))
        unsure = cells[(true & ~sure)[labels]]
        true &= _meets_cleanly(
            mesh, faces, unsure, export, vertices < _MANY, doubtful & (np.arange(count) >= first)
        )
        if np.count_nonzero(true) == before:
            break
    kept[cells] = true[labels]
    return kept


def open_shares(mesh: Triangles, faces: Faces, first: int) -> Array:
    """(F,) for the faces from the `first` on, the share of the rim where each bends only slightly
    into something other than an older face."""
    cells, sides = _rim(mesh, faces, np.flatnonzero(faces.labels >= first))
    labels, lengths, others = (
        faces.labels[cells],
        mesh.lengths[cells, sides],
        mesh.neighbors[cells, sides],
    )
    slight = np.vecdot(mesh.normals[cells], mesh.normals[others]) > np.cos(_SLIGHT)
    slight &= (faces.labels[others] < 0) | (faces.labels[others] >= first)
    totals = np.bincount(labels, lengths, len(faces.kinds))
    return np.bincount(labels, lengths * slight, len(totals)) / (totals + 1e-300)


def _bands(faces: Faces, labels: Array, normals: Array) -> tuple[Array, Array]:
    """(F,) how many bands lie between the circles that a torus's vertices are on, and whether they
    are even. Any three circles about one axis lie on a torus, and so do the four of a shaft with
    two like chamfers. So few must be evenly spaced, as an exporter would have them."""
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
    return np.bincount(labels, minlength=count), most - least < TANGENT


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


def _ends(mesh: Triangles, faces: Faces, cells: Array, gaps: Array, exact: bool) -> Array:
    """(F,) whether most vertices beyond each face are further from it than its least `gaps`.
    Those beyond a crease always are, and they speak only for a face that is `exact`."""
    cells, sides = _rim(mesh, faces, cells)
    labels, others, count = faces.labels[cells], mesh.neighbors[cells, sides], len(faces.kinds)
    beyond = mesh.corners[others, mesh.facing[cells, sides]]
    own = mesh.corners[cells].astype(np.int64) * count + labels[:, None]
    counted = ~np.isin(beyond.astype(np.int64) * count + labels, own)
    counted &= exact | (np.vecdot(mesh.normals[cells], mesh.normals[others]) > np.cos(mesh.widest))
    near = np.abs(contact(faces.table, labels, mesh.points[beyond]).distances) < gaps[labels]
    votes = mesh.lengths[cells, sides] * counted * (near - _RUNNING_ON)
    return np.bincount(labels, votes, count) <= 0


def _meets_cleanly(
    mesh: Triangles, faces: Faces, cells: Array, export: Tessellation, small: Array, doubtful: Array
) -> Array:
    """(F,) whether little of each face's rim has the slight kink of a facet's edge. A `small` (F,)
    face may not have one even where it is too wide for a facet, and one that is `doubtful` (F,)
    may have only half as much, and cannot vouch for another by being tangent to it."""
    cells, sides = _rim(mesh, faces, cells)
    labels, lengths, count = faces.labels[cells], mesh.lengths[cells, sides], len(faces.kinds)
    beyond = faces.labels[mesh.neighbors[cells, sides]]
    normals = corner_normals(mesh, faces, np.union1d(cells, mesh.neighbors[cells, sides]))
    kinks, kinds = kinks_at(mesh, normals, cells, sides), np.append(faces.kinds, PLANE)
    # Two cones that are tangent along a curve, and not a straight line, are bands of one face.
    curving = norms(normals[cells, sides - 1] - normals[cells, sides - 2]) > TANGENT
    slight = (kinks > TANGENT) | (curving & (kinds[labels] == CONE) & (kinds[beyond] == CONE))
    slight |= doubtful[labels] & doubtful[beyond] & (beyond >= 0)
    slight &= kinks < max(1.2 * export.step, _SLIGHT)
    narrow = 2 * mesh.areas[cells] * kinks / 8 < 1.5 * export.sag * lengths
    slight &= narrow | (small[labels] & (beyond < 0))
    # The last band of a turned shape has just one such rim.
    twice = doubtful[labels] | (curving & (kinds[labels] == CONE) & (beyond < 0))
    return np.bincount(labels, lengths * (slight * (1 + twice) - _KINKED), count) <= 0
