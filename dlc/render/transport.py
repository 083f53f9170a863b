"""Pictures of transport and of direction fields: arrows, paths and singularities."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import normalized
from dlc.render.colors import BLUE, GREEN, INK, ORANGE, RED, color_scale
from dlc.render.display import Display
from dlc.render.glyphs import arrows, balls, tubes
from dlc.render.scene import Layer, Panel, Scene
from dlc.render.style import Style

if TYPE_CHECKING:
    from dlc.connection.primal import PrimalConnection
    from dlc.fields.directions import DirectionField

_LOOP_COLORS = (BLUE, ORANGE, GREEN, RED, "#7b4bb3", "#149bb0", "#c2479a", "#8a6a2f")
_FIELD_NAMES = {1: "vector field", 2: "line field", 4: "cross field"}
_MOST_ARMS = 12


class _Samples(NamedTuple):
    """Evenly spaced places for glyphs."""

    cells: Array  # (K,)
    weights: Array  # (K, n + 1) barycentric
    points: Array  # (K, 3)
    spacing: float


def paths_scene(
    mesh: Manifold,
    paths: Sequence[Array],
    vectors: Sequence[Array],
    style: Style,
    title: str,
    subtitle: str,
) -> Scene:
    """Paths of cells, each with the local vectors (k + 1, n) that are carried along it."""
    display = Display(mesh)
    layers = backdrop(display, style, opacity=0.6 if paths else 1.0)
    for path, carried, color in zip(paths, vectors, cycle(_LOOP_COLORS), strict=False):
        layers += _path_layers(display, path, carried, color=color, alone=len(paths) == 1)
    if len(paths) == 1:
        subtitle += "; it starts green and ends red"
    return _scene(display, Panel(layers, title, captioned(subtitle, display)), style)


def _path_layers(
    display: Display, path: Array, vectors: Array, *, color: str, alone: bool
) -> list[Layer]:
    """A path with arrows along it. If it is `alone`, its first and last arrows stand out."""
    directions = normalized(np.einsum("kij,kj->ki", display.frames(path), vectors))
    (sound,) = np.nonzero(~display.mesh.degenerate[path])  # a flat cell can show no direction
    line = _path_points(display, path)
    return carried_layers(display, line, 2 * sound, directions[sound], color, alone=alone)


def carried_layers(
    display: Display, line: Array, places: Array, directions: Array, color: str, *, alone: bool
) -> list[Layer]:
    """A polyline (K, 3), with arrows at some of the `places` on it that have unit `directions`."""
    gone = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    length = np.clip(gone[-1] / 10, 0.02 * display.size, (0.06 if alone else 0.035) * display.size)
    count = max(round(gone[-1] / ((0.8 if alone else 1.8) * length)), 1)
    shown = np.unique(np.searchsorted(gone[places], np.arange(1, count) * gone[-1] / count))
    shown = shown[shown < len(places)]
    starts, drawn, radius = line[places], length * directions, 0.0022 * display.size
    layers = [
        tubes(line[:-1], line[1:], radius, color=INK if alone else color),
        balls(line, radius, color=INK if alone else color),
        arrows(starts[shown], drawn[shown], color=color),
    ]
    first, last = slice(1), slice(-1, None)
    for at, tint in ((first, GREEN), (last, RED)) if alone else ((first, color),):
        layers.append(arrows(starts[at], (1.7 if alone else 1) * drawn[at], color=tint))
    return [*layers, balls(line[[0, -1]], 2.5 * radius)]


def spread_scene(
    connection: "PrimalConnection", local: Array, sources: Array, style: Style, title: str
) -> Scene:
    """Vectors (V, n) at the vertices, and the `sources` from which they spread."""
    mesh = connection.mesh
    display, sizes = Display(mesh), np.hypot.reduce(local, axis=1)
    ambient = np.einsum("vij,vj->vi", connection.frames, local / (sizes.max() or 1))

    def directions(cells: Array, vectors: Array) -> Array:
        into_display = display.frames(cells) @ np.linalg.pinv(mesh.frames[cells])
        return normalized(np.einsum("kij,kj->ki", into_display, vectors))

    cells, weights, points, spacing = _samples(display)
    corners = mesh.simplices[cells]
    values = (weights * sizes[corners]).sum(axis=1)
    drawn = directions(cells, np.einsum("kc,kci->ki", weights, ambient[corners]))
    drawn *= 1.05 * spacing * np.sqrt(values / (sizes.max() or 1))[:, None]
    varied = np.ptp(sizes[sources]) > 1e-6 * sizes.max()
    palette = replace(style, cmap=style.cmap or "winter")
    scale = (
        color_scale(values, "length of the vector", palette, signed=False, cover=1)
        if varied
        else None
    )
    homes = np.zeros(mesh.vertex_count, np.int64)
    homes[mesh.simplices] = np.arange(len(mesh.simplices))[:, None]
    seeds = min(3.6 * spacing, 0.12 * display.size) * directions(homes[sources], ambient[sources])
    layers = [
        *backdrop(display, style),
        arrows(
            points - drawn / 2,
            drawn,
            color=BLUE,
            values=values if varied else None,
            thickness=0.065,
        ),
        arrows(display.points[sources], seeds, color=RED),
        balls(display.points[sources], min(0.45 * spacing, 0.015 * display.size), color=RED),
    ]
    origin = "the source" if len(sources) == 1 else f"the nearest of {len(sources):,} sources"
    subtitle = f"a vector carried along geodesics from {origin}, in red"
    return _scene(display, Panel(layers, title, captioned(subtitle, display), scale), style)


def field_scene(field: "DirectionField", style: Style, title: str) -> Scene:
    """A direction field, with a ball at each singularity."""
    display, count = Display(field.mesh), field.symmetry
    cells, _, points, spacing = _samples(display)
    turns = np.arange(0, count, -(-count // _MOST_ARMS)) / count
    angles = field.angles[cells, None] + 2 * np.pi * turns
    arms = normalized(
        np.stack([np.cos(angles), np.sin(angles)], axis=-1) @ display.frames(cells).mT
    )
    arms, starts = arms.reshape(-1, 3), points.repeat(len(turns), axis=0)
    if count == 1:
        glyphs = arrows(starts - 0.52 * spacing * arms, 1.04 * spacing * arms, thickness=0.06)
    else:
        glyphs = tubes(
            starts, starts + (0.5 if count == 2 else 0.42) * spacing * arms, 0.058 * spacing
        )
    layers, notes = [*backdrop(display, style), glyphs], []
    for sign, name, color, tint in ((1, "positive", RED, "red"), (-1, "negative", BLUE, "blue")):
        vertices = np.flatnonzero(sign * field.indices > 0)
        radii = 0.36 * spacing * np.cbrt(np.abs(field.indices[vertices]) * count).clip(max=2)
        layers.append(balls(display.points[vertices], radii, color=color))
        notes += [f"{len(vertices):,} {name} ({tint})"] * bool(len(vertices))
    summary = f"singularities: {', '.join(notes)}" if notes else "no singularities"
    subtitle = f"{_FIELD_NAMES.get(count, f'field of {count} directions')}; {summary}"
    return _scene(display, Panel(layers, title, captioned(subtitle, display)), style)


def _scene(display: Display, panel: Panel, style: Style) -> Scene:
    return Scene([panel], display.view(style), style.size)


def captioned(subtitle: str, display: Display) -> str:
    """A subtitle, with what a reader must be told of the coordinates."""
    return "; ".join(filter(None, [subtitle, display.caption]))


def backdrop(display: Display, style: Style, *, opacity: float = 1.0) -> list[Layer]:
    """The mesh itself. A volume's skin is faint, so that what is inside shows."""
    opacity = opacity if display.mesh.dimension == 2 else 0.25
    return [display.surface(edges=bool(style.edges), opacity=opacity), display.outline()]


def _path_points(display: Display, path: Array) -> Array:
    """(2k + 1, 3) a point in each cell of a path, and between them the facets' barycentres."""
    cells = display.mesh.simplices[path]
    shared = (cells[:-1, :, None] == cells[1:, None]).any(axis=2)
    line = np.empty((2 * len(path) - 1, 3))
    line[::2] = display.points[cells].mean(axis=1)
    line[1::2] = np.einsum(
        "kc,kci->ki", shared / shared.sum(axis=1, keepdims=True), display.points[cells[:-1]]
    )
    line[2:-1:2] = (line[1:-2:2] + line[3::2]) / 2  # straight across each cell, so it zigzags less
    return line


def _samples(display: Display) -> _Samples:
    """Places spread by area or volume, not by cells, so that the triangulation does not show."""
    mesh, n, random = display.mesh, display.mesh.dimension, np.random.default_rng(0)
    corners = display.points[mesh.simplices[display.cells]]
    edges = (corners[:, 1:] - corners[:, :1]) / display.size
    spans = np.cross(edges[:, 0], edges[:, 1])
    sizes = np.linalg.norm(spans, axis=1) / 2 if n == 2 else np.abs(np.linalg.det(edges)) / 6
    sizes += 1e-300
    spacing = (sizes.sum() / (3600 if n == 2 else 600)) ** (1 / n)
    planar = np.ptp(display.points, axis=0).min() == 0  # and so seen whole, and face on
    spacing = float(np.clip(spacing, 0.028 if planar else 0.016, 0.1))
    count = int(np.clip(12 * sizes.sum() / spacing**n, 2000, 60_000))
    chosen = random.choice(len(sizes), count, p=sizes / sizes.sum())
    weights = random.dirichlet(np.ones(n + 1), count)
    points = np.einsum("kc,kci->ki", weights, corners[chosen])
    # The two faces of a thin wall must not crowd each other out.
    sides = 0.55 * normalized(spans[chosen]) * mesh.complex.orientation[display.cells[chosen], None]
    apart = n == 2 and mesh.complex.orientable
    kept = _thinned(np.hstack([points / (spacing * display.size), sides * apart]))
    return _Samples(
        display.cells[chosen[kept]], weights[kept], points[kept], spacing * display.size
    )


def _thinned(points: Array) -> Array:
    """(K,) which points to keep, earliest first, so that no two are within 1 of each other."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(1.0, output_type="ndarray")
    kept = np.ones(len(points), np.bool_)
    while len(pairs):
        safe = np.bincount(pairs[:, 1], minlength=len(points)) == 0
        kept[pairs[safe[pairs[:, 0]], 1]] = False
        pairs = pairs[kept[pairs].all(axis=1)]
    return kept
