"""An earlier release's code, taken from the history, to time beside today's."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
RELEASE, LAST_RELEASE = "1d75c17", "a1b06b0"


@contextmanager
def release(commit: str = RELEASE) -> Iterator[Path | None]:
    """A temporary folder with that commit's `dlc` package, or None without git or the commit."""
    try:
        command = ["git", "-C", str(ROOT), "archive", commit, "dlc"]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        yield None
        return
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def with_no_kernels(code: Path, folder: Path) -> dict[str, str]:
    """The environment in which `python -P -m dlc` runs a copy of `code` with no kernels."""
    shutil.copytree(code / "dlc", folder / "dlc", ignore=shutil.ignore_patterns("dlc-kernels"))
    places = {"PYTHONPATH": folder, "NUMBA_CACHE_DIR": folder / "new", "XDG_CACHE_HOME": folder}
    return {**os.environ, **{name: str(place) for name, place in places.items()}}


def measure(code: Path, function: Callable[..., float], *arguments: float) -> float:
    """A benchmark module's function(*arguments), in a new process that imports dlc from `code`.

    `code` is what `release` gives, or ROOT. The module must import under both.
    """
    script = (
        f"import dlc; assert dlc.__file__.startswith({str(code)!r}), dlc.__file__\n"
        f"from {function.__module__} import {function.__name__} as job\n"
        f"print(float(job(*{arguments!r})))"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(code), str(ROOT)])}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=code, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return float(done.stdout.split()[-1])
