import json
import os
import subprocess
import sys

import numpy as np
import pytest

import dlc
from dlc import shapes
from dlc.maps.catalog import Field, curvature_fields
from tests.render.pixels import blue, read, red, rings, subject

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="hides libraries from ld.so")


def child(*arguments, **environment):
    screenless = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=screenless | environment,
        capture_output=True,
        text=True,
    )


def hiding(folder, *libraries):
    """An environment in which these libraries fail to load, as empty files are found first."""
    (folder := folder / "libraries").mkdir()
    for library in libraries:
        for version in ("", ".1", ".6", ".8"):
            (folder / f"lib{library}.so{version}").touch()
    return {"LD_LIBRARY_PATH": str(folder)}


@pytest.mark.parametrize("suffix", [".vtu", ".vtp", ".vtk", ".msh", ".ply", ".npz"])
def test_data_holds_every_field(run, tmp_path, torus, torus_file, suffix):
    out = tmp_path / f"out{suffix}"
    assert run("curvature", torus_file, "-o", out).exit_code == 0
    stored = dlc.load(out).data.point
    for name, field in curvature_fields(dlc.curvature(torus)).items():
        assert stored[name] == pytest.approx(field.values.astype(float)), name


@pytest.mark.parametrize("scale", [0, 0.3])
def test_scale_reaches_the_data(run, tmp_path, torus, torus_file, scale):
    run("curvature", torus_file, "--scale", scale, "-o", tmp_path / "out.npz")
    stored = dlc.load(tmp_path / "out.npz").data.point["gaussian_curvature"]
    assert np.array_equal(stored, dlc.gaussian_curvature(torus, scale=scale))


def test_a_report_alone_computes_no_field(run, torus_file, monkeypatch):
    monkeypatch.setattr(Field, "values", property(lambda field: pytest.fail(field.label)))
    assert run("curvature", torus_file).exit_code == 0


def test_data_alone_imports_nothing_that_draws(tmp_path, torus_file):
    arguments = ["curvature", torus_file, "-o", tmp_path / "out.vtp"]
    result = child("-X", "importtime", "-m", "dlc", *arguments)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in result.stderr.splitlines()}
    assert result.returncode == 0 and "numpy" in imported
    assert not imported & {"pyvista", "vtkmodules", "matplotlib"}


def test_options_reach_the_picture(run, tmp_path, torus_file):
    options = "--field deficit --range -0.01 0.01 --cmap RdBu --camera z --size 420x400 --json"
    result = run("curvature", torus_file, "-o", tmp_path / "MAP.PNG", *options.split())
    pixels = read(tmp_path / "MAP.PNG")
    inner, outer = rings(subject(pixels))
    assert json.loads(result.stdout)["outputs"] == [str(tmp_path / "MAP.PNG")]
    assert pixels.shape == (400, 420, 3) and red(inner).mean() > 0.9 and blue(outer).mean() > 0.9


@pytest.mark.parametrize(
    "option",
    ["--scale -1", "--scale nan", "--size big", "--size 5x5", "--range 2 1", "--camera top",
     "--up w", "--hinge first"],
)  # fmt: skip
def test_a_bad_option_is_an_error_of_usage(run, tmp_path, torus_file, option):
    result = run("curvature", torus_file, "-o", tmp_path / "map.png", *option.split())
    assert result.exit_code == 2 and option.split()[0] in result.stderr


def test_data_survives_a_picture_that_fails(run, tmp_path, torus_file):
    outputs = ["-o", tmp_path / "map.png", "-o", tmp_path / "map.csv"]
    result = run("curvature", torus_file, "--field", "gauss", *outputs)
    assert result.exit_code == 1 and "no field 'gauss'" in result.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"torus.npz", "map.csv"}


def test_picture_options_without_a_picture_are_noticed(run, torus_file):
    assert "no output is a .png" in run("curvature", torus_file, "--dual").stderr
    assert "no output" not in run("curvature", torus_file, "--scale", 0).stderr


def test_four_dimensions_get_a_histogram(run, tmp_path):
    dlc.save(tmp_path / "four.npz", shapes.simplex_boundary(4))
    assert run("curvature", tmp_path / "four.npz", "-o", tmp_path / "bars.png").exit_code == 0
    assert red(read(tmp_path / "bars.png")).any()


@linux_only
def test_without_opengl_the_rest_is_written_and_the_remedy_named(tmp_path, torus_file):
    outputs = [part for end in ("png", "html", "csv") for part in ("-o", tmp_path / f"map.{end}")]
    hidden = hiding(tmp_path, "GL", "EGL", "OSMesa")
    result = child("-m", "dlc", "curvature", torus_file, *outputs, **hidden)
    assert result.returncode == 1
    notice, error = result.stderr.splitlines()[-2:]
    assert notice.startswith("notice: wrote") and "map.csv" in notice
    assert error.startswith("error:") and "libosmesa6" in error and "map.png" in error
    assert {path.name for path in tmp_path.glob("*.*")} == {"torus.npz", "map.html", "map.csv"}


@linux_only
def test_the_advised_library_is_enough(tmp_path, torus_file):
    from ctypes.util import find_library

    if not find_library("OSMesa"):
        pytest.skip("OSMesa is not installed")
    arguments = ["-o", tmp_path / "map.png", "--camera", "z", "--size", "400x360"]
    result = child(
        "-m", "dlc", "curvature", torus_file, *arguments, **hiding(tmp_path, "GL", "EGL")
    )
    assert result.returncode == 0 and "vtk" not in result.stderr.lower()
    assert red(rings(subject(read(tmp_path / "map.png")))[1]).mean() > 0.95


def test_view_without_a_screen_points_to_pictures(run, torus_file, monkeypatch):
    monkeypatch.setattr("dlc.render.opengl._window_class", lambda: "vtkEGLRenderWindow")
    result = run("view", torus_file)
    assert result.exit_code == 1 and "-o map.png" in result.stderr
