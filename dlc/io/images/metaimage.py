"""ITK's MetaImage, .mha and .mhd. VTK's reader would crash on voxels of 64 bits."""

import re

import numpy as np

from dlc.errors import FileError
from dlc.io.images.image import Image, first_volume
from dlc.io.images.samples import detached, listed, read_samples
from dlc.io.source import Source
from dlc.io.text import as_integers, decoded, narrowed

_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4",
    "DOUBLE": "f8",
}  # fmt: skip
_LAST_LINE = re.compile(rb"(?im)^[ \t]*ElementDataFile *=.*\n?")


def read(source: Source) -> Image:
    """The samples, where `TransformMatrix`, `ElementSpacing` and `Offset` put them."""
    whole = narrowed(source.data)
    if not (last := _LAST_LINE.search(whole)):
        raise FileError("its header has no ElementDataFile")
    lines = re.findall(r"(?m)^[ \t]*(\w+) *= *(.*?)\s*$", decoded(whole[: last.end()]))
    fields = {key.lower(): value for key, value in lines}

    def entry(*keys: str, default: str | None = None) -> str:
        value = next((fields[key.lower()] for key in keys if key.lower() in fields), default)
        if value is None:
            raise FileError(f"its header gives no {keys[0]}")
        return value

    def is_set(*keys: str, default: str = "False") -> bool:
        return entry(*keys, default=default)[:1] in ("T", "t", "1")

    if not 3 <= (n := int(entry("NDims"))) <= 10:
        raise FileError(f"it has {n} dimensions, and not 3")
    if (
        kind := _TYPES.get(entry("ElementType").removeprefix("MET_").removesuffix("_ARRAY"))
    ) is None:
        raise FileError(f"voxels of the type {entry('ElementType')!r} cannot be read")
    dtype = np.dtype("<>"[is_set("BinaryDataByteOrderMSB", "ElementByteOrderMSB")] + kind)
    name = entry("ElementDataFile")
    data = whole[last.end() :] if name.upper() == "LOCAL" else detached(source, name)
    encoding = "raw" if is_set("BinaryData", default="True") else "text"
    encoding = "gzip" if is_set("CompressedData") else encoding
    sizes = as_integers(listed(entry("DimSize"), n, "DimSize")).tolist()
    sizes.insert(0, int(entry("ElementNumberOfChannels", default="1")))
    skip = 0 if name.upper() == "LOCAL" else int(entry("HeaderSize", default="0"))
    values = read_samples(source, data, sizes, dtype, encoding, skip)
    spacings = listed(entry("ElementSpacing", "ElementSize", default="1 " * n), n, "ElementSpacing")
    origin = listed(entry("Offset", "Position", "Origin", default="0 " * n), n, "Offset")
    turn = entry("TransformMatrix", "Orientation", "Rotation", default="")
    directions = listed(turn, n * n, "TransformMatrix").reshape(n, n) if turn else np.eye(n)
    lattice = np.vstack([(directions * spacings[:, None])[:3, :3], origin[:3]])
    return Image([first_volume(np.moveaxis(values, 0, -1))], lattice)
