import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import Manifold, shapes
from dlc.maps.surface_map import SurfaceMap
from dlc.solvers import conjugate_gradients
from tests.curvature.surfaces import ellipsoid, relative_rms, saddle, torus
from tests.engine.meshes import abstract, rewound

LIBIGL_QUADRIC_FIT = {64: 0.067, 128: 0.028, 256: 0.013, 512: 0.0063}


@pytest.mark.parametrize("divisions", LIBIGL_QUADRIC_FIT)
def test_on_a_jittered_torus_it_beats_libigls_best(divisions):
    mesh, exact, _ = torus(divisions)
    assert relative_rms(dlc.gaussian_curvature(mesh), exact) <= LIBIGL_QUADRIC_FIT[divisions]
    assert relative_rms(dlc.gaussian_curvature(mesh, scale=0), exact) > 0.08


@pytest.mark.parametrize(("surface", "order"), [(ellipsoid, 0.7), (saddle, 1.0)])
def test_it_converges_on_other_surfaces(surface, order):
    sizes = [32, 64, 128, 256]
    errors = [relative_rms(dlc.gaussian_curvature(mesh), k) for mesh, k, _ in map(surface, sizes)]
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] > order
    assert errors[-1] < 0.02


@pytest.mark.parametrize("scale", ["auto", 0, 0.1, 1e9])
@pytest.mark.parametrize("surface", [ellipsoid, saddle])
def test_the_total_is_conserved(surface, scale):
    mesh = surface(24)[0]
    form, values = dlc.curvature(mesh), dlc.gaussian_curvature(mesh, scale=scale)
    total = form.total_curvature
    if scale != 1e9:  # or the fit is too far from the deficits to be made to meet them
        assert (values * mesh.dual_volumes(0))[~form.boundary].sum() == pytest.approx(
            total, rel=1e-9
        )
    values = dlc.gaussian_curvature(abstract(mesh), scale=scale)  # these are means, too
    assert (values * mesh.dual_volumes(0))[~form.boundary].sum() == pytest.approx(total, rel=1e-9)
    assert form.density.min() - 1e-12 <= values.min() <= values.max() <= form.density.max() + 1e-12


@pytest.mark.parametrize("scale", ["auto", 0.1])
def test_a_mesh_known_by_its_lengths_gets_a_map(scale):
    mesh, exact, _ = torus(64)
    values = dlc.gaussian_curvature(abstract(mesh), scale=scale)
    assert relative_rms(values, exact) < 0.07
    assert_allclose(
        dlc.gaussian_curvature(abstract(rewound(mesh)), scale=scale), values, atol=1e-10
    )
    in_cells = dlc.gaussian_curvature(abstract(mesh), scale=scale, on="cells")
    assert relative_rms(in_cells, exact[mesh.simplices].mean(axis=1)) < 0.07
    assert in_cells @ mesh.volumes == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("scale", ["auto", 0.1])
def test_units_and_winding_change_nothing(scale):
    mesh = torus(24)[0]
    small = Manifold.from_points(1e-9 * mesh.points, rewound(mesh).simplices)
    values = dlc.gaussian_curvature(small, scale=scale if scale == "auto" else 1e-9 * scale)
    assert_allclose(values * 1e-18, dlc.gaussian_curvature(mesh, scale=scale), atol=1e-10)


def test_from_lengths_alone_a_scale_is_the_standard_deviation():
    cube = shapes.cube(divisions=48)
    mass = dlc.gaussian_curvature(abstract(cube), scale=0.15) * cube.dual_volumes(0)
    squared_distance = ((1 - np.abs(cube.points)) ** 2).sum(axis=1)  # to the nearest corner
    assert mass @ squared_distance / mass.sum() == pytest.approx(2 * 0.15**2, rel=0.01)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize("scale", [0.012, 0.025, 0.04])
def test_a_scale_halves_the_wave_that_a_gaussian_halves_and_keeps_more_of_longer_ones(scale):
    grid = shapes.grid(2, divisions=120)
    middle = np.abs(grid.points - 0.5).max(axis=1) < 0.3
    halved = np.sqrt(2 * np.log(2)) / scale
    for frequency, least, most in [(halved, 0.38, 0.62), (halved / 3, 0.5 ** (1 / 9), 1)]:
        wave = np.sin(frequency * grid.points @ [0.8, 0.6])
        mesh = Manifold.from_points(np.c_[grid.points, 0.2 / frequency * wave], grid.simplices)
        sharp, smooth = (dlc.principal_curvatures(mesh, scale=s).mean[middle] for s in (0, scale))
        assert least < smooth @ sharp / (sharp @ sharp) < most


def test_a_length_quietens_a_noisy_scan():
    sphere = shapes.icosphere(level=5)
    radii = 1 + np.random.default_rng(0).normal(0, 0.001, (sphere.vertex_count, 1))
    scan = Manifold.from_points(radii * sphere.points, sphere.simplices)
    assert relative_rms(dlc.gaussian_curvature(scan, scale=0), 1) > 3
    assert relative_rms(dlc.gaussian_curvature(scan, scale=0.2), 1) < 0.05


def test_the_automatic_scale_follows_the_local_cell_size():
    """Two copies of one surface, one a thousand times smaller, are smoothed alike."""
    mesh = torus(32)[0]
    cells = np.vstack([mesh.simplices, mesh.simplices + mesh.vertex_count])
    both = Manifold.from_points(np.vstack([mesh.points, mesh.points / 1000]), cells)
    large, small = dlc.gaussian_curvature(both).reshape(2, -1)
    assert_allclose(small / 1e6, large, atol=1e-9)


@pytest.mark.parametrize("scale", [-1, np.nan, np.inf, "fine", None])
def test_a_bad_scale_is_refused(scale):
    with pytest.raises(dlc.DomainError, match="scale must be"):
        dlc.gaussian_curvature(shapes.cube(), scale=scale)


def test_only_surfaces_have_it():
    with pytest.raises(dlc.DomainError, match="curvature_tensors"):
        dlc.gaussian_curvature(shapes.simplex_boundary(3))


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize(
    "name",
    [
        "cow.obj",
        "beetle.obj",
        "capsule.obj",
        "featuretype.STL",
        "moebius.obj",
        "stanford-bunny.obj",
    ],
)
def test_awkward_public_meshes(public_meshes, name):
    mesh = dlc.load(public_meshes / name)
    form = dlc.curvature(mesh)
    for scale in ("auto", mesh.measure**0.5 / 50):
        surface = SurfaceMap(form, scale=scale)
        values = surface.gaussian("vertices")
        bending = surface.principal("cells" if surface.jumps else "vertices")
        product = bending.maximum * bending.minimum
        if not surface.jumps:
            assert_allclose(values, product, rtol=0.1, atol=1e-9 / mesh.measure)
        for found in (values, surface.principal("vertices").mean):
            assert (np.isfinite(found) == mesh.complex.used).all()
        assert np.isfinite([surface.gaussian("cells"), surface.principal("cells").mean]).all()


def test_it_converges_on_marching_cubes_with_their_slivers():
    import pyvista

    errors = []
    for size in (40, 80, 160):
        grid = pyvista.ImageData(
            dimensions=(size, size, size // 2),
            spacing=[3 / size] * 3,
            origin=(-1.503, -1.492, -0.731),
        )
        x, y, z = grid.points.T
        surface = grid.contour([0.16], (np.hypot(x, y) - 1) ** 2 + z * z)
        mesh = Manifold.from_points(surface.points, surface.regular_faces)
        radii = np.hypot(*mesh.points.T[:2])
        errors.append(relative_rms(dlc.gaussian_curvature(mesh), (radii - 1) / (0.16 * radii)))
    assert errors[2] < errors[1] / 1.5 < errors[0] / 1.5**2
    assert errors[2] < 0.02


@pytest.mark.parametrize(("most_steps", "factorisations"), [(300, 0), (2, 1)])
def test_iterating_agrees_with_factoring_and_falls_back_on_it(
    monkeypatch, most_steps, factorisations
):
    mesh, calls = abstract(ellipsoid(40)[0]), []
    expected = dlc.gaussian_curvature(abstract(ellipsoid(40)[0]), scale=0.1)  # a mesh keeps its map
    factor, solve = conjugate_gradients.factor, conjugate_gradients._conjugate_gradients
    monkeypatch.setattr(conjugate_gradients, "_LEAST_ROWS", 0)
    monkeypatch.setattr(conjugate_gradients, "_MOST_STEPS", most_steps)
    monkeypatch.setattr(
        conjugate_gradients, "_conjugate_gradients", solve if most_steps == 300 else solve.py_func
    )
    monkeypatch.setattr(
        conjugate_gradients, "factor", lambda matrix: calls.append(1) or factor(matrix)
    )
    assert_allclose(dlc.gaussian_curvature(mesh, scale=0.1), expected, rtol=1e-9)
    assert len(calls) == factorisations
