"""`dlc remesh`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import Picture
from dlc.commands.report import Report, progress
from dlc.errors import MetricError

if TYPE_CHECKING:
    from dlc._arrays import Array
    from dlc.geometry.manifold import Manifold
    from dlc.remeshing.driver import Remeshing


def _length_or_field(text: str | None) -> float | str | None:
    try:
        length = float(text)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return text
    if not 0 < length < float("inf"):
        raise BadParameter(f"{length} is not a positive length")
    return length


def remesh(
    source: MeshInput,
    outputs: Outputs,
    picture: Picture,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="FRACTION",
            help="The greatest distance from the input, as a fraction of its bounding diagonal. "
            "[default: 0.001, or none with --cells]",
        ),
    ] = None,
    cells: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Make this many cells, within 2%, at the least distance."),
    ] = None,
    max_edge: Annotated[
        Any,
        Option(
            metavar="LENGTH|FIELD",
            parser=_length_or_field,
            help="The longest edge, or a field of the file that gives it at each place. By default "
            "flat parts get large cells.",
        ),
    ] = None,
    keep_boundary: Annotated[
        bool, Option("--keep-boundary", help="Keep the boundary's vertices and edges exactly.")
    ] = False,
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="GROUP",
            help="Keep a group's cells exactly: its name, its number, or ARRAY=NUMBER. Repeat it "
            "for several.",
        ),
    ] = None,
    crease_angle: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            help="Keep as creases the edges that bend more. By default each is judged by its "
            "neighbours.",
        ),
    ] = None,
    round: Annotated[
        bool,
        Option(
            "--round",
            help="Put the vertices of a CAD export on the cylinders, cones, spheres and tori that "
            "its facets stand for.",
        ),
    ] = False,
) -> Report:
    """Make well-shaped cells that are sized by curvature.

    Topology, creases, boundaries and the borders of tags are kept, and data carries over. With
    --metric, edges get length 1 in that field of tensors. A .png or .html shows before and after.
    Tetrahedra and --metric need the package mmgpy.

    \b
    Examples:
      dlc remesh part.stl -o better.ply -o compare.png
      dlc remesh part.stl --round --max-edge 2 -o round.ply
      dlc remesh scan.ply --cells 20000 -o light.ply
      dlc remesh plate.msh --max-edge size --keep steel --keep-boundary -o graded.msh
      dlc remesh flow.vtu --metric g -o stretched.vtu
    """
    if tolerance is not None and not 0 < tolerance < 1:
        raise BadParameter(f"{tolerance} is not between 0 and 1", param_hint="--tolerance")
    if crease_angle is not None and not 0 <= crease_angle <= 180:
        raise BadParameter(f"{crease_angle} is not from 0 to 180", param_hint="--crease-angle")
    from dlc.commands.comparison import HEADER, check_outputs, compare, write_outputs
    from dlc.geometry.closest.triangles import distance_between
    from dlc.geometry.coincidence import extent
    from dlc.remeshing import driver

    check_outputs(outputs, picture, [source.path])
    mesh, metric = _load(source)
    outputs.check_mesh(mesh)
    asked = driver.DEFAULT_TOLERANCE if tolerance is None else tolerance
    with progress("remeshing") as say:
        result = driver.remesh(
            mesh,
            tolerance=asked,
            cells=cells,
            max_edge=max_edge,
            metric=metric,
            keep_boundary=keep_boundary,
            keep=keep,
            crease_angle=crease_angle,
            round=round,
            progress=say,
        )
    distance = result.distance * extent(mesh._chart[mesh.complex.used])
    moved = distance_between(mesh, result.mesh) if round else None
    rows, figures = compare(mesh, result.mesh, (None, distance), moved)
    more_rows, more_figures = _shapes(result)
    outcome = {
        "tolerance": tolerance if cells else float(asked),
        "held": result.held,
        "changed": result.mesh is not mesh,
        "reason": result.reason,
    }
    wrote = write_outputs(outputs, picture, mesh, result.mesh, shading="angle")
    return Report(
        f"{source.path}: {result.reason}",
        [*rows, *more_rows, *wrote],
        {**figures, **outcome, **more_figures, "outputs": outputs.paths},
        HEADER,
    )


def _load(source: MeshInput) -> tuple["Manifold", "Array | None"]:
    """The mesh, and the tensors of `--metric` if it is too coarse to be measured in them: its
    lengths may make no simplices until it has been remeshed."""
    try:
        return source.load(), None
    except MetricError:
        if source.metric is None:
            raise
    from dlc.geometry.manifold import Manifold
    from dlc.io.geometry import metric_tensors

    mesh = replace(source, metric=None).load()
    points, tensors, _ = metric_tensors(mesh, source.metric)
    return Manifold.from_points(points, mesh.simplices, data=mesh.data), tensors


def _shapes(result: "Remeshing") -> tuple[list[tuple[str, ...]], dict[str, Any]]:
    """Rows and figures on the angles that features force, and on the lengths in a metric."""
    import numpy as np

    from dlc.geometry.quality import smallest_angles, unit_share

    rows: list[tuple[str, ...]] = []
    angles = np.degrees(smallest_angles(result.mesh))
    forced, free = angles[result.forced], angles[~result.forced]
    if len(forced):
        rows.append(("angles that creases force", "", f"{len(forced):,}, from {forced.min():.3g}°"))
        rows.append(("smallest other angle", "", f"{free.min():.3g}°" if len(free) else "-"))
    share = None if result.mesh.embedded else unit_share(result.mesh.edge_lengths)
    if share is not None:
        rows.append(("edges from 1/√2 to √2", "", f"{share:.1%}"))
    return rows, {
        "forced_angles": np.sort(forced),
        "smallest_unforced_angle": free.min() if len(free) else None,
        "fraction_of_unit_edges": share,
    }
