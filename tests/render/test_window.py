"""`dlc view`, driven by mouse and keyboard on a virtual screen."""

import json
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import ImageGrab

import dlc
from dlc import shapes
from tests.render.pixels import blue, red

pytestmark = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)


class Session:
    def __init__(self, display, arguments):
        self.display, self.environment = display, {**os.environ, "DISPLAY": display}
        command = [sys.executable, "-m", "dlc", "view", "--size", "900x600", "--json", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(list(map(str, command)), env=self.environment, **pipes)

    def do(self, actions):
        subprocess.run(["xdotool", *actions.split()], env=self.environment, check=True, timeout=30)

    def until(self, holds):
        """The screen's pixels, as soon as something holds of them."""
        deadline = time.monotonic() + 120
        while not holds(pixels := np.asarray(ImageGrab.grab(xdisplay=self.display)).astype(int)):
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.15)
        return pixels

    def close(self):
        self.do("key q")
        stdout, stderr = self.process.communicate(timeout=30)
        assert self.process.returncode == 0 and "Traceback" not in stderr
        return json.loads(stdout)


@pytest.fixture
def view():
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-screen",
        "0",
        "900x600x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    sessions = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        display = f":{server.stdout.readline().strip()}"
        yield lambda *arguments: sessions.append(Session(display, arguments)) or sessions[-1]
        for session in sessions:
            session.process.kill()
        server.terminate()


def middle(pixels):
    return pixels[60:500, 310:770]


def has_reading(pixels):
    return (pixels[:60, 760:].max(axis=-1) < 120).any()


def test_fields_are_switched_and_a_vertex_is_read(view, torus, torus_file):
    window = view(torus_file, "--camera", "z")
    first = window.until(lambda pixels: blue(middle(pixels)).mean() > 0.1)
    rows, columns = np.nonzero(middle(first).min(axis=-1) < 250)
    x, y = 310 + columns.mean() + np.ptp(columns) / 2.8, 60 + rows.mean()  # over (1, 0, 0.4)
    window.do(f"mousemove {x:.0f} {y:.0f} key Down")  # mean curvature is positive all over
    window.until(lambda p: red(middle(p)).any() and not blue(middle(p)).any())
    window.do("click 1")
    window.until(has_reading)
    window.do("mousemove 50 62 click 1")  # the first name in the list
    window.until(lambda pixels: blue(middle(pixels)).mean() > 0.1)
    window.do("mousemove 540 130 mousedown 1 mousemove 540 400")
    window.until(lambda pixels: blue(middle(pixels)).mean() < 0.02)  # turned edge on
    window.do("mouseup 1")
    report = window.close()
    (reading,) = report["readings"]
    assert report["field"] == "gaussian_curvature"
    assert np.linalg.norm(torus.points[reading["vertex"]] - (1, 0, 0.4)) < 0.12
    assert reading["gaussian_curvature"] == dlc.gaussian_curvature(torus)[reading["vertex"]]


def test_an_edge_of_a_three_manifold_is_read(view, tmp_path):
    dlc.save(tmp_path / "five.npz", shapes.simplex_boundary(3))
    window = view(tmp_path / "five.npz")
    rods = np.argwhere(red(middle(window.until(lambda pixels: red(middle(pixels)).any()))))
    row, column = rods[len(rods) // 2]
    window.do(f"mousemove {310 + column} {60 + row} click 1")
    window.until(has_reading)
    (reading,) = window.close()["readings"]
    assert reading["deficit"] == pytest.approx(2 * np.pi - 3 * np.arccos(1 / 3))


def test_a_wide_mesh_never_runs_under_the_list_of_fields(view, torus, tmp_path):
    def coloured(pixels):
        return np.ptp(pixels, axis=-1) > 35

    dlc.save(
        tmp_path / "wide.npz", dlc.Manifold.from_points(torus.points * [8, 1, 1], torus.simplices)
    )
    window = view(tmp_path / "wide.npz", "--camera", "z", "--up", "y", "--field", "mean_curvature")
    first = window.until(lambda pixels: coloured(middle(pixels)).any())
    columns = np.flatnonzero((first[250:300].min(axis=-1) < 230).any(axis=0))
    assert 180 < columns[columns > 170].min() < 230 and 850 < columns.max() < 895  # all in view
    window.do("mousemove 540 280 click --repeat 8 --delay 20 4")
    zoomed = window.until(lambda pixels: coloured(pixels[60:500, 182:186]).any())
    assert (zoomed[:, :178] == first[:, :178]).all() and (first[:, :178] < 120).any()
    assert window.close()["readings"] == []
