import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import dlc
from dlc.io.polygons import triangulate
from tests.io import samples
from tests.io.samples import loaded, put

ELL = np.array([[2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 0, 0], [2, 0, 0]], float)
MIXED = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [2, 1], [1.5, 1.5], [0.5, 2]])
POLYGONAL = [
    *(
        (name, samples.TEXTS[name])
        for name in ("a.obj", "a.off", "a.ply", "a.stl", "a.vtk", "a.vtp")
    ),
    ("a.ply", samples.binary_ply),
    ("a.ply", lambda *mesh: samples.binary_ply(*mesh, order=">")),
]


def signed_areas(flat, triangles):
    (ax, ay), (bx, by) = ((flat[triangles[:, i]] - flat[triangles[:, 0]]).T[:2] for i in (1, 2))
    return (ax * by - ay * bx) / 2


def cut(points, vertices):
    return vertices[triangulate(points, vertices, np.array([0]), np.array([len(vertices)]))]


@pytest.mark.parametrize(("name", "writer"), POLYGONAL)
def test_a_concave_polygon_from_any_corner(tmp_path, name, writer):
    for shift in range(6):
        mesh = dlc.load(put(tmp_path, name, writer(ELL, [np.roll(range(6), shift)])))
        assert (len(mesh.simplices), mesh.measure) == (4, 3)
        assert signed_areas(mesh.points, mesh.simplices).min() > 0


@pytest.mark.parametrize(("name", "writer"), POLYGONAL)
def test_mixed_polygons(tmp_path, name, writer):
    faces = [[0, 1, 2, 3], [3, 2, 7], [1, 4, 5, 6, 2]]
    mesh = dlc.load(put(tmp_path, name, writer(np.pad(MIXED, ((0, 0), (0, 1))), faces)))
    assert (len(mesh.simplices), mesh.complex.euler_characteristic, mesh.measure) == (6, 1, 2.75)


@pytest.mark.parametrize("name", ["a.msh", "b.msh", "a.mesh"])
def test_a_concave_quadrilateral(tmp_path, name):
    dart = np.array([[0, 0, 0], [1, 1, 0], [2, 0, 0], [1, 2, 0]], float)
    assert dlc.load(put(tmp_path, name, samples.TEXTS[name](dart, [range(4)]))).measure == 1


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(4, 40), st.integers(0, 2**31))
def test_triangles_tile_a_spiky_polygon_in_any_plane(size, seed):
    random = np.random.default_rng(seed)
    turns = 2 * np.pi * (np.arange(size) + random.uniform(0, 0.9, size)) / size
    flat = random.uniform(0.1, 1, (size, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])
    x, y = flat.T
    points = Rotation.from_rotvec(random.normal(size=3)).apply(np.pad(flat, ((0, 0), (0, 1))))
    areas = signed_areas(flat, cut(points + 1000, np.arange(size)))
    assert areas.min() > 0
    assert areas.sum() == pytest.approx((x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


def test_corners_on_a_straight_side_make_no_flat_triangles():
    ring = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (3, 2), (2, 2), (1, 2), (0, 2), (0, 1)]
    points = np.pad(np.array(ring, float), ((0, 0), (0, 1)))
    for shift in range(len(ring)):
        areas = signed_areas(points, cut(points, np.roll(range(len(ring)), shift)))
        assert (areas.min() > 0, areas.sum()) == (True, 6)


def test_a_polygon_with_a_bridge_to_its_hole():
    ring = [(0, 0), (3, 0), (3, 3), (0, 3), (1, 1), (1, 2), (2, 2), (2, 1)]
    points = np.pad(np.array(ring, float), ((0, 0), (0, 1)))
    for shift in range(10):
        areas = signed_areas(points, cut(points, np.roll([0, 1, 2, 3, 0, 4, 5, 6, 7, 4], shift)))
        assert (areas.min() > 0, areas.sum()) == (True, 8)


def test_a_polygon_that_crosses_itself_gets_a_notice(tmp_path):
    bow = np.array([[0, 0, 0], [3, 2, 0], [3, 0, 0], [0, 1, 0]], float)
    assert "cross themselves" in loaded(put(tmp_path, "a.obj", samples.obj(bow, [range(4)])))[1]


def test_strips_keep_their_winding(tmp_path):
    points = np.array([[i // 2, 1 - i % 2, 0] for i in range(6)], float)
    strips = samples.ply(points, [[0, 1, 2, 3, -1, 2, 3, 4, 5]]).replace("face", "tristrips")
    for name, content in {
        "a.ply": strips,
        "a.vtk": samples.vtk(points, [[0, 1, 2, 3, 3, 2, 2, 3, 4, 5]], "TRIANGLE_STRIPS"),
        "a.vtp": samples.vtp(points, [range(6)], "Strips"),
        "a.gltf": json.dumps(samples.gltf_document(points, range(6), mode=5)),
        "b.gltf": json.dumps(samples.gltf_document(points, [0, 1, 5, 4], mode=6)),
    }.items():
        mesh = dlc.load(put(tmp_path, name, content))
        areas = signed_areas(mesh.points, mesh.simplices)
        assert (areas.min() > 0, areas.sum()) == (True, 2), name


def test_a_long_spiral():
    turns = np.linspace(0, 40, 1500)
    radii, turns = np.r_[turns + 4, turns[::-1] + 1], np.r_[turns, turns[::-1]]
    x, y = radii * np.cos(turns), radii * np.sin(turns)
    points = np.column_stack([x, y, 0 * x])
    areas = signed_areas(points, cut(points, np.arange(len(points))))
    assert areas.min() > 0
    assert areas.sum() == pytest.approx((x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)
