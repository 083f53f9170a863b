"""Cutting large triangles into small ones, on which distance is nearly linear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geodesics.locations import Location
from dlc.geometry.manifold import Manifold

_FINE_ENOUGH = 0.015  # of the diagonal of the bounding box
_MOST_ADDED = 300_000  # triangles


class Subdivision(NamedTuple):
    """Triangles that each lie in a cell of a mesh. Their first points are the mesh's vertices."""

    points: Array  # (N, d)
    triangles: Array  # (T, 3)
    cells: Array  # (T,)
    corners: Array  # (T, 3, n + 1) barycentric coordinates in those cells

    def locations(self, first: int) -> Location:
        """Where the points are, from the `first` on. Each of them must belong to a triangle."""
        places = np.zeros(len(self.points), np.int64)
        places[self.triangles.ravel()] = np.arange(self.triangles.size)
        rows, corners = np.divmod(places[first:], 3)
        return Location(self.cells[rows], self.corners[rows, corners])


def subdivide(mesh: Manifold, triangles: Array, cells: Array) -> Subdivision:
    """Halve the longest edges of faces (T, 3) of `cells`, until all are short or there are many."""
    corners = (triangles[:, :, None] == mesh.simplices[cells, None]).astype(float)
    fine = Subdivision(mesh._chart, triangles.astype(np.int64), cells, corners)
    enough = _FINE_ENOUGH * np.linalg.norm(np.ptp(mesh._chart[mesh.complex.used], axis=0))
    for _ in range(32):
        ends = np.stack([np.roll(fine.triangles, -1, 1), np.roll(fine.triangles, -2, 1)], axis=2)
        lengths = np.linalg.norm(fine.points[ends[..., 0]] - fine.points[ends[..., 1]], axis=2)
        long = lengths > max(enough, 0.6 * lengths.max())
        if not 0 < long.sum() <= _MOST_ADDED + len(triangles) - len(fine.triangles):
            break
        count = len(fine.points)
        edges, numbers = np.unique(np.sort(ends[long], axis=1) @ [count, 1], return_inverse=True)
        middles = np.full(long.shape, -1)
        middles[long] = count + numbers
        points = np.vstack([fine.points, fine.points[np.stack(np.divmod(edges, count))].mean(0)])
        fine = _bisected(fine._replace(points=points), middles, lengths * long)
    return fine


def _bisected(fine: Subdivision, middles: Array, lengths: Array) -> Subdivision:
    """Split each side that has one of the `middles` (T, 3), the longest of a triangle first."""
    points, triangles, cells, corners = fine
    for _ in range(3):
        rows = np.flatnonzero(lengths.any(axis=1))
        turned = rows[:, None], (lengths[rows].argmax(axis=1)[:, None] + np.arange(3)) % 3
        arrays = [triangles, corners, middles, lengths]
        halves = [[array[turned] for array in arrays] for _ in range(2)]
        for end, (half, places, marks, sizes) in enumerate(halves, start=1):
            half[:, end], places[:, end] = marks[:, 0], places[:, 1:].mean(axis=1)
            sizes[:, 0] = sizes[:, 3 - end] = 0
        for array, half in zip(arrays, halves[0], strict=True):
            array[rows] = half
        triangles, corners, middles, lengths = map(
            np.concatenate, zip(arrays, halves[1], strict=True)
        )
        cells = np.append(cells, cells[rows])
    return Subdivision(points, triangles, cells, corners)
