"""A layer as the graphics card wants it. PyVista and the page both draw this, so they agree."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyvista

from dlc._arrays import Array
from dlc.render.scene import Layer


class Shaded(NamedTuple):
    """Cells whose vertices each have one normal and one value."""

    points: Array
    cells: Array
    normals: Array | None
    values: Array | None


def shade(layer: Layer, splits: dict[Any, Any] | None = None) -> Shaded:
    """Split the vertices of a layer wherever its normals or its values jump.

    Layers that differ only in their values can share the work through `splits`.
    """
    points, cells, values = layer.points, layer.cells, layer.values
    per_cell, normals = layer.per_cell, None
    if values is not None:
        values = np.where(np.isfinite(values), values, np.nan)
        if not per_cell and np.isnan(values[cells]).any():
            # A NaN cannot be blended, so each cell that has one is undefined as a whole.
            values, per_cell = values[cells], True
            values[np.isnan(values).any(axis=1)] = np.nan
        elif per_cell and layer.sectors is not None:
            values = _blended(values, layer.sectors)
    if layer.solid:
        splits, key = (
            {} if splits is None else splits,
            (points.tobytes(), cells.tobytes(), layer.crease),
        )
        if key not in splits:
            areas = np.cross(*(points[cells[:, 1:]] - points[cells[:, :1]]).swapaxes(0, 1))
            kept = areas.any(axis=1) | ~areas.any()  # a collapsed triangle would pass for a crease
            origins, cells = _split_creases(points, cells[kept], layer.crease)
            splits[key] = kept, origins, cells, _normals(cells, areas[kept], len(origins))
        kept, origins, cells, normals = splits[key]
        points = points[origins]
        if values is not None:
            values = values[kept if per_cell else origins]
    if values is not None and per_cell:
        corners = cells.ravel()
        points, normals = points[corners], None if normals is None else normals[corners]
        values = np.broadcast_to(values.reshape(len(cells), -1), cells.shape).ravel()
        cells = np.arange(cells.size).reshape(cells.shape)
    return Shaded(points, cells, normals, values)


def laid_out(layer: Layer, others: Array, splits: dict[Any, Any] | None = None) -> Array:
    """A number beside each of a layer's values, laid out as `shade` lays out those."""
    assert layer.values is not None
    others = np.where(np.isfinite(layer.values), np.nan_to_num(others), np.nan)
    values = shade(replace(layer, values=others), splits).values
    assert values is not None
    return values


def edge_opacity(layer: Layer) -> float:
    """How dark to draw a layer's edges: the more there are the fainter, or they would blot it."""
    return float(np.clip(70 / np.sqrt(len(layer.cells)), 0.12, 0.6))


def _blended(values: Array, sectors: Array) -> Array:
    """(M, 3) at each corner, the mean of the cells' `values` in its sector, or its own NaN."""
    known = np.isfinite(values).repeat(3)
    sums = np.bincount(sectors.ravel(), np.nan_to_num(values).repeat(3))
    return (sums / np.bincount(sectors.ravel(), known).clip(1))[sectors] + 0 * values[:, None]


def _split_creases(points: Array, triangles: Array, angle: float) -> tuple[Array, Array]:
    """The old vertex of each new one, and the new triangles."""
    surface = pyvista.PolyData.from_regular_faces(np.array(points), triangles)
    split = surface.compute_normals(
        cell_normals=False, split_vertices=True, consistent_normals=False, feature_angle=angle
    )
    return np.asarray(split["pyvistaOriginalPointIds"]), np.array(split.regular_faces)


def _normals(triangles: Array, areas: Array, count: int) -> Array:
    """Unit normals weighted by area, unlike VTK's, so that slivers do not dent a flat face."""
    sums = [np.bincount(triangles.ravel(), np.repeat(part, 3), count) for part in areas.T]
    normals = np.column_stack(sums)
    normals[~normals.any(axis=1), 2] = 1
    return (normals / np.linalg.norm(normals, axis=1, keepdims=True)).astype(np.float32)
