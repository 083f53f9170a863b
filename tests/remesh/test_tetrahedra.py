import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshData, shapes
from dlc.remeshing.mmg import tries
from tests.remesh.measures import sampled_distance, smallest_degrees, topology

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
