"""True polar wander: as a load grows near its pole, a planet turns to put it by the equator.

Its angular momentum stays fixed in space, and slow change keeps it spinning about its axis of
greatest inertia (Goldreich and Toomre). That axis swings round as the two greatest moments nearly
cross. The moments differ far more than the Earth's do, so that 80 days do for millions of years.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dlc.bundles import GroupBundle
from dlc.lie import SO
from dlc.mechanics import QuadratureLagrangian

G = SO(3)
MOMENTS = np.array([1.0, 1.3, 1.4])  # before the load
LOAD, COLATITUDE = 0.4, np.radians(12)  # its last mass, on a planet of unit radius
PLACE = np.array([0, np.sin(COLATITUDE), np.cos(COLATITUDE)])
STEPS = 500  # each of unit time, in which the planet turns by about a radian
RED, GOLD = "#c0392b", "#d69e00"


def inertia(time: np.ndarray) -> np.ndarray:
    mass = LOAD * np.sin(np.pi / 2 * time / STEPS) ** 2
    return np.diag(MOMENTS) + mass[:, None, None] * (np.eye(3) - np.outer(PLACE, PLACE))


def kinetic_energy(_: np.ndarray, spin: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.einsum("ni,nij,nj->n", spin, inertia(time), spin) / 2


def draw_planet(axes, poles: np.ndarray) -> None:
    view = G.exp([-1.15, 0, 0]) @ G.exp([0, 0, -0.9])  # rows: right, up, and towards the eye
    rim = np.linspace(0, 2 * np.pi, 121)
    axes.fill(np.cos(rim), np.sin(rim), color="#e3edf5")
    ring = np.c_[np.cos(rim), np.sin(rim), 0 * rim]
    circles = [ring * np.cos(a) + [0, 0, np.sin(a)] for a in np.radians([-30, 0, 30, 60])]
    circles += [ring[:, [0, 2, 1]] @ G.exp([0, 0, a]) for a in np.radians(range(0, 180, 30))]
    for circle in circles:
        x, y, depth = view @ circle.T
        axes.plot(np.where(depth > 0, x, np.nan), y, color="#b4c6d6", linewidth=0.6)
    axes.plot(*(view @ poles.T)[:2], color=GOLD, linewidth=1)
    for pole, colour, label in (poles[0], RED, "first axis"), (poles[-1], GOLD, "last axis"):
        axes.plot(*(view @ np.outer(pole, [1, 1.3]))[:2], color=colour, linewidth=3, label=label)
    axes.plot(*(view @ PLACE)[:2], "o", color="#333333", label="load")
    axes.set(aspect=1, title="The pole's path over the ground")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.03), ncols=3, frameon=False)
    axes.set_axis_off()


def main(folder: Path) -> None:
    planet = QuadratureLagrangian(GroupBundle(G), kinetic_energy, 1.0, timed=True, batched=True)
    momentum, times = np.array([0, 0, MOMENTS[2]]), np.arange(STEPS + 1.0)
    path = planet.flow(G.identity, planet.legendre_inverse(G.identity, momentum), STEPS - 1)
    poles = path[:, 2]  # the momentum's direction, as the ground sees it
    moments, directions = np.linalg.eigh(inertia(times))
    wander, steady = (
        np.degrees(np.arccos(abs(v[:, 2]).clip(max=1))) for v in (poles, directions[..., 2])
    )
    last = planet.momentum(path[-2], path[-1], time=times[-2])
    settled = wander[-STEPS // 10 :].mean()  # over its wobble
    print(f"degrees moved by the pole and by the greatest axis: {settled:.1f} {steady[-1]:.1f}")
    print(f"change of the momentum in space: {np.linalg.norm(last - momentum):.0e}")

    figure, days = Figure(figsize=(9, 4), layout="constrained"), times / (2 * np.pi)
    axes = figure.subplot_mosaic([["planet", "moments"], ["planet", "angle"]])
    draw_planet(axes["planet"], poles)
    axes["moments"].plot(days, moments)
    axes["moments"].set(ylabel="principal moments", xticklabels=[])
    axes["angle"].plot(days, steady, color="#333333", linewidth=1, label="axis of greatest inertia")
    axes["angle"].plot(days, wander, color=GOLD, label="pole")
    axes["angle"].set(xlabel="days", ylabel="degrees moved")
    axes["angle"].legend(frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "true_polar_wander.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
