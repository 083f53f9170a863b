"""The Ricci tensor of space round a black hole: negative along the radius, positive across it."""

import sys
from pathlib import Path

import numpy as np

import dlc


def schwarzschild(points):
    """The slice t = 0 for the mass 1, in isotropic coordinates: the horizon is at radius 1/2."""
    radii = np.linalg.norm(points, axis=1)
    return (1 + 1 / (2 * radii))[:, None, None] ** 4 * np.eye(3)


# A ring about the equator, from the horizon outwards: a grid whose two ends are joined.
cube = dlc.shapes.grid(3, divisions=1)
shape = np.array([20, 96, 6])
origins = np.indices(shape).reshape(3, -1).T
corners = origins[:, None, None] + cube.points[cube.simplices].astype(int)
sizes = np.add(shape, [1, 0, 1])
cells = np.ravel_multi_index(corners.reshape(-1, 4, 3).T, sizes, mode="wrap").T
out, around, up = np.indices(sizes).reshape(3, -1) / shape[:, None]
radii, angles = 0.5 * 3.6**out, 2 * np.pi * around
points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), 0.2 * (up - 0.5)])
ring = dlc.Manifold.from_metric(points, cells, schwarzschild)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(
    folder / "schwarzschild.png", ring, field="ricci", camera=(0, -0.55, 1), up="z", size=(900, 700)
)
