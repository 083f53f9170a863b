"""From the file of an image volume to its surface."""

from dlc.errors import FileError
from dlc.io.contents import Contents
from dlc.io.formats import IMAGE_READERS
from dlc.io.images import metaimage, nrrd
from dlc.io.images.image import Choice
from dlc.io.images.surfaces import surface_of
from dlc.io.libraries.reading import read_with
from dlc.io.source import Source


def read_image(source: Source, suffix: str, choice: Choice) -> Contents:
    """The chosen surfaces of the image volume in a file of this format."""
    try:
        if library := (IMAGE_READERS | {".vtk": "pyvista"}).get(suffix):
            return read_with(library, source, suffix, "read_image", choice)
        image = (nrrd if suffix in (".nrrd", ".nhdr") else metaimage).read(source)
    except FileError as error:
        raise FileError(f"cannot read the image volume: {error}") from error
    return surface_of(image, choice)
