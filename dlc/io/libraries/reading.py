"""Having a library read a file, within the limits."""

import numpy as np

from dlc._arrays import Array
from dlc._process import temporary_folder
from dlc.errors import FileError
from dlc.io.contents import Contents
from dlc.io.libraries.packages import require, require_for
from dlc.io.libraries.process import call
from dlc.io.libraries.staging import stage
from dlc.io.source import Source
from dlc.io.welding import resolution_of

# The formats that repeat vertices, or that trimesh hands over as separate triangles.
_SOUPS = {
    ".stl",
    ".gltf",
    ".glb",
    ".dae",
    ".zae",
    ".3dxml",
    ".xaml",
    ".drc",
    ".step",
    ".stp",
    ".3ds",
}


def read_with(
    library: str, source: Source, suffix: str, function: str = "read", *options: object
) -> Contents:
    """What the library finds in a file of this format, by a function of its `via_` module."""
    require_for(suffix, library, f"reading {suffix}")
    with temporary_folder() as folder:
        try:
            name = stage(source, suffix, folder)
        except OSError as error:
            raise FileError(f"cannot lay the file out for {library}: {error.strerror}") from error
        failure = f"{library} could not read it"
        reading = call(source, f"via_{library}", function, (name, *options), failure)
        contents: Contents = reading.run(folder)
    arrays = [contents.points, *contents.point.values()]
    arrays += [v for part in contents.elements for v in (part.vertices, *part.data.values())]
    source.unpack(sum(values.nbytes for values in arrays))
    if suffix in _SOUPS:
        single = np.finfo(np.float32).eps * np.abs(contents.points).max(initial=0)
        contents.resolution = max(resolution_of(contents.points), float(single))
    return contents


def decode_draco(source: Source, streams: list[bytes]) -> list[tuple[Array, dict[int, Array]]]:
    """For each of Draco's streams, its triangles and its arrays by number."""
    require("DracoPy", "a mesh packed with KHR_draco_mesh_compression")
    decoding = call(source, "via_draco", "decode", (streams,), "Draco could not unpack it")
    with temporary_folder() as folder:
        meshes: list[tuple[Array, dict[int, Array]]] = decoding.run(folder)
    source.unpack(sum(v.nbytes for faces, arrays in meshes for v in (faces, *arrays.values())))
    return meshes
