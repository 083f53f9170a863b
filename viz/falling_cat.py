"""A cat turns over at zero angular momentum, by bending its spine and swinging the bend round."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy.optimize import brentq

from dlc.bundles import TrivialBundle
from dlc.lie import SO
from dlc.mechanics import DiscreteLagrangian

G = SO(3)
RING = [(0.3, 0), (0, 0.3), (-0.3, 0), (0, -0.3)]
MASSES = np.array([(along, *across) for along in (0.2, 0.8) for across in RING])
UPSIDE_DOWN = G.exp([np.pi, 0, 0])


def place(q: tuple[np.ndarray, np.ndarray], points: np.ndarray) -> np.ndarray:
    """Points of the front half, and their mirror images in the rear, about the centre of mass."""
    bend, attitude = q
    half = G.exp(np.insert(bend, 0, 0, axis=-1) / 2)
    front, rear = points @ half.mT, points * [-1, 1, 1] @ half
    centre = (half[..., None, :, 0] - half[..., None, 0, :]) / 4
    return (np.concatenate([front, rear], axis=-2) - centre) @ attitude.mT


def kinetic_energy(q0, q1) -> np.ndarray:
    return ((place(q1, MASSES) - place(q0, MASSES)) ** 2).sum(axis=(1, 2)) / 2


CAT = DiscreteLagrangian(TrivialBundle(G, 2), kinetic_energy, batched=True)


def fall(bend: float) -> tuple[np.ndarray, np.ndarray]:
    """The path with no momentum on which the cat bends, swings the bend round and straightens."""
    swing = np.r_[np.zeros(4), np.linspace(0, 2 * np.pi, 21), np.zeros(4)]
    depth = bend * np.r_[0:4, [4] * 21, 3:-1:-1] / 4
    loop = depth[:, None] * np.stack([np.cos(swing), np.sin(swing)], axis=-1)
    return CAT.connection().lift_path(loop, start=(loop[0], UPSIDE_DOWN))


def draw(axes, q: tuple[np.ndarray, np.ndarray]) -> None:
    view = (G.exp([-1.4, 0, 0]) @ G.exp([0, 0, -0.45])).T

    def limb(ends, width, color, half) -> None:
        x, y, depth = (place(q, np.array(ends, float)).reshape(2, -1, 3)[half] @ view).T
        axes.plot(x, y, lw=width, color=color, solid_capstyle="round", zorder=10 + depth.mean())

    for half, color in enumerate(["#e8913a", "#c9731f"]):
        limb([(0, 0, 0), (0.8, 0, 0)], 34, color, half)
        for side in -0.17, 0.17:
            limb([(0.75, side, -0.2), (0.8, side, -0.75)], 9, "#5b3a1a", half)
    limb([(1.15, 0, 0.15), (1.2, 0, 0.13)], 32, "#f2ae62", 0)
    for side in -0.13, 0.13:
        limb([(1.15, side, 0.33), (1.15, 1.3 * side, 0.48)], 7, "#5b3a1a", 0)
    limb([(0.95, 0, 0.1), (1.3, 0, 0.25), (1.45, 0, 0.6)], 6, "#5b3a1a", 1)


def main(folder: Path) -> None:
    bend = brentq(lambda bend: fall(bend)[1][-1, 2, 1], 1.4, 2.0, xtol=1e-12)
    shapes, attitudes = path = fall(bend)
    canvas = FigureCanvasAgg(Figure(figsize=(3.6, 3), dpi=90))
    axes, frames = canvas.figure.add_axes((0, 0, 1, 1)), []
    axes.set(xlim=(-1.8, 1.8), ylim=(-1.5, 1.5))
    axes.set_axis_off()
    for q in zip(shapes, attitudes, strict=True):
        for line in list(axes.lines):
            line.remove()
        draw(axes, q)
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(16))
    folder.mkdir(parents=True, exist_ok=True)
    pauses = [600, *[90] * (len(frames) - 2), 900]
    name = folder / "falling_cat.gif"
    frames[0].save(name, save_all=True, append_images=frames[1:], duration=pauses, loop=0)
    turn = G.norm(attitudes[-1] @ UPSIDE_DOWN.T)
    print(f"turn after bending by {np.degrees(bend):.0f}°: {turn:.12f}")
    print(f"largest momentum: {abs(CAT.momentum(*CAT.bundle.pairs(path))).max():.1e}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
