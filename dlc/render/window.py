"""The window of `dlc view`: switch between fields, and click to read values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyvista
from vtkmodules.vtkRenderingCore import vtkCellPicker

from dlc._arrays import Array
from dlc.errors import DependencyError
from dlc.render.atlas import Atlas
from dlc.render.captions import Captions
from dlc.render.colors import MUTED, number
from dlc.render.glyphs import balls
from dlc.render.opengl import has_screen
from dlc.render.plotter import draw_layer, draw_panel, scene_plotter
from dlc.render.scene import SIDE
from dlc.render.sidebar import Sidebar
from dlc.render.style import Style
from dlc.render.subjects import Subject, mesh_scene

_KEYS = {"Up": -1, "Left": -1, "Down": 1, "Right": 1}


@dataclass(frozen=True)
class Reading:
    """The values at a vertex, or at an edge of a 3-manifold."""

    place: str
    index: int
    values: dict[str, Any]


class Window:
    """Shows a subject until the user closes it, and tells `on_read` what each click finds."""

    def __init__(
        self, atlas: Atlas, subject: Subject, style: Style, on_read: Callable[[Reading], None]
    ) -> None:
        if not has_screen():
            raise DependencyError(
                "there is no screen with OpenGL to open a window on; write a picture instead, "
                "with `dlc curvature MESH -o map.png` or `-o map.html`"
            )
        self._atlas, self._style, self._on_read = atlas, style, on_read
        plain = subject.hinge is not None or subject.dual or subject.frames
        if subject.field is None and not plain:
            subject = replace(subject, field=atlas.default)
        self._subject = self._first = subject
        self._scene = mesh_scene(atlas, subject, style)
        self._sidebar = None if self._chart else Sidebar(*self._scene.pixels)
        margin = self._sidebar.share if self._sidebar else 0
        self._plotter = scene_plotter(self._scene, off_screen=False, margin=margin)
        if self._sidebar:
            assert self._plotter.render_window is not None
            self._sidebar.attach(self._plotter.render_window, self._plotter.renderer)
        self._names = [] if subject.hinge is not None else atlas.names
        if self._chart:
            self._names = [n for n in self._names if atlas.quantity(n).kind != "direction"]
        self._marks: list[Any] = []
        self._pressed = (0, 0)
        self._draw_menu()

    @property
    def field(self) -> str | None:
        """The name of the field on show."""
        return self._subject.field if isinstance(self._subject.field, str) else None

    def run(self) -> None:
        """Open the window, and return when it is closed."""
        plotter, events = self._plotter, self._plotter.iren
        assert events is not None
        for key, step in _KEYS.items():
            events.clear_events_for_key(key)
            events.add_key_event(key, self._stepper(step))
        events.add_observer("LeftButtonPressEvent", self._press)
        events.add_observer("LeftButtonReleaseEvent", self._release)
        plotter.show(title=f"dlc: {self._subject.title}".encode(errors="replace").decode())

    @property
    def _chart(self) -> bool:
        return self._scene.panels[0].image is not None

    def _stepper(self, step: int) -> Callable[[], None]:
        return lambda: self._step(step)

    def _step(self, step: int) -> None:
        if self._names:
            at = self._names.index(self.field) if self.field in self._names else -1
            self._show(self._names[(at + step) % len(self._names)])

    def _show(self, name: str) -> None:
        """Redraw with another field, keeping the camera. Limits were meant for the first alone."""
        self._subject = replace(self._subject, field=name)
        style = self._style if name == self._first.field else replace(self._style, limits=None)
        self._scene = mesh_scene(self._atlas, self._subject, style)
        self._plotter.clear_actors()
        self._plotter.renderer.RemoveAllViewProps()
        draw_panel(self._plotter, self._scene.panels[0])
        self._draw_menu()
        for mark in self._marks:
            self._plotter.renderer.AddViewProp(mark)
        self._plotter.renderer.ResetCameraClippingRange()
        self._plotter.render()

    def _draw_menu(self) -> None:
        if self._sidebar is None:
            hint = "↑ ↓: field    q: close"
            Captions.of(self._plotter).write(hint, (1, 1), (-SIDE, -18), 13, color=MUTED)
        else:
            self._sidebar.draw(self._names, self.field)

    def _press(self, *_: Any) -> None:
        self._pressed = self._pointer()

    def _release(self, *_: Any) -> None:
        x, y = self._pointer()
        if np.hypot(x - self._pressed[0], y - self._pressed[1]) > 3 or self._sidebar is None:
            return  # that was a drag, or on a chart
        if self._sidebar.holds(x, y):
            if (name := self._sidebar.name_at(y)) is not None:
                self._show(name)
            return
        picker = vtkCellPicker()
        picker.SetTolerance(0.002)
        if picker.Pick(x, y, 0, self._plotter.renderer):
            self._mark(*self._read(np.array(picker.GetPickPosition())))

    def _pointer(self) -> tuple[int, int]:
        assert self._plotter.iren is not None
        return self._plotter.iren.get_event_position()

    def _read(self, spot: Array) -> tuple[Reading, Array]:
        """The values nearest to a spot on the picture, and where they are."""
        atlas, points, mesh = self._atlas, self._atlas.display.points, self._atlas.mesh
        if self.field is not None and atlas.quantity(self.field).on == "hinge":
            edge = _nearest_segment(points[mesh.edges], spot)
            values = {"vertices": mesh.edges[edge], **_values(atlas, "hinge", edge)}
            return Reading("edge", edge, values), points[mesh.edges[edge]].mean(axis=0)
        near = np.flatnonzero(mesh.complex.used)
        values = {}
        if mesh.dimension == 2:  # the nearest vertex of all may be on the far side of a thin wall
            surface = pyvista.PolyData.from_regular_faces(np.array(points), mesh.simplices)
            cell = int(surface.find_closest_cell(spot))
            near = mesh.simplices[cell]
            if on_cell := _values(atlas, "cell", cell):
                values = {"cell": cell, **on_cell}
        vertex = int(near[np.argmin(np.linalg.norm(points[near] - spot, axis=1))])
        values = {"position": mesh._chart[vertex], **_values(atlas, "point", vertex), **values}
        return Reading("vertex", vertex, values), points[vertex]

    def _mark(self, reading: Reading, where: Array) -> None:
        plotter = self._plotter
        for mark in self._marks:
            plotter.renderer.RemoveViewProp(mark)
        ball = balls(where[None], 0.012 * plotter.camera.parallel_scale)
        rows = [f"{name}: {spoken(value, 4)}" for name, value in reading.values.items()]
        captions, heading = Captions.of(plotter), f"{reading.place} {reading.index}"
        self._marks = [
            draw_layer(plotter, ball, None, 1),
            captions.write(heading, (1, 1), (-SIDE, -20), 17, bold=True),
            captions.write("\n".join(rows), (1, 1), (-SIDE, -46), 13),
        ]
        for text in self._marks[1:]:
            text.GetTextProperty().SetBackgroundColor(1, 1, 1)
            text.GetTextProperty().SetBackgroundOpacity(0.85)
        plotter.render()
        self._on_read(reading)


def spoken(value: Any, digits: int) -> str:
    """A reading's number or vector as text."""
    return ", ".join(
        str(part) if isinstance(part, np.integer) else number(part, digits)
        for part in np.atleast_1d(value)
    )


def _values(atlas: Atlas, on: str, index: int) -> dict[str, Any]:
    quantities = map(atlas.quantity, atlas.names)
    return {quantity.name: quantity.values[index] for quantity in quantities if quantity.on == on}


def _nearest_segment(segments: Array, spot: Array) -> int:
    offsets, along = spot - segments[:, 0], segments[:, 1] - segments[:, 0]
    shares = (offsets * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300)
    return int(np.argmin(np.linalg.norm(offsets - np.clip(shares, 0, 1)[:, None] * along, axis=1)))
