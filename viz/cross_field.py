"""The smoothest cross field on a ring with three lobes. Its indices sum to χ = 0."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import dlc
from dlc.render.output import write_scene
from dlc.render.style import Style
from dlc.render.transport import field_scene

ring = dlc.shapes.torus(divisions=120)
around = np.arctan2(ring.points[:, 1], ring.points[:, 0])[:, None]
core = np.hstack([np.cos(around), np.sin(around), 0 * around])
points = core + (1 + 0.3 * np.cos(3 * around)) * (ring.points - core)

field = dlc.fields.direction_field(dlc.Manifold.from_points(points, ring.simplices), symmetry=4)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
path = folder / "cross_field.png"
write_scene(path, field_scene(field, Style(size=(900, 700)), "The smoothest field"))
Image.open(path).quantize(256, Image.Quantize.MAXCOVERAGE).save(path)  # half the size
