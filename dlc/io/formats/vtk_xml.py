"""VTK's XML formats: .vtu for any cells, .vtp for surfaces and lines."""

import binascii
import lzma
import re
import zlib
from functools import partial
from typing import BinaryIO
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import NOTES, Arrays, Contents, concatenated, stacked, unused_name
from dlc.io.cursors import ByteOrder, count_in
from dlc.io.damage import expendable
from dlc.io.export import Export
from dlc.io.formats.vtk_cells import (
    POLYDATA_TYPES,
    POLYHEDRON,
    drop_ghosts,
    take_field_data,
    vtk_arrays,
    vtk_elements,
)
from dlc.io.markup import as_utf8, attribute, legible, parse_xml
from dlc.io.packing import Packer
from dlc.io.source import Source, check_count, ends_early
from dlc.io.text import narrowed, numbers

_TYPES = {
    f"{name}{8 * size}": np.dtype(f"{code}{size}")
    for name, code in {"Int": "i", "UInt": "u", "Float": "f"}.items()
    for size in (1, 2, 4, 8)
    if code != "f" or size > 2
}
_TYPE_NAMES = {dtype: name for name, dtype in _TYPES.items()}


class _Decoder:
    """Turns DataArray elements into arrays: text, base64 or raw, inline or appended, or packed."""

    def __init__(self, source: Source, root: Element, appended: memoryview, raw: bool) -> None:
        self.source, self.appended, self.raw = source, appended, raw
        self.order: ByteOrder = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.word = _TYPES[root.get("header_type", "UInt32")].newbyteorder(self.order)
        self.compressor = root.get("compressor")

    def array(self, node: Element | None, rows: int | None, what: str) -> Array:
        """The values of a DataArray, (rows,) or (rows, components)."""
        if node is None:
            raise FileError(f"the file has no {what}")
        width = count_in((node.get("NumberOfComponents") or "1").strip().encode(), "components")
        if node.get("type") == "String":
            values = np.array(self._bytes_of(node).decode(errors="replace").split("\0")[:-1])
        elif node.get("format", "ascii") == "ascii":
            dtype = _TYPES[node.attrib["type"]]
            values = numbers(_text_of(node), whole=dtype.kind != "f", within=self.source.data)
            values = values if dtype.kind == "f" else _narrowest(values, dtype)
        else:
            dtype = _TYPES[node.attrib["type"]]
            values = np.frombuffer(self._bytes_of(node), dtype.newbyteorder(self.order))
            values = values.astype(dtype, copy=False)
        if rows is not None and len(values) != rows * width:
            check_count(rows * width, len(values), f"values of {what}")
            raise FileError(f"there are {len(values):,} values of {what}, not {rows * width:,}")
        return values if width == 1 else values.reshape(-1, width)

    def arrays(self, nodes: list[Element], rows: int) -> Arrays:
        """The arrays of a piece's points or cells, by name."""
        arrays: Arrays = {}
        for node in nodes:
            name = unused_name(node.get("Name") or "unnamed", arrays)
            if name.startswith("vtkGhost"):  # it says which cells belong to the mesh
                arrays[name] = self.array(node, rows, repr(name))
            elif node.get("type") in (*_TYPES, "String"):
                with expendable(name):
                    arrays[name] = self.array(node, rows, repr(name))
            else:
                notify(f"the array {{}}, of type {node.get('type')!r}, was left out", about=name)
        return arrays

    def _bytes_of(self, node: Element) -> bytes:
        if node.get("format", "ascii") == "ascii":
            return numbers(_text_of(node), whole=True).astype(np.uint8).tobytes()
        raw = self.raw and node.get("format") == "appended"
        if node.get("format") == "appended":
            stream = self.appended[count_in(node.attrib["offset"].strip().encode(), "bytes") :]
        else:
            stream = memoryview(b"".join(_text_of(node).split()))
        size = self.word.itemsize
        first = int(np.frombuffer(_leading(stream, size, raw), self.word)[0])
        if not self.compressor:
            self.source.unpack(first)  # many arrays may name the same offset
            return _leading(stream, size + first, raw, head=size)[size:]
        head = (3 + first) * size
        _, usual, last, *packed = np.frombuffer(_leading(stream, head, raw), self.word).tolist()
        sizes = [usual] * (first - 1) + [last or usual] * bool(first)
        self.source.unpack(sum(sizes))
        body = _leading(stream, head + sum(packed), raw, head=head)
        ends = np.cumsum([head, *packed]).tolist()
        return b"".join(self._inflated(body[ends[i] : ends[i + 1]], n) for i, n in enumerate(sizes))

    def _inflated(self, block: bytes, size: int) -> bytes:
        try:
            if self.compressor == "vtkZLibDataCompressor":
                data = zlib.decompressobj().decompress(block, size + 1)
            elif self.compressor == "vtkLZMADataCompressor":
                data = lzma.LZMADecompressor(memlimit=2**28).decompress(block, size + 1)
            elif self.compressor == "vtkLZ4DataCompressor":
                data = _lz4(block, size)
            else:
                raise FileError(f"data packed with {self.compressor!r} cannot be read; use zlib")
        except (zlib.error, lzma.LZMAError):
            data = b""
        if len(data) != size:
            raise FileError("the file's compressed data are damaged; export it again")
        return data


def _lz4(block: bytes, size: int) -> bytes:
    from vtkmodules.vtkCommonCore import vtkCommand
    from vtkmodules.vtkIOCore import vtkLZ4DataCompressor

    decompressor, data = vtkLZ4DataCompressor(), bytearray(size)
    decompressor.AddObserver(vtkCommand.ErrorEvent, lambda *_: None)  # or VTK prints it
    return bytes(data[: decompressor.Uncompress(block, len(block), data, size)])


def _leading(stream: memoryview, size: int, raw: bool, head: int = 0) -> bytes:
    """The first bytes of a stream. In base64, the `head` bytes may have been padded apart."""
    split = -(-head // 3) * 4
    if raw:
        data = bytes(stream[:size])
    elif stream[split - 1 : split] == b"=":
        data = _leading(stream, head, raw) + _leading(stream[split:], size - head, raw)
    else:
        data = binascii.a2b_base64(stream[: min(-(-size // 3), len(stream) // 4) * 4])[:size]
    check_count(size, len(data), "bytes of an array")
    return data


def _text_of(node: Element) -> bytes:
    return " ".join([node.text or "", *(child.tail or "" for child in node)]).encode()


def _narrowest(values: Array, dtype: np.dtype) -> Array:
    converted = values.astype(dtype)
    return converted if np.array_equal(converted, values) else values


def read(source: Source) -> Contents:
    """The points, cells and arrays of every piece."""
    root, decoder = _parse(source)
    if root.get("type") not in ("UnstructuredGrid", "PolyData"):
        raise FileError(f"it holds {root.get('type')!r}, not an UnstructuredGrid or PolyData")
    pieces = []
    for piece in root.findall("UnstructuredGrid/Piece") + root.findall("PolyData/Piece"):
        if count := _count(piece, "Points"):
            types, vertices, sizes = _cells(decoder, piece, count)
            if (types == POLYHEDRON).any():
                from dlc.io.libraries.reading import read_with

                return read_with("pyvista", source, ".vtu")
            data = decoder.arrays(piece.findall("CellData/*"), len(sizes))
            points = decoder.array(piece.find("Points/DataArray"), count, "the points")
            point = decoder.arrays(piece.findall("PointData/*"), count)
            pieces.append(Contents(points, [vtk_elements(types, vertices, sizes, data)], point))
    contents = concatenated(pieces)
    contents.partitioned = len(pieces) > 1
    drop_ghosts(contents)
    for node in root.findall("*/FieldData/*"):
        values = partial(decoder.array, node, None, "notes")
        with expendable(node.get("Name", "")):
            take_field_data(contents, node.get("Name", ""), values)
    return contents


def _parse(source: Source) -> tuple[Element, _Decoder]:
    data = narrowed(source.data)
    if b"<VTKFile" not in data[:4096]:
        raise FileError("not a VTK XML file: it has no <VTKFile> element")
    markup, appended, raw = data, memoryview(b""), False
    if (start := data.find(b"<AppendedData")) >= 0:
        tag = re.compile(rb"<AppendedData([^>]*)>\s*_").match(data, start)
        if not tag or b"</AppendedData>" not in data[-4096:]:
            raise ends_early("its appended data have no end")
        markup, raw = data[:start] + b"</VTKFile>", b"raw" in tag[1]
        appended = memoryview(data)[tag.end() :]
    builder = TreeBuilder()
    parse_xml([as_utf8(markup)], builder.start, builder.end, builder.data)
    root = builder.close()
    return root, _Decoder(source, root, appended, raw)


def _count(piece: Element, what: str) -> int:
    return count_in(piece.get(f"NumberOf{what}", "0").strip().encode(), what.lower())


def _cells(decoder: _Decoder, piece: Element, points: int) -> tuple[Array, Array, Array]:
    """The types, vertices and sizes of a piece's cells."""
    parts = [(np.empty(0, np.uint8), np.empty(0, np.int32), np.empty(0, np.int32))]
    for section in ("Cells", *POLYDATA_TYPES):
        if count := _count(piece, section):
            nodes = {node.get("Name"): node for node in piece.findall(f"{section}/DataArray")}
            ends = decoder.array(nodes.get("offsets"), count, "cell offsets").astype(np.int64)
            vertices = decoder.array(nodes.get("connectivity"), None, "connectivity").ravel()
            if section == "Cells":
                types = decoder.array(nodes.get("types"), count, "cell types")
            else:
                types = np.full(count, POLYDATA_TYPES[section], np.uint8)
            if len(vertices) and not 0 <= vertices.min() <= vertices.max() < points:
                raise FileError(f"a cell has a vertex index out of range 0 to {points - 1}")
            parts.append(
                (types.ravel(), vertices.astype(np.int32), np.diff(ends.ravel(), prepend=0))
            )
    types, vertices, sizes = map(np.concatenate, zip(*parts, strict=True))
    return types.astype(np.int64), vertices, sizes


class _Document:
    """XML with arrays in it. Raw appended data are quickest, and base64 is read most widely."""

    def __init__(self, file: BinaryIO, *, append: bool) -> None:
        self.file, self.append = file, append
        self.waiting: list[Array] = []

    def line(self, text: str) -> None:
        self.file.write(f"{text}\n".encode())

    def section(self, tag: str, arrays: Arrays, attributes: str = "") -> None:
        self.line(f"<{tag}{attributes}>")
        for name, values in arrays.items():
            self._array(name, values, counted=tag == "FieldData")
        self.line(f"</{tag}>")

    def _array(self, name: str, values: Array, counted: bool) -> None:
        tag = f'<DataArray type="{_TYPE_NAMES[values.dtype]}"{attribute("Name", name)}'
        tag += f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
        tag += f' NumberOfTuples="{len(values)}"' if counted else ""
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        if self.append:
            offset = sum(8 + earlier.nbytes for earlier in self.waiting)
            self.line(f'{tag} format="appended" offset="{offset}"/>')
            self.waiting.append(values)
        else:
            self.line(f'{tag} format="binary">')
            self.file.write(binascii.b2a_base64(values.nbytes.to_bytes(8, "little") + values.data))
            self.line("</DataArray>")

    def close(self) -> None:
        if self.append:
            self.file.write(b'<AppendedData encoding="raw">\n_')
            for values in self.waiting:
                self.file.write(values.nbytes.to_bytes(8, "little"))
                self.file.write(values.data)
            self.line("\n</AppendedData>")
        self.line("</VTKFile>")


def write(file: BinaryIO, export: Export) -> None:
    """Write cells, tagged facets, and line cells for the values on edges."""
    polydata = export.target == ".vtp"
    if polydata:
        export.reduce_to_surface(edges=True)
    roles = {"Normals": export.find("point", "normal"), "TCoords": export.find("point", "uv")}
    packer = Packer(export, spelling=legible)
    point = packer.columns("point")
    blocks, parts = packer.elements()
    if polydata:  # its lines come before its polygons
        blocks, parts = blocks[::-1], parts[::-1]
    cell = stacked(parts, [len(block) for block in blocks])
    kind = "PolyData" if polydata else "UnstructuredGrid"
    document = _Document(file, append=polydata)
    document.line('<?xml version="1.0"?>')
    document.line(
        f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    )
    document.line(f"<{kind}>")
    if notes := packer.notes():
        document.section("FieldData", {NOTES: np.frombuffer(notes, np.uint8)})
    sections = {"Cells": blocks}
    if polydata:
        sections = {"Lines" if b.shape[1] == 2 else "Polys": [b] for b in blocks if len(b)}
    counts = "".join(f' NumberOf{tag}="{sum(map(len, b))}"' for tag, b in sections.items())
    document.line(f'<Piece NumberOfPoints="{len(export.points)}"{counts}>')
    marks = "".join(attribute(role, name) for role, name in roles.items() if name)
    document.section("PointData", point, _shown_first(export, point, ("point",)) + marks)
    document.section("CellData", cell, _shown_first(export, cell, ("cell", "hinge")))
    document.section("Points", {"Points": export.points})
    for tag, members in sections.items():
        arrays = dict(zip(("connectivity", "offsets", "types"), vtk_arrays(members), strict=True))
        document.section(tag, {n: v for n, v in arrays.items() if n != "types" or not polydata})
    document.line(f"</Piece>\n</{kind}>")
    document.close()


def _shown_first(export: Export, arrays: Arrays, places: tuple[str, ...]) -> str:
    """The attribute that makes ParaView colour by the caller's first scalar."""
    names = [n for at, n in export.results if at in places and n in arrays and arrays[n].ndim == 1]
    return attribute("Scalars", names[0]) if names else ""
