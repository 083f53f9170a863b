"""Eigenvalues beside LaPy's: their time, how that grows, and how far the values are apart.

LaPy is timed as it comes. For the values it lumps its masses, as we do; on a surface the difference
that remains is that of the intrinsic Delaunay triangulation, and of Voronoi areas.
"""

from collections.abc import Iterator
from functools import partial

import lapy
import numpy as np

import dlc
from benchmarks.harness import PUBLIC_MESHES, Row, best_times
from benchmarks.inputs import raw
from benchmarks.transport import random_sphere
from dlc import Manifold, shapes
from dlc._arrays import Array
from dlc._notices import collect_notices

COUNT = 50
TRIANGLES = [partial(shapes.torus, divisions=k, jitter=0.3) for k in (316, 1000)]
TETRAHEDRA = [partial(shapes.grid, 3, divisions=k) for k in (26, 56)]
PUBLIC = [
    *("stanford-bunny.obj", "spot.obj", "homer.obj", "fertility.off", "fandisk.obj", "woody.obj"),
    *("hand.msh", "car.msh"),
]


def ours(points: Array, cells: Array) -> Array:
    return dlc.spectrum(Manifold.from_points(points, cells), COUNT).values


def theirs(points: Array, cells: Array, *, lump: bool = False) -> Array:
    mesh = (lapy.TriaMesh if cells.shape[1] == 3 else lapy.TetMesh)(points, cells)
    return lapy.Solver(mesh, lump=lump).eigs(COUNT)[0]


def difference(name: str) -> float:
    """In percent, the largest relative difference of an eigenvalue but the first."""
    with collect_notices():
        points, cells = raw(dlc.load(PUBLIC_MESHES / name))
    used, cells = np.unique(cells, return_inverse=True)  # LaPy fails on unused vertices
    points = np.pad(points[used], ((0, 0), (0, 3 - points.shape[1])))
    return 100 * np.abs(ours(points, cells)[1:] / theirs(points, cells, lump=True)[1:] - 1).max()


def rows() -> Iterator[Row]:
    for name in PUBLIC if PUBLIC_MESHES.exists() else []:
        yield Row(f"largest difference from LaPy's values on {name}", difference(name), "%")
    for name, mesh in (
        ("jittered torus", TRIANGLES[0]()),
        ("random sphere", random_sphere(50_002)),
    ):
        jobs = (partial(solve, *raw(mesh)) for solve in (ours, theirs))
        time, other = best_times(*jobs, repeats=3)
        yield Row(f"{COUNT} eigenpairs, {name} of 100 k triangles", time, "s", "LaPy", other, 0.5)
    for cells, sizes in (("triangles", TRIANGLES), ("tetrahedra", TETRAHEDRA)):
        small, large = (partial(ours, *raw(make())) for make in sizes)
        (short,), (long,) = best_times(small, repeats=3), best_times(large, repeats=2)
        yield Row(f"{COUNT} eigenpairs, 1 M {cells}", long, "s", "a tenth of the cells", short, 15)
