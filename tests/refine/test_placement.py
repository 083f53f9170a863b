from math import pi

import numpy as np
import pytest

import dlc
from benchmarks.refinement_cases import (
    from_sphere,
    from_torus,
    lattice_points,
    on_sphere,
    rms_distance,
)
from dlc import shapes
from dlc.geometry.closest.triangles import TriangleTree, distance_between
from dlc.surface.bends import facet_bends
from dlc.surface.features import Features
from dlc.surface.fitting import fit_surface
from dlc.surface.target import Samples
from tests.refine.meshes import ball, circle, cylinder, prism, refined


@pytest.mark.parametrize("criterion", ["curvature", "distance"])
@pytest.mark.parametrize(
    ("mesh", "distance", "gain"),
    [
        (shapes.icosphere(level=1), from_sphere, 10),
        (shapes.sphere(2, divisions=4), from_sphere, 10),
        (shapes.torus(divisions=16, jitter=0.3), from_torus, 3),
    ],
)
def test_the_fitted_surface_is_near_the_true_one(mesh, distance, gain, criterion):
    fine = refined(mesh, criterion=criterion, max_cells=16 * len(mesh.simplices)).mesh
    assert rms_distance(mesh, distance) >= gain * rms_distance(fine, distance)


def test_the_fitted_surface_has_no_kink_at_the_edges():
    torus = shapes.torus(divisions=20, jitter=0.15)
    surface, step = fit_surface(torus, 180), 1e-6

    def normals(homes, weights):
        moves = step * np.array([(0, 0, 0), (-1, 1, 0), (-1, 0, 1)])
        a, b, c = (surface.place(Samples(None, homes, weights + move)) for move in moves)
        return on_sphere(np.cross(b - a, c - a))

    homes = np.arange(len(torus.simplices))
    weights = np.tile([3 * step, 0.3, 0.7 - 3 * step], (len(homes), 1))
    others = torus.complex.neighbors[:, 0]
    shared = torus.simplices[others, :, None] == torus.simplices[:, None]
    theirs = np.where(shared.any(axis=2), (shared @ weights[..., None])[..., 0], 3 * step)
    assert np.abs(normals(homes, weights) - normals(others, theirs)).max() < 1e-3


def test_winding_and_scale_do_not_matter():
    torus = shapes.torus(divisions=16, jitter=0.2)
    cells = torus.simplices.copy()
    cells[::3] = cells[::3, ::-1]
    plain = refined(torus, criterion="size", tolerance=0.25).mesh
    for scale in (2.0**-60, 2.0**60):
        mixed = dlc.Manifold.from_points(scale * torus.points, cells)
        fine = refined(mixed, criterion="size", tolerance=0.25 * scale).mesh
        assert fine.measure / scale**2 == pytest.approx(plain.measure, rel=1e-9)


def test_a_moebius_strip_has_no_seam():
    strip = shapes.moebius(divisions=16)
    fine = refined(strip, criterion="size", max_cells=6000).mesh
    assert facet_bends(fine).max() < facet_bends(strip).max() / 3


def test_a_surface_in_r4_is_fitted():
    angles = np.indices((16, 8)).reshape(2, -1).T * 2 * pi / [16, 8]
    points = np.hstack([circle(angles[:, 0]), circle(angles[:, 1])])
    clifford = dlc.Manifold.from_points(points, shapes.torus(divisions=16).simplices)
    fine = refined(clifford, criterion="distance", max_cells=4000).mesh
    assert abs(fine.measure - 4 * pi**2) < abs(clifford.measure - 4 * pi**2) / 8


def test_a_cube_stays_that_cube():
    fine = refined(shapes.cube(), criterion="size", tolerance=0.3).mesh
    np.testing.assert_array_equal(np.abs(lattice_points(fine, 2)).max(axis=2), 1)
    assert fine.measure == pytest.approx(24)


def test_flat_keeps_the_polyhedron():
    sphere = shapes.icosphere(level=1)
    result = refined(sphere, criterion="size", flat=True)
    np.testing.assert_allclose(result.mesh.points, result.prolongation @ sphere.points, atol=1e-15)


@pytest.mark.parametrize("capped", [True, False])
def test_a_cylinder_becomes_round_and_keeps_its_rims(capped):
    fine = refined(cylinder(capped=capped), criterion="distance", tolerance=5e-4).mesh
    radii, heights = np.hypot(*fine.points[:, :2].T), fine.points[:, 2]
    np.testing.assert_allclose([heights.min(), heights.max()], [0, 1], atol=1e-12)
    assert (
        np.abs(radii[(heights > 1e-9) & (heights < 1 - 1e-9)] - 1).max() < (1 - np.cos(pi / 12)) / 8
    )
    assert fine.measure == pytest.approx(2 * pi * (1 + capped), rel=2e-3)


def test_planes_stay_plane_beside_fillets():
    turns = np.linspace(0, pi / 2, 5)
    centres = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    outline = np.vstack([c + 0.2 * circle(turns + i * pi / 2) for i, c in enumerate(centres)])
    part = prism(outline)
    fine = refined(part, criterion="distance", tolerance=1e-4).mesh
    assert np.abs(fine.points[:, :2]).max() == pytest.approx(1.2, abs=1e-12)
    walls = fine.points[(fine.points[:, 2] > 1e-9) & (fine.points[:, 2] < 1 - 1e-9), :2]
    gaps = np.linalg.norm(np.maximum(np.abs(walls) - 1, 0), axis=1) - 0.2
    assert np.abs(gaps).max() < 0.2 * (1 - np.cos(pi / 16)) / 8


def test_the_crease_angle_decides_between_a_prism_and_a_cylinder():
    octagon = cylinder(8)
    kept = refined(octagon, criterion="size").mesh
    rounded = refined(octagon, criterion="size", crease_angle=50).mesh
    assert kept.measure == pytest.approx(octagon.measure)
    assert rounded.measure == pytest.approx(4 * pi, rel=0.01)


def test_noise_is_not_amplified():
    sphere = shapes.icosphere(level=3)
    noise = np.random.default_rng(0).normal(0, 0.025, sphere.points.shape)
    scan = dlc.Manifold.from_points(sphere.points + noise, sphere.simplices)
    result = refined(scan, max_cells=15_000)
    flat = dlc.Manifold.from_points(result.prolongation @ scan.points, result.mesh.simplices)
    assert (
        np.abs(from_sphere(result.mesh.points)).max() < 1.3 * np.abs(from_sphere(scan.points)).max()
    )
    assert (facet_bends(result.mesh) <= np.maximum(facet_bends(flat) + pi / 4, pi / 2)).all()


def test_a_surface_that_would_fold_cells_is_not_followed():
    def swirl(points):
        return points + 0.2 * np.sin(8 * pi * points[:, [1, 0, 0]]) * [1, 1, 0]

    grid = shapes.grid(2, divisions=4)
    sheet = dlc.Manifold.from_points(np.pad(grid.points, ((0, 0), (0, 1))), grid.simplices)
    refined(sheet, surface=swirl, criterion="size")
    with pytest.warns(dlc.Notice, match="stopped short of the surface"):
        dlc.refine(sheet, surface=swirl, criterion="size")


def test_a_surface_in_other_units_is_noticed():
    with pytest.warns(dlc.Notice) as notices:
        dlc.refine(shapes.icosphere(level=1), surface=lambda points: 1.2 * on_sphere(points))
    assert "same place and units" in str(notices[0].message)


def test_new_vertices_lie_on_the_reference_and_both_distances_are_met():
    coarse, reference = shapes.torus(divisions=12), shapes.torus(divisions=96)
    fine = refined(coarse, surface=reference, criterion="distance", tolerance=2e-3).mesh
    tree = TriangleTree(reference.points, reference.simplices)
    assert tree.closest(fine.points).distances.max() < 1e-12
    assert distance_between(fine, reference) <= 2e-3 * np.linalg.norm([2.8, 2.8, 0.8]) * 1.05


def test_creases_go_on_the_creases_of_the_reference():
    fine = refined(cylinder(12), surface=cylinder(240), criterion="distance", tolerance=3e-4).mesh
    rims = fine.points[fine.edges[Features(fine, crease_angle=60).creases]]
    assert len(rims) >= 96
    np.testing.assert_allclose(np.linalg.norm(rims[..., :2], axis=2), 1, atol=1e-4)


@pytest.mark.parametrize(
    ("n", "surface"),
    [(2, on_sphere), (2, None), (3, on_sphere), (3, shapes.icosphere(level=4))],
)
def test_the_surface_of_a_solid_is_its_boundary(n, surface):
    if surface is None:
        surface = dlc.refine(ball(2), surface=on_sphere, criterion="distance").mesh
    start, exact = ball(n), {2: pi, 3: 4 * pi / 3}[n]
    fine = refined(start, surface=surface, criterion="distance", max_cells=4000).mesh
    assert 0 < exact - fine.measure < (exact - start.measure) / 8


def test_a_3_sphere_follows_a_reference_in_r4():
    start, reference = shapes.six_hundred_cell(), shapes.sphere(3, divisions=6)
    fine = refined(start, surface=reference, max_cells=1500).mesh
    radii = np.linalg.norm(fine.points[start.vertex_count :], axis=1)
    assert len(radii) > 100
    assert radii.min() > np.cos(pi / 10) + 0.02  # the midpoints of the input's edges
    assert radii.max() <= 1


def test_fandisk_keeps_its_creases(public_meshes):
    mesh = dlc.load(public_meshes / "fandisk.obj")
    result = refined(mesh)
    fine, creases = result.mesh, mesh.edges[Features(mesh, crease_angle=40).creases]
    pieces = fine.edges[Features(fine, crease_angle=30).creases]

    def curves(of, edges):
        return TriangleTree(of.points, edges[:, [0, 1, 1]])

    near = 0.02 * mesh.edge_lengths.mean()
    assert (
        curves(fine, pieces).closest(mesh.points[creases].mean(axis=1)).distances.max() < 3 * near
    )
    assert len(pieces) > len(creases)
    assert Features(fine).reading.kind == "part"  # though most vertices now crowd round creases
    assert fine.measure == pytest.approx(mesh.measure, rel=1e-3)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize(
    "name", ["beetle.obj", "cow.obj", "capsule.obj", "featuretype.STL", "homer.obj", "Duck.glb"]
)
def test_defaults_are_sensible_on_awkward_meshes(public_meshes, name):
    mesh = dlc.load(public_meshes / name)
    fine = refined(mesh).mesh
    assert len(fine.simplices) > 3.9 * len(mesh.simplices)
    assert fine.measure == pytest.approx(mesh.measure, rel=0.04)
    assert fine.degenerate.sum() <= mesh.degenerate.sum()
