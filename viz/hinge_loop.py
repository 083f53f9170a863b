"""A frame carried round one vertex of the icosahedron comes back turned by the deficit, 60°."""

import sys
from pathlib import Path

import dlc

icosahedron = dlc.shapes.icosphere(level=0)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(folder / "hinge_loop.png", icosahedron, hinge=0, size=(700, 620))
