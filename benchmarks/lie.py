"""exp, log and norm on SO(3), beside SciPy's Rotation."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.harness import Row, best_times
from dlc.lie import SO


def rows() -> Iterator[Row]:
    group = SO(3)
    vectors = np.random.default_rng(0).normal(size=(1_000_000, 3))
    matrices = group.exp(vectors)
    group.log(matrices[:1])

    def rotations() -> Rotation:
        # SciPy at its quickest: it trusts the matrices, while we check each one.
        return Rotation.from_matrix(matrices, assume_valid=True)

    jobs = {
        "exp": (lambda: group.exp(vectors), lambda: Rotation.from_rotvec(vectors).as_matrix()),
        "log": (lambda: group.log(matrices), lambda: rotations().as_rotvec()),
        "norm": (lambda: group.norm(matrices), lambda: rotations().magnitude()),
    }
    for name, pair in jobs.items():
        ours, theirs = best_times(*pair, repeats=3)
        yield Row(f"SO(3) {name}, 1 M elements", ours, peer="SciPy", theirs=theirs, at_most=1)
