"""The rule for scale: its steadiness, what it keeps, and how it says that it is unsure."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import dlc
from benchmarks.scan_cases import changes, error, real_cases
from dlc import Manifold, MeshData, shapes
from dlc.geometry.data import header_text
from dlc.maps.surface_map import SurfaceMap
from dlc.surface.reading import Reading
from tests.curvature.surfaces import ellipsoid, torus
from tests.surface.scans import errors, filtered, isosurface, noisy, torus_depth, waves

quiet = pytest.mark.filterwarnings("ignore::dlc.Notice")


def lumps(points):
    """An organ: a ball with ridges and folds a few voxels wide."""
    x, y, z = points.T
    bumps = np.sin(9 * x + 2 * np.sin(5 * y)) * np.sin(7 * y + z) + np.abs(np.sin(4 * z + 3 * x))
    return np.linalg.norm(points, axis=1) - 0.9 - 0.14 * bumps


def organ(*after):
    return filtered(isosurface(lumps, (0.04, 0.04, 0.08), reach=1.35), *after)


def figures(run, path, mesh, *options):
    dlc.save(path, mesh)
    return json.loads(run("curvature", path, *options, "--json").stdout)


@quiet
@pytest.mark.parametrize("after", [(), ("sinc",), ("sinc", "decimate")], ids="-".join)
def test_changes_that_nobody_can_see_hardly_change_an_organs_map(after):
    mesh = organ(*after)
    found = changes(mesh)
    assert found["turned"] < 0.03 and max(found["jittered"], found["trimmed"]) < 0.2
    assert not Reading(mesh).creases.any()


@quiet
def test_the_map_changes_gradually_as_noise_grows():
    mesh = torus(80)[0]
    maps = [dlc.principal_curvatures(noisy(mesh, n)).mean for n in np.geomspace(1e-4, 0.1, 10)]
    assert np.abs(np.diff(maps, axis=0)).mean(axis=1).max() < 0.02 * maps[0].mean()


@quiet
@pytest.mark.parametrize("crossed", [False, True])
@pytest.mark.parametrize("size", [32, 64])
def test_clean_waves_of_eight_samples_keep_their_height(size, crossed):
    grid = shapes.grid(2, divisions=size)
    x, y = size * grid.points.T
    heights = 0.38 * np.sin(np.pi * x / 4) * (np.sin(np.pi * y / 4) if crossed else 1)
    mesh = Manifold.from_points(np.c_[x, y, heights], grid.simplices)
    crests = (np.abs(heights) > 0.379) & (np.abs(grid.points - 0.5).max(axis=1) < 0.4)
    exact = (1 + crossed) * heights[crests] * (np.pi / 4) ** 2 / 2
    found = dlc.principal_curvatures(mesh, side="winding").mean[crests]
    assert (found / exact > 0.75).all() and (found / exact < 1.05).all()


def test_a_narrow_peak_on_regular_cells_is_not_flattened():
    grid = shapes.grid(2, divisions=60)
    plane = 10 * grid.points - 5
    hill = Manifold.from_points(np.c_[plane, np.exp(-(plane**2).sum(axis=1))], grid.simplices)
    assert dlc.gaussian_curvature(hill).max() == pytest.approx(4, rel=0.13)


def test_noise_on_irregular_cells_is_removed():
    mesh, *exact = ellipsoid(90)
    assert errors(noisy(mesh, 0.1, seed=2), *exact) < 0.08


@quiet
@pytest.mark.parametrize("scale", ["auto", 0.1, 0.3, 10])
def test_k_has_the_sign_of_the_principal_curvatures(scale):
    """A sponge's total curvature is far below 0, and a wide scale sees none of its holes."""

    def sponge(x):
        return np.maximum(np.linalg.norm(x, axis=1) - 1, np.prod(np.cos(12 * x), axis=1) - 0.25)

    mesh = filtered(isosurface(sponge, 0.07, reach=1.2), "sinc")
    bending = dlc.principal_curvatures(mesh, scale=scale)
    product = bending.maximum * bending.minimum
    assert_allclose(dlc.gaussian_curvature(mesh, scale=scale), product, rtol=0.1, atol=1e-9)


@quiet
def test_the_summary_gives_what_smoothing_left_out(run, tmp_path):
    mesh = organ("sinc")
    found = figures(run, tmp_path / "organ.npz", mesh, "--scale", "0.3")
    left = found["total_curvature"] - found["gaussian_curvature_integral"]
    assert abs(left) > 0.05 and found["curvature_left_out"] == pytest.approx(left)
    assert "left out" in run("curvature", tmp_path / "organ.npz", "--scale", "0.3").stdout
    clean = figures(run, tmp_path / "ring.npz", torus(40)[0])
    assert clean["curvature_left_out"] == pytest.approx(0, abs=1e-9)


def test_the_summary_gives_k_and_h_of_the_whole_and_of_each_region(run, tmp_path):
    ball = isosurface(lambda x: np.linalg.norm(x, axis=1) - 1, 0.08, reach=1.2)
    points = np.vstack([ball.points, 2 * ball.points + 8])
    cells = np.vstack([ball.simplices, ball.simplices + ball.vertex_count])
    data = MeshData(
        cell={"label": np.repeat([3, 7], len(ball.simplices)), "serial": np.arange(len(cells))},
        point={"upper": points[:, 2] > 8},
        names={"label": {7: "liver"}},
    )
    found = figures(
        run, path := tmp_path / "two.npz", Manifold.from_points(points, cells, data=data)
    )
    assert found["gaussian_curvature_integral"] == pytest.approx(8 * np.pi, rel=0.02)
    assert found["mean_curvature_median"] == pytest.approx(0.5, rel=0.03)  # by area
    assert found["mean_curvature_max"] == pytest.approx(1, rel=0.05)
    small, large, _, cap = found["regions"]
    assert (small["label"], small["name"], large["name"], cap["array"]) == (
        3,
        None,
        "liver",
        "upper",
    )
    for region, radius in [(small, 1), (large, 2)]:
        assert region["area"] == pytest.approx(4 * np.pi * radius**2, rel=0.02)
        assert region["mean_curvature_integral"] == pytest.approx(4 * np.pi * radius, rel=0.02)
        assert region["gaussian_curvature_median"] == pytest.approx(radius**-2, rel=0.03)
    assert cap["gaussian_curvature_integral"] == pytest.approx(2 * np.pi, rel=0.06)
    assert "liver, area" in run("curvature", path).stdout


@quiet
def test_the_uncertainty_is_the_change_that_another_scale_makes():
    mesh = torus(100)[0]
    form = dlc.curvature(noisy(mesh, 0.1 * (mesh.points[:, 0] + 1.4)))
    finer, own, wider = (SurfaceMap(form, scale=0.07 * step) for step in (2**-0.5, 1, 2**0.5))
    found = [
        np.c_[p.maximum, p.minimum] for p in (s.principal("vertices") for s in (finer, own, wider))
    ]
    moves = np.sqrt(np.mean(np.diff(found, axis=0) ** 2, axis=(0, 2)))
    assert 1 / 2 < own.uncertainty.mean() / moves.mean() < 2
    assert np.corrcoef(own.uncertainty, moves)[0, 1] > 0.6


def test_the_uncertainty_of_a_clean_surface_falls_with_its_cells():
    coarse, fine = (SurfaceMap(dlc.curvature(torus(divisions)[0])) for divisions in (64, 128))
    assert coarse.reading.sampling.clean and fine.reading.sampling.clean
    assert 0 < fine.relative_uncertainty < 0.7 * coarse.relative_uncertainty < 0.05


def test_a_notice_comes_with_a_doubtful_map_and_with_no_other(run, tmp_path):
    def notices(mesh):
        return " ".join(figures(run, tmp_path / "scan.npz", mesh)["notices"])

    assert "doubtful" in notices(noisy(waves(50, 9)[0], 0.15))
    assert not notices(noisy(torus(100)[0], 0.2)) and not notices(isosurface(torus_depth, 0.06))


def test_a_stated_lattice_is_believed_only_while_the_vertices_lie_on_it():
    mesh = isosurface(lambda x: np.abs(x - 0.013).max(axis=1) - 0.55, 0.1, reach=0.8)
    voxels = header_text(np.vstack([0.1 * np.eye(3), np.full(3, 0.013)]))
    stated = mesh.with_data(MeshData(header={"voxels": voxels}))
    assert (Reading(mesh).kind, Reading(stated).kind) == ("part", "stairs")
    turned = Rotation.from_rotvec([0.3, 0.5, 0.7]).apply(np.array(mesh.points))
    assert Reading(Manifold.from_points(turned, mesh.simplices, data=stated.data)).kind == "part"


@quiet
def test_real_scans_and_masks_are_near_their_best_fixed_scale(public_meshes):
    wanted = "aorta_sincdec", "bunny_dec", "dgtaltorus_sinc", "kinectcone_noisy", "skull_mc"
    for case in real_cases(public_meshes.parent / "real" / "scans"):
        if case.name in wanted:
            mean = dlc.principal_curvatures(case.mesh, side="winding").mean
            limit = 1.25 if case.name == "bunny_dec" else 1.9
            assert error(mean, case.truth[1], case.weights) < limit * case.goals[1]
            assert not Reading(case.mesh).creases.any()


@quiet
def test_a_window_among_slivers_gives_no_wild_value(public_meshes):
    mesh = dlc.load(public_meshes.parent / "real" / "scans" / "aorta_decsinc.ply")
    assert np.abs(dlc.gaussian_curvature(mesh)[mesh.data.point["scored"] > 0]).max() < 10
