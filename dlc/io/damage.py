"""What a parser stumbles over in a damaged file: how to say it, and when to read on."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_tb

from dlc._notices import notify
from dlc.errors import DlcError
from dlc.io.limits import OverLimit

# What indexing and converting a damaged tree of JSON, XML or arrays can raise.
DAMAGE = (
    ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError, EOFError,
    struct.error, zlib.error,
)  # fmt: skip
# Parsers call on these, which check what they are given. So what breaks in them is our own fault.
_ENGINE = ("numba.", "dlc._cache", "dlc._kernels", "dlc.topology.", "dlc.geometry.manifold")
_NO_NUMBER = re.compile(
    r"(?:invalid literal for int|could not convert string).*?: (?:np\.\w+\()?b?(['\"].*['\"])"
)
_CAUSES: list[tuple[type[BaseException] | tuple[type[BaseException], ...], str]] = [
    ((EOFError, struct.error, StopIteration), "it ends early"),
    (zlib.error, "its compressed data do not unpack"),
    (UnicodeError, "it has bytes that are no text, where text should be"),
    (RecursionError, "some part of it contains itself"),
    (IndexError, "a line or list is too short, or an index points past the end of one"),
    (ArithmeticError, "a number in it is out of range"),
    ((TypeError, AttributeError), "an entry is missing, or is of the wrong kind"),
    (ValueError, "its values do not fit its counts, or one is misspelt"),
]


def is_our_fault(error: BaseException) -> bool:
    """Whether the error arose in the engine, and so says nothing about the file."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return not isinstance(error, DlcError) and any(name.startswith(_ENGINE) for name in modules)


def cause_of(error: BaseException) -> str:
    """What an exception says of the file, in words that need no knowledge of Python."""
    if isinstance(error, DlcError):
        return str(error).partition("; ")[0]
    if isinstance(error, KeyError) and error.args:
        key = shortened(str(error.args[0]))
        return f"{key!r} is missing, or is not known" if len(key) <= 40 else "a part is missing"
    if found := _NO_NUMBER.match(str(error)):
        word = shortened(found[1])[:40]
        return f"{word} is not a number" if len(word) > 2 else "a number is missing"
    library = type(error).__module__.partition(".")[0]
    if library in ("meshio", "nibabel", "collada") and str(error):  # they write for their users
        return shortened(str(error))
    if isinstance(error, OSError):
        return shortened(error.strerror or str(error))
    causes = (words for kinds, words in _CAUSES if isinstance(error, kinds))
    return next(causes, "it does not follow the rules of its format")


def shortened(text: str) -> str:
    """A library's words on one short line, safe to print."""
    return "".join(filter(str.isprintable, " ".join(text.split())))[:200]


@contextmanager
def expendable(name: str) -> Iterator[None]:
    """Read data that is not geometry. If it is damaged, say so and go on without it."""
    try:
        yield
    except DAMAGE as error:
        if isinstance(error, OverLimit) or is_our_fault(error):
            raise
        cause = cause_of(error).removeprefix("the file ends early: ").replace("{}", "")
        notify(f"the damaged data {{}} was left out: {cause}", about=name)
