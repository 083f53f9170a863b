"""Curves, groups and regions as sources; limits; and contours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import DomainError, Manifold, MeshData, geodesic_distance, geodesic_polyline, shapes
from dlc.geodesics import propagation
from dlc.geodesics.sources import find_sources
from tests.geodesics.spaces import (
    book,
    cloud,
    holed,
    hyperbolic,
    points_of,
    random_places,
    rough,
    to_segments,
)
from tests.transport.meshes import by_lengths, flat, scrambled, slivers

FLAT = [
    lambda: flat(2, 7),
    slivers,
    lambda: cloud(2, 300),
    lambda: cloud(3, 200),
    lambda: flat(4, 2),
]


@pytest.mark.parametrize("make", FLAT)
def test_distance_from_a_polyline_is_exact(make):
    mesh = make()
    corners = np.random.default_rng(3).uniform(0.2, 0.8, (4, mesh.dimension))
    curve, places = geodesic_polyline(mesh, corners), random_places(mesh, 40)
    truth = to_segments(mesh.points, corners[:-1], corners[1:])
    assert_allclose(geodesic_distance(mesh, curve), truth, atol=1e-10)
    truth = to_segments(points_of(mesh, places), corners[:-1], corners[1:])
    assert_allclose(geodesic_distance(mesh, curve, at=places), truth, atol=1e-10)
    path = dlc.geodesic_path(mesh, curve, (places.cell[0], places.barycentric[0]))
    assert path.length == pytest.approx(truth[0], abs=1e-7)


@pytest.mark.parametrize("make", FLAT)
def test_distance_from_edges_is_exact(make):
    mesh = make()
    edges = mesh.edges[np.random.default_rng(0).choice(len(mesh.edges), 9)]
    found, nearest = geodesic_distance(mesh, edges, nearest=True)
    assert_allclose(found, to_segments(mesh.points, *mesh.points[edges.T]), atol=1e-10)
    assert np.isin(nearest, edges).all()


def test_a_line_in_a_solid_known_by_lengths():
    mesh = flat(3, 8)
    line = geodesic_polyline(mesh, [[0.3, 0.4, 0], [0.6, 0.5, 1]])
    truth = to_segments(mesh.points, line.points[:1], line.points[-1:])
    assert_allclose(geodesic_distance(by_lengths(mesh), line), truth, atol=1e-4)


def test_distance_from_a_circle_on_a_sphere_and_from_a_line_over_a_crease():
    ball, turns = shapes.icosphere(level=4), np.linspace(0, 2 * np.pi, 50, endpoint=False)
    equator = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]) @ dlc.lie.SO(3).exp(
        [1, 2, 3]
    )
    found = geodesic_distance(ball, geodesic_polyline(ball, equator, closed=True))
    assert_allclose(found, abs(np.arcsin(ball.points @ dlc.lie.SO(3).exp([1, 2, 3])[2])), atol=3e-3)
    box = shapes.cube()
    ring = geodesic_polyline(
        box, [[0.3, 0, 1], [0.3, 1, 0], [0.3, 0, -1], [0.3, -1, 0]], closed=True
    )
    assert_allclose(geodesic_distance(box, ring), abs(box.points[:, 0] - 0.3), rtol=1e-3)


@pytest.mark.parametrize("given", [lambda mesh: mesh, by_lengths])
@pytest.mark.parametrize("n", [2, 3, 4])
def test_regions_groups_and_labels_are_sources(n, given):
    grid = shapes.grid(n, divisions=4)
    x, rim = grid.points[:, 0], grid.complex.boundary_facets
    left, right = x[grid.simplices].max(axis=1) <= 0.25, (x[rim] == 1).all(axis=1)
    data = MeshData(
        point={"label": 7 * (x <= 0.5), "node_set": 1 * (x == 0)},
        cell={"group": 1 + 0 * left, "group:2": 2 * left},
        facets=rim,
        facet={"group": 1 * right},
        names={
            "group": {1: "all"},
            "group:2": {2: "steel"},
            "facet:group": {1: "outlet"},
            "node_set": {1: "fixed"},
        },
    )
    mesh, places = given(grid).with_data(data), random_places(grid, 20)
    for sources, truth in (
        (left, lambda x: np.maximum(x - 0.25, 0)),
        ("steel", lambda x: np.maximum(x - 0.25, 0)),
        ("group=2", lambda x: np.maximum(x - 0.25, 0)),
        ("label=7", lambda x: np.maximum(x - 0.5, 0)),
        (x <= 0.5, lambda x: np.maximum(x - 0.5, 0)),
        (["fixed", "outlet"], lambda x: np.minimum(x, 1 - x)),
        ("facet:group=1", lambda x: 1 - x),
        (rim[right], lambda x: 1 - x),
        ("all", lambda x: 0 * x),
    ):
        assert_allclose(geodesic_distance(mesh, sources), truth(x), atol=1e-7)
        found = geodesic_distance(mesh, sources, at=places)
        assert_allclose(found, truth(points_of(grid, places)[:, 0]), atol=1e-7)
    for name, message in (
        ("inlet", "the groups 'all', 'fixed', 'outlet', 'steel'"),
        ("group=1", "cell:group=1 or facet:group=1"),
        ("label=3", "no vertex, facet or cell"),
    ):
        with pytest.raises(DomainError, match=message):
            geodesic_distance(mesh, name)


def test_mixed_sources_are_told_apart_by_their_place_in_the_list():
    mesh = flat(2, 6)
    x, y = mesh.points.T
    sources = [
        geodesic_polyline(mesh, [[0.1, 0], [0.1, 1]]),
        len(x) - 1,
        dlc.locate(mesh, [0.8, 0.1]),
    ]
    truth = np.array([abs(x - 0.1), np.hypot(1 - x, 1 - y), np.hypot(x - 0.8, y - 0.1)])
    found, nearest = geodesic_distance(mesh, sources, nearest=True)
    assert_allclose(found, truth.min(axis=0), atol=1e-7)
    assert_allclose(found, truth[nearest, np.arange(len(x))], atol=1e-7)
    with pytest.raises(DomainError, match="must lie in the mesh"):
        geodesic_distance(shapes.cube(), sources[0])


@pytest.mark.parametrize(
    "make", [rough, book, lambda: cloud(3, 300), lambda: holed(3), lambda: hyperbolic(3, 6)[0]]
)
def test_a_limit_cuts_off_the_same_distances_in_any_order_of_queries(make):
    mesh = make()
    for source in (3, random_places(mesh, 1), mesh.edges[:2], 20):
        whole = geodesic_distance(mesh, source)
        for limit in (0, 0.31, 0.83):
            found, nearest = geodesic_distance(mesh, source, limit=limit, nearest=True)
            assert_allclose(found, np.where(whole <= limit, whole, np.inf), rtol=1e-3)
            assert ((nearest < 0) == np.isinf(found)).all()
        assert np.array_equal(geodesic_distance(mesh, source), whole)


def test_a_limited_front_touches_only_what_is_near():
    from dlc.geodesics.marching import march

    ring, block = shapes.torus(divisions=120), shapes.grid(3, divisions=14)
    near = propagation.propagate(ring, find_sources(ring, 0), 1e-3, limit=0.1).measured
    assert len(near.vertices) < 0.01 * ring.vertex_count
    assert len(march(block, find_sources(block, 0), None, 0.1).vertices) < 0.03 * block.vertex_count


def test_a_front_that_outgrows_its_room_or_its_budget(monkeypatch):
    truth = geodesic_distance(rough(), 0, tolerance=0)
    monkeypatch.setattr(propagation, "_LEAST_ROOM", -1100)
    assert np.array_equal(geodesic_distance(rough(), 0, tolerance=0), truth)
    mesh = rough()
    with monkeypatch.context() as patched:
        patched.setattr(propagation, "_budget", lambda sides: 100)
        with pytest.raises(dlc.SolveError, match="too many windows"):
            geodesic_distance(mesh, 5)
    assert np.array_equal(geodesic_distance(mesh, 0, tolerance=0), truth)


def test_contours_lie_at_their_distance_and_close():
    mesh = scrambled(rough())
    levels = [2.0, 0.3, 1.0, 99]
    contours = dlc.geodesic_contours(mesh, 5, levels)
    assert [len(lines) > 0 for lines in contours] == [True, True, True, False]
    for level, lines in zip(levels, contours, strict=True):
        for line in lines:
            assert_allclose(line[0], line[-1])
            found = geodesic_distance(mesh, 5, at=dlc.locate(mesh, line), tolerance=0)
            assert_allclose(found, level, rtol=2e-3)


def test_contours_end_at_the_boundary_and_pass_through_vertices():
    grid = shapes.grid(2, divisions=4)
    ((line,),) = dlc.geodesic_contours(grid, grid.points[:, 0] == 0, 0.5)
    assert_allclose(line[:, 0], 0.5, atol=1e-6)
    assert abs(np.diff(line[:, 1]).sum()) == pytest.approx(
        np.abs(np.diff(line[:, 1])).sum(), rel=1e-4
    )
    assert np.ptp(line[:, 1]) == pytest.approx(1)
    stretched = Manifold.from_metric(grid.points, grid.simplices, np.diag([4.0, 1]))
    ((arc,),) = dlc.geodesic_contours(stretched, 0, 0.8, tolerance=0)
    assert_allclose(np.hypot(2 * arc[:, 0], arc[:, 1]), 0.8, rtol=1e-6)
    for mesh, levels, message in (
        (flat(3, 1), 1, "surface"),
        (grid, [0], "above 0"),
        (grid, "a", "above 0"),
    ):
        with pytest.raises(DomainError, match=message):
            dlc.geodesic_contours(mesh, 0, levels)
