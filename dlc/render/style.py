"""How a picture looks, whatever it shows. Nothing heavy is imported, so options check quickly."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real

from dlc.errors import DlcError

PICTURE_SUFFIXES = frozenset({".png", ".html"})

AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
AXES |= {f"-{name}": (-x, -y, -z) for name, (x, y, z) in AXES.items()}
_CAMERAS = {**AXES, "iso": (1, 1, 1)}
_SIDES = range(200, 8193)


@dataclass(frozen=True, kw_only=True)
class Style:
    """The options that every picture takes, checked. None and "auto" leave the choice to dlc."""

    limits: tuple[float, float] | None = None
    cmap: str | None = None
    edges: bool | None = None
    camera: str | Sequence[float] = "auto"
    up: str | None = None
    size: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        limits, size = self.limits, self.size
        if limits is not None and not (_numbers(limits, 2) and limits[0] < limits[1]):
            raise DlcError(f"a colour range is two finite numbers, the lower first, not {limits}")
        if size is not None and not (_numbers(size, 2) and all(side in _SIDES for side in size)):
            raise DlcError(
                f"a size is a width and a height of {_SIDES[0]} to {_SIDES[-1]} pixels, not {size}"
            )
        if self.up not in (None, *AXES):
            raise DlcError(f"up must be one of {', '.join(AXES)}, not {self.up!r}")
        _ = self.direction

    @property
    def direction(self) -> Sequence[float] | None:
        """The way from the subject to the camera, unless it is left to dlc."""
        camera = self.camera
        if isinstance(camera, str):
            if camera == "auto" or camera in _CAMERAS:
                return _CAMERAS.get(camera)
            try:
                camera = [float(part) for part in camera.split(",")]
            except ValueError:
                camera = []
        if not (_numbers(camera, 3) and any(camera)):
            raise DlcError(
                f"a camera is auto, {', '.join(_CAMERAS)} or a direction such as 1,-2,0.5, "
                f"not {self.camera!r}"
            )
        return camera


def _numbers(values: Sequence[float], count: int) -> bool:
    """Whether `values` are so many finite numbers."""
    sized = hasattr(values, "__len__") and len(values) == count
    return sized and all(isinstance(value, Real) and isfinite(value) for value in values)
