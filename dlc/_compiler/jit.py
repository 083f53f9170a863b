"""Making dispatchers: through numba's internals where they are as expected, else without them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def jit(function: Callable[..., Any], *, helper: bool, **options: Any) -> Any:
    """A dispatcher for a kernel, or for a `helper` that only kernels call."""
    try:
        from dlc._compiler.pipeline import lean_jit

        return lean_jit(function, helper=helper, **_OPTIONS, **options)
    except Exception:
        return numba.njit(**_OPTIONS, **options)(function)


def keep_on_disk(dispatcher: Any) -> None:
    """Have a dispatcher's code outlive the process, if any folder is writable."""
    try:
        from dlc._compiler.cache import KernelCache

        dispatcher._cache = KernelCache(dispatcher.py_func, replaces=dispatcher._cache)
    except Exception:
        with suppress(RuntimeError):
            dispatcher.enable_caching()
