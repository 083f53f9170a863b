"""Carrying a mesh's data over to another mesh of the same shape."""

from collections.abc import Mapping
from dataclasses import replace
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array, frozen
from dlc.geometry.data import MeshData
from dlc.geometry.sets import carry_node_sets, is_node_set

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def interpolation_matrix(columns: Array, weights: Array, count: int) -> "csr_array":
    """The (N, count) matrix whose row i has `weights[i]` in `columns[i]`; both are (N, k).

    Zeros are not stored, so a NaN reaches only the values that depend on it.
    """
    from scipy.sparse import csr_array

    kept = weights != 0
    offsets = np.concatenate([[0], np.cumsum(np.count_nonzero(kept, axis=1))])
    matrix = csr_array((weights[kept], columns[kept], offsets), shape=(len(weights), count))
    matrix.sort_indices()
    return matrix


def carry_data(
    data: MeshData,
    *,
    vertices: "csr_array",
    parents: Array,
    corners: "csr_array | None" = None,
    facets: Array | None = None,
    facet_parents: Array | None = None,
) -> MeshData:
    """`data` on a new mesh. Quantities are interpolated, and labels come from the nearest source.
    A vertex is in a node set if all its sources are.

    Args:
        vertices: (V', V) weights of the old vertices in each new one.
        parents: (C',) the old cell that each new one takes its values from.
        corners: (C'·(n + 1), C·(n + 1)) weights of the old cells' corners in each new corner;
            needed if there is corner data.
        facets: (F', n) the new mesh's facets that carry data.
        facet_parents: (F',) the row of `data.facets` that each takes its values from.
    """
    at_corners = {}
    for name, values in data.corner.items():
        assert corners is not None
        cells, size, *rest = values.shape
        mixed = interpolated(name, values.reshape(cells * size, *rest), corners)
        at_corners[name] = mixed.reshape(len(parents), size, *rest)
    sets, names = carry_node_sets(data, vertices)
    point = {
        name: interpolated(name, values, vertices)
        for name, values in data.point.items()
        if not (is_node_set(name) and values.ndim == 1 and values.dtype.kind in "iu")
    }
    return replace(
        data,
        point=point | sets,
        names=names,
        cell=_inherit(data.cell, parents),
        corner=at_corners,
        facets=facets,
        facet={} if facet_parents is None else _inherit(data.facet, facet_parents),
    )


def _inherit(arrays: Mapping[str, Array], rows: Array) -> dict[str, Array]:
    return {name: frozen(values[rows]) for name, values in arrays.items()}


def interpolated(name: str, values: Array, weights: "csr_array") -> Array:
    """One array at the new places, in its own type."""
    is_color = name == "color" and values.dtype.kind in "iu"
    if values.dtype.kind not in "fc" and not is_color:
        return values[_heaviest(weights)]
    rows = values.reshape(len(values), prod(values.shape[1:]))
    rows = rows.astype(np.result_type(rows, np.float64))
    mixed = weights @ rows
    if name == "normal":
        wanted, found = weights @ np.linalg.norm(rows, axis=1), np.linalg.norm(mixed, axis=1)
        mixed *= np.divide(wanted, found, out=np.ones(len(found)), where=found > 0)[:, None]
    mixed = np.rint(mixed) if is_color else mixed
    return mixed.astype(values.dtype).reshape(len(mixed), *values.shape[1:])


def _heaviest(weights: "csr_array") -> Array:
    """The column of each row's greatest weight, the first of equals. No row is empty."""
    starts = weights.indptr[:-1]
    greatest = np.repeat(np.maximum.reduceat(weights.data, starts), np.diff(weights.indptr))
    places = np.flatnonzero(weights.data == greatest)
    return weights.indices[places[np.searchsorted(places, starts)]]
