"""A satellite turns by driving its rotors round a loop: a square, and one found for a target."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dlc.bundles import TrivialBundle, approximate_connection, find_loop, mechanical_potential
from dlc.lie import SO

G = SO(3)
BUNDLE = TrivialBundle(G, 3)
ROTORS, LOCKED = 0.5 * np.eye(3), np.diag([2.0, 3.0, 4.0])
METRIC = np.block([[ROTORS, ROTORS], [ROTORS, LOCKED]])
# The potential is constant, so even order 1 is exact.
POTENTIAL = mechanical_potential(BUNDLE, lambda x: METRIC, batched=True)
SATELLITE = approximate_connection(BUNDLE, POTENTIAL, order=1, batched=True)
TARGET = np.array([0.0, 0.0, np.pi / 2])


def square() -> np.ndarray:
    corners = 2 * np.pi * np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 0)])
    sides = np.linspace(corners[:-1], corners[1:], 12, endpoint=False, axis=1)
    return np.vstack([*sides, corners[-1]])


def main(folder: Path) -> None:
    found = find_loop(SATELLITE, BUNDLE.section([0, 0, 0]), G.exp(TARGET), radius=3)
    figure = Figure(figsize=(9, 5), layout="constrained")
    columns = figure.subplots(2, 2, sharex=True, sharey="row").T
    loops = {"square": square(), "loop found for a quarter turn": found}
    for (above, below), (name, loop) in zip(columns, loops.items(), strict=True):
        turns, time = G.log(SATELLITE.lift_path(loop)[1]), np.linspace(0, 1, len(loop))
        above.plot(time, loop, label=["axis 1", "axis 2", "axis 3"])
        below.plot(time, turns)
        above.set(title=f"A {name}")
        below.set(xlabel="fraction of the loop")
        print(f"{name}:", *(f"{angle:.12f}" for angle in turns[-1]))
    columns[0, 0].set(ylabel="rotor angles")
    columns[0, 0].legend()
    columns[0, 1].set(ylabel="satellite's rotation vector")
    columns[1, 1].scatter([1, 1, 1], TARGET, color="k", marker="x", zorder=3, label="target")
    columns[1, 1].legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "satellite_rotors.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
