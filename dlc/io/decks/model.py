"""The nodes, elements and sets that a deck defines, gathered as they are read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.coincidence import first_equal_rows
from dlc.geometry.sets import NODE_SET, layers, named_layers
from dlc.io.contents import DIMENSIONS, Contents, Elements, Kind, numbered
from dlc.io.groups import SIDES, layer_names
from dlc.io.numbering import Numbering
from dlc.io.source import Source

_NONE = np.empty(0, np.int64)
# The faces of an element by its dimension and corners, in Abaqus's order, and wound outward.
_FACES = {
    (2, 3): [[0, 1], [1, 2], [2, 0]],
    (2, 4): [[0, 1], [1, 2], [2, 3], [3, 0]],
    (3, 4): [[2, 1, 0], [1, 3, 0], [2, 3, 1], [0, 3, 2]],
    (3, 5): [[3, 2, 1, 0], [1, 4, 0], [2, 4, 1], [3, 4, 2], [0, 4, 3]],
    (3, 6): [[2, 1, 0], [4, 5, 3], [1, 4, 3, 0], [2, 5, 4, 1], [0, 3, 5, 2]],
    (3, 8): [[3, 2, 1, 0], [5, 6, 7, 4], [1, 5, 4, 0], [2, 6, 5, 1], [3, 7, 6, 2], [0, 4, 7, 3]],
}
MOST_FACES = 6
# The kinds of first and of second order.
_KINDS = {
    (1, 2): (Kind.POLYLINE, Kind.CURVED_LINE),
    (2, 3): (Kind.POLYGON, Kind.CURVED_TRIANGLE),
    (2, 4): (Kind.POLYGON, Kind.CURVED_QUADRILATERAL),
    (3, 4): (Kind.TETRAHEDRON, Kind.CURVED_TETRAHEDRON),
    (3, 5): (Kind.PYRAMID, Kind.CURVED_PYRAMID),
    (3, 6): (Kind.PRISM, Kind.CURVED_PRISM),
    (3, 8): (Kind.HEXAHEDRON, Kind.CURVED_HEXAHEDRON),
}


@dataclass
class _Set:
    name: str
    tag: int
    parts: list[Array] = field(default_factory=list)


class Model:
    """A deck's mesh. Nodes and elements are known by their rows, and all come before any set.

    A face is known by the number `MOST_FACES` · element + face. Sets are of these sorts:
    "group" (elements), "surface" (faces), `NODE_SET`, and the `SIDES` of shells.

    Args:
        notes: for a deck of ours, the tag and name of each set, or None for one to pass over.
    """

    def __init__(self, source: Source, notes: Mapping[str, Any]) -> None:
        self._source, self._notes = source, notes
        self.node_count = self.element_count = 0
        self._has_solids = False
        self.header: dict[str, str] = {}
        self._points: list[Array] = [np.empty((0, 3))]
        self._blocks: list[tuple[Array, Array]] = []  # kinds, and corners padded with -1
        self._objects: list[tuple[str, int]] = []  # names, and first rows
        self._sets: dict[str, dict[str, _Set]] = {
            s: {} for s in ("group", "surface", NODE_SET, *SIDES)
        }

    def begin_object(self, name: str) -> None:
        """Say that the next elements are those of an instance or a superelement."""
        self._objects.append((name, self.element_count))

    def add_nodes(self, points: Array) -> Array:
        """Add points (N, 3), and give their rows."""
        self._source.unpack(points.nbytes)
        self._points.append(points)
        self.node_count += len(points)
        return np.arange(self.node_count - len(points), self.node_count)

    def add_elements(self, kinds: Array, corners: Array) -> Array:
        """Add elements, whose corners (N, 8) are rows padded with -1, and give their rows."""
        self._source.limits._check_cells(self.element_count + len(kinds))
        self._blocks.append((kinds, corners))
        self._has_solids |= bool((DIMENSIONS[kinds] == 3).any())
        self.element_count += len(kinds)
        return np.arange(self.element_count - len(kinds), self.element_count)

    def elements(self) -> tuple[Array, Array]:
        """The kinds (E,) and the corners (E, 8) of all the elements."""
        if len(self._blocks) != 1:
            blocks = [(np.empty(0, np.int8), np.empty((0, 8), np.int32)), *self._blocks]
            kinds, corners = map(np.concatenate, zip(*blocks, strict=True))
            self._blocks = [(kinds, corners)]
        return self._blocks[0]

    def faces(self, numbers: Array) -> Array:
        """(N, 4) the corners of faces, padded with -1. A face that there is not has none."""
        kinds, corners = self.elements()
        rows, sides = np.divmod(numbers, MOST_FACES)
        table = np.full((4, 9, MOST_FACES, 4), -1)
        for shape, faces in _FACES.items():
            for side, face in enumerate(faces):
                table[*shape, side, : len(face)] = face
        places = table[DIMENSIONS[kinds[rows]], (corners[rows] >= 0).sum(axis=1), sides]
        return np.where(places >= 0, corners[rows[:, None], places], -1)

    def all_faces(self, rows: Array) -> Array:
        """The numbers of the faces of some elements."""
        numbers = (MOST_FACES * rows[:, None] + np.arange(MOST_FACES)).ravel()
        return numbers[self.faces(numbers)[:, 0] >= 0]

    def faces_through(self, rows: Array, corners: Array) -> Array:
        """The numbers of the faces of elements (N,) that have these corners (N, 3)."""
        numbers = MOST_FACES * rows[:, None] + np.arange(MOST_FACES)
        faces = self.faces(numbers.ravel()).reshape(len(rows), MOST_FACES, 4, 1)
        return numbers[(faces == corners[:, None, None]).any(axis=2).all(axis=2)]

    def free_faces(self) -> Array:
        """The numbers of the faces that belong to one of the highest elements alone."""
        dimensions = DIMENSIONS[self.elements()[0]]
        numbers = self.all_faces(np.flatnonzero(dimensions == dimensions.max()))
        firsts = first_equal_rows(np.sort(self.faces(numbers), axis=1))
        return numbers[np.bincount(firsts)[firsts] == 1]

    def add_to_set(self, sort: str, key: str, name: str, members: Array, tag: int = 0) -> None:
        """Add members to a set. It takes the next free tag, unless it or our notes give one."""
        if sort in SIDES and self._has_solids:
            sort = "group"  # among solids, shells are themselves facets
        if (noted := self._notes.get(f"{sort}:{key}", (tag, name))) is not None:
            self._source.unpack(members.nbytes)
            self._sets[sort].setdefault(key, _Set(noted[1], noted[0])).parts.append(members)

    def contents(self) -> Contents:
        """The mesh, with a further element for each face that lies in a surface."""
        kinds, corners = self.elements()
        contents = Contents(np.concatenate(self._points), [], header=self.header)
        vertices, tags, named = _pairs(*self._tagged(NODE_SET))
        contents.point = self._layers(self.node_count, vertices, tags, NODE_SET)
        contents.names = named_layers(contents.point, named)
        groups, surfaces = self._tagged("group", "surface")
        numbers = np.unique(_pairs(surfaces)[0])
        outlines = self.faces(numbers)
        face_kinds = np.where(outlines[:, 2] < 0, Kind.POLYLINE, Kind.POLYGON).astype(np.int8)
        kinds = np.concatenate([kinds, face_kinds])
        sizes = np.concatenate([(rows >= 0).sum(axis=1) for rows in (corners, outlines)])
        listed = np.concatenate([rows[rows >= 0] for rows in (corners, outlines)])
        elements, dimensions = Elements(kinds, listed, sizes), DIMENSIONS[kinds]
        for surface in surfaces:
            surface.parts = [
                self.element_count + np.searchsorted(numbers, p) for p in surface.parts
            ]
        elements.data = self._layers(len(kinds), *_pairs(groups + surfaces)[:2], "group")
        contents.names |= layer_names(
            elements.data, dimensions, _by_dimension(groups + surfaces, dimensions)
        )
        for side in SIDES:
            rows, tags, named = _pairs(*self._tagged(side))
            found = self._layers(len(kinds), rows, tags, side)
            elements.data |= found
            contents.names |= named_layers(found, named)
        if len(self._objects) > 1:
            tags, contents.names["object"] = numbered([name for name, _ in self._objects])
            counts = np.diff([first for _, first in self._objects], append=self.element_count)
            tags = np.repeat(tags, counts)
            elements.data["object"] = np.concatenate([tags, tags[numbers // MOST_FACES]])
        contents.elements.append(elements)
        return contents

    def _tagged(self, *sorts: str) -> list[list[_Set]]:
        """The sets of each sort that have members, with tags that run on through all the sorts."""
        sets = [one for sort in sorts for one in self._sets[sort].values()]
        last = max((one.tag for one in sets), default=0)
        for one in sets:
            if not any(map(len, one.parts)):
                notify("the set {} has no member in the mesh, and was left out", about=one.name)
                one.parts = []
            elif not one.tag:
                one.tag = last = last + 1
        return [[one for one in self._sets[sort].values() if one.parts] for sort in sorts]

    def _layers(self, count: int, members: Array, tags: Array, stem: str) -> dict[str, Array]:
        self._source.unpack(4 * count * int(np.bincount(members).max(initial=0)))
        return layers(count, members, tags, stem)


def _pairs(sets: list[_Set]) -> tuple[Array, Array, dict[int, str]]:
    """Each member of the sets, its set's tag, and the tags' names."""
    members = np.concatenate([_NONE, *(part for one in sets for part in one.parts)])
    tags = np.repeat([one.tag for one in sets], [sum(map(len, one.parts)) for one in sets])
    return members, tags.astype(np.int64), {one.tag: one.name for one in sets if one.name}


def _by_dimension(sets: list[_Set], dimensions: Array) -> dict[int, dict[int, str]]:
    names: dict[int, dict[int, str]] = {}
    for one in sets:
        for dimension in np.unique(dimensions[np.concatenate(one.parts)]) if one.name else ():
            names.setdefault(int(dimension), {})[one.tag] = one.name
    return names


def shaped(
    dimension: int, labels: Array, corners: Array, curved: Array | bool, nodes: Numbering
) -> tuple[Array, Array]:
    """The arguments of `Model.add_elements`, for elements with these numbers and corner nodes."""
    rows = np.full((len(corners), 8), -1, np.int32)
    rows[:, : corners.shape[1]] = found = nodes.rows(corners)
    if (found < 0).any():
        element, corner = np.argwhere(found < 0)[0]
        raise FileError(
            f"vertex index out of range: element {labels[element]} refers to node "
            f"{corners[element, corner]}, which the deck does not define"
        )
    kinds = np.array(_KINDS[dimension, corners.shape[1]], np.int8)
    return kinds[np.broadcast_to(curved, len(rows)).astype(np.intp)], rows
