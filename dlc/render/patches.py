"""Drawing a surface patch by patch: what each of them is."""

from dataclasses import replace

import numpy as np

from dlc.render.colors import INK
from dlc.render.display import Display
from dlc.render.scene import Layer, Panel
from dlc.surface.creases import side_ends
from dlc.surface.parts.primitives import KINDS

_LOOKS = {  # a kind's plural, and its colour in words and in numbers
    "plane": ("planes", "grey", "#c3c7ce"),
    "cylinder": ("cylinders", "blue", "#4f8fdc"),
    "cone": ("cones", "green", "#4db88a"),
    "sphere": ("spheres", "purple", "#a678c9"),
    "torus": ("tori", "yellow", "#e6c34a"),
    "freeform": ("free-form", "red", "#e0705a"),
}


def patch_panel(display: Display, *, edges: bool) -> Panel:
    """Each patch in the colour of its kind, with a line round it."""
    reading, surface = display.reading, display.surface(edges=edges)
    kinds = np.array([KINDS.index(one.kind) for one in reading.primitives])
    layers, words = [], []
    for kind, count in zip(*np.unique(kinds, return_counts=True), strict=True):
        plural, name, color = _LOOKS[KINDS[kind]]
        shown = (kinds[reading.patches] == kind) & ~display.walls
        if shown.any():
            layers.append(replace(surface, cells=surface.cells[shown], color=color))
        words.append(f"{count:,} {plural if count > 1 or name == 'red' else KINDS[kind]} in {name}")
    joins = Layer(display.points, side_ends(reading.mesh, reading.joins), INK, width=0.7)
    return Panel([*layers, display.outline(), joins], subtitle=", ".join(words))
