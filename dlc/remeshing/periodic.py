"""Periodic facets stay matched: they are halved alike to the sizes asked for, and then kept."""

from collections.abc import Iterator

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import lengths_from_vertex_tensors
from dlc.geometry.periodic import periodic_maps, periodic_pairs
from dlc.geometry.transfer import carry_data, interpolation_matrix
from dlc.remeshing.halving import halved
from dlc.remeshing.request import Request, Subdivision
from dlc.topology.complex import find_rows
from dlc.topology.faces import local_faces
from dlc.topology.labels import joined_labels


def periodic_facets(mesh: Manifold) -> Array:
    """(F,) whether a facet of the boundary has its vertices' copies on another side."""
    facets = mesh.complex.faces(mesh.dimension - 1)
    periodic = np.zeros(len(facets), np.bool_)
    if len(periodic_maps(mesh.data)) == 0:
        return periodic
    for ends in (pairs[:, side] for pairs in periodic_pairs(mesh) for side in (0, 1)):
        periodic |= np.isin(facets, ends).all(axis=1)
    periodic &= np.bincount(mesh.complex.cell_faces(mesh.dimension - 1).ravel()) == 1
    if not periodic.any():
        notify("the mesh is said to be periodic, but no faces of its boundary match")
    return periodic


def long_periodic_edges(request: Request) -> Array:
    """(N, 2) the periodic edges that are too long and their copies, the longest first. Those of
    facets that are to be kept stay whole."""
    mesh = request.mesh
    links = np.concatenate([np.empty((0, 2), np.int64), *_copies(mesh)])
    if len(links) == 0:
        return links
    excess, orbits = _excess(request), joined_labels(len(mesh.edges), *links.T)
    worst, kept = np.zeros(len(excess)), mesh.complex.faces(mesh.dimension - 1)[request.kept_facets]
    np.maximum.at(worst, orbits[links], excess[links])
    sides = kept[:, local_faces(mesh.dimension - 1, 1)].reshape(-1, 2)
    worst[orbits[find_rows(mesh.edges, sides)]] = 0
    long = np.flatnonzero(worst[orbits] > 1)
    return mesh.edges[long[np.lexsort([orbits[long], -worst[orbits[long]]])]]


def _excess(request: Request) -> Array:
    """(E,) each edge's length over the longest that is allowed, or that the metric calls for."""
    mesh, count = request.mesh, request.mesh.vertex_count
    excess = mesh.edge_lengths / request.diagonal / request.longest.values[mesh.edges].min(axis=1)
    if request.metric is None or request.cells is not None:
        return excess
    identity = interpolation_matrix(np.arange(count)[:, None], np.ones((count, 1)), count)
    tensors = request.metric.at(request.unit, identity)
    lengths = lengths_from_vertex_tensors(request.unit[:, : tensors.shape[1]], mesh.edges, tensors)
    return np.maximum(excess, lengths / np.sqrt(2))


def _copies(mesh: Manifold) -> Iterator[Array]:
    """For each map, (K, 2) the rows of the edges that it takes onto others, and of those."""
    for pairs in periodic_pairs(mesh):
        images = np.full(mesh.vertex_count, -1)
        images[pairs[:, 0]] = pairs[:, 1]
        rows = np.flatnonzero((images[mesh.edges] >= 0).all(axis=1))
        copies = find_rows(mesh.edges, np.sort(images[mesh.edges[rows]], axis=1))
        yield np.column_stack([rows, copies])[copies >= 0]


def with_halved_edges(mesh: Manifold, edges: Array) -> Subdivision:
    """The mesh and its data after `edges` (N, 2) are halved."""
    count, size = mesh.vertex_count, mesh.dimension + 1
    ends = np.vstack([np.arange(count).repeat(2).reshape(-1, 2), edges])
    weights = np.where(ends[:, :1] == ends[:, 1:], [1.0, 0.0], 0.5)
    vertices = interpolation_matrix(ends, weights, count)
    cells, parents = halved(mesh.simplices, edges, count)
    hosts = parents.repeat(size)
    places = (mesh.simplices[hosts, None] == ends[cells.ravel(), :, None]).argmax(axis=2)
    columns = size * hosts[:, None] + places
    facets = (None, None) if mesh.data.facets is None else halved(mesh.data.facets, edges, count)
    data = carry_data(
        mesh.data,
        vertices=vertices,
        parents=parents,
        corners=interpolation_matrix(columns, weights[cells.ravel()], mesh.simplices.size),
        facets=facets[0],
        facet_parents=facets[1],
    )
    points = vertices @ mesh._chart
    return Subdivision(Manifold.from_points(points, cells, data=data), parents, vertices)
