"""Medit's .mesh and its binary form .meshb, with the fields of a .sol file beside them."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Arrays, Contents, Elements, Kind, unsupported, unused_name
from dlc.io.cursors import Binary, Cursor, Text, count_in
from dlc.io.export import Export
from dlc.io.source import Source, ends_early
from dlc.io.text import decoded, plain, shown, uncommented, write_rows

# Each keyword's number in binary files.
_CODES = {
    "Dimension": 3, "Vertices": 4, "Edges": 5, "Triangles": 6, "Quadrilaterals": 7,
    "Tetrahedra": 8, "Prisms": 9, "Hexahedra": 10, "Corners": 13, "Ridges": 14,
    "RequiredVertices": 15, "RequiredEdges": 16, "RequiredTriangles": 17, "NormalAtVertices": 20,
    "TrianglesP2": 24, "EdgesP2": 25, "QuadrilateralsQ2": 27, "TetrahedraP2": 30,
    "HexahedraQ2": 33, "Pyramids": 49, "End": 54, "Tangents": 59, "Normals": 60,
    "TangentAtVertices": 61, "SolAtVertices": 62, "PrismsP2": 86, "PyramidsP2": 87,
}  # fmt: skip
_ELEMENTS = {
    "edges": (Kind.POLYLINE, 2),
    "triangles": (Kind.POLYGON, 3),
    "quadrilaterals": (Kind.POLYGON, 4),
    "tetrahedra": (Kind.TETRAHEDRON, 4),
    "edgesp2": (Kind.CURVED_LINE, 3),
    "trianglesp2": (Kind.CURVED_TRIANGLE, 6),
    "quadrilateralsq2": (Kind.CURVED_QUADRILATERAL, 9),
    "tetrahedrap2": (Kind.CURVED_TETRAHEDRON, 10),
}
_REFUSED = {"hexa": "hexahedron", "prism": "prism (wedge)", "penta": "prism (wedge)"}
_REFUSED |= {"pyramid": "pyramid"}
_SIMPLICES = {2: "Edges", 3: "Triangles", 4: "Tetrahedra"}
# Where each entry of a symmetric tensor stands in Medit's order: xx xy yy xz yz zz.
_SYMMETRIC = {2: [0, 1, 1, 2], 3: [0, 1, 3, 1, 2, 4, 3, 4, 5]}


class _Reader:
    """Takes a file's sections in turn."""

    def __init__(self, data: bytes) -> None:
        self.cursor: Cursor
        self.dimension, version = 3, 2
        if data[:4] in (b"\1\0\0\0", b"\0\0\0\1"):
            self.cursor = Binary(data, "<" if data[0] else ">")
            version = int(self.cursor.take(2, "i4", "header words")[1])
        else:
            self.cursor = Text(uncommented(plain(data)))
            if not self.cursor.peek().lower().startswith((b"meshversion", b"dimension")):
                raise FileError("not a Medit file: it does not begin with 'MeshVersionFormatted'")
        self.real = "f4" if version == 1 else "f8"
        self.offset = "i8" if version >= 3 else "i4"
        self.integer = "i8" if version == 4 else "i4"
        self.contents = Contents(np.empty((0, 3)), [])
        self.fields: Arrays = {}
        skipped = [word for word in self._keywords() if not self._section(word.lower())]
        if skipped:
            notify(f"these Medit sections were left out: {', '.join(map(repr, skipped[:8]))}")

    def _keywords(self) -> Iterator[str]:
        """Each section's keyword, after which the cursor moves on to the next section."""
        cursor = self.cursor
        if isinstance(cursor, Text):
            while (word := cursor.word()).lower() not in (b"end", b""):
                if not word[:1].isalpha():
                    line = cursor.line_number(cursor.at - 1)
                    raise FileError(f"a section holds more than it counts, on line {line}")
                if not cursor.left:
                    raise ends_early(f"nothing follows {shown(word)}")
                yield decoded(word[:40])
            if not word:
                notify("the file has no 'End', so sections may be missing after a cut")
            return
        names = {code: name for name, code in _CODES.items()}
        while (code := int(cursor.take(1, "i4", "keywords")[0])) != _CODES["End"]:
            following = int(cursor.take(1, self.offset, "offsets")[0])
            if following > len(cursor.data):
                raise ends_early("a section's count exceeds the file's size")
            yield names.get(code, f"number {code}")
            if following and following < cursor.at:
                raise FileError("the file's sections overlap; export it again")
            cursor.at = following or cursor.at

    def _section(self, keyword: str) -> bool:
        """Read a section, and say whether nothing in it was left out."""
        count = self._number(keyword)
        if keyword == "dimension":
            if count not in (2, 3):
                raise FileError(f"the Dimension must be 2 or 3, not {count}")
            self.dimension = count
        elif keyword == "vertices":
            columns = [(self.real, self.dimension), (self.integer, 1)]
            points, tags = self.cursor.table(count, columns, keyword)
            self.contents.points = np.pad(points, ((0, 0), (0, 3 - self.dimension)))
            self.contents.point = {"group": tags.ravel()} if tags.any() else {}
        elif keyword in _ELEMENTS:
            kind, size = _ELEMENTS[keyword]
            rows, tags = self.cursor.table(
                count, [(self.integer, size), (self.integer, 1)], keyword
            )
            self.contents.elements.append(Elements.alike(kind, rows - 1, {"group": tags.ravel()}))
        elif keyword == "solatvertices":
            self._solutions(count)
        elif count and not keyword.startswith("meshversion"):
            if refused := [name for start, name in _REFUSED.items() if keyword.startswith(start)]:
                raise unsupported(refused)
            if isinstance(self.cursor, Text):
                self._skip_numbers(self.cursor)
            return False
        return True

    def _number(self, keyword: str) -> int:
        if isinstance(self.cursor, Binary):
            dtype = "i4" if keyword == "dimension" else self.integer
            return int(self.cursor.take(1, dtype, keyword)[0])
        if self.cursor.peek().startswith(b'"'):  # Identifier and Geometry give a name
            self.cursor.line()
            return 0
        return count_in(self.cursor.word(), repr(keyword))

    def _skip_numbers(self, words: Text) -> None:
        keyword = re.compile(rb"\s(?!nan|inf)[a-z]|\Z", re.I)
        found = keyword.search(words.text, words.starts[words.at] - 1)
        words.at = int(np.searchsorted(words.starts, found.start() if found else 0))

    def _solutions(self, count: int) -> None:
        d = self.dimension
        kinds = self.cursor.take(int(self.cursor.take(1, "i4", "fields")[0]), "i4", "fields")
        widths = {1: 1, 2: d, 3: d * (d + 1) // 2, 4: d * d}
        columns = [(self.real, widths[kind]) for kind in kinds.tolist()]
        for kind, values in zip(kinds, self.cursor.table(count, columns, "values"), strict=True):
            values = (
                values[:, 0] if kind == 1 else values[:, _SYMMETRIC[d]] if kind == 3 else values
            )
            self.fields[unused_name("sol", self.fields)] = values


def read(source: Source) -> Contents:
    """Vertices and elements, with their references as "group" and any solution as "sol"."""
    reader = _Reader(source.data)
    contents = reader.contents
    contents.point |= reader.fields or _fields_beside(source, len(contents.points))
    return contents


def _fields_beside(source: Source, count: int) -> Arrays:
    for path in (source.path.with_suffix(".sol"), source.path.with_suffix(".solb")):
        if path.exists():
            try:
                fields = _Reader(source.beside(path.name)).fields
                if any(len(values) != count for values in fields.values()):
                    raise FileError("it is for another number of vertices")
            except (ValueError, KeyError) as error:
                notify(f"{path.name} was left out: {error}")
            else:
                return fields
    return {}


def write(file: BinaryIO, export: Export) -> None:
    """Write version 2, which has double precision, with "group" as the references."""
    tables = {"Vertices": (export.points, export.take("point", "group"))}
    for place, block in {"facet": export.take_facets(), "cell": export.cells}.items():
        if len(block):
            tables[_SIMPLICES[block.shape[1]]] = (block + 1, export.take(place, "group"))
    binary = export.target == ".meshb"
    if binary:  # version 3 is version 2 with offsets of 64 bits
        file.write(np.array([1, 3, _CODES["Dimension"], 24, 0, 3], "<i4").tobytes())
    else:
        file.write(b"MeshVersionFormatted 2\n\nDimension 3\n")
    for keyword, (rows, tags) in tables.items():
        tags = np.zeros(len(rows), np.int32) if tags is None else tags
        if binary:
            _write_binary(file, keyword, rows, tags)
        else:
            file.write(f"\n{keyword}\n{len(rows)}\n".encode())
            write_rows(file, "%r " * rows.shape[1] + "%d", rows, tags)
    file.write(np.array([_CODES["End"], 0, 0], "<i4").tobytes() if binary else b"\nEnd\n")


def _write_binary(file: BinaryIO, keyword: str, rows: Array, tags: Array) -> None:
    dtype = "<f8" if rows.dtype.kind == "f" else "<i4"
    records = np.empty(len(rows), [("row", dtype, rows.shape[1]), ("tag", "<i4")])
    records["row"], records["tag"] = rows, tags
    header = (_CODES[keyword], file.tell() + 16 + records.nbytes, len(rows))
    file.write(np.array(header, "<i4,<i8,<i4").tobytes())
    file.write(records.data)
