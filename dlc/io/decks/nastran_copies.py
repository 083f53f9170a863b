"""Nastran's replication, by which a card is written as a change to the one before.

A field "=" repeats the field above, "==" all the remaining ones, and "*x" or "*(x)" adds x. A line
"=n" or "=(n)" makes the same change n more times.
"""

import re
from collections.abc import Collection

from dlc.errors import FileError
from dlc.io.decks.text import reals
from dlc.io.source import Source
from dlc.io.text import shown

_REPEAT = re.compile(rb"=\(?(\d+)\)?")
_BYTES_PER_CARD = 256


def written_out(text: bytes, wanted: Collection[bytes], source: Source) -> bytes:
    """Bulk data with the replicas of wanted cards in full. Such cards must have one line each."""
    if not re.search(rb"\n *=|, *==", text):
        return text
    lines: list[bytes] = []
    above: list[bytes] = [b""]
    change: list[bytes] = []
    continued = False
    for line in filter(bytes.strip, text.expandtabs().split(b"\n")):
        fields = _fields(line)
        goes_on = fields[0][:1] in b"+*"
        name = above[0] if goes_on or fields[0].startswith(b"=") else fields[0]
        if name.rstrip(b"*") not in wanted or b"=" not in line[:72]:
            lines.append(line)
            above, change, continued = above if goes_on else [name, *fields[1:]], [], goes_on
            continue
        repeat = _REPEAT.fullmatch(fields[0])
        if continued or goes_on or name != above[0] or (repeat and not change):
            raise unreplicable(line)
        count, change = (int(repeat[1]), change) if repeat else (1, fields)
        source.unpack(count * _BYTES_PER_CARD)
        for _ in range(count):
            above = _changed(above, change)
            lines.append(b",".join(above))
    return b"\n".join([b"", *lines])


def unreplicable(line: bytes) -> FileError:
    """The error for a replica that is not of the card just above, on one line."""
    return FileError(
        f"the card {shown(line)} replicates another in a way that cannot be read; have Nastran "
        "write the cards out in full, with ECHO=PUNCH"
    )


def _fields(line: bytes) -> list[bytes]:
    """A line's name and its fields of data."""
    if b"," in line[:72]:
        return [field.strip() for field in line.split(b",")]
    width = 16 if b"*" in line[:8] else 8
    return [line[:8].strip(), *(line[at : at + width].strip() for at in range(8, 72, width))]


def _changed(above: list[bytes], change: list[bytes]) -> list[bytes]:
    fields: list[bytes] = []
    for i, given in enumerate(change):
        old = above[i] if i < len(above) else b""
        if given == b"==":
            return [*fields, *above[i:]]
        if given.startswith(b"*") and i:
            given = _sum(old or b"0", given.strip(b"*()"))
        fields.append(old if given == b"=" else given)
    return fields


def _sum(first: bytes, second: bytes) -> bytes:
    """Fifteen digits take away the rounding that would build up over many sums."""
    total = float(reals(b"%b %b" % (first, second)).sum())
    return b"%.14E" % total if b"." in first + second else b"%d" % total
