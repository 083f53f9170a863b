"""Making dispatchers: through numba's internals where they are as expected, else without them."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import numba
import numpy as np

#: Whether NUMBA_DISABLE_JIT is set, so that kernels run as plain Python, for a debugger.
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

# An option that is not given is taken from whichever caller happens to be compiled first.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
}
_PARTIAL = {"acos", "asin", "exp", "hypot", "log", "sqrt"}  # these raise, or give floats that do


def jit(function: Callable[..., Any], *, helper: bool, **options: Any) -> Any:
    """A dispatcher for a kernel, or for a `helper` that only kernels call."""
    if INTERPRETED:
        return _interpreted(function, helper)
    options = _OPTIONS | options
    try:
        from dlc._compiler.pipeline import lean_jit

        return lean_jit(function, helper=helper, **options)
    except Exception:
        return numba.njit(**options)(function)


def keep_on_disk(dispatcher: Any) -> None:
    """Have a dispatcher's code outlive the process, if any folder is writable."""
    if INTERPRETED:
        return
    try:
        from dlc._compiler.cache import KernelCache

        dispatcher._cache = KernelCache(dispatcher)
    except Exception:
        with suppress(RuntimeError):
            dispatcher.enable_caching()


def _interpreted(function: Callable[..., Any], helper: bool) -> Callable[..., Any]:
    """A function with compiled code's arithmetic, which gives NaN or infinity and never raises."""
    for name in function.__code__.co_names:
        if name in _PARTIAL and function.__globals__.get(name) is getattr(math, name):
            function.__globals__[name] = getattr(np, name)

    @wraps(function)
    def kernel(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*_with_records(arguments))

    return function if helper else kernel


def _with_records(value: Any) -> Any:
    """A value whose structured arrays have rows with attributes, as they do in compiled code."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view((np.record, value.dtype))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_with_records, value))
    return value
