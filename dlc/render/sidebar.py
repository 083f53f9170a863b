"""The list of fields beside the mesh in `dlc view`."""

from collections.abc import Sequence
from typing import Any

from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

from dlc.render.captions import Captions
from dlc.render.colors import INK, MUTED
from dlc.render.scene import SIDE, TOP, text_unit

_ROW, _ROWS, _WIDTH = 22, 24, 240  # in text units
_SHADE = (0.96, 0.96, 0.97)
_HINT = "Drag: turn\nScroll: zoom\nClick: read values\n↑ ↓: field\nq: close"


class Sidebar:
    """A strip at the window's left with a viewport of its own, so that no mesh can run under it.

    Attributes:
        share: its fraction of the width of a window of the size given.
    """

    def __init__(self, width: int, height: int) -> None:
        self._unit = text_unit(width, height)
        self.share = self._share_of(width)
        self._rows: Sequence[str] = []
        self._renderer = vtkRenderer()
        self._renderer.SetBackground(*_SHADE)
        self._renderer.InteractiveOff()

    def attach(self, window: vtkRenderWindow, beside: vtkRenderer) -> None:
        """Share a window with another renderer, and keep our width when the window is resized."""

        def divide(*_: Any) -> None:
            share = self._share_of(window.GetSize()[0])
            self._renderer.SetViewport(0, 0, share, 1)
            beside.SetViewport(share, 0, 1, 1)

        window.AddRenderer(self._renderer)
        window.AddObserver(vtkCommand.StartEvent, divide)

    def draw(self, names: Sequence[str], chosen: str | None) -> None:
        """List the page of names that holds the chosen one, and below it how to steer."""
        page = names.index(chosen) // _ROWS if chosen in names else 0
        self._rows = names[page * _ROWS :][:_ROWS]
        self._renderer.RemoveAllViewProps()
        captions = Captions(self._renderer, self._unit, _WIDTH - SIDE)
        for row, name in enumerate(self._rows):
            on, place = name == chosen, (SIDE, -TOP - _ROW * row)
            captions.write(
                name.replace("\n", " "), (0, 1), place, 14, color=INK if on else MUTED, bold=on
            )
        captions.write(_HINT, (0, 0), (SIDE, 116), 13, color=MUTED)

    def holds(self, x: int, y: int) -> bool:
        """Whether a pixel of the window is ours."""
        return bool(self._renderer.IsInViewport(x, y))

    def name_at(self, y: int) -> str | None:
        """The name at a height in pixels, if there is one."""
        row = int(((self._renderer.GetSize()[1] - y) / self._unit - TOP + 4) // _ROW)
        return self._rows[row] if 0 <= row < len(self._rows) else None

    def _share_of(self, width: int) -> float:
        return min(_WIDTH * self._unit / max(width, 1), 0.5)
