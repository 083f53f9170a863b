"""Gaussian curvature of a surface of genus 5: red where it is domed, blue where it is a saddle."""

import sys
from pathlib import Path

import numpy as np
import pyvista
from PIL import Image

import dlc


def level(points):
    return (points**4 - 5 * points**2).sum(axis=1) + 11.2


grid = pyvista.ImageData(dimensions=(80, 80, 80), spacing=(0.06,) * 3, origin=(-2.37,) * 3)
contour = grid.contour([0], scalars=level(grid.points))
points = np.array(contour.points, dtype=float)
for _ in range(3):  # Newton's method puts the vertices on the surface
    slope = 4 * points**3 - 10 * points
    points -= slope * (level(points) / (slope**2).sum(axis=1))[:, None]
mesh = dlc.Manifold.from_points(points, contour.regular_faces)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
path = folder / "curvature.png"
dlc.save_picture(path, mesh, scale=0.08, limits=(-2.5, 2.5), camera=(0.42, 0.3, 1), size=(680, 640))
Image.open(path).point(lambda tone: tone // 3 * 3).save(path, optimize=True)  # a smaller file
