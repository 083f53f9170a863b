"""What every benchmark shares: timing beside a peer, and the rows of the results table."""

import time
from collections.abc import Callable
from dataclasses import dataclass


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
