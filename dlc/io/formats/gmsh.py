"""Gmsh's .msh: versions 2.2, 4.0 and 4.1, as text or binary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.coincidence import first_equal_rows
from dlc.geometry.sets import layers
from dlc.io.contents import DIMENSIONS, Contents, Elements, Kind, unsupported, unused_name
from dlc.io.cursors import Binary, Cursor, Text, count_in
from dlc.io.damage import expendable
from dlc.io.formats.gmsh_periodic import Link, periodic_header, read_links
from dlc.io.formats.gmsh_writing import entities_for, write
from dlc.io.groups import layer_names
from dlc.io.numbering import Numbering
from dlc.io.ragged import spans, starts_of
from dlc.io.source import Source, check_count, ends_early
from dlc.io.text import as_integers, decoded, narrowed, plain, shown

__all__ = ["read", "write"]

# For each kind, the number of nodes of each of Gmsh's element types.
_NODES = {
    Kind.POINT: {15: 1},
    Kind.POLYLINE: {1: 2},
    Kind.POLYGON: {2: 3, 3: 4},
    Kind.TETRAHEDRON: {4: 4},
    Kind.HEXAHEDRON: {5: 8},
    Kind.PRISM: {6: 6},
    Kind.PYRAMID: {7: 5},
    Kind.CURVED_LINE: {8: 3, 26: 4, 27: 5, 28: 6},
    Kind.CURVED_TRIANGLE: {9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    Kind.CURVED_QUADRILATERAL: {10: 9, 16: 8, 36: 16, 37: 25, 38: 36},
    Kind.CURVED_TETRAHEDRON: {11: 10, 29: 20, 30: 35, 31: 56},
    Kind.CURVED_HEXAHEDRON: {12: 27, 17: 20, 92: 64, 93: 125, 94: 216},
    Kind.CURVED_PRISM: {13: 18, 18: 15, 90: 40, 91: 75, 106: 126},
    Kind.CURVED_PYRAMID: {14: 14, 19: 13, 118: 30, 119: 55, 120: 91},
}
_TYPES = {number: (kind, size) for kind in _NODES for number, size in _NODES[kind].items()}
_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.,]+)\s+([01])\s+(\d+)[ \t]*(?:\r?\n|\r)", re.I)
_EXPENDABLE = (b"physicalnames", b"nodedata", b"elementdata", b"elementnodedata", b"periodic")
_HARMLESS = (
    b"comments",
    b"interpolationscheme",
    b"parametrizations",
    b"meshformat",
    b"ghostelements",
)


@dataclass
class _Field:
    """A section of data. At corners, `sizes` has the number of rows of `values` for each label."""

    section: bytes
    name: str
    step: bytes
    partition: bytes
    labels: Array
    values: Array
    sizes: Array | None = None


class _Reader:
    """Takes a file's sections in turn. Blocks are (type, rows of label, group, entity, nodes)."""

    def __init__(self, source: Source, cursor: Cursor, version: float, size_type: str) -> None:
        self.source = source
        self.cursor, self.version, self.size_type = cursor, version, size_type
        self.modern = version >= 4
        self.nodes: list[tuple[Array, Array]] = [(np.empty(0, np.int64), np.empty((0, 3)))]
        self.blocks: list[tuple[int, Array]] = []
        self.groups: dict[tuple[int, int], list[int]] = {}
        self.names: dict[int, dict[int, str]] = {}
        self.borrowed: set[tuple[int, int]] = set()  # entities that partitioning added
        self.fields: list[_Field] = []
        self.links: list[Link] = []
        self.meshes = 1
        self.notes = b""

    def section(self, name: bytes) -> None:
        """Read the section that has just begun, or pass over it if it is damaged data."""
        if name.lower() not in _EXPENDABLE:
            return self._section(name)
        start = self.cursor.at
        if not self.cursor.skip_past(b"$End" + name):
            raise ends_early(f"the section {shown(name)} has no end")
        end, self.cursor.at, fields = self.cursor.at, start, self.fields[:]
        with expendable(f"${decoded(name)}"):
            self._section(name)
            fields = self.fields
        self.cursor.at, self.fields = end, fields

    def _section(self, name: bytes) -> None:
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
            case b"nodedata" | b"elementdata" | b"elementnodedata" as kind:
                self._field(kind)
            case b"parametricnodes":
                raise FileError("$ParametricNodes cannot be read; save as 4.1, or without them")
            case b"periodic":
                self.links += read_links(self.cursor, self.version, self.size_type)
            case b"dlcnotes":
                self.notes = self.cursor.line()
            case other:
                if other not in _HARMLESS:
                    notify("the Gmsh section {} was left out", about=f"${decoded(name[:40])}")
                self.meshes += other == b"meshformat"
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
        ghosts = []
        if partitioned:
            ghosts = self._ints(2 * self._sizes(2)[1])[::2]
        for dimension, count in enumerate(self._sizes(4)):
            for _ in range(count):
                tag, *parent = self._ints(3 if partitioned else 1)
                if partitioned:
                    self._ints(*self._sizes())
                    if parent[0] > dimension:  # a wall between partitions
                        self.borrowed.add((dimension, tag))
                self.cursor.take(6 if dimension or self.version == 4 else 3, "f8", "bounds")
                self.groups[dimension, tag] = self._ints(*self._sizes())
                if dimension:
                    self._ints(*self._sizes())
        top = max((dimension for dimension, _ in self.groups), default=0)
        self.borrowed |= {(top, tag) for tag in ghosts}

    def _node_list(self) -> None:
        labels, points = self.cursor.table(self._count("nodes"), [("i4", 1), ("f8", 3)], "nodes")
        self.nodes.append((labels.ravel(), points))

    def _blocks(self) -> Iterator[tuple[int, int, int, int]]:
        """The dimension, entity, type and count of each block of nodes or elements."""
        for _ in range(self._sizes(2 if self.version == 4 else 4)[0]):
            (first, second, kind), (count,) = self._ints(3), self._sizes()
            yield (
                (second, first, kind, count) if self.version == 4 else (first, second, kind, count)
            )

    def _node_blocks(self) -> None:
        for dimension, _, parametric, count in self._blocks():
            width = 3 + (dimension % 4 if parametric else 0)
            if self.version == 4:
                labels, points = self.cursor.table(count, [("i4", 1), ("f8", width)], "nodes")
            else:
                labels = self.cursor.take(count, self.size_type, "nodes")
                (points,) = self.cursor.table(count, [("f8", width)], "nodes")
            self.nodes.append((labels.ravel().astype(np.int64), points[:, :3]))

    def _element_blocks(self) -> None:
        for dimension, entity, number, count in self._blocks():
            columns = [("i4" if self.version == 4 else self.size_type, 1 + _shape(number)[1])]
            rows = self.cursor.table(count, columns, "elements")[0].astype(np.int64)
            if (dimension, entity) in self.borrowed:
                continue
            groups = self.groups.get((dimension, entity)) or [0]
            self.source.unpack(rows.nbytes * (len(groups) - 1))
            for group in groups:  # a copy for each, as in version 2
                self.blocks.append((number, np.insert(rows, [1, 1], [abs(group), entity], axis=1)))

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

    def _field(self, section: bytes) -> None:
        strings, _, integers = (
            [self.cursor.line() for _ in range(self._count("tags"))] for _ in range(3)
        )
        if len(integers) < 3:
            raise FileError("a section of data does not say how many values it has")
        width, count = (count_in(word, "values") for word in integers[1:3])
        name = (decoded(strings[0].strip(b'"')) if strings else "") or "unnamed"
        what, sizes = f"rows of {name!r}", None
        if section == b"elementnodedata":
            labels, sizes, values = self._corner_rows(count, width, what)
        else:
            labels, values = self.cursor.table(count, [("i4", 1), ("f8", width)], what)
        if values.size:
            step, partition = integers[0], b"".join(integers[3:4])
            self.fields.append(
                _Field(section, name, step, partition, labels.ravel(), values, sizes)
            )

    def _corner_rows(self, count: int, width: int, what: str) -> tuple[Array, Array, Array]:
        """Rows of a label, a number of nodes, and values for each. Like rows are read together."""
        cursor = self.cursor
        if isinstance(cursor, Text):
            words, lengths = cursor.rows(count, what)
            starts = starts_of(lengths)
            labels, sizes = as_integers(words.take(starts[:, None] + [0, 1], mode="clip")).T
            if not np.array_equal(lengths, 2 + sizes * width):
                raise FileError(f"some {what} do not have a value for each node")
            return labels, sizes, words[spans(starts + 2, lengths - 2)].reshape(-1, max(width, 1))
        runs = [(np.empty((0, 2), np.int64), np.empty((0, width)))]
        while count:
            start, size = cursor.at, self._ints(2)[1]
            check_count(size * width, cursor.left // 8, what)
            cursor.at, length = start, 8 + 8 * size * width
            ahead = min(count, cursor.left // length, 4096)
            heads, values = cursor.table(ahead, [("i4", 2), ("f8", size * width)], what)
            alike = int(np.logical_and.accumulate(heads[:, 1] == size).sum())
            runs.append((heads[:alike], values[:alike].reshape(alike * size, width)))
            cursor.at, count = start + alike * length, count - alike
        heads, values = map(np.concatenate, zip(*runs, strict=True))
        return heads[:, 0], heads[:, 1], values


def _shape(number: int) -> tuple[Kind, int]:
    if number not in _TYPES:
        raise unsupported([f"Gmsh type {number}"])
    return _TYPES[number]


def read(source: Source) -> Contents:
    """Nodes and elements, with physical groups, their names, and fields."""
    reader = _open(source)
    while line := reader.cursor.line():
        if not line.startswith(b"$"):
            raise FileError(f"expected a Gmsh section, but found {shown(line)}")
        reader.section(line[1:])
    labels, points = map(np.concatenate, zip(*reader.nodes, strict=True))
    blocks = reader.blocks
    if reader.meshes > 1:  # each view that Gmsh appends to a file brings the mesh again
        new = first_equal_rows(np.column_stack([labels, points])) == np.arange(len(labels))
        labels, points = labels[new], points[new]
        blocks = list(
            {(number, rows.tobytes()): (number, rows) for number, rows in blocks}.values()
        )
    contents = Contents(points, [], notes=reader.notes)
    nodes = Numbering(labels)
    if not nodes.unique:
        raise FileError("two nodes have the same number")
    if not blocks:
        return contents
    elements, numbering = _elements(blocks, nodes, by_label=reader.modern and bool(reader.notes))
    contents.elements.append(elements)
    contents.names = layer_names(elements.data, DIMENSIONS[elements.kinds], reader.names)
    with expendable("$Periodic"):
        contents.header |= periodic_header(reader.links, nodes, points)
    for field in _joined_partitions(reader.fields):
        _place_field(source, contents, nodes if field.section == b"nodedata" else numbering, field)
    return contents


def _open(source: Source) -> _Reader:
    data = narrowed(source.data)
    found = _FORMAT.search(data, 0, 2**16)
    if not found:
        if data.lstrip().lower().startswith(b"$meshformat") and len(data) < 40:
            raise ends_early("its $MeshFormat is incomplete")
        raise FileError("not a Gmsh file of version 2 or 4: it has no valid $MeshFormat")
    version = decoded(found[1]).replace(",", ".")
    if not re.fullmatch(r"2(\.\d+)?|4(\.[01])?", version):
        raise FileError(f"Gmsh format {version} cannot be read; save it as 4.1 or 2.2 in Gmsh")
    cursor: Cursor
    if found[2] == b"1":
        cursor = Binary(data, "<" if data.startswith(b"\1", found.end()) else ">", found.end())
    else:
        cursor = Text(plain(data))
    if not cursor.skip_past(b"$EndMeshFormat"):
        raise ends_early("its $MeshFormat has no end")
    return _Reader(source, cursor, float(version), "u4" if found[3] == b"4" else "u8")


def _originals(blocks: list[tuple[int, Array]], groups: Array) -> Array:
    """For each element, the first of its copies: it is listed once for each group that it is in."""
    originals = np.arange(len(groups))
    numbers = np.repeat([number for number, _ in blocks], [len(rows) for _, rows in blocks])
    for number in np.unique(numbers):
        chosen = np.flatnonzero(numbers == number)
        if np.ptp(groups[chosen]):
            alike = np.concatenate([block[:, 2:] for its, block in blocks if its == number])
            firsts = chosen[first_equal_rows(alike)]
            originals[chosen] = np.where(groups[firsts] == groups[chosen], chosen, firsts)
    return originals


def _elements(
    blocks: list[tuple[int, Array]], nodes: Numbering, *, by_label: bool
) -> tuple[Elements, Numbering]:
    """All the elements, in the order of the file or `by_label`, and their numbering."""
    shapes = np.array([_shape(number) for number, _ in blocks], np.int16)
    kinds, sizes = np.repeat(shapes, [len(rows) for _, rows in blocks], axis=0).T
    labels, groups, entities = np.concatenate([rows[:, :3] for _, rows in blocks]).T
    originals = _originals(blocks, groups)
    kept = np.flatnonzero(originals == np.arange(len(originals)))
    if by_label:
        kept = kept[np.argsort(labels[kept], kind="stable")]
    rows = np.empty(len(originals), np.int64)
    rows[kept] = np.arange(len(kept))
    named = np.concatenate([block[:, 3:].ravel() for _, block in blocks])
    named = named[spans(starts_of(sizes)[kept], sizes[kept])]
    vertices = nodes.rows(named)
    if (vertices < 0).any():
        raise FileError(f"vertex index out of range: there is no node {named[np.argmin(vertices)]}")
    data = layers(len(kept), rows[originals], groups)
    tags, entities = np.column_stack([*data.values()] or [0 * kept]), entities[kept]
    # Entities that only follow from the groups, as those that we write do, say nothing more.
    implied = (entities_for(tags), np.maximum(tags[:, 0], 1))
    if (entities > 1).any() and not any(np.array_equal(entities, same) for same in implied):
        data["entity"] = entities.astype(np.int32)
    distinct = (labels != labels[originals]) | (originals == np.arange(len(originals)))
    numbering = Numbering(labels[distinct], rows[originals][distinct])
    return Elements(kinds[kept], vertices, sizes[kept], data), numbering


def _joined_partitions(fields: list[_Field]) -> list[_Field]:
    """One field for the sections that hold parts of the same view at the same time."""
    views: list[list[_Field]] = []
    latest: dict[tuple[bytes, str, bytes, int], list[_Field]] = {}
    for field in fields:
        key = field.section, field.name, field.step, field.values.shape[1]
        peers = [part for part in latest.get(key, []) if part.partition == field.partition]
        if key not in latest or any(np.isin(field.labels, part.labels).any() for part in peers):
            latest[key] = []
            views.append(latest[key])
        latest[key].append(field)
    for first, *rest in views:
        for name in ("labels", "values", "sizes"):
            if rest and getattr(first, name) is not None:
                setattr(first, name, np.concatenate([getattr(f, name) for f in (first, *rest)]))
    return [parts[0] for parts in views]


def _place_field(source: Source, contents: Contents, numbering: Numbering, field: _Field) -> None:
    """Add a field, with NaN where it has no value. Later time steps get numbered names."""
    elements, values = contents.elements[0], field.values
    rows = numbering.rows(field.labels)
    if not numbering.unique and len(rows) == len(numbering.labels):
        rows = np.sort(numbering.order)  # some programs number each type of element from 1
    if (rows < 0).any():
        notify("values of {} that belong to no node or element were left out", about=field.name)
    if field.section == b"nodedata":
        arrays, count = contents.point, len(contents.points)
    elif field.sizes is None:
        arrays, count = elements.data, len(elements.sizes)
    else:
        arrays, count = elements.corner, len(elements.vertices)
        # A view may be of a higher order than its mesh. In both, the corners come first.
        shared = np.minimum(field.sizes, elements.sizes[rows]) * (rows >= 0)
        values = values[spans(starts_of(field.sizes), shared)]
        rows = spans(starts_of(elements.sizes)[rows], shared)
    source.unpack(8 * values.shape[1] * (count - len(values)))  # the NaNs
    filled = np.full((count, values.shape[1]), np.nan)
    filled[rows[rows >= 0]] = values[rows >= 0]
    arrays[unused_name(field.name, arrays)] = filled[:, 0] if values.shape[1] == 1 else filled
