"""`dlc batch` runs curvature from PLY to .vtu on 200 tori of 160,000 triangles, start-up included;
a time ratio of 0.625 is 1.6 times the throughput. The large mesh is a torus in binary PLY, through
`dlc curvature` to .vtp with every field.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import dlc
from benchmarks.harness import DLC, Row, peak_memory, run_process


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        yield from _batch(Path(name))
    with TemporaryDirectory() as name:
        yield from _largest(Path(name))


def _batch(folder: Path) -> Iterator[Row]:
    (folder / "in").mkdir()
    for seed in range(200):
        mesh = dlc.shapes.torus(divisions=400, jitter=0.2, seed=seed)
        dlc.save(folder / "in" / f"{seed}.ply", mesh)
    run_process(*DLC, "curvature", folder / "in" / "0.ply", "-o", folder / "compiled.vtu")
    times = []
    for workers in ("2", "1"):
        start = perf_counter()
        run_process(*DLC, "batch", folder / "in", "-o", folder / "out", "--workers", workers)
        times.append(perf_counter() - start)
        shutil.rmtree(folder / "out")
    yield Row("200 meshes on two workers", times[0], "s", "one worker", times[1], 0.625)


def _largest(folder: Path) -> Iterator[Row]:
    dlc.save(folder / "large.ply", dlc.shapes.torus(divisions=4474))
    start, cells = perf_counter(), 4474**2
    peak = peak_memory(*DLC, "curvature", folder / "large.ply", "-o", folder / "large.vtp")
    yield Row("20 M triangles: time", perf_counter() - start)
    yield Row("20 M triangles: peak memory", peak / 1e9, "GB")
    yield Row("20 M triangles: peak memory a triangle", peak / cells, "B", at_most=400)
