"""A picture of eigenfunctions, side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dlc.geometry.manifold import Manifold
from dlc.render.colors import color_scale
from dlc.render.comparison import _far_half
from dlc.render.display import Display
from dlc.render.scene import Panel, Scene
from dlc.render.style import Style

if TYPE_CHECKING:
    from dlc.forms.spectra import Spectrum


def modes_scene(
    mesh: Manifold,
    found: "Spectrum",
    shown: Sequence[int],
    style: Style,
    title: str,
    *,
    held: bool,
) -> Scene:
    """A panel for each of the modes that are `shown`.

    A solid is cut open if its skin would show nothing: if it has none, or if it is `held` at 0.
    """
    display = Display(mesh)
    view, notes = display.view(style), [title, display.caption]
    lines = [display.outline()]
    if mesh.dimension == 3 and (held or not len(mesh.complex.boundary_facets)):
        display, lines = _far_half(display, mesh.volumes, view)[0], []
        notes.append("cut open")

    def panel(mode: int) -> Panel:
        values = np.ascontiguousarray(found.vectors[:, mode])
        scale = color_scale(values[mesh.complex.used], f"mode {mode}", style, cover=1)
        layers = [display.surface(values, edges=bool(style.edges)), *lines]
        heading = f"Mode {mode}: λ = {found.values[mode]:.5g}"
        return Panel(layers, heading, ", ".join(filter(None, notes)), scale)

    return Scene([panel(mode) for mode in shown], view, style.size)
