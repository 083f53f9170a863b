"""glTF 2 and its binary container GLB: the default scene, with its transforms applied."""

import base64
import json
import struct
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, BinaryIO
from urllib.parse import unquote

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.coincidence import first_equal_rows
from dlc.io.contents import Arrays, Contents, as_color, picked
from dlc.io.export import Export
from dlc.io.scenes import Node, Shape, flatten
from dlc.io.source import Source, check_count, ends_early
from dlc.io.text import decoded, narrowed

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_MEANINGS = {"NORMAL": "normal", "TEXCOORD_0": "uv", "COLOR_0": "color"}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_COMPRESSIONS = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_FAR = 100  # times its own size from the origin, a mesh is stored about its centre

Json = dict[str, Any]


class _Asset:
    """A document, with what has been read so far."""

    def __init__(self, source: Source, document: Json, chunk: bytes) -> None:
        self.source, self.document, self.chunk = source, document, chunk
        self.buffers: dict[int, bytes] = {}
        self.accessors: dict[int, Array] = {}
        self.meshes: dict[int, list[Shape]] = {}

    def item(self, kind: str, index: Any) -> Json:
        items = self.document.get(kind, [])
        if not isinstance(index, int) or not 0 <= index < len(items):
            raise FileError(f"the file refers to entry {index} of its {len(items)} {kind}")
        return items[index]

    def buffer(self, index: int) -> bytes:
        if index not in self.buffers:
            uri = self.item("buffers", index).get("uri")
            if uri is None:
                self.buffers[index] = self.chunk
            elif uri.startswith("data:"):
                self.buffers[index] = base64.b64decode(uri.partition(",")[2])
            else:
                self.buffers[index] = self.source.beside(unquote(uri))
        return self.buffers[index]

    def values(self, place: Json, count: int, width: int, component: int) -> Array:
        """(count, width) values at a place in a buffer view; zeros if there is no view."""
        dtype = np.dtype(_COMPONENTS[component])
        row = width * dtype.itemsize
        if "bufferView" not in place or count == 0:
            self.source.unpack(count * row)
            return np.zeros((count, width), dtype)
        view = self.item("bufferViews", place["bufferView"])
        data = memoryview(self.buffer(view["buffer"]))[view.get("byteOffset", 0) :]
        data = data[: view["byteLength"]][place.get("byteOffset", 0) :]
        stride = max(view.get("byteStride", row), row)
        check_count(count, (len(data) - row) // stride + 1, "values in a buffer")
        self.source.unpack(count * row)  # any number of accessors may share a view
        return np.ndarray((count, width), dtype, data, 0, (stride, dtype.itemsize)).copy()

    def accessor(self, index: int) -> Array:
        if index not in self.accessors:
            self.accessors[index] = self._decoded(self.item("accessors", index))
        return self.accessors[index]

    def _decoded(self, accessor: Json) -> Array:
        width, component = _WIDTHS[accessor["type"]], accessor["componentType"]
        values = self.values(accessor, accessor["count"], width, component)
        if sparse := accessor.get("sparse"):
            count, indices = sparse["count"], sparse["indices"]
            rows = self.values(indices, count, 1, indices["componentType"]).ravel()
            values[rows] = self.values(sparse["values"], count, width, component)
        if accessor.get("normalized") and values.dtype.kind != "f":
            values = np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values[:, 0] if width == 1 else values

    def shapes(self, index: int) -> list[Shape]:
        if index not in self.meshes:
            primitives = self.item("meshes", index)["primitives"]
            faces = [
                p for p in primitives if p.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)
            ]
            if len(faces) < len(primitives):
                notify("primitives of points or lines were left out")
            shapes = map(self._shape, faces)
            # Primitives often share one list of vertices, of which each needs only its part.
            self.meshes[index] = list(map(_compacted, shapes) if len(faces) > 1 else shapes)
        return self.meshes[index]

    def _shape(self, primitive: Json) -> Shape:
        arrays = {name: self.accessor(index) for name, index in primitive["attributes"].items()}
        points = arrays.pop("POSITION").astype(np.float64)
        point = {_MEANINGS.get(n, n.removeprefix("_")): values for n, values in arrays.items()}
        if "color" in point:
            point["color"] = _rgba(as_color(point["color"]))
        if "uv" in point:
            point["uv"] = _flipped(point["uv"])
        listed = self.accessor(primitive["indices"]) if "indices" in primitive else None
        vertices = np.arange(len(points)) if listed is None else listed
        shape = Shape(points, _triangles(vertices, primitive.get("mode", _TRIANGLES)), point)
        if "material" in primitive:
            index = primitive["material"]
            shape.labels["material"] = str(self.item("materials", index).get("name") or index)
        return shape

    def node(self, entry: Json) -> Node:
        node = Node(children=self.children(entry.get("children", [])))
        if "mesh" in entry:
            mesh = self.item("meshes", entry["mesh"])
            name = str(entry.get("name") or mesh.get("name") or "")
            shapes = self.shapes(entry["mesh"])
            node.shapes = [replace(s, labels={"object": name} | s.labels) for s in shapes]
            if "skin" in entry or any((mesh | entry).get("weights", [])):
                notify("skins and morph targets were not applied: the mesh is in its rest shape")
        return node

    def children(self, indices: list[int]) -> list[tuple[Hashable, Array]]:
        children: list[tuple[Hashable, Array]] = []
        for index in indices:
            entry = self.item("nodes", index)
            if "EXT_mesh_gpu_instancing" in entry.get("extensions", {}):
                raise FileError("EXT_mesh_gpu_instancing cannot be read; export without instancing")
            children.append((index, _matrix(entry)))
        return children


def _compacted(shape: Shape) -> Shape:
    used, triangles = np.unique(shape.triangles, return_inverse=True)
    if len(used) and used[-1] >= len(shape.points):
        return shape  # to be refused with the others
    point = picked(shape.point, used)
    return replace(
        shape, points=shape.points[used], triangles=triangles.reshape(-1, 3), point=point
    )


def _triangles(vertices: Array, mode: int) -> Array:
    if (
        vertices.ndim != 1
        or vertices.dtype.kind == "f"
        or (mode == _TRIANGLES and len(vertices) % 3)
    ):
        raise FileError("a primitive's indices are not whole triangles")
    if mode == _TRIANGLES:
        return vertices.reshape(-1, 3)
    i = np.arange(max(len(vertices) - 2, 0))
    corners = [0 * i, i + 1, i + 2] if mode == _FAN else [i, i + 1 + i % 2, i + 2 - i % 2]
    triangles = vertices[np.column_stack(corners)]
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _matrix(node: Json) -> Array:
    """A node's transform: its matrix, or translation · rotation · scale."""
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    quaternion = np.array(node.get("rotation", [0, 0, 0, 1]), float)
    *axis, w = quaternion / np.linalg.norm(quaternion)
    turn = np.cross(np.eye(3), axis)
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * turn + 2 * turn @ turn) * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix


def _flipped(uv: Array) -> Array:
    """glTF's v runs down the picture, and that of the other formats up."""
    return uv * [1.0, -1.0] + [0.0, 1.0]


def _rgba(color: Array) -> Array:
    return np.pad(color, ((0, 0), (0, 4 - color.shape[1])), constant_values=255)


def read(source: Source) -> Contents:
    """The triangles of the default scene, with their attributes, objects and materials."""
    document, chunk = _unwrap(source.data)
    if packed := set(document.get("extensionsRequired", [])) & set(_COMPRESSIONS):
        raise FileError(f"meshes packed with {min(packed)} cannot be read; export uncompressed")
    asset = _Asset(source, document, chunk)
    entries = document.get("nodes", [])
    nodes: dict[Hashable, Node] = {i: asset.node(entry) for i, entry in enumerate(entries)}
    if scenes := document.get("scenes"):
        roots = asset.item("scenes", document.get("scene", 0)).get("nodes", [])
        if len(scenes) > 1:
            notify(f"the file has {len(scenes)} scenes, and only its default scene was read")
    else:
        nested = {child for entry in entries for child in entry.get("children", [])}
        roots = [index for index in range(len(entries)) if index not in nested]
    nodes["scene"] = Node(children=asset.children(roots))
    if not entries:
        meshes = range(len(document.get("meshes", [])))
        nodes["scene"].shapes = [shape for index in meshes for shape in asset.shapes(index)]
    contents = flatten(nodes, "scene", source)
    contents.resolution = float(np.finfo(np.float32).eps * np.abs(contents.points).max(initial=0))
    return contents


def _unwrap(data: bytes) -> tuple[Json, bytes]:
    """The JSON document, and a GLB's binary chunk."""
    chunk = b""
    if data.startswith(b"glTF"):
        if len(data) < 20:
            raise ends_early("its header is incomplete")
        _, version, total, size, _ = struct.unpack_from("<5I", data)
        if version != 2:
            raise FileError(f"glTF version {version} cannot be read; export as glTF 2")
        check_count(max(total, 20 + size), len(data), "bytes")
        data, chunk = data[20 : 20 + size], data[28 + size : total]
    text = decoded(narrowed(data)).strip("\0\x1a \t\r\n")
    if not text.startswith("{"):
        raise FileError("not a glTF file: it is neither JSON nor GLB")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if text.count("{") > text.count("}"):
            raise ends_early("its JSON is not closed") from error
        raise FileError(f"the JSON is damaged: {error}") from error
    if str(document.get("asset", {}).get("version", "2")).startswith("1"):
        raise FileError("glTF version 1 cannot be read; export as glTF 2")
    return document, chunk


class _Builder:
    """Gathers arrays into one buffer."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self.views: list[Json] = []
        self.accessors: list[Json] = []

    def add(self, values: Array, **more: Any) -> int:
        component = next(code for code, dtype in _COMPONENTS.items() if values.dtype == dtype)
        kind = next(name for name, width in _WIDTHS.items() if width * len(values) == values.size)
        self.accessors.append(
            {"bufferView": len(self.views), "componentType": component, "type": kind}
            | {"count": len(values), **more}
        )
        self.views.append(
            {"buffer": 0, "byteOffset": len(self.buffer), "byteLength": values.nbytes}
        )
        self.buffer += values.tobytes()
        return len(self.views) - 1


def write(file: BinaryIO, export: Export) -> None:
    """Write one mesh, a primitive for each material, with its buffer embedded."""
    export.reduce_to_surface()
    export.note_soup()
    low, high = export.points.min(axis=0), export.points.max(axis=0)
    centre = (low + high) / 2 * (np.abs(low).max() > _FAR * (high - low).max())
    arrays, cells = _attributes(export, export.single_precision(export.points - centre))
    builder, positions = _Builder(), arrays["POSITION"]
    extras: dict[str, Json] = {
        "POSITION": {"min": positions.min(axis=0).tolist(), "max": positions.max(axis=0).tolist()},
        "COLOR_0": {"normalized": True},
    }
    attributes = {name: builder.add(v, **extras.get(name, {})) for name, v in arrays.items()}
    tags, names = export.take_tags("cell", "material")
    primitives, materials = list[Json](), list[Json]()
    for tag in [0] if tags is None else np.unique(tags).tolist():
        indices = (cells if tags is None else cells[tags == tag]).astype("<u4").ravel()
        primitives.append({"attributes": attributes, "indices": builder.add(indices)})
        if tag:
            primitives[-1]["material"] = len(materials)
            materials.append({"name": names.get(tag, str(tag))})
    document: Json = {
        "asset": {"version": "2.0", "generator": "dlc"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [
            {"mesh": 0, "translation": centre.tolist(), "name": export.take_sole_name("object")}
        ],
        "meshes": [{"primitives": primitives}],
        "accessors": builder.accessors,
        "bufferViews": builder.views,
        "buffers": [{"byteLength": len(builder.buffer)}],
    } | ({"materials": materials} if materials else {})
    _wrap(file, document, builder.buffer, binary=export.target == ".glb")


def _attributes(export: Export, positions: Array) -> tuple[Arrays, Array]:
    """The arrays at vertices, and the triangles. Vertices are split where corners differ."""
    point, corner = {"POSITION": positions}, {}
    for name, meaning in _MEANINGS.items():
        if (values := export.take("point", meaning)) is not None:
            point[name] = values
        elif (values := export.take("corner", meaning)) is not None:
            corner[name] = values.reshape(-1, values.shape[2])
        elif (values := export.take("cell", meaning)) is not None:
            corner[name] = np.repeat(values, 3, axis=0)
    others = export.arrays["point"]
    for name in [n for n, v in others.items() if v.dtype.kind in "biuf" and _is_vector(v)]:
        point[f"_{name}"] = others.pop(name)
    cells = export.cells
    if corner:
        keys = np.nan_to_num(np.column_stack([cells.ravel(), *corner.values()]).astype(np.float64))
        firsts, cells = np.unique(first_equal_rows(keys), return_inverse=True)
        point = {name: values[export.cells.ravel()[firsts]] for name, values in point.items()}
        point |= {name: values[firsts] for name, values in corner.items()}
    return {name: _storable(export, name, v) for name, v in point.items()}, cells.reshape(-1, 3)


def _is_vector(values: Array) -> bool:
    return values.shape[1:] in [(), (2,), (3,), (4,)]


def _storable(export: Export, name: str, values: Array) -> Array:
    if name == "COLOR_0":
        return _rgba(values)
    with np.errstate(over="ignore"):
        stored = (_flipped(values) if name == "TEXCOORD_0" else values).astype("<f4")
    back = _flipped(stored) if name == "TEXCOORD_0" else stored
    if not np.array_equal(back, values, equal_nan=True):
        own = _MEANINGS.get(name, name[1:])
        notify(f"{export.target} holds the data {own!r} only in single precision (float32)")
    return stored


def _wrap(file: BinaryIO, document: Json, buffer: bytearray, *, binary: bool) -> None:
    if not binary:
        encoded = base64.b64encode(buffer).decode()
        document["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{encoded}"
    text = json.dumps(document).encode()
    if binary:
        text += b" " * (-len(text) % 4)
        sizes = struct.pack("<3I", 2, 28 + len(text) + len(buffer), len(text))
        file.writelines([b"glTF", sizes, b"JSON", text, struct.pack("<I", len(buffer)), b"BIN\0"])
    file.write(buffer if binary else text)
