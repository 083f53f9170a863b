"""The kernels' machine code on disk: a file for each kernel and signature.

numba's own cache sees changes only in a kernel's file, not in the helpers and constants that it
imports. It also trusts what it reads, so one damaged file breaks every later run, and it overlooks
code that was compiled ahead into a folder that is now read-only.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from dlc._compiler import ahead
from dlc._compiler.fingerprints import fingerprint

_config: Any = numba.config
_FOLDER = "dlc-kernels"
_CHECKSUM = hashlib.sha256().digest_size
_rebuild, _reduce, _start_runtime = CompileResult._rebuild, CompileResult._reduce, rtsys.initialize


class KernelCache(NullCache):
    """Takes the place of a dispatcher's cache. Whatever it cannot read is compiled again."""

    def __init__(self, dispatcher: Any) -> None:
        if not isinstance(dispatcher._cache, NullCache):
            raise TypeError("numba's dispatchers no longer keep their cache here")
        self._dispatcher, function = dispatcher, dispatcher.py_func
        self._name = f"{function.__module__}.{function.__qualname__}"
        depth = max(function.__module__.count("."), 1)
        self._package = Path(function.__code__.co_filename).parents[depth - 1]

    @property
    def cache_path(self) -> Path | None:
        return writable_folder(self._package)

    def load_overload(self, arguments: Any, context: Any) -> Any:
        found = self._read(arguments, context)
        if found is None and self.cache_path and ahead.claim(self._name):
            found = self._read(arguments, context)
        return found

    def save_overload(self, arguments: Any, result: Any) -> None:
        with suppress(Exception):  # a cache that fails must not cost the caller a result
            body = pickle.dumps(_reduce(result._replace(type_annotation="")))
            self._write(self._file_name(arguments, result.target_context), body)

    def _write(self, name: str, body: bytes) -> None:
        if not (folder := self.cache_path):
            return
        partial = folder / f"{name}.{os.getpid()}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if folder.is_relative_to(self._package):  # others may serve other installations too
                for stale in folder.glob(f"{name.rpartition('-')[0]}-*.nbc"):
                    stale.unlink()
            partial.write_bytes(_checksum(name, body) + body)
            partial.replace(folder / name)
        with suppress(OSError):
            partial.unlink()

    def _read(self, arguments: Any, context: Any) -> Any:
        name = self._file_name(arguments, context)
        for place, folder in enumerate(_folders(self._package)):
            with suppress(Exception):
                body = stored_body(folder / name)
                # The rest of the compiler takes half a second to import, and few need even this.
                if b"NRT_" in body:
                    _start_runtime(context)
                result = _rebuild(context, *pickle.loads(body))
                if place and _config.CACHE_DIR:  # so that the folder can serve another machine
                    self._write(name, body)
                return result
        return None

    def _file_name(self, arguments: Any, context: Any) -> str:
        tools = sys.implementation.cache_tag, numba.__version__, context.codegen().magic_tuple()
        settings = _config.BOUNDSCHECK, int(_config.OPT)
        key = self._name, [*map(str, arguments)], tools, settings
        use = hashlib.sha256(repr(key).encode()).hexdigest()
        return (
            f"{self._name.rpartition('.')[2]}-{use[:16]}-{fingerprint(self._dispatcher)[:16]}.nbc"
        )


def stored_body(file: Path) -> bytes:
    """What a file holds. Damaged machine code would crash the process, so it is checked first."""
    content = file.read_bytes()
    if content[:_CHECKSUM] != _checksum(file.name, content[_CHECKSUM:]):
        raise ValueError(f"{file} is damaged")
    return content[_CHECKSUM:]


@cache
def writable_folder(package: Path) -> Path | None:
    """Where new code for a package's kernels goes, if anywhere."""
    for folder in _folders(package):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            probe = folder / f"probe.{os.getpid()}"
            probe.touch()
            probe.unlink()
            return folder
    return None


def _folders(package: Path) -> Iterator[Path]:
    """The places for a package's code, best first."""
    if _config.CACHE_DIR:
        yield Path(_config.CACHE_DIR).absolute() / _FOLDER
    yield package / "__pycache__" / _FOLDER
    from platformdirs import user_cache_path

    yield user_cache_path() / _FOLDER


def _checksum(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()
