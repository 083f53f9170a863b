"""Nastran decks: their elements by property, with their sets, surfaces and superelements."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.sets import NODE_SET
from dlc.io.contents import Contents
from dlc.io.damage import expendable
from dlc.io.decks.model import Model, shaped
from dlc.io.decks.nastran_cards import BEGIN, Cards, as_one_text
from dlc.io.decks.nastran_copies import written_out
from dlc.io.decks.nastran_grids import GRID_CARDS, read_grids
from dlc.io.decks.nastran_writing import write
from dlc.io.decks.text import read_notes
from dlc.io.groups import SIDES
from dlc.io.numbering import Numbering
from dlc.io.source import Source, ends_early
from dlc.io.text import decoded

__all__ = ["read", "write"]

# For the names of some cards: their dimension, and which of the fields after the element's number
# hold its corners and its other nodes. The first of those fields is its property.
_SHAPES: dict[bytes, tuple[int, Sequence[int], Sequence[int]]] = {
    b"CBAR CBEAM CROD CTUBE CBEND CBEAM3": (1, [2, 3], []),
    b"CTRIA3 CTRIAR CTRIA1 CTRIA2 CTRMEM CTRPLT CPLSTN3 CPLSTS3 CTRAX3": (2, range(2, 5), []),
    b"CTRIA6 CTRIAX CPLSTN6 CPLSTS6 CTRAX6": (2, range(2, 5), range(5, 8)),
    b"CTRIAX6 CTRSHL CTRIM6": (2, [2, 4, 6], [3, 5, 7]),
    b"CQUAD4 CQUADR CSHEAR CQUAD1 CQUAD2 CQDMEM CQDPLT": (2, range(2, 6), []),
    b"CPLSTN4 CPLSTS4 CQUADX4": (2, range(2, 6), []),
    b"CQUAD8 CQUAD CQUADX CPLSTN8 CPLSTS8 CQUADX8 CIFQUAD CIFQDX": (2, range(2, 6), range(6, 10)),
    b"CTETRA": (3, range(2, 6), range(6, 12)),
    b"CPYRAM CPYRA": (3, range(2, 7), range(7, 15)),
    b"CPENTA CWEDGE CIFPENT CPENTCZ": (3, range(2, 8), range(8, 17)),
    b"CHEXA CHEXA1 CHEXA2 CIHEX1 CIFHEX CHEXCZ": (3, range(2, 10), range(10, 22)),
    b"CIHEX2": (3, [2, 4, 6, 8, 14, 16, 18, 20], [3]),
}  # fmt: skip
_ELEMENTS = [name for names in _SHAPES for name in names.split()]
_SETS = (b"SET1", b"SET3", b"SET", b"BSURF", b"BSURFS")
_WANTED = frozenset([*GRID_CARDS, *_ELEMENTS, *_SETS, b"SEBULK"])
_OTHER_SHAPES = re.compile(r"C(?:TRI|TRA|QUAD|TETR|HEX|PENT|PYR|IHEX)\w*|GRID[BG]|EGRID|CGEN")
_SHAPELESS = re.compile(
    r"C(?:ELAS|DAMP|MASS|ONM|BUSH|GAP|VISC|ONROD|WELD|FAST|SEAM|AERO|HBDY|HAC|AABSF|RAC|FLUID)\w*|"
    r"R(?:BE|BAR|ROD|SPLINE|TRPLT|JOINT)\w*|PLOTEL"
)
_MOVING = {"SELOC", "SEMPLN", "MDMOVE", "MDMIR1", "MDMIR2", "MDROT1", "MDROT2", "MDROT3", "MDTRAN"}
# How HyperMesh, Femap, ANSA and Patran name properties in their comments.
_PROPERTY_NAMES = [
    rb'\$HMNAME PROP +(?P<tag>\d+) *"(?P<name>[^"\n]*)"',
    rb"\$ Femap[\w ]* Property (?P<tag>\d+) : (?P<name>.*)",
    rb"\$ANSA_NAME_COMMENT;(?P<tag>\d+);P\w+;(?P<name>[^;\n]*)",
    rb'\$ Pset: "(?P<name>[^"\n]*)" will be imported as: "\w+\.(?P<tag>\d+)"',
]


def read(source: Source) -> Contents:
    """The bulk data. Each superelement that has a section of its own is an object."""
    text = as_one_text(source)
    model = Model(source, read_notes(text, b"$"))
    found = (match for pattern in _PROPERTY_NAMES for match in re.finditer(pattern, text))
    names = {int(match["tag"]): decoded(match["name"]).strip() for match in found}
    bulk, *ended = re.split(rb"\n[ \t]*ENDDATA", re.sub(rb"\$.*", b"", text).upper(), maxsplit=1)
    sections = []
    for name, section in _sections(bulk).items():
        _check(cards := Cards(written_out(section, _WANTED, source), _WANTED))
        if len(cards.named(*_ELEMENTS)) or not name:
            sections.append((name, cards, *_read_mesh(name, cards, model, names)))
    for name, cards, nodes, elements in sections:
        for card in cards.named(*_SETS):
            words = cards.all_words(card)
            label = f"{name} {decoded(cards.names[card])}_{decoded(words[0])}".strip()
            with expendable(label):
                for sort, members in _members(cards.names[card], words, nodes, elements, model):
                    model.add_to_set(sort, label, label, members)
    if not ended:
        _judge_ending(bulk, model)
    return model.contents()


def _sections(text: bytes) -> dict[str, bytes]:
    """The main bulk data under no name, and those of each superelement or module."""
    first, *rest = BEGIN.split(text)
    headings = [decoded(heading).strip() for heading in rest[::2]]
    control = re.search(rb"\n[ \t]*CEND\b", first) or any(
        h.startswith("BULK") for h in headings[:1]
    )
    sections = {"": b"" if control else first}
    for heading, section in zip(headings, rest[1::2], strict=True):
        if not (own := re.fullmatch(r"(?:BULK)?\s*(?:(SUPER|MODULE)\w*\s*=?\s*(\d+).*)?", heading)):
            notify("the section {} is no part of the structure, and was left out", about=heading)
            continue
        name = (
            ""
            if not own[1] or not int(own[2])
            else f"{own[1].replace('SUPER', 'superelement').lower()} {int(own[2])}"
        )
        sections[name] = sections.get(name, b"") + section
    return sections


def _check(cards: Cards) -> None:
    """Refuse what would change the shape, and name the elements that have none."""
    kinds = cards.words(cards.named(b"SEBULK"), [1])
    if cards.present & _MOVING or np.isin(kinds, [b"REPEAT", b"MIRROR"]).any():
        raise FileError(
            "the deck moves, mirrors or repeats superelements or modules, which cannot be applied; "
            "export the assembled model"
        )
    for name in sorted(cards.present):
        if _SHAPELESS.fullmatch(name):
            notify("the elements of type {} were left out", about=name)
        elif _OTHER_SHAPES.fullmatch(name) and name.encode() not in _WANTED:
            raise FileError(
                f"Nastran's {name} cards cannot be read; export the mesh with other cards"
            )


def _read_mesh(
    name: str, cards: Cards, model: Model, names: dict[int, str]
) -> tuple[Numbering, Numbering]:
    """Add a section's nodes and elements, and give the numberings of both."""
    labels, points = read_grids(cards)
    nodes = Numbering(labels, model.add_nodes(points))
    parts = []
    for listed, (dimension, corners, others) in _SHAPES.items():
        rows = cards.named(*listed.split())
        own, table = cards.integers(rows, [0, 1]), cards.integers(rows, corners)
        if (short := (table == 0).any(axis=1)).any():
            card, number = decoded(cards.names[rows[short][0]]), own[short, 0][0]
            raise FileError(f"{card} {number} lacks some of its {len(corners)} corners")
        curved = np.count_nonzero(cards.integers(rows, others), axis=1) > 0
        parts.append((rows, own, *shaped(dimension, own[:, 0], table, curved, nodes)))
    places, *columns = map(np.concatenate, zip(*parts, strict=True))
    own, kinds, vertices = (column[np.argsort(places)] for column in columns)
    if len(places):
        model.begin_object(name or "residual structure")
    rows = model.add_elements(kinds, vertices)
    order = np.argsort(own[:, 1], kind="stable")
    tags, starts = np.unique(own[order, 1], return_index=True)
    for tag, members in zip(tags.tolist(), np.split(rows[order], starts[1:]), strict=False):
        if 0 < tag < 2**31:
            model.add_to_set("group", f"PID_{tag}", names.get(tag, ""), members, tag)
    return nodes, Numbering(own[:, 0], rows)


def _members(
    card: bytes, words: list[bytes], nodes: Numbering, elements: Numbering, model: Model
) -> Iterator[tuple[str, Array]]:
    """The sort and the members of the set that a card defines, unless it lists other things."""
    if card == b"BSURFS":  # rows of an element and three corners of one of its faces
        table = np.array([int(word) for word in words[4:] if word]).reshape(-1, 4)
        rows, corners = elements.rows(table[:, 0]), nodes.rows(table[:, 1:])
        found = (rows >= 0) & (corners >= 0).all(axis=1)
        yield "surface", model.faces_through(rows[found], corners[found])
    elif card == b"BSURF":
        yield SIDES[0], _listed(words[1:], elements)
    elif card == b"SET1":
        yield NODE_SET, _listed([word for word in words[1:] if word != b"SKIN"], nodes)
    elif words[1] in (b"GRID", b"ELEM") and (card == b"SET3" or words[2] in (b"", b"LIST")):
        listed = words[2:] if card == b"SET3" else words[3:]
        on_nodes = words[1] == b"GRID"
        yield NODE_SET if on_nodes else "group", _listed(listed, nodes if on_nodes else elements)


def _listed(words: list[bytes], numbering: Numbering) -> Array:
    """The rows in a list of numbers, in which a range is "1 THRU 9" or "1 THRU 9 BY 2"."""
    text = b" ".join(words)
    ranges = rb"(\d+) +THRU +(\d+)(?: +BY +(\d+))?"
    rows = [numbering.between(int(a), int(b), int(c or 1)) for a, b, c in re.findall(ranges, text)]
    single = np.array([int(word) for word in re.sub(ranges, b" ", text).split()], np.int64)
    return np.unique(np.concatenate([numbering.present(single), *rows]))


def _judge_ending(bulk: bytes, model: Model) -> None:
    """ENDDATA is optional, and a file that is meant to be included has none."""
    if not re.search(rb"\n(?:GRID|BEGIN|CEND|SOL)", bulk):
        raise FileError("not a Nastran deck: it has no BEGIN BULK and no GRID")
    if not model.element_count:
        raise ends_early("it has no elements and no ENDDATA")
    last = re.split(rb"\n(?=[A-Z])", bulk[-4096:])[-1]
    if re.split(rb"[^A-Z\d]", last)[0] in _WANTED and last.rpartition(b"\n")[2].strip():
        raise ends_early("it has no ENDDATA, and its last card has no line end")
    notify("the deck has no ENDDATA, so it may have been cut short")
