"""What a reader finds in a file, before it is made into a manifold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc.errors import MeshError

Arrays = dict[str, Array]


class Kind(IntEnum):
    """How an element's vertices make simplices."""

    POINT = 0
    POLYLINE = 1
    POLYGON = 2
    STRIP = 3
    PIXEL = 4  # a quadrilateral whose corners come row by row
    TETRAHEDRON = 5
    # Elements of higher order list their corners first.
    CURVED_LINE = 6
    CURVED_TRIANGLE = 7
    CURVED_QUADRILATERAL = 8
    CURVED_TETRAHEDRON = 9


@dataclass
class Elements:
    """Some of a file's elements, with their vertices end to end.

    `data` has a row for each element, and `corner` a row for each entry of `vertices`.
    """

    kinds: Kind | Array
    vertices: Array
    sizes: Array
    data: Arrays = field(default_factory=dict)
    corner: Arrays = field(default_factory=dict)

    @classmethod
    def alike(cls, kind: Kind, rows: Array, data: Arrays | None = None) -> "Elements":
        """Elements of one kind and size, from a row of vertices for each."""
        return cls(kind, rows.ravel(), np.full(len(rows), rows.shape[1]), data or {})


@dataclass
class Contents:
    """A file's points, elements and data, all in the file's order.

    Attributes:
        notes: what `dlc.io.packing` wrote beside the arrays, if the file is one of ours.
        resolution: for a format that needs welding, the rounding step of its coordinates.
        unterminated: whether the file stops at its last digit, as it would if it were cut there.
    """

    points: Array
    elements: list[Elements]
    point: Arrays = field(default_factory=dict)
    names: dict[str, dict[int, str]] = field(default_factory=dict)
    header: dict[str, str] = field(default_factory=dict)
    notes: bytes = b""
    resolution: float | None = None
    unterminated: bool = False


def unsupported(kinds: Iterable[str]) -> MeshError:
    """The error for cells that are no simplices, and that we do not cut up."""
    return MeshError(
        f"the mesh has {' and '.join(sorted(set(kinds)))} cells, but only triangles, polygons and "
        "tetrahedra can be read; mesh it with tetrahedra, or use ParaView's Tetrahedralize filter"
    )


def blank(like: Array, rows: int) -> Array:
    """Rows that stand for no value: NaN for quantities, 0 for labels."""
    values = np.zeros((rows, *like.shape[1:]), like.dtype)
    if like.dtype.kind == "f":
        values.fill(np.nan)
    return values


def stacked(parts: Sequence[Mapping[str, Array]], counts: Sequence[int]) -> Arrays:
    """The arrays of several parts end to end, blank where a part lacks one."""
    if len(parts) == 1:
        return dict(parts[0])
    models = {name: values for part in parts for name, values in part.items()}
    return {
        name: np.concatenate(
            [
                part[name] if name in part else blank(model, count)
                for part, count in zip(parts, counts, strict=True)
            ]
        )
        for name, model in models.items()
    }


def picked(arrays: Mapping[str, Array], rows: Any) -> Arrays:
    """These rows of each array."""
    return {name: values[rows] for name, values in arrays.items()}


def unused_name(name: str, taken: Any) -> str:
    """`name`, with a number after it if it is `taken`."""
    fresh, number = name, 1
    while fresh in taken:
        number += 1
        fresh = f"{name}.{number}"
    return fresh


def as_color(values: Array) -> Array:
    """uint8 colours from fractions, bytes or 16-bit channels."""
    if values.dtype == np.uint8:
        return values
    channels = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    top = channels.max(initial=0)
    scale = 255 if top < 2 and values.dtype.kind == "f" else 1 if top <= 255 else 255 / 65535
    return np.rint(np.clip(channels * scale, 0, 255)).astype(np.uint8)


def numbered(labels: Sequence[str]) -> tuple[Array, dict[int, str]]:
    """A tag for each label, from 1 in order of appearance and 0 for "", and the tags' names."""
    tags = {label: tag for tag, label in enumerate(dict.fromkeys(["", *labels]))}
    names = {tag: label for label, tag in tags.items() if tag}
    return np.array([tags[label] for label in labels], np.int32), names
