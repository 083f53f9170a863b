"""The boundary of a volume mesh, as a mesh of its own."""

import numpy as np

from dlc._arrays import Array
from dlc.errors import MeshError
from dlc.geometry.data import MeshData
from dlc.geometry.manifold import Manifold
from dlc.io.contents import Arrays, blank, picked
from dlc.topology.adjacency import BOUNDARY
from dlc.topology.complex import SimplicialComplex, find_rows


def skin(mesh: Manifold) -> Manifold:
    """The boundary facets as cells, facing outward, on the same vertices and in the same metric.

    Each takes the data of its cell, and then its own data as a tagged facet.
    """
    owners, facets = outer_facets(mesh)
    given = mesh.data
    own = facet_values(mesh, facets)
    corners = (facets[:, :, None] == mesh.simplices[owners][:, None, :]).argmax(axis=2)
    data = MeshData(
        point=given.point,
        cell=picked(given.cell, owners) | own,
        corner=picked(given.corner, (owners[:, None], corners)),
        names=skin_names(mesh),
        header=given.header,
    )
    complex = SimplicialComplex(facets, vertex_count=mesh.vertex_count)
    lengths = None if mesh.embedded else mesh.edge_lengths[find_rows(mesh.edges, complex.faces(1))]
    metric = np.asarray(mesh.metric)[owners] if mesh.metric_on == "cells" else mesh.metric
    return Manifold._assemble(
        complex,
        points=mesh.points,
        lengths=lengths,
        metric=metric,
        metric_on=mesh.metric_on,
        data=data,
    )


def outer_facets(mesh: Manifold) -> tuple[Array, Array]:
    """The cell of each boundary facet, and its vertices, wound outward if the mesh fills space."""
    owners, corners = np.nonzero(mesh.complex.neighbors == BOUNDARY)
    if not len(owners):
        raise MeshError(f"this {mesh.dimension}-manifold is closed, so it has no outer surface")
    facets = mesh.complex.boundary_facets.copy()
    if mesh.points is not None and mesh.points.shape[1] == mesh.dimension:
        offsets = mesh.points[facets] - mesh.points[mesh.simplices[owners, corners]][:, None]
        # Whole parts turn by a vote, so that an inverted cell cannot break the winding.
        parts = mesh.complex.component_labels[owners]
        inward = np.bincount(parts, np.sign(np.linalg.det(offsets)))[parts] < 0
        facets[inward, :2] = facets[inward, 1::-1]
    return owners, facets


def skin_names(mesh: Manifold) -> dict[str, dict[int, str]]:
    """The names of the tags, once the facets' arrays have taken the place of the cells'."""
    return {
        key.removeprefix("facet:"): dict(tags)
        for key, tags in mesh.data.names.items()
        if key not in mesh.data.facet
    }


def facet_values(mesh: Manifold, facets: Array) -> Arrays:
    """The mesh's facet data on these facets, blank where one is not tagged."""
    if mesh.data.facets is None or not len(mesh.data.facets):
        return {}
    tagged, index = np.unique(np.sort(mesh.data.facets, axis=1), axis=0, return_index=True)
    rows = find_rows(tagged, np.sort(facets, axis=1))
    return {
        name: np.concatenate([values[index], blank(values, 1)])[rows]
        for name, values in mesh.data.facet.items()
    }
