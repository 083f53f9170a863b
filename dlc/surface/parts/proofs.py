"""Proving a part's faces: first to the precision of its coordinates, and then more loosely."""

import numpy as np

from dlc._arrays import Array
from dlc.surface.parts.evidence import open_shares, vetted
from dlc.surface.parts.faces import Faces, greatest, lie_of, quantiles
from dlc.surface.parts.growing import (
    ALIKE,
    LONGEST_BORDER,
    NEAREST,
    Search,
    no_claims,
    searched,
)
from dlc.surface.parts.planes import plane_faces, remaining_planes
from dlc.surface.parts.polygons import Polygons, Triangles, find_polygons, smooth_links
from dlc.surface.parts.primitives import CYLINDER, SPHERE
from dlc.surface.parts.prisms import with_cut_prisms
from dlc.surface.parts.probes import true_tolerance
from dlc.surface.parts.tessellation import Tessellation, tessellation_of

# A pass looks for cylinders and cones, or for spheres and tori. Its seeds grow in some order, to
# some number of vertices. The faces of a round of passes are vetted together.
Rounds = tuple[tuple[tuple[int, int, int], ...], ...]
_RULED = (CYLINDER, LONGEST_BORDER, 8), (CYLINDER, ALIKE, 8)
_EXACT: Rounds = (
    _RULED,
    ((SPHERE, NEAREST, 16), (SPHERE, ALIKE, 12)),
    ((CYLINDER, NEAREST, 12), (SPHERE, NEAREST, 12), *_RULED),
)
_LOOSE: Rounds = (((CYLINDER, LONGEST_BORDER, 14), (CYLINDER, ALIKE, 14), (SPHERE, NEAREST, 24)),)
_ROUGH: Rounds = (((CYLINDER, LONGEST_BORDER, 32),),)

# Exporters leave the vertices of trimmed edges off their faces, by such shares of the diagonal.
_LOOSER = 2e-6, 2e-5
_ROUGHEST, _WHOLE = 4e-4, 0.02
_MOST_RINGS = 64


def prove_faces(mesh: Triangles, among: Array, tolerance: float) -> tuple[Faces, Tessellation]:
    """The faces of the triangles `among` (C,), and the settings that they were exported with."""
    faces = Faces(np.full(len(among), -1), np.zeros(0, np.int32), np.zeros((0, 10)))

    def left(within: float) -> Polygons:
        return find_polygons(mesh, among & (faces.labels < 0), within)

    polygons = left(tolerance)
    if (found := true_tolerance(mesh, polygons, tolerance)) > tolerance:
        tolerance, polygons = found, left(found)
    faces = plane_faces(mesh, faces, polygons, polygons.broad)
    faces = _with_curved_faces(mesh, faces, polygons, _EXACT, tolerance)
    faces = with_cut_prisms(mesh, faces, polygons, tolerance)
    faces = _with_trimmed_edges(mesh, faces, among, tolerance)
    for allowed in (*_LOOSER, _ROUGHEST):
        if allowed > 2 * tolerance and (among & (faces.labels < 0)).any():
            if allowed < _ROUGHEST:
                polygons = left(allowed)
                faces = plane_faces(mesh, faces, polygons, polygons.broad)
            rounds = _LOOSE if allowed < _ROUGHEST else _ROUGH
            faces = _with_curved_faces(mesh, faces, left(tolerance), rounds, allowed)
            faces = _with_trimmed_edges(mesh, faces, among, tolerance)
    faces = faces.simplified()
    export = tessellation_of(mesh, faces)
    return remaining_planes(mesh, faces, left(tolerance), export, tolerance), export


def _with_curved_faces(
    mesh: Triangles, faces: Faces, polygons: Polygons, rounds: Rounds, tolerance: float
) -> Faces:
    """A polygon whose new face fails its vetting goes back to the face that it had before."""
    links, claims = smooth_links(mesh, polygons), no_claims(len(polygons.areas))
    seeds, first, export = np.arange(len(polygons.areas)), len(faces.kinds), None
    for passes in rounds:
        before = claims.owners
        for search in passes:
            claims = searched(mesh, polygons, links, claims, Search(*search, tolerance), seeds)
        owners = np.append(claims.owners, -1)[polygons.labels]
        found = faces.extended(owners, claims.kinds, claims.table, keep_empty=True)
        export = export or tessellation_of(mesh, found if rounds is _EXACT else faces)
        kept = vetted(mesh, found, first, polygons, export, tolerance, exact=rounds is _EXACT)
        if rounds is _ROUGH:  # anything smooth has pieces that fit so roughly
            found = found._replace(labels=np.where(kept, found.labels, -1))
            kept &= np.append(open_shares(mesh, found, first), 0)[found.labels] < _WHOLE
        lost = np.bincount(polygons.labels[~kept], minlength=len(before)) > 0
        before = np.where(before == claims.owners, -1, before)
        claims = claims._replace(owners=np.where(lost, before, claims.owners))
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
        facing = np.vecdot(lie.normals[:, 0], mesh.normals[cells])
        fits &= thin | (facing > np.cos(1.5 * turns[offered] + 0.1))
        if not fits.any():
            break
        order = np.flatnonzero(fits)[np.argsort(errors[fits], kind="stable")]
        cells, firsts = np.unique(cells[order], return_index=True)
        labels[cells] = offered[order[firsts]]
    return faces._replace(labels=labels)
