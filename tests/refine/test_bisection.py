from itertools import combinations

import numpy as np
import pytest

import dlc
from dlc.geometry.quality import shape_quality
from dlc.refinement.bisection import initial_colors
from tests.refine.meshes import irregular, refined


def cell_set(points, simplices):
    return {frozenset(map(tuple, points[cell].round(12))) for cell in simplices}


def plain_bisection(cells, marked, edge_of, halves):
    """Bisect the marked cells, then any that has a midpoint on an edge, until none is left."""
    middles, todo = set(), [cells[i] for i in marked]
    while todo:
        for cell in todo:
            middle = tuple(np.mean(edge_of(cell), axis=0))
            middles.add(middle)
            cells = [c for c in cells if c is not cell] + halves(cell, middle)
        todo = [
            cell
            for cell in cells
            if any(tuple(np.mean(edge, axis=0)) in middles for edge in combinations(cell[0], 2))
        ]
    return {frozenset(map(tuple, np.round(cell[0], 12))) for cell in cells}


def test_triangles_are_bisected_at_their_longest_edge():
    mesh, marked = irregular(2), [3, 17, 40]

    def longest(cell):
        return max(combinations(cell[0], 2), key=lambda edge: np.linalg.norm(np.subtract(*edge)))

    def halves(cell, middle):
        return [([middle if p == end else p for p in cell[0]],) for end in longest(cell)]

    cells = [(list(map(tuple, mesh.points[cell])),) for cell in mesh.simplices]
    fine = refined(mesh, criterion=np.isin(np.arange(len(cells)), marked)).mesh
    assert cell_set(fine.points, fine.simplices) == plain_bisection(cells, marked, longest, halves)


@pytest.mark.parametrize("n", [3, 4])
def test_higher_cells_follow_maubach_from_a_coloring(n):
    mesh, marked = (irregular(3, 6) if n == 3 else dlc.shapes.grid(4, divisions=1)), [2, 11]
    colors = initial_colors(mesh)
    assert (colors[mesh.edges[:, 0]] != colors[mesh.edges[:, 1]]).all()

    def halves(cell, middle):
        v, k = cell
        kept = (v[:k], v[1 : k + 1])
        return [([*first, middle, *v[k + 1 :]], k - 1 or n) for first in kept]

    ordered = [sorted(cell, key=colors.__getitem__) for cell in mesh.simplices]
    cells = [(list(map(tuple, mesh.points[cell])), n) for cell in ordered]
    expected = plain_bisection(cells, marked, lambda c: (c[0][0], c[0][c[1]]), halves)
    fine = refined(mesh, criterion=np.isin(np.arange(len(cells)), marked)).mesh
    assert cell_set(fine.points, fine.simplices) == expected


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_any_budget_leaves_a_conforming_partition(n):
    mesh = irregular(n, 8) if n < 5 else dlc.shapes.grid(5, divisions=1)

    def rim(of):
        corners = of.points[of.complex.boundary_facets]
        edges = corners[:, 1:] - corners[:, :1]
        return np.sqrt(np.linalg.det(edges @ edges.mT)).sum()

    for extra in (1, 7, 100, 1500):
        result = refined(mesh, criterion="size", max_cells=len(mesh.simplices) + extra)
        fine = result.mesh
        assert result.stopped_by == "max_cells"
        np.testing.assert_allclose(np.bincount(result.parents, fine.volumes), mesh.volumes)
        assert rim(fine) == pytest.approx(rim(mesh))  # a hanging vertex would add boundary
        assert len(fine.complex.cut_facets) == 0
    assert len(fine.simplices) > len(mesh.simplices) + 1200


def test_angles_never_fall_below_half_the_smallest():
    mesh = irregular(2)
    fine = refined(mesh, criterion=lambda m: (m.simplices % 7 == 0).any(axis=1), max_rounds=9).mesh
    assert len(fine.simplices) > 20 * len(mesh.simplices)
    assert fine.angles.min() >= mesh.angles.min() / 2


def test_tetrahedra_keep_their_shape_over_15_rounds_and_over_15_calls():
    def near_centre(mesh):
        return (mesh.simplices == 13).any(axis=1)

    start = mesh = irregular(3, 6)
    worst = []
    for _ in range(15):
        mesh = refined(mesh, criterion=near_centre(mesh)).mesh
        worst.append(shape_quality(mesh).min())
    everywhere = [refined(start, criterion=lambda m: m.volumes, max_rounds=k) for k in range(1, 7)]
    assert min(worst) >= min(shape_quality(r.mesh).min() for r in everywhere) - 1e-9
    assert mesh.volumes.min() <= start.volumes.max() / 2**15
    at_once = refined(start, criterion=near_centre, max_rounds=15)
    assert (at_once.rounds, at_once.stopped_by) == (15, "max_rounds")
    np.testing.assert_array_equal(at_once.mesh.simplices, mesh.simplices)


def test_a_grid_keeps_the_shapes_of_its_cells():
    grid = dlc.shapes.grid(3, divisions=3)
    fine = refined(grid, criterion=lambda mesh: mesh.volumes, max_rounds=3).mesh
    np.testing.assert_allclose(shape_quality(fine), shape_quality(grid)[0])
    assert len(fine.simplices) == 8 * len(grid.simplices)


def test_cells_round_a_non_manifold_edge_are_cut_together():
    points = [(0, 0, -2), (0, 0, 2), (1, 0, 0), (0, 1, 0), (-1, -1, 0), (9, 9, 9)]
    book = dlc.Manifold.from_points(points, [(0, 1, 2), (0, 1, 3), (1, 0, 4)])
    fine = refined(book, criterion=[True, False, False]).mesh
    assert len(fine.simplices) == 6
    assert fine.complex.cut_facets.tolist() == [[0, 6], [1, 6]]


def test_twin_cells_are_named():
    sphere = dlc.shapes.icosphere(level=1)
    twinned = dlc.Manifold.from_points(
        sphere.points, [*sphere.simplices, sphere.simplices[7, ::-1]]
    )
    with pytest.warns(dlc.Notice, match="cells 7 and 80 have the same vertices"):
        fine = dlc.refine(twinned, criterion="size").mesh
    assert abs(dlc.curvature(fine).gauss_bonnet_residual) < 1e-9


def test_degenerate_cells_stay_finite():
    sphere = dlc.shapes.icosphere(level=1)
    points = sphere.points.copy()
    points[sphere.edges[0, 0]] = points[sphere.edges[0, 1]]
    result = refined(dlc.Manifold.from_points(points, sphere.simplices))
    assert len(result.parents) > 900
    assert np.isfinite(result.indicator).all()


def test_a_point_is_chased_only_down_to_round_off():
    grid = dlc.shapes.grid(2, divisions=2)
    result = refined(grid, criterion=lambda mesh: (mesh.simplices == 4).any(axis=1), tolerance=0.5)
    assert result.stopped_by == "exhausted"
    assert 1e-12 < result.mesh.edge_lengths.min() < 1e-9
