"""`dlc curvature`."""

from dataclasses import replace
from pathlib import Path

from dlc._notices import notify
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import COLORED_SUFFIXES, MAP_SUFFIXES, MapOptions, Picture, is_picture
from dlc.commands.report import Report
from dlc.errors import DlcError


def curvature(
    source: MeshInput, outputs: Outputs, contents: MapOptions, picture: Picture
) -> Report:
    """Compute a mesh's curvature, and write it as data or draw it.

    Data (.vtu .vtp .vtk .msh .ply .csv .npz .gii) holds every field. A picture (.png) shows one,
    and a page that can be turned (.html) switches between them. A .ply or .glb has one as colours.

    \b
    Examples:
      dlc curvature scan.ply -o map.png -o map.html -o map.vtp
      dlc curvature scan.ply --field mean_curvature --side 0,0,0 -o mean.glb
      dlc curvature liver.nii.gz --field mean_curvature --fade -o mean.png
      dlc curvature block.vtu --metric g -o edges.csv --json
    """
    from dlc._kernels import meanwhile
    from dlc.commands.curvature_report import (
        curvature_figures,
        curvature_rows,
        notify_caveats,
        scalar_figures,
    )
    from dlc.commands.map_files import write_data
    from dlc.commands.surface_report import map_figures, map_rows, value_figures, value_rows
    from dlc.connection.curvature import Curvature

    outputs.check(MAP_SUFFIXES, [source.path])
    picture.check(outputs.paths)
    pictures = [path for path in outputs.paths if is_picture(path)]
    subject = contents.subject(source.path.name) if pictures else None
    _notify_unused(outputs.paths, contents, picture)
    mesh = source.load()
    outputs.check_mesh(mesh)
    notify_caveats(mesh)
    form = Curvature(mesh)
    # The holonomy needs the most memory, so it is done with before any field is computed.
    _ = form.deficit  # which both threads need
    counting = meanwhile(lambda: curvature_figures(form))
    fields, figures = contents.fields(form), counting()
    if mesh.dimension > 2:
        figures |= scalar_figures(fields)
    written = [path for path in outputs.paths if not is_picture(path)]
    for path in written:  # data goes first, so that it survives a picture that fails
        write_data(path, form, fields, contents.field, picture.style)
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
    rows = curvature_rows(mesh, figures)
    if fields.surface:
        figures |= value_figures(fields.surface, contents.facing)
        rows += value_rows(figures)
    if fields.surface and fields.surface.reading:
        figures |= map_figures(fields.surface, contents.facing)
        rows += map_rows(figures)
    rows += [("wrote", str(path)) for path in outputs.paths]
    return Report(str(source.path), rows, {**figures, "outputs": outputs.paths})


def _notify_unused(paths: list[Path], contents: MapOptions, picture: Picture) -> None:
    if any(map(is_picture, paths)):
        return
    if any(path.suffix.lower() in COLORED_SUFFIXES for path in paths):
        picture, contents = replace(picture, limits=None, cmap=None), replace(contents, field=None)
    if picture != Picture() or contents.draws or contents.field is not None:
        notify("picture options were given, but no output is a .png or an .html file")
