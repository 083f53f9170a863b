"""Ending our child processes and removing our temporary files, however this process ends.

A process that is killed runs no clean-up, and a library may not take over its caller's signals. So
a small second process, the janitor, is told of each thing that must not outlive us. The pipe to it
closes when we end, and it then removes what is still on its list. This file is also its script.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Lock

_REMOVAL_TRIES = 20  # a tenth of a second apart, as a killed child may still hold its files
_pipe: int | None = None
_lock = Lock()


@contextmanager
def not_outliving_us(thing: int | os.PathLike[str] | str) -> Iterator[None]:
    """Kill the process of that number, or remove that file or folder, if we die in this block."""
    name = str(thing) if isinstance(thing, int) else "/" + os.fsencode(os.path.abspath(thing)).hex()
    _tell(f"+{name}\n")
    try:
        yield
    finally:
        _tell(f"-{name}\n")


def _tell(line: str) -> None:
    global _pipe
    with _lock, suppress(OSError):  # the work itself does not need a janitor
        if _pipe is None:
            _pipe = _start()
        os.write(_pipe, line.encode())


def _start() -> int:
    """Start the janitor, and give our end of the pipe."""
    import subprocess

    if not sys.executable or getattr(sys, "frozen", False):
        raise OSError("there is no Python to start")
    theirs, ours = os.pipe()
    try:
        janitor = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__],
            stdin=theirs,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=os.path.abspath(os.sep),
            start_new_session=True,  # a signal to our whole group must spare it
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError:
        os.close(ours)
        raise
    finally:
        os.close(theirs)
    janitor.returncode = 0  # it is meant to outlive us, so Python need not warn of that
    return ours


def _leave_to_parent() -> None:
    """A forked child gets a janitor of its own, and must not hold its parent's pipe open."""
    global _pipe, _lock
    if _pipe is not None:
        os.close(_pipe)
    _pipe, _lock = None, Lock()


def _serve() -> None:
    import signal

    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a job scheduler sends it to every process
    listed: dict[str, bool] = {}
    for line in sys.stdin:
        if line[0] == "+":
            listed[line[1:].strip()] = True
        else:
            listed.pop(line[1:].strip(), None)
    for name in filter(str.isdigit, listed):
        with suppress(OSError):
            os.kill(int(name), getattr(signal, "SIGKILL", signal.SIGTERM))
    for name in listed:
        if not name.isdigit():
            _remove(bytes.fromhex(name[1:]))


def _remove(path: bytes) -> None:
    from shutil import rmtree
    from time import sleep

    for _ in range(_REMOVAL_TRIES):
        with suppress(OSError):
            rmtree(path) if os.path.isdir(path) else os.unlink(path)
        if not os.path.lexists(path):
            return
        sleep(0.1)


if __name__ == "__main__":
    _serve()
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)
