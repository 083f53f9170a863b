"""XML that can neither expand entities nor fetch anything, and text that is safe to put in it."""

import re
from collections.abc import Callable, Iterable
from html import escape
from typing import Any
from xml.parsers import expat

from dlc.errors import FileError
from dlc.io.source import ends_early
from dlc.io.text import decoded

_ILLEGAL = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
    )
}


def parse_xml(
    chunks: Iterable[bytes],
    start: Callable[[str, dict[str, str]], Any],
    end: Callable[[str], Any],
    text: Callable[[str], Any] | None = None,
    *,
    doctype: bool = False,
) -> None:
    """Call the handlers for each element of a document that comes in pieces.

    If the format has a `doctype`, one is let through, as long as it declares no entity.
    """

    def refuse(*_: Any) -> None:
        raise FileError("the XML has a DOCTYPE that no mesh needs, and that will not be read")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.buffer_size = True, 2**20
    parser.StartDoctypeDeclHandler = None if doctype else refuse
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    try:
        for chunk in chunks:
            parser.Parse(chunk, False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        if error.code in _CUT_SHORT:
            raise ends_early("its XML is not closed") from error
        raise FileError(f"the XML is damaged: {error}") from error


def as_utf8(document: bytes) -> bytes:
    """A whole document in UTF-8, without a declaration that an editor may have made untrue."""
    document = re.sub(rb"\A\s*<\?xml[^>]*>", b"", document.rstrip(b"\0\x1a"), count=1)
    return document if document.isascii() else decoded(document).encode()


def legible(name: str) -> str:
    """`name` without the characters that XML cannot hold."""
    return _ILLEGAL.sub("_", name) or "_"


def attribute(key: str, value: str) -> str:
    """An attribute, with the space before it."""
    return f' {key}="{escape(legible(value))}"'
