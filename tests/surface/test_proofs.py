import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import dlc
from dlc import Manifold, shapes
from dlc.surface.reading import Reading
from tests.refine.meshes import circle, prism
from tests.refine.parts import turned as swept
from tests.surface.parts import flange, pencil, pipe, rounded_box, welded
from tests.surface.scans import isosurface, noisy, torus_depth

TURN = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
FLANGE = sorted(
    [("plane",)] * 3
    + [("cylinder", radius) for radius in (20, 10, 5)]
    + [("cone", 19, 20), ("cone", 5, 5.5), ("cone", 5, 6), ("torus", 13, 3), ("torus", 8, 2)]
)


def ring(sides):
    return circle(2 * np.pi * np.arange(sides) / sides)


def faces(mesh, size=1, **options):
    found = dlc.read_surface(mesh, **options).primitives
    return sorted((one.kind, *np.round(np.divide(one.radii, size), 2)) for one in found)


def placed(mesh, points):
    return Manifold.from_points(points, mesh.simplices)


def printed(points):
    return np.char.mod("%.6g", points).astype(float)


@pytest.mark.parametrize(
    ("saved", "size"),
    [
        (lambda points: points, 1),
        (lambda points: points @ TURN / 25.4, 1 / 25.4),
        (lambda points: (points @ TURN + 300).astype(np.float32), 1),
        (lambda points: printed(points @ TURN), 1),
        (lambda points: np.round(points @ TURN / 1000, 7), 1e-3),
        (lambda points: printed(points @ TURN) @ TURN * 3, 3),
        (lambda points: (points + 300).astype(np.float32) @ TURN - 300, 1),
    ],
    ids=["single", "inches", "far", "six digits", "metres", "digits hidden", "distance hidden"],
)
def test_faces_are_proven_however_the_part_was_saved(saved, size):
    mesh = flange()[0]
    assert faces(placed(mesh, saved(mesh.points)), size) == FLANGE


def test_a_primitive_has_its_axis_centre_and_angle():
    mesh = pencil()[0]
    reading = dlc.read_surface(placed(mesh, mesh.points @ TURN + [1, 2, 3]))
    by_kind = {one.kind: one for one in reading.primitives}
    for kind, height in [("plane", 0), ("cylinder", 4.5), ("cone", 11)]:
        assert_allclose(by_kind[kind].center, height * TURN[2] + [1, 2, 3], atol=1e-5)
    assert_allclose([by_kind["plane"].axis, by_kind["cone"].axis], [-TURN[2]] * 2, atol=1e-6)
    assert abs(by_kind["cylinder"].axis @ TURN[2]) == pytest.approx(1)
    assert by_kind["cone"].angle == pytest.approx(np.arctan(0.5))
    assert by_kind["cone"].radii == pytest.approx((0, 2), abs=1e-5)
    tip = mesh.points[:, 2].argmax()
    assert reading.corners.tolist() == [tip] and len(reading.creases) == 48
    kinds = {reading.primitives[p].kind for p in reading.patches[(mesh.simplices == tip).any(1)]}
    assert kinds == {"cone"}


def test_each_fillet_and_corner_of_a_rounded_box_is_a_face():
    assert (
        faces(rounded_box()[0]) == [("cylinder", 1)] * 12 + [("plane",)] * 6 + [("sphere", 1)] * 8
    )


def test_faces_that_were_not_welded_are_proven():
    mesh = flange()[0]
    keys = mesh.simplices * 100 + dlc.read_surface(mesh).patches[:, None]
    vertices, cells = np.unique(keys, return_inverse=True)
    apart = Manifold.from_points(mesh.points[vertices // 100], cells.reshape(-1, 3))
    assert Reading(apart).part.proven.all() and faces(apart) == FLANGE


def test_an_array_of_equal_parts_is_no_voxel_mask():
    one = flange()[0]
    points = np.vstack([np.add(one.points, [60 * k, 0, 0]) for k in range(7)])
    cells = np.vstack([one.simplices + k * one.vertex_count for k in range(7)])
    assert faces(Manifold.from_points(points, cells)) == sorted(FLANGE * 7)


def test_a_whole_ball_or_ring_is_smooth_and_still_named():
    assert faces(shapes.icosphere(level=2)) == [("sphere", 1)]
    assert faces(shapes.torus(jitter=0.3)) == [("torus", 1, 0.4)]
    assert dlc.read_surface(shapes.torus()).kind == "smooth"
    ball = shapes.icosphere(level=2)
    assert faces(placed(ball, ball.points * [1, 1, 1.001])) == [("freeform",)]


def test_only_surfaces_in_space_are_read():
    with pytest.raises(dlc.DomainError, match="only triangles in R³"):
        dlc.read_surface(shapes.grid(3))


@pytest.mark.parametrize("sides", [3, 4, 6, 8])
def test_a_prism_is_no_cylinder_unless_the_crease_angle_says_so(sides):
    assert faces(prism(ring(sides))) == [("plane",)] * (sides + 2)
    if sides == 8:
        assert ("cylinder", 1) in faces(prism(ring(sides)), crease_angle=50)


def test_a_crease_angle_under_the_step_keeps_the_facets():
    assert faces(prism(ring(24)), crease_angle=10) == [("plane",)] * 26


def test_a_flat_on_a_shaft_is_a_plane():
    assert faces(prism(ring(72)[6:])) == [("cylinder", 1)] + [("plane",)] * 3


def test_the_sides_of_a_block_with_shallow_chamfers_are_planes():
    corner = np.array([[3, 0.8], [2.9, 1]])  # all eight corners lie nearly on one circle
    half = np.vstack([corner, corner[::-1] * [-1, 1]])
    assert faces(prism(np.vstack([half, -half]))) == [("plane",)] * 10


def test_a_cylinder_that_was_cut_after_it_was_faceted():
    """Two planes meet in a ridge over the top, so some facets gain a vertex off the cylinder."""
    outline = np.vstack([ring(30), (ring(30)[[7, 22]] + ring(30)[[8, 23]]) / 2])
    outline = outline[np.argsort(np.arctan2(*outline.T[::-1]))]
    top, bottom = np.c_[outline, 2 - 1.5 * np.abs(outline[:, 0])], np.c_[outline, np.zeros(32)]
    after = [np.roll(of, -1, axis=0) for of in (bottom, top)]
    peak, foot = np.tile([0, 0, 2.0], (32, 1)), np.zeros((32, 3))
    rows = (
        (bottom, *after),
        (bottom, after[1], top),
        (top, after[1], peak),
        (after[0], bottom, foot),
    )
    mesh = welded(np.vstack([np.stack(row, axis=1) for row in rows]))
    assert faces(mesh) == [("cylinder", 1)] + [("plane",)] * 3


@pytest.mark.parametrize("sides", [24, 64, 256])
@pytest.mark.parametrize("both_rims", [False, True])
def test_a_bore_whose_vertices_are_a_little_off_keeps_its_curvature(sides, both_rims):
    mesh, exact = pipe(sides)
    off = (np.hypot(*mesh.points.T[:2]) < 4.5) & (both_rims | (mesh.points[:, 2] > 0))
    errors = np.random.default_rng(0).uniform(-1e-3, 1e-3, len(off)) * off
    rough = placed(mesh, mesh.points * (1 + errors[:, None] * [1, 1, 0]))
    found = dlc.principal_curvatures(rough, on="cells")
    assert_allclose(np.c_[found.maximum, found.minimum], exact, atol=0.005)


def test_an_elliptic_wall_is_free_form_and_has_its_curvature():
    mesh = prism(ring(96) * [2, 1])
    assert faces(mesh) == [("freeform",), ("plane",), ("plane",)]
    x, y, _ = mesh.points[mesh.simplices].mean(axis=1).T
    wall = np.ptp(mesh.points[mesh.simplices, 2], axis=1) > 0
    found = dlc.principal_curvatures(mesh, on="cells")
    assert_allclose(found.maximum[wall], 2 / np.hypot(x / 2, 2 * y)[wall] ** 3, rtol=0.03)
    assert np.abs(found.minimum).max() < 0.02 and not found.maximum[~wall].any()


def test_a_turned_vase_is_no_stack_of_cones():
    heights = np.linspace(0, 4, 25)
    profile = np.c_[1 + 0.3 * np.sin(1.5 * heights + 0.2), heights]
    mesh = swept([(0, 0), *profile, (0, 4)], 48)
    assert faces(mesh) == [("freeform",), ("plane",), ("plane",)]
    x, y, z = mesh.points[mesh.simplices].mean(axis=1).T
    slopes, bends = 0.45 * np.cos(1.5 * z + 0.2), 0.675 * np.sin(1.5 * z + 0.2)
    exact = (1 / np.hypot(x, y) + bends / (1 + slopes**2)) / np.hypot(1, slopes) / 2
    errors = np.abs(dlc.principal_curvatures(mesh, on="cells").mean - exact)
    assert errors[(z > 0.2) & (z < 3.8)].max() < 0.025
    assert errors[(z > 0) & (z < 4)].max() < 0.06  # the last rows are seen from one side


def with_a_flat_base(mesh):
    return placed(mesh, np.maximum(mesh.points, [-9, -9, -0.5]))


@pytest.mark.parametrize(
    "mesh",
    [
        lambda: with_a_flat_base(noisy(shapes.icosphere(level=4), 0.1)),
        lambda: noisy(shapes.cube(divisions=14), 0.05),
        lambda: isosurface(torus_depth, 0.1),
    ],
)
def test_nothing_is_proven_on_a_scan_or_a_mask(mesh):
    reading = dlc.read_surface(mesh())
    assert reading.kind != "part" and {one.kind for one in reading.primitives} == {"freeform"}


def test_info_counts_the_faces(run, tmp_path):
    dlc.save(tmp_path / "flange.stl", flange()[0])
    figures = json.loads(run("info", tmp_path / "flange.stl", "--json").stdout)
    counts = {"plane": 3, "cylinder": 3, "cone": 3, "sphere": 0, "torus": 2, "freeform": 0}
    assert figures["faces"] == counts and figures["proven_share"] == pytest.approx(1)
    assert "3 planes, 3 cylinders, 3 cones, 2 tori" in run("info", tmp_path / "flange.stl").stdout


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize("name", ["in_y_rod_holder", "fu_so_holder", "sw_featuretype", "on_gimbal"])
def test_real_exports_have_the_curvatures_of_their_solids(public_meshes, name):
    import trimesh
    from scipy.spatial import KDTree

    path = public_meshes.parent / "real" / "parts" / f"{name}.stl"
    if not path.exists():
        pytest.skip("the real exports are absent")
    mesh, in_file = dlc.load(path), KDTree(trimesh.load(path, process=False).triangles_center)
    rows = in_file.query(mesh.points[mesh.simplices].mean(axis=1))[1]
    exact = np.load(path.with_suffix(".npz"))["curvatures"][rows]
    found = dlc.principal_curvatures(mesh, on="cells")
    errors = np.abs(np.c_[found.maximum, found.minimum] - exact).max(axis=1)
    sizes = np.abs(exact).max(axis=1)
    assert np.average(errors < 0.01 * sizes, weights=mesh.volumes * (sizes > 0)) > 0.95
    assert np.average(errors > 0, weights=mesh.volumes * (sizes == 0)) < 0.01
