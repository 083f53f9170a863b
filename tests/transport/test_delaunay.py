import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from dlc import Manifold, shapes
from dlc.fields.rotations import vertex_cycles
from dlc.geometry.delaunay import make_delaunay, pull_back, push_forward, triangulate
from tests.transport.meshes import capped, scrambled, slivers


def test_flips_in_the_plane_give_the_delaunay_triangulation():
    mesh = slivers(12)
    surface, flips = make_delaunay(triangulate(mesh)[0])
    first, second = surface.ends().T
    assert len(flips.shares) > len(mesh.simplices) / 4
    assert_allclose(
        surface.lengths, np.linalg.norm(mesh.points[first] - mesh.points[second], axis=1)
    )
    found = np.sort(surface.tails[surface.triangles()]).tolist()
    assert sorted(found) == sorted(np.sort(Delaunay(mesh.points).simplices).tolist())


def test_a_large_fan_takes_few_flips():
    angles, rim = np.linspace(0, 2 * np.pi, 3000, endpoint=False), np.arange(1, 2999)
    ellipse = np.column_stack([2 * np.cos(angles), np.sin(angles)])
    fan = Manifold.from_points(ellipse, np.column_stack([0 * rim, rim, rim + 1]))
    assert len(make_delaunay(triangulate(fan)[0])[1].shares) < 30 * len(rim)


def needle():
    """A thin tetrahedron, whose Delaunay triangulation is not simplicial."""
    points = [[0, 0, 0], [10, 0, 0], [4, 0.1, 0], [5, 0, 0.1]]
    return Manifold.from_points(points, shapes.simplex_boundary(2).simplices)


@pytest.mark.parametrize(
    "make",
    [
        needle,
        lambda: capped(shapes.icosphere(level=1), 0),
        lambda: scrambled(capped(shapes.moebius(divisions=12), 0.01)),
    ],
)
def test_flips_keep_the_surface_and_what_turns_on_it(make):
    mesh = make()
    given, nodes = triangulate(mesh)
    surface, flips = make_delaunay(given)
    triangles, count = surface.triangles(), len(nodes.totals)
    facing = surface.angles[surface.nexts[surface.nexts]].reshape(-1, 2).sum(axis=1)
    assert len(flips.shares) > 0
    assert facing[surface.signs > 0].max() < np.pi + 1e-9
    assert_allclose(np.bincount(surface.tails, surface.angles), nodes.totals)
    assert_allclose(surface.angles[triangles].sum(axis=1), np.pi)
    assert surface.areas(triangles).sum() == pytest.approx(mesh.measure)

    after = np.random.default_rng(0).normal(size=len(surface.signs)) * (surface.signs != 0)
    before = after.copy()
    pull_back(flips, surface.signs, before)
    sums = vertex_cycles(surface, count) @ after[: surface.inner]
    pulled = vertex_cycles(given, count) @ before[: surface.inner]
    assert_allclose(pulled[nodes.closed], sums[nodes.closed], atol=1e-12)


def test_pushing_a_loop_forward_is_the_transpose_of_pulling_back():
    given, nodes = triangulate(needle())
    surface, flips = make_delaunay(given)
    loop = vertex_cycles(given, len(nodes.totals)).toarray()[2]
    push_forward(flips, surface.signs, loop)
    assert_allclose(loop, vertex_cycles(surface, len(nodes.totals)).toarray()[2])


def test_a_sliver_on_the_boundary_does_not_tie_its_vertices_together():
    surface, _ = make_delaunay(triangulate(capped(shapes.grid(2, divisions=3), 1e-7))[0])
    assert 0 <= surface.weights().min() <= surface.weights().max() < 10
