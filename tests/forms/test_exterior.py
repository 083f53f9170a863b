from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from dlc import DomainError, Manifold, shapes
from dlc.forms import exterior_derivative, harmonic_forms, hodge_decomposition, hodge_star
from tests.forms.meshes import book, grid_with_slivers, perforated, skin, together, with_unused
from tests.transport.meshes import burst, capped, flat, flat_torus, pinched_spheres, scrambled


def constant_form(mesh, k):
    """The integrals of dx₁ ∧ ... ∧ dx_k over the faces."""
    faces = mesh.complex.oriented_simplices if k == mesh.dimension else mesh.complex.faces(k)
    corners = mesh.points[faces]
    return np.linalg.det((corners[:, 1:] - corners[:, :1])[..., :k]) / factorial(k)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_constant_forms_are_closed_and_have_their_exact_norm(n):
    mesh = flat(n, 2)
    for k in range(n + 1):
        form, d = constant_form(mesh, k), exterior_derivative(mesh, k)
        assert_allclose(d @ form, 0, atol=1e-14)
        assert_allclose(form @ hodge_star(mesh, k) @ form, 1)
        if k < n:
            assert not (exterior_derivative(mesh, k + 1) @ d).data.any()


def test_stokes_gives_the_area_from_x_dy():
    mesh = flat(2)
    (x0, y0), (x1, y1) = mesh.points[mesh.edges].transpose(1, 2, 0)
    assert_allclose(
        exterior_derivative(mesh, 1) @ ((x0 + x1) / 2 * (y1 - y0)), constant_form(mesh, 2)
    )


def test_a_rotation_is_a_whitney_form_and_has_its_exact_norm():
    mesh = flat(3, 2)
    first, second = mesh.points[mesh.edges.T]
    form = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]  # of x dy - y dx
    assert_allclose(form @ hodge_star(mesh, 1) @ form, 2 / 3)


def projective_plane():
    ball = shapes.icosphere(level=1)
    opposite = np.linalg.norm(ball.points[:, None] + ball.points, axis=2).argmin(axis=1)
    glued = np.minimum(np.arange(42), opposite)
    cells = np.unique(np.sort(glued[ball.simplices], axis=1), axis=0)
    return Manifold.from_edge_lengths(cells, glued[ball.edges], ball.edge_lengths)


CASES = {
    "sphere": (lambda: with_unused(shapes.icosphere(level=1)), [1, 0, 1]),
    "torus": (lambda: scrambled(shapes.torus(divisions=10, jitter=0.3)), [1, 2, 1]),
    "genus 3": (lambda: skin(perforated(3)), [1, 6, 1]),
    "two pieces": (lambda: together(shapes.torus(divisions=8), shapes.cube()), [2, 2, 2]),
    "moebius strip": (lambda: shapes.moebius(divisions=12), [1, 1, 0]),
    "klein bottle": (lambda: flat_torus(klein=True), [1, 1, 0]),
    "projective plane": (projective_plane, [1, 0, 0]),
    "pinched": (pinched_spheres, [1, 0, 2]),
    "book": (lambda: book(3, 2), [1, 0, 0]),
    "caps of no area": (lambda: capped(shapes.torus(divisions=8), 0), [1, 2, 1]),
    "edges of no length": (lambda: burst(shapes.torus(divisions=8), 0), [1, 2, 1]),
    "flat tetrahedra": (lambda: grid_with_slivers(3, 0), [1, 0, 0, 0]),
    "tunnels": (lambda: perforated(2), [1, 2, 0, 0]),
    "cavities": (lambda: perforated(2, hollow=True), [1, 0, 2, 0]),
    "3-torus": (lambda: flat_torus(3, 4), [1, 3, 3, 1]),
    "tiny cells": (lambda: burst(shapes.torus(divisions=8), 1e-9), [1, 2, 1]),
    "3-sphere": (shapes.six_hundred_cell, [1, 0, 0, 1]),
    "4-sphere": (lambda: shapes.simplex_boundary(4), [1, 0, 0, 0, 1]),
}


@pytest.mark.parametrize("name", CASES)
def test_harmonic_forms_count_the_holes_and_the_decomposition_is_orthogonal(name):
    make, betti = CASES[name]
    mesh = make()
    for k, count in enumerate(betti):
        star, d, basis = hodge_star(mesh, k), exterior_derivative(mesh, k), harmonic_forms(mesh, k)
        np.linalg.cholesky(star.toarray())
        assert basis.shape == (count, len(mesh.complex.faces(k)))
        assert_allclose(basis @ star @ basis.T, np.eye(count), atol=1e-9)
        form = np.random.default_rng(k).normal(size=star.shape[0])
        form /= np.sqrt(form @ star @ form)
        exact, coexact, harmonic = parts = np.array(hodge_decomposition(mesh, k, form))
        assert_allclose(parts.sum(axis=0), form, atol=1e-15)
        assert_allclose(np.triu(parts @ star @ parts.T, 1), 0, atol=1e-12)
        assert_allclose(d @ np.vstack([exact, harmonic, basis]).T, 0, atol=1e-12)
        assert_allclose(basis @ star @ harmonic, basis @ star @ form, atol=1e-12)
        if k:
            adjoint = exterior_derivative(mesh, k - 1).T @ star
            assert_allclose(adjoint @ np.vstack([coexact, basis]).T, 0, atol=1e-12 * star.max())


def test_the_count_does_not_depend_on_the_numbering():
    torus = flat_torus(4, 3)
    order = np.random.default_rng(0).permutation(torus.vertex_count)
    mesh = Manifold.from_edge_lengths(
        order[torus.simplices], order[torus.edges], torus.edge_lengths
    )
    assert [len(harmonic_forms(mesh, k)) for k in range(5)] == [1, 4, 6, 4, 1]


def test_a_ring_gives_back_its_gradient_and_its_circulation():
    z = np.outer(np.geomspace(1, 2, 5), np.exp(2j * np.pi * np.arange(30) / 30)).ravel()
    cells = Delaunay(np.append(z, 0).view(float).reshape(-1, 2)).simplices
    ring = Manifold.from_points(z.view(float).reshape(-1, 2), cells[(cells < 150).all(axis=1)])
    turning = np.angle(z[ring.edges[:, 1]] / z[ring.edges[:, 0]])
    gradient = exterior_derivative(ring, 0) @ np.sin(3 * z.real)
    exact, coexact, harmonic = hodge_decomposition(ring, 1, [turning, turning + gradient])
    assert_allclose(exact[1] - exact[0], gradient, atol=1e-12)
    assert_allclose(harmonic[1], harmonic[0], atol=1e-12)
    assert_allclose(coexact, 0, atol=1e-12)
    assert_allclose(harmonic[0], turning, atol=1e-12)


def test_mistakes_are_named():
    mesh = shapes.cube()
    for function in (exterior_derivative, hodge_star, harmonic_forms):
        for k in (-1, 3, 1.0):
            with pytest.raises(DomainError, match="from 0 to 2"):
                function(mesh, k)
    with pytest.raises(DomainError, match=r"\(18,\), not \(8,\)"):
        hodge_decomposition(mesh, 1, np.ones(8))
    with pytest.raises(DomainError, match="face 3 is not finite"):
        hodge_decomposition(mesh, 0, np.where(np.arange(8) == 3, np.nan, 1))
