"""What `dlc geodesic` computes, prints and writes."""

from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.commands.locations import (
    find_places,
    in_space,
    local_vector,
    nearest_vertices,
    outermost,
    place_words,
    write_outputs,
)
from dlc.commands.options import Outputs
from dlc.commands.picture import is_picture
from dlc.commands.polylines import (
    check_polylines,
    read_places,
    read_polylines,
    write_contours,
    write_matrix,
    write_polylines,
)
from dlc.commands.report import Report, counted, mesh_figures, mesh_rows
from dlc.connection.primal import PrimalConnection
from dlc.errors import DomainError
from dlc.geodesics.contours import even_levels, geodesic_contours
from dlc.geodesics.curves import Geodesic
from dlc.geodesics.distance import TOLERANCE, at_vertices, geodesic_matrix, measure
from dlc.geodesics.exponential import geodesic_ray, logarithmic_map
from dlc.geodesics.locations import Location, as_locations, positions, weights_in
from dlc.geodesics.shortest import geodesic_path
from dlc.geodesics.solids import notify_if_rough
from dlc.geodesics.sources import Sources, find_sources
from dlc.geodesics.stars import cells_holding
from dlc.geometry.manifold import Manifold
from dlc.render.style import Style

if TYPE_CHECKING:
    from dlc.commands.geodesic import Extras, Journey
    from dlc.render.scene import Scene

Entry = int | Location | str | Geodesic
Options = dict[str, Any]


class _Part(NamedTuple):
    """One of the things that were asked for."""

    rows: list[tuple[str, str]]
    figures: dict[str, Any]
    files: dict[Path, Callable[[Path], None]]


def measure_and_write(
    mesh: Manifold,
    file: Path,
    journey: "Journey",
    options: Options,
    outputs: Outputs,
    extras: "Extras",
    style: Style,
) -> Report:
    """Compute all that was asked for, and only then write it."""
    _check(mesh, options, outputs, extras)
    entries = _entries(mesh, journey, options)
    distinct = entries
    if all(isinstance(entry, int | str) for entry in entries):
        distinct = list(dict.fromkeys(entries))
    sources, origin = find_sources(mesh, distinct), _origin_words(mesh, distinct)
    limit = inf if journey.limit is None else journey.limit
    point, summary = _distances(mesh, distinct, sources, origin, limit, options)
    if journey.log_map:
        plane = logarithmic_map(mesh, entries[0], **options)  # type: ignore[arg-type]
        point["log_map"] = np.where(np.isfinite(point["distance"])[:, None], plane, np.nan)
    path, way = _path(mesh, journey, distinct, sources, options, extras.polyline)
    levels = None if extras.levels is None else np.unique(extras.levels)
    parts = [summary, way]
    if levels is None and (extras.contours or extras.spacing):
        levels = even_levels(mesh, sources, extras.spacing, limit)
    if extras.contours and levels is not None:
        parts.append(_contours(mesh, sources, levels, options, extras.contours))
    if extras.matrix:
        matrix = geodesic_matrix(mesh, entries, limit=journey.limit, **options)
        row = ("matrix", f"between {counted(len(matrix), 'place')}")
        parts.append(_Part([row], {}, {extras.matrix: partial(write_matrix, matrix=matrix)}))

    def draw(still: bool) -> "Scene":
        from dlc.render.geodesics import distance_scene

        given = (mesh, sources, point["distance"], path, style, file.name, origin)
        return distance_scene(*given, limit=limit, levels=levels, still=still)

    rows = [*mesh_rows(mesh), *(row for part in parts for row in part.rows)]
    figures = mesh_figures(mesh) | {k: v for part in parts for k, v in part.figures.items()}
    files = {name: write for part in parts for name, write in part.files.items()}
    for name, write in files.items():
        write(name)
    stills = [name for name in outputs.paths if name.suffix.lower() == ".png"]
    for still, names in enumerate(([name for name in outputs.paths if name not in stills], stills)):
        write_outputs(Outputs(names), mesh, point, {}, partial(draw, bool(still)))
    rows += [("wrote", str(name)) for name in (*outputs.paths, *files)]
    return Report(str(file), rows, figures | {"outputs": [*outputs.paths, *files]})


def path_figures(path: Geodesic) -> dict[str, Any]:
    """A geodesic, under the names that the commands' JSON uses."""
    points = None if path.mesh.points is None else path.points
    return {"path": path.cells, "length": path.length, "points": points}


def _check(mesh: Manifold, options: Options, outputs: Outputs, extras: "Extras") -> None:
    for name in filter(None, (extras.polyline, extras.contours)):
        check_polylines(name, mesh)
    if extras.contours and mesh.dimension > 2:
        raise DomainError("--contours needs a surface; --surface takes the skin of a solid")
    if options and mesh.dimension > 2:
        notify("--tolerance applies to surfaces only")
    shown = extras.contours or any(map(is_picture, outputs.paths))
    if (extras.levels or extras.spacing) and not shown:
        notify("--contour-at and --spacing have no effect without --contours or a picture")


def _entries(mesh: Manifold, journey: "Journey", options: Options) -> list[Entry]:
    """The sources: those of --from in their order, then those of --from-points and --from-curve."""
    given = journey.sources()
    given += [place for table in journey.tables or [] for place in read_places(table)]
    found = iter(find_places(mesh, [place for place in given if not isinstance(place, str)]))
    entries: list[Entry] = [place if isinstance(place, str) else next(found) for place in given]
    for line in journey.lines():
        for places in read_polylines(line) if isinstance(line, Path) else [line]:
            first, *via, last = find_places(mesh, places)
            entries.append(geodesic_path(mesh, first, last, via=via, **options))
    if entries:
        return entries
    components = np.full(mesh.vertex_count, -1)
    components[mesh.simplices] = mesh.complex.component_labels[:, None]
    return list(outermost(mesh, components).tolist())


def _words(mesh: Manifold, entry: Entry) -> str:
    if isinstance(entry, Geodesic):
        return f"a curve of length {entry.length:.6g}"
    if isinstance(entry, str):
        return "the boundary" if entry == "boundary" else repr(entry)
    return place_words(mesh, entry)


def _origin_words(mesh: Manifold, entries: list[Entry]) -> str:
    if len(entries) == 1:
        return _words(mesh, entries[0])
    kind = "vertices" if all(isinstance(entry, int) for entry in entries) else "sources"
    return f"the nearest of {len(entries):,} {kind}"


def _vertices_for(mesh: Manifold, entries: list[Entry]) -> list[int | None]:
    """The vertex that is nearest to each entry which is a place."""
    places = [entry for entry in entries if isinstance(entry, Location)]
    points = np.array([positions(mesh, place) for place in places])
    nearest = iter(nearest_vertices(mesh, points).tolist() if places else [])
    return [
        next(nearest) if isinstance(entry, Location) else entry if isinstance(entry, int) else None
        for entry in entries
    ]


def _distances(
    mesh: Manifold,
    entries: list[Entry],
    sources: Sources,
    origin: str,
    limit: float,
    options: Options,
) -> tuple[dict[str, Array], _Part]:
    """The data for the vertices, and its summary."""
    found = measure(mesh, sources, options.get("tolerance", TOLERANCE), limit=limit)
    notify_if_rough(mesh, sources)
    vertices = _vertices_for(mesh, entries)
    names = np.array([-1 if vertex is None else vertex for vertex in vertices])[sources.entries]
    names = np.where(names < 0, sources.names, names)
    point = {
        "distance": at_vertices(mesh, found, found.distances, inf),
        "nearest": at_vertices(mesh, found, names[found.origins], -1),
    }
    if len(entries) > 1 and not all(isinstance(entry, int) for entry in entries):
        point["source"] = at_vertices(mesh, found, sources.entries[found.origins], -1)
    reached = np.flatnonzero(np.isfinite(point["distance"]))
    if limit == inf and (missed := np.count_nonzero(mesh.complex.used) - len(reached)):
        notify(f"no path leads to {missed:,} of the vertices, whose distance is infinite")
    within = f" within {limit:.6g}" * (limit < inf)
    rows = [("from", origin), ("reached", counted(len(reached), "vertex", "vertices") + within)]
    farthest: dict[str, Any] = {"vertex": None, "distance": None}
    if len(reached):
        vertex = int(reached[point["distance"][reached].argmax()])
        farthest = {"vertex": vertex, "distance": point["distance"][vertex]}
        rows.append(("farthest", f"vertex {vertex}, at {farthest['distance']:.6g}"))
    listed = [
        entry if isinstance(entry, str) else "curve" if vertex is None else vertex
        for entry, vertex in zip(entries, vertices, strict=True)
    ]
    figures = {
        "sources": "boundary" if sources.boundary else listed,
        "source_points": [_point_of(mesh, entry) for entry in entries],
        "reached": len(reached),
        "farthest": farthest,
    }
    return point, _Part(rows, figures, {})


def _point_of(mesh: Manifold, entry: Entry) -> Array | None:
    if mesh.points is None or isinstance(entry, str | Geodesic):
        return None
    return mesh.points[entry] if isinstance(entry, int) else positions(mesh, entry)


def _path(
    mesh: Manifold,
    journey: "Journey",
    entries: list[Entry],
    sources: Sources,
    options: Options,
    file: Path | None,
) -> tuple[Geodesic | None, _Part]:
    """The path that is asked for, if any."""
    start, stops = entries[0], find_places(mesh, journey.stops())
    if (vector := journey.vector()) is not None and isinstance(start, int | Location):
        path, end, way = _ray(mesh, start, vector), None, "a straight ray"
    elif stops:
        if len(entries) > 1:
            tolerance, first = options.get("tolerance", TOLERANCE), as_locations(mesh, stops[0])
            origin = measure(mesh, sources, tolerance, targets=first).target_origins[0]
            start = entries[sources.entries[origin]] if origin >= 0 else start
        if journey.end is None and isinstance(start, int | Location):
            stops.append(start)
        path = geodesic_path(mesh, start, stops[-1], via=stops[:-1], **options)
        end, way = _vertices_for(mesh, [stops[-1]])[0], f"to {place_words(mesh, stops[-1])}"
    else:
        return None, _Part([], {}, {})
    extent = f"length {path.length:.8g}, in {counted(len(path.cells), 'segment')}"
    extent += ", stopped by the boundary or a cut" * path.blocked
    figures = {"start": _vertices_for(mesh, [start])[0], "end": end, "blocked": path.blocked}

    def write(name: Path) -> None:
        write_polylines(name, path.points, [len(path.points)], {"distance": path.distances})

    rows = [("path", f"from {_words(mesh, start)}, {way}: {extent}")]
    return path, _Part(rows, figures | path_figures(path), {file: write} if file else {})


def _ray(mesh: Manifold, start: int | Location, vector: tuple[float, ...]) -> Geodesic:
    if isinstance(start, int):
        frame = None if mesh.points is None else PrimalConnection(mesh).frames[start]
    else:
        # A point on a crease has a cell on either hand. Take the one that the vector lies in.
        face = mesh.simplices[start.cell, start.barycentric > 0]
        cells = cells_holding(mesh, face[None])[1]
        frames = mesh.frames[cells]
        given = in_space(vector, frames.shape[1])
        if len(given) == frames.shape[1]:
            misses = np.linalg.norm(frames @ np.linalg.pinv(frames) @ given - given, axis=1)
            cell = int(cells[misses.argmin()])
            start = Location(cell, weights_in(mesh, start, cell))
        frame = mesh.frames[start.cell]
    return geodesic_ray(mesh, start, local_vector(mesh, vector, frame, place_words(mesh, start)))


def _contours(
    mesh: Manifold, sources: Sources, levels: Array, options: Options, file: Path
) -> _Part:
    contours = geodesic_contours(mesh, sources, levels, **options)
    count = sum(map(len, contours))
    if not count:
        notify(f"no point of the mesh lies at the distance of a contour, so {file} has no lines")
    rows = [("contours", f"{counted(count, 'polyline')} at {counted(len(levels), 'distance')}")]
    figures = {"contours": {"levels": levels, "polylines": [len(lines) for lines in contours]}}
    write = partial(write_contours, levels=levels, contours=contours, d=mesh._chart.shape[1])
    return _Part(rows, figures, {file: write})
