"""glTF 2 and its binary container GLB: the default scene, with its transforms applied."""

import base64
import json
import re
import struct
from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import numpy as np

from dlc._arrays import Array, lazy
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Arrays, Contents, as_color, picked
from dlc.io.damage import expendable
from dlc.io.formats.gltf_attributes import (
    COMPONENTS,
    MEANINGS,
    WIDTHS,
    Json,
    flipped,
    rgba,
    to_srgb,
)
from dlc.io.formats.gltf_writing import write
from dlc.io.scenes import Node, Shape, flatten, turned_normals
from dlc.io.source import Source, check_count, ends_early
from dlc.io.text import decoded, narrowed

__all__ = ["read", "write"]

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_SKIN = ("JOINTS_", "WEIGHTS_")
_SHAPES = {"NORMAL": [(3,)], "TEXCOORD_0": [(2,)], "COLOR_0": [(3,), (4,)]}
_DRACO = "KHR_draco_mesh_compression"
# The extensions that are applied, and those that only change how a mesh looks or behaves.
_UNDERSTOOD = re.compile(
    rf"{_DRACO}|KHR_mesh_quantization|KHR_node_visibility|"
    r"[A-Z\d]+_(materials?|textures?|techniques?|lights?|animation|audio|xmp)(_\w+)?"
)


class _Asset:
    """A document, with what has been read so far."""

    def __init__(self, source: Source, document: Json, chunk: bytes) -> None:
        self.source, self.document, self.chunk = source, document, chunk
        self.buffers: dict[int, bytes] = {}
        self.accessors: dict[int, Array] = {}
        self.meshes: dict[Hashable, list[Shape]] = {}
        self.worlds: dict[int, Array] = {}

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
        dtype = np.dtype(COMPONENTS[component])
        row = width * dtype.itemsize
        if "bufferView" not in place or count == 0:
            self.source.unpack(count * row)
            return np.zeros((count, width), dtype)
        data = self.view(place["bufferView"])[place.get("byteOffset", 0) :]
        stride = max(self.item("bufferViews", place["bufferView"]).get("byteStride", row), row)
        check_count(count, (len(data) - row) // stride + 1, "values in a buffer")
        self.source.unpack(count * row)  # any number of accessors may share a view
        return np.ndarray((count, width), dtype, data, 0, (stride, dtype.itemsize)).copy()

    def accessor(self, index: int) -> Array:
        if index not in self.accessors:
            self.accessors[index] = self._decoded(self.item("accessors", index))
        return self.accessors[index]

    def _decoded(self, accessor: Json) -> Array:
        width, component = WIDTHS[accessor["type"]], accessor["componentType"]
        values = self.values(accessor, accessor["count"], width, component)
        if sparse := accessor.get("sparse"):
            count, indices = sparse["count"], sparse["indices"]
            rows = self.values(indices, count, 1, indices["componentType"]).ravel()
            values[rows] = self.values(sparse["values"], count, width, component)
        return _meant(accessor, values)

    def view(self, index: int) -> memoryview:
        view = self.item("bufferViews", index)
        data = memoryview(self.buffer(view["buffer"]))[view.get("byteOffset", 0) :]
        return data[: view["byteLength"]]

    def unpack_draco(self) -> None:
        """Fill the accessors of the primitives that Draco packed, unless they have plain copies."""
        packed = [
            primitive
            for mesh in self.document.get("meshes", [])
            for primitive in mesh["primitives"]
            if _DRACO in primitive.get("extensions", {})
            and "bufferView" not in self.item("accessors", primitive["attributes"]["POSITION"])
        ]
        if not packed:
            return
        from dlc.io.libraries.reading import decode_draco

        streams = [bytes(self.view(p["extensions"][_DRACO]["bufferView"])) for p in packed]
        meshes = decode_draco(self.source, streams)
        for primitive, (faces, arrays) in zip(packed, meshes, strict=True):
            for name, number in primitive["extensions"][_DRACO]["attributes"].items():
                index = primitive["attributes"][name]
                self.accessors[index] = _meant(self.item("accessors", index), arrays[number])
            if len(faces):
                primitive["mode"] = _TRIANGLES
                self.accessors[primitive.setdefault("indices", -len(self.accessors))] = (
                    faces.ravel()
                )

    def shapes(self, index: int, node: Json) -> list[Shape]:
        """A mesh's triangles, in the pose that the node's skin and morph weights give them."""
        mesh = self.item("meshes", index)
        key = index, node.get("skin"), tuple(node.get("weights") or mesh.get("weights", []))
        if key not in self.meshes:
            primitives = [p for p in mesh["primitives"] if "POSITION" in p["attributes"]]
            if len(primitives) < len(mesh["primitives"]):
                notify("primitives that have no positions were left out")
            faces = [
                p for p in primitives if p.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)
            ]
            if len(faces) < len(primitives):
                notify("primitives of points or lines were left out")
            shapes = (self._shape(primitive, *key[1:]) for primitive in faces)
            # Primitives often share one list of vertices, of which each needs only its part.
            self.meshes[key] = list(map(_compacted, shapes) if len(faces) > 1 else shapes)
        return self.meshes[key]

    def _shape(self, primitive: Json, skin: int | None, weights: tuple[float, ...]) -> Shape:
        arrays, given = Arrays(), primitive["attributes"]
        for name, index in given.items():
            shaping = name == "POSITION" or (skin is not None and name.startswith(_SKIN))
            with nullcontext() if shaping else expendable(name):
                arrays[name] = self._attribute(name, index, self.accessor(given["POSITION"]))
        if skin is not None or any(weights):  # each pose is a copy
            self.source.unpack(sum(values.nbytes for values in arrays.values()))
        for weight, target in zip(weights, primitive.get("targets", []), strict=False):
            for name in {"POSITION", "NORMAL"} & set(target) & set(arrays) if weight else ():
                with nullcontext() if name == "POSITION" else expendable(name):
                    arrays[name] = arrays[name] + weight * self.accessor(target[name]).astype(float)
        if skin is not None:
            _apply_skin(arrays, self._joints(skin))
        points = arrays.pop("POSITION").astype(np.float64)
        point = {MEANINGS.get(n, n.removeprefix("_")): values for n, values in arrays.items()}
        if "uv" in point:
            point["uv"] = flipped(point["uv"])
        listed = self.accessor(primitive["indices"]) if "indices" in primitive else None
        vertices = np.arange(len(points)) if listed is None else listed
        shape = Shape(points, _triangles(vertices, primitive.get("mode", _TRIANGLES)), point)
        if "material" in primitive:
            index = primitive["material"]
            with expendable("material"):
                shape.labels["material"] = str(self.item("materials", index).get("name") or index)
        return shape

    def _attribute(self, name: str, index: int, positions: Array) -> Array:
        values = self.accessor(index)
        if len(values) != len(positions):
            raise FileError(f"it has {len(values):,} values for {len(positions):,} vertices")
        if values.shape[1:] not in _SHAPES.get(name, [values.shape[1:]]):
            raise FileError(f"{name} has the wrong number of components")
        return self._color(index) if name == "COLOR_0" else values

    def _color(self, index: int) -> Array:
        """sRGB colours. The bytes in files from dlc 0.1 are that already, though glTF's are not."""
        ours = self.document.get("asset", {}).get("generator") == "dlc"
        if ours and self.item("accessors", index)["componentType"] == 5121:
            return rgba(as_color(self.accessor(index)))
        return to_srgb(self.accessor(index))

    def _joints(self, index: int) -> Array:
        """(J, 4, 4) what each joint of a skin does to the vertices that are bound to it."""
        skin = self.item("skins", index)
        joints = np.array([self._world(joint) for joint in skin["joints"]])
        if "inverseBindMatrices" not in skin:
            return joints
        return (
            joints @ self.accessor(skin["inverseBindMatrices"]).reshape(-1, 4, 4)[: len(joints)].mT
        )

    @lazy
    def parents(self) -> dict[int, int]:
        nodes = enumerate(self.document.get("nodes", []))
        return {child: index for index, entry in nodes for child in entry.get("children", [])}

    def _world(self, index: int) -> Array:
        if index not in self.worlds:  # a cycle ends in RecursionError, which counts as damage
            above = self._world(self.parents[index]) if index in self.parents else np.eye(4)
            self.worlds[index] = above @ _matrix(self.item("nodes", index))
        return self.worlds[index]

    def node(self, entry: Json) -> Node:
        node = Node(children=self.children(entry.get("children", [])))
        if "mesh" in entry:
            name = str(entry.get("name") or self.item("meshes", entry["mesh"]).get("name") or "")
            shapes = self.shapes(entry["mesh"], entry)
            node.shapes = [replace(s, labels={"object": name} | s.labels) for s in shapes]
            node.in_place = "skin" in entry  # its joints place it, whatever the nodes above it do
        return node

    def children(self, indices: list[int]) -> list[tuple[Hashable, Array]]:
        children: list[tuple[Hashable, Array]] = []
        for index in indices:
            entry = self.item("nodes", index)
            extensions = entry.get("extensions", {})
            if "EXT_mesh_gpu_instancing" in extensions:
                raise FileError("EXT_mesh_gpu_instancing cannot be read; export without instancing")
            if extensions.get("KHR_node_visibility", {}).get("visible", True):
                children.append((index, _matrix(entry)))
            else:
                notify("the hidden node {} was left out", about=str(entry.get("name", index)))
        return children


def _meant(accessor: Json, values: Array) -> Array:
    """What an accessor's stored values (count, width) stand for."""
    if accessor.get("normalized") and values.dtype.kind != "f":
        values = np.maximum(values / np.iinfo(values.dtype).max, -1)
    return values[:, 0] if values.shape[1] == 1 else values


def _apply_skin(arrays: Arrays, joints: Array) -> None:
    """Move each vertex by the weighted mean of its joints' matrices."""
    sets = [name.removeprefix("JOINTS") for name in arrays if name.startswith("JOINTS_")]
    if not sets:
        return
    bound = np.hstack([arrays.pop(f"JOINTS{number}") for number in sets]).astype(np.int64)
    weights = np.hstack([arrays.pop(f"WEIGHTS{number}") for number in sets]).astype(np.float64)
    totals = weights.sum(axis=1)[:, None, None]
    blend = np.zeros((len(bound), 4, 4))
    for joint, weight in zip(bound.T, weights.T, strict=True):
        blend += weight[:, None, None] * joints[joint * (weight != 0)]
    blend = np.where(totals > 0, blend / totals, np.eye(4))
    linear = blend[:, :3, :3]
    arrays["POSITION"] = np.einsum("vij,vj->vi", linear, arrays["POSITION"]) + blend[:, :3, 3]
    if "NORMAL" in arrays:
        arrays["NORMAL"] = turned_normals(arrays["NORMAL"][:, None], linear)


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


def read(source: Source) -> Contents:
    """The triangles of the default scene, with their attributes, objects and materials."""
    document, chunk = unwrap(source.data)
    for name in document.get("extensionsRequired", []):
        if not _UNDERSTOOD.fullmatch(name):
            raise FileError(f"it requires {name!r}, which cannot be read; export it without that")
    asset = _Asset(source, document, chunk)
    asset.unpack_draco()
    entries = document.get("nodes", [])
    nodes: dict[Hashable, Node] = {i: asset.node(entry) for i, entry in enumerate(entries)}
    if scenes := document.get("scenes"):
        roots = asset.item("scenes", document.get("scene", 0)).get("nodes", [])
        if len(scenes) > 1:
            notify(f"the file has {len(scenes)} scenes, and only its default scene was read")
    else:
        roots = [index for index in range(len(entries)) if index not in asset.parents]
    nodes["scene"] = Node(children=asset.children(roots))
    if not entries:
        meshes = range(len(document.get("meshes", [])))
        nodes["scene"].shapes = [shape for index in meshes for shape in asset.shapes(index, {})]
    contents = flatten(nodes, "scene", source)
    contents.resolution = float(np.finfo(np.float32).eps * np.abs(contents.points).max(initial=0))
    return contents


def unwrap(data: bytes) -> tuple[Json, bytes]:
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
        raise FileError(
            f"the JSON is damaged on line {error.lineno}, at column {error.colno}"
        ) from error
    if str(document.get("asset", {}).get("version", "2")).startswith("1"):
        raise FileError("glTF version 1 cannot be read; export as glTF 2")
    return document, chunk
