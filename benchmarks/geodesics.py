"""Distance and shortest paths: errors against libigl's exact ones, and time beside potpourri3d."""

from collections.abc import Callable, Iterator
from functools import partial

import igl
import numpy as np
import potpourri3d

import dlc
from benchmarks.harness import PUBLIC_MESHES, Row, best_times
from benchmarks.inputs import raw
from dlc import Manifold, shapes
from dlc._arrays import Array
from dlc._notices import collect_notices

SCANS = ["stanford-bunny.obj", "spot.obj", "homer.obj", "fertility.off"]
PARTS = ["fandisk.obj", "featuretype.STL"]
TRIANGLES = [partial(shapes.torus, divisions=k, jitter=0.3) for k in (316, 1000)]
TETRAHEDRA = [partial(shapes.sphere, 3, divisions=k) for k in (13, 28)]


def distance(points: Array, cells: Array) -> Array:
    return dlc.geodesic_distance(Manifold.from_points(points, cells), [0])


def growth(
    work: str, job: Callable[[Array, Array], object], sizes: list[partial[Manifold]], repeats: int
) -> Row:
    """How much longer a job takes, from raw arrays, for a million cells than for 100,000."""
    small, large = (raw(make()) for make in sizes)
    (short,) = best_times(lambda: job(*small), repeats=3)
    (long,) = best_times(lambda: job(*large), repeats=repeats)
    cells = "triangles" if small[1].shape[1] == 3 else "tetrahedra"
    return Row(f"{work}, 1 M {cells}", long, "s", "a tenth of the cells", short, 13)


def errors(name: str) -> tuple[float, float, Array]:
    """In percent: the mean error of our distance, and of the heat method's; and those of paths."""
    with collect_notices():
        points, cells = raw(dlc.load(PUBLIC_MESHES / name))
    used, cells = np.unique(cells, return_inverse=True)
    points, none = points[used], np.zeros(0, np.int64)
    exact = igl.exact_geodesic(points, cells, np.array([0]), none, np.arange(len(used)), none)
    found = distance(points, cells), potpourri3d.compute_distance(points, cells, 0)
    ours, theirs = (100 * np.abs(each[1:] / exact[1:] - 1).mean() for each in found)
    mesh, ends = Manifold.from_points(points, cells), np.linspace(1, len(used) - 1, 20, dtype=int)
    lengths = [dlc.geodesic_path(mesh, 0, end).length for end in ends]
    return ours, theirs, 100 * np.abs(lengths / exact[ends] - 1)


def rows() -> Iterator[Row]:
    if PUBLIC_MESHES.is_dir():
        paths = []
        for name in SCANS + PARTS:
            ours, theirs, more = errors(name)
            paths += more.tolist()
            yield Row(
                f"distance, mean error on {name}", ours, "%", "heat method", theirs, 0.2 / theirs
            )
        yield Row("paths on these, median error", float(np.median(paths)), "%", at_most=0.01)
        yield Row("paths on these, worst error", max(paths), "%", at_most=1)
    points, cells = raw(shapes.sphere(3, divisions=14))
    arcs = np.arccos((points[1:] @ points[0]).clip(-1, 1))
    error = 100 * np.abs(distance(points, cells)[1:] / arcs - 1).mean()
    yield Row("distance, mean error on a 3-sphere of 130 k tetrahedra", error, "%", at_most=1.5)
    given = raw(TRIANGLES[0]())
    time, other = best_times(
        lambda: distance(*given), lambda: potpourri3d.compute_distance(*given, 0), repeats=3
    )
    yield Row("distance from raw arrays, 100 k triangles", time, "s", "heat method", other, 0.5)
    yield growth("distance", distance, TRIANGLES, 3)
    yield growth("distance", distance, TETRAHEDRA, 2)
