"""From what a user asks to see of a mesh to the scene that shows it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dlc.errors import DlcError
from dlc.maps.series import curvatures_by_scale
from dlc.render.atlas import POINTWISE, Atlas, Quantity
from dlc.render.camera import View
from dlc.render.colors import number
from dlc.render.display import drawable
from dlc.render.histogram import histogram_panel
from dlc.render.maps import ghost, map_panel, quantity_scale
from dlc.render.objects import dual_layers, frame_layers, hinge_panel
from dlc.render.scene import Panel, Scene, Slider, picture_size
from dlc.render.style import Style


@dataclass(frozen=True, eq=False, kw_only=True)
class Subject:
    """What to draw; `dlc.plot` describes each choice."""

    field: str | ArrayLike | None = None
    dual: bool = False
    frames: bool = False
    hinge: int | str | None = None
    histogram: bool = False
    fade: bool = False
    title: str = ""

    def __post_init__(self) -> None:
        objects = self.dual or self.frames
        if self.hinge is not None and (objects or self.histogram or self.field is not None):
            raise DlcError("a hinge's loop is drawn alone: no field, dual, frames or histogram")
        if self.histogram and objects:
            raise DlcError("a histogram cannot show the dual complex or frames")
        if self.fade and (self.histogram or self.hinge is not None):
            raise DlcError("only a map can fade where it is unsure, not a histogram or a loop")
        if isinstance(self.hinge, str) and self.hinge != "max":
            raise DlcError(f"a hinge is its number, or max for the most curved, not {self.hinge!r}")


def mesh_scene(atlas: Atlas, subject: Subject, style: Style) -> Scene:
    """The scene that shows a subject."""
    objects = subject.dual or subject.frames
    if subject.hinge is not None:
        panel, view = hinge_panel(atlas.form, atlas.display, _hinge(atlas, subject.hinge), style)
        return Scene([_captioned(panel, atlas, subject.title)], view, style.size)
    if subject.histogram or not (objects or drawable(atlas.mesh)):
        return Scene([_histogram(atlas, subject, style)], View(), style.size)
    if objects:
        panels = [_objects(atlas, subject, style)]
    else:
        shown = _quantities(atlas, subject)
        panels = [map_panel(atlas, quantity, style, fade=subject.fade) for quantity in shown]
    panels = [_captioned(panel, atlas, subject.title) for panel in panels]
    choices = {} if objects or not atlas.maps else _choices(atlas, subject, style, panels[0])
    return Scene(panels, atlas.display.view(style), style.size, choices, _slider(atlas, choices))


def _slider(atlas: Atlas, choices: Collection[str]) -> Slider | None:
    """The slider for the scale, unless every face of the surface is known exactly."""
    surface = atlas.surface
    if not choices or surface is None or not surface.smooths or atlas.faceted or atlas.plane:
        return None
    if atlas.display.walls.any():
        return None
    home = "auto" if surface.scale == "auto" else number(float(surface.scale))
    return Slider(home, POINTWISE, partial(curvatures_by_scale, surface, atlas.side))


def _choices(
    atlas: Atlas, subject: Subject, style: Style, shown: Panel
) -> dict[str, Callable[[], Panel]]:
    """The field on show, and the pointwise ones. Limits that were given are for the first alone."""

    def other(name: str) -> Panel:
        panel = map_panel(
            atlas, atlas.quantity(name), replace(style, limits=None), fade=subject.fade
        )
        return _captioned(panel, atlas, subject.title)

    first = atlas.quantity(subject.field).name
    return {first: lambda: shown} | {
        name: partial(other, name) for name in atlas.maps if name != first
    }


def _quantities(atlas: Atlas, subject: Subject) -> list[Quantity]:
    """The field asked for. Unasked, a curved 3-manifold shows both its edges and its slices."""
    first = atlas.quantity(subject.field)
    if subject.field is None and atlas.mesh.dimension == 3 and not first.flat:
        return [atlas.quantity("deficit"), atlas.quantity("scalar_curvature")]
    return [first]


def _objects(atlas: Atlas, subject: Subject, style: Style) -> Panel:
    """The dual complex or the frames, over the field if one is asked for."""
    display = atlas.display
    style = replace(style, edges=style.edges is not False and atlas.mesh.dimension == 2)
    if subject.field is not None:
        base = map_panel(atlas, atlas.quantity(subject.field), style, fade=subject.fade)
    elif atlas.mesh.dimension == 2:
        base = Panel([display.surface(edges=bool(style.edges)), display.outline()])
    else:
        base = Panel(ghost(display))
    layers, words = list(base.layers), [base.subtitle]
    if subject.dual:
        layers += dual_layers(display)
        words.append("the dual complex in green")
    if subject.frames:
        layers += frame_layers(display)
        words.append("frames, with the first axis red and the second blue")
    return replace(base, layers=layers, subtitle="; ".join(filter(None, words)))


def _histogram(atlas: Atlas, subject: Subject, style: Style) -> Panel:
    mesh, quantity = atlas.mesh, atlas.quantity(subject.field)
    if quantity.kind in ("direction", "tensor"):
        raise DlcError(f"{quantity.name} holds {quantity.kind}s, which make no histogram")
    values = quantity.values[mesh.complex.used] if quantity.on == "point" else quantity.values
    counted = {"point": "vertices", "cell": "cells"}.get(quantity.on) or atlas.weights(quantity)[1]
    scale = quantity_scale(atlas, quantity, style, cover=1 if quantity.integrated else 0.99)
    words = f"{len(values):,} {counted} of a mesh of dimension {mesh.dimension}"
    if mesh.points is None:
        words += " that has no coordinates"
    return histogram_panel(values, scale, counted, subject.title, words, picture_size(style.size))


def _hinge(atlas: Atlas, choice: int | str) -> int:
    if not isinstance(choice, str):
        return choice
    has_loop = atlas.mesh.complex._fans.loop_begins >= 0
    return int(np.argmax(np.where(has_loop, np.abs(atlas.form.deficit), -1)))


def _captioned(panel: Panel, atlas: Atlas, title: str) -> Panel:
    words = "; ".join(filter(None, [panel.subtitle, atlas.display.caption]))
    return replace(panel, title=title, subtitle=words[:1].upper() + words[1:])
