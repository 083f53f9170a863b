"""Writing a mesh that Abaqus and CalculiX both read, for a deck with its steps to include."""

from typing import Any, BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.sets import NODE_SET
from dlc.io.decks.abaqus_elements import element_type
from dlc.io.decks.outgoing import NamedSet, Outgoing, free_label
from dlc.io.decks.text import write_notes
from dlc.io.export import Export
from dlc.io.groups import SIDES
from dlc.io.text import write_rows

ELEMENT_FAMILY, NODE_SURFACE = "element_family", "node_surface"  # in a mesh's header
LAST_LINE = b"** End of the mesh"
_WIDEST = 20  # CalculiX reads no more characters of a number
_PER_LINE = 16


def write(file: BinaryIO, export: Export) -> None:
    """Write nodes, elements, sets and surfaces. Each surface is a set of nodes too."""
    mesh = Outgoing(export)
    name, shell = _type(export, mesh)
    surfaces = mesh.surfaces
    if shell and surfaces:
        notify(
            "the tagged edges were written only as sets of nodes, since Abaqus and CalculiX number "
            "the edges of shells differently"
        )
    notes: dict[str, Any] = {}
    sorts = {"group": mesh.groups, NODE_SET: mesh.node_sets, "surface": surfaces, **mesh.sides}
    for sort, sets in sorts.items():
        notes |= {f"{sort}:{one.label.upper()}": one.note() for one in sets}
    everything = NamedSet("NALL", np.arange(len(mesh.points)))
    implied = {
        "group": [NamedSet("EALL", np.arange(len(mesh.cells)))],
        NODE_SET: [everything, *(NamedSet(one.label, mesh.nodes_of(one)) for one in surfaces)],
    }
    for sort, sets in implied.items():
        for one in sets:
            if (key := f"{sort}:{one.label.upper()}") not in notes:
                notes[key] = (
                    [0, one.label] if shell and sort == NODE_SET and one is not everything else None
                )
                sorts[sort].append(one)
    write_notes(file, b"**", notes)
    file.write(b"*NODE\n")
    write_rows(file, "%d, %s, %s, %s", np.arange(1, len(mesh.points) + 1), _spelled(mesh.points))
    file.write(f"*ELEMENT, TYPE={name}\n".encode())
    template = "%d" + ", %d" * mesh.cells.shape[1]
    write_rows(file, template, np.arange(1, len(mesh.cells) + 1), mesh.cells + 1)
    for keyword, sort in {"ELSET": "group", "NSET": NODE_SET}.items():
        for one in sorts[sort]:
            _write_set(file, f"*{keyword}, {keyword}={one.label}", one.members + 1)
    _write_surfaces(file, export, mesh, shell)
    file.write(LAST_LINE + b"\n")


def _type(export: Export, mesh: Outgoing) -> tuple[str, bool]:
    """The elements' type, and whether they are shells. A mesh from a deck keeps its family."""
    nodes = mesh.cells.shape[1]
    try:
        name = f"{export.header.get(ELEMENT_FAMILY, '?')}{nodes}"
        kind = element_type(name)
    except FileError:
        kind = None
    # Cohesive elements, gaskets and the like come in no simplices.
    if (
        kind
        and kind.dimension == mesh.dimension
        and not kind.family.startswith(("COH", "GK", "DCC", "EC", "F"))
    ):
        del export.header[ELEMENT_FAMILY]
        return name, kind.shell
    return (f"C3D{nodes}", False) if mesh.dimension == 3 else (f"S{nodes}", True)


def _spelled(points: Array) -> Array:
    """Coordinates exactly if that fits in a field, and otherwise to 14 digits or 13."""

    def spell(value: float) -> str:
        text = repr(value)
        text = text if len(text) <= _WIDEST else f"{value:.13e}"
        return text if len(text) <= _WIDEST else f"{value:.12e}"

    return np.vectorize(spell, [object])(points.astype(object))


def _write_set(file: BinaryIO, keyword: str, labels: Array) -> None:
    if len(labels) > _PER_LINE and (np.diff(labels) == 1).all():
        file.write(f"{keyword}, GENERATE\n{labels[0]}, {labels[-1]}, 1\n".encode())
        return
    file.write(f"{keyword}\n".encode())
    whole, rest = np.split(labels, [len(labels) // _PER_LINE * _PER_LINE])
    for rows in (whole.reshape(-1, _PER_LINE), rest[None])[: 1 + bool(len(rest))]:
        write_rows(file, ", ".join(["%d"] * rows.shape[1]), rows)


def _write_surfaces(file: BinaryIO, export: Export, mesh: Outgoing, shell: bool) -> None:
    for surface in [] if shell else mesh.surfaces:
        file.write(f"*SURFACE, NAME={surface.label}, TYPE=ELEMENT\n".encode())
        write_rows(file, "%d, S%d", surface.members + 1)
    sided: dict[str, list[tuple[str, Array]]] = {}
    for side, face in zip(SIDES, ("SPOS", "SNEG") if shell else ("SP", "SN"), strict=True):
        for one in mesh.sides[side]:
            sided.setdefault(one.label, []).append((face, one.members))
    for label, parts in sided.items():
        file.write(f"*SURFACE, NAME={label}, TYPE=ELEMENT\n".encode())
        for face, members in parts:
            write_rows(file, f"%d, {face}", members + 1)
    taken = {one.label.upper() for one in mesh.surfaces} | {label.upper() for label in sided}
    labels = {one.name.upper(): one.label for one in mesh.node_sets}
    for key, name in list(export.header.items()):
        if key.startswith(f"{NODE_SURFACE}:") and name.upper() in labels:
            label = free_label(key.partition(":")[2], taken)
            file.write(f"*SURFACE, NAME={label}, TYPE=NODE\n{labels[name.upper()]}\n".encode())
            del export.header[key]
