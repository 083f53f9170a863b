"""A metric whose tensors in cells disagree on shared edges, read as samples at the centroids."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import cell_tensors_agree, vertex_tensors

_OUTLYING, _RINGS = 3.0, 3  # times the usual error within so many rings


def has_cell_samples(mesh: Manifold) -> bool:
    """Whether a mesh's tensors had to be reconciled. Those that agree say no more than lengths."""
    tensors = mesh.metric
    if mesh.metric_on != "cells" or not isinstance(tensors, np.ndarray):
        return False
    return not cell_tensors_agree(mesh.complex, mesh._chart, tensors)


def tensors_from_cells(mesh: Manifold) -> Array:
    """(V, n, n) at each interior vertex, the value of the linear function that best fits the cells
    round it. It is NaN where they lie to one side or far off, as at the boundary and on slivers."""
    n, count, cells = mesh.dimension, mesh.vertex_count, mesh.simplices
    tensors, centroids = np.asarray(mesh.metric), mesh._chart[cells].mean(axis=1)

    def places(corner: Array) -> Array:
        return np.column_stack([np.ones(len(cells)), centroids - mesh._chart[corner]])

    moments, values = np.zeros((count, n + 1, n + 1)), np.zeros((count, n, n))
    for corner in cells.T:
        np.add.at(moments, corner, places(corner)[:, :, None] * places(corner)[:, None])
    units = np.sqrt(np.einsum("vii->vi", moments)) + 1e-150
    scales = units[:, :, None] * units[:, None]
    errors = np.zeros(count)  # in units of the second derivative
    first_rows = (np.linalg.inv(moments / scales + 1e-12 * np.eye(n + 1)) / scales)[:, 0]
    for corner in cells.T:
        weights = np.einsum("ci,ci->c", first_rows[corner], places(corner))
        np.add.at(values, corner, weights[:, None, None] * tensors)
        errors += np.bincount(corner, np.abs(weights) * (places(corner)[:, 1:] ** 2).sum(1), count)
    ends, logs = mesh.edges.ravel(), np.log(errors + 1e-300)
    degrees = np.maximum(np.bincount(ends, None, count), 1)
    usual = logs
    for _ in range(_RINGS):
        usual = np.bincount(ends, usual[mesh.edges[:, ::-1].ravel()], count) / degrees
    values[logs > usual + np.log(_OUTLYING)] = np.nan
    values[mesh.complex.boundary_facets] = np.nan
    return vertex_tensors(mesh.complex, mesh._chart, values)
