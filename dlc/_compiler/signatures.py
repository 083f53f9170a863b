"""The list of kernels and their argument types, from which they compile without any input.

`make signatures` writes the list from what the tests run. A kernel that it lacks still compiles
when it is first called. Each line is a name and its words, under one of these headings:

- [types]: a tuple, a named tuple or a record, and its parts;
- a command's name: the kernels that it uses, in the order for `ahead` to take them;
- [other]: all the rest.

A word is a number type, `none`, a name from [types], or an array such as `float64/2C/const`.
"""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types

FILE = Path(__file__).with_suffix(".txt")


@cache
def sections() -> dict[str, list[str]]:
    """The lines under each heading."""
    _, *parts = f"\n{FILE.read_text(encoding='utf-8')}".split("\n[")
    return {part.partition("]")[0]: part.strip().splitlines()[1:] for part in parts}


def every_line() -> list[str]:
    """Each kernel's lines, once."""
    lines = (line for name, lines in sections().items() if name != "types" for line in lines)
    return list(dict.fromkeys(lines))


def parse(line: str) -> tuple[Any, tuple[Any, ...]]:
    """A line's kernel, and the numba types of its arguments."""
    name, *words = line.split()
    return _imported(name), tuple(map(_type, words))


def _imported(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


@cache
def _type(word: str) -> Any:
    if "/" in word:
        element, shape, *const = word.split("/")
        layout: Any = shape[-1]
        return types.Array(_type(element), int(shape[:-1]), layout, readonly=bool(const))
    if "#" not in word:
        return getattr(types, word)
    kind, *parts = next(line for line in sections()["types"] if line.split()[0] == word).split()[1:]
    if kind == "record":
        return numba.from_dtype(np.dtype([tuple(part.split(":")) for part in parts]))
    named = None if kind == "tuple" else _imported(kind)
    return types.BaseTuple.from_types([*map(_type, parts)], named)
