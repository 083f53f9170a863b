"""Paths of shapes, and the running products of group elements along them."""

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle
from dlc.bundles.chart import Point
from dlc.errors import DomainError
from dlc.lie.group import as_elements


def closed_loop(bundle: Bundle, loop: ArrayLike) -> Array:
    """A user's loop of shapes, checked and made to end exactly where it starts."""
    x = bundle._chart.path(loop)
    if not bundle._chart.starts_at(x, x[-1]).all():
        raise DomainError("a loop must end at its first shape; lift_path takes open paths")
    return np.r_[x[:-1], x[:1]]


def one_for_each_step(bundle: Bundle, x: Array, w: ArrayLike) -> Array:
    """A user's group elements, checked to be as many as the path x has steps."""
    w, wanted = as_elements(bundle.group, w), bundle._chart.batch(x[1:])
    if w.shape[:-2] != wanted:
        raise DomainError(f"expected a w for each step, {wanted} in all, not {w.shape[:-2]}")
    return w


def placed(bundle: Bundle, x: Array, g: Array, start: Point) -> Point:
    """The path (x, g), which begins at e, carried to `start` or to each of a batch of them."""
    g0 = start_element(bundle, x, start)
    new_axes = tuple(range(1, 2 + g0.ndim - g.ndim))
    return bundle.point(np.expand_dims(x, new_axes), g0 @ np.expand_dims(g, new_axes))


def start_element(bundle: Bundle, path: Array, start: Point) -> Array:
    """The group element of `start`, which must lie over the first of these shapes."""
    if start is None:
        return bundle.group.identity
    x, g = bundle._chart.read(start)
    if not bundle._chart.starts_at(path, x).all():
        raise DomainError("the starting point must have the first shape")
    return g @ bundle.group.inverse(bundle._chart.chord(path[0], x)[1])


def running_products(factors: Array) -> Array:
    """(k + 1, ...) e, F_0, F_1·F_0, ..., F_{k-1}⋯F_0, in log k passes."""
    products = np.empty((len(factors) + 1, *factors.shape[1:]), factors.dtype)
    products[0], products[1:] = np.eye(factors.shape[-1]), factors
    for stride in 2 ** np.arange(len(factors).bit_length()):
        products[stride:] = products[stride:] @ products[:-stride]
    return products
