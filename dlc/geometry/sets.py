"""Sets that may overlap, held as layers of tags.

The array "group" has each element's first set, "group:2" its second, and so on, with 0 for none.
Sets of vertices are held in the same way, in the point arrays "node_set", "node_set:2", ...
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.data import MeshData

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NODE_SET = "node_set"
_NO_WEIGHT = 1e-6  # a barycentric coordinate that only round-off keeps from being 0


def layer_name(depth: int, stem: str = "group") -> str:
    """The name of the array that holds the sets at a depth, counted from 0."""
    return f"{stem}:{depth + 1}" if depth else stem


def is_layer(name: str, stem: str = "group") -> bool:
    """Whether this is the name of one of the layers."""
    first, colon, depth = name.partition(":")
    return first == stem and (not colon or depth.isdecimal())


def is_node_set(name: str) -> bool:
    """Whether a point array of this name holds sets of vertices."""
    return is_layer(name, NODE_SET)


def layers(count: int, members: Array, tags: Array, stem: str = "group") -> dict[str, Array]:
    """The layers of `count` things, from pairs of a thing and a tag, in the order of the pairs."""
    found: dict[str, Array] = {}
    members, tags = members[tags != 0], tags[tags != 0]
    while len(members):
        layer = found[layer_name(len(found), stem)] = np.zeros(count, np.int32)
        firsts = np.full(count, len(members))
        np.minimum.at(firsts, members, np.arange(len(members)))
        layer[members] = tags[firsts[members]]
        further = layer[members] != tags
        members, tags = members[further], tags[further]
    return found


def named_layers(
    found: Mapping[str, Array], names: Mapping[int, str], prefix: str = ""
) -> dict[str, dict[int, str]]:
    """The entries of `MeshData.names` for layers: each names the tags that it holds."""
    entries = {
        prefix + key: {tag: names[tag] for tag in np.unique(layer).tolist() if tag in names}
        for key, layer in found.items()
    }
    return {key: tags for key, tags in entries.items() if tags}


def members_of(arrays: Mapping[str, Array], stem: str = "group") -> tuple[Array, Array]:
    """The pairs of a row and a tag that the layers among these arrays hold."""
    held = [
        values
        for name, values in arrays.items()
        if is_layer(name, stem) and values.ndim == 1 and values.dtype.kind in "iu"
    ]
    if not held:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    table = np.array(held, np.int64)
    return np.nonzero(table)[1], table[table != 0]


def node_set_members(data: MeshData) -> tuple[Array, Array]:
    """The pairs of a vertex and the tag of a node set that holds it."""
    return members_of(data.point, NODE_SET)


def carry_node_sets(
    data: MeshData, weights: "csr_array"
) -> tuple[dict[str, Array], dict[str, dict[int, str]]]:
    """The node sets of a new mesh, whose vertices have these (V', V) weights of the old ones.

    A new vertex is in a set if all the old vertices that weigh on it are. So a set that covers a
    face goes on covering it, and does not leak into the solid.

    Returns:
        The point arrays of the node sets, and all of `data.names` with theirs brought up to date.
    """
    from scipy.sparse import csr_array

    vertices, tags = node_set_members(data)
    names = {key: dict(named) for key, named in data.names.items() if not is_node_set(key)}
    if not len(vertices):
        return {}, names
    known = {t: n for key in filter(is_node_set, data.names) for t, n in data.names[key].items()}
    distinct, columns = np.unique(tags, return_inverse=True)
    held = csr_array((np.ones(len(tags)), (vertices, columns)), (weights.shape[1], len(distinct)))
    sources = (abs(weights) > _NO_WEIGHT).astype(np.float64)
    votes = (sources @ held.sign()).sorted_indices().tocoo()
    unanimous = votes.data == sources.sum(axis=1)[votes.row]
    kept = distinct[votes.col[unanimous]]
    for tag in np.setdiff1d(distinct, kept).tolist():
        notify("no new vertex lies in the node set {}", about=known.get(tag, str(tag)))
    found = layers(weights.shape[0], votes.row[unanimous], kept, NODE_SET)
    return found, names | named_layers(found, known)
