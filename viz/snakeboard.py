"""A snakeboard gathers speed from rest, as its rider twists and steers in time."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dlc.bundles import TrivialBundle
from dlc.lie import SE
from dlc.mechanics import NonholonomicSystem, QuadratureLagrangian

G = SE(2)
BUNDLE = TrivialBundle(G, 2)  # the rider's twist and the wheels' angle; the board's pose
MASS, HALF, RIDER, WHEELS = 6.0, 0.5, 0.9, 0.05  # kg, m, kg·m², kg·m²
STEP, PERIOD, CYCLES = 0.05, 2.0, 4  # seconds
TWIST, STEER = 1.0, 0.3  # radians


def kinetic_energy(_: tuple, v: np.ndarray) -> np.ndarray:
    inertias = [RIDER, 2 * WHEELS, MASS * HALF**2, MASS, MASS]
    return v**2 @ inertias / 2 + RIDER * v[:, 0] * v[:, 2]


def wheels(q: tuple) -> np.ndarray:
    """Neither axle slides sideways. They are steered by opposite angles."""
    sine, cosine = np.sin(q[0][:, 1]), np.cos(q[0][:, 1])
    rows = [[0 * sine, 0 * sine, end * HALF * cosine, -end * sine, cosine] for end in (1, -1)]
    return np.moveaxis(rows, -1, 0)


def glide(x: np.ndarray) -> np.ndarray:
    """The one motion that the wheels allow the locked board: a turn about where the axles meet."""
    return np.stack([np.sin(x[:, 1]) / HALF, np.cos(x[:, 1]), 0 * x[:, 1]], axis=-1)


def draw(axes, shape: np.ndarray, pose: np.ndarray) -> None:
    def bar(along: float, angle: float, length: float, **style) -> None:
        half = length * np.array([np.cos(angle), np.sin(angle), 0])
        axes.plot(*(pose @ np.add([along, 0, 1], [-half, half]).T)[:2], **style)

    bar(0, 0, HALF, color="#5b3a1a", lw=4, solid_capstyle="round")
    bar(0, shape[0] + np.pi / 2, 0.3, color="C1", lw=3)
    for end in 1, -1:
        bar(end * HALF, end * shape[1] + np.pi / 2, 0.16, color="k", lw=2)


def main(folder: Path) -> None:
    free = QuadratureLagrangian(BUNDLE, kinetic_energy, STEP, batched=True)
    board = NonholonomicSystem(free, wheels, batched=True)
    times = STEP * np.arange(round(CYCLES * PERIOD / STEP) + 1)
    shapes = np.outer(np.sin(2 * np.pi * times / PERIOD), [TWIST, STEER])
    _, poses = path = board.drive(shapes)
    pairs = BUNDLE.pairs(path)
    momenta, gains = board.momentum(*pairs, glide), board.momentum_change(*pairs, glide)

    figure = Figure(figsize=(9, 5), layout="constrained")
    ground, graph = figure.subplots(2, 1)
    for end, name in (1, "front wheels"), (-1, "rear wheels"):
        ground.plot(*(poses @ [end * HALF, 0, 1]).T[:2], lw=1, label=name, color=f"C{1 - end}")
    for k in 0, 68, 98, 126, 152:
        draw(ground, shapes[k], poses[k])
    ground.set(
        aspect=1, xlabel="metres", title="Four twists of the rider, from rest", ylim=(-1.6, 2)
    )
    ground.legend(loc="upper left", ncols=2)
    graph.plot(times[:-1], momenta, label="along the path")
    graph.plot(times[1::4], np.cumsum(gains)[::4], "k.", label="by the momentum equation")
    graph.set(xlabel="seconds", ylabel="nonholonomic momentum (kg·m/s)")
    graph.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "snakeboard.png", dpi=90)
    print(f"momentum gained in a cycle: {gains.sum() / CYCLES:.3f}")
    print(f"largest slip: {abs(board.violation(*pairs)).max():.1e}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
