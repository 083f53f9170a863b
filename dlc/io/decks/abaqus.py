"""Abaqus and CalculiX decks: the instances of their parts, with their sets and surfaces."""

import re

import numpy as np

from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents
from dlc.io.decks.abaqus_elements import element_rows, element_type, node_rows, placed, system_frame
from dlc.io.decks.abaqus_keywords import Block, read_blocks
from dlc.io.decks.abaqus_sets import Scope, read_sets
from dlc.io.decks.abaqus_writing import ELEMENT_FAMILY, LAST_LINE, write
from dlc.io.decks.frames import Frame
from dlc.io.decks.model import Model, shaped
from dlc.io.decks.text import read_notes
from dlc.io.numbering import Numbering
from dlc.io.source import Source, ends_early
from dlc.io.text import plain

__all__ = ["read", "write"]

_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT"}
_GENERATORS |= {"SYMMETRICMODELGENERATION"}
_USUAL_FAMILIES = {"C3D", "S", "STRI", "SC", "CSS", "US"}


def read(source: Source) -> Contents:
    """Every instance in its place. A deck with no instances has its parts where they stand."""
    text = plain(source.data)
    if not re.search(rb"(?m)^[ \t]*\*", text):
        if not re.match(rb"(?:\s*+#.*+)*+(?:\s*+\d++){5}\s", text):
            raise FileError("not an Abaqus deck: it has no *keywords")
        from dlc.io.libraries.reading import read_with

        return read_with("meshio", source, ".avs")  # AVS's files are called .inp too
    blocks = read_blocks(source)
    model = Model(source, notes := read_notes(text, b"**"))
    scopes = _scopes(blocks)
    families: dict[int, set[str]] = {}
    for scope in scopes.values():
        _read_mesh(scope, model, families)
    if not model.element_count and not model.node_count:
        raise FileError("the deck has no faces: it defines no shell or solid under *ELEMENT")
    read_sets(scopes, model)
    highest = families.get(max(families, default=0), set())
    if len(highest) == 1 and not highest & _USUAL_FAMILIES:
        model.header[ELEMENT_FAMILY] = highest.pop()
    last = blocks[-1]  # a deck has no counts
    if last.keyword in ("NODE", "ELEMENT") and last.data[-1:].strip() and text[-1:] != b"\n":
        notify("the last line of the mesh has no line end, so the file may have been cut short")
    elif notes and LAST_LINE not in text:
        notify("the line with which dlc ends a deck is missing, so it may have been cut short")
    return model.contents()


def _scopes(blocks: list[Block]) -> dict[str, Scope]:
    """Each instance by its name in capitals, and under no name what stands outside them all."""
    parts: dict[str, Scope] = {}
    instances: dict[str, Scope] = {}
    current = outside = Scope("", "")
    for block in blocks:
        if block.keyword in _GENERATORS:
            raise FileError(
                f"*{block.keyword} makes nodes or elements, and cannot be applied; have Abaqus/CAE "
                "import the deck and write it out in full"
            )
        if block.keyword == "PART":
            name = block.name("NAME")
            current = parts[name.upper()] = Scope(name, name)
        elif block.keyword == "INSTANCE":
            if (part := parts.get(block.name("PART").upper())) is None:
                raise FileError(f"there is no *PART called {block.name('PART')!r}")
            name = block.name("NAME")
            current = instances[name.upper()] = Scope(name, part.name, [*part.blocks], block)
        elif block.keyword in ("ENDPART", "ENDINSTANCE", "STEP"):
            current = outside
        else:
            current.blocks.append(block)
    keywords = [block.keyword for block in blocks]
    for keyword in () if "STEP" in keywords else ("PART", "ASSEMBLY", "INSTANCE"):
        if keywords.count(keyword) > keywords.count(f"END{keyword}"):
            raise ends_early(f"a *{keyword} has no end")
    return (instances or parts) | {"": outside}


def _read_mesh(scope: Scope, model: Model, families: dict[int, set[str]]) -> None:
    """Add a scope's nodes and elements, unless it has only reference points and connectors."""
    typed = []
    for block in scope.blocks:
        if block.keyword == "ELEMENT" and block.data:
            if kind := element_type(name := "".join(block.name("TYPE").upper().split())):
                typed.append((block, kind))
            else:
                notify("the elements of type {} were left out", about=name)
    if not typed:
        return
    model.begin_object(scope.name)
    _read_nodes(scope, model)
    labels, first = [], model.element_count
    for block, kind in typed:
        table = element_rows(block, kind)
        corners, curved = table[:, 1:][:, kind.corners], kind.nodes > len(kind.corners)
        rows = model.add_elements(
            *shaped(kind.dimension, table[:, 0], corners, curved, scope.nodes)
        )
        scope.elements_of.append((block, kind, rows))
        labels.append(table[:, 0])
        families.setdefault(kind.dimension, set()).add(kind.family)
    scope.elements = Numbering(np.concatenate(labels), np.arange(first, model.element_count))
    if not scope.elements.unique:
        notify("some elements have the same number, so sets hold only the first of them")


def _read_nodes(scope: Scope, model: Model) -> None:
    """Add a scope's nodes. One that is defined again keeps its row, and takes its last place."""
    frame, tables = Frame(), [(np.empty(0, np.int64), np.empty((0, 3)))]
    for block in scope.blocks:
        if block.keyword == "SYSTEM":
            frame = system_frame(block)
        elif block.keyword == "NODE":
            tables.append(node_rows(block, frame))
    labels, points = map(np.concatenate, zip(*tables, strict=True))
    if not (numbering := Numbering(labels)).unique:
        firsts = numbering.rows(labels) == np.arange(len(labels))
        lasts = Numbering(labels[::-1]).rows(labels[firsts])
        labels, points = labels[firsts], points[::-1][lasts]
    points = placed(points, scope.placement) if scope.placement else points
    scope.nodes = Numbering(labels, model.add_nodes(points))
