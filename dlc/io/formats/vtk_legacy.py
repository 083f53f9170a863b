"""VTK's legacy .vtk format, versions 2 to 5, for polygons and unstructured grids."""

import re
from typing import BinaryIO
from urllib.parse import quote, unquote

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import NOTES, Arrays, Contents, as_color, image_volume, unused_name, usable
from dlc.io.counted_lists import counted_rows
from dlc.io.cursors import Binary, Cursor, Text, count_in
from dlc.io.damage import cause_of
from dlc.io.export import Export
from dlc.io.formats.vtk_cells import (
    POLYHEDRON,
    drop_ghosts,
    take_field_data,
    vtk_arrays,
    vtk_elements,
)
from dlc.io.packing import Packer
from dlc.io.source import EndsEarly, Source, check_count, ends_early
from dlc.io.text import decoded, narrowed, plain, shown

_TYPES = {
    "unsigned_char": "u1", "char": "i1", "unsigned_short": "u2", "short": "i2",
    "unsigned_int": "u4", "int": "i4", "unsigned_long": "u8", "long": "i8", "float": "f4",
    "double": "f8", "signed_char": "i1", "vtkidtype": "i4",
    **{f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)},
}  # fmt: skip
_TYPE_NAMES = {np.dtype(code): name for name, code in reversed(_TYPES.items())}
_TYPE_NAMES |= {np.dtype("i8"): "vtktypeint64", np.dtype("u8"): "vtktypeuint64"}
_SECTIONS = {"vertices": 2, "lines": 4, "polygons": 7, "triangle_strips": 6, "cells": 0}
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6}
_WIDTHS |= {"global_ids": 1, "pedigree_ids": 1, "edge_flags": 1}
# How many words begin a section. Those of SCALARS vary, but a LOOKUP_TABLE line follows them.
_LENGTHS = dict.fromkeys(["points", "field", "color_scalars", *_SECTIONS, *_WIDTHS], 3)
_LENGTHS |= dict.fromkeys(["dataset", "cell_types", "point_data", "cell_data"], 2)
_LENGTHS |= {"offsets": 2, "connectivity": 2, "texture_coordinates": 4, "lookup_table": 3}
_SHAPING = re.compile(rf"^(?:points|cell_types|{'|'.join(_SECTIONS)})\s".encode(), re.I)
_NEXT = re.compile(
    rf"\n(?:(?:point|cell)_data|(?:color_)?scalars|field|texture_coordinates|points|cell_types|"
    rf"{'|'.join([*_WIDTHS, *_SECTIONS])}) ".encode(),
    re.I,
)
_HEADER = re.compile(rb"\W*#\W*vtk[^\r\n]*[\r\n](?:.*?[\r\n])?\s*(ascii|binary)\s", re.I | re.S)


class _Reader:
    """Takes a file's sections in turn."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.points = np.empty((0, 3))
        self.types: Array | None = None
        self.cells: dict[str, tuple[Array, Array]] = {}
        self.arrays: dict[str, Arrays] = {"field": {}, "point_data": {}, "cell_data": {}}
        self.place, self.rows, self.began = "field", 0, 0
        self.for_vtk = False  # structured grids and polyhedra are left to VTK itself

    def line(self, words: int | None = None) -> bytes:
        """The next line. In text its values may follow on it, and are then left to be read."""
        cursor = self.cursor
        words = words or _LENGTHS.get(cursor.peek().lower().decode("latin-1"))
        if isinstance(cursor, Binary) or words is None:
            return cursor.line()
        first, line = cursor.at, cursor.line()
        cursor.at = min(cursor.at, first + words)
        return b" ".join(line.split(None, words)[:words])

    def section(self, line: bytes) -> None:
        """Read the section that begins with this line."""
        words, self.began = decoded(line).split(), self.cursor.at
        match [word.lower() for word in words]:
            case ["dataset", "unstructured_grid" | "polydata"]:
                pass
            case ["dataset", "structured_points"]:
                raise image_volume()
            case ["dataset", kind] if kind.endswith("_grid"):
                self.for_vtk = True
            case ["points", count, kind]:
                self.points = self._values(_count(count), 3, kind, "points")
            case [section, count, size] if section in _SECTIONS:
                self.cells[section] = self._cells(_count(count), _count(size))
            case ["cell_types", count]:
                self.types = self._values(_count(count), 1, "int", "cell types")
                self.for_vtk = bool((self.types == POLYHEDRON).any())
            case ["point_data" | "cell_data" as place, count]:
                self.place, self.rows = place, _count(count)
            case ["field", _, count]:
                for _ in range(_count(count)):
                    self._field()
            case ["metadata"]:
                self._skip_metadata()
            case lowered if not self._attribute(words, lowered):
                if not self.cursor.left:
                    raise ends_early(f"its last line is {shown(line)}")
                raise FileError(f"expected a VTK section, but found {shown(line)}")

    def skip_array(self, line: bytes, error: FileError) -> None:
        """Go on after the damaged array that began with `line`. Raise for any other damage."""
        cursor = self.cursor
        text = cursor.text if isinstance(cursor, Text) else cursor.data
        shaping = _SHAPING.search(line) or b"vtkGhost" in text
        if (
            self.place == "field"
            or shaping
            or (isinstance(error, EndsEarly) and not self._follows())
        ):
            raise error
        notify(f"the damaged data at {shown(line)} was left out: {cause_of(error)}")
        offset = self._follows() or len(text)
        cursor.at = (
            int(np.searchsorted(cursor.starts, offset)) if isinstance(cursor, Text) else offset
        )

    def _follows(self) -> int:
        """Where the section after the present one begins, or 0 if there is none."""
        cursor = self.cursor
        if isinstance(cursor, Text):
            found = _NEXT.search(cursor.text, cursor.starts[self.began - 1])
        else:
            found = _NEXT.search(cursor.data, self.began - 1)
        return found.start() + 1 if found else 0

    def _attribute(self, words: list[str], lowered: list[str]) -> bool:
        binary = isinstance(self.cursor, Binary)
        match lowered:
            case ["scalars", _, kind, *width]:
                if self.cursor.peek().lower() == b"lookup_table":
                    self.line(2)
                values = self._values(self.rows, _count(width[0]) if width else 1, kind, words[1])
            case ["color_scalars", _, width]:
                kind = "unsigned_char" if binary else "float"
                values = as_color(self._values(self.rows, _count(width), kind, words[1]))
            case ["texture_coordinates", _, width, kind]:
                values = self._values(self.rows, _count(width), kind, words[1])
            case [section, _, kind] if section in _WIDTHS:
                values = self._values(self.rows, _WIDTHS[section], kind, words[1])
            case ["lookup_table", _, count]:
                self._values(_count(count), 4, "unsigned_char" if binary else "float", words[1])
                return True
            case _:
                return False
        self._keep(words[1], values)
        return True

    def _field(self) -> None:
        line = self.line(4)
        if line.lower() == b"metadata":
            self._skip_metadata()
            line = self.line(4)
        if line != b"NULL_ARRAY":
            if len(words := decoded(line).split()) != 4:
                raise ends_early(f"expected an array of a FIELD, but found {shown(line)}")
            name, width, rows, kind = words
            self._keep(name, self._values(_count(rows), _count(width), kind.lower(), name))

    def _keep(self, name: str, values: Array) -> None:
        arrays = self.arrays[self.place]
        arrays[unused_name(unquote(name), arrays)] = values

    def _values(self, rows: int, width: int, kind: str, what: str) -> Array:
        what, count = f"values of {what!r}", rows * width
        if kind == "string":
            values = self._strings(count)
        elif kind == "bit" and isinstance(self.cursor, Binary):
            values = np.unpackbits(self.cursor.take(-(-count // 8), "u1", what), count=count)
        elif kind in (*_TYPES, "bit"):
            values = self.cursor.take(count, dtype := np.dtype(_TYPES.get(kind, "u1")), what)
            if dtype.kind != "f" and np.array_equal(values.astype(dtype), values):
                values = values.astype(dtype)
        elif not self.cursor.left:
            raise ends_early(f"the {what} are missing")
        else:
            raise FileError(f"the {what} have the unknown type {kind!r}")
        return values if width == 1 else values.reshape(rows, width)

    def _strings(self, count: int) -> Array:
        """Text has a string a line; binary, each after a length whose top bits give its size."""
        cursor, strings = self.cursor, []
        if isinstance(cursor, Text):
            start = cursor.text.find(b"\n", cursor.starts[cursor.at - 1]) + 1
            *strings, rest = cursor.text[start:].split(b"\n", min(count, len(cursor.text)))
            check_count(count, len(strings), "strings")
            cursor.at = int(np.searchsorted(cursor.starts, len(cursor.text) - len(rest)))
            return np.array([unquote(decoded(string)) for string in strings])
        check_count(count, cursor.left, "strings")
        for _ in range(count):
            width = 8 >> (cursor.data[cursor.at] >> 6)
            size = int.from_bytes(cursor.take(width, "u1", "bytes")) % (1 << 8 * width - 2)
            strings.append(cursor.take(size, "u1", "letters").tobytes())
        return np.array([decoded(string) for string in strings])

    def _cells(self, count: int, size: int) -> tuple[Array, Array]:
        if self.cursor.peek().lower() != b"offsets":
            values = self.cursor.take(size, "i4", "cell entries")
            vertices, sizes, end = counted_rows(values, count, "cells")
            if end != size:
                raise FileError("the cells do not fill the list that their header announces")
            return vertices, sizes
        ends = self._values(count, 1, decoded(self.line()).split()[-1].lower(), "offsets")
        if not (line := self.line().lower()).startswith(b"connectivity"):
            raise ends_early("the cells' connectivity is missing")
        vertices = self._values(size, 1, decoded(line).split()[-1], "connectivity")
        return vertices, np.diff(ends.astype(np.int64))

    def _skip_metadata(self) -> None:
        """Skip to the blank line that ends a METADATA block."""
        cursor = self.cursor
        if isinstance(cursor, Binary):
            cursor.at -= 1
            cursor.skip_past(b"\n\n")
        else:
            blank = re.compile(rb"\n[ \t]*\n|\Z").search(cursor.text, cursor.starts[cursor.at - 1])
            cursor.at = int(np.searchsorted(cursor.starts, blank.end() if blank else 0))


def _count(word: str) -> int:
    return count_in(word.encode(), "values")


def read(source: Source) -> Contents:
    """The points, cells and arrays of a POLYDATA or an UNSTRUCTURED_GRID."""
    data = narrowed(source.data)
    if not re.match(rb"\W*#\W*vtk", data, re.I):
        raise FileError("not a legacy VTK file: it does not begin with '# vtk DataFile'")
    if not (header := _HEADER.match(data[:4096])):
        raise ends_early("its header does not say ASCII or BINARY")
    if header[1].lower() == b"binary":
        reader = _Reader(Binary(data, ">", header.end()))
    else:
        reader = _Reader(Text(text := plain(data)))
        ends = _HEADER.match(text[:4096]) or header
        reader.cursor.at = len(text[: ends.end()].split())
    while line := reader.line():
        try:
            reader.section(line)
        except FileError as error:
            reader.skip_array(line, error)
        if reader.for_vtk:
            from dlc.io.libraries.reading import read_with

            return read_with("pyvista", source, ".vtk")
    unterminated = isinstance(reader.cursor, Text) and data[-1:].isdigit()
    if unterminated and reader.place == "field" and reader.types is not None:
        *_, before, last = 0, 0, *reader.types[-2:]
        if before > 9 and last == before // 10:
            raise ends_early(f"its last cell type, {last}, has lost a digit")
    contents = _contents(reader)
    contents.unterminated = unterminated
    return contents


def _contents(reader: _Reader) -> Contents:
    contents = Contents(reader.points, [], usable(reader.arrays["point_data"], len(reader.points)))
    if sections := [section for section in _SECTIONS if section in reader.cells]:
        vertices, sizes = map(np.concatenate, zip(*map(reader.cells.get, sections), strict=True))
        counts = [len(reader.cells[section][1]) for section in sections]
        types = np.repeat([_SECTIONS[section] for section in sections], counts)
        if "cells" in sections:
            if reader.types is None:
                raise ends_early("the CELL_TYPES are missing")
            types = reader.types
        data = usable(reader.arrays["cell_data"], len(sizes))
        contents.elements.append(vtk_elements(types, vertices, sizes, data))
    drop_ghosts(contents)
    for name, values in reader.arrays["field"].items():
        take_field_data(contents, name, values.copy)
    return contents


def write(file: BinaryIO, export: Export) -> None:
    """Write a binary unstructured grid in version 4.2, which old and new programs read."""

    def section(line: str, values: Array | None = None) -> None:
        file.write(f"{line}\n".encode())
        if values is not None:
            file.write(values.astype(values.dtype.newbyteorder(">")).tobytes() + b"\n")

    def field(arrays: Arrays) -> None:
        section(f"FIELD FieldData {len(arrays)}")
        for name, values in arrays.items():
            shape = f"{values.size // len(values)} {len(values)}"
            section(f"{quote(name, safe=':/()[]')} {shape} {_TYPE_NAMES[values.dtype]}", values)

    packer = Packer(export)
    point = packer.columns("point")
    blocks, cell = packer.joined_elements()
    section("# vtk DataFile Version 4.2\nwritten by dlc\nBINARY\nDATASET UNSTRUCTURED_GRID")
    if notes := packer.notes():
        field({NOTES: np.frombuffer(notes, np.uint8)})
    section(f"POINTS {len(export.points)} double", export.points)
    counted = [np.pad(b, ((0, 0), (1, 0)), constant_values=b.shape[1]).ravel() for b in blocks]
    entries, types = np.concatenate(counted, dtype=np.int32), vtk_arrays(blocks)[2]
    section(f"CELLS {len(types)} {len(entries)}", entries)
    section(f"CELL_TYPES {len(types)}", types.astype(np.int32))
    for line, arrays in {
        f"POINT_DATA {len(export.points)}": point,
        f"CELL_DATA {len(types)}": cell,
    }.items():
        if arrays:
            section(line)
            field(arrays)
