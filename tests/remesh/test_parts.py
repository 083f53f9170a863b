"""CAD exports: strips and wedges that are thinner than the tolerance, and round faces."""

import json

import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshData, shapes
from dlc.geometry.crossings import crossing_cells
from tests.remesh.measures import (
    box,
    cylinder,
    moved,
    sampled_distance,
    smallest_degrees,
    topology,
)


def stepped(near, far):
    """A block whose top has a step across it, from one height at y = 0 to another at y = 1."""
    x, z = np.array([[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 0.5], [0, 0.5]]).T
    raised = np.array([0, 0, 0, 0, 1, 1])
    points = np.vstack([np.c_[x, 0 * x + y, z + raised * h] for y, h in ((0, near), (1, far))])
    a, b = np.arange(6), np.roll(np.arange(6), -1)
    end = np.array([[3, 4, 5], [3, 5, 0], [3, 0, 1], [3, 1, 2]])
    cells = np.vstack([end, 6 + end[:, ::-1], np.c_[b, a, a + 6], np.c_[b, a + 6, b + 6]])
    return Manifold.from_points(points, cells)


@pytest.mark.parametrize(
    ("near", "far", "most"), [(3e-4, 3e-4, 900), (2e-5, 2e-5, 900), (1e-6, 0.02, 1500)]
)
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_a_step_that_is_thinner_than_the_tolerance_is_let_go(near, far, most):
    mesh = stepped(near, far)
    new = dlc.remesh(mesh).mesh
    assert smallest_degrees(new).min() >= 5
    assert len(new.simplices) < most
    assert sampled_distance(mesh, new) <= 1e-3
    assert topology(new) == topology(mesh)
    assert not crossing_cells(new).any()


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_a_thin_step_stays_if_it_is_tagged_and_a_thin_plate_keeps_its_rim():
    mesh = stepped(2e-3, 2e-3)
    riser = (mesh.points[mesh.simplices, 0] == 0.5).all(axis=1)
    new = dlc.remesh(mesh.with_data(MeshData(cell={"group": 1 * riser})), tolerance=4e-3).mesh
    assert new.volumes @ new.data.cell["group"] == pytest.approx(2e-3)
    new = dlc.remesh(moved(box(), [1, 0.1, 1e-3]), tolerance=4e-3).mesh
    assert np.linalg.det(new.points[new.simplices]).sum() / 6 == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize("name", ["in_fan_shroud.stl"])
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_real_parts_get_no_slivers(public_meshes, name):
    mesh = dlc.load(public_meshes.parent / "real/parts" / name)
    new = dlc.remesh(mesh).mesh
    assert smallest_degrees(new).min() >= 2
    assert sampled_distance(mesh, new, divisions=2) <= 1e-3


def test_one_command_makes_a_faceted_cylinder_round(run, tmp_path):
    dlc.save(tmp_path / "rod.off", cylinder(sides=20))
    arguments = "--round", "--max-edge", "0.3", "-o", tmp_path / "round.npz", "--json"
    figures = json.loads(run("remesh", tmp_path / "rod.off", *arguments).stdout)
    new = dlc.load(tmp_path / "round.npz")
    x, y, z = new.points[new.simplices].T
    side = np.ptp(z, axis=0) > 1e-9
    assert np.mean(np.abs(np.hypot(x, y)[:, side] - 1) < 1e-9) > 0.98
    assert np.hypot(x.mean(axis=0), y.mean(axis=0))[side].min() > 1 - 1e-3 * np.sqrt(12)
    assert set(z[:, ~side].round(12).ravel()) == {0, 2}
    assert new.edge_lengths.max() <= 0.3
    assert smallest_degrees(new).min() > 20
    assert figures["after"]["moved"] == pytest.approx(1 - np.cos(np.pi / 20), rel=0.02)


def test_what_is_not_proven_is_not_made_round():
    with pytest.warns(dlc.Notice, match="nothing was made round"):
        assert dlc.remesh(box(3), round=True).mesh.measure == pytest.approx(6)
    with pytest.raises(dlc.DomainError, match="only a surface"):
        dlc.remesh(shapes.grid(3, divisions=1), round=True)
    with pytest.raises(dlc.DomainError, match="kept exactly"):
        dlc.remesh(box(), round=True, keep=np.arange(12) < 2)
