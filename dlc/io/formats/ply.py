"""Stanford PLY, as text or in either byte order."""

import re
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import NOTES, Arrays, Contents, Elements, Kind, as_color, unused_name
from dlc.io.counted_lists import find_lists
from dlc.io.cursors import count_in
from dlc.io.export import Export
from dlc.io.packing import Packer
from dlc.io.ragged import spans
from dlc.io.source import Source, check_count, ends_early
from dlc.io.text import as_integers, decoded, narrowed, numbers, one_line, plain, shown, write_rows

_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "float": "f4", "double": "f8", "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2",
    "int32": "i4", "uint32": "u4", "int64": "i8", "uint64": "u8", "float32": "f4", "float64": "f8",
}  # fmt: skip
_TYPE_NAMES = {code: name for name, code in reversed(_TYPES.items())}
_TYPE_NAMES |= {"i1": "int8", "u1": "uint8", "u2": "uint16"}  # meshio takes uchar to be signed
_MOST_TEXT = 1_000_000  # numbers, which take about a second to write
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_INDEX_NAMES = ("vertex_indices", "vertex_index")
_EDGES = "edge_data"  # trimesh fails on an element called "edge" that has values
_RGBA = ("red", "green", "blue", "alpha")
# The properties that make up one array. We write the first spelling that has the right length.
_GROUPS: dict[str, list[tuple[str, ...]]] = {
    "color": [_RGBA, _RGBA[:3], tuple(f"diffuse_{name}" for name in _RGBA[:3])],
    "normal": [("nx", "ny", "nz")],
    "uv": [("s", "t"), ("texture_u", "texture_v"), ("u", "v")],
}
_NOTE_WIDTH = 200  # some readers have a fixed buffer for a line

Lists = dict[str, tuple[Array, Array]]  # the items of each list property, and each row's count


@dataclass
class _Element:
    name: str
    count: int
    types: dict[str, np.dtype] = field(default_factory=dict)
    length_types: dict[str, np.dtype] = field(default_factory=dict)


def read(source: Source) -> Contents:
    """Vertices, faces, strips and edges, with every property."""
    data = narrowed(source.data)
    if data.lstrip()[:3].lower() != b"ply":
        raise FileError("not a PLY file: it does not begin with 'ply'")
    # A binary body may begin with a line feed, so CR alone counts only if the first line has it.
    newline = rb"\r" if re.match(rb"\s*ply[ \t]*\r(?![\r\n])", data, re.I) else rb"\r*\n"
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*(?:%b|\Z)" % newline, data, re.I)
    if not end:
        raise ends_early("its header has no end_header")
    contents = Contents(np.empty((0, 3)), [])
    order, elements = _read_header(plain(data[: end.start()]), contents)
    if order:
        body = np.frombuffer(data, np.uint8, offset=end.end())
    else:
        text = plain(data[end.end() :])
        body, contents.unterminated = numbers(text, within=data), text[-1:].isdigit()
    for element in elements:
        if element.name == "face" and element.count <= len(body):
            source.limits._check_cells(element.count)
        scalars, lists, size = _read_element(body, element, order)
        body = body[size:]
        if element.count:
            _collect(contents, element.name, scalars, lists)
    if len(body) and not (order and np.isin(body, list(b"\0\t\n\r\x1a ")).all()):
        raise FileError(
            f"{len(body):,} {'bytes' if order else 'numbers'} follow the last element, so the "
            "header does not describe the data; export the file again"
        )
    return contents


def _read_header(text: bytes, contents: Contents) -> tuple[str, list[_Element]]:
    order, elements = None, []
    for line in text.strip().split(b"\n")[1:]:
        words = decoded(line).split()
        match [word.lower() for word in words]:
            case ["format", name, *_] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, count]:
                elements.append(_Element(name, count_in(count.encode(), f"{name!r} elements")))
            case ["property", *kind, _] if elements and _is_type(kind):
                name = unused_name(words[-1], elements[-1].types)
                elements[-1].types[name] = np.dtype(_TYPES[kind[-1]])
                if len(kind) > 1:
                    elements[-1].length_types[name] = np.dtype(_TYPES[kind[1]])
            case ["comment", marker, _] if marker == NOTES:
                contents.notes += words[2].encode()
            case ["comment", "texturefile", _, *_] if "texture" not in contents.header:
                contents.header["texture"] = " ".join(words[2:])
            case ["format" | "element" | "property", *_]:
                raise FileError(f"the PLY header has a line that makes no sense: {shown(line)}")
    if order is None:
        raise FileError("the PLY header has no format line")
    return order, elements


def _is_type(words: list[str]) -> bool:
    if len(words) == 3 and words[0] == "list":
        return _TYPES.get(words[1], "f")[0] != "f" and words[2] in _TYPES
    return len(words) == 1 and words[0] in _TYPES


def _read_element(body: Array, element: _Element, order: str) -> tuple[Arrays, Lists, int]:
    """An element's properties, and how much of the body they fill."""
    what = f"{element.name!r} elements"
    layout, gap = [], 0
    places = {}  # for each scalar: the list that comes next, and its offset in the gap before that
    for name, dtype in element.types.items():
        size = dtype.itemsize if order else 1
        if name in element.length_types:
            weights = [256**i for i in range(element.length_types[name].itemsize if order else 1)]
            layout.append((gap, weights[::-1] if order == ">" else weights, size))
            gap = 0
        else:
            places[name], gap = (len(layout), gap), gap + size
    if not layout:
        check_count(element.count, len(body) // max(gap, 1), what)
        end = element.count * gap
        rows = body[:end].reshape(element.count, gap)
        return {
            name: _typed(rows[:, at : at + (dtype.itemsize if order else 1)], dtype, order)
            for (name, dtype), (_, at) in zip(element.types.items(), places.values(), strict=True)
        }, {}, end  # fmt: skip
    starts, sizes, end = find_lists(body, element.count, layout, gap, what)
    lists, scalars = {}, {}
    for i, name in enumerate(element.length_types):
        lists[name] = (
            _items(body, starts[:, i], sizes[:, i], element.types[name], order),
            sizes[:, i],
        )
    for name, (i, at) in places.items():
        if i < len(layout):
            gaps = starts[:, i] - layout[i][0] - len(layout[i][1])
        else:
            gaps = starts[:, -1] + sizes[:, -1] * layout[-1][2]
        scalars[name] = _items(body, gaps + at, np.ones_like(gaps), element.types[name], order)
    return scalars, lists, end


def _items(body: Array, starts: Array, sizes: Array, dtype: np.dtype, order: str) -> Array:
    """The `sizes` values that stand at each of `starts`."""
    width = dtype.itemsize if order else 1
    if not sizes.any():
        return np.empty(0, dtype)
    steps = np.diff(starts)
    if len(steps) and steps.min() == steps.max() and sizes.min() == sizes.max():
        windows = np.lib.stride_tricks.sliding_window_view(body, sizes[0] * width)
        return _typed(windows[starts[0] : starts[-1] + 1 : steps[0]], dtype, order)
    return _typed(body[spans(starts, sizes * width)], dtype, order)


def _typed(entries: Array, dtype: np.dtype, order: str) -> Array:
    if order:
        return entries.view(dtype.newbyteorder(">" if order == ">" else "<")).astype(dtype).ravel()
    values = entries.ravel()
    # Text keeps all its digits, and values that do not fit their declared type are not forced.
    converted = values if dtype.kind == "f" else values.astype(dtype)
    return converted if np.array_equal(converted, values) else values


def _collect(contents: Contents, name: str, scalars: Arrays, lists: Lists) -> None:
    """Add an element's properties to the contents."""
    keys = {key.lower(): key for key in reversed([*scalars, *lists])}
    index = next((keys[key] for key in _INDEX_NAMES if keys.get(key) in lists), None)
    if name == "vertex":
        if not {keys.get("x"), keys.get("y")} <= set(scalars):
            raise FileError("the vertices have no x and y properties")
        x, y = scalars.pop(keys["x"]), scalars.pop(keys["y"])
        contents.points = np.column_stack([x, y, scalars.pop(keys.get("z", "z"), np.zeros_like(x))])
        contents.point = _arrays(scalars, lists, keys)
    elif name == "face" and index:
        vertices, sizes = lists.pop(index)
        faces = Elements(Kind.POLYGON, as_integers(vertices), sizes)
        if "texcoord" in lists and np.array_equal(lists["texcoord"][1], 2 * sizes):
            faces.corner["uv"] = lists.pop("texcoord")[0].reshape(-1, 2)
        faces.data = _arrays(scalars, lists, keys)
        contents.elements.append(faces)
    elif name == "tristrips" and index:
        vertices, sizes = lists.pop(index)
        contents.elements.append(
            _strips(as_integers(vertices), sizes, _arrays(scalars, lists, keys))
        )
    elif name in ("edge", _EDGES) and {"vertex1", "vertex2"} <= set(scalars):
        ends = as_integers(np.column_stack([scalars.pop("vertex1"), scalars.pop("vertex2")]))
        contents.elements.append(Elements.alike(Kind.POLYLINE, ends, _arrays(scalars, lists, keys)))
    else:
        notify("the PLY element {} was left out", about=name)


def _strips(vertices: Array, sizes: Array, data: Arrays) -> Elements:
    """Strips from lists in which -1 begins a new one."""
    rows = np.repeat(np.arange(len(sizes)), sizes)
    strips = np.cumsum(vertices == -1) + rows
    kept = (vertices != -1) & (np.bincount(strips, vertices != -1)[strips] >= 3)
    _, firsts, counts = np.unique(strips[kept], return_index=True, return_counts=True)
    data = {name: values[rows[kept][firsts]] for name, values in data.items()}
    return Elements(Kind.STRIP, vertices[kept], counts, data)


def _arrays(scalars: Arrays, lists: Lists, keys: dict[str, str]) -> Arrays:
    """Properties as arrays, with those of a colour, a normal or a UV put together."""
    arrays = {}
    for meaning, spellings in _GROUPS.items():
        for spelling in spellings:
            found = all(keys.get(key) in scalars for key in spelling)
            velocity = spelling == ("u", "v") and "w" in keys
            if found and not velocity and meaning not in arrays and meaning not in scalars:
                values = np.column_stack([scalars.pop(keys[key]) for key in spelling])
                arrays[meaning] = as_color(values) if meaning == "color" else values
    for name, (items, sizes) in lists.items():
        if sizes.min() == sizes.max() > 0:
            arrays[unused_name(name, arrays)] = items.reshape(len(sizes), -1)
        else:
            notify("the PLY property {} was left out, since its lists differ in length", about=name)
    return arrays | scalars


def write(file: BinaryIO, export: Export) -> None:
    """Write PLY with double coordinates. Values on facets or hinges go on edges.

    It is binary, but for a small mesh with values on its faces, which meshio reads only as text.
    """
    export.reduce_to_surface(edges=True)
    packer = Packer(export, storable=_storable, widths=(1,), spelling=_spelled)
    vertex = dict(zip("xyz", export.points.T, strict=True)) | _properties(export, packer, "point")
    face = {_INDEX_NAMES[0]: export.cells} | _texcoord(export)
    face |= _properties(export, packer, "cell", "corner")
    elements = {"vertex": vertex, "face": face}
    if len(export.facets) or export.arrays["hinge"]:
        on_facets = len(export.facets) > 0
        ends = export.take_facets() if on_facets else export.mesh.dual.hinges
        elements[_EDGES] = dict(zip(("vertex1", "vertex2"), ends.T.astype("i4"), strict=True))
        taken = {*face, *elements[_EDGES]}
        elements[_EDGES] |= packer.columns("facet" if on_facets else "hinge", reserved=taken)
        packer.note_padding({"cell": face, "facet": elements[_EDGES]})
    texture = "" if export.painted else export.take_reference("texture")
    size = sum(values.size for properties in elements.values() for values in properties.values())
    text = len(face) > 1 and "texcoord" not in face and len(elements) == 2 and size <= _MOST_TEXT
    _write_header(file, elements, texture, packer.notes(), text)
    for properties in elements.values():
        (_write_lines if text else _write_records)(file, list(properties.values()))


def _write_header(
    file: BinaryIO, elements: dict[str, Arrays], texture: str, notes: bytes, text: bool
) -> None:
    lines = ["ply", f"format {'ascii' if text else 'binary_little_endian'} 1.0"]
    if texture:
        lines.append(f"comment TextureFile {one_line(texture)}")
    # Some readers stop at "end_header" wherever it stands.
    word = notes.decode().replace(" ", "\\u0020").replace("end_", "end\\u005f")
    for start in range(0, len(word), _NOTE_WIDTH):
        lines.append(f"comment {NOTES} {word[start : start + _NOTE_WIDTH]}")
    for name, properties in elements.items():
        lines.append(f"element {name} {len(next(iter(properties.values())))}")
        for key, values in properties.items():
            kind = "list uchar " * (values.ndim - 1) + _TYPE_NAMES[values.dtype.str[1:]]
            lines.append(f"property {kind} {key}")
    file.write("\n".join([*lines, "end_header\n"]).encode())


def _texcoord(export: Export) -> Arrays:
    """UVs that have seams, as the list of floats that other programs expect on each face."""
    uv = None if export.painted else export.take("corner", "uv")
    if uv is None:
        return {}
    if any(place == "point" for place, _ in export.results) and "texture" not in export.header:
        notify(
            ".ply cannot hold the corner data 'uv' beside values on vertices, since other programs "
            "would split the vertices at its seams; .vtp and .vtu hold both"
        )
        return {}
    single = uv.astype(np.float32)
    if not np.array_equal(single, uv, equal_nan=True):
        notify(".ply holds the corner data 'uv' only in single precision (float32)")
    return {"texcoord": single.reshape(-1, 6)}


def _properties(export: Export, packer: Packer, place: str, *more: str) -> Arrays:
    properties: Arrays = {}
    reserved = {"x", "y", "z", "texcoord", *_INDEX_NAMES}
    for meaning, spellings in _GROUPS.items():
        # Other programs would show a texture or the faces' colours in place of the new ones.
        hiding = export.painted and (meaning == "uv" or (place, meaning) == ("cell", "color"))
        if not hiding and (values := export.take(place, meaning)) is not None:
            spelling = next(names for names in spellings if len(names) == values.shape[1])
            properties |= zip(spelling, values.T.astype(_storable(values)), strict=True)
    return properties | packer.columns(place, *more, reserved=reserved | set(properties))


def _storable(values: Array) -> np.dtype:
    if values.dtype.kind == "f":
        return np.dtype("f4" if values.dtype.itemsize <= 4 else "f8")
    if values.dtype.itemsize < 8 and values.dtype != np.int16:  # meshio lacks that one
        return values.dtype
    return np.dtype("i4" if values.min() >= -(2**31) and values.max() < 2**31 else "f8")


def _spelled(name: str) -> str:
    return re.sub(r"[^!-~]", "_", name).replace("end_header", "end-header") or "_"


def _write_lines(file: BinaryIO, properties: list[Array]) -> None:
    fields = [f"{v.shape[1]}{' %r' * v.shape[1]}" if v.ndim == 2 else "%r" for v in properties]
    write_rows(file, " ".join(fields), *properties)


def _write_records(file: BinaryIO, properties: list[Array]) -> None:
    columns = []
    for values in properties:
        if values.ndim == 2:
            columns.append(np.broadcast_to(np.uint8(values.shape[1]), len(values)))
        columns.append(values)
    dtype = np.dtype([("", c.dtype.newbyteorder("<"), c.shape[1:]) for c in columns])
    for start in range(0, len(columns[0]), 8192):  # a block at a time stays in the cache
        records = np.empty(len(columns[0][start : start + 8192]), dtype)
        for name, column in zip(dtype.names or (), columns, strict=True):
            records[name] = column[start : start + 8192]
        file.write(records.data)
