"""Text as people save it: any encoding, line ends and way of spelling a number."""

import codecs
import re
from typing import IO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.source import EndsEarly

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {
    re.compile(rb"(?:[\t-~]\0){8}"): "utf-16-le",
    re.compile(rb"(?:\0[\t-~]){8}"): "utf-16-be",
}
_WIDE_SPACES = re.compile(rb"\xc2\xa0|\xe2\x80[\x80-\x8a\xaf]|\xe3\x80\x80")
_RESPELLING = bytes.maketrans(b",dD", b".ee")  # decimal commas, and Fortran's exponents
_WINDOWS_NAN = re.compile(rb"1\.#(?i:qnan|snan|ind)\d*|(?i:nan)\(\w*\)")
_WINDOWS_INFINITY = re.compile(rb"1\.#(?i:inf)\d*")
_NO_NUMBER = re.compile(
    rb"(?<!\S)(?![-+]?(?:(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf|infinity)(?!\S))\S+", re.I
)
_ROWS_PER_WRITE = 50_000


def narrowed(data: bytes) -> bytes:
    """`data` without a byte-order mark, and in UTF-8 if it was in UTF-16 or UTF-32."""
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    encodings += [name for pattern, name in _UNMARKED.items() if pattern.match(data)]
    if encodings:
        data = data.decode(encodings[0], "replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    return data


def plain(data: bytes) -> bytes:
    """A text file's bytes with LF line ends and ordinary spaces, and no marks or padding."""
    text = narrowed(data).rstrip(b"\0\x1a")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, b"")
        text = _WIDE_SPACES.sub(b" ", text)
        if not _is_utf8(text):
            text = text.replace(b"\xa0", b" ")
    return text


def uncommented(text: bytes) -> bytes:
    """`text` without its # comments. The # in Windows' 1.#INF begins none."""
    return re.sub(rb"#(?!(?<=1\.#)(?i:in[df]|[qs]nan))[^\n]*", b"", text) if b"#" in text else text


def decoded(name: bytes) -> str:
    """A name from a file: UTF-8, or failing that the Western code page."""
    return name.decode("utf-8" if _is_utf8(name) else "cp1252", "replace")


def shown(text: bytes) -> str:
    """A short quotation from a file, safe to print."""
    return repr(decoded(text[:40]))


def one_line(name: str) -> str:
    """A name that cannot break the line on which a text format keeps it."""
    return " ".join(name.split())


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def numbers(text: bytes, *, whole: bool = False, within: bytes = b"") -> Array:
    """The numbers that white space separates in `text`: int64 if `whole`, or else float64.

    An error gives the line of `within`, the file's text, on which the fault stands.
    """
    values = _parsed(text, np.int64 if whole else np.float64)
    if values is None:
        values = _respelled(text, within)
    return as_integers(values) if whole else values


def as_integers(values: Array) -> Array:
    """Indices or counts as integers, even if the file spells them as real numbers."""
    if values.dtype.kind != "f":
        return values
    broken = ~(np.abs(values) < 2**62) | (values != np.rint(values))
    if broken.any():
        raise FileError(f"expected a whole number, but found {values[broken][0]:g}")
    return values.astype(np.int64)


def _parsed(text: bytes, dtype: type) -> Array | None:
    # numpy may stop quietly at a bad word, so a last number proves that it reached the end.
    proof = 8_675_309_001
    try:
        values: Array = np.fromstring(b"%b %d" % (text, proof), dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        return None
    lone_sign = dtype is np.int64 and b"-" in text and re.search(rb"-\s", text)
    return values[:-1] if len(values) and values[-1] == proof and not lone_sign else None


def _respelled(text: bytes, within: bytes) -> Array:
    comma = re.search(rb",\d", text)
    if comma and b"." in text:
        word = _word_at(text, comma.start())
        raise FileError(
            f"{_located(word, within)} is ambiguous, since other numbers have decimal points; "
            "write numbers with one kind of decimal mark, and spaces between them"
        )
    named = _WINDOWS_INFINITY.sub(b"inf", _WINDOWS_NAN.sub(b"nan", text))
    named = named.replace("−".encode(), b"-")
    mended = named.translate(_RESPELLING)
    values = _parsed(mended, np.float64)
    if values is None:
        fault = _NO_NUMBER.search(mended)
        word = _word_at(named, fault.start() if fault else 0)
        if within.endswith(word):
            raise EndsEarly(f"the file ends early, in {shown(word)}, which is not a number")
        raise FileError(f"{_located(word, within)} is not a number")
    if comma:
        notify("commas in numbers were read as decimal points")
    return values


def _word_at(text: bytes, position: int) -> bytes:
    before = re.split(rb"\s", text[max(position - 40, 0) : position])[-1]
    return before + re.split(rb"\s", text[position : position + 40])[0]


def _located(word: bytes, within: bytes) -> str:
    found = re.search(rb"(?<![^\s/])%b(?![^\s/])" % re.escape(word), within)
    line = within.count(b"\n", 0, found.start()) + 1 if found else 0
    return f"{shown(word)} on line {line}" if line else shown(word)


def write_rows(file: IO[bytes], template: str, *tables: Array) -> None:
    """Write a line of `template` for each row of the tables, side by side.

    With %r a float is written in the fewest digits that read back exactly.
    """
    for start in range(0, len(tables[0]), _ROWS_PER_WRITE):
        parts = [table[start : start + _ROWS_PER_WRITE].astype(object) for table in tables]
        rows = np.column_stack(parts)
        file.write(((template + "\n") * len(rows) % tuple(rows.ravel())).encode())
