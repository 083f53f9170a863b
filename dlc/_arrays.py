"""Array types and checks shared by every layer."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
T = TypeVar("T")


def frozen(array: Array) -> Array:
    """Mark an array that we own as read-only, and return it."""
    array.flags.writeable = False
    return array


def derived(compute: Callable[[Any], T]) -> "cached_property[T]":
    """A property computed on first use. Arrays in its value, or in a tuple, become read-only."""

    @wraps(compute)
    def freezing(self: Any) -> T:
        value = compute(self)
        for part in value if isinstance(value, tuple) else (value,):
            if isinstance(part, np.ndarray):
                frozen(part)
        return value

    return cached_property(freezing)


class Immutable:
    """Base of objects whose attributes are set once, by `_set`."""

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable: make a new one")
