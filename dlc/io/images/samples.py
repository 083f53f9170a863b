"""The samples that follow the text header of an NRRD or MetaImage file."""

import bz2
import zlib
from math import prod

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.source import Source, ends_early
from dlc.io.text import numbers

_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS


def read_samples(
    source: Source, data: bytes, sizes: list[int], dtype: np.dtype, encoding: str, skip: int
) -> Array:
    """The array of these sizes, whose first index runs fastest in the file.

    Args:
        encoding: "raw", "text", "gzip" or "bzip2".
        skip: the number of bytes before the samples, or -1 if the samples come last.
    """
    if min(sizes) < 1:
        raise FileError(f"it has sizes {sizes}, which must be positive")
    count = prod(sizes)
    length = count * dtype.itemsize
    if encoding in ("gzip", "bzip2"):
        source.unpack(length + skip)
        data = _unpacked(data, encoding, length + max(skip, 0))
    if encoding == "text":
        values = numbers(data[max(skip, 0) :].replace(b",", b" "))
    else:
        start = min(max(len(data) - length, 0) if skip < 0 else skip, len(data))
        values = np.frombuffer(
            data, dtype, min(count, (len(data) - start) // dtype.itemsize), start
        )
    if len(values) < count:
        raise ends_early(f"it has {len(values):,} of its {count:,} voxels")
    return values[:count].astype(values.dtype.newbyteorder("="), copy=False).reshape(sizes[::-1]).T


def _unpacked(data: bytes, encoding: str, length: int) -> bytes:
    stream = bz2.BZ2Decompressor() if encoding == "bzip2" else zlib.decompressobj(_GZIP_OR_ZLIB)
    try:
        unpacked = stream.decompress(data, length + 1)  # one more, to reach the checksum
    except (OSError, zlib.error) as error:
        raise FileError("the compressed voxels are damaged; copy or export it again") from error
    if len(unpacked) > length:
        raise FileError("it has more voxels than its header says")
    if not stream.eof:
        raise ends_early("its compressed voxels have no end")
    return unpacked


def detached(source: Source, name: str) -> bytes:
    """The bytes of the file in which a header says that its samples are."""
    if name.upper().startswith("LIST") or "%" in name:
        raise FileError("it has a file for each slice; save it as one file")
    return source.beside(name.replace("\\", "/"))


def listed(text: str, count: int, what: str) -> Array:
    """The `count` numbers of a line of the header, with or without brackets and commas."""
    values = numbers(text.translate(str.maketrans("(),", "   ")).encode())
    if len(values) != count:
        raise FileError(f"the header's {what} should be {count} numbers, and is {text[:60]!r}")
    return values
