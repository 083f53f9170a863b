"""Whole processes, from start to exit. `dlc curvature` writes every field, smoothed ones included;
the PyVista script reads, computes one unsmoothed field and saves it, compressed, as is its default.
Memory is the peak resident size of the process, interpreter and libraries included.
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import dlc
from benchmarks.harness import DLC, PUBLIC_MESHES, Row, best_times, peak_memory, run_process
from benchmarks.inputs import raw
from benchmarks.release import ROOT, with_no_kernels

_PYVISTA = """import sys, pyvista
mesh = pyvista.read(sys.argv[1])
mesh["K"] = mesh.curvature("gaussian")
mesh.save(sys.argv[2])"""

_LIBRARY = """import sys, dlc
form = dlc.curvature(dlc.load(sys.argv[1]))
form.density, form.holonomy"""


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        yield from _large(folder)
        yield from _small(folder)


def _large(folder: Path) -> Iterator[Row]:
    sphere, source, out = dlc.shapes.icosphere(level=8), folder / "big.ply", folder / "out.vtp"
    ours = partial(run_process, *DLC, "curvature", source, "-o", out)
    theirs = partial(run_process, sys.executable, "-c", _PYVISTA, source, folder / "peer.vtp")
    for numbering in ("natural", "shuffled"):
        dlc.save(source, dlc.Manifold.from_points(*raw(sphere, shuffled=numbering == "shuffled")))
        times = best_times(ours, theirs, repeats=3)
        yield Row(f"1.3 M-triangle PLY to .vtp, {numbering}", times[0], "s", "PyVista", times[1], 1)
    smoothing = partial(run_process, *ours.args, "--scale", "0.02")
    yield Row("the shuffled one with `--scale` of four edges", *best_times(smoothing, repeats=1))
    library = (sys.executable, "-c", _LIBRARY, source)
    for work, job in (("load, density and holonomy", library), ("that command", ours.args)):
        yield Row(
            f"peak memory a triangle: {work}",
            peak_memory(*job) / len(sphere.simplices),
            "B",
            at_most=400,
        )


def _small(folder: Path) -> Iterator[Row]:
    source = PUBLIC_MESHES / "spot.obj"
    if not source.exists():
        source = Path(__file__).parents[1] / "meshes" / "saddle.obj"
    environment = with_no_kernels(ROOT, folder)
    job = partial(run_process, *DLC, "curvature", source, "-o", folder / "out.vtu", env=environment)
    yield Row(f"{source.name} to .vtu, first ever run", *best_times(job, repeats=1), at_most=20)
    yield Row(f"{source.name} to .vtu", *best_times(job), at_most=2)
    yield Row("`dlc --help`", *best_times(partial(run_process, *DLC, "--help")), at_most=0.3)
