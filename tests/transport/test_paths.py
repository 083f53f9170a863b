from itertools import pairwise

import networkx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import dlc
from dlc import DomainError, Manifold, MeshError, levi_civita, shapes
from dlc.connection.paths import path_lengths
from dlc.lie import SO
from tests.transport.meshes import (
    angle_of,
    beside,
    by_lengths,
    flat,
    flat_torus,
    pinched_spheres,
    scrambled,
    slope,
    without,
)


def latitude(mesh, alpha):
    """The cells that the circle at angle `alpha` from the north pole crosses, anticlockwise."""
    above = mesh.points[:, 2] > np.cos(alpha)
    crossed = mesh.dual.edges[above[mesh.dual.facets].sum(axis=1) == 1]
    (ring,) = networkx.cycle_basis(networkx.Graph(crossed.tolist()))
    x, y, _ = mesh.points[mesh.simplices[ring]].mean(axis=1).T
    ring = ring if x @ np.roll(y, -1) > y @ np.roll(x, -1) else ring[::-1]
    return [*ring, ring[0]]


def test_transport_round_a_latitude_converges_to_the_enclosed_area():
    alphas, errors = np.linspace(0.3, 2.8, 12), []
    for level in (2, 3, 4, 5):
        A = levi_civita(shapes.icosphere(level=level))
        turns = np.array([angle_of(A.holonomy(latitude(A.mesh, alpha))) for alpha in alphas])
        gaps = np.angle(np.exp(1j * (turns - 2 * np.pi * (1 - np.cos(alphas)))))
        errors.append(np.abs(gaps).mean())
    assert slope([4, 8, 16, 32], errors) > 1
    assert errors[-1] < 0.015


@pytest.mark.parametrize("n", [2, 3, 4])
def test_on_a_flat_domain_vectors_and_frames_stay_constant(n):
    mesh = flat(n, 3)
    gauge = SO(n).random(len(mesh.simplices), seed=0)
    vectors = np.random.default_rng(0).normal(size=(5, n))
    for A in (levi_civita(mesh), levi_civita(mesh).regauge(gauge)):
        path = A.shortest_path(1, len(mesh.simplices) - 1, 7)
        assert_allclose(A.transport(vectors, path, ambient=True), vectors, atol=1e-12)
        for frames in (A.frames_along(path, ambient=True), A.parallel_frames(root=1, ambient=True)):
            assert_allclose(frames - A.frames[1], 0, atol=1e-12)


def test_local_and_ambient_transport_agree_and_drop_the_normal_part():
    A = levi_civita(shapes.torus(divisions=16, jitter=0.3))
    path = A.shortest_path(3, 140)
    local = A.transport([1, 2], path)
    normal = np.cross(*A.frames[3].T)
    assert_allclose(local, A.along(path) @ [1, 2])
    assert_allclose(A.frames_along(path)[5], A.along(path[:6]), atol=1e-14)
    assert_allclose(
        A.transport(A.frames[3] @ [1, 2] + normal, path, ambient=True), A.frames[140] @ local
    )


def test_in_a_chart_transport_keeps_the_metric_length():
    grid = shapes.grid(2, divisions=30)
    plane = Manifold.from_metric(
        grid.points + 1, grid.simplices, lambda x: np.eye(2) / x[:, 1, None, None] ** 2
    )
    A = levi_civita(plane)
    heights = plane.points[plane.simplices, 1].mean(axis=1)
    moved = A.transport([1, 0], A.shortest_path(0, 59), ambient=True)
    assert heights[59] > 1.9 * heights[0]
    assert np.linalg.norm(moved) == pytest.approx(heights[59] / heights[0], rel=0.03)


def test_the_shortest_path_is_shortest_through_the_facets():
    mesh = shapes.torus(divisions=20, jitter=0.4)
    centers = mesh.points[mesh.simplices].mean(axis=1)
    ways = centers[mesh.dual.edges] - mesh.points[mesh.dual.facets].mean(axis=1)[:, None]
    graph = coo_array((np.linalg.norm(ways, axis=2).sum(axis=1), mesh.dual.edges.T), (400, 400))
    A = levi_civita(mesh)
    found = path_lengths(mesh, [A.shortest_path(0, end) for end in range(0, 400, 7)])
    assert_allclose(found, dijkstra(graph, directed=False, indices=0)[::7])


def test_parallel_frames_make_the_connection_the_identity_on_a_tree():
    A = levi_civita(beside(shapes.torus(divisions=12, jitter=0.3), shapes.icosphere(level=1)))
    frames = A.parallel_frames(root=17)
    identities = np.abs(A.regauge(frames.mT).matrices - np.eye(2)).max(axis=(1, 2)) < 1e-12
    assert_allclose(frames[17], np.eye(2))
    tree = networkx.Graph(A.dual_edges[identities].tolist())
    assert (len(tree), networkx.number_connected_components(tree)) == (len(frames), 2)


def rank_mod_2(rows):
    basis = {}
    for row in rows:
        while row and row.bit_length() in basis:
            row ^= basis[row.bit_length()]
        if row:
            basis[row.bit_length()] = row
    return len(basis)


def solid_torus():
    block = shapes.grid(3, divisions=3)
    middle = np.abs(block.points[block.simplices, :2].mean(axis=1) - 0.5).max(axis=1) < 1 / 6
    return without(block, np.flatnonzero(middle))


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (lambda: shapes.icosphere(level=1), 0),
        (lambda: flat(2), 0),
        (pinched_spheres, 0),
        (lambda: Manifold.from_points(np.eye(3), [[0, 1, 2]]), 0),
        (lambda: scrambled(shapes.torus(divisions=12)), 2),
        (lambda: without(shapes.icosphere(level=2), [0, 100, 200]), 2),
        (lambda: without(shapes.torus(divisions=12), [0, 70]), 3),
        (lambda: beside(shapes.torus(divisions=12), shapes.moebius(divisions=12)), 3),
        (lambda: flat_torus(klein=True), 2),
        (lambda: shapes.sphere(3, divisions=2), 0),
        (solid_torus, 1),
        (lambda: flat_torus(3, 4), 3),
    ],
)
def test_generators_are_a_basis_of_the_loops_that_cannot_be_shrunk(make, count):
    mesh = make()
    graph, loops = mesh.dual_graph(), levi_civita(mesh).generators()

    def chain(loop):
        return sum(1 << graph.edges[step]["index"] for step in pairwise(loop.tolist()))

    shrinkable = [chain(loop) for h in range(len(mesh.dual.hinges)) for loop in mesh.dual.loops(h)]
    cycles = len(graph.edges) - len(graph) + networkx.number_connected_components(graph)
    assert len(loops) == count
    assert all(loop[0] == loop[-1] for loop in loops)
    assert rank_mod_2([*shrinkable, *map(chain, loops)]) == cycles == rank_mod_2(shrinkable) + count


@pytest.mark.parametrize("n", [2, 3])
def test_a_flat_torus_has_trivial_holonomy_on_every_generator(n):
    A = levi_civita(flat_torus(n, 4))
    assert_allclose([A.holonomy(loop) for loop in A.generators()], [np.eye(n)] * n, atol=1e-12)


def test_a_moebius_strip_reflects():
    A = levi_civita(shapes.moebius())
    (loop,), (based,) = A.generators(), A.generators(base=301)
    assert based[0] == based[-1] == 301
    assert_allclose(np.linalg.det([A.holonomy(loop), A.holonomy(based)]), -1)


@pytest.mark.parametrize(
    ("name", "count"),
    [("fertility.off", 8), ("stanford-bunny.obj", 4), ("featuretype.STL", 18), ("car.msh", 0)],
)
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_generators_of_public_meshes(public_meshes, name, count):
    assert len(levi_civita(dlc.load(public_meshes / name)).generators()) == count


def test_bad_paths_and_vectors_are_refused():
    ball = shapes.icosphere(level=0)
    A = levi_civita(beside(ball, ball))
    with pytest.raises(DomainError, match="no path joins cells 0 and 25"):
        A.shortest_path(0, 25)
    with pytest.raises(MeshError, match="no cell 40"):
        A.parallel_frames(root=40)
    with pytest.raises(DomainError, match="local coordinates have 2 components"):
        A.transport([1, 0, 0], [0])
    with pytest.raises(DomainError, match="not finite"):
        A.transport([1, np.nan], [0])
    with pytest.raises(MeshError, match="abstract"):
        levi_civita(by_lengths(ball)).transport([1, 0], [0], ambient=True)
