"""The 600-cell, projected from R⁴: each of its 720 edges has the deficit 2π − 5·arccos(1/3)."""

import sys
from pathlib import Path

import dlc

polytope = dlc.shapes.six_hundred_cell()

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(
    folder / "six_hundred_cell.png",
    polytope,
    field="deficit",
    camera=(0, 1, 1.618),
    size=(460, 430),
)
