"""GIFTI and FreeSurfer surfaces, through nibabel."""

from math import prod
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel import freesurfer, gifti

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents, Elements, Kind, unused_name
from dlc.io.formats import MAPS_ALONE
from dlc.io.images.image import Choice, image_of, is_image
from dlc.io.images.surfaces import surface_of
from dlc.io.source import ends_early

_STRUCTURE = (
    "AnatomicalStructurePrimary"  # CortexLeft, say, by which viewers match maps to surfaces
)


def read(name: str) -> Contents:
    """The surface in its stored coordinates, with any maps on its vertices."""
    if not name.endswith(".gii"):
        points, faces = freesurfer.read_geometry(name)
        return Contents(points, [Elements.alike(Kind.POLYGON, faces.astype(np.int32))])
    image = gifti.GiftiImage.from_filename(name, mmap=False)
    pointsets, triangles = map(image.get_arrays_from_intent, ("pointset", "triangle"))
    if not pointsets or not triangles:
        raise FileError("this GIFTI file holds no surface, so it has no faces; open its .surf.gii")
    if len(pointsets) > 1 or len(triangles) > 1:
        notify("the file has several surfaces, and only the first was read")
    first = pointsets[0]
    if not np.array_equal(first.coordsys.xform, np.eye(4)):
        notify("the file's transform to another space was not applied: the points are as stored")
    contents = Contents(np.array(first.data), [Elements.alike(Kind.POLYGON, triangles[0].data)])
    if structure := first.meta.get(_STRUCTURE) or image.meta.get(_STRUCTURE):
        contents.header["structure"] = structure
    labels = {int(k): str(v) for k, v in image.labeltable.get_labels_as_dict().items()}
    for array in image.darrays:
        if array not in pointsets + triangles:
            key = unused_name(array.meta.get("Name") or "map", contents.point)
            if len(array.data) != len(contents.points):
                notify("the array {} has no row for each vertex, and was left out", about=key)
                continue
            contents.point[key] = np.array(array.data)
            if labels and array in image.get_arrays_from_intent("label"):
                contents.names[key] = labels
    return contents


def read_image(name: str, choice: Choice) -> Contents:
    """The chosen surfaces of a NIfTI or MGH volume."""
    image: Any = nibabel.load(name)
    if not is_image(image):
        raise FileError("this is CIFTI, which holds values on a surface and no image volume")
    stored = image.dataobj
    if (
        stored.offset + prod(map(int, stored.shape)) * stored.dtype.itemsize
        > Path(name).stat().st_size
    ):
        raise ends_early("it has fewer voxels than its header says")
    return surface_of(image_of(image), choice)


def write(name: str, contents: Contents) -> None:
    """Write a surface and its maps. By custom a .surf.gii has no maps, a .func.gii only maps."""
    faces = contents.elements[0].vertices.reshape(-1, 3)
    if not name.endswith(".gii"):
        freesurfer.write_geometry(name, contents.points, faces, create_stamp="created by dlc")
        return
    about = {_STRUCTURE: contents.header["structure"]} if "structure" in contents.header else {}
    arrays = []
    if not name.lower().endswith(MAPS_ALONE):
        arrays += [_array(contents.points, "pointset", about), _array(faces, "triangle", {})]
    if not name.lower().endswith(".surf.gii"):
        intent = "shape" if name.lower().endswith(".shape.gii") else "none"
        arrays += [_array(values, intent, {"Name": key}) for key, values in contents.point.items()]
    if not arrays:
        raise FileError("such a file holds only values on vertices, and there are none")
    gifti.GiftiImage(darrays=arrays, meta=gifti.GiftiMetaData(about)).to_filename(name)


def _array(values: Array, intent: str, about: dict[str, str]) -> gifti.GiftiDataArray:
    """GIFTI has three types, and programs expect float32 of every map."""
    stored = values.astype(np.int32 if intent == "triangle" else np.float32)
    return gifti.GiftiDataArray(stored, intent, meta=gifti.GiftiMetaData(about))


def written_maps(name: str) -> dict[str, Array]:
    """The maps of a file that has no surface."""
    return {
        array.meta["Name"]: array.data for array in gifti.GiftiImage.from_filename(name).darrays
    }
