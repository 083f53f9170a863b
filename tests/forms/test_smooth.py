import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from dlc import DomainError, laplacian, shapes, smooth
from tests.forms.meshes import book, grid_with_slivers, random_sphere, scaled, together, with_unused
from tests.transport.meshes import burst, capped, flat, slivers


def noise(mesh, *shape):
    return np.random.default_rng(0).normal(size=(mesh.vertex_count, *shape))


@pytest.mark.parametrize("scale", [0.01, 0.3, 5])
def test_it_is_the_heat_flow_of_the_laplacian(scale):
    mesh = random_sphere(100)
    stiffness, mass = laplacian(mesh)
    flow = expm(-(scale**2) / 2 * stiffness.toarray() / mass.diagonal()[:, None])
    assert_allclose(smooth(mesh, noise(mesh, 5), scale), flow @ noise(mesh, 5), atol=1e-7)


def test_a_point_spreads_to_the_stated_full_width_at_half_maximum():
    mesh = shapes.grid(2, divisions=100)
    radii = np.linalg.norm(mesh.points - 0.5, axis=1)
    spread = smooth(mesh, radii < 1e-9, 0.2 / 2.355)
    assert_allclose(spread[np.isclose(radii, 0.1)] / spread.max(), 0.5, atol=0.005)


@pytest.mark.parametrize(
    "make",
    [
        slivers,
        lambda: capped(flat(2), 0),
        lambda: burst(shapes.icosphere(level=2), 0),
        lambda: book(3, 5),
        lambda: grid_with_slivers(6, 0.3),
        lambda: shapes.sphere(4, divisions=1),
    ],
)
@pytest.mark.parametrize("scale", [1e-200, 0.03, 0.3, 1e200])
def test_the_integral_and_the_range_are_kept(make, scale):
    mesh = make()
    step, masses = 1.0 * (noise(mesh) > 1), laplacian(mesh).mass.diagonal()
    found = smooth(mesh, step, scale)
    assert_allclose(masses @ found, masses @ step, rtol=1e-12)
    assert -1e-15 <= found.min() <= found.max() <= 1 + 1e-15
    if scale > 1:
        assert np.ptp(found[mesh.complex.used]) < 1e-8


def test_components_and_unused_vertices_keep_to_themselves_in_any_units():
    ball = shapes.icosphere(level=1)
    mesh = with_unused(together(ball, scaled(ball, 1e-9)))
    values = np.r_[7, 8, ball.points[:, 2], 100 + ball.points[:, 2]]
    found = smooth(mesh, values, 0.5)
    assert_allclose(found, np.r_[7, 8, smooth(ball, ball.points[:, 2], 0.5), [100] * 42], atol=1e-7)
    assert_allclose(smooth(scaled(mesh, 1e-12), 1e250 * values, 0.5e-12) / 1e250, found, atol=1e-7)


@pytest.mark.parametrize("share", [0.1, 0.7])
def test_scattered_gaps_stay_missing_and_leave_the_width_alone(share):
    mesh = shapes.icosphere(level=4)
    z, missing = mesh.points[:, 2], np.random.default_rng(0).random(mesh.vertex_count) < share
    found = smooth(mesh, np.where(missing, np.nan, 5 + z), 0.5)
    assert_array_equal(np.isnan(found), missing)
    masses = laplacian(mesh).mass.diagonal()[~missing]
    assert_allclose(masses @ found[~missing], masses @ (5 + z)[~missing])
    assert_allclose(found[~missing], 5 + np.exp(-0.25) * z[~missing], atol=0.04)


def test_a_wide_gap_parts_the_data_and_each_column_has_its_own():
    mesh = shapes.grid(2, divisions=40)
    x = mesh.points[:, 0]
    columns = np.column_stack([np.where(abs(x - 0.5) < 0.3, np.nan, x > 0.5), x, np.nan * x])
    found = smooth(mesh, columns, 0.05)
    assert_allclose(found[:, 0], columns[:, 0], atol=1e-3)
    assert_allclose(found[:, 1], smooth(mesh, x, 0.05), atol=1e-9)
    assert np.isnan(found[:, 2]).all()
    masked = np.ma.array(np.nan_to_num(columns), mask=np.isnan(columns))
    assert_array_equal(smooth(mesh, masked, 0.05), found)


def test_the_shape_is_kept_and_the_input_is_not_changed():
    mesh = flat(2)
    values = noise(mesh, 2, 3)
    assert_allclose(smooth(mesh, values, 0.1)[:, 1, 2], smooth(mesh, values[:, 1, 2], 0.1))
    assert_array_equal(smooth(mesh, values, 0), noise(mesh, 2, 3))


@pytest.mark.parametrize(
    ("values", "scale", "message"),
    [
        (np.ones(36), -1, "at least 0"),
        (np.ones(36), np.nan, "finite length"),
        (np.ones(50), 1, "onto the vertices"),
        (np.ones(36) * 1j, 1, "real numbers"),
        (np.r_[np.ones(35), np.inf], 1, "vertex 35 is infinite"),
    ],
)
def test_mistakes_are_named(values, scale, message):
    with pytest.raises(DomainError, match=message):
        smooth(flat(2), values, scale)
