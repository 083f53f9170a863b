"""`dlc refine`."""

from dataclasses import replace
from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import Picture
from dlc.commands.report import Report, progress

if TYPE_CHECKING:
    from dlc.geometry.manifold import Manifold
    from dlc.refinement.rounds import Refinement

_MOST_EXAMINED = 500_000  # triangles whose distance is found everywhere, and not only at samples


class _Criterion(StrEnum):
    CURVATURE = "curvature"
    DISTANCE = "distance"
    SIZE = "size"


def _finite(value: float | None) -> float | None:
    if value is not None and not isfinite(value):
        raise BadParameter(f"{value} is not a finite number")
    return value


def refine(
    source: MeshInput,
    outputs: Outputs,
    picture: Picture,
    criterion: Annotated[
        _Criterion,
        Option(help="What to lower: the deficit, the distance from the surface, the longest edge."),
    ] = _Criterion.CURVATURE,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="VALUE",
            min=0,
            callback=_finite,
            help="Stop at this deficit in radians, distance as a fraction of the bounding "
            "diagonal, or edge length.",
        ),
    ] = None,
    max_cells: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="Never make more cells. [default: 4 times the input's, or with a tolerance "
            "4,000,000 more]",
        ),
    ] = None,
    reference: Annotated[
        Path | None,
        Option(metavar="MESH", help="Put new vertices on this finer mesh.", readable=False),
    ] = None,
    crease_angle: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            min=0,
            max=180,
            callback=_finite,
            help="Keep edges sharp that bend more. By default each is judged by its neighbours.",
        ),
    ] = None,
    flat: Annotated[
        bool, Option("--flat", help="Keep the polyhedron: put new vertices at midpoints.")
    ] = False,
) -> Report:
    """Add vertices where a mesh is too coarse, and keep the rest.

    New vertices go on a reference, on the proven faces of a CAD export, or else on a smooth surface
    through the input, which keeps its creases, corners and boundary. Data and tags carry over. A
    .png or .html shows before and after.

    \b
    Examples:
      dlc refine coarse.obj -o fine.obj -o compare.png
      dlc refine coarse.ply --reference scan.ply --criterion distance --tolerance 1e-4 -o fine.ply
      dlc refine block.vtu --metric g --max-cells 200000 -o fine.vtu
    """
    if flat and reference is not None:
        raise BadParameter("give --flat or --reference, not both")
    from dlc.commands.comparison import HEADER, check_outputs, compare, write_outputs
    from dlc.refinement import rounds

    check_outputs(outputs, picture, [source.path, reference])
    mesh = source.load()
    outputs.check_mesh(mesh)
    surface = None
    if reference is not None:
        surface = replace(source, path=reference, surface=False, metric=None).load()
    with progress("refining") as say:
        result = rounds.refine(
            mesh,
            surface=surface,
            criterion=criterion.value,
            tolerance=tolerance,
            max_cells=max_cells,
            crease_angle=crease_angle,
            flat=flat,
            progress=say,
        )
        say(f"measuring {len(result.parents):,} cells")
        distances = _distances(mesh, result, surface)
        rows, figures = compare(mesh, result.mesh, distances, _moved(mesh, result))
    if (share := _proven_share(result)) is not None:
        rows.append(("area on proven faces", f"{share:.1%}", ""))
    wrote = write_outputs(outputs, picture, mesh, result.mesh, shading="size")
    outcome = {"stopped_by": result.stopped_by, "reason": result.reason, "rounds": result.rounds}
    figures["proven_share"] = share
    return Report(
        f"{source.path}: {result.reason}",
        [*rows, *wrote],
        {**figures, "criterion": criterion.value, **outcome, "outputs": outputs.paths},
        HEADER,
    )


def _proven_share(result: "Refinement") -> float | None:
    """The share of a part's area whose new vertices went on proven planes, cylinders and so on."""
    mesh, surface = result._subdivision.source, result._subdivision.surface
    if surface is None or surface.proven is None:
        return None
    return float(mesh.volumes @ surface.proven / mesh.measure)


def _moved(mesh: "Manifold", result: "Refinement") -> float | None:
    """How far the result is from the input: between surfaces two-sided, at the vertices and
    centroids, and otherwise the longest way that a vertex went from its place in the input."""
    from dlc.geometry.closest.triangles import distance_between
    from dlc.geometry.vector_arrays import norms

    if mesh.points is None:
        return None
    if result._subdivision.surface is None or result.mesh is mesh:
        return 0.0
    if mesh.dimension == 2:
        return distance_between(mesh, result.mesh, sampled=True)
    return float(norms(result.mesh._chart - result.prolongation @ mesh.points).max())


def _distances(
    mesh: "Manifold", result: "Refinement", reference: "Manifold | None"
) -> tuple[float | None, float | None]:
    """How far the mesh is from its surface, before and after: two-sided, between two surfaces."""
    from dlc.geometry.closest.triangles import distance_between
    from dlc.refinement.indicators import distances_before_and_after

    if reference is None or (mesh.dimension, reference.dimension) != (2, 2):
        return distances_before_and_after(result._subdivision)
    sampled = len(result.parents) + len(reference.simplices) > _MOST_EXAMINED
    return (
        distance_between(mesh, reference, sampled=sampled),
        distance_between(result.mesh, reference, sampled=sampled),
    )
