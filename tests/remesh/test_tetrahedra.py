import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshData, shapes
from dlc.remeshing.mmg import tries
from tests.remesh.measures import cylinder, places, sampled_distance, smallest_degrees, topology

pytest.importorskip("mmgpy")


def skin(mesh):
    return Manifold.from_points(mesh.points, mesh.complex.boundary_facets)


def ball():
    cube = shapes.grid(3, divisions=4)
    points = 2 * cube.points - 1
    radii = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 0.1)
    return Manifold.from_points(
        points * np.abs(points).max(axis=1, keepdims=True) / radii, cube.simplices
    )


@pytest.mark.parametrize("tolerance", [1e-3, 1e-2])
def test_slivers_go_and_the_boundary_keeps_the_tolerance(tolerance):
    """Left to itself, mmg rounds this polyhedron off by several times the tighter tolerance."""
    mesh = ball()
    result = dlc.remesh(mesh, tolerance=tolerance)
    assert sampled_distance(skin(mesh), skin(result.mesh)) <= 1.01 * result.distance + 1e-4
    assert result.distance <= tolerance
    assert smallest_degrees(result.mesh).min() > 2 * smallest_degrees(mesh).min()
    assert topology(skin(result.mesh)) == topology(skin(mesh))


def test_regions_tags_and_data_carry_over():
    grid = shapes.grid(3, divisions=4)
    free = (grid.points > 0) & (grid.points < 1) & (grid.points != 0.5)
    points = 100 + grid.points + free * np.random.default_rng(0).uniform(-0.07, 0.07, free.shape)
    faces = grid.complex.faces(2)
    x, y, z = np.moveaxis(grid.points[faces], -1, 0)
    floor, baffle = faces[(z == 0).all(axis=1)], faces[((y == 0.5) & (x <= 0.5)).all(axis=1)]
    data = MeshData(
        point={"linear": points @ [1, 2, 3]},
        cell={"group": 7 + (grid.points[grid.simplices, 0].mean(axis=1) > 0.5)},
        facets=np.vstack([floor, baffle]),
        facet={"group": np.repeat([1, 2], [len(floor), len(baffle)])},
    )
    new = dlc.remesh(Manifold.from_points(points, grid.simplices, data=data), max_edge=0.35).mesh
    assert new.edge_lengths.max() <= 0.35
    np.testing.assert_allclose(np.bincount(new.data.cell["group"], new.volumes)[7:], 0.5)
    np.testing.assert_allclose(new.data.point["linear"], new.points @ [1, 2, 3], atol=1e-9)
    areas = Manifold.from_points(new.points, new.data.facets).volumes
    np.testing.assert_allclose(np.bincount(new.data.facet["group"], areas), [0, 1, 0.5])


def test_if_mmg_cannot_keep_the_tolerance_the_boundary_is_left_alone(monkeypatch):
    monkeypatch.setattr(tries, "_TRIES", 1)
    with pytest.warns(dlc.Notice, match="as given"):
        new = dlc.remesh(ball()).mesh
    assert len(new.complex.boundary_facets) == len(ball().complex.boundary_facets)
    assert new.measure == pytest.approx(ball().measure)


def test_a_facet_with_three_cells_is_named():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -1], [1, 1, 1]]
    mesh = Manifold.from_points(points, [[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 2, 5]])
    with pytest.raises(dlc.MeshError, match=r"more than two cells.*\[0, 1, 2\]"):
        dlc.remesh(mesh)


def test_a_missing_mmgpy_is_explained(monkeypatch):
    monkeypatch.setattr(tries, "find_spec", lambda name: None)
    with pytest.raises(dlc.DependencyError, match=r"dlc\[mmg\]"):
        dlc.remesh(ball())


def rod():
    """A skin of slivers from end to end, as CAD exports it, filled from the centre."""
    surface = cylinder(sides=20, height=4.0)
    points = np.vstack([surface.points, [0, 0, 2]])
    return Manifold.from_points(points, np.c_[surface.simplices, np.full(80, len(points) - 1)])


def test_a_skin_of_slivers_leaves_none():
    assert smallest_degrees(rod()).min() < 15
    assert smallest_degrees(dlc.remesh(rod(), tolerance=3e-3).mesh).min() >= 10


def test_slivers_that_the_boundary_forces_are_told():
    wedge = Manifold.from_points([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0.05]], [[0, 1, 2, 3]])
    with pytest.warns(dlc.Notice, match=r"under 5°: \d+, of which \d+ touch the boundary"):
        dlc.remesh(wedge, max_edge=0.5)


@pytest.mark.parametrize("max_edge", [0.3, 0.16])
def test_edges_come_near_to_the_longest_that_is_allowed(max_edge):
    lengths = dlc.remesh(shapes.grid(3, divisions=3), max_edge=max_edge).mesh.edge_lengths
    assert 0.65 * max_edge <= np.median(lengths) < lengths.max() <= max_edge


def test_a_count_and_a_field_of_sizes():
    grid = shapes.grid(3, divisions=3)
    result = dlc.remesh(grid, cells=2000)
    assert len(result.parents) == pytest.approx(2000, rel=0.02)
    assert result.held == "cells"
    new = dlc.remesh(grid, max_edge=0.15 + 0.3 * grid.points[:, 0]).mesh
    assert (new.edge_lengths <= 0.15 + 0.3 * new.points[new.edges, 0].min(axis=1) + 1e-9).all()


def test_the_boundary_and_a_group_are_kept_exactly():
    grid = shapes.grid(3, divisions=4)
    left = grid.points[grid.simplices, 0].mean(axis=1) < 0.25
    mesh = Manifold.from_points(
        0.3 + 0.7 * grid.points, grid.simplices, data=MeshData(cell={"group": 1 * left})
    )
    new = dlc.remesh(mesh, keep_boundary=True, keep=1, max_edge=0.15).mesh
    assert len(new.simplices) > 1.5 * len(mesh.simplices)
    assert places(new, new.complex.boundary_facets) == places(mesh, mesh.complex.boundary_facets)
    assert places(new, new.simplices[new.data.cell["group"] == 1]) == places(
        mesh, mesh.simplices[left]
    )


def test_a_failure_gives_the_reason_of_mmg(monkeypatch):
    monkeypatch.setattr(tries, "_TRIES", 1)
    monkeypatch.setattr(tries, "wall_sizes", lambda request, *_: -np.ones(len(request.unit)))
    with pytest.raises(dlc.SolveError, match=r"It says: .*metric"):
        dlc.remesh(ball())
