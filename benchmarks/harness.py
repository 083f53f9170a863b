"""What every benchmark shares: timing beside a peer, and the rows of the results table."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

DLC = (sys.executable, "-P", "-m", "dlc")
PUBLIC_MESHES = Path(__file__).resolve().parents[2] / "shared" / "meshes"

# A child's peak memory starts from its parent's, so a small process stands between them.
_MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


@dataclass(frozen=True)
class Row:
    """One measurement. Less is better; the target bounds `ours / theirs`, or `ours` if no peer."""

    work: str
    ours: float
    unit: str = "s"
    peer: str = ""
    theirs: float | None = None
    at_most: float | None = None

    @property
    def figure(self) -> float:
        return self.ours if self.theirs is None else self.ours / self.theirs

    @property
    def met(self) -> bool:
        return self.at_most is None or self.figure <= self.at_most


def best_times(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least wall time of each job. They take turns, so a slow spell costs them all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def run_process(*command: str | Path, env: Mapping[str, str] | None = None) -> None:
    """Run a command in silence, and raise with its messages if it fails."""
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)


def peak_memory(*command: str | Path) -> int:
    """The most bytes that a command has resident."""
    printed = subprocess.check_output([sys.executable, "-S", "-c", _MEASURE, *command])
    return int(printed) * (1 if sys.platform == "darwin" else 1024)
