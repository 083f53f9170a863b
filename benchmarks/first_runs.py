"""Whole commands with no kernel compiled yet, beside the same command of release a1b06b0. Python's
own byte code is compiled, as pip leaves it."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import PUBLIC_MESHES, Row, best_times, run_process
from benchmarks.release import LAST_RELEASE, ROOT, release, with_no_kernels


def _first_run(code: Path, command: str, source: Path, output: str) -> None:
    with TemporaryDirectory() as folder:
        environment = with_no_kernels(code, Path(folder))
        program = sys.executable, "-P", "-m", "dlc"
        run_process(*program, command, source, "-o", Path(folder, output), env=environment)


def rows() -> Iterator[Row]:
    source = PUBLIC_MESHES / "spot.obj"
    if not source.exists():
        source = ROOT / "meshes" / "bumpy_sphere.ply"
    with release(LAST_RELEASE) as old:
        if old is None:
            return
        run_process(sys.executable, "-m", "compileall", ROOT / "dlc", old / "dlc")
        for command, output in [("curvature", "a.png"), ("refine", "a.ply"), ("remesh", "a.ply")]:
            jobs = (partial(_first_run, code, command, source, output) for code in (ROOT, old))
            ours, theirs = best_times(*jobs, repeats=2)
            work = f"`{command}` of {source.name} to {Path(output).suffix}"
            yield Row(work, ours, "s", LAST_RELEASE, theirs, 1)
