"""A machined part holds its curvature in its corners and along the rim of its bore."""

import sys
from pathlib import Path

import dlc

nut = dlc.load(Path(__file__).resolve().parents[1] / "meshes" / "nut.obj")

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(folder / "corners.png", nut, field="deficit", size=(700, 620))
