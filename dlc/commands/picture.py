"""The options of every command that draws."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from dlc.errors import DlcError
from dlc.render.style import PICTURE_SUFFIXES, Style

if TYPE_CHECKING:
    from dlc.connection.curvature import Curvature
    from dlc.maps.catalog import Catalog
    from dlc.render.subjects import Subject


#: Where computed values can go: the formats that hold any arrays, and pictures.
_DATA_SUFFIXES = {".vtu", ".vtp", ".vtk", ".msh", ".ply", ".csv", ".npz", ".gii"}
RESULT_SUFFIXES = PICTURE_SUFFIXES | _DATA_SUFFIXES
#: Where a map also goes as the colours of vertices, for viewers that show nothing else.
COLORED_SUFFIXES = {".ply", ".glb"}
MAP_SUFFIXES = RESULT_SUFFIXES | COLORED_SUFFIXES


CreaseAngle = Annotated[
    float | None,
    Option(
        metavar="DEGREES",
        min=0,
        max=180,
        help="An edge that bends more is a crease. By default its neighbours decide.",
    ),
]


def is_picture(path: Path) -> bool:
    """Whether an output is a picture or a page, and not data."""
    return path.suffix.lower() in PICTURE_SUFFIXES


def _pixels(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    width, _, height = text.lower().partition("x")
    if not (width.isdecimal() and height.isdecimal()):
        raise DlcError(f"a size is written like 1600x1200, not {text!r}")
    return int(width), int(height)


def _length(text: str) -> float | str:
    if text == "auto":
        return text
    with suppress(ValueError):
        if 0 <= float(text) < inf:
            return float(text)
    raise DlcError(f"a scale is auto, 0 or a positive length, not {text!r}")


def _side(text: str) -> str | tuple[float, ...]:
    if text in ("auto", "winding", "against"):
        return text
    with suppress(ValueError):
        point = tuple(map(float, text.split(",")))
        if len(point) == 3 and all(map(isfinite, point)):
            return point
    raise DlcError(f"a side is auto, winding, against, or a point such as 0,0,0, not {text!r}")


def _hinge(text: str | None) -> int | str | None:
    if text is None or text == "max":
        return text
    if not text.isdecimal():
        raise DlcError(f"a hinge is its number, or max for the most curved, not {text!r}")
    return int(text)


def _checked_by(check: Callable[[Any], object]) -> Callable[[Any], Any]:
    """An option's callback, which makes a value that `check` refuses an error of usage."""

    def callback(value: Any) -> Any:
        try:
            check(value)
        except DlcError as error:
            raise BadParameter(str(error)) from None
        return value

    return callback


@dataclass(frozen=True)
class Picture:
    """How pictures look."""

    limits: Annotated[
        tuple[float, float] | None,
        Option(
            "--range",
            metavar="LOW HIGH",
            help="The values at the ends of the colour bar. By default outliers are clipped.",
            callback=_checked_by(lambda value: Style(limits=value)),
        ),
    ] = None
    cmap: Annotated[
        str | None, Option(metavar="NAME", help="A matplotlib colour map, such as viridis.")
    ] = None
    edges: Annotated[
        bool | None, Option("--edges/--no-edges", help="Draw the mesh's edges.", show_default=False)
    ] = None
    camera: Annotated[
        str,
        Option(
            metavar="SIDE",
            help="Look from x, -x, y, -y, z, -z, iso, or a direction such as 1,-2,0.5.",
            callback=_checked_by(lambda value: Style(camera=value)),
        ),
    ] = "auto"
    up: Annotated[
        str | None,
        Option(
            metavar="AXIS",
            help="The axis that points up in the picture. By default it is guessed.",
            callback=_checked_by(lambda value: Style(up=value)),
        ),
    ] = None
    size: Annotated[
        str | None,
        Option(
            metavar="WxH",
            help="The picture's size in pixels, such as 1600x1200.",
            callback=_checked_by(lambda value: Style(size=_pixels(value))),
        ),
    ] = None

    @property
    def style(self) -> Style:
        return Style(
            limits=self.limits,
            cmap=self.cmap,
            edges=self.edges,
            camera=self.camera,
            up=self.up,
            size=_pixels(self.size),
        )

    def check(self, outputs: Iterable[Path]) -> None:
        """Refuse an unknown colour map before any work, if any output is a picture."""
        if self.cmap is not None and any(map(is_picture, outputs)):
            from dlc.render.colors import color_table

            color_table(self.cmap)


@dataclass(frozen=True)
class MapOptions:
    """Which curvature to compute, and what of it to draw."""

    scale: Annotated[
        str,
        Option(
            metavar="LENGTH",
            help="The resolution of pointwise curvature. auto smooths as much as the noise needs, "
            "and 0 not at all.",
            callback=_checked_by(_length),
        ),
    ] = "auto"
    side: Annotated[
        str,
        Option(
            metavar="SIDE",
            help="The normals' side, which sets signs: auto (outward if there is an outside), "
            "winding, against, or away from a point such as 0,0,0.",
            callback=_checked_by(_side),
        ),
    ] = "auto"
    crease_angle: CreaseAngle = None
    field: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="What to draw: gaussian_curvature, mean_curvature, deficit, any other field of "
            "the data outputs, or one of the mesh's own.",
        ),
    ] = None
    dual: Annotated[bool, Option("--dual", help="Draw the dual complex.")] = False
    frames: Annotated[bool, Option("--frames", help="Draw the cells' frames.")] = False
    hinge: Annotated[
        str | None,
        Option(
            metavar="N|max",
            help="Draw a frame carried round this hinge, or round the most curved.",
            callback=_checked_by(_hinge),
        ),
    ] = None
    histogram: Annotated[bool, Option("--histogram", help="Draw the field's histogram.")] = False
    fade: Annotated[
        bool, Option("--fade", help="Turn the map grey where it depends much on the scale.")
    ] = False

    @property
    def draws(self) -> bool:
        """Whether any option is set that only a picture can use."""
        return self.dual or self.frames or self.hinge is not None or self.histogram or self.fade

    @property
    def facing(self) -> str | tuple[float, ...]:
        return _side(self.side)

    def fields(self, form: "Curvature") -> "Catalog":
        from dlc.maps.catalog import curvature_fields

        scale, side = _length(self.scale), self.facing
        return curvature_fields(form, scale=scale, side=side, crease_angle=self.crease_angle)

    def subject(self, title: str) -> "Subject":
        from dlc.render.subjects import Subject

        return Subject(
            field=self.field,
            dual=self.dual,
            frames=self.frames,
            hinge=_hinge(self.hinge),
            histogram=self.histogram,
            fade=self.fade,
            title=title,
        )
