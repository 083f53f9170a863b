"""Notices: what a user should know about a result, though it is no error."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


class Notice(UserWarning):
    """The warning given when input was mended, or when something could not be kept."""


def notify(text: str) -> None:
    """Hand `text` to the enclosing `collect_notices`, or else give it as a `Notice` warning."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(text, Notice, stacklevel=3)
    elif text not in collected:
        collected.append(text)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather the notices of a block in a list instead of warning."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
