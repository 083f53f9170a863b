"""The node sets, element sets and surfaces of an Abaqus deck."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dlc._arrays import Array, lazy
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.sets import NODE_SET
from dlc.io.damage import expendable
from dlc.io.decks.abaqus_elements import ElementType, element_rows
from dlc.io.decks.abaqus_keywords import Block, fields_of
from dlc.io.decks.abaqus_writing import NODE_SURFACE
from dlc.io.decks.model import MOST_FACES, Model
from dlc.io.groups import SIDES
from dlc.io.numbering import Numbering
from dlc.io.text import as_integers, decoded

_NONE = np.empty(0, np.int64)
_FRONT, _BACK = SIDES
_SHELL_SIDES = {"SPOS": [_FRONT], "SNEG": [_BACK], "SP": [_FRONT], "SN": [_BACK]}


@dataclass
class _Set:
    """A set as one scope defines it. An `internal` one that only spells a surface is not kept."""

    name: str
    internal: bool
    members: list[Array] = field(default_factory=list)
    in_surface: bool = False

    def rows(self) -> Array:
        """The members, each once."""
        rows = np.sort(np.concatenate(self.members))
        return rows[np.diff(rows, prepend=-1) > 0]


@dataclass
class Scope:
    """An instance of a part, or all that stands outside instances. Each has its own numbers."""

    name: str
    part: str
    blocks: list[Block] = field(default_factory=list)
    placement: Block | None = None
    nodes: Numbering = field(default_factory=lambda: Numbering(_NONE))
    elements: Numbering = field(default_factory=lambda: Numbering(_NONE))
    elements_of: list[tuple[Block, ElementType, Array]] = field(default_factory=list)
    sets: dict[tuple[str, str], _Set] = field(default_factory=dict)  # by sort and name in capitals

    def numbering(self, sort: str) -> Numbering:
        """The numbers of what a sort of set holds."""
        return self.nodes if sort == NODE_SET else self.elements

    def add(self, sort: str, name: str, members: Array, *, internal: bool = False) -> None:
        """Add to a set, which may be defined in several steps."""
        self.sets.setdefault((sort, name.upper()), _Set(name, internal)).members.append(members)


def read_sets(scopes: dict[str, Scope], model: Model) -> None:
    """Give the model the sets of every scope. Instances come first, since the rest refers to them.

    The instances of a part share its sets. A name that two parts use begins with the part's.
    """
    reader = _Reader(scopes, model)
    for scope in scopes.values():
        reader.read(scope)
    owners = defaultdict(set)
    for scope in scopes.values():
        for sort, key in scope.sets:
            owners[sort, key].add(scope.part)
    for scope in scopes.values():
        for (sort, key), one in scope.sets.items():
            name = (
                f"{scope.part}.{one.name}"
                if scope.part and len(owners[sort, key]) > 1
                else one.name
            )
            if sort == NODE_SURFACE:
                own = f"{name}_nodes" if (NODE_SET, key) in owners else name
                model.header[f"{NODE_SURFACE}:{name}"] = _same_set(scope, one) or own
                if _same_set(scope, one):
                    continue
                sort, name = NODE_SET, own
            if not (one.internal and one.in_surface):
                model.add_to_set(sort, name.upper(), name, one.rows())


def _same_set(scope: Scope, surface: _Set) -> str:
    """The name of the node set that a surface of nodes outside any part consists of, if any."""
    if scope.part or len(surface.members) != 1:
        return ""
    alike = (
        one.name
        for (sort, _), one in scope.sets.items()
        if sort == NODE_SET and one.in_surface and not one.internal
        if np.array_equal(one.rows(), surface.rows())
    )
    return next(alike, "")


class _Reader:
    """Finds the members that the lines of sets and surfaces name."""

    def __init__(self, scopes: dict[str, Scope], model: Model) -> None:
        self.scopes, self.model = scopes, model
        self.assembled = any(scope.placement for scope in scopes.values())
        self.shells = np.zeros(model.element_count, np.bool_)
        for scope in scopes.values():
            for _, kind, rows in scope.elements_of:
                self.shells[rows] = kind.shell

    @lazy
    def free_faces(self) -> Array:
        return self.model.free_faces()

    def read(self, scope: Scope) -> None:
        """Read a scope's sets, and then its surfaces, which may come before their sets."""
        rows_of = {id(block): rows for block, _, rows in scope.elements_of}
        for block in scope.blocks:
            if block.keyword == "ELEMENT" and block.options.get("ELSET"):
                scope.add("group", block.options["ELSET"], rows_of.get(id(block), _NONE))
            elif block.keyword == "NODE" and block.options.get("NSET"):
                labels = as_integers(block.table(1)[:, 0])
                scope.add(NODE_SET, block.options["NSET"], scope.nodes.present(labels))
        for block in scope.blocks:
            if block.keyword in ("NSET", "ELSET"):
                with expendable(block.options.get(block.keyword, block.keyword)):
                    self._set(scope, block)
        for block in scope.blocks:
            if block.keyword == "SURFACE":
                with expendable(block.options.get("NAME", "SURFACE")):
                    self._surface(scope, block)

    def _set(self, scope: Scope, block: Block) -> None:
        sort = NODE_SET if block.keyword == "NSET" else "group"
        home = self.scopes.get(block.options.get("INSTANCE", "?").upper(), scope)
        if self.assembled and block.options.get("INSTANCE", "").upper() not in self.scopes:
            raise FileError(f"there is no instance {block.options['INSTANCE']!r}")
        numbering = home.numbering(sort)
        if sort == NODE_SET and "ELSET" in block.options:
            members = self._nodes_of(self._members(home, "group", [block.name("ELSET")]))
        elif block.has("GENERATE"):
            ranges = (numbering.between(a, b, step or 1) for a, b, step in block.table(3).tolist())
            members = np.concatenate([_NONE, *ranges])
        elif re.search(rb"[^\d\s,]", block.data):
            members = self._members(home, sort, fields_of(decoded(block.data)))
        else:
            members = numbering.present(block.values[0])
        scope.add(sort, block.name(block.keyword), members, internal=block.has("INTERNAL"))

    def _nodes_of(self, elements: Array) -> Array:
        nodes = [
            scope.nodes.present(element_rows(block, kind)[np.isin(rows, elements), 1:].ravel())
            for scope in self.scopes.values()
            for block, kind, rows in scope.elements_of
        ]
        return np.concatenate([_NONE, *nodes])

    def _members(self, home: Scope, sort: str, items: list[str], in_surface: bool = False) -> Array:
        """The rows that some numbers and names of sets stand for. An instance's name may lead."""
        found, labels = [_NONE], defaultdict(list)
        for item in items:
            scope, key = home, item.upper()
            if "." in key and (sort, key) not in home.sets:
                path, _, last = key.rpartition(".")
                owner = self.scopes.get(path) or self.scopes.get(path.partition(".")[2] or "?")
                scope, key = (owner, last) if owner else (home, key)
            if key.isdecimal():
                labels[scope.name.upper()].append(int(key))
            elif one := scope.sets.get((sort, key)) or self.scopes[""].sets.get((sort, key)):
                found.append(one.rows())
                one.in_surface |= in_surface
            else:
                notify("the deck refers to the set {}, which it does not define", about=item)
        for name, listed in labels.items():
            found.append(self.scopes[name].numbering(sort).present(np.array(listed)))
        return np.concatenate(found)

    def _surface(self, scope: Scope, block: Block) -> None:
        name, kind = block.name("NAME"), block.options.get("TYPE", "ELEMENT").upper()
        if kind not in ("ELEMENT", "NODE") or "COMBINE" in block.options or "CROP" in block.options:
            notify("the surface {} is no list of faces or nodes, and was left out", about=name)
        elif kind == "NODE":
            items = [fields[0] for fields in block.lines()]
            scope.add(NODE_SURFACE, name, np.unique(self._members(scope, NODE_SET, items, True)))
        else:
            by_face = defaultdict(list)
            for item, *rest in block.lines():
                by_face["".join(rest[:1]).upper()].append(item)
            for face, items in by_face.items():
                self._faces(scope, name, face, self._members(scope, "group", items, True))

    def _faces(self, scope: Scope, name: str, face: str, rows: Array) -> None:
        """Add one face of some elements to a surface, or with no `face` all their free faces.

        CalculiX calls a shell's back S1, its front S2, and its edges S3 to S6.
        """
        if not len(rows):
            return scope.add("surface", name, _NONE)
        if face in _SHELL_SIDES:
            return self._sides(scope, name, _SHELL_SIDES[face], rows)
        shells, others = rows[self.shells[rows]], rows[~self.shells[rows]]
        if face in ("", "EDGE"):
            self._sides(scope, name, [] if face else SIDES, shells)
            faces = np.intersect1d(self.model.all_faces(rows if face else others), self.free_faces)
        elif re.fullmatch(r"[SE][1-6]", face):
            number = int(face[1]) - 1
            edge = number if face[0] == "E" else number - 2
            if edge < 0:
                self._sides(scope, name, [(_BACK, _FRONT)[number]], shells)
                shells = _NONE
            faces = np.concatenate([MOST_FACES * others + number, MOST_FACES * shells + edge])
        else:
            raise FileError(f"{face!r} names no face")
        real = self.model.faces(faces)[:, 0] >= 0
        if not real.all():
            notify("the surface {} names faces that its elements lack", about=name)
        if len(faces):
            scope.add("surface", name, faces[real])

    def _sides(self, scope: Scope, name: str, sides: Sequence[str], rows: Array) -> None:
        for side in sides if len(rows) else ():
            scope.add(side, name, rows)
