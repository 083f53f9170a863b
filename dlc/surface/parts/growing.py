"""Searching for curved faces: fit a primitive to a few facets, and grow it over all that lie on it.

A face takes polygons from another if it has more vertices, less a few for each step up from a
cylinder to a torus. So a torus replaces the cones through its rings, but a sphere does not replace
the cylinder whose two rims it passes through.
"""

from math import cos, log, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.geometry.vectors import dot3, mix3, row3, store3
from dlc.surface.parts.fits import first_fit, improved, store_lines
from dlc.surface.parts.polygons import Links, Polygons, Triangles
from dlc.surface.parts.primitives import (
    CONE,
    PARAMETERS,
    SPHERE,
    Revolved,
    from_surface,
    reversed_sides,
    store_revolved,
)

# The orders in which a seed takes up its neighbours.
ALIKE, LONGEST_BORDER, NEAREST = range(3)
SPARE = 3  # vertices that a proof needs beyond the primitive's parameters, and its least facets

_MOST_FITTED = 96  # vertices; those of a larger face are sampled
_REFITS = 12
_TRIES = 3  # seeds that may hold a polygon before it starts none of its own


class Claims(NamedTuple):
    """Faces, and the polygons that they hold. Rows of faces that hold none mean nothing."""

    owners: Array  # (P,) the face of each polygon, or -1
    kinds: Array  # (F,)
    table: Array  # (F, 10) the primitives
    scores: Array  # (F,)


class Search(NamedTuple):
    """What one pass looks for."""

    simplest: int  # CYLINDER for cylinders and cones, or SPHERE for spheres and tori
    order: int
    vertices: int  # in a seed
    tolerance: float


class _Scratch(NamedTuple):
    polygons: Array  # of the seed or the face in hand
    vertices: Array
    seen_polygons: Array  # the last visit to each
    seen_vertices: Array
    visits: Array  # (1,)
    points: Array
    lines: Array
    gram: Array


def no_claims(count: int) -> Claims:
    empty = np.zeros(0, np.int32), np.zeros((0, 10)), np.zeros(0)
    return Claims(np.full(count, -1, np.int32), *empty)


def searched(
    mesh: Triangles, polygons: Polygons, links: Links, claims: Claims, search: Search, seeds: Array
) -> Claims:
    """`claims` with the faces that grow from those of the polygons `seeds` that are free."""
    count, known = len(claims.owners), len(claims.kinds)
    room = count // SPARE + 8
    rows = (
        np.concatenate([part, np.zeros((room, *part.shape[1:]), part.dtype)]) for part in claims[1:]
    )
    claims = Claims(claims.owners.copy(), *rows)
    # The bands of a torus are cones, so those are searched again.
    bands = (claims.kinds[claims.owners] == CONE) & (search.simplest == SPHERE)
    free = ((claims.owners < 0) | bands) & ~polygons.broad
    tries = np.zeros(count, np.int32)
    known = _search(
        mesh,
        polygons,
        links,
        claims,
        known,
        search,
        free,
        tries,
        seeds.astype(np.int32),
        _scratch(mesh, count),
    )
    return Claims(claims.owners, *(part[:known] for part in claims[1:]))


def _scratch(mesh: Triangles, count: int) -> _Scratch:
    sizes = count, len(mesh.points), count, len(mesh.points), 1
    floats = (_MOST_FITTED, 5), (_MOST_FITTED, 9), (9, 8)
    return _Scratch(*(np.zeros(size, np.int64) for size in sizes), *map(np.zeros, floats))


@kernel
def _search(
    mesh: Triangles,
    polygons: Polygons,
    links: Links,
    claims: Claims,
    known: int,
    search: Search,
    free: Array,
    tries: Array,
    seeds: Array,
    work: _Scratch,
) -> int:
    old = known
    for start in seeds:
        if not free[start] or claims.owners[start] >= old or tries[start] >= _TRIES:
            continue
        if polygons.thin[start]:
            continue
        for kind in range(search.simplest, search.simplest + 2):
            wanted = max(search.vertices, PARAMETERS[kind] + SPARE + 2 * (kind >= SPHERE))
            facets, count = _seed(
                mesh, polygons, links, free, np.int64(start), wanted, search.order, work
            )
            if facets < SPARE or count < PARAMETERS[kind] + SPARE:
                break
            surface, error = first_fit(
                kind, work.points, count, work.lines, facets, work.gram, search.tolerance
            )
            for p in work.polygons[:facets]:
                tries[p] += kind == search.simplest
            if not error < search.tolerance:
                continue
            facing = 0.0
            for i in range(facets):
                facing += dot3(
                    from_surface(surface, row3(work.lines, i, 6))[1], row3(work.lines, i, 3)
                )
            surface = surface if facing > 0 else reversed_sides(surface)
            seeded = facets
            surface, facets, count = _grown(
                mesh, polygons, links, kind, surface, facets, search, work
            )
            if facets < SPARE or count < PARAMETERS[kind] + SPARE:
                continue
            if kind >= SPHERE:  # two circles about one axis lie on these, but also on a cone
                sample = work.points, min(count, _MOST_FITTED), work.lines, seeded, work.gram
                if first_fit(np.int64(CONE), *sample, search.tolerance)[1] < 2 * search.tolerance:
                    continue
            score, taken = count - 3.0 * kind, False
            for p in work.polygons[:facets]:
                tries[p] += 1
                if claims.owners[p] < 0 or claims.scores[claims.owners[p]] < score:
                    claims.owners[p], taken = known, True
            if taken:
                store_revolved(claims.table, known, surface)
                claims.kinds[known], claims.scores[known] = kind, score
                known += 1
            if known == len(claims.kinds):
                return known
            if count >= 2 * wanted:
                break
    return known


@routine
def _seed(
    mesh: Triangles,
    polygons: Polygons,
    links: Links,
    free: Array,
    start: int,
    wanted: int,
    order: int,
    work: _Scratch,
) -> tuple[int, int]:
    """Gather polygons round one until they have the `wanted` vertices; how many of each."""
    work.visits[0] += 1
    visit, facets, count, best = work.visits[0], 0, 0, start
    while best >= 0:
        work.polygons[facets], work.seen_polygons[best] = best, visit
        normal = mix3(
            1.0 - polygons.thin[best], row3(polygons.normals, best, 0), 0.0, (0.0, 0.0, 0.0)
        )
        store_lines(mesh, polygons.cells[polygons.offsets[best]], normal, work.lines, facets)
        facets += 1
        for k in range(4):
            vertex = polygons.outlines[best, k]
            if work.seen_vertices[vertex] != visit:
                work.seen_vertices[vertex] = visit
                store3(work.points, count, 0, row3(mesh.points, vertex, 0))
                count += 1
        if (count >= wanted and facets >= SPARE) or facets == _MOST_FITTED:
            break
        best, most = -1, -1e300
        for i in range(facets):
            p = work.polygons[i]
            for link in range(links.offsets[p], min(links.offsets[p + 1], links.offsets[p] + 32)):
                other = links.ends[link]
                if not free[other] or work.seen_polygons[other] == visit:
                    continue
                merit = links.lengths[link] if order == LONGEST_BORDER else -1.0 * i
                if order == ALIKE:
                    areas = polygons.areas[other] / polygons.areas[start]
                    spans = polygons.spans[other] / polygons.spans[start]
                    merit = 0.03 * merit - log(max(areas, 1 / areas) * max(spans, 1 / spans))
                if merit > most:
                    best, most = other, merit
    return facets, count


@routine
def _grown(
    mesh: Triangles,
    polygons: Polygons,
    links: Links,
    kind: int,
    surface: Revolved,
    facets: int,
    search: Search,
    work: _Scratch,
) -> tuple[Revolved, int, int]:
    """Spread from the polygons in hand, and fit again, until no more vertices come."""
    before = count = 0
    for _ in range(_REFITS):
        work.visits[0] += 1
        visit, waiting, at = work.visits[0], facets, 0
        for p in work.polygons[:waiting]:
            work.seen_polygons[p] = visit
        facets = count = 0
        while at < waiting:
            p, at = work.polygons[at], at + 1
            if not _lies_on(mesh, polygons, p, kind, surface, 2 * search.tolerance):
                continue
            work.polygons[facets], facets = p, facets + 1
            for cell in polygons.cells[polygons.offsets[p] : polygons.offsets[p + 1]]:
                for k in range(3):
                    vertex = mesh.corners[cell, k]
                    if work.seen_vertices[vertex] != visit:
                        work.seen_vertices[vertex], work.vertices[count] = visit, vertex
                        count += 1
            for other in links.ends[links.offsets[p] : links.offsets[p + 1]]:
                if work.seen_polygons[other] != visit and not polygons.broad[other]:
                    work.seen_polygons[other], work.polygons[waiting] = visit, other
                    waiting += 1
        if count <= before or count < PARAMETERS[kind] + SPARE:
            break
        before, fitted = count, min(count, _MOST_FITTED)
        for i in range(fitted):
            # Jittered, or the sample might hold just one of a cylinder's two rims.
            at = i if fitted == count else int((i + (0.618 * i * i) % 1) * count / fitted)
            store3(work.points, i, 0, row3(mesh.points, work.vertices[at], 0))
        point = row3(work.lines, 0, 6)
        normal = from_surface(surface, point)[1]
        surface = improved(kind, surface[0], surface[1], work.points, fitted, work.gram, 0.0)[0]
        if dot3(from_surface(surface, point)[1], normal) < 0:
            surface = reversed_sides(surface)
    return surface, facets, count


@routine
def _lies_on(
    mesh: Triangles,
    polygons: Polygons,
    p: int,
    kind: int,
    surface: Revolved,
    tolerance: float,
) -> bool:
    """Whether a polygon has its vertices on a primitive, faces its way, and spans little of it."""
    least = cos(mesh.widest if kind < SPHERE else sqrt(2) * mesh.widest)
    for cell in polygons.cells[polygons.offsets[p] : polygons.offsets[p + 1]]:
        _, before, was = from_surface(surface, row3(mesh.points, mesh.corners[cell, 2], 0))
        for k in range(3):
            vertex = mesh.corners[cell, k]
            distance, normal, radius = from_surface(surface, row3(mesh.points, vertex, 0))
            if not abs(distance) < tolerance:
                return False
            if kind != CONE or min(radius, was) > 10 * tolerance:  # an apex has no normal
                facing = polygons.thin[p] or dot3(normal, row3(polygons.normals, p, 0)) > least
                if not facing or dot3(normal, before) < least:
                    return False
            before, was = normal, radius
    return True
