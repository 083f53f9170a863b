"""Foucault's pendulum: its swing is carried round a circle of latitude and comes back turned."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dlc.bundles import tidal_connection
from dlc.lie import SO

# The least rotation between two directions is parallel transport along the arc that joins them.
SPHERE = tidal_connection()


def latitude(colatitude: float, sides: int) -> np.ndarray:
    east, radius = np.linspace(0, 2 * np.pi, sides + 1), np.sin(colatitude)
    height = np.full_like(east, np.cos(colatitude))
    return np.stack([radius * np.cos(east), radius * np.sin(east), height], axis=-1)


def daily_turn(colatitude: float, sides: int) -> float:
    loop = latitude(colatitude, sides)
    return SO(3).log(SPHERE.holonomy(loop)) @ loop[0] % (2 * np.pi)


def draw_globe(axes) -> None:
    view = (SO(3).exp([-0.5, 0, 0]) @ SO(3).exp([0, 0, -np.pi / 2]))[:2]
    loop = latitude(np.pi / 4, 12)
    _, frames = SPHERE.lift_path(loop)
    points, swings = loop @ view.T, np.array([1, 0, -1]) / np.sqrt(2) @ frames @ view.T
    axes.fill(*latitude(np.pi / 2, 90).T[:2], color="#e3edf5")
    axes.plot(*points.T, color="gray")
    colors = ["C2", *["C0"] * 11, "C3"]
    axes.quiver(*points.T, *swings.T, color=colors, scale=7, width=0.008, zorder=3)
    axes.set(aspect=1, title="The swing at dawn (green) and a day on (red)")
    axes.set_axis_off()


def main(folder: Path) -> None:
    figure = Figure(figsize=(9, 4), layout="constrained")
    globe, graph = figure.subplots(1, 2)
    draw_globe(globe)
    angles = np.linspace(0.1, 1.5, 15)
    graph.plot(np.degrees(angles), 360 * (1 - np.cos(angles)), "k", label="360°·(1 − cos α)")
    for sides in 4, 12:
        turns = [daily_turn(angle, sides) for angle in angles]
        graph.plot(np.degrees(angles), np.degrees(turns), "o", ms=4, label=f"{sides} arcs")
    graph.set(xlabel="colatitude α (degrees)", ylabel="holonomy (degrees)")
    graph.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "foucault_pendulum.png", dpi=90)
    print(f"holonomy of 12 arcs at colatitude 45°: {daily_turn(np.pi / 4, 12):.12f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
