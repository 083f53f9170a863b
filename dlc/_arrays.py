"""Array types and checks shared by every layer."""

import os
from collections.abc import Callable, Iterator
from functools import cached_property, wraps
from math import prod
from threading import RLock
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
T = TypeVar("T")

_HUGE_PAGE = 2**21
_BLOCK = 8192


def allocate(shape: int | tuple[int, ...], dtype: DTypeLike = float, *, fill: Any = None) -> Array:
    """A new array for a kernel to write, which if large begins on a huge page.

    numpy asks for huge pages only above 4 MB and never gets them at an array's ragged ends. The
    faults on small pages then take a third of the time of a quick kernel.
    """
    size = (prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    if size < _HUGE_PAGE // 4:
        array = np.empty(shape, dtype)
    else:
        block = np.empty(size + 2 * _HUGE_PAGE, np.uint8)  # what is never touched takes no memory
        start = -block.ctypes.data % _HUGE_PAGE
        array = block[start : start + size].view(dtype).reshape(shape)
    if fill is not None:
        array.fill(fill)
    return array


def blocks(count: int) -> Iterator[slice]:
    """Slices of range(count), so short that numpy's intermediate arrays stay in the cache."""
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def frozen(array: Array) -> Array:
    """Mark an array that we own as read-only, and return it."""
    array.flags.writeable = False
    return array


def _freeze_parts(value: T) -> T:
    if isinstance(value, np.ndarray):
        frozen(value)
    elif isinstance(value, tuple):
        for part in value:
            _freeze_parts(part)
    return value


class lazy(cached_property[T]):
    """A `cached_property` that is computed once, however many threads ask for it.

    A thread waits only for the very value that it needs, and a forked child waits for none of its
    parent's threads. Python 3.11 has one lock for a whole class, which a child may inherit closed.
    """

    if not TYPE_CHECKING:

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            key = id(instance), self.attrname
            with _being_computed.setdefault(key, RLock()):
                try:
                    if (value := instance.__dict__.get(self.attrname, self)) is self:
                        value = instance.__dict__[self.attrname] = self.func(instance)
                    return value
                finally:
                    _being_computed.pop(key, None)


_being_computed: dict[tuple[int, str], Any] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_being_computed.clear)


def derived(compute: Callable[[Any], T]) -> "cached_property[T]":
    """A property computed on first use. Arrays in its value, or in a tuple, become read-only."""

    @wraps(compute)
    def freezing(self: Any) -> T:
        return _freeze_parts(compute(self))

    return lazy(freezing)


class Immutable:
    """Base of objects whose attributes are set once, by `_set`.

    A pickle or a copy leaves out what `derived` properties have computed. A value that `_set` put
    in such a property's place cannot be computed again, so it is kept.
    """

    _overridden: frozenset[str] = frozenset()

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)
        if given := set(filter(self._is_cache, attributes)):
            self.__dict__["_overridden"] = self._overridden | given

    def _forget(self, *names: str) -> None:
        """Give back the memory of `derived` values, which are computed again if they are needed."""
        for name in filter(self._is_cache, names):
            self.__dict__.pop(name, None)

    def _is_cache(self, name: str) -> bool:
        computed = isinstance(getattr(type(self), name, None), cached_property)
        return computed and name not in self._overridden

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if not self._is_cache(name)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**{name: _freeze_parts(value) for name, value in state.items()})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable: make a new one")
