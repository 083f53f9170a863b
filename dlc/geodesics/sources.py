"""What distance is measured from, reduced to vertices, and to points and segments in cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geodesics.curves import Geodesic
from dlc.geodesics.groups import masked_faces, named_faces, outer_facets
from dlc.geodesics.locations import checked_locations, is_location, snapped, used_vertices
from dlc.geodesics.stars import cells_holding
from dlc.geometry.manifold import Manifold

_HALVES = np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])


class Sources(NamedTuple):
    """The *origins* of a front: K vertices, and after them P *pieces*.

    A piece is a segment in a cell, or a point if its ends are the same. One that lies on a face is
    listed for each cell of that face.
    """

    vertices: Array  # (K,) sorted
    cells: Array  # (P,) sorted
    ends: Array  # (P, 2, n + 1) barycentric coordinates
    entries: Array  # (K + P,) which entry of the caller's list each origin comes from
    names: Array  # (K + P,) the vertex at each origin, or one next to it
    loose: Array  # (K,) whether a vertex was given by its number, and not as part of something
    patches: list[Array]  # in a solid, (F, k) the vertices of faces that are more than edges
    filled: Array  # the cells that are sources throughout
    on_vertices: bool  # whether every source is made of the mesh's own vertices and faces
    boundary: bool  # whether the sources are the boundary, and nothing else

    @property
    def has_segments(self) -> bool:
        return not np.array_equal(self.ends[:, 0], self.ends[:, 1])


class _Part(NamedTuple):
    """Segments, or points, in the faces that `vertices` span."""

    entries: Array  # (P,)
    vertices: Array  # (P, k)
    ends: Array  # (P, 2, k)


def find_sources(mesh: Manifold, given: Any) -> Sources:
    """Check whatever `geodesic_distance` takes for its sources, and bring it into one form."""
    if isinstance(given, Sources):
        return given
    none = np.empty(0, np.int64)
    parts, patches, filled, loose, count, on_vertices = [], [], [none], [none], 0, True
    for entry in _entries(given):
        if isinstance(entry, Geodesic):
            parts += _curve(mesh, entry, count)
            count, on_vertices = count + 1, False
        elif is_location(entry):
            cells, weights = checked_locations(mesh, entry)
            parts.append(_points(count + np.arange(len(cells)), mesh.simplices[cells], weights))
            count, on_vertices = count + len(cells), False
        elif isinstance(faces := _faces(mesh, entry), np.ndarray):
            parts.append(_corners(count + np.arange(len(faces)), faces))
            loose.append(faces)
            count += len(faces)
        else:
            for rows in faces:
                vertices = np.unique(rows)
                parts.append(_corners(np.full(len(vertices), count), vertices))
                if rows.shape[1] > mesh.dimension:
                    filled.append(np.unique(cells_holding(mesh, rows)[1]))
                    rows = outer_facets(mesh.simplices[filled[-1]])
                if rows.shape[1] == 2:
                    ends = np.tile(_HALVES, (len(rows), 1, 1))
                    parts.append(_Part(np.full(len(ends), count), rows.repeat(2, axis=0), ends))
                elif rows.shape[1] > 2 and len(rows):
                    patches.append(rows)
            count += 1
    origins, boundary = (
        _origins(mesh, parts),
        count == 1 and isinstance(entry, str) and entry == "boundary",
    )
    alone = np.isin(origins[0], np.concatenate(loose))
    return Sources(*origins, alone, patches, np.concatenate(filled), on_vertices, boundary)


def _entries(given: Any) -> Sequence[Any]:
    """The entries of a list of sources. A list of numbers is one entry."""
    parts = given if isinstance(given, tuple | list) and not is_location(given) else []
    mixed = any(isinstance(part, str | Geodesic) or is_location(part) for part in parts)
    return (
        parts
        if mixed or len({_shape(part) for part in parts}) > 1 or any(map(_is_mask, parts))
        else [given]
    )


def _shape(part: Any) -> tuple[int, ...]:
    return getattr(part, "shape", (len(part),) if hasattr(part, "__len__") else ())


def _faces(mesh: Manifold, entry: Any) -> Array | list[Array]:
    """(K,) separate vertices, or else the vertices (F, k) of the faces of one curve or region."""
    if isinstance(entry, str):
        found = named_faces(mesh, entry)
        return found if entry == "boundary" else [_checked_faces(mesh, rows) for rows in found]
    if _is_mask(entry):
        return masked_faces(mesh, np.asarray(entry))
    rows = used_vertices(mesh, entry)
    if rows.ndim == 1:
        return rows
    if rows.ndim > 2 or not 2 <= rows.shape[1] <= mesh.dimension + 1:
        raise DomainError(
            "expected one or more vertices, or the vertices of an edge or a face in each row, not "
            f"an array of shape {rows.shape}"
        )
    return [_checked_faces(mesh, rows)]


def _is_mask(entry: Any) -> bool:
    listed = isinstance(entry, list | np.ndarray) and _shape(entry) not in ((), (0,))
    return listed and isinstance(entry[0], bool | np.bool_)


def _checked_faces(mesh: Manifold, rows: Array) -> Array:
    held = np.bincount(cells_holding(mesh, rows)[0], minlength=len(rows)) > 0
    held &= (np.diff(np.sort(rows, axis=1), axis=1) > 0).all(axis=1)
    if not held.all():
        raise DomainError(
            f"the vertices {rows[held.argmin()].tolist()} make no "
            f"{'edge' if rows.shape[1] == 2 else 'face'} of the mesh; for a point, give "
            "dlc.locate(mesh, point), and for a curve across cells dlc.geodesic_polyline"
        )
    return rows


def _points(entries: Array, vertices: Array, weights: Array) -> _Part:
    return _Part(entries, vertices, weights[:, None].repeat(2, axis=1))


def _corners(entries: Array, vertices: Array) -> _Part:
    return _Part(entries, vertices[:, None], np.ones((len(vertices), 2, 1)))


def _curve(mesh: Manifold, curve: Geodesic, entry: int) -> list[_Part]:
    """A path's segments, and on a surface the points where they end."""
    if curve.mesh is not mesh and not np.array_equal(curve.mesh.simplices, mesh.simplices):
        raise DomainError("a curve that is a source must lie in the mesh that is measured")
    ends = snapped(curve.barycentric)
    vertices, entries = mesh.simplices[curve.cells], np.full(len(ends), entry)
    if mesh.dimension > 2:  # a line back to the curve would stop at a point, short of its segment
        return [_Part(entries, vertices, ends)]
    return [
        _Part(entries, vertices, ends),
        _points(entries, vertices, ends[:, 0]),
        _points(entries[-1:], vertices[-1:], ends[-1:, 1]),
    ]


def _origins(mesh: Manifold, parts: list[_Part]) -> tuple[Array, Array, Array, Array, Array]:
    """The first five fields of `Sources`."""
    none = np.empty(0, np.int64)
    corners, pieces = [], [(none, np.empty((0, 2, mesh.dimension + 1)), none, none)]
    for entries, vertices, ends in parts:
        weights = ends.sum(axis=1)
        names = vertices[np.arange(len(vertices)), weights.argmax(axis=1)].astype(np.int64)
        at_vertex = np.count_nonzero(weights, axis=1) == 1
        corners.append((names[at_vertex], entries[at_vertex]))
        if len(rest := np.flatnonzero(~at_vertex)):
            rows, cells = cells_holding(mesh, np.where(weights > 0, vertices, names[:, None])[rest])
            rows = rest[rows]
            moved = ends[rows] @ (vertices[rows, :, None] == mesh.simplices[cells, None])
            pieces.append((cells, moved, entries[rows], names[rows]))
    vertices, first_entries = map(np.concatenate, zip(*corners, strict=True))
    vertices, firsts = np.unique(vertices, return_index=True)
    cells, ends, entries, names = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(cells, kind="stable")
    entries = np.concatenate([first_entries[firsts], entries[order]])
    return vertices, cells[order], ends[order], entries, np.concatenate([vertices, names[order]])


class Measured(NamedTuple):
    """What a front found. An origin is -1 where the distance is infinite."""

    vertices: Array  # (R,) those that it reached, in no order
    distances: Array  # (R,)
    origins: Array  # (R,)
    target_distances: Array  # (T,) at the locations that were asked for
    target_origins: Array  # (T,)
