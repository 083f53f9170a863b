"""The kernels' machine code on disk: a file for each kernel and signature.

numba's own cache sees changes only in a kernel's file, not in the helpers and constants that it
imports. It also trusts what it reads, so one damaged file breaks every later run, and it overlooks
code that was compiled ahead into a folder that is now read-only.
"""

import hashlib
import os
import pickle
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from dlc._compiler import ahead

_config: Any = numba.config
_FOLDER = "dlc-kernels"
_CHECKSUM = hashlib.sha256().digest_size
_rebuild, _reduce, _start_runtime = CompileResult._rebuild, CompileResult._reduce, rtsys.initialize


class KernelCache(NullCache):
    """Takes the place of a dispatcher's cache. Whatever it cannot read is compiled again."""

    def __init__(self, function: Callable[..., Any], *, replaces: object) -> None:
        if not isinstance(replaces, NullCache):
            raise TypeError("numba's dispatchers no longer keep their cache here")
        self._name = f"{function.__module__}.{function.__qualname__}"
        depth = max(function.__module__.count("."), 1)
        self._package = Path(function.__code__.co_filename).parents[depth - 1]
        _source_digest(self._package)  # of the source as it is imported, not as it may become

    @property
    def cache_path(self) -> Path | None:
        return writable_folder(self._package)

    def load_overload(self, arguments: Any, context: Any) -> Any:
        found = self._read(arguments, context)
        if found is None and self.cache_path and ahead.claim(self._name):
            found = self._read(arguments, context)
        return found

    def save_overload(self, arguments: Any, result: Any) -> None:
        if folder := self.cache_path:
            file = folder / self._file_name(arguments, result.target_context)
            partial = file.with_suffix(f".{os.getpid()}")
            with suppress(Exception):  # a full disk must not cost the caller a result
                body = pickle.dumps(_reduce(result._replace(type_annotation="")))
                folder.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_checksum(file, body) + body)
                partial.replace(file)
            with suppress(OSError):
                partial.unlink()

    def _read(self, arguments: Any, context: Any) -> Any:
        name = self._file_name(arguments, context)
        for folder in _folders(self._package):
            with suppress(Exception):
                stored = stored_parts(folder / name)
                # The rest of the compiler takes half a second to import, and few need even this.
                if b"NRT_" in (folder / name).read_bytes():
                    _start_runtime(context)
                return _rebuild(context, *stored)
            if folder == self.cache_path:
                break
        return None

    def _file_name(self, arguments: Any, context: Any) -> str:
        tools = sys.implementation.cache_tag, numba.__version__, context.codegen().magic_tuple()
        settings = _config.BOUNDSCHECK, int(_config.OPT)
        key = self._name, [*map(str, arguments)], tools, settings
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return f"{self._name.rpartition('.')[2]}-{digest[:20]}.nbc"


def stored_parts(file: Path) -> Any:
    """What a file holds. Damaged machine code would crash the process, so it is checked first."""
    content = file.read_bytes()
    if content[:_CHECKSUM] != _checksum(file, content[_CHECKSUM:]):
        raise ValueError(f"{file} is damaged")
    return pickle.loads(content[_CHECKSUM:])


@cache
def writable_folder(package: Path) -> Path | None:
    """Where new code for a package's kernels goes, if anywhere."""
    for folder in _folders(package):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            probe = folder / f"probe.{os.getpid()}"
            probe.touch()
            probe.unlink()
            if folder.is_relative_to(package):  # other folders may serve other installations too
                for stale in set(folder.parent.iterdir()) - {folder}:
                    shutil.rmtree(stale, ignore_errors=True)
            return folder
    return None


def _folders(package: Path) -> Iterator[Path]:
    """The places for a package's code, best first."""
    version = Path(_FOLDER, _source_digest(package))
    if _config.CACHE_DIR:
        yield Path(_config.CACHE_DIR).absolute() / version
    yield package / "__pycache__" / version
    from platformdirs import user_cache_path

    yield user_cache_path() / version


@cache
def _source_digest(package: Path) -> str:
    """Changes with any line of the package. Times would not survive a container's layers."""
    digest = hashlib.sha256()
    for parent, folders, names in os.walk(package):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        for name in sorted(name for name in names if name.endswith(".py")):
            with suppress(OSError), open(os.path.join(parent, name), "rb") as source:
                digest.update(name.encode() + source.read())
    return digest.hexdigest()[:16]


def _checksum(file: Path, body: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + body).digest()
