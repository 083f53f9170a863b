"""Cylinders and cones that were cut after they were faceted, as OpenSCAD does it.

A cut leaves its vertices on the flat facets, inside the true face. But the edges between facets
still lie on it, and still bend by equal steps.
"""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, norms
from dlc.surface.parts.evidence import TANGENT, open_shares
from dlc.surface.parts.faces import Faces, as_angles, greatest, lie_of, quantiles
from dlc.surface.parts.growing import LONGEST_BORDER, Search, no_claims, searched
from dlc.surface.parts.polygons import Links, Polygons, Triangles
from dlc.surface.parts.primitives import CONE, CYLINDER, PLANE

_FEWEST = 5  # facets in a row, between equal bends
_EQUAL = 0.03  # the share by which two such bends may differ
_OPEN = 0.4  # of a face's rim
_ROUNDS = 32


def with_cut_prisms(mesh: Triangles, faces: Faces, polygons: Polygons, tolerance: float) -> Faces:
    """`faces`, with such cylinders and cones in place of the planes and gaps that they were."""
    kinds = faces.cell_kinds[polygons.cells]
    open_ = (
        np.bincount(
            polygons.labels[polygons.cells], (kinds == PLANE) | (faces.labels[polygons.cells] < 0)
        )
        > 0
    )
    here, there, bends, lengths, ends = _borders(mesh, polygons)
    if not len(here):
        return faces
    # A facet's two longest gentle borders are the edges that it had before it was cut.
    first = np.searchsorted(here, np.arange(len(open_))).clip(max=len(here) - 1)
    second = (first + 1).clip(max=len(here) - 1)
    facets = open_ & (here[first] == np.arange(len(open_))) & (here[second] == here[first])
    facets &= (first != second) & (np.abs(bends[first] - bends[second]) < _EQUAL * bends[first])
    if np.count_nonzero(facets) >= _FEWEST:
        offsets = np.searchsorted(here, np.arange(len(open_) + 1))
        links = Links(offsets.astype(np.int32), there.astype(np.int32), lengths)
        outlines = np.hstack([ends[first], ends[second]])
        faces = _with_uncut(mesh, faces, polygons, links, outlines, facets, tolerance)
    return _with_next_facets(mesh, faces, polygons, (here, there, bends), tolerance)


def _borders(mesh: Triangles, polygons: Polygons) -> tuple[Array, ...]:
    """The gentle borders, by polygon and then longest first: the polygons on their two sides,
    their bends and lengths, and (K, 2) the vertices of their longest edges."""
    labels, others = polygons.labels, mesh.neighbors
    usable = np.append(~polygons.thin, False)[labels]
    cells, sides = np.nonzero((others >= 0) & usable[:, None] & usable[others])
    here, there = labels[cells], labels[others[cells, sides]]
    bends = as_angles(norms(polygons.normals[here] - polygons.normals[there]))
    rows = np.flatnonzero((bends > TANGENT) & (bends < mesh.widest))
    lengths = mesh.lengths[cells, sides]
    rows = rows[np.lexsort([-lengths[rows], here[rows]])]
    keys = here[rows].astype(np.int64) * len(polygons.areas) + there[rows]
    rows = rows[np.sort(np.unique(keys, return_index=True)[1])]
    ends = mesh.corners[cells[rows, None], sides[rows, None] - np.arange(1, 3)]
    return here[rows], there[rows], bends[rows], lengths[rows], ends


def _with_uncut(
    mesh: Triangles,
    faces: Faces,
    polygons: Polygons,
    links: Links,
    outlines: Array,
    facets: Array,
    tolerance: float,
) -> Faces:
    """Search among the quadrilaterals `outlines` (P, 4) that stand in for the `facets` (P,)."""
    count = len(facets)
    uncut = mesh._replace(
        corners=np.ascontiguousarray(outlines[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
    )
    quads = polygons._replace(
        offsets=2 * np.arange(count + 1, dtype=np.int32),
        cells=np.arange(2 * count, dtype=np.int32),
        outlines=np.ascontiguousarray(outlines),
        broad=~facets,
    )
    search = Search(CYLINDER, LONGEST_BORDER, 2 * _FEWEST, tolerance)
    claims = searched(uncut, quads, links, no_claims(count), search, np.flatnonzero(facets))
    many = np.bincount(claims.owners + 1)[claims.owners + 1] >= _FEWEST
    labels = np.append(np.where(many, claims.owners, -1), -1)[polygons.labels]
    # A row of a swept face has equal bends too, but the next row runs on from it.
    first, found = (
        len(faces.kinds),
        faces.extended(labels, claims.kinds, claims.table, keep_empty=True),
    )
    whole = np.append(open_shares(mesh, found, first)[first:] < _OPEN, False)
    return faces.extended(np.where(whole[labels], labels, -1), claims.kinds, claims.table)


def _with_next_facets(
    mesh: Triangles, faces: Faces, polygons: Polygons, borders: tuple[Array, ...], tolerance: float
) -> Faces:
    """Let each cylinder and cone take in the polygons that it meets at its own step, and that lie
    no further from it than its facets do."""
    here, there, bends = borders
    firsts, labels, count = (
        polygons.cells[polygons.offsets[:-1]],
        faces.labels.copy(),
        len(faces.kinds),
    )
    ruled = np.append(np.isin(faces.kinds, (CYLINDER, CONE)), False)
    open_ = np.append(faces.kinds == PLANE, True)
    owners = labels[firsts]
    inside = ruled[owners[here]] & (owners[here] == owners[there])
    least, steps = (
        quantiles(owners[here[inside]], bends[inside], count, share) for share in (0.2, 0.8)
    )
    cells = np.flatnonzero(ruled[labels])
    sags = quantiles(labels[cells], lie_of(mesh, faces, cells, labels[cells]).sags, count, 1)
    steps = np.append(np.where(steps - least < _EQUAL * steps, steps, 0), 0)
    waiting = open_[owners]
    for _ in range(_ROUNDS):
        rows = waiting[there] & (np.abs(bends - steps[owners[here]]) < _EQUAL * steps[owners[here]])
        if not rows.any():
            break
        offered = np.full(len(owners) + 1, -1)
        offered[there[rows]], waiting[there[rows]] = owners[here[rows]], False
        cells = np.flatnonzero(offered[polygons.labels] >= 0)
        homes = polygons.labels[cells]
        lie = lie_of(mesh, faces, cells, offered[homes])
        tilts = dots(lie.normals, polygons.normals[homes, None]).min(axis=1)
        fits = greatest(np.abs(lie.distances)) < 1.1 * sags[offered[homes]] + 2 * tolerance
        fits &= tilts > np.cos(0.6 * steps[offered[homes]] + TANGENT)
        fits = (np.bincount(homes, ~fits) == 0)[homes]
        labels[cells[fits]] = owners[homes[fits]] = offered[homes[fits]]
    return faces._replace(labels=labels)
