"""How hot loops are compiled and spread over the cores.

A kernel is a serial numba function that releases the interpreter lock. `parallel` runs one over
disjoint ranges in plain threads. Compared with numba's own `prange` this compiles several times
faster and is safe in forked processes and in callers' threads. A kernel computes each output row
from the inputs alone, so results do not depend on the number of threads.
"""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import event

from dlc import _cache
from dlc._arrays import Array

_LEAST_ROWS_PER_THREAD = 8192
_PIECES_PER_THREAD, _LEAST_ROWS_PER_PIECE = 8, 32_768
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on first use, and keep the code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    _cache.attach(dispatcher)
    return dispatcher


def routine(function: Callable[..., Any], **more: Any) -> Callable[..., Any]:
    """Mark a helper that only kernels call, and that neither makes nor returns an array.

    It then needs no reference counts, whose atomic updates can take most of a loop's time.
    """
    options = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True, **more}
    return numba.njit(**options)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a `routine` that is small enough to copy into each of its callers."""
    return routine(function, forceinline=True)


def split(count: int, *, grain: int = _LEAST_ROWS_PER_THREAD) -> list[tuple[int, int]]:
    """Cut range(count) into one (start, stop) for each thread that is worth starting."""
    parts = min(count // grain, numba.get_num_threads()) if count >= 2 * grain else 1
    return [(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def together(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
    """Call `function` with each tuple of arguments, a thread to each, and list the results."""
    if len(calls) == 1:
        return [function(*calls[0])]
    with ThreadPoolExecutor(len(calls) - 1) as pool:
        others = [pool.submit(function, *arguments) for arguments in calls[1:]]
        return [function(*calls[0]), *(other.result() for other in others)]


def parallel(
    function: Callable[..., Any], count: int, *arguments: Any, grain: int = _LEAST_ROWS_PER_THREAD
) -> list[Any]:
    """Run `function(start, stop, *arguments)` over range(count) on all cores."""
    threads = len(split(count, grain=grain))
    if threads == 1:
        return [function(0, count, *arguments)]
    # Threads take pieces as they come free, so that a slow core does not hold up the rest.
    pieces = max(threads, min(_PIECES_PER_THREAD * threads, count // _LEAST_ROWS_PER_PIECE))
    waiting, results = iter(range(pieces)), [None] * pieces

    def work() -> None:
        for i in waiting:
            results[i] = function(count * i // pieces, count * (i + 1) // pieces, *arguments)

    together(work, [()] * threads)
    return results


@inline
def upcoming(row: int, array: Array, distance: int = 24) -> Any:
    """The row that a loop over `array` reaches a little later, for `prefetch` to prepare."""
    later: Any = np.int64(row) + distance  # an unsigned row plus a signed number would be a float
    return np.uint32(min(later, len(array) - 1))


class _Watcher(event.Listener):
    def __init__(self, tell: Callable[[bool], object]) -> None:
        self._tell, self._depth = tell, 0

    def on_start(self, compilation: Any) -> None:
        self._step(compilation, 1)

    def on_end(self, compilation: Any) -> None:
        self._step(compilation, -1)

    def _step(self, compilation: Any, change: int) -> None:
        if (compilation.data["dispatcher"].py_func.__module__ or "").startswith("dlc."):
            self._depth += change  # compiling a kernel compiles its helpers
            self._tell(self._depth > 0)


def on_compilation(tell: Callable[[bool], object]) -> None:
    """Have `tell` called with True when our kernels start to compile, and False when they stop."""
    event.register("numba:compile", _Watcher(tell))


@cache
def _announce_once() -> None:
    logging.getLogger("dlc").warning("dlc: compiling kernels; later runs reuse them")


on_compilation(lambda _: _announce_once())
