"""`dlc geodesic`."""

import re
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from dlc.commands.locations import Place, load_checked, only, parse_place, parse_vector
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import RESULT_SUFFIXES, Picture
from dlc.commands.report import Report

_LINE_SUFFIXES = (".csv", ".obj", ".vtp")
_MATRIX_SUFFIXES = (".csv", ".npy")


@dataclass(frozen=True)
class Journey:
    """From where to measure, and what path to find."""

    starts: Annotated[
        list[str] | None,
        Option(
            "--from",
            metavar="PLACE|NAME",
            help="Measure from a place, from `boundary`, from a named group, or from all that has "
            "the label ARRAY=VALUE. Repeat it for several.",
        ),
    ] = None
    curves: Annotated[
        list[str] | None,
        Option(
            "--from-curve",
            metavar="PLACE:PLACE...|FILE",
            help="Measure from the curve through these places, or from the polylines of a .csv or "
            "an .obj file. Repeat it for several.",
        ),
    ] = None
    tables: Annotated[
        list[Path] | None,
        Option(
            "--from-points",
            metavar="FILE",
            help="Measure from the places in a .csv file, which has one in each row.",
            readable=False,
        ),
    ] = None
    ends: Annotated[
        list[str] | None,
        Option("--to", metavar="PLACE", help="Find the shortest path from the nearest source."),
    ] = None
    via: Annotated[
        list[str] | None,
        Option(
            metavar="PLACE",
            help="Pass through this place. Repeat it. Without --to the path returns to its start.",
        ),
    ] = None
    rays: Annotated[
        list[str] | None,
        Option(
            "--ray",
            metavar="X,Y,Z",
            help="Go straight from the source along this vector, and as far.",
        ),
    ] = None
    limit: Annotated[
        float | None,
        Option(
            metavar="DISTANCE",
            help="Stop at this distance, in the mesh's units. What lies further gets infinity.",
        ),
    ] = None
    log_map: Annotated[
        bool,
        Option("--log-map", help="Also write each vertex's place in the source's tangent plane."),
    ] = False

    @property
    def end(self) -> str | None:
        advice = "; use --via for stops on the way, or --matrix for many distances"
        return only(self.ends, "--to", advice)

    def sources(self) -> list[Place | str]:
        """The places and the names that --from gives."""
        return [
            parse_place(text, "--from") if _numeric(text) else text for text in self.starts or []
        ]

    def lines(self) -> list[list[Place] | Path]:
        """The places of each curve, or the file that holds some."""
        found: list[list[Place] | Path] = []
        for text in self.curves or []:
            if not all(map(_numeric, parts := text.split(":"))):
                found.append(Path(text))
            elif len(parts) < 2:
                raise BadParameter(
                    "give two or more places, as in 60:65", param_hint="--from-curve"
                )
            else:
                found.append([parse_place(part, "--from-curve") for part in parts])
        return found

    def files(self) -> list[Path]:
        return [*(self.tables or []), *(line for line in self.lines() if isinstance(line, Path))]

    def stops(self) -> list[Place]:
        """The places to visit after the source."""
        last = [] if self.end is None else [parse_place(self.end, "--to")]
        return [*(parse_place(text, "--via") for text in self.via or []), *last]

    def vector(self) -> tuple[float, ...] | None:
        ray = only(self.rays, "--ray")
        return None if ray is None else parse_vector(ray, "--ray")

    def check(self) -> None:
        sources, stops, ray = self.sources(), self.stops(), self.vector()
        count = len(sources) + len(self.lines()) + len(self.tables or [])
        if "boundary" in sources and count > sources.count("boundary"):
            raise BadParameter("measure either from the boundary or from other sources")
        if stops and ray:
            raise BadParameter("give either --ray, or --to and --via")
        if stops and not count:
            raise BadParameter("a path needs --from")
        one_place = count == len(sources) == 1 and not isinstance(sources[0], str)
        if (ray or self.log_map or (self.via and self.end is None)) and not one_place:
            raise BadParameter(
                "--ray, --log-map and a loop each need --from with one vertex or point"
            )
        if self.limit is not None and not self.limit >= 0:
            raise BadParameter("it must be a distance of 0 or more", param_hint="--limit")


@dataclass(frozen=True)
class Extras:
    """The files that hold something other than the mesh."""

    polyline: Annotated[
        Path | None,
        Option(metavar="OUT", help="Write the path to a .csv, .obj or .vtp file.", readable=False),
    ] = None
    contours: Annotated[
        Path | None,
        Option(
            metavar="OUT",
            help="Write a surface's contours as polylines, to a .csv, .obj or .vtp file.",
            readable=False,
        ),
    ] = None
    levels: Annotated[
        list[float] | None,
        Option(
            "--contour-at", metavar="DISTANCE", help="Have a contour at this distance. Repeat it."
        ),
    ] = None
    spacing: Annotated[
        float | None,
        Option(
            metavar="DISTANCE",
            help="Have contours this far apart. [default: a round distance that gives up to 30]",
        ),
    ] = None
    matrix: Annotated[
        Path | None,
        Option(
            metavar="OUT",
            help="Write the distance between every two of the sources to a .csv or an .npy file.",
            readable=False,
        ),
    ] = None

    def check(self, journey: Journey, outputs: Outputs, inputs: list[Path]) -> None:
        if self.polyline and not (journey.stops() or journey.vector()):
            raise BadParameter(
                "there is no path without --to, --via or --ray", param_hint="--polyline"
            )
        named = journey.curves or any(isinstance(source, str) for source in journey.sources())
        if self.matrix and (named or not (journey.starts or journey.tables)):
            raise BadParameter(
                "it needs vertices or points, from --from or --from-points", param_hint="--matrix"
            )
        if self.levels and self.spacing is not None:
            raise BadParameter("give either --contour-at or --spacing")
        for option, values in (("--contour-at", self.levels or []), ("--spacing", [self.spacing])):
            if not all(value is None or 0 < value < inf for value in values):
                raise BadParameter("it must be a distance above 0", param_hint=option)
        taken = {path.resolve(): "an --output" for path in outputs.paths}
        for option, path, suffixes in (
            ("--polyline", self.polyline, _LINE_SUFFIXES),
            ("--contours", self.contours, _LINE_SUFFIXES),
            ("--matrix", self.matrix, _MATRIX_SUFFIXES),
        ):
            if path is not None:
                Outputs([path], outputs.force).check(suffixes, inputs)
                if path.resolve() in taken:
                    raise BadParameter(f"{path} is also {taken[path.resolve()]}", param_hint=option)
                taken[path.resolve()] = f"the file for {option}"


def geodesic(
    source: MeshInput,
    outputs: Outputs,
    journey: Journey,
    extras: Extras,
    picture: Picture,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            min=0,
            max=0.1,
            help="The error to allow on a surface, as a share of the distance; 0 is exact. "
            "[default: 0.001 for distances, 0.0001 for paths]",
        ),
    ] = None,
) -> Report:
    """Measure distance along a mesh, and find shortest paths.

    A PLACE is a vertex's number, counted from 0, or a point X,Y,Z. A point stands for the nearest
    point of the mesh, which may lie inside a cell. Without a source, each component gets one. Data
    (.vtu .vtp .vtk .msh .ply .csv .npz) holds `distance` and the `nearest` source for each vertex.
    A .png or an .html page draws contours and the path.

    \b
    Examples:
      dlc geodesic scan.ply --from 120 -o distance.png -o distance.vtp
      dlc geodesic scan.ply --from 0,0,1 --to 1,0,0 -o path.png --polyline path.obj
      dlc geodesic sheet.obj --from boundary --json
      dlc geodesic pipe.msh --from inlet --limit 20 -o near.vtu
      dlc geodesic part.stl --from-curve 0,0,5:40,0,5 --contours offsets.obj --spacing 2
      dlc geodesic scan.ply --from-points landmarks.csv --matrix distances.csv
    """
    journey.check()
    extras.check(journey, outputs, [source.path, *journey.files()])
    outputs.check(RESULT_SUFFIXES, journey.files())
    mesh = load_checked(source, outputs, picture, crosses_cuts=True)
    from dlc.commands.geodesic_report import measure_and_write

    options = {} if tolerance is None else {"tolerance": tolerance}
    return measure_and_write(mesh, source.path, journey, options, outputs, extras, picture.style)


def _numeric(text: str) -> bool:
    """Whether this was meant for a number or a point, and not for a name or a file."""
    return re.fullmatch(r"|[-+.\d][-+.\deE ]*| *([-+.\d]|nan|inf).*,.*", text) is not None
