"""Calling a library in another process, so that its exit, crash, hang or printing stays there."""

from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from math import ceil
from pathlib import Path
from time import process_time
from typing import Any

from dlc._notices import collect_notices, notify
from dlc._process import ONE_THREAD, Child, ChildDied
from dlc.errors import DlcError, FileError
from dlc.io.damage import cause_of
from dlc.io.libraries.packages import missing
from dlc.io.limits import how_to_raise
from dlc.io.source import Source

_PATIENCE = 20  # times its processor time, a process may take by the clock on a busy machine
_IMPORT_SECONDS = 10  # of processor time, for the imports before the call
LIBRARY_BYTES = 2**30  # for the libraries themselves
_OUT_OF_TIME = -24  # the status after SIGXCPU


@dataclass(frozen=True)
class Call:
    """A module's function and its arguments, with what it may spend.

    Attributes:
        failure: how its errors begin: "meshio could not read it".
        seconds, memory: processor time, and bytes.
    """

    module: str
    function: str
    arguments: tuple[Any, ...]
    failure: str
    seconds: float
    memory: int

    def run(self, folder: Path) -> Any:
        """The function's value, with `folder` as its working folder. Its notices are given here.

        Raises:
            DlcError: its own, or a FileError for any other way in which it fails.
        """
        late = FileError(
            f"{self.failure} in {self.seconds:.0f} s, so it may be cut or damaged; "
            f"{how_to_raise('seconds')}"
        )
        patience = _PATIENCE * (self.seconds + _IMPORT_SECONDS)
        try:
            with Child(folder=folder, environment=ONE_THREAD | {"PYTHONUTF8": "1"}) as child:
                value, notices = child.call(__name__, "_answer", self, seconds=patience)
        except TimeoutError:
            raise late from None
        except OSError as error:
            raise FileError(
                f"{self.failure}: no process could be started: {cause_of(error)}"
            ) from error
        except ChildDied as death:
            crash = FileError(f"{self.failure}: it crashed, with status {death.status}")
            raise (late if death.status == _OUT_OF_TIME else crash) from None
        if isinstance(value, DlcError):
            raise value
        for notice in notices:
            notify(notice)
        return value

    def _perform(self) -> Any:
        """The function's value, or our error for what it raised."""
        try:
            function = getattr(import_module(self.module), self.function)
            self._confine()
            return function(*self.arguments)
        except DlcError as error:
            return error
        except ModuleNotFoundError as error:
            return missing(str(error.name).partition(".")[0], "this format")
        except MemoryError:
            advice = how_to_raise("unpacked_bytes")
            return FileError(f"{self.failure} in {self.memory:,} bytes of memory; {advice}")
        except BaseException as error:
            return FileError(f"{self.failure}: {cause_of(error)}")

    def _confine(self) -> None:
        with suppress(ImportError, ValueError, OverflowError):  # Windows has only the clock
            import resource

            for kind, most in {
                resource.RLIMIT_CPU: ceil(process_time() + self.seconds),
                resource.RLIMIT_DATA: self.memory,  # last, as macOS may refuse it
            }.items():
                resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def call(
    source: Source, module: str, function: str, arguments: tuple[Any, ...], failure: str
) -> Call:
    """A call to a module of this package, with the time and memory that a file's limits allow."""
    size, limits = source.unpacked_size, source.limits
    # A parser in Python needs tens of times the size of a text, and a library copies its arrays.
    memory = LIBRARY_BYTES + 50 * size + 4 * limits._most_unpacked(source.size)
    name = f"{__package__}.{module}"
    return Call(name, function, arguments, failure, limits._most_seconds(size), memory)


def _answer(call: Call) -> tuple[Any, list[str]]:
    """The child's side: the call's value or error, and its notices."""
    with collect_notices() as notices:
        return call._perform(), notices
