"""`dlc view`."""

import signal
from typing import TYPE_CHECKING

from dlc.commands.options import MeshInput
from dlc.commands.picture import MapOptions, Picture
from dlc.commands.report import Report, mesh_figures, mesh_rows, tell

if TYPE_CHECKING:
    from dlc.render.window import Reading


def view(source: MeshInput, contents: MapOptions, picture: Picture) -> Report:
    """Open a window on a mesh's curvature.

    Drag to turn and scroll to zoom. Switch field with the arrow keys, or by clicking its name.
    Click a vertex to read its values, which are also printed. Press q to close.

    \b
    Examples:
      dlc view scan.ply
      dlc view part.stl --field mean_curvature --edges
    """
    from dlc.commands.curvature_report import notify_caveats
    from dlc.connection.curvature import Curvature
    from dlc.render.atlas import Atlas
    from dlc.render.window import Window, spoken

    readings = []

    def record(reading: "Reading") -> None:
        readings.append({reading.place: reading.index, **reading.values})
        rows = [f"\n  {name}: {spoken(value, 8)}" for name, value in reading.values.items()]
        tell(f"{reading.place} {reading.index}", "".join(rows))

    mesh = source.load()
    notify_caveats(mesh)
    form = Curvature(mesh)
    atlas = Atlas(form, contents.fields(form))
    window = Window(atlas, contents.subject(source.path.name), picture.style, record)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # VTK's loop would sit on Python's Ctrl-C
    window.run()
    figures = {**mesh_figures(mesh), "field": window.field, "readings": readings}
    return Report(str(source.path), mesh_rows(mesh), figures)
