"""The dual complex of a sphere, and the frame in each of its triangles."""

import sys
from pathlib import Path

import dlc

sphere = dlc.shapes.icosphere(level=1)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(folder / "dual_complex.png", sphere, dual=True, frames=True, size=(600, 540))
