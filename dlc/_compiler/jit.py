"""Making dispatchers: through numba's internals where they are as expected, else without them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

# An option that is not given is taken from whichever caller happens to be compiled first.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
}


def jit(function: Callable[..., Any], *, helper: bool, **options: Any) -> Any:
    """A dispatcher for a kernel, or for a `helper` that only kernels call."""
    options = _OPTIONS | options
    try:
        from dlc._compiler.pipeline import lean_jit

        return lean_jit(function, helper=helper, **options)
    except Exception:
        return numba.njit(**options)(function)


def keep_on_disk(dispatcher: Any) -> None:
    """Have a dispatcher's code outlive the process, if any folder is writable."""
    try:
        from dlc._compiler.cache import KernelCache

        dispatcher._cache = KernelCache(dispatcher)
    except Exception:
        with suppress(RuntimeError):
            dispatcher.enable_caching()
