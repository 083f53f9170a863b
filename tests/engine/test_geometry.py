import pickle
from fractions import Fraction
from math import comb, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import Manifold, shapes
from tests.engine.meshes import abstract, jittered_grid, lumpy_sphere, rewound


@pytest.mark.parametrize("n", [2, 3, 4])
def test_frames_are_orthonormal_and_carry_the_layout(n):
    mesh = rewound(lumpy_sphere(n))
    corners = mesh.points[mesh.simplices]
    assert np.abs(mesh.frames.mT @ mesh.frames - np.eye(n)).max() < 1e-14
    assert_allclose(mesh.local_points @ mesh.frames.mT, corners - corners[:, :1], atol=1e-14)
    assert_allclose(abstract(mesh).local_points, mesh.local_points, atol=1e-13)
    sides = np.linalg.det(np.concatenate([corners[:, 0, :, None], mesh.frames], axis=2))
    assert abs(np.sign(sides).sum()) == len(sides)


def test_frames_of_a_metric_are_orthonormal_in_it():
    tensor = np.array([[4.0, 1, 0], [1, 2, 0.5], [0, 0.5, 1]])
    chart = jittered_grid(3)
    mesh = Manifold.from_metric(chart.points, chart.simplices, tensor)
    assert np.abs(mesh.frames.mT @ tensor @ mesh.frames - np.eye(3)).max() < 1e-13
    assert mesh.measure == pytest.approx(chart.measure * sqrt(np.linalg.det(tensor)), rel=1e-13)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_normals_and_angles_match_barycentric_gradients(n):
    mesh = rewound(lumpy_sphere(n))
    gradients = np.linalg.inv(mesh.local_points[:, 1:]).mT
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    normals = -gradients / np.linalg.norm(gradients, axis=2, keepdims=True)
    assert_allclose(mesh.normals, normals, atol=1e-13)
    first, second = (corners[::-1] for corners in np.triu_indices(n + 1, 1))
    assert_allclose(
        np.cos(mesh.angles), -(normals[:, first] * normals[:, second]).sum(2), atol=1e-13
    )


@pytest.mark.parametrize("n", [2, 3, 4])
def test_primal_and_dual_volumes_tile_the_mesh(n):
    mesh = shapes.grid(n, divisions=2)
    for k in range(n + 1):
        assert mesh.face_volumes(k) @ mesh.dual_volumes(k) == pytest.approx(comb(n, k), rel=1e-13)


def test_volumes_of_a_regular_simplex():
    mesh = shapes.simplex_boundary(4)
    for k, volume in enumerate([1, 1, sqrt(3) / 4, sqrt(2) / 12, sqrt(5) / 96]):
        assert_allclose(mesh.face_volumes(k), volume, rtol=1e-13)


def test_mixed_voronoi_areas():
    acute = Manifold.from_points([[0, 0], [2, 0], [1, 2]], [[0, 1, 2]])  # circumcentre (1, 0.75)
    assert_allclose(acute.dual_volumes(0), [0.6875, 0.6875, 0.625])
    obtuse = Manifold.from_points([[0, 0], [4, 0], [1, 1]], [[0, 1, 2]])
    assert_allclose(abstract(obtuse).dual_volumes(0), [0.5, 0.5, 1])


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 2, 0], [2, 0, 1]])
def test_a_needle_given_by_lengths_keeps_its_angles(order):
    mesh = Manifold.from_edge_lengths([order], [[0, 1], [0, 2], [1, 2]], [1, 1, 1e-11])
    angles = mesh.angles[0, np.argsort(order)]
    assert_allclose(angles, [1e-11, np.pi / 2 - 5e-12, np.pi / 2 - 5e-12], rtol=1e-14)


def test_a_needle_tetrahedron_has_the_volume_of_exact_arithmetic():
    shape = Manifold.from_points([[1, 0.3, 0.2], [0, 0, 0], [0, 1e-7, 0], [0, 0, 2e-7]], [range(4)])
    squares = dict(
        zip(map(tuple, shape.edges), (Fraction(x) ** 2 for x in shape.edge_lengths), strict=True)
    )
    a, b, c = (squares[0, i] for i in (1, 2, 3))
    p, q, r = (
        (squares[0, i] + squares[0, j] - squares[i, j]) / 2 for i, j in [(2, 3), (1, 3), (1, 2)]
    )
    exact = sqrt(a * b * c + 2 * p * q * r - a * p * p - b * q * q - c * r * r) / 6
    assert abstract(shape).measure == pytest.approx(exact, rel=1e-12, abs=0)


def test_vertex_tensors_and_functions_find_the_hyperbolic_plane():
    def half_plane(points):
        return np.eye(2) / points[:, 1, None, None] ** 2

    chart = shapes.grid(2, divisions=32)
    points = chart.points + np.array([0, 1])
    for metric in (half_plane, half_plane(points)):
        mesh = Manifold.from_metric(points, chart.simplices, metric)
        assert mesh.measure == pytest.approx(0.5, rel=1e-3)
        assert_allclose(dlc.curvature(mesh).density, -1, rtol=2e-3)


def test_a_mesh_owns_its_arrays_and_cannot_change():
    points, cells = np.eye(3), np.array([[0, 1, 2]], np.int32)
    mesh = Manifold.from_points(points, cells)
    points[0], cells[0] = 7, 0
    assert mesh.measure == pytest.approx(sqrt(3) / 2)
    form = dlc.curvature(mesh)
    arrays = [mesh.points, mesh.simplices, mesh.frames, form.deficit, form.density, form.holonomy]
    assert not any(array.flags.writeable for array in arrays)
    with pytest.raises(AttributeError, match="immutable"):
        mesh.points = points


def test_a_mesh_survives_pickling():
    mesh = lumpy_sphere(2).with_data(dlc.MeshData(cell={"tag": np.arange(192)}))
    form = dlc.curvature(mesh)
    expected = form.density, form.holonomy
    copy = pickle.loads(pickle.dumps(mesh))
    assert (dlc.curvature(copy).density == expected[0]).all()
    assert (dlc.curvature(copy).holonomy == expected[1]).all()
    assert copy.data.cell["tag"][-1] == 191
    assert not copy.points.flags.writeable
