"""A cube with a conformal bump in its metric: deficits on edges, and scalar curvature."""

import sys
from pathlib import Path

import numpy as np

import dlc


def bump(points):
    squares = ((points - 0.5) ** 2).sum(axis=1)
    return np.exp(0.6 * np.exp(-squares / 0.3**2))[:, None, None] * np.eye(3)


cube = dlc.shapes.grid(3, divisions=10)
warped = dlc.Manifold.from_metric(cube.points, cube.simplices, bump)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(folder / "three_manifold.png", warped, size=(1100, 580))
