"""Calling users' functions on batches, and checking what they return."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from dlc._arrays import Array, frozen
from dlc.bundles.bundle import Bundle, Coordinates, Point, common_batch, require_bundle
from dlc.errors import DomainError
from dlc.lie.group import first_place

Function = Callable[..., Any]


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
    shape and g for a group element. Here their leading axes are any that broadcast.
    """

    def __init__(
        self, bundle: Bundle, function: Function, name: str, kinds: str, batched: bool
    ) -> None:
        if not callable(function):
            raise DomainError(f"{name} must be a function, not a {type(function).__name__}")
        self.bundle, self.function = require_bundle(bundle), function
        self.name, self.kinds, self.batched = name, kinds, batched
        axes = {"x": bundle._shape_axes, "g": bundle.group.identity.shape}
        self._axes = [axes[kind] for kind in kinds.replace("q", "xg")]

    def array(self, shape: tuple[int, ...], *arguments: Any, dtype: type = np.float64) -> Array:
        """(..., *shape) the function's values, which must be finite."""
        batch, values = self._call(arguments)
        full = (prod(batch), *shape)
        try:
            result: Array = np.asarray(values).astype(dtype, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise DomainError(f"{self.name} must give {dtype.__name__} of shape {shape}") from None
        if self.batched and shape and result.shape == shape:  # a constant
            result = np.broadcast_to(result, full)
        if result.shape != full and full[0]:
            wanted, found = (full, result.shape) if self.batched else (shape, result.shape[1:])
            raise DomainError(f"{self.name} must give an array of shape {wanted}, not {found}")
        result = result.reshape(batch + shape)
        if not np.isfinite(result).all():
            outside = ~np.isfinite(result).reshape(*batch, -1).all(axis=-1)
            raise DomainError(
                f"{self.name} is not finite{first_place(outside)}: outside its domain"
            )
        return result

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
        group = self.bundle.group
        if g.size != prod(batch) * group.size**2:
            raise DomainError(f"{self.name} must give one point for each argument")
        x, g = x.reshape(batch + self.bundle._shape_axes), g.reshape(batch + group.identity.shape)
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
        batch = common_batch(*(array.shape[: array.ndim - len(axes)] for array, axes in spans))
        flat = (_rows(array, batch, axes) for array, axes in spans)
        point = self.bundle._trusted_point
        given = [point(next(flat), next(flat)) if k == "q" else next(flat) for k in self.kinds]
        if self.batched:
            return batch, self.function(*given)
        columns = [
            zip(*column, strict=True) if type(column) is tuple else column for column in given
        ]
        return batch, list(map(self.function, *columns))


def _rows(array: Array, batch: tuple[int, ...], axes: tuple[int, ...]) -> Array:
    """A read-only copy with one leading axis, so that a user's function can change nothing."""
    rows = np.empty(batch + axes, array.dtype)
    rows[...] = array
    return frozen(rows.reshape(prod(batch), *axes))
