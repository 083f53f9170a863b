"""numba's disk cache, with three things mended for a library whose commands must start quickly.

This leans on numba's internals. `attach` falls back to the stock cache if they are not as expected.
"""

import os
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The stock method first imports the whole compiler, for half a second. Compiled code needs
        # only the runtime, and a miss imports the compiler anyway.
        rtsys.initialize(target_context)
        with suppress(OSError):
            found = self._load_overload(sig, target_context)
            # Processes that save two signatures at one moment can swap their files.
            if found is not None and tuple(found.signature.args) == tuple(sig):
                return found
        return None

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # The stock key misses changes to helpers in other files, and would keep their old code.
        files = sorted({function.__code__.co_filename for function in _reached(self._py_func)})
        stamps = tuple((status.st_size, status.st_mtime) for status in map(os.stat, files))
        return super()._index_key(sig, codegen), stamps


def attach(dispatcher: Any) -> None:
    """Keep a jitted function's code beside its source or, failing that, in the user's cache."""
    with suppress(RuntimeError):  # no folder is writable, so every process compiles for itself
        if all(hasattr(FunctionCache, name) for name in ("_load_overload", "_index_key")):
            dispatcher._cache = _KernelCache(dispatcher.py_func)
        else:
            dispatcher.enable_caching()


def _reached(function: Any) -> set[Any]:
    """A function, and the jitted functions that it calls at any depth."""
    found, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        for name in caller.__code__.co_names:
            called = getattr(caller.__globals__.get(name), "py_func", None)
            if called is not None and called not in found:
                found.add(called)
                waiting.append(called)
    return found
