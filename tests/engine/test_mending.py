"""Slivers whose lengths in a metric make no simplex."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

import dlc
from dlc import Manifold, MetricError, shapes
from dlc.geometry import mending
from dlc.geometry.metrics import measure_edges
from tests.tensors.spaces import H3, error, middle


def hyperbolic(x):
    return np.eye(x.shape[1]) / (1 + x[:, -1, None, None]) ** 2


def delaunay(n, count):
    points = np.random.default_rng(0).random((count, n))
    return points, Delaunay(points).simplices


@pytest.mark.parametrize(("n", "count"), [(2, 500), (3, 1000), (4, 300)])
def test_a_delaunay_mesh_is_mended_with_a_true_notice(n, count):
    with pytest.warns(dlc.Notice) as caught:
        mesh = Manifold.from_metric(*delaunay(n, count), hyperbolic)
    measured = measure_edges(mesh.complex, mesh.points, hyperbolic)
    changes = np.abs(mesh.edge_lengths / measured - 1)
    said = re.search(r"so ([\d,]+) of .* the most by ([\d.]+)%", str(caught[0].message))
    assert int(said[1].replace(",", "")) == np.count_nonzero(changes) < len(changes) / 2
    assert float(said[2]) == pytest.approx(100 * changes.max(), rel=0.1)
    assert changes.max() < 0.05 and dlc.curvature(mesh).holonomy_gap < 1e-6
    with pytest.raises(MetricError, match="make no simplex"):
        Manifold.from_edge_lengths(mesh.simplices, mesh.edges, measured)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize("suffix", [".vtu", ".npz"])
def test_a_mended_mesh_comes_back_from_a_file(tmp_path, suffix):
    points, cells = delaunay(3, 300)
    mesh = Manifold.from_metric(points, cells, hyperbolic(points))
    dlc.save(tmp_path / f"mesh{suffix}", mesh)
    assert_allclose(dlc.load(tmp_path / f"mesh{suffix}").edge_lengths, mesh.edge_lengths)


@pytest.mark.parametrize("seed", range(2))
def test_the_flat_cells_of_a_cubic_lattice_are_mended(seed):
    # A cube's corners lie on one sphere, so the cells depend on their order and on round-off.
    points = np.random.default_rng(seed).permutation(shapes.grid(3, divisions=16).points)
    with pytest.warns(dlc.Notice):
        mesh = Manifold.from_metric(points, Delaunay(points).simplices, H3.metric)
    T = dlc.curvature_tensors(mesh)
    assert np.median(T.scalar) == pytest.approx(-6, rel=0.01)
    assert error(T.riemann, H3.riemann(points, T.frames), middle(points)) < 0.02


def test_lifting_finishes_what_projections_leave(monkeypatch):
    monkeypatch.setattr(mending, "_ROUNDS", 1)
    flat = Manifold.from_points(*delaunay(3, 300))
    measured = measure_edges(flat.complex, flat.points, hyperbolic)
    lengths, count = mending.mend_lengths(flat.complex, measured)
    assert count > 0
    assert not Manifold.from_edge_lengths(flat.simplices, flat.edges, lengths).degenerate.any()


def test_a_mesh_too_coarse_for_its_metric_is_refused_with_the_remedy():
    def ridge(x):
        return (1 + 30 * np.exp(-((x[:, 1] - x[:, 0]) ** 2) / 0.01))[:, None, None] * np.eye(2)

    square = shapes.grid(2, divisions=2)
    with pytest.raises(MetricError, match="finer mesh"):
        Manifold.from_metric(square.points, square.simplices, ridge)
