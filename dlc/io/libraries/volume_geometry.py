"""FreeSurfer's volume geometry, which registers a brain surface to the scan that it came from.

A surface file has it as lines of text after its faces, and GIFTI as metadata of its points. A
mesh's header has it word for word, under "volume_geometry:cras" and the like.
"""

import re
import struct
from collections.abc import Mapping

from dlc.io.text import decoded

PREFIX = "volume_geometry:"
IN_SCANNER_SPACE = f"{PREFIX}scanner"  # the points need no shift by cras
# For each line: its names in GIFTI, and its value in FreeSurfer's conformed volume.
_LINES = {
    "filename": (["Fname"], "unknown"),
    "volume": (["Width", "Height", "Depth"], "256 256 256"),
    "voxelsize": (["Xsize", "Ysize", "Zsize"], "1 1 1"),
    "xras": (["X_R", "X_A", "X_S"], "-1 0 0"),
    "yras": (["Y_R", "Y_A", "Y_S"], "0 0 -1"),
    "zras": (["Z_R", "Z_A", "Z_S"], "0 1 0"),
    "cras": (["C_R", "C_A", "C_S"], "0 0 0"),
}
_USE_REAL_RAS, _GEOMETRY = 2, 20  # the tags that open the text


def from_footer(data: bytes) -> dict[str, str]:
    """The header's entries from a surface file."""
    tag = struct.pack(">i", _GEOMETRY)
    if (start := data.rfind(tag + b"valid = 1")) < 0:
        return {}
    lines = dict(
        re.findall(
            r"(?m)^(\w+) *= *(.*?)\s*$", decoded(b"\n".join(data[start + 4 :].split(b"\n")[:8]))
        )
    )
    header = {PREFIX + key: lines[key] for key in _LINES if key in lines}
    real = data.endswith(struct.pack(">2i", _USE_REAL_RAS, 1), 0, start)
    return header | ({IN_SCANNER_SPACE: "1"} if real else {})


def footer(header: Mapping[str, str]) -> bytes:
    """What follows the faces in a surface file."""
    if not any(PREFIX + key in header for key in _LINES):
        return b""
    lines = [
        f"{key:6} = {' '.join(header.get(PREFIX + key, usual).splitlines())}\n"
        for key, (_, usual) in _LINES.items()
    ]
    tags = struct.pack(">3i", _USE_REAL_RAS, IN_SCANNER_SPACE in header, _GEOMETRY)
    return tags + "".join(["valid = 1  # volume info valid\n", *lines]).encode()


def take_from_gifti(metadata: dict[str, str]) -> dict[str, str]:
    """The header's entries, taken out of the metadata of a GIFTI file's points."""
    return {
        PREFIX + key: " ".join([metadata.pop(f"VolGeom{name}") for name in names])
        for key, (names, _) in _LINES.items()
        if all(f"VolGeom{name}" in metadata for name in names)
    }


def for_gifti(header: Mapping[str, str]) -> dict[str, str]:
    """The metadata of a GIFTI file's points."""
    return {
        f"VolGeom{name}": word
        for key, (names, _) in _LINES.items()
        for name, word in zip(
            names, header.get(PREFIX + key, "").split(None, len(names) - 1), strict=False
        )
    }
