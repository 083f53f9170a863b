"""`dlc convert`."""

from typing import Annotated

from typer import BadParameter, Option

from dlc.commands.options import MeshInput, Outputs
from dlc.commands.report import Report, mesh_figures, mesh_rows


def convert(
    source: MeshInput,
    outputs: Outputs,
    quadratic: Annotated[
        bool,
        Option(
            "--quadratic",
            help="Give an Abaqus or Nastran deck elements of second order, which are not too stiff "
            "in bending.",
        ),
    ] = False,
) -> Report:
    """Write a mesh in another format, with its data, sets and surfaces.

    Polygons become triangles, and other solids tetrahedra. A notice names whatever the new format
    cannot hold.

    \b
    Examples:
      dlc convert part.msh -o part.inp --quadratic
      dlc convert model.bdf --surface -o skin.stl -o skin.vtp
      dlc convert organs.nii.gz --label 5 -o liver.ply
    """
    from dlc.io.formats import DECKS, WRITABLE, suffix_of
    from dlc.io.saving import save

    decks = [path for path in outputs.paths if suffix_of(path) in DECKS]
    if not outputs.paths:
        raise BadParameter("name the file to write", param_hint="-o")
    if quadratic and not decks:
        formats = " ".join(sorted(DECKS))
        raise BadParameter(f"it needs an output that is one of {formats}", param_hint="--quadratic")
    outputs.check(WRITABLE, [source.path])
    mesh = source.load()
    outputs.check_mesh(mesh)
    for path in outputs.paths:
        save(path, mesh, quadratic=quadratic and path in decks)
    rows = [*mesh_rows(mesh), ("wrote", ", ".join(map(str, outputs.paths)))]
    return Report(str(source.path), rows, {**mesh_figures(mesh), "outputs": outputs.paths})
