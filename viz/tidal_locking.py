"""A formation in tidally locked orbits needs no turning, whatever the trivial connection says."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from dlc.bundles import split_motion, tidal_connection, trivial_connection
from dlc.lie import SO

G = SO(3)
RADII = np.array([2.0, 3.0, 4.0])
ARCS = np.array([np.pi / 2, np.pi / 3, np.pi / 4])


def formation(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points (x, Rᵀ) of satellites whose first axes point away from the planet."""
    attitudes = G.exp(np.outer(angles, [0, 0, 1]))
    return RADII[:, None] * attitudes[..., 0], attitudes.mT


def antennas(axes, q: tuple[np.ndarray, np.ndarray], **style) -> None:
    x, g = q
    axes.quiver(*x.T[:2], *-g[:, 0].T[:2], scale=8, **style)


def main(folder: Path) -> None:
    start, goal, tidal = formation(0 * ARCS), formation(ARCS), tidal_connection()
    connections = {"trivial": trivial_connection(tidal.bundle), "tidal": tidal}
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    for axes, (name, connection) in zip(figure.subplots(1, 2), connections.items(), strict=True):
        motion = split_motion(connection, start, goal)
        turns = G.norm(motion.group)
        axes.add_patch(Circle((0, 0), 0.8, color="#9cc3e0"))
        for radius, place, turn in zip(RADII, goal[0], turns, strict=True):
            axes.add_patch(Circle((0, 0), radius, fill=False, color="lightgray", zorder=0))
            axes.text(*place[:2] + 0.1, f"{np.degrees(turn):.0f}°")
        antennas(axes, start, color="gray", label="start")
        antennas(axes, goal, color="C2", width=0.016, label="goal")
        antennas(axes, motion.carried, color="C3", width=0.006, label="after the shape part")
        axes.set(
            aspect=1, xlim=(-1, 4.5), ylim=(-1, 4.3), title=f"Turns left by the {name} connection"
        )
        axes.set_axis_off()
        print(f"turns left by the {name} connection:", *(f"{turn:.12f}" for turn in turns))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "tidal_locking.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
