"""A mesh as a solver needs it: cells that are not inside out, and sets with safe names."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.sets import NODE_SET, is_layer, members_of
from dlc.io.export import Export
from dlc.io.groups import SIDES
from dlc.topology.complex import find_rows

# The edges that the middle nodes of a simplex of second order lie on, and its faces by number,
# wound outward. Abaqus and Nastran agree on the first.
_EDGES = {2: [[0, 1], [1, 2], [2, 0]], 3: [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]}
FACES = {2: _EDGES[2], 3: [[2, 1, 0], [1, 3, 0], [2, 3, 1], [0, 3, 2]]}
_LONGEST_NAME = 72  # of the 80 letters that Abaqus allows, which leaves room for a number


@dataclass
class NamedSet:
    """Some rows, with the `label` that the deck calls them by, and their own tag and name."""

    label: str
    members: Array
    tag: int = 0
    name: str = ""

    def note(self) -> Any:
        """What restores the tag and the name."""
        return [self.tag, self.name]


class Outgoing:
    """Takes the mesh and its sets out of an Export.

    Attributes:
        points, cells: with the nodes at the middles of edges last, if the export is quadratic.
        first_groups: (C,) the first layer of groups.
        groups, node_sets: sets of cells and of points.
        surfaces: sets whose members are rows (cell, number of its face).
        sides: for each side of a shell, sets of cells.
    """

    def __init__(self, export: Export) -> None:
        self._export, self.dimension = export, export.mesh.dimension
        self.points, self.cells = export.points, _outward(export)
        first = export.find("cell", "group")
        self.first_groups = (
            export.arrays["cell"][first] if first else np.zeros(len(self.cells), int)
        )
        taken: set[str] = set()
        self.groups = self._take("cell", "group", "GROUP", taken)
        for meaning in ("object", "material", "label"):
            others = self._take("cell", meaning, meaning.upper(), taken)
            if others:
                notify("the cell data {} was written as sets of elements", about=meaning)
            self.groups += [NamedSet(s.label, s.members, 0, s.name or s.label) for s in others]
        self.node_sets = self._take("point", NODE_SET, "NODES", set())
        self.surfaces = self._take_surfaces()
        self.sides = {side: self._take("cell", side, side.upper(), set()) for side in SIDES}
        if export.quadratic:
            self._add_middles()

    def nodes_of(self, surface: NamedSet) -> Array:
        """The rows of all the nodes on a surface."""
        n = self.dimension
        places = [
            face + [n + 1 + i for i, edge in enumerate(_EDGES[n]) if set(edge) <= set(face)]
            for face in FACES[n]
        ]
        table = np.array(places)[:, : None if self._export.quadratic else n]
        return np.unique(self.cells[surface.members[:, :1], table[surface.members[:, 1]]])

    def _take(self, place: str, stem: str, unnamed: str, taken: set[str]) -> list[NamedSet]:
        """Take out the layers of a stem, as a set for each tag."""
        export, held, names = self._export, dict[str, Array](), dict[int, str]()
        for layer in [stem, *(n for n in export.arrays[place] if is_layer(n, stem) and n != stem)]:
            tags, named = export.take_tags(place, layer)
            if tags is not None:
                held[layer], names = tags, named | names
        members, tags = members_of(held, stem)
        order = np.lexsort([members, tags])
        distinct, starts = np.unique(tags[order], return_index=True)
        return [
            NamedSet(
                free_label(names.get(tag) or f"{unnamed}_{tag}", taken),
                rows,
                tag,
                names.get(tag, ""),
            )
            for tag, rows in zip(
                distinct.tolist(), np.split(members[order], starts[1:]), strict=False
            )
        ]

    def _take_surfaces(self) -> list[NamedSet]:
        export = self._export
        surfaces = self._take("facet", "group", "SURFACE", set())
        if not surfaces:
            export.names = {
                k: tags for k, tags in export.names.items() if not k.startswith("facet:group")
            }
            return []
        for repeated in ("object", "entity"):  # they say nothing that a solver could use
            export.take_tags("facet", repeated)
        faces = _faces_of(self.cells, export.take_facets(), self.dimension)
        for surface in surfaces:
            listed = faces[surface.members]
            surface.members = np.unique(listed[listed[:, 0] >= 0], axis=0)
        return [surface for surface in surfaces if len(surface.members)]

    def _add_middles(self) -> None:
        """Add a node at the middle of each edge. It is in the node sets that hold both ends."""
        edges, count = self._export.mesh.edges, len(self.points)
        ends = np.sort(self.cells[:, _EDGES[self.dimension]], axis=2)
        middles = count + find_rows(edges, ends.reshape(-1, 2)).reshape(len(ends), -1)
        self.cells = np.hstack([self.cells, middles])
        self.points = np.vstack([self.points, self.points[edges].mean(axis=1)])
        for one in self.node_sets:
            inside = np.zeros(count, np.bool_)
            inside[one.members] = True
            one.members = np.append(one.members, count + np.flatnonzero(inside[edges].all(axis=1)))


def free_label(name: str, taken: set[str]) -> str:
    """A name in letters, digits and underscores that is not `taken` in any case, and now is."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", letters)[:_LONGEST_NAME]
    label = stem = stem if re.match(r"[A-Za-z_]", stem) else f"_{stem}"
    number = 1
    while label.upper() in taken:
        number += 1
        label = f"{stem}_{number}"
    taken.add(label.upper())
    return label


def _outward(export: Export) -> Array:
    """The cells, with tetrahedra of positive volume, but for any that fold over neighbours."""
    cells, complex = np.array(export.cells), export.mesh.complex
    if export.mesh.dimension == 3:
        corners = export.points[cells]
        volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) * complex.orientation
        parts = complex.component_labels
        turned = complex.orientation * np.bincount(parts, volumes)[parts] < 0
        cells[turned, :2] = cells[turned, 1::-1]
    return cells


def _faces_of(cells: Array, facets: Array, n: int) -> Array:
    """(F, 2) a cell of each facet and the number of its face there, or -1.

    Of two cells it is the one out of which the facet's winding points.
    """
    marked = np.zeros(max(cells.max(), facets.max()) + 1, np.bool_)
    marked[facets] = True
    near = np.flatnonzero(marked[cells].sum(axis=1) >= n)
    faces = cells[near][:, FACES[n]].reshape(-1, n)
    tagged, places = np.unique(np.sort(facets, axis=1), axis=0, return_inverse=True)
    rows = find_rows(tagged, np.sort(faces, axis=1))
    hits = np.flatnonzero(rows >= 0)
    owners = np.full((len(tagged), 2), -1)
    owners[rows[hits]] = hits[:, None]
    owners[rows[hits], _parity(faces[hits])] = hits
    found = owners[places.ravel(), _parity(facets)]
    cell = np.append(near, -1)[np.where(found < 0, -1, found // (n + 1))]
    return np.column_stack([cell, found % (n + 1)])


def _parity(rows: Array) -> Array:
    """Whether an odd number of swaps sorts each row, as 0 or 1."""
    first, second = np.triu_indices(rows.shape[1], 1)
    return (rows[:, first] > rows[:, second]).sum(axis=1) % 2
