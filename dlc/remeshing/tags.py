"""The regions that a mesh's labels mark out, among its cells and among its facets."""

from collections.abc import Iterable

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.remeshing.node_sets import node_set_cover
from dlc.surface.features import _names_regions
from dlc.topology.complex import find_rows


def region_numbers(arrays: Iterable[Array], count: int) -> Array:
    """(count,) a number from 0 for each combination of the labels among `arrays`."""
    numbers = np.zeros(count, np.int64)
    for values in filter(_names_regions, arrays):
        labels = np.unique(values, axis=0, return_inverse=True)[1].ravel()
        numbers = np.unique(numbers * count + labels, return_inverse=True)[1]
    return numbers


def facet_kinds(mesh: Manifold) -> Array:
    """(F,) for each facet of the mesh, a number for its tags and node sets; 0 if it has none."""
    places = listed_places(mesh)
    kinds = np.append(node_set_cover(mesh).facets, 0)
    tags = 1 + region_numbers(mesh.data.facet.values(), len(places))
    while len(places):  # a facet is listed once for each group that it is in
        firsts = np.unique(places, return_index=True)[1]
        kinds *= tags.max() + 1
        kinds[places[firsts]] += tags[firsts]
        kinds = np.unique(np.append(kinds[:-1], 0), return_inverse=True)[1]
        places, tags = np.delete(places, firsts), np.delete(tags, firsts)
    return kinds[:-1]


def listed_places(mesh: Manifold) -> Array:
    """For each of `data.facets`, its row among the mesh's facets, or -1."""
    if mesh.data.facets is None:
        return np.empty(0, np.int64)
    return find_rows(mesh.complex.faces(mesh.dimension - 1), np.sort(mesh.data.facets, axis=1))


def listings(mesh: Manifold, facets: Array) -> tuple[Array, Array]:
    """Every pair of an index into `facets`, which are rows of the mesh's facets, and a row of
    `data.facets` that lists that facet."""
    places = listed_places(mesh)
    order = np.argsort(places, kind="stable")
    starts, stops = (np.searchsorted(places[order], facets, side) for side in ("left", "right"))
    which = np.repeat(np.arange(len(facets)), stops - starts)
    return which, order[starts[which] + np.arange(len(which)) - np.searchsorted(which, which)]
