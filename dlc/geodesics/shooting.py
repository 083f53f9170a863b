"""Following a straight line from cell to cell, by unfolding each onto the last."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, routine
from dlc.connection.levi_civita import Connection
from dlc.errors import DomainError
from dlc.geodesics.curves import NEAR, Segments, joined

ARRIVED, BLOCKED, AT_VERTEX, _UNFINISHED = range(4)
MOST_SEGMENTS = 2_000_000
_BATCH = 4096
_GRAZING = 1e-11  # radians: a line this nearly along a facet does not leave through it


class Shot(NamedTuple):
    """A straight line, as far as it got."""

    segments: Segments
    outcome: int
    direction: Array  # (n,) in the last cell's frame
    left: float  # the length that it did not go


class Space(NamedTuple):
    """What a line reads of the mesh and its connection."""

    simplices: Array
    neighbors: Array
    corners: Array
    normals: Array
    steps: Array
    matrices: Array
    degenerate: Array

    @classmethod
    def of(cls, connection: Connection) -> "Space":
        mesh = connection.mesh
        shape = (mesh.simplices, mesh.complex.neighbors, mesh.local_points, mesh.normals)
        return cls(*shape, mesh.dual._edges.steps, connection.matrices, mesh.degenerate)


def shoot(
    connection: Connection, cell: int, weights: Array, direction: Array, length: float
) -> Shot:
    """Go from a place in a cell along a unit vector. On a surface, stop at a vertex on the way."""
    mesh, n, space = connection.mesh, connection.mesh.dimension, Space.of(connection)
    state = np.array([weights @ mesh.local_points[cell], direction])
    parts: list[Segments] = []
    outcome = _UNFINISHED
    while outcome == _UNFINISHED:
        if len(parts) * _BATCH > MOST_SEGMENTS:
            raise too_long()
        cells, places = np.empty(_BATCH, np.int64), np.empty((_BATCH, 2, n))
        count, cell, length, outcome = _shoot(space, int(cell), state, float(length), cells, places)
        cells, places = cells[:count], places[:count]
        later = places @ np.linalg.pinv(mesh.local_points[cells, 1:], rtol=1e-13)
        ends = np.concatenate([1 - later.sum(axis=2, keepdims=True), later], axis=2)
        parts.append(Segments(cells, ends))
    return Shot(joined(parts), outcome, state[1], length)


def too_long() -> DomainError:
    return DomainError(f"the ray crosses over {MOST_SEGMENTS:,} cells; give a shorter vector")


@inline
def _collapsed(corners: Array, opposite: int, least: float) -> bool:
    """Whether two corners of a facet coincide, so that its normal means nothing."""
    for i in range(len(corners)):
        for j in range(i):
            apart = 0.0
            for k in range(corners.shape[1]):
                apart += abs(corners[i, k] - corners[j, k])
            if apart <= least and opposite not in (i, j):
                return True
    return False


@kernel
def _shoot(
    space: Space, cell: int, state: Array, left: float, cells: Array, places: Array
) -> tuple[int, int, float, int]:
    return follow(space, cell, state, np.empty_like(state), left, cells, places)


@routine
def follow(
    space: Space, cell: int, state: Array, moved: Array, left: float, cells: Array, places: Array
) -> tuple[int, int, float, int]:
    """Write segments, and move the place and direction in `state` on; `moved` is spare room.

    Returns the number of segments, the cell reached, the length left and the outcome.
    """
    n, random = state.shape[1], 1
    for count in range(len(cells)):
        corners = space.corners[cell]
        step, exit, size, random = find_exit(space, cell, state, random)
        step, cells[count] = min(step, left), cell
        for k in range(n):
            places[count, 0, k] = state[0, k]
            state[0, k] += step * state[1, k]
            places[count, 1, k] = state[0, k]
        left -= step
        if left <= 1e-13 * size:
            return count + 1, cell, 0.0, ARRIVED
        for i in range(3 if n == 2 and step > NEAR * size else 0):
            away = (state[0, 0] - corners[i, 0]) ** 2 + (state[0, 1] - corners[i, 1]) ** 2
            if sqrt(away) < NEAR * size / 16:
                return count + 1, cell, left, AT_VERTEX
        if space.neighbors[cell, exit] < 0:
            return count + 1, cell, left, BLOCKED
        cell = cross_facet(space, cell, exit, state, moved)
    return len(cells), cell, left, _UNFINISHED


@inline
def find_exit(space: Space, cell: int, state: Array, random: int) -> tuple[float, int, float, int]:
    """How far a line goes in a cell, and the facet by which it leaves.

    Also returns the cell's size, and the next `random` number. Those break ties: at a face where
    several facets meet, a fixed choice could circle for ever.
    """
    n, corners, size = state.shape[1], space.corners[cell], 0.0
    for i in range(1, n + 1):
        for k in range(n):
            size = max(size, abs(corners[i, k]))
    step, exit, rank = inf, -1, -inf
    for i in range(n + 1):
        speed = gap = 0.0
        for k in range(n):
            speed += space.normals[cell, i, k] * state[1, k]
            gap += space.normals[cell, i, k] * (corners[int(i == 0), k] - state[0, k])
        if speed > _GRAZING and not (
            space.degenerate[cell] and _collapsed(corners, i, 1e-13 * size)
        ):
            time, random = gap / speed if gap > 1e-13 * size else 0.0, random * 48271 % 2147483647
            merit = random / 2147483647 + (space.neighbors[cell, i] >= 0)
            if time < step - 1e-13 * size or (time <= step + 1e-13 * size and merit > rank):
                step, exit, rank = time, i, merit
    return step, exit, size, random


@inline
def cross_facet(space: Space, cell: int, facet: int, state: Array, moved: Array) -> int:
    """Put the place and direction in `state` into the next cell's frame, and return that cell."""
    other, here, there = int(space.neighbors[cell, facet]), int(facet == 0), 0
    while space.simplices[other, there] != space.simplices[cell, here]:
        there += 1
    for k in range(state.shape[1]):
        moved[0, k], moved[1, k] = state[0, k] - space.corners[cell, here, k], state[1, k]
    carry(space, space.steps[cell, facet], moved, 0, state, 0)
    carry(space, space.steps[cell, facet], moved, 1, state, 1)
    for k in range(state.shape[1]):
        state[0, k] += space.corners[other, there, k]
    return other


@inline
def carry(space: Space, step: int, vectors: Array, row: int, out: Array, to: int) -> None:
    """Transport a row of `vectors` along a step of the dual graph, into a row of `out`."""
    edge, back = step >> 1, step & 1
    for i in range(vectors.shape[1]):
        total = 0.0
        for k in range(vectors.shape[1]):
            total += space.matrices[edge, k if back else i, i if back else k] * vectors[row, k]
        out[to, i] = total
