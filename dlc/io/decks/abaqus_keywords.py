"""An Abaqus deck as a list of keywords, each with its parameters and its lines of data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array, lazy
from dlc.errors import FileError
from dlc.io.cursors import Text
from dlc.io.decks.text import included, reals
from dlc.io.source import Source
from dlc.io.text import decoded, numbers, plain, shown

_COMMENT = re.compile(rb"\n[ \t]*\*\*.*")
# A keyword's line goes on after a comma, if what follows is a parameter and not data.
_PARAMETER = rb"[a-z][^\n=]*=|(?:generate|internal|unsorted)[ \t]*$"
_KEYWORD = re.compile(rb"(?im)\n[ \t]*\*(.*(?:(?:(?<=,)|(?<=, ))\n[ \t]*(?=%b).*)*)" % _PARAMETER)
_FIELD = re.compile(r'(?:"[^"]*"|[^,"\n])+')
_BLANK_FIELD = re.compile(rb",(?=[ \t]*,[ \t,]*[^\s,])")
_AFTER_THE_MESH = ("ENDASSEMBLY", "STEP")  # a file that is included after these may be missing
_DATA_IN_FILES = ("NODE", "ELEMENT")


@dataclass
class Block:
    """A keyword and its parameters' names, in capitals and without spaces, and its data."""

    keyword: str
    options: dict[str, str]
    data: bytes

    def name(self, parameter: str) -> str:
        """The value of a parameter that the keyword needs."""
        if not self.options.get(parameter):
            raise FileError(f"a *{self.keyword} has no {parameter}")
        return self.options[parameter]

    def has(self, flag: str) -> bool:
        """Whether a parameter is given, which may be cut down to three letters."""
        return any(len(given) > 2 and flag.startswith(given) for given in self.options)

    @lazy
    def values(self) -> tuple[Array, Array]:
        """All the numbers, with 0 for a blank field, and how many stand on each line."""
        text = _BLANK_FIELD.sub(b",0", self.data).replace(b",", b" ")
        widths = np.diff(Text(text).line_starts)
        try:
            whole = self.keyword in ("ELEMENT", "NSET", "ELSET")
            values = numbers(text, whole=True) if whole else reals(text)
        except FileError as error:
            raise FileError(f"under *{self.keyword}, {error}") from error
        if len(values) != widths.sum():
            raise FileError(
                f"the numbers under *{self.keyword} that begin {shown(text)} are damaged"
            )
        return values, widths

    def table(self, width: int) -> Array:
        """The first numbers of each line, padded with zeros."""
        values, widths = self.values
        places = (np.cumsum(widths) - widths)[:, None] + np.arange(width)
        return np.where(
            np.arange(width) < widths[:, None], np.append(values, 0).take(places, mode="clip"), 0
        )

    def lines(self) -> Iterator[list[str]]:
        """The fields of each line that has any."""
        return filter(None, map(fields_of, decoded(self.data).split("\n")))


def fields_of(text: str) -> list[str]:
    """The fields that commas or line ends part, without their quotation marks."""
    fields = (field.replace('"', "").strip() for field in _FIELD.findall(text))
    return [field for field in fields if field]


def read_blocks(source: Source) -> list[Block]:
    """The deck's keywords, with included files in their places."""
    blocks: list[Block] = []
    parts: list[list[bytes]] = [[]]  # the data of each block, after what comes before the first

    def take(text: bytes, chain: tuple[str, ...]) -> None:
        first, *rest = _KEYWORD.split(_COMMENT.sub(b"", b"\n" + text))
        parts[-1].append(first)
        for line, data in zip(rest[::2], rest[1::2], strict=True):
            block = _block(line)
            if block.keyword != "INCLUDE":
                blocks.append(block)
                parts.append([])
            if block.keyword == "INCLUDE" or (
                block.keyword in _DATA_IN_FILES and "INPUT" in block.options
            ):
                include(block.name("INPUT"), chain)
                del block.options["INPUT"]
            parts[-1].append(data)

    def include(spelled: str, chain: tuple[str, ...]) -> None:
        try:
            text, name = included(source, spelled.encode(), chain)
        except FileError:
            if len(chain) > 1 or not any(block.keyword in _AFTER_THE_MESH for block in blocks):
                raise
            return
        take(text, (*chain, name))

    take(plain(source.data), ())
    for block, data in zip(blocks, parts[1:], strict=True):
        block.data = b"".join(data).lstrip()
    return blocks


def _block(line: bytes) -> Block:
    keyword, *listed = fields_of(decoded(line)) or [""]
    pairs = (option.partition("=") for option in listed)
    options = {"".join(key.upper().split()): value.strip() for key, _, value in pairs}
    keyword = "".join(keyword.upper().split())
    if keyword == "INCLUDE" and "FILE" in options:  # not in the manual, but in many decks
        options.setdefault("INPUT", options["FILE"])
    return Block(keyword, options, b"")


def as_one_text(source: Source) -> bytes:
    """The deck with its included files in it, for a library."""
    lines = []
    for block in read_blocks(source):
        options = (f"{key}={value}" if value else key for key, value in block.options.items())
        lines += [", ".join([f"*{block.keyword}", *options]).encode(), block.data.rstrip()]
    return b"\n".join([*filter(None, lines), b""])
