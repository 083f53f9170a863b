"""The summary of a mesh's curvature, and the notices that go with it."""

from math import pi
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.commands.report import counted, mesh_figures, mesh_rows
from dlc.connection.curvature import Curvature
from dlc.geometry.manifold import Manifold
from dlc.maps.catalog import Catalog


def curvature_figures(form: Curvature) -> dict[str, Any]:
    """What `dlc curvature --json` prints."""
    mesh = form.mesh
    figures = {
        **mesh_figures(mesh),
        "hinges": len(form.hinges),
        "total_curvature": form.total_curvature,
        "total_turning": form.total_turning,
        **_range("deficit", form.deficit[mesh.complex._fans.loop_begins >= 0]),
        **_range("density", form.density),
        "holonomy_gap": form.holonomy_gap,
    }
    if mesh.dimension == 2:
        return {**figures, "gauss_bonnet_residual": form.gauss_bonnet_residual}
    return {**figures, "regge_action": form.regge_action}


def scalar_figures(fields: Catalog) -> dict[str, float | None]:
    """The range of the scalar curvature, for n > 2."""
    return _range("scalar", fields["scalar_curvature"].values)


def curvature_rows(mesh: Manifold, figures: dict[str, Any]) -> list[tuple[str, str]]:
    """`curvature_figures` in words."""
    surface = mesh.dimension == 2
    flat = max(abs(figures["deficit_min"] or 0), abs(figures["deficit_max"] or 0)) < 1e-10

    def span(name: str, unit: str = "") -> str:
        low, high = figures[f"{name}_min"], figures[f"{name}_max"]
        if low is None:
            return "none: every hinge is on the boundary"
        if flat:
            return "0: flat, to round-off"
        return f"{low:.6g} to {high:.6g}{unit}"

    def total(name: str) -> str:
        value = round(figures[name], 8) + 0.0 if surface else figures[name]
        return f"{value:.8g} = {value / pi:.6g}π" if surface and value else f"{value:.8g}"

    rows = [*mesh_rows(mesh), ("deficit", span("deficit", " rad")), ("density", span("density"))]
    if not surface:
        rows.append(("scalar curvature", span("scalar")))
    rows.append(("total curvature", "0" if flat else total("total_curvature")))
    if mesh.dual.boundary.any():
        rows.append(("boundary turning", total("total_turning")))
    if surface:
        rows.append(("Gauss-Bonnet", f"residual {figures['gauss_bonnet_residual']:.1e}"))
    else:
        rows.append(("Regge action", total("regge_action")))
    return [*rows, ("holonomy", f"within {figures['holonomy_gap']:.1e} of the deficit mod 2π")]


def notify_caveats(mesh: Manifold) -> None:
    """Say what about this mesh changes the meaning of its curvature."""
    n = mesh.dimension
    if n > 2 and mesh.embedded and mesh._chart.shape[1] == n:
        notify(
            f"cells that fill a region of R^{n} are flat, so there is no curvature to map; "
            "--surface gives that of the skin, and --metric FIELD that of a metric"
        )
    hinge = ("vertex", "vertices") if n == 2 else ("edge",) if n == 3 else ("hinge",)
    if cuts := len(mesh.complex.cut_facets):
        facets = counted(cuts, "non-manifold edge" if n == 2 else "non-manifold facet")
        notify(f"the mesh is cut along {facets}, which count as boundary; `dlc info` lists them")
    if pinches := int(mesh.dual.pinched.sum()):
        notify(f"the mesh is pinched at {counted(pinches, *hinge)}, where the fans' angles add")
    if (flat := np.flatnonzero(mesh.degenerate)).size:
        notify(
            f"{counted(len(flat), 'degenerate cell')}, the first being cell {flat[0]}: "
            "raw values there are finite but say little; `dlc info` lists them"
        )
    if not mesh.complex.orientable:
        notify("the mesh is not orientable, so its connection includes reflections")


def _range(name: str, values: Array) -> dict[str, float | None]:
    known = values[~np.isnan(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (None, None)
    return {f"{name}_min": low, f"{name}_max": high}
