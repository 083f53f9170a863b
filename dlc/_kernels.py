"""How hot loops are compiled and spread over the cores.

A kernel is a serial numba function that releases the interpreter lock. `parallel` runs one over
disjoint ranges in plain threads. Compared with numba's own `prange` this compiles several times
faster and is safe in forked processes and in callers' threads. A kernel computes each output row
from the inputs alone, so results do not depend on the number of threads.
"""

import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from dlc._compiler.jit import jit, keep_on_disk
from dlc._intrinsics import upcoming as upcoming

T = TypeVar("T")

_LEAST_ROWS_PER_THREAD = 8192
_PIECES_PER_THREAD, _LEAST_ROWS_PER_PIECE = 8, 32_768


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on first use, and keep the code on disk."""
    dispatcher = jit(function, helper=False)
    keep_on_disk(dispatcher)
    return dispatcher


def routine(function: Callable[..., Any], **more: Any) -> Callable[..., Any]:
    """Mark a helper that only kernels call, and that neither makes nor returns an array."""
    return jit(function, helper=True, **more)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a `routine` that is small enough to copy into each of its callers."""
    return routine(function, forceinline=True)


def fused(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark an `inline` routine that may fuse and reorder its sums, and so use the vector units."""
    return routine(function, forceinline=True, fastmath={"contract", "reassoc"})


def thread_count() -> int:
    """As many as numba would use. To ask it outright would start its threads, and with them fix
    the start method of the caller's `multiprocessing`."""
    try:
        numba.threading_layer()
    except ValueError:  # they have not started, so nobody has called `numba.set_num_threads`
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


def split(count: int, *, grain: int = _LEAST_ROWS_PER_THREAD) -> list[tuple[int, int]]:
    """Cut range(count) into one (start, stop) for each thread that is worth starting."""
    parts = min(count // grain, thread_count()) if count >= 2 * grain else 1
    return [(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def together(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
    """Call `function` with each tuple of arguments, a thread to each, and list the results."""
    if len(calls) == 1:
        return [function(*calls[0])]
    with ThreadPoolExecutor(len(calls) - 1) as pool:
        others = [pool.submit(function, *arguments) for arguments in calls[1:]]
        return [function(*calls[0]), *(other.result() for other in others)]


def meanwhile(job: Callable[[], T]) -> Callable[[], T]:
    """Start a job in another thread. What is returned waits for it, and gives its result."""
    if thread_count() == 1:
        return cache(job)
    pool = ThreadPoolExecutor(1)
    future = pool.submit(copy_context().run, job)  # so that its notices are collected
    pool.shutdown(wait=False)
    return future.result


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

# A fork waits for any thread that is compiling or loading a kernel, or the child could do neither.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
