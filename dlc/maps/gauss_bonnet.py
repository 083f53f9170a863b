"""Dividing the total deficit between the faces, and the creases and corners."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc.connection.curvature import Curvature
from dlc.maps.places import cell_means, corner_areas, weighted_means, widest_nodes
from dlc.surface.creases import side_ends
from dlc.surface.reading import Reading

_SMALL = 0.05, 0.1  # of ∫|K|: a correction that is made in full, and one that is not made at all


class Budget(NamedTuple):
    """Σ K·area over the interior vertices, plus Σ concentrated, is the total deficit, but for what
    smoothing has left out."""

    at_vertices: Array  # (V,) K
    in_cells: Callable[[], Array]  # (C,) K, with the same integral
    concentrated: Array  # (V,) radians


def balanced_budget(
    form: Curvature, reading: Reading, values: Array, areas: Array, *, per_cell: bool, trust: float
) -> Budget:
    """Balance the fitted K, `values`, at the nodes of `reading.sheet` or else `per_cell`.

    A fit's integral misses the deficits by its own error. On a part or a scan the creases take that
    up, since their share is what the faces leave. Elsewhere K is scaled to meet it, but only if
    that is a small correction: it never changes a sign. A part's own values are never scaled.

    Args:
        areas: (V,) what each vertex's K stands for.
        trust: from 0 to 1, how much of a small correction to make.
    """
    mesh, sheet = form.mesh, reading.sheet
    inner = ~form.boundary & mesh.complex.used
    on_creases = reading.tips.copy()
    on_creases[side_ends(mesh, reading.creases)] = True
    on_creases &= inner
    smooth = inner & ~on_creases

    def to_vertices(of: Array) -> Array:
        if not per_cell:  # the node that gives a vertex its principal curvatures
            return of[widest_nodes(sheet)]
        corners = mesh.simplices.ravel()
        at = of.repeat(3)
        sums = np.bincount(corners, at * corner_areas(mesh).ravel(), len(areas))
        plain = np.full(len(areas), np.nan)
        plain[corners] = at
        return weighted_means(sums, mesh.dual_volumes(0), plain)

    # Pieces keep separate accounts: a smooth surface's patches, or else whole components.
    homes = np.zeros(len(areas), np.int32)
    if reading.kind == "smooth":
        homes = sheet.patches[: len(areas)]
    elif mesh.complex.components > 1:
        homes[mesh.simplices] = mesh.complex.component_labels[:, None]
    count = homes.max() + 1

    def totals(amounts: Array, where: Array) -> Array:
        return np.bincount(homes, np.where(where, amounts, 0), count)

    missing = totals(form.deficit - to_vertices(values) * areas, smooth)
    shares = totals(np.ones(len(areas)), on_creases) * (reading.kind != "smooth")
    if trust > 0 and not reading.tessellated.all():
        sizes = np.abs(values) * (~reading.tessellated if per_cell else 1)
        factors = weighted_means(missing, totals(to_vertices(sizes) * areas, smooth), 0 * missing)
        factors *= trust * np.interp(np.abs(factors), _SMALL, (1, 0)) * (shares == 0)
        values = (
            values + sizes * factors[homes[mesh.simplices[:, 0] if per_cell else sheet.vertices]]
        )
    at_vertices = to_vertices(values)
    left = form.deficit - at_vertices * areas + weighted_means(missing, shares, 0 * missing)[homes]

    def in_cells() -> Array:
        return values if per_cell else cell_means(values[sheet.corners], corner_areas(mesh))

    # A closed fan that is pinched to the boundary has a deficit, and no face to hold it.
    concentrated = np.where(on_creases, left, form.deficit * form.boundary)
    return Budget(frozen(at_vertices), in_cells, frozen(concentrated))
