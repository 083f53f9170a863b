"""A torus with noise of a fifth of an edge. The map is that of the torus."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import dlc

torus = dlc.shapes.torus(divisions=160, jitter=0.2)
noise = np.random.default_rng(0).normal(0, 0.2 * np.median(torus.edge_lengths), torus.points.shape)
scan = dlc.Manifold.from_points(torus.points + noise, torus.simplices)

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
dlc.save_picture(folder / "noisy_scan.png", scan, size=(500, 450))
dlc.save_picture(path := folder / "noisy_scan_raw.png", scan, scale=0, size=(500, 450))
Image.open(path).convert("RGB").quantize().save(path, optimize=True)  # a smaller file
