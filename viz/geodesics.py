"""Distance on a knobbly ring, and the shortest path between two of its points."""

import sys
from pathlib import Path

import numpy as np

import dlc
from dlc.geodesics.sources import find_sources
from dlc.render.geodesics import distance_scene
from dlc.render.output import write_scene
from dlc.render.style import Style

ring = dlc.shapes.torus(divisions=220)
around = np.arctan2(ring.points[:, 1], ring.points[:, 0])[:, None]
core = np.hstack([np.cos(around), np.sin(around), 0 * around])
points = core + (1 + 0.25 * np.cos(5 * around)) * (ring.points - core)
mesh = dlc.Manifold.from_points(points, ring.simplices)

ends = np.array([[1.1, -0.9, 0.2], [-1.1, 0.35, 0.4]])
start, end = np.linalg.norm(points - ends[:, None], axis=2).argmin(axis=1)
path = dlc.geodesic_path(mesh, start, end)
sources, distances = find_sources(mesh, start), dlc.geodesic_distance(mesh, start)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
file, style = folder / "geodesics.png", Style(camera=(0.2, -1, 2.2), up="z", size=(900, 760))
captions = ("Geodesics", "the green point")
write_scene(file, distance_scene(mesh, sources, distances, path, style, *captions))
