"""Proving a part's faces: first to the precision of its coordinates, and then more loosely."""

import numpy as np

from dlc._arrays import Array
from dlc.surface.parts.evidence import vetted
from dlc.surface.parts.faces import Faces, greatest, lie_of, quantiles
from dlc.surface.parts.growing import (
    ALIKE,
    LONGEST_BORDER,
    NEAREST,
    SPARE,
    Search,
    no_claims,
    searched,
)
from dlc.surface.parts.planes import plane_faces, remaining_planes
from dlc.surface.parts.polygons import Polygons, Triangles, find_polygons, smooth_links
from dlc.surface.parts.primitives import CYLINDER, SPHERE
from dlc.surface.parts.tessellation import Tessellation, tessellation_of

# Exporters leave the vertices of trimmed edges off their faces, by such shares of the diagonal.
_LOOSER = 2e-6, 2e-5
# What each pass looks for, the order in which its seeds grow, and their least number of vertices.
_FIRST_PASSES = (
    ((CYLINDER, LONGEST_BORDER, 8), (CYLINDER, ALIKE, 8)),
    ((SPHERE, NEAREST, 16), (SPHERE, ALIKE, 12)),
    (
        (CYLINDER, NEAREST, 12),
        (SPHERE, NEAREST, 12),
        (CYLINDER, ALIKE, 8),
        (CYLINDER, LONGEST_BORDER, 8),
    ),
)
_LATER_PASSES = (((CYLINDER, LONGEST_BORDER, 14), (CYLINDER, ALIKE, 14), (SPHERE, NEAREST, 24)),)
_MOST_RINGS, _PROBES = 64, 100


def prove_faces(mesh: Triangles, among: Array, tolerance: float) -> tuple[Faces, Tessellation]:
    """The faces of the triangles `among` (C,), and the settings that they were exported with."""
    faces = Faces(np.full(len(among), -1), np.zeros(0, np.int32), np.zeros((0, 10)))
    for allowed in [tolerance, *(looser for looser in _LOOSER if looser > 2 * tolerance)]:
        polygons = find_polygons(mesh, among & (faces.labels < 0), allowed)
        faces = plane_faces(mesh, faces, polygons, polygons.broad)
        if allowed == tolerance:
            facets = polygons
        else:
            facets = find_polygons(mesh, among & (faces.labels < 0), tolerance)
        faces = _with_curved_faces(mesh, faces, facets, allowed, allowed == tolerance)
        export = tessellation_of(mesh, faces)
        faces = _with_trimmed_edges(mesh, faces, among, tolerance)
    return remaining_planes(mesh, faces, among, export, tolerance), export


def probed(mesh: Triangles, polygons: Polygons, among: Array, tolerance: float) -> Array:
    """(C,) the cells of the primitives that grow from a few seeds `among` (C,) the triangles."""
    areas = np.cumsum(mesh.areas * among)
    seeds = polygons.labels[
        np.searchsorted(areas, np.random.default_rng(0).random(_PROBES) * areas[-1])
    ]
    links, claims = smooth_links(mesh, polygons), no_claims(len(polygons.areas))
    for simplest in (CYLINDER, SPHERE):
        search = Search(simplest, NEAREST, 20, max(tolerance, _LOOSER[0]))
        claims = searched(mesh, polygons, links, claims, search, seeds)
    return (claims.owners >= 0)[polygons.labels]


def _with_curved_faces(
    mesh: Triangles, faces: Faces, polygons: Polygons, tolerance: float, exact: bool
) -> Faces:
    links, claims = smooth_links(mesh, polygons), no_claims(len(polygons.areas))
    seeds = np.arange(len(polygons.areas))

    def claimed(owners: Array) -> Faces:
        labels = np.append(np.where(owners >= 0, owners + len(faces.kinds), -1), -1)[
            polygons.labels
        ]
        kinds, table = np.append(faces.kinds, claims.kinds), np.vstack([faces.table, claims.table])
        return Faces(np.maximum(labels, faces.labels), kinds, table)

    export = tessellation_of(mesh, faces)
    for passes in _FIRST_PASSES if exact else _LATER_PASSES:
        before = claims.owners
        for simplest, order, vertices in passes:
            search = Search(simplest, order, vertices, tolerance)
            claims = searched(mesh, polygons, links, claims, search, seeds)
        found = claimed(claims.owners)
        if exact and passes is _FIRST_PASSES[0]:
            export = tessellation_of(mesh, found)
        kept = vetted(
            mesh,
            found,
            len(faces.kinds),
            polygons,
            export,
            tolerance,
            SPARE if exact else 3 * SPARE,
        )
        lost = np.bincount(polygons.labels[~kept], minlength=len(before)) > 0
        claims = claims._replace(
            owners=np.where(lost, np.where(before == claims.owners, -1, before), claims.owners)
        )
    return faces.extended(np.append(claims.owners, -1)[polygons.labels], claims.kinds, claims.table)


def _with_trimmed_edges(mesh: Triangles, faces: Faces, among: Array, tolerance: float) -> Faces:
    """Let faces spread over the triangles whose vertices miss them by little beside their sag."""
    cells, count = np.flatnonzero(faces.labels >= 0), len(faces.kinds)
    labels, lie = faces.labels.copy(), lie_of(mesh, faces, cells, faces.labels[cells])
    turns, sags = (quantiles(labels[cells], of, count, 0.9) for of in (lie.turns, lie.sags))
    allowed = np.maximum(np.minimum(sags / 3, 2 * _LOOSER[-1]), 2 * tolerance)
    for _ in range(_MOST_RINGS):
        others = mesh.neighbors[cells]
        rows, sides = np.nonzero((others >= 0) & (labels[others] < 0) & among[others])
        cells, offered = others[rows, sides], labels[cells[rows]]
        lie = lie_of(mesh, faces, cells, offered)
        errors = greatest(np.abs(lie.distances))
        thin = mesh.areas[cells] < allowed[offered] * greatest(mesh.lengths[cells])
        fits = (errors < allowed[offered]) & (lie.turns <= 1.5 * turns[offered] + 1e-9)
        fits &= lie.sags <= 3 * sags[offered] + tolerance
        fits &= thin | (
            np.vecdot(lie.normals[:, 0], mesh.normals[cells]) > np.cos(1.5 * turns[offered] + 0.1)
        )
        if not fits.any():
            break
        order = np.flatnonzero(fits)[np.argsort(errors[fits], kind="stable")]
        cells, firsts = np.unique(cells[order], return_index=True)
        labels[cells] = offered[order[firsts]]
    return faces._replace(labels=labels)
