import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dlc
from dlc import Manifold, shapes
from dlc.maps.surface_map import SurfaceMap
from dlc.surface.reading import Reading
from dlc.surface.sheet import Sheet
from tests.curvature.surfaces import ellipsoid, relative_rms, torus
from tests.surface.parts import flange, line, turned
from tests.surface.scans import (
    bumpy_ball,
    errors,
    isosurface,
    moved,
    noisy,
    part_of,
    torus_depth,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("noise", "most"),
    [
        ({"level": 0}, 0.007),
        ({"level": 0.02}, 0.015),
        ({"level": 0.1}, 0.04),
        ({"level": 0.3}, 0.06),
        ({"level": 0.15, "isotropic": True}, 0.05),
        ({"level": 0.1, "blur": 1}, 0.06),
        ({"level": 0.1, "blur": 3}, 0.08),
    ],
)
def test_a_noisy_torus(noise, most):
    mesh, *exact = torus(160)
    assert errors(noisy(mesh, seed=5, **noise), *exact) < most


@pytest.mark.parametrize("level", [0.02, 0.1, 0.3])
def test_the_noise_is_measured(level):
    mesh = shapes.icosphere(level=5)
    reading = Reading(noisy(mesh, level))
    assert reading.kind == "noisy" and not reading.creases.any()
    assert reading.noise == pytest.approx(level * np.median(mesh.edge_lengths), rel=0.15)


def test_the_windows_variances_are_those_of_white_noise():
    grid, random = shapes.grid(2, divisions=150), np.random.default_rng(0)
    plane = 150 * grid.points + random.uniform(-0.2, 0.2, grid.points.shape)
    heights = random.normal(0, 0.01, len(plane))
    sampling = Reading(Manifold.from_points(np.c_[plane, heights], grid.simplices)).scan.uncut
    space = sampling.space
    for scale in range(1, 5):
        fitted = space.read(scale, 0)
        ratios = (fitted.shapes**2).sum(axis=1) / fitted.gains / 1e-4
        assert ratios.mean() == pytest.approx(1, abs=0.25)
        assert ratios[space.sheet.rim].mean() < 1.25
        terms = sampling.evidence.terms(scale, 1)
        assert abs(terms["rise"].mean()) < 0.4 and abs(terms["excess"].mean()) < 0.5


def test_triangles_of_no_area_disturb_nothing():
    mesh = isosurface(
        lambda x: np.linalg.norm(x, axis=1) - 15 - 1e-11, 1.0, binary=False, reach=17, shift=0
    )
    assert mesh.degenerate.sum() > 100
    for on in ("vertices", "cells"):
        assert_allclose(dlc.gaussian_curvature(mesh, on=on), 1 / 225, rtol=0.02)
        assert_allclose(dlc.principal_curvatures(mesh, on=on).minimum, 1 / 15, rtol=0.02)


def test_bumps_survive_and_only_they_get_a_small_scale():
    mesh, *exact = bumpy_ball(6, [0.05, 0.06, 0.1, 0.2])
    assert errors(mesh, *exact) < 0.05
    scan = noisy(mesh, 0.1)
    assert errors(scan, *exact) < 0.3
    scales = SurfaceMap(dlc.curvature(scan)).scales
    assert scales[np.argmax(exact[0])] < np.median(scales) / 2


@pytest.mark.parametrize("edges", [6, 10, 16])
def test_a_texture_all_over_is_not_noise(edges):
    ball = shapes.icosphere(level=5)
    frequency = 2 * np.pi / (edges * np.median(ball.edge_lengths))
    heights = 0.4 / frequency * np.sin(frequency * ball.points / 3**0.5).prod(axis=1)
    assert (
        Reading(Manifold.from_points(ball.points * (1 + heights[:, None]), ball.simplices)).noise
        == 0
    )


def test_only_the_noisy_half_is_smoothed():
    mesh, *exact = torus(160)
    scan, calm = noisy(mesh, 0.15 * (mesh.points[:, 0] > 0.3)), mesh.points[:, 0] < -0.6
    assert errors(scan, *exact) < 0.04
    assert errors(scan, *exact, rows=calm) < 0.01


@pytest.mark.parametrize(("level", "most"), [(0, 0.01), (0.1, 0.15)])
def test_a_rim(level, most):
    whole, *exact = ellipsoid(110)
    mesh, rows = part_of(whole, whole.points @ [1, 0.3, 0.5] > 0)
    assert (
        errors(noisy(mesh, level), *(part[rows] for part in exact), rows=mesh.dual.boundary) < most
    )


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("lost", [0.01, 0.05])
def test_a_scan_full_of_pinholes(level, lost):
    mesh, *exact = torus(160)
    kept = np.random.default_rng(0).random(mesh.vertex_count) > lost
    scan, rows = part_of(noisy(mesh, level), kept)
    pieces = Sheet(scan).patches
    whole = (np.bincount(pieces)[pieces] > 10)[: len(rows)]  # a loose crumb can tell nothing
    assert errors(scan, *(part[rows] for part in exact), rows=whole) < (0.06 if level else 0.02)


def test_a_given_scale_is_as_accurate():
    mesh, *exact = torus(160)
    assert errors(noisy(mesh, 0.1), *exact, scale=0.12) < 0.04
    assert errors(mesh, *exact, scale=0.12) < 0.03
    assert errors(mesh, *exact, scale=1e-9) == errors(mesh, *exact)


@pytest.mark.parametrize("kind", ["noisy", "stairs", "smooth"])
def test_units_rotation_and_numbering_change_nothing(kind):
    if kind == "stairs":
        mesh = isosurface(lambda x: torus_depth(x * [1, 1.13, 1] + [0, 0, 0.01]), 0.07, seed=1)
    else:
        mesh = noisy(torus(80)[0], 0.1 * (kind == "noisy"))
    other, vertices, _ = moved(mesh, size=1e-5)
    assert Reading(mesh).kind == Reading(other).kind == kind
    assert_allclose(
        1e-10 * dlc.gaussian_curvature(other), dlc.gaussian_curvature(mesh)[vertices], atol=1e-6
    )


@pytest.mark.parametrize("level", [0.03, 0.15])
def test_a_noisy_scan_of_a_part_keeps_its_creases(level):
    cube = shapes.cube(divisions=24)
    assert (
        Reading(noisy(cube, level, isotropic=True)).creases != Reading(cube).creases
    ).mean() < 0.003
    ends = [line((0.4, 0), (1, 0), 12), line((1, 0), (1, 2), 40), line((1, 2), (0.4, 2), 12)]
    mesh, exact = turned(ends, 110)
    found = dlc.principal_curvatures(noisy(mesh, level), on="cells", side="winding")
    assert relative_rms(np.column_stack([found.maximum, found.minimum]), exact) < 0.1


@pytest.mark.parametrize("rows", [2, 3])
def test_a_narrow_chamfer_under_noise_has_two_creases(rows):
    cut = 0.035 * rows
    faces = [line((1, 0), (1, 2 - cut), 38), line((1, 2 - cut), (1 - cut, 2), rows)]
    mesh = turned([*faces, line((1 - cut, 2), (0.4, 2), 11)], 110)[0]
    assert_array_equal(Reading(noisy(mesh, 0.03, isotropic=True)).creases, Reading(mesh).creases)
    assert np.count_nonzero(Reading(mesh).creases) == 2 * 2 * 110


@pytest.mark.parametrize("level", [0.03, 0.1])
def test_fandisk_keeps_its_steep_creases_under_noise(public_meshes, level):
    clean = Reading(dlc.load(public_meshes / "fandisk.obj"))
    found = Reading(noisy(clean.mesh, level)).creases
    assert found[clean.bends > np.radians(60)].mean() > 0.99
    assert clean.creases[found].mean() > 0.99


def test_a_coarse_curve_under_noise_has_no_creases():
    mesh, *exact = torus(40)
    assert not Reading(noisy(mesh, 0.1)).creases.any()
    assert errors(noisy(mesh, 0.1), *exact) < 0.12


@pytest.mark.parametrize(
    "mesh",
    [
        noisy(shapes.icosphere(level=4), 1.5),
        noisy(
            Manifold.from_points(
                np.pad(shapes.grid(2, divisions=50).points, ((0, 0), (0, 1))),
                shapes.grid(2, divisions=50).simplices,
            ),
            0.1,
        ),
    ],
)
def test_a_notice_says_when_noise_swamps_the_curvature(mesh):
    with pytest.warns(dlc.Notice, match="noise swamps|doubtful"):
        dlc.gaussian_curvature(mesh)


@pytest.mark.parametrize(
    "mesh",
    [
        shapes.cube(),
        shapes.cube(divisions=20),
        shapes.icosphere(level=0),
        shapes.moebius(),
        *(torus(n)[0] for n in (16, 32, 64)),
        ellipsoid(20)[0],
    ],
)
def test_clean_shapes_have_no_noise(mesh):
    assert Reading(mesh).noise == 0


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize(
    "name",
    [
        "spot.obj",
        "cow.obj",
        "homer.obj",
        "fertility.off",
        "suzanne.obj",
        "Duck.glb",
        "stanford-bunny.obj",
    ],
)
def test_public_figures_are_not_taken_for_noise_or_parts(public_meshes, name):
    reading = Reading(dlc.load(public_meshes / name))
    assert reading.kind == "smooth"
    assert reading.noise == 0 or name == "stanford-bunny.obj"  # a scan, with spots of faint noise


@pytest.mark.parametrize("radius", [4, 20])
def test_a_scan_and_a_part_in_one_file_are_each_read_as_what_they_are(radius):
    (part, exact), scan = flange(), noisy(shapes.icosphere(level=4), 0.1)
    points = np.vstack([part.points, radius * scan.points + 50])
    both = Manifold.from_points(
        points, np.vstack([part.simplices, scan.simplices + part.vertex_count])
    )
    found = dlc.principal_curvatures(both, on="cells")
    assert_allclose(found.mean[len(exact) :], 1 / radius, rtol=0.02)
    assert_allclose(
        found.mean[: len(exact)], dlc.principal_curvatures(part, on="cells").mean, atol=1e-3
    )


def test_cells_that_lie_across_a_crease_do_not_stain_its_faces():
    def can(x):
        return np.maximum(np.hypot(x[:, 0], x[:, 1]) - 0.8, np.abs(x[:, 2]) - 0.7)

    mesh = noisy(isosurface(can, 0.05, binary=False, seed=1), 0.1)
    surface = SurfaceMap(dlc.curvature(mesh))
    found = surface.gaussian("cells")
    assert np.quantile(np.abs(found), 0.98) < 0.05 / 0.8**2
    assert surface.concentrated.sum() == pytest.approx(4 * np.pi, rel=0.01)
