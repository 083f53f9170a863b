"""Giving a loaded mesh its metric, and keeping a metric in formats that know only points."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dlc._arrays import Array
from dlc.errors import MetricError
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import Place, checked_points
from dlc.io.assembly import Draft
from dlc.io.contents import Arrays
from dlc.topology.complex import SimplicialComplex

# Arrays with these names hold geometry, and never show among a loaded mesh's data.
COORDINATES, TENSORS, LENGTHS = "dlc_coordinates", "dlc_metric", "dlc_edge_lengths"

# Where each entry of a symmetric tensor stands in VTK's order: xx yy zz xy yz xz, or xx yy xy.
_SYMMETRIC = {6: [[0, 3, 5], [3, 1, 4], [5, 4, 2]], 3: [[0, 2], [2, 1]]}


def geometry_arrays(mesh: Manifold) -> tuple[Arrays, Arrays]:
    """Point and cell arrays for what three coordinates leave unsaid."""
    point, cell = Arrays(), Arrays()
    if mesh.points is not None and mesh.points.shape[1] > 3:
        point[COORDINATES] = mesh.points[:, 3:]
    if isinstance(mesh.metric, np.ndarray):
        tensors = mesh.metric.reshape(len(mesh.metric), -1)
        (point if mesh.metric_on == "vertices" else cell)[TENSORS] = tensors
    elif not mesh.embedded:
        cell[LENGTHS] = mesh._cell_lengths
    return point, cell


def restore_coordinates(draft: Draft) -> None:
    """Give the points the further coordinates that `geometry_arrays` stored."""
    if COORDINATES in draft.point:
        draft.points = checked_points(np.column_stack([draft.points, draft.point.pop(COORDINATES)]))


def with_stored_metric(mesh: Manifold) -> Manifold:
    """The mesh with the metric that `geometry_arrays` stored, if it carries such arrays."""
    point, cell = dict(mesh.data.point), dict(mesh.data.cell)
    if TENSORS in mesh.data.corner:
        raise MetricError("the stored metric differs between the vertices that were to be welded")
    if not {TENSORS, LENGTHS} & {*point, *cell}:
        return mesh
    at_vertices, in_cells = point.pop(TENSORS, None), cell.pop(TENSORS, None)
    lengths = cell.pop(LENGTHS, None)
    data = replace(mesh.data, point=point, cell=cell)
    mesh = mesh.with_data(data)
    if at_vertices is not None:
        mesh = _measured(mesh, *_tensors(mesh, TENSORS, at_vertices), "vertices", reconcile=True)
    elif in_cells is not None:
        mesh = _measured(mesh, *_tensors(mesh, TENSORS, in_cells), "cells", reconcile=True)
    elif lengths is not None:
        matched = _edge_lengths(mesh.complex, lengths)
        mesh = Manifold._assemble(mesh.complex, points=mesh.points, lengths=matched, data=data)
    return mesh


def _edge_lengths(complex: SimplicialComplex, in_cells: Array) -> Array:
    ids, lengths = complex.cell_faces(1), np.empty(len(complex.faces(1)))
    if in_cells.shape == ids.shape:
        lengths[ids] = in_cells
    if in_cells.shape != ids.shape or not np.array_equal(lengths[ids], in_cells):
        raise MetricError(f"the array {LENGTHS!r} no longer fits the cells; remove it")
    return lengths


def with_metric_field(mesh: Manifold, name: str, reconcile: bool) -> Manifold:
    """The mesh measured by the tensors in one of its point or cell arrays."""
    return _measured(mesh, *metric_tensors(mesh, name), reconcile=reconcile)


def _measured(
    mesh: Manifold, points: Array, tensors: Array, on: Place, *, reconcile: bool
) -> Manifold:
    return Manifold.from_metric(
        points, mesh.simplices, tensors, on=on, reconcile=reconcile, data=mesh.data
    )


def metric_tensors(mesh: Manifold, name: str) -> tuple[Array, Array, Place]:
    """The points (V, d) that a field's tensors act on, the tensors (N, d, d), and their place."""
    places: dict[Place, Mapping[str, Array]] = {
        "vertices": mesh.data.point,
        "cells": mesh.data.cell,
    }
    for on, arrays in places.items():
        columns: list[Array] = []  # formats with scalars alone spread a tensor over name_0, name_1
        while (column := f"{name}_{len(columns)}") in arrays:
            columns.append(arrays[column])
        if name in arrays or columns:
            values = arrays[name] if name in arrays else np.column_stack(columns)
            if name.partition(".")[0] == "sol" and values.size == len(values):
                values = _from_sizes(mesh, name, values.ravel())
            return *_tensors(mesh, name, values), on
    fields = ", ".join(repr(field) for arrays in places.values() for field in arrays) or "none"
    raise MetricError(f"no point or cell field is called {name!r}; the fields are: {fields}")


def _from_sizes(mesh: Manifold, name: str, sizes: Array) -> Array:
    """The tensors I / h², under which an edge of the size h that Medit asks for has length 1."""
    if not (sizes > 0).all():
        row = np.argmin(sizes > 0)
        raise MetricError(f"the sizes in {name!r} must be positive, and row {row} has {sizes[row]}")
    d = 0 if mesh.points is None else mesh.points.shape[1]
    return np.eye(d) / np.square(sizes, dtype=np.float64)[:, None, None]


def _tensors(mesh: Manifold, name: str, values: Array) -> tuple[Array, Array]:
    if mesh.points is None:
        raise MetricError("an abstract mesh has no coordinates for metric tensors to act on")
    points, flat = mesh.points, values.reshape(len(values), -1)
    d, width = points.shape[1], flat.shape[1]
    planar = mesh.dimension == 2 and d == 3 and np.ptp(points[:, 2]) == 0
    if planar and (width in (3, 4) or (width in (6, 9) and _only_xy(flat))):
        points, d = points[:, :2], 2
    size = 3 if d == 2 and width in (6, 9) else d
    if width == size * size:
        tensors = flat.reshape(-1, size, size)
    elif width == size * (size + 1) // 2 and width in _SYMMETRIC:
        tensors = flat[:, _SYMMETRIC[width]]
    else:
        symmetric = f", or {d * (d + 1) // 2} if symmetric" if d <= 3 else ""
        raise MetricError(
            f"the field {name!r} is no metric: tensors on points with {d} coordinates have "
            f"{d * d} components{symmetric}, and it has {width}"
        )
    return points, tensors[:, :d, :d]


def _only_xy(flat: Array) -> bool:
    """Whether these are plane tensors padded with zeros, as VTK and Gmsh keep them."""
    return not flat[:, 8 if flat.shape[1] == 9 else 2].any()
