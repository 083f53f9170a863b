import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import DomainError, Manifold, primal_levi_civita, shapes
from tests.transport.meshes import (
    angle_of,
    by_lengths,
    capped,
    flat,
    flat_torus,
    pinched_spheres,
    scrambled,
    slope,
)


@pytest.mark.parametrize(
    ("make", "chi"),
    [
        (lambda: shapes.simplex_boundary(2), 2),
        (lambda: scrambled(shapes.cube(divisions=2)), 2),
        (lambda: by_lengths(shapes.torus(divisions=16, jitter=0.4)), 0),
        (lambda: capped(shapes.icosphere(level=1), 0), 2),
        (pinched_spheres, 4),
    ],
)
def test_curvature_sums_to_two_pi_chi_and_is_the_holonomy(make, chi):
    F = primal_levi_civita(make()).curvature
    assert F.angle.sum() == pytest.approx(2 * np.pi * chi, abs=1e-10)
    assert_allclose(np.exp(1j * angle_of(F.holonomy)), np.exp(1j * F.angle), atol=1e-12)
    assert_allclose(np.linalg.det(F.connection.matrices), 1)
    assert np.isfinite(F.sectional).all()


@pytest.mark.parametrize(("name", "chi"), [("fertility.off", -6), ("homer.obj", 2), ("cow.obj", 2)])
def test_holonomy_angles_of_public_meshes_sum_to_two_pi_chi(public_meshes, name, chi):
    F = primal_levi_civita(dlc.load(public_meshes / name)).curvature
    assert F.angle.sum() == pytest.approx(2 * np.pi * chi, abs=1e-9)
    assert_allclose(np.exp(1j * angle_of(F.holonomy)), np.exp(1j * F.angle), atol=1e-10)


def test_a_moebius_strip_reflects_and_keeps_its_curvature():
    mesh = shapes.moebius(divisions=16)
    A = primal_levi_civita(mesh)
    assert np.linalg.det(A.holonomy([*range(1, 64, 4), 2, 1])) == pytest.approx(-1)
    assert_allclose(np.abs(angle_of(A.curvature.holonomy)), np.abs(A.curvature.angle), atol=1e-13)
    assert A.curvature.angle.sum() == pytest.approx(dlc.curvature(mesh).total_curvature)


def flat_meshes(n):
    mesh = flat(n, 3)
    tensor = np.eye(n) + 0.4
    lift = np.linalg.qr(np.random.default_rng(0).normal(size=(n + 2, n)))[0]
    return [
        mesh,
        Manifold.from_points(np.vstack([mesh.points @ lift.T, np.ones(n + 2)]), mesh.simplices),
        Manifold.from_metric(mesh.points, mesh.simplices, tensor),
        Manifold.from_metric(mesh.points, mesh.simplices, tensor, on="cells"),
    ]


@pytest.mark.parametrize("n", [2, 3, 4])
def test_on_a_flat_domain_the_matrices_keep_ambient_vectors(n):
    for mesh in flat_meshes(n):
        A = primal_levi_civita(mesh)
        first, second = A.frames[A.edges.T]
        assert_allclose(second @ A.matrices, first, atol=1e-9)
        assert_allclose(A.curvature.sectional, 0, atol=1e-9)


def test_a_flat_three_torus_given_by_lengths_has_no_curvature():
    assert_allclose(
        primal_levi_civita(flat_torus(3, 3)).curvature.holonomy - np.eye(3), 0, atol=1e-12
    )


def test_sectional_curvature_of_the_three_sphere_converges_to_one():
    sizes = [3, 6, 9]
    spheres = (scrambled(shapes.sphere(3, divisions=size)) for size in sizes)
    errors = [np.abs(primal_levi_civita(mesh).curvature.sectional - 1).max() for mesh in spheres]
    assert slope(sizes, errors) > 1.8
    assert errors[-1] < 0.025


def test_sectional_curvature_converges_on_a_shaken_three_sphere():
    sizes, errors = [3, 6, 9], []
    for size in sizes:
        mesh = shapes.sphere(3, divisions=size)
        points = mesh.points + np.random.default_rng(0).uniform(-0.2, 0.2, mesh.points.shape) / size
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        F = primal_levi_civita(Manifold.from_points(points, mesh.simplices)).curvature
        errors.append(np.abs(F.sectional - 1).mean())
    assert slope(sizes, errors) > 1.5
    assert errors[-1] < 0.02


@pytest.mark.parametrize("curvature", [1, -1])
def test_sectional_curvature_converges_from_tensors_at_vertices(curvature):
    sizes, errors = [4, 8, 12], []
    shear = np.array([[1, 0.3, 0], [0, 1, 0.2], [0, 0, 0.8]])
    for size in sizes:
        grid = flat(3, size)
        squares = (((grid.points - 0.5) @ shear / 2) ** 2).sum(axis=1)
        tensors = shear @ shear.T / (1 + curvature * squares)[:, None, None] ** 2
        F = primal_levi_civita(Manifold.from_metric(grid.points, grid.simplices, tensors)).curvature
        errors.append(np.abs(F.sectional - curvature).mean())
    assert slope(sizes, errors) > 1
    assert errors[-1] < 0.03


def test_sectional_curvature_tells_planes_apart():
    """On a sphere times a line it is cos² of the plane's tilt."""
    grid = shapes.grid(3, divisions=10)

    def metric(x):
        return np.eye(3) * np.where([0, 1, 0], np.cos(x[:, :1] - 0.5) ** 2, 1)[:, None]

    F = primal_levi_civita(Manifold.from_metric(grid.points, grid.simplices, metric)).curvature
    a, b, c = grid.points[F.triangles.T]
    normals = np.cross(b - a, c - a) ** 2 / np.diagonal(metric((a + b + c) / 3), axis1=1, axis2=2)
    assert np.abs(F.sectional - normals[:, 2] / normals.sum(axis=1)).mean() < 0.02


def test_a_coarse_orientable_mesh_gets_rotations():
    A = primal_levi_civita(shapes.simplex_boundary(3))
    assert_allclose(np.linalg.det(A.matrices), 1)
    assert (A.curvature.angle != 0).all()


def test_frames_are_orthonormal_even_at_a_spike():
    ball = shapes.icosphere(level=2)
    radii = np.random.default_rng(0).choice([0.01, 1, 100], (ball.vertex_count, 1))
    frames = primal_levi_civita(Manifold.from_points(radii * ball.points, ball.simplices)).frames
    assert_allclose(frames.mT @ frames - np.eye(2), 0, atol=1e-13)


def test_paths_of_vertices():
    A = primal_levi_civita(shapes.icosphere(level=0))
    a, b, c = A.curvature.triangles[4]
    assert angle_of(A.holonomy([a, b, b, c, a])) == pytest.approx(4 * np.pi / 20)
    opposite = int(np.argmin(A.mesh.points @ A.mesh.points[0]))
    with pytest.raises(DomainError, match=f"no edge joins vertices 0 and {opposite}"):
        A.along([0, opposite])
    with pytest.raises(DomainError, match="must end at its first vertex"):
        A.holonomy([a, b])


def test_a_cut_is_noticed():
    book = Manifold.from_points(
        [[0, 0, 0], [0, 0, 1], [1, 0, 0], [0, 1, 0], [-1, 0, 0]], [[0, 1, 2], [0, 1, 3], [0, 1, 4]]
    )
    with pytest.warns(dlc.Notice, match="non-manifold edge"):
        assert len(primal_levi_civita(book).matrices) == 7
