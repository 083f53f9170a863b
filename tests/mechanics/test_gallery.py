"""The gallery's scripts on geometric phases run, draw something and print the right figures."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy import pi
from PIL import Image
from scipy.special import j1

GALLERY = Path(__file__).resolve().parents[2] / "viz"
SQUARE = [-0.546335738201, 0.946281256555, 0.946281256555]
# The axis of greatest inertia, in degrees from the pole, under a load of 0.4 at 12° from it.
WANDER = np.degrees(np.arctan2(0.4 * np.sin(pi / 7.5), 0.1 - 0.4 * np.cos(pi / 7.5))) / 2


@pytest.mark.parametrize(
    ("picture", "expected", "tolerance"),
    [
        ("foucault_pendulum.png", [1.789206918076], 1e-9),
        ("falling_cat.gif", [pi, 0], 1e-9),
        ("satellite_rotors.png", [*SQUARE, 0, 0, pi / 2], 1e-9),
        ("rigid_body_phase.png", [5.718, 2, 5.266, 2], 0.01),
        ("tidal_locking.png", [pi / 2, pi / 3, pi / 4, 0, 0, 0], 1e-9),
        ("snakeboard.png", [1.8 * 2 * pi**2 * j1(0.3), 0], 0.02),
        ("true_polar_wander.png", [WANDER, WANDER, 0], 0.5),
        ("approximation_orders.png", [1, 2, 2, 2, 4], 0.2),
    ],
)
def test_script(picture, expected, tolerance, tmp_path, monkeypatch, capsys):
    script = str((GALLERY / picture).with_suffix(".py"))
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path)])
    runpy.run_path(script, run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    figures = [float(word) for line in lines for word in line.partition(":")[2].split()]
    assert figures == pytest.approx(expected, abs=tolerance)
    with Image.open(tmp_path / picture) as image:
        assert np.asarray(image.convert("L")).std() > 10
        assert picture.endswith(".png") or image.n_frames > 20
    assert (tmp_path / picture).stat().st_size < 150_000
