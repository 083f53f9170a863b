"""What a reader finds in a file, before it is made into a manifold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from math import prod
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MeshError

Arrays = dict[str, Array]

NOTES = "dlc_notes"  # the name under which a file keeps the notes of `dlc.io.packing`
OPENS_FACE = "dlc_opens_face"


class Kind(IntEnum):
    """How an element's vertices make simplices."""

    POINT = 0
    POLYLINE = 1
    POLYGON = 2
    STRIP = 3
    PIXEL = 4  # a quadrilateral whose corners come row by row
    TETRAHEDRON = 5
    HEXAHEDRON = 6
    VOXEL = 7  # a hexahedron whose corners come row by row
    PRISM = 8
    PENTAGONAL_PRISM = 9
    HEXAGONAL_PRISM = 10
    PYRAMID = 11
    POLYHEDRON = 12  # its faces' vertices end to end, parted by the corner array OPENS_FACE
    # Elements of higher order list their corners first.
    CURVED_LINE = 13
    CURVED_TRIANGLE = 14
    CURVED_QUADRILATERAL = 15
    CURVED_TETRAHEDRON = 16
    CURVED_HEXAHEDRON = 17
    CURVED_PRISM = 18
    CURVED_PYRAMID = 19


# For each kind: its dimension, and its number of corners or 0 if that varies.
_SHAPES = {
    Kind.POINT: (0, 0),
    Kind.POLYLINE: (1, 0),
    Kind.POLYGON: (2, 0),
    Kind.STRIP: (2, 0),
    Kind.PIXEL: (2, 4),
    Kind.TETRAHEDRON: (3, 4),
    Kind.HEXAHEDRON: (3, 8),
    Kind.VOXEL: (3, 8),
    Kind.PRISM: (3, 6),
    Kind.PENTAGONAL_PRISM: (3, 10),
    Kind.HEXAGONAL_PRISM: (3, 12),
    Kind.PYRAMID: (3, 5),
    Kind.POLYHEDRON: (3, 0),
    Kind.CURVED_LINE: (1, 2),
    Kind.CURVED_TRIANGLE: (2, 3),
    Kind.CURVED_QUADRILATERAL: (2, 4),
    Kind.CURVED_TETRAHEDRON: (3, 4),
    Kind.CURVED_HEXAHEDRON: (3, 8),
    Kind.CURVED_PRISM: (3, 6),
    Kind.CURVED_PYRAMID: (3, 5),
}
DIMENSIONS, CORNERS = np.array([_SHAPES[kind] for kind in Kind], np.int8).T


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

    def subset(self, kept: Array) -> "Elements":
        """The elements for which `kept` is true."""
        entries = np.repeat(kept, self.sizes)
        return Elements(
            np.broadcast_to(np.int8(self.kinds), len(kept))[kept],
            self.vertices[entries],
            self.sizes[kept],
            picked(self.data, kept),
            picked(self.corner, entries),
        )


@dataclass
class Contents:
    """A file's points, elements and data, all in the file's order.

    Attributes:
        notes: what `dlc.io.packing` wrote beside the arrays, if the file is one of ours.
        resolution: for a format that needs welding, the rounding step of its coordinates.
        unterminated: whether the file stops at its last digit, as it would if it were cut there.
        bodies: (V,) the object of each vertex, if there are several, which may touch.
        partitioned: whether it is one mesh in pieces, each with a copy of the vertices they share.
    """

    points: Array
    elements: list[Elements]
    point: Arrays = field(default_factory=dict)
    names: dict[str, dict[int, str]] = field(default_factory=dict)
    header: dict[str, str] = field(default_factory=dict)
    notes: bytes = b""
    resolution: float | None = None
    unterminated: bool = False
    bodies: Array | None = None
    partitioned: bool = False


def concatenated(pieces: Sequence[Contents]) -> Contents:
    """Several meshes as one, each on vertices of its own."""
    if len(pieces) < 2:
        return pieces[0] if pieces else Contents(np.empty((0, 3)), [])
    counts = [len(piece.points) for piece in pieces]
    whole = Contents(
        np.concatenate([piece.points for piece in pieces]),
        [],
        stacked([piece.point for piece in pieces], counts),
        bodies=np.repeat(np.arange(len(pieces)), counts),
    )
    for piece, first in zip(pieces, np.cumsum([0, *counts]), strict=False):
        for part in piece.elements:
            check_indices(part, len(piece.points))
            whole.elements.append(replace(part, vertices=part.vertices.astype(np.int64) + first))
    return whole


def check_indices(elements: Elements, vertex_count: int) -> None:
    """Raise unless the elements' sizes fit their vertices, and those exist."""
    vertices, sizes = elements.vertices, elements.sizes
    fitting = 0 <= sizes.min(initial=0) <= sizes.max(initial=0) <= len(vertices) == sizes.sum()
    if vertices.dtype.kind not in "iu" or not fitting:
        raise MeshError("the elements' sizes do not match their list of vertex indices")
    if len(vertices) and (vertices.min() < 0 or vertices.max() >= vertex_count):
        position = np.argmax((vertices < 0) | (vertices >= vertex_count))
        element = np.searchsorted(np.cumsum(sizes), position, "right")
        raise MeshError(
            f"vertex index out of range: element {element} refers to vertex {vertices[position]} "
            f"(both counted from 0), but there are {vertex_count:,} vertices"
        )


def usable(arrays: Any, rows: int) -> Arrays:
    """Those of some arrays that have a row for each point or cell. The others get a notice."""
    found = {}
    for name, listed in arrays.items():
        values = np.asarray(listed)
        if values.shape[:1] == (rows,) and values.dtype.kind != "O":
            found[str(name)] = values
        else:
            notify(
                "the array {} has no row for each point or cell, and was left out", about=str(name)
            )
    return found


def unsupported(kinds: Iterable[str]) -> MeshError:
    """The error for cells whose shape we do not know."""
    return MeshError(
        f"the mesh has {' and '.join(sorted(set(kinds)))} cells, which cannot be read; mesh it "
        "with cells of first order, or use ParaView's Tetrahedralize filter"
    )


def image_volume() -> MeshError:
    """The error for a grid of samples among meshes, or in the hands of a forced reader."""
    return MeshError("this is an image volume, not a mesh; load it by itself, with no --reader")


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
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        given = _of_one_width(name, [part[name] for part in parts if name in part])
        model, pieces = given[-1], iter(given)
        joined[name] = np.concatenate(
            [
                next(pieces) if name in part else blank(model, count)
                for part, count in zip(parts, counts, strict=True)
            ]
        )
    return joined


def _of_one_width(name: str, pieces: list[Array]) -> list[Array]:
    """The pieces of an array, with blank columns added to the narrower. Colours become opaque."""
    if len({values.shape[1:] for values in pieces}) == 1:
        return pieces
    flat = [values.reshape(len(values), prod(values.shape[1:])) for values in pieces]
    width, widened = max(values.shape[1] for values in flat), []
    for values in flat:
        more = blank(values[:, :1], len(values)).repeat(width - values.shape[1], axis=1)
        if name.lower().startswith("color"):
            more[:] = 255 if values.dtype == np.uint8 else 1
        widened.append(np.hstack([values, more]))
    return widened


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
