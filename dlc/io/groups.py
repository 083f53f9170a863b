"""Groups that overlap, as layers of tags: "group" has each element's first, "group:2" its next."""

import re
from collections.abc import Mapping

import numpy as np

from dlc._arrays import Array
from dlc.io.contents import Arrays


def layer_name(depth: int) -> str:
    """The name of the array that holds the groups at a depth, counted from 0."""
    return f"group:{depth + 1}" if depth else "group"


def is_further_layer(name: str) -> bool:
    """Whether this is the name of a layer after the first."""
    return bool(re.fullmatch(r"group:\d+", name))


def layers(count: int, members: Array, tags: Array) -> Arrays:
    """The layers of `count` elements, from pairs of an element and a tag. Tag 0 is no group."""
    found: Arrays = {}
    members, tags = members[tags != 0], tags[tags != 0]
    while len(members):
        layer = found[layer_name(len(found))] = np.zeros(count, np.int32)
        distinct, firsts = np.unique(members, return_index=True)
        layer[distinct] = tags[firsts]
        further = layer[members] != tags
        members, tags = members[further], tags[further]
    return found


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
