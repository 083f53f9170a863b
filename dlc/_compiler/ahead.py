"""Compiling kernels before they are needed, in processes of their own, as numba uses one core.

A command that finds a kernel missing starts helpers on the spare cores. They work from the far end
of its list while it works from the near end, and hand their code over through the disk cache.
"""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import import_module

_MOST_HELPERS = 5  # beyond that the longest kernel sets the time, and each takes 200 MB

_expected: str | None = None
_helpers: "Helpers | None" = None


class Helpers:
    """Processes that compile lines of the list of `signatures`, and tell `report` of each.

    It is given the line, and "compiled", "found" or "failed".
    """

    def __init__(
        self,
        lines: Iterable[str],
        count: int,
        report: Callable[[str, str], object] = lambda *_: None,
    ) -> None:
        self._waiting, self._report = list(lines), report
        self._working: list[str] = []
        self._changed = threading.Condition()
        self._threads = [threading.Thread(target=self._feed, daemon=True) for _ in range(count)]
        for thread in self._threads:
            thread.start()

    def claim(self, name: str) -> None:
        """Start no more work on this kernel, and wait for any that has begun."""
        with self._changed:
            self._waiting = [line for line in self._waiting if line.split()[0] != name]
            self._changed.wait_for(lambda: all(line.split()[0] != name for line in self._working))

    def join(self) -> None:
        for thread in self._threads:
            while thread.is_alive():
                thread.join(0.2)  # on Windows, Ctrl-C cannot end a longer wait

    def _feed(self) -> None:
        from dlc._process import ONE_THREAD, Child, ChildDied

        with suppress(OSError, ChildDied), Child(environment=ONE_THREAD) as child:
            child.call(__name__, "_prepare")  # no kernel is held up while the process starts
            while line := self._take():
                answer = "failed"
                try:
                    answer = child.call(__name__, "_compile", line)
                finally:
                    with self._changed:
                        self._report(line, answer)
                        self._working.remove(line)
                        self._changed.notify_all()

    def _take(self) -> str | None:
        with self._changed:
            if not self._waiting:
                return None
            self._working.append(self._waiting.pop(0))
            return self._working[-1]


def expect(command: str) -> None:
    """Say that this process is the `dlc` command of that name, and may start helpers."""
    global _expected
    _expected = command


def claim(name: str) -> bool:
    """Say that a kernel is missing and needed now. True if it may have been compiled meanwhile."""
    global _helpers
    if _expected is None:
        return False
    if _helpers is None:
        from dlc._compiler.signatures import sections
        from dlc._kernels import thread_count

        lines = sections().get(_expected, [])
        _helpers = Helpers(lines, min(thread_count() - 1, _MOST_HELPERS, len(lines)))
    _helpers.claim(name)
    return True


def _prepare() -> None:
    import_module("dlc._compiler.signatures")


def _compile(line: str) -> str:
    from dlc._compiler.signatures import parse

    try:
        kernel, arguments = parse(line)
        misses = kernel.stats.cache_misses.total()
        kernel.compile(arguments)
    except Exception:
        return "failed"
    return "compiled" if kernel.stats.cache_misses.total() > misses else "found"
