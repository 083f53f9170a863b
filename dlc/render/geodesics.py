"""Pictures of geodesics: distance with its contours, paths, and vectors carried along them."""

from collections.abc import Callable
from math import floor, log10
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import normalized
from dlc.render.colors import BLUE, GREEN, INK, MUTED, color_scale, number
from dlc.render.display import Display
from dlc.render.glyphs import balls, tubes
from dlc.render.scene import Layer, Panel, Scene
from dlc.render.style import Style
from dlc.render.transport import backdrop, captioned, carried_layers

if TYPE_CHECKING:
    from dlc.geodesics.curves import Geodesic

_CONTOURS = 30  # the most
_FINE_ENOUGH = 0.015  # of the picture: along a longer edge, distance is far from linear
_MOST_TRIANGLES = 300_000
_MOST_MARKED = 30


def distance_scene(
    mesh: Manifold,
    distances: Array,
    measure: Callable[[Manifold], Array],
    path: "Geodesic | None",
    style: Style,
    title: str,
    origin: str,
) -> Scene:
    """Distances (V,) from some `origin`, and a path.

    Args:
        measure: gives the distances on the same surface in smaller triangles, whose first vertices
            are the mesh's.
    """
    display, notes = Display(mesh), []
    buried = mesh.dimension > 2 and path is not None  # it must show through several layers
    opacity, radius = (0.25, 0.006 * display.size) if buried else (1.0, 0.003 * display.size)
    skin, layers = distances[display.triangles], [display.outline()]
    if mesh.dimension == 2:
        fine = _subdivided(display)
        points, triangles = display.place(fine._chart), fine.complex.oriented_simplices
        values = distances if fine is mesh else measure(fine)
    elif skin.min() == 0 < skin.max():  # a solid's skin shows distance from a place on it
        points, triangles, values = display.points, display.triangles, distances
    else:
        points, triangles, values = _slices(display, distances)
        layers, notes = backdrop(display, style), ["three slices"]
    reached = np.isfinite(values[triangles]).all(axis=1)
    values = np.where(np.isfinite(values), values, 0)
    shown = np.append(values[triangles[reached]], distances[np.isfinite(distances)].max())
    scale = color_scale(np.append(0, shown), "distance", style, signed=False, cover=1)
    spacing = _round_step((scale.high - scale.low) / _CONTOURS)
    crease = display.surface().crease
    layers += [
        Layer(points, triangles[reached], values=values, opacity=opacity, crease=crease),
        Layer(points, triangles[~reached], "#b9bdc4", crease=crease),
        _contours(points, triangles[reached], values, spacing),
    ]
    if style.edges and mesh.dimension == 2:
        layers.append(Layer(display.points, mesh.edges, MUTED, width=0.6))
    notes += [f"contours {number(spacing)} apart"] + ["grey is out of reach"] * (not reached.all())
    marker = radius + 0.005 * display.size
    if len(sources := np.flatnonzero(distances == 0)) <= _MOST_MARKED:
        layers.append(balls(display.points[sources], marker, color=GREEN))
    line = None if path is None else display.place(path.points)
    if path is not None and line is not None:
        layers += [tubes(line[:-1], line[1:], radius, color=BLUE), balls(line, radius, color=BLUE)]
        layers.append(balls(line[-1:], marker, color=BLUE))
        notes.append(f"the path is {number(path.length, 5)} long")
    subtitle = captioned("; ".join([f"distance from {origin}", *notes]), display)
    view = display.view(style, marks=None if buried else line)
    return Scene([Panel(layers, title, subtitle, scale)], view, style.size)


def carried_scene(
    path: "Geodesic", vector: Array, style: Style, title: str, subtitle: str
) -> Scene:
    """A geodesic, and a vector (n,) of its first cell's frame that is carried along it."""
    display = Display(path.mesh)
    line, cells = display.place(path.points), path.cells
    vectors = np.vstack([path.frames_along() @ vector, path.matrix @ vector])
    frames = display.frames(np.append(cells, cells[path.closed - 1]))
    directions = normalized(np.einsum("kij,kj->ki", frames, vectors))
    # Arrows stand at even steps, and not only where the path meets a facet.
    steps = np.union1d(np.linspace(0, path.length, 400), path.distances)
    line = np.column_stack([np.interp(steps, path.distances, column) for column in line.T])
    directions = directions[np.searchsorted(path.distances, steps, side="right") - 1]
    layers = backdrop(display, style, opacity=0.6)
    layers += carried_layers(display, line, np.arange(len(line)), directions, BLUE, alone=True)
    subtitle = captioned(f"{subtitle}; it starts green and ends red", display)
    return Scene([Panel(layers, title, subtitle)], display.view(style), style.size)


def _subdivided(display: Display) -> Manifold:
    """The same surface, with its triangles quartered until they are small in the picture."""
    mesh = display.mesh
    longest = np.linalg.norm(np.diff(display.points[mesh.edges], axis=1), axis=2).max()
    while longest > _FINE_ENOUGH * display.size and 4 * len(mesh.simplices) <= _MOST_TRIANGLES:
        sides = mesh.complex.cell_faces(1)
        points = np.vstack([mesh._chart, mesh._chart[mesh.edges].mean(axis=1)])
        nodes = np.hstack([mesh.simplices, sides + mesh.vertex_count])
        # Each quarter has its sides 01, 02 and 12 parallel to the whole's, and half as long.
        cells = nodes[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2], [5, 4, 3]]].reshape(-1, 3)
        if mesh.embedded:
            mesh = Manifold.from_points(points, cells)
        else:
            edges = np.sort(cells[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2), axis=1)
            edges, firsts = np.unique(edges, axis=0, return_index=True)
            halves = mesh.edge_lengths[sides].repeat(4, axis=0).ravel()[firsts] / 2
            mesh = Manifold.from_edge_lengths(cells, edges, halves, points=points)
        longest /= 2
    return mesh


def _slices(display: Display, distances: Array) -> tuple[Array, Array, Array]:
    """Points, triangles and values on three planes through a solid, near its source or its core."""
    import pyvista

    cells = display.mesh.simplices[display.cells]
    solid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: cells}, display.points)
    solid["distance"] = np.where(np.isfinite(distances), distances, np.nan)
    corners = np.nan_to_num(solid["distance"][cells].mean(axis=1), nan=np.inf)
    if not distances[display.triangles].any():
        corners = np.where(np.isfinite(corners), -corners, np.inf)
    origin = display.points[cells[corners.argmin()]].mean(axis=0)
    planes = (
        solid.slice(normal=normal, origin=origin, generate_triangles=True) for normal in np.eye(3)
    )
    cut = pyvista.merge([plane for plane in planes if plane.n_cells], merge_points=False)
    return np.array(cut.points, float), np.array(cut.regular_faces), np.array(cut["distance"])


def _contours(points: Array, triangles: Array, values: Array, spacing: float) -> Layer:
    """The lines on which linearly interpolated `values` are whole multiples of `spacing`."""
    triangles = np.take_along_axis(triangles, np.argsort(values[triangles], axis=1), axis=1)
    heights = values[triangles] / spacing
    lowest = np.floor(heights[:, 0]).astype(np.int64) + 1
    counts = np.floor(heights[:, 2]).astype(np.int64) + 1 - lowest
    owners = np.arange(len(triangles)).repeat(counts)
    levels = lowest[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    heights, corners, rows = heights[owners], points[triangles[owners]], np.arange(len(owners))

    def crossing(low: Array | int, high: Array | int) -> Array:
        share = (levels - heights[rows, low]) / (heights[rows, high] - heights[rows, low])
        return corners[rows, low] + share[:, None] * (corners[rows, high] - corners[rows, low])

    upper = (levels > heights[:, 1]).astype(np.int64)
    ends = np.stack([crossing(0, 2), crossing(upper, upper + 1)], axis=1).reshape(-1, 3)
    return Layer(ends, np.arange(len(ends)).reshape(-1, 2), INK, width=0.9)


def _round_step(least: float) -> float:
    decade = 10.0 ** floor(log10(least))
    return decade * next(factor for factor in (1, 2, 2.5, 5, 10) if factor * decade >= least)
