"""GIFTI and FreeSurfer surfaces, and NIfTI and MGH volumes, through nibabel."""

from math import prod
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from dlc.errors import FileError
from dlc.io.contents import Contents, Elements, Kind
from dlc.io.images.image import Choice, image_of, is_image
from dlc.io.images.surfaces import surface_of
from dlc.io.libraries import gifti, volume_geometry
from dlc.io.source import ends_early


def read(name: str) -> Contents:
    """The surface in its stored coordinates, with what registers it to its scan."""
    if name.endswith(".gii"):
        return gifti.read(name)
    points, faces = nibabel.freesurfer.read_geometry(name)
    header = volume_geometry.from_footer(Path(name).read_bytes())
    return Contents(points, [Elements.alike(Kind.POLYGON, faces.astype(np.int32))], header=header)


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
    """Write a surface, or in GIFTI also its maps."""
    if name.endswith(".gii"):
        return gifti.write(name, contents)
    faces = contents.elements[0].vertices.reshape(-1, 3)
    nibabel.freesurfer.write_geometry(name, contents.points, faces, create_stamp="created by dlc")
    with Path(name).open("ab") as file:
        file.write(volume_geometry.footer(contents.header))
