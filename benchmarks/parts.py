"""CAD exports: the time of a map, and what the search for a part costs other meshes.

The part is a plate's worth of turned flanges, each with fillets, chamfers and a free-form rim. A
map is K and the principal curvatures, from raw arrays. The last rows time the question "is this a
part?" beside the whole map of a mesh that is none.
"""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import dlc
from benchmarks.harness import DLC, PUBLIC_MESHES, Row, best_times, peak_memory
from benchmarks.inputs import raw
from dlc import shapes
from dlc._arrays import Array
from dlc.surface.reading import Reading
from tests.surface.parts import flange
from tests.surface.scans import noisy

_REAL = PUBLIC_MESHES.parent / "real" / "parts"


def rows(scale: float = 1.0) -> Iterator[Row]:
    small, large = (_flanges(round(count * scale) or 1) for count in (7, 70))
    few, many = best_times(partial(_map, *small), partial(_map, *large), repeats=3)
    yield Row(f"map of a part, {len(small[1]):,} triangles", few, at_most=1)
    yield Row("ten times the triangles", many, "s", "the row above", few, 13)
    if _REAL.is_dir():
        yield from _real()
    for name, mesh in _other_meshes(scale):
        [whole] = best_times(partial(_map, *raw(mesh)), repeats=2)
        search = min(_search(*raw(mesh)) for _ in range(3))
        work = f"looking for a part in {name}, {len(mesh.simplices):,} triangles"
        yield Row(work, search, "s", "its map", whole, 0.05)


def _real() -> Iterator[Row]:
    for name in ("fu_so_handle", "sw_so_jaw", "in_fan_shroud"):
        points, cells = raw(dlc.load(_REAL / f"{name}.stl"))
        [taken] = best_times(partial(_map, points, cells), repeats=3)
        yield Row(f"map of {name}.stl, for 10,000 triangles", taken * 1e4 / len(cells), at_most=1)
    options = "--criterion", "distance", "--tolerance", "2e-4"
    peak = peak_memory(*DLC, "refine", _REAL / "fu_tap_upper.stl", *options)
    yield Row("memory of refining fu_tap_upper.stl by distance", peak / 1e6, "MB", at_most=1000)


def _flanges(count: int) -> tuple[Array, Array]:
    """Flanges side by side, in single precision. The outer rim of each is pressed into an oval."""
    points, cells = raw(flange()[0])
    points[np.hypot(*points.T[:2]) > 15, 0] *= 1.2
    shifts = 60.0 * np.column_stack([*np.divmod(np.arange(count), 8), np.zeros(count)])
    copies = (points + shifts[:, None]).astype(np.float32).astype(float)
    return copies.reshape(-1, 3), np.vstack([cells + k * len(points) for k in range(count)])


def _other_meshes(scale: float) -> Iterator[tuple[str, dlc.Manifold]]:
    divisions = round(400 * scale**0.5)
    irregular = shapes.torus(divisions=divisions, jitter=0.3)
    yield "a noisy torus", noisy(irregular, 0.1)
    yield "an irregular torus", irregular
    yield "a torus of flat quadrilaterals", shapes.torus(divisions=divisions)
    if (path := PUBLIC_MESHES / "stanford-bunny.obj").exists():
        yield "the Stanford bunny", dlc.load(path)


def _map(points: Array, cells: Array) -> None:
    mesh = dlc.Manifold.from_points(points, cells)
    dlc.gaussian_curvature(mesh), dlc.principal_curvatures(mesh)


def _search(points: Array, cells: Array) -> float:
    """The time to find that there is no part, once what every map needs is known."""
    reading = Reading(dlc.Manifold.from_points(points, cells))
    _ = reading.bends, reading.mesh.volumes, reading.mesh.complex.component_labels
    start = time.perf_counter()
    assert reading.part is None
    return time.perf_counter() - start
