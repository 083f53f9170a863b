import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.sparse import csr_array

import dlc
from dlc import DomainError, Manifold, laplacian, shapes, spectrum
from dlc._notices import collect_notices
from dlc.solvers import definite
from dlc.solvers.dissection import nested_dissection
from dlc.solvers.factorization import triangular_factors
from tests.forms.meshes import (
    book,
    grid_with_slivers,
    random_sphere,
    scaled,
    together,
    with_unused,
)
from tests.transport.meshes import burst, capped, flat, flat_torus, scrambled, slivers, slope

pytestmark = pytest.mark.filterwarnings("ignore:the cells are too large")

SPHERE = np.repeat([0, 2, 6, 12], [1, 3, 5, 7])
THREE_SPHERE = np.repeat([0, 3, 8, 15], [1, 4, 9, 16])
DRUM = np.pi**2 * np.array([2, 5, 5, 8, 10, 10, 13, 13, 17, 17])
CUBE = np.pi**2 * np.array([0, 1, 1, 1, 2, 2, 2, 3])


def error(values, exact):
    assert (values[exact == 0] == 0).all()
    return np.abs(values[exact > 0] / exact[exact > 0] - 1).max()


def assert_solves(mesh, found, tolerance=1e-6):
    stiffness, mass = laplacian(mesh)
    values, vectors = found
    assert_allclose(vectors.T @ mass @ vectors, np.eye(len(values)), atol=1e-8)
    forces = mass @ vectors * values
    assert np.abs(stiffness @ vectors - forces).max() < tolerance * np.abs(forces).max()


@pytest.mark.parametrize(
    ("make", "sizes", "exact", "boundary", "finest"),
    [
        (lambda k: shapes.sphere(2, divisions=k), [6, 12, 24], SPHERE, "neumann", 0.01),
        (lambda k: random_sphere(k * k), [20, 40, 80], SPHERE, "neumann", 0.005),
        (lambda k: shapes.sphere(3, divisions=k), [4, 6, 9], THREE_SPHERE, "neumann", 0.03),
        (lambda k: flat(2, k), [12, 24, 48], DRUM, "dirichlet", 0.01),
    ],
)
def test_closed_forms_and_their_multiplicities_at_order_two(make, sizes, exact, boundary, finest):
    errors = [error(spectrum(make(k), len(exact), boundary=boundary).values, exact) for k in sizes]
    assert slope(sizes, errors) > 1.85
    assert errors[-1] < finest


def test_the_hyperbolic_metric_of_a_chart_is_used():
    """On 0 < x < 1, 1 < y < e^π the lowest mode that is constant in x is √y·sin(log y)."""
    square = shapes.grid(2, divisions=40)
    x, y = square.points.T
    strip = Manifold.from_metric(
        np.column_stack([x, np.pi * y]),
        square.simplices,
        lambda p: np.eye(2) * np.column_stack([np.exp(-2 * p[:, 1]), np.ones(len(p))])[:, None],
    )
    assert_allclose(spectrum(strip, 2).values, [0, 1.25], rtol=0.002)


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (lambda: flat_torus(3, 9), 60),
        (lambda: book(20, 6), 45),
        (lambda: together(*[shapes.icosphere(level=1)] * 12), 60),
        (lambda: shapes.icosphere(level=0), 12),
    ],
)
def test_no_copy_of_a_multiple_eigenvalue_is_missed(make, count):
    mesh = make()
    found, used = spectrum(mesh, count), mesh.complex.used
    stiffness, mass = (matrix.toarray()[used][:, used] for matrix in laplacian(mesh))
    assert_allclose(found.values, eigh(stiffness, mass, eigvals_only=True)[:count], atol=1e-9)
    assert_solves(mesh, found)


def test_pages_that_share_an_edge_move_together():
    values = spectrum(book(3, 16), 4).values
    assert error(values, np.pi**2 * np.array([0, 0.25, 0.25, 1])) < 0.005


@pytest.mark.parametrize(
    "spoil",
    [
        scrambled,
        with_unused,
        lambda m: burst(m, 0),
        lambda m: burst(m, 1e-9),
        lambda m: capped(m, 0),
    ],
)
def test_cells_of_no_area_and_unused_vertices_change_little(spoil):
    mesh = spoil(shapes.icosphere())
    found = spectrum(mesh, 16)
    assert error(found.values, SPHERE) < 0.02
    assert not found.vectors[~mesh.complex.used].any()
    assert np.abs(found.vectors[:, 1:4]).max() < 0.5  # the largest of √(3 / 4π)·z


def test_slivers_do_no_harm():
    assert error(spectrum(slivers(), 10, boundary="dirichlet").values, DRUM) < 0.03
    for jitter in (0, 1e-7, 1e-3):
        assert error(spectrum(grid_with_slivers(10, jitter), 8).values, CUBE) < 0.03


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1e12])
@pytest.mark.parametrize("make", [lambda: flat(2, 20), lambda: flat(3, 7)])
def test_the_unit_of_length_does_not_matter(make, unit):
    mesh = make()
    assert_allclose(spectrum(scaled(mesh, unit), 6).values * unit**2, spectrum(mesh, 6).values)


def test_each_component_has_a_zero_unless_it_is_held_or_has_no_area():
    ball = shapes.icosphere()
    sheet = Manifold.from_points(
        np.pad(flat(2, 20).points, ((0, 0), (0, 1))), flat(2, 20).simplices
    )
    line = Manifold.from_points([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 1, 2]])
    mesh = together(scaled(ball, 1e-4), line, sheet, ball)
    free, held = spectrum(mesh, 6), spectrum(mesh, 18, boundary="dirichlet")
    assert error(free.values, np.array([0, 0, 0, 2, 2, 2])) < 0.01
    assert error(held.values, np.r_[0, SPHERE, 20.0]) < 0.03
    assert_solves(mesh, free)
    assert free.vectors[-1, 0] > 0  # the largest component comes first
    assert not held.vectors[mesh.complex.boundary_facets].any()
    assert spectrum(mesh, 2).values.tolist() == [0, 0]


@pytest.mark.parametrize("size", [1e-2, 3e-3, 1e-3, 1e-4, 1e-5, 1.1e-5])
def test_modes_of_components_of_very_different_sizes_are_all_found(size):
    large, small = shapes.cube(), shapes.icosphere()
    values = spectrum(together(large, scaled(small, size)), 17).values
    assert_allclose(values[1:9], spectrum(large, 8).values)
    assert_allclose(values[9:] * size**2, spectrum(small, 9).values[1:], rtol=1e-6)


@pytest.mark.parametrize("steps", [200, 2])
def test_multigrid_and_its_fallback_agree_with_the_factors(monkeypatch, steps):
    mesh = grid_with_slivers(10, 0.3)
    factored = spectrum(mesh, 8)
    monkeypatch.setattr(definite, "_FACTORED_SOLID", 0)
    monkeypatch.setattr(definite, "_MOST_STEPS", steps)
    if steps > 2:
        monkeypatch.setattr(definite, "factored_solver", None)
    iterated = spectrum(mesh, 8)
    assert_allclose(iterated.values, factored.values, rtol=1e-10)
    assert_solves(mesh, iterated)


def test_dissection_changes_the_order_and_not_the_answer(monkeypatch):
    mesh = with_unused(together(random_sphere(1500), book(3, 8), *[shapes.cube()] * 3))
    plain = spectrum(mesh, 12)
    monkeypatch.setattr(definite, "_DISSECTED_SURFACE", 0)
    assert_allclose(spectrum(mesh, 12).values, plain.values, rtol=1e-10)


def test_dissection_keeps_the_factors_small_or_declines():
    stiffness, mass = laplacian(random_sphere(5000))
    matrix = stiffness + mass
    order = nested_dissection(matrix, 2)
    assert sorted(order) == list(range(5000))
    dissected = triangular_factors(matrix[order][:, order], ordered=True)
    assert dissected.nnz < 2 * triangular_factors(matrix).nnz
    ends = np.random.default_rng(0).integers(20_000, size=(2, 60_000))
    tangle = csr_array((np.ones(60_000), tuple(ends)), (20_000, 20_000))
    assert nested_dissection(tangle + tangle.T, 2) is None


def test_a_mesh_that_is_too_coarse_for_its_modes_gets_a_notice():
    with collect_notices() as notices:
        fine = spectrum(shapes.cube(divisions=12), 9).values
        assert not notices
        coarse = spectrum(shapes.cube(divisions=2), 9).values
    assert "the cells are too large" in notices[0]
    assert error(coarse, fine) > 0.1


def test_lapy_agrees():
    lapy = pytest.importorskip("lapy")
    ball = random_sphere(3000)
    mesh = Manifold.from_points(ball.points * [1, 1.2, 0.8], ball.simplices)
    theirs = lapy.Solver(lapy.TriaMesh(np.array(mesh.points), np.array(mesh.simplices)), lump=True)
    assert_allclose(spectrum(mesh, 12).values, theirs.eigs(12)[0], rtol=0.005, atol=1e-8)


def test_mistakes_are_named():
    square = shapes.grid(2, divisions=2)
    for count, boundary, message in [
        (0, "neumann", "whole number"),
        (2.5, "neumann", "whole number"),
        (10, "neumann", "so 9, not 10"),
        (2, "dirichlet", "so 1, not 2"),
        (2, "free", "not 'free'"),
    ]:
        with pytest.raises(DomainError, match=message):
            spectrum(square, count, boundary=boundary)
    with pytest.raises(DomainError, match="holds every vertex"):
        spectrum(shapes.grid(2, divisions=1), 1, boundary="dirichlet")
    with pytest.warns(dlc.Notice, match="no boundary"):
        spectrum(shapes.cube(), 2, boundary="dirichlet")
