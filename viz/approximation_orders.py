"""How fast discrete connections approach parallel transport: order k is an error of h^(k + 1)."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dlc.bundles import TrivialBundle, approximate_connection, measure_order, transport_connection
from dlc.lie import SO
from dlc.mechanics import DiscreteLagrangian

G = SO(3)
BUNDLE = TrivialBundle(G, 2)


def potential(x: np.ndarray) -> np.ndarray:
    return np.array([[np.sin(x[1]), 0.5], [0.3, np.cos(2 * x[0])], [x[0] * x[1], -x[0]]])


def mechanical(fraction: float):
    """The connection of a Lagrangian that takes its metric this far along the chord."""

    def lagrangian(q0, q1) -> float:
        (x0, g0), (x1, g1) = q0, q1
        spin = G.log(g0.T @ g1) + potential(x0 + fraction * (x1 - x0)) @ (x1 - x0)
        return (spin**2 @ [1, 2, 3] + (x1 - x0) @ (x1 - x0)) / 2

    return DiscreteLagrangian(BUNDLE, lagrangian).connection()


def main(folder: Path) -> None:
    connections = {
        "exp at the start": approximate_connection(BUNDLE, potential, order=1),
        "exp at the midpoint": approximate_connection(BUNDLE, potential, order=2),
        "mechanical, midpoint": mechanical(0.5),
        "Cayley at Gauss points": approximate_connection(
            BUNDLE, potential, order=4, method="cayley"
        ),
        "Padé at Gauss points": approximate_connection(BUNDLE, potential, order=4, method="pade"),
    }
    transport = transport_connection(BUNDLE, potential)
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for (name, connection), style in zip(
        connections.items(), ["o-", "s-", "x--", "^-", "d-"], strict=True
    ):
        fit = measure_order(connection, [0.3, -0.2], reference=transport)
        axes.loglog(fit.steps, fit.errors, style, label=f"{name}: {fit.order:.2f}")
        print(f"{name}: {fit.order:.2f}")
    axes.set(xlabel="distance h between the pair", ylabel="error against transport")
    axes.set_xticks(fit.steps, map(str, fit.steps))
    axes.set_xticks([], minor=True)
    figure.legend(title="fitted order", loc="outside right center")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "approximation_orders.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
