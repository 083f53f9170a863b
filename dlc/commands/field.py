"""`dlc field`."""

from collections import Counter
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from dlc._notices import notify
from dlc.commands.locations import Place, find_vertex, load_checked, parse_place, write_outputs
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import CreaseAngle, Picture, _length
from dlc.commands.report import Report, counted, mesh_figures, mesh_rows
from dlc.errors import DlcError, DomainError

if TYPE_CHECKING:
    from dlc.fields.directions import DirectionField
    from dlc.geometry.manifold import Manifold
    from dlc.render.scene import Scene

_MOST_LISTED = 12
_GUIDES = {"boundary": "the boundary", "creases": "creases", "principal": "principal directions"}


def field(
    source: MeshInput,
    outputs: Outputs,
    picture: Picture,
    symmetry: Annotated[
        int | None,
        Option(
            "--symmetry",
            "-n",
            metavar="N",
            min=1,
            help="The number of directions: 1 for vectors, 2 for lines, 4 for crosses. "
            "By default the least that the singularities allow, or what suits --align.",
        ),
    ] = None,
    singularity: Annotated[
        list[str] | None,
        Option(
            metavar="VERTEX:INDEX",
            help="Prescribe a singularity, as in 12:1/4 or 0,0,1:-1/2 (the nearest vertex). "
            "Repeat it; there will be no others. `none` asks for a field with none.",
        ),
    ] = None,
    align: Annotated[
        list[str] | None,
        Option(
            metavar="GUIDE",
            help="Follow the boundary, creases or principal directions: boundary, creases or "
            "principal. Repeat it, or join several with commas.",
        ),
    ] = None,
    crease_angle: CreaseAngle = None,
    scale: Annotated[
        str,
        Option(
            metavar="LENGTH",
            help="With --align principal, smooth the curvature over this length; 0 for none.",
        ),
    ] = "auto",
) -> Report:
    """Find a surface's smoothest direction field and singularities.

    With --align it follows the shape. Data (.vtu .vtp .vtk .msh .ply .csv .npz) holds `direction`
    and `angle` for each triangle, and `index` for each vertex.
    A .png or an .html page draws them.

    \b
    Examples:
      dlc field part.stl -n 4 -o crosses.png -o crosses.vtp
      dlc field part.stl -n 4 --align creases,principal -o aligned.png
      dlc field ball.ply --singularity 0,0,1:1 --singularity 0,0,-1:1 -o combed.png
    """
    given = [_parse_singularity(text) for text in singularity or [] if text != "none"]
    guides = _parse_guides(align or [], bool(singularity))
    smoothing = _parse_scale(scale)
    if crease_angle is not None and not {"creases", "principal"} & set(guides):
        notify("--crease-angle has no effect without --align creases or principal")
    if scale != "auto" and "principal" not in guides:
        notify("--scale has no effect without --align principal")
    mesh = load_checked(source, outputs, picture)
    from dlc.fields.directions import direction_field

    prescribed = _at_vertices(mesh, given) if singularity else None
    found = direction_field(
        mesh,
        symmetry=symmetry,
        singularities=prescribed,
        align=guides,
        crease_angle=crease_angle,
        scale=smoothing,
    )

    def draw() -> "Scene":
        from dlc.render.transport import field_scene

        return field_scene(found, picture.style, source.path.name)

    cell = {"angle": found.angles}
    if mesh.points is not None:
        cell = {"direction": found.vectors, **cell}
    written = write_outputs(outputs, mesh, {"index": found.indices}, cell, draw)
    figures = {
        **mesh_figures(mesh),
        "symmetry": found.symmetry,
        "align": guides,
        "singularities": [{"vertex": v, "index": found.indices[v]} for v in found.singularities],
        "index_sum": found.indices.sum(),
        "boundary_index": found.boundary_index,
        "outputs": outputs.paths,
    }
    rows = [*mesh_rows(mesh), *_field_rows(found, bool(singularity), guides), *written]
    return Report(str(source.path), rows, figures)


def _parse_guides(texts: list[str], prescribed: bool) -> list[str]:
    guides = list(dict.fromkeys(name.strip() for text in texts for name in text.split(",")))
    if unknown := [name for name in guides if name not in _GUIDES]:
        raise BadParameter(f"{unknown[0]!r} is none of {', '.join(_GUIDES)}", param_hint="--align")
    if guides and prescribed:
        raise BadParameter("an aligned field chooses its own singularities; leave out one option")
    return guides


def _parse_scale(text: str) -> Any:
    try:
        return _length(text)
    except DlcError as error:
        raise BadParameter(str(error), param_hint="--scale") from None


def _parse_singularity(text: str) -> tuple[Place, Fraction]:
    place, _, index = text.partition(":")
    above, slash, below = index.partition("/")
    try:
        fraction = Fraction(float(above)) / (int(below) if slash else 1)
    except (ValueError, ArithmeticError):
        raise BadParameter(
            f"{text!r} is not a vertex and its index, such as 12:1/4", param_hint="--singularity"
        ) from None
    return parse_place(place, "--singularity"), fraction


def _at_vertices(mesh: "Manifold", given: list[tuple[Place, Fraction]]) -> dict[int, Fraction]:
    indices: dict[int, Fraction] = {}
    for place, index in given:
        if (vertex := find_vertex(mesh, place)) in indices:
            raise DomainError(f"two singularities fall on vertex {vertex}; give it their sum, once")
        indices[vertex] = index
    return indices


def _field_rows(
    found: "DirectionField", prescribed: bool, guides: list[str]
) -> list[tuple[str, str]]:
    def exact(index: float) -> Fraction:
        return Fraction(round(index * found.symmetry), found.symmetry)

    kind = "with the prescribed singularities" if prescribed else "the smoothest"
    if guides:
        kind += " that follows " + " and ".join(_GUIDES[guide] for guide in guides)
    rows = [("field", f"{counted(found.symmetry, 'direction')}, {kind}")]
    rows.append(("singularities", f"{len(found.singularities):,}"))
    for index, count in sorted(Counter(found.indices[found.singularities]).items(), reverse=True):
        vertices = found.singularities[found.indices[found.singularities] == index]
        listed = ", ".join(map(str, vertices[:_MOST_LISTED])) + ", ..." * (count > _MOST_LISTED)
        rows.append(
            (f"  index {exact(index)}", f"{counted(count, 'vertex', 'vertices')}: {listed}")
        )
    inside, rim = exact(found.indices.sum()), exact(found.boundary_index)
    total = f"{inside} inside + {rim} on the boundary = " * bool(found.mesh.dual.boundary.any())
    total += f"{inside + rim}, which is χ"
    if inside + rim != found.mesh.complex.euler_characteristic:
        total += " once the mesh is parted at its cuts and pinches"
    return [*rows, ("sum of indices", total)]
