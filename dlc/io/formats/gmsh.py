"""Gmsh's .msh: versions 2.2 and 4.1 are read, as text or binary, and text 2.2 is written."""

import re
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.coincidence import first_equal_rows
from dlc.io.contents import Arrays, Contents, Elements, Kind, unsupported, unused_name
from dlc.io.cursors import Binary, Cursor, Text, count_in
from dlc.io.export import Export
from dlc.io.packing import Packer
from dlc.io.ragged import starts_of
from dlc.io.source import Source, check_count, ends_early
from dlc.io.text import decoded, narrowed, one_line, plain, shown, write_rows

# For each kind, the number of nodes of each of Gmsh's element types.
_NODES = {
    Kind.POINT: {15: 1},
    Kind.POLYLINE: {1: 2},
    Kind.POLYGON: {2: 3, 3: 4},
    Kind.TETRAHEDRON: {4: 4},
    Kind.CURVED_LINE: {8: 3, 26: 4, 27: 5, 28: 6},
    Kind.CURVED_TRIANGLE: {9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    Kind.CURVED_QUADRILATERAL: {10: 9, 16: 8, 36: 16, 37: 25, 38: 36},
    Kind.CURVED_TETRAHEDRON: {11: 10, 29: 20, 30: 35, 31: 56},
}
_TYPES = {number: (kind, size) for kind in _NODES for number, size in _NODES[kind].items()}
_REFUSED = {
    "hexahedron": (5, 12, 17, 92, 93),
    "prism (wedge)": (6, 13, 18, 90, 91),
    "pyramid": (7, 14, 19, 118, 119),
}
_SIMPLEX_TYPES = {2: 1, 3: 2, 4: 4}  # by number of vertices
_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.,]+)\s+([01])\s+(\d+)[ \t]*(?:\r?\n|\r)", re.I)
_HARMLESS = (b"comments", b"interpolationscheme", b"parametrizations")


class _Numbering:
    """Finds rows by the labels that a file gives its nodes or elements."""

    def __init__(self, labels: Array) -> None:
        self.order = np.argsort(labels, kind="stable")
        self.labels = labels[self.order].astype(np.int64)
        self.unique = bool(np.diff(self.labels).all())

    def rows(self, labels: Array) -> Array:
        """The row with each label, or -1."""
        if not len(self.labels):
            return np.full(labels.shape, -1)
        labels = labels.astype(np.int64)
        if self.unique and self.labels[-1] - self.labels[0] == len(self.labels) - 1:
            places = labels - self.labels[0]
        else:
            places = np.searchsorted(self.labels, labels)
        found = self.labels.take(places, mode="clip") == labels
        return np.where(found, self.order.take(places, mode="clip"), -1)


class _Reader:
    """Takes a file's sections in turn. Blocks are (type, rows of label, group, entity, nodes)."""

    def __init__(self, cursor: Cursor, modern: bool, size_type: str) -> None:
        self.cursor, self.modern, self.size_type = cursor, modern, size_type
        self.nodes: list[tuple[Array, Array]] = [(np.empty(0, np.int64), np.empty((0, 3)))]
        self.blocks: list[tuple[int, Array]] = []
        self.groups: dict[tuple[int, int], list[int]] = {}
        self.names: dict[int, dict[int, str]] = {}
        self.fields: list[tuple[bool, str, Array, Array]] = []
        self.notes = b""

    def section(self, name: bytes) -> None:
        """Read the section that has just begun, and its end."""
        match name.lower():
            case b"physicalnames":
                self._names()
            case b"entities":
                self._entities(partitioned=False)
            case b"partitionedentities":
                self._entities(partitioned=True)
            case b"nodes":
                self._node_blocks() if self.modern else self._node_list()
            case b"elements":
                self._element_blocks() if self.modern else self._element_list()
            case b"nodedata" | b"elementdata" as kind:
                self._field(on_nodes=kind == b"nodedata")
            case b"parametricnodes":
                raise FileError("$ParametricNodes cannot be read; save as 4.1, or without them")
            case b"dlcnotes":
                self.notes = self.cursor.line()
            case other:
                if other not in _HARMLESS:
                    notify(f"the Gmsh section {shown(b'$' + name)} was left out")
                if not self.cursor.skip_past(b"$End" + name):
                    raise ends_early(f"the section {shown(name)} has no end")
                return
        line, end = self.cursor.line(), b"$end" + name.lower()
        if line.lower() != end:
            if end.startswith(line.lower()):
                raise ends_early(f"the section {shown(name)} has no end")
            raise FileError(f"the section {shown(name)} holds more than it counts: {shown(line)}")

    def _count(self, what: str) -> int:
        count = count_in(self.cursor.line(), what)
        check_count(count, self.cursor.left, what)
        return count

    def _sizes(self, count: int = 1) -> list[int]:
        sizes: list[int] = self.cursor.take(count, self.size_type, "counts").tolist()
        return sizes

    def _ints(self, count: int) -> list[int]:
        values: list[int] = self.cursor.take(count, "i4", "tags").tolist()
        return values

    def _names(self) -> None:
        for _ in range(self._count("physical names")):
            line = self.cursor.line()
            if not (found := re.fullmatch(rb'(\d)\s+(-?\d+)\s+"?(.*?)"?', line)):
                raise FileError(f"expected a physical name, but found {shown(line)}")
            self.names.setdefault(int(found[1]), {})[int(found[2])] = decoded(found[3])

    def _entities(self, partitioned: bool) -> None:
        if partitioned:
            self._ints(2 * self._sizes(2)[1])  # ghost entities
        for dimension, count in enumerate(self._sizes(4)):
            for _ in range(count):
                tag, *_ = self._ints(3 if partitioned else 1)
                if partitioned:
                    self._ints(*self._sizes())
                self.cursor.take(6 if dimension else 3, "f8", "bounds")
                self.groups[dimension, tag] = self._ints(*self._sizes())
                if dimension:
                    self._ints(*self._sizes())

    def _node_list(self) -> None:
        labels, points = self.cursor.table(self._count("nodes"), [("i4", 1), ("f8", 3)], "nodes")
        self.nodes.append((labels.ravel(), points))

    def _node_blocks(self) -> None:
        for _ in range(self._sizes(4)[0]):
            (dimension, _, parametric), (count,) = self._ints(3), self._sizes()
            labels = self.cursor.take(count, self.size_type, "nodes").astype(np.int64)
            width = 3 + (dimension % 4 if parametric else 0)
            self.nodes.append(
                (labels, self.cursor.table(count, [("f8", width)], "nodes")[0][:, :3])
            )

    def _element_blocks(self) -> None:
        for _ in range(self._sizes(4)[0]):
            (dimension, entity, number), (count,) = self._ints(3), self._sizes()
            columns = [(self.size_type, 1 + _shape(number)[1])]
            rows = self.cursor.table(count, columns, "elements")[0].astype(np.int64)
            groups = self.groups.get((dimension, entity)) or [0]
            if len(groups) > 1:
                notify("elements that are in several physical groups keep only the first")
            self.blocks.append((number, np.insert(rows, [1, 1], [abs(groups[0]), entity], axis=1)))

    def _element_list(self) -> None:
        count = self._count("elements")
        if isinstance(self.cursor, Binary):
            while count > 0:
                count -= self._binary_run(self.cursor, count)
            return
        values, widths = self.cursor.rows(count, "elements", whole=True)
        starts = starts_of(widths)
        forms = np.column_stack([values.take(starts[:, None] + [1, 2], mode="clip"), widths])
        changes = np.flatnonzero(np.diff(forms, axis=0, prepend=-1).any(axis=1)).tolist()
        for first, stop in zip(changes, [*changes[1:], count], strict=False):
            number, tags, width = forms[first].tolist()
            if width < 4 or tags < 0 or width != 3 + tags + _shape(number)[1]:
                if not self.cursor.left:
                    raise ends_early("its last element is incomplete")
                raise FileError(f"element {values[starts[first]]} has the wrong number of nodes")
            rows = values[starts[first] :][: (stop - first) * width].reshape(-1, width)
            self._add_run(number, tags, np.delete(rows, [1, 2], axis=1))

    def _binary_run(self, cursor: Binary, most: int) -> int:
        """Read elements of one form, and count them. Gmsh gives each its own header."""
        header = number, count, tags = self._ints(3)
        if not 0 < count <= most or tags < 0:
            raise FileError("a block of elements has a damaged header")
        width = 1 + tags + _shape(number)[1]
        if count > 1:
            rows = cursor.table(count, [("i4", width)], "elements")[0]
        else:
            start = cursor.at = cursor.at - 12
            ahead = max(min(most, cursor.left // (4 * (3 + width)), 4096), 1)
            headers, rows = cursor.table(ahead, [("i4", 3), ("i4", width)], "elements")
            rows = rows[np.logical_and.accumulate((headers == header).all(axis=1))]
            cursor.at = start + 4 * (3 + width) * len(rows)
        self._add_run(number, tags, rows)
        return len(rows)

    def _add_run(self, number: int, tags: int, rows: Array) -> None:
        kept = np.pad(rows[:, : 1 + min(tags, 2)], ((0, 0), (0, max(2 - tags, 0))))
        self.blocks.append((number, np.hstack([kept, rows[:, 1 + tags :]], dtype=np.int64)))

    def _field(self, on_nodes: bool) -> None:
        strings, _, integers = (
            [self.cursor.line() for _ in range(self._count("tags"))] for _ in range(3)
        )
        if len(integers) < 3:
            raise FileError("a section of data does not say how many values it has")
        width, count = (count_in(word, "values") for word in integers[1:3])
        name = decoded(strings[0].strip(b'"')) if strings else ""
        labels, values = self.cursor.table(count, [("i4", 1), ("f8", width)], f"rows of {name!r}")
        if values.size:
            self.fields.append((on_nodes, name or "unnamed", labels.ravel(), values))


def _shape(number: int) -> tuple[Kind, int]:
    if number not in _TYPES:
        names = [name for name, numbers in _REFUSED.items() if number in numbers]
        raise unsupported(names or [f"Gmsh type {number}"])
    return _TYPES[number]


def read(source: Source) -> Contents:
    """Nodes and elements, with physical groups, their names, and fields."""
    reader = _open(narrowed(source.data))
    while line := reader.cursor.line():
        if not line.startswith(b"$"):
            raise FileError(f"expected a Gmsh section, but found {shown(line)}")
        reader.section(line[1:])
    labels, points = map(np.concatenate, zip(*reader.nodes, strict=True))
    contents = Contents(points, [], notes=reader.notes)
    nodes = _Numbering(labels)
    if not nodes.unique:
        raise FileError("two nodes have the same number")
    if not reader.blocks:
        return contents
    blocks = reader.blocks if reader.modern else _without_copies(reader.blocks)
    elements, labels = _elements(blocks, nodes)
    contents.elements.append(elements)
    numberings = {True: (nodes, contents.point), False: (_Numbering(labels), elements.data)}
    for on_nodes, name, labels, values in reader.fields:
        numbering, arrays = numberings[on_nodes]
        source.unpack(8 * values.shape[1] * (len(numbering.labels) - len(values)))  # the NaNs
        _place_field(numbering, arrays, name, labels, values)
    n = 3 if np.isin(elements.kinds, [Kind.TETRAHEDRON, Kind.CURVED_TETRAHEDRON]).any() else 2
    named = {"group": reader.names.get(n), "facet:group": reader.names.get(n - 1)}
    contents.names = {key: names for key, names in named.items() if names}
    return contents


def _open(data: bytes) -> _Reader:
    found = _FORMAT.search(data, 0, 2**16)
    if not found:
        if data.lstrip().lower().startswith(b"$meshformat") and len(data) < 40:
            raise ends_early("its $MeshFormat is incomplete")
        raise FileError("not a Gmsh file of version 2.2 or 4.1: it has no valid $MeshFormat")
    version = decoded(found[1]).replace(",", ".")
    if version != "4.1" and not version.startswith("2"):
        raise FileError(f"Gmsh format {version} cannot be read; save it as 4.1 or 2.2 in Gmsh")
    cursor: Cursor
    if found[2] == b"1":
        cursor = Binary(data, "<" if data.startswith(b"\1", found.end()) else ">", found.end())
    else:
        cursor = Text(plain(data))
    if not cursor.skip_past(b"$EndMeshFormat"):
        raise ends_early("its $MeshFormat has no end")
    return _Reader(cursor, version == "4.1", "u4" if found[3] == b"4" else "u8")


def _without_copies(blocks: list[tuple[int, Array]]) -> list[tuple[int, Array]]:
    """Version 2 lists an element once for each physical group that it is in. Keep the first."""
    rows = np.concatenate([rows[:, 1:3] for _, rows in blocks])
    kept = np.ones(len(rows), np.bool_)
    numbers = np.repeat([number for number, _ in blocks], [len(rows) for _, rows in blocks])
    for number in np.unique(numbers):
        chosen = np.flatnonzero(numbers == number)
        groups = rows[chosen, 0]
        if groups.min() < groups.max():
            alike = np.concatenate([block[:, 2:] for its, block in blocks if its == number])
            firsts = first_equal_rows(alike)
            kept[chosen] = groups[firsts] == groups
    if kept.all():
        return blocks
    notify("elements that are in several physical groups keep only the first")
    masks = np.split(kept, np.cumsum([len(rows) for _, rows in blocks])[:-1])
    return [(number, rows[mask]) for (number, rows), mask in zip(blocks, masks, strict=True)]


def _elements(blocks: list[tuple[int, Array]], nodes: _Numbering) -> tuple[Elements, Array]:
    """All the elements, and the label of each."""
    shapes = np.array([_shape(number) for number, _ in blocks], np.int8)
    kinds, sizes = np.repeat(shapes, [len(rows) for _, rows in blocks], axis=0).T
    labels, groups, entities = np.concatenate([rows[:, :3] for _, rows in blocks]).T
    named = np.concatenate([rows[:, 3:].ravel() for _, rows in blocks])
    vertices = nodes.rows(named)
    if (vertices < 0).any():
        raise FileError(f"vertex index out of range: there is no node {named[np.argmin(vertices)]}")
    elements = Elements(kinds, vertices, sizes)
    if groups.any():
        elements.data["group"] = groups.astype(np.int32)
    if (entities > 1).any() and not np.array_equal(entities, np.maximum(groups, 1)):
        elements.data["entity"] = entities.astype(np.int32)
    return elements, labels


def _place_field(
    numbering: _Numbering, arrays: Arrays, name: str, labels: Array, values: Array
) -> None:
    """Add a field, with NaN where it has no value. Later time steps get numbered names."""
    rows = numbering.rows(labels)
    if not numbering.unique and len(labels) == len(numbering.labels):
        rows = np.arange(len(labels))  # some programs number each type of element from 1
    if missing := np.count_nonzero(rows < 0):
        notify(f"{missing:,} values of {name!r} belong to no node or element, and were left out")
    field = np.full((len(numbering.labels), values.shape[1]), np.nan)
    field[rows[rows >= 0]] = values[rows >= 0]
    arrays[unused_name(name, arrays)] = field[:, 0] if values.shape[1] == 1 else field


def write(file: BinaryIO, export: Export) -> None:
    """Write cells and tagged facets, with their groups and names, and every array as a field."""
    file.write(b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
    tags, names = [], []
    for i, place in enumerate(["cell", "facet"] if len(export.facets) else ["cell"]):
        groups, named = export.take_tags(place, "group")
        tags.append((groups, export.take(place, "entity")))
        dimension = export.mesh.dimension - i
        names += [f'{dimension} {tag} "{_spelled(name)}"\n' for tag, name in named.items()]
    if names:
        file.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n".encode())
    packer = Packer(export, storable=lambda _: np.float64, widths=(1, 3, 9), spelling=_spelled)
    point = packer.columns("point")
    blocks, cell = packer.joined_elements()
    file.write(b"$Nodes\n%d\n" % len(export.points))
    write_rows(file, "%d %r %r %r", _labels(1, len(export.points)), export.points)
    file.write(b"$EndNodes\n")
    _write_elements(file, blocks, [*tags, (None, None)])
    _write_fields(file, "NodeData", point)
    _write_fields(file, "ElementData", cell)
    if notes := packer.notes():
        file.write(b"$DlcNotes\n%b\n$EndDlcNotes\n" % notes)


def _write_elements(
    file: BinaryIO, blocks: list[Array], tags: list[tuple[Array | None, Array | None]]
) -> None:
    file.write(b"$Elements\n%d\n" % sum(map(len, blocks)))
    first = 1
    for block, (group, entity) in zip(blocks, tags, strict=False):
        group = np.zeros(len(block), np.int32) if group is None else group
        # Gmsh gives groups to whole entities, so each group needs an entity of its own.
        entity = np.maximum(group, 1) if entity is None else entity
        template = f"%d {_SIMPLEX_TYPES[block.shape[1]]} 2 %d %d" + " %d" * block.shape[1]
        write_rows(file, template, _labels(first, len(block)), group, entity, block + 1)
        first += len(block)
    file.write(b"$EndElements\n")


def _write_fields(file: BinaryIO, section: str, arrays: Arrays) -> None:
    for name, values in arrays.items():
        width = values.size // len(values)
        file.write(f'${section}\n1\n"{name}"\n1\n0\n3\n0\n{width}\n{len(values)}\n'.encode())
        write_rows(file, "%d" + " %r" * width, _labels(1, len(values)), values)
        file.write(f"$End{section}\n".encode())


def _labels(first: int, count: int) -> Array:
    return np.arange(first, first + count)


def _spelled(name: str) -> str:
    return one_line(name).replace('"', "'") or "_"
