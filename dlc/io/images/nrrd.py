"""NRRD, with 3D Slicer's segmentations. VTK's reader would drop the directions of the axes."""

import re

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.images.image import Image, first_volume
from dlc.io.images.samples import detached, listed, read_samples
from dlc.io.source import Source, ends_early
from dlc.io.text import as_integers, decoded, narrowed

_ENCODINGS = {
    "raw": "raw", "gz": "gzip", "gzip": "gzip", "bz2": "bzip2", "bzip2": "bzip2",
    "txt": "text", "text": "text", "ascii": "text",
}  # fmt: skip
_BYTES = {"char": 1, "8": 1, "short": 2, "16": 2, "long": 8, "64": 8, "int": 4}


def read(source: Source) -> Image:
    """The samples, where `space directions` and `space origin` put them."""
    if not (whole := narrowed(source.data)).startswith(b"NRRD"):
        raise FileError("it does not begin with NRRD")
    head, *attached = re.split(rb"\r?\n\r?\n", whole, maxsplit=1)
    lines = re.findall(r"(?m)^([^#:\n]+):=? *(.*?)\s*$", decoded(head))
    fields = {key.lower().replace(" ", ""): value for key, value in lines}
    if "datafile" not in fields and not attached:
        raise ends_early("its header has no end")
    for key in ("dimension", "sizes", "type", "encoding"):
        if key not in fields:
            raise FileError(f"its header gives no {key}")
    if (encoding := _ENCODINGS.get(fields["encoding"].lower())) is None:
        raise FileError(f"the encoding {fields['encoding']!r} cannot be read; save it with gzip")
    data = detached(source, fields["datafile"]) if "datafile" in fields else attached[0]
    data = data.split(b"\n", max(int(fields.get("lineskip", 0)), 0))[-1]
    sizes = as_integers(listed(fields["sizes"], int(fields["dimension"]), "sizes")).tolist()
    skip = int(fields.get("byteskip", 0))
    values = read_samples(source, data, sizes, _dtype(fields), encoding, skip)
    axes, lattice = _lattice(fields, len(sizes))
    values = np.moveaxis(values, axes, range(len(axes)))
    names = _segments(fields)
    layers = (
        list(np.moveaxis(values, 3, 0)) if names and values.ndim == 4 else [first_volume(values)]
    )
    unit = re.findall(r'"(.*?)"', fields.get("spaceunits", fields.get("units", "")))
    return Image(layers, lattice, names, unit[-1] if unit else "")


def _dtype(fields: dict[str, str]) -> np.dtype:
    name, order = fields["type"].lower(), ">" if fields.get("endian", "").lower() == "big" else "<"
    if name in ("float", "double"):
        return np.dtype(f"{order}f{4 if name == 'float' else 8}")
    for word, size in _BYTES.items():
        if word in name:
            return np.dtype(f"{order}{'u' if name.startswith('u') else 'i'}{size}")
    raise FileError(f"voxels of the type {name!r} cannot be read")


def _lattice(fields: dict[str, str], dimension: int) -> tuple[list[int], Array]:
    """The axes that run through space, and their lattice."""
    if "spacedirections" in fields:
        words = re.findall(r"\(.*?\)|none", fields["spacedirections"], re.I)
        steps = {axis: word for axis, word in enumerate(words) if word[0] == "("}
        if len(words) != dimension or len(steps) != 3:
            raise FileError(f"it has {len(steps)} directions in space, and not 3")
        origin = listed(fields.get("spaceorigin", "0 0 0"), 3, "space origin")
        rows = [listed(step, 3, "space direction") for step in steps.values()]
        return list(steps), np.array([*rows, origin])
    if dimension < 3:
        raise FileError(f"it has {dimension} dimensions, and not 3")
    spacings = listed(fields.get("spacings", "nan " * dimension), dimension, "spacings")
    known = np.flatnonzero(np.isfinite(spacings))
    axes = known[:3] if len(known) > 2 else np.arange(dimension)[-3:]
    spacings = np.nan_to_num(spacings[axes], nan=1)
    starts = listed(fields.get("axismins", "nan " * dimension), dimension, "axis mins")[axes]
    on_nodes = "node" in fields.get("centers", fields.get("centerings", ""))
    origin = np.nan_to_num(starts + (0 if on_nodes else spacings / 2))
    return axes.tolist(), np.vstack([np.diag(spacings), origin])


def _segments(fields: dict[str, str]) -> dict[tuple[int, int], str]:
    """The names of Slicer's segments. Before it shared layers, each segment had its own."""
    names = {}
    for key, name in fields.items():
        if found := re.fullmatch(r"segment(\d+)_name", key):
            layer = fields.get(f"segment{found[1]}_layer", found[1])
            names[int(layer), int(fields.get(f"segment{found[1]}_labelvalue", 1))] = name
    return names
