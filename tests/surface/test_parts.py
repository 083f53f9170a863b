from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import Manifold, shapes
from dlc.maps.surface_map import SurfaceMap
from dlc.surface.creases import side_ends
from dlc.surface.reading import Reading
from tests.refine.meshes import circle, prism
from tests.surface.parts import capsule, flange, line, pencil, pipe, rounded_box, turned
from tests.surface.scans import moved

PARTS = [pipe, capsule, flange, pencil, rounded_box]


def errors(mesh, exact, size=1):
    """Each cell's worse error, over its larger curvature, or over 1 on a plane."""
    found = dlc.principal_curvatures(mesh, on="cells")
    gaps = np.abs(size * np.column_stack([found.maximum, found.minimum]) - exact).max(axis=1)
    return gaps / np.where(exact.any(axis=1), np.abs(exact).max(axis=1), 1)


@pytest.mark.parametrize("size", [1, 1e-4, 1e5])
@pytest.mark.parametrize("part", PARTS)
def test_each_face_has_its_own_curvature_in_any_pose(part, size):
    mesh, exact = part()
    mesh, _, cells = moved(mesh, size=size)
    wrong, curved = errors(mesh, exact[cells], size), exact[cells].any(axis=1)
    assert not wrong[~curved].any()
    assert np.average(wrong[curved] < 0.03, weights=mesh.volumes[curved]) > 0.95


@pytest.mark.parametrize("part", [pipe, capsule, rounded_box])
def test_cylinders_and_spheres_are_exact(part):
    assert errors(*part()).max() < 1e-3


def test_a_cylinders_facet_between_slivers_is_no_plane():
    steps = np.tile([10, 10, 10, 1, 1, 1, 1, 10, 1, 1, 1, 1], 5)
    angles = 2 * np.pi * np.cumsum(steps) / steps.sum()
    mesh = prism(0.2 * circle(angles))
    wall = np.ptp(mesh.points[mesh.simplices, 2], axis=1) > 0
    assert errors(mesh, np.outer(wall, [5, 0])).max() < 1e-3


def rings(mesh, sides):
    ends = mesh.points[side_ends(mesh, sides).ravel()]
    return {(round(np.hypot(x, y), 2), round(z, 2)) for x, y, z in ends}


def test_chamfers_and_tangent_joins_are_found():
    mesh = flange()[0]
    reading = Reading(mesh)
    assert reading.kind == "part" and not reading.noise
    assert rings(mesh, reading.joins) == {(13, 5), (10, 8), (10, 22), (8, 24)}
    outside, bore = {(19, 0), (20, 1), (20, 5)}, {(5.5, 24), (5, 21.65), (5, 6), (6, 0)}
    assert rings(mesh, reading.creases) == outside | bore
    assert rings(mesh, Reading(mesh, crease_angle=50).creases) == {(20, 5), (5.5, 24), (6, 0)}


@pytest.mark.parametrize(
    ("mesh", "on_faces"),
    [
        (pipe()[0], 0),
        (capsule()[0], 4),
        (rounded_box()[0], 4),
        (pencil(96)[0], 0),
        (shapes.cube(divisions=3), 0),
        (shapes.simplex_boundary(2), 0),
    ],
)
def test_faces_and_creases_together_meet_gauss_bonnet(mesh, on_faces):
    surface = SurfaceMap(dlc.curvature(mesh))
    total = surface.gaussian("cells") @ mesh.volumes
    assert total + surface.left_out == pytest.approx(on_faces * np.pi, abs=0.02)
    assert abs(surface.left_out) < 0.02 * total + 1e-9  # facets have less area than exact faces
    assert surface.gaussian("vertices") @ mesh.dual_volumes(0) == pytest.approx(total, abs=1e-9)
    assert total + surface.left_out + surface.concentrated.sum() == pytest.approx(
        2 * np.pi * mesh.complex.euler_characteristic, abs=1e-9
    )


def test_a_cones_tip_holds_its_angle():
    mesh = pencil(96)[0]
    tip = np.argmax(mesh.points[:, 2])
    surface = SurfaceMap(dlc.curvature(mesh))
    assert np.flatnonzero(surface.reading.corners).tolist() == [tip]
    assert surface.concentrated[tip] == pytest.approx(2 * np.pi * (1 - 1 / 5**0.5), rel=1e-3)
    assert np.isfinite(surface.principal("vertices").mean).all()


def test_a_scale_smooths_nothing_across_a_crease():
    mesh, exact = turned(
        [line((0, 0), (1, 0), 10), line((1, 0), (1, 2), 20), line((1, 2), (0, 2), 10)], 64
    )
    found = dlc.principal_curvatures(mesh, on="cells", scale=0.15)
    assert_allclose(np.column_stack([found.maximum, found.minimum]), exact, atol=0.02)


def test_a_crease_between_curved_faces_of_a_smooth_mesh():
    ball = shapes.sphere(2, divisions=16)
    squeezed = ball.points.copy()  # two caps of the unit sphere, each 60° wide, that meet in a rim
    polar = np.arccos(np.abs(ball.points[:, 2])) * 2 / 3
    squeezed[:, :2] *= (np.sin(polar) / np.maximum(np.hypot(*ball.points.T[:2]), 1e-300))[:, None]
    squeezed[:, 2] = np.sign(ball.points[:, 2]) * (np.cos(polar) - 0.5)
    lens = Manifold.from_points(squeezed, ball.simplices)
    surface = SurfaceMap(dlc.curvature(lens))
    assert_allclose(surface.principal("cells").mean, 1, atol=0.01)
    assert_allclose(surface.gaussian("vertices"), 1, atol=0.01)
    assert surface.concentrated.sum() == pytest.approx(2 * np.pi, rel=0.01)


@pytest.mark.parametrize("degrees", [8, 15, 30, 45])
def test_a_shaft_with_two_like_chamfers_is_no_barrel(degrees):
    end = 5 - np.tan(np.radians(degrees))
    corners = [(0, 0), (end, 0), (5, 1), (5, 19), (end, 20), (0, 20)]
    assert errors(*turned([line(*pair) for pair in pairwise(corners)])).max() < 0.03
