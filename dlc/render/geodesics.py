"""Pictures of geodesics: distance with its contours, paths, and vectors carried along them."""

from math import floor, inf

import numpy as np

from dlc._arrays import Array
from dlc.geodesics.contours import fine_distances, level_crossings, round_spacing
from dlc.geodesics.curves import Geodesic
from dlc.geodesics.distance import TOLERANCE, vertex_distances
from dlc.geodesics.sources import Sources
from dlc.geodesics.subdivision import subdivide
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import normalized
from dlc.render.camera import View
from dlc.render.colors import BLUE, GREEN, INK, MUTED, color_scale, number
from dlc.render.display import Display
from dlc.render.glyphs import balls, tubes
from dlc.render.scene import Layer, Panel, Scene
from dlc.render.style import Style
from dlc.render.transport import backdrop, captioned, carried_layers
from dlc.render.visibility import clearest_view, evenly_along, hidden

_MOST_MARKED = 30  # points among the sources
_RADIUS = 0.003  # of a path's tube, in sizes of the picture
_UNREACHED = "#b9bdc4"


def distance_scene(
    mesh: Manifold,
    sources: Sources,
    distances: Array,
    path: Geodesic | None,
    style: Style,
    title: str,
    origin: str,
    *,
    limit: float = inf,
    levels: Array | None = None,
    still: bool = True,
) -> Scene:
    """Distances (V,) up to a `limit`, with contours at sorted `levels`, and a path.

    `origin` is the words for the sources. In a `still` picture the part of a path that a surface
    hides is dotted. In one that can be turned, the surface then lets the path show through.
    """
    display, notes = Display(mesh), []
    layers, radius = [display.outline()], _RADIUS * display.size
    if mesh.dimension == 2 or _on_skin(display, sources):
        fine = subdivide(mesh, display.triangles, display.triangle_cells)
        points, triangles, values = display.place(fine.points), fine.triangles, distances
        points[: mesh.vertex_count] = display.points
        if len(points) > len(distances) or limit < inf:
            values = fine_distances(mesh, sources, fine, TOLERANCE)
    else:
        whole = distances if limit == inf else vertex_distances(mesh, sources)
        points, triangles, values = _slices(display, whole)
        layers, notes = backdrop(display, style), ["three slices"]
    points, triangles, values, reached = _clipped(points, triangles, values, limit)
    shown = np.append(values[triangles[reached]], distances[np.isfinite(distances)])
    scale = color_scale(np.append(0, shown), "distance", style, signed=False, cover=1)
    if levels is None:
        spacing = round_spacing(scale.high - scale.low)
        levels = spacing * np.arange(floor(scale.low / spacing), scale.high / spacing)
        notes.append(f"contours {number(spacing)} apart")
    notes += ["grey is out of reach"] * (not reached.all())

    marks, spots = _source_layers(display, sources, radius)
    opacity, view = 1.0, display.view(style, marks=spots if len(spots) else None)
    if path is not None:
        line, words = display.place(path.points), f"the path is {number(path.length, 5)} long"
        view = _view_of(display, line, style)
        behind = line if mesh.dimension > 2 else _hidden_part(display, line, view)
        if len(behind) and (mesh.dimension > 2 or not still):
            opacity, radius = 0.25, 2 * radius
        elif len(behind):
            # The projection is parallel, so a dot keeps its place as it comes to the front.
            depths = (display.points @ view.axes[2]).max() - behind @ view.axes[2]
            marks.append(balls(behind + np.outer(depths, view.axes[2]), 1.2 * radius, color=BLUE))
            words += ", dotted where hidden"
        marks += [tubes(line[:-1], line[1:], radius, color=BLUE), balls(line, radius, color=BLUE)]
        marks.append(balls(line[-1:], radius + 0.005 * display.size, color=BLUE))
        notes.insert(0, words)
    crease, values = display.surface().crease, np.where(np.isfinite(values), values, 0)
    layers += [
        Layer(points, triangles[reached], values=values, opacity=opacity, crease=crease),
        Layer(points, triangles[~reached], _UNREACHED, opacity=opacity, crease=crease),
        _contours(points, triangles[reached], values, levels[levels > 0]),
    ]
    if style.edges and mesh.dimension == 2:
        layers.append(Layer(display.points, mesh.edges, MUTED, width=0.6))
    subtitle = captioned("; ".join([f"distance from {origin}", *notes]), display)
    return Scene([Panel(layers + marks, title, subtitle, scale)], view, style.size)


def carried_scene(path: Geodesic, vector: Array, style: Style, title: str, subtitle: str) -> Scene:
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
    view = _view_of(display, line, style)
    veiled = path.mesh.dimension == 2 and len(_hidden_part(display, line, view)) > 0
    layers = backdrop(display, style, opacity=0.3 if veiled else 0.6)
    layers += carried_layers(display, line, np.arange(len(line)), directions, BLUE, alone=True)
    subtitle = captioned(f"{subtitle}; it starts green and ends red", display)
    return Scene([Panel(layers, title, subtitle)], view, style.size)


def _view_of(display: Display, line: Array, style: Style) -> View:
    """The camera for a path, unless the user has chosen one."""
    if display.mesh.dimension > 2 or style.direction is not None:
        return display.view(style)
    usual, margin = display.view(style, marks=line), 2 * _RADIUS * display.size
    return clearest_view(display.points, display.triangles, line, margin, usual)


def _hidden_part(display: Display, line: Array, view: View) -> Array:
    """(K, 3) dots along a path on a surface, wherever the surface hides it."""
    radius = _RADIUS * display.size
    count = min(int(evenly_along(line, 2)[1] / (4 * radius)) + 2, 1000)
    dots, axes = evenly_along(line, count)[0], view.axes.T
    return dots[hidden(display.points @ axes, display.triangles, dots @ axes, 2 * radius)]


def _on_skin(display: Display, sources: Sources) -> bool:
    """Whether the skin of a solid shows the distance: it has a source, and is not all sources."""
    neighbors = display.mesh.complex.neighbors[sources.cells]
    touched = np.isin(display.triangles, sources.vertices)
    on_facet = ((sources.ends == 0) & (neighbors[:, None] < 0)).any()
    return bool((touched.any() or on_facet) and not touched.all())


def _source_layers(display: Display, sources: Sources, radius: float) -> tuple[list[Layer], Array]:
    """Green balls for separate points and tubes for curves; and (K, 3) places on them."""
    ends = sources.ends @ display.mesh._chart[display.mesh.simplices[sources.cells]]
    ends, long = display.place(ends), (sources.ends[:, 0] != sources.ends[:, 1]).any(axis=1)
    places = np.vstack([display.points[sources.vertices], ends[:, 0]])
    entries, firsts = np.unique(sources.entries, return_index=True)
    single = np.bincount(sources.entries[: len(sources.vertices)], minlength=entries[-1] + 1) < 2
    single[sources.entries[len(sources.vertices) :][long]] = False
    spots, layers = places[firsts[single[entries]]], []
    if len(spots) <= _MOST_MARKED:
        layers.append(balls(spots, radius + 0.005 * display.size, color=GREEN))
    if sources.boundary:
        return layers, spots
    layers.append(tubes(ends[long, 0], ends[long, 1], radius, color=GREEN))
    return layers, places[:: len(places) // 200 + 1]


def _clipped(
    points: Array, triangles: Array, values: Array, limit: float
) -> tuple[Array, Array, Array, Array]:
    """Split the triangles along the contour at `limit`, and say (T,) which lie within it."""
    found = level_crossings(triangles, values, np.array([limit]))
    cut = triangles[found.triangles]
    ends = cut[np.arange(len(cut))[:, None, None], found.sides]
    added = points[ends[..., 0]] + found.shares[..., None] * np.diff(points[ends], axis=2)[:, :, 0]
    new = len(points) + np.arange(2 * len(cut)).reshape(-1, 2)
    # The corner that both cut sides share lies alone on its side of the contour.
    alone_below = found.sides[:, 0, 0] == found.sides[:, 1, 0]
    lone, other = np.where(alone_below[:, None], found.sides[:, 0], found.sides[:, 0, ::-1]).T
    new = np.where((other == (lone + 1) % 3)[:, None], new, new[:, ::-1])
    a, b, c = cut[np.arange(len(cut))[:, None], (lone[:, None] + np.arange(3)) % 3].T
    pieces = [(a, new[:, 0], new[:, 1]), (new[:, 0], b, c), (new[:, 0], c, new[:, 1])]
    whole = np.delete(triangles, found.triangles, axis=0)
    within = (values[whole] <= limit).all(axis=1) & np.isfinite(values[whole]).all(axis=1)
    return (
        np.vstack([points, added.reshape(-1, 3)]),
        np.vstack([whole, *map(np.column_stack, pieces)]),
        np.append(values, np.full(new.size, limit)),
        np.concatenate([within, alone_below, ~alone_below, ~alone_below]),
    )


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


def _contours(points: Array, triangles: Array, values: Array, levels: Array) -> Layer:
    """The lines on which linearly interpolated `values` take the sorted `levels`."""
    found = level_crossings(triangles, values, levels)
    sides = points[triangles[found.triangles[:, None, None], found.sides]]
    ends = sides[:, :, 0] + found.shares[..., None] * (sides[:, :, 1] - sides[:, :, 0])
    return Layer(ends.reshape(-1, 3), np.arange(2 * len(ends)).reshape(-1, 2), INK, width=0.9)
