"""`dlc remesh`."""

from typing import Annotated

from typer import BadParameter, Option

from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import Picture
from dlc.commands.report import Report, progress


def remesh(
    source: MeshInput,
    outputs: Outputs,
    picture: Picture,
    tolerance: Annotated[
        float,
        Option(
            metavar="FRACTION",
            help="The greatest distance from the input, as a fraction of its bounding diagonal.",
        ),
    ] = 1e-3,
    max_edge: Annotated[
        float | None,
        Option(metavar="LENGTH", help="The longest edge. By default flat parts get large cells."),
    ] = None,
    crease_angle: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            help="Keep as creases the edges that bend more. By default each is judged by its "
            "neighbours.",
        ),
    ] = None,
) -> Report:
    """Make well-shaped cells that are sized by curvature.

    Topology, creases, boundaries and the borders of tags are kept, and data carries over. A .png
    or .html shows before and after. Tetrahedra need the package mmgpy.

    \b
    Examples:
      dlc remesh part.stl -o better.ply -o compare.png
      dlc remesh scan.ply --tolerance 5e-3 -o light.ply
      dlc remesh plate.msh --max-edge 0.05 -o even.msh
    """
    if not 0 < tolerance < 1:
        raise BadParameter(f"{tolerance} is not between 0 and 1", param_hint="--tolerance")
    if max_edge is not None and not 0 < max_edge < float("inf"):
        raise BadParameter(f"{max_edge} is not a positive length", param_hint="--max-edge")
    if crease_angle is not None and not 0 <= crease_angle <= 180:
        raise BadParameter(f"{crease_angle} is not from 0 to 180", param_hint="--crease-angle")
    import numpy as np

    from dlc.commands.comparison import HEADER, check_outputs, compare, write_outputs
    from dlc.geometry.coincidence import extent
    from dlc.geometry.quality import smallest_angles
    from dlc.remeshing import driver

    check_outputs(outputs, picture, [source.path])
    mesh = source.load()
    outputs.check_mesh(mesh)
    with progress("remeshing") as say:
        result = driver.remesh(
            mesh, tolerance=tolerance, max_edge=max_edge, crease_angle=crease_angle, progress=say
        )
    distance = result.distance * extent(mesh._chart[mesh.complex.used])
    rows, figures = compare(mesh, result.mesh, (None, distance))
    angles = np.degrees(smallest_angles(result.mesh))
    forced, free = angles[result.forced], angles[~result.forced]
    if len(forced):
        rows.append(("angles that creases force", "", f"{len(forced):,}, from {forced.min():.3g}°"))
        rows.append(("smallest other angle", "", f"{free.min():.3g}°" if len(free) else "-"))
    outcome = {
        "tolerance": tolerance,
        "changed": result.mesh is not mesh,
        "reason": result.reason,
        "forced_angles": np.sort(forced),
        "smallest_unforced_angle": free.min() if len(free) else None,
    }
    wrote = write_outputs(outputs, picture, mesh, result.mesh, shading="angle")
    return Report(
        f"{source.path}: {result.reason}",
        [*rows, *wrote],
        {**figures, **outcome, "outputs": outputs.paths},
        HEADER,
    )
