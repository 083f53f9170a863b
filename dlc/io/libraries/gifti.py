"""GIFTI surfaces and maps through nibabel, with their metadata and their tables of labels.

A mesh's header keeps, as JSON, the metadata of the file, its points, its triangles and each map
under "gifti:...", and the colours of an array's labels under "colors:NAME".
"""

import colorsys
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import numpy as np
from nibabel import gifti, nifti1

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents, Elements, Kind, unused_name
from dlc.io.damage import DAMAGE, cause_of
from dlc.io.formats import MAPS_ALONE
from dlc.io.libraries import volume_geometry

_STRUCTURE = "AnatomicalStructurePrimary"  # CortexLeft, say: viewers match maps to surfaces by it
_LABEL = nifti1.intent_codes.code["label"]
_SCANNER = nifti1.xform_codes.code["scanner"]
_FAILURES = (*DAMAGE, ExpatError, AssertionError)
_GOLDEN = 0.618  # of a turn, between the hues of successive labels


def read(name: str) -> Contents:
    """The surface in its stored coordinates, with any maps on its vertices."""
    image = _opened(Path(name))
    pointsets, triangles = map(image.get_arrays_from_intent, ("pointset", "triangle"))
    if not pointsets or not triangles:
        raise FileError("this GIFTI file holds no surface, so it has no faces; open its .surf.gii")
    if len(pointsets) > 1 or len(triangles) > 1:
        notify("the file has several surfaces, and only the first was read")
    points, faces = pointsets[0], triangles[0]
    contents = Contents(np.array(points.data), [Elements.alike(Kind.POLYGON, faces.data)])
    metadata, space = dict(points.meta), points.coordsys
    contents.header = volume_geometry.take_from_gifti(metadata)
    if contents.header and space.dataspace == _SCANNER:
        contents.header[volume_geometry.IN_SCANNER_SPACE] = "1"
    if structure := metadata.pop(_STRUCTURE, ""):
        contents.header["structure"] = structure
    if moved := not np.array_equal(space.xform, np.eye(4)):
        notify("the file's transform to another space was not applied: the points are as stored")
    if moved or space.dataspace or space.xformspace:
        transform = [int(space.dataspace), int(space.xformspace), np.ravel(space.xform).tolist()]
        _keep(contents, "gifti:transform", transform)
    _keep(contents, "gifti:points", metadata)
    _keep(contents, "gifti:triangles", dict(faces.meta))
    _add_maps(image, contents)
    return contents


def _opened(path: Path) -> Any:
    """nibabel's image, from a copy of the file that may be changed. Damaged maps are left out."""
    with suppress(*_FAILURES):
        return gifti.GiftiImage.from_filename(path, mmap=False)
    head, *arrays = re.split(rb"(?=<DataArray\b)", path.read_bytes().replace(b"</GIFTI>", b""))
    head = re.sub(rb"\sNumberOfDataArrays=\S\d+\S", b"", head)

    def parsed(kept: list[bytes]) -> Any:
        path.write_bytes(b"".join([head, *kept, b"</GIFTI>"]))
        return gifti.GiftiImage.from_filename(path, mmap=False)

    sound = []
    for number, array in enumerate(arrays):
        try:
            parsed([array])
            sound.append(array)
        except _FAILURES as error:
            if re.search(rb"NIFTI_INTENT_(?:POINTSET|TRIANGLE)", array):
                raise
            notify(f"the damaged data array {number} was left out: {cause_of(error)}")
    return parsed(sound)


def read_maps(name: str, surface: Contents) -> Contents:
    """What a file of maps alone holds for a surface. The surface's own file says where it lies."""
    own = ("gifti:transform", "gifti:points", "gifti:triangles", volume_geometry.PREFIX)
    header = {key: value for key, value in surface.header.items() if key.startswith(own)}
    contents = Contents(surface.points, surface.elements, header=header)
    _add_maps(gifti.GiftiImage.from_filename(name), contents)
    return contents


def _add_maps(image: Any, contents: Contents) -> None:
    metadata = dict(image.meta)
    if structure := metadata.pop(_STRUCTURE, ""):
        contents.header.setdefault("structure", structure)
    _keep(contents, "gifti:file", metadata)
    surface = [
        a for intent in ("pointset", "triangle") for a in image.get_arrays_from_intent(intent)
    ]
    for array in (array for array in image.darrays if array not in surface):
        metadata = dict(array.meta)
        key = unused_name(metadata.pop("Name", "") or "map", contents.point)
        if len(array.data) != len(contents.points):
            notify("the array {} has no row for each vertex, and was left out", about=key)
            continue
        contents.point[key] = np.array(array.data)
        _keep(contents, f"gifti:map:{key}", metadata)
        if array.intent == _LABEL and (labels := image.labeltable.labels):
            if np.array_equal(whole := contents.point[key].astype(np.int32), array.data):
                contents.point[key] = whole
            contents.names[key] = {int(one.key): getattr(one, "label", "") or "" for one in labels}
            _keep(
                contents,
                f"colors:{key}",
                {one.key: one.rgba for one in labels if one.red is not None},
            )


def _keep(contents: Contents, key: str, value: Any) -> None:
    if value:
        contents.header[key] = json.dumps(value)


def write(name: str, contents: Contents) -> None:
    """Write a surface and its maps. By custom a .surf.gii has no maps, a .func.gii only maps."""
    header, lowered = contents.header, name.lower()
    about = {_STRUCTURE: header["structure"]} if "structure" in header else {}
    image = gifti.GiftiImage(meta=gifti.GiftiMetaData(about | _kept(header, "gifti:file")))
    if not lowered.endswith(MAPS_ALONE):
        metadata = about | _kept(header, "gifti:points") | volume_geometry.for_gifti(header)
        points = _add(image, contents.points.astype(np.float32), "pointset", metadata)
        space = _SCANNER if volume_geometry.IN_SCANNER_SPACE in header else 0
        space, other, matrix = _kept(header, "gifti:transform") or (space, space, np.eye(4))
        points.coordsys = gifti.GiftiCoordSystem(space, other, np.reshape(matrix, (4, 4)))
        faces = contents.elements[0].vertices.reshape(-1, 3).astype(np.int32)
        _add(image, faces, "triangle", _kept(header, "gifti:triangles"))
    for key, values in {} if lowered.endswith(".surf.gii") else contents.point.items():
        metadata = {"Name": key} | _kept(header, f"gifti:map:{key}")
        named = key in contents.names and not lowered.endswith(MAPS_ALONE)
        if values.dtype.kind in "iu" and (named or lowered.endswith(".label.gii")):
            if _add_labels(image.labeltable, contents, key):
                _add(image, values.astype(np.int32), "label", metadata)
        elif not lowered.endswith(".label.gii"):  # programs expect float32 of every other map
            intent = "shape" if lowered.endswith(".shape.gii") else "none"
            _add(image, values.astype(np.float32), intent, metadata)
    if not image.darrays:
        what = "whole-numbered labels" if lowered.endswith(".label.gii") else "values"
        raise FileError(f"such a file holds only {what} on vertices, and there are none")
    image.to_filename(name)


def _kept(header: Mapping[str, str], key: str) -> Any:
    return json.loads(header.get(key, "{}"))


def _add(image: Any, values: Array, intent: str, metadata: dict[str, str]) -> Any:
    image.add_gifti_data_array(
        gifti.GiftiDataArray(values, intent, meta=gifti.GiftiMetaData(metadata))
    )
    return image.darrays[-1]


def _add_labels(table: Any, contents: Contents, key: str) -> bool:
    """Add an array's labels to the file's one table, unless that has other names for them."""
    used = {tag: f"{key} {tag}" for tag in np.unique(contents.point[key]).tolist()}
    given, known = contents.names.get(key, {}), table.get_labels_as_dict()
    if any(known.get(tag, name) != name for tag, name in given.items()):
        return False
    colors = _kept(contents.header, f"colors:{key}")
    for tag, name in (given | {t: n for t, n in used.items() if t not in given}).items():
        if tag not in known:
            usual = (*colorsys.hsv_to_rgb(tag * _GOLDEN % 1, 0.7, 0.9), float(tag != 0))
            table.labels.append(gifti.GiftiLabel(tag, *colors.get(str(tag), usual)))
            table.labels[-1].label = name
    return True
