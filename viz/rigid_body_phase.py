"""When a free body's momentum Π comes back, the body has turned by 2HT/‖Π‖ - Λ about it."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dlc.bundles import GroupBundle
from dlc.lie import SO
from dlc.mechanics import DiscreteLagrangian, rigid_body_phase

G = SO(3)
INERTIA = np.array([1.0, 2.0, 3.0])
STEPS = np.array([0.24, 0.12, 0.06])


def body(step: float) -> DiscreteLagrangian:
    def lagrangian(g0: np.ndarray, g1: np.ndarray) -> np.ndarray:
        return G.log(g0.mT @ g1) ** 2 @ INERTIA / (2 * step)

    return DiscreteLagrangian(GroupBundle(G), lagrangian, batched=True)


def main(folder: Path) -> None:
    figure = Figure(figsize=(9, 4), layout="constrained")
    sphere, graph = figure.subplots(1, 2)
    view = (G.exp([-0.9, 0, 0]) @ G.exp([0, 0, -1.8]))[:2]
    rim = np.linspace(0, 2 * np.pi, 90)
    sphere.fill(np.cos(rim), np.sin(rim), color="#e3edf5")
    for momentum in np.array([[1, 0, 2], [2, 0, 1]]):
        phases = [rigid_body_phase(body(h), momentum) for h in STEPS]
        gaps, size = [abs(phase.drift) for phase in phases], np.linalg.norm(momentum)
        outline = view @ phases[-1].momenta.T / size
        sphere.fill(*outline, alpha=0.6)
        sphere.text(*outline.mean(axis=1), f"Λ = {phases[-1].solid_angle:.3f}", ha="center")
        graph.loglog(STEPS, gaps, "o-", label=f"Π = {tuple(momentum.tolist())}")
        slope = np.polyfit(np.log(STEPS), np.log(gaps), 1)[0]
        print(f"phase and order from {momentum}: {phases[-1].angle:.4f} {slope:.2f}")
    sphere.set(aspect=1, title="Loops of the body momentum")
    sphere.set_axis_off()
    graph.set(xlabel="time step", ylabel="drift (radians)", title="The turn beyond 2HT/‖Π‖ − Λ")
    graph.set_xticks(STEPS, map(str, STEPS))
    graph.set_xticks([], minor=True)
    graph.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "rigid_body_phase.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
