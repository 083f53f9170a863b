"""A mesh before and after adapting, side by side."""

from dataclasses import replace
from typing import Literal

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.quality import smallest_angles
from dlc.render.camera import View
from dlc.render.colors import ColorScale, color_scale
from dlc.render.display import Display, drawable
from dlc.render.histogram import histogram_panel
from dlc.render.scene import Layer, Panel, Scene, picture_size
from dlc.render.style import Style

Shading = Literal["size", "angle"]

_MOST_OUTLINED = 120_000  # triangles; the edges of more would hide the colours
_TITLES = ("Before", "After")


def comparison_scene(
    before: Manifold, after: Manifold, style: Style, *, shading: Shading = "size"
) -> Scene:
    """Both meshes in one colour scale: of each cell's longest edge, or of its smallest angle.

    Tetrahedra are cut open, and meshes with no shape to draw become histograms.
    """
    meshes = before, after
    if shading == "size":
        label, values = "longest edge", [mesh._cell_lengths.max(axis=1) for mesh in meshes]
    else:
        label, values = "smallest angle (°)", [np.degrees(smallest_angles(m)) for m in meshes]
    areas = np.concatenate([mesh.volumes for mesh in meshes])
    measure = "area" if before.dimension == 2 else "volume"
    scale = color_scale(
        np.concatenate(values), label, style, signed=False, weights=areas, of=measure, cover=0.999
    )
    if shading == "angle" and style.cmap is None:  # the poor cells are the ones to catch the eye
        scale = replace(scale, table=scale.table[::-1])
    scale = replace(scale, note=scale.note.replace("Values run", "In both, values run"))
    sizes = [f"{len(mesh.simplices):,} cells" for mesh in meshes]
    if not drawable(before):
        return _histograms(values, scale, sizes, style)
    first = Display(before)
    view, panels = first.view(style), []
    for title, size, mesh, shades in zip(_TITLES, sizes, meshes, values, strict=True):
        display = Display(mesh, like=first)
        notes = [size, display.caption, "cut open" if mesh.dimension == 3 else ""]
        layer = _layer(display, shades, view, style)
        panels.append(Panel([layer], title, ", ".join(filter(None, notes)), scale))
    return Scene(panels, view, style.size)


def _layer(display: Display, values: Array, view: View, style: Style) -> Layer:
    if display.mesh.dimension == 3:
        display, values = _far_half(display, values, view)
    edges = len(display.triangles) <= _MOST_OUTLINED if style.edges is None else style.edges
    return display.surface(values, per_cell=True, edges=edges)


def _far_half(display: Display, values: Array, view: View) -> tuple[Display, Array]:
    """The tetrahedra beyond the middle, along the axis that points most nearly at the camera."""
    towards = view.axes[2]
    axis = np.argmax(np.abs(towards))
    heights = np.sign(towards[axis]) * display.points[display.mesh.simplices[display.cells], axis]
    middles = heights.mean(axis=1)
    cells = display.cells[middles <= max((heights.min() + heights.max()) / 2, middles.min())]
    half = Manifold.from_points(display.points, display.mesh.simplices[cells])
    return Display(half), values[cells]


def _histograms(values: list[Array], scale: ColorScale, sizes: list[str], style: Style) -> Scene:
    width, height = picture_size(style.size, 2)
    halves = [
        histogram_panel(part, scale, "cells", title, size, (share, height))
        for part, title, size, share in zip(
            values, _TITLES, sizes, (width // 2, width - width // 2), strict=True
        )
    ]
    image = np.hstack([np.asarray(half.image) for half in halves])
    return Scene(
        [replace(halves[0], title="Before and after", image=image)], View(), (width, height)
    )
