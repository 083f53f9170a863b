"""`dlc curvature`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from dlc._notices import notify
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import RESULT_SUFFIXES, MapOptions, Picture, is_picture
from dlc.commands.report import Report
from dlc.errors import DlcError

if TYPE_CHECKING:
    from dlc.geometry.manifold import Manifold
    from dlc.maps.catalog import Field


def curvature(
    source: MeshInput, outputs: Outputs, contents: MapOptions, picture: Picture
) -> Report:
    """Compute a mesh's curvature, and write it as data or draw it.

    Data (.vtu .vtp .vtk .msh .ply .csv .npz) holds every field. A picture (.png) or a page that
    can be turned (.html) shows one.

    \b
    Examples:
      dlc curvature scan.ply -o map.png -o map.html -o map.vtp
      dlc curvature scan.ply --field mean_curvature --scale 0.5 -o mean.png
      dlc curvature block.vtu --metric g -o edges.csv --json
    """
    from dlc.commands.curvature_report import curvature_figures, curvature_rows, notify_caveats
    from dlc.connection.curvature import Curvature
    from dlc.maps.catalog import curvature_fields

    outputs.check(RESULT_SUFFIXES, [source.path])
    picture.check(outputs.paths)
    pictures = [path for path in outputs.paths if is_picture(path)]
    subject = contents.subject(source.path.name) if pictures else None
    if not pictures and (picture != Picture() or contents != MapOptions(scale=contents.scale)):
        notify("picture options were given, but no output is a .png or an .html file")
    mesh = source.load()
    outputs.check_mesh(mesh)
    notify_caveats(mesh)
    form = Curvature(mesh)
    fields = curvature_fields(form, scale=contents.smoothing)
    written = [path for path in outputs.paths if not is_picture(path)]
    for path in written:  # data goes first, so that it survives a picture that fails
        _write_fields(path, mesh, fields)
    if subject:
        from dlc.render.atlas import Atlas
        from dlc.render.output import write_scene
        from dlc.render.subjects import mesh_scene

        try:
            scene = mesh_scene(Atlas(form, fields), subject, picture.style)
            for path in sorted(pictures, key=lambda path: path.suffix.lower() == ".png"):
                write_scene(path, scene)  # and pages, which need no OpenGL, go before the rest
                written.append(path)
        except DlcError:
            if written:
                notify(f"wrote {', '.join(map(str, written))}")
            raise
    figures = curvature_figures(form)
    rows = curvature_rows(mesh, figures) + [("wrote", str(path)) for path in outputs.paths]
    return Report(str(source.path), rows, {**figures, "outputs": outputs.paths})


def _write_fields(path: Path, mesh: "Manifold", fields: Mapping[str, "Field"]) -> None:
    from dlc.io.saving import save

    # The holonomy needs the most memory on its way, so it goes before anything else is held.
    at_hinges, at_vertices = (
        {name: field.values for name, field in fields.items() if field.on == place}
        for place in ("hinge", "point")
    )
    save(path, mesh, point_data=at_vertices, hinge_data=at_hinges)
