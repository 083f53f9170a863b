"""What `dlc geodesic` computes, prints and writes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.commands.locations import find_vertex, local_vector, outermost, write_outputs
from dlc.commands.options import Outputs
from dlc.commands.report import Report, counted, mesh_figures, mesh_rows
from dlc.connection.primal import PrimalConnection
from dlc.errors import FileError
from dlc.geodesics.curves import Geodesic
from dlc.geodesics.distance import geodesic_distance, one_vertex
from dlc.geodesics.exponential import geodesic_ray, logarithmic_map
from dlc.geodesics.shortest import geodesic_path
from dlc.geometry.manifold import Manifold
from dlc.io.atomic import atomic_path
from dlc.render.style import Style

if TYPE_CHECKING:
    from dlc.commands.geodesic import Journey
    from dlc.render.scene import Scene


def measure(
    mesh: Manifold,
    file: Path,
    journey: "Journey",
    options: dict[str, Any],
    outputs: Outputs,
    polyline: Path | None,
    style: Style,
) -> Report:
    """Distances and any path, written to the `outputs`."""
    if polyline is not None:
        _check_polyline(polyline, mesh)
    if options and mesh.dimension > 2:
        notify("--tolerance applies to surfaces only")
    sources, origin = _sources(mesh, journey)
    distances, nearest = geodesic_distance(mesh, sources, nearest=True, **options)
    point = {"distance": distances, "nearest": nearest}
    if journey.log_map:
        point["log_map"] = logarithmic_map(mesh, sources[0], **options)
    path, ends = _path(mesh, journey, nearest, sources, options)

    reached = np.flatnonzero(np.isfinite(distances))
    farthest = int(reached[distances[reached].argmax()])
    if missed := np.count_nonzero(mesh.complex.used) - len(reached):
        notify(f"no path leads to {missed:,} of the vertices, whose distance is infinite")
    rows = [
        ("from", origin),
        ("reached", counted(len(reached), "vertex", "vertices")),
        ("farthest", f"vertex {farthest}, at {distances[farthest]:.6g}"),
    ]
    figures = {
        **mesh_figures(mesh),
        "sources": sources,
        "reached": len(reached),
        "farthest": {"vertex": farthest, "distance": distances[farthest]},
    }
    if path is not None:
        way = "a straight ray" if ends[1] is None else f"to vertex {ends[1]}"
        way = f"from vertex {ends[0]}, {way}" if ends[0] is not None else f"from {origin} {way}"
        extent = f"length {path.length:.8g}, in {counted(len(path.cells), 'segment')}"
        extent += ", stopped by the boundary or a cut" * path.blocked
        rows.append(("path", f"{way}: {extent}"))
        figures |= {"start": ends[0], "end": ends[1], "blocked": path.blocked}
        figures |= path_figures(path)
        if polyline is not None:
            _write_polyline(polyline, path)

    def draw() -> "Scene":
        from dlc.render.geodesics import distance_scene

        def again(fine: Manifold) -> Array:
            return geodesic_distance(fine, sources)

        return distance_scene(mesh, distances, again, path, style, file.name, origin)

    rows += write_outputs(outputs, mesh, point, {}, draw)
    more = [polyline] * (polyline is not None)
    rows += [("wrote", str(name)) for name in more]
    figures["outputs"] = [*outputs.paths, *more]
    return Report(str(file), [*mesh_rows(mesh), *rows], figures)


def path_figures(path: Geodesic) -> dict[str, Any]:
    """A geodesic, under the names that the commands' JSON uses."""
    points = None if path.mesh.points is None else path.points
    return {"path": path.cells, "length": path.length, "points": points}


def _sources(mesh: Manifold, journey: "Journey") -> tuple[Any, str]:
    """What to measure from, and the words for it."""
    if journey.from_boundary:
        return "boundary", "the boundary"
    vertices = list(dict.fromkeys(find_vertex(mesh, place) for place in journey.sources()))
    if not vertices:
        components = np.full(mesh.vertex_count, -1)
        components[mesh.simplices] = mesh.complex.component_labels[:, None]
        vertices = outermost(mesh, components).tolist()
    many = f"the nearest of {len(vertices):,} vertices"
    return vertices, many if len(vertices) > 1 else f"vertex {vertices[0]}"


def _path(
    mesh: Manifold, journey: "Journey", nearest: Array, sources: Any, options: dict[str, Any]
) -> tuple[Geodesic | None, tuple[int | None, int | None]]:
    """The path that is asked for, and the vertices at its ends, where it has any."""
    if (vector := journey.vector()) is not None:
        frame = None if mesh.points is None else PrimalConnection(mesh).frames[sources[0]]
        local = local_vector(mesh, vector, frame, f"vertex {sources[0]}")
        return geodesic_ray(mesh, sources[0], local), (sources[0], None)
    stops = [one_vertex(mesh, find_vertex(mesh, place)) for place in journey.stops()]
    if not stops:
        return None, (None, None)
    start = None
    if not journey.from_boundary:
        start = int(nearest[stops[0]]) if nearest[stops[0]] >= 0 else sources[0]
    *via, end = stops if journey.end is not None else [*stops, sources[0]]
    path = geodesic_path(mesh, sources if start is None else start, end, via=via, **options)
    return path, (start, end)


def _check_polyline(file: Path, mesh: Manifold) -> None:
    if mesh.points is None:
        raise FileError(f"cannot write {file}: the mesh has no coordinates for the path's points")
    if mesh.points.shape[1] > 3 and file.suffix.lower() != ".csv":
        raise FileError(f"cannot write {file}: only .csv holds points of over three coordinates")


def _write_polyline(file: Path, path: Geodesic) -> None:
    (count, d), suffix = path.points.shape, file.suffix.lower()
    spatial = np.pad(path.points, ((0, 0), (0, max(3 - d, 0))))
    with atomic_path(file) as new:
        if suffix == ".csv":
            names = ["x", "y", "z"][:d] if d <= 3 else [f"x{i}" for i in range(d)]
            table = np.column_stack([path.points, path.distances])
            np.savetxt(new, table, "%.17g", ",", header=",".join([*names, "distance"]), comments="")
        elif suffix == ".obj":
            line = " ".join(["l", *map(str, range(1, count + 1))])
            np.savetxt(new, spatial, "v %.17g %.17g %.17g", footer=line, comments="")
        else:
            import pyvista

            curve = pyvista.PolyData(spatial, lines=np.r_[count, np.arange(count)])
            curve.point_data["distance"] = np.array(path.distances)
            curve.save(new)
