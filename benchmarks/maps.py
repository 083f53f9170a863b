"""`gaussian_curvature` with its defaults on the torus R = 1, r = 0.4, on an n by n/2 grid with
random diagonals and each vertex moved by up to 0.2 of a cell. The error is the relative RMS error
of K. The peer is libigl's most accurate method there, `principal_curvature` over two rings.
"""

from collections.abc import Iterator
from functools import partial

import igl
import numpy as np

import dlc
from benchmarks.harness import Row, best_times
from benchmarks.inputs import raw
from dlc._arrays import Array


def _ours(points: Array, cells: Array) -> Array:
    return dlc.gaussian_curvature(dlc.Manifold.from_points(points, cells))


def _libigl(points: Array, cells: Array) -> Array:
    _, _, greater, lesser, _ = igl.principal_curvature(points, cells, radius=2)
    return greater * lesser


def rows() -> Iterator[Row]:
    for n in (64, 128, 256, 512):
        points, cells = raw(dlc.shapes.torus(divisions=n, jitter=0.2))
        radii = np.hypot(points[:, 0], points[:, 1])
        exact = (radii - 1) / (0.4**2 * radii)
        jobs = [partial(method, points, cells) for method in (_ours, _libigl)]
        ours, theirs = (np.linalg.norm(job() - exact) / np.linalg.norm(exact) for job in jobs)
        yield Row(f"error, n = {n}", ours, "", "libigl", theirs, 1)
        ours, theirs = best_times(*jobs, repeats=2)
        yield Row(f"time, n = {n}", ours, "s", "libigl", theirs, 1)
