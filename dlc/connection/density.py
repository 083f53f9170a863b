"""Filling in a density at hinges and vertices that have none of their own."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.topology.complex import SimplicialComplex
from dlc.topology.fans import Fans
from dlc.topology.labels import weighted_graph


def fill_from_neighbors(complex: SimplicialComplex, density: Array, areas: Array) -> None:
    """Replace NaNs by the area-weighted mean over the hinges that share a cell with them.

    Values spread in layers, so NaN is left only where no hinge with a value can be reached.
    `density` is (H,), or (H, k) with whole rows missing.
    """
    rows = density.reshape(len(density), -1)
    missing = np.flatnonzero(np.isnan(rows[:, 0]))
    if len(missing):
        ids = complex.cell_faces(complex.dimension - 2)
        means, queued = np.empty((len(missing), rows.shape[1])), np.zeros(len(rows), np.bool_)
        _fill(complex._fans, ids, areas, missing, means, queued, rows)


def layers_from(known: Array, tails: Array, heads: Array) -> tuple[Array, list[Array]]:
    """How many steps from tail to head lead from a `known` (V,) vertex to each, or infinity; and
    the vertices at one step, at two, and so on."""
    from scipy.sparse.csgraph import dijkstra

    outward = ~known[heads]
    if not (outward & known[tails]).any():
        return np.where(known, 0, np.inf), []
    graph = weighted_graph(len(known), tails[outward], heads[outward], np.ones(outward.sum()))
    depths = dijkstra(graph, indices=np.flatnonzero(known), min_only=True)
    reached = np.flatnonzero(~known & np.isfinite(depths))
    reached = reached[np.argsort(depths[reached], kind="stable")]
    return depths, np.split(reached, np.flatnonzero(np.diff(depths[reached])) + 1)


def vertex_density(edges: Array, amounts: Array, volumes: Array, known: Array) -> Array:
    """(V,) amount over volume. A vertex that is not `known` takes the mean amount and the mean
    volume of its neighbours that are nearer to a known one, and is NaN if there are none."""
    from scipy.sparse import coo_array

    tails, heads = np.vstack([edges, edges[:, ::-1]]).T
    depths, layers = layers_from(known, tails, heads)
    feeds = depths[tails] < depths[heads]
    links = (np.ones(np.count_nonzero(feeds)), (heads[feeds], tails[feeds]))
    sources = coo_array(links, (len(known),) * 2).tocsr()
    held = np.where(known[:, None], np.column_stack([amounts, volumes]), np.nan)
    for layer in layers:
        held[layer] = sources[layer] @ held / sources[layer].sum(axis=1)[:, None]
    return held[:, 0] / held[:, 1]


@kernel
def _fill(
    fans: Fans,
    ids: Array,
    areas: Array,
    missing: Array,
    means: Array,
    queued: Array,
    density: Array,
) -> None:
    """A breadth-first pass over the `missing` hinges, whose array becomes the queue."""
    count = 0
    for i in range(len(missing)):
        hinge = missing[i]
        if not np.isnan(_mean_nearby(fans, ids, areas, density, hinge, 0)):
            missing[count], queued[hinge] = hinge, True
            count += 1
    done = 0
    while done < count:
        layer = count
        for i in range(done, layer):
            for k in range(density.shape[1]):
                means[i, k] = _mean_nearby(fans, ids, areas, density, missing[i], k)
        for i in range(done, layer):
            hinge = missing[i]
            for k in range(density.shape[1]):
                density[hinge, k] = means[i, k]
            for wedge in range(fans.offsets[hinge], fans.offsets[hinge + 1]):
                for local in range(ids.shape[1]):
                    other = ids[fans.cells[wedge], local]
                    if np.isnan(density[other, 0]) and not queued[other]:
                        missing[count], queued[other] = other, True
                        count += 1
        done = layer


@kernel
def _mean_nearby(fans: Fans, ids: Array, areas: Array, density: Array, hinge: int, k: int) -> float:
    weighted = weights = plain = count = 0.0
    for wedge in range(fans.offsets[hinge], fans.offsets[hinge + 1]):
        for local in range(ids.shape[1]):
            other = ids[fans.cells[wedge], local]
            if not np.isnan(density[other, k]):
                weighted += areas[other] * density[other, k]
                weights += areas[other]
                plain += density[other, k]
                count += 1
    return weighted / weights if weights > 0 else plain / count
