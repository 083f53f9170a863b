import json
from fractions import Fraction

import numpy as np
import pytest

import dlc
from dlc import Manifold, shapes
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_cells, crossing_triangles, crossings_among
from tests.remesh.intersections import meet_inside, pierced
from tests.remesh.measures import cylinder, moved, together, two_balls


def cross(points):
    return crossing_triangles(TriangleTree(points, np.arange(6).reshape(2, 3))).all()


def test_the_predicate_is_exact_where_triangles_touch_or_share_a_plane():
    """On a small lattice most pairs are degenerate, and tenths make them so only nearly."""
    random, found = np.random.default_rng(0), 0
    for case in range(900):
        points = random.integers(0, 3, (6, 3)).astype(float)
        if case % 3 == 0:
            points[:, 2] = points[:, 0] + points[:, 1]
        points = 0.1 * points + 0.3 if case % 2 else points
        distinct = {*map(tuple, points[:3])} != {*map(tuple, points[3:])}
        assert cross(points) == (distinct and meet_inside(points[:3], points[3:])), points
        found += cross(points)
    assert found > 100


@pytest.mark.parametrize("ulps", [-1, 1])
def test_the_last_bit_decides(ulps):
    height = np.nextafter(0.3, ulps)
    assert Fraction(height) != Fraction(0.3)
    floor = [[0, 0, 0.3], [1, 0, 0.3], [0, 1, 0.3]]
    assert cross(np.array([*floor, [0.2, 0.2, height], [0, 0, 1], [1, 1, 1]])) == (ulps < 0)


def test_the_cells_are_those_that_another_method_finds():
    mesh = two_balls()
    crossing = crossing_cells(mesh)
    assert crossing.sum() > 100
    assert np.array_equal(np.flatnonzero(crossing), pierced(mesh))
    few = crossings_among(mesh.points, mesh.complex, ignored=mesh.degenerate, suspects=crossing)
    assert np.array_equal(few, crossing)


@pytest.mark.parametrize(
    "mesh",
    [shapes.cube(divisions=5), cylinder(), shapes.moebius(), shapes.grid(3), shapes.sphere(3)],
)
def test_sound_meshes_have_none_even_as_loose_cells(mesh):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(mesh.points.shape[1],) * 2))[0]
    assert not crossing_cells(Manifold.from_points(mesh.points @ turn, mesh.simplices)).any()
    if mesh.dimension == 2:
        corners = mesh.points[mesh.simplices].reshape(-1, 3)
        loose = Manifold.from_points(corners, np.arange(len(corners)).reshape(-1, 3))
        assert not crossing_cells(loose).any()


@pytest.mark.parametrize("n", [2, 3])
def test_regions_that_overlap_are_found(n):
    block = shapes.grid(n, divisions=2)
    assert crossing_cells(together(block, moved(block, 1, 0.7))).any()
    assert not crossing_cells(together(block, moved(block, 1, 1.1))).any()


def test_info_counts_and_places_them(run, tmp_path):
    dlc.save(tmp_path / "balls.off", two_balls())
    figures, expected = (
        json.loads(run("info", tmp_path / "balls.off", "--json").stdout),
        pierced(two_balls()),
    )
    (finding,) = figures["findings"]
    assert figures["crossing_cells"] == finding["count"] == len(expected)
    assert finding["examples"] == expected[:5].tolist()
