"""A nut's export, and the tetrahedra that fill it, cut open."""

import sys
from pathlib import Path

from PIL import Image

import dlc
from dlc.render.comparison import comparison_scene
from dlc.render.output import write_scene
from dlc.render.style import Style

nut = dlc.load(Path(__file__).resolve().parents[1] / "meshes" / "nut.obj")
solid = dlc.fill(nut, max_edge=0.3, round=True).mesh

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
scene = comparison_scene(nut, solid, Style(size=(760, 400)), shading="angle")
write_scene(path := folder / "filling.png", scene)
Image.open(path).convert("RGB").quantize().save(path, optimize=True)  # a smaller file
