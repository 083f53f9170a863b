import csv
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import shapes, spectrum
from dlc.render.spectrum import modes_scene
from dlc.render.style import Style


@pytest.fixture
def drum(tmp_path):
    dlc.save(tmp_path / "drum.vtu", shapes.grid(2, divisions=24))
    return tmp_path / "drum.vtu"


def test_the_table_the_json_and_the_data_agree(run, drum, tmp_path):
    options = ["spectrum", drum, "-n", 3, "--boundary", "dirichlet"]
    figures = json.loads(run(*options, "--json", "-o", tmp_path / "modes.vtu").stdout)
    assert_allclose(figures["eigenvalues"], np.pi**2 * np.array([2, 5, 5]), rtol=0.01)
    assert f"{figures['eigenvalues'][0]:.8g}" in run(*options).stdout
    saved = dlc.load(tmp_path / "modes.vtu")
    assert list(saved.data.point) == ["mode_0", "mode_1", "mode_2"]
    exact = 2 * np.sin(np.pi * saved.points[:, :2]).prod(axis=1)
    assert_allclose(saved.data.point["mode_0"], exact, atol=1e-6)


def test_a_page_shows_the_chosen_modes_and_the_count_follows_them(run, drum, tmp_path):
    result = run("spectrum", drum, "--modes", "3,14", "-o", tmp_path / "modes.html", "--json")
    assert len(json.loads(result.stdout)["eigenvalues"]) == 15
    page = (tmp_path / "modes.html").read_text(encoding="utf-8")
    assert [k for k in range(15) if f"Mode {k}:" in page] == [3, 14]


def test_a_solid_that_is_held_is_cut_open():
    cube = shapes.grid(3, divisions=8)
    found = spectrum(cube, 2, boundary="dirichlet")
    (panel,) = modes_scene(cube, found, [0], Style(), "cube", held=True).panels
    skin = panel.layers[0]
    assert skin.values[skin.cells].max() == found.vectors[:, 0].max()


def test_a_small_mesh_gives_what_it_has(run, tmp_path):
    dlc.save(path := tmp_path / "cube.ply", shapes.cube())
    usual, more = run("spectrum", path, "--json"), run("spectrum", path, "-n", 50, "--json")
    assert len(json.loads(usual.stdout)["eigenvalues"]) == 8
    assert ["only 8 eigenvalues" in result.stderr for result in (usual, more)] == [False, True]
    assert "no mode 9" in run("spectrum", path, "--modes", 9).stderr


@pytest.mark.parametrize(
    "wrong", [["-n", 0], ["--boundary", "x"], ["--modes", "1,a"], ["-n", 3, "--modes", 3]]
)
def test_bad_options_are_errors_of_usage(run, drum, wrong):
    assert run("spectrum", drum, *wrong).exit_code == 2


def test_the_gallerys_drum_has_its_known_eigenvalue(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["modes.py", str(tmp_path)])
    found = runpy.run_path(str(Path(__file__).parents[2] / "viz/modes.py"))["found"]
    assert_allclose(found.values[[0, 2]], [9.6397, 2 * np.pi**2], rtol=0.002)
    assert (tmp_path / "modes.png").stat().st_size > 10_000


def test_a_batch_lists_each_files_eigenvalues(run, drum, tmp_path):
    pytest.importorskip("distributed")
    options = ["--job", "spectrum", "-n", 2, "--workers", 1]
    assert run("batch", drum, "-o", tmp_path / "out", *options).exit_code == 0
    (row,) = csv.DictReader((tmp_path / "out/summary.csv").read_text("utf-8").splitlines())
    assert_allclose(json.loads(row["eigenvalues"]), [0, np.pi**2], rtol=0.01)
    assert "mode_1" in dlc.load(tmp_path / "out" / row["outputs"]).data.point
