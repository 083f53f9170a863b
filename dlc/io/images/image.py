"""An image volume, and the choice of what to cut from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isfinite, prod
from numbers import Integral, Real
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import DlcError, MeshError

_UNITS = {"meter": "meter", "m": "meter", "micron": "micron", "um": "micron", "cm": "centimeter"}


@dataclass
class Image:
    """Samples on a lattice.

    Attributes:
        layers: arrays indexed by (i, j, k). There are several if the labels of a segmentation
            overlap.
        lattice: (4, 3) the steps along i, j and k, and then the place of voxel (0, 0, 0), all in
            world coordinates.
        names: the names of labels, by their layer and value.
        unit: the unit of length as the file spells it.
    """

    layers: list[Array]
    lattice: Array
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    unit: str = ""

    def header(self) -> dict[str, str]:
        """The unit, unless it is the millimetre that every medical image is assumed to have."""
        return {"unit": _UNITS[self.unit]} if self.unit in _UNITS else {}


@dataclass(frozen=True)
class Choice:
    """Which labels to cut round, by value or by name, or else at which level to cut."""

    labels: tuple[int | str, ...] = ()
    level: float | None = None

    @classmethod
    def of(cls, label: Any, level: Any) -> "Choice":
        """The choice that the arguments of `dlc.load` make."""
        if label is not None and level is not None:
            raise DlcError("give either a label or a level, not both")
        if level is not None and not (isinstance(level, Real) and isfinite(level)):
            raise DlcError(f"level must be a finite number, not {level!r}")
        if label is None:
            return cls(level=None if level is None else float(level))
        listed = (
            list(label) if isinstance(label, Iterable) and not isinstance(label, str) else [label]
        )
        if not listed or not all(isinstance(one, str) or _is_whole(one) for one in listed):
            raise DlcError(
                f"label must be a whole number, a name or a list of those, not {label!r}"
            )
        return cls(tuple(one if isinstance(one, str) else int(one) for one in listed))

    def __bool__(self) -> bool:
        return bool(self.labels) or self.level is not None


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())


def first_volume(values: Any) -> Array:
    """The first of a series of volumes, which may still be on the disk. Space comes first."""
    if (count := prod(values.shape[3:])) > 1:
        notify(f"the image has {count:,} volumes or channels, and only the first was read")
    return np.asarray(values[(..., *[0] * len(values.shape[3:]))])


def is_image(source: Any) -> bool:
    """Whether this is an image volume of nibabel or PyVista."""
    kinds = {kind.__name__ for kind in type(source).__mro__}
    return "SpatialImage" in kinds or ("ImageData" in kinds and min(source.dimensions) > 1)


def image_of(source: Any) -> Image:
    """The samples of a nibabel image or of PyVista's ImageData."""
    if hasattr(source, "dataobj"):
        return _from_nibabel(source)
    lattice = np.array(source.index_to_physical_matrix)[:3].T
    lattice[3] += np.array(source.extent[::2]) @ lattice[:3]
    for arrays, on_cells in ((source.point_data, False), (source.cell_data, True)):
        if names := [name for name in arrays if not name.startswith("vtk")]:
            name = arrays.active_scalars_name if arrays.active_scalars_name in names else names[0]
            if len(source.point_data) + len(source.cell_data) > 1:
                notify("of the image's arrays, only {} was read", about=name)
            lattice[3] += on_cells * lattice[:3].sum(axis=0) / 2
            shape = [size - on_cells for size in source.dimensions[::-1]]
            values = np.asarray(arrays[name]).reshape(*shape, -1).transpose(2, 1, 0, 3)
            return Image([first_volume(values)], lattice)
    raise MeshError("the image volume holds no values")


def _from_nibabel(image: Any) -> Image:
    header = image.header
    if image.affine is None:
        raise MeshError("the image volume has no affine, so its voxels have no place or size")
    unit = ""
    if hasattr(header, "get_xyzt_units"):
        unit = {1: "meter", 3: "micron"}.get(int(header["xyzt_units"]) % 8, "")
        if not header["sform_code"] and not header["qform_code"]:
            notify("the image does not say how it is oriented, so left and right may be swapped")
    lattice = np.array(image.affine, np.float64)[:3].T
    return Image([first_volume(image.dataobj)], lattice, unit=unit)
