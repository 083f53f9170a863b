import numpy as np
import pytest

import dlc
from dlc.geometry import coincidence
from tests.io import samples
from tests.io.samples import FACES, POINTS, assert_octahedron, loaded, put

SOUPS = [("a.stl", samples.stl), ("a.stl", samples.binary_stl), ("a.gltf", samples.gltf)]
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
HALVES = np.array([[0, 1, 2], [0, 2, 3]])


def soup(points, faces, noise=0.0):
    corners = points[faces].reshape(-1, 3)
    corners += np.random.default_rng(0).uniform(-noise, noise, corners.shape)
    return corners, np.arange(len(corners)).reshape(-1, 3)


@pytest.mark.parametrize("mixer", [coincidence._MIXER, 0], ids=["hashed", "all hashes alike"])
def test_equal_rows_against_a_dictionary(monkeypatch, mixer):
    monkeypatch.setattr(coincidence, "_MIXER", mixer)
    rows = np.random.default_rng(0).integers(-20, 20, (50_000, 3)) * 0.1
    rows[::2] *= -1  # which makes -0.0
    seen = {}
    expected = [seen.setdefault(tuple(row), i) for i, row in enumerate(rows.tolist())]
    assert coincidence.first_equal_rows(rows).tolist() == expected


@pytest.mark.parametrize(("name", "writer"), SOUPS)
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1, 0), (1e6, 0), (1, 200)])
def test_seams_of_rounding_close_at_any_scale(tmp_path, name, writer, scale, offset):
    sphere = dlc.shapes.icosphere(level=1)
    points, faces = soup(sphere.points + offset, sphere.simplices, 1e-7 * max(offset, 1))
    mesh, notices = loaded(put(tmp_path, name, writer((points * scale).astype("f4"), faces)))
    assert (mesh.vertex_count, len(mesh.complex.boundary_facets)) == (42, 0)
    assert "seams were closed" in notices


def test_seams_as_wide_as_the_last_printed_digit(tmp_path):
    torus = dlc.shapes.torus(divisions=8, jitter=0.2)
    points, faces = soup(torus.points * 5, torus.simplices, 4e-5)
    assert loaded(put(tmp_path, "a.stl", samples.stl(points.round(4), faces)))[0].vertex_count == 32
    assert loaded(put(tmp_path, "a.stl", samples.stl(points, faces)))[0].vertex_count > 32


@pytest.mark.parametrize(("name", "writer"), SOUPS)
def test_thin_features_survive(tmp_path, name, writer):
    lens = POINTS * [1, 1, 1e-8]
    sheets = np.vstack([SQUARE, SQUARE + np.array([0, 0, 1e-8])])
    slit = np.vstack([SQUARE, SQUARE + np.array([1.0001, 0, 0])])
    for points, faces in [
        (lens, FACES),
        (SQUARE * [1, 1e-8, 1], HALVES),
        (sheets, np.vstack([HALVES, HALVES[:, ::-1] + 4])),
        (slit, np.vstack([HALVES, HALVES + 4])),
    ]:
        mesh = dlc.load(put(tmp_path, name, writer(points, faces)))
        assert (mesh.vertex_count, len(mesh.simplices)) == (len(points), len(faces))


def test_a_thin_wall_with_seams_keeps_both_sides(tmp_path):
    points, faces = soup(POINTS * [1, 1, 1e-7], FACES, 1e-14)
    points[:, 2] = np.where(np.abs(points[:, 2]) < 1e-10, 0, points[:, 2])
    mesh, _ = loaded(put(tmp_path, "a.stl", samples.stl(points, faces)))
    assert not len(mesh.complex.cut_facets)
    assert np.ptp(mesh.points[:, 2]) == pytest.approx(3.25e-7)


@pytest.mark.parametrize("name", ["a.obj", "a.ply", "a.off", "a.msh", "a.vtp"])
def test_indexed_files_are_welded_only_on_request(tmp_path, name):
    path = put(tmp_path, name, samples.TEXTS[name](*soup(POINTS, FACES)))
    mesh, notices = loaded(path)
    assert mesh.vertex_count == 24
    assert "18 boundary vertices coincide" in notices and "--weld" in notices
    assert_octahedron(dlc.load(path, weld=True))


def test_welding_can_be_turned_off_or_given_a_distance(tmp_path):
    path = put(tmp_path, "a.stl", samples.stl())
    assert loaded(path, weld=False)[0].vertex_count == 24
    put(tmp_path, "a.stl", samples.stl(*soup(POINTS, FACES, 0.01)))
    assert [loaded(path, weld=w)[0].vertex_count for w in (None, 0, 0.05)] == [24, 24, 6]
    with pytest.raises(dlc.DlcError, match="weld"):
        dlc.load(path, weld=-1)


def test_values_that_differ_across_a_weld_move_to_the_corners(tmp_path):
    points, faces = soup(POINTS, FACES)
    data = {"height": points[:, 2], "row": np.arange(24)}
    dlc.save(tmp_path / "a.vtp", dlc.Manifold.from_points(points, faces), point_data=data)
    mesh = dlc.load(tmp_path / "a.vtp", weld=True)
    assert np.array_equal(mesh.data.point["height"], mesh.points[:, 2])
    assert np.array_equal(mesh.data.corner["row"], faces)


def test_tetrahedra_weld_too(tmp_path):
    block = dlc.shapes.grid(3, divisions=2)
    corners = block.points[block.simplices].reshape(-1, 3)
    corners += np.random.default_rng(0).normal(0, 1e-9, corners.shape)
    dlc.save(tmp_path / "a.vtu", dlc.Manifold.from_points(corners, np.arange(192).reshape(-1, 4)))
    assert loaded(tmp_path / "a.vtu", weld=True)[0].vertex_count == 27


def test_points_that_differ_only_in_a_fourth_coordinate_stay_apart(tmp_path):
    points = np.column_stack([np.vstack([SQUARE, SQUARE]), np.repeat([0, 1], 4)])
    dlc.save(tmp_path / "a.ply", dlc.Manifold.from_points(points, np.vstack([HALVES, HALVES + 4])))
    assert np.array_equal(dlc.load(tmp_path / "a.ply", weld=True).points, points)


@pytest.mark.parametrize(("name", "kind"), [("a.obj", "f8"), ("a.stl", "f4")])
def test_the_poles_of_a_globe_close(tmp_path, name, kind):
    polar = np.linspace(0, np.pi, 7, dtype=kind)[:, None]  # the sine of π is not quite 0
    turn = np.linspace(0, 2 * np.pi, 13, dtype=kind)
    x, y, z = np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar) + 0 * turn
    quads = np.arange(7 * 13).reshape(7, 13)[:-1, :-1].reshape(-1, 1) + np.array([0, 13, 14, 1])
    points = np.stack([x, y, z], axis=-1).reshape(-1, 3)
    text = samples.TEXTS[name](points, quads[:, HALVES].reshape(-1, 3))
    mesh, _ = loaded(put(tmp_path, name, text), weld=True)
    assert (mesh.vertex_count, mesh.complex.euler_characteristic) == (62, 2)


def test_a_welded_vertex_is_in_the_node_sets_of_all_its_copies(tmp_path):
    points, faces = soup(SQUARE, HALVES)
    names = {"node_set": {1: "lower", 2: "upper"}}
    data = dlc.MeshData(point={"node_set": np.repeat([1, 2], 3)}, names=names)
    dlc.save(tmp_path / "a.inp", dlc.Manifold.from_points(points, faces, data=data))
    mesh = dlc.load(tmp_path / "a.inp", weld=True)
    assert samples.sets_of(mesh, "point", "node_set") == {"lower": [0, 1, 2], "upper": [0, 2, 3]}
