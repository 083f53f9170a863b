"""Writing a file so that it is either whole or untouched."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dlc._janitor import not_outliving_us
from dlc.errors import FileError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise FileError unless a file can be put at `path`."""
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir():
            problem = "it is a folder"
        elif not target.parent.is_dir():
            problem = f"there is no folder {Path(path).parent}; make it first"
        elif target.exists() and not target.is_file():
            problem = "it is not a regular file"
        elif target.exists() and not os.access(target, os.W_OK):
            problem = "the file is read-only"
        elif not os.access(target.parent, os.W_OK | os.X_OK):
            problem = "its folder is read-only"
        else:
            return
    except (OSError, ValueError) as error:
        problem = getattr(error, "strerror", None) or str(error)
    raise FileError(f"cannot write {path}: {problem}")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    A file that is replaced keeps its permissions, and a symbolic link stays a link.
    """
    check_writable(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".dlc-{os.urandom(6).hex()}{Path(path).suffix}")
    try:
        with not_outliving_us(temporary):
            temporary.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, temporary)
            yield temporary
            temporary.replace(target)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
