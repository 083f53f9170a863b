"""Doing a task in a process of its own, which a worker can stop and can outlive.

A thread inside a kernel cannot be interrupted, and a crash would take the worker's other tasks with
it. So each busy worker thread has a single-threaded process, which serves file after file.
"""

import atexit
import os
from collections.abc import Callable
from functools import cache
from queue import Empty, SimpleQueue
from threading import Timer
from time import monotonic

from dlc._process import ONE_THREAD, Child, ChildDied, report
from dlc.commands.batching.jobs import Outcome, Task

# glibc would hand a file's memory back to the system, only to fault it in again for the next.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_IDLE_SECONDS = 60  # after which a process gives its memory back to a long-lived cluster

_idle: "SimpleQueue[Child]" = SimpleQueue()
_retirement: Timer | None = None


def perform_apart(task: Task, limit: float, wanted: Callable[[], bool]) -> Outcome:
    """The task's outcome, unless it takes over `limit` seconds or stops being `wanted`."""
    for take in (_idle_child, _new_child):  # a process may die for reasons not of this file
        child, clock = take(), _Clock(limit, wanted)
        try:
            outcome = child.call(
                __name__, "_perform", task, on_report=clock.run, on_wait=clock.tick
            )
        except TimeoutError:
            return Outcome(error=f"{task.name}: not done after {limit:g} s; raise --time-limit")
        except ChildDied as death:
            status = death.status
        else:
            _idle.put(child)
            return outcome
    return Outcome(error=f"{task.name}: its process died with status {status}; is memory short?")


def _new_child() -> Child:
    return Child(environment={**_KEEP_MEMORY, **os.environ, **ONE_THREAD})


def _idle_child() -> Child:
    try:
        return _idle.get_nowait()
    except Empty:
        return _new_child()


@atexit.register
def _stop_idle() -> None:
    while not _idle.empty():
        _idle.get().stop()


class _Clock:
    """A task's time. Start-up and compilation are not the file's doing, so they do not count."""

    def __init__(self, limit: float, wanted: Callable[[], bool]) -> None:
        self._limit, self._wanted = limit, wanted
        self._spent, self._running, self._last = 0.0, False, monotonic()

    def run(self, running: bool) -> None:
        self.tick()
        self._running = running

    def tick(self) -> None:
        now = monotonic()
        self._spent += self._running * (now - self._last)
        self._last = now
        if 0 < self._limit < self._spent or not self._wanted():
            raise TimeoutError


def _perform(task: Task) -> Outcome:
    """The child's side, which reports True or False whenever the clock should run or stand."""
    global _retirement
    if _retirement:
        _retirement.cancel()
    _report_compiling()
    report(True)
    outcome = task.perform()
    _retirement = Timer(_IDLE_SECONDS, os._exit, [0])
    _retirement.daemon = True
    _retirement.start()
    return outcome


@cache
def _report_compiling() -> None:
    from dlc._kernels import on_compilation

    on_compilation(lambda compiling: report(not compiling))
