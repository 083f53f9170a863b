"""The kinds of transport that the command offers, with their figures and data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import atan2, degrees
from typing import Any, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.commands.locations import (
    Arrays,
    Place,
    find_cell,
    find_places,
    find_vertex,
    local_vector,
    outermost,
    place_words,
)
from dlc.commands.report import counted
from dlc.connection.levi_civita import Connection, ambient_frames, levi_civita
from dlc.connection.paths import path_lengths
from dlc.geodesics.locations import written
from dlc.geometry.manifold import Manifold
from dlc.lie.rotations import SO
from dlc.render.scene import Scene
from dlc.render.style import Style
from dlc.render.transport import paths_scene, spread_scene

Vector = tuple[float, ...]
_MOST_LISTED = 24


class Result(NamedTuple):
    """What to print, to store and to draw."""

    rows: list[tuple[str, str]]
    figures: dict[str, Any]
    point: Arrays
    cell: Arrays
    draw: Callable[[], Scene]


@dataclass(frozen=True)
class Carrier:
    """A mesh, and how vectors on it are written and drawn."""

    mesh: Manifold
    ambient: bool
    style: Style
    title: str

    def along_path(self, stops: Sequence[Place], vector: Vector | None) -> Result:
        connection = levi_civita(self.mesh)
        path = connection.shortest_path(*(find_cell(self.mesh, stop) for stop in stops))
        (figures,), (carried,), cell = self._carry(connection, [path], vector)
        rows, caption = _described(figures, f"from cell {path[0]} to cell {path[-1]}")
        return Result(
            rows,
            figures,
            {},
            cell,
            lambda: paths_scene(self.mesh, [path], [carried], self.style, self.title, caption),
        )

    def along_geodesics(self, stops: Sequence[Place], vector: Vector | None) -> Result:
        from dlc.commands.geodesic_report import path_figures
        from dlc.geodesics.shortest import geodesic_path
        from dlc.render.geodesics import carried_scene

        first, *via, last = find_places(self.mesh, stops)
        start, end = place_words(self.mesh, first), place_words(self.mesh, last)
        path = geodesic_path(self.mesh, first, last, via=via)
        frames = path.frames_along(ambient=self.ambient)
        local = local_vector(self.mesh, vector, frames[0] if self.ambient else None, start)
        shown = frames @ local
        ends = {
            "start_vector": shown[0],
            "end_vector": path.transport(shown[0], ambient=self.ambient),
        }
        whole = _holonomy_figures(path.matrix) if path.closed else {"matrix": path.matrix}
        figures, cell = path_figures(path) | ends | whole, self._no_path()
        _mark(cell, 0, path.cells, shown)
        rows, caption = _described(figures, f"along geodesics from {start} to {end}")
        return Result(
            rows,
            figures,
            {},
            cell,
            lambda: carried_scene(path, local, self.style, self.title, caption),
        )

    def round_generators(self, vector: Vector | None) -> Result:
        connection = levi_civita(self.mesh)
        loops = connection.generators()
        listed, carried, cell = self._carry(connection, loops, vector)
        summary = counted(len(loops), "generator") if loops else "every loop can be shrunk"
        rows = [("loops", summary)]
        for i, figures in enumerate(listed[:_MOST_LISTED]):
            rows.append((f"  generator {i}", f"{_holonomy_words(figures)}; {_extent(figures)}"))
        if len(listed) > _MOST_LISTED:
            rows.append(("  ...", "--json lists them all"))
        return Result(
            rows,
            {"generators": listed},
            {},
            cell,
            lambda: paths_scene(self.mesh, loops, carried, self.style, self.title, summary),
        )

    def from_sources(
        self, seeds: Sequence[tuple[Place, Vector | None]], vector: Vector | None
    ) -> Result:
        from dlc.fields.heat import VectorHeat, vertex_pieces

        heat = VectorHeat(self.mesh)
        seeds = seeds or [
            (vertex, vector) for vertex in outermost(self.mesh, vertex_pieces(heat)).tolist()
        ]
        vertices = np.array([find_vertex(self.mesh, place) for place, _ in seeds])
        frames = heat.connection.frames if self.ambient else None
        starts = [
            local_vector(
                self.mesh, given, None if frames is None else frames[vertex], f"vertex {vertex}"
            )
            for vertex, (_, given) in zip(vertices, seeds, strict=True)
        ]
        local = heat.transport(vertices, starts)
        field = local if frames is None else np.einsum("vij,vj->vi", frames, local)
        reached = int(np.isin(vertex_pieces(heat), vertex_pieces(heat)[vertices]).sum())
        rows = [("source", f"vertex {v}: {written(field[v])}") for v in vertices[:_MOST_LISTED]]
        rows.append(
            (
                "reached",
                f"{counted(reached, 'vertex', 'vertices')} from {counted(len(vertices), 'source')}",
            )
        )
        figures = {
            "sources": [{"vertex": v, "vector": field[v]} for v in vertices],
            "reached": reached,
        }
        return Result(
            rows,
            figures,
            {"vector": field},
            {},
            lambda: spread_scene(heat.connection, local, vertices, self.style, self.title),
        )

    def _carry(
        self, connection: Connection, paths: Sequence[Array], vector: Vector | None
    ) -> tuple[list[dict[str, Any]], list[Array], Arrays]:
        """Each path's figures and local vectors (k + 1, n), and the data for all the cells."""
        mesh, cell = self.mesh, self._no_path()
        listed, carried = [], []
        for i, (path, length) in enumerate(zip(paths, path_lengths(mesh, paths), strict=True)):
            products = connection.frames_along(path)
            frames = ambient_frames(connection)[path] if self.ambient else None
            local = products @ local_vector(
                self.mesh, vector, None if frames is None else frames[0], f"cell {path[0]}"
            )
            shown = local if frames is None else np.einsum("kij,kj->ki", frames, local)
            figures = {
                "path": path,
                "length": length,
                "start_vector": shown[0],
                "end_vector": shown[-1],
            }
            whole = (
                _holonomy_figures(products[-1]) if path[0] == path[-1] else {"matrix": products[-1]}
            )
            listed.append(figures | whole)
            carried.append(local)
            _mark(cell, i, path, shown)
        return listed, carried, cell

    def _no_path(self) -> dict[str, Array]:
        """The data of cells that no path visits."""
        mesh, count = self.mesh, len(self.mesh.simplices)
        return {
            "vector": np.zeros((count, mesh._chart.shape[1] if self.ambient else mesh.dimension)),
            "path": np.full(count, -1, np.int32),
            "step": np.full(count, -1, np.int32),
        }


def _mark(cell: dict[str, Array], number: int, path: Array, vectors: Array) -> None:
    """Enter a path's first visit to each of its cells in the data."""
    cells, steps = np.unique(path, return_index=True)
    cell["vector"][cells], cell["path"][cells], cell["step"][cells] = vectors[steps], number, steps


def _described(figures: dict[str, Any], way: str) -> tuple[list[tuple[str, str]], str]:
    """The rows for one path, and its picture's caption."""
    rows = [
        ("path", f"{way}: {_extent(figures)}"),
        ("vector at the start", written(figures["start_vector"])),
        ("vector at the end", written(figures["end_vector"])),
    ]
    if "holonomy" not in figures:
        return rows, f"a vector carried {way}"
    words = _holonomy_words(figures)
    return [*rows, ("holonomy", words)], f"round a loop: {words.partition(' (')[0]}"


def _holonomy_figures(holonomy: Array) -> dict[str, Any]:
    """The matrix, its determinant, and a rotation's angle, which has a sign on a surface."""
    if np.linalg.det(holonomy) < 0:
        return {"holonomy": holonomy, "determinant": -1, "angle": None}
    n = len(holonomy)
    angle = atan2(holonomy[1, 0], holonomy[0, 0]) if n == 2 else float(SO(n).norm(holonomy))
    return {"holonomy": holonomy, "determinant": 1, "angle": angle}


def _holonomy_words(figures: dict[str, Any]) -> str:
    if (angle := figures["angle"]) is None:
        return "a reflection"
    if abs(angle) < 1e-10:
        return "the identity"
    return f"a rotation by {degrees(angle):.4g}° ({angle:.6g} rad)"


def _extent(figures: dict[str, Any]) -> str:
    return f"{counted(len(figures['path']) - 1, 'step')}, length {figures['length']:.6g}"
