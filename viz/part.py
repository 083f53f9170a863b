"""Each face of a machined part has its own curvature."""

import sys
from pathlib import Path

import dlc

nut = dlc.load(Path(__file__).resolve().parents[1] / "meshes" / "nut.obj")

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(folder / "part.png", nut, size=(500, 450))
