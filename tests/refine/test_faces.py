import json

import numpy as np
import psutil
import pytest

import dlc
from dlc import Manifold, shapes
from dlc.geometry.closest.triangles import distance_between
from dlc.geometry.crossings import crossing_cells
from dlc.surface.parts.projection import Projection
from dlc.surface.reading import Reading
from tests.refine import parts
from tests.refine.meshes import circle, prism, refined


def ring(sides):
    return circle(2 * np.pi * np.arange(sides) / sides)


def rounded(mesh, tolerance=2e-4):
    return refined(mesh, criterion="distance", tolerance=tolerance)


def test_new_vertices_are_on_the_ellipse_where_a_plane_cuts_a_cylinder():
    upright = prism(ring(16))
    x, y, z = upright.points.T
    mesh = Manifold.from_points(np.c_[x, y, (z > z.mean()) * (2 + 0.7 * x)], upright.simplices)
    fine = rounded(mesh).mesh
    x, y, z = fine.points[np.unique(dlc.read_surface(fine).creases)].T
    assert len(x) > 4 * 32
    assert np.abs(np.hypot(x, y) - 1).max() < 1e-9
    assert np.minimum(np.abs(z), np.abs(z - 2 - 0.7 * x)).max() < 1e-9


def test_new_vertices_are_on_a_fillet_and_on_the_circles_where_it_ends():
    mesh = parts.filleted_cone()[0]
    before, result = dlc.read_surface(mesh), refined(mesh, criterion="size", tolerance=0.05)
    kinds = np.array([one.kind for one in before.primitives])[before.patches[result.parents]]
    points, cells = result.mesh.points, result.mesh.simplices
    radii, heights = np.hypot(*points.T[:2]), points[:, 2]
    fillet = np.unique(cells[kinds == "torus"])
    assert np.abs(np.hypot(radii - 0.7, heights - 0.3) - 0.3)[fillet].max() < 1e-9
    foot = np.intersect1d(fillet, cells[kinds == "plane"])
    assert len(foot) > 2 * 28 and np.abs(radii[foot] - 0.7).max() < 1e-4
    assert dlc.read_surface(result.mesh).kind == "part"


def test_the_flat_side_beside_an_arc_does_not_become_a_barrel():
    arc = 0.5 * circle(np.radians(np.linspace(-60, 60, 13))) + [0.75, 0]
    mesh = prism(np.vstack([arc, -arc]))
    points = rounded(mesh, 1e-5).mesh.points
    between = np.abs(points[:, 0]) < 1 - 1e-9
    assert between.any() and np.abs(points[between, 1]).max() < arc[-1, 1] + 1e-12


@pytest.mark.parametrize(("sides", "gain"), [(96, 5), (14, 1)])
def test_a_free_form_wall_moves_only_where_that_is_safe(sides, gain):
    def misses(points):
        wall = (points[:, 2] > 1e-9) & (points[:, 2] < 1 - 1e-9)
        return np.abs(np.hypot(points[wall, 0] / 1.5, points[wall, 1]) - 1).max()

    mesh = prism(ring(sides) * [1.5, 1])
    fine = refined(mesh, criterion="size", max_cells=8000).mesh
    assert misses(fine.points) <= misses(mesh.points[mesh.edges].mean(axis=1)) / gain + 1e-9
    assert distance_between(mesh, fine) < 3e-3 * np.linalg.norm(np.ptp(mesh.points, axis=0))


def test_no_gap_opens_where_two_faces_meet_at_a_very_shallow_crease():
    mesh = parts.turned([(0, 0), (1, 0), (1, 0.5), (0.3, 0.52), (0, 0.52)], 24)
    projection, cells = Projection(Reading(mesh).part), np.arange(len(mesh.simplices))
    for shift in range(3):
        weights = np.tile(np.roll([0, 0.4, 0.6], shift), (len(cells), 1))
        on, beside = (projection.place(cells, w) for w in (weights, weights * (1 - 3e-9) + 1e-9))
        assert np.abs(on - beside).max() < 1e-4


def test_a_part_and_a_figure_beside_it_are_each_refined_their_own_way():
    shaft, ball = prism(ring(16)), shapes.icosphere(level=2)
    count = shaft.vertex_count
    points = np.vstack([shaft.points, 2 * ball.points + [9, 0, 0]])
    mesh = Manifold.from_points(points, np.vstack([shaft.simplices, ball.simplices + count]))
    result = rounded(mesh, 3e-4)
    new = result.mesh.points[mesh.vertex_count :]
    on_ball, on_wall = new[new[:, 0] > 5], new[new[:, 0] < 5]
    on_wall = on_wall[~np.isin(on_wall[:, 2], shaft.points[:, 2])]
    assert np.abs(np.linalg.norm(on_ball - [9, 0, 0], axis=1) - 2).max() < 1e-3
    assert np.abs(np.hypot(*on_wall.T[:2]) - 1).max() < 1e-9


def test_the_table_tells_what_share_was_proven(run, tmp_path):
    mesh = prism(ring(96) * [1.5, 1])
    dlc.save(tmp_path / "oval.off", mesh)
    ends = np.ptp(mesh.points[mesh.simplices, 2], axis=1) == 0
    figures = json.loads(run("refine", tmp_path / "oval.off", "--json").stdout)
    assert figures["proven_share"] == pytest.approx(mesh.volumes @ ends / mesh.measure)
    assert "area on proven faces" in run("refine", tmp_path / "oval.off").stdout


def test_the_search_for_crossings_keeps_no_memory_for_each_pair_of_slivers():
    def fan(count):
        rim = np.arange(count)
        points = np.vstack([ring(count), [0, 0]]) @ [[0.8, 0.1, 0.3], [0.2, 0.7, -0.4]]
        return Manifold.from_points(points, np.c_[rim, np.roll(rim, -1), np.full(count, count)])

    crossing_cells(fan(20))
    before = psutil.Process().memory_info().rss
    assert not crossing_cells(fan(800)).any()
    assert psutil.Process().memory_info().rss - before < 30e6
