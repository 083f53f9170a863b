"""What must stay in place for a mesh's node sets to keep their extent.

A set covers cells, or facets of the boundary, or it is some single vertices. The borders of the
first two are kept as those of tags are, and single vertices are pinned.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.sets import node_set_members


class Cover(NamedTuple):
    """A label is the same where the same sets cover, and 0 where none does."""

    cells: Array  # (C,) labels
    facets: Array  # (F,) labels
    pinned: Array  # (V,) whether a vertex is in a set that covers nothing round it


def node_set_cover(mesh: Manifold) -> Cover:
    """The cells, facets and vertices that the node sets cover."""
    n, (vertices, tags) = mesh.dimension, node_set_members(mesh.data)
    facets, pinned = mesh.complex.faces(n - 1), np.zeros(mesh.vertex_count, np.bool_)
    cover = Cover(np.zeros(len(mesh.simplices), np.int64), np.zeros(len(facets), np.int64), pinned)
    if len(tags) == 0:
        return cover
    outer = np.bincount(mesh.complex.cell_faces(n - 1).ravel()) == 1
    for tag in np.unique(tags):
        held = np.zeros(mesh.vertex_count, np.bool_)
        held[vertices[tags == tag]] = True
        cells, sides = held[mesh.simplices].all(axis=1), held[facets].all(axis=1) & outer
        held[facets[sides]] = False
        cells &= held[mesh.simplices[cells]].any()  # else they only fill a corner between facets
        held[mesh.simplices[cells]] = False
        pinned |= held
        for labels, covered in ((cover.cells, cells), (cover.facets, sides)):
            fresh = np.unique(labels[covered], return_inverse=True)[1]
            labels[covered] = labels.max() + 1 + fresh
    return cover
