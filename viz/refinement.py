"""Curvature tells where to subdivide: a sphere with three bumps, before and after."""

import sys
from pathlib import Path

import numpy as np

import dlc
from dlc.render.comparison import comparison_scene
from dlc.render.output import write_scene
from dlc.render.style import Style

BUMPS = np.array([(0, 0, 1), (0.8, 0.6, 0), (-0.6, 0, -0.8)])


def project(points: np.ndarray) -> np.ndarray:
    units = points / np.linalg.norm(points, axis=1, keepdims=True)
    return units * (1 + 0.3 * np.exp((2 * units @ BUMPS.T - 2) / 0.15**2).sum(1, keepdims=True))


sphere = dlc.shapes.icosphere(level=3)
coarse = dlc.Manifold.from_points(project(sphere.points), sphere.simplices)
result = dlc.refine(coarse, surface=project, tolerance=0.05)
print(result.reason)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
style = Style(camera=(1, 0.2, 0.75), up="z", size=(760, 420))
write_scene(folder / "refinement.png", comparison_scene(coarse, result.mesh, style))
