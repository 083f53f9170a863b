import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import DomainError, Manifold, bundles, laplacian, lie, shapes
from dlc.forms import AssociatedBundle, associated_bundle
from tests.forms.meshes import random_sphere, with_unused
from tests.transport.meshes import burst, capped, flat, flat_torus, slivers, slope

HOPF = bundles.hopf_connection()
GROUPS = [lie.U1(), lie.SO(2), lie.SO(3), lie.SE(3), lie.Rn(2), lie.Product(lie.SO(3), lie.U1())]


def monopole(mesh, twice_the_charge=1):
    directions = mesh.points / np.linalg.norm(mesh.points, axis=1, keepdims=True)
    return associated_bundle(mesh, HOPF, representation=twice_the_charge, shapes=directions)


@pytest.mark.parametrize(
    "make",
    [
        shapes.cube,
        shapes.icosphere,
        lambda: random_sphere(12),
        lambda: with_unused(random_sphere(500)),
        lambda: capped(shapes.icosphere(level=1), 0),
    ],
)
def test_the_hopf_bundle_has_chern_number_one_on_any_mesh_and_in_any_gauge(make):
    mesh = make()
    bundle = monopole(mesh)
    assert bundle.chern_number == 1
    assert bundle.regauge(lie.U1().random(mesh.vertex_count, seed=1)).chern_number == 1
    assert monopole(Manifold.from_points(mesh.points, mesh.simplices[:, ::-1])).chern_number == -1
    assert monopole(mesh, -40).chern_number == -40


def test_the_tangent_bundle_has_the_euler_characteristic():
    for mesh in (shapes.icosphere(level=1), shapes.torus(divisions=12)):
        matrices = dlc.primal_levi_civita(mesh).matrices
        phases = matrices[:, :1, :1] + 1j * matrices[:, 1:, :1]
        found = AssociatedBundle(mesh, lie.U1(), phases).chern_number
        assert found == mesh.complex.euler_characteristic


@pytest.mark.parametrize("charge", [0, 0.5, 1, 2.5])
def test_monopole_harmonics(charge):
    degrees = charge + np.arange(3)
    exact = np.repeat(degrees * (degrees + 1) - charge**2, (2 * degrees + 1).astype(int))
    errors = []
    for level in (2, 3, 4):
        values = (
            monopole(shapes.icosphere(level=level), int(2 * charge)).spectrum(len(exact)).values
        )
        errors.append(np.abs(values - exact).max() / exact.max())
    assert errors[-1] < 0.01
    assert slope([4, 8, 16], errors) > 1.85


@pytest.mark.parametrize("spoil", [lambda m: capped(m, 0), lambda m: burst(m, 0), with_unused])
def test_a_monopole_is_not_upset_by_cells_of_no_area(spoil):
    values = monopole(spoil(shapes.icosphere()), 3).spectrum(10).values
    assert_allclose(values, np.repeat([1.5, 6.5], [4, 6]), rtol=0.015)


@pytest.mark.parametrize("mesh", [flat(3, 2), slivers(4)], ids=["solid", "surface"])
@pytest.mark.parametrize("group", GROUPS, ids=repr)
@pytest.mark.parametrize("representation", ["standard", "adjoint"])
def test_everything_is_covariant_under_a_change_of_gauge(mesh, group, representation):
    bundle = AssociatedBundle(
        mesh, group, group.random(len(mesh.edges), seed=0), representation=representation
    )
    g = group.random(mesh.vertex_count, seed=1)
    other, rho = bundle.regauge(g), g if representation == "standard" else group.adjoint(g)
    base = g[bundle.triangles[:, 0]]
    assert_allclose(other.holonomy @ base, base @ bundle.holonomy, atol=1e-10)
    u = np.random.default_rng(2).normal(size=(mesh.vertex_count, bundle.rank))
    turned = np.einsum("vij,vj->vi", rho, u)
    expected = np.einsum("eij,ej->ei", rho[mesh.edges[:, 1]], bundle.derivative(u))
    assert_allclose(other.derivative(turned), expected, atol=1e-10)
    a, b, c = bundle.triangles[7]
    assert_allclose(
        other.along([a, b, b, c]) @ rho[a], rho[c] @ bundle.along([a, b, c]), atol=1e-10
    )
    if representation == "standard":
        assert_allclose(bundle.along([a, b, c, a]), group.exp(bundle.curvature[7]), atol=1e-10)
    if np.allclose(rho @ rho.conj().mT, np.eye(bundle.rank)):
        before, after = bundle.laplacian.stiffness, other.laplacian.stiffness
        assert_allclose(np.vdot(turned, after @ turned.ravel()), np.vdot(u, before @ u.ravel()))
        assert np.linalg.eigvalsh(before.toarray())[0] > -1e-12
    else:
        with pytest.raises(DomainError, match="keeps lengths"):
            bundle.spectrum(1)


def test_a_pure_gauge_has_the_scalar_spectrum_once_for_each_component():
    mesh, G = shapes.icosphere(), lie.SO(3)
    plain = AssociatedBundle(mesh, G, np.tile(np.eye(3), (len(mesh.edges), 1, 1)))
    scalar = laplacian(mesh).stiffness.toarray()
    assert_allclose(plain.laplacian.stiffness.toarray()[::3, ::3], scalar, atol=1e-12)
    found = plain.regauge(G.random(mesh.vertex_count, seed=0)).spectrum(28).values
    assert_allclose(found, np.repeat([0, 2, 6, 12], [3, 9, 15, 1]), rtol=0.02, atol=1e-9)


@pytest.mark.parametrize("make", [lambda: shapes.grid(2, divisions=40), lambda: slivers(40)])
def test_a_uniform_field_in_a_square_has_its_landau_level(make):
    Q, field = bundles.TrivialBundle(lie.U1(), 2), 200
    A = bundles.approximate_connection(Q, lambda x: [[0, field * x[0]]], order=2)
    bundle = associated_bundle(make(), A)
    assert_allclose(np.abs(bundle.curvature[:, 0]), field * bundle.mesh.volumes, atol=1e-12)
    assert_allclose(bundle.spectrum(3, boundary="dirichlet").values, field, rtol=0.03)


def test_a_function_may_be_the_representation():
    mesh = shapes.icosphere(level=1)
    both = associated_bundle(mesh, HOPF, representation=lambda g: np.eye(2) * g ** [1, 2])
    expected = np.sort(
        np.r_[monopole(mesh, 1).spectrum(2).values, monopole(mesh, 2).spectrum(3).values]
    )
    assert_allclose(both.spectrum(5).values, expected)
    assert (both.rank, both.chern_number) == (2, 3)


def test_mistakes_are_named():
    ball, U1 = shapes.icosphere(level=0), lie.U1()
    ones, far = np.ones((30, 1, 1)), (ball.points @ ball.points[0]).argmin()
    for make, message in [
        (lambda: AssociatedBundle(ball, U1, ones[1:]), "for each edge"),
        (lambda: AssociatedBundle(ball, U1, 2 * ones), "edge 0 is not an element"),
        (lambda: AssociatedBundle(ball, "U1", ones), "expected a group"),
        (lambda: AssociatedBundle(ball, U1, ones, representation=0.5), "whole number"),
        (lambda: AssociatedBundle(ball, U1, ones, representation=lambda g: g + 1), "no repres"),
        (lambda: AssociatedBundle(ball, U1, ones, representation=np.ravel), "square matrix"),
        (lambda: AssociatedBundle(ball, U1, -ones).chern_number, "half a turn"),
        (lambda: AssociatedBundle(flat(2, 1), U1, ones[:5]).chern_number, "no boundary"),
        (lambda: AssociatedBundle(ball, U1, ones).derivative(ones), "shape"),
        (lambda: AssociatedBundle(ball, U1, ones).along([0, far]), "no edge"),
        (lambda: associated_bundle(flat_torus(), HOPF), "a shape for each"),
        (lambda: associated_bundle(shapes.cube(), HOPF), "unit vector"),
        (lambda: associated_bundle(ball, ones), "expected a connection"),
    ]:
        with pytest.raises(DomainError, match=message):
            make()
