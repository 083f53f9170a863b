"""The range, median and integral of a map's K and H, on the whole and in each labelled region."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.maps.places import corner_areas, weighted_means
from dlc.maps.surface_map import Place, SurfaceMap
from dlc.surface.sides import Side

_MOST_REGIONS = 2000  # an array with more values than this numbers things, and labels no regions


def whole_figures(surface: SurfaceMap, side: Side) -> dict[str, float | None]:
    """`gaussian_curvature_min`, `_max`, `_median` and `_integral`; and in space `mean_curvature`'s.

    Medians are by area. Integrals leave out what sits on creases and corners.
    """
    on, fields = _fields(surface, side)
    areas = surface.form.mesh.volumes if on == "cells" else surface.areas
    return _figures(fields, areas)


def region_figures(surface: SurfaceMap, side: Side) -> list[dict[str, Any]]:
    """For each region, the `array` that labels it, its `label`, `name` and `area`, and the rest as
    in `whole_figures`."""
    mesh, regions = surface.form.mesh, []
    if not (arrays := list(_label_arrays(mesh))):
        return []
    on, fields = _fields(surface, side)
    vertices, areas = mesh.simplices.ravel(), corner_areas(mesh).ravel()
    rows = {"vertices": vertices, "cells": np.arange(len(vertices)) // 3}
    if on == "vertices":
        areas *= weighted_means(surface.areas, mesh.dual_volumes(0), 0 * surface.areas)[vertices]
    for array, place, labels in arrays:
        order = np.argsort(at_corners := labels[rows[place]], kind="stable")
        values, firsts = np.unique(at_corners[order], return_index=True)
        for label, corners in zip(values.tolist(), np.split(order, firsts[1:]), strict=True):
            own = {name: field[rows[on][corners]] for name, field in fields.items()}
            name = mesh.data.names.get(array, {}).get(label)
            region = {"array": array, "label": label, "name": name, "area": areas[corners].sum()}
            regions.append(region | _figures(own, areas[corners]))
    return regions


def _fields(surface: SurfaceMap, side: Side) -> tuple[Place, dict[str, Array]]:
    on: Place = "cells" if surface.jumps else "vertices"
    fields = {"gaussian_curvature": surface.gaussian(on)}
    if surface.reading is not None:
        fields["mean_curvature"] = surface.principal(on, side).mean
    return on, fields


def _figures(fields: dict[str, Array], areas: Array) -> dict[str, float | None]:
    figures: dict[str, float | None] = {}
    for name, field in fields.items():
        known = np.isfinite(field) & (areas > 0)
        values, weights = field[known], areas[known]
        found: list[Any] = [None] * 4
        if len(values):
            median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
            found = [float(part) for part in (values.min(), values.max(), median, values @ weights)]
        for key, figure in zip(("min", "max", "median", "integral"), found, strict=True):
            figures[f"{name}_{key}"] = figure
    return figures


def _label_arrays(mesh: Manifold) -> Iterator[tuple[str, Place, Array]]:
    """The arrays of whole numbers that divide a mesh into regions, or that name the whole of it."""
    tables: dict[Place, Any] = {"cells": mesh.data.cell, "vertices": mesh.data.point}
    for place, table in tables.items():
        for name, values in table.items():
            if values.dtype.kind not in "iub" or values.size != len(values):
                continue
            count, named = len(np.unique(values)), name in mesh.data.names or name == "label"
            if count <= _MOST_REGIONS and (named or 1 < count <= len(values) / 2):
                yield name, place, values.ravel().astype(np.int64)
