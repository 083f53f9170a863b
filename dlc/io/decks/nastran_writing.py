"""Writing Nastran bulk data: grid points in the large format, and the rest in the small one."""

from typing import Any, BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.coincidence import extent
from dlc.geometry.sets import NODE_SET
from dlc.io.decks.outgoing import FACES, NamedSet, Outgoing
from dlc.io.decks.text import write_notes
from dlc.io.export import Export
from dlc.io.groups import SIDES
from dlc.io.text import write_rows

_CARDS = {3: "CTRIA3", 6: "CTRIA6", 4: "CTETRA", 10: "CTETRA"}  # by number of nodes
_LAST_NUMBER = 10**8 - 1


def write(file: BinaryIO, export: Export) -> None:
    """Write an element's first group as its property, other sets as SET3, surfaces as BSURFS."""
    mesh = Outgoing(export)
    if max(len(mesh.points), len(mesh.cells)) > _LAST_NUMBER:
        raise FileError("Nastran's numbers have at most 8 digits, and the mesh needs more")
    properties, named, notes = _properties(mesh)
    cards = []
    for number, (sort, one, name, head, rows) in enumerate(_sets(mesh), 1):
        notes[f"{sort}:{name}_{number}"] = one.note()
        cards.append((one.label, name, [str(number), *head], rows))
    write_notes(file, b"$", notes)
    file.write(b"CEND\nBEGIN BULK\n")  # pyNastran needs the first line, and meshio the second
    file.writelines(f'$HMNAME PROP {tag:>19}"{label}"\n'.encode() for tag, label in named.items())
    template = f"GRID*   %16d{'':16}%16s%16s\n*       %16s"
    write_rows(file, template, np.arange(1, len(mesh.points) + 1), _spelled(mesh.points, export))
    template = _card(_CARDS[mesh.cells.shape[1]], ["%8d"] * (2 + mesh.cells.shape[1]))
    write_rows(file, template, np.arange(1, len(mesh.cells) + 1), properties, mesh.cells + 1)
    for label, name, head, rows in cards:
        fields = [f"{field:>8}" for field in [*head, *(rows.ravel() + 1).tolist()]]
        file.write(f"$ {label}\n{_card(name, fields)}\n".encode())
    file.write(b"ENDDATA\n")


def _properties(mesh: Outgoing) -> tuple[Array, dict[int, str], dict[str, Any]]:
    """Each cell's property, the properties' names, and their notes. Tags are kept if they fit."""
    tags, places = np.unique(mesh.first_groups, return_inverse=True)
    fit = (tags > 0) & (tags < _LAST_NUMBER - len(tags))
    numbers = np.where(fit, tags, tags[fit].max(initial=0) + np.cumsum(~fit))
    groups = {one.tag: one for one in mesh.groups if one.tag}
    pairs = [(n, groups.get(tag)) for n, tag in zip(numbers.tolist(), tags.tolist(), strict=True)]
    notes = {f"group:PID_{number}": one and one.note() for number, one in pairs}
    return numbers[places], {n: one.label for n, one in pairs if one and one.name}, notes


def _sets(mesh: Outgoing) -> list[tuple[str, NamedSet, str, list[str], Array]]:
    """For each set: its sort, itself, its card, the fields before its members, and those."""
    sets = [
        ("group", one, "SET3", ["ELEM"], one.members)
        for one in mesh.groups
        if not one.tag or (mesh.first_groups[one.members] != one.tag).any()
    ]
    sets += [(NODE_SET, one, "SET3", ["GRID"], one.members) for one in mesh.node_sets]
    for one in mesh.surfaces:
        if mesh.dimension == 2:
            notify("the tagged edges {} were written as sets of nodes", about=one.label)
            nodes = NamedSet(one.label, mesh.nodes_of(one), 0, one.name or one.label)
            sets.append((NODE_SET, nodes, "SET3", ["GRID"], nodes.members))
        else:
            cells, faces = one.members.T
            corners = mesh.cells[cells[:, None], np.array(FACES[3])[faces]]
            sets.append(("surface", one, "BSURFS", [""] * 3, np.column_stack([cells, corners])))
    return sets + [(s, one, "BSURF", [], one.members) for s in SIDES for one in mesh.sides[s]]


def _card(name: str, fields: list[str]) -> str:
    """A card's lines, from fields that fill 8 columns each."""
    lines = ["".join(fields[start : start + 8]) for start in range(0, len(fields), 8)]
    return f"{name:8}" + "+\n+       ".join(lines)


def _spelled(points: Array, export: Export) -> Array:
    """Coordinates in 16 characters, with a notice if that rounds them by much."""

    def spell(value: float) -> str:
        if "e" not in (text := repr(value)) and len(text) <= 16:
            return text
        if 1e-3 < abs(value) < 1e12:
            return f"{value:.{15 - len(f'{value:.0f}')}f}"
        return f"{value:.{9 if 1e-99 < abs(value) < 1e99 else 8}E}"

    spelled = np.vectorize(spell, [object])(points.astype(object))
    error, size = float(np.abs(spelled.astype(np.float64) - points).max()), extent(points) or 1.0
    if error > 1e-9 * size:
        notify(
            f"{export.target} rounds coordinates, which moves points by up to {error:.2g}, or "
            f"{error / size:.1g} of the mesh's size; .vtu keeps them exactly"
        )
    return spelled
