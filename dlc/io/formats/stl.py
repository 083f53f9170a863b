"""STL, binary or text: separate triangles, which are welded when they are read."""

import re
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents, Elements, Kind, numbered
from dlc.io.export import Export
from dlc.io.limits import Limits
from dlc.io.source import Source, check_count, ends_early
from dlc.io.text import decoded, narrowed, numbers, plain, shown
from dlc.io.welding import resolution_of

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID = re.compile(rb"\s*solid([^\n]*?)(?:\n|(?=\sfacet\s+normal))")
_END = re.compile(rb"end ?solid[^\n]*?(?=\n|\Z|\ssolid[^\n]{0,200}\sfacet\s+normal)")
_LOOP = re.compile(rb"outer\s*loop\s+(vertex[^l]*)\send\s*loop")


def read(source: Source) -> Contents:
    """Triangles, with their colours if the file is binary, or their solids' names if text."""
    data = source.data
    count = int.from_bytes(data[80:_HEADER], "little")
    # Many binary files begin with "solid" too, so the size and the control bytes must decide.
    opening = narrowed(data[:1024]).rstrip(b"\0\x1a")
    binary = re.search(rb"[\0-\x08]", opening) or b"solid" not in opening.lower()
    if len(data) == _HEADER + count * _RECORD.itemsize or binary:
        return _read_binary(data, count, source.limits)
    return _read_text(plain(data))


def _read_binary(data: bytes, count: int, limits: Limits) -> Contents:
    if not re.search(rb"[\0-\x08]", data[:1024]) and data[:1024].isascii():
        raise FileError("not an STL file: it is text, and does not begin with 'solid'")
    if len(data) < _HEADER:
        raise ends_early("it is shorter than an STL header")
    room, odd = divmod(len(data) - _HEADER, _RECORD.itemsize)
    check_count(count, room, "triangles")
    limits._check_cells(count)
    if extra := data[_HEADER + count * _RECORD.itemsize :].strip(b"\0\x1a \t\r\n"):
        if not odd and not extra.isascii():
            notify(
                f"the header counts {count:,} triangles, but the file holds {room:,}; all are read"
            )
            count = room
        elif len(extra) < _RECORD.itemsize or extra.isascii():
            notify(f"{len(extra):,} bytes after the last triangle were left out")
        else:
            raise FileError(f"the header counts {count:,} triangles, but far more data follow")
    records = np.frombuffer(data, _RECORD, count, _HEADER)
    points = records["corners"].reshape(-1, 3)
    triangles = Elements.alike(Kind.POLYGON, np.arange(3 * count, dtype=np.int32).reshape(-1, 3))
    if (color := _colors(data[:80], records["attribute"])) is not None:
        triangles.data["color"] = color
    largest = max(points.max(initial=0), -points.min(initial=0))
    return Contents(points, [triangles], resolution=float(np.finfo(np.float32).eps * largest))


def _colors(header: bytes, attributes: Array) -> Array | None:
    """Five bits a channel: red lowest if the header has Materialise's COLOR=, else highest."""
    materialise = re.search(rb"COLOR=(...)", header, re.S)
    own = (attributes >> 15 == 0) if materialise else (attributes >> 15 == 1)
    if not own.any() or not attributes.any():
        return None
    channels = (attributes[:, None] >> ([0, 5, 10] if materialise else [10, 5, 0])) & 31
    default = list(materialise[1]) if materialise else 255
    return np.where(own[:, None], np.rint(channels * 255 / 31), default).astype(np.uint8)


def _read_text(original: bytes) -> Contents:
    text = original.lower()
    loops: list[bytes] = []
    labels, counts, at = [], [], text.find(b"solid")
    while solid := _SOLID.match(text, at):
        end = _END.search(text, solid.end())
        if not end:
            raise ends_early("the line 'endsolid' is missing")
        found = _LOOP.findall(text, solid.end(), end.start())
        if not 2 * len(found) == text.count(b"facet", solid.end(), end.start()):
            raise FileError(f"some facet of the solid {shown(solid[1].strip())} is incomplete")
        loops += found
        labels.append(decoded(original[solid.start(1) : solid.end(1)].strip()))
        counts.append(len(found))
        at = end.end()
    if rest := text[at:].strip():
        if b"vertex" in rest:
            raise FileError(f"expected 'solid', but found {shown(rest)}")
        if b"solid".startswith(rest[:5]):
            raise ends_early("a solid has no facets and no end")
    # Each "vertex" becomes a number that no file holds, which shows that three follow each.
    values = numbers(b" ".join(loops).replace(b"vertex", b" -7e307 "), within=text)
    rows = values[: len(values) // 4 * 4].reshape(-1, 4)
    if len(values) % 4 or not np.array_equal(values == -7e307, np.arange(len(values)) % 4 == 0):
        raise FileError("some vertex does not have three coordinates")
    sizes = np.array([loop.count(b"vertex") for loop in loops], np.int64)
    polygons = Elements(Kind.POLYGON, np.arange(len(rows)), sizes)
    contents = Contents(rows[:, 1:], [polygons], resolution=resolution_of(rows[:, 1:]))
    if len(labels) > 1:
        tags, contents.names["group"] = numbered(labels)
        polygons.data["group"] = np.repeat(tags, counts)
        contents.bodies = np.repeat(np.repeat(np.arange(len(counts)), counts), sizes)
    return contents


def write(file: BinaryIO, export: Export) -> None:
    """Write binary STL, which holds triangles in single precision and nothing else."""
    export.reduce_to_surface()
    export.note_soup()
    if unused := export.mesh.vertex_count - np.count_nonzero(np.bincount(export.cells.ravel())):
        notify(f".stl cannot hold the {unused:,} vertices that belong to no triangle")
    records = np.zeros(len(export.cells), _RECORD)
    records["corners"] = export.single_precision(export.points)[export.cells]
    first, second, third = export.points[export.cells.T]
    normals = np.cross(second - first, third - first)
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    records["normal"] = normals / np.where(lengths > 0, lengths, 1)
    file.write(b"binary STL from dlc".ljust(80) + len(records).to_bytes(4, "little"))
    file.write(records.data)
