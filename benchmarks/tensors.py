"""`curvature_tensors` with its defaults. Errors are relative RMS errors of the Riemann tensor, on
grids with each vertex moved by up to 0.15 of a cell, in bent charts where the metric is not
diagonal; the middle is the central half of each axis. Times are for 998,250 tetrahedra of H³ with
tensors at the vertices, and 1,053,696 of a 3-sphere in R⁴, from arrays with nothing cached. Memory
is the peak of a whole process.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial import Delaunay

import dlc
from benchmarks.harness import Row, best_times, peak_memory
from benchmarks.inputs import raw
from tests.tensors import spaces

_DIVISIONS = 55
_RICCI = f"""import dlc, numpy as np
points, cells = (lambda m: (m.points, m.simplices))(dlc.shapes.grid(3, divisions={_DIVISIONS}))
tensors = np.eye(3) / (1 + points[:, 2, None, None]) ** 2
dlc.curvature_tensors(dlc.Manifold.from_metric(points, cells, tensors)).ricci"""


def _errors(name: str, space: spaces.Space, divisions: int) -> Iterator[Row]:
    mesh, solid = space.mesh(divisions), space.dimension == 3
    tensors = dlc.curvature_tensors(mesh)
    pair = tensors.riemann, space.riemann(mesh._chart, tensors.frames)
    work = f"{name}, {divisions} cells a side"
    middle = 100 * spaces.error(*pair, spaces.middle(mesh._chart))
    yield Row(f"{work}, middle", middle, "%", at_most=0.3 if solid else 0.5)
    yield Row(f"{work}, all vertices", 100 * spaces.error(*pair), "%", at_most=3 if solid else None)


def _on_random_points(n: int, count: int) -> Row:
    points, space = np.random.default_rng(0).random((count, n)), spaces.Space(n, spaces.H3.plain)
    with warnings.catch_warnings(action="ignore", category=dlc.Notice):
        mesh = dlc.Manifold.from_metric(points, Delaunay(points).simplices, space.metric)
    tensors = dlc.curvature_tensors(mesh)
    error = 100 * spaces.error(tensors.riemann, space.riemann(points, tensors.frames))
    work = f"hyperbolic {n}-space, Delaunay mesh of {count:,} random points"
    return Row(work, error, "%", at_most=10)


def _time(name: str, make: Callable[[], dlc.Manifold]) -> Row:
    ours, theirs = best_times(
        lambda: dlc.curvature_tensors(make()).ricci,
        lambda: dlc.curvature(make()).holonomy,
        repeats=2,
    )
    return Row(f"time for Ricci, {name}", ours, "s", "holonomy", theirs, 10)


def rows() -> Iterator[Row]:
    yield from _errors("H³", spaces.H3, 32)
    yield from _errors("S² × R", spaces.S2_R, 32)
    yield from _errors("Schwarzschild", spaces.SCHWARZSCHILD, 32)
    yield from _errors("S² × S²", spaces.S2_S2, 16)
    yield from _errors("H⁴", spaces.H4, 16)
    for n, count in (2, 10_000), (3, 10_000), (4, 2000):
        yield _on_random_points(n, count)
    sphere = dlc.shapes.sphere(3, divisions=16)
    worst = 100 * np.abs(dlc.curvature_tensors(sphere).scalar / 6 - 1).max()
    yield Row("3-sphere, 16 divisions, worst scalar", worst, "%", at_most=3)

    points, cells = spaces.jittered(3, _DIVISIONS)
    yield _time("H³", partial(dlc.Manifold.from_metric, points, cells, spaces.H3.metric(points)))
    arrays = raw(dlc.shapes.sphere(3, divisions=28))
    yield _time("3-sphere", partial(dlc.Manifold.from_points, *arrays))
    memory = peak_memory(sys.executable, "-c", _RICCI) / len(cells)
    yield Row("memory for Ricci, a cell", memory, "B", at_most=1000)
