"""A vector carried round an octant of the sphere comes back turned by the octant's area, π/2."""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import dlc
from dlc.render.output import write_scene
from dlc.render.style import Style
from dlc.render.transport import paths_scene

sphere = dlc.shapes.icosphere(level=6)
A = dlc.levi_civita(sphere)

# Stops close together keep the path on the three great circles, from the pole and back.
x, y, z = np.eye(3)
angles = np.linspace(0, np.pi / 2, 100)[:, None]
arcs = np.vstack([np.cos(angles) * a + np.sin(angles) * b for a, b in ((z, x), (x, y), (y, z))])
_, stops = KDTree(sphere.points[sphere.simplices].mean(axis=1)).query(arcs)
loop = A.shortest_path(*stops, stops[0])

vectors = A.frames_along(loop) @ ((x - y) @ A.frames[loop[0]])
holonomy = A.holonomy(loop)
turn = np.degrees(np.arctan2(holonomy[1, 0], holonomy[0, 0]))

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
style = Style(camera=(1, 0.9, 1.15), up="z", size=(800, 740))
captions = ("Round a spherical triangle", f"the vector comes back turned by {turn:.1f}°")
write_scene(
    folder / "spherical_triangle.png", paths_scene(sphere, [loop], [vectors], style, *captions)
)
