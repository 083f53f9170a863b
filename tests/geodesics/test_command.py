import json
import runpy
import sys

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose
from PIL import Image

import dlc
from dlc import shapes
from dlc.render.colors import BLUE, GREEN, RED
from dlc.render.display import Display
from dlc.render.geodesics import _contours, _subdivided
from tests.geodesics.spaces import at, holed, hyperbolic
from tests.transport.meshes import beside, flat, flat_torus
from tests.transport.test_commands import GALLERY, share_of


@pytest.fixture
def found(run, tmp_path, monkeypatch):
    """Runs a command on a mesh in a folder of its own, and gives its JSON."""
    monkeypatch.chdir(tmp_path)

    def parsed(mesh, options, command="geodesic"):
        dlc.save("in.npz", mesh)
        result = run(command, "in.npz", *options.split(), "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return parsed


def test_distances_and_the_path_from_the_nearest_source(found):
    mesh = holed(2)
    figures = found(mesh, "--from 0,0.5 --from 0,0 --to 1,0.67 -o d.vtu --polyline p.csv")
    data = dlc.load("d.vtu").data.point
    distances, nearest = dlc.geodesic_distance(mesh, figures["sources"], nearest=True)
    assert_allclose(data["distance"], distances)
    assert (data["nearest"] == nearest).all()
    assert (figures["start"], figures["end"]) == (at(mesh, 0, 0.5), at(mesh, 1, 0.67))
    assert figures["length"] == pytest.approx(np.hypot(1 / 3, 1 / 6) + 2 / 3)
    assert figures["farthest"]["distance"] == distances[mesh.complex.used].max()
    table = np.genfromtxt("p.csv", delimiter=",", names=True)
    assert_allclose(np.column_stack([table["x"], table["y"]]), figures["points"])
    assert table["distance"][-1] == figures["length"]


@pytest.mark.parametrize("suffix", [".obj", ".vtp"])
def test_other_programs_read_the_polyline(found, suffix):
    figures = found(shapes.cube(), f"--from 0 --to 7 --polyline p{suffix}")
    line = pyvista.read(f"p{suffix}").compute_cell_sizes()
    assert line["Length"].sum() == pytest.approx(20**0.5)
    assert figures["outputs"] == [f"p{suffix}"]


def test_the_boundary_a_ray_and_the_logarithmic_map(found):
    mesh = shapes.grid(2)
    figures = found(mesh, "--from boundary --to 0.25,0.5")
    assert (figures["farthest"]["distance"], figures["length"]) == pytest.approx((0.5, 0.25))
    figures = found(mesh, "--from 0.5,0.5 --ray 2,1 --log-map -o d.npz")
    assert figures["blocked"]
    assert_allclose(figures["points"][-1], [1, 0.75])
    lengths = np.linalg.norm(dlc.load("d.npz").data.point["log_map"], axis=1)
    assert_allclose(lengths, np.linalg.norm(mesh.points - 0.5, axis=1))


def test_components_and_meshes_without_points(found):
    pair = beside(shapes.cube(), shapes.cube())
    assert found(pair, "")["reached"] == 16
    figures = found(pair, "--from 0 -o d.csv -o d.ply -o d.html")
    assert figures["reached"] == 8
    assert "no path leads to 8" in figures["notices"][0]
    assert np.isinf(dlc.load("d.ply").data.point["distance"][8:]).all()
    assert found(flat_torus(), "--from 0 --to 1")["points"] is None


def test_transport_follows_geodesics(found):
    mesh = flat(2, 8)
    figures = found(mesh, "--from 0,0 --to 1,0.5 --geodesic --vector 1,2", "transport")
    assert figures["length"] == pytest.approx(1.25**0.5)
    assert_allclose(figures["end_vector"], [1, 2])
    route = "--from 0.6,0.6,1 --via 1,0.6,0.6 --via 0.6,1,0.6 --vector 2,0,0"
    figures = found(shapes.cube(divisions=5), f"{route} --geodesic -o t.png -o t.vtp", "transport")
    assert figures["angle"] == pytest.approx(np.pi / 2)
    assert figures["length"] == pytest.approx(2.4)
    assert np.dot(figures["start_vector"], figures["end_vector"]) == pytest.approx(0, abs=1e-9)
    assert min(share_of(color, "t.png") for color in (BLUE, GREEN, RED)) > 1e-4


@pytest.mark.parametrize("mesh", [holed(2), holed(3), shapes.sphere(3, divisions=3)])
def test_pictures_show_the_path(found, mesh):
    for options, drawn in (("", False), (f"--to {mesh.vertex_count // 3}", True)):
        found(mesh, f"--from 1 {options} -o d.png --size 400x400")
        red, green, blue = np.asarray(Image.open("d.png").convert("RGB"), int).T
        assert (np.count_nonzero((blue > red + 25) & (blue > green + 10)) > 20) == drawn


@pytest.mark.parametrize("side", [1, -1])
def test_the_camera_goes_round_to_the_path(found, side):
    found(shapes.icosphere(), f"--from 0,0.4,{side} --to 0,-0.4,{side} -o d.png --size 400x400")
    red, green, blue = np.asarray(Image.open("d.png").convert("RGB"), int).T
    assert np.count_nonzero((blue > red + 25) & (blue > green + 10)) > 150


def test_a_solid_is_sliced_to_show_distance_from_its_boundary(found):
    found(shapes.grid(3), "--from boundary -o d.png --size 400x400 --cmap Greens")
    assert share_of("#74c476", "d.png") > 2e-3


def test_contours_are_level_and_finer_triangles_keep_the_metric():
    mesh = flat(2)
    points = np.pad(mesh.points, ((0, 0), (0, 1)))
    lines = _contours(points, mesh.simplices, points[:, 0] + 0.013, 0.05)
    assert_allclose(np.sin((lines.points[:, 0] + 0.013) * np.pi / 0.05), 0, atol=1e-12)
    assert np.abs(np.diff(lines.points[lines.cells, 1])).sum() == pytest.approx(20)
    curved = hyperbolic(2, 4)[0]
    fine = _subdivided(Display(curved))
    whole, parts = (dlc.geodesic_distance(each, 0, tolerance=0) for each in (curved, fine))
    assert len(parts) > 100 * len(whole)
    assert_allclose(parts[: len(whole)], whole)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--to 3", 2, "needs --from"),
        ("--from boundary --from 1", 2, "either from the boundary"),
        ("--from 1 --to 2 --ray 1,0,0", 2, "either --ray"),
        ("--from 1 --from 2 --log-map", 2, "one vertex"),
        ("--from 1 --polyline p.csv", 2, "no path"),
        ("--from 1 --to 2 --polyline p.csv -o p.csv", 2, "also an --output"),
        ("--from 1 --tolerance 1", 2, "--tolerance"),
        ("--from 1 --to 2 --polyline p.stl", 1, ".csv .obj .vtp"),
        ("--from 1 --to 2 --polyline in.obj", 1, "--force"),
        ("--from 99", 1, "no vertex 99"),
        ("--from boundary", 1, "no boundary"),
        ("--from 0 --to 9 -o d.vtp", 1, "different components"),
    ],
)
def test_mistakes_are_named_and_write_nothing(run, tmp_path, monkeypatch, options, status, message):
    monkeypatch.chdir(tmp_path)
    dlc.save("in.obj", beside(shapes.cube(), shapes.cube()))
    result = run("geodesic", "in.obj", *options.split())
    assert (result.exit_code, message in result.stderr) == (status, True)
    assert [path.name for path in tmp_path.iterdir()] == ["in.obj"]


def test_the_gallery_script_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["geodesics", str(tmp_path)])
    runpy.run_path(str(GALLERY / "geodesics.py"), run_name="__main__")
    assert share_of(BLUE, tmp_path / "geodesics.png") > 5e-4
