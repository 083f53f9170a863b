import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import Manifold, shapes
from tests.curvature.surfaces import ellipsoid, relative_rms, saddle, torus
from tests.engine.meshes import abstract, rewound


@pytest.mark.parametrize("surface", [torus, ellipsoid, saddle])
def test_mean_and_product_converge(surface):
    sizes, errors = [32, 64, 128, 256], []
    for mesh, gaussian, mean in map(surface, sizes):
        found = dlc.principal_curvatures(mesh)
        errors.append(
            [relative_rms(found.mean, mean), relative_rms(found.maximum * found.minimum, gaussian)]
        )
    assert (-np.polyfit(np.log(sizes), np.log(errors), 1)[0] > 0.7).all()
    assert max(errors[-1]) < 0.03


def test_directions_and_normals_on_a_torus():
    mesh = torus(128)[0]
    found = dlc.principal_curvatures(mesh)
    radial = mesh.points * [1, 1, 0] / np.hypot(*mesh.points.T[:2])[:, None]
    around, normals = np.cross([0, 0, 1], radial), (mesh.points - radial) / 0.4
    exact = np.stack([np.cross(around, normals), around, normals], axis=1)
    axes = np.stack([found.max_direction, found.min_direction, found.normals], axis=1)
    assert np.abs(axes @ axes.mT - np.eye(3)).max() < 1e-12
    assert np.abs((axes * exact).sum(axis=2)).min() > np.cos(np.radians(3))
    assert (found.normals * normals).sum(axis=1).min() > 0


@pytest.mark.parametrize("scale", ["auto", 0, 0.2])
def test_each_closed_piece_faces_outwards_however_it_is_wound(scale):
    sphere = shapes.icosphere()
    points = np.vstack([sphere.points, 2 * sphere.points + 1e6, sphere.points])
    pieces = [sphere.simplices, sphere.simplices[:, ::-1], rewound(sphere).simplices]
    cells = np.vstack([piece + i * sphere.vertex_count for i, piece in enumerate(pieces)])
    found = dlc.principal_curvatures(Manifold.from_points(points, cells), scale=scale)
    assert_allclose(found.mean, np.repeat([1, 0.5, 1], sphere.vertex_count), rtol=0.02)


def test_a_scan_with_a_hole_has_an_outside_but_a_bowl_keeps_its_winding():
    sphere = shapes.icosphere()
    heights = sphere.points[sphere.simplices, 2].min(axis=1)
    for lowest, sign in [(-0.9, 1), (0, -1)]:
        inward = Manifold.from_points(sphere.points, sphere.simplices[heights > lowest, ::-1])
        assert_allclose(dlc.principal_curvatures(inward).mean[inward.complex.used], sign, rtol=0.02)


def test_unsmoothed_a_cubes_mean_curvature_is_that_of_its_edges():
    cube = shapes.cube(divisions=6)
    total = dlc.principal_curvatures(cube, scale=0).mean @ cube.dual_volumes(0)
    assert total == pytest.approx(12 * 2 * (np.pi / 2) / 2, rel=1e-12)


def test_a_moebius_strip_has_no_seam():
    mesh = shapes.moebius(divisions=192)
    found = dlc.principal_curvatures(mesh)
    along, across = np.divmod(np.arange(mesh.vertex_count), 26)
    u, v = 2 * np.pi * along / 192, 0.8 * (across / 25 - 0.5)
    radii = 1 + v * np.cos(u / 2)
    squared_speed = radii**2 + v**2 / 4
    mean = np.sin(u / 2) * (radii**2 + v**2 / 2) / (2 * squared_speed**1.5)
    middle = np.abs(v) < 0.2  # every line across the strip
    assert_allclose(np.abs(found.mean)[middle], mean[middle], atol=0.01)
    assert relative_rms(np.abs(found.mean), mean) < 0.01
    product = found.maximum * found.minimum
    assert_allclose(product, -1 / (2 * squared_speed) ** 2, rtol=0.05)


def test_lengths_alone_do_not_bend():
    with pytest.raises(dlc.DomainError, match="in R³"):
        dlc.principal_curvatures(abstract(shapes.cube()))


def test_the_side_can_be_chosen():
    ball = shapes.icosphere(level=2)
    cells = np.vstack([ball.simplices, ball.simplices[:, ::-1] + ball.vertex_count])
    hollow = Manifold.from_points(np.vstack([ball.points, ball.points / 2]), cells)
    for side, expected in [("auto", (1, 2)), ("winding", (1, -2)), ("against", (-1, 2))]:
        for on, count in [("vertices", ball.vertex_count), ("cells", len(ball.simplices))]:
            found = dlc.principal_curvatures(hollow, side=side, on=on)
            assert_allclose(found.mean, np.repeat(expected, count), rtol=1e-4)
            assert_allclose(
                np.cross(found.max_direction, found.min_direction), found.normals, atol=1e-12
            )


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize(("point", "sign"), [((5, 0, 0), 1), ((5, 0, 9), -1)])
def test_a_sheet_turns_away_from_a_point(mirror, point, sign):
    ball = shapes.icosphere()
    cap = ball.simplices[ball.points[ball.simplices, 2].min(axis=1) > 0.5]
    sheet = Manifold.from_points(ball.points * [mirror, 1, 1] + [5, 0, 0], cap)
    found = dlc.principal_curvatures(sheet, side=point)
    assert_allclose(found.mean[sheet.complex.used], sign, rtol=1e-4)
    assert (sign * found.normals[sheet.complex.used, 2] > 0).all()


@pytest.mark.parametrize(
    "options",
    [
        {"side": "left"},
        {"side": (0, 0)},
        {"side": (0, 0, np.nan)},
        {"side": None},
        {"on": "faces"},
        {"crease_angle": 200},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(dlc.DomainError, match=next(iter(options)).replace("_", " ")):
        dlc.principal_curvatures(shapes.cube(), **options)


def test_shape_index_and_curvedness():
    pairs = np.array([(2, 2), (2, 0), (1, -1), (0, -2), (-2, -2), (0, 0.0)])
    found = dlc.PrincipalCurvatures(*pairs.T, None, None, None)
    assert_allclose(found.shape_index, [1, 0.5, 0, -0.5, -1, 0])
    assert_allclose(found.curvedness, [2, 2**0.5, 1, 2**0.5, 2, 0])


def test_a_kept_map_follows_the_options_and_does_not_keep_its_mesh_alive():
    mesh = torus(24)[0]
    first = dlc.gaussian_curvature(mesh)
    assert_allclose(dlc.gaussian_curvature(mesh, scale=0), dlc.curvature(mesh).density)
    dlc.gaussian_curvature(mesh)[:] = 0
    assert (dlc.gaussian_curvature(mesh) == first).all()
    watched = weakref.ref(mesh)
    del mesh
    assert watched() is None
