"""Reading a file from front to back, in the same way whether its numbers are text or binary."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike

from dlc._arrays import Array, lazy
from dlc.errors import FileError
from dlc.io.source import check_count, ends_early
from dlc.io.text import as_integers, numbers, shown

ByteOrder = Literal["<", ">"]
Columns = Sequence[tuple[DTypeLike, int]]

_LINE = re.compile(rb"\s*([^\n]*)\n?")


class Text:
    """The words of a plain text. `at` is the number of the next word."""

    def __init__(self, text: bytes) -> None:
        self.text, self.at = text, 0
        self.codes = np.frombuffer(text, np.uint8)
        solid = self.codes > ord(" ")
        begins = np.ones(len(text) + 1, np.bool_)  # one more, to mark the end
        begins[:-1] = solid
        begins[1:-1] &= ~solid[:-1]
        self.starts = np.flatnonzero(begins)
        self.size = len(self.starts) - 1

    @lazy
    def line_starts(self) -> Array:
        """The number of the first word on each line that has any, and then of all the words."""
        after = np.searchsorted(self.starts, np.flatnonzero(self.codes == ord("\n")))
        firsts = np.concatenate([[0], after, [self.size]])
        return firsts[np.append(True, firsts[1:] > firsts[:-1])]

    @property
    def left(self) -> int:
        """How many words remain."""
        return self.size - self.at

    def between(self, first: int, stop: int) -> bytes:
        """The text of a range of words."""
        return self.text[self.starts[first] : self.starts[stop]]

    def line_number(self, word: int) -> int:
        """The line, counted from 1, on which a word stands."""
        return self.text.count(b"\n", 0, self.starts[word]) + 1

    def peek(self) -> bytes:
        """The next word, or nothing at the end."""
        return self.between(self.at, self.at + 1).strip() if self.left else b""

    def word(self) -> bytes:
        """Take the next word, or nothing at the end."""
        word = self.peek()
        self.at += bool(self.left)
        return word

    def line(self) -> bytes:
        """Take the words up to the next line end, or nothing at the end of the text."""
        first, end = self.at, self.text.find(b"\n", self.starts[self.at])
        self.at = self.size if end < 0 else int(np.searchsorted(self.starts, end))
        return self.between(first, self.at).strip()

    def take(self, count: int, dtype: DTypeLike, what: str) -> Array:
        """Take numbers, as int64 or float64: text has the digits it has, whatever its `dtype`."""
        check_count(count, self.left, what)
        first, self.at = self.at, self.at + count
        whole = np.dtype(dtype).kind in "iu"
        return self.parse(self.between(first, self.at), count, whole=whole)

    def table(self, rows: int, columns: Columns, what: str) -> list[Array]:
        """Take rows of (dtype, width) columns; give each column as an array (rows, width)."""
        widths = [width for _, width in columns]
        check_count(rows, self.left // max(sum(widths), 1), what)
        real = [np.dtype(dtype).kind == "f" for dtype, _ in columns]
        values = self.take(rows * sum(widths), float if any(real) else int, what)
        parts = np.split(values.reshape(rows, sum(widths)), np.cumsum(widths)[:-1], axis=1)
        return [part if kept else as_integers(part) for part, kept in zip(parts, real, strict=True)]

    def rows(self, count: int, what: str, *, whole: bool = False) -> tuple[Array, Array]:
        """Take `count` lines: all their numbers, and how many stand on each."""
        line = int(np.searchsorted(self.line_starts, self.at, "right"))
        check_count(count, len(self.line_starts) - line, what)
        widths = np.diff(self.line_starts[line : line + count], prepend=self.at)
        return self.take(int(widths.sum()), int if whole else float, what), widths

    def skip_past(self, marker: bytes) -> bool:
        """Move beyond the next word `marker`, in any case, and say whether there was one."""
        found = re.compile(re.escape(marker), re.I).search(self.text, self.starts[self.at])
        self.at = int(np.searchsorted(self.starts, found.end())) if found else self.size
        return bool(found)

    def parse(self, text: bytes, count: int, *, whole: bool = False) -> Array:
        """The `count` numbers in some of this text."""
        values = numbers(text, whole=whole, within=self.text)
        if len(values) != count:
            raise FileError(f"the numbers that begin {shown(text)} are damaged")
        return values


class Binary:
    """Lines of text, with raw numbers between them. `at` is the offset of the next byte."""

    def __init__(self, data: bytes, order: ByteOrder, at: int = 0) -> None:
        self.data, self.order, self.at = data, order, at

    @property
    def left(self) -> int:
        """How many bytes remain."""
        return len(self.data) - self.at

    def peek(self) -> bytes:
        """The next word, or nothing at the end."""
        return b"".join(self.data[self.at : self.at + 64].split()[:1])

    def line(self) -> bytes:
        """Take the next line that is not blank, or nothing at the end."""
        found = _LINE.match(self.data, self.at)
        assert found  # the pattern matches nothing at all, too
        self.at = found.end()
        return found[1].strip()

    def take(self, count: int, dtype: DTypeLike, what: str) -> Array:
        """Take numbers, in this machine's byte order."""
        return self.table(count, [(dtype, 1)], what)[0].ravel()

    def table(self, rows: int, columns: Columns, what: str) -> list[Array]:
        """Take rows of (dtype, width) columns; give each column as an array (rows, width)."""
        sizes = [np.dtype(dtype).itemsize * width for dtype, width in columns]
        check_count(rows, self.left // max(sum(sizes), 1), what)
        block = np.frombuffer(self.data, np.uint8, rows * sum(sizes), self.at)
        self.at += len(block)
        parts = np.split(block.reshape(rows, sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
        return [
            part.view(np.dtype(dtype).newbyteorder(self.order)).astype(dtype)
            for part, (dtype, _) in zip(parts, columns, strict=True)
        ]

    def skip_past(self, marker: bytes) -> bool:
        """Move beyond the next `marker`, and say whether there was one."""
        found = self.data.find(marker, self.at)
        self.at = found + len(marker) if found >= 0 else len(self.data)
        return found >= 0


Cursor = Text | Binary


def count_in(word: bytes, what: str) -> int:
    """A count that a header spells out."""
    if not word:
        raise ends_early(f"the count of {what} is missing")
    if not re.fullmatch(rb"\+?\d{1,30}", word):
        raise FileError(f"expected the count of {what}, but found {shown(word)}")
    return int(word)
