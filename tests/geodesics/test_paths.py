import doctest

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import DomainError, Manifold, geodesic_distance, geodesic_path, shapes
from tests.geodesics.spaces import at, book, cloud, holed, hyperbolic, rough
from tests.transport.meshes import (
    angle_of,
    beside,
    burst,
    by_lengths,
    capped,
    flat,
    flat_torus,
    scrambled,
)


def assert_joins(path, first, last):
    """It is an unbroken polyline through its cells, and as long as it says."""
    mesh = path.mesh
    places = path.barycentric @ mesh.points[mesh.simplices[path.cells]]
    assert path.barycentric.min() > -1e-8
    assert_allclose(places[1:, 0], places[:-1, 1], atol=1e-8)
    assert_allclose(path.points[[0, -1]], mesh.points[[first, last]], atol=1e-8)
    assert np.linalg.norm(np.diff(path.points, axis=0), axis=1).sum() == pytest.approx(path.length)


@pytest.mark.parametrize(
    "make",
    [lambda: cloud(2, 300), lambda: shapes.grid(2), lambda: cloud(3, 200), lambda: flat(4, 3)],
)
def test_in_a_convex_domain_it_is_the_straight_line(make):
    mesh = make()
    vector = np.arange(1.0, mesh.dimension + 1)
    for first, last in [(0, mesh.vertex_count - 1), (7, 60), (33, 34)]:
        path = geodesic_path(mesh, first, last)
        assert_joins(path, first, last)
        chord = np.linalg.norm(mesh.points[first] - mesh.points[last])
        assert path.length == pytest.approx(chord, rel=1e-10)
        assert_allclose(path.transport(vector, ambient=True), vector, atol=1e-8)


@pytest.mark.parametrize(("n", "error"), [(2, 1e-12), (3, 1e-6)])
def test_it_goes_round_a_hole(n, error):
    mesh = holed(n)
    first, last = at(mesh, *(0, 0.5, 0)[:n]), at(mesh, *(1, 2 / 3, 1)[:n])
    path = geodesic_path(mesh, first, last)
    assert_joins(path, first, last)
    assert path.length == pytest.approx(np.hypot(np.hypot(1 / 3, 1 / 6) + 2 / 3, n - 2), rel=error)
    assert_allclose(path.transport(np.eye(n), ambient=True), np.eye(n), atol=1e-9)


@pytest.mark.parametrize(
    "spoil", [scrambled, lambda mesh: capped(mesh, 0), lambda mesh: burst(mesh, 0)]
)
def test_its_length_is_the_exact_distance_and_its_tangent_is_parallel(spoil):
    mesh = rough()
    truth, mesh = geodesic_distance(mesh, 3, tolerance=0), spoil(mesh)
    for last in range(20, 800, 60):
        path, exact = (geodesic_path(mesh, 3, last, tolerance=t) for t in (1e-4, 0))
        assert_joins(path, 3, last)
        assert -1e-8 < path.length / truth[last] - 1 < 1e-4
        assert exact.length == pytest.approx(truth[last], rel=1e-6)
        long = np.diff(exact.distances) > 1e-6
        frames, tangents = exact.frames_along()[long], exact.tangents[long]
        assert_allclose(frames @ frames[0].T @ tangents[0], tangents, atol=1e-4)


def test_transport_round_a_triangle_is_the_curvature_inside():
    mesh = shapes.icosphere(level=5)
    corners = [at(mesh, *point) for point in ([1, 0.2, 0.1], [0.1, 1, 0.3], [0.3, -0.2, 1])]
    loop = geodesic_path(mesh, corners[0], corners[0], via=corners[1:])
    a, b, c = mesh.points[corners]
    area = 2 * np.arctan2(a @ np.cross(b, c), 1 + a @ b + b @ c + c @ a)
    assert loop.closed
    assert angle_of(loop.matrix) == pytest.approx(area, rel=0.02)

    # Seen from inside the triangle's pole, a vertex is enclosed if the loop winds round it.
    plane = np.linalg.svd([a + b + c])[2]
    others = np.setdiff1d(np.flatnonzero(mesh.points @ (a + b + c) > 0), corners)
    x, y = (
        (p @ plane[1:].T / (p @ plane[:1].T)) @ [1, 1j] for p in (loop.points, mesh.points[others])
    )
    inside = np.abs(np.angle((x[1:, None] - y) / (x[:-1, None] - y)).sum(axis=0)) > np.pi
    assert angle_of(loop.matrix) == pytest.approx(dlc.curvature(mesh).deficit[others[inside]].sum())


def test_a_hyperbolic_triangle_turns_a_vector_back_by_its_area():
    mesh = hyperbolic(2, 48)[0]
    corners = [at(mesh, *point) for point in ([0.1, 0.8], [0.9, 0.85], [0.45, 1.6])]
    x, y = mesh.points[corners].T
    a, b, c = 1 + ((x - np.roll(x, 1)) ** 2 + (y - np.roll(y, 1)) ** 2) / (2 * y * np.roll(y, 1))
    area = 2 * np.arctan(np.sqrt(1 - a * a - b * b - c * c + 2 * a * b * c) / (1 + a + b + c))
    loop = geodesic_path(mesh, corners[0], corners[0], via=corners[1:])
    assert angle_of(loop.matrix) == pytest.approx(-area, rel=0.02)


def test_on_the_three_sphere_it_follows_a_great_circle():
    mesh = shapes.sphere(3, divisions=8)
    corners = [at(mesh, *p) for p in ([1, 0.2, 0.1, 0], [0.1, 1, 0.3, 0.2], [0.3, 0, 1, -0.3])]
    a, b, c = mesh.points[corners]
    path = geodesic_path(mesh, *corners[:2])
    assert_joins(path, *corners[:2])
    assert path.length == pytest.approx(np.arccos(a @ b), rel=0.008)
    assert geodesic_path(by_lengths(mesh), *corners[:2]).length == pytest.approx(path.length, 1e-3)
    turn = geodesic_path(mesh, corners[0], corners[0], via=corners[1:]).matrix
    volume = np.sqrt(np.linalg.det(mesh.points[corners] @ mesh.points[corners].T))
    area = 2 * np.arctan2(volume, 1 + a @ b + b @ c + c @ a)
    assert np.arccos((np.trace(turn) - 1) / 2) == pytest.approx(area, rel=0.1)


def test_a_loop_round_a_moebius_strip_reflects():
    loop = geodesic_path(shapes.moebius(divisions=24), 2, 2, via=[42, 82])
    assert np.linalg.det(loop.matrix) == pytest.approx(-1)


def test_the_path_from_the_boundary_meets_it_squarely():
    mesh = flat(2, 7)
    last = at(mesh, 0.3, 0.55)
    path = geodesic_path(mesh, "boundary", last)
    assert_allclose(path.points[0], [0, mesh.points[last, 1]], atol=1e-6)


def test_a_mesh_without_points_has_lengths_but_no_polyline():
    path = geodesic_path(flat_torus(), 0, 20)
    assert path.length == pytest.approx(np.hypot(0.2, 0.06))
    with pytest.raises(dlc.MeshError, match="abstract"):
        _ = path.points


def test_it_crosses_a_cut_or_a_pinch_but_carries_nothing_over():
    pages, block = book(), shapes.grid(3, divisions=2)
    cells = np.vstack([block.simplices, block.simplices + 26])
    blocks = Manifold.from_points(np.vstack([block.points, block.points[1:] + 1]), cells)
    for mesh, ends, length in (
        (pages, (at(pages, 1, 0, 0), at(pages, np.cos(2), np.sin(2), 1)), 5**0.5),
        (blocks, (at(blocks, 0, 1, 1), at(blocks, 2, 2, 1)), 1 + 2**0.5),
    ):
        path = geodesic_path(mesh, *ends)
        assert_joins(path, *ends)
        assert path.length == pytest.approx(length)
        with pytest.raises(DomainError, match="a cut or a pinch"):
            _ = path.matrix


@pytest.mark.parametrize("part", [shapes.icosphere(level=1), flat(3, 2)])
def test_trivial_and_impossible_paths(part):
    path = geodesic_path(part, 4, 4)
    assert path.length == 0
    assert_allclose(path.points, part.points[[4, 4]])
    assert_allclose(path.matrix, np.eye(part.dimension))
    with pytest.raises(DomainError, match="different components"):
        geodesic_path(beside(part, part), 0, part.vertex_count)
    with pytest.raises(DomainError, match="expected one vertex"):
        geodesic_path(part, [0, 1], 2)


@pytest.mark.parametrize(
    "function",
    [
        geodesic_distance,
        geodesic_path,
        dlc.geodesic_ray,
        dlc.logarithmic_map,
        dlc.fields.direction_field,
    ],
)
def test_the_examples_in_docstrings_hold(function):
    (test,) = doctest.DocTestFinder().find(function)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed
