import re
import runpy
import sys
from pathlib import Path

import pytest

from tests.render.pixels import drawn, read

GALLERY = Path(__file__).resolve().parents[2] / "viz"
NAMES = ["curvature", "corners", "dual_complex", "hinge_loop", "three_manifold", "six_hundred_cell"]
NAMES += ["noisy_scan", "part", "remeshing"]


@pytest.mark.parametrize("name", NAMES)
def test_a_script_draws_a_small_picture(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
    runpy.run_path(str(GALLERY / f"{name}.py"), run_name="__main__")
    pixels, kept = read(tmp_path / f"{name}.png"), read(GALLERY / f"{name}.png")
    assert pixels.shape == kept.shape
    assert drawn(pixels).mean() == pytest.approx(drawn(kept).mean(), rel=0.1)
    assert (GALLERY / f"{name}.png").stat().st_size < 150_000


def test_the_index_lists_every_script_and_no_missing_file():
    links = set(re.findall(r"\]\((\w+\.\w+)\)", (GALLERY / "README.md").read_text("utf-8")))
    assert {path.name for path in GALLERY.glob("*.py")} <= links
    assert links <= {path.name for path in GALLERY.iterdir()}
