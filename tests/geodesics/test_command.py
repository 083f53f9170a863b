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
from dlc.render.visibility import hidden
from tests.geodesics.spaces import at, holed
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
    figures = found(mesh, "--from 0,0.5 --from 0,0 --to 1,0.7 -o d.vtu --polyline p.csv")
    data = dlc.load("d.vtu").data.point
    distances, nearest = dlc.geodesic_distance(mesh, figures["sources"], nearest=True)
    assert_allclose(data["distance"], distances)
    assert (data["nearest"] == nearest).all()
    assert (figures["start"], figures["end"]) == (at(mesh, 0, 0.5), at(mesh, 1, 0.7))
    assert figures["length"] == pytest.approx(np.hypot(1 / 3, 1 / 6) + np.hypot(2 / 3, 1 / 30))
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
        assert (blue_pixels("d.png") > 20) == drawn


@pytest.mark.parametrize("side", [1, -1])
def test_the_camera_goes_round_to_the_path(found, side):
    found(shapes.icosphere(), f"--from 0,0.4,{side} --to 0,-0.4,{side} -o d.png --size 400x400")
    assert blue_pixels("d.png") > 150


def test_a_solid_is_sliced_to_show_distance_from_its_boundary(found):
    found(shapes.grid(3), "--from boundary -o d.png --size 400x400 --cmap Greens")
    assert share_of("#74c476", "d.png") > 2e-3


def blue_pixels(name):
    red, green, blue = np.asarray(Image.open(name).convert("RGB"), int).T
    return np.count_nonzero((blue > red + 25) & (blue > green + 10))


def test_a_path_underneath_or_inside_is_shown(found):
    box = shapes.cube()
    nested = dlc.Manifold.from_points(
        np.vstack([box.points, 2 * box.points]), np.vstack([box.simplices, box.simplices + 8])
    )
    for mesh, camera in ((box, "auto"), (box, "z"), (nested, "auto")):
        found(mesh, f"--from -0.6,0,-1 --to 0.6,0,-1 -o d.png --size 400x400 --camera {camera}")
        assert blue_pixels("d.png") > 50


def test_triangles_hide_what_is_behind_them():
    corners = np.array([[0, 0, 1], [1, 0, 1], [0, 1, 2.0]])
    samples = np.array([[0.2, 0.2, 0], [0.2, 0.2, 1.15], [0.1, 0.6, 1.2], [0.7, 0.7, 0], [0, 0, 3]])
    for triangle in ([0, 1, 2], [2, 1, 0]):
        assert hidden(corners, np.array([triangle]), samples, 0.1).tolist() == [1, 0, 1, 0, 0]


def test_points_lie_inside_faces_and_far_ones_get_a_notice(found):
    box = dlc.Manifold.from_points(
        (shapes.cube().points + 1) * [50, 25, 10], shapes.cube().simplices
    )
    figures = found(box, "--from 40,25,20 --to 60,25,20.5 --log-map -o d.npz")
    assert (figures["length"], figures["notices"]) == (pytest.approx(20), [])
    assert_allclose(figures["source_points"], [[40, 25, 20]])
    assert box.points[[figures["start"], figures["end"]], 0].tolist() == [0, 100]
    data = dlc.load("d.npz").data.point
    assert_allclose(np.linalg.norm(data["log_map"], axis=1), data["distance"], rtol=1e-3)
    (notice,) = found(box, "--from 40,25,20 --to 60,25,90")["notices"]
    assert "(60, 25, 90) is far" in notice and "70 away" in notice
    assert_allclose(found(box, "--from 40,25,20 --ray 0,30,0")["points"][-1], [40, 50, 15])
    for vector, end in (("0,5,0", [40, 5, 20]), ("0,0,-5", [40, 0, 15])):  # from a crease
        assert_allclose(found(box, f"--from 40,0,20 --ray {vector}")["points"][-1], end, atol=1e-9)
    figures = found(box, "--from 40,25,20 --to 60,25,20 --geodesic", "transport")
    assert figures["length"] == pytest.approx(20)
    figures = found(box, "--from 10,25,20 --from 20,25,20 --to 60,25,20 -o d.npz")
    assert figures["length"] == pytest.approx(40)
    assert (dlc.load("d.npz").data.point["source"] == (box.points[:, 0] > 50)).all()


def test_curves_groups_and_a_limit(found, tmp_path):
    mesh = flat(2, 8)
    x, y = mesh.points.T
    rim = mesh.complex.boundary_facets
    tags = {"group": 1 * (x[rim] == 0).all(axis=1)}
    mesh = mesh.with_data(dlc.MeshData(facets=rim, facet=tags, names={"facet:group": {1: "inlet"}}))
    (tmp_path / "c.csv").write_text("name,y,x\na,0,0.3\nb,1,0.3\n")
    (tmp_path / "c.obj").write_text("v 0.3 0 0\nv 0.3 1 0\nl 1 -1\n")
    for options, truth in (
        ("--from-curve 0.3,0:0.3,1", abs(x - 0.3)),
        ("--from-curve c.csv", abs(x - 0.3)),
        ("--from-curve c.obj --limit 0.41", np.where(x < 0.71, abs(x - 0.3), np.inf)),
        ("--from inlet", x),
        ("--from group=1 --from 1,1", np.minimum(x, np.hypot(1 - x, 1 - y))),
    ):
        assert not found(mesh, f"{options} -o d.npz")["notices"]
        assert_allclose(dlc.load("d.npz").data.point["distance"], truth, atol=1e-7)
    figures = found(mesh, "--from inlet --to 0.4,0.45 --limit 0.3 -o d.png --size 400x400")
    assert_allclose(np.array(figures["points"])[[0, -1]], [[0, 0.45], [0.4, 0.45]], atol=1e-6)
    assert share_of(GREEN, "d.png") > 1e-4
    assert found(shapes.cube(), "--from 0,0,1 --limit 0.5 -o d.html")["reached"] == 0


def test_the_matrix_and_contours_are_written(found, tmp_path):
    (tmp_path / "p.csv").write_text("1,0,0\n0,0,-1\n")
    found(shapes.cube(), "--from 0,0,1 --from-points p.csv --matrix m.csv")
    assert_allclose(np.loadtxt("m.csv", delimiter=","), [[0, 2, 4], [2, 0, 2], [4, 2, 0]])
    found(shapes.cube(), "--from 0 --from 7 --from 0 --matrix m.npy")
    assert_allclose(np.load("m.npy")[1], [20**0.5, 0, 20**0.5])
    for name in ("c.vtp", "c.obj", "c.csv"):
        figures = found(shapes.cube(), f"--from 0,0,1 --contours {name} --spacing 0.4 --limit 0.9")
        assert figures["contours"] == {"levels": [0.4, 0.8], "polylines": [1, 1]}
    for name in ("c.vtp", "c.obj"):
        length = pyvista.read(name).compute_cell_sizes()["Length"].sum()
        assert length == pytest.approx(2 * np.pi * 1.2, rel=1e-3)
    figures = found(shapes.cube(), "--from-curve c.csv --to 0.6,0,1")  # two curves, not one
    assert figures["length"] == pytest.approx(0.2, rel=0.01)
    assert (
        "no lines" in found(shapes.cube(), "--from 0 --contours c.vtp --contour-at 9")["notices"][0]
    )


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
        ("--from 1 --to 2 --to 3", 2, "only once"),
        ("--from 1 --ray 1,0,0 --ray 0,1,0", 2, "only once"),
        ("--from 1,2,x", 2, "not coordinates"),
        ("--from -1", 2, "from 0 up"),
        ("--from-curve 3", 2, "two or more"),
        ("--from 1 --limit nan", 2, "--limit"),
        ("--from boundary --matrix m.csv", 2, "vertices or points"),
        ("--from 1 --contours c.csv --matrix c.csv", 2, "also the file"),
        ("--from 1 --contours c.csv --spacing 0", 2, "above 0"),
        ("--from 1 --contours c.csv --spacing 1e-9", 1, "over 10,000"),
        ("--from inlet", 1, "no groups"),
        ("--from-curve in.obj", 1, "two or more points"),
        ("--from-points in.obj", 1, "line"),
        ("--from-points missing.csv", 1, "missing.csv"),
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


def test_transport_takes_one_end(run):
    result = run("transport", "in.obj", "--from", "0", "--to", "1", "--to", "2")
    assert (result.exit_code, "only once" in result.stderr) == (2, True)
