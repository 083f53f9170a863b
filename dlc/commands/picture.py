"""The options of every command that draws."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from dlc.errors import DlcError
from dlc.render.style import PICTURE_SUFFIXES, Style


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
