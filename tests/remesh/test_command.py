import json

import numpy as np
import pytest

import dlc
from dlc import Manifold, shapes
from dlc.remeshing.surface.workspace import Workspace
from tests.remesh.measures import cylinder, sampled_distance, smallest_degrees


@pytest.fixture
def part(tmp_path):
    dlc.save(tmp_path / "part.off", cylinder())
    return tmp_path / "part.off"


def test_the_json_describes_the_file_that_is_written(run, part, tmp_path):
    done = run("remesh", part, "--tolerance", "5e-3", "-o", tmp_path / "new.ply", "--json")
    figures, new = json.loads(done.stdout), dlc.load(tmp_path / "new.ply")
    assert (figures["before"]["cells"], figures["cells"]) == (384, len(new.simplices))
    assert figures["smallest_unforced_angle"] == pytest.approx(smallest_degrees(new).min())
    distance = figures["after"]["relative_distance"]
    assert sampled_distance(cylinder(), new) / 1.01 <= distance <= 5e-3
    assert "round 1" in done.stderr


def test_the_table_and_the_picture_show_before_and_after(run, part, tmp_path):
    done = run("remesh", part, "--tolerance", "0.01", "-o", tmp_path / "both.png")
    for words in ("before", "after", "cells", "largest deficit", "smallest angle", "distance"):
        assert words in done.stdout
    assert (tmp_path / "both.png").read_bytes().startswith(b"\x89PNG")


def test_forced_angles_are_listed_apart(run, tmp_path):
    points = [[0, 0, 0], [1, 0, 0], [1, np.tan(np.radians(8)), 0]]
    dlc.save(tmp_path / "wedge.obj", Manifold.from_points(points, [[0, 1, 2]]))
    arguments = "remesh", tmp_path / "wedge.obj", "--max-edge", "0.2"
    assert "1, from 8°" in run(*arguments).stdout
    figures = json.loads(run(*arguments, "--json").stdout)
    assert figures["forced_angles"] == pytest.approx([8])
    assert figures["smallest_unforced_angle"] >= 20


def test_nothing_to_do_says_why_and_writes_the_input(run, tmp_path):
    dlc.save(tmp_path / "cube.obj", shapes.cube())
    done = run("remesh", tmp_path / "cube.obj", "-o", tmp_path / "same.obj")
    assert done.exit_code == 0
    assert "no angle is under 45°" in done.stdout
    assert len(dlc.load(tmp_path / "same.obj").simplices) == 12


@pytest.mark.parametrize(
    "option", ["--tolerance=0", "--tolerance=nan", "--max-edge=-1", "--crease-angle=181"]
)
def test_bad_options_are_usage_errors(run, part, option):
    assert run("remesh", part, option).exit_code == 2


def test_an_interrupt_leaves_the_output_as_it_was(run, part, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Workspace, "set_sizes", interrupt)
    (tmp_path / "new.ply").write_text("earlier")
    assert run("remesh", part, "-o", tmp_path / "new.ply").exit_code == 130
    assert (tmp_path / "new.ply").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2
