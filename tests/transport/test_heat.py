import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigsh

import dlc
from dlc import DomainError, Manifold, MeshError, shapes
from dlc.fields import VectorHeat, connection_laplacian, heat
from tests.forms.meshes import random_sphere
from tests.transport.meshes import (
    beside,
    burst,
    by_lengths,
    capped,
    flat,
    flat_torus,
    scrambled,
    slivers,
    slope,
)


def spectrum(mesh, count):
    L = connection_laplacian(mesh)
    start = np.random.default_rng(0).normal(size=L.mass.shape[0])
    # Lanczos finds every copy of a repeated eigenvalue only if it is asked for some more.
    return np.sort(eigsh(L.stiffness, count + 6, L.mass, sigma=-0.1, v0=start)[0])[:count]


def errors_on_a_sphere(mesh, smoothing=1):
    """The angle between vector heat and transport along great circles, short of the antipode."""
    start, solver = mesh.points[0], VectorHeat(mesh, smoothing=smoothing)
    vector, near = solver.connection.frames[0, :, 0], mesh.points @ start > -0.8
    ends = mesh.points[near]
    exact = vector - (ends @ vector / (1 + ends @ start))[:, None] * (ends + start)
    return np.linalg.norm(solver.transport(0, vector, ambient=True)[near] - exact, axis=1)


def test_lowest_eigenvalue_on_the_sphere_is_one_with_multiplicity_six():
    sizes = [4, 8, 16]
    values = np.array([spectrum(scrambled(shapes.sphere(2, divisions=size)), 7) for size in sizes])
    errors = np.abs(values[:, :6] - 1).max(axis=1)
    assert slope(sizes, errors) > 1.8
    assert errors[-1] < 3e-3
    assert values[-1, 6] == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("given", [lambda mesh: mesh, by_lengths])
def test_spectrum_of_the_three_sphere(given):
    exact = [1] * 4 + [2] * 6  # gradients of coordinates, and Killing fields
    coarse, fine = (
        np.abs(spectrum(given(shapes.sphere(3, divisions=k)), 10) / exact - 1).max() for k in (2, 4)
    )
    assert fine < min(coarse / 2, 0.2)


def test_the_laplacian_matches_the_scalar_one_on_slivers():
    values = spectrum(slivers(), 6)
    assert_allclose(values[:2], 0, atol=1e-9)
    assert_allclose(values[2:], np.pi**2, rtol=0.01)


@pytest.mark.parametrize(
    ("make", "parallel"),
    [
        (flat_torus, 2),
        (lambda: flat_torus(klein=True), 1),
        (lambda: flat_torus(3, 3), 3),
        (lambda: flat(4, 2), 4),
    ],
)
def test_the_kernel_is_the_parallel_fields(make, parallel):
    L = connection_laplacian(make())
    values = np.linalg.eigvalsh(L.stiffness.toarray())
    assert abs(L.stiffness - L.stiffness.T).max() < 1e-14
    assert L.mass.sum() == pytest.approx(L.connection.mesh.dimension * L.connection.mesh.measure)
    assert_allclose(values[:parallel], 0, atol=1e-12)
    assert values[parallel] > 1e-3


@pytest.mark.parametrize(
    "make",
    [lambda: flat(2), lambda: flat(3), lambda: flat(4, 2), slivers, lambda: capped(flat(2), 0)],
)
def test_on_a_flat_domain_the_field_is_constant(make):
    mesh = make()
    vector = np.arange(1.0, mesh.dimension + 1)
    assert_allclose(VectorHeat(mesh).transport(3, vector, ambient=True) - vector, 0, atol=1e-9)


def test_it_converges_to_transport_along_great_circles():
    sizes = [8, 16, 32]
    spheres = ((shapes.sphere(2, divisions=size), (size / 4) ** 0.5) for size in sizes)
    errors = [errors_on_a_sphere(mesh, smoothing).mean() for mesh, smoothing in spheres]
    assert slope(sizes, errors) > 1
    assert errors[-1] < 0.001


def test_it_follows_the_great_circles_of_the_three_sphere():
    coarse, fine = (errors_on_a_sphere(shapes.sphere(3, divisions=k)).mean() for k in (3, 6))
    assert fine < min(0.06, 0.6 * coarse)


@pytest.mark.parametrize("name", ["decimated-knight.mesh", "woody.obj"])
def test_no_vector_is_reversed_in_a_flat_public_mesh(public_meshes, name):
    field = VectorHeat(dlc.load(public_meshes / name)).transport(77, [1, 2, 0], ambient=True)
    assert_allclose(field - [1, 2, 0], 0, atol=1e-9)


@pytest.mark.parametrize("height", [1e-3, 0])
def test_poor_triangles_do_not_wreck_it(height):
    mesh = capped(shapes.icosphere(level=3), height)
    assert errors_on_a_sphere(mesh).max() < 0.15
    assert_allclose(spectrum(mesh, 6), 1, rtol=0.02)


def lumpy():
    ball = random_sphere(4000)
    x, y, z = ball.points.T
    radii = 1 + 0.2 * np.sin(3 * x + y) * np.cos(2 * z)
    return Manifold.from_points(ball.points * radii[:, None] * [1.4, 1, 0.8], ball.simplices)


@pytest.mark.parametrize("name", ["generated", "spot.obj"])
def test_it_agrees_with_potpourri3d(name, request):
    pytest.importorskip("potpourri3d")
    from benchmarks.transport import degrees_between, ours, theirs

    public = name != "generated"
    mesh = dlc.load(request.getfixturevalue("public_meshes") / name) if public else lumpy()
    given = (np.array(mesh.points), np.array(mesh.simplices), 700, np.array([0.3, 0.5, 0.8]))
    assert np.median(degrees_between(ours(*given), theirs(*given))) < 2


def test_each_vertex_takes_the_nearest_source_and_one_factoring_serves_all(monkeypatch):
    factored, factor = [], heat.factor
    monkeypatch.setattr(heat, "factor", lambda matrix: factored.append(1) or factor(matrix))
    mesh = slivers()
    solver, side = VectorHeat(mesh), mesh.points.sum(axis=1) - 1
    for vectors in ([[1, 0], [0, 3]], [[0, -2], [0.5, 0]]):
        field = solver.transport([0, mesh.vertex_count - 1], vectors, ambient=True)
        assert_allclose(field[side < -0.4] - vectors[0], 0, atol=1e-3)
        assert_allclose(field[side > 0.4] - vectors[1], 0, atol=1e-3)
    assert len(factored) == 2  # one matrix for directions and one for lengths


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_heat_does_not_underflow_on_a_long_strip_of_any_size(scale):
    points = scale * np.indices((4000, 2)).reshape(2, -1).T
    cells = np.arange(len(points) - 2)[:, None] + np.arange(3)
    field = VectorHeat(Manifold.from_points(points, cells)).transport(
        [0, 1], [[3, 4], [6, 8]], ambient=True
    )
    assert_allclose(field[:, 1] / field[:, 0], 4 / 3)
    assert ((field[:, 0] > 3) & (field[:, 0] < 6)).all()


def test_vertices_out_of_reach_get_zero_and_a_notice():
    ball = shapes.icosphere(level=1)
    pair = beside(ball, ball)
    mesh = Manifold.from_points(np.vstack([pair.points, [9, 9, 9]]), pair.simplices)
    with pytest.warns(dlc.Notice, match="no source reaches 42 "):
        field = VectorHeat(mesh).transport(0, [2, 0])
    assert np.median(np.linalg.norm(field[:42], axis=1)) == pytest.approx(2)
    assert not field[42:].any()
    assert connection_laplacian(mesh).vertices.tolist() == list(range(84))
    with pytest.raises(DomainError, match="vertex 84 belongs to no cell"):
        VectorHeat(mesh).transport(84, [1, 0])


@pytest.mark.parametrize(
    "make",
    [
        lambda: shapes.torus(divisions=200, minor=0.05, jitter=0.3),
        lambda: burst(shapes.icosphere(level=4), 0),
        lambda: shapes.moebius(divisions=200),
        lambda: shapes.sphere(3, divisions=4),
        lambda: Manifold.from_points(flat(3, 8).points * [30, 1, 1], flat(3, 8).simplices),
    ],
)
def test_solving_by_bands_gives_what_factoring_does(make, monkeypatch):
    mesh = make()
    given = [0, mesh.vertex_count // 3], np.eye(mesh.dimension)[:2] * [[1], [3]]
    whole = VectorHeat(mesh, smoothing=0.4).transport(*given)
    for name in ("_FACTORED_SURFACE", "_FACTORED_SOLID"):
        monkeypatch.setattr(heat, name, 0)
    monkeypatch.setattr(heat, "factor", None)
    assert_allclose(VectorHeat(mesh, smoothing=0.4).transport(*given), whole, atol=1e-4)


def test_bands_do_not_underflow_and_many_solves_are_factored(monkeypatch):
    factored, factor = [], heat.factor
    monkeypatch.setattr(heat, "factor", lambda matrix: factored.append(1) or factor(matrix))
    monkeypatch.setattr(heat, "_FACTORED_SURFACE", 0)
    points = np.indices((2000, 2)).reshape(2, -1).T
    solver = VectorHeat(
        Manifold.from_points(points, np.arange(len(points) - 2)[:, None] + range(3))
    )
    for call in range(6):
        assert_allclose(solver.transport(0, [3, 4], ambient=True) - [3, 4], 0, atol=1e-9)
        assert bool(factored) == (call == 5)


def test_bad_input_is_refused():
    solver = VectorHeat(shapes.icosphere(level=0))
    with pytest.raises(DomainError, match="vertex 1 is given as a source twice"):
        solver.transport([1, 1], [1, 0])
    with pytest.raises(DomainError, match="2 sources need a vector each"):
        solver.transport([1, 2], np.ones((3, 2)))
    with pytest.raises(DomainError, match="smoothing"):
        VectorHeat(solver.connection.mesh, smoothing=0)
    with pytest.raises(MeshError, match="no area"):
        VectorHeat(Manifold.from_points([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]]))
