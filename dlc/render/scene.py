"""What a picture holds, as plain arrays. Making a scene needs no OpenGL."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dlc._arrays import Array
from dlc.render.camera import View
from dlc.render.colors import NEUTRAL, ColorScale

# The frame round a panel's subject, in units of `text_unit`: title above, colour bar below.
TOP, BOTTOM, SIDE = 76, 124, 28

AMBIENT = 0.54
LIGHTS = (((-0.42, 0.42, 0.80), 0.41), ((0.70, 0.0, 0.71), 0.14))  # seen from the camera


@dataclass(frozen=True, eq=False)
class Layer:
    """Lit triangles, or unlit line segments, in display coordinates.

    Attributes:
        points: (N, 3).
        cells: (M, 3) triangles or (M, 2) segments.
        color: "#rrggbb", used if there are no values.
        values: (N,) numbers, or (M,) if `per_cell`, coloured by the panel's scale.
        edges: whether to outline the triangles.
        width: of segments, in pixels of a picture of the default size.
        crease: the angle in degrees above which shading is not smoothed across an edge.
        doubts: beside each of `values`, from 0 to 1: how far its colour fades to `UNSURE`.
        sectors: (M, 3) labels for corners. Values `per_cell` blend between those that share one.
    """

    points: Array
    cells: Array
    color: str = NEUTRAL
    values: Array | None = None
    per_cell: bool = False
    edges: bool = False
    width: float = 1.5
    opacity: float = 1.0
    crease: float = 40.0
    doubts: Array | None = None
    sectors: Array | None = None

    @property
    def solid(self) -> bool:
        return bool(self.cells.shape[1] == 3)


@dataclass(frozen=True, eq=False)
class Panel:
    """One subject with its captions. A chart has an (H, W, 3) `image` in place of layers."""

    layers: Sequence[Layer]
    title: str = ""
    subtitle: str = ""
    scale: ColorScale | None = None
    image: Array | None = None

    @property
    def drawn(self) -> list[Layer]:
        """The layers that have something in them."""
        return [layer for layer in self.layers if len(layer.cells)]


@dataclass(frozen=True, eq=False)
class Slider:
    """What a page's slider for the scale moves through.

    Attributes:
        home: the words for the scale that the panels were made at.
        stops: makes further scales, each with (2, N) its principal curvatures. They are laid out as
            the values of the first layer of a panel that shows one of the `fields`.
    """

    home: str
    fields: Sequence[str]
    stops: Callable[[], Iterable[tuple[float, Array]]]


@dataclass(frozen=True, eq=False)
class Scene:
    """Panels side by side, seen by one camera. `size` is the whole picture's, in pixels.

    `choices` makes, by name, the panels that a page offers in place of the only one.
    """

    panels: Sequence[Panel]
    view: View
    size: tuple[int, int] | None = None
    choices: Mapping[str, Callable[[], Panel]] = field(default_factory=dict)
    slider: Slider | None = None

    @property
    def pixels(self) -> tuple[int, int]:
        return picture_size(self.size, len(self.panels))

    def bounds(self) -> tuple[Array, Array]:
        """The centre of all that is drawn, and its half extents along the camera's three axes."""
        axes = self.view.axes
        layers = [layer for panel in self.panels for layer in panel.drawn]
        seen = [layer.points[_used(layer)] @ axes.T for layer in layers] or [np.zeros((1, 3))]
        low = np.min([points.min(axis=0) for points in seen], axis=0)
        high = np.max([points.max(axis=0) for points in seen], axis=0)
        half = (high - low) / 2
        return (low + high) / 2 @ axes, np.maximum(half, 1e-3 * half.max() or 1.0)


def picture_size(size: tuple[int, int] | None, panels: int = 1) -> tuple[int, int]:
    """Width and height in pixels: as asked, or else to suit the number of panels."""
    width, height = size or ((1200, 900) if panels == 1 else (800 * panels, 860))
    return int(width), int(height)


def text_unit(width: float, height: float) -> float:
    """The factor by which text, margins and lines grow with a panel of this many pixels."""
    return min(width / 720, height / 800)


def _used(layer: Layer) -> Array:
    used = np.zeros(len(layer.points), np.bool_)
    used[layer.cells] = True
    return used
