import igl
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

import dlc
from dlc import Manifold, MeshError, laplacian, shapes
from tests.forms.meshes import grid_with_slivers, random_sphere, with_unused
from tests.transport.meshes import burst, by_lengths, capped, flat, scrambled, slivers


def test_a_right_triangle_has_the_matrices_that_one_finds_on_paper():
    stiffness, mass = laplacian(Manifold.from_points([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]]))
    expected = [[1.25, -0.25, -1], [-0.25, 0.25, 0], [-1, 0, 1]]
    assert_allclose(stiffness.toarray(), expected, atol=1e-14)
    assert_allclose(mass.toarray(), np.diag([0.5, 0.25, 0.25]))


def test_a_surface_has_libigls_intrinsic_delaunay_matrix_with_the_other_sign():
    ball = random_sphere(300)
    mesh = Manifold.from_points(ball.points * [1, 5, 0.5], ball.simplices)
    theirs = igl.intrinsic_delaunay_cotmatrix(mesh.points, mesh.simplices.astype(np.int64))[0]
    assert_allclose(laplacian(mesh).stiffness.toarray(), -theirs.toarray(), atol=1e-10)
    assert_allclose(laplacian(ball).mass.sum(), ball.measure)


def test_a_solid_without_slivers_has_libigls_matrix():
    mesh = flat(3, 4)
    theirs = igl.cotmatrix(mesh.points, mesh.simplices.astype(np.int64))
    assert_allclose(laplacian(mesh).stiffness.toarray(), -theirs.toarray(), atol=1e-12)


def random_box(n, count):
    corners = shapes.grid(n, divisions=1).points
    points = np.vstack([corners, np.random.default_rng(0).random((count, n))])
    return Manifold.from_points(points, Delaunay(points).simplices)


BOXES = {
    "slivers": lambda: slivers(12),
    "caps": lambda: capped(flat(2), 1e-4),
    "random triangles": lambda: random_box(2, 100),
    "random tetrahedra": lambda: random_box(3, 200),
    "random in four dimensions": lambda: random_box(4, 60),
    "flat tetrahedra": lambda: grid_with_slivers(5, 0),
    "nearly flat tetrahedra": lambda: grid_with_slivers(5, 1e-7),
}


@pytest.mark.parametrize("name", BOXES)
def test_linear_functions_are_harmonic_and_no_energy_is_negative(name):
    mesh = scrambled(BOXES[name]())
    stiffness, mass = laplacian(mesh)
    x, inner = mesh.points, np.ones(mesh.vertex_count, bool)
    inner[mesh.complex.boundary_facets] = False
    assert_allclose((stiffness @ x)[inner], 0, atol=1e-5)
    assert_allclose(x.T @ stiffness @ x, np.eye(mesh.dimension), atol=1e-4)
    assert_allclose(mass.sum(), 1)
    assert (stiffness != stiffness.T).nnz == 0
    least, second = np.linalg.eigvalsh(stiffness.toarray())[:2]
    assert abs(least) < 1e-10 < 1e-4 < second


@pytest.mark.parametrize("n", [2, 3])
def test_only_the_lengths_matter(n):
    mesh = flat(n, 3)
    stretched = Manifold.from_points(mesh.points * np.arange(1, n + 1), mesh.simplices)
    metric = Manifold.from_metric(mesh.points, mesh.simplices, np.diag(np.arange(1, n + 1) ** 2))
    for other in (metric, by_lengths(stretched)):
        for ours, theirs in zip(laplacian(other), laplacian(stretched), strict=True):
            assert_allclose(ours.toarray(), theirs.toarray(), atol=1e-9)


@pytest.mark.parametrize("spoil", [lambda m: burst(m, 0), lambda m: capped(m, 0), with_unused])
def test_an_implicit_step_is_never_singular(spoil):
    mesh = spoil(shapes.icosphere(level=1))
    stiffness, mass = laplacian(mesh)
    assert stiffness.shape == (mesh.vertex_count,) * 2
    assert mass.diagonal().min() > 0
    assert_allclose(mass.sum(), mesh.measure)
    found = np.linalg.solve((mass + stiffness).toarray(), mass.diagonal())
    assert_allclose(found, 1, atol=1e-5)


def test_what_has_no_area_is_refused():
    with pytest.raises(MeshError, match="no area"):
        laplacian(Manifold.from_points([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]]))
    with pytest.raises(dlc.MeshError, match="expected a Manifold"):
        laplacian(np.eye(3))
