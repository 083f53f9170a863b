"""A bundle in coordinates, which is how connections and mechanics compute on it.

A `Bundle` takes points in its users' own form, and checks every argument. Its `Chart` reads them
once, as tuples (x, g) of arrays, and then works on those without further checks.
"""

from __future__ import annotations

from functools import lru_cache
from math import prod
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.lie.checks import first_place, shaped
from dlc.lie.group import Group, as_elements, units_of

Point = Any  # in its bundle's own form
Coordinates = tuple[Array, Array]  # (x, g) for the point g·s(x)


class _Space(Protocol):
    """What a chart needs of its bundle."""

    group: Group
    shape_dimension: int

    def point(self, x: ArrayLike, g: ArrayLike) -> Point: ...

    def coordinates(self, q: Point) -> Coordinates: ...


class Chart:
    """The chart of a bundle whose shapes are vectors. Other spaces of shapes derive from it.

    Attributes:
        bundle, group, shape_dimension, dimension: as the bundle has them.
        units: the group's.
        flat: whether shapes are vectors of Rᵈ.
        shape_axes: the shape of the array that holds one shape.
        angular: (dimension,) which components of a tangent vector are known to be in radians.
    """

    flat = True

    def __init__(self, bundle: _Space) -> None:
        self.bundle, self.group, self.units = bundle, bundle.group, units_of(bundle.group)
        self.shape_dimension = bundle.shape_dimension
        self.dimension = self.shape_dimension + self.group.dimension
        self.shape_axes: tuple[int, ...] = (self.shape_dimension,)
        self.angular: Array = np.r_[np.zeros(self.shape_dimension, bool), self.units.angular]

    def read(self, q: Point) -> Coordinates:
        """The coordinates of a user's points, checked and with the same leading axes."""
        x, g = self.bundle.coordinates(q)
        return self.broadcast(self.shapes(x), as_elements(self.group, g))

    def shapes(self, x: ArrayLike) -> Array:
        """A user's shapes, checked."""
        return self.finite(x, self.shape_axes, "a shape")

    def tangents(self, vector: ArrayLike) -> Array:
        """A user's tangent vectors, checked."""
        return self.finite(vector, (self.dimension,), "a tangent vector")

    def finite(self, value: ArrayLike, axes: tuple[int, ...], what: str) -> Array:
        """`value` as finite numbers whose last axes are `axes`."""
        array = shaped(value, axes, np.float64, what, self.bundle)
        if not np.isfinite(array).all():
            raise DomainError(f"{what}{first_place(~np.isfinite(array).all(-1))} is not finite")
        return array

    def path(self, shapes: ArrayLike) -> Array:
        """A user's path of shapes, checked."""
        x = self.shapes(shapes)
        if not self.batch(x) or len(x) == 0:
            raise DomainError(f"a path lists one or more shapes on its first axis, not {x.shape}")
        return x

    def batch(self, x: Array) -> tuple[int, ...]:
        """The leading axes of shapes."""
        return x.shape[: x.ndim - len(self.shape_axes)]

    def broadcast(self, x: Array, g: Array) -> Coordinates:
        """Shapes and elements with the same leading axes."""
        if self.batch(x) == g.shape[:-2]:
            return x, g
        batch = common_batch(self.batch(x), g.shape[:-2])
        return np.broadcast_to(x, batch + self.shape_axes), np.broadcast_to(g, batch + g.shape[-2:])

    def section(self, x: Array) -> Coordinates:
        """The points (x, e)."""
        return self.broadcast(x, self.group.identity)

    def same_shape(self, x0: Array, x1: Array) -> Array:
        """(...) whether shapes agree, by the measure of the first's largest coordinate."""
        return _within(x0, x1, np.abs(x0).max(axis=-1, keepdims=True, initial=1e-6))

    def starts_at(self, path: Array, x: Array) -> Array:
        """Whether x is a path's first shape, by the measure of the path's own coordinates."""
        if len(path) == 1 or not self.shape_axes:
            return self.same_shape(path[0], x)
        return _within(path[0], x, np.abs(path).max(axis=0))

    def sizes(self, q: Coordinates) -> Array:
        """(..., dimension) the size of the numbers that each component of a move is added to."""
        x, g = q
        shape = abs(x) if self.flat else np.ones((*g.shape[:-2], self.shape_dimension))
        return np.concatenate([shape, self.units.sizes(g)], axis=-1)

    def rows(self, q: Coordinates, batch: tuple[int, ...]) -> Coordinates:
        """Coordinates broadcast to a batch, which is then made one axis."""
        return rows_of(q[0], batch, len(self.shape_axes)), rows_of(q[1], batch, 2)

    def divide(self, q1: Coordinates, q0: Coordinates) -> Array:
        """The g with q1 = g·q0."""
        same = self.same_shape(q0[0], q1[0])
        if not same.all():
            raise DomainError(f"the points{first_place(~same)} have different shapes")
        return q1[1] @ self.group.inverse(q0[1] @ self.chord(q0[0], q1[0])[1])

    def shift(self, x: Array, change: Array) -> Coordinates:
        """The coordinates of s(x) moved by (δx, 0)."""
        return x + change, self.group.identity

    def chord(self, x0: Array, x1: Array) -> tuple[Array, Array]:
        """The δx and t for which `shift` takes x0 to (x1, t)."""
        return x1 - x0, self.group.identity

    def move(self, q: Coordinates, vector: Array) -> Coordinates:
        """The points that tangent vectors lead to."""
        count = self.shape_dimension
        return self.carry(q, vector[..., :count], self.group.exp(vector[..., count:]))

    def carry(self, q: Coordinates, change: Array, turn: Array) -> Coordinates:
        """The points after a change δx of shape, and a move `turn` in the body's frame."""
        (x, twist), g = self.shift(q[0], change), q[1] @ turn
        return x, g if twist is self.group.identity else g @ twist

    def displacement(self, q0: Coordinates, q1: Coordinates) -> Array:
        """The tangent vectors that `move` q0 to q1."""
        group, (change, twist) = self.group, self.chord(q0[0], q1[0])
        spin = group.log(group.inverse(q0[1]) @ q1[1] @ group.inverse(twist))
        if change.shape[:-1] == spin.shape[:-1]:
            return np.concatenate([change, spin], axis=-1)
        batch = common_batch(change.shape[:-1], spin.shape[:-1])
        parts = [np.broadcast_to(part, batch + part.shape[-1:]) for part in (change, spin)]
        return np.concatenate(parts, axis=-1)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Random pairs of nearby shapes."""
        x, change = rng.normal(size=(2, count, self.shape_dimension))
        return x, x + 0.2 * change


def _within(x0: Array, x1: Array, extent: Array) -> Array:
    stray = 1e-14 * extent.max(axis=-1, keepdims=True, initial=0)  # from other coordinates
    return (np.abs(x1 - x0) <= 1e-9 * extent + stray).all(axis=-1)


@lru_cache(maxsize=256)
def common_batch(*batches: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that leading axes broadcast to."""
    try:
        return np.broadcast_shapes(*batches)
    except ValueError:
        sizes = " and ".join(map(str, dict.fromkeys(batches)))
        raise DomainError(f"batches of shapes {sizes} do not broadcast") from None


def rows_of(array: Array, batch: tuple[int, ...], rank: int) -> Array:
    """An array whose leading axes, all but the last `rank`, are broadcast and then made one."""
    axes = array.shape[array.ndim - rank :]
    return np.broadcast_to(array, batch + axes).reshape(prod(batch), *axes)


def apply(matrices: Array, vectors: Array) -> Array:
    """(..., m) each matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]
