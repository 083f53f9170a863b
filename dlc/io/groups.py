"""The names of a file's groups, for elements of mixed dimensions."""

from collections.abc import Mapping

import numpy as np

from dlc._arrays import Array
from dlc.geometry.sets import is_layer
from dlc.io.contents import Arrays

SIDES = ("front", "back")  # the stems of the layers that hold the surfaces on a shell's two sides


def is_further_layer(name: str) -> bool:
    """Whether this is the name of a layer of groups after the first."""
    return is_layer(name) and ":" in name


def is_side(name: str) -> bool:
    """Whether this is the name of a layer of surfaces on one side of a shell."""
    return any(is_layer(name, side) for side in SIDES)


def layer_names(
    found: Arrays, dimensions: Array, names: Mapping[int, Mapping[int, str]]
) -> dict[str, dict[int, str]]:
    """The entries of `MeshData.names` for layers, from the names of the tags in each dimension."""
    n, entries = int(dimensions.max(initial=0)), {}
    for prefix, dimension in {"": n, "facet:": n - 1}.items():
        known = names.get(dimension, {})
        entries[f"{prefix}group"] = dict(known)
        for name in filter(is_further_layer, found):
            used = np.unique(found[name][dimensions == dimension]).tolist()
            entries[prefix + name] = {tag: known[tag] for tag in used if tag in known}
    return {key: tags for key, tags in entries.items() if tags}
