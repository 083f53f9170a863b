import json

import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshData, shapes
from tests.remesh.measures import sampled_distance, scattered_square

pytest.importorskip("mmgpy")


def layer(points, size=0.1):
    """A boundary layer on y = 0, stretched 100 to 1 there."""
    sizes = np.full(points.shape, size)
    sizes[:, 1] = np.minimum(size / 100 + 0.25 * np.abs(points[:, 1]), size)
    return np.eye(points.shape[1]) / sizes[:, None] ** 2


def unit_share(mesh, metric):
    """The share of edges whose length in a metric function is from 1/√2 to √2."""
    starts, ends = mesh.points[mesh.edges.T]
    speeds = [
        np.sqrt(
            np.einsum(
                "ei,eij,ej->e", ends - starts, metric(starts + t * (ends - starts)), ends - starts
            )
        )
        for t in (np.arange(8) + 0.5) / 8
    ]
    return np.mean(np.abs(np.log2(np.mean(speeds, axis=0))) <= 0.5)


def trough():
    grid = shapes.grid(2, divisions=32)
    x, y = grid.points.T
    return Manifold.from_points(np.c_[np.cos(1.5 * x), y, np.sin(1.5 * x)], grid.simplices)


@pytest.mark.parametrize(
    ("mesh", "size"),
    [(shapes.grid(2, divisions=5), 0.1), (trough(), 0.08), (shapes.grid(3, divisions=5), 0.25)],
)
def test_edges_get_unit_length_in_a_boundary_layer(mesh, size):
    result = dlc.remesh(mesh, metric=layer(mesh.points, size))
    new = result.mesh
    assert unit_share(new, lambda points: layer(points, size)) >= 0.9
    assert np.mean(np.abs(np.log2(new.edge_lengths)) <= 0.5) >= 0.9
    wall = new.points[:, 1] < 0.15
    np.testing.assert_allclose(
        new.metric[wall], layer(new.points, size)[wall], rtol=1e-6, atol=1e-6
    )
    plain = Manifold.from_points(new.points, new.simplices)
    assert plain.measure == pytest.approx(
        mesh.measure, rel=1e-2 if mesh.points.shape[1] > mesh.dimension else 1e-9
    )
    assert mesh.dimension == 3 or sampled_distance(mesh, plain) <= 1e-3


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_a_wall_layer_round_a_cylinder():
    """Three points in a line can make a good triangle in a metric that turns."""

    def metric(points):
        radii = np.linalg.norm(points, axis=1)[:, None, None]
        across = points[:, :, None] * points[:, None] / radii**2
        return across / (1e-4 + 0.2 * np.abs(radii - 0.3)) ** 2 + (np.eye(2) - across) / 0.04**2

    grid = shapes.grid(2, divisions=25)
    places = (0.3 + 0.5 * grid.points[:, 0]) * np.exp(0.25j * np.pi * grid.points[:, 1])
    sector = Manifold.from_points(np.c_[places.real, places.imag], grid.simplices)
    new = dlc.remesh(sector, metric=metric).mesh
    assert not Manifold.from_points(new.points, new.simplices).degenerate.any()
    assert unit_share(new, metric) > 0.75


def test_a_mesh_brings_its_own_metric_and_keeps_regions_tags_and_boundary():
    grid = shapes.grid(2, divisions=6)
    floor = grid.edges[(grid.points[grid.edges, 1] == 0).all(axis=1)]
    right = grid.points[grid.simplices, 0].mean(axis=1) > 0.5
    data = MeshData(cell={"group": 1 + right}, facets=floor, facet={"group": np.full(6, 7)})
    mesh = Manifold.from_metric(grid.points, grid.simplices, layer, data=data)
    new = dlc.remesh(mesh).mesh
    plain = Manifold.from_points(new.points, new.simplices)
    assert new.metric is layer
    np.testing.assert_allclose(np.bincount(new.data.cell["group"], plain.volumes), [0, 0.5, 0.5])
    np.testing.assert_allclose(
        np.diff(new.points[new.data.facets], axis=1).sum(axis=0), [[1, 0]], atol=1e-12
    )
    kept = dlc.remesh(grid, metric=np.diag([25, 100]), keep_boundary=True).mesh
    assert {*map(tuple, kept.points[kept.complex.boundary_facets.ravel()])} == {
        *map(tuple, grid.points[grid.complex.boundary_facets.ravel()])
    }


def test_the_field_travels_though_the_input_cannot_be_measured_in_it(run, tmp_path):
    mesh, given, made = scattered_square(40), tmp_path / "flow.vtu", tmp_path / "new.vtu"
    dlc.save(given, mesh.with_data(MeshData(point={"g": layer(mesh.points).reshape(-1, 4)})))
    with pytest.warns(dlc.Notice, match="make no simplex"):
        dlc.load(given, metric="g")
    figures = json.loads(run("remesh", given, "--metric", "g", "-o", made, "--json").stdout)
    lengths = dlc.load(made, metric="g").edge_lengths
    assert figures["fraction_of_unit_edges"] == pytest.approx(
        np.mean(np.abs(np.log2(lengths)) <= 0.5)
    )
    assert figures["fraction_of_unit_edges"] >= 0.9


@pytest.mark.parametrize(
    ("metric", "error", "words"),
    [
        (-np.eye(2), dlc.MetricError, "positive definite"),
        (lambda points: points, dlc.MetricError, "must return tensors"),
        (1e12 * np.eye(2), dlc.DomainError, "would take over"),
    ],
)
def test_bad_metrics_are_refused(metric, error, words):
    with pytest.raises(error, match=words):
        dlc.remesh(shapes.grid(2, divisions=3), metric=metric)
