"""Medit's .mesh and its binary form .meshb, with the fields of a .sol file beside them."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Arrays, Contents, Elements, Kind, unsupported, unused_name
from dlc.io.cursors import Binary, Cursor, Text, count_in
from dlc.io.damage import DAMAGE, cause_of, expendable
from dlc.io.export import Export
from dlc.io.formats import plain_name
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
    "SolAtEdges": 63, "SolAtTriangles": 64, "SolAtQuadrilaterals": 65, "SolAtTetrahedra": 66,
    "SolAtPrisms": 67, "SolAtHexahedra": 68, "SolAtPyramids": 26,
}  # fmt: skip
_ELEMENTS = {
    "edges": (Kind.POLYLINE, 2),
    "triangles": (Kind.POLYGON, 3),
    "quadrilaterals": (Kind.POLYGON, 4),
    "tetrahedra": (Kind.TETRAHEDRON, 4),
    "hexahedra": (Kind.HEXAHEDRON, 8),
    "prisms": (Kind.PRISM, 6),
    "pentahedra": (Kind.PRISM, 6),
    "pyramids": (Kind.PYRAMID, 5),
    "edgesp2": (Kind.CURVED_LINE, 3),
    "trianglesp2": (Kind.CURVED_TRIANGLE, 6),
    "quadrilateralsq2": (Kind.CURVED_QUADRILATERAL, 9),
    "tetrahedrap2": (Kind.CURVED_TETRAHEDRON, 10),
    "hexahedraq2": (Kind.CURVED_HEXAHEDRON, 27),
    "prismsp2": (Kind.CURVED_PRISM, 18),
    "pyramidsp2": (Kind.CURVED_PYRAMID, 14),
}
_OTHER_CELLS = re.compile(
    r"(triangles|quadrilaterals|tetrahedra|hexahedra|prisms|pyramids)[pq]\d|poly(gons|hedra).*"
)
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
        self.elements: dict[str, Elements] = {}
        self.fields: dict[str, Arrays] = {}  # by the keyword of what they are on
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
            self.elements[keyword] = Elements.alike(kind, rows - 1, {"group": tags.ravel()})
            self.contents.elements.append(self.elements[keyword])
        elif keyword.removeprefix("solat") in ("vertices", *_ELEMENTS):
            self._solutions(count, self.fields.setdefault(keyword.removeprefix("solat"), {}))
        elif count and not keyword.startswith("meshversion"):
            if _OTHER_CELLS.fullmatch(keyword):
                raise unsupported([f"Medit {keyword}"])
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

    def _solutions(self, count: int, fields: Arrays) -> None:
        d = self.dimension
        kinds = self.cursor.take(int(self.cursor.take(1, "i4", "fields")[0]), "i4", "fields")
        widths = {1: 1, 2: d, 3: d * (d + 1) // 2, 4: d * d}
        columns = [(self.real, widths[kind]) for kind in kinds.tolist()]
        for kind, values in zip(kinds, self.cursor.table(count, columns, "values"), strict=True):
            values = (
                values[:, 0] if kind == 1 else values[:, _SYMMETRIC[d]] if kind == 3 else values
            )
            fields[unused_name("sol", fields)] = values


def read(source: Source) -> Contents:
    """Vertices and elements, with their references as "group" and any solution as "sol"."""
    reader = _Reader(source.data)
    if reader.fields:
        with expendable("sol"):
            _attach(reader, reader.fields)
        return reader.contents
    own = Path(source.name)
    for suffix in (".solb", ".sol") if own.suffix.lower() == ".meshb" else (".sol", ".solb"):
        if source.has_beside(name := own.stem + suffix):
            try:
                _attach(reader, _Reader(source.beside(name)).fields)
                break
            except DAMAGE as error:
                notify(f"{name} was left out: {cause_of(error)}")
    return reader.contents


def _attach(mesh: _Reader, fields: dict[str, Arrays]) -> None:
    """Put solutions on the vertices or elements that they are for, if all of them fit."""
    if not fields:
        raise FileError("it has no solution on vertices or elements")
    places = {keyword: (part.data, len(part.sizes)) for keyword, part in mesh.elements.items()}
    places["vertices"] = mesh.contents.point, len(mesh.contents.points)
    for keyword, arrays in fields.items():
        if keyword not in places or any(len(v) != places[keyword][1] for v in arrays.values()):
            raise FileError(f"the solution is for another number of {keyword}")
    for keyword, arrays in fields.items():
        places[keyword][0].update(arrays)


class _Writer:
    """Writes sections with double precision. mmg reads binary files only up to version 2."""

    def __init__(self, file: BinaryIO, dimension: int, *, binary: bool, size: int) -> None:
        self.file, self.binary = file, binary
        self.offset = np.dtype("<i4" if size < 2**31 - 2**12 else "<i8")
        if binary:
            file.write(np.array([1, 2 if self.offset.itemsize == 4 else 3], "<i4").tobytes())
            self._binary("Dimension", [dimension], b"")
        else:
            file.write(f"MeshVersionFormatted 2\n\nDimension {dimension}\n".encode())

    def section(self, keyword: str, tables: list[Array], kinds: list[int] | None = None) -> None:
        """Write tables side by side. A solution has the `kinds` of its fields."""
        count, listed = len(tables[0]), [len(kinds), *kinds] if kinds else []
        tables = [table.reshape(count, -1) for table in tables]
        if self.binary:
            types = [("", "<f8" if t.dtype.kind == "f" else "<i4", t.shape[1:]) for t in tables]
            records = np.empty(count, types)
            for name, table in zip(records.dtype.names or (), tables, strict=True):
                records[name] = table
            self._binary(keyword, [count, *listed], records.tobytes())
        else:
            line = " ".join(map(str, listed)) + "\n" * bool(listed)
            self.file.write(f"\n{keyword}\n{count}\n{line}".encode())
            write_rows(self.file, " ".join(["%r"] * sum(t.shape[1] for t in tables)), *tables)

    def end(self) -> None:
        code = np.array(_CODES["End"], "<i4").tobytes() + bytes(self.offset.itemsize)
        self.file.write(code if self.binary else b"\nEnd\n")

    def _binary(self, keyword: str, numbers: list[int], body: bytes) -> None:
        following = self.file.tell() + 4 + self.offset.itemsize + 4 * len(numbers) + len(body)
        self.file.write(np.array((_CODES[keyword], following), f"<i4,{self.offset.str}").tobytes())
        self.file.writelines([np.array(numbers, "<i4").tobytes(), body])


def write(file: BinaryIO, export: Export) -> None:
    """Write the mesh with "group" as its references, and its metric or its "sol" beside it."""
    binary = export.target == ".meshb"
    # mmg looks for a .sol beside a .meshb too, but one that a .mesh has must not be replaced.
    stem = Path(plain_name(export.path)).stem
    taken = any(export.path.with_name(stem + other).exists() for other in (".mesh", ".solb"))
    name = stem + (".solb" if binary and taken else ".sol")
    d, solutions = _take_solutions(export, name)
    tables = {"Vertices": (export.points[:, :d], export.take("point", "group"))}
    for place, block in {"facet": export.take_facets(), "cell": export.cells}.items():
        if len(block):
            tables[_SIMPLICES[block.shape[1]]] = (block + 1, export.take(place, "group"))
    size = sum(rows.nbytes + 4 * len(rows) for rows, _ in tables.values())
    writer = _Writer(file, d, binary=binary, size=size)
    for keyword, (rows, tags) in tables.items():
        writer.section(keyword, [rows, np.zeros(len(rows), np.int32) if tags is None else tags])
    writer.end()
    if solutions:
        size = sum(values.nbytes for fields in solutions.values() for _, values in fields)
        writer = _Writer(beside := io.BytesIO(), d, binary=name.endswith("b"), size=size)
        for place, fields in solutions.items():
            on = "Vertices" if place == "point" else _SIMPLICES[export.cells.shape[1]]
            writer.section(f"SolAt{on}", [v for _, v in fields], [kind for kind, _ in fields])
        writer.end()
        export.beside[name] = beside.getvalue()
    elif export.path.with_name(name).exists():
        notify(f"the {name} that lies beside the mesh is an earlier one, and may not fit it")


def _take_solutions(export: Export, file: str) -> tuple[int, dict[str, list[tuple[int, Array]]]]:
    """The dimension of space, and for each place the kind and values of its fields."""
    mesh = export.mesh
    own = {
        (place, name): values.reshape(len(values), -1)
        for place in ("point", "cell")
        for name, values in export.arrays[place].items()
        if re.fullmatch(r"sol(\.\d+)?", name) and values.dtype.kind in "iuf"
    }
    planar = mesh.dimension == 2 and not export.points[:, 2].any()
    if isinstance(mesh.metric, np.ndarray) and (d := mesh.metric.shape[1]) in (2, 3):
        place = "point" if mesh.metric_on == "vertices" else "cell"
        tensors = mesh.metric.reshape(-1, d * d)
        if np.array_equal(own.get((place, "sol"), ()), tensors):
            del export.arrays[place]["sol"]
        export.geometry_kept = True
        notify(f"the metric is in {file}, where mmg finds it; dlc takes it with --metric sol")
        return d, {place: [_solution(tensors, d)]}  # alone, since mmg takes one field
    d = 2 if planar and any(values.shape[1] in (2, 4) for values in own.values()) else 3
    solutions: dict[str, list[tuple[int, Array]]] = {}
    for (place, name), values in own.items():
        if values.shape[1] in (1, d, d * d):
            solutions.setdefault(place, []).append(_solution(values, d))
            del export.arrays[place][name]
    return d, solutions


def _solution(values: Array, d: int) -> tuple[int, Array]:
    """Medit's number for a scalar, vector, symmetric or full tensor, and its own columns."""
    values = values.astype(np.float64)
    if values.shape[1] != d * d:
        return 1 if values.shape[1] == 1 else 2, values
    lower = values[:, np.ravel_multi_index(np.tril_indices(d), (d, d))]
    return (3, lower) if np.array_equal(lower[:, _SYMMETRIC[d]], values) else (4, values)
