import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshError, MetricError, shapes

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
CELLS = [[0, 1, 2], [0, 2, 3]]
EDGES = [[0, 1], [1, 2], [2, 0], [2, 3], [0, 3]]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [[0, 1, 2], [0, 2, 4]], "cell 1 .* out of range"),
        (SQUARE, [[0, 1, 2], [0, 2, -1]], "cell 1 .* out of range"),
        (SQUARE, [[0, 1, 2**32 + 2]], "cell 0 .* out of range"),
        (SQUARE, np.array([[0, 1, 2**64 - 1]], np.uint64), "cell 0 .* out of range"),
        (SQUARE, [[0, 1, 2], [3, 2, 3]], "cell 1 .* repeats a vertex"),
        (SQUARE, [[0, 1, 2], [0, 2, 2.5]], "row 1"),
        (SQUARE, [[0, 1, np.nan]], "row 0"),
        (SQUARE, [[0, 1, 2], [0, 1]], "rectangular"),
        (SQUARE, [["a", "b", "c"]], "integers"),
        (SQUARE, None, "integers"),
        (SQUARE, [], "no cells"),
        (SQUARE, [0, 1, 2], "shape"),
        (SQUARE, [[0, 1]], "n from 2"),
        (SQUARE, [[0, 1, 2, 3]], "at least as many coordinates"),
        (SQUARE.ravel(), CELLS, "shape"),
        (SQUARE + 0j, CELLS, "real numbers"),
        (np.where(SQUARE, np.inf, 0), CELLS, "vertex 1 .* not finite"),
        (np.where(SQUARE, np.nan, 0), CELLS, "vertex 1 .* not finite"),
        (SQUARE * 1e200, CELLS, "rescale"),
        (SQUARE * 1e-200, CELLS, "rescale"),
    ],
)
def test_arrays_that_make_no_mesh(points, cells, message):
    with pytest.raises(MeshError, match=message):
        Manifold.from_points(points, cells)


@pytest.mark.parametrize(
    ("edges", "lengths", "message"),
    [
        (EDGES, [1, 1, 1.4, 1, 3], "cell 1 .* make no simplex"),
        (EDGES, [1, 1, 1.4, 1, -1], r"edge \[0, 3\] of cell 1 needs a positive"),
        (EDGES, [1, 0, 1.4, 1, 1], "of cell 0 needs a positive"),
        (EDGES, [1, np.nan, 1.4, 1, 1], "of cell 0 needs a positive"),
        (EDGES[:4], [1, 1, 1.4, 1], "of cell 1 was given no length"),
        ([*EDGES, [1, 0]], [1, 1, 1.4, 1, 1, 1.1], "two different lengths"),
        ([*EDGES, [1, 3]], [1, 1, 1.4, 1, 1, 1], r"edge \[1, 3\] belongs to no cell"),
        ([*EDGES, [-1, 2**32]], [1, 1, 1.4, 1, 1, 1], "belongs to no cell"),
        (EDGES, [1, 1], "lengths"),
    ],
)
def test_lengths_that_make_no_metric(edges, lengths, message):
    with pytest.raises(MeshError, match=message):
        Manifold.from_edge_lengths(CELLS, edges, lengths)


def test_good_triangles_can_still_make_no_tetrahedron():
    edges = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]]
    with pytest.raises(MetricError, match=r"cell 0 .* make no simplex"):
        Manifold.from_edge_lengths([[0, 1, 2, 3]], edges, [1, 1, 1, 0.55, 0.55, 0.55])
    assert Manifold.from_edge_lengths([[0, 1, 2, 3]], edges, [1, 1, 1, *[3**-0.5] * 3]).degenerate


def test_a_stray_index_does_not_size_an_abstract_mesh():
    with pytest.raises(MeshError, match=r"cell 0 .* out of range"):
        Manifold.from_edge_lengths([[0, 1, 2_000_000_000]], [[0, 1]], [1])


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ([np.eye(2), [[1, 2], [2, 1]]], "at cell 1 is not symmetric positive definite"),
        ([np.eye(2), [[1, 0.5], [0, 1]]], "at cell 1 is not symmetric"),
        ([np.eye(2)] * 3 + [np.full((2, 2), np.nan)], "vertex 3 of cell 1"),
        (np.ones((3, 2, 2)), r"shape \(4, 2, 2\) on vertices or \(2, 2, 2\) on cells"),
        ([np.eye(2), 4 * np.eye(2)], r"facet \[0, 2\] between cells 0 and 1"),
        (lambda x: np.eye(2) * (x[:, 0] - 0.01)[:, None, None], r"edge \[0, 3\] of cell 1"),
        (lambda x: np.ones(len(x)), "must return tensors of shape"),
    ],
)
def test_tensors_that_make_no_metric(metric, message):
    with pytest.raises(MetricError, match=message):
        Manifold.from_metric(SQUARE, CELLS, metric)


def test_the_worst_of_several_disagreeing_facets_is_named():
    grid = shapes.grid(3, divisions=2)
    tensors = np.tile(np.eye(3), (48, 1, 1))
    tensors[3] *= 1.01
    tensors[40] *= 1.5
    with pytest.raises(MetricError, match=r"between cells (40 and \d+|\d+ and 40)"):
        Manifold.from_metric(grid.points, grid.simplices, tensors)


def test_reconciling_averages_squared_lengths():
    mesh = Manifold.from_metric(SQUARE, CELLS, [np.eye(2), 2 * np.eye(2)], reconcile=True)
    assert mesh.edge_lengths**2 == pytest.approx([1, 3, 2, 1, 2])


def test_tensors_that_could_be_at_vertices_or_cells_need_a_word():
    mesh, tensors = shapes.simplex_boundary(2), np.tile(4 * np.eye(3), (4, 1, 1))
    with pytest.raises(MetricError, match="as many vertices as cells"):
        Manifold.from_metric(mesh.points, mesh.simplices, tensors)
    doubled = Manifold.from_metric(mesh.points, mesh.simplices, tensors, on="cells")
    assert doubled.edge_lengths == pytest.approx(2)


def test_other_objects_are_no_meshes():
    with pytest.raises(MeshError, match=r"dlc\.load"):
        dlc.curvature("spot.obj")


def test_a_notice_names_the_line_of_its_caller():
    with pytest.warns(dlc.Notice) as told:
        dlc.refine(dlc.shapes.cube())
    assert {warning.filename for warning in told} == {__file__}
