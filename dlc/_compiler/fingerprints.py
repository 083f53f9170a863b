"""A digest of all that a kernel's machine code is made from.

numba compiles in the helpers and constants that a kernel names, wherever they are defined. So the
digest follows those names. It changes when any of them does, and not when the rest of dlc does.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher


@cache
def fingerprint(dispatcher: Any) -> str:
    """The digest of a kernel or a helper."""
    compiler = [_source(str(Path(__file__).with_name(name))) for name in _COMPILER]
    return hashlib.sha256(repr([*compiler, *_parts(dispatcher, set())]).encode()).hexdigest()


_COMPILER = "jit.py", "lowering.py", "pipeline.py"


def _parts(dispatcher: Any, seen: set[Any]) -> Iterator[Any]:
    """A compiled function's options and instructions, and then whatever it names."""
    function = dispatcher.py_func
    yield function.__module__, function.__qualname__
    if dispatcher in seen:
        return
    seen.add(dispatcher)
    yield from _value(sorted(dispatcher.targetoptions.items()), [], seen)
    names = list(_names(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _value([function.__code__, function.__defaults__, used, enclosed], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _value(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """A description of a value that is the same in every process. Of a module, `names` are used."""
    if isinstance(value, Dispatcher):
        yield from _parts(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_argcount
        yield from _value(value.co_consts, names, seen)
    elif isinstance(value, tuple | list):
        yield type(value).__name__, getattr(value, "_fields", len(value))
        for part in value:
            yield from _value(part, names, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield value.dtype.descr, value.shape, value.tobytes()
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in ("math", "numba", "numpy"):
            inner = [vars(value)[name] for name in names if name in vars(value)]
            yield from _value(inner, [], seen)
    elif isinstance(value, type) and hasattr(value, "_fields"):
        yield value.__module__, value.__name__, value._fields
    elif isinstance(written := getattr(value, "_defn", value), FunctionType):
        # An intrinsic or an overload writes its own instructions, with anything in its file.
        yield (
            written.__qualname__,
            _source(getattr(sys.modules[written.__module__], "__file__", "")),
        )
    else:
        yield repr(value)


@cache
def _source(path: str) -> str:
    """The digest of a file. Its time would not survive a container's layers."""
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return ""
