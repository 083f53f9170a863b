import numpy as np
import pytest
from scipy.spatial import Delaunay

import dlc
from dlc import Manifold, shapes
from dlc.surface.reading import Reading
from tests.curvature.surfaces import ellipsoid, relative_rms, saddle, torus
from tests.surface.scans import (
    blurred_isosurface,
    errors,
    filtered,
    implicit_curvatures,
    isosurface,
    moved,
    noisy,
    part_of,
    torus_curvatures,
    torus_depth,
)

pytestmark = pytest.mark.filterwarnings("error")


def ball(points):
    return np.linalg.norm(points, axis=1) - 1


def egg(points):
    return ball(points / [1.3, 1, 0.8])


def steps(waves):
    return np.sort(2 * np.pi / np.linalg.norm(waves, axis=1))


@pytest.mark.parametrize(
    ("voxel", "seed", "most"),
    [
        (0.04, None, 0.06),
        (0.04, 3, 0.06),
        ((0.028, 0.028, 0.084), None, 0.12),
        ((0.09, 0.03, 0.03), None, 0.12),
        ((0.03, 0.03, 0.09), 2, 0.12),
    ],
)
def test_the_surface_of_a_mask(voxel, seed, most):
    mesh = isosurface(torus_depth, voxel, seed=seed)
    reading = Reading(mesh)
    assert reading.kind == "stairs" and not reading.sharp.any() and not reading.planar.any()
    assert errors(mesh, *torus_curvatures(mesh.points)) < most


@pytest.mark.parametrize(
    "after", [(), ("decimate",), ("laplace",), ("sinc",), ("sinc", "decimate")], ids="-".join
)
@pytest.mark.parametrize(("voxel", "most"), [(0.024, 0.06), ((0.022, 0.022, 0.066), 0.12)])
def test_wide_terraces_are_not_detail(voxel, most, after):
    mesh = filtered(isosurface(egg, voxel, reach=1.4, seed=2), *after)
    assert not Reading(mesh).creases.any()
    assert errors(mesh, *implicit_curvatures(egg, mesh.points)) < most


@pytest.mark.parametrize(("radius", "most"), [(5, 0.06), (7, 0.06), (55, 0.02)])
def test_a_ball_of_any_number_of_voxels(radius, most):
    mesh = isosurface(ball, 1 / radius, reach=1 + 2 / radius)
    assert errors(mesh, *np.ones((2, mesh.vertex_count))) < most


def test_a_nodule_is_no_part():
    assert Reading(isosurface(ball, 1 / 3)).kind == "stairs"


@pytest.mark.parametrize("blur", [0.7, 2])
def test_a_blurred_mask(blur):
    mesh = blurred_isosurface(torus_depth, 0.04, blur)
    assert errors(mesh, *torus_curvatures(mesh.points)) < 0.06


def test_a_bump_on_a_mask_survives():
    def depth(points):
        squares = ((points / np.linalg.norm(points, axis=1)[:, None] - [0, 0, 1]) ** 2).sum(axis=1)
        return ball(points) - 0.1 * np.exp(-squares / (2 * 0.2**2))

    mesh = isosurface(depth, 0.025, reach=1.2)
    top = np.argmin(np.linalg.norm(mesh.points - [0, 0, 1.1], axis=1))
    exact = implicit_curvatures(depth, np.array([[0, 0, 1.1]]))[1]
    assert dlc.principal_curvatures(mesh).mean[top] == pytest.approx(exact[0], rel=0.3)


def test_the_isosurface_of_a_distance_has_no_stairs():
    mesh = isosurface(egg, 0.04, binary=False)
    assert Reading(mesh).kind == "smooth"
    assert errors(mesh, *implicit_curvatures(egg, mesh.points)) < 0.01


@pytest.mark.parametrize("noise", [{"level": 0}, {"level": 0.1}, {"level": 0.05, "blur": 1}])
def test_nor_has_that_of_a_part(noise):
    mesh = isosurface(
        lambda x: (np.abs(x) - [0.9, 0.6, 0.7]).max(axis=1), 0.05, binary=False, seed=1
    )
    reading = Reading(noisy(mesh, **noise))
    assert reading.kind != "stairs" and reading.creases.any()


@pytest.mark.filterwarnings("ignore::dlc.Notice")  # waves this fine change with the scale
@pytest.mark.parametrize("jitter", [0, 0.4])
@pytest.mark.parametrize("edges", [7.7, 12])
def test_nor_has_a_corrugated_sheet(jitter, edges):
    plane = 100 * shapes.grid(2, divisions=100).points
    plane += np.random.default_rng(0).uniform(-jitter, jitter, plane.shape)
    heights = 0.03 * edges * np.sin(2 * np.pi / edges * plane @ [0.8, 0.6])
    sheet = Manifold.from_points(np.c_[plane, heights], Delaunay(plane).simplices)
    mesh, _ = part_of(sheet, np.abs(plane - 50).max(axis=1) < 49)
    assert Reading(mesh).kind != "stairs"
    found = dlc.principal_curvatures(mesh).mean
    assert found.std() == pytest.approx(0.03 * edges * (2 * np.pi / edges) ** 2 / 8**0.5, rel=0.25)


def test_heights_stored_in_whole_steps():
    grid = shapes.grid(2, divisions=120)
    x, y = (2 * grid.points - 1).T

    def height(x, y):
        return 0.25 * np.sin(2.5 * x) * np.cos(2 * y)

    mesh = Manifold.from_points(np.c_[x, y, np.round(60 * height(x, y)) / 60], grid.simplices)
    exact = implicit_curvatures(lambda p: p[:, 2] - height(p[:, 0], p[:, 1]), mesh.points)
    found = dlc.principal_curvatures(mesh, side="winding")
    assert relative_rms(found.mean, exact[1]) < 0.25


@pytest.mark.parametrize("voxel", [(0.04, 0.04, 0.04), (0.03, 0.03, 0.07), (0.03, 0.04, 0.05)])
def test_the_lattice_is_found_on_a_turned_and_shaken_mask(voxel):
    mesh, *_ = moved(noisy(isosurface(egg, voxel, seed=4), 0.002, isotropic=True), size=50)
    found = steps(Reading(mesh).scan.lattice)
    assert all(np.isclose(found, 50 * step, rtol=1e-2).any() for step in voxel)


@pytest.mark.parametrize(
    "mesh", [noisy(torus(128)[0], 0.1), ellipsoid(80)[0], saddle(80)[0], shapes.icosphere(level=5)]
)
def test_other_meshes_have_no_grid(mesh):
    assert Reading(mesh).scan.lattice is None
