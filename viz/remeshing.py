"""A nut gets well-shaped triangles and a round bore, and its creases stay edges."""

import sys
from pathlib import Path

from PIL import Image

import dlc
from dlc.render.comparison import comparison_scene
from dlc.render.output import write_scene
from dlc.render.style import Style

nut = dlc.load(Path(__file__).resolve().parents[1] / "meshes" / "nut.obj")
better = dlc.remesh(nut, max_edge=0.2, round=True).mesh

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
scene = comparison_scene(nut, better, Style(size=(760, 400)), shading="angle")
write_scene(path := folder / "remeshing.png", scene)
Image.open(path).convert("RGB").quantize().save(path, optimize=True)  # a smaller file
