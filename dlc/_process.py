"""The one way to run another process: a `Child` that calls Python functions for us.

Work goes there when it may crash, hang, print or need to be stopped. A child imports from the same
places as its parent. It ends with its parent, and so does a `temporary_folder`; see `_janitor`.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from time import monotonic
from typing import IO, Any, Self

from dlc._janitor import not_outliving_us

#: The environment of a child that is to keep to one core. LP is the software renderer.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL", "LP")}

_POLL_SECONDS = 0.1
_EXIT_SECONDS = 10  # for a child that has closed its pipe to end and give its own status
_MOST_LINES = 1000  # of the latest that a child has printed


class ChildDied(Exception):
    """A child ended without an answer. A negative `status` is the signal that ended it."""

    def __init__(self, status: int, printed: str) -> None:
        super().__init__(status, printed)
        self.status, self.printed = status, printed


class Child:
    """Another Python process. Use it in a `with` block, or `stop` it.

    Args:
        folder: its working folder; by default ours.
        environment: variables to set, beside ours.

    Raises:
        OSError: no process could be started.
    """

    def __init__(
        self, *, folder: Path | str | None = None, environment: Mapping[str, str] | None = None
    ) -> None:
        places = [os.path.abspath(place) for place in sys.path]
        code = f"import sys; sys.path[:] = {places!a}; from {__name__} import _serve; _serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env={**os.environ, **(environment or {})},
        )
        self._listed = ExitStack()
        self._listed.enter_context(not_outliving_us(self._process.pid))
        self._messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._line_reader = Thread(target=self._read_lines, daemon=True)
        self._line_reader.start()
        Thread(target=self._read_messages, daemon=True).start()

    def call(
        self,
        module: str,
        function: str,
        *arguments: Any,
        seconds: float | None = None,
        on_line: Callable[[str], object] | None = None,
        on_report: Callable[[Any], object] | None = None,
        on_wait: Callable[[], object] | None = None,
    ) -> Any:
        """The value of a module's function, called in the child. It and the arguments are pickled.

        The callbacks run in the calling thread. If one raises, as after any other failure here, the
        child is stopped.

        Args:
            seconds: how long to wait, by the clock; by default without limit.
            on_line: is given each line that the child prints.
            on_report: is given whatever the function passes to `report`.
            on_wait: is called at least ten times a second.

        Raises:
            ChildDied: the function raised, or the process ended.
            TimeoutError: the time ran out.
        """
        listeners, start = {"line": on_line, "report": on_report}, monotonic()
        try:
            with suppress(OSError):  # a child that has died says so below
                if self._process.poll() is None:  # some libraries make a broken pipe fatal
                    _send(self._process.stdin, (module, function, arguments))
            while seconds is None or monotonic() - start < seconds:
                if on_wait:
                    on_wait()
                try:
                    kind, content = self._messages.get(timeout=_POLL_SECONDS)
                except Empty:
                    continue
                if kind == "value":
                    return content
                if kind == "end":
                    raise self._death()
                if listener := listeners[kind]:
                    listener(content)
            raise TimeoutError
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """End the process at once."""
        self._process.kill()
        self._process.wait()
        self._listed.close()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _death(self) -> ChildDied:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self.stop()
        self._line_reader.join(_EXIT_SECONDS)
        return ChildDied(self._process.returncode, "\n".join(self._lines))

    def _read_messages(self) -> None:
        assert self._process.stdout
        with suppress(Exception), self._process.stdout as pipe:
            while True:  # until the pipe closes
                self._messages.put(pickle.load(pipe))
        self._messages.put(("end", None))

    def _read_lines(self) -> None:
        assert self._process.stderr
        with self._process.stderr as pipe:
            for line in pipe:
                self._lines.append(line.decode(errors="replace").rstrip())
                self._messages.put(("line", self._lines[-1]))


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """A new folder, which is removed after the block, or as soon as this process is killed."""
    from tempfile import TemporaryDirectory

    folder = TemporaryDirectory(prefix="dlc-")
    with not_outliving_us(folder.name), folder:
        yield Path(folder.name)


_answers: IO[bytes] | None = None  # in a child, the pipe to its parent
_answering = Lock()


def report(news: Any) -> None:
    """In a child, pass something to the `on_report` of the call that is running."""
    with _answering:
        _send(_answers, ("report", news))


def _send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve() -> None:
    """Answer calls until the parent closes the pipe."""
    import gc
    import signal

    global _answers
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops us
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    with suppress(ImportError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash is expected, and needs no dump
    # Libraries must neither read from the pipes nor print into them.
    calls, _answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    while calls.peek(1):
        module, function, arguments = pickle.load(calls)
        value = getattr(import_module(module), function)(*arguments)
        with _answering:
            _send(_answers, ("value", value))
        del value, arguments
    os._exit(0)  # taking large libraries apart would cost a second
