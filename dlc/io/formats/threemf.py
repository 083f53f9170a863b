"""3MF: the objects of the build, placed by their transforms, with colours and materials."""

import re
from array import array
from collections.abc import Hashable, Iterator
from typing import IO, BinaryIO
from urllib.parse import unquote
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents, picked
from dlc.io.damage import expendable
from dlc.io.export import Export
from dlc.io.markup import attribute, parse_xml
from dlc.io.scenes import Node, Shape, flatten
from dlc.io.source import Source
from dlc.io.text import numbers, write_rows

_MODEL = "3D/3dmodel.model"
_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_UNITS = ("micron", "millimeter", "centimeter", "inch", "foot", "meter")
_SLICER = "metadata/slic3r_pe_model.config"
_UNDERSTOOD = ("/core/", "/material/", "/production/", "/trianglesets/")  # in a schema's address
_PROPERTIES = {"basematerials", "base", "colorgroup", "color", "texture2dgroup", "tex2coord"}
_PROPERTIES |= {"multiproperties", "multi"}
_BATCH = 30_000  # words are turned into numbers this many at a time


# For each object's id: the role, and the first and last triangle, of what is no part of its shape.
Helpers = dict[str, list[tuple[str, int, int]]]


class _Numbers:
    """A growing list of numbers that arrive as words."""

    def __init__(self, *, whole: bool) -> None:
        self.whole, self.words = whole, list[str]()
        self.parts: list[Array] = []

    def add(self, *words: str) -> None:
        self.words += words
        if len(self.words) > _BATCH:
            self._convert()

    def rows(self) -> Array:
        self._convert()
        return np.concatenate(self.parts).reshape(-1, 3)

    def _convert(self) -> None:
        self.parts.append(numbers(" ".join(self.words).encode(), whole=self.whole))
        if len(self.parts[-1]) != len(self.words):
            raise FileError("some coordinate or index is not one number")
        self.words = []


class _Part:
    """Reads one model part, element by element, into the nodes of a scene."""

    def __init__(
        self, name: str, nodes: dict[Hashable, Node], materials: dict[str, int], helpers: Helpers
    ) -> None:
        self.helpers = helpers
        self.name, self.nodes, self.materials, self.unit = name, nodes, materials, "millimeter"
        self.build = self.node = Node()
        self.properties: dict[int, list[tuple[str, str | list[float]]]] = {}
        self.group: list[tuple[str, str | list[float]]] = []
        self.layered: dict[
            int, tuple[list[int], list[list[int]]]
        ] = {}  # groups, and indices in each
        self._begin({})

    def _begin(self, attributes: dict[str, str]) -> None:
        self.object = attributes
        self.points, self.triangles = _Numbers(whole=False), _Numbers(whole=True)
        self.count, self.painted = 0, array("q")  # of a triangle: its row, group and three indices

    def start(self, tag: str, given: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "triangle":
                self.triangles.add(given["v1"], given["v2"], given["v3"])
                if first := given.get("p1"):
                    group = given.get("pid") or self.object.get("pid", "")
                    indices = group, first, given.get("p2") or first, given.get("p3") or first
                    self.painted.extend([self.count, *map(_index, indices)])
                self.count += 1
            case "vertex":
                self.points.add(given["x"], given["y"], given["z"])
            case "object":
                self.node = self.nodes[self.name, given["id"]] = Node()
                self._begin(given)
            case "component" | "item" as kind:
                paths = [path for key, path in given.items() if key.endswith(":path")]
                key = _member_name(paths[0]) if paths else self.name, given["objectid"]
                owner = self.build if kind == "item" else self.node
                owner.children.append((key, _matrix(given.get("transform"))))
            case kind if kind in _PROPERTIES:
                with expendable(kind):
                    self._property(kind, given)
            case "compositematerials" | "beamlattice" | "triangleset" | "slicestack" as kind:
                notify("the 3MF element {} was left out", about=kind)
            case "booleanshape" | "displacementmesh" | "mirrormesh" | "levelset" as kind:
                raise FileError(f"it has a {kind}, which cannot be read; export a plain mesh")
            case "model":
                self.unit = given.get("unit", self.unit)
                for prefix in given.get("requiredextensions", "").split():
                    schema = given.get(f"xmlns:{prefix}", prefix)
                    if not any(known in schema for known in _UNDERSTOOD):
                        raise FileError(
                            f"it requires the 3MF extension {schema!r}, which cannot be read; "
                            "export a plain mesh"
                        )

    def _property(self, kind: str, given: dict[str, str]) -> None:
        match kind:
            case "basematerials" | "colorgroup" | "texture2dgroup":
                self.group = self.properties[_index(given.get("id", ""))] = []
            case "base" | "color":
                color = given.get("color") or given.get("displaycolor", "")
                self.group.append((given.get("name", ""), color))
            case "tex2coord":
                self.group.append(("", uv := [np.nan, np.nan]))  # later ones keep their places
                uv[:] = float(given["u"]), float(given["v"])
            case "multiproperties":
                groups = [*map(_index, given.get("pids", "").split())]
                self.layered[_index(given.get("id", ""))] = groups, []
            case "multi":
                groups, rows = [*self.layered.values()][-1]
                indices = map(_index, given.get("pindices", "").split())
                rows.append([*indices, *[0] * len(groups)][: len(groups)])

    def end(self, tag: str) -> None:
        if not (tag.endswith("mesh") and self.count):
            return
        label, role = self.object.get("name") or self.object["id"], self.object.get("type", "model")
        whole = [] if role in ("model", "surface") else [(role, 0, self.count)]
        kept = np.ones(self.count, np.bool_)
        for role, first, last in whole + self.helpers.get(self.object["id"], []):
            notify(f"the triangles of type {role!r} in the object {{}} were left out", about=label)
            kept[first : last + 1] = False
        if kept.any():
            shape = Shape(self.points.rows(), self.triangles.rows())
            shape.labels["object"] = self.object.get("name", "")
            for table in self._layers():
                with expendable("color"):
                    self._paint(shape, table)
            shape.triangles = shape.triangles[kept]
            shape.cell, shape.corner = picked(shape.cell, kept), picked(shape.corner, kept)
            self.node.shapes.append(shape)

    def _layers(self) -> Iterator[Array]:
        """For each layer of paint, from the bottom: each triangle's group and three indices."""
        own = [_index(self.object.get("pid", "")), *[_index(self.object.get("pindex", "0"))] * 3]
        table = np.tile(own, (self.count, 1))
        painted = np.array(self.painted).reshape(-1, 5)
        table[painted[:, 0]] = painted[:, 1:]
        yield table
        for number in set(np.unique(table[:, 0]).tolist()) & set(self.layered):
            groups, indices = self.layered[number]
            rows = _painted(table, number, len(indices))
            for group, column in zip(groups, np.transpose(indices), strict=False):
                layer = np.full_like(table, -1)
                layer[rows, 0], layer[rows, 1:] = group, column[table[rows, 1:]]
                yield layer

    def _paint(self, shape: Shape, table: Array) -> None:
        """Give each corner its colour or UV, and each triangle the name of its material."""
        for group in set(np.unique(table[:, 0]).tolist()) & set(self.properties):
            if not (rows := _painted(table, group, len(self.properties[group]))).any():
                continue
            labels, values = zip(*self.properties[group], strict=True)
            name = "color" if isinstance(values[0], str) else "uv"
            entries = np.array([_rgba(v) if isinstance(v, str) else v for v in values])
            fill = np.full((self.count, 3, entries.shape[1]), 255 if name == "color" else np.nan)
            shape.corner.setdefault(name, fill.astype(entries.dtype))[rows] = entries[
                table[rows, 1:]
            ]
            if any(labels):
                tags = np.array(
                    [self.materials.setdefault(n, len(self.materials) + 1) for n in labels]
                )
                material = shape.cell.setdefault("material", np.zeros(self.count, np.int32))
                material[rows] = tags[table[rows, 1]]


def _index(word: str) -> int:
    """The number of a property or of its group, or -1 for anything else."""
    return int(word) if word.strip().isdecimal() and len(word) < 19 else -1


def _painted(table: Array, group: int, size: int) -> Array:
    """Which triangles take their properties from a group of this size, and find them there."""
    rows = table[:, 0] == group
    found = rows & ((table[:, 1:] >= 0) & (table[:, 1:] < size)).all(axis=1)
    if (rows != found).any():
        notify(
            "some triangles ask for a property that the group {} lacks, and so go without it",
            about=str(group),
        )
    return found


def _rgba(text: str) -> Array:
    if not (found := re.fullmatch(r"\s*#?((?:[0-9a-fA-F]{2}){3,4})\s*", text)):
        notify("the colour {} is misspelt, and was made white", about=text[:20])
    return np.frombuffer(bytes.fromhex(f"{found[1] if found else 'ffffff'}ff")[:4], np.uint8)


def _matrix(text: str | None) -> Array:
    matrix = np.eye(4)
    if text:
        matrix[:3] = numbers(text.encode()).reshape(4, 3).T
    return matrix


def _member_name(target: str) -> str:
    """Names in a package start at its root, and ignore case."""
    return unquote(target).lstrip("/").lower()


def read(source: Source) -> Contents:
    """The build. Objects keep their vertices in order, one object after another."""
    nodes: dict[Hashable, Node] = {}
    materials: dict[str, int] = {}
    with source.archive("a 3MF") as archive:
        members = {_member_name(name): name for name in archive.namelist()}
        waiting, parts = [_root_name(archive, members)], list[_Part]()
        while waiting:
            if waiting[0] not in members:
                raise FileError(f"not a whole 3MF file: it has no part {waiting[0]!r}")
            helpers = {} if parts else _slicer_helpers(archive, members)
            parts.append(part := _Part(waiting[0], nodes, materials, helpers))
            parse_xml(_chunks(archive, members[part.name]), part.start, part.end)
            wanted = {key for node in (parts[0].build, *nodes.values()) for key, _ in node.children}
            names = {key[0] for key in wanted if isinstance(key, tuple)}
            waiting = sorted(names - {part.name for part in parts})
    contents = flatten(nodes | {"build": parts[0].build}, "build", source)
    if parts[0].unit != "millimeter":
        contents.header["unit"] = parts[0].unit
    if materials:
        contents.names["material"] = {tag: name for name, tag in materials.items()}
    faces = contents.elements[0]
    if "color" in faces.corner:
        color = faces.corner["color"].reshape(-1, 3, 4)
        if (color == color[:, :1]).all():
            faces.data["color"] = faces.corner.pop("color")[::3]
    return contents


def _slicer_helpers(archive: ZipFile, members: dict[str, str]) -> Helpers:
    """PrusaSlicer keeps its modifiers among an object's triangles, and tells them apart here."""
    helpers: Helpers = {}
    opened: dict[str, dict[str, str]] = {}

    def start(tag: str, given: dict[str, str]) -> None:
        opened[tag] = given
        if given.get("key") == "volume_type" and given["value"] != "ModelPart":
            first, last = (int(opened["volume"][end]) for end in ("firstid", "lastid"))
            helpers.setdefault(opened["object"]["id"], []).append((given["value"], first, last))

    if _SLICER in members:
        parse_xml(_chunks(archive, members[_SLICER]), start, lambda _: None)
    return helpers


def _root_name(archive: ZipFile, members: dict[str, str]) -> str:
    targets = []

    def start(_: str, given: dict[str, str]) -> None:
        if given.get("Type", "").endswith("/3dmodel"):
            targets.append(given["Target"])

    if "_rels/.rels" in members:
        parse_xml(_chunks(archive, members["_rels/.rels"]), start, lambda _: None)
    return _member_name(targets[0] if targets else _MODEL)


def _chunks(archive: ZipFile, name: str) -> Iterator[bytes]:
    try:
        with archive.open(name) as member:
            while chunk := member.read(2**20):
                yield chunk
    except BadZipFile as error:
        raise FileError("the archive is damaged: a member fails its checks") from error


def write(file: BinaryIO, export: Export) -> None:
    """Write one object with exact coordinates, and its colours."""
    export.reduce_to_surface()
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(
            "[Content_Types].xml",
            f'<Types xmlns="{_PACKAGE}/content-types">'
            '<Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            '<Default Extension="model" '
            'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>',
        )
        archive.writestr(
            "_rels/.rels",
            f'<Relationships xmlns="{_PACKAGE}/relationships"><Relationship Id="model" '
            f'Target="/{_MODEL}" Type="{_SCHEMAS}/2013/01/3dmodel"/></Relationships>',
        )
        with archive.open(_MODEL, "w", force_zip64=len(export.cells) > 10**7) as model:
            _write_model(model, export)


def _write_model(file: IO[bytes], export: Export) -> None:
    unit = export.header.pop("unit") if export.header.get("unit") in _UNITS else "millimeter"
    file.write(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<model unit="{unit}" '
        f'xmlns="{_SCHEMAS}/core/2015/02" xmlns:m="{_SCHEMAS}/material/2015/02">\n'
        "<resources>\n".encode()
    )
    name = attribute("name", label) if (label := export.take_sole_name("object")) else ""
    triangle, tables = '<triangle v1="%d" v2="%d" v3="%d"', [export.cells]
    if (colors := _corner_colors(export)) is not None:
        palette, indices = np.unique(colors.reshape(-1, colors.shape[2]), False, True, axis=0)
        file.write(b'<m:colorgroup id="2">\n')
        write_rows(file, '<m:color color="#' + "%02X" * palette.shape[1] + '"/>', palette)
        file.write(b"</m:colorgroup>\n")
        name, triangle = f'{name} pid="2" pindex="0"', f'{triangle} pid="2" p1="%d" p2="%d" p3="%d"'
        tables.append(indices.reshape(-1, 3))
    file.write(f'<object id="1" type="model"{name}>\n<mesh>\n<vertices>\n'.encode())
    write_rows(file, '<vertex x="%r" y="%r" z="%r"/>', export.points)
    file.write(b"</vertices>\n<triangles>\n")
    write_rows(file, f"{triangle}/>", *tables)
    file.write(b"</triangles>\n</mesh>\n</object>\n</resources>\n")
    file.write(b'<build><item objectid="1"/></build>\n</model>\n')


def _corner_colors(export: Export) -> Array | None:
    if (color := export.take("point", "color")) is not None:
        return color[export.cells]
    if (color := export.take("cell", "color")) is not None:
        return np.repeat(color[:, None], 3, axis=1)
    return export.take("corner", "color")
