"""MED's groups. Each node or element has one family, which lists the groups that it is in."""

import re
from collections.abc import Mapping
from typing import Any

import h5py
import meshio
import numpy as np

from dlc._arrays import Array
from dlc.geometry.sets import NODE_SET, is_layer, layer_name, named_layers
from dlc.io.contents import DIMENSIONS, Arrays, Contents
from dlc.io.damage import expendable

_LONGEST_NAME = 80


def read_med(name: str) -> Any:
    """meshio's mesh, from a copy of the file that may be changed.

    meshio fails on a family that has no groups, as Gmsh writes them, on a type of element that has
    no families, and on many kinds of field.
    """
    with h5py.File(name, "r+") as file:
        for mesh in file.get("ENS_MAA", ()):
            for sort in file.require_group(f"FAS/{mesh}").values():
                for family in [key for key in sort if "GRO" not in sort[key]]:
                    del sort[family]
            for step in file[f"ENS_MAA/{mesh}"].values():
                for cells in step.get("MAI", {}).values():
                    if "FAM" not in cells and "NOD" in cells:
                        cells["FAM"] = np.zeros(cells["NOD"].attrs["NBR"], np.int32)
    with expendable("fields"):
        return meshio.med.read(name)
    with h5py.File(name, "r+") as file:
        file.pop("CHA", None)
    return meshio.med.read(name)


def take_groups(contents: Contents, mesh: Any) -> None:
    """Turn the families of a mesh that meshio has read into groups and sets of nodes."""
    n = max((int(DIMENSIONS[part.kinds]) for part in contents.elements), default=0)
    tags: dict[str, int] = {}
    if not mesh.cell_tags and any(np.any(p.data.get("cell_tags", 0)) for p in contents.elements):
        parts = []  # the families are all there is to tell the elements apart
    else:
        parts = contents.elements
    for part in parts:
        names = _to_layers(part.data, "cell_tags", mesh.cell_tags, "group", tags)
        if (depth := n - int(DIMENSIONS[part.kinds])) < 2:
            for key, named in names.items():
                contents.names.setdefault("facet:" * depth + key, {}).update(named)
    if mesh.point_tags:
        contents.names |= _to_layers(contents.point, "point_tags", mesh.point_tags, NODE_SET, {})
    elif not np.any(contents.point.get("point_tags", 0)):
        contents.point.pop("point_tags", None)


def _to_layers(
    arrays: Arrays, key: str, families: Mapping[int, list[str]], stem: str, tags: dict[str, int]
) -> dict[str, dict[int, str]]:
    """Replace the array of families by layers, and give their names. `tags` gains each new group.

    A file of ours has the layers too, as fields, and they keep their tags.
    """
    if key not in arrays:
        return {}
    present, firsts, places = np.unique(arrays.pop(key), return_index=True, return_inverse=True)
    listed = [families.get(family, []) for family in present.tolist()]
    table = np.zeros((max(map(len, listed), default=0), len(listed)), np.int32)
    own = [
        values
        for name, values in sorted(arrays.items(), key=lambda a: (len(a[0]), a[0]))
        if is_layer(name, stem)
    ]
    names = {}
    for column, (groups, first) in enumerate(zip(listed, firsts, strict=True)):
        kept = [int(values[first]) for values in own if values[first]]
        for row, group in enumerate(groups):
            table[row, column] = (
                kept[row] if row < len(kept) else tags.setdefault(group, len(tags) + 1)
            )
            if group != f"{stem}_{table[row, column]}":
                names[int(table[row, column])] = group
    found = {name: values for name, values in arrays.items() if is_layer(name, stem)}
    found = found or {layer_name(i, stem): layer[places] for i, layer in enumerate(table)}
    arrays |= found
    return named_layers(found, names)


def give_families(contents: Contents, mesh: Any) -> None:
    """Give a mesh that meshio is to write the families of the groups and the sets of nodes."""
    mesh.cell_tags, mesh.point_tags = {}, {}
    parts = [
        _to_families(
            part.data, len(part.sizes), contents.names, prefix, "group", mesh.cell_tags, -1
        )
        for part, prefix in zip(contents.elements, ("", "facet:"), strict=False)
    ]
    if mesh.cell_tags:
        mesh.cell_data["cell_tags"] = parts
    count = len(contents.points)
    nodes = _to_families(contents.point, count, contents.names, "", NODE_SET, mesh.point_tags, 1)
    if mesh.point_tags:
        mesh.point_data["point_tags"] = nodes


def _to_families(
    arrays: Arrays,
    count: int,
    names: Mapping[str, Mapping[int, str]],
    prefix: str,
    stem: str,
    families: dict[int, list[str]],
    sign: int,
) -> Array:
    """Each row's family. `families` gains the new ones, whose numbers have a `sign`."""
    keys = [
        n for n, v in arrays.items() if is_layer(n, stem) and v.ndim == 1 and v.dtype.kind in "iu"
    ]
    keys.sort(key=lambda name: (len(name), name))
    table = np.column_stack([arrays[key] for key in keys] or [np.zeros(count, np.int32)])
    distinct, places = np.unique(table, axis=0, return_inverse=True)
    numbers = np.zeros(len(distinct), np.int32)
    for i, row in enumerate(distinct.tolist()):
        pairs = [(key, tag) for key, tag in zip(keys, row, strict=False) if tag]
        if pairs:
            numbers[i] = number = sign * (len(families) + 1)
            families[number] = [
                _spelled(names.get(prefix + key, {}).get(tag) or f"{stem}_{tag}")
                for key, tag in pairs
            ]
    return numbers[places.ravel()]


def _spelled(name: str) -> str:
    """meshio writes a byte for each letter, and makes the names part of a path."""
    return re.sub(r"[^ -.0-~]", "_", name)[:_LONGEST_NAME]
