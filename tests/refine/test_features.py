import numpy as np
import pytest

import dlc
from dlc import shapes
from dlc.surface.features import Features
from tests.refine.meshes import circle, cylinder, prism


def counts(mesh, **options):
    features = Features(mesh, **options)
    return features.creases.sum(), features.boundary.sum(), features.corners.sum()


def test_shapes_have_their_features():
    assert counts(shapes.cube(divisions=3)) == (36, 0, 8)
    assert counts(cylinder(12)) == (24, 0, 0)
    assert counts(cylinder(12), crease_angle=25) == (36, 0, 24)
    assert counts(shapes.grid(2, divisions=3)) == (0, 12, 4)
    assert counts(shapes.moebius())[::2] == (0, 0)


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_coarse_torus_has_hardly_a_crease_unless_an_angle_is_given(jitter):
    torus = shapes.torus(divisions=16, jitter=jitter, seed=2)
    assert 30 * counts(torus)[0] < counts(torus, crease_angle=40)[0]


def test_a_shallow_chamfer_has_two_creases():
    assert counts(prism([(0, 0), (2, 0), (2, 1), (1.8, 1.3), (1.7, 1.45), (0, 1.45)]))[2] == 10


def test_a_cone_has_a_tip():
    rim = np.arange(16)
    points = np.vstack([np.pad(circle(rim * np.pi / 8), ((0, 0), (0, 1))), [0, 0, 0.5]])
    cone = dlc.Manifold.from_points(points, np.c_[rim, (rim + 1) % 16, 0 * rim + 16])
    assert np.flatnonzero(Features(cone).corners).tolist() == [16]


def test_a_crease_is_found_through_a_cell_with_no_area():
    points = [(0, 0, 0), (2, 0, 0), (1, 0, 0), (1, 1, 0), (1, 0, 1)]
    joint = dlc.Manifold.from_points(points, [(0, 1, 3), (1, 0, 2), (2, 0, 4), (1, 2, 4)])
    assert joint.edges[Features(joint).creases].tolist() == [[0, 2], [1, 2]]


def test_labels_seams_and_tagged_facets_make_borders():
    grid = shapes.grid(2, divisions=4)
    left = grid.points[grid.simplices, 0].mean(axis=1) < 0.5
    middle = (grid.points[grid.edges, 0] == 0.5).all(axis=1)
    for data in [
        dlc.MeshData(cell={"group": left.astype(int), "stress": np.arange(32.0)}),
        dlc.MeshData(corner={"uv": grid.points[grid.simplices] + left[:, None, None]}),
        dlc.MeshData(facets=grid.edges[middle, ::-1]),
    ]:
        np.testing.assert_array_equal(Features(grid.with_data(data)).borders, middle)
