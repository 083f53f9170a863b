"""Nastran's bulk data as cards of fields, from lines in the small, large or free format.

A line has a name or a mark of continuation, then 8 fields of data (4 in the large format), and
then perhaps the mark that its continuation begins with.
"""

import re
from collections.abc import Collection

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.decks.nastran_copies import unreplicable
from dlc.io.decks.text import included, reals
from dlc.io.ragged import spans, starts_of
from dlc.io.source import Source
from dlc.io.text import as_integers, decoded, numbers, plain, shown

BEGIN = re.compile(rb"\n[ \t]*BEGIN\b(.*)", re.I)
_INCLUDE = re.compile(rb"\n[ \t]*INCLUDE(?=[\s'\"])[ \t]*('[^']*'|\"[^\"]*\"|[^\n$]*).*", re.I)
_LAYOUT = "fields must be 8 or 16 columns wide, or be parted by commas"
_WIDEST = 40  # characters of a free field


def as_one_text(source: Source, text: bytes | None = None, chain: tuple[str, ...] = ()) -> bytes:
    """The deck with the files that its bulk data include, after a line end."""
    text = b"\n" + (plain(source.data) if text is None else text)
    begun = re.search(rb"\n[ \t]*BEGIN\s+BULK", text, re.I)
    ended = re.search(rb"\n[ \t]*ENDDATA", text, re.I)

    def replacement(found: re.Match[bytes]) -> bytes:
        if (begun and found.start() < begun.start()) or (ended and found.start() > ended.start()):
            return b""
        inner, name = included(source, re.sub(rb"\s*\n\s*", b"", found[1]), chain)
        return as_one_text(source, inner, (*chain, name))

    return _INCLUDE.sub(replacement, text)


class Cards:
    """The cards of some names among bulk data that is in capitals and has no comments.

    Attributes:
        present: the names of all the cards, wanted or not.
        names: (N,) the name of each wanted card, in the order of the file.
    """

    def __init__(self, text: bytes, wanted: Collection[bytes]) -> None:
        lines = np.array([line for line in text.expandtabs().split(b"\n") if line.strip()], object)
        cells = lines.astype("S80").view(np.uint8).reshape(-1, 80)
        free: Array = np.any(cells[:, :72] == ord(","), axis=1)
        heads, tails = _stripped(cells[:, :8]), _stripped(cells[:, 72:])
        heads[free] = [line.partition(b",")[0].strip() for line in lines[free]]
        tails[free] = [line.rpartition(b",")[2].strip() for line in lines[free]]
        opens = ~np.isin(heads.astype("S1"), [b"", b"+", b"*"])
        order = _in_sequence(heads, tails, opens)
        lines, cells, free = lines[order], cells[order], free[order]
        heads, opens = heads[order], opens[order]
        names = np.char.rstrip(heads[opens], b"* ")
        self.present = {decoded(name) for name in np.unique(names).tolist()}
        chosen = np.isin(names, list(wanted))
        _check_names(names, chosen, lines[opens], wanted)
        kept = np.append(False, chosen)[np.cumsum(opens)]
        large = np.char.find(heads[kept], b"*") >= 0
        self._fields, counts = _fields(lines[kept], cells[kept], free[kept], large)
        self.names, self._lines = names[chosen], lines[opens][chosen]
        self._starts = starts_of(counts)[opens[kept]]
        self._sizes = np.diff(self._starts, append=counts.sum())

    def named(self, *names: bytes) -> Array:
        """The numbers of the cards that have these names."""
        return np.flatnonzero(np.isin(self.names, names))

    def words(self, cards: Array, columns: Collection[int]) -> Array:
        """(cards, columns) fields, counted from 0 after the name. A missing one is blank."""
        places = np.array(list(columns), np.int64)
        found = self._fields.take(self._starts[cards, None] + places, mode="clip")
        return np.where(places < self._sizes[cards, None], found, b"")

    def all_words(self, card: int) -> list[bytes]:
        """The fields of one card."""
        return self._fields[self._starts[card] :][: self._sizes[card]].tolist()

    def integers(self, cards: Array, columns: Collection[int]) -> Array:
        """As `words`, read as whole numbers, with 0 for a blank."""
        return as_integers(self._numbers(cards, columns, whole=True))

    def reals(self, cards: Array, columns: Collection[int]) -> Array:
        """As `words`, read as real numbers, with 0 for a blank."""
        return self._numbers(cards, columns, whole=False)

    def _numbers(self, cards: Array, columns: Collection[int], whole: bool) -> Array:
        words = self.words(cards, columns)
        if (values := _parsed(words, whole)) is not None:
            return values
        while len(cards) > 1:  # halve the search for the first card at fault
            half = slice(len(cards) // 2)
            half = half if _parsed(words[half], whole) is None else slice(half.stop, None)
            cards, words = cards[half], words[half]
        word = next(w for w in words[0] if _parsed(np.array([w]), whole) is None)
        if word[:1] in (b"=", b"*"):
            raise unreplicable(self._lines[cards[0]])
        raise FileError(
            f"the card {shown(self._lines[cards[0]])} has {shown(word)} where a "
            f"{'whole ' * whole}number belongs; {_LAYOUT}"
        )


def _parsed(words: Array, whole: bool) -> Array | None:
    if not words.size:
        return np.empty(words.shape, np.int64 if whole else np.float64)
    padded = np.where(words == b"", b"0", words).astype(f"S{words.itemsize + 1}")
    text = padded.tobytes().replace(b"\0", b" ")
    try:
        values = numbers(text, whole=True) if whole else reals(text)
    except FileError:
        return None
    return values.reshape(words.shape) if len(values) == words.size else None


def _stripped(cells: Array) -> Array:
    """The text in each row of characters, without the spaces round it."""
    return np.char.strip(np.ascontiguousarray(cells).view(f"S{cells.shape[1]}").ravel())


def _in_sequence(heads: Array, tails: Array, opens: Array) -> Array:
    """The order of the lines that puts each continuation after the line that has its mark."""
    marks, asked = np.char.lstrip(heads, b"+* "), np.char.lstrip(tails, b"+* ")
    marked = np.flatnonzero(~opens & (marks != b""))
    astray = marked[marks[marked] != asked[marked - 1]]
    moved = astray[
        np.isin(
            marks[astray], asked[np.char.startswith(tails, b"+") | np.char.startswith(tails, b"*")]
        )
    ]
    if not len(moved):
        return np.arange(len(heads))
    # Runs of lines begin at a card or at such a continuation, and follow the line with their mark.
    starts = np.union1d(np.flatnonzero(opens), moved).tolist()
    stops = dict(zip(starts, [*starts[1:], len(heads)], strict=True))
    waiting, order = {marks[line]: line for line in moved.tolist()}, list[int]()
    for start in np.flatnonzero(opens).tolist():
        while start >= 0:
            order += range(start, stops[start])
            start = waiting.pop(asked[order[-1]], -1) if tails[order[-1]][:1] in b"+*" else -1
    return np.array(order)


def _check_names(names: Array, chosen: Array, lines: Array, wanted: Collection[bytes]) -> None:
    """Refuse the cards that would define some of the mesh, and that have no proper name."""
    for name in np.unique(names[~chosen]).tolist():
        if re.split(rb"[^A-Z\d]", name)[0] in wanted:
            raise FileError(
                f"the card {shown(lines[np.argmax(names == name)])} is not in columns; {_LAYOUT}"
            )


def _fields(lines: Array, cells: Array, free: Array, large: Array) -> tuple[Array, Array]:
    """The fields of data end to end, and how many each line has."""
    usual = np.where(large, 4, 8)
    listed = np.array([line.count(b",") for line in lines[free]], np.int64)
    words = np.char.strip(
        np.array(b",".join(lines[free]).split(b","), object).astype(f"S{_WIDEST}")
    )
    # One more than usual is the mark of a continuation, but a longer line is all data.
    given = np.where(listed > usual[free] + 1, listed, np.minimum(listed, usual[free]))
    counts = usual.copy()
    counts[free] *= np.maximum(-(-given // usual[free]), 1)
    starts = starts_of(counts)
    width = max(16 if large.any() else 8, int(np.char.str_len(words).max(initial=0)))
    fields = np.zeros(counts.sum(), f"S{width}")
    fields[spans(starts[free], given)] = words[spans(starts_of(listed + 1) + 1, given)]
    for size, rows in ((8, ~free & ~large), (16, ~free & large)):
        fields[spans(starts[rows], counts[rows])] = _stripped(cells[rows, 8:72].reshape(-1, size))
    return fields, counts
