"""Turning a caller's index arrays into ones that kernels can trust."""

from collections.abc import Sized
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import kernel, parallel
from dlc.errors import MeshError
from dlc.topology.faces import MAX_INCIDENCES

MAX_DIMENSION = 32
_MAX_UNUSED = 10_000_000  # without points, one stray index would decide how much we allocate


def integers(values: ArrayLike, name: str) -> Array:
    """`values` as an int32 or int64 array. Floats pass only if they are whole."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise MeshError(f"{name} must be a rectangular array of integers") from error
    if array.dtype.kind == "f":
        broken = np.argwhere(np.atleast_1d(~(np.abs(array) < 2**62) | (array != np.round(array))))
        if len(broken):
            raise MeshError(f"{name} must be integers, but row {broken[0, 0]} is not")
    elif array.dtype.kind not in "iu":
        raise MeshError(f"{name} must be integers, not {array.dtype}")
    return array if array.dtype in (np.int32, np.int64) else array.astype(np.int64)


def indices(values: ArrayLike, count: int, name: str) -> Array:
    """`values` as integers in range(count); `name` says what one of them stands for."""
    array = integers(values, f"{name} indices")
    outside = array[(array < 0) | (array >= count)]
    if outside.size:
        raise MeshError(f"there is no {name} {outside[0]}: indices run from 0 to {count - 1}")
    return array


def checked_simplices(simplices: ArrayLike, vertex_count: int | None) -> tuple[Array, int]:
    """A read-only int32 copy of valid simplices, and the number of vertices."""
    given = integers(simplices, "simplices")
    if given.size == 0:
        raise MeshError("the mesh has no cells")
    if given.ndim != 2 or not 3 <= given.shape[1] <= MAX_DIMENSION + 1:
        raise MeshError(
            f"simplices must have shape (cells, n + 1) with n from 2 to {MAX_DIMENSION}, "
            f"not {given.shape}"
        )
    most = MAX_INCIDENCES // comb(given.shape[1], 2)
    if len(given) > most:
        raise MeshError(f"{len(given):,} cells are too many; {most:,} is the most")
    if vertex_count is None:
        vertex_count = min(max(int(given.max()), 0) + 1, given.size + _MAX_UNUSED)
    if not 0 <= vertex_count < 2**31:
        raise MeshError(f"the number of vertices must be below 2³¹, not {vertex_count}")
    copy = allocate(given.shape, np.int32)
    given = frozen(np.ascontiguousarray(given).view())
    width = (0,) * given.shape[1] if given.shape[1] < 5 else np.empty(given.shape[1], np.uint8)
    cell = min(parallel(_copy_until_invalid, len(given), given, width, int(vertex_count), copy))
    if cell < len(given):
        row = given[cell].tolist()
        if min(row) < 0 or max(row) >= vertex_count:
            raise MeshError(
                f"cell {cell} is {row}: vertex index out of range 0 to {vertex_count - 1}"
            )
        raise MeshError(f"cell {cell} is {row}: it repeats a vertex, so it is no simplex")
    return frozen(copy), int(vertex_count)


@kernel
def _copy_until_invalid(
    start: int, stop: int, given: Array, width: Sized, vertex_count: int, out: Array
) -> int:
    """Copy cells, and return the first that is invalid, or the number of cells if none is."""
    for cell in range(np.uint32(start), np.uint32(stop)):
        invalid = False
        for i in range(len(width)):
            vertex = given[cell, i]
            invalid |= (vertex < 0) | (vertex >= vertex_count)
            for j in range(i):
                invalid |= vertex == given[cell, j]
            out[cell, i] = vertex
        if invalid:
            return np.int64(cell)  # type: ignore[return-value]
    return len(given)
