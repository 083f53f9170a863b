"""Drawing a scene with PyVista."""

import warnings
from io import BytesIO
from typing import Any

import numpy as np
import pyvista
from PIL import Image

from dlc.render.captions import Captions, panel_size
from dlc.render.colors import INK, ColorScale, rgb
from dlc.render.opengl import has_screen, working_opengl
from dlc.render.scene import AMBIENT, BOTTOM, LIGHTS, SIDE, TOP, Layer, Panel, Scene, text_unit
from dlc.render.shading import edge_opacity, laid_out, shade


class Plotter(pyvista.Plotter):
    """PyVista's plotter, which as the value of a notebook's cell shows its picture."""

    def _repr_png_(self) -> bytes | None:
        """What is drawn so far. Unlike `show`, this leaves the plotter open to more."""
        if self.render_window is None or not self.off_screen:
            return None
        self.render()
        Image.fromarray(np.asarray(self.screenshot())).save(file := BytesIO(), "PNG")
        return file.getvalue()


def scene_plotter(
    scene: Scene, *, off_screen: bool | None = None, oversample: int = 1, margin: float = 0
) -> pyvista.Plotter:
    """A plotter that holds the scene, at `oversample` times its size.

    A scene of one panel leaves free the fraction `margin` of the width, at the left.

    Raises:
        DependencyError: if there is no usable OpenGL.
    """
    theme = pyvista.themes.DocumentTheme()
    theme.anti_aliasing = "msaa" if oversample == 1 else None
    theme.notebook = pyvista.global_theme.notebook
    if theme.jupyter_backend != pyvista.global_theme.jupyter_backend:  # to set it needs IPython
        theme.jupyter_backend = pyvista.global_theme.jupyter_backend
    with working_opengl(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*This system .* xserver")
        plotter = Plotter(
            off_screen=off_screen if has_screen() else True,
            shape=(1, len(scene.panels)),
            window_size=[oversample * side for side in scene.pixels],
            border=False,
            lighting="none",
            theme=theme,
            title="dlc",
        )
    if margin:
        plotter.renderer.SetViewport(margin, 0, 1, 1)
    for column, panel in enumerate(scene.panels):
        plotter.subplot(0, column)
        for direction, intensity in LIGHTS:
            light = pyvista.Light(
                position=direction, light_type="camera light", intensity=intensity
            )
            plotter.add_light(light, only_active=True)
        draw_panel(plotter, panel)
    plotter.subplot(0, 0)
    plotter.link_views()
    aim(plotter, scene)
    return plotter


def draw_panel(plotter: pyvista.Plotter, panel: Panel) -> None:
    """Add a panel's layers and captions to the active renderer."""
    if panel.image is not None:
        plotter.renderer.SetBackgroundTexture(pyvista.Texture(panel.image))
        plotter.renderer.SetTexturedBackground(True)
        return
    captions = Captions.of(plotter)
    for layer in panel.drawn:
        draw_layer(plotter, layer, panel.scale, captions.unit)
    captions.heading(panel)
    if panel.scale:
        captions.color_bar(panel.scale)


def draw_layer(
    plotter: pyvista.Plotter, layer: Layer, scale: ColorScale | None, unit: float
) -> pyvista.Actor:
    """Add a layer to the active renderer, with lines `unit` times their usual width."""
    points, cells, normals, values = shade(layer)
    kind = "faces" if layer.solid else "lines"
    data = pyvista.PolyData(np.array(points), **{kind: pyvista.CellArray.from_regular_cells(cells)})
    if normals is not None:
        data.point_data.active_normals = normals
    colors: dict[str, Any] = {"color": layer.color}
    if values is not None and scale is not None:
        data.point_data["values"] = values
        table, limits = _lookup_table(scale), (scale.low, scale.high)
        colors = {"scalars": "values", "cmap": table, "clim": limits, "show_scalar_bar": False}
        if layer.doubts is not None:
            data.point_data["colors"] = scale.colors(values, laid_out(layer, layer.doubts))
            colors = {"scalars": "colors", "rgb": True}
    actor = plotter.add_mesh(
        data, reset_camera=False, render=False, pickable=layer.opacity == 1, **colors
    )
    look = actor.prop
    look.lighting, look.interpolation, look.opacity = layer.solid, "phong", layer.opacity
    look.ambient, look.diffuse, look.specular = (AMBIENT, 1, 0) if layer.solid else (0, 1, 0)
    look.line_width = max(1.0, (0.8 if layer.solid else layer.width) * unit)
    look.show_edges, look.edge_color, look.edge_opacity = layer.edges, INK, edge_opacity(layer)
    # Surfaces step back a little, so that lines which lie in them are not half buried.
    actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
    actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(1.5 * unit, 2)
    return actor


def aim(plotter: pyvista.Plotter, scene: Scene) -> None:
    """Point the camera so that the subject fills the room between the title and the colour bar."""
    width, height = panel_size(plotter)
    unit = text_unit(width, height)
    top = unit * (TOP if any(panel.title or panel.subtitle for panel in scene.panels) else SIDE)
    bottom = unit * (BOTTOM if any(panel.scale for panel in scene.panels) else SIDE)
    center, half = scene.bounds()
    radius = np.linalg.norm(half)
    _, up, back = scene.view.axes
    plotter.camera_position = [center + 4 * radius * back, center, up]
    camera = plotter.camera
    camera.SetParallelProjection(True)
    room = np.array([width - 2 * SIDE * unit, height - top - bottom])
    camera.parallel_scale = 1.03 * height * (half[:2] / room).max()
    camera.SetWindowCenter(0, (top - bottom) / height)
    for renderer in plotter.renderers:
        renderer.camera_set = True
    camera.clipping_range = (2 * radius, 6 * radius)


def _lookup_table(scale: ColorScale) -> pyvista.LookupTable:
    table = pyvista.LookupTable(values=np.pad(scale.table, ((0, 0), (0, 1)), constant_values=255))
    table.scalar_range = (scale.low, scale.high)
    table.nan_color = tuple(rgb(scale.undefined or INK).tolist())
    return table
