"""Bundles over the cells of a mesh, whose shapes are cells' numbers."""

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, derived
from dlc.bundles.bundle import TrivialBundle
from dlc.bundles.chart import Chart, Coordinates
from dlc.errors import DomainError, MeshError
from dlc.lie.group import Group


class FrameBundle(TrivialBundle):
    """G × K for `count` cells, with pairs (n, 2) of `neighbours`. Only the frame moves smoothly."""

    _count: int
    _neighbours: Array

    def __init__(self, group: Group, count: int, neighbours: Array) -> None:
        super().__init__(group, 0)
        self._set(_count=count, _neighbours=neighbours)

    def __repr__(self) -> str:
        return f"the {self.group} frame bundle of {self._count:,} cells"

    @derived
    def _chart(self) -> Chart:
        return _CellChart(self)


class _CellChart(Chart):
    flat = False

    def __init__(self, bundle: FrameBundle) -> None:
        super().__init__(bundle)
        self.shape_axes, self._count, self._neighbours = (), bundle._count, bundle._neighbours

    def shapes(self, x: ArrayLike) -> Array:
        given = np.asarray(x)
        if given.dtype.kind not in "iuf" or not np.isfinite(given).all() or (given % 1).any():
            raise MeshError("cells must be integers")
        cells = given.astype(np.int64)
        outside = (cells < 0) | (cells >= self._count)
        if outside.any():
            raise DomainError(f"there is no cell {cells[outside][0]}: the mesh has {self._count:,}")
        return cells

    def same_shape(self, x0: Array, x1: Array) -> Array:
        return np.equal(x0, x1)

    def shift(self, x: Array, change: Array) -> Coordinates:
        return x, self.group.identity

    def chord(self, x0: Array, x1: Array) -> tuple[Array, Array]:
        if not np.equal(x0, x1).all():
            raise DomainError("no tangent vector leads from one cell to another")
        return np.empty((*np.broadcast(x0, x1).shape, 0)), self.group.identity

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        pairs = self._neighbours if len(self._neighbours) else np.zeros((1, 2), int)
        first, second = rng.choice(pairs, count).T
        return first, second
