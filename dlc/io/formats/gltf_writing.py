"""Writing glTF 2 and GLB."""

import base64
import json
import struct
from typing import Any, BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.coincidence import first_equal_rows
from dlc.io.contents import Arrays
from dlc.io.export import Export
from dlc.io.formats.gltf_attributes import COMPONENTS, MEANINGS, WIDTHS, Json, flipped, to_linear

_FAR = 100  # times its own size from the origin, a mesh is stored about its centre


class _Builder:
    """Gathers arrays into one buffer."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self.views: list[Json] = []
        self.accessors: list[Json] = []

    def add(self, values: Array, **more: Any) -> int:
        component = next(code for code, dtype in COMPONENTS.items() if values.dtype == dtype)
        kind = next(name for name, width in WIDTHS.items() if width * len(values) == values.size)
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
    bounds = {"min": positions.min(axis=0).tolist(), "max": positions.max(axis=0).tolist()}
    extras: dict[str, Json] = {"POSITION": bounds}
    attributes = {name: builder.add(v, **extras.get(name, {})) for name, v in arrays.items()}
    # Some programs show a primitive's material in place of its colours.
    tags, names = (None, {}) if export.painted else export.take_tags("cell", "material")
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
    for name, meaning in MEANINGS.items():
        if export.painted and meaning == "uv":  # for which some programs would drop the colours
            continue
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
        return to_linear(values).astype("<f4")  # bytes would merge the dark shades
    with np.errstate(over="ignore"):
        stored = (flipped(values) if name == "TEXCOORD_0" else values).astype("<f4")
    back = flipped(stored) if name == "TEXCOORD_0" else stored
    if not np.array_equal(back, values, equal_nan=True):
        own = MEANINGS.get(name, name[1:])
        notify(f"{export.target} holds the data {{}} only in single precision (float32)", about=own)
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
