import numpy as np
import pytest

from dlc import Manifold, MeshError, shapes
from dlc.geometry.closest.triangles import TriangleTree, distance_between
from tests.remesh.measures import cylinder, diagonal, gaps, moved, sampled_distance


@pytest.mark.parametrize("mesh", [shapes.torus(divisions=20, jitter=0.4), cylinder(sides=500)])
def test_closest_points_agree_with_libigl(mesh):
    points = np.random.default_rng(0).normal(size=(2000, 3))
    found = TriangleTree(mesh.points, mesh.simplices).closest(points)
    np.testing.assert_allclose(found.distances, gaps(points, mesh), atol=1e-12)
    corners = mesh.points[mesh.simplices[found.cells]]
    np.testing.assert_allclose((found.weights[:, None] @ corners)[:, 0], found.points, atol=1e-14)
    assert found.weights.min() >= 0


def test_closest_points_in_the_plane_and_in_four_dimensions():
    random = np.random.default_rng(1)
    square, points = shapes.grid(2, divisions=5), random.uniform(-1, 2, (200, 2))
    found = TriangleTree(square.points, square.simplices).closest(points)
    np.testing.assert_allclose(found.points, points.clip(0, 1), atol=1e-14)
    axes = np.linalg.qr(random.normal(size=(4, 4)))[0]
    found = TriangleTree(square.points @ axes[:2], square.simplices).closest(
        points @ axes[:2] + axes[3]
    )
    np.testing.assert_allclose(found.points, points.clip(0, 1) @ axes[:2], atol=1e-14)


def test_triangles_may_be_segments_or_points():
    points = np.array([[0.0, 0, 0], [2, 0, 0], [5, 5, 5]])
    tree = TriangleTree(points, np.array([[0, 1, 1], [2, 2, 2]]))
    assert tree.closest([[1, 1, 0], [5, 5, 7]]).distances.tolist() == [1, 2]
    with pytest.raises(MeshError, match="finite"):
        tree.closest([[np.nan, 0, 0]])


def test_the_distance_is_found_between_samples():
    """Both ways to cut a skew quadrilateral have the same vertices, and part most in the middle."""
    points = [[0, 0, 0], [1, 0, 0.01], [1, 1, 0], [0, 1, 0.01]]
    one = Manifold.from_points(points, [[0, 1, 2], [0, 2, 3]])
    other = Manifold.from_points(points, [[0, 1, 3], [1, 2, 3]])
    assert distance_between(one, other) == pytest.approx(0.01, rel=0.011)
    assert distance_between(one, other, sampled=True) < 0.007


def test_the_distance_is_two_sided():
    square = shapes.grid(2, divisions=3)
    longer = moved(square, [1.5, 1])
    assert distance_between(square, longer) == distance_between(longer, square) == 0.5


def test_two_meshes_of_one_shape_are_no_distance_apart():
    fine = shapes.cube(divisions=4)
    a, b, c = fine.simplices.T
    middles = fine.vertex_count + np.arange(len(a))
    points = np.vstack([fine.points, (fine.points[a] + fine.points[b]) / 2])
    cells = np.vstack([np.c_[a, b, middles], np.c_[b, c, middles], np.c_[c, a, middles]])
    assert distance_between(shapes.cube(), Manifold.from_points(points, cells)) < 1e-14


def test_no_dense_sample_is_farther_than_the_distance():
    one, other = (shapes.torus(divisions=16, jitter=0.4, seed=seed) for seed in (0, 1))
    sampled = sampled_distance(one, other, divisions=20) * diagonal(one)
    assert sampled / 1.01 <= distance_between(one, other) <= 1.05 * sampled
