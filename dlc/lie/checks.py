"""Checks of arguments, which groups, bundles and mechanics share."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError

# How far a matrix may lie from its group: enough for single precision and for long products.
MEMBERSHIP_TOLERANCE = 1e-5


def shaped(
    value: ArrayLike, shape: tuple[int, ...], dtype: type, what: str, owner: object
) -> Array:
    """`value` as an array of `dtype` whose last axes are `shape`."""
    if type(value) is np.ndarray and value.shape == shape and value.dtype == dtype:
        return value  # a function of single points spends much of its time here
    try:
        array = np.asarray(value)
        if array.dtype != dtype:
            array = array.astype(dtype, casting="same_kind")
    except (TypeError, ValueError):
        kind = "real numbers" if dtype is np.float64 else "numbers"
        raise DomainError(f"{what} of {owner} must be an array of {kind}") from None
    if array.shape[array.ndim - len(shape) :] != shape:
        wanted = ", ".join(["...", *map(str, shape)])
        raise DomainError(f"{what} of {owner} has shape ({wanted}), not {array.shape}")
    return array


def whole_number(value: object, what: str, *, least: int) -> int:
    """`value`, if it is an integer of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise DomainError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def first_place(mask: Array | np.bool_) -> str:
    """' at index i' for a batch's first true entry, and nothing if there is no batch."""
    index = np.unravel_index(np.argmax(mask), np.shape(mask))
    return f" at index {', '.join(map(str, index))}" if index else ""


def is_close(first: Array, second: Array) -> Array:
    """(...) whether two matrices agree to the tolerance of membership. NaN agrees with nothing."""
    return (np.abs(first - second) <= MEMBERSHIP_TOLERANCE).all(axis=(-2, -1))
