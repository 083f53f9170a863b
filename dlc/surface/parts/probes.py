"""A quick look at a mesh: the faces that grow from a hundred seeds, and how well they fit."""

import numpy as np

from dlc._arrays import Array
from dlc.surface.parts.faces import Faces, distinct, lie_of, quantiles
from dlc.surface.parts.growing import NEAREST, Search, no_claims, searched
from dlc.surface.parts.polygons import Polygons, Triangles, smooth_links
from dlc.surface.parts.primitives import CYLINDER, SPHERE

_SEEDS, _VERTICES = 100, 20
_COARSEST = 1e-5  # of the diagonal: six digits, on a part that is some way from the origin


def probed(mesh: Triangles, polygons: Polygons, chances: Array, tolerance: float) -> Faces:
    """The primitives that grow from a few triangles, drawn by their `chances` (C,). Unvetted."""
    totals = np.cumsum(chances)
    cells = np.searchsorted(totals, np.random.default_rng(0).random(_SEEDS) * totals[-1])
    seeds = polygons.labels[cells[chances[cells] > 0]]
    links, claims = smooth_links(mesh, polygons), no_claims(len(polygons.areas))
    for simplest in (CYLINDER, SPHERE):
        search = Search(simplest, NEAREST, _VERTICES, tolerance)
        claims = searched(mesh, polygons, links, claims, search, seeds)
    return Faces(np.append(claims.owners, -1)[polygons.labels], claims.kinds, claims.table)


def true_tolerance(mesh: Triangles, polygons: Polygons, tolerance: float) -> float:
    """The `tolerance` that the digits give, or more if no face fits that well.

    A part that was turned or scaled after it was rounded has more digits than precision.
    """
    if len(_errors(mesh, polygons, tolerance)):
        return tolerance
    errors = _errors(mesh, polygons, _COARSEST)
    # Rounding by up to u leaves half the vertices within about u / 3 of a face.
    return (
        max(tolerance, min(12 * float(np.median(errors)), _COARSEST)) if len(errors) else tolerance
    )


def _errors(mesh: Triangles, polygons: Polygons, tolerance: float) -> Array:
    """For each large face that a probe finds, the median distance of its vertices."""
    faces = probed(mesh, polygons, ~np.append(polygons.broad, True)[polygons.labels], tolerance)
    cells, count = np.flatnonzero(faces.labels >= 0), len(faces.kinds)
    labels = faces.labels[cells].repeat(3)
    distances = np.abs(lie_of(mesh, faces, cells, labels[::3]).distances).ravel()
    errors = quantiles(labels, distances, count, 0.5)
    large = distinct(labels, mesh.corners[cells].ravel(), count) > _VERTICES
    return errors[large & (errors < tolerance / 4)]
