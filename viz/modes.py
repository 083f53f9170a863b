"""Three modes of an L-shaped drum, whose rim is held at 0."""

import sys
from pathlib import Path

from PIL import Image

import dlc
from dlc.render.output import write_scene
from dlc.render.spectrum import modes_scene
from dlc.render.style import Style

square = dlc.shapes.grid(2, divisions=80)
kept = (square.points[square.simplices].mean(axis=1) < 0.5).any(axis=1)
drum = dlc.Manifold.from_points(2 * square.points, square.simplices[kept])
found = dlc.spectrum(drum, 9, boundary="dirichlet")
print(f"the third eigenvalue is {found.values[2]:.3f}, and exactly it is 2π² = 19.739")

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
path, style = folder / "modes.png", Style(size=(1500, 600))
write_scene(path, modes_scene(drum, found, [0, 2, 8], style, "an L-shaped drum", held=True))
Image.open(path).quantize(256, Image.Quantize.MAXCOVERAGE).save(path)  # half the size
