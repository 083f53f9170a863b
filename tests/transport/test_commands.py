import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import dlc
from dlc import shapes
from dlc.render.colors import BLUE, GREEN, RED
from tests.transport.meshes import beside, flat, flat_torus

GALLERY = Path(__file__).resolve().parents[2] / "viz"


@pytest.fixture
def saved(tmp_path):
    def save(mesh):
        dlc.save(tmp_path / "in.npz", mesh)
        return tmp_path / "in.npz"

    return save


@pytest.fixture
def figures(run):
    def parsed(*arguments):
        result = run(*arguments, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return parsed


def share_of(color, path):
    """The share of a picture's pixels that have this hue, whatever the light."""
    pixels = np.asarray(Image.open(path).convert("RGB"), float).reshape(-1, 3) + 1
    wanted = np.array(list(bytes.fromhex(color[1:])))
    return np.mean(
        np.abs(pixels / pixels.sum(axis=1, keepdims=True) - wanted / wanted.sum()).max(axis=1)
        < 0.05
    )


def test_a_loop_round_a_corner_of_the_cube_turns_by_a_right_angle(saved, figures, tmp_path):
    mesh = shapes.cube(divisions=5)
    route = ["--from", "0.5,0.5,1", "--via", "1,0.5,0.5", "--via", "0.5,1,0.5", "--vector", "2,0,0"]
    found = figures("transport", saved(mesh), *route, "-o", tmp_path / "out.vtp")
    assert found["angle"] == pytest.approx(np.pi / 2)
    assert_allclose(
        [found["start_vector"], found["end_vector"]], [[2, 0, 0], [0, 2, 0]], atol=1e-12
    )
    data = dlc.load(tmp_path / "out.vtp").data.cell
    assert set(np.flatnonzero(data["step"] >= 0)) == set(found["path"])
    assert_allclose(np.linalg.norm(data["vector"], axis=1), 2 * (data["step"] >= 0))


def test_a_listed_loop_in_local_coordinates(saved, figures):
    mesh = shapes.six_hundred_cell()
    cells = ",".join(map(str, mesh.dual.loop(7)))
    found = figures("transport", saved(mesh), "--path", cells, "--local", "--vector", "0,1,0")
    assert found["angle"] == pytest.approx(2 * np.pi - 5 * np.arccos(1 / 3))
    assert_allclose(found["end_vector"], np.array(found["holonomy"])[:, 1])


def test_generators(saved, figures, run):
    torus = figures("transport", saved(flat_torus()), "--generators")
    assert [loop["angle"] for loop in torus["generators"]] == pytest.approx([0, 0], abs=1e-12)
    assert torus["coordinates"] == "local"
    (loop,) = figures("transport", saved(shapes.moebius()), "--generators")["generators"]
    assert (loop["determinant"], loop["angle"]) == (-1, None)
    assert "every loop can be shrunk" in run("transport", saved(flat(2)), "--generators").stdout


def test_with_no_route_a_vector_spreads_over_every_component(saved, figures, tmp_path):
    path = saved(beside(flat(3, 2), flat(3, 2)))
    found = figures("transport", path, "--vector", "1,2,3", "-o", tmp_path / "out.vtu")
    assert (len(found["sources"]), found["reached"], found["notices"]) == (2, 54, [])
    assert_allclose(dlc.load(tmp_path / "out.vtu").data.point["vector"] - [1, 2, 3], 0, atol=1e-12)


def test_field_data(saved, figures, tmp_path):
    outputs = ["-o", tmp_path / "out.ply", "-o", tmp_path / "out.csv", "-o", tmp_path / "out.npz"]
    found = figures("field", saved(shapes.cube(divisions=2)), "-n", 4, *outputs)
    assert [s["index"] for s in found["singularities"]] == [0.25] * 8
    assert (found["index_sum"], found["boundary_index"], found["notices"]) == (2, 0, [])
    data = dlc.load(tmp_path / "out.npz").data
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert np.flatnonzero(data.point["index"]).tolist() == [
        s["vertex"] for s in found["singularities"]
    ]
    assert_allclose(np.abs(data.cell["direction"]).max(axis=1), 1)
    assert_allclose(table["direction_1"], data.cell["direction"][:, 1], atol=1e-12)


def test_prescribed_singularities(saved, figures):
    mesh = shapes.icosphere(level=2)
    found = figures("field", saved(mesh), "--singularity", "0,0,9:3/2", "--singularity", "3:0.5")
    top = mesh.points[:, 2].argmax()
    assert found["singularities"] == [{"vertex": 3, "index": 0.5}, {"vertex": top, "index": 1.5}]
    assert found["symmetry"] == 2
    ring = saved(shapes.torus(divisions=24))
    assert figures("field", ring, "-n", 4, "--singularity", "none")["singularities"] == []


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("field --singularity 0:1", 1, "sum to 1, but must sum to the Euler characteristic χ = 2"),
        ("field --singularity 0:1 --singularity 0:1", 1, "two singularities fall on vertex 0"),
        ("field --singularity 0:1/0", 2, "is not a vertex and its index"),
        ("field --singularity 99:2", 1, "there is no vertex 99"),
        ("transport --from 0", 2, "--to or --via"),
        ("transport --to 0", 2, "needs --from"),
        ("transport --generators --source 1", 2, "just one of"),
        ("transport --from x --to 1", 2, "neither a number"),
        ("transport --from 0,0 --to 1", 1, "have 3 coordinates, not 2"),
        ("transport --from 0 --to 99", 1, "there is no cell 99"),
        ("transport --from 0,0,1 --to 1 --vector 0,0,1", 1, "is normal to the mesh"),
        ("transport --source 0:1,nan,0", 2, "is not coordinates"),
        ("transport --source 0:1,0", 1, "have 3 components"),
        ("transport -o out.stl", 1, "suffix must name a format"),
    ],
)
def test_bad_requests_get_a_clear_error(saved, run, arguments, status, message):
    command, *options = arguments.split()
    result = run(command, saved(shapes.cube()), *options)
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr


def test_a_page_colours_vectors_of_different_lengths(saved, run, tmp_path):
    sources = ["--source", "0,0,0:1,0", "--source", "1,1:0,3,0"]
    assert run("transport", saved(flat(2)), *sources, "-o", tmp_path / "a.html").exit_code == 0
    assert "length of the vector" in (tmp_path / "a.html").read_text("utf-8")


def test_an_abstract_mesh_is_not_drawn_and_nothing_is_written(saved, run, tmp_path):
    result = run("field", saved(flat_torus()), "-o", tmp_path / "a.csv", "-o", tmp_path / "a.png")
    assert result.exit_code == 1 and "cannot be drawn" in result.stderr
    assert not list(tmp_path.glob("a.*"))


@pytest.mark.parametrize(
    ("arguments", "make", "colors"),
    [
        ("transport", lambda: flat(3, 2), {RED, BLUE}),
        (
            "transport --from 0.1,0.1 --via 0.9,0.1 --to 0.9,0.9",
            lambda: flat(2),
            {RED, BLUE, GREEN},
        ),
        ("field --singularity 0.5,0.5:1", lambda: flat(2), {RED}),
    ],
)
def test_pictures_show_arrows_paths_and_singularities(
    saved, run, tmp_path, arguments, make, colors
):
    command, *options = arguments.split()
    result = run(command, saved(make()), *options, "-o", tmp_path / "a.png", "--size", "400x400")
    assert result.exit_code == 0, result.stderr
    assert {c for c in (RED, BLUE, GREEN) if share_of(c, tmp_path / "a.png") > 2e-5} == colors


@pytest.mark.parametrize("name", ["spherical_triangle", "cross_field"])
def test_gallery(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
    script = runpy.run_path(str(GALLERY / f"{name}.py"), run_name="__main__")
    assert share_of(RED, tmp_path / f"{name}.png") > 1e-4
    assert (GALLERY / f"{name}.png").stat().st_size < 150_000
    if name == "cross_field":
        assert script["field"].indices.sum() == 0
    else:
        assert script["turn"] == pytest.approx(90, abs=1)
