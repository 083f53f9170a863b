"""A geodesic as straight segments in cells, and the parallel transport along it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived, frozen
from dlc.connection.holonomy import ordered_product, tree_products
from dlc.connection.levi_civita import Connection, ambient_frames, levi_civita
from dlc.connection.paths import checked_vectors
from dlc.connection.polar import planar_matrices
from dlc.errors import DomainError
from dlc.geodesics.strips import way_round
from dlc.geometry.manifold import Manifold

NEAR = 1e-9  # places this far apart, in sizes of a cell, are one


class Segments(NamedTuple):
    """A polyline. Each segment starts where the one before it ends; some may have no length."""

    cells: Array  # (K,)
    ends: Array  # (K, 2, n + 1) barycentric coordinates of where each starts and ends

    def vectors(self, mesh: Manifold) -> Array:
        """(K, n) each segment, in its cell's frame."""
        moves = self.ends[:, 1] - self.ends[:, 0]
        return np.einsum("kc,kci->ki", moves, mesh.local_points[self.cells])

    def length(self, mesh: Manifold) -> float:
        return float(np.linalg.norm(self.vectors(mesh), axis=1).sum())

    def part(self, start: int, stop: int) -> Segments:
        return Segments(self.cells[start:stop], self.ends[start:stop])


def joined(parts: Sequence[Segments]) -> Segments:
    return Segments(*map(np.concatenate, zip(*parts, strict=True)))


def resting(mesh: Manifold, vertex: int, cells: ArrayLike | None = None) -> Segments:
    """Segments of no length at a vertex, in these cells or else in its largest.

    In a cell that lacks the vertex, as one of its cluster's may, they are at the barycentre.
    """
    if cells is None:
        star = np.nonzero(mesh.simplices == vertex)[0]
        cells = [star[mesh.volumes[star].argmax()]]
    weights = mesh.simplices[np.asarray(cells, np.int64)] == vertex
    weights = weights | ~weights.any(axis=1, keepdims=True)
    ends = (weights / weights.sum(axis=1, keepdims=True))[:, None].repeat(2, axis=1)
    return Segments(np.asarray(cells, np.int64), ends)


class Geodesic(Immutable):
    """A path that is straight in each cell. `geodesic_path` and `geodesic_ray` make one.

    Attributes:
        mesh: the manifold that it lies in.
        cells: (K,) the cell of each straight segment.
        barycentric: (K, 2, n + 1) where each segment starts and ends in its cell.
        closed: whether it is a loop of shortest paths, so that `matrix` is a holonomy.
        blocked: whether it is a ray that the boundary or a cut has stopped short.

    Example:
        >>> import dlc
        >>> path = dlc.geodesic_path(dlc.shapes.cube(), 0, 7)
        >>> round(path.length, 3), path.points.shape[1], path.closed
        (4.472, 3, False)
    """

    mesh: Manifold
    cells: Array
    barycentric: Array
    closed: bool
    blocked: bool
    _all: Segments  # with those of no length, which say on which side it passes a hinge
    _kept: Array  # (K,) rows of `_all`
    _legs: Array  # (K,) which geodesic each segment is part of, if there are corners between them

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("use dlc.geodesic_path or dlc.geodesic_ray")

    @classmethod
    def _of(
        cls,
        mesh: Manifold,
        legs: Sequence[Segments],
        *,
        closed: bool = False,
        blocked: bool = False,
    ) -> Geodesic:
        whole = joined(legs)
        lengths = np.linalg.norm(whole.vectors(mesh), axis=1)
        kept = np.flatnonzero(lengths > NEAR * lengths.max()) if lengths.any() else np.array([0])
        path = cls.__new__(cls)
        path._set(
            mesh=mesh,
            cells=frozen(whole.cells[kept]),
            barycentric=frozen(whole.ends[kept]),
            closed=closed,
            blocked=blocked,
            _all=whole,
            _kept=kept,
            _legs=np.repeat(np.arange(len(legs)), [len(leg.cells) for leg in legs])[kept],
        )
        return path

    def __repr__(self) -> str:
        return f"<Geodesic of length {self.length:.6g}, in {len(self.cells):,} segments>"

    @derived
    def points(self) -> Array:
        """(K + 1, d) the polyline, in the coordinates of the mesh's points."""
        places = self.barycentric @ self.mesh._chart[self.mesh.simplices[self.cells]]
        return np.vstack([places[:1, 0], places[:, 1]])

    @derived
    def distances(self) -> Array:
        """(K + 1,) the length of the path up to each of its points."""
        return np.append(0, np.cumsum(np.linalg.norm(self._vectors, axis=1)))

    @property
    def length(self) -> float:
        """The length, in the mesh's metric."""
        return float(self.distances[-1])

    @derived
    def tangents(self) -> Array:
        """(K, n) the unit vector along each segment, in its cell's frame; 0 if it has no length."""
        return self._vectors / np.maximum(np.linalg.norm(self._vectors, axis=1), 1e-300)[:, None]

    @property
    def matrix(self) -> Array:
        """(n, n) transport from the first cell's frame to the last's, or if `closed` to itself."""
        return self._products[-1]

    def frames_along(self, *, ambient: bool = False) -> Array:
        """The first cell's frame, carried to each segment.

        Args:
            ambient: give the axes in the coordinates of the points, and not in each cell's frame.

        Returns:
            (K, n, n), or if `ambient` (K, d, n), with the axes as columns.

        Raises:
            DomainError: if the path crosses a cut or a pinch.

        Example:
            >>> import dlc
            >>> path = dlc.geodesic_path(dlc.shapes.cube(), 0, 7)
            >>> path.frames_along(ambient=True).shape[1:]
            (3, 2)
        """
        products = self._products[: len(self.cells)]
        return ambient_frames(self._connection)[self.cells] @ products if ambient else products

    def transport(self, vectors: ArrayLike, *, ambient: bool = False) -> Array:
        """Carry vectors from the first cell to the last, or round a loop.

        Args:
            vectors: (..., n) in the first cell's frame.
            ambient: they are (..., d), in the coordinates of the points. They lose any part that
                is not tangent to the first cell.

        Returns:
            The vectors at the end, in the same form.

        Raises:
            DomainError: for a wrong shape, or if the path crosses a cut or a pinch.

        Example:
            >>> import dlc
            >>> path = dlc.geodesic_path(dlc.shapes.grid(2), 0, 12)
            >>> path.transport([1, 2], ambient=True).round(6).tolist()
            [1.0, 2.0]
        """
        product = self.matrix
        if ambient:
            first, last = ambient_frames(self._connection)[self.cells[[0, self.closed - 1]]]
            product = last @ product @ np.linalg.pinv(first)
        return checked_vectors(vectors, product.shape[1], ambient) @ product.T

    @derived
    def _vectors(self) -> Array:
        return Segments(self.cells, self.barycentric).vectors(self.mesh)

    @derived
    def _connection(self) -> Connection:
        return levi_civita(self.mesh)

    @derived
    def _products(self) -> Array:
        """The transport to each segment, and last to the first again if the path is closed."""
        cells, ends, kept = *self._all, self._kept
        if self.closed:
            kept = np.append(kept, len(cells) + kept[0])
            cells = np.append(cells, cells[: kept[0] + 1])
            ends = np.concatenate([ends, ends[: kept[0] + 1]])
        homes = self.mesh.simplices[cells, ends[:, 1].argmax(axis=1)]
        steps = _chained(self._steps(cells, homes))[kept]
        steps = np.concatenate([[np.eye(self.mesh.dimension)], steps[1:] @ steps[:-1].mT])
        if self.mesh.dimension == 2:
            self._keep_tangent(steps)
        return _chained(steps)

    def _steps(self, cells: Array, homes: Array) -> Array:
        """The identity, then the matrix from each cell to the next, round the vertex between."""
        before = np.append(cells[0], cells[:-1])
        direct = (self.mesh.complex.neighbors[before] == cells[:, None]).any(axis=1)
        direct |= before == cells
        steps = self._connection.between(np.where(direct, before, cells), cells)
        for i in np.flatnonzero(~direct):
            strip = way_round(self.mesh, int(before[i]), int(cells[i]), int(homes[i - 1]))
            if strip is None:
                raise DomainError(
                    f"the path crosses a cut or a pinch next to vertex {homes[i - 1]}, where "
                    "parallel transport is not defined"
                )
            steps[i] = ordered_product(self._connection.between(strip[:-1], strip[1:]))
        return steps

    def _keep_tangent(self, steps: Array) -> None:
        """Turn the steps through inner vertices so that they keep a vector's angle to the path.

        That is the limit of transport on smooth surfaces; either way round gives something else.
        """
        cells = self.cells[:-1]
        corners = self.mesh.local_points[cells]
        away = np.linalg.norm(corners - self.barycentric[:-1, 1:] @ corners, axis=2)
        met = away <= 100 * NEAR * away.max(axis=1, keepdims=True)
        on_boundary = (met & self.mesh.dual.boundary[self.mesh.simplices[cells]]).any(axis=1)
        (at,) = np.nonzero(met.any(axis=1) & ~on_boundary & (np.diff(self._legs) == 0))
        carried = np.einsum("kij,kj->ki", steps[at + 1], self.tangents[at]) @ [1, 1j]
        turns = np.angle(self.tangents[at + 1] @ [1, 1j] / carried)
        steps[at + 1] = planar_matrices(turns) @ steps[at + 1]


def _chained(steps: Array) -> Array:
    """The products of the first one, two, ... of `steps`, of which the first is the identity."""
    order = np.arange(len(steps), dtype=np.int32)
    return tree_products(steps, order, order - 1, 2 * order)
