"""Text and the colour bar in a PyVista picture."""

from pathlib import Path

import matplotlib
import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import VTK_FONT_FILE
from vtkmodules.vtkRenderingCore import (
    vtkActor2D,
    vtkCoordinate,
    vtkPolyDataMapper2D,
    vtkRenderer,
    vtkTextActor,
)

from dlc._arrays import Array
from dlc.render.colors import INK, MUTED, ColorScale, rgb
from dlc.render.scene import SIDE, Panel, text_unit

_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")  # VTK's own have no π or minus sign
_BAR_WIDTH, _BAR_HEIGHT, _BAR_BASE = 480, 16, 66

Pair = tuple[float, float]


def panel_size(plotter: pyvista.Plotter) -> Pair:
    """The width and height in pixels of the plotter's active panel."""
    left, _, right, _ = plotter.renderer.GetViewport()
    return (right - left) * plotter.window_size[0], plotter.window_size[1]


class Captions:
    """Writes on a renderer, in text units of `unit` pixels and in lines of at most `room` units.

    A place is an anchor, as fractions of the panel, and an offset from it in text units. So the
    captions keep to their corners when a window is resized.
    """

    def __init__(self, renderer: vtkRenderer, unit: float, room: float) -> None:
        self._renderer, self.unit, self._room = renderer, unit, room

    @classmethod
    def of(cls, plotter: pyvista.Plotter) -> "Captions":
        """For the plotter's active panel, in a size that suits it."""
        width, height = panel_size(plotter)
        unit = text_unit(width, height)
        return cls(plotter.renderer, unit, width / unit - 2 * SIDE)

    def write(
        self,
        text: str,
        anchor: Pair,
        offset: Pair,
        size: float,
        *,
        color: str = INK,
        bold: bool = False,
        align: float | None = None,
    ) -> vtkTextActor:
        """Add text that hangs from a place. It is aligned as its anchor is, or by `align`."""
        actor = vtkTextActor()
        actor.SetInput("\n".join(_literal(line, self._room / size) for line in text.split("\n")))
        font = actor.GetTextProperty()
        font.SetFontFamily(VTK_FONT_FILE)
        font.SetFontFile(str(_FONTS / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")))
        font.SetFontSize(max(round(size * self.unit), 6))
        font.SetColor(*rgb(color) / 255)
        font.SetJustification(round(2 * (anchor[0] if align is None else align)))
        font.SetVerticalJustificationToTop()
        font.SetLineSpacing(1.3 if "\n" in text else 1)
        self._put(actor.GetPositionCoordinate(), anchor, offset)
        self._renderer.AddViewProp(actor)
        return actor

    def heading(self, panel: Panel) -> None:
        """Add the title and the subtitle."""
        lines = [(panel.title, 21, INK), (panel.subtitle, 14, MUTED)]
        for row, (text, size, color) in enumerate(line for line in lines if line[0]):
            place = (SIDE, -18 - 29 * row)
            self.write(text.replace("\n", " "), (0, 1), place, size, color=color, bold=color == INK)

    def color_bar(self, scale: ColorScale) -> None:
        """Add the bar with its label, ticks and note, and a swatch if some values are undefined."""
        middle, left = (0.5, 0), -_BAR_WIDTH / 2
        self._strip(scale.table, left, _BAR_WIDTH)
        self.write(scale.label.replace("\n", " "), middle, (0, _BAR_BASE + _BAR_HEIGHT + 27), 17)
        for fraction, text in scale.ticks:
            self._strip(rgb(INK), left + fraction * (_BAR_WIDTH - 1.2), 1.2, -5, 5)
            self.write(text, middle, (left + fraction * _BAR_WIDTH, _BAR_BASE - 8), 15)
        self.write(scale.note, middle, (0, _BAR_BASE - 35), 13.5, color=MUTED)
        if scale.undefined:
            self._strip(rgb(scale.undefined), 58 - left, 28)
            self.write("undefined", middle, (72 - left, _BAR_BASE - 8), 15)

    def _strip(
        self, colors: Array, left: float, width: float, lift: float = 0, height: float = _BAR_HEIGHT
    ) -> None:
        """A rectangle that runs through `colors` (N, 3). VTK's scalar bar would pad and move it."""
        colors = np.repeat(np.reshape(colors, (-1, 3)).astype(np.uint8), 4, axis=0)
        steps = np.arange(len(colors) // 4)[:, None]
        xs = (steps + np.array([0, 1, 1, 0])) * max(width * self.unit, 1) / len(steps)
        ys = np.tile([0, 0, 1, 1], len(steps)) * height * self.unit
        strip = pyvista.PolyData.from_regular_faces(
            np.column_stack([xs.ravel(), ys, 0 * ys]), np.arange(xs.size).reshape(-1, 4)
        )
        strip.point_data["colors"] = colors
        mapper, actor = vtkPolyDataMapper2D(), vtkActor2D()
        mapper.SetInputData(strip)
        actor.SetMapper(mapper)
        self._put(actor.GetPositionCoordinate(), (0.5, 0), (left, _BAR_BASE + lift))
        self._renderer.AddViewProp(actor)

    def _put(self, position: vtkCoordinate, anchor: Pair, offset: Pair) -> None:
        corner = vtkCoordinate()
        corner.SetCoordinateSystemToNormalizedViewport()
        corner.SetValue(*anchor)
        position.SetCoordinateSystemToViewport()
        position.SetReferenceCoordinate(corner)
        position.SetValue(round(offset[0] * self.unit), round(offset[1] * self.unit))


def _literal(line: str, ems: float) -> str:
    """A line that fits in so many ems, and that VTK will not take for a formula or a table."""
    most = int(ems / 0.52)
    line = "".join(c if c.isprintable() else "?" for c in line)
    if len(line) > most:
        line = f"{line[: most // 2 - 1]}…{line[-(most // 2) :]}"
    return line.replace("$", r"\$").replace("|", "∣")
