"""Writing a mesh's curvature fields as data, and one of them as colours."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.commands.picture import COLORED_SUFFIXES
from dlc.connection.curvature import Curvature
from dlc.errors import DlcError
from dlc.geometry.data import MeshData
from dlc.geometry.manifold import Manifold
from dlc.io.contents import unused_name
from dlc.io.saving import save
from dlc.maps.catalog import Catalog
from dlc.render.style import Style

# A table and a GIFTI map have one kind of row, and some readers refuse values on a PLY's faces.
_WITHOUT_CELL_VALUES = {".csv", ".gii", ".ply"}


def write_data(
    path: Path, form: Curvature, fields: Catalog, shown: str | None, style: Style
) -> None:
    """Write every field that the format holds. A .ply or a .glb has `shown` as colours."""
    mesh, suffix = form.mesh, path.suffix.lower()
    if suffix == ".glb":
        save(path, _painted(mesh, *_colors(form, fields, shown, style)))
        return
    at_hinges, at_vertices = (
        {name: field.values for name, field in fields.items() if field.on == place}
        for place in ("hinge", "point")
    )
    in_cells = {}
    if suffix not in _WITHOUT_CELL_VALUES:
        in_cells = {
            name: values
            for name, field in fields.items()
            if (values := field.cell_values) is not None
        }
    if suffix in COLORED_SUFFIXES and mesh.dimension == 2:
        colors, per_cell = _colors(form, fields, shown, style)
        mesh, at_vertices["color"] = (
            _without_colors(mesh),
            _at_vertices(mesh, colors) if per_cell else colors,
        )
    save(path, mesh, point_data=at_vertices, cell_data=in_cells, hinge_data=at_hinges)


def _colors(
    form: Curvature, fields: Catalog, shown: str | None, style: Style
) -> tuple[Array, bool]:
    """The colours of a picture of a field, and whether they are for cells rather than vertices."""
    from dlc.render.atlas import Atlas
    from dlc.render.maps import quantity_scale

    if form.mesh.dimension > 2:
        raise DlcError("a .glb shows a map on a surface; use .vtu for this mesh, or --surface")
    atlas = Atlas(form, fields)
    quantity = atlas.quantity(shown)
    if quantity.kind == "direction":
        raise DlcError(f"{quantity.name} holds directions, which make no colours")
    scale = quantity_scale(atlas, quantity, style)
    notify(f"the vertices' colours show {quantity.name}, from {scale.low:.4g} to {scale.high:.4g}")
    return scale.colors(quantity.values), quantity.on == "cell"


def _at_vertices(mesh: Manifold, colors: Array) -> Array:
    """Each vertex takes the colour of its largest cell."""
    order, at_vertices = (
        np.argsort(mesh.volumes, kind="stable"),
        np.zeros((mesh.vertex_count, 3), np.uint8),
    )
    at_vertices[mesh.simplices[order].ravel()] = colors[order].repeat(3, axis=0)
    return at_vertices


def _painted(mesh: Manifold, colors: Array, per_cell: bool) -> Manifold:
    """The bare shape with `colors`. Cells that have their own each get their own three vertices."""
    points, cells = mesh._chart, mesh.simplices
    if per_cell:
        points, colors = points[cells.ravel()], colors.repeat(3, axis=0)
        cells = np.arange(cells.size).reshape(-1, 3)
    return Manifold.from_points(points, cells, data=MeshData(point={"color": colors}))


def _without_colors(mesh: Manifold) -> Manifold:
    """The mesh with its vertices' own colours under another name, where no viewer shows them."""
    point = dict(mesh.data.point)
    if "color" not in point:
        return mesh
    name = unused_name("input_color", point)
    point[name] = point.pop("color")
    notify(f"the mesh's own colours are kept as {name!r}")
    return mesh.with_data(replace(mesh.data, point=point))
