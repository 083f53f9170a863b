"""A vector carried round an octant of the sphere comes back turned by the octant's area, π/2."""

import sys
from pathlib import Path

import numpy as np

import dlc
from dlc.render.geodesics import carried_scene
from dlc.render.output import write_scene
from dlc.render.style import Style

sphere = dlc.shapes.icosphere(level=6)

# The corners are just off the axes. On them, each side would graze a whole row of vertices.
axes = np.linalg.qr(np.eye(3) + 0.04 * np.array([[0, 1, -2], [-1, 0, 3], [2, -3, 0]]))[0]
x, y, z = axes.T * np.sign(axes.diagonal())[:, None]
pole, *others = (sphere.points @ np.array([z, x, y]).T).argmax(axis=0)
loop = dlc.geodesic_path(sphere, pole, pole, via=others)

vector = (x - y) @ sphere.frames[loop.cells[0]]
turn = np.degrees(np.arctan2(loop.matrix[1, 0], loop.matrix[0, 0]))

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
style = Style(camera=(1, 0.9, 1.15), up="z", size=(800, 740))
captions = ("Round a spherical triangle", f"the vector comes back turned by {turn:.1f}°")
write_scene(folder / "spherical_triangle.png", carried_scene(loop, vector, style, *captions))
