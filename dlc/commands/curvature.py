"""`dlc curvature`."""

from dlc.commands.options import Outputs, Source
from dlc.commands.report import Report


def curvature(source: Source, outputs: Outputs) -> Report:
    """Compute a mesh's curvature, and write it as data.

    \b
    Examples:
      dlc curvature scan.ply -o scan.vtp
      dlc curvature block.vtu --metric g -o edges.csv --json
    """
    from dlc.commands.curvature_report import curvature_figures, curvature_rows, notify_caveats
    from dlc.connection.curvature import Curvature
    from dlc.io.saving import save

    outputs.check({".vtu", ".vtp", ".ply", ".csv", ".npz"}, [source.path])
    mesh = source.load()
    notify_caveats(mesh)
    form = Curvature(mesh)
    names = ("deficit", "turning", "density", "norm", "boundary")
    at_hinges = {name: getattr(form, name) for name in names}
    at_vertices = {"scalar_curvature": form.scalar} if mesh.dimension > 2 else {}
    for path in outputs.paths:
        save(path, mesh, point_data=at_vertices, hinge_data=at_hinges)
    figures = curvature_figures(form)
    rows = curvature_rows(mesh, figures) + [("wrote", str(path)) for path in outputs.paths]
    return Report(str(source.path), rows, {**figures, "outputs": outputs.paths})
