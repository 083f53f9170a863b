import pickle
from math import pi

import numpy as np
import pytest

import dlc
from benchmarks.refinement_cases import (
    bumped_cube,
    bumpy_sphere,
    conformal_bump,
    from_bumpy_sphere,
    from_sphere,
    largest_deficit,
    lattice_points,
    on_bumpy_sphere,
    on_sphere,
)
from dlc import shapes
from tests.refine.meshes import cylinder, irregular, refined


def test_curvature_resolves_the_bumps():
    result = refined(bumpy_sphere(), surface=on_bumpy_sphere, max_cells=20_480)
    assert result.indicator.max() == largest_deficit(result.mesh) <= 0.015
    assert np.degrees(result.mesh.angles.min()) >= 16
    assert result.stopped_by == "max_cells"
    np.testing.assert_allclose(on_bumpy_sphere(result.mesh.points), result.mesh.points, atol=1e-12)


def test_distance_resolves_the_bumps():
    options = {"surface": on_bumpy_sphere, "criterion": "distance", "max_cells": 20_480}
    fine = refined(bumpy_sphere(), **options).mesh
    assert np.abs(from_bumpy_sphere(lattice_points(fine, 4))).max() <= 0.0009
    assert np.degrees(fine.angles.min()) >= 16


@pytest.mark.parametrize(
    ("criterion", "tolerance", "measure"),
    [
        ("curvature", 0.02, largest_deficit),
        ("size", 0.2, lambda mesh: mesh.edge_lengths.max()),
        ("distance", 5e-4, lambda mesh: -from_sphere(lattice_points(mesh, 12)).min() / 12**0.5),
    ],
)
def test_a_tolerance_is_met_and_not_overshot(criterion, tolerance, measure):
    sphere = shapes.sphere(2, divisions=2)
    result = refined(sphere, surface=on_sphere, criterion=criterion, tolerance=tolerance)
    assert result.stopped_by == "tolerance"
    assert tolerance / 2 < measure(result.mesh) <= tolerance


def test_the_default_is_four_times_the_cells():
    result = refined(shapes.icosphere(level=2))
    assert (len(result.parents), result.stopped_by) == (1280, "max_cells")


def test_a_tolerance_alone_is_bounded_too(monkeypatch):
    monkeypatch.setattr("dlc.refinement.rounds._MOST_ADDED", 500)
    with pytest.warns(dlc.Notice, match="tolerance is not met.*max_cells"):
        assert len(dlc.refine(shapes.icosphere(level=1), tolerance=1e-9).parents) == 580


@pytest.mark.parametrize("surface", [None, on_sphere])
def test_a_3_sphere_tends_to_its_total_curvature(surface):
    start = shapes.six_hundred_cell()
    meshes = [start] + [refined(start, surface=surface, max_cells=c).mesh for c in (3000, 20_000)]
    errors = [abs(dlc.curvature(mesh).total_curvature / (6 * pi**2) - 1) for mesh in meshes]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


def test_a_bump_in_the_metric_takes_a_quarter_of_the_uniform_cells():
    uniform = bumped_cube(16)
    fine = refined(bumped_cube(4), tolerance=largest_deficit(uniform)).mesh
    assert largest_deficit(fine) <= largest_deficit(uniform)
    assert 4 * len(fine.simplices) <= len(uniform.simplices)
    again = dlc.Manifold.from_metric(fine.points, fine.simplices, conformal_bump)
    np.testing.assert_array_equal(fine.edge_lengths, again.edge_lengths)
    assert fine.metric is conformal_bump


def test_vertex_tensors_are_interpolated():
    def metric(points):
        return (1 + points[:, 0] + 2 * points[:, 1])[:, None, None] * np.diag([1.0, 3.0])

    grid = shapes.grid(2, divisions=4)
    fine = refined(dlc.Manifold.from_metric(grid.points, grid.simplices, metric(grid.points))).mesh
    assert len(fine.simplices) > 900
    exact = dlc.Manifold.from_metric(fine.points, fine.simplices, metric(fine.points))
    np.testing.assert_allclose(fine.metric, exact.metric)
    np.testing.assert_allclose(fine.edge_lengths, exact.edge_lengths)


def test_cell_tensors_are_inherited():
    grid, tensor = shapes.grid(3, divisions=2), np.diag([1.0, 4.0, 9.0])
    mesh = dlc.Manifold.from_metric(grid.points, grid.simplices, tensor, on="cells")
    fine = refined(mesh, criterion="size", tolerance=1).mesh
    exact = dlc.Manifold.from_points(fine.points * [1, 2, 3], fine.simplices)
    np.testing.assert_allclose(fine.edge_lengths, exact.edge_lengths)
    assert fine.edge_lengths.max() <= 1
    assert (fine.metric_on, len(fine.metric)) == ("cells", len(fine.simplices))


@pytest.mark.parametrize("n", [2, 3])
def test_bare_lengths_keep_their_geometry(n):
    shape = shapes.simplex_boundary(n)
    mesh = dlc.Manifold.from_edge_lengths(shape.simplices, shape.edges, shape.edge_lengths)
    fine = refined(mesh, criterion="size", tolerance=0.4).mesh
    assert fine.points is None
    assert fine.edge_lengths.max() <= 0.4
    assert fine.measure == pytest.approx(mesh.measure)
    assert dlc.curvature(fine).total_curvature == pytest.approx(dlc.curvature(mesh).total_curvature)


def test_cells_that_the_metric_makes_impossible_are_bisected_on():
    def peak(points):
        factor = 1 + 9 * np.exp(-np.square(points - [0.75, 0.25]).sum(axis=1) / 0.1**2)
        return factor[:, None, None] ** 2 * np.eye(2)

    square = dlc.Manifold.from_metric(
        [(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)], peak
    )
    with pytest.raises(dlc.MetricError):
        dlc.Manifold.from_metric([(0, 0), (1, 0), (0.5, 0.5)], [(0, 1, 2)], peak)
    fine = refined(square, criterion=[True, True]).mesh
    assert len(fine.simplices) > 4
    assert not fine.degenerate.any()
    assert len(refined(square, criterion=[True, True], max_cells=4).parents) == 2


def test_an_indicator_sees_the_data_and_may_be_on_vertices():
    grid = shapes.grid(2, divisions=4)
    grid = grid.with_data(dlc.MeshData(point={"x": grid.points[:, 0]}))
    fine = refined(grid, criterion=lambda mesh: mesh.data.point["x"] > 0.9, max_rounds=4).mesh
    assert fine.points[grid.vertex_count :, 0].min() >= 0.5
    assert fine.volumes.min() == pytest.approx(grid.volumes.min() / 16)


@pytest.mark.parametrize(
    ("mesh", "options", "words"),
    [
        (shapes.cube(), {}, "polyhedron"),
        (shapes.cube(dimension=3), {}, "polyhedron"),
        (shapes.cube(divisions=3), {"criterion": "distance"}, "already lies on its surface"),
        (shapes.grid(3, divisions=2), {}, "flat region of R\\^3"),
        (cylinder(capped=False), {}, "refine by distance"),
        (shapes.icosphere(level=1), {"flat": True}, "midpoints change no curvature"),
        (shapes.icosphere(level=1), {"tolerance": 1}, "tolerance of 1 is met"),
        (shapes.icosphere(level=1), {"max_cells": 80}, "budget of 80 cells"),
    ],
)
def test_when_there_is_nothing_to_do_it_says_why(mesh, options, words):
    with pytest.warns(dlc.Notice, match=words):
        result = dlc.refine(mesh, **options)
    assert result.mesh is mesh
    assert result.rounds == 0
    np.testing.assert_array_equal(result.prolongation.toarray(), np.eye(mesh.vertex_count))


@pytest.mark.parametrize("surface", [lambda points: points, shapes.cube(divisions=3)])
def test_corners_of_a_given_surface_are_not_chased(surface):
    result = refined(shapes.cube(), surface=surface, tolerance=1e-3)
    assert result.stopped_by == "exhausted"
    assert len(result.parents) < 500
    assert result.mesh.measure == pytest.approx(24)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"criterion": "angle"}, "criterion must be"),
        ({"criterion": [1.0, 2.0]}, "each of the 80 cells"),
        ({"criterion": lambda mesh: mesh.volumes * np.nan}, "not finite"),
        ({"criterion": None}, "real numbers"),
        ({"tolerance": -1}, "tolerance"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"max_cells": 79}, "removes none"),
        ({"max_cells": 100.5}, "whole number"),
        ({"max_rounds": 0}, "whole number"),
        ({"crease_angle": 200}, "0 to 180"),
        ({"surface": on_sphere, "flat": True}, "one of the two"),
        ({"surface": "scan.ply"}, "dlc.load"),
        ({"surface": lambda points: points[:, :2]}, "same shape"),
        ({"surface": lambda points: points * np.nan}, "not finite"),
        ({"surface": irregular(2)}, "cannot follow a reference"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(dlc.DomainError, match=words):
        dlc.refine(shapes.icosphere(level=1), **options)


def test_a_result_is_repeatable_and_pickles():
    lines, torus = [], shapes.torus(divisions=16, jitter=0.2)
    first = dlc.refine(torus, progress=lines.append)
    second = pickle.loads(pickle.dumps(dlc.refine(torus, surface=None)))
    np.testing.assert_array_equal(first.mesh.points, second.mesh.points)
    assert len(lines) >= first.rounds > 0
    pickle.dumps(dlc.refine(shapes.icosphere(level=1), surface=lambda points: on_sphere(points)))
