import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dlc
from dlc import Manifold, shapes
from dlc.commands.surface_report import reading_figures, reading_rows
from dlc.surface.reading import Reading
from tests.curvature.surfaces import saddle, torus
from tests.surface.parts import arc, line, turned
from tests.surface.scans import (
    bumpy_ball,
    errors,
    isosurface,
    moved,
    noisy,
    torus_curvatures,
    torus_depth,
    vertex_normals,
)

pytestmark = pytest.mark.filterwarnings("error")


def nearest(mesh, count, to=777):
    distances = np.linalg.norm(mesh.points - mesh.points[to], axis=1)
    return distances <= np.sort(distances)[count - 1]


def lifted(mesh, edges):
    moves = (edges * np.median(mesh.edge_lengths))[:, None] * vertex_normals(mesh)
    return Manifold.from_points(mesh.points + moves, mesh.simplices)


@pytest.mark.parametrize(
    ("count", "noise"),
    [(count, {}) for count in (1, 15, 130, 650, 2000)]
    + [(650, {"blur": 1}), (650, {"blur": 3}), (300, {"isotropic": True})],
)
def test_a_noisy_patch_is_smoothed_and_nothing_else(count, noise):
    mesh, *exact = torus(160)
    patch, far = nearest(mesh, count), ~nearest(mesh, 1500 + 2 * count)
    scan = noisy(mesh, 0.2 * patch, seed=3, **noise)
    assert errors(scan, *exact, rows=patch) < 0.06
    assert errors(scan, *exact) < 0.03
    found, clean = (dlc.principal_curvatures(of).mean[far] for of in (scan, mesh))
    assert_allclose(found, clean, rtol=1e-9)


def test_a_seam_and_a_patch_on_fainter_noise():
    mesh, *exact = torus(160)
    seam = np.abs(mesh.points @ [1, 0.3, 0.2] - 0.3) < 0.025
    assert errors(noisy(mesh, 0.15 * seam), *exact, rows=seam) < 0.04
    patch = nearest(mesh, 200)
    assert errors(noisy(mesh, 0.01 + 0.3 * patch), *exact, rows=patch) < 0.1


def test_a_patch_at_the_rim_of_an_irregular_mesh():
    mesh, *exact = saddle(45)
    patch = np.linalg.norm(mesh.points - [0, 0.8, -0.3], axis=1) < 0.7
    assert errors(noisy(mesh, 0.1 * patch), *exact) < 0.1


def test_a_small_scan_beside_a_large_clean_surface():
    mesh, scan = torus(200)[0], noisy(shapes.icosphere(level=3), 0.1)
    both = Manifold.from_points(
        np.vstack([mesh.points, scan.points / 5 + 3]),
        np.vstack([mesh.simplices, scan.simplices + mesh.vertex_count]),
    )
    assert_allclose(dlc.gaussian_curvature(both)[mesh.vertex_count :], 25, rtol=0.06)


@pytest.mark.parametrize("level", [0, 0.05])
@pytest.mark.parametrize(("share", "most"), [(0.002, 0.4), (0.01, 1.5), (0.005, 8)])
def test_stray_vertices(level, share, most):
    (mesh, *exact), random = torus(160), np.random.default_rng(1)
    count = mesh.vertex_count
    edges = (random.random(count) < share) * random.uniform(-most, most, count)
    assert errors(lifted(mesh, edges + level * random.normal(size=count)), *exact) < 0.04


def test_noise_with_heavy_tails():
    (mesh, *exact), random = torus(160), np.random.default_rng(2)
    edges = np.clip(0.02 * random.standard_cauchy(mesh.vertex_count), -10, 10)
    assert errors(lifted(mesh, edges), *exact) < 0.04


@pytest.mark.parametrize("widths", [[0.036, 0.04], [0.05, 0.06, 0.08], [0.08] * 30])
def test_bumps_of_an_edge_or_two_are_no_spots(widths):
    assert not Reading(bumpy_ball(5, widths)[0]).noise


def test_the_tip_of_a_slender_cone_is_no_stray():
    mesh = turned([arc((0, 0), 1, -90, 10, 30), line((0.984807753, 0.173648178), (0, 5.76), 40)])[0]
    assert dlc.curvature(mesh).deficit.max() > 5 and not len(Reading(mesh).scan.outliers)


def test_a_patch_leaves_the_creases_elsewhere_as_they_are():
    lens = turned([arc((0, 1), 2, -90, -30, 30), arc((0, -1), 2, 30, 90, 30)], 150)[0]
    patch = np.linalg.norm(lens.points - [1, 0, 0.732], axis=1) < 0.3
    reading = Reading(noisy(lens, 0.15 * patch))
    assert reading.noise and Reading(lens).creases.any()
    assert_array_equal(reading.creases, Reading(lens).creases)


def test_spots_do_not_depend_on_units_rotation_or_numbering():
    mesh = torus(100)[0]
    scan = lifted(noisy(mesh, 0.2 * nearest(mesh, 100)), 4.0 * (np.arange(mesh.vertex_count) == 9))
    other, vertices, _ = moved(scan, size=1e4)
    assert_allclose(
        1e8 * dlc.gaussian_curvature(other), dlc.gaussian_curvature(scan)[vertices], atol=1e-6
    )


def test_the_summary_says_where_the_noise_is():
    mesh = torus(100)[0]
    scan = lifted(noisy(mesh, 0.2 * nearest(mesh, 250)), 4.0 * (np.arange(mesh.vertex_count) == 9))
    figures = reading_figures(Reading(scan))
    assert figures["stray_vertices"] == 1 and 0.03 < figures["noisy_share"] < 0.15
    assert figures["noise_in_edges"] == pytest.approx(0.2, rel=0.4)
    words = dict(reading_rows(figures | {"components": 1}))["noise"]
    assert words.endswith("% of the area; 1 stray vertex")


@pytest.mark.parametrize("seed", range(8))
def test_sharp_creases_close_together_are_no_noise(seed):
    random = np.random.default_rng(seed)
    heights, edge = np.sort(random.uniform(0, 2, 5)), random.uniform(0.05, 0.1)
    profile = np.c_[[0.25, *random.uniform(0.5, 1.2, 5), 0.25], np.pad(heights, 1, "edge")]
    sides = zip(profile, np.roll(profile, -1, axis=0), strict=True)
    mesh = turned([line(a, b, int(np.hypot(*(a - b)) / edge) + 1) for a, b in sides], int(5 / edge))
    assert Reading(mesh[0]).kind != "noisy"


@pytest.mark.parametrize("level", [0.03, 0.1])
def test_a_scanned_dome_on_an_exactly_flat_background(level):
    grid = shapes.grid(2, divisions=140)
    plane = 2 * grid.points - 1
    squares = (plane**2).sum(axis=1)
    noise = level / 70 * np.random.default_rng(0).normal(size=len(plane))
    heights = (np.sqrt(np.maximum(0.6 - squares, 0)) - 0.3**0.5 + noise) * (squares < 0.3)
    found = dlc.gaussian_curvature(Manifold.from_points(np.c_[plane, heights], grid.simplices))
    assert_allclose(found[squares < 0.25], 1 / 0.6, rtol=0.03)
    assert_allclose(found[squares > 0.36], 0, atol=1e-12)


def test_a_patch_on_the_isosurface_of_a_distance():
    mesh = isosurface(torus_depth, 0.04, binary=False, seed=1)
    scan = noisy(mesh, 0.2 * nearest(mesh, 1000))
    assert not Reading(scan).creases.any()
    assert errors(scan, *torus_curvatures(mesh.points)) < 0.03
