"""`dlc transport`."""

from dataclasses import dataclass
from typing import Annotated

from typer import BadParameter, Option

from dlc.commands.locations import (
    Place,
    load_checked,
    only,
    parse_place,
    parse_vector,
    write_outputs,
)
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import Picture
from dlc.commands.report import Report, mesh_figures, mesh_rows

Vector = tuple[float, ...]


@dataclass(frozen=True)
class Route:
    """Where the vector goes."""

    starts: Annotated[
        list[str] | None, Option("--from", metavar="CELL", help="Carry the vector from this cell.")
    ] = None
    via: Annotated[
        list[str] | None, Option(metavar="CELL", help="Pass through this cell. Repeat it.")
    ] = None
    ends: Annotated[
        list[str] | None,
        Option("--to", metavar="CELL", help="End here. Without it the path returns to its start."),
    ] = None
    cells: Annotated[
        str | None,
        Option(
            "--path", metavar="C0,C1,...", help="Follow these cells; a loop ends where it began."
        ),
    ] = None
    geodesic: Annotated[
        bool,
        Option(
            "--geodesic",
            help="Follow geodesics. --from, --via and --to then name vertices or exact points.",
        ),
    ] = False
    generators: Annotated[
        bool,
        Option("--generators", help="Go round each generator of the loops that cannot shrink."),
    ] = False
    sources: Annotated[
        list[str] | None,
        Option(
            "--source",
            metavar="VERTEX[:VECTOR]",
            help="Spread a vector from this vertex to all others, along geodesics. Repeat it.",
        ),
    ] = None

    @property
    def start(self) -> str | None:
        return only(self.starts, "--from", "; for several vertices to spread from, use --source")

    @property
    def end(self) -> str | None:
        return only(self.ends, "--to", "; for stops on the way, use --via")

    def check(self) -> None:
        ways = (self.start is not None, self.cells is not None, self.generators, bool(self.sources))
        if sum(ways) > 1:
            raise BadParameter("give just one of --from, --path, --generators and --source")
        if (self.start is None) == (bool(self.via) or self.end is not None):
            raise BadParameter("a path needs --from, together with --to or --via")
        if self.geodesic and self.start is None:
            raise BadParameter("--geodesic needs --from, together with --to or --via")

    def stops(self) -> list[Place]:
        """The cells that a path is to visit, if it is a path."""
        if self.cells is not None:
            return [parse_place(cell, "--path") for cell in self.cells.split(",")]
        if self.start is None:
            return []
        first = parse_place(self.start, "--from")
        last = first if self.end is None else parse_place(self.end, "--to")
        return [first, *(parse_place(text, "--via") for text in self.via or []), last]

    def seeds(self, default: Vector | None) -> list[tuple[Place, Vector | None]]:
        """Each source with its vector."""
        return [
            (parse_place(place, "--source"), parse_vector(vector, "--source") if colon else default)
            for place, colon, vector in (text.partition(":") for text in self.sources or [])
        ]


def transport(
    source: MeshInput,
    outputs: Outputs,
    route: Route,
    picture: Picture,
    vector: Annotated[
        str | None,
        Option(metavar="X,Y,Z", help="The vector to carry. By default a frame's first axis."),
    ] = None,
    local: Annotated[
        bool, Option("--local", help="Read and write vectors in the frames of cells or vertices.")
    ] = False,
) -> Report:
    """Carry a vector along a path, round loops, or from sources.

    A CELL or VERTEX is its number, counted from 0, or a point X,Y,Z for the nearest. Cells are
    joined by shortest paths. With no route, a vector spreads from one vertex of each component.
    Data (.vtu .vtp .vtk .msh .ply .csv .npz) holds `vector`; a .png or an .html page draws it.

    \b
    Examples:
      dlc transport scan.ply --source 120:0,0,1 -o spread.png -o spread.vtp
      dlc transport ball.ply --from 0,0,1 --via 1,0,0 --via 0,1,0 --geodesic -o triangle.png
      dlc transport ring.obj --generators --json
    """
    route.check()
    given = None if vector is None else parse_vector(vector, "--vector")
    stops, seeds = route.stops(), route.seeds(given)
    mesh = load_checked(source, outputs, picture)
    from dlc.commands.transport_report import Carrier

    carrier = Carrier(mesh, not local and mesh.points is not None, picture.style, source.path.name)
    if route.geodesic:
        result = carrier.along_geodesics(stops, given)
    elif stops:
        result = carrier.along_path(stops, given)
    elif route.generators:
        result = carrier.round_generators(given)
    else:
        result = carrier.from_sources(seeds, given)
    written = write_outputs(outputs, mesh, result.point, result.cell, result.draw)
    figures = {
        **mesh_figures(mesh),
        "coordinates": "ambient" if carrier.ambient else "local",
        **result.figures,
        "outputs": outputs.paths,
    }
    return Report(str(source.path), [*mesh_rows(mesh), *result.rows, *written], figures)
