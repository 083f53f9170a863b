import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import DomainError, geodesic_ray, logarithmic_map, shapes
from tests.geodesics.spaces import at, holed, hyperbolic
from tests.transport.meshes import (
    beside,
    burst,
    capped,
    flat,
    flat_torus,
    scrambled,
    slivers,
    slope,
)


def last_place(ray):
    """(V,) the weight of each vertex in a ray's end."""
    corners = ray.mesh.simplices[ray.cells[-1]]
    return np.bincount(corners, ray.barycentric[-1, 1], ray.mesh.vertex_count)


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize("turns", [(2, 3, 1, -1), (1, 0, 0, 0), (1, 1, 1, 1)])
def test_a_ray_on_a_flat_torus_closes(n, turns):
    mesh, shear = flat_torus(n, 3), np.eye(n) + 0.3 * np.eye(n, k=1)
    first = shapes.grid(n, divisions=3)
    edges = (first.points[first.simplices[0, 1:]] - first.points[first.simplices[0, 0]]) @ shear
    vector = turns[:n] @ shear @ np.linalg.solve(edges, mesh.local_points[0, 1:])
    for weights in (np.random.default_rng(0).dirichlet(np.ones(n + 1)), np.eye(n + 1)[0]):
        ray = geodesic_ray(mesh, (0, weights), vector)
        assert not ray.blocked
        assert ray.length == pytest.approx(np.linalg.norm(vector))
        start = np.bincount(mesh.simplices[0], weights, mesh.vertex_count)
        assert_allclose(last_place(ray), start, atol=1e-8)
        assert_allclose(ray.frames_along() @ ray.tangents[0], ray.tangents, atol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda: flat(2, 6),
        lambda: shapes.grid(2, divisions=6),
        lambda: capped(flat(2, 6), 0),
        lambda: burst(shapes.grid(2, divisions=6), 0),
        lambda: flat(3, 4),
        lambda: shapes.grid(3, divisions=4),
        lambda: flat(4, 2),
    ],
)
def test_in_a_flat_domain_it_is_straight_and_stops_at_the_boundary(make):
    mesh, random = make(), np.random.default_rng(0)
    n = mesh.dimension
    start = at(mesh, *[0.5] * n)
    origin = mesh.points[start]
    for vector in [
        *random.normal(size=(6, n)),
        *np.eye(n),
        np.ones(n),
        np.eye(n)[0] - np.eye(n)[1],
    ]:
        vector = vector / np.linalg.norm(vector)
        short, long = (geodesic_ray(mesh, start, k * vector, ambient=True) for k in (0.3, 5))
        assert_allclose(short.points[-1], origin + 0.3 * vector, atol=1e-9)
        assert_allclose(long.points[-1], origin + long.length * vector, atol=1e-9)
        assert np.abs(long.points[-1] - 0.5).max() == pytest.approx(0.5)
        assert (short.blocked, long.blocked) == (False, True)


@pytest.mark.parametrize("n", [2, 3])
def test_it_runs_along_the_boundary_but_not_out_of_it(n):
    mesh, axis = holed(n), np.eye(n)[0]
    for start in (0, at(mesh, *(0, 1 / 3, 0.5)[:n])):
        assert geodesic_ray(mesh, start, 2 * axis, ambient=True).length == pytest.approx(1)
    outward = geodesic_ray(mesh, 0, -axis, ambient=True)
    assert (outward.blocked, outward.length) == (True, 0)
    assert not geodesic_ray(mesh, 0, 0 * axis).blocked


def test_through_vertices_it_keeps_to_a_plane_of_symmetry():
    mesh = scrambled(shapes.icosphere(level=3))
    ray = geodesic_ray(mesh, at(mesh, 1, 0, 0), [0, 7, 0], ambient=True)
    assert np.abs(ray.points[:, 2]).max() < 1e-9
    assert np.arctan2(*ray.points[-1, 1::-1]) == pytest.approx(7 - 2 * np.pi, abs=0.02)


@pytest.mark.parametrize(("n", "sizes"), [(2, [8, 16, 32]), (3, [3, 6, 12])])
def test_it_converges_to_great_circles(n, sizes):
    errors = []
    for mesh in (shapes.sphere(n, divisions=size) for size in sizes):
        vectors = np.random.default_rng(0).normal(size=(8, n + 1))
        cell, weights = len(mesh.simplices) // 3, np.full(n + 1, 1 / (n + 1))
        start = mesh.points[mesh.simplices[cell]].mean(axis=0)
        start /= np.linalg.norm(start)
        vectors -= np.outer(vectors @ start, start)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        ends = [
            geodesic_ray(mesh, (cell, weights), 2 * v, ambient=True).points[-1] for v in vectors
        ]
        errors.append(np.linalg.norm(ends - np.cos(2) * start - np.sin(2) * vectors, axis=1).mean())
    assert slope(sizes, errors) > 0.9
    assert errors[-1] < 0.04


@pytest.mark.parametrize("n", [2, 3])
def test_in_hyperbolic_space_it_follows_a_half_circle(n):
    sizes, errors = [4, 8, 16], []
    for mesh, source, _ in (hyperbolic(n, size) for size in sizes):
        start, way = mesh.points[source], np.append([0.8, 0.6][: n - 1], 0)
        way /= np.linalg.norm(way)
        ray = geodesic_ray(mesh, source, 0.4 * start[-1] * way, ambient=True)
        end = start + start[-1] * (np.tanh(0.4) * way + (1 / np.cosh(0.4) - 1) * np.eye(n)[-1])
        errors.append(np.linalg.norm(ray.points[-1] - end))
    assert slope(sizes, errors) > 0.8
    assert errors[-1] < 0.02


@pytest.mark.parametrize("make", [lambda: flat(2, 8), slivers, lambda: burst(flat(2, 8), 0)])
def test_the_logarithmic_map_of_a_flat_domain_is_itself(make):
    mesh = make()
    for source in range(0, 80, 5):
        axes = dlc.primal_levi_civita(mesh).frames[source]
        found = logarithmic_map(mesh, source, tolerance=0) @ axes.T
        assert_allclose(found, mesh.points - mesh.points[source], atol=1e-6)


def test_the_logarithmic_map_converges_on_the_sphere():
    sizes, errors = [8, 16, 32], []
    for mesh in (scrambled(shapes.sphere(2, divisions=size)) for size in sizes):
        source = at(mesh, 0.3, 0.5, 0.8)
        cosines = mesh.points @ mesh.points[source]
        near = (cosines > -0.5) & (np.arange(len(cosines)) != source)
        across = mesh.points[near] - np.outer(cosines[near], mesh.points[source])
        truth = across * (np.arccos(cosines[near]) / np.linalg.norm(across, axis=1))[:, None]
        found = logarithmic_map(mesh, source) @ dlc.primal_levi_civita(mesh).frames[source].T
        errors.append(np.linalg.norm(found[near] - truth, axis=1).mean())
    assert slope(sizes, errors) > 0.9
    assert errors[-1] < 0.015


def test_on_a_convex_surface_the_exponential_undoes_the_logarithm():
    mesh = scrambled(shapes.icosphere(level=2))
    for vertex, vector in list(enumerate(logarithmic_map(mesh, 50, tolerance=0)))[::7]:
        assert_allclose(geodesic_ray(mesh, 50, vector).points[-1], mesh.points[vertex], atol=1e-8)


def test_bad_input_is_refused():
    ball = shapes.icosphere(level=0)
    assert np.isnan(logarithmic_map(beside(ball, ball), 0)[12:]).all()
    with pytest.raises(DomainError, match="needs a surface"):
        logarithmic_map(flat(3, 1), 0)
    for start in ((0, [1, 1, 1]), (0, [2, -1, 0]), (0, [1, 0]), (0,), [0.1, 0.2, 0.3]):
        with pytest.raises(DomainError, match="barycentric"):
            geodesic_ray(ball, start, [1, 0])
    with pytest.raises(DomainError, match="2 components"):
        geodesic_ray(ball, 0, [1, 0, 0])
    with pytest.raises(DomainError, match="one vector"):
        geodesic_ray(ball, 0, np.eye(2))
    with pytest.raises(DomainError, match="shorter vector"):
        geodesic_ray(ball, 0, [1e30, 0])
