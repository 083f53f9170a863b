"""Writing a file and reading it again, in the library's process."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from dlc.io.contents import Contents
from dlc.io.formats import MAPS_ALONE, READERS, WRITERS


def write_and_read(name: str, contents: Contents) -> Contents:
    """Write the file, and give what it turns out to hold.

    Some writers fail on an array that they cannot hold, or spoil the file, so fewer are then tried.
    """
    for kept in (None, {"group"}):
        try:
            return _attempt(name, contents if kept is None else _with_only(contents, kept))
        except (ValueError, TypeError, LookupError, AttributeError, AssertionError):
            for path in Path().iterdir():
                path.unlink()
    return _attempt(name, _with_only(contents, set()))


def _with_only(contents: Contents, names: set[str]) -> Contents:
    parts = [replace(p, data={n: p.data[n] for n in names & {*p.data}}) for p in contents.elements]
    return replace(contents, point={}, elements=parts)


def _attempt(name: str, contents: Contents) -> Contents:
    suffix = Path(name).suffix
    writer, reader = (import_module(f"{__package__}.via_{t[suffix]}") for t in (WRITERS, READERS))
    writer.write(name, contents)
    if name.lower().endswith(MAPS_ALONE):
        from dlc.io.libraries.gifti import read_maps

        return read_maps(name, contents)
    found: Contents = reader.read(name)
    return found
