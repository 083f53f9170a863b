"""Notices: what a user should know about a result, though it is no error."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import islice

_MOST_NAMES = 12


class Notice(UserWarning):
    """The warning given when input was mended, or when something could not be kept.

    Python's `warnings` filters can hide it, or make it an error.

    Example:
        >>> import dlc, tempfile, warnings
        >>> cube = dlc.shapes.cube()
        >>> with tempfile.TemporaryDirectory() as tmp, warnings.catch_warnings(record=True) as log:
        ...     warnings.simplefilter("always", dlc.Notice)
        ...     dlc.save(f"{tmp}/cube.stl", cube, cell_data={"area": cube.volumes})
        >>> any("'area'" in str(notice.message) for notice in log)  # STL holds no data
        True
    """


@dataclass
class _Collection:
    """A block's notices. `alike` has, for each template, the place of its line and its names."""

    lines: list[str] = field(default_factory=list)
    alike: dict[str, tuple[int, dict[str, None]]] = field(default_factory=dict)


_collected: ContextVar[_Collection | None] = ContextVar("notices", default=None)


def notify(text: str, *, about: str | None = None) -> None:
    """Hand `text` to the enclosing `collect_notices`, or else give it as a `Notice` warning.

    The name that a notice is `about` is quoted at the `{}` in its text. Collected notices that
    differ only in that name become one line.
    """
    collected = _collected.get()
    if collected is None:
        text = text if about is None else _naming(text, [about])
        warnings.warn(text, Notice, stacklevel=_callers_level())
    elif about is not None:
        place, names = collected.alike.setdefault(text, (len(collected.lines), {}))
        names[about] = None
        collected.lines[place : place + 1] = [_naming(text, names)]
    elif text not in collected.lines:
        collected.lines.append(text)


def _callers_level() -> int:
    """The `stacklevel` at which `notify` names the user's line, and not one of ours."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in (
        "dlc",
        "functools",
    ):
        level, frame = level + 1, frame.f_back
    return level


def _naming(template: str, names: Collection[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return template.replace("{}", ", ".join(map(repr, islice(names, _MOST_NAMES))) + more, 1)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather the notices of a block in a list instead of warning."""
    collected = _Collection()
    token = _collected.set(collected)
    try:
        yield collected.lines
    finally:
        _collected.reset(token)
