import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import dlc
from benchmarks.refinement_cases import conformal_bump, from_sphere, largest_deficit, lattice_points
from dlc import shapes
from dlc.render.comparison import comparison_scene
from dlc.render.style import Style


@pytest.fixture
def sphere(tmp_path):
    dlc.save(path := tmp_path / "sphere.obj", shapes.icosphere(level=1))
    return path


def test_the_table_and_the_progress(run, sphere, tmp_path):
    result = run("refine", sphere, "-o", tmp_path / "fine.ply", "--max-cells", 500)
    assert result.exit_code == 0
    assert "budget of 500 cells is spent" in result.stdout
    rows = {line[:20].strip(): line[20:].split() for line in result.stdout.splitlines()}
    assert rows["cells"] == ["80", "500"]
    assert {"largest deficit", "smallest angle", "distance"} <= set(rows)
    assert "round 1" in result.stderr
    assert len(dlc.load(tmp_path / "fine.ply").simplices) == 500


def test_json_describes_the_file_that_was_written(run, sphere, tmp_path):
    dlc.save(reference := tmp_path / "reference.obj", shapes.icosphere(level=4))
    options = "--reference", reference, "--criterion", "distance", "--tolerance", 3e-3
    figures = json.loads(run("refine", sphere, *options, "-o", tmp_path / "f.obj", "--json").stdout)
    fine, after = dlc.load(tmp_path / "f.obj"), figures["after"]
    assert (figures["stopped_by"], figures["cells"]) == ("tolerance", len(fine.simplices))
    assert after["largest_deficit"] == pytest.approx(largest_deficit(fine))
    assert after["smallest_angle"] == pytest.approx(np.degrees(fine.angles.min()))
    assert after["distance"] == pytest.approx(-from_sphere(lattice_points(fine)).min(), abs=1.5e-3)
    assert after["relative_distance"] <= 3e-3 < figures["before"]["relative_distance"]


def test_a_metric_field_drives_it_and_is_written(run, tmp_path):
    grid = shapes.grid(3, divisions=4)
    dlc.save(tmp_path / "in.vtu", grid, point_data={"g": conformal_bump(grid.points)})
    options = "--metric", "g", "-o", tmp_path / "out.vtu", "--json"
    figures = json.loads(run("refine", tmp_path / "in.vtu", *options).stdout)
    fine = dlc.load(tmp_path / "out.vtu", metric="g")
    assert len(fine.simplices) > 1400
    assert figures["after"]["largest_deficit"] == pytest.approx(largest_deficit(fine))


def test_a_cube_is_written_unchanged_with_the_reason(run, tmp_path):
    dlc.save(tmp_path / "cube.obj", shapes.cube())
    result = run("refine", tmp_path / "cube.obj", "-o", tmp_path / "out.obj")
    assert result.exit_code == 0
    assert "polyhedron" in result.stderr
    assert len(dlc.load(tmp_path / "out.obj").simplices) == 12


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--criterion", "angle"], 2, "criterion"),
        (["--tolerance", "inf"], 2, "--tolerance"),
        (["--flat", "--reference", "x.obj"], 2, "not both"),
        (["--max-cells", 10], 1, "removes none"),
        (["--reference", "missing.obj"], 1, "missing.obj"),
        (["-o", "out.xyz"], 1, ".xyz"),
    ],
)
def test_bad_options_are_refused(run, sphere, options, status, words):
    result = run("refine", sphere, *options)
    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr


def test_neither_input_is_overwritten(run, sphere, tmp_path):
    (reference := tmp_path / "reference.obj").write_bytes(before := sphere.read_bytes())
    for path in (sphere, reference):
        assert run("refine", sphere, "--reference", reference, "-o", path).exit_code == 1
        assert path.read_bytes() == before


def test_an_interrupted_write_leaves_the_old_file(run, sphere, tmp_path, monkeypatch):
    def interrupted(file, _):
        file.write(b"v 0 0")
        raise KeyboardInterrupt

    (out := tmp_path / "out.obj").write_text("old")
    monkeypatch.setattr("dlc.io.formats.obj.write", interrupted)
    assert run("refine", sphere, "-o", out).exit_code != 0
    assert out.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [out, sphere]


@pytest.mark.parametrize("n", [2, 3])
def test_the_picture_shows_both_meshes_in_one_scale(n):
    before = shapes.grid(n, divisions=2)
    after = dlc.refine(before, criterion="size").mesh
    first, second = comparison_scene(before, after, Style()).panels
    assert first.scale is second.scale
    assert first.layers[0].values.min() > second.layers[0].values.max()
    assert second.subtitle.startswith(f"{len(after.simplices):,} cells")


def test_a_mesh_with_no_shape_is_drawn_as_histograms():
    before = shapes.grid(4, divisions=1)
    after = dlc.refine(before, criterion="size").mesh
    image = comparison_scene(before, after, Style(size=(801, 400))).panels[0].image
    assert image.shape == (400, 801, 3)
    assert (image[:, :400] != image[:, 400:800]).any()


def test_the_command_and_the_gallery_draw(run, sphere, tmp_path, monkeypatch):
    result = run("refine", sphere, "-o", tmp_path / "a.png", "--size", "600x300")
    if "OpenGL" in result.stderr:
        pytest.skip("there is no OpenGL here")
    monkeypatch.setattr(sys, "argv", ["refinement.py", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "viz" / "refinement.py"), run_name="__main__")
    for name in ("a.png", "refinement.png"):
        left, right = np.array_split(
            np.asarray(Image.open(tmp_path / name).convert("L")), 2, axis=1
        )
        assert min((left < 240).mean(), (right < 240).mean()) > 0.1
        assert (left != right).mean() > 0.1
