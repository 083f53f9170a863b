"""`dlc geodesic`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from dlc.commands.locations import Place, load_checked, parse_place, parse_vector
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import Picture
from dlc.commands.report import Report

_POLYLINE_SUFFIXES = (".csv", ".obj", ".vtp")


@dataclass(frozen=True)
class Journey:
    """From where to measure, and what path to find."""

    starts: Annotated[
        list[str] | None,
        Option(
            "--from",
            metavar="VERTEX|boundary",
            help="Measure from this vertex, or from the boundary. Repeat it for several vertices.",
        ),
    ] = None
    end: Annotated[
        str | None,
        Option("--to", metavar="VERTEX", help="Find the shortest path from the nearest source."),
    ] = None
    via: Annotated[
        list[str] | None,
        Option(
            metavar="VERTEX",
            help="Pass through this vertex. Repeat it. Without --to the path returns to its start.",
        ),
    ] = None
    ray: Annotated[
        str | None,
        Option(metavar="X,Y,Z", help="Go straight from the source along this vector, and as far."),
    ] = None
    log_map: Annotated[
        bool,
        Option("--log-map", help="Also write each vertex's place in the source's tangent plane."),
    ] = False

    @property
    def from_boundary(self) -> bool:
        return "boundary" in (self.starts or [])

    def sources(self) -> list[Place]:
        return [parse_place(text, "--from") for text in self.starts or [] if text != "boundary"]

    def stops(self) -> list[Place]:
        """The vertices to visit after the source."""
        last = [] if self.end is None else [parse_place(self.end, "--to")]
        return [*(parse_place(text, "--via") for text in self.via or []), *last]

    def vector(self) -> tuple[float, ...] | None:
        return None if self.ray is None else parse_vector(self.ray, "--ray")

    def check(self, polyline: Path | None) -> None:
        sources, stops, ray = self.sources(), self.stops(), self.vector()
        if self.from_boundary and sources:
            raise BadParameter("measure either from the boundary or from vertices")
        if stops and ray:
            raise BadParameter("give either --ray, or --to and --via")
        if stops and not self.starts:
            raise BadParameter("a path needs --from")
        if (ray or self.log_map or (self.via and self.end is None)) and len(sources) != 1:
            raise BadParameter("--ray, --log-map and a loop each need --from with one vertex")
        if polyline and not (stops or ray):
            raise BadParameter(
                "there is no path without --to, --via or --ray", param_hint="--polyline"
            )


def geodesic(
    source: MeshInput,
    outputs: Outputs,
    journey: Journey,
    picture: Picture,
    polyline: Annotated[
        Path | None,
        Option(metavar="OUT", help="Write the path to a .csv, .obj or .vtp file.", readable=False),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            min=0,
            max=0.1,
            help="The relative error to allow on a surface; 0 is exact. "
            "[default: 0.001 for distances, 0.0001 for paths]",
        ),
    ] = None,
) -> Report:
    """Measure distance along a mesh, and find shortest paths.

    A VERTEX is its number, counted from 0, or a point X,Y,Z for the nearest. Without --from, each
    component gets one source. Data (.vtu .vtp .vtk .msh .ply .csv .npz) holds `distance` and the
    `nearest` source for each vertex; a .png or an .html page draws contours and the path.

    \b
    Examples:
      dlc geodesic scan.ply --from 120 -o distance.png -o distance.vtp
      dlc geodesic scan.ply --from 0,0,1 --to 1,0,0 -o path.png --polyline path.obj
      dlc geodesic sheet.obj --from boundary --json
    """
    journey.check(polyline)
    if polyline is not None:
        Outputs([polyline], outputs.force).check(_POLYLINE_SUFFIXES, [source.path])
        if polyline.resolve() in [path.resolve() for path in outputs.paths]:
            raise BadParameter(f"{polyline} is also an --output", param_hint="--polyline")
    mesh = load_checked(source, outputs, picture, crosses_cuts=True)
    from dlc.commands.geodesic_report import measure

    options = {} if tolerance is None else {"tolerance": tolerance}
    return measure(mesh, source.path, journey, options, outputs, polyline, picture.style)
