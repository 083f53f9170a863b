import json

import numpy as np
import pytest

import dlc
from benchmarks.refinement_cases import lattice_points
from dlc import Manifold, shapes
from tests.refine import parts
from tests.refine.meshes import refined


def largest_deficit(mesh):
    return np.abs(dlc.curvature(mesh).deficit).max()


def farthest(mesh, distance):
    return distance(lattice_points(mesh, 2).reshape(-1, 3)).max()


@pytest.mark.parametrize(
    "part", [parts.capsule, parts.chamfered_bush, parts.filleted_cone, parts.plate_with_a_hole]
)
@pytest.mark.parametrize(("criterion", "gain"), [("curvature", 1), ("distance", 3)])
def test_a_part_stays_what_it_is_and_comes_nearer(part, criterion, gain):
    mesh, distance = part()
    fine = refined(mesh, criterion=criterion).mesh
    assert distance(fine.points).max() < farthest(mesh, distance) / 10
    assert farthest(fine, distance) <= farthest(mesh, distance) / gain
    assert fine.angles.min() > mesh.angles.min() / 3


def test_noise_draws_no_cells_and_is_not_made_larger():
    ball = shapes.icosphere(level=4)
    noise = np.random.default_rng(0).normal(0, 0.008, (ball.vertex_count, 1))
    scan = Manifold.from_points(ball.points * (1 + noise), ball.simplices)
    with pytest.warns(dlc.Notice, match="noise or steps of about 0.00[6-9]"):
        result = dlc.refine(scan)
    assert np.bincount(result.parents).max() <= 8

    def errors(mesh):
        return np.linalg.norm(lattice_points(mesh, 3), axis=2) - 1

    assert np.abs(errors(result.mesh)).max() <= 1.02 * np.abs(errors(scan)).max()
    assert abs(errors(result.mesh).mean()) < abs(errors(scan).mean())
    assert largest_deficit(result.mesh) <= largest_deficit(scan) + 1e-9


def test_the_largest_deficit_of_an_isosurface_falls():
    """Its slivers have poor normals, which the fitted surface turns into wrinkles."""
    import pyvista

    grid = pyvista.ImageData(dimensions=(17, 17, 17), origin=(-8.13, -7.9, -8.04))
    contour = grid.contour([6.3], np.linalg.norm(grid.points, axis=1))
    mesh = Manifold.from_points(contour.points, contour.regular_faces)
    assert largest_deficit(refined(mesh).mesh) < 0.9 * largest_deficit(mesh)


def test_the_table_tells_how_far_the_surface_moved(run, tmp_path):
    ball = shapes.icosphere(level=1)
    dlc.save(tmp_path / "ball.off", ball)
    depth = 1 - np.linalg.norm(ball.points[ball.simplices].mean(axis=1), axis=1).min()
    figures = json.loads(run("refine", tmp_path / "ball.off", "--max-cells", 5000, "--json").stdout)
    assert figures["after"]["moved"] == pytest.approx(depth, rel=0.05)
    flat = run("refine", tmp_path / "ball.off", "--flat", "--criterion", "size").stdout
    assert "moved from the input - 0 " in " ".join(flat.split())
