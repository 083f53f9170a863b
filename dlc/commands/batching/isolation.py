"""Doing a task in a process of its own, which a worker can stop and can outlive.

A thread inside a kernel cannot be interrupted, and a crash would take the worker's other tasks with
it. So each busy worker thread has a single-threaded process, which serves file after file.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import IO, Any

from dlc.commands.batching.jobs import Outcome, Task

_LIBRARIES = ("NUMBA", "OMP", "OPENBLAS", "MKL", "LP")  # LP is the software renderer
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES}
# glibc would hand a file's memory back to the system, only to fault it in again for the next.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_GRACE_SECONDS = 2  # for a stopped process to remove its temporary files
_IDLE_SECONDS = 60  # after which a process gives its memory back to a long-lived cluster
_POLL_SECONDS = 0.1

_idle: "SimpleQueue[_Process]" = SimpleQueue()


def perform_apart(task: Task, limit: float, wanted: Callable[[], bool]) -> Outcome:
    """The task's outcome, unless it takes over `limit` seconds or stops being `wanted`."""
    for attempt in range(2):  # a process may die for reasons that are not this file's
        process = None
        if attempt == 0:
            with suppress(Empty):
                process = _idle.get_nowait()
        process = process or _Process()
        try:
            outcome = process.perform(task, limit, wanted)
        except TimeoutError:
            process.stop()
            return Outcome(error=f"{task.name}: not done after {limit:g} s; raise --time-limit")
        except (EOFError, OSError):
            status = process.stop()
        else:
            _idle.put(process)
            return outcome
    return Outcome(error=f"{task.name}: its process died with status {status}; is memory short?")


@atexit.register
def _stop_idle() -> None:
    while not _idle.empty():
        _idle.get().stop()


class _Process:
    """The worker's side of a process that runs `_serve`."""

    def __init__(self) -> None:
        code = f"import sys; sys.path[:] = {sys.path!a}; from {__name__} import _serve; _serve()"
        self._child = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**_KEEP_MEMORY, **os.environ, **_ONE_THREAD},
            # Ctrl-C is for the worker, which then stops us in good order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._messages = _listen(self._child.stdout, lambda: None)

    def perform(self, task: Task, limit: float, wanted: Callable[[], bool]) -> Outcome:
        """Start-up and compilation are not the file's doing, so the clock stands during them."""
        _send(self._child.stdin, task)
        spent, running, last = 0.0, False, monotonic()
        while wanted() and not 0 < limit < spent:
            wait = min(_POLL_SECONDS, limit - spent) if running and limit else _POLL_SECONDS
            try:
                message = self._messages.get(timeout=wait)
            except Empty:
                message = running
            if isinstance(message, Outcome):
                return message
            if message is None:
                raise EOFError
            now = monotonic()
            spent, running, last = spent + running * (now - last), message, now
        raise TimeoutError

    def stop(self) -> int:
        """End the process, and return its exit status."""
        assert self._child.stdin is not None
        with suppress(OSError):
            self._child.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_GRACE_SECONDS)
        self._child.kill()
        return self._child.wait()


def _send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    pickle.dump(message, pipe)
    pipe.flush()


def _listen(pipe: IO[bytes] | None, at_end: Callable[[], None]) -> "SimpleQueue[Any]":
    """A queue of the messages that arrive on a pipe, with None after the last."""
    assert pipe is not None
    messages: SimpleQueue[Any] = SimpleQueue()

    def read() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
            while True:
                messages.put(pickle.load(pipe))
        messages.put(None)
        at_end()

    threading.Thread(target=read, daemon=True).start()
    return messages


def _take_stdin() -> IO[bytes]:
    """Standard input, which the rest of the process then sees as empty.

    On Windows the libraries under numpy and SciPy inspect it as they load, and hang while a thread
    is waiting to read from it (numpy issue 24290).
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def _serve() -> None:
    """Answer tasks with outcomes, and say True or False whenever the clock should run or stand."""
    import gc
    from _thread import interrupt_main
    from signal import SIGINT, default_int_handler, signal
    from time import sleep

    def give_up() -> None:  # the worker has gone, or wants us to stop
        interrupt_main()
        sleep(_GRACE_SECONDS)
        os._exit(1)

    gc.set_threshold(100_000)  # as for a single command
    signal(SIGINT, default_int_handler)  # it is inherited as ignored from a background job
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not reach the pipe
    tasks = _listen(_take_stdin(), give_up)

    from dlc._kernels import on_compilation

    on_compilation(lambda compiling: _send(answers, not compiling))
    with suppress(Empty, KeyboardInterrupt):
        while task := tasks.get(timeout=_IDLE_SECONDS):
            _send(answers, True)
            _send(answers, task.perform())
    os._exit(0)
