"""Calling users' functions on batches, and checking what they return."""

import re
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from dlc._arrays import Array, frozen
from dlc.bundles.bundle import Bundle, require_bundle
from dlc.bundles.chart import Coordinates, Point, common_batch
from dlc.errors import DomainError
from dlc.lie.checks import first_place

Function = Callable[..., Any]

_BATCH_ADVICE = (
    "With batched=True each argument has a leading axis: transpose matrices with .mT, "
    "as .T reverses every axis, and sum over the last axes only"
)
_SHAPE_WORDS = re.compile(r"matmul|broadcast|not aligned|has shape \(")


class BrokenAxiom(DomainError):
    """A user's map gave a value that no connection can give."""

    def __init__(self, axiom: str, detail: str) -> None:
        super().__init__(axiom, detail)
        self.axiom = axiom

    def __str__(self) -> str:
        return f"{self.args[1]}, which breaks the axiom '{self.axiom}'"


class Callback:
    """A user's function of single arguments or, if `batched`, of ones with one leading axis.

    `kinds` has a letter for each argument: q for a point (given here by its coordinates), x for a
    shape, g for a group element, v for a tangent vector and t for a time. Here their leading axes
    are any that broadcast.
    """

    def __init__(
        self, bundle: Bundle, function: Function, name: str, kinds: str, batched: bool
    ) -> None:
        if not callable(function):
            raise DomainError(f"{name} must be a function, not a {type(function).__name__}")
        self.bundle, self.function = require_bundle(bundle), function
        self.name, self.kinds, self.batched = name, kinds, batched
        axes = {
            "x": bundle._chart.shape_axes,
            "g": bundle.group.identity.shape,
            "v": (bundle.dimension,),
            "t": (),
        }
        self._axes = [axes[kind] for kind in kinds.replace("q", "xg")]

    def array(self, shape: tuple[int, ...], *arguments: Any, dtype: type = np.float64) -> Array:
        """(..., *shape) the function's values, which must be finite."""
        batch, values = self._call(arguments)
        return self._checked(batch, self._numbers(values, shape, dtype), shape)

    def terms(self, *arguments: Any) -> Array:
        """(..., k) the function's number, or the k numbers of the tuple that it gives."""
        return self.parts((), *arguments)

    def parts(self, shape: tuple[int, ...], *arguments: Any) -> Array:
        """(..., k, *shape) the function's array, or the k arrays of the tuple that it gives."""
        batch, values = self._call(arguments)
        if self.batched and type(values) is tuple and values:
            parts = [self._checked(batch, self._numbers(part, shape), shape) for part in values]
            return np.stack(parts, axis=len(batch))
        numbers = self._numbers(values, shape)
        if not self.batched and values and type(values[0]) is tuple:
            return self._checked(batch, numbers, (len(values[0]), *shape))
        return self._checked(batch, numbers, shape).reshape(*batch, 1, *shape)

    def matrices(self, columns: int, *arguments: Any) -> Array:
        """(..., m, columns) the function's values, for any number m of rows."""
        batch, values = self._call(arguments)
        numbers = self._numbers(values, (1, columns))
        if not numbers.size:
            return np.zeros((*batch, 0, columns))
        count = numbers.shape[-2] if numbers.ndim > 2 - self.batched else 1
        return self._checked(batch, numbers, (count, columns))

    def _numbers(self, values: Any, shape: tuple[int, ...], dtype: type = np.float64) -> Array:
        try:
            return np.asarray(values).astype(dtype, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise DomainError(f"{self.name} must give {dtype.__name__} of shape {shape}") from None

    def _checked(self, batch: tuple[int, ...], result: Array, shape: tuple[int, ...]) -> Array:
        count = prod(batch)
        full = (count + self._is_padded(count), *shape)
        if self.batched and shape and result.shape == shape:  # a constant
            result = np.broadcast_to(result, full)
        if result.shape != full and count:
            wanted, found = (full, result.shape) if self.batched else (shape, result.shape[1:])
            advice = f". {_BATCH_ADVICE}" if self.batched else ""
            raise DomainError(
                f"{self.name} must give an array of shape {wanted}, not {found}{advice}"
            )
        result = result[:count].reshape(batch + shape)
        if not np.isfinite(result).all():
            outside = ~np.isfinite(result).reshape(*batch, -1).all(axis=-1)
            raise DomainError(
                f"{self.name} is not finite{first_place(outside)}: outside its domain"
            )
        return result

    def _is_padded(self, count: int) -> bool:
        """Whether a batch gets one more row. On n matrices of size n, `.T` would pass unnoticed."""
        return self.batched and count == self.bundle.group.size and "q" in self.kinds

    def elements(self, *arguments: Any) -> Array:
        """The function's values, which must be in the group."""
        group = self.bundle.group
        values = self.array(group.identity.shape, *arguments, dtype=group.dtype)
        inside = group.contains(values)
        if not inside.all():
            raise BrokenAxiom(
                "group-valued", f"{self.name}{first_place(~inside)} is not in {group}"
            )
        return values

    def point(self, *arguments: Any) -> Coordinates:
        """The coordinates of the point that the function gives."""
        batch, values = self._call(arguments)
        return self._points(batch, [values] if self.batched else values)

    def pair(self, *arguments: Any) -> tuple[Coordinates, Coordinates]:
        """The coordinates of the two points that the function gives."""
        batch, values = self._call(arguments)
        pairs = [values] if self.batched else values
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise DomainError(f"{self.name} must give a pair of points")
        first, second = (self._points(batch, [pair[i] for pair in pairs]) for i in (0, 1))
        return first, second

    def _points(self, batch: tuple[int, ...], points: list[Point]) -> Coordinates:
        read = [self.bundle.coordinates(point) for point in points]
        x, g = (np.array([parts[i] for parts in read]) for i in (0, 1))
        group, count = self.bundle.group, prod(batch)
        if g.size != (count + self._is_padded(count)) * group.size**2:
            raise DomainError(f"{self.name} must give one point for each argument")
        if self._is_padded(count):
            x, g = x[0, :count], g[0, :count]
        x = x.reshape(batch + self.bundle._chart.shape_axes)
        g = g.reshape(batch + group.identity.shape)
        if not np.isfinite(g).all():
            raise DomainError(f"{self.name} is not finite: outside its domain")
        if not group.contains(g).all():
            raise BrokenAxiom(
                "group-valued", f"{self.name} gives an element that is not in {group}"
            )
        return x, g

    def _call(self, arguments: tuple[Any, ...]) -> tuple[tuple[int, ...], Any]:
        arrays = [a for given in arguments for a in (given if type(given) is tuple else (given,))]
        spans = list(zip(arrays, self._axes, strict=True))
        batch = common_batch(*[array.shape[: array.ndim - len(axes)] for array, axes in spans])
        padded = self._is_padded(prod(batch))
        flat = iter([_rows(array, batch, axes, padded) for array, axes in spans])
        point = self.bundle._trusted_point
        given = [point(next(flat), next(flat)) if k == "q" else next(flat) for k in self.kinds]
        if self.batched:
            return batch, self._call_on_batch(given)
        columns = [
            zip(*column, strict=True) if type(column) is tuple else column for column in given
        ]
        return batch, list(map(self.function, *columns))

    def _call_on_batch(self, given: list[Any]) -> Any:
        try:
            return self.function(*given)
        except ValueError as error:
            if _BATCH_ADVICE in str(error) or not _SHAPE_WORDS.search(str(error)):
                raise
            raise DomainError(f"{self.name} failed: {error}. {_BATCH_ADVICE}") from error


def _rows(array: Array, batch: tuple[int, ...], axes: tuple[int, ...], padded: bool) -> Array:
    """A read-only copy with one leading axis, so that a user's function can change nothing."""
    rows = np.empty(batch + axes, array.dtype)
    rows[...] = array
    if len(batch) != 1:
        rows = rows.reshape(prod(batch), *axes)
    return frozen(np.concatenate([rows, rows[-1:]]) if padded else rows)
