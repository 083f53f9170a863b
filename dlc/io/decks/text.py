"""What the texts of decks share: included files, Fortran's numbers, and our notes in comments."""

import json
import posixpath
import re
from typing import Any, BinaryIO

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.contents import NOTES
from dlc.io.damage import expendable
from dlc.io.source import Source
from dlc.io.text import decoded, numbers, plain

_DEEPEST = 16
_NOTE_WIDTH = 60  # Nastran reads 72 columns
_BARE_EXPONENT = re.compile(rb"([-+])(?<=[\d.][-+])")


def included(source: Source, spelled: bytes, chain: tuple[str, ...]) -> tuple[bytes, str]:
    """The text of a file that the last of a `chain` of included files names, and its own name.

    Solvers look for it from the deck's folder, and then from those of the including files.
    """
    if len(chain) > _DEEPEST:
        raise FileError("its included files include one another without end")
    name = decoded(spelled).strip(" \t'\"").replace("\\", "/")
    name = posixpath.normpath(name)
    folders = ["", *map(posixpath.dirname, reversed(chain))]
    places = (posixpath.normpath(posixpath.join(folder, name)) for folder in folders)
    inside = (place for place in places if not place.startswith("../"))
    name = next((place for place in inside if source.locate(place).is_file()), name)
    text = plain(source.beside(name))
    source.unpack(len(text) + 4096)  # one file may be included any number of times
    return text, name


def reals(text: bytes) -> Array:
    """The numbers in a text, in which 1.5-3 and 1.5D-3 mean 0.0015."""
    return numbers(_BARE_EXPONENT.sub(rb"e\1", text))


def read_notes(text: bytes, comment: bytes) -> dict[str, Any]:
    """What `write_notes` left in a deck's comments."""
    notes: dict[str, Any] = {}
    opening = b"%b %b " % (comment, NOTES.encode())
    if parts := re.findall(re.escape(opening) + rb"(.*)", text):
        with expendable(NOTES):
            said = json.loads(b"".join(part.strip() for part in parts))["sets"]
            notes = {key: entry and (int(entry[0]), str(entry[1])) for key, entry in said.items()}
    return notes


def write_notes(file: BinaryIO, comment: bytes, sets: dict[str, Any]) -> None:
    """Write, for each of a deck's sets, its tag and full name, or None if it was only implied."""
    text = json.dumps({"version": 1, "sets": sets}, separators=(",", ":"))
    text = text.replace(" ", "\\u0020")  # an editor may strip the ends of lines
    for start in range(0, len(text), _NOTE_WIDTH):
        file.write(b"%b %b %b\n" % (comment, NOTES.encode(), text[start:][:_NOTE_WIDTH].encode()))
