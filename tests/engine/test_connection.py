import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import Manifold, shapes
from dlc.lie import SO
from tests.engine.meshes import abstract, jittered_grid, lumpy_sphere, rewound, rotations, turn

DIMENSIONS = [2, 3, 4, 5]


def coordinates(mesh, cells, vertices):
    """(K, m, n) where each row of `vertices` lies in the frame of its cell."""
    corners = np.argmax(vertices[:, :, None] == mesh.simplices[cells, None], axis=2)
    return mesh.local_points[cells[:, None], corners]


@pytest.mark.parametrize(
    "make", [lambda n: rewound(lumpy_sphere(n)), lambda n: abstract(lumpy_sphere(n))]
)
@pytest.mark.parametrize("n", DIMENSIONS)
def test_the_connection_is_the_unfolding(n, make):
    mesh = make(n)
    connection = dlc.levi_civita(mesh)
    first, second = connection.dual_edges.T
    here, there = (coordinates(mesh, cells, mesh.dual.facets) for cells in (first, second))
    assert_allclose(
        np.diff(here, axis=1) @ connection.matrices.mT, np.diff(there, axis=1), atol=1e-12
    )
    outward = mesh.normals[first, np.argmax(mesh.complex.neighbors[first] == second[:, None], 1)]
    inward = -mesh.normals[second, np.argmax(mesh.complex.neighbors[second] == first[:, None], 1)]
    assert_allclose(np.einsum("eij,ej->ei", connection.matrices, outward), inward, atol=1e-12)
    assert_allclose(np.linalg.det(connection.matrices), 1, atol=1e-12)
    round_trip = connection.between(second, first) @ connection.between(first, second)
    assert np.abs(round_trip - np.eye(n)).max() < 1e-14


@pytest.mark.parametrize("n", [2, 3, 4])
def test_in_flat_space_transport_changes_no_ambient_vector(n):
    mesh = rewound(jittered_grid(n, 2))
    connection = dlc.levi_civita(mesh)
    first, second = connection.dual_edges.T
    assert_allclose(mesh.frames[second] @ connection.matrices, mesh.frames[first], atol=1e-13)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_flat_metric_in_a_distorted_chart_has_no_holonomy(n):
    flat, chart = jittered_grid(n, seed=1), jittered_grid(n, seed=2)
    edges = [np.diff(mesh.points[mesh.simplices], axis=1) for mesh in (chart, flat)]
    jacobians = np.linalg.solve(*edges)
    form = dlc.curvature(
        Manifold.from_metric(chart.points, chart.simplices, jacobians @ jacobians.mT)
    )
    assert not form.boundary.all()
    assert np.abs(form.holonomy - np.eye(n)).max() < 1e-12
    assert np.abs(form.deficit).max() < 1e-12


@pytest.mark.parametrize("n", DIMENSIONS)
def test_holonomy_fixes_its_hinge_and_turns_by_the_deficit(n):
    mesh = rewound(lumpy_sphere(n))
    form = dlc.curvature(mesh)
    assert form.holonomy_gap < 1e-12
    for hinge in np.linspace(0, len(form.hinges) - 1, 30).astype(int):
        loop = mesh.dual.loop(hinge)
        assert_allclose(form.connection.holonomy(loop), form.holonomy[hinge], atol=1e-13)
        # In the frame (hinge, way in, way out) it is the plane rotation by the deficit.
        cell, vertices = mesh.simplices[loop[0]], form.hinges[hinge]
        across = [
            np.setdiff1d(np.intersect1d(cell, mesh.simplices[loop[i]]), vertices) for i in (-2, 1)
        ]
        points = coordinates(mesh, loop[:1], np.concatenate([vertices, *across])[None])[0]
        frame, triangular = np.linalg.qr((points[1:] - points[0]).T)
        frame *= np.sign(np.diag(triangular))
        expected = np.eye(n)
        expected[-2:, -2:] = turn(form.deficit[hinge])
        assert np.linalg.det(frame) > 0
        assert_allclose(frame.T @ form.holonomy[hinge] @ frame, expected, atol=1e-12)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_loops_from_networkx_give_the_kernels_norm_from_any_start(n):
    mesh = lumpy_sphere(n)
    form, graph = dlc.curvature(mesh), mesh.dual_graph()
    for hinge in np.linspace(0, len(form.hinges) - 1, 15).astype(int):
        star = np.flatnonzero(np.isin(mesh.simplices, form.hinges[hinge]).sum(axis=1) == n - 1)
        (ring,) = nx.cycle_basis(graph.subgraph(star.tolist()))
        for start in range(len(ring)):
            product = form.connection.holonomy(ring[start:] + ring[: start + 1])
            assert SO(n).norm(product) == pytest.approx(form.norm[hinge], abs=1e-12)


def test_a_loop_round_a_disc_turns_by_the_deficit_in_it():
    sphere = shapes.icosphere(level=2)
    mesh = Manifold.from_points(sphere.points * [1, 1.3, 0.8], sphere.simplices)
    form, inside = dlc.curvature(mesh), mesh.points[:, 2] > 0.3
    band = np.flatnonzero(inside[mesh.simplices].sum(axis=1) % 3)
    (ring,) = nx.cycle_basis(mesh.dual_graph().subgraph(band.tolist()))
    x, y, _ = mesh.points[mesh.simplices[ring]].mean(axis=1).T
    ring = ring if (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() > 0 else ring[::-1]
    product = form.connection.holonomy([*ring, ring[0]])
    assert_allclose(product, turn(form.deficit[inside].sum()), atol=1e-10)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_norm_ignores_frames_numbering_motion_and_scale(n):
    mesh, random = lumpy_sphere(n), np.random.default_rng(n)
    form = dlc.curvature(mesh)
    regauged = form.connection.regauge(rotations(n, len(mesh.simplices)))
    assert_allclose(dlc.curvature(regauged).norm, form.norm, atol=1e-12)
    for scale in (1e-9, 1, 1e9, 1e-30, 1e30):
        order = random.permutation(mesh.vertex_count)
        points = scale * (mesh.points[order] @ rotations(n + 1, 1).T + 5)
        cells = random.permuted(random.permutation(np.argsort(order)[mesh.simplices]), axis=1)
        moved = Manifold.from_points(points, cells)
        for other in map(dlc.curvature, (moved, abstract(moved))):
            rows = np.lexsort(np.sort(order[other.hinges], axis=1).T[::-1])
            assert_allclose(other.norm[rows], form.norm, atol=1e-10)
            assert_allclose(other.density[rows] * scale**2, form.density, atol=1e-8)


def test_a_moebius_strip_has_reflections_and_still_has_curvature():
    form = dlc.curvature(shapes.moebius())
    assert set(np.linalg.det(form.connection.matrices).round(12)) == {-1, 1}
    assert_allclose(form.holonomy, turn(form.deficit).transpose(2, 0, 1), atol=1e-13)
    assert form.deficit.min() < -1e-3


@pytest.mark.parametrize(
    ("loop", "message"),
    [
        ([0, 1], "must end at"),
        ([0, 100, 0], "not neighbours"),
        ([0, -1, 0], "no cell -1"),
        ([], "one or more"),
    ],
)
def test_a_list_that_is_no_loop_is_refused(loop, message):
    with pytest.raises(dlc.DlcError, match=message):
        dlc.levi_civita(shapes.grid(2)).holonomy(loop)
