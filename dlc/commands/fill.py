"""`dlc fill`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import Picture
from dlc.commands.report import Report, mesh_figures, mesh_rows, progress

if TYPE_CHECKING:
    from dlc.geometry.manifold import Manifold
    from dlc.remeshing.filling.driver import Filling

_LISTED = 12  # tags that the table shows
_REPAIRS = {
    "seam_vertices": "vertices joined along seams",
    "duplicate_cells": "duplicate triangles dropped",
    "flipped_cells": "triangles turned to face as their neighbours do",
    "holes": "holes closed",
    "crossing_cells": "crossing triangles cut",
    "inner_cells": "triangles dropped inside the solid",
    "loose_cells": "triangles dropped that bound nothing",
}


def fill(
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
        Option(metavar="LENGTH", help="The longest edge. [default: a tenth of the diagonal]"),
    ] = None,
    round: Annotated[
        bool,
        Option("--round", help="Follow the cylinders, cones and so on that the facets stand for."),
    ] = False,
    quadratic: Annotated[
        bool,
        Option("--quadratic", help="In an Abaqus or Nastran deck, write ten-node tetrahedra."),
    ] = False,
    skin: Annotated[
        Path | None,
        Option(
            metavar="OUT",
            help="Also write the boundary's triangles, which are the surface repaired.",
            readable=False,
        ),
    ] = None,
) -> Report:
    """Fill a surface with well-shaped tetrahedra.

    The surface may have holes or cross itself. Cavities stay, and the boundary is tagged by the
    input's groups, or else by its patches. A .png or .html shows the tetrahedra cut open. This
    needs the package pytetwild.

    \b
    Examples:
      dlc fill part.stl -o part.inp
      dlc fill part.stl --round --max-edge 2 -o part.msh -o cut.png
      dlc fill broken.stl --skin repaired.stl
    """
    if not 0 < tolerance < 1:
        raise BadParameter(f"{tolerance} is not between 0 and 1", param_hint="--tolerance")
    if max_edge is not None and not 0 < max_edge < float("inf"):
        raise BadParameter(f"{max_edge} is not a positive length", param_hint="--max-edge")
    if skin is not None and skin.resolve() in [path.resolve() for path in outputs.paths]:
        raise BadParameter(f"{skin} is also given to --output", param_hint="--skin")
    from dlc.commands.comparison import check_outputs, write_outputs
    from dlc.io.formats import DECKS, WRITABLE, suffix_of
    from dlc.io.saving import save
    from dlc.remeshing.filling import driver

    if quadratic and not DECKS & set(map(suffix_of, outputs.paths)):
        formats = " ".join(sorted(DECKS))
        raise BadParameter(f"it needs an output that is one of {formats}", param_hint="--quadratic")
    skins = [] if skin is None else [skin]
    replace(outputs, output=skins).check(WRITABLE, [source.path])
    check_outputs(replace(outputs, output=outputs.paths + skins), picture, [source.path])
    mesh = source.load()
    with progress("filling") as say:
        result = driver.fill(
            mesh, tolerance=tolerance, max_edge=max_edge, round=round, progress=say
        )
    for path in skins:
        save(path, result.skin)
    write_outputs(outputs, picture, mesh, result.mesh, shading="angle", quadratic=quadratic)
    rows, figures = _summary(mesh, result)
    return Report(
        f"{source.path}: filled within {result.distance:.2g} of the bounding diagonal",
        [*rows, *(("wrote", str(path)) for path in outputs.paths + skins)],
        {**figures, "tolerance": tolerance, "outputs": outputs.paths + skins},
    )


def _summary(given: "Manifold", result: "Filling") -> tuple[list[tuple[str, str]], dict[str, Any]]:
    """The table's rows, and the same for JSON."""
    import numpy as np

    from dlc.geometry.coincidence import extent
    from dlc.geometry.quality import shape_quality

    mesh, tags = result.mesh, _tags(result.skin)
    least, most = np.degrees([mesh.angles.min(), mesh.angles.max()])
    distance = result.distance * extent(given.points[given.complex.used])  # type: ignore[index]
    median, longest = np.median(mesh.edge_lengths), mesh.edge_lengths.max()
    repairs = [f"{_REPAIRS[kind]}: {count:,}" for kind, count in result.repairs.items()]
    rows = [
        *mesh_rows(mesh),
        ("change of volume", f"{result.volume_change:+.3%}, from {result.enclosed:.8g}"),
        ("distance", f"{distance:.3g}"),
        ("dihedral angles", f"from {least:.3g}° to {most:.4g}°"),
        ("edges", f"median {median:.3g}, longest {longest:.3g}"),
        ("repaired", "; ".join(repairs) or "nothing needed it"),
    ]
    for tag in tags[:_LISTED]:
        centre = ", ".join(f"{x:.4g}" for x in tag["center"])
        rows.append(
            (f"tag {tag['tag']}", f"{tag['name'] or '-'}: area {tag['area']:.4g}, at ({centre})")
        )
    if len(tags) > _LISTED:
        rows.append(("", f"and {len(tags) - _LISTED:,} more tags, which --json lists"))
    return rows, {
        **mesh_figures(mesh),
        "enclosed_volume": result.enclosed,
        "volume_change": result.volume_change,
        "distance": distance,
        "relative_distance": result.distance,
        "smallest_angle": least,
        "largest_angle": most,
        "mean_quality": shape_quality(mesh).mean(),
        "median_edge": median,
        "longest_edge": longest,
        "repairs": result.repairs,
        "tags": tags,
    }


def _tags(skin: "Manifold") -> list[dict[str, Any]]:
    """Each tag's number, name, area and centroid, to a thousandth of the part's size."""
    import numpy as np

    assert skin.points is not None
    tags, which = np.unique(skin.data.cell["group"], return_inverse=True)
    areas, moments = np.bincount(which, skin.volumes), np.zeros((len(tags), 3))
    np.add.at(moments, which, skin.volumes[:, None] * skin.points[skin.simplices].mean(axis=1))
    digits = 3 - int(np.floor(np.log10(np.ptp(skin.points, axis=0).max())))
    centres = (moments / areas[:, None]).round(digits) + 0.0
    return [
        {"tag": tag, "name": skin.data.names["group"].get(tag), "area": area, "center": centre}
        for tag, area, centre in zip(tags.tolist(), areas.tolist(), centres.tolist(), strict=True)
    ]
