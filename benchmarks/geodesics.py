"""Distance and shortest paths: errors against libigl's exact ones, and time beside potpourri3d."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial

import igl
import numpy as np
import potpourri3d
from scipy.spatial import Delaunay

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


def errors_in_faces(name: str) -> Array:
    """In percent, between twenty points inside triangles. libigl gets the mesh split at them."""
    with collect_notices():
        mesh = dlc.load(PUBLIC_MESHES / name)
    random, none = np.random.default_rng(0), np.zeros(0, np.int64)
    cells = random.choice(len(mesh.simplices), 20, replace=False, p=mesh.volumes / mesh.measure)
    weights, old = random.dirichlet(np.ones(3), len(cells)), mesh.simplices[cells]
    points = np.vstack([mesh._chart, np.einsum("kc,kcd->kd", weights, mesh._chart[old])])
    new = mesh.vertex_count + np.arange(len(cells))
    thirds = [np.where(np.arange(3) == i, new[:, None], old) for i in range(3)]
    split = np.vstack([np.delete(mesh.simplices, cells, axis=0), *thirds])
    used, split = np.unique(split, return_inverse=True)
    new = np.searchsorted(used, new)
    exact = igl.exact_geodesic(points[used], split, new[:1], none, new[1:], none)
    found = dlc.geodesic_distance(mesh, (cells[0], weights[0]), at=(cells[1:], weights[1:]))
    return 100 * np.abs(found / exact - 1)


def limited_queries(mesh: Manifold) -> Row:
    """Each query reaches about a thousandth of the surface. The mesh is prepared for both jobs."""
    sources = np.random.default_rng(0).choice(mesh.vertex_count, 1000)
    radius = np.sqrt(mesh.measure / (1000 * np.pi))
    dlc.geodesic_distance(mesh, 0, limit=radius)
    limited, whole = best_times(
        lambda: [dlc.geodesic_distance(mesh, v, limit=radius).size for v in sources],
        lambda: [dlc.geodesic_distance(mesh, v).size for v in sources[:5]],
        repeats=2,
    )
    work = "1,000 queries limited to 1,000 triangles each, 1 M triangles"
    return Row(work, limited, "s", "five whole ones", whole, 1)


def hyperbolic(count: int, shear: Array) -> tuple[Manifold, int, Array]:
    """Delaunay tetrahedra of random points in a box of H³, a source, and the exact distances."""
    points = np.random.default_rng(0).random((count, 3))
    with collect_notices():
        mesh = Manifold.from_metric(
            points,
            Delaunay(points).simplices,
            lambda x: shear.T @ shear / (1 + x[:, 2:, None]) ** 2,
        )
    source = int(np.linalg.norm(points - [0.4, 0.5, 0.3], axis=1).argmin())
    squares = (((points - points[source]) @ shear.T) ** 2).sum(axis=1)
    return (
        mesh,
        source,
        np.arccosh(1 + squares / (2 * (1 + points[:, 2]) * (1 + points[source, 2]))),
    )


def first_query(mesh: Manifold, source: int) -> Array:
    """A copy has none of what earlier queries have prepared."""
    return dlc.geodesic_distance(copy(mesh), source)


def metric_rows() -> Iterator[Row]:
    mesh, source, exact = hyperbolic(8000, np.eye(3))
    errors = 100 * (dlc.geodesic_distance(mesh, source)[exact > 0.15] / exact[exact > 0.15] - 1)
    work = "distance in H³ on Delaunay tetrahedra, 8,000 vertices"
    yield Row(f"{work}, mean error", np.abs(errors).mean(), "%", at_most=1)
    yield Row(f"{work}, most too short", max(-errors.min(), 0), "%", at_most=2)
    shear, times = np.array([[5, 3, 0], [0, 1, 0], [0, 0, 1.0]]), []
    for count in (2000, 20_000):
        mesh, source, exact = hyperbolic(count, shear)
        near = (mesh._chart[:, 2] < 0.5) & (exact > 0.2) & (exact < 1.5)  # these stay in the box
        with collect_notices():
            error = 100 * np.abs(dlc.geodesic_distance(mesh, source)[near] / exact[near] - 1).mean()
            times += best_times(partial(first_query, mesh, source), repeats=2)
        yield Row(
            f"the same in a sheared chart, {count:,} vertices, mean error", error, "%", at_most=3
        )
    yield Row("the same, time for 20,000 vertices", times[1], "s", "a tenth of them", times[0], 13)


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
        worst = max(errors_in_faces(name).max() for name in SCANS + PARTS)
        yield Row("distance between points in faces on these, worst error", worst, "%", at_most=0.1)
    points, cells = raw(shapes.sphere(3, divisions=14))
    arcs = np.arccos((points[1:] @ points[0]).clip(-1, 1))
    error = 100 * np.abs(distance(points, cells)[1:] / arcs - 1).mean()
    yield Row("distance, mean error on a 3-sphere of 130 k tetrahedra", error, "%", at_most=1.5)
    yield from metric_rows()
    given = raw(TRIANGLES[0]())
    time, other = best_times(
        lambda: distance(*given), lambda: potpourri3d.compute_distance(*given, 0), repeats=3
    )
    yield Row("distance from raw arrays, 100 k triangles", time, "s", "heat method", other, 0.5)
    yield growth("distance", distance, TRIANGLES, 3)
    yield growth("distance", distance, TETRAHEDRA, 2)
    yield limited_queries(TRIANGLES[1]())
