"""The tensors in files and pictures."""

import json

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose

import dlc
from dlc.maps.catalog import curvature_fields
from dlc.render.atlas import Atlas
from dlc.render.style import Style
from dlc.render.subjects import Subject, mesh_scene
from tests.tensors import spaces

RANKS = [f"ricci_eigenvalue_{rank}" for rank in ("min", "mid", "max")]


@pytest.mark.parametrize("scale", ["auto", 0.2])
def test_the_command_writes_the_tensors(run, tmp_path, scale):
    points, cells = spaces.jittered(3, 10)
    mesh = dlc.Manifold.from_metric(points, cells, spaces.S2_R.metric(points))
    source, out = tmp_path / "in.vtu", tmp_path / "out.vtu"
    dlc.save(source, mesh)
    figures = json.loads(run("curvature", source, "--scale", scale, "-o", out, "--json").stdout)
    grid, T = pyvista.read(out), dlc.curvature_tensors(mesh, scale=scale)
    assert_allclose(grid["scalar_curvature"], T.scalar)
    assert figures["scalar_max"] == pytest.approx(T.scalar.max())
    assert_allclose(grid["ricci_components"], T.in_coordinates(T.ricci).reshape(-1, 9))
    values = np.column_stack([grid[name] for name in RANKS])
    assert_allclose(np.linalg.eigvalsh(grid["ricci"].reshape(-1, 3, 3)), values, atol=1e-12)
    assert_allclose(np.median(values, axis=0), [0, 1, 1], atol=0.03)


def test_an_abstract_four_manifold_has_four_eigenvalues(run, tmp_path):
    sphere = dlc.shapes.simplex_boundary(4)
    mesh = dlc.Manifold.from_edge_lengths(sphere.simplices, sphere.edges, sphere.edge_lengths)
    dlc.save(tmp_path / "in.npz", mesh)
    assert run("curvature", tmp_path / "in.npz", "-o", tmp_path / "out.npz").exit_code == 0
    with np.load(tmp_path / "out.npz") as stored:
        values = [stored[f"point/ricci_eigenvalue_{rank}"] for rank in ("min", 2, 3, "max")]
    assert_allclose(values, dlc.curvature(mesh).total_curvature / mesh.measure / 2)


def rods(mesh):
    """The direction, and the value, of each rod in the picture of a mesh's Ricci tensor."""
    form = dlc.curvature(mesh)
    scene = mesh_scene(Atlas(form, curvature_fields(form)), Subject(field="ricci"), Style())
    layer = scene.panels[0].layers[0]
    rings = layer.points.reshape(-1, 4, 12, 3).mean(axis=2)
    along = rings[:, 3] - rings[:, 0]
    return along / np.linalg.norm(along, axis=1, keepdims=True), layer.values[::48]


def test_rods_lie_along_the_axes_of_the_tensor():
    def metric(x):  # H² × R, whose flat axis is the second
        return spaces.diagonal(1, 1, np.exp(2 * x[:, 0]))

    directions, values = rods(dlc.Manifold.from_metric(*spaces.jittered(3, 10), metric))
    assert np.median(values.reshape(-1, 3), axis=0) == pytest.approx([-1, -1, 0], abs=0.03)
    assert (np.abs(directions[2::3, 1]) > 0.99).all()


def test_rods_on_a_projected_sphere():
    directions, values = rods(dlc.shapes.sphere(3, divisions=6))
    assert_allclose(values, 2, rtol=0.1)
    assert np.abs(np.linalg.det(directions.reshape(-1, 3, 3))).max() > 0.99  # true at the centre
