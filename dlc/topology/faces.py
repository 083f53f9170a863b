"""Finding the distinct faces of a complex, by counting sorts on their vertices."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, split, together, upcoming
from dlc.errors import MeshError

MAX_INCIDENCES = 2**30  # leaves an int32 a spare bit, for a direction
_MAX_TALLIES = 8  # each thread of a sort keeps a count for every key


class Faces(NamedTuple):
    """The k-faces in lexicographic order, each with the cells that contain it.

    With m faces in a cell, `members[offsets[f]:offsets[f + 1]]` holds m * cell + local face for
    every copy of face f, in increasing order. For k = 0, face i is vertex i, used or not.
    """

    vertices: Array
    offsets: Array
    members: Array


def local_faces(dimension: int, k: int) -> Array:
    """(m, k + 1) corners of each k-face of one simplex."""
    return frozen(np.array(list(combinations(range(dimension + 1), k + 1)), dtype=np.int64))


def group_faces(simplices: Array, vertex_count: int, k: int) -> Faces:
    """Group the copies of each k-face of `simplices`."""
    if k == 0:
        offsets, members = counting_sort(simplices.reshape(-1), vertex_count)
        return Faces(np.arange(vertex_count, dtype=np.int32)[:, None], offsets, members)
    corners = local_faces(simplices.shape[1] - 1, k)
    count = len(simplices) * len(corners)
    if count > MAX_INCIDENCES:
        raise MeshError(
            f"the cells have {count:,} {k}-faces in all; {MAX_INCIDENCES:,} is the most"
        )
    columns = allocate((k + 1, count), np.int32)
    parallel(
        _sorted_edges if k == 1 else _sorted_faces, len(simplices), simplices, corners, columns
    )
    _, members = counting_sort(columns[k], vertex_count)
    for column in columns[k - 1 :: -1]:
        _, members = counting_sort(column, vertex_count, members)
    begins, spans = allocate(count, np.bool_), split(count)
    counts = together(_mark_changes, [(*span, columns, members, begins) for span in spans])
    firsts, total = np.cumsum([0, *counts]).tolist(), sum(counts)
    faces = Faces(allocate((total, k + 1), np.int32), allocate(total + 1, np.int32), members)
    together(_list_faces, [(*s, firsts[i], columns, begins, faces) for i, s in enumerate(spans)])
    faces.offsets[-1] = count
    return faces


def face_ids(faces: Faces) -> Array:
    """For each member, its face."""
    ids = allocate(len(faces.members), np.int32)
    parallel(_label_members, len(faces.vertices), faces.offsets, faces.members, ids)
    return ids


def counting_sort(keys: Array, size: int, order: Array | None = None) -> tuple[Array, Array]:
    """Sort `order` (by default every index) stably by its int32 `keys`, which are below `size`.

    Returns where each key's run begins, (size + 1,), and the sorted indices.
    """
    keys = frozen(keys.view())
    spans = split(len(keys), grain=max(size, len(keys) // _MAX_TALLIES, 8192))
    tallies = allocate((len(spans), size), np.int32, fill=0)
    result = allocate(len(keys), np.int32)
    if order is not None:
        ordered = allocate(len(keys), np.int32)
        parallel(_gather, len(keys), keys, order, ordered)
        keys = frozen(ordered)
    calls = [(*span, keys, tally) for span, tally in zip(spans, tallies, strict=True)]
    together(_tally, calls)
    offsets = allocate(size + 1, np.int32)
    _accumulate(tallies, offsets)
    together(_scatter, [(*call, order, result) for call in calls])
    return offsets, result


@kernel
def _label_members(start: int, stop: int, offsets: Array, members: Array, ids: Array) -> None:
    for face in range(start, stop):
        for i in range(offsets[face], offsets[face + 1]):
            prefetch(ids, members[upcoming(i, members)])
            ids[members[i]] = face


@kernel
def _gather(start: int, stop: int, values: Array, order: Array, out: Array) -> None:
    for i in range(start, stop):
        out[i] = values[order[i]]


@kernel
def _tally(start: int, stop: int, keys: Array, tally: Array) -> None:
    for i in range(np.uint32(start), np.uint32(stop)):
        tally[np.uint32(keys[i])] += 1


@kernel
def _accumulate(tallies: Array, offsets: Array) -> None:
    """Replace each thread's count of each key by the place where it writes its first."""
    total = 0
    for key in range(tallies.shape[1]):
        offsets[key] = total
        for part in range(tallies.shape[0]):
            count = tallies[part, key]
            tallies[part, key] = total
            total += count
    offsets[-1] = total


@kernel
def _scatter(
    start: int, stop: int, keys: Array, cursor: Array, order: Array | None, out: Array
) -> None:
    for i in range(np.uint32(start), np.uint32(stop)):
        prefetch(cursor, keys[upcoming(i, keys, 48)])
        prefetch(out, cursor[np.uint32(keys[upcoming(i, keys)])])
        key = np.uint32(keys[i])
        place = np.uint32(cursor[key])
        out[place] = i if order is None else order[i]
        cursor[key] = place + 1


@kernel
def _sorted_faces(start: int, stop: int, simplices: Array, corners: Array, columns: Array) -> None:
    """columns[:, m * cell + face] = the face's vertices in increasing order."""
    faces, size = corners.shape
    for cell in range(start, stop):
        for face in range(faces):
            for i in range(size):
                vertex = simplices[cell, corners[face, i]]
                rank = 0
                for j in range(size):
                    rank += simplices[cell, corners[face, j]] < vertex
                columns[rank, faces * cell + face] = vertex


@kernel
def _sorted_edges(start: int, stop: int, simplices: Array, corners: Array, columns: Array) -> None:
    at = np.uint32(len(corners) * start)
    for cell in range(np.uint32(start), np.uint32(stop)):
        for edge in range(len(corners)):
            a = simplices[cell, np.uint32(corners[edge, 0])]
            b = simplices[cell, np.uint32(corners[edge, 1])]
            columns[0, at], columns[1, at], at = min(a, b), max(a, b), np.uint32(at + 1)


@kernel
def _mark_changes(start: int, stop: int, columns: Array, order: Array, begins: Array) -> int:
    """Flag and count the places in `order` where a new face begins."""
    for i in range(np.uint32(start), np.uint32(stop)):
        begins[i] = i == 0
    for k in range(columns.shape[0]):
        last, count = columns[k, order[max(start - 1, 0)]], 0
        for i in range(np.uint32(start), np.uint32(stop)):
            vertex = columns[k, np.uint32(order[i])]
            begins[i] |= vertex != last
            last, count = vertex, count + begins[i]
    return count


@kernel
def _list_faces(
    start: int, stop: int, face: int, columns: Array, begins: Array, out: Faces
) -> None:
    """Write the faces that begin in a range of places, from row `face` on."""
    for i in range(np.uint32(start), np.uint32(stop)):
        if begins[i]:
            out.offsets[face] = i
            for k in range(columns.shape[0]):
                out.vertices[face, k] = columns[k, np.uint32(out.members[i])]
            face += 1
