"""`dlc spectrum`."""

from math import pi
from typing import TYPE_CHECKING, Annotated, Literal

from typer import BadParameter, Option

from dlc._notices import notify
from dlc.commands.locations import load_checked, write_outputs
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import Picture, is_picture
from dlc.commands.report import Report, counted, mesh_figures, mesh_rows
from dlc.errors import DomainError

if TYPE_CHECKING:
    from dlc._arrays import Array
    from dlc.render.scene import Scene

_USUAL_COUNT = 10
_USUAL_PANELS, _MOST_PANELS = 3, 8


def spectrum(
    source: MeshInput,
    outputs: Outputs,
    picture: Picture,
    count: Annotated[
        int | None,
        Option(
            "--count",
            "-n",
            metavar="N",
            min=1,
            help=f"How many eigenvalues to find, the zeros included. [default: {_USUAL_COUNT}]",
        ),
    ] = None,
    boundary: Annotated[
        Literal["neumann", "dirichlet"],
        Option(
            case_sensitive=False,
            help="Leave the boundary free (neumann), or hold it at 0 (dirichlet).",
        ),
    ] = "neumann",
    modes: Annotated[
        str | None,
        Option(
            metavar="K,K,...",
            help="The modes that a picture shows, counted from 0. By default it shows the first "
            "three that are not constant.",
        ),
    ] = None,
) -> Report:
    """Find the lowest eigenvalues and modes of the Laplace-Beltrami operator.

    The eigenvalues solve -Δu = λu, in units of 1 / length². Data (.vtu .vtp .vtk .msh .ply .csv
    .npz) holds `mode_0`, `mode_1` and so on for each vertex. A .png or an .html page draws some.

    \b
    Examples:
      dlc spectrum scan.ply -n 50 --json
      dlc spectrum scan.ply -o modes.png -o modes.vtp
      dlc spectrum drum.msh --boundary dirichlet --modes 0,1,5 -o drum.png
    """
    chosen = _parse_modes(modes, count)
    if chosen and not any(map(is_picture, outputs.paths)):
        notify("--modes has no effect, because no output is a .png or an .html file")
    mesh = load_checked(source, outputs, picture, crosses_cuts=True)
    from dlc.forms import spectra

    most = len(spectra.free_vertices(mesh, boundary)[0])
    if count and count > most > 0:
        notify(f"the mesh has only {counted(most, 'eigenvalue')}, one for each free vertex")
    wanted = count or max([_USUAL_COUNT, *(mode + 1 for mode in chosen)])
    if chosen and max(chosen) >= most > 0:
        raise DomainError(f"the mesh has modes 0 to {most - 1}, and no mode {max(chosen)}")
    found = spectra.spectrum(mesh, max(min(wanted, most), 1), boundary=boundary)

    def draw() -> "Scene":
        from dlc.render.spectrum import modes_scene

        varying = found.values.nonzero()[0].tolist() or list(range(len(found.values)))
        shown, held = chosen or varying[:_USUAL_PANELS], boundary == "dirichlet"
        return modes_scene(mesh, found, shown, picture.style, source.path.name, held=held)

    arrays = {f"mode_{number}": mode for number, mode in enumerate(found.vectors.T)}
    written = write_outputs(outputs, mesh, arrays, {}, draw)
    figures = {
        **mesh_figures(mesh),
        "boundary": boundary,
        "eigenvalues": found.values,
        "outputs": outputs.paths,
    }
    rows = mesh_rows(mesh)
    if len(mesh.complex.boundary_facets):
        rows.append(("boundary", "free (Neumann)" if boundary == "neumann" else "0 (Dirichlet)"))
    return Report(str(source.path), [*rows, *_mode_rows(found.values), *written], figures)


def _parse_modes(text: str | None, count: int | None) -> list[int]:
    if text is None:
        return []
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() and len(word) < 10 for word in words):
        raise BadParameter(f"{text!r} is not numbers such as 1,2,5", param_hint="--modes")
    chosen = list(dict.fromkeys(map(int, words)))
    if len(chosen) > _MOST_PANELS:
        raise BadParameter(f"a picture holds at most {_MOST_PANELS} modes", param_hint="--modes")
    if count and max(chosen) >= count:
        raise BadParameter(
            f"mode {max(chosen)} needs a --count of at least {max(chosen) + 1}",
            param_hint="--modes",
        )
    return chosen


def _mode_rows(values: "Array") -> list[tuple[str, str]]:
    """A line for each eigenvalue, with its wavelength 2π / √λ."""
    rows = [("", f"{'eigenvalue':<16}wavelength")]
    for number, value in enumerate(values):
        wavelength = f"{2 * pi / value**0.5:.5g}" if value else "constant"
        rows.append((f"mode {number}", f"{value:<16.8g}{wavelength}"))
    return rows
